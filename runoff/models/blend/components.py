"""The blend's components: a chain ladder and a Cape Cod, on incurred and on paid."""

from dataclasses import dataclass

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, ratio
from runoff.models.blend.constants import Constants
from runoff.models.blend.experience import Experience
from runoff.models.exposure_based.expected import cape_cod_ratios, level_correlation, level_error
from runoff.models.line import Line
from runoff.models.link_ratio.pattern import origin_covariance, steps_ahead
from runoff.models.link_ratio.speed import Speeds, settlement_speeds
from runoff.models.link_ratio.timing import payment_timing


@dataclass(frozen=True)
class Component:
    """One estimate of what is to come by the last age.

    `increments` are of its own measure, and `cells` of the line's: each is (origins, ages).
    """

    measure: str
    is_chain_ladder: bool
    increments: Floats
    cells: Floats
    still_open: Floats  # (origins,): case reserves at the last age
    covariance: Floats  # (origins, origins)

    @property
    def title(self) -> str:
        return f"{self.measure} {'chain ladder' if self.is_chain_ladder else 'Cape Cod'}"


@dataclass(frozen=True)
class Components:
    members: tuple[Component, ...]
    speeds: Speeds | None
    doubted: float  # the IBNR that the incurred Cape Cod would gain from undamped factors
    notes: tuple[str, ...]


def fit_components(
    line: Line, experiences: dict[str, Experience], exposure: Floats, constants: Constants
) -> Components:
    members: list[Component] = []
    notes: list[str] = []
    speeds, doubted = None, 0.0
    for measure, experience in experiences.items():
        if measure == "paid":
            speeds = settlement_speeds(
                line, experience.pattern, experience.noise, constants.speed_prior
            )
            shares = _paid_shares(experience, speeds)
        else:
            shares = _incurred_shares(experience, constants.development_doubt)
        reached = shares[np.arange(len(shares)), line.latest_columns]
        to_come = np.c_[np.zeros(len(shares)), np.diff(shares, axis=1) * steps_ahead(line)]
        ratios = cape_cod_ratios(line, experience.latest, exposure * reached, constants.decay)
        levels = {False: exposure * ratios}
        covariances = {False: _cape_cod_covariance(line, experience, reached, levels[False])}
        if (reached > 0).all():
            levels[True] = experience.latest / reached
            covariances[True] = _chain_ladder_covariance(line, experience, levels[True])
        else:
            notes.append(
                f"The {measure} chain ladder is left out: it has no factor for "
                f"{line.name_origins(reached <= 0)}."
            )
        if measure == "incurred":
            undamped = experience.expected @ (1 - experience.pattern.reached[line.latest_columns])
            doubted = float(undamped - levels[False] @ (1 - reached))
        for is_chain_ladder, level in levels.items():
            increments = level[:, None] * to_come
            cells, still_open, timing_notes = _timed(line, experience, increments)
            covariance = covariances[is_chain_ladder]
            members.append(
                Component(measure, is_chain_ladder, increments, cells, still_open, covariance)
            )
            notes += timing_notes
    if not members:
        raise NotApplicableError("no component could be fitted")
    return Components(tuple(members), speeds, doubted, tuple(dict.fromkeys(notes)))


def _paid_shares(experience: Experience, speeds: Speeds) -> Floats:
    """Each origin's own pattern at the estimated speed of settlement, (origins, ages)."""
    logs = np.tensordot(speeds.probabilities, np.log(speeds.factors), axes=1)
    remaining = np.c_[np.cumsum(logs[:, ::-1], axis=1)[:, ::-1], np.zeros(len(logs))]
    return np.where(experience.pattern.reached > 0, np.exp(-remaining), 0.0)


def _incurred_shares(experience: Experience, doubt: float) -> Floats:
    """The pattern, damped where its development cannot be told from noise, (origins, ages).

    The log factor D from an age to the last, with standard error s, gets the credibility
    `D^2 / (D^2 + doubt s^2)`. Judging the whole of what remains, and not each step, keeps the
    answer the same whether the triangle is by month or by year.
    """
    pattern, noise = experience.pattern, experience.noise
    by_step = ratio(noise.variances * noise.seen, pattern.end.sum(axis=0) ** 2, otherwise=0.0)
    variances = np.append(np.cumsum(by_step[::-1])[::-1], 0.0)
    logs = np.log(np.where(pattern.reached > 0, pattern.reached, 1.0))
    credibility = ratio(logs**2, logs**2 + doubt * variances, otherwise=1.0)
    shares = np.where(pattern.reached > 0, np.exp(credibility * logs), 0.0)
    return np.broadcast_to(shares, (len(experience.latest), len(shares)))


def _cape_cod_covariance(
    line: Line, experience: Experience, reached: Floats, expected: Floats
) -> Floats:
    """Noise, the pattern's error and the loss ratio's error.

    A surprise is partly real, so it goes on developing, as far as Benktander would take it.
    """
    noise, then = experience.noise, experience.pattern.reached[1:]
    carried = steps_ahead(line) * np.where(then < 1, 2 - then, 1 / then.clip(1))
    spread = level_error(experience.latest, reached, expected, experience.sizes)
    level = spread * expected * (1 - reached)
    covariance = origin_covariance(noise.process * carried**2, noise.estimation * carried)
    return covariance + np.outer(level, level) * level_correlation(line)


def _chain_ladder_covariance(line: Line, experience: Experience, ultimates: Floats) -> Floats:
    """Mack's formula. An origin's size is a floor, or one with nothing yet would look certain."""
    pattern, noise = experience.pattern, experience.noise
    carried = steps_ahead(line) * ratio(1.0, pattern.reached[1:], otherwise=0.0)
    sizes = np.maximum(np.abs(ultimates), experience.sizes)
    relative = ratio(np.sqrt(noise.variances * noise.seen), pattern.end.sum(axis=0), otherwise=0.0)
    return origin_covariance(
        np.outer(sizes, noise.variances) * carried**2,
        np.outer(ultimates, relative) * steps_ahead(line),
    )


def _timed(
    line: Line, experience: Experience, increments: Floats
) -> tuple[Floats, Floats, tuple[str, ...]]:
    """Increments as cells of the line's own measure, with what is left open at the last age."""
    if experience.pattern.measure == line.measure:
        return increments, np.zeros(len(increments)), ()
    timing = payment_timing(line, experience.latest + increments.sum(axis=1))
    return timing.expected[:, :-1], timing.expected[:, -1], timing.notes
