"""Which methods are formulas on this line, and why each of the others is a stored value."""

from collections.abc import Callable
from dataclasses import dataclass

from runoff.reports.line_workbook.blend.method import blend
from runoff.reports.line_workbook.chain_ladder import chain_ladder
from runoff.reports.line_workbook.formulas import is_number
from runoff.reports.line_workbook.from_parameters import clark, glm
from runoff.reports.line_workbook.inflation_adjusted import inflation_adjusted
from runoff.reports.line_workbook.munich import munich
from runoff.reports.line_workbook.murphy import murphy
from runoff.reports.line_workbook.on_exposure import on_exposure
from runoff.reports.line_workbook.projection import Groundwork, NotCoveredError, Projection

LAYOUTS: dict[str, Callable[[Groundwork, str], Projection]] = {
    "mack_paid": chain_ladder,
    "mack_incurred": chain_ladder,
    "murphy": murphy,
    "munich": munich,
    "clark": clark,
    "glm": glm,
    "bornhuetter_ferguson": on_exposure,
    "benktander": on_exposure,
    "cape_cod": on_exposure,
    "blend": blend,
    "inflation_adjusted": inflation_adjusted,
}
NOT_KEPT = "the run does not keep the interpolated triangle that it fitted"
# Formulas agree with the run to one part in a million, or to rounding in the line's ultimate.
TOLERANCE, ROUNDING = 1e-6, 1e-11


@dataclass(frozen=True)
class Methods:
    """`not_covered` has the reason for each method that has formulas on other lines."""

    live: dict[str, Projection]
    not_covered: dict[str, str]


def lay_out_methods(work: Groundwork) -> Methods:
    methods = Methods({}, {})
    for method in (each for each in work.papers.results if each in LAYOUTS):
        try:
            methods.live[method] = _proven(work, method)
        except NotCoveredError as reason:
            methods.not_covered[method] = str(reason)
    return methods


def least_difference(work: Groundwork) -> float:
    return ROUNDING * max(sum(abs(row["ultimate"]) for row in work.papers.selected), 1.0)


def _proven(work: Groundwork, method: str) -> Projection:
    """No formula is shown that does not give the run's own reserve for every origin."""
    papers = work.papers
    if papers.workings is None:
        raise NotCoveredError(NOT_KEPT)
    projection, least = LAYOUTS[method](work, method), least_difference(work)
    found = dict(zip(papers.fitted_rows, projection.reserves.values, strict=True))
    for row, stored in enumerate(papers.before_typed(method, "reserve")):
        value = found.get(row, 0.0)
        if not is_number(value) or abs(value - stored) > TOLERANCE * abs(stored) + least:
            raise NotCoveredError(
                f"for {papers.data.origin_labels[row]}, release {papers.run.record['release']} "
                "took a step that the formulas do not have"
            )
    return projection
