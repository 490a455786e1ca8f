"""Origins with no business: every method is fitted without them, and they get no reserve."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from runoff.models.arrays import Floats, Mask
from runoff.models.cells import only_origins
from runoff.models.development.between_ages import picks_of
from runoff.models.development.outside_pattern import has_pattern_to_ultimate
from runoff.models.exposure import known_exposure, last_known
from runoff.models.forecast import Forecast, Residuals, Sampler, cells_ahead
from runoff.models.judgement.large_losses import standings
from runoff.models.late_start import late_origins
from runoff.models.line import Line
from runoff.models.wording import CodedWarning


def empty_origins(line: Line) -> Mask:
    """Those with no loss other than zero, (origins,), or (members, origins) for a stack."""
    empty = line.diagonal(line.measure) == 0
    if empty.any():
        for measure in line.loss_measures:
            empty = empty & ~(np.abs(line.triangles[measure]) > 0).any(axis=-1)
    return np.asarray(empty)


def without_business(line: Line) -> Mask:
    """Origins with no losses, whose premium is zero or whose age always shows losses."""
    empty = empty_origins(line)
    if empty.all() or not empty.any():
        return np.zeros(len(empty), dtype=bool)
    # Large losses have been taken out of the triangles, and a claim may be open at no amount.
    empty[[each.row for each in standings(line)]] = False
    if "reported_count" in line.triangles:
        empty &= ~(last_known(line, "reported_count") > 0)
    exposure, is_whole = _exposure(line), ~late_origins(line)
    is_overdue = _is_overdue(line, ~empty | (is_whole & (exposure > 0))) & is_whole
    # An empty origin amid the others shows that a first year can pass with no loss.
    is_amid = (np.cumsum(~empty) > 0) & (np.cumsum(~empty[::-1])[::-1] > 0)
    is_gap = empty & is_amid & np.isnan(exposure)
    is_overdue &= (line.current_ages > 12) | (np.cumsum(is_gap) - is_gap == 0)
    return empty & np.where(np.isnan(exposure), is_overdue, exposure <= 0)


def _exposure(line: Line) -> Floats:
    """NaN where it is unknown. A column of nothing but zeros says nothing."""
    exposure = known_exposure(line)
    return exposure if (exposure > 0).any() else np.full(len(exposure), np.nan)


def _is_overdue(line: Line, witnesses: Mask) -> Mask:
    """Whether some of the witnesses had losses by each origin's age, and none was still without."""
    amounts = np.array([line.triangles[measure] for measure in line.loss_measures])[:, witnesses]
    has_losses = np.logical_or.accumulate((np.abs(amounts) > 0).any(axis=0), axis=1)
    # A sum that starts late can show losses, but not that there had been none.
    is_waiting = (amounts == 0).any(axis=0) & ~has_losses & ~late_origins(line)[witnesses, None]
    still_waiting = np.logical_or.accumulate(is_waiting.any(axis=0)[::-1])[::-1]
    overdue: Mask = (has_losses.any(axis=0) & ~still_waiting)[line.latest_columns]
    # At an age that no witness was seen at, an origin goes with the empty one before it.
    is_unseen = np.isnan(amounts).all(axis=(0, 1))[line.latest_columns]
    for row in np.flatnonzero(is_unseen[1:] & ~witnesses[:-1]) + 1:
        overdue[row] |= overdue[row - 1]
    return overdue


def fit_with_business(line: Line, fit: Callable[[Line], Forecast]) -> Forecast:
    """The forecast has every origin, and the ages that those with business have reached."""
    idle = without_business(line)
    if not idle.any():
        return fit(line)
    ages = _ages_to_fit(line, idle)
    cut = _until(line, ages)
    forecast = _on_all_origins(fit(only_origins(cut, ~idle)), cut, ~idle)
    note = (
        f"No business is taken to have been written in {line.name_origins(idle)}: there are no "
        "losses there, nothing is reserved, and the other origins are fitted alone."
    )
    warnings = (*_warnings(line, cut, idle), *forecast.warnings)
    return replace(forecast, notes=(note, *forecast.notes), warnings=warnings)


def with_business(line: Line) -> Line:
    """The line as a method is given it."""
    idle = without_business(line)
    return only_origins(_until(line, _ages_to_fit(line, idle)), ~idle) if idle.any() else line


def _ages_to_fit(line: Line, idle: Mask) -> int:
    """Ages that only empty origins have reached show nothing, unless factors are picked there."""
    picked = [end for measure in line.loss_measures for _, end in picks_of(line, measure)]
    furthest = int(np.searchsorted(line.ages, max(picked, default=0)))
    return min(max(int(line.latest_columns[~idle].max()), furthest) + 1, len(line.ages))


def _until(line: Line, ages: int) -> Line:
    triangles = {measure: values[:, :ages] for measure, values in line.triangles.items()}
    return replace(line, ages=line.ages[:ages], triangles=triangles)


def _warnings(line: Line, cut: Line, idle: Mask) -> list[CodedWarning]:
    warnings = []
    # Empty origins before the first with business are merely where the export begins.
    guessed = idle & np.isnan(_exposure(line)) & (np.cumsum(~idle) > 0) & ~cut.at_last_age
    if guessed.any():
        text = (
            f"Nothing is reserved for {line.name_origins(guessed)}, with no losses at an age when "
            "every origin with business had some. If business was written, give its premium."
        )
        warnings.append(CodedWarning("no_business", text))
    if len(cut.ages) < len(line.ages) and not has_pattern_to_ultimate(line):
        warnings.append(young_business_warning(int(cut.ages[-1])))
    return warnings


def young_business_warning(oldest_age: int) -> CodedWarning:
    return CodedWarning(
        "young_business",
        f"No origin with business is older than {oldest_age} months, so the triangle does not "
        "show the development after that age. Consider a tail.",
    )


def _on_all_origins(forecast: Forecast, line: Line, kept: Mask) -> Forecast:
    def spread(values: Floats, elsewhere: float = 0.0) -> Floats:
        every = np.full((len(kept), *values.shape[1:]), elsewhere)
        every[kept] = values
        return every

    covariance, residuals, revision = (
        forecast.covariance,
        forecast.residuals,
        forecast.next_revision,
    )
    if residuals:
        parts = spread(residuals.standardized, np.nan), spread(residuals.fitted, np.nan)
        residuals = Residuals(residuals.measure, *parts)
    is_fitted = kept[np.nonzero(cells_ahead(line, forecast.cells.shape[1]))[0]]
    return replace(
        forecast,
        line=line,
        expected={measure: spread(cells) for measure, cells in forecast.expected.items()},
        covariance=None if covariance is None else spread(spread(covariance).T),
        sampler=_among_zeros(forecast.sampler, is_fitted),
        residuals=residuals,
        next_revision=revision and _among_zeros(revision, kept),
        tail_timing={measure: spread(each) for measure, each in forecast.tail_timing.items()},
        levels=None if forecast.levels is None else spread(forecast.levels),
        errors=forecast.errors and forecast.errors.carried(np.eye(len(kept))[:, kept]),
    )


def _among_zeros(sampler: Sampler, is_drawn: Mask) -> Sampler:
    def draw(generator: np.random.Generator, count: int) -> Floats:
        draws = np.zeros((len(is_drawn), count))
        draws[is_drawn] = sampler(generator, count)
        return draws

    return draw
