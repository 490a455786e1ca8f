"""What the index shows of discounting, margins, the inflation stress and a cover."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.config.portfolio import CoverSettings, DiscountSettings, Interest, PortfolioSettings
from runoff.models.exhibits import (
    Chart,
    Column,
    Evidence,
    Exhibit,
    Series,
    Table,
    Value,
    labelled_rows,
)
from runoff.models.wording import count_of
from runoff.reports.portfolio_words import level, say
from runoff.reports.sections.portfolio import TotalRows, parts_table
from runoff.reports.stored import Row

RESERVES = {"line": Column("Line", "text"), "reserve": Column("Reserve")}
SCOPE = (
    "This judges the latest booked ultimates (or, without any, the selected ones) by how such "
    "estimates were revised in the past. A negative margin means that they tended to fall. It is "
    "a second opinion, and no part of the reserve or the capital above."
)


def margin_evidence(total: TotalRows, portfolio: PortfolioSettings) -> Evidence:
    style, figures, lines, findings = total.style, total.figures, total.lines, []
    basis = "discounted" if portfolio.discount else "undiscounted"
    if "discounted" in figures and portfolio.discount:
        findings += _discount_findings(total, figures, portfolio.discount)
    if "risk_margin" in figures:
        findings.append(
            f"The risk margin is {say(style, figures['risk_margin'])}, {basis}: "
            f"{level(portfolio.margins.cost_of_capital or 0)} a year on the one-year capital at "
            f"{level(portfolio.value_at_risk)}, which runs off with each line's reserve. It is for "
            "reserve risk alone."
        )
    if "risk_adjustment" in figures:
        findings.append(
            f"The risk adjustment is {say(style, figures['risk_adjustment'])}: with it, the "
            f"{basis} reserve is enough in {level(figures['confidence_level'])} of futures."
        )
    if "implied_level" in figures:
        findings.append(
            f"The booked margin of {say(style, figures['booked_margin'])} over the {basis} reserve "
            f"implies a confidence level of {figures['implied_level']:.1%}."
        )
    columns = {
        "discounted": Column("Discounted"),
        "duration": Column("Duration, years", "number"),
        "risk_margin": Column("Risk margin"),
        "risk_adjustment": Column("Risk adjustment"),
    }
    if not columns.keys() & figures.keys():
        return Evidence(findings)
    table = parts_table("By line", lines, RESERVES | columns, largest="reserve", whole=figures)
    return Evidence(findings, [table])


def inflation_evidence(total: TotalRows, portfolio: PortfolioSettings) -> Evidence:
    figures, lines, reserve = total.figures, total.lines, total.figures["reserve"]
    if "inflation_effect" not in figures or (inflation := portfolio.inflation) is None:
        return Evidence()
    span = "for good" if inflation.years is None else f"for {inflation.years:g} years"
    by_line = ", or a line's own rate," if inflation.by_line.keys() & set(total.names) else ""
    finding = (
        f"Extra inflation of {level(inflation.extra)} a year{by_line} {span} would change the "
        f"reserve by {say(total.style, figures['inflation_effect'])}. That is on top of whatever "
        "inflation each method carries forward from the past."
    )
    columns = {
        "extra_inflation": Column("Extra a year", "percent"),
        "inflation_effect": Column("Effect"),
        "share": Column("Of the reserve", "percent"),
        "discounted_inflation_effect": Column("Effect, discounted"),
    }
    shares = lines.with_columns(share=pl.col("inflation_effect") / pl.col("reserve"))
    whole = {"share": figures["inflation_effect"] / reserve if reserve else None}
    table = parts_table(
        "By line", shares, RESERVES | columns, largest="inflation_effect", whole=whole
    )
    return Evidence([finding], [table])


def _discount_findings(total: TotalRows, figures: Row, discount: DiscountSettings) -> list[str]:
    style, units = total.style, sorted({each["unit"] for each in total.records})
    how = ", and ".join(
        _described(discount.for_unit(unit)) + (f" for {unit}" if len(units) > 1 else "")
        for unit in units
    )
    findings = [
        f"Discounted {how}, the reserve is {say(style, figures['discounted'])}. Payments are "
        "taken to fall in the middle of each period, and duration is their mean term by present "
        "value."
    ]
    beyond = float(total.lines["rate"].to_numpy() @ [e["beyond_last_age"] for e in total.records])
    if beyond > 0.005 * abs(figures["reserve"]):
        findings.append(
            f"The data do not say when the {say(style, beyond)} beyond the last age will be paid. "
            "A tail is spread over its years, by the rule in its line's assumptions. With no tail, "
            "case reserves still open then fall in the period after, which understates the "
            "discount and the duration."
        )
    curves = [curve for unit in units if (curve := discount.for_unit(unit).curve)]
    if curves and len(total.years) - 0.5 > (end := min(each.years[-1] for each in curves)):
        findings.append(f"A curve ends at {end:g} years. Any later payment takes its last rate.")
    return findings


def _described(interest: Interest) -> str:
    if interest.curve is None:
        return f"at {level(interest.rate or 0)} a year"
    return f"on the curve in {interest.curve.file or 'the settings'}"


def cover_evidence(total: TotalRows, row: Row, portfolio: PortfolioSettings) -> Evidence:
    cover, style = portfolio.cover, total.style
    assert cover is not None
    verdicts = {True: "passes", False: "fails"}
    interest = (
        f"All flows are discounted at {row['interest_rate']:.2%} a year."
        if portfolio.discount
        else "No discount rate is given, so nothing is discounted, which makes the tests easier "
        "to pass than they should be."
    )
    findings = [
        f"A cover of {say(style, cover.limit)} above {style.in_words(cover.attachment)} of future "
        f"payments on {count_of(row['lines'], 'line')} pays something in "
        f"{row['chance_attached']:.1%} of futures, and all of its limit in "
        f"{row['chance_exhausted']:.1%}. Its expected loss is {say(style, row['expected_loss'])}.",
        f"The expected reinsurer deficit is {row['deficit']:.2%} of the premium, which "
        f"{verdicts[row['passes_deficit_test']]} the usual test of more than 1%. The reinsurer "
        f"loses a tenth of the premium or more in {row['chance_of_ten_percent_loss']:.1%} of "
        f"futures, which {verdicts[row['passes_ten_ten_test']]} the 10-10 test. {interest}",
        "The tests support a decision on risk transfer, and do not make it.",
    ]
    if "price" in row:
        findings.insert(2, _price_sentence(total, row, cover))
    labels = {
        "reserve": "Reserve of the lines covered",
        "attachment": "Attachment",
        "cover_limit": "Limit",
        "premium": "Premium",
        "expected_loss": "Expected loss to the layer",
        "discounted_expected_loss": "The same, discounted",
        "fully_dependent_expected_loss": "The same, if lines move together",
        "price": "Indicative price",
    }
    rows: list[list[Value]] = [[label, row[name]] for name, label in labels.items() if name in row]
    exhibits: list[Exhibit] = [Table("The cover", [Column("", "text"), Column("Amount")], rows)]
    if cover.quotes:
        exhibits.append(_quote_chart(row, cover))
    return Evidence(findings, exhibits)


def _price_sentence(total: TotalRows, row: Row, cover: CoverSettings) -> str:
    source = f"fitted to {len(cover.quotes)} quotes" if cover.quotes else "as given"
    sentence = (
        f"An indicative price is {say(total.style, row['price'])}: {row['constant']:.2%} of the "
        f"limit plus {row['multiple']:.2f} times the expected loss, {source}."
    )
    losses, _ = cover.quoted_shares
    if losses and not min(losses) <= row["expected_loss"] / cover.limit <= max(losses):
        sentence += " This layer's expected loss lies outside the quotes', so that is a guess."
    if row["price"] < row["discounted_expected_loss"]:
        sentence += " It is less than the discounted expected loss: do not expect to be quoted it."
    return sentence


def _quote_chart(row: Row, cover: CoverSettings) -> Chart:
    losses, prices = cover.quoted_shares
    share = row["expected_loss"] / cover.limit
    ends = [min(share, *losses), max(share, *losses)]
    series = [
        Series("Quotes", losses, prices, "points"),
        Series("This cover", [share], [row["price"] / cover.limit], "points"),
        Series("Fitted", ends, [row["constant"] + row["multiple"] * x for x in ends], "dashes"),
    ]
    axes = Column("Expected loss over limit", "percent"), Column("Price over limit", "percent")
    return Chart("Where this cover lies among the quotes", *axes, series)


@dataclass(frozen=True)
class Allocation:
    """`amounts` are each line's latest estimate and its part of the total."""

    amounts: Mapping[str, tuple[float, float]]
    unit: str
    level: float
    percentile: float


def allocation_evidence(allocations: list[Allocation], declined: list[str]) -> Evidence:
    return Evidence([SCOPE, *declined], [_allocation_table(each) for each in allocations])


def _allocation_table(allocation: Allocation) -> Table:
    amounts, unit = allocation.amounts, allocation.unit or "the data's units"
    figures = [[latest, part, part - latest] for latest, part in amounts.values()]
    rows = labelled_rows([*amounts, "Total"], [*figures, np.sum(figures, axis=0).tolist()])
    columns = [Column("Line", "text"), *map(Column, ("Latest estimate", "Allocated", "Margin"))]
    caption = (
        f"Ultimates of the open origins, in {unit}, by Rehman and Klugman's approximation. Each "
        f"line's allocation proves enough {allocation.percentile:.1%} of the time."
    )
    title = f"A total that past revisions say is enough {allocation.level:.1%} of the time"
    return Table(title, columns, rows, caption, has_total=True, folded=True)
