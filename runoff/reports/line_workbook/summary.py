"""The first sheet, with the answer and a guide, and the sheet that lists the judgement."""

from collections.abc import Collection, Iterator, Sequence

from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.checks import Checks
from runoff.reports.line_workbook.formulas import Formula, is_number
from runoff.reports.line_workbook.methods import Methods
from runoff.reports.line_workbook.on_exposure import ratio_column
from runoff.reports.line_workbook.papers import Papers
from runoff.reports.line_workbook.projection import Groundwork
from runoff.reports.line_workbook.selection import Selection
from runoff.reports.line_workbook.sheet import Sheet, Source
from runoff.reports.method_choice import method_choice
from runoff.reports.numbers import format_date

NOT_REFITTED = "A change to a triangle, an exclusion or a pick does not fit those again."
KEY: dict[Source, tuple[str, str]] = {
    "data": ("Data", "An amount as it was loaded."),
    "judgement": ("Judgement", "A choice that you can change. An empty one can be filled."),
    "estimate": ("Estimate", "An input that the run estimated, with its source in a note."),
    "stored": ("Stored", "A figure of the run that follows no change made here."),
    "formula": ("Formula", "It follows every cell that it rests on."),
}


def new_summary(papers: Papers) -> Sheet:
    record, run = papers.stored.record, papers.run.record
    unit = record["unit"] or "the data's units"
    return Sheet(
        "Summary",
        f"Valued at {format_date(record['valuation'])}, {record['reinsurance']}, in {unit}. Run "
        f"{run['run']}, by runoff {run['release']}. Amounts are shown rounded and held in full.",
    )


def add_answer(sheet: Sheet, work: Groundwork, methods: Methods, selected: Selection) -> Formula:
    """Returns the cell that holds the reserve."""
    papers, name = work.papers, work.papers.reserve_name
    if alerts := list(_not_live(papers, methods, selected)):
        sheet.alert(" ".join(alerts))
    with sheet.rows("The answer", ["Amount"], "") as table:
        reserve = table.one(
            f"{name} by the formulas", f.SUM(selected.reserves.range), "amount", "result"
        )
        total = sum(row["reserve"] for row in papers.selected)
        stored = table.one(f"{name} in the stored run", total, "amount", "stored")
        table.one("Effect of changes made here", reserve - stored, "amount")
        table.notes.append(
            f"The selected method is: {papers.title(papers.stored.record['selected'])}. Ranges and "
            "cash flows are not rebuilt here: they are on the line's page."
        )
    _by_origin(sheet, work, selected)
    return reserve


def _not_live(papers: Papers, methods: Methods, selected: Selection) -> Iterator[str]:
    if fixed := [papers.title(each) for each in selected.weighted if each not in methods.live]:
        yield (
            f"The selected figures rest on stored values of: {'; '.join(fixed)}. Those ultimates "
            "do not follow a change to a triangle or a pick."
        )
    if fitted := _not_refitted(papers, methods, selected.weighted):
        yield f"The selected figures rest on the run's parameters of: {fitted}. {NOT_REFITTED}"


def _not_refitted(papers: Papers, methods: Methods, among: Collection[str]) -> str:
    found = (name for name, each in methods.live.items() if name in among and not each.refits)
    return "; ".join(map(papers.title, found))


def _by_origin(sheet: Sheet, work: Groundwork, selected: Selection) -> None:
    papers, origins = work.papers, work.origins
    with sheet.columns("By origin", papers.data.origin_labels) as table:
        exposure = origins.loaded_exposure
        if exposure:
            exposure = table.amounts(str(papers.exposure_measure).capitalize(), _known(exposure))
        to_date = {m: table.amounts(m.capitalize(), _known(e)) for m, e in origins.to_date.items()}
        incurred = to_date["incurred"] if len(to_date) == 2 else None
        if incurred:
            table.amounts("Case reserves", _known(incurred, incurred - to_date["paid"]))
        ultimates = table.amounts("Ultimate", selected.ultimates)
        if incurred:
            table.amounts("IBNR", _known(incurred, ultimates - incurred))
        table.amounts(papers.reserve_name, selected.reserves)
        if exposure:
            label, format = ratio_column(papers.exposure_measure)
            note = "an origin that is not yet over shows none." if origins.occurred else ""
            is_over = [row["earned"] == 1 for row in papers.selected]
            ratios = f.IF(f.AND(f.ISNUMBER(exposure), exposure > 0), ultimates / exposure, "")
            shown = [
                cell if over else None for cell, over in zip(ratios.terms, is_over, strict=True)
            ]
            table.add(f"Ultimate {label}", shown, format, note=note)


def _known(cells: Formula, then: Formula | None = None) -> Formula:
    """Blank where the cell is, so that an unknown amount does not show as zero."""
    then = then or cells
    return then if all(map(is_number, cells.values)) else f.IF(f.ISNUMBER(cells), then, "")


def add_checks(sheet: Sheet, checks: Checks) -> None:
    with sheet.columns("Checks", list(checks.results), "Check") as table:
        table.add("Result", checks.verdicts(), "words")


def add_coverage(sheet: Sheet, papers: Papers, methods: Methods, selected: Selection) -> None:
    sheet.say("What is live", "heading")
    live = "; ".join(map(papers.title, methods.live))
    sheet.say(f"These are formulas: {live}." if live else "No method is in formulas on this line.")
    if fitted := _not_refitted(papers, methods, methods.live):
        sheet.say(f"Of those, these start from the run's parameters: {fitted}. {NOT_REFITTED}")
    for method, reason in methods.not_covered.items():
        sheet.say(f"{papers.title(method)} is shown as stored values, because {reason}.", "alert")
    known = {*methods.live, *methods.not_covered, *_weighing(papers, selected)}
    if others := [papers.title(each) for each in papers.results if each not in known]:
        sheet.say(f"These have no formulas, and are shown as stored values: {'; '.join(others)}.")
    sheet.say(
        "Which origins have business, and which triangles the blend uses, stay as in the run."
    )
    sheet.say("Nothing changed here reaches runoff. To keep a choice, write it in runoff.toml.")
    sheet.next_row += 1


def _weighing(papers: Papers, selected: Selection) -> list[str]:
    """The selected method, where it is only the weights on others."""
    method = papers.stored.record["selected"]
    return [] if method in selected.weighted else [method]


def add_guide(sheet: Sheet, others: Sequence[Sheet]) -> None:
    with sheet.rows("How cells are marked", [], "Kind") as table:
        for source, (name, meaning) in KEY.items():
            table.add(name, [])
            row = table.top + table.count
            sheet.put(row, 0, name, "text", source)
            sheet.put(row, 1, meaning, "aside", "formula")
    sheet.say("The sheets", "heading")
    if any(each.name == "Selection" for each in others):
        sheet.say(
            "To trace an origin's ultimate, start at Selection, go to the sheet of each method "
            "that has a weight there, and from that to the factors. Click a name to open its sheet."
        )
    for each in others:
        sheet.links[sheet.next_row] = each.name
        sheet.say(each.purpose)


def judgement_sheet(papers: Papers) -> Sheet:
    """As the run had it. Effects are its own, and follow no change."""
    sheet, stored = (
        Sheet("Judgement", "What the run was told, why, and what it noted."),
        papers.stored,
    )
    if choice := method_choice(stored):
        sheet.say(choice)
        sheet.next_row += 1
    sheet.say("Overrides", "heading")
    overrides = stored.rows("out_overrides")
    for row in overrides:
        effect = row["effect"] is not None and stored.style.in_words(row["effect"])
        sheet.say(
            f"{row['description']}." + (f" Its effect in the run: {effect}." if effect else "")
        )
        sheet.say(f"Reason: {row['reason']}", "note")
    if not overrides:
        sheet.say("There are none.")
    notes = stored.methods[stored.record["selected"]]["notes"]
    for title, texts in (("Needs attention", stored.record["warnings"]), ("Notes", notes)):
        if texts:
            sheet.next_row += 1
            sheet.say(title, "heading")
            for text in texts:
                sheet.say(text)
    return sheet
