"""Berquist-Sherman: a chain ladder on a restated history.

Berquist and Sherman (1977), "Loss reserve adequacy testing: a comprehensive, systematic approach".
After a change of practice the earlier diagonals are restated, and a chain ladder is fitted to the
result. It assumes that the latest diagonal's practice will last, that the average case reserve
would otherwise have grown at the trend, and that payments follow from the number of claims closed.

The errors are Mack's on the restated triangle. Where case reserves are restated, the reserve leans
heavily on the trend, so the effect of doubt about that is added.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from runoff.models.additions import with_added_error
from runoff.models.arrays import Floats
from runoff.models.counts.shifts import ADEQUACY, SETTLEMENT, restatement_warnings
from runoff.models.counts.trends import Trend, check_trend, season_index, severity_trend
from runoff.models.counts.triangles import Counts, claim_counts
from runoff.models.counts.ultimates import developed_counts
from runoff.models.development.chain_ladder import MackOptions, fit_chain_ladder
from runoff.models.development.to_reserve import far_warnings
from runoff.models.development.usable import require_usable_incurred
from runoff.models.forecast import Forecast
from runoff.models.judgement.overrides import Measure, Override, selects
from runoff.models.line import CLOSED_COUNT, OPEN_COUNT, REPORTED_COUNT, Line
from runoff.models.method import Method
from runoff.models.methods.berquist_sherman.exhibits import restatement_evidence
from runoff.models.methods.berquist_sherman.restating import (
    Settled,
    at_latest_adequacy,
    at_latest_settlement,
    ending_as_valued,
)
from runoff.models.season import occurred_shares
from runoff.models.wording import CodedWarning, amount_text

ADVICE = "It takes the latest diagonal for a lasting practice, which on few claims may be chance."


@dataclass(frozen=True)
class BerquistShermanOptions:
    """`measure` is by default incurred, where the line has it.

    Incurred is restated for the adequacy of case reserves, and with `settlement` for the rate of
    settlement too. Paid is always restated for that rate. `trend` is the yearly growth in the
    average case reserve that is no change of practice.
    """

    measure: Measure | None = None
    settlement: bool = False
    trend: float | None = field(default=None, metadata={"hindsight": True})

    def __post_init__(self) -> None:
        check_trend(self.trend)
        if self.measure == "paid" and self.trend is not None:
            raise ValueError('trend is for case reserves, so it does nothing if measure is "paid"')

    def measure_for(self, line: Line) -> Measure:
        return self.measure or ("incurred" if "incurred" in line.triangles else "paid")


def fit_berquist_sherman(line: Line, options: BerquistShermanOptions) -> Forecast:
    counts, measure = claim_counts(line), options.measure_for(line)
    line.latest("paid")
    settled, trend = None, None
    if measure == "paid" or options.settlement:
        ultimates = developed_counts(counts, REPORTED_COUNT, measure).ultimates
        settled = at_latest_settlement(line, counts.of(CLOSED_COUNT), ultimates)
    if measure == "paid" and settled:
        forecast = _chain_ladder(line, measure, settled.paid)
    else:
        trend = severity_trend(counts, options.trend)
        forecast = _on_incurred(counts, settled, trend)
    restated = [kind for kind, is_on in ((ADEQUACY, trend), (SETTLEMENT, settled)) if is_on]
    # Case reserves do not bear on a chain ladder of payments.
    allowed_for = [*restated, ADEQUACY]
    fitted = forecast
    at_last_age = line.latest(measure) + forecast.expected[measure][:, : len(line.ages)].sum(axis=1)
    return replace(
        forecast,
        line=line,
        notes=(*_notes(settled, trend, options), *counts.notes, *forecast.notes),
        warnings=(
            *forecast.warnings,
            *restatement_warnings(counts, allowed_for),
            *counts.interpolation_warnings,
            *far_warnings(line, at_last_age, line.loss_measures, "Berquist-Sherman", ADVICE),
        ),
        parameters={
            **forecast.parameters,
            **counts.parameters,
            "measure": measure,
            "restated_for": restated,
            **({"disposal_rates": settled.rates.tolist()} if settled else {}),
        },
        evidence=lambda _: restatement_evidence(counts, fitted, measure),
    )


def _chain_ladder(line: Line, measure: str, restated: Floats) -> Forecast:
    """The forecast's line is the restated one. Picks for other ages are spread as ever."""
    triangles = {**line.triangles, measure: ending_as_valued(line, measure, restated)}
    changed = replace(line, triangles=triangles, resampled_from=line.as_valued)
    return fit_chain_ladder(changed, MackOptions(), measure).forecast


def _on_incurred(counts: Counts, settled: Settled | None, trend: Trend) -> Forecast:
    line = counts.line
    require_usable_incurred(line, "cannot be restated")
    paid, still_open = line.cumulative("paid"), counts.of(OPEN_COUNT)
    season = season_index(line, line.cumulative("incurred") - paid, still_open)
    restated_open = still_open
    if settled:
        paid = settled.paid
        restated_open = (still_open + counts.of(CLOSED_COUNT) - settled.closed).clip(0)

    reserved, steeper = (
        at_latest_adequacy(line, still_open, restated_open, rate, season)
        for rate in (trend.rate, trend.rate + trend.doubt)
    )
    forecast = _chain_ladder(line, "incurred", paid + reserved.case)
    moved = _chain_ladder(line, "incurred", paid + steeper.case).ultimates - forecast.ultimates
    found = {"season_index": season.tolist(), "average_case_reserves": reserved.averages.tolist()}
    return replace(
        with_added_error(forecast, np.outer(moved, moved)),
        warnings=(*forecast.warnings, *trend.warnings, *_trend_warnings(line, trend, moved)),
        parameters={**forecast.parameters, **trend.parameters, **found},
    )


def _trend_warnings(line: Line, trend: Trend, moved: Floats) -> Iterator[CodedWarning]:
    if trend.source == "none":
        effect = float(occurred_shares(line) @ moved)
        yield CodedWarning(
            "no_severity_trend",
            "No trend in the cost of a claim is assumed, as there are no closed counts, or too "
            "few, to measure one by. Any growth in the average case reserve is then taken for a "
            f"change of practice. A trend of {trend.doubt:.0%} a year would add "
            f"{amount_text(effect)}: give one as berquist_sherman.trend.",
        )


def _notes(
    settled: Settled | None, trend: Trend | None, options: BerquistShermanOptions
) -> Iterator[str]:
    if settled:
        yield (
            "Earlier closed counts are restated to the latest share of claims closed at each age, "
            "and payments are interpolated to those counts."
        )
    if trend:
        yield (
            "Earlier case reserves are restated to the latest average for each open claim, with "
            f"{trend.words}. An age with no claim open on the latest diagonal stays as it is."
        )
    elif options.trend is not None:
        yield "The trend given is not used, as the line has no case reserves to restate."


def _follows(override: Override, line: Line, options: BerquistShermanOptions) -> bool:
    measure = options.measure_for(line)
    return measure in line.triangles and selects(override, measure)


BERQUIST_SHERMAN = Method(
    "berquist_sherman",
    "Berquist-Sherman",
    1,
    fit_berquist_sherman,
    BerquistShermanOptions,
    by_default=False,
    follows=_follows,
)
