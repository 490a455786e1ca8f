"""Bornhuetter-Ferguson, Benktander and Cape Cod.

Bornhuetter and Ferguson (1972), "The actuary and IBNR"; Mack (2000), "Credible claims reserves:
the Benktander method"; Gluck (1997) for the Cape Cod's trend and decay. Each expects the future
increment `U[i] (q[j] - q[j-1])`, with q the chain ladder's pattern. They differ in the level U.

The errors follow the form of Mack (2008), "The prediction error of Bornhuetter/Ferguson":
independent increments with variance in proportion to the origin's size, the pattern's estimation
error, and an error in U that neighbouring origins share. Draws are normal in the first two, so an
increment may have either sign, and lognormal in U.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, ratio
from runoff.models.development.level_errors import LevelErrors, timed_sampler
from runoff.models.development.loss_ratios import (
    cape_cod_ratios,
    given_loss_ratios,
    level_correlation,
    loss_ratio_note,
    origin_sizes,
)
from runoff.models.development.missing_premium import (
    exposure_with_gaps,
    lacking_exposure,
    lacking_warnings,
    or_chain_ladder,
    priced_level_error,
)
from runoff.models.development.pattern import estimate_noise
from runoff.models.development.selection import selected_pattern
from runoff.models.development.tail_timing import with_tail_timed
from runoff.models.development.tails import add_tail, selected_tail
from runoff.models.development.thin import no_losses, require_pattern
from runoff.models.development.timing import payment_timing
from runoff.models.exhibits import Column, Evidence, Table, Value, origin_groups
from runoff.models.forecast import Forecast, Sampler, Stoppable, steps_ahead
from runoff.models.judgement.overrides import LossRatio, Measure, Override, selects
from runoff.models.line import Line
from runoff.models.method import HINDSIGHT, Method
from runoff.models.on_level import (
    LOSS_TREND,
    at_own_levels,
    is_level,
    level_note,
    with_levels_recorded,
)
from runoff.models.unknown_error import NO_TAIL_ERROR, TOO_FEW_RATIOS, with_unknown_error
from runoff.models.wording import CodedWarning, amount_text, name_some


@dataclass(frozen=True)
class LossRatioOptions:
    """`loss_ratio` is one fraction of exposure, or a table of them by origin label.

    `measure` is the triangle to develop; by default paid, or incurred where there is no paid.
    """

    measure: Measure | None = None
    loss_ratio: float | dict[str, float] | None = field(default=None, metadata=HINDSIGHT)

    def __post_init__(self) -> None:
        given = self.loss_ratio
        ratios = given.values() if isinstance(given, dict) else [] if given is None else [given]
        if not all(0 < each < np.inf for each in ratios):
            raise ValueError("loss_ratio must be a positive number, such as 0.65 for 65%")


@dataclass(frozen=True)
class CapeCodOptions:
    """`trend` is the growth in the loss ratio and `decay` the fall in weight, both for a year."""

    measure: Measure | None = None
    trend: float = field(default=0.0, metadata=LOSS_TREND)
    decay: float = 0.75

    def __post_init__(self) -> None:
        if not -1 < self.trend < 1:
            raise ValueError("trend must lie between -1 and 1, such as 0.03 for 3% a year")
        if not 0 <= self.decay <= 1:
            raise ValueError(
                "decay must be from 0 (the chain ladder) to 1 (one loss ratio for all)"
            )


# A loss ratio this many times the data's own, or as many times less, is probably a slip.
FAR_FROM_DATA = 3.0


def fit_on_exposure(
    line: Line, options: LossRatioOptions | CapeCodOptions, benktander: bool = False
) -> Forecast:
    measure = options.measure or line.measure
    lacking = lacking_exposure(line)
    exposure, latest = exposure_with_gaps(line, lacking), line.latest(measure)
    if latest.sum() <= 0 and not _has_every_ratio(line, options):
        raise no_losses(measure)
    if lacking.any() and latest[~lacking].sum() <= 0 < latest.sum():
        raise NotApplicableError(
            f"needs positive exposure for {line.name_origins(lacking)}, which have all the losses"
        )
    pattern, tail = selected_pattern(line, measure), selected_tail(line, measure)
    # Shares are of the ultimate, which is what a loss ratio stands for.
    shares = pattern.reached / (tail.factor if tail else 1.0)
    reached = shares[line.latest_columns]
    ratios, note, warnings = _loss_ratios(
        line, options, latest * ~lacking, exposure * reached * ~lacking
    )
    expected = or_chain_ladder(exposure * ratios, latest, reached, lacking)
    levels = latest + (1 - reached) * expected if benktander else expected
    sizes = origin_sizes(latest, reached, expected)
    noise = estimate_noise(pattern, sizes[:, None])
    if not noise.is_known:
        require_pattern(line, measure)
    spread = priced_level_error(latest, reached, expected, sizes, lacking).item()
    increments = levels[:, None] * np.diff(shares) * steps_ahead(line)
    errors = LevelErrors(increments, steps_ahead(line), noise, spread**2 * level_correlation(line))
    cells = {measure: np.c_[np.zeros(len(levels)), increments]}
    sampler: Sampler = Stoppable(errors.draw)
    notes = (*pattern.notes, note)
    if measure != line.measure:
        timing = payment_timing(line, latest + increments.sum(axis=1))
        cells = {"paid": timing.expected, measure: np.pad(cells[measure], [(0, 0), (0, 1)])}
        sampler, notes = timed_sampler(line, errors, timing), notes + timing.notes
    forecast = Forecast(
        line=line,
        expected=cells,
        covariance=errors.covariance,
        sampler=sampler,
        residuals=noise.residuals(measure),
        notes=notes,
        warnings=(*warnings, *lacking_warnings(line, lacking)),
        parameters={
            "measure": measure,
            "loss_ratios": ratios.tolist(),
            "pattern": shares.tolist(),
            "loss_ratio_error": spread,
        },
        levels=levels,
        is_additive=True,
        evidence=lambda _: _evidence(
            line,
            measure,
            np.where(lacking, np.nan, exposure),
            expected,
            reached,
            levels * (1 - reached),
        ),
    )
    forecast = with_levels_recorded(forecast)
    forecast = add_tail(forecast, tail, levels / tail.factor) if tail else forecast
    forecast = with_tail_timed(forecast, tail is not None and tail.factor != 1)
    if not noise.is_known:
        return with_unknown_error(forecast, TOO_FEW_RATIOS)
    if tail and np.isnan(tail.sigma):
        return with_unknown_error(forecast, NO_TAIL_ERROR)
    return forecast


def _has_every_ratio(line: Line, options: LossRatioOptions | CapeCodOptions) -> bool:
    """Whether no origin's loss ratio has to come from the line's own losses."""
    if isinstance(options, CapeCodOptions):
        return False
    if isinstance(options.loss_ratio, dict):
        return options.loss_ratio.keys() >= set(line.origin_labels)
    return options.loss_ratio is not None or not np.isnan(given_loss_ratios(line)).any()


def _loss_ratios(
    line: Line, options: LossRatioOptions | CapeCodOptions, latest: Floats, used_up: Floats
) -> tuple[Floats, str, tuple[CodedWarning, ...]]:
    """Each origin's expected loss ratio, a note on its source, and warnings."""
    if isinstance(options, CapeCodOptions):
        trend = "" if line.judgement.trend else f" with a trend of {options.trend:.1%} a year"
        note = (
            f"Loss ratios are averaged over origins{trend}, "
            f"each counting {options.decay:g} times as much for every year that it lies away."
        )
        return cape_cod_ratios(line, latest, used_up, options.decay, options.trend), note, ()
    pooled = cape_cod_ratios(line, latest, used_up, decay=1.0)
    given = options.loss_ratio
    if given is None and not line.judgement.loss_ratio:
        note = (
            f"No loss_ratio was given, so the line's own is used for every origin: {pooled[-1]:.3g}"
            " of exposure, as losses to date over the exposure used up. It is no independent view."
        )
        note += level_note(line, float(f"{pooled[-1]:.3g}"))
        return pooled, note, ()
    warnings: tuple[CodedWarning, ...] = ()
    if given is None:
        judged = given_loss_ratios(line)
        ratios, note = np.where(np.isnan(judged), pooled, judged), loss_ratio_note(line)
    else:
        ratios, warnings = _given_ratios(line, given, pooled)
        note = "The expected loss ratios were given in the settings."
        note += "" if isinstance(given, dict) else level_note(line, given)
    if not pooled.mean() / FAR_FROM_DATA < ratios.mean() < FAR_FROM_DATA * pooled.mean():
        text = (
            f"The loss ratios given average {ratios.mean():.3g}, but the data show "
            f"{pooled.mean():.3g}. They are read as fractions of exposure: 0.65 is 65%."
        )
        warnings += (CodedWarning("loss_ratio_far_from_data", text),)
    return ratios, note, warnings


def _given_ratios(
    line: Line, given: float | dict[str, float], pooled: Floats
) -> tuple[Floats, tuple[CodedWarning, ...]]:
    """An origin with nothing left to develop needs no ratio, and takes the line's own."""
    if not isinstance(given, dict):
        return at_own_levels(line, given), ()
    ratios = np.array([given.get(label, np.nan) for label in line.origin_labels])
    if (missing := np.isnan(ratios) & steps_ahead(line).any(axis=1)).any():
        raise NotApplicableError(f"needs a loss_ratio for {line.name_origins(missing)}")
    unknown = [label for label in given if label not in line.origin_labels]
    text = f"A loss_ratio is given for {name_some(unknown)}, which this line does not have."
    warning = CodedWarning("loss_ratio_unused", text)
    return np.where(np.isnan(ratios), pooled, ratios), (warning,) if unknown else ()


def _evidence(
    line: Line, measure: str, exposure: Floats, expected: Floats, reached: Floats, to_come: Floats
) -> Evidence:
    latest = line.latest(measure)
    figures = np.c_[exposure, expected, expected * reached, latest, latest + to_come]
    rows: list[list[Value]] = []
    for label, group in origin_groups(line):
        volume, prior, due, actual, ultimate = figures[group].sum(axis=0).tolist()
        share = float(ratio(due, prior))
        rows.append([label, volume, prior / volume, share, due, actual, ultimate / volume])
    on_premium = "premium" in line.triangles
    name = "loss ratio" if on_premium else "loss per unit"
    columns = [
        Column("Origin", "text"),
        Column("Premium" if on_premium else "Exposure"),
        Column(f"Expected {name}", "percent" if on_premium else "number"),
        Column("Developed", "percent"),
        Column("Expected to date"),
        Column(f"{measure.capitalize()} to date"),
        Column(f"Ultimate {name}", "percent" if on_premium else "number"),
    ]
    due = float(expected @ reached)
    finding = (
        f"{measure.capitalize()} losses to date are {amount_text(latest.sum())}, against "
        f"{amount_text(due)} that the expected losses imply by now."
    )
    return Evidence([finding], [Table("Expected and actual losses", columns, rows, has_total=True)])


def _follows(override: Override, line: Line, options: LossRatioOptions | CapeCodOptions) -> bool:
    if isinstance(override, LossRatio):
        return isinstance(options, LossRatioOptions)
    measure = options.measure or line.measure
    return is_level(override) or (measure in line.triangles and selects(override, measure))


_method = partial(
    Method,
    version=3,
    fit=fit_on_exposure,
    options=LossRatioOptions,
    follows=_follows,
    takes_thin_lines=True,
)
BORNHUETTER_FERGUSON = _method("bornhuetter_ferguson", "Bornhuetter-Ferguson")
BENKTANDER = _method("benktander", "Benktander", fit=partial(fit_on_exposure, benktander=True))
CAPE_COD = _method("cape_cod", "Cape Cod", options=CapeCodOptions)
