"""Weighing the blend's components, origin by origin, and the errors that their average keeps."""

from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, outer, ratio
from runoff.models.development.timing import remaining_pattern
from runoff.models.forecast import steps_ahead
from runoff.models.line import Line
from runoff.models.methods.blend.components import Components
from runoff.models.methods.blend.constants import Constants
from runoff.models.methods.blend.experience import Basis
from runoff.models.methods.blend.open_cases import open_at_last_age
from runoff.models.methods.blend.rule_of_thumb import RuleOfThumb, covered_origins, rule_of_thumb
from runoff.models.ranges.spread import Errors, Shocks, in_part, to_last_column

# No component counts as surer than this share of the losses, so a perfect fit has a finite weight.
SMALLEST_ERROR = 1e-6


@dataclass(frozen=True)
class Mixture:
    """`weights` are (components, origins), and add up to 1 before the rule of thumb takes its own.

    `on_incurred` are those among the components that know of case reserves, if any do. The rest
    are by origin: payments to the last age, case reserves then, and both with the amount to date.
    """

    components: Components
    weights: Floats
    on_incurred: Floats
    rule: RuleOfThumb
    to_pay: Floats
    still_open: Floats
    at_last_age: Floats

    def cells(self, line: Line) -> Floats:
        """Up to the last age, (origins, ages)."""
        members, rule = self.components.members, self.rule
        cells: Floats = np.einsum("co,coa->oa", self.shares, [each.cells for each in members])
        if rule.weights.any():
            cells += (rule.weights * rule.to_pay)[:, None] * remaining_pattern(line)[0]
        return cells

    @property
    def shares(self) -> Floats:
        """The components' weights in the blend itself."""
        return self.weights * (1 - self.rule.weights[..., None, :])

    @property
    def overall(self) -> Floats:
        """Those shares and then the rule's, each averaged over the origins by their size."""
        sizes = np.abs(self.to_pay) if self.to_pay.any() else np.ones(len(self.to_pay))
        averages: Floats = np.vstack([self.shares, self.rule.weights]) @ sizes / sizes.sum()
        return averages


def mix(
    line: Line, basis: Basis, components: Components, tail: float, constants: Constants
) -> Mixture:
    members = components.members
    standing = _standing_weights(basis, components, constants)
    covariances = np.stack([each.covariance for each in members], axis=-3)
    weights = _shares_of(standing[:, None] / _floored(basis, covariances.diagonal(0, -2, -1)))
    on_incurred = _shares_of(weights * [[each.measure != line.measure] for each in members])
    estimates, left_open = np.stack([each.unpaid for each in members], axis=-2)
    to_pay, still_open = (weights * estimates).sum(axis=-2), (on_incurred * left_open).sum(axis=-2)
    covered = covered_origins(line)
    totals = _floored(basis, (covariances @ covered @ covered)[..., None])[..., 0]
    rule = rule_of_thumb(line, basis, to_pay, standing.sum() / (1 / totals @ standing), constants)
    to_pay = to_pay + rule.weights * (rule.to_pay - to_pay)
    if len(line.loss_measures) == 2 and "incurred" not in basis.experiences:
        still_open = open_at_last_age(line, to_pay, tail)
    at_last_age = line.latest(line.measure) + to_pay + still_open
    return Mixture(components, weights, on_incurred, rule, to_pay, still_open, at_last_age)


def _standing_weights(basis: Basis, components: Components, constants: Constants) -> Floats:
    """A chain ladder stands below a Cape Cod only where there is an exposure for it to ignore."""
    on_ladder = constants.chain_ladder_weight if basis.has_exposure else 1.0
    return np.array(
        [
            (constants.paid_weight if each.measure == "paid" else 1.0)
            * (on_ladder if each.is_chain_ladder else 1.0)
            for each in components.members
        ]
    )


def _floored(basis: Basis, variances: Floats) -> Floats:
    if basis.is_thin:
        return np.ones(variances.shape)
    size = np.max([each.sizes.mean(axis=-1) for each in basis.experiences.values()], axis=0)
    floored: Floats = np.maximum(variances, np.asarray(SMALLEST_ERROR * size)[..., None, None] ** 2)
    return floored


def _shares_of(weights: Floats) -> Floats:
    return ratio(weights, weights.sum(axis=-2, keepdims=True), otherwise=0.0)


def noise_and_disagreement(
    basis: Basis, mixture: Mixture, constants: Constants
) -> dict[str, Floats]:
    """Covariances of the origins' amounts to the last age."""
    members, weights = mixture.components.members, mixture.weights
    # Components on one triangle share its noise, so averaging them removes none. Paid and incurred
    # are treated as two readings, so averaging across them does, as does the rule of thumb.
    alike = np.equal.outer(*[[each.measure for each in members]] * 2)
    carried = np.sqrt(mixture.shares * (alike @ weights))
    noise = outer(carried, carried) * np.stack([each.covariance for each in members], axis=-3)
    gaps = np.stack([each.unpaid[0] - mixture.to_pay for each in members], axis=-2) * weights**0.5
    has_all = basis.has_exposure and "incurred" in basis.experiences
    scale = constants.noise_scale if has_all else constants.sparse_noise_scale
    return {
        "noise": scale**2 * noise.sum(axis=-3),
        "disagreement": constants.disagreement_scale**2 * gaps.mT @ gaps,
    }


def blend_errors(
    line: Line, basis: Basis, mixture: Mixture, cells: Floats, constants: Constants
) -> Errors:
    sources = noise_and_disagreement(basis, mixture, constants)
    experience = basis.experiences.get(line.measure) or basis.experiences["incurred"]
    timing = steps_ahead(line) * (experience.noise.process + experience.noise.estimation**2)
    size = next((each.size for each in line.judgement.shocks), constants.shock_size)
    return Errors(
        sources={cause: in_part(covariance) for cause, covariance in sources.items()},
        exposed=to_last_column(cells, len(line.ages)),
        timing=np.pad(np.nan_to_num(timing), [(0, 0), (1, 1)]),
        shocks=Shocks(size, constants.shock_years),
        tail_weight=constants.tail_weight,
        recovery_chance=constants.recovery_chance,
    )
