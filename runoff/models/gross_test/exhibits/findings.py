"""What Gross's test found, in sentences. The first two must stand alone on a line's page."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from runoff.models.gross_test import traditional
from runoff.models.gross_test.null_models import Score
from runoff.models.gross_test.regression import Intervals
from runoff.models.wording import amount_text, count_of

SELECTED = "selected"
TITLES = traditional.TITLES | {SELECTED: "Selected method"}
LEVEL = 0.05
PREDICTOR_WORDS = {
    "year": "origin year",
    "paid": "paid to date",
    "case": "case reserves",
    "incremental": "the latest year's payments",
    "index": "the index",
}


def gross_findings(intervals: Intervals, scores: Mapping[str, Score], replicates: int) -> list[str]:
    tested = {
        name: each for name, each in scores.items() if each.p_value is not None and name != SELECTED
    }
    if tested:
        verdicts = [
            _signed_verdict(tested),
            _comparison(scores),
            _count_verdict(tested, replicates),
        ]
    else:
        verdicts = [_comparison(scores), _no_verdict(replicates)]
    return [*verdicts, *_others(scores), _predictors(intervals), _caution(intervals)]


def leading_method(scores: Mapping[str, Score]) -> str:
    return SELECTED if SELECTED in scores else next(iter(scores))


def named(name: str) -> str:
    title = TITLES[name].replace(", all years", " (all years)").replace(", last 3", " (last 3)")
    return f"the {title[0].lower()}{title[1:]}"


def _comparison(scores: Mapping[str, Score]) -> str:
    name = leading_method(scores)
    score = scores[name]
    if not score.cells:
        return f"There is no projection of {named(name)} for the cells that can be tested."
    return (
        f"For {count_of(score.cells, 'future yearly payment')}, {named(name)} projects "
        f"{amount_text(score.projected)} and regressions on the same triangle expect "
        f"{amount_text(score.regression_mean)}, so it is {_apart(score.gap)} them. "
        f"Of its projections, {score.outside} of {score.cells} fall outside the regressions' 90% "
        f"intervals: {score.above} above and {score.below} below."
    )


def _apart(gap: float | None) -> str:
    if gap is None or abs(gap) < 0.005:
        return "level with"
    return f"{abs(gap):.0%} {'above' if gap > 0 else 'below'}"


def _no_verdict(replicates: int) -> str:
    remedy = "For simulated p-values, set the test's replicates to 199."
    if replicates:
        remedy = "No simulated triangle could be tested, so there is no p-value."
    return (
        "These figures are a diagnostic and carry no probability. The regressions tend to run low, "
        f"and a true method often has far more than 10% outside. {remedy}"
    )


def _signed_verdict(scores: Mapping[str, Score]) -> str:
    p_values = {n: s.signed_p_value for n, s in scores.items() if s.signed_p_value is not None}
    rejected = [
        f"{named(name)} as {_error(scores[name])} (p = {p_value:.2g})"
        for name, p_value in p_values.items()
        if p_value <= LEVEL
    ]
    if rejected:
        return (
            f"The signed test rejects {'; '.join(rejected)}. That is against regressions on the "
            "same triangle, which can be wrong too."
        )
    return (
        f"The signed test finds no traditional method too high or too low at the {LEVEL:.0%} level "
        f"(the smallest p is {min(p_values.values(), default=1):.2g})."
    )


def _error(score: Score) -> str:
    """Against the regressions, or against a true method's usual place, whichever says more.

    The regressions follow a change in the line only in part, so both tend to understate.
    """
    assert score.gap is not None and score.usual_gap is not None
    sizes = score.gap, (1 + score.gap) / (1 + score.usual_gap) - 1
    way, size = ("high", max(sizes)) if score.gap > score.usual_gap else ("low", -min(sizes))
    return f"too {way}, by {f'about {size:.0%}' if size >= 0.01 else 'under 1%'}"


def _count_verdict(scores: Mapping[str, Score], replicates: int) -> str:
    p_values = {name: each.p_value for name, each in scores.items() if each.p_value is not None}
    rejected = [
        f"{named(name)}, with {scores[name].outside} cells outside against about "
        f"{scores[name].usual_outside:.0f} where it is true (p = {p_value:.2g})"
        for name, p_value in p_values.items()
        if p_value <= LEVEL
    ]
    verdict = "; ".join(rejected) or f"no method (the smallest p is {min(p_values.values()):.2g})"
    return (
        f"Gross's own count, which ignores direction, rejects {verdict}. Both tests are at the "
        f"{LEVEL:.0%} level, against {replicates} simulated triangles in which the method is true."
    )


def _others(scores: Mapping[str, Score]) -> list[str]:
    others = [each.outside for name, each in scores.items() if name != leading_method(scores)]
    if len(set(others)) < 2:
        return []
    return [f"The other methods have {min(others)} to {max(others)} projections outside."]


def _predictors(intervals: Intervals) -> str:
    uses = Counter(term.split("=")[0] for terms in intervals.terms.values() for term in terms)
    if not uses:
        return "No predictor was chosen: each regression is the average of earlier origins."
    listed = ", ".join(
        f"{PREDICTOR_WORDS.get(name, name)} in {n}" for name, n in uses.most_common()
    )
    return f"The chosen regressions use {listed}."


def _caution(intervals: Intervals) -> str:
    thin = int(np.sum(intervals.degrees_of_freedom == 1))
    resting = f"; {thin} of {len(intervals.terms)} rest on one degree of freedom" if thin else ""
    return (
        "The intervals are too narrow to read at face value. Each regression is the best of many "
        f"tried{resting}. The cells share data, and the methods' own errors are left out."
    )
