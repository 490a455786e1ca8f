"""What a line's page says of the season, at a close within a year."""

import numpy as np

from runoff.models.exhibits import Column, Evidence, Table, labelled_rows
from runoff.models.line import Line
from runoff.models.periods import month_start
from runoff.models.season import Season, SeasonReview
from runoff.models.wording import amount_text

SOURCES = {
    "given": "as given in the settings",
    "earned": "as the exposure is earned",
    "learnt": "as learnt from the line's own paid and incurred",
    "premium": "as premium was earned in earlier years",
    "calendar": "by the calendar",
}


def describe_season(review: SeasonReview, line: Line) -> str:
    season = review.season
    sentences = [f"Losses are taken to occur {_spread(season)}, {SOURCES[season.source]}."]
    if season.is_raised:
        sentences.append("The first shares are raised to what older origins had already shown.")
    if np.isnan(season.error):
        sentences.append(f"The data can neither confirm that nor rule it out: {_why_not(line)}.")
    elif season.error:
        if season.source != "learnt":
            sentences.append("The line's own data give no clear reason to think otherwise.")
        sentences.append(
            f"The share of the first {review.months} months is known to about "
            f"{100 * season.error:.1f} points either way (one standard error)."
        )
    if review.effect is not None:
        sentences.append(
            f"Only to show how much it matters: {review.other:.0%} in the first {review.months} "
            f"months, in place of {review.share:.0%}, would make the reserve "
            f"{amount_text(abs(review.effect))} {'lower' if review.effect < 0 else 'higher'}."
        )
    return " ".join(sentences)


def _spread(season: Season) -> str:
    *first, last = shares = [f"{share:.0%}" for share in season.quarters]
    if len(set(shares)) == 1:
        return "evenly"
    return f"{', '.join(first)} and {last} in an origin's successive quarters"


def _why_not(line: Line) -> str:
    if line.terms.origin_basis == "underwriting":
        return "underwriting periods do not show when accidents happened"
    if len(line.loss_measures) < 2:
        return f"that takes both paid and incurred, and the line has {line.measure} alone"
    return "that takes three years that each have eight quarterly valuations"


def season_evidence(review: SeasonReview, line: Line) -> Evidence:
    shares, youngest = review.season.quarters, line.origin_months[-1]
    labels = [
        f"{month_start(first):%b %Y} to {month_start(first + 2):%b %Y}"
        for first in youngest + 3 * np.arange(len(shares))
    ]
    columns = [
        Column("Quarter", "text"),
        Column("Share of losses", "percent"),
        Column("Cumulative", "percent"),
    ]
    rows = labelled_rows(labels, np.c_[shares, shares.cumsum()].tolist())
    caption = "Only the accidents that have occurred are reserved for."
    title = f"When the losses of {line.origin_labels[-1]} occur"
    return Evidence([describe_season(review, line)], [Table(title, columns, rows, caption)])
