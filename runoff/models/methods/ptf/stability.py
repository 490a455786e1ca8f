"""What the reserve hangs on: how the latest move is read, the latest trend, the last diagonals."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask, ratio
from runoff.models.loglinear.predictive import Predictive
from runoff.models.methods.ptf.candidates import recent_periods
from runoff.models.methods.ptf.diagnostics import Validation, validate
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.options import TrendOptions
from runoff.models.methods.ptf.projection import Targets, on_past_accidents, project, reserve_cells
from runoff.models.methods.ptf.structure import Term, along

NO_CHANGE = "no_change"
KINDS = (NO_CHANGE, "blip", "step", "trend")
# A reading with this probability is in contention.
CONTENDING = 0.1
# A reading is dated without a "most likely" where one date holds this share of its probability.
SURE_DATE = 0.8
# A difference of this share of the reserve is worth a person's time.
MATERIAL = 0.1
# The numbers of diagonals that validation removes, and the standard errors at which it fails.
REMOVED = (1, 2, 3)
FAILING = 2.0


@dataclass(frozen=True, eq=False)
class Reading:
    """The models whose latest recent change is of one kind, and the reserve under them."""

    kind: str
    name: str
    models: Mask
    probability: float
    reserve: float


@dataclass(frozen=True, eq=False)
class Stability:
    """`predictive` is that of the reserve's cells under the selected scenario.

    Each figure is worked out when first asked for, as back-tests need few of them.
    """

    fit: TrendFit
    options: TrendOptions
    predictive: Predictive

    @cached_property
    def cells(self) -> Targets:
        return reserve_cells(self.fit, self.options.selected)

    @cached_property
    def reserved(self) -> Floats:
        return on_past_accidents(self.fit.line, self.cells.rows, self.cells.places["development"])

    @cached_property
    def reserve(self) -> float:
        return float(self.predictive.mean @ self.reserved)

    def is_material(self, difference: float) -> bool:
        return abs(difference) > MATERIAL * abs(self.reserve)

    @cached_property
    def readings(self) -> list[Reading]:
        """Their reserves, weighted by their probabilities, add up to the forecast's."""
        kinds = np.array([m.recent[-1].kind if m.recent else NO_CHANGE for m in self.fit.models])
        if (kinds == NO_CHANGE).all():
            return []
        return [self._reading(kind, kinds == kind) for kind in KINDS if kind in kinds]

    def _reading(self, kind: str, models: Mask) -> Reading:
        reserve = float(self.predictive.among(models).mean @ self.reserved)
        probability = float(self.fit.weights[models].sum())
        return Reading(kind, self._name(kind, models), models, probability, reserve)

    def _name(self, kind: str, models: Mask) -> str:
        fit, name = self.fit, self.fit.line.calendar_label
        if kind == NO_CHANGE:
            since = int(fit.places["calendar"].max()) - recent_periods(fit.line)
            further = "further " * bool(self.options.structure.blips + self.options.structure.steps)
            return f"no {further}change since {name(max(since, fit.first_period))}"
        dates: Counter[int] = Counter()
        for number in np.flatnonzero(models).tolist():
            dates[fit.models[number].recent[-1].first_felt] += fit.weights[number]
        ((date, share),) = dates.most_common(1)
        what, when = ("new trend", "after") if kind == "trend" else (kind, "in")
        # Four draws in five are common, and rounding must not decide the wording.
        hedge = "" if round(share / dates.total(), 9) >= SURE_DATE else " most likely"
        return f"a {what}{hedge} {when} {name(date - (kind == 'trend'))}"

    @cached_property
    def rivals(self) -> list[Reading]:
        """The readings in contention, where something has moved and it matters which is right."""
        found = [each for each in self.readings if each.probability >= CONTENDING]
        if len(found) < 2 or found[0].kind == NO_CHANGE:
            return []
        return found if self.is_material(np.ptp([each.reserve for each in found])) else []

    @cached_property
    def earlier_period(self) -> int:
        """The earlier trend is the one that led from this period to the next."""
        return max(-recent_periods(self.fit.line) - 1, self.fit.first_period)

    @cached_property
    def chance_of_new_trend(self) -> float:
        def bends(terms: tuple[Term, ...]) -> bool:
            ends = (at for term in along(terms, "calendar") for at in (term.start, term.end))
            return any(at is not None and self.earlier_period < at < 0 for at in ends)

        return float(self.fit.weights @ [bends(model.terms) for model in self.fit.models])

    @cached_property
    def resumed(self) -> Predictive:
        """The future with the earlier trend resumed, from the level that has been reached."""
        return project(self.fit, self.options.selected, self.cells, self.earlier_period)

    @cached_property
    def resumed_reserve(self) -> float | None:
        """None unless the trend more likely than not has changed. Infinite if it explodes."""
        if self.chance_of_new_trend < 0.5:
            return None
        try:
            return float(self.resumed.mean @ self.reserved)
        except NotApplicableError:
            return np.inf

    @cached_property
    def validations(self) -> tuple[dict[int, Validation], str | None]:
        """Refits by the number of diagonals removed, and why there are no more, if they stopped."""
        found: dict[int, Validation] = {}
        for removed in REMOVED:
            try:
                found[removed] = validate(self.fit, self.options, removed)
            except NotApplicableError as reason:
                period = self.fit.line.calendar_label(-removed)
                return found, f"The model cannot be refitted on data to {period}: {reason}."
        return found, None

    def errors_from_today(self, refit: Validation) -> float:
        error = np.hypot(refit.std_error, 1e-6 * self.reserve)
        return float(ratio(refit.reserve - self.reserve, error, otherwise=0.0))

    def fails(self, refit: Validation) -> bool:
        is_far = abs(self.errors_from_today(refit)) > FAILING
        return is_far and self.is_material(refit.reserve - self.reserve)
