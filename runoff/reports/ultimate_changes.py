"""The change in ultimates in words and as a table, with prior years apart from the current one."""

from runoff.models.exhibits import Column, Table, labelled_rows
from runoff.reports.numbers import Style
from runoff.reports.stored import Row

SPANS = {"period": "Since the last close", "year_to_date": "Year to date"}
PARTS = {
    "prior_years": "Prior years",
    "prior_years_new": "Prior years: accidents after the last close",
    "current_year_revision": "Current year: accidents known at the last close",
    "current_year_new": "Current year: new accidents",
    "current_year": "Current year in all",
}


def last_period(changes: list[Row], record: Row) -> Row:
    """Release 0.1.0 stored one change, which stands for that of prior years."""
    period = next((row for row in changes if row["span"] == "period"), {})
    prior_years = period.get("prior_years", record["ultimate_change"])
    return {"prior_years": prior_years, "current_year": period.get("current_year")}


def moved(amount: float, style: Style) -> str:
    if style.in_words(abs(amount)) == style.in_words(0):
        return "not moved"
    return f"{'risen' if amount > 0 else 'fallen'} by {style.in_words(abs(amount))}"


def changes_in_words(rows: list[Row], overall: float, style: Style) -> str:
    """`overall` is all that a run of release 0.1.0 stored."""
    spans, words = {row["span"]: row for row in rows}, style.in_words
    if (period := spans.get("period")) is None:
        change = moved(overall, style)
        return f"Since then the estimated ultimate cost of the same origins has {change}."
    sentences = [
        f"Since then the ultimate cost of prior years has {moved(period['prior_years'], style)}."
    ]
    if period["prior_years_new"]:
        sentences.append(
            f"Their accidents after that close add {words(period['prior_years_new'])}."
        )
    sentences.append(f"New accidents of the current year add {words(period['current_year_new'])}")
    if period["current_year_revision"]:
        change = moved(period["current_year_revision"], style)
        sentences[-1] += f", and the cost of its earlier ones has {change}"
    sentences[-1] += "."
    to_date = spans.get("year_to_date")
    if to_date and to_date["prior_years"] not in (None, period["prior_years"]):
        sentences.append(
            f"In the year to date prior years have {moved(to_date['prior_years'], style)}, and the "
            f"current year has cost {words(to_date['current_year'])}."
        )
    return " ".join(sentences)


def changes_table(rows: list[Row], lines: int = 1) -> list[Table]:
    """`lines` is how many the rows ought to cover."""
    spans = {row["span"]: row for row in rows}
    if "period" not in spans:
        return []
    shown = [
        name for name in PARTS if name in ("prior_years", "current_year") or spans["period"][name]
    ]
    if "current_year_revision" not in shown and "current_year_new" in shown:
        shown.remove("current_year_new")
    figures = [[row[name] for row in spans.values()] for name in shown]
    columns = [Column("Ultimate cost of", "text"), *(Column(SPANS[span]) for span in spans)]
    caption = "Prior years are the accidents before this financial year. A rise is adverse."
    if "year_to_date" not in spans or spans["year_to_date"]["prior_years"] is None:
        caption += " Their change in the year to date needs a close at the last year end."
    if (covered := spans["period"].get("lines", lines)) < lines:
        caption += f" Only {covered:,} of the {lines:,} lines have an earlier close."
    labels = [PARTS[name] for name in shown]
    return [
        Table("Prior years and the current year", columns, labelled_rows(labels, figures), caption)
    ]
