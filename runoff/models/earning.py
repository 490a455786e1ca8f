"""Removing from a forecast the part of a young origin that has not yet occurred.

Methods project whole origin periods. With a share W of the period's losses occurred, the rest is
expected to cost `(1 - W) L`, where L is the level at which the method expects what is still to
come: a chain ladder's own ultimate, or the expected losses of a method on exposure. Only that is
taken off, so losses to date count in full.

The accidents that have happened are older than the whole period's, and so are paid sooner. Their
timing is read from the whole period's pattern, per unit occurred, at the same average age.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, ratio
from runoff.models.development.outside_pattern import outside_pattern
from runoff.models.development.pattern import development_pattern
from runoff.models.development.selection import selected_pattern
from runoff.models.forecast import Forecast, Sampler, with_errors
from runoff.models.line import EXPOSURE_MEASURES, Line
from runoff.models.ranges.spread import Errors
from runoff.models.season import occurred_shares, season_of
from runoff.models.wording import CodedWarning, amount_text


def remove_unearned(forecast: Forecast) -> Forecast:
    line = forecast.line
    if line.terms.includes_unexpired_risk:
        note = "Underwriting periods with no earned shares: the reserve includes unexpired risk."
        if line.terms.premium_basis != "full_period" and line.triangles.keys() & EXPOSURE_MEASURES:
            note += " Methods on premium take it to grow as that of the older periods did."
        note += " Set policy_months to take it out."
        return replace(
            forecast, warnings=(*forecast.warnings, CodedWarning("unexpired_risk", note))
        )
    if (line.earned == 1).all():
        return forecast
    occurred, unexpired = occurred_shares(line), unexpired_amounts(forecast)
    timing = {measure: _timing(line, measure) for measure in forecast.expected}
    expected = {
        measure: _occurred_cells(line, cells, timing[measure], unexpired)
        for measure, cells in forecast.expected.items()
    }
    # Noise that is added to each period's amounts is not averaged out by those yet to come.
    covariance, scales = (
        forecast.covariance,
        np.sqrt(occurred) if forecast.is_additive else occurred,
    )
    past = replace(
        forecast,
        expected=expected,
        covariance=None if covariance is None else covariance * np.outer(scales, scales),
        sampler=_sampler(forecast, expected[line.measure], timing[line.measure], scales),
        notes=(*forecast.notes, *_notes(forecast, occurred, unexpired)),
    )
    if forecast.errors is None:
        return past
    return with_errors(past, _occurred_errors(line, forecast.errors, timing[line.measure]))


def _occurred_errors(line: Line, whole: Errors, timing: Floats) -> Errors:
    """A young origin keeps its occurred share of each error, and meets it sooner."""
    errors = whole.carried(np.diag(occurred_shares(line)))

    def sooner(values: Floats) -> Floats:
        retimed = np.c_[timing * values[:, :-1].sum(axis=1, keepdims=True), values[:, -1]]
        return np.where(timing.any(axis=1, keepdims=True), retimed, values)

    return replace(errors, exposed=sooner(errors.exposed), timing=sooner(errors.timing))


def unexpired_amounts(forecast: Forecast) -> Floats:
    """By origin, the expected cost of the accidents that have yet to occur."""
    line, reserves = forecast.line, forecast.by_origin
    amounts: Floats = (1 - occurred_shares(line)) * levels_of(forecast)
    # Factors that leave too little to come must not turn what is paid into a recovery.
    return np.minimum(amounts, reserves.clip(0)) if line.measure == "paid" else amounts


def levels_of(forecast: Forecast) -> Floats:
    if forecast.levels is not None:
        return forecast.levels
    measure = leading_measure(forecast.expected)
    return implied_levels(forecast.line, forecast.expected, reached_shares(forecast.line, measure))


def implied_levels(line: Line, expected: Mapping[str, Floats], reached: Floats) -> Floats:
    """The levels at which a pattern, having `reached` so far, gives these future cells."""
    measure = leading_measure(expected)
    within, beyond = (each.sum(axis=1) for each in np.split(expected[measure], [len(line.ages)], 1))
    occurred, to_date = occurred_shares(line), line.latest(measure)
    # Where more is held than has occurred, the excess is released from the amount to date.
    released = to_date * (1 - ratio(occurred, reached, otherwise=1.0))
    levels: Floats = beyond + np.where(
        reached > occurred,
        ratio(within + released, 1 - occurred, otherwise=0.0),
        ratio(within, 1 - reached, otherwise=0.0),
    )
    return levels


def leading_measure(expected: Mapping[str, Floats]) -> str:
    """What a method that reads case reserves knows of an origin is its incurred amount."""
    return "incurred" if "incurred" in expected else "paid"


def reached_shares(line: Line, measure: str) -> Floats:
    """The share of its amount at the last age that each origin's age usually shows."""
    return _pattern(line, measure)[line.latest_columns]


def occurred_part(line: Line, measure: str) -> Floats:
    """The share of each origin's future cells, to the last age, that is on past accidents."""
    if (line.earned == 1).all():
        return line.earned
    occurred, reached = occurred_shares(line), reached_shares(line, measure)
    return np.where(
        occurred == 1, 1.0, ratio((occurred - reached).clip(0), (1 - reached).clip(0), 0.0)
    )


def share_of_moves(forecast: Forecast) -> Floats:
    """The share of a later move in each whole period's ultimate that is put on past accidents.

    Totals by origin cannot tell which accidents a surprise came from. So it is shared between
    those that had occurred and the rest, in proportion to what was still to come on each.
    """
    if (forecast.line.earned == 1).all():
        return forecast.line.earned
    to_come = forecast.expected[leading_measure(forecast.expected)].sum(axis=1)
    unexpired = unexpired_amounts(forecast)
    past = np.abs(to_come - unexpired)
    shares = ratio(past, past + np.abs(unexpired))
    return np.where(np.isnan(shares), occurred_shares(forecast.line), shares)


def _pattern(line: Line, measure: str) -> Floats:
    """By age. A triangle too sparse for a chain ladder is taken to develop evenly."""
    try:
        if outside_pattern(line, measure):
            return selected_pattern(line, measure).reached
        return development_pattern(line, measure).reached
    except NotApplicableError:
        return np.asarray(line.ages / line.ages[-1])


def _timing(line: Line, measure: str) -> Floats:
    """Each cell's share of what is to come by the last age on past accidents, (origins, ages)."""
    season = season_of(line)
    by_month = season.at(np.arange(line.ages[-1] + 1))
    exposed = np.r_[0.0, np.cumsum(by_month[1:] + by_month[:-1]) / 2]
    maturities = ratio(exposed, by_month, otherwise=0.0)[line.ages]
    per_unit = ratio(_pattern(line, measure), by_month[line.ages], otherwise=0.0)
    shares = np.zeros(line.shape)
    for row in np.flatnonzero((line.earned < 1) & ~line.at_last_age):
        first = line.latest_columns[row]
        later = maturities[first] + line.ages[first:] - line.ages[first]
        reached = np.interp(later, np.maximum.accumulate(maturities[first:]), per_unit[first:])
        steps = np.diff(reached).clip(0)
        shares[row, first + 1 :] = steps / steps.sum() if steps.any() else np.eye(len(steps))[0]
    return shares


def _occurred_cells(line: Line, cells: Floats, timing: Floats, unexpired: Floats) -> Floats:
    occurred, ages = occurred_shares(line)[:, None], len(line.ages)
    beyond = occurred * cells[:, ages:]
    within = cells.sum(axis=1) - unexpired - beyond.sum(axis=1)
    # An origin with no age left to reach holds all that it has beyond the last one.
    beyond[:, :1] += np.where(timing.any(axis=1), 0.0, within)[:, None]
    return np.where(line.earned[:, None] < 1, np.c_[timing * within[:, None], beyond], cells)


def _sampler(whole: Forecast, cells: Floats, timing: Floats, scales: Floats) -> Sampler:
    """A young origin keeps a share of each draw's surprise, which `scales` gives."""
    line = whole.line
    rows, columns = np.nonzero(whole.future)

    def draw(generator: np.random.Generator, count: int) -> Floats:
        draws = np.array(whole.sampler(generator, count))
        for row in np.flatnonzero(line.earned < 1):
            ahead = columns[rows == row]
            surprises = scales[row] * (draws[rows == row] - whole.cells[row, ahead, None])
            within = ahead < len(line.ages)
            surprises[within] = np.outer(timing[row, ahead[within]], surprises[within].sum(axis=0))
            draws[rows == row] = cells[row, ahead, None] + surprises
        return draws

    return draw


def _notes(whole: Forecast, occurred: Floats, unexpired: Floats) -> list[str]:
    line, ultimates = whole.line, whole.ultimates
    return [
        f"Of {line.origin_labels[row]}'s losses, {occurred[row]:.0%} are taken to have occurred. "
        f"Its ultimate of {amount_text(ultimates[row] - unexpired[row])} is its losses to date in "
        "full, and what is still to come on those accidents. For the full period it would be "
        f"{amount_text(ultimates[row])}."
        for row in np.flatnonzero(line.earned < 1)
    ]
