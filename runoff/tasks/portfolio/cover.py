"""A cover on a total's reserves: its row, and what the index says of it."""

import numpy as np

from runoff.config.portfolio import CoverSettings
from runoff.config.settings import Settings
from runoff.models.arrays import ratio
from runoff.models.exhibits import Chart, Column, Evidence, Exhibit, Series, Table, Value
from runoff.models.portfolio.cover import fit_price, recoveries, risk_transfer
from runoff.reports.numbers import count_of
from runoff.reports.portfolio_words import say
from runoff.tasks.portfolio.futures import Futures, is_covered
from runoff.tasks.portfolio.totals import Row, Total
from runoff.tasks.portfolio.valuation import curves_of


def cover_row(total: Total, futures: Futures, settings: Settings) -> Row | None:
    """The premium is paid at the valuation, and recoveries in the middle of each year."""
    cover = settings.portfolio.cover
    chosen = np.array([is_covered(each, settings) for each in total.holdings])
    if cover is None or not chosen.any():
        return None
    paid = recoveries(futures.covered, cover.attachment, cover.limit)
    times, expected = np.arange(len(paid)) + 0.5, paid.mean(axis=1)
    # One rate for every flow: the spot rate at the recoveries' mean term, by size of reserve.
    term = float(ratio(expected @ times, expected.sum(), otherwise=times[0]))
    spots = np.array([curve.spot(term) for curve in curves_of(total, settings.portfolio)])[chosen]
    sizes = np.abs(total.reserves[chosen])
    rate = float(np.average(spots, weights=sizes if sizes.any() else None))
    present = (1 + rate) ** -times @ paid
    test = risk_transfer(cover.premium - present, cover.premium)
    excess = futures.covered.sum(axis=0) - cover.attachment
    together = recoveries(futures.covered_together[None], cover.attachment, cover.limit)
    return {
        "lines": int(chosen.sum()),
        "reserve": float(total.reserves[chosen].sum()),
        "attachment": cover.attachment,
        "cover_limit": cover.limit,
        "premium": cover.premium,
        "chance_attached": float(np.mean(excess > 0)),
        "chance_exhausted": float(np.mean(excess >= cover.limit)),
        "expected_loss": float(expected.sum()),
        "fully_dependent_expected_loss": float(together.mean()),
        "interest_rate": rate,
        "discounted_expected_loss": float(present.mean()),
        **vars(test),
        "passes_deficit_test": test.passes_deficit_test,
        "passes_ten_ten_test": test.passes_ten_ten_test,
        **_price(cover, float(expected.sum())),
    }


def _price(cover: CoverSettings, expected_loss: float) -> Row:
    constant, multiple = cover.constant, cover.multiple
    if cover.quotes:
        constant, multiple = fit_price(*np.array(_quoted(cover)))
    if constant is None or multiple is None:
        return {}
    price = constant * cover.limit + multiple * expected_loss
    return {"constant": constant, "multiple": multiple, "price": price}


def _quoted(cover: CoverSettings) -> tuple[list[float], list[float]]:
    losses = [each.expected_loss / each.limit for each in cover.quotes]
    return losses, [each.premium / each.limit for each in cover.quotes]


def cover_evidence(total: Total, row: Row, settings: Settings) -> Evidence:
    cover, style = settings.portfolio.cover, total.style
    assert cover is not None
    verdicts = {True: "passes", False: "fails"}
    interest = (
        f"All flows are discounted at {row['interest_rate']:.2%} a year."
        if settings.portfolio.discount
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


def _price_sentence(total: Total, row: Row, cover: CoverSettings) -> str:
    source = f"fitted to {len(cover.quotes)} quotes" if cover.quotes else "as given"
    sentence = (
        f"An indicative price is {say(total.style, row['price'])}: {row['constant']:.2%} of the "
        f"limit plus {row['multiple']:.2f} times the expected loss, {source}."
    )
    losses, _ = _quoted(cover)
    if losses and not min(losses) <= row["expected_loss"] / cover.limit <= max(losses):
        sentence += " This layer's expected loss lies outside the quotes', so that is a guess."
    if row["price"] < row["discounted_expected_loss"]:
        sentence += " It is less than the discounted expected loss: do not expect to be quoted it."
    return sentence


def _quote_chart(row: Row, cover: CoverSettings) -> Chart:
    losses, prices = _quoted(cover)
    own = row["expected_loss"] / cover.limit
    ends = [min(own, *losses), max(own, *losses)]
    series = [
        Series("Quotes", losses, prices, "points"),
        Series("This cover", [own], [row["price"] / cover.limit], "points"),
        Series("Fitted", ends, [row["constant"] + row["multiple"] * x for x in ends], "dashes"),
    ]
    axes = Column("Expected loss over limit", "percent"), Column("Price over limit", "percent")
    return Chart("Where this cover lies among the quotes", *axes, series)
