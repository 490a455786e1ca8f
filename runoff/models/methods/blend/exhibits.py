"""What a report shows of the blend: its components, their weights and the sources of its width."""

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.exhibits import Column, Evidence, Table, Value, origin_groups
from runoff.models.line import Line
from runoff.models.methods.blend.components import Components
from runoff.models.methods.blend.distribution import Spread
from runoff.models.methods.blend.experience import Basis
from runoff.models.wording import amount_decimals, amount_text

SOURCES = {
    "noise": "random claims and estimation error",
    "disagreement": "disagreement between the components",
    "shocks": "calendar-period shocks",
}


def blend_evidence(
    line: Line, basis: Basis, components: Components, weights: Floats, spread: Spread
) -> Evidence:
    findings = [_paragraph(line, basis, components, weights, spread)]
    if components.speeds:
        findings.append(f"{components.speeds.describe()} The paid components allow for it.")
    doubted, size = float(components.doubted), abs(spread.cells.sum())
    if round(doubted, amount_decimals(size)):
        findings.append(
            "Incurred development gets partial credit where it cannot be told from noise. Taken "
            f"in full, it would {'raise' if doubted > 0 else 'lower'} the incurred "
            f"Cape Cod by {amount_text(abs(doubted))}."
        )
    return Evidence(
        findings,
        [
            _component_table(line, components, weights, spread),
            _width_table(spread),
            _origin_table(line, components, spread),
        ],
    )


def _paragraph(
    line: Line, basis: Basis, components: Components, weights: Floats, spread: Spread
) -> str:
    what = "payments" if line.measure == "paid" else "further incurred losses"
    parts = [
        f"the {each.title} ({amount_text(each.cells.sum())}, weight {weight:.0%})"
        for each, weight in zip(components.members, weights, strict=True)
    ]
    causes = [f"{SOURCES[name]} ({share:.0%})" for name, share in _shares(spread).items()]
    beyond = spread.cells[:, len(line.ages) :].sum()
    exposure = "premium" if basis.has_exposure else "a steady trend in volume"
    total, error = amount_text(spread.cells.sum()), amount_text(np.sqrt(spread.covariance.sum()))
    sentences = [
        f"The blend is a weighted average of estimates of {what} up to {line.ages[-1]} months: "
        f"{_listed(parts)}.",
        "A chain ladder scales up each origin's own losses; a Cape Cod expects what is to come "
        f"from {exposure} and neighbouring origins' losses.",
        "The more closely a component fits this line's past, the more weight it gets.",
        f"Adding {amount_text(beyond)} for what is still open at that age gives {total}."
        if beyond
        else f"That gives {total}.",
        f"The standard error is {error}, and its variance comes from {_listed(causes)}.",
        "The range is wider above than below, and its size was set from what real insurers' lines "
        "went on to pay.",
    ]
    if (line.earned < 1).any():
        sentences.append("These figures are for whole periods, before the unearned part comes off.")
    return " ".join(sentences)


def _listed(parts: list[str]) -> str:
    return f"{', '.join(parts[:-1])} and {parts[-1]}"


def _capitalized(text: str) -> str:
    return text[0].upper() + text[1:]


def _shares(spread: Spread) -> dict[str, float]:
    total = sum(spread.variances.values())
    return {name: float(ratio(part, total, 0.0)) for name, part in spread.variances.items()}


def _component_table(line: Line, components: Components, weights: Floats, spread: Spread) -> Table:
    rows: list[list[Value]] = []
    for each, weight in zip(components.members, weights.tolist(), strict=True):
        estimate, error = float(each.cells.sum()), float(np.sqrt(each.covariance.sum()))
        rows.append([_capitalized(each.title), estimate, error, weight, weight * estimate])
    if spread.cells.shape[1] > len(line.ages):
        beyond = float(spread.cells[:, -1].sum())
        rows.append([f"Still open at {line.ages[-1]} months", beyond, None, None, beyond])
    rows.append(["Blend", None, None, 1.0, float(spread.cells.sum())])
    columns = [
        Column("Component", "text"),
        Column("Estimate"),
        Column("Own standard error"),
        Column("Weight", "percent"),
        Column("Contribution"),
    ]
    caption = (
        "A weight is a standing weight, the same for all lines, over the component's variance."
    )
    return Table("The blend's components and weights", columns, rows, caption, has_total=True)


def _width_table(spread: Spread) -> Table:
    shares = _shares(spread)
    rows: list[list[Value]] = [
        [_capitalized(SOURCES[name]), float(np.sqrt(max(variance, 0.0))), shares[name]]
        for name, variance in spread.variances.items()
    ]
    rows.append(["Together", float(np.sqrt(spread.covariance.sum())), sum(shares.values())])
    columns = [
        Column("Source", "text"),
        Column("Standard error"),
        Column("Share of variance", "percent"),
    ]
    caption = (
        "Standard errors add in squares. Shocks stand for inflation, law and claims handling, "
        "which a line's own past may not show."
    )
    return Table("Where the width comes from", columns, rows, caption, has_total=True)


def _origin_table(line: Line, components: Components, spread: Spread) -> Table:
    figures = np.column_stack(
        [
            *(each.cells.sum(axis=1) for each in components.members),
            spread.cells[:, len(line.ages) :].sum(axis=1),
            spread.cells.sum(axis=1),
        ]
    )
    rows: list[list[Value]] = [
        [label, *figures[group].sum(axis=0).tolist()] for label, group in origin_groups(line)
    ]
    titles = [_capitalized(each.title) for each in components.members]
    columns = [Column("Origin", "text"), *map(Column, [*titles, "Still open", "Blend"])]
    return Table("The components by origin", columns, rows, has_total=True)


def thin_evidence(components: Components, weights: Floats, finding: str) -> Evidence:
    """For a line with no variances, which has no sources of error to show."""
    rows: list[list[Value]] = [
        [each.title[0].upper() + each.title[1:], float(each.cells.sum()), float(weight)]
        for each, weight in zip(components.members, weights, strict=True)
    ]
    columns = [Column("Component", "text"), Column("To the last age"), Column("Weight", "percent")]
    return Evidence([finding], [Table("The components and their weights", columns, rows)])
