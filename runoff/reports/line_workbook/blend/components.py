"""The blend's components on one triangle: a Cape Cod and a chain ladder."""

from dataclasses import dataclass
from typing import NamedTuple

from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.blend.basis import Basis
from runoff.reports.line_workbook.blend.noise import Noise, estimate_noise
from runoff.reports.line_workbook.blend.patterns import damped_shares, shares_at_speed
from runoff.reports.line_workbook.formulas import Formula, joined
from runoff.reports.line_workbook.on_exposure import (
    cape_cod_ratios,
    counted,
    expected_losses,
    off_level,
    on_level,
)
from runoff.reports.line_workbook.sheet import Sheet, Table

# No origin's size is less than this share of the average.
SMALLEST_SIZE = 1e-3
PURPOSES = {
    "incurred": "The blend's two components on incurred, whose selected pattern is first damped.",
    "paid": "The blend's two components on paid, at each origin's own speed of settlement.",
}


@dataclass(frozen=True)
class Component:
    """By origin: what it has to come by the last age, and the case reserves that it leaves."""

    measure: str
    name: str
    to_pay: Formula
    left_open: Formula | None

    @property
    def title(self) -> str:
        return f"{self.measure.capitalize()} {self.name}"


class PairSheets(NamedTuple):
    main: Sheet
    noise: Sheet
    speed: Sheet


@dataclass(frozen=True)
class Pair:
    """By origin, `first` (expected losses) and `sizes` are on the pattern as it stands.

    `reached`, `expected` and `ultimates` are on the pattern as the blend adjusts it.
    """

    sheets: PairSheets
    members: list[Component]
    noise: Noise | None
    first: Formula
    sizes: Formula
    reached: Formula
    expected: Formula
    ultimates: Formula

    @property
    def workings(self) -> list[Sheet]:
        return [each for each in self.sheets[1:] if self.noise and each.cells]


def pair_sheets(measure: str) -> PairSheets:
    noise = f"The variance of each {measure} step, by which the blend adjusts the pattern."
    speed = (
        "Claims may be settling faster or slower than they did. Each candidate rate of change "
        "gives each origin its own paid factors, and counts by how well those fit the past."
    )
    return PairSheets(
        Sheet(f"Blend {measure}", PURPOSES[measure]),
        Sheet(f"Blend {measure} noise", noise),
        Sheet("Blend speed", speed),
    )


def components(sheets: PairSheets, basis: Basis, measure: str) -> Pair:
    found, line, sheet = basis.developments[measure], basis.work.papers.fitted, sheets.main
    with sheet.columns(
        "Each origin's size, from a Cape Cod on the unadjusted pattern", basis.labels
    ) as table:
        latest, reached, first = _cape_cod(
            table, basis, measure, basis.work.at_latest(found.reached)
        )
        halfway = (f.ABS(first) + f.ABS(latest + (1 - reached) * first)) / 2
        note = "from the expected losses to the ultimate that they give."
        halfway = table.amounts("Halfway", halfway, note=note)
        sizes = f.MAX(halfway, SMALLEST_SIZE * f.AVERAGE(halfway.range))
        sizes = table.amounts("Size", sizes, note="the origin's variances rest on it.")
    noise = estimate_noise(sheets.noise, line, found, sizes * (1 - basis.idle))
    reached = _adjusted(sheets, basis, measure, noise, reached)
    with sheet.columns("Cape Cod", basis.labels) as table:
        latest, reached, expected = _cape_cod(table, basis, measure, reached)
        levels = _given_or(table, basis, measure, expected)
        on_volume = _to_come(table, basis, measure, levels, reached)
    with sheet.columns("Chain ladder", basis.labels) as table:
        latest = table.amounts(f"Latest {measure}", latest)
        shares = table.add("Share reached", reached, "percent")
        is_stuck = f.AND(f.MIN(latest, shares) <= 0, shares.differs(1), basis.volume > 0)
        ultimates = f.IF(is_stuck, expected if noise else levels, f.quotient(latest, shares))
        note = "the latest amount over its share. With nothing to develop, it is the Cape Cod's."
        ultimates = table.amounts("Level", ultimates, note=note)
        on_ladder = _to_come(table, basis, measure, ultimates, shares)
    members = [
        Component(measure, "Cape Cod", *on_volume),
        Component(measure, "chain ladder", *on_ladder),
    ]
    return Pair(sheets, members, noise, first, sizes, reached, expected, ultimates)


def left_open(basis: Basis, at_last_age: Formula, unpaid: Formula) -> Formula:
    """Of what is unpaid, the case reserves at the last age. An origin that is there keeps all."""
    assert basis.open_share
    usual = f.MEDIAN(0, basis.open_share * at_last_age, f.MAX(unpaid, 0))
    is_there = basis.work.papers.fitted.at_last_age
    return joined((unpaid if there else usual)[row] for row, there in enumerate(is_there))


def _adjusted(
    sheets: PairSheets, basis: Basis, measure: str, noise: Noise | None, selected: Formula
) -> Formula:
    """Each origin's share reached."""
    found = basis.developments[measure]
    if noise is None:
        sheets.main.remark("With too few link ratios for a variance, the pattern stands as it is.")
        return selected
    if measure == "incurred":
        return damped_shares(sheets.main, basis, found, noise)
    return shares_at_speed(sheets.main, sheets.speed, basis, found, noise)


def _cape_cod(
    table: Table, basis: Basis, measure: str, reached: Formula
) -> tuple[Formula, Formula, Formula]:
    """The latest amounts, the shares reached, and the expected losses at the last age."""
    is_exposure = basis.given is not None
    volume = table.add("Volume", basis.volume, "amount" if is_exposure else "number")
    latest = table.amounts(f"Latest {measure}", basis.developments[measure].latest)
    reached = table.add("Share reached", reached, "percent", note="of the amount at the last age.")
    losses, used_up = counted(table, basis.lacking, latest, volume * reached, "volume")
    losses, used_up = on_level(table, basis.levels, losses, used_up)
    ratios = cape_cod_ratios(basis.years, losses, used_up, basis.constants["decay"])
    ratios = off_level(table, basis.levels, ratios)
    note = "losses over the volume used up, with each origin weighted by the decay."
    ratios = table.add("Losses per unit", ratios, "number", note=note)
    return latest, reached, expected_losses(table, volume * ratios, latest, reached, basis.lacking)


def _given_or(table: Table, basis: Basis, measure: str, expected: Formula) -> Formula:
    if basis.given is None:
        return expected
    given, note = basis.given * basis.volume / basis.tail, "any tail"
    if measure == "paid" and basis.open_share:
        given, note = given * (1 - basis.open_share), "any tail, and what is then still open"
    given = f.IF(f.ISNUMBER(basis.given), given, expected)
    levels = joined((expected if lacks else given)[row] for row, lacks in enumerate(basis.lacking))
    note = f"the expected losses, or those at a given loss ratio without {note}."
    return table.amounts("Level", levels, note=note)


def _to_come(
    table: Table, basis: Basis, measure: str, levels: Formula, reached: Formula
) -> tuple[Formula, Formula | None]:
    """What is to come by the last age in the line's own measure, and what is then open."""
    work, to_come, note = basis.work, levels * (1 - reached), ""
    latest = basis.developments[measure].latest
    if measure == "incurred" and (paid := basis.developments.get("paid")):
        # Case reserves and expected recoveries together come to incurred less paid at its end.
        lowest = paid.latest / f.MAX(work.at_latest(paid.reached), 1)
        to_come = f.MAX(to_come, f.MIN(lowest - latest, 0))
        note = "it may fall by no more than the case reserves, and such recoveries as paid shows."
    to_come = table.amounts(f"{measure.capitalize()} to come", to_come, note=note)
    if measure == work.papers.data.measure:
        return to_come, None
    unpaid = table.amounts("Unpaid", latest + to_come - work.latest("paid"))
    still_open = table.amounts("Open at the last age", left_open(basis, latest + to_come, unpaid))
    return table.amounts("To pay by then", unpaid - still_open), still_open
