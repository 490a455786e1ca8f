"""From one close's reserve for a line to another's, one cause at a time.

At one valuation, the first close is refitted, and then given the second's data and each of its
settings in turn. Between valuations the steps are the roll-forward's, with its changed assumptions
split by setting in the same way. An effect is measured with the changes before it in place.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from runoff.config.lines import LineSettings
from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.judgement.large_losses import judged_line
from runoff.models.judgement.roll_forward import RollForward
from runoff.models.registry import METHODS
from runoff.models.season import occurred_shares
from runoff.readers.reading import Reading
from runoff.reports.sections.roll_forward import shown_steps
from runoff.reports.stored import Row
from runoff.tasks.compare.closes import DECLINED, Close
from runoff.tasks.compare.differences import JUDGEMENT, value_of
from runoff.tasks.ingest.lines import stored_line
from runoff.tasks.job import Job
from runoff.tasks.judgement.roll_forward import REPRODUCED, Chain, roll_forward
from runoff.tasks.previous import Previous
from runoff.tasks.reserve.estimate import EarlierCloses, estimate, to_report
from runoff.tasks.reserve.figures import Figures
from runoff.version import RELEASE

# The roll-forward counts these as data, and gives those rows of their own.
AS_DATA = ("origin_basis", "premium_basis", "earned", "policy_months", "season")
WITH_OWN_ROWS = ("judgement.large_loss", "judgement.ultimate")
OF_RELEASES = ("method_version", "not_reproduced")


@dataclass
class Bridge:
    """Steps that add up to the change. `effects` are by setting, where one could be measured."""

    steps: list[Row] = field(default_factory=list)
    effects: dict[str, float] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def add(self, step: str, label: str, amount: float, setting: str | None = None) -> None:
        self.steps.append({"step": step, "label": label, "amount": amount, "setting": setting})

    def backwards(self) -> "Bridge":
        steps = [each | {"amount": -each["amount"]} for each in self.steps]
        note = "The second close is the earlier one, so each step is undone: its sign is reversed."
        return Bridge(steps, {k: -v for k, v in self.effects.items()}, [note, *self.notes])


@dataclass(frozen=True)
class Inputs:
    """All that a line's reserve comes from."""

    name: str
    record: Row
    reading: Reading
    settings: LineSettings
    earlier: EarlierCloses

    def with_setting(self, setting: str, source: LineSettings) -> "Inputs":
        change = {setting.removeprefix(JUDGEMENT): value_of(source, setting)}
        if setting.startswith(JUDGEMENT):
            change = {"judgement": replace(self.settings.judgement, **change)}
        return replace(self, settings=self.settings.changed(**change))

    def fit(self) -> Figures:
        """By the method that a close would report."""
        data = stored_line(self.reading, self.name, self.record["valuation"], self.settings)

        def fitted(method: str) -> Figures:
            return Figures(estimate(data, self.settings, method, self.earlier), method, 0, 0)

        figures, problem = to_report(self.settings, fitted, {})
        if figures is None:
            raise NotApplicableError(str(problem).rstrip("."))
        return figures


Change = Callable[[Inputs], Inputs]


def at_one_valuation(first: Close, second: Close, name: str, settings: Sequence[str]) -> Bridge:
    """`settings` are those that differ."""
    start, end, bridge = _inputs(first, name), _inputs(second, name), Bridge()
    changes: dict[str, Change] = {
        "data": lambda inputs: replace(inputs, reading=end.reading),
        **_setting_changes(settings, end.settings),
        "earlier_close": lambda inputs: replace(inputs, earlier=end.earlier),
    }
    opening = _level(start.fit())
    moves = list(_walk(start, opening, changes, _level))
    for causes, (amount,) in moves:
        _record(bridge, causes, amount, amount)
    closing = opening[0] + sum(amount for _, (amount,) in moves)
    _record_gaps(bridge, name, [(first, opening[0], 1), (second, closing, -1)])
    return bridge


def _level(figures: Figures) -> Floats:
    return np.array([figures.forecast.reserve])


def as_stored(first: Close, second: Close, name: str) -> Bridge | None:
    """The second close's own roll-forward, where it runs from the first and needs no splitting.

    For closes of an earlier release it is better than any refit, which would be by this one.
    """
    line = second.lines[name]
    rows = [(row["step"], row["label"], row["amount"]) for row in line.rows("out_roll_forward")]
    is_plain = not any(
        amount for step, _, amount in rows if step in ("assumptions", "combined", *OF_RELEASES)
    )
    is_earlier = second.record["release"] != RELEASE
    if not (is_earlier and is_plain and rows and line.record["previous_run"] == first.run):
        return None
    bridge = Bridge()
    for step, label, amount in shown_steps(rows)[1:-1]:
        bridge.add(step, label, amount)
    return bridge


def between_valuations(
    first: Close, second: Close, job: Job, previous: Previous, settings: Sequence[str]
) -> Bridge:
    """`previous` is the line at the first close, which must be the earlier."""
    name = previous.data.name
    end = _inputs(second, name)
    figures = end.fit()
    rolled = roll_forward(job, previous, figures)
    bridge = Bridge(notes=[*rolled.notes, *map(str, rolled.warnings)])
    amounts = ((each.step, each.label, float(each.amounts.sum())) for each in rolled.steps[1:-1])
    for step, label, amount in shown_steps(amounts):
        if step == "assumptions" and previous.settings:
            _split_assumptions(bridge, amount, rolled, previous, end, settings)
        elif step in OF_RELEASES:
            bridge.add(*_gap_step(first, name), amount)
        else:
            bridge.add(step, label, amount)
    _record_gaps(bridge, name, [(second, figures.forecast.reserve, -1)])
    if counted := [each for each in settings if each in AS_DATA]:
        bridge.notes.append(
            f"Between valuations, a change of {' or '.join(counted)} counts as data. Its effect "
            "is within experience and new accidents."
        )
    if previous.method != figures.method:
        old = METHODS[previous.method].title if previous.method in METHODS else previous.method
        new = METHODS[figures.method].title
        bridge.notes.append(f"The method was {old} at the earlier close, and {new} at the later.")
    return bridge


def _split_assumptions(
    bridge: Bridge,
    whole: float,
    rolled: RollForward,
    previous: Previous,
    end: Inputs,
    settings: Sequence[str],
) -> None:
    """A setting's step is its effect on what had occurred by the earlier close."""
    assert previous.settings is not None
    then = judged_line(previous.restated, previous.settings.judgement)
    occurred = rolled.spread(then.origins, occurred_shares(then))
    chain = Chain(rolled, previous, np.zeros(0), occurred)

    def measure(figures: Figures) -> Floats:
        earlier_part = chain.earlier_part(figures.fitted.forecast).sum()
        return np.array([earlier_part, figures.fitted.forecast.ultimates.sum()])

    walked = [each for each in settings if each not in (*AS_DATA, *WITH_OWN_ROWS)]
    start = end
    for setting in walked:
        start = start.with_setting(setting, previous.settings)
    try:
        opening = measure(start.fit())
    except DECLINED as reason:
        bridge.notes.append(f"The changed settings could not be measured one by one: {reason}.")
        bridge.add("combined", "Changed settings, together", whole)
        return
    changes = _setting_changes(walked, end.settings)
    for causes, (earlier, in_all) in _walk(start, opening, changes, measure):
        _record(bridge, causes, earlier, in_all)
        whole -= earlier
    bridge.add("standing_rules", "The same settings, applied at the later close", whole)


def _inputs(close: Close, name: str) -> Inputs:
    job = close.job(name)
    record = close.lines[name].record
    return Inputs(name, record, close.reading_of(name), job.settings, job.earlier)


def _setting_changes(settings: Sequence[str], source: LineSettings) -> dict[str, Change]:
    return {each: partial(Inputs.with_setting, setting=each, source=source) for each in settings}


def _walk(
    inputs: Inputs,
    level: Floats,
    changes: Mapping[str, Change],
    measure: Callable[[Figures], Floats],
) -> Iterator[tuple[list[str], list[float]]]:
    """Each change, and how far it moved the measure.

    A change after which the line cannot be estimated waits for the others, as a method may wait
    for its loss ratio. Those that cannot be made alone are made together.
    """
    waiting = dict(changes)
    while waiting:
        for cause, change in waiting.items():
            try:
                reached = measure(change(inputs).fit())
            except DECLINED:
                continue
            made = [cause]
            break
        else:
            made = list(waiting)
            reached = measure(_changed(inputs, [waiting[each] for each in made]).fit())
        inputs = _changed(inputs, [waiting.pop(each) for each in made])
        yield made, (reached - level).tolist()
        level = reached


def _changed(inputs: Inputs, changes: list[Change]) -> Inputs:
    for change in changes:
        inputs = change(inputs)
    return inputs


def _record(bridge: Bridge, causes: list[str], amount: float, effect: float) -> None:
    labels = {"data": "Changed data", "earlier_close": "Another earlier close to start from"}
    if len(causes) > 1:
        bridge.add("combined", f"Together: {', '.join(causes)}", amount)
        bridge.notes.append("The line cannot be estimated with only some of these changes made.")
    elif (cause := causes[0]) in labels:
        bridge.add(cause, labels[cause], amount)
    else:
        bridge.add("setting", f"Setting: {cause}", amount, cause)
        bridge.effects[cause] = effect


def _record_gaps(bridge: Bridge, name: str, refits: list[tuple[Close, float, int]]) -> None:
    """What this release makes of each close, against what it stored, with the sign of that."""
    for close, refitted, sign in refits:
        total = close.lines[name].total or {}
        gap = refitted - total["reserve"]
        step, label = _gap_step(close, name)
        if abs(gap) <= REPRODUCED * abs(total["ultimate"]):
            step, label = "rounding", "Rounding"
        bridge.add(step, label, sign * gap)


def _gap_step(close: Close, name: str) -> tuple[str, str]:
    release, methods = close.record["release"], close.lines[name].methods
    is_today = all(m in METHODS and METHODS[m].version == r["version"] for m, r in methods.items())
    if release == RELEASE and is_today:
        return "not_reproduced", f"{close.run} does not come out as it was stored"
    return "release", "Release"
