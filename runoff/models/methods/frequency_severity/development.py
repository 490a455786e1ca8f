"""Counts and their average cost, each developed by its own factors.

An amount is a count times an average, so it grows by the product of their factors. The errors are
then Mack's (1993) for the amounts, which hold those of counts and of costs together, and the
tendency of late claims to differ in size.
"""

from collections.abc import Iterator
from dataclasses import replace

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.counts.triangles import Counts, per_claim
from runoff.models.counts.ultimates import DevelopedCounts, developed_counts
from runoff.models.development.chain_ladder import MackOptions, fit_chain_ladder
from runoff.models.development.ratios import selected_ratios
from runoff.models.development.selection import step_names
from runoff.models.development.tail_timing import with_selected_tail
from runoff.models.forecast import Forecast
from runoff.models.judgement.overrides import Judgement, Measure, PickedFactors
from runoff.models.line import CLOSED_COUNT, REPORTED_COUNT, Line
from runoff.models.methods.frequency_severity.exhibits import development_evidence
from runoff.models.wording import CodedWarning


def fit_development(counts: Counts, measure: Measure) -> Forecast:
    """Payments go with closed claims where there are any, and otherwise with reported ones."""
    line, amounts = counts.line, counts.line.cumulative(measure)
    name = CLOSED_COUNT if measure == "paid" and counts.has(CLOSED_COUNT) else REPORTED_COUNT
    claims = developed_counts(counts, name, measure)
    averages = per_claim(amounts, counts.of(name))
    what = f"{measure} per {name.removesuffix('_count')} claim"
    costs = selected_ratios(line, measure, what, averages[:, :-1], averages[:, 1:], otherwise=1.0)
    forecast = with_selected_tail(
        _with_factors(line, measure, claims.ratios.values * costs.values), measure
    )
    note = f"The {name} and {what} are each developed by their own factors, and multiplied."
    return replace(
        forecast,
        notes=(note, *counts.notes, *forecast.notes),
        warnings=(*forecast.warnings, *_warnings(claims, measure, name)),
        parameters={
            **forecast.parameters,
            **counts.parameters,
            "measure": measure,
            "counts": name,
            "count_factors": claims.ratios.values.tolist(),
            "average_cost_factors": costs.values.tolist(),
            "ultimate_counts": claims.ultimates.tolist(),
        },
        evidence=lambda _: development_evidence(forecast, measure, name, claims, costs.values),
    )


def _with_factors(line: Line, measure: Measure, factors: Floats) -> Forecast:
    """The chain ladder with these factors picked, which keeps the data's own errors."""
    if (unusable := ~(factors > 0)).any():
        raise NotApplicableError(
            f"the counts and their average cost give no positive {measure} factor for "
            f"{step_names(line)[unusable.argmax()]} months"
        )
    values = dict(zip(step_names(line), factors.tolist(), strict=True))
    picks = PickedFactors(reason="Counts times averages", measure=measure, values=values)
    judgement = Judgement(exclude=line.judgement.exclude, factors=(picks,))
    fit = fit_chain_ladder(line.with_judgement(judgement), MackOptions(), measure)
    of_picks = fit.steps.notes[-1]
    notes = tuple(note for note in fit.forecast.notes if note != of_picks)
    return replace(fit.forecast, line=line, notes=notes)


def _warnings(claims: DevelopedCounts, measure: str, name: str) -> Iterator[CodedWarning]:
    line = claims.line
    if (lacking := (claims.latest == 0) & (line.latest(measure) > 0) & ~line.at_last_age).any():
        yield CodedWarning(
            "no_claims_counted",
            f"The latest {name} is zero for {line.name_origins(lacking)}, so there is no average "
            f"cost to develop. The {measure} amount is developed by both sets of factors instead.",
        )
