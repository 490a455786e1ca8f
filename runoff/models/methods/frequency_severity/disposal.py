"""Disposal rates: the claims still to close, at the cost of those that closed at the same age.

Reported counts are developed to give each origin's number of claims. At each step, a share of
those not yet closed is closed: the share seen in older origins. Each costs what older origins paid
for each claim closed in that step, moved to the origin's own costs by the trend and the season.
Few claims close at the last ages, so those steps share one average, which is also the cost of the
claims left at the last age. The method thus makes its own tail.

The error has four parts: the scatter of past payments about what these rates would have given,
how far each origin's costs have stood from the others', Mack's error in the number of claims, and
doubt about the trend.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.additions import with_added_error
from runoff.models.arrays import ratio
from runoff.models.counts.trends import severity_trend
from runoff.models.counts.triangles import Counts
from runoff.models.counts.ultimates import developed_counts
from runoff.models.development.level_errors import LevelErrors
from runoff.models.development.loss_ratios import level_correlation, level_error
from runoff.models.development.pattern import Noise, Pattern, estimate_noise
from runoff.models.development.selection import name_steps
from runoff.models.development.tail_timing import with_tail_timed
from runoff.models.development.to_reserve import far_warnings
from runoff.models.forecast import Forecast, steps_ahead
from runoff.models.line import CLOSED_COUNT, REPORTED_COUNT
from runoff.models.methods.frequency_severity.closings import Closings, closings_of
from runoff.models.methods.frequency_severity.exhibits import disposal_evidence
from runoff.models.unknown_error import TOO_FEW_RATIOS, with_unknown_error
from runoff.models.wording import CodedWarning

ADVICE = "Look at the trend, and at the cost of the few claims that closed at the last ages."


def fit_disposal(counts: Counts, given_trend: float | None) -> Forecast:
    line, closed = counts.line, counts.of(CLOSED_COUNT)
    claims = developed_counts(counts, REPORTED_COUNT, "paid")
    trend = severity_trend(counts, given_trend)
    closings = closings_of(line, closed, claims.ultimates, trend.rate)
    if not closings.late_cost > 0:
        raise NotApplicableError(
            "the payments for each claim closed at the last ages are not positive"
        )
    payments, noise = closings.payments, _past_noise(closings)
    at_last_age = line.latest("paid") + payments[:, :-1].sum(axis=1)
    errors = LevelErrors(
        payments,
        steps_ahead(line, len(line.ages)),
        _with_claims_left(noise, closings),
        _level_error(noise, closings) ** 2 * level_correlation(line),
    )
    note = (
        f"The cost of a claim is moved from one origin to another with {trend.words}. Claims that "
        f"close after {line.ages[closings.first_pooled]} months share one average cost, and so do "
        f"the {closings.expected[:, -1].sum():,.1f} expected to be open at {line.ages[-1]} months."
    )
    forecast = Forecast(
        line=line,
        expected={"paid": np.c_[np.zeros(len(payments)), payments]},
        covariance=errors.covariance,
        sampler=errors.draw,
        residuals=noise.residuals("paid"),
        notes=(note, *counts.notes),
        warnings=(
            *trend.warnings,
            *_warnings(closings),
            *counts.interpolation_warnings,
            *far_warnings(line, at_last_age, line.loss_measures, "the disposal method", ADVICE),
        ),
        parameters={
            **counts.parameters,
            **trend.parameters,
            "ultimate_counts": claims.ultimates.tolist(),
            "disposal_rates": closings.rates.tolist(),
            "average_costs": closings.costs.tolist(),
            "season_index": closings.season.tolist(),
        },
        levels=line.latest("paid") + payments.sum(axis=1),
        evidence=lambda _: disposal_evidence(closings, trend),
    )
    if not noise.is_known:
        return with_unknown_error(with_tail_timed(forecast, has_tail=False), TOO_FEW_RATIOS)
    each = ratio(payments.sum(axis=1), closings.expected.sum(axis=1), otherwise=0.0)
    steeper = closings_of(line, closed, claims.ultimates, trend.rate + trend.doubt)
    moved = (steeper.payments - payments).sum(axis=1)
    added = claims.covariance * np.outer(each, each) + np.outer(moved, moved)
    return with_tail_timed(with_added_error(forecast, added), has_tail=False)


def _past_noise(closings: Closings) -> Noise:
    """Of each step's payments, in proportion to the claims that were still to close."""
    line, used = closings.line, closings.paying.data.used
    start = np.where(used, closings.past_left * closings.index[:, None], 0.0)
    end = np.where(used, np.diff(line.cumulative("paid")), 0.0)
    per_unit = ratio(end.sum(axis=0), start.sum(axis=0), otherwise=0.0)
    pattern = Pattern("paid", start, end, used, np.ones(len(line.ages)), (), per_unit)
    return estimate_noise(pattern, start)


def _with_claims_left(past: Noise, closings: Closings) -> Noise:
    """With the future's volumes, and a last step for the claims still open at the last age."""
    pool = slice(closings.first_pooled, None)
    closed = closings.paying.data.volumes[pool].sum() * closings.index.mean()
    per_claim = ratio(past.variances[pool] @ past.seen[pool], closed, otherwise=0.0)
    return replace(
        past,
        volumes=closings.left * closings.index[:, None],
        variances=np.append(past.variances, per_claim),
        seen=np.append(past.seen, closed),
    )


def _level_error(noise: Noise, closings: Closings) -> float:
    """Of an origin's costs as a whole, from how far its payments have stood from the fitted."""
    used = closings.paying.data.used
    actual = np.diff(closings.line.cumulative("paid")).sum(axis=1, where=used)
    fitted = noise.fitted.sum(axis=1, where=used)
    whole, seen = fitted + closings.payments.sum(axis=1), fitted > 0
    if seen.sum() < 2:
        return 0.0
    sizes = np.maximum(whole, fitted)[seen]
    return float(level_error(actual[seen], fitted[seen] / sizes, sizes, sizes).item())


def _warnings(closings: Closings) -> Iterator[CodedWarning]:
    line, sentences = closings.line, []
    if (empty := (closings.ultimates == 0) & ~line.at_last_age).any():
        sentences.append(f"No claim is reported for {line.name_origins(empty)}.")
    unpriced = (closings.paying.data.volumes <= 0) & (closings.paying.ends != 0)
    unpriced[closings.first_pooled :] = False
    if (unpriced := unpriced & steps_ahead(line).any(axis=0)).any():
        steps = name_steps(line, unpriced)
        sentences.append(f"At {steps} months, older origins made payments but closed no claims.")
    if sentences:
        sentences.append("Disposal rates only price claims that close, so nothing is held there.")
        yield CodedWarning("no_claims_counted", " ".join(sentences))
