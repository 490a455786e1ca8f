"""Where each line's part of the company's net reserve comes from, or why it has none."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import polars as pl

from runoff.config.settings import Settings
from runoff.models.wording import CodedWarning, amount_text, name_some
from runoff.reports.stored import Row
from runoff.tasks.rows import Tables

Source = Literal["net_line", "ceded_line", "ratios", "no_reinsurance", "left_out"]
# Reserves that differ in one of these are not parts of one whole, and cannot be subtracted.
ALIKE = ("valuation", "measure", "origin_basis")


@dataclass(frozen=True)
class Part:
    """A row of the bridge, in its line's unit. `carrier` is the line whose draws give its range.

    It `is_bridged` if gross less net is what is ceded.
    """

    line: Row
    source: Source
    note: str
    net: float | None = None
    carrier: Row | None = None
    source_line: str | None = None
    is_bridged: bool = False
    warnings: tuple[CodedWarning, ...] = ()

    @property
    def name(self) -> str:
        return str(self.line["line"])

    def warned(self, *warnings: CodedWarning) -> "Part":
        return replace(self, warnings=(*self.warnings, *warnings))


def find_parts(tables: Tables, settings: Settings) -> list[Part]:
    """Empty for a book with no gross line, or with no reinsurance at all."""
    lines = _lines(tables)
    # From the settings, since a net line that is missing from the close still means reinsurance.
    linked = {
        (ceding.gross_line, ceding.reinsurance): name
        for name in settings.lines
        if (ceding := settings.for_line(name)).gross_line
    }
    gross = [name for name, line in lines.items() if line["reinsurance"] == "gross"]
    is_stated = any(name in gross for name, _ in linked) or any(
        settings.for_line(name).judgement.net for name in gross
    )
    if not gross or (len(gross) == len(lines) and not is_stated):
        return []
    parts = [
        _of_gross(lines[name], linked.get((name, "net")), linked.get((name, "ceded")), lines)
        for name in gross
    ]
    counted = {part.name for part in parts if part.net is not None}
    without_net_line = [name for name in gross if (name, "net") not in linked]
    for name, line in lines.items():
        gross_line = settings.for_line(name).gross_line
        if line["reinsurance"] == "net" and gross_line not in counted:
            # A blocked net line of a gross line is reported with that line.
            if gross_line not in gross or line["reserve"] is not None:
                parts.append(_lone_net(line, gross_line, without_net_line))
        elif line["reinsurance"] == "ceded" and gross_line not in gross:
            why = f"its gross line, {gross_line}, is not in this close"
            unset = "it is a ceded line with no gross_line, so it is deducted from nothing. Set one"
            parts.append(_left_out(line, why if gross_line else unset))
    return parts


def _lines(tables: Tables) -> dict[str, Row]:
    """Rows of `out_lines`, with `reserve` (None if blocked), net from ratios, and origins."""
    lines = tables["out_lines"].with_columns(method=pl.col("selected").cast(pl.String))
    keys = ["line", "method"]
    origins = tables["out_origins"].group_by(keys).agg("origin", by_origin="reserve")
    lines = lines.join(tables["out_totals"].select(*keys, "reserve"), on=keys, how="left")
    lines = lines.join(origins, on=keys, how="left").sort("line")
    bookings = tables.get("out_bookings", pl.DataFrame())
    ratios = dict(bookings.select("line", "net").rows()) if "net" in bookings else {}
    return {row["line"]: row | {"from_ratios": ratios.get(row["line"])} for row in lines.to_dicts()}


def _of_gross(gross: Row, net: str | None, ceded: str | None, lines: Mapping[str, Row]) -> Part:
    """The first source that can be used. Reinsurance that is stated is never taken as none."""
    problems = []
    if net:
        if not (problem := _unusable(lines.get(net), gross, ("measure",))):
            part = _from_net_line(gross, lines[net])
            is_usable = ceded and part.is_bridged and not _unusable(lines.get(ceded), gross)
            return _beside_ceded(part, lines[ceded]) if ceded and is_usable else part
        problems.append(f"its net line, {net}, {problem}")
    if gross["reserve"] is None:
        return _left_out(gross, " and ".join(["it is blocked", *problems]))
    if ceded:
        if not (problem := _unusable(lines.get(ceded), gross)):
            return _in_place_of(_from_ceded_line(gross, lines[ceded]), problems)
        problems.append(f"its ceded line, {ceded}, {problem}")
    if gross["from_ratios"] is not None:
        part = Part(gross, "ratios", "Its net ratios", gross["from_ratios"], gross, is_bridged=True)
        return _in_place_of(part, problems)
    if problems:
        return _left_out(gross, " and ".join(problems))
    note = "Taken as having no reinsurance, as none is stated"
    return Part(gross, "no_reinsurance", note, gross["reserve"], gross, is_bridged=True)


def _unusable(line: Row | None, gross: Row, keys: tuple[str, ...] = ALIKE) -> str | None:
    if line is None:
        return "is not in this close"
    if line["reserve"] is None:
        return "is blocked"
    differences = {
        "valuation": f"is valued at {line['valuation']} and the gross at {gross['valuation']}",
        "measure": "gives IBNR where the gross gives unpaid claims"
        if gross["measure"] == "paid"
        else "gives unpaid claims where the gross gives IBNR",
        "origin_basis": f"is by {line['origin_basis']} period and the gross by "
        f"{gross['origin_basis']} period",
    }
    return next((differences[key] for key in keys if line[key] != gross[key]), None)


def _from_net_line(gross: Row, net: Row) -> Part:
    name = net["line"]
    part = Part(gross, "net_line", f"Its net line, {name}", net["reserve"], net, name)
    problem = "has a blocked gross line" if gross["reserve"] is None else _unusable(net, gross)
    if problem:
        text = f"{name} is counted in the company's net, but not bridged to gross: it {problem}."
        return part.warned(CodedWarning("company_net_not_bridged", text))
    return replace(part, is_bridged=True).warned(*_origins_lacking(gross, net))


def _origins_lacking(gross: Row, net: Row) -> Iterator[CodedWarning]:
    """A net triangle that starts later would pass the older years' reserve off as ceded."""
    first = min(net["origin"])
    pairs = zip(gross["origin"], gross["by_origin"], strict=True)
    if older := sum(reserve for origin, reserve in pairs if origin < first):
        yield CodedWarning(
            "company_net_doubtful",
            f"{net['line']} starts at {net['first_origin']}. The gross reserve of "
            f"{amount_text(older)} for earlier origins of {gross['line']} counts as wholly ceded.",
        )


def _beside_ceded(part: Part, ceded: Row) -> Part:
    """Three separate estimates seldom add up, so the one that is not used is stated."""
    gap = part.line["reserve"] - ceded["reserve"] - part.net
    note = (
        f"{part.note}. Ceded is what that leaves of gross; {ceded['line']} itself is estimated at "
        f"{_in_its_unit(ceded['reserve'], ceded)}, which is {amount_text(abs(gap))} "
        f"{'less' if gap > 0 else 'more'}"
    )
    return replace(part, note=note)


def _from_ceded_line(gross: Row, ceded: Row) -> Part:
    name, net = ceded["line"], gross["reserve"] - ceded["reserve"]
    note = f"Gross less its ceded line, {name}"
    part = Part(gross, "ceded_line", note, net, source_line=name, is_bridged=True)
    if gross["from_ratios"] is None:
        return part
    text = (
        f"{gross['line']} has both a ceded line and net ratios. The company's net takes gross less "
        f"{name}, {_in_its_unit(net, gross)}; the ratios give {amount_text(gross['from_ratios'])}."
    )
    return part.warned(CodedWarning("company_net_other_source", text))


def _in_place_of(part: Part, problems: list[str]) -> Part:
    if not problems:
        return part
    used = "its ratios" if part.source == "ratios" else f"gross less {part.source_line}"
    text = f"The net of {part.name} comes from {used}, as {' and '.join(problems)}."
    return part.warned(CodedWarning("company_net_other_source", text))


def _lone_net(line: Row, gross_line: str | None, without_net_line: list[str]) -> Part:
    name = line["line"]
    if line["reserve"] is None:
        return _left_out(line, "it is blocked")
    note = f"A net line, whose gross line {gross_line} is not in this total"
    note = note if gross_line else "A net line with no gross line"
    part = Part(line, "net_line", note, line["reserve"], line, name)
    if gross_line or not without_net_line:
        return part
    text = (
        f"{name} is a net line with no gross_line, and is added as business of its own. If it is "
        f"the net of a gross line ({name_some(without_net_line, 5)}), that business is counted "
        "twice: set its gross_line."
    )
    return part.warned(CodedWarning("company_net_may_count_twice", text))


def _left_out(line: Row, why: str) -> Part:
    text = f"The company's net leaves out {line['line']}: {why}."
    warning = CodedWarning("company_net_incomplete", text)
    return Part(line, "left_out", f"Left out: {why}", warnings=(warning,))


def _in_its_unit(amount: float, line: Row) -> str:
    return f"{amount_text(amount)} {line['unit']}".rstrip()
