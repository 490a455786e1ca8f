"""What a line's page says of the season, at a close within a year."""

import numpy as np

from runoff.models.exhibits import Column, Evidence, Table, labelled_rows
from runoff.models.line import Line
from runoff.models.periods import month_start
from runoff.models.season import SeasonReview
from runoff.models.wording import amount_text

SOURCES = {
    "given": "These shares were given.",
    "earned": "Losses are taken to occur as the exposure is earned.",
    "learnt": "The season was learnt from the line's own quarters of paid and incurred.",
    "premium": "Losses are taken to occur as premium was earned in earlier years.",
    "calendar": "Losses are taken to occur evenly.",
}


def describe_season(review: SeasonReview, line: Line) -> str:
    season = review.season
    shares = ", ".join(f"{share:.0%}" for share in season.quarters)
    sentences = [f"An origin's losses fall {shares} by quarter.", SOURCES[season.source]]
    if season.is_raised:
        sentences.append("The first shares are raised to what older origins had already shown.")
    if np.isnan(season.error):
        sentences.append(f"The data cannot tell a season: {_why_not(line)}.")
    elif season.error:
        found = "" if season.source == "learnt" else "No other season fits clearly better. "
        sentences.append(f"{found}The share so far has a standard error of {season.error:.1%}.")
    if review.effect is not None:
        sentences.append(
            f"If the first {review.months} months held {review.other:.0%} of a year's losses and "
            f"not {review.share:.0%}, the reserve would be {amount_text(abs(review.effect))} "
            f"{'lower' if review.effect < 0 else 'higher'}."
        )
    return " ".join(sentences)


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
