"""The methods side by side, the weights on them, and the reserve that follows."""

from dataclasses import dataclass

from runoff.models.registry import WEIGHTED
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.formulas import Formula, joined
from runoff.reports.line_workbook.methods import Methods
from runoff.reports.line_workbook.papers import Papers, reason_for
from runoff.reports.line_workbook.projection import Groundwork
from runoff.reports.line_workbook.sheet import Grid, Sheet, Table


@dataclass(frozen=True)
class Selection:
    """`weighted` are the methods that have any weight in the run."""

    sheet: Sheet
    weighted: list[str]
    ultimates: Formula
    reserves: Formula


def selection(work: Groundwork, methods: Methods) -> Selection:
    papers, labels = work.papers, work.papers.data.origin_labels
    given = _weights(papers)
    names = [each for each in papers.results if each != WEIGHTED or each in given]
    names.sort(key=lambda name: name not in methods.live)
    sheet = Sheet("Selection", "Each method's ultimate, the weights on them, and the reserve.")
    to_date = work.origins.to_date[papers.data.measure]
    with sheet.columns("Each method's ultimate", labels) as table:
        ultimates = Grid([_ultimates(table, work, methods, name, to_date) for name in names])
        if len(names) > len(methods.live):
            table.notes.append("Grey figures are the run's own. They follow no change made here.")
    with sheet.columns("Weights", labels) as table:
        nothing = [None] * len(labels)
        columns = [
            table.add(papers.title(name), given.get(name, nothing), "percent", "judgement")
            for name in names
        ]
        weights = Grid(columns).across()
        sums = table.add("Sum", f.SUM(weights), "percent", note="each weight is divided by it.")
        table.notes += map(reason_for, papers.data.judgement.weights)
    weighted = f.SUMPRODUCT(ultimates.across(), weights) / sums
    if work.origins.occurred and papers.data.measure == "paid" and len(names) > 1:
        weighted = _limit_unexpired(sheet, work, methods, names, weighted, weights, sums)
    with sheet.columns("The selected ultimate", labels) as table:
        weighted = table.amounts("Weighted ultimate", weighted)
        typed = papers.workings.typed if papers.workings else {}
        note = "a figure typed here takes the place of the weighted one."
        set_at = table.add(
            "Typed ultimate", list(map(typed.get, labels)), "amount", "judgement", note
        )
        table.notes += [
            reason_for(each)
            for each in papers.data.judgement.ultimate
            if str(each.origin) in typed and each.valuation in (None, papers.data.valuation)
        ]
        selected = table.amounts("Selected ultimate", f.IF(f.ISNUMBER(set_at), set_at, weighted))
        to_date = table.amounts(f"{papers.data.measure.capitalize()} to date", to_date)
        reserves = table.amounts(papers.reserve_name, selected - to_date)
    return Selection(sheet, list(given), selected, reserves)


def _weights(papers: Papers) -> dict[str, list[float | None]]:
    """By method and origin. An origin with no business has the same ultimate under any."""
    selected, count = papers.stored.record["selected"], len(papers.data.origins)
    given = papers.parameters(selected)["weights"] if selected == WEIGHTED else {}
    if not given or given.keys() - papers.results.keys():
        return {selected: [1.0] * count}
    weights: dict[str, list[float | None]] = {}
    for name, shares in given.items():
        own = dict(zip(papers.fitted_rows, shares, strict=True))
        weights[name] = [own.get(row, float(not weights)) or None for row in range(count)]
    return weights


def _ultimates(
    table: Table, work: Groundwork, methods: Methods, name: str, to_date: Formula
) -> Formula:
    title = work.papers.title(name)
    if name in methods.live:
        return table.amounts(title, work.on_all_origins(methods.live[name].ultimates, to_date))
    return table.amounts(title, work.papers.before_typed(name, "ultimate"), "stored")


def _limit_unexpired(
    sheet: Sheet,
    work: Groundwork,
    methods: Methods,
    names: list[str],
    weighted: Formula,
    weights: Formula,
    sums: Formula,
) -> Formula:
    """What has not occurred is limited by the weighted amount to come, as well as by each one's."""
    papers, cells = work.papers, list(weighted)
    young = [row for row in papers.fitted_rows if papers.selected[row]["earned"] < 1]
    headings = [*map(papers.title, names), "Weighted"]
    with sheet.rows("Origins that are not yet over", headings, "Origin") as table:
        for row in young:
            label, totals = papers.data.origin_labels[row], []
            parts = [_whole_period(work, methods, name, row) for name in names]
            for side, words in enumerate(("to come", "not yet occurred")):
                given = [each[side] for each in parts]
                own = table.add(
                    f"{label}: {words}",
                    [each.terms[0] if isinstance(each, Formula) else each for each in given],
                    source=["formula" if name in methods.live else "stored" for name in names],
                )
                total = f.SUMPRODUCT(own[:-1].range, weights[row]) / sums[row]
                at = table.top + table.count, len(headings)
                totals.append(Formula([sheet.put(*at, total.terms[0], "amount", "formula")]))
            cells[row] += f.MAX(totals[1] - f.MAX(totals[0], 0), 0)
        table.notes.append(
            "No more is taken off as not yet occurred than is to come. Any excess is added back "
            "to the weighted ultimate. There is one only where a method expects recoveries."
        )
    return joined(cells)


def _whole_period(
    work: Groundwork, methods: Methods, name: str, row: int
) -> tuple[Formula | float, Formula | float]:
    """What a method has to come on the whole of an origin period, and what has not occurred."""
    if (live := methods.live.get(name)) and live.unexpired:
        position = work.papers.fitted_rows.index(row)
        return live.to_come[position], live.unexpired[position]
    stored = work.papers.results[name][row]
    unexpired = stored["whole_period_ultimate"] - stored["ultimate"]
    large = work.large_losses.reserves[row].value if work.large_losses else 0.0
    return work.papers.before_typed(name, "reserve")[row] + unexpired - large, unexpired
