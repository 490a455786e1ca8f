"""What the blend starts from: its constants, its tail, and each origin's volume of business."""

from dataclasses import dataclass

import numpy as np

from runoff.models.methods.blend.volume import GROWTH_RATES, STRAY
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.development import Development
from runoff.reports.line_workbook.formulas import Formula, is_number, joined
from runoff.reports.line_workbook.levels import Levels
from runoff.reports.line_workbook.projection import Groundwork, NotCoveredError
from runoff.reports.line_workbook.sheet import Sheet

# The share of the losses by which a rate of growth of 1 is handicapped.
NEAREST_TO_NONE = 1e-9
STEADY_GROWTH = (
    "With no usable exposure, volume is taken to grow at a steady rate: the one at which the "
    "losses to date have the greatest Poisson likelihood, given the pattern."
)
CONSTANTS = {
    "decay": "Cape Cod's decay a year",
    "development_doubt": "Doubt of incurred development",
    "speed_prior": "Usual change of speed a year",
    "paid_weight": "Standing weight of paid",
    "chain_ladder_weight": "Standing weight of a chain ladder",
    "case_multiple": "Rule: multiple of case reserves",
    "rule_error": "Rule: its error",
    "paid_rule_multiple": "Rule on paid alone: multiple of the term",
    "paid_rule_years": "Rule on paid alone: most years",
    "paid_rule_error": "Rule on paid alone: its error",
}


@dataclass(frozen=True)
class Basis:
    """`developments` are of the triangles that the run's blend used, incurred first.

    The rest is by origin. `given` are loss ratios, and None where the volume is no exposure.
    `covered` is 1 for the origins that the rule of thumb may bear on, and `idle` 1 for those that
    have next to no business.
    """

    work: Groundwork
    developments: dict[str, Development]
    constants: dict[str, Formula]
    tail: Formula
    open_share: Formula | None
    ages: Formula
    years: Formula
    idle: Formula
    covered: Formula
    volume: Formula
    lacking: list[bool]
    given: Formula | None
    sheets: list[Sheet]

    @property
    def leading(self) -> Development:
        return next(iter(self.developments.values()))

    @property
    def levels(self) -> Levels | None:
        """Rate and cost levels bear on an exposure, and not on what stands in for one."""
        exposure = self.work.origins.exposure
        return exposure.levels if exposure and self.given is not None else None

    @property
    def labels(self) -> tuple[str, ...]:
        return self.work.papers.fitted.origin_labels


def blend_basis(work: Groundwork, method: str) -> Basis:
    papers, line = work.papers, work.papers.fitted
    parameters = papers.parameters(method)
    if CONSTANTS.keys() - parameters["constants"].keys():
        raise NotCoveredError(f"release {papers.run.record['release']} blended in another way")
    used = [m for m in ("incurred", "paid") if f"{m} Cape Cod" in parameters["components"]]
    developments = {measure: work.development(measure) for measure in used}
    leading = developments[used[0]]
    sheet = Sheet("Blend basis", "The blend's constants, and each origin's volume of business.")
    with sheet.rows("Constants", ["Figure"], "") as table:
        constants = {
            name: table.one(label, parameters["constants"][name], "factor", "estimate")
            for name, label in CONSTANTS.items()
        }
        table.notes.append(
            "They are the same for every line. They were fitted by search to what real lines "
            "later paid, and come with this release of runoff."
        )
    with sheet.rows("At the last age", ["Figure"], "") as table:
        if (own := papers.options(method)["tail"]) != 1:
            tail = table.one("Tail", own, "factor", "judgement", "the blend's own, as given.")
        else:
            tail = table.one("Tail", leading.tail, note=f"the blend takes that of {used[0]}.")
        open_share = None
        if len(used) == 2 or used[0] != line.measure:
            note = "case reserves over incurred, in the origins that have reached that age."
            open_share = table.one("Share still open", _open_share(work), "percent", note=note)
    exposure = work.origins.exposure
    with sheet.columns("By origin", line.origin_labels) as table:
        ages = table.add("Latest age", line.ages[line.latest_columns].tolist(), "integer")
        since = table.add("Years from the first", work.fitted(work.origins.years), "number")
        years = table.add("Years from the middle", since - f.AVERAGE(since.range), "number")
        note = "1 for an origin that is over, is short of the last age, and was valued a year ago."
        covered = table.add("Rule covers it", _covered(work), "integer", note=note)
        losses = table.amounts(f"Size of the latest {used[0]}", f.ABS(leading.latest))
        note = f"1 where losses are under {STRAY:.0%} of the average, with no sign of business."
        idle = table.add("Idle", _idle(work, losses), "integer", note=note)
        reached = table.add("Share reached", work.at_latest(leading.reached), "percent")
        lacking, sheets = _lacking(work, idle, leading.latest, reached), [sheet]
        if exposure and lacking is not None:
            name = str(papers.exposure_measure)
            note = f"{name} for the whole period."
            volume = table.amounts("Volume", f.IF(idle.equals(1), 0, exposure.whole), note=note)
        else:
            trend = Sheet("Blend volume", STEADY_GROWTH)
            rate = steady_growth(trend, line.origin_labels, years, idle, leading.latest, reached)
            note = f"with no usable exposure, it grows at the rate on the sheet {trend.name}."
            volume = f.IF(idle.equals(1), 0, f.EXP(rate * years))
            volume, sheets = table.add("Volume", volume, "number", note=note), [sheet, trend]
    given = exposure.loss_ratios if exposure and lacking is not None else None
    by_origin = ages, years, idle, covered, volume, lacking or [False] * len(ages), given
    return Basis(work, developments, constants, tail, open_share, *by_origin, sheets)


def year_before(work: Groundwork) -> Formula:
    """Each origin's paid amount a year before the valuation."""
    line = work.papers.fitted
    columns = (line.latest_columns - 12 // line.development_grain).tolist()
    rows = zip(work.triangles["paid"].rows, columns, strict=True)
    return joined(row[column] if column >= 0 else 0 for row, column in rows)


def _covered(work: Groundwork) -> Formula:
    papers = work.papers
    is_over = np.array([papers.selected[row]["earned"] == 1 for row in papers.fitted_rows])
    known = f.COUNT(year_before(work)) if "paid" in work.triangles else joined([1] * len(is_over))
    is_open = is_over & ~papers.fitted.at_last_age
    return joined(cell if covered else 0 for cell, covered in zip(known, is_open, strict=True))


def _open_share(work: Groundwork) -> Formula:
    count = max(int(work.papers.fitted.at_last_age.sum()), 1)
    paid, incurred = (work.triangles[m].column(-1)[:count].range for m in ("paid", "incurred"))
    settled = f.quotient(
        f.SUMPRODUCT(f.ISNUMBER(incurred) * 1, paid),
        f.SUMPRODUCT(f.ISNUMBER(paid) * 1, incurred),
        1,
    )
    return f.MEDIAN(0, 1 - settled, 1)


def _idle(work: Groundwork, losses: Formula) -> Formula:
    """Without any exposure, only the origins before the first with losses."""
    least = STRAY * f.AVERAGE(losses.range)
    if work.origins.loaded_exposure is None:
        so_far = joined(f.MAX(losses[: row + 1].range) for row in range(len(losses)))
        return f.IF(so_far < least, 1, 0)
    amounts = work.fitted(work.origins.loaded_exposure)
    if not any(is_number(each) and each > 0 for each in amounts.values):
        return joined([0] * len(losses))
    return f.IF(f.AND(losses < least, f.ISNUMBER(amounts), amounts <= 0), 1, 0)


def _lacking(
    work: Groundwork, idle: Formula, latest: Formula, reached: Formula
) -> list[bool] | None:
    """The origins with no exposure of their own. None where exposure cannot serve at all."""
    if work.origins.exposure is None:
        return None
    lacking = np.array(work.origins.exposure.lacking) & (np.array(idle.values) == 0)
    has_begun = ~lacking & (np.array(reached.values) > 0)
    return None if lacking.any() and has_begun @ latest.values <= 0 else list(lacking.tolist())


def steady_growth(
    sheet: Sheet,
    labels: tuple[str, ...],
    years: Formula,
    idle: Formula,
    latest: Formula,
    reached: Formula,
) -> Formula:
    """The likeliest rate of growth a year."""
    with sheet.columns("What is fitted", labels) as table:
        years = table.add("Years from the middle", years, "number")
        reached = table.add("Share reached", f.IF(idle.equals(1), 0, reached), "percent")
        amounts = table.add("Losses to date", f.IF(reached > 0, f.MAX(latest, 0), 0))
        total = table.total(f.SUM(amounts.range))
        table.add("Losses times years", amounts * years)
        moment = table.total(f.SUMPRODUCT(amounts.range, years.range))
    numbers = [str(each + 1) for each in range(len(GROWTH_RATES))]
    with sheet.columns("The candidates", numbers, "Candidate") as table:
        rates = table.add("Growth a year", GROWTH_RATES.tolist(), "number")
        expected = f.SUMPRODUCT(f.EXP(rates * years.range), reached.range)
        likelihood = rates * moment - total * (f.LN(expected) + NEAREST_TO_NONE * rates**2)
        note = "less a trace, so that of equal rates the one nearest to no growth is taken."
        likelihood = table.add("Log likelihood", likelihood, "number", note=note)
    with sheet.rows("The likeliest", ["Figure"], "") as table:
        best = f.MATCH(f.MAX(likelihood.range), likelihood.range, 0)
        return table.one("Growth a year", f.INDEX(rates.range, best), "number")
