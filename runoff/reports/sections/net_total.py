"""The company's net reserve in words, and its bridge from gross as a table."""

from collections.abc import Sequence

from runoff.models.exhibits import MOST_ROWS_OPEN, Column, Evidence, Table, Value
from runoff.models.portfolio.dependence import Dependence
from runoff.models.wording import name_some
from runoff.reports.sections.dependence import dependence_sentence
from runoff.reports.stored import Row

AMOUNTS = ("gross", "ceded", "net_without_gross", "net", "gross_left_out")
LINE, SOURCE = Column("Line", "text"), Column("Net comes from", "text")


def scope_note(lines: Sequence[Row], is_only: bool) -> str:
    sentences = [
        "This adds the lines' estimated net, whatever its source."
        if is_only
        else "This is one part of the company's net: IBNR, and units with no given rate, are not "
        "added to the rest."
    ]
    if whole := [row["line"] for row in lines if row["source"] == "no_reinsurance"]:
        sentences.append(f"Taken as having no reinsurance, as none is stated: {name_some(whole)}.")
    return " ".join(sentences)


def range_note(dependence: Dependence, sources: Sequence[str]) -> str:
    sentences = [dependence_sentence(dependence)] if len(sources) > 1 else []
    if "ratios" in sources:
        sentences.append("In the range, ratios scale gross outcomes as a quota share would.")
    return " ".join(sentences)


def bridge_evidence(total: Row, lines: Sequence[Row]) -> Evidence:
    tables = [_bridge(total, lines)] if total["net"] is not None else []
    apart: list[list[Value]] = [
        [row["line"], row["note"] if row["net"] is None else "Not bridged.", row["gross_left_out"]]
        for row in lines
        if row["net"] is None or row["gross_left_out"] is not None
    ]
    if apart:
        caption = "With these, the bridge's gross comes to the gross total."
        caption = caption if total["gross_left_out"] else ""
        columns = [LINE, Column("Why", "text"), Column("Gross")]
        tables.append(Table("Not in the bridge", columns, apart, caption))
    return Evidence(exhibits=tables)


def _bridge(total: Row, lines: Sequence[Row]) -> Table:
    def rows_with(amount: str) -> list[list[Value]]:
        found = sorted((r for r in lines if r[amount] is not None), key=lambda r: -abs(r["net"]))
        return [[r["line"], r["note"], r["gross"], r["ceded"], r["net"]] for r in found]

    rows, alone = rows_with("gross"), rows_with("net_without_gross")
    label = "Company net" if total["complete"] else "Total, incomplete"
    sums = [total["gross"], total["ceded"]]
    if rows and alone:
        rows.append(["Lines with a gross figure", None, *sums, sums[0] - sums[1]])
    # Gross and ceded cover only some of the lines then, and would not add across to the net.
    rows += [*alone, [label, None, *([None, None] if alone else sums), total["net"]]]
    columns = [LINE, SOURCE, *map(Column, ("Gross", "Less ceded", "Net"))]
    is_long = len(rows) > MOST_ROWS_OPEN
    return Table("From gross to net, by line", columns, rows, has_total=True, folded=is_long)
