"""From the last close's reserve to this one's, one cause at a time.

The estimated cost of what had occurred by the last valuation is followed through a chain of refits:
the old settings on the old data, on the restated data, with today's large losses out, and on the
new data; then today's settings. Payments come from the triangles. New exposure is what today's
fit holds beyond that cost, in the origins that were still running.
"""

from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from runoff.config.lines import LineSettings
from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, ratio
from runoff.models.earning import remove_unearned, share_of_moves
from runoff.models.forecast import Forecast
from runoff.models.judgement.large_losses import is_reported, judged_line, standings
from runoff.models.judgement.overrides import NO_JUDGEMENT, Judgement, LossRatio, Weights
from runoff.models.judgement.roll_forward import LABELS, PAYMENT_LABELS, RollForward
from runoff.models.line import Line
from runoff.models.on_level import price_levels
from runoff.models.registry import METHODS
from runoff.models.season import occurred_shares
from runoff.models.wording import CodedWarning, name_some
from runoff.reports.sections.roll_forward import roll_forward_evidence
from runoff.tasks.job import Job
from runoff.tasks.previous import Previous
from runoff.tasks.reserve.estimate import EarlierCloses, estimate
from runoff.tasks.reserve.figures import Figures
from runoff.tasks.rows import Rows

# As a share of the ultimates: for the sum of the steps, and for a fit redone on another machine.
ADDS_UP = 1e-9
REPRODUCED = 1e-7

Rule = TypeVar("Rule", Weights, LossRatio)


@dataclass
class Chain:
    """The cost, less large losses, as last measured, and the causes that could not be since."""

    result: RollForward
    previous: Previous
    cost: Floats
    occurred: Floats  # the share of each origin, at the last valuation
    unmeasured: list[str] = field(default_factory=list)
    last_fit: Forecast | None = None

    def refit(self, data: Line, judgement: Judgement, is_new: bool = False) -> Forecast | None:
        """By the last close's method and options; None, with a warning, if it declines."""
        old = self.previous
        try:
            if old.settings is None or old.method not in METHODS:
                raise NotApplicableError("this release cannot read them")
            earlier = EarlierCloses(old.structures if is_new else old.started_from)
            return estimate(data, old.settings.changed(judgement=judgement), old.method, earlier)
        except NotApplicableError as reason:
            warning = CodedWarning(
                "last_close_not_refitted",
                f"The last close's method and settings ({old.method}) no longer apply to the data "
                f"at {data.valuation}: {reason}. The roll-forward shows some causes together.",
            )
            if warning not in self.result.warnings:
                self.result.warnings.append(warning)
            return None

    def refitted(self, data: Line, judgement: Judgement) -> Floats | None:
        """The cost, from data at the last valuation."""
        self.last_fit = self.refit(data, judgement)
        return None if self.last_fit is None else self.ultimates(remove_unearned(self.last_fit))

    def ultimates(self, forecast: Forecast) -> Floats:
        return self.result.spread(forecast.line.origins, forecast.ultimates)

    def earlier_part(self, forecast: Forecast) -> Floats:
        """Of today's ultimates, the part that had occurred by the last valuation, pro rata."""
        now = self.result.spread(forecast.line.origins, occurred_shares(forecast.line))
        shares: Floats = ratio(self.occurred, now, otherwise=0.0).clip(max=1)
        return shares * self.ultimates(forecast)

    def move(self, cause: str, cost: Floats | None) -> Floats | None:
        """The change that this cause alone made, where the costs before and after are known."""
        if cost is None:
            self.unmeasured += [cause] * (cause not in self.unmeasured)
            return None
        change, self.cost = cost - self.cost, cost
        if not self.unmeasured:
            return change
        causes, self.unmeasured = ", ".join(self.unmeasured), []
        self.result.add("combined", change, f"{causes} and {cause}, together".capitalize())
        return None

    def record(self, step: str, cost: Floats | None) -> None:
        if (change := self.move(LABELS[step].lower(), cost)) is not None:
            self.result.add(step, change)


def record_roll_forward(rows: Rows, job: Job, figures: Figures) -> RollForward | None:
    if (previous := job.previous) is None:
        return None
    name, result = job.line.name, roll_forward(job, previous, figures)
    for position, each in enumerate(result.steps):
        columns = {"position": position, "origin": result.origins, "amount": each.amounts + 0.0}
        rows.add_many("out_roll_forward", columns, line=name, step=each.step, label=each.label)
    opening = f"At {previous.data.valuation}, from {previous.run}"
    evidence = roll_forward_evidence(result, job.line, opening, (previous.method, figures.method))
    rows.add_evidence(name, "roll_forward", evidence)
    return result


def roll_forward(job: Job, previous: Previous, figures: Figures) -> RollForward:
    line, stored, restated = figures.line, previous.origins, previous.restated
    result = RollForward(sorted({*stored["origin"], *restated.origins, *line.origins}))
    old = previous.settings.judgement if previous.settings else NO_JUDGEMENT
    opening, cost = (
        result.spread(stored["origin"].to_list(), stored[n]) for n in ("reserve", "ultimate")
    )
    large_then = _large_ultimates(result, judged_line(previous.data, old))
    typed_then = result.spread(stored["origin"].to_list(), stored["adjustment"].fill_null(0.0))
    occurred = result.spread(restated.origins, occurred_shares(judged_line(restated, old)))
    chain = Chain(result, previous, cost - sum(large_then.values()) - typed_then, occurred)
    result.add("opening", opening)
    paid_then = _paid_then(result, restated, line.measure, cost - opening)
    payments = paid_then - result.spread(line.origins, line.latest(line.measure))
    result.add("payments", payments, PAYMENT_LABELS[line.measure])
    _reproduce(chain, old)
    _restate(chain, old, cost - opening - paid_then)
    old = _name_large_losses(chain, old, job, large_then)
    old = _at_the_same_level(chain, _on_the_same_origins(chain, old, job.line), job.line)
    _move_to_today(chain, chain.refit(job.data, old, is_new=True), figures.fitted.forecast)
    fresh = chain.ultimates(figures.fitted.forecast) - chain.cost
    if (part_earned := fresh * (occurred > 0) * (occurred < 1)).any():
        result.add("newly_earned", part_earned)
    result.add("new_origins", fresh * (occurred == 0))
    typed = result.spread(line.origins, figures.adjustments) - typed_then
    if typed.any():
        result.add("adjustments", typed)
    result.new_accidents = fresh * (occurred < 1) + _new_large_losses(chain, job.line)
    result.new_accidents += typed * (occurred == 0)
    result.revisions = chain.ultimates(figures.forecast) - cost - result.new_accidents
    closing = result.spread(line.origins, figures.forecast.by_origin)
    gap = np.abs(sum(each.amounts for each in result.steps) - closing).sum()
    if not gap <= ADDS_UP * (np.abs(cost).sum() + np.abs(figures.forecast.ultimates).sum()):
        raise ArithmeticError(f"{line.name}: the roll-forward misses the reserve by {gap}")
    result.add("closing", closing)
    result.steps.sort(key=lambda each: list(LABELS).index(each.step))
    return result


def _on_the_same_origins(chain: Chain, old: Judgement, line: Line) -> Judgement:
    """Rules for the `latest` origins, kept on those that they covered at the last close.

    An origin that has grown out of such a rule has changed its method, and that is no experience.
    """
    then = chain.previous.restated
    added = sum(origin > then.origins[-1] for origin in line.origins)
    counts = {count for count in _latest_counts(old) if count}
    if not (added and counts):
        return old
    labels = then.origin_labels
    left = sorted({label for count in counts for label in labels[-count:][:added]})
    chain.result.notes.append(
        f"The last close's rules for the latest origins have moved on from {name_some(left)}. "
        "The effect counts as changed assumptions."
    )

    def kept(rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
        return tuple(replace(e, latest=e.latest + added) if e.latest else e for e in rules)

    return replace(old, weights=kept(old.weights), loss_ratio=kept(old.loss_ratio))


def _at_the_same_level(chain: Chain, old: Judgement, line: Line) -> Judgement:
    """A loss ratio that named no level, kept at that of the last close's latest origin."""
    then = chain.previous.restated.origin_labels[-1]
    if then not in line.origin_labels[:-1] or not price_levels(line.with_judgement(old)).is_given:
        return old
    ratios = tuple(
        each if isinstance(each.ratio, dict) else replace(each, level=each.level or then)
        for each in old.loss_ratio
    )
    return replace(old, loss_ratio=ratios)


def _latest_counts(judgement: Judgement) -> list[int | None]:
    return [each.latest for each in judgement.weights] + [
        each.latest for each in judgement.loss_ratio
    ]


def _move_to_today(chain: Chain, by_old_settings: Forecast | None, today: Forecast) -> None:
    """Experience, and then assumptions, each on what had occurred by the last valuation."""
    then = chain.last_fit
    if by_old_settings is None:
        chain.record("experience", None)
        chain.record("assumptions", chain.earlier_part(today))
        return
    pro_rata = cost = chain.earlier_part(remove_unearned(by_old_settings))
    if then is not None:
        shares = chain.result.spread(then.line.origins, share_of_moves(then))
        move = chain.ultimates(by_old_settings) - chain.ultimates(then)
        cost = np.where(
            chain.occurred < 1, chain.ultimates(remove_unearned(then)) + shares * move, cost
        )
    chain.record("experience", cost)
    chain.record("assumptions", cost + (chain.earlier_part(today) - pro_rata))


def _new_large_losses(chain: Chain, line: Line) -> Floats:
    """By origin, the ultimates of those whose accidents came after the last valuation."""
    amounts = np.zeros(len(chain.occurred))
    for each in standings(line):
        had_occurred = each.loss.occurred and each.loss.occurred <= chain.previous.data.valuation
        if not had_occurred and not is_reported(each.loss, chain.previous.data):
            amounts += chain.result.spread([line.origins[each.row]], [each.ultimate])
    return amounts * (chain.occurred < 1)


def _paid_then(result: RollForward, restated: Line, measure: str, stored: Floats) -> Floats:
    """What had been paid at the last valuation, as now known."""
    if measure in restated.triangles and not np.isnan(restated.diagonal(measure)).any():
        return result.spread(restated.origins, restated.diagonal(measure))
    text = (
        f"The {measure} amounts at {restated.valuation} are not all known, so the roll-forward's "
        "payments are measured from what the last close deducted."
    )
    result.warnings.append(CodedWarning("last_payments_unknown", text))
    return stored


def _reproduce(chain: Chain, old: Judgement) -> None:
    """Today's code on the last close's own data and settings should give its figures."""
    previous, result = chain.previous, chain.result
    cost = chain.refitted(previous.data, old)
    used = {previous.method, *(previous.settings or LineSettings()).parts_of(previous.method)}
    changed = [
        f"{METHODS[name].title} went from version {version} to {METHODS[name].version}"
        for name, version in previous.versions.items()
        if name in used and name in METHODS and version != METHODS[name].version
    ]
    if cost is not None and np.abs(cost - chain.cost).sum() <= REPRODUCED * np.abs(cost).sum():
        return
    if changed:
        result.notes.append(f"{'; '.join(changed)}. Every refit uses the new version.")
        chain.record("method_version", cost)
    elif cost is None:
        chain.move("the method's release", None)
    else:
        text = (
            f"The last close does not come out the same from its own data and settings. Its gap "
            f"has a row in the roll-forward; `runoff verify {previous.run}` shows more."
        )
        result.warnings.append(CodedWarning("last_close_not_reproduced", text))
        chain.record("not_reproduced", cost)


def _restate(chain: Chain, old: Judgement, less_paid: Floats) -> None:
    """Restated payments move the reserve directly, and every restated cell moves the estimate."""
    previous, change = chain.previous, None
    if not _same_amounts(previous.data, previous.restated):
        change = chain.move("restated estimates", chain.refitted(previous.restated, old))
    # What the last close deducted is known as a difference, so it carries rounding.
    less_paid = np.where(np.abs(less_paid) > 1e-12 * np.abs(chain.cost), less_paid, 0.0)
    chain.result.add("restatements", less_paid if change is None else less_paid + change)


def _name_large_losses(
    chain: Chain, old: Judgement, job: Job, then: dict[str, Floats]
) -> Judgement:
    """Bring in today's large losses one by one, and return the old judgement with them.

    A loss's row is the change in its own ultimate. Where its history has just been taken out of
    the triangle, or put back, the row also holds what that did to the estimate of the rest.
    """
    result, restated = chain.result, chain.previous.restated
    now = _large_ultimates(result, job.line)
    today = {loss.name: loss for loss in job.line.judgement.large_loss}
    for name in dict.fromkeys([*(loss.name for loss in old.large_loss), *today]):
        others = tuple(loss for loss in old.large_loss if loss.name != name)
        before, old = (
            old,
            replace(old, large_loss=(*others, today[name]) if name in today else others),
        )
        change = None
        if not _same_amounts(judged_line(restated, before), judged_line(restated, old)):
            change = chain.move("taking out large losses", chain.refitted(restated, old))
        if name in now or name in then:
            amounts = np.asarray(now.get(name, 0.0) - then.get(name, 0.0))
            label = f"{LABELS['large_loss']}: {name}" + " (no longer named)" * (name not in now)
            result.add("large_loss", amounts if change is None else amounts + change, label)
        elif change is not None:
            result.add("large_loss", change, f"{LABELS['large_loss']}: {name}")
    return replace(old, large_loss=job.line.judgement.large_loss)


def _large_ultimates(result: RollForward, line: Line) -> dict[str, Floats]:
    return {
        each.loss.name: result.spread([line.origins[each.row]], [each.ultimate])
        for each in standings(line)
    }


def _same_amounts(first: Line, second: Line) -> bool:
    return (
        first.origins == second.origins
        and np.array_equal(first.ages, second.ages)
        and first.triangles.keys() == second.triangles.keys()
        and all(
            values.shape == second.triangles[measure].shape
            and np.allclose(values, second.triangles[measure], 1e-13, 0, equal_nan=True)
            for measure, values in first.triangles.items()
        )
    )
