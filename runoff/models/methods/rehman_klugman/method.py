"""Reserve risk from the history of estimated ultimates.

Rehman and Klugman (2009), "Quantifying uncertainty in reserve estimates". The size of past
revisions gives a distribution for today's estimate, whichever method made it. It assumes lognormal
revisions that are correlated along an origin, independent origins, an unchanged way of estimating,
and that an estimate at the last age is final. The error of the fitted moments is left out.

The forecast is the exact sum of the origins' lognormals.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Literal

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, ratio
from runoff.models.development.factors import by_age
from runoff.models.development.timing import Timing, payment_timing
from runoff.models.forecast import Forecast, Residuals, cells_ahead
from runoff.models.line import BOOKED, PAST_CLOSES, Line
from runoff.models.method import HINDSIGHT, Method
from runoff.models.methods.rehman_klugman.exhibits import revisions_evidence
from runoff.models.methods.rehman_klugman.moments import Outlook, Revisions, ahead_of, revisions_of
from runoff.models.wording import CodedWarning

# Beyond this a lognormal's mean is made by draws too rare to be simulated, or believed.
MOST_LOG_VARIANCE = 2.0


@dataclass(frozen=True)
class RevisionOptions:
    mean: Literal["sample", "unbiased"] = "sample"
    selected_means: tuple[float, ...] = field(default=(), metadata=HINDSIGHT)
    margin_level: float = 0.95

    def __post_init__(self) -> None:
        if not 0.5 <= self.margin_level < 1:
            raise ValueError("margin_level must be from 0.5 to below 1")


def fit_revisions(line: Line, options: RevisionOptions) -> Forecast:
    measure = next((m for m in (BOOKED, PAST_CLOSES) if m in line.triangles), None)
    if measure is None:
        raise NotApplicableError(f"needs a {BOOKED} measure, or three earlier closes")
    if line.judgement.large_loss:
        raise NotApplicableError("named large losses cannot be taken out of past estimates")
    history, columns = line.cumulative(measure), line.latest_columns
    revisions = revisions_of(history)
    variances, was_negative = revisions.variances_to_final(columns)
    if (wild := (variances > MOST_LOG_VARIANCE) & (line.latest(measure) > 0)).any():
        raise NotApplicableError(
            f"past revisions are too wild to project {line.name_origins(wild)}"
        )
    means = _step_means(revisions, options)
    is_unbiased = options.mean == "unbiased" and not options.selected_means
    mus = -variances / 2 if is_unbiased else ahead_of(means, columns)
    outlook = Outlook(line, line.latest(measure), mus, variances)
    timing = _timing(line, history, outlook.means)
    future = cells_ahead(line, timing.expected.shape[1])

    def sample(generator: np.random.Generator, count: int) -> Floats:
        surprises = (outlook.draw(generator, count) - outlook.means[:, None])[np.nonzero(future)[0]]
        payments: Floats = (
            timing.expected[future][:, None] + timing.shares[future][:, None] * surprises
        )
        return payments

    step_variances = np.diag(revisions.covariance)
    next_mus, next_variances = (np.append(each, 0.0)[columns] for each in (means, step_variances))
    standardized = ratio(revisions.errors - revisions.means, np.sqrt(step_variances))
    fitted = history[:, :-1] * np.exp(revisions.means)
    notes = [*_notes(line, measure, revisions, options), *timing.notes]
    if was_negative.any():
        notes.append(
            f"Covariances clash for {line.name_origins(was_negative)}, and are left out there."
        )
    return Forecast(
        line=line,
        expected={line.measure: timing.expected},
        covariance=np.diag(outlook.means**2 * np.expm1(outlook.log_variances)),
        sampler=sample,
        residuals=Residuals(measure, *(by_age(each) for each in (standardized, fitted))),
        notes=tuple(notes),
        warnings=tuple(_warnings(outlook, options)),
        parameters={
            "measure": measure,
            "step_means": means.tolist(),
            "step_std_errors": np.sqrt(step_variances).tolist(),
            "approximation": outlook.approximation and asdict(outlook.approximation),
            "origins": line.origin_labels,
            "ages": line.ages.tolist(),
            "history": np.where(np.isnan(history), np.array(None), history).tolist(),
        },
        evidence=lambda generator: revisions_evidence(outlook, revisions, generator),
        next_revision=partial(_next_revision, outlook, next_mus, next_variances),
    )


def _step_means(revisions: Revisions, options: RevisionOptions) -> Floats:
    if options.selected_means:
        if len(options.selected_means) != len(revisions.means):
            raise NotApplicableError(
                f"selected_means needs {len(revisions.means)} values, one a step"
            )
        return np.array(options.selected_means)
    return revisions.means if options.mean == "sample" else -np.diag(revisions.covariance) / 2


def _next_revision(
    outlook: Outlook, mus: Floats, variances: Floats, generator: np.random.Generator, count: int
) -> Floats:
    """Moves in the expected ultimates: one step's surprise, carried forward at the same rate."""
    step = replace(outlook, mus=mus, variances=variances)
    growth = ratio(step.draw(generator, count), step.means[:, None], otherwise=1.0)
    return outlook.means[:, None] * (growth - 1)


def _timing(line: Line, history: Floats, ultimates: Floats) -> Timing:
    """The shared pattern, with the estimates where it would have incurred losses."""
    proxy = replace(line, triangles={"paid": line.cumulative(line.measure), "incurred": history})
    timing = payment_timing(proxy, ultimates)
    return replace(
        timing, notes=tuple(n.replace("of incurred", "of the ultimate") for n in timing.notes)
    )


def _notes(line: Line, measure: str, revisions: Revisions, options: RevisionOptions) -> list[str]:
    source = (
        "booked ultimates"
        if measure == BOOKED
        else "selected ultimates of past closes and this one"
    )
    drift = (
        "Past bias is taken to go on"
        if options.mean == "sample"
        else "Estimates are taken as unbiased"
    )
    notes = [
        f"Fitted to the {source}. {'The means were given' if options.selected_means else drift}."
    ]
    if revisions.extended.any():
        ages = ", ".join(map(str, line.ages[:-1][revisions.extended]))
        notes.append(
            f"From {ages} months there are under two revisions: the variance is the smaller of "
            "the two before."
        )
    if (unusable := line.cumulative(measure) <= 0).any():
        notes.append(f"Estimates that are not positive are left out: {line.name_cells(unusable)}.")
    return notes


def _warnings(outlook: Outlook, options: RevisionOptions) -> Iterator[CodedWarning]:
    line = outlook.line
    if (empty := outlook.estimates <= 0).any():
        yield CodedWarning(
            "estimate_not_positive",
            f"The estimate for {line.name_origins(empty)} is not positive, and is taken as final.",
        )
    if (line.earned < 1).any() and (options.mean != "sample" or options.selected_means):
        yield CodedWarning(
            "unearned_included",
            "The youngest estimate is taken to be for its whole period, unearned part included.",
        )


REHMAN_KLUGMAN = Method(
    "rehman_klugman", "Past revisions", 3, fit_revisions, RevisionOptions, needs_past_ultimates=True
)
