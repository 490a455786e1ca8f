"""What the index shows of discounting, margins and the inflation stress."""

import polars as pl

from runoff.config.portfolio import DiscountSettings, Interest, PortfolioSettings
from runoff.models.exhibits import Column, Evidence
from runoff.reports.portfolio_words import level, say
from runoff.tasks.portfolio.layout import parts_table
from runoff.tasks.portfolio.totals import Row, Total

RESERVES = {"line": Column("Line", "text"), "reserve": Column("Reserve")}


def margin_evidence(
    total: Total, figures: Row, lines: pl.DataFrame, portfolio: PortfolioSettings
) -> Evidence:
    style, findings = total.style, []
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


def inflation_evidence(
    total: Total, figures: Row, lines: pl.DataFrame, portfolio: PortfolioSettings
) -> Evidence:
    if "inflation_effect" not in figures or (inflation := portfolio.inflation) is None:
        return Evidence()
    span = "for good" if inflation.years is None else f"for {inflation.years:g} years"
    own = ", or a line's own rate," if inflation.by_line.keys() & set(total.names) else ""
    finding = (
        f"Extra inflation of {level(inflation.extra)} a year{own} {span} would change the reserve "
        f"by {say(total.style, figures['inflation_effect'])}. That is on top of whatever inflation "
        "each method carries forward from the past."
    )
    columns = {
        "extra_inflation": Column("Extra a year", "percent"),
        "inflation_effect": Column("Effect"),
        "share": Column("Of the reserve", "percent"),
        "discounted_inflation_effect": Column("Effect, discounted"),
    }
    shares = lines.with_columns(share=pl.col("inflation_effect") / pl.col("reserve"))
    whole = {"share": figures["inflation_effect"] / total.reserve if total.reserve else None}
    table = parts_table(
        "By line", shares, RESERVES | columns, largest="inflation_effect", whole=whole
    )
    return Evidence([finding], [table])


def _discount_findings(total: Total, figures: Row, discount: DiscountSettings) -> list[str]:
    style, units = total.style, sorted({each.record["unit"] for each in total.holdings})
    how = ", and ".join(
        _described(discount.for_unit(unit)) + (f" for {unit}" if len(units) > 1 else "")
        for unit in units
    )
    findings = [
        f"Discounted {how}, the reserve is {say(style, figures['discounted'])}. Payments are "
        "taken to fall in the middle of each period, and duration is their mean term by present "
        "value."
    ]
    if (beyond := float(total.amounts("beyond_last_age").sum())) > 0.005 * abs(total.reserve):
        findings.append(
            f"The data do not say when the {say(style, beyond)} beyond the last age will be paid. "
            "Unless a method spreads it, it falls in the period after, which understates the "
            "discount and the duration."
        )
    return findings


def _described(interest: Interest) -> str:
    if interest.curve is None:
        return f"at {level(interest.rate or 0)} a year"
    return f"on the curve in {interest.curve.file or 'the settings'}"
