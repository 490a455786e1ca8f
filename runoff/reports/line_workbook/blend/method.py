"""The blend's own sheet: its components weighed together, the rule of thumb, and the tail."""

from dataclasses import replace

from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.blend.basis import Basis, blend_basis
from runoff.reports.line_workbook.blend.components import Component, Pair, components, pair_sheets
from runoff.reports.line_workbook.blend.rule_of_thumb import rule_of_thumb
from runoff.reports.line_workbook.blend.unpicked import unpicked_variances
from runoff.reports.line_workbook.blend.weights import component_weights
from runoff.reports.line_workbook.formulas import Formula, is_number, joined
from runoff.reports.line_workbook.projection import Groundwork, Projection, to_reserve
from runoff.reports.line_workbook.sheet import Grid, Sheet, Table


def blend(work: Groundwork, method: str) -> Projection:
    basis, line = blend_basis(work, method), work.papers.fitted
    pairs = [components(pair_sheets(measure), basis, measure) for measure in basis.developments]
    members, is_thin = [each for pair in pairs for each in pair.members], pairs[0].noise is None
    unpicked, variances = ([], []) if is_thin else unpicked_variances(basis)
    weights = component_weights(basis, pairs, variances)
    measures = " and on ".join(basis.developments)
    sheet = Sheet(
        work.papers.title(method),
        f"A weighted average of a Cape Cod and a chain ladder on {measures}. "
        "The sheets that follow have the components and the source of their weights.",
    )
    verb = "To pay" if line.measure == "paid" else "To come"
    with sheet.columns(f"{verb} by {line.ages[-1]} months, and the weights", basis.labels) as table:
        estimates = Grid([table.amounts(each.title, each.to_pay) for each in members])
        shares = [
            table.add(f"Weight: {each.measure} {each.name}", share, "percent")
            for each, share in zip(members, weights.shares, strict=True)
        ]
        to_pay = table.amounts("Weighted", f.SUMPRODUCT(estimates.across(), Grid(shares).across()))
    rule = None
    if weights.covered_variance and "paid" in basis.developments and not _has_outside(work):
        rule = rule_of_thumb(sheet, basis, to_pay, weights.covered_variance)
    with sheet.columns("Projection", basis.labels) as table:
        latest = table.amounts(f"Latest {line.measure}", work.latest(line.measure))
        if rule:
            to_pay, by_rule = (
                table.amounts("Components", to_pay),
                table.amounts("Rule of thumb", rule[0]),
            )
            to_pay += table.add("Its weight", rule[1], "percent") * (by_rule - to_pay)
        to_pay = table.amounts(f"{verb} by the last age", to_pay)
        still_open = _still_open(table, basis, members, shares, to_pay)
        at_last_age = latest + to_pay + still_open if still_open else latest + to_pay
        base = at_last_age = table.amounts("At the last age", at_last_age)
        if is_thin:
            note = "on a thin line, the leading components' own levels, weighed together."
            base = table.amounts("The tail's base", _tail_base(basis, pairs[0], shares), note=note)
        tail = table.amounts("Tail", (basis.tail - 1) * base)
        projected = table.amounts("Projected ultimate", at_last_age + tail)
    levels = _levels(sheet, basis, projected, to_pay, tail) if work.origins.occurred else projected
    sheets = [sheet, *(pair.sheets.main for pair in pairs), weights.sheet, *basis.sheets]
    workings = [each for pair in pairs for each in pair.workings] + unpicked
    projection = to_reserve(sheet, work, projected, levels)
    return replace(projection, sheets=sheets, workings=workings, measures=[*basis.developments])


def _has_outside(work: Groundwork) -> bool:
    return any(each.weight for each in work.papers.data.judgement.pattern)


def _still_open(
    table: Table, basis: Basis, members: list[Component], shares: list[Formula], to_pay: Formula
) -> Formula | None:
    """Case reserves at the last age."""
    if members[0].left_open and members[1].left_open:
        weighted = shares[0] * members[0].left_open + shares[1] * members[1].left_open
        note = "case reserves at the last age, from the two components on incurred alone."
        return table.amounts("Then open", weighted / (shares[0] + shares[1]), note=note)
    if len(basis.work.triangles) == 1:
        return None
    note = "the latest, though incurred has too little history to be developed."
    case = table.amounts("Case reserves", _latest_case_reserves(basis.work), note=note)
    paid = table.amounts("Paid by then", basis.work.latest("paid") + to_pay)
    oldest = int(basis.work.papers.fitted.at_last_age.sum())
    usual: Formula | float = 0
    if oldest:
        share = f.quotient(
            f.SUM(case[:oldest].range), f.SUMIF(paid[:oldest].range, ">0", paid[:oldest].range)
        )
        usual = f.MEDIAN(0, paid * share, case)
    still_open = f.MAX(usual, case - f.MAX(to_pay, 0))
    still_open -= f.MAX(basis.tail - 1, 0) * f.MAX(paid, 0)
    note = (
        "as large beside paid as in the oldest origins, but no more than is open now, and at least "
        "what the payments leave of that. What a tail pays is not counted again."
    )
    return table.amounts("Then open", f.MAX(still_open, 0) / f.MAX(basis.tail, 1), note=note)


def _latest_case_reserves(work: Groundwork) -> Formula:
    """Where the last diagonal has payments alone, the incurred before it stands."""
    line, latest = work.papers.fitted, work.latest("incurred")
    is_current = line.current_ages <= line.ages[-1]
    if not any(is_number(each) for each, now in zip(latest.values, is_current, strict=True) if now):
        before = work.triangles["incurred"].pick((line.latest_columns - 1).clip(0).tolist())
        latest = joined(
            (latest if is_number(v) else before)[row] for row, v in enumerate(latest.values)
        )
    return f.IF(f.ISNUMBER(latest), f.MAX(latest - work.latest("paid"), 0), 0)


def _tail_base(basis: Basis, leading: Pair, shares: list[Formula]) -> Formula:
    cape_cod = leading.first
    if basis.given:
        cape_cod = f.IF(f.ISNUMBER(basis.given), basis.given * basis.volume / basis.tail, cape_cod)
    developed = f.quotient(basis.leading.latest, basis.work.at_latest(basis.leading.reached))
    ladder = f.IF(developed > 0, developed, cape_cod)
    return (shares[0] * cape_cod + shares[1] * ladder) / (shares[0] + shares[1])


def _levels(
    sheet: Sheet, basis: Basis, projected: Formula, to_pay: Formula, tail: Formula
) -> Formula:
    """The ultimates at which the selected pattern would give what the blend has to come."""
    work, measure = basis.work, next(iter(basis.developments))
    assert work.origins.occurred
    with sheet.columns("The level of what is still to come", basis.labels) as table:
        latest = table.amounts(f"Latest {measure}", basis.leading.latest)
        within = to_pay if measure == work.papers.data.measure else projected - tail - latest
        within = table.amounts("To come by the last age", within)
        beyond = table.amounts("Beyond it", projected - latest - within)
        reached = table.add("Share reached", work.at_latest(basis.leading.reached), "percent")
        occurred = table.add("Share occurred", work.fitted(work.origins.occurred), "percent")
        released = f.quotient(within + latest * (1 - occurred / reached), 1 - occurred)
        levels = beyond + f.IF(reached > occurred, released, f.quotient(within, 1 - reached))
        note = (
            "what is to come over the share not reached. Where more is held than has occurred, "
            "the excess is taken to be released, and the rest is on what has yet to occur."
        )
        return table.add("Level", levels, note=note)
