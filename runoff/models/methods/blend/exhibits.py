"""What a report shows of the blend: enough, origin by origin, to rebuild it by hand."""

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.exhibits import MOST_ROWS_OPEN, Column, Evidence, Table, Value, labelled_rows
from runoff.models.line import Line
from runoff.models.methods.blend.components import Component
from runoff.models.methods.blend.experience import Basis
from runoff.models.methods.blend.mixture import Mixture
from runoff.models.ranges.exhibits import causes_in_words, width_table
from runoff.models.ranges.spread import Spread
from runoff.models.wording import amount_decimals, amount_text, listed, sentence_case

RULE = "rule of thumb"


def blend_evidence(line: Line, basis: Basis, mixture: Mixture, spread: Spread) -> Evidence:
    components = mixture.components
    findings = [_paragraph(line, basis, mixture, spread)]
    findings.append(
        f"The standard error is {amount_text(np.sqrt(spread.covariance.sum()))}, and its variance "
        f"comes from {causes_in_words(spread)}."
    )
    if components.speeds:
        findings.append(f"{components.speeds.describe()} The paid components allow for it.")
    doubted, size = float(components.doubted), abs(spread.cells.sum())
    if round(doubted, amount_decimals(size)):
        findings.append(
            "Incurred development gets partial credit where it cannot be told from noise. Taken "
            f"in full, it would {'raise' if doubted > 0 else 'lower'} the incurred "
            f"Cape Cod by {amount_text(abs(doubted))}."
        )
    tables = [_component_table(line, mixture, spread.cells), _origin_table(line, mixture, spread)]
    tables += [_measure_table(line, basis, mixture, measure) for measure in basis.experiences]
    if mixture.rule.weights.any():
        tables.append(_rule_table(line, mixture))
    return Evidence(findings, [*tables, width_table(spread)])


def thin_evidence(line: Line, mixture: Mixture, finding: str) -> Evidence:
    """For a line with no variances, which has no sources of error to show."""
    return Evidence([finding], [_component_table(line, mixture, mixture.cells(line))])


def _parts(mixture: Mixture) -> list[tuple[str, Floats, Floats]]:
    """The title of each part of the average, and its estimates and weights by origin."""
    members, rule = mixture.components.members, mixture.rule
    parts = [(e.title, e.unpaid[0], w) for e, w in zip(members, mixture.shares, strict=True)]
    if rule.weights.any():
        parts.append((RULE, rule.to_pay * (rule.weights > 0), rule.weights))
    return parts


def _paragraph(line: Line, basis: Basis, mixture: Mixture, spread: Spread) -> str:
    what = "payments" if line.measure == "paid" else "further incurred losses"
    parts = [
        f"the {title} ({amount_text(estimates.sum())}, weight {weight:.0%})"
        for (title, estimates, _), weight in zip(_parts(mixture), mixture.overall, strict=False)
    ]
    beyond, total = spread.cells[:, len(line.ages) :].sum(), amount_text(spread.cells.sum())
    exposure = "premium" if basis.has_exposure else "a steady trend in volume"
    sentences = [
        f"The blend is a weighted average of estimates of {what} up to {line.ages[-1]} months: "
        f"{listed(parts)}.",
        "A chain ladder scales up each origin's own losses; a Cape Cod expects what is to come "
        f"from {exposure} and neighbouring origins' losses.",
        "Each origin has its own weights, and gives most to what is surest at its age.",
        f"Adding {amount_text(beyond)} for what is still open at that age gives {total}."
        if beyond
        else f"That gives {total}.",
    ]
    if (line.earned < 1).any():
        sentences.insert(0, "The figures here include accidents that are yet to occur.")
    return " ".join(sentences)


def _component_table(line: Line, mixture: Mixture, cells: Floats) -> Table:
    rows: list[list[Value]] = [
        [sentence_case(title), float(estimates.sum()), overall, float(estimates @ weights)]
        for (title, estimates, weights), overall in zip(
            _parts(mixture), mixture.overall.tolist(), strict=False
        )
    ]
    if cells.shape[1] > len(line.ages):
        beyond = float(cells[:, -1].sum())
        rows.append([f"Still open at {line.ages[-1]} months", beyond, None, beyond])
    rows.append(["Blend", None, 1.0, float(cells.sum())])
    columns = [
        Column("Component", "text"),
        Column("Estimate"),
        Column("Weight", "percent"),
        Column("Contribution"),
    ]
    caption = (
        "These weights are averages of the origins' own, so a contribution is not quite the "
        "estimate times its weight."
    )
    return Table("The blend's components and weights", columns, rows, caption, has_total=True)


def _by_origin(line: Line, title: str, figures: list[tuple[Column, Floats]], caption: str) -> Table:
    rows = labelled_rows(line.origin_labels, np.transpose([each for _, each in figures]).tolist())
    columns = [Column("Origin", "text"), *(column for column, _ in figures)]
    return Table(title, columns, rows, caption, folded=len(rows) > MOST_ROWS_OPEN)


def _origin_table(line: Line, mixture: Mixture, spread: Spread) -> Table:
    figures = []
    for title, estimates, weights in _parts(mixture):
        figures.append((Column(sentence_case(title)), estimates))
        figures.append((Column("Weight", "percent"), weights))
    figures.append((Column("Still open"), spread.cells[:, len(line.ages) :].sum(axis=1)))
    figures.append((Column("Blend"), spread.cells.sum(axis=1)))
    caption = (
        "The blend is each estimate times its weight, plus what is still open at the last age, "
        "with any tail. A component's weight is a standing weight over its variance in that origin."
    )
    return _by_origin(line, "The components by origin", figures, caption)


def _measure_table(line: Line, basis: Basis, mixture: Mixture, measure: str) -> Table:
    cape_cod, ladder = (each for each in mixture.components.members if each.measure == measure)
    experience, word = basis.experiences[measure], sentence_case(measure)
    how = "damped" if measure == "incurred" else "at its speed"
    figures = [
        (Column(f"{word} to date"), experience.latest),
        (Column("Share as selected", "percent"), experience.pattern.reached[line.latest_columns]),
        (Column(f"Share {how}", "percent"), cape_cod.reached),
        (Column("Cape Cod: expected losses"), cape_cod.level),
        (Column("Cape Cod: to come"), cape_cod.increments.sum(axis=1)),
        (Column("Chain ladder: to come"), ladder.increments.sum(axis=1)),
    ]
    caption = (
        f"Shares are of the amount at {line.ages[-1]} months. With s the share {how}, the Cape Cod "
        "has expected losses times (1 - s) to come, and the chain ladder the amount to date times "
        "(1 / s - 1)."
    )
    if measure != line.measure:
        figures.append((Column("Case reserves"), experience.latest - line.latest("paid")))
        figures += [_left_open(each) for each in (cape_cod, ladder)]
        caption += " Its payments are that, plus the case reserves, less what it leaves open."
    return _by_origin(line, f"The {measure} components by origin", figures, caption)


def _left_open(component: Component) -> tuple[Column, Floats]:
    name = "Chain ladder" if component.is_chain_ladder else "Cape Cod"
    return Column(f"{name}: left open"), component.unpaid[1]


def _rule_table(line: Line, mixture: Mixture) -> Table:
    rule = mixture.rule
    figures = [
        (Column("Paid in the last year"), rule.last_year),
        (Column("Years", "factor"), rule.years),
        (Column(sentence_case(RULE)), rule.to_pay * (rule.weights > 0)),
    ]
    cases = ""
    if rule.multiple:
        figures.insert(0, (Column("Case reserves paid by the last age"), rule.case_reserves))
        cases = f"{rule.multiple:g} times the case reserves, plus "
    caption = (
        f"The rule is {cases}the last year's payments for so many more years. It needs no factor, "
        "and its weight grows with the noise in the triangles. An origin that is still running "
        "gives it none."
    )
    return _by_origin(line, "The rule of thumb by origin", figures, caption)
