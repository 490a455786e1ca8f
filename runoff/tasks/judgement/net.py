"""Reconciling net to gross, whether net has its own triangle or comes from ratios."""

from typing import Any

import numpy as np
import polars as pl

from runoff.config.settings import Settings
from runoff.models.arrays import Floats, ratio
from runoff.models.exhibits import MOST_ROWS_OPEN, Column, Evidence, Table, labelled_rows
from runoff.models.wording import name_some
from runoff.reports.numbers import Style
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.rows import Results, Rows, Tables

QUANTITIES = ("paid", "incurred", "reserve")
# Ledgers are rounded, so amounts tie if they agree to this share of the gross one.
TIES = 1e-3


def record_net_from_ratios(rows: Rows, figures: Figures, net: Floats) -> None:
    line, gross = figures.line, figures.forecast.by_origin
    frame = pl.DataFrame(
        {"origin": list(line.origins), "label": list(line.origin_labels)}
        | {"gross": gross, "ceded": gross - net, "net": net}
    )
    keys = {"line": line.name, "gross_line": line.name, "quantity": "reserve"}
    rows.add_many("out_reconciliations", frame, **keys)
    finding = "Net is the given share of each origin's gross reserve, and ceded is the rest."
    rows.add_evidence(line.name, "net", Evidence([finding], [_table(frame)]))


def reconcile(results: Results, settings: Settings) -> Tables:
    """Set each net line beside its gross line, and beside the ceded one if there is any."""
    rows = Rows()
    tables = results.tables
    if "out_origins" not in tables:
        return {}
    lines = {row["line"]: row for row in tables["out_lines"].sort("line").iter_rows(named=True)}
    reported = {name: row for name, row in lines.items() if row["selected"]}
    links = {
        name: settings.for_line(name).gross_line
        for name, row in reported.items()
        if row["reinsurance"] != "gross"
    }
    has_gross = any(row["reinsurance"] == "gross" for row in lines.values())
    for name, gross in links.items():
        if gross is None:
            if has_gross:
                text = "No gross_line is set, so this line is not reconciled to a gross one."
                rows.add_evidence(name, "net", Evidence([text]))
        elif problem := _unlike(lines[name], reported.get(gross)):
            _warn(rows, name, [f"The line is not reconciled to {gross}, which {problem}."])
        else:
            kin = [lines[other] for other in links if links[other] == gross]
            sides = {own["reinsurance"]: own for own in kin if not _unlike(own, lines[gross])}
            if name == sides.get("net", lines[name])["line"]:
                _reconcile(rows, tables, name, sides, lines[gross])
    return rows.tables()


def _unlike(own: dict[str, Any], gross: dict[str, Any] | None) -> str | None:
    if gross is None:
        return "has no reserve in this close"
    keys = ("valuation", "measure", "origin_grain", "origin_basis")
    differing = [key.replace("_", " ") for key in keys if own[key] != gross[key]]
    return f"has another {' and '.join(differing)}" if differing else None


def _reconcile(
    rows: Rows, tables: Tables, name: str, sides: dict[str, dict[str, Any]], gross: dict[str, Any]
) -> None:
    parts = {
        side: tables["out_origins"].filter(line=row["line"], method=row["selected"]).fill_nan(None)
        for side, row in {"gross": gross, **sides}.items()
    }
    keys = {"line": name, "gross_line": gross["line"]}
    keys |= {"ceded_line": sides["ceded"]["line"]} if "ceded" in sides else {}
    warnings = []
    for quantity in QUANTITIES:
        if not any(part[quantity].has_nulls() for part in parts.values()):
            frame = _side_by_side(parts, quantity)
            rows.add_many("out_reconciliations", frame, quantity=quantity, **keys)
            warnings += _problems(frame, quantity)
    words = Style.for_size(frame["gross"].to_numpy().sum(), gross["unit"]).in_words
    total = {
        key: words(value)
        for key, value in frame.drop("origin", "label").sum().row(0, named=True).items()
    }
    finding = f"{gross['line']} has a gross reserve of {total['gross']}. "
    if len(sides) == 2:
        finding += (
            f"Ceded is {total['ceded']} and net {total['net']}, which leaves "
            f"{total['difference']}, as the three are estimated apart."
        )
    else:
        [side], [other] = sides, {"net", "ceded"} - sides.keys()
        finding += f"Less {total[side]} {side}, that leaves {total[other]} as {other}."
    rows.add_evidence(name, "net", Evidence([finding], [_table(frame)]))
    _warn(rows, name, warnings)


def _side_by_side(parts: dict[str, pl.DataFrame], quantity: str) -> pl.DataFrame:
    """An origin that a line lacks holds nothing there. A missing side is what the other leaves."""
    frame = pl.concat(
        [
            part.select("origin", "label", pl.col(quantity).alias(side))
            for side, part in parts.items()
        ],
        how="align",
    ).fill_null(0.0)
    rest = pl.col("gross") - pl.sum_horizontal(side for side in parts if side != "gross")
    missing = next((side for side in ("ceded", "net") if side not in parts), "difference")
    extra = ["difference"] * (missing == "difference")
    return frame.with_columns(rest.alias(missing)).select(
        "origin", "label", "gross", "ceded", "net", *extra
    )


def _problems(frame: pl.DataFrame, quantity: str) -> list[str]:
    allowed = TIES * frame["gross"].abs()
    if quantity == "reserve":
        allowed = pl.Series([TIES * abs(frame["gross"].to_numpy().sum())] * len(frame))
    tests = {
        f"The {side} {quantity} exceeds the gross for": frame[side] - frame["gross"].clip(0)
        for side in ("net", "ceded")
    }
    if "difference" in frame.columns and quantity != "reserve":
        tests[f"Gross {quantity} is not ceded plus net for"] = frame["difference"].abs()
    return [
        f"{text} {name_some(frame['label'].filter(excess > allowed).to_list())}."
        for text, excess in tests.items()
        if (excess > allowed).any()
    ]


def _warn(rows: Rows, name: str, warnings: list[str]) -> None:
    if warnings:
        rows.add_evidence(name, "net_warnings", Evidence(warnings))


def _table(frame: pl.DataFrame) -> Table:
    amounts = frame.drop("origin", "label")
    values = np.vstack([amounts.to_numpy(), amounts.to_numpy().sum(axis=0)])
    figures = np.c_[values, ratio(values[:, 2], values[:, 0])].tolist()
    rows = labelled_rows([*frame["label"], "Total"], figures)
    columns = [Column("Origin", "text"), *(Column(name.capitalize()) for name in amounts.columns)]
    columns.append(Column("Net share", "percent"))
    title = "Gross, ceded and net reserves by origin"
    return Table(title, columns, rows, has_total=True, folded=len(rows) > MOST_ROWS_OPEN)
