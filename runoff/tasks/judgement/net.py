"""Reconciling net to gross, whether net has its own triangle or comes from ratios."""

import polars as pl

from runoff.config.settings import Settings
from runoff.models.arrays import Floats
from runoff.models.wording import CodedWarning, name_some
from runoff.reports.sections.judgement import net_from_ratios, reconciliation
from runoff.reports.stored import Row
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
    rows.add_evidence(line.name, "net", net_from_ratios(frame))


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
                rows.add_findings(name, "net", [text])
        elif problem := _unlike(lines[name], reported.get(gross)):
            text = f"The line is not reconciled to {gross}, which {problem}."
            _warn(rows, name, [CodedWarning("net_not_reconciled", text)])
        else:
            kin = [lines[other] for other in links if links[other] == gross]
            sides = {row["reinsurance"]: row for row in kin if not _unlike(row, lines[gross])}
            if name == sides.get("net", lines[name])["line"]:
                _reconcile(rows, tables, name, sides, lines[gross])
    return rows.tables()


def _unlike(line: Row, gross: Row | None) -> str | None:
    if gross is None:
        return "has no reserve in this close"
    keys = ("valuation", "measure", "origin_grain", "origin_basis")
    differing = [key.replace("_", " ") for key in keys if line[key] != gross[key]]
    return f"has another {' and '.join(differing)}" if differing else None


def _reconcile(rows: Rows, tables: Tables, name: str, sides: dict[str, Row], gross: Row) -> None:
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
    rows.add_evidence(name, "net", reconciliation(frame, gross, sides))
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


def _problems(frame: pl.DataFrame, quantity: str) -> list[CodedWarning]:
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
        CodedWarning(
            "net_does_not_tie",
            f"{text} {name_some(frame['label'].filter(excess > allowed).to_list())}.",
        )
        for text, excess in tests.items()
        if (excess > allowed).any()
    ]


def _warn(rows: Rows, name: str, warnings: list[CodedWarning]) -> None:
    if warnings:
        rows.add_findings(name, "net_warnings", warnings)
        rows.add_warnings("net", warnings, name)
