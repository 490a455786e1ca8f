"""The season that a close within a year rests on, and what another would do to the reserve."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from runoff.models.line import Line
from runoff.models.season import Season, SeasonReview, least_occurred, season_of
from runoff.models.wording import CodedWarning, amount_text
from runoff.reports.sections.season import describe_season, season_evidence
from runoff.tasks.judgement.effects import JudgedReserve
from runoff.tasks.reserve.figures import Figures, latest_or_unknown
from runoff.tasks.rows import Rows

# The other season that is tried moves this share of a year's losses into the months that have run.
SHIFT = 0.05
# Doubt about the season is a warning from these shares of the reserve: where the data say nothing,
# and where one standard error of what they say is meant.
MATERIAL_IF_ASSUMED, MATERIAL_IF_ESTIMATED = 0.005, 0.02
# A given share may fall short of what older origins had by then by this much, as they are noisy.
LEEWAY = 0.02
MATERIAL_SHORTFALL = 0.05


def review_season(judged: JudgedReserve, line: Line) -> SeasonReview | None:
    """`line` is as fitted. None where no origin of half a year or more is still running."""
    months = int(line.current_ages[-1]) % line.origin_grain
    if line.origin_grain < 6 or not months or (line.earned == 1).all():
        return None
    season = season_of(line)
    if season.error == 0:
        return SeasonReview(season, months)
    shares = np.diff(season.by_month)
    if line.terms.origin_basis == "underwriting":
        shares = np.full(line.origin_grain, 1 / line.origin_grain)
    share = float(shares[:months].sum())
    other = share + SHIFT if share < 1 - 2 * SHIFT else share - SHIFT
    rest = np.full(len(shares) - months, (1 - other) / (len(shares) - months))
    tried = np.r_[shares[:months] * other / share, rest]
    data = replace(judged.data, terms=replace(line.terms, season=tuple(tried.tolist())))
    effect = replace(judged, data=data).effect_of()
    return SeasonReview(season, months, share, other, None if effect is None else -effect)


def season_warnings(
    review: SeasonReview | None, judged: JudgedReserve, figures: Figures
) -> Iterator[CodedWarning]:
    line = figures.fitted.line
    if review:
        size, error = abs(review.effect or 0.0), review.season.error
        least = (
            MATERIAL_IF_ASSUMED
            if np.isnan(error)
            else MATERIAL_IF_ESTIMATED * SHIFT / max(error, 1e-9)
        )
        if size > least * abs(judged.reserve):
            yield CodedWarning(
                "season_uncertain", f"{describe_season(review, line)} Set `season` if you know it."
            )
        age = int(line.current_ages[-1])
        seen, given = (
            Season(least_occurred(line), "learnt").at(np.array(age)),
            review.season.at(np.array(age)),
        )
        if seen > given + LEEWAY:
            yield CodedWarning(
                "season_conflicts",
                f"The settings have {given:.0%} of an origin's losses occurring by {age} months, "
                f"but older origins had {seen:.0%} paid or incurred by then. The reserve may be "
                "too low.",
            )
    yield from below_incurred(figures)


def below_incurred(figures: Figures) -> Iterator[CodedWarning]:
    """A method on paid cannot see a bad quarter that is only in the case reserves."""
    line, forecast = figures.line, figures.forecast
    short = np.nan_to_num(latest_or_unknown(line, "incurred") - forecast.ultimates) * (
        line.earned < 1
    )
    if (
        short.sum() > MATERIAL_SHORTFALL * abs(forecast.reserve)
        and "incurred" not in forecast.expected
    ):
        yield CodedWarning(
            "below_incurred",
            f"The ultimate of {line.name_origins(short > 0)} is {amount_text(short.sum())} below "
            "what is already incurred, as the method does not read the case reserves. If they are "
            "right, select a method on incurred for that origin.",
        )


def record_season(rows: Rows, judged: JudgedReserve, figures: Figures) -> list[CodedWarning]:
    line = figures.fitted.line
    if review := review_season(judged, line):
        shares = review.season.quarters
        columns = {"quarter": np.arange(1, len(shares) + 1), "share": shares}
        rows.add_many("out_seasons", columns, line=line.name, source=review.season.source)
        rows.add_evidence(line.name, "season", season_evidence(review, line))
    return list(season_warnings(review, judged, figures))
