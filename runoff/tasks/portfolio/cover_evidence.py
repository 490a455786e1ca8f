"""What the index says of a cover on a total's reserves."""

from runoff.config.portfolio import CoverSettings
from runoff.config.settings import Settings
from runoff.models.exhibits import Chart, Column, Evidence, Exhibit, Series, Table, Value
from runoff.models.wording import count_of
from runoff.reports.portfolio_words import say
from runoff.tasks.portfolio.cover import quoted_shares
from runoff.tasks.portfolio.totals import Row, Total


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
    losses, _ = quoted_shares(cover)
    if losses and not min(losses) <= row["expected_loss"] / cover.limit <= max(losses):
        sentence += " This layer's expected loss lies outside the quotes', so that is a guess."
    if row["price"] < row["discounted_expected_loss"]:
        sentence += " It is less than the discounted expected loss: do not expect to be quoted it."
    return sentence


def _quote_chart(row: Row, cover: CoverSettings) -> Chart:
    losses, prices = quoted_shares(cover)
    own = row["expected_loss"] / cover.limit
    ends = [min(own, *losses), max(own, *losses)]
    series = [
        Series("Quotes", losses, prices, "points"),
        Series("This cover", [own], [row["price"] / cover.limit], "points"),
        Series("Fitted", ends, [row["constant"] + row["multiple"] * x for x in ends], "dashes"),
    ]
    axes = Column("Expected loss over limit", "percent"), Column("Price over limit", "percent")
    return Chart("Where this cover lies among the quotes", *axes, series)
