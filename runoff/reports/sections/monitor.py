"""What a line's page shows of its movements, its ultimates and its tests."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from runoff.models.arrays import Floats, Mask
from runoff.models.exhibits import (
    MOST_ROWS_OPEN,
    Chart,
    Column,
    Evidence,
    Exhibit,
    Series,
    Table,
    Value,
)
from runoff.models.monitoring.outlook import amounts_at
from runoff.models.monitoring.p_values import Percentile
from runoff.models.monitoring.review import Comparison, Review, Signal
from runoff.models.monitoring.trends import Shift
from runoff.models.periods import GRAIN_NAMES, month_end
from runoff.models.wording import name_some
from runoff.reports.numbers import Style, format_date

RANGE_COLUMNS = (Column("5th"), Column("95th"), Column("Percentile", "percent"))
TEST_NAMES = {
    "total": "Total movement",
    "cell": "The most unusual origin",
    "diagonal": "Pooled cell errors",
    "trend": "Trends",
    "ultimate": "Move in the ultimate",
    "drift": "Drift",
}


def summary(review: Review, style: Style) -> str:
    sentences = [
        f"{measure.capitalize()} moved by {against(*each.movement.totals, style)}: "
        f"{_standing(each.total)}."
        for measure, each in review.comparisons.items()
    ]
    return " ".join(sentences)


def _standing(ranked: Percentile) -> str:
    if ranked.low <= ranked.actual <= ranked.high:
        return "inside the 90% range"
    return f"{'above' if ranked.actual > ranked.high else 'below'} the 90% range"


def _marks(percentiles: Sequence[Percentile], columns: int) -> list[list[str]]:
    """Flag the last column of each row that is outside its 90% range."""
    sides = [_standing(each).split()[0] for each in percentiles]
    return [[""] * (columns - 1) + [{"above": "high", "below": "low"}.get(s, "")] for s in sides]


def movements(review: Review, style: Style) -> Evidence:
    comparisons = review.comparisons.values()
    exhibits: list[Exhibit] = [_chart(review, each) for each in comparisons]
    exhibits += [_table(review, each) for each in comparisons]
    return Evidence([*_span(review), *_on_new_origins(review, style)], exhibits)


def _span(review: Review) -> list[str]:
    movement, grain = next(iter(review.comparisons.values())).movement, review.outlook.grain
    months, period = movement.end - movement.start, GRAIN_NAMES[grain]
    texts = []
    if months > grain:
        texts.append(
            f"The movements cover {months} months. Their ranges have the shape of the close's "
            f"first {period}, widened as it forecast for {review.past.measure} over that span."
        )
    if months % grain:
        texts.append(
            f"The close forecast by {period}. What is expected of part of one follows the line's "
            "own pattern, interpolated, and knows nothing of seasons. The ranges are widened."
        )
    return texts


def _whole_movements(review: Review, measure: str) -> tuple[Floats, Mask]:
    """Each of today's origins' movement since the close, and whether the close lacked it."""
    line, closed = review.line, review.outlook.valuation
    opening = amounts_at(line, measure, line.origin_months, np.array(closed))
    moved = line.diagonal(measure) - np.where(line.origin_months > closed, 0.0, opening)
    return moved, ~np.isin(line.origin_months, review.outlook.origins)


def _on_new_origins(review: Review, style: Style) -> Iterator[str]:
    for measure in review.comparisons:
        moved, is_new = _whole_movements(review, measure)
        if is_new.any():
            yield (
                f"{measure.capitalize()} also moved by {style.in_words(np.nansum(moved[is_new]))} "
                f"on new origins ({review.line.name_origins(is_new)}), which have no forecast."
            )


def beyond_forecast(review: Review, style: Style) -> Iterator[tuple[float, str]]:
    """No test sees what moves past the last age, so a person must be told where it matters."""
    for measure, comparison in review.comparisons.items():
        moved, is_new = _whole_movements(review, measure)
        beyond = float(np.nansum(moved[~is_new]) - comparison.total.actual)
        if abs(beyond) > review.least_amount and style.amount(beyond) != style.amount(0):
            message = (
                f"{measure.capitalize()} also moved by {style.in_words(beyond)} at ages for which "
                "the close gave no range. That is not tested."
            )
            yield beyond, message


def _table(review: Review, comparison: Comparison) -> Table:
    labels = [*(review.past.origin_labels[row] for row in comparison.origins), "Total"]
    percentiles = [*comparison.origins.values(), comparison.total]
    rows: list[list[Value]] = [
        [label, p.actual, p.expected, p.actual - p.expected, p.low, p.high, p.percentile]
        for label, p in zip(labels, percentiles, strict=True)
    ]
    columns = [Column("Origin", "text"), *map(Column, ("Actual", "Expected", "Difference"))]
    return Table(
        f"{comparison.movement.measure.capitalize()} {since(comparison.movement.start)}",
        [*columns, *RANGE_COLUMNS],
        rows,
        "Marked rows are outside the 90% range, as one in ten should be.",
        _marks(percentiles, len(rows[0])),
        has_total=True,
        folded=len(rows) > MOST_ROWS_OPEN,
    )


def _chart(review: Review, comparison: Comparison) -> Chart:
    labels = [review.past.origin_labels[row] for row in comparison.origins]
    actual, expected, low, high = np.transpose(
        [(p.actual, p.expected, p.low, p.high) for p in comparison.origins.values()]
    ).tolist()
    measure = comparison.movement.measure
    return Chart(
        f"{measure.capitalize()}: nine points in ten should lie in the band",
        Column("Origin", "text"),
        Column(f"Movement in {measure}"),
        [
            Series("Expected, with its 90% range", labels, expected, "line", low, high),
            Series("Actual", labels, actual, "points"),
        ],
    )


def ultimates(review: Review, reported: pl.DataFrame, style: Style) -> Evidence:
    """`reported` has the close's rows of `out_origins`, for its selected method."""
    if not (moves := review.ultimates):
        return Evidence()
    total, labels = moves.percentiles[-1], [*review.past.origin_labels, "Total"]
    fixed = reported.filter(pl.col("adjustment") != 0)["label"].to_list()
    but = f", but for the ultimate that it set for {name_some(fixed)}" if fixed else ""
    findings = [
        f"With the close's method and judgement{but}, the data to "
        f"{format_date(month_end(moves.month))} "
        f"{'raise' if total.actual > 0 else 'lower'} the ultimate by "
        f"{style.in_words(abs(total.actual))}: {_standing(total)} that the close allowed."
    ]
    if fixed:
        pairs = zip(labels, moves.percentiles, strict=True)
        move = sum(ranked.actual for label, ranked in pairs if label in fixed)
        findings.append(
            f"That includes a {'fall' if move < 0 else 'rise'} of {style.in_words(abs(move))} on "
            f"{name_some(fixed)}, which will not reach the reported ultimate while it stays typed "
            "or held."
        )
    figures = _at_the_close(labels[:-1], moves.closed, reported, style)
    if style.amount(np.abs(moves.restated).max()) != style.amount(0):
        figures["Restated"] = moves.restated
        findings.append(
            f"Changes to the history or the method move it by {style.in_words(moves.restated[-1])}"
            " besides, which is not tested."
        )
    rows: list[list[Value]] = [
        [label, *amounts, p.actual, p.low, p.high, p.percentile]
        for label, p, *amounts in zip(labels, moves.percentiles, *figures.values(), strict=True)
    ]
    table = Table(
        "Ultimates of the close's origins",
        [Column("Origin", "text"), *map(Column, [*figures, "Move"]), *RANGE_COLUMNS],
        rows,
        "For the accidents that had occurred by the close. The move is the method's own, before "
        "large losses and typed or held ultimates. Development past the close's last age is left "
        "out, so the next close's figure differs.",
        _marks(moves.percentiles, len(rows[0])),
        has_total=True,
        folded=len(rows) > MOST_ROWS_OPEN,
    )
    return Evidence(findings, [table])


def _at_the_close(
    labels: Sequence[str], tested: Floats, reported: pl.DataFrame, style: Style
) -> dict[str, Floats]:
    """Columns by origin and in total. What the close reported is bridged to what is tested."""
    by_label = dict(reported.select("label", "ultimate").rows())
    amounts = np.array([by_label.get(label, 0.0) for label in labels])
    amounts = np.append(amounts, amounts.sum())
    if style.amount(np.abs(amounts - tested).max()) == style.amount(0):
        return {"At the close": tested}
    return {
        "At the close": amounts,
        "Less large losses and set ultimates": amounts - tested,
        "The method's own": tested,
    }


def tests(review: Review, signals: Sequence[Signal], style: Style) -> Evidence:
    rarest: dict[tuple[str, str, int], Signal] = {}
    for signal in sorted(signals, key=lambda each: (not each.is_alert, each.p_value)):
        rarest.setdefault((signal.kind, signal.measure, signal.start), signal)
    rows: list[list[Value]] = [
        [
            TEST_NAMES[each.kind]
            + ("" if each.row is None else f", {review.past.origin_labels[each.row]}"),
            each.measure,
            str(month_end(each.start)),
            each.amount,
            _odds(each.p_value),
            _odds(each.threshold),
            "alert" if each.is_alert else "rare, but too small" if each.is_rare else "",
        ]
        for each in rarest.values()
    ]
    columns = [Column(heading, "text") for heading in ("Test", "Measure", "Since")]
    columns += [Column("Amount"), Column("Chance", "number"), Column("Alert beyond", "number")]
    columns.append(Column("Result", "text"))
    caption = (
        "The chance is that of a result so far out, on either side, if the forecast holds. An "
        f"alert also needs an amount above {style.in_words(review.least_amount)}."
    )
    return Evidence(exhibits=[Table("Rarest first", columns, rows, caption)])


def _odds(chance: float) -> str:
    if chance < 1e-7:
        return "under 1 in 10 million"
    return f"{chance:.0%}" if chance >= 0.02 else f"1 in {float(f'{1 / chance:.2g}'):,.0f}"


def since(month: int) -> str:
    return f"since {format_date(month_end(month))}"


def against(actual: float, expected: float, style: Style) -> str:
    """As in "1,300 against 1,000 expected, 300 more (30%)"."""
    excess = actual - expected
    share = f" ({abs(excess) / expected:.0%})" if abs(excess) < 10 * expected else ""
    return (
        f"{style.in_words(actual)} against {style.in_words(expected)} expected, "
        f"{style.in_words(abs(excess))} {'less' if excess < 0 else 'more'}{share}"
    )


def shifted(shift: Shift, style: Style) -> str:
    """What the new cells ask of a parameter. Trends are in logarithms, as the close gives them."""
    if not shift.is_trend:
        return f"the {shift.name} looks {abs(np.expm1(shift.shift)):.0%} " + (
            "higher" if shift.shift > 0 else "lower"
        )
    now, then = (style.show(each, "percent") for each in (shift.stored + shift.shift, shift.stored))
    return f"the {shift.name} looks like {now} a year, where the close had {then}"
