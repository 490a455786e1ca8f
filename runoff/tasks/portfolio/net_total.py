"""The company's net reserve: each line's net figure added up, with a bridge from gross."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from runoff.config.portfolio import CorrelationSettings
from runoff.config.settings import Settings
from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.line import reserve_basis
from runoff.models.portfolio.aggregation import (
    correlated_scores,
    independent_scores,
    matching_order,
)
from runoff.models.simulation import range_90
from runoff.models.wording import CodedWarning, name_some
from runoff.reports.sections.dependence import repair_warnings
from runoff.reports.sections.net_total import AMOUNTS, bridge_evidence, range_note, scope_note
from runoff.reports.stored import Row
from runoff.tasks.portfolio.net_sources import Part, find_parts
from runoff.tasks.portfolio.simulation import find_dependence
from runoff.tasks.portfolio.totals import LineInTotal, Total, find_totals
from runoff.tasks.rows import INPUTS, Results, Rows, Tables

# Separate estimates of gross and net may cross by this share of gross without meaning anything.
TIES = 1e-3


def company_net(results: Results, settings: Settings) -> Tables:
    """As with every total, IBNR and units with no given rate stay apart."""
    rows, tables, portfolio = Rows(), results.tables, settings.portfolio
    if "out_totals" not in tables or not (parts := find_parts(tables, settings)):
        return {}
    reserved = {e.name: e for total in find_totals(results, portfolio) for e in total.lines}
    by_total: dict[tuple[str, str], list[Part]] = {}
    for part in parts:
        key = reserve_basis(part.line["measure"]), portfolio.unit or part.line["unit"]
        by_total.setdefault(key, []).append(part)
    ordered = sorted(by_total, key=lambda key: (key[0] != "unpaid", key[1]))
    for position, (basis, unit) in enumerate(ordered):
        members = by_total[basis, unit]
        lines = [_line_row(part, portfolio.rate(part.line["unit"])) for part in members]
        total: Row = {"unit": unit, "basis": basis}
        total |= _total_row(members, lines, reserved, settings, is_only=len(ordered) == 1)
        for line in lines:
            rows.add("out_company_net_lines", line, unit=unit, basis=basis)
        warnings = total["warnings"]
        texts = {"warnings": [*map(str, warnings)], "warning_codes": [w.code for w in warnings]}
        rows.add("out_company_net", total | texts)
        rows.add_warnings("total", warnings, None)
        rows.add_evidence(None, f"company_net:{position}", bridge_evidence(total, lines))
    return rows.tables()


def _line_row(part: Part, rate: float) -> Row:
    is_gross = part.line["reinsurance"] == "gross" and part.line["reserve"] is not None
    gross = rate * part.line["reserve"] if is_gross else None
    net = None if part.net is None else rate * part.net
    amounts: Row = dict.fromkeys(AMOUNTS) | {"net": net}
    if part.is_bridged and gross is not None and net is not None:
        amounts |= {"gross": gross, "ceded": gross - net}
    else:
        amounts |= {"net_without_gross": net, "gross_left_out": gross}
    names = {"line": part.name, "source": part.source, "source_line": part.source_line}
    return names | amounts | {"rate": rate, "note": f"{part.note}."}


def _total_row(
    parts: Sequence[Part],
    lines: Sequence[Row],
    reserved: Mapping[str, LineInTotal],
    settings: Settings,
    is_only: bool,
) -> Row:
    counted = [part for part in parts if part.net is not None]
    known = {name: [row[name] for row in lines if row[name] is not None] for name in AMOUNTS}
    row: Row = {name: sum(amounts) if amounts else None for name, amounts in known.items()}
    warnings = [warning for part in parts for warning in part.warnings]
    warnings += [*_out_of_bounds(lines), *_valued_earlier(counted, reserved)]
    try:
        bounds, note, repairs = _range(counted, reserved, settings)
    except NotApplicableError as reason:
        bounds, note, repairs = {}, f"It has no range, as {reason}.", []
    return {**row, **bounds} | {
        "complete": len(counted) == len(parts),
        "note": f"{scope_note(lines, is_only)} {note}".strip(),
        "warnings": [*warnings, *repairs],
    }


def _out_of_bounds(lines: Sequence[Row]) -> Iterator[CodedWarning]:
    bridged = [row for row in lines if row["gross"] is not None and row["gross"] >= 0]
    for side, what in (("ceded", "Net exceeds gross"), ("net", "Ceded exceeds gross")):
        if names := [row["line"] for row in bridged if row[side] < -TIES * row["gross"]]:
            text = f"{what} for {name_some(names)}. The company's net takes that as it stands."
            yield CodedWarning("company_net_doubtful", text)


def _valued_earlier(
    parts: Sequence[Part], reserved: Mapping[str, LineInTotal]
) -> Iterator[CodedWarning]:
    latest = max((each.record["valuation"] for each in reserved.values()), default=None)
    used = [part.carrier or part.line for part in parts]
    if early := [line["line"] for line in used if line["valuation"] != latest]:
        yield CodedWarning(
            "valued_earlier",
            f"Valued before the other lines: {name_some(early)}. The company's net takes each as "
            "it stood then.",
        )


def _range(
    parts: Sequence[Part], reserved: Mapping[str, LineInTotal], settings: Settings
) -> tuple[Row, str, list[CodedWarning]]:
    """The parts' own draws, joined as any total's are. With the words and warnings for it."""
    if not parts:
        raise NotApplicableError("no line has a net figure")
    if subtracted := [part.name for part in parts if part.carrier is None]:
        raise NotApplicableError(
            f"the net of {name_some(subtracted, 5)} is gross less a ceded line. The spread of that "
            "difference rests on how the two move together, which separate fits do not tell"
        )
    by_carrier = {part.carrier["line"]: part for part in parts if part.carrier}
    names = sorted(by_carrier)
    total = Total("net", "", parts[0].line["measure"], [reserved[name] for name in names])
    if total.without_error:
        raise NotApplicableError(f"the error is unknown for {name_some(total.without_error)}")
    dependence = find_dependence(total, _correlation(by_carrier, settings.portfolio.correlation))
    # The same scores as in `simulate_total`, so that the same lines have the same range in both.
    independent = independent_scores([*names, ""], settings.seed, settings.simulations)[:-1]
    joint, together = np.zeros((2, settings.simulations))
    scores = correlated_scores(independent, dependence.used)
    for line, ranks in zip(total.lines, scores, strict=True):
        draws = _net_draws(line, by_carrier[line.name])
        joint += draws[matching_order(draws, ranks)]
        together += np.sort(draws)
    columns = ("p05", "p95", "fully_dependent_p05", "fully_dependent_p95")
    bounds = [*range_90(joint).tolist(), *range_90(together).tolist()]
    note = range_note(dependence, [part.source for part in parts])
    return dict(zip(columns, bounds, strict=True)), note, list(repair_warnings(dependence))


def _correlation(by_carrier: Mapping[str, Part], given: CorrelationSettings) -> CorrelationSettings:
    """A net line that a given matrix leaves out takes the row of its gross line."""
    if not given.lines or len(by_carrier) == 1:
        return given
    lacking = {part.name: name for name, part in by_carrier.items() if name not in given.lines}
    if missing := [name for gross, name in lacking.items() if gross not in given.lines]:
        raise NotApplicableError(f"portfolio.correlation leaves out {name_some(missing)}")
    return given.model_copy(update={"lines": [lacking.get(name, name) for name in given.lines]})


def _net_draws(line: LineInTotal, part: Part) -> Floats:
    if part.source != "ratios":
        return line.draws()[0]
    draws: Floats = line.results.of_line(INPUTS, line.name)["net_of_ratios"][0].to_numpy()
    return line.rate * draws
