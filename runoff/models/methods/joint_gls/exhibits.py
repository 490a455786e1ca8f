"""What a report shows of a joint fit: the three views side by side, and what they rest on."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.exhibits import (
    Chart,
    Column,
    Evidence,
    Exhibit,
    Series,
    Table,
    Value,
    labelled_runs,
)
from runoff.models.line import Line
from runoff.models.methods.joint_gls.additive import Projection
from runoff.models.methods.joint_gls.exposure import Exposure
from runoff.models.methods.joint_gls.inputs import Levelling
from runoff.models.methods.joint_gls.loss_ratios import ASSUMPTION, LEVEL, LossRatioTest
from runoff.models.methods.joint_gls.solution import (
    Solution,
    residual_correlation,
    std_error_if_correlated,
)
from runoff.models.on_level import price_levels
from runoff.models.wording import amount_text, chance

MOST_ROWS = 20
PAID, INCURRED, JOINT = "Paid only", "Incurred only", "Joint"


def joint_evidence(
    solution: Solution,
    views: Mapping[str, Projection],
    exposure: Exposure,
    levelling: Levelling | None,
    test: LossRatioTest | None,
    misfits: Sequence[str],
) -> Evidence:
    """`misfits` are the warnings of a failed `test`, which have the levelled figure."""
    line = solution.ties.paid.line
    findings = [
        _comparison(line, views),
        *(misfits or [_loss_ratios(line, exposure, levelling, test)]),
        *_weights(solution),
        *_outside(line, views),
        _correlation(solution),
        "Maturities, variances and exposure are treated as known. The model gives a mean and a "
        "standard error only: its percentiles come from a normal distribution, which has no skew.",
    ]
    charts = [_view_chart(line, views)]
    if test:
        # The first chart is the one that a short page shows.
        charts.insert(0 if misfits else 1, _loss_ratio_chart(line, exposure, test))
    exhibits: list[Exhibit] = [_view_table(solution, views), _rate_table(solution), *charts]
    if test or exposure.estimated.any():
        exhibits.append(_exposure_table(line, exposure, test))
    if levelling is not None:
        exhibits.append(_levelling_table(line, levelling))
    return Evidence(findings, exhibits)


def _loss_ratios(
    line: Line, exposure: Exposure, levelling: Levelling | None, test: LossRatioTest | None
) -> str:
    if exposure.estimated.all():
        return "There is no premium, so each origin's exposure is estimated from its own losses."
    if levelling:
        return f"The {exposure.measure} is levelled, so origins need not share one loss ratio."
    if test is None:
        return f"{ASSUMPTION}. Too few cells are known to test that."
    if not test.rejects:
        return f"{ASSUMPTION}. A test does not reject that at {LEVEL:.0%} ({chance(test.p_value)})."
    return f"{test.rejection(line, exposure.measure)} But levelling would hardly move the reserve."


def _loss_ratio_column(line: Line, exposure: Exposure) -> Column:
    basis = ", on level" if price_levels(line).is_given else ""
    if exposure.measure == "premium":
        return Column(f"Loss ratio{basis}", "percent")
    return Column(f"Losses per unit of exposure{basis}", "number")


def _loss_ratio_chart(line: Line, exposure: Exposure, test: LossRatioTest) -> Chart:
    labels = list(line.origin_labels)
    return Chart(
        "Loss ratios that drift from the dashed line do not fit the joint model",
        Column("Origin", "text"),
        _loss_ratio_column(line, exposure),
        [
            Series("From the origin's own losses", labels, _or_blank(test.own), "points"),
            Series("Expected by the model", labels, [test.assumed] * len(labels), "dashes"),
        ],
        "The youngest origins have the fewest losses, and so scatter most.",
    )


def _exposure_table(line: Line, exposure: Exposure, test: LossRatioTest | None) -> Table:
    amounts = exposure.amounts
    columns = [Column("Origin", "text"), Column("Exposure", "number"), Column("Source", "text")]
    rows: list[list[Value]] = []
    for label, run in _runs(line.origin_labels):
        sources = np.where(exposure.estimated[run], "estimated from losses", exposure.measure)
        rows.append([label, float(amounts[run].sum()), ", ".join(dict.fromkeys(sources))])
        if test:
            rows[-1] += _or_blank([np.average(test.own[run], weights=amounts[run])])
    if test:
        columns.append(_loss_ratio_column(line, exposure))
    return Table("Exposure by origin", columns, rows, folded=True)


def _or_blank(values: Iterable[float]) -> list[Any]:
    return [None if np.isnan(each) else float(each) for each in values]


def _std_error(covariance: Floats) -> float:
    return float(np.sqrt(max(covariance.sum(), 0.0)))


def _comparison(line: Line, views: Mapping[str, Projection]) -> str:
    paid, incurred, joint = (
        f"{amount_text(np.sum(view.ultimates - line.latest('paid')))} "
        f"(standard error {amount_text(_std_error(view.covariance))})"
        for view in (views[PAID], views[INCURRED], views[JOINT])
    )
    ultimate = amount_text(views[JOINT].ultimates.sum())
    return (
        f"Paid alone gives a reserve of {paid}, and incurred alone {incurred}. Made to agree, "
        f"they give {joint}, and an ultimate of {ultimate}."
        + " These are for whole periods, before the unexpired part comes off."
        * bool((line.earned < 1).any())
    )


def _weights(solution: Solution) -> list[str]:
    ties = solution.ties
    tied = np.flatnonzero(ties.variances > 0)
    if len(tied) < 2:
        return []
    oldest, youngest = (
        f"{ties.weights[row]:.0%} for {ties.paid.line.origin_labels[row]}" for row in tied[[0, -1]]
    )
    return [
        f"The weight on incurred is {oldest} and {youngest}. The triangle with less variance "
        "still to come gets more."
    ]


def _outside(line: Line, views: Mapping[str, Projection]) -> list[str]:
    separate, joint = np.array([views[PAID].ultimates, views[INCURRED].ultimates]), views[JOINT]
    beyond = np.abs(joint.ultimates - np.clip(joint.ultimates, separate.min(0), separate.max(0)))
    if not (outside := beyond > 1e-4 * np.abs(joint.ultimates)).any():
        return []
    return [
        f"For {line.name_origins(outside)} the joint ultimate is not between the separate ones. "
        "That can happen, as the rates are estimated again from all origins' case reserves."
    ]


def _correlation(solution: Solution) -> str:
    assumption = "The model takes paid and incurred errors as uncorrelated"
    correlation = residual_correlation(solution)
    if correlation is None:
        return f"{assumption}; too few residuals vary to check that."
    change = ratio(std_error_if_correlated(solution, correlation), _std_error(solution.covariance))
    sentence = f"{assumption}. Their residuals in the same cell correlate at {correlation:.2f}"
    if not abs(change - 1) >= 0.005:
        return f"{sentence}."
    direction = "larger" if change > 1 else "smaller"
    return f"{sentence}, which would make the standard error {abs(change - 1):.0%} {direction}."


def _origin_groups(line: Line) -> list[tuple[str, slice]]:
    """Rows for a table by origin: runs of origins where there are many, then the total."""
    return [*_runs(line.origin_labels), ("Total", slice(None))]


def _runs(labels: Sequence[str]) -> list[tuple[str, slice]]:
    return labelled_runs(labels, -(-len(labels) // MOST_ROWS))


def _view_table(solution: Solution, views: Mapping[str, Projection]) -> Table:
    ties, line = solution.ties, solution.ties.paid.line
    columns = [Column("Origin", "text"), Column("Weight on incurred", "percent")]
    for name in views:
        columns += [Column(name), Column("Standard error")]
    rows = []
    for label, run in _origin_groups(line):
        weight = ratio(ties.weights[run] @ ties.variances[run], ties.variances[run].sum())
        row: list[Value] = [label, None if np.isnan(weight) else float(weight)]
        for view in views.values():
            row += [float(view.ultimates[run].sum()), _std_error(view.covariance[run, run])]
        rows.append(row)
    caption = (
        "" if (line.earned == 1).all() else "For whole origin periods, unearned part included."
    )
    return Table("Ultimates from paid, incurred and both", columns, rows, caption, has_total=True)


def _rate_table(solution: Solution) -> Table:
    models = (solution.ties.paid, solution.ties.incurred)
    ages = models[0].line.ages
    figures = np.array(
        [solution.half(model, solution.rates) for model in models]
        + [solution.scale * model.variances for model in models]
    )
    rows: list[list[Value]] = [
        [label, *figures[:, run].sum(axis=1).tolist()] for label, run in _runs([*map(str, ages)])
    ]
    if figures[:, -1].any():
        rows.append(["Beyond", *figures[:, -1].tolist()])
    rows.append(["Total", *figures.sum(axis=1).tolist()])
    headings = ("Paid", "Incurred", "Paid variance", "Incurred variance")
    columns = [Column("Months", "text"), *(Column(heading, "number") for heading in headings)]
    return Table("Increments and variances per unit of exposure", columns, rows, has_total=True)


def _view_chart(line: Line, views: Mapping[str, Projection]) -> Chart:
    groups = _runs(line.origin_labels)
    series = []
    for name in (PAID, INCURRED):
        departures = views[name].ultimates - views[JOINT].ultimates
        amounts = [float(departures[run].sum()) for _, run in groups]
        series.append(Series(name, [line.origin_labels[run][0] for _, run in groups], amounts))
    return Chart(
        "A gap of one sign in every origin means that paid and incurred disagree",
        Column("Origin", "text"),
        Column("Ultimate less the joint one"),
        series,
        zero_line=True,
    )


def _levelling_table(line: Line, levelling: Levelling) -> Table:
    amounts = {"premium": levelling.premium, **levelling.estimates, "levelled": levelling.levelled}
    rows: list[list[Value]] = []
    for label, run in _origin_groups(line):
        sums = [float(values[run].sum()) for values in amounts.values()]
        rows.append([label, *_or_blank(sums)])
    columns = [Column("Origin", "text"), *(Column(name.capitalize()) for name in amounts)]
    return Table("Premium, and the ultimates that level it", columns, rows, has_total=True)
