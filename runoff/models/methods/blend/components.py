"""The blend's components, a chain ladder and a Cape Cod on incurred and on paid."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask, outer, ratio, sums_to_end
from runoff.models.development.loss_ratios import (
    given_loss_ratios,
    level_correlation,
)
from runoff.models.development.missing_premium import cape_cod_losses, priced_level_error
from runoff.models.development.pattern import origin_covariance
from runoff.models.development.speed import Speeds, settlement_speeds
from runoff.models.development.timing import Timing, open_share, payment_timing, split_unpaid
from runoff.models.forecast import steps_ahead
from runoff.models.line import Line
from runoff.models.methods.blend.constants import Constants
from runoff.models.methods.blend.experience import Basis, Experience, read_basis

LIMITED_FALL = (
    "Where the incurred pattern would release more than an origin's case reserves, the release is "
    "limited to them and to such recoveries as payments have shown."
)


@dataclass(frozen=True)
class Component:
    """One estimate of what is to come by the last age.

    `increments` are of its own measure, and `cells` of the line's: each is (origins, ages). They
    are each origin's `level` times the share that it has not `reached`, unless `limited`.
    """

    line: Line
    measure: str
    is_chain_ladder: bool
    level: Floats
    reached: Floats
    increments: Floats
    covariance: Floats  # (origins, origins)
    stuck: Mask  # the origins for which the chain ladder takes the Cape Cod's figure
    limited: Mask  # those whose fall is limited

    @cached_property
    def unpaid(self) -> tuple[Floats, Floats]:
        """By origin: the sum of the cells, and the case reserves at the last age."""
        if self.measure == self.line.measure:
            return self.increments.sum(axis=-1), np.zeros(self.limited.shape)
        return split_unpaid(self.line, self._at_last_age)

    @property
    def cells(self) -> Floats:
        return self._timing.expected[:, :-1] if self._timing else self.increments

    @property
    def notes(self) -> tuple[str, ...]:
        notes = []
        if self.stuck.any():
            notes.append(
                f"The {self.measure} chain ladder has no positive amount or no factor to work with "
                f"for {self.line.name_origins(self.stuck)}, and takes the Cape Cod's figure there."
            )
        notes += self._timing.notes if self._timing else ()
        return (*notes, LIMITED_FALL) if self.limited.any() else tuple(notes)

    @property
    def _at_last_age(self) -> Floats:
        amounts: Floats = self.line.latest(self.measure) + self.increments.sum(axis=-1)
        return amounts

    @cached_property
    def _timing(self) -> Timing | None:
        is_own = self.measure == self.line.measure
        return None if is_own else payment_timing(self.line, self._at_last_age)

    @property
    def title(self) -> str:
        return f"{self.measure} {'chain ladder' if self.is_chain_ladder else 'Cape Cod'}"


@dataclass(frozen=True)
class Components:
    members: tuple[Component, ...]
    speeds: Speeds | None
    doubted: Floats  # the IBNR that the incurred Cape Cod would gain from undamped factors

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(note for each in self.members for note in each.notes))


def fit_components(line: Line, basis: Basis, tail: float, constants: Constants) -> Components:
    """The variances are those without picks or averages, where the data give any.

    Otherwise a bold pick would cost its own components their weight, and so undo itself.
    """
    components = _fit(line, basis, tail, constants)
    if not (line.judgement.factors or line.judgement.average) or basis.is_thin:
        return components
    bare = line.with_judgement(replace(line.judgement, factors=(), average=()))
    try:
        unpicked = read_basis(bare, constants.decay)
        members = _fit(bare, unpicked, tail, constants).members
    except NotApplicableError:
        return components
    if unpicked.is_thin or unpicked.experiences.keys() != basis.experiences.keys():
        return components
    pairs = zip(components.members, members, strict=True)
    return replace(components, members=tuple(replace(a, covariance=b.covariance) for a, b in pairs))


def _fit(line: Line, basis: Basis, tail: float, constants: Constants) -> Components:
    experiences, exposure = basis.experiences, basis.exposure
    # Expected losses at the last age, in place of the Cape Cods' own unless NaN.
    given = given_loss_ratios(line) * exposure / tail if basis.has_exposure else np.nan
    members: list[Component] = []
    speeds, doubted = None, np.zeros(())
    if incurred := experiences.get("incurred"):
        shares = _incurred_shares(incurred, constants.development_doubt)
        fall = _largest_fall(line, experiences.get("paid"))
        members += _pair(line, incurred, shares, exposure, constants.decay, given, fall)
        undamped = incurred.expected * (1 - incurred.pattern.reached[..., line.latest_columns])
        doubted = undamped.sum(axis=-1) - members[0].increments.sum(axis=(-2, -1))
    if paid := experiences.get("paid"):
        if paid.noise.is_known:
            speeds = settlement_speeds(line, paid.pattern, paid.noise, constants.speed_prior)
        given = given * (1 - open_share(line)[..., None]) if incurred else given
        members += _pair(line, paid, _paid_shares(paid, speeds), exposure, constants.decay, given)
    return Components(tuple(members), speeds, doubted)


def _pair(
    line: Line,
    experience: Experience,
    shares: Floats,
    exposure: Floats,
    decay: float,
    given: Floats | float,
    largest_fall: Floats | float = np.inf,
) -> list[Component]:
    """The Cape Cod and the chain ladder on one pattern of `shares`, (origins, ages)."""
    measure, latest = experience.pattern.measure, experience.latest
    reached = shares[..., np.arange(len(line.origins)), line.latest_columns]
    to_come = np.zeros(shares.shape)
    to_come[..., 1:] = np.diff(shares) * steps_ahead(line)
    expected = cape_cod_losses(line, latest, reached, exposure, experience.lacking, decay)
    stuck = ((latest <= 0) | (reached <= 0)) & to_come.any(axis=-1) & (exposure > 0)
    level = np.where(np.isnan(given) | experience.lacking, expected, given)
    # A thin line's own loss ratio may rest on no losses at all, so a given one comes first.
    stand_in = expected if experience.noise.is_known else level
    ultimates = np.where(stuck, stand_in, ratio(latest, reached, otherwise=0.0))

    def component(is_chain_ladder: bool, level: Floats, covariance: Floats) -> Component:
        increments = level[..., None] * to_come
        falls = -increments.sum(axis=-1)
        limited = falls > largest_fall
        increments *= np.where(limited, ratio(largest_fall, falls), 1.0)[..., None]
        figures = level, reached, increments, covariance
        return Component(line, measure, is_chain_ladder, *figures, stuck, limited)

    # The variance stays the data's, or a given ratio would lose weight just for differing from it.
    return [
        component(False, level, _cape_cod_covariance(line, experience, reached, expected)),
        component(True, ultimates, _chain_ladder_covariance(line, experience, ultimates)),
    ]


def _largest_fall(line: Line, paid: Experience | None) -> Floats | float:
    """Incurred can fall by the case reserves held, and by such recoveries as payments have shown.

    Without this, one origin's release of case reserves is forecast as refunds on closed origins.
    """
    if paid is None:
        return np.inf
    reached = paid.pattern.reached[..., line.latest_columns]
    recoveries = paid.latest * (1 - 1 / reached.clip(1))
    fall: Floats = (line.latest("incurred") - paid.latest + recoveries).clip(0)
    return fall


def _as_selected(experience: Experience) -> Floats:
    shares = experience.pattern.reached
    return np.broadcast_to(shares[..., None, :], (*experience.latest.shape, shares.shape[-1]))


def _paid_shares(experience: Experience, speeds: Speeds | None) -> Floats:
    """Each origin's own pattern at the estimated speed of settlement, (origins, ages)."""
    if speeds is None:
        return _as_selected(experience)
    logs = np.einsum("...s,...sij->...ij", speeds.probabilities, np.log(speeds.factors))
    return np.where(experience.pattern.reached[..., None, :] > 0, np.exp(-sums_to_end(logs)), 0.0)


def _incurred_shares(experience: Experience, doubt: float) -> Floats:
    """The pattern, damped where its development cannot be told from noise, (origins, ages).

    The log factor D from an age to the last, with standard error s, gets the credibility
    `D^2 / (D^2 + doubt s^2)`. Judging the whole of what remains, and not each step, keeps the
    answer the same whether the triangle is by month or by year.
    """
    pattern, noise = experience.pattern, experience.noise
    if not noise.is_known:
        return _as_selected(experience)
    by_step = ratio(noise.variances * noise.seen, pattern.end.sum(axis=-2) ** 2, otherwise=0.0)
    variances = sums_to_end(by_step)
    logs = np.log(np.where(pattern.reached > 0, pattern.reached, 1.0))
    credibility = ratio(logs**2, logs**2 + doubt * variances, otherwise=1.0)
    shares = np.where(pattern.reached > 0, np.exp(credibility * logs), 0.0)
    return np.broadcast_to(shares[..., None, :], (*experience.latest.shape, shares.shape[-1]))


def _cape_cod_covariance(
    line: Line, experience: Experience, reached: Floats, expected: Floats
) -> Floats:
    """Noise, the pattern's error and the loss ratio's error.

    A surprise is partly real, so it goes on developing, as far as Benktander would take it.
    """
    noise, then = experience.noise, experience.pattern.reached[..., None, 1:]
    carried = steps_ahead(line) * np.where(then < 1, 2 - then, 1 / then.clip(1))
    spread = priced_level_error(
        experience.latest, reached, expected, experience.sizes, experience.lacking
    )
    level = spread * expected * (1 - reached)
    covariance = origin_covariance(noise.process * carried**2, noise.estimation * carried)
    return covariance + outer(level, level) * level_correlation(line)


def _chain_ladder_covariance(line: Line, experience: Experience, ultimates: Floats) -> Floats:
    """Mack's formula. An origin's size is a floor, or one with nothing yet would look certain."""
    pattern, noise = experience.pattern, experience.noise
    carried = steps_ahead(line) * ratio(1.0, pattern.reached[..., None, 1:], otherwise=0.0)
    sizes = np.maximum(np.abs(ultimates), experience.sizes)
    relative = ratio(np.sqrt(noise.variances * noise.seen), pattern.end.sum(axis=-2), otherwise=0.0)
    return origin_covariance(
        outer(sizes, noise.variances) * carried**2,
        outer(ultimates, relative) * steps_ahead(line),
    )
