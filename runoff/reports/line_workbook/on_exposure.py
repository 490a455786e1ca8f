"""Bornhuetter-Ferguson, Benktander and the Cape Cod."""

from dataclasses import replace

from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.formulas import Formula, joined
from runoff.reports.line_workbook.levels import Levels
from runoff.reports.line_workbook.origins import Exposure
from runoff.reports.line_workbook.projection import (
    Groundwork,
    NotCoveredError,
    Projection,
    to_reserve,
)
from runoff.reports.line_workbook.sheet import Format, Sheet, Table

PURPOSES = {
    "bornhuetter_ferguson": "Losses to date, and the share of the expected losses still to come.",
    "benktander": "Bornhuetter-Ferguson again, with its own ultimate as the expected losses.",
    "cape_cod": "Bornhuetter-Ferguson, with each loss ratio read from the neighbouring origins.",
}


def on_exposure(work: Groundwork, method: str) -> Projection:
    papers, exposure = work.papers, work.origins.exposure
    if exposure is None:
        raise NotCoveredError("the run does not keep the exposure that it used")
    options, name = papers.options(method), str(papers.exposure_measure)
    measure = options["measure"] or papers.data.measure
    used = work.development(measure)
    sheet = Sheet(papers.title(method), f"{PURPOSES[method]} It develops {measure}.")
    rates = None
    if method == "cape_cod":
        with sheet.rows("Settings", ["A year"], "") as table:
            note = "another origin counts so many times as much for each year that it lies away."
            decay = table.one("Decay", options["decay"], "percent", "judgement", note)
            rates = decay, table.one("Trend", options["trend"], "percent", "judgement")
    with sheet.columns("Projection", papers.fitted.origin_labels) as table:
        volume = table.amounts(name.capitalize(), exposure.whole)
        latest = table.amounts(f"Latest {measure}", used.latest)
        developed = table.add("Share developed", work.at_latest(used.developed), "percent")
        losses, used_up = counted(table, exposure.lacking, latest, volume * developed, name)
        losses, used_up = on_level(table, exposure.levels, losses, used_up)
        if rates:
            years = table.add("Years from the first", work.fitted(work.origins.years), "number")
            ratios = cape_cod_ratios(years, losses, used_up, *rates)
            ratios = off_level(table, exposure.levels, ratios)
            note = "the trended losses over the exposure used up, both weighted by the decay."
        else:
            ratios = _given_or_own(table, work, method, exposure, losses, used_up)
            note = "as given, or else the line's own: all its losses over all the exposure used up."
        label, format = ratio_column(name)
        ratios = table.add(f"Expected {label}", ratios, format, note=note)
        levels = expected_losses(table, volume * ratios, latest, developed, exposure.lacking)
        if method == "benktander":
            levels = table.amounts("First ultimate", latest + (1 - developed) * levels)
        to_come = table.amounts("Still to develop", (1 - developed) * levels)
        projected = table.amounts("Projected ultimate", latest + to_come)
    return replace(to_reserve(sheet, work, projected, levels), measures=[measure])


def ratio_column(exposure_measure: str | None) -> tuple[str, Format]:
    return (
        ("loss ratio", "percent") if exposure_measure == "premium" else ("loss per unit", "number")
    )


def counted(
    table: Table, lacking: list[bool], latest: Formula, used_up: Formula, name: str
) -> tuple[Formula, Formula]:
    """The losses and the exposure that have a say in loss ratios."""
    if any(lacking):
        note = f"an origin with no {name} of its own has no say in any loss ratio."
        flags = table.add("Counts", [float(not each) for each in lacking], "integer", note=note)
        latest, used_up = table.amounts("Losses counted", latest * flags), used_up * flags
    return latest, table.amounts(f"{name.capitalize()} used up", used_up)


def on_level(
    table: Table, levels: Levels | None, losses: Formula, used_up: Formula
) -> tuple[Formula, Formula]:
    if levels is None:
        return losses, used_up
    note = "times the {} factor on the sheet Origins."
    return (
        table.amounts("Trended losses", losses * levels.trend, note=note.format("trend")),
        table.amounts("Used up, on level", used_up * levels.on_level, note=note.format("on-level")),
    )


def off_level(table: Table, levels: Levels | None, ratios: Formula) -> Formula:
    """From ratios at one level of rates and costs, to ratios to each origin's actual exposure."""
    if levels is None:
        return ratios
    note = "it is then multiplied by the relative loss ratio on the sheet Origins."
    return table.add("Ratio on level", ratios, "factor", note=note) * levels.relative


def cape_cod_ratios(
    years: Formula, losses: Formula, used_up: Formula, decay: Formula, trend: Formula | None = None
) -> Formula:
    # A spreadsheet has no 0^0, so an origin's own decay is raised by 1 before its power of 0.
    weights = (decay + years.equals(years.range)) ** f.ABS(years - years.range)
    trended = weights * (1 + trend) ** (years - years.range) if trend else weights
    return f.SUMPRODUCT(trended, losses.range) / f.SUMPRODUCT(weights, used_up.range)


def expected_losses(
    table: Table, expected: Formula, latest: Formula, developed: Formula, lacking: list[bool]
) -> Formula:
    ladder = f.IF(f.MIN(latest, developed) > 0, latest / developed, expected)
    chosen = joined((ladder if lacks else expected)[row] for row, lacks in enumerate(lacking))
    note = "the chain ladder's ultimate, for an origin that does not count." if any(lacking) else ""
    return table.amounts("Expected losses", chosen, note=note)


def _given_or_own(
    table: Table,
    work: Groundwork,
    method: str,
    exposure: Exposure,
    losses: Formula,
    used_up: Formula,
) -> Formula:
    given, own = exposure.loss_ratios, work.papers.options(method)["loss_ratio"]
    if own is not None:
        labels = work.papers.fitted.origin_labels
        ratios = [own.get(each) if isinstance(own, dict) else own for each in labels]
        label, format = ratio_column(work.papers.exposure_measure)
        given = table.add(f"This method's given {label}", ratios, format, "judgement")
        if (levels := exposure.levels) and not isinstance(own, dict):
            table.notes.append(f"The given {label} stands at the rates and costs of {labels[-1]}.")
            return given * levels.relative / levels.whole[-1]
    pooled = f.SUM(losses.range) / f.SUM(used_up.range)
    if exposure.levels:
        pooled = off_level(table, exposure.levels, pooled.take([0] * len(given)))
    return f.IF(f.ISNUMBER(given), given, pooled)
