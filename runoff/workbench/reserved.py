"""A line's figures under one set of choices. Each is worked out once, when it is first wanted."""

from collections.abc import Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from runoff.errors import NotApplicableError, RunoffError
from runoff.models.judgement.large_losses import judged_line
from runoff.models.line import BOOKED, Line
from runoff.models.regular import regular_line
from runoff.models.season import occurred_shares
from runoff.models.simulation import percentile_of, range_90
from runoff.models.wording import CodedWarning
from runoff.tasks.job import Job
from runoff.tasks.reserve.estimate import estimate, to_report
from runoff.tasks.reserve.figures import Figures, latest_or_unknown
from runoff.tasks.reserve.ranges import reported
from runoff.tasks.reserve.warnings import draw_warnings
from runoff.tasks.reserve.without_warehouse import examined
from runoff.tasks.validate.judgement import refuse_misfits
from runoff.workbench.choices import Draft
from runoff.workbench.origin_edits import weights_by_origin
from runoff.workbench.record import CHAIN_LADDERS
from runoff.workbench.sources import Opened


@dataclass(frozen=True)
class Range:
    """The range that a close reports. Where there is none, `problem` says why."""

    low: float | None = None
    high: float | None = None
    booked_percentile: float | None = None
    is_calibrated: bool = False
    warnings: Sequence[str] = ()
    problem: str | None = None


@dataclass(frozen=True, eq=False)
class Reserved:
    """Without `figures`, `problem` says why a close would give none. With them, it is a remark."""

    data: Line
    job: Job | None
    figures: Figures | None
    problem: str | None
    _others: dict[str, Figures | str] = field(default_factory=dict, init=False)

    @property
    def reserve(self) -> float | None:
        return self.figures.forecast.reserve if self.figures else None

    @cached_property
    def line(self) -> Line:
        """As the screen shows it: with its judgement, and on the ages that are fitted."""
        line = self.job.line if self.job else self.data
        with suppress(NotApplicableError):  # Every method then declines, and `problem` says so.
            return regular_line(line)[0]
        return line

    @cached_property
    def at_last_close(self) -> Line | None:
        previous = self.job.previous if self.job else None
        if previous is None or previous.settings is None:
            return None
        return judged_line(previous.data, previous.settings.judgement)

    @property
    def booked(self) -> float | None:
        given = self.line.judgement.booked
        return next((e.reserve for e in given if e.valuation == self.data.valuation), None)

    @property
    def margin(self) -> float | None:
        return None if self.booked is None or self.reserve is None else self.booked - self.reserve

    @property
    def booked_in_data(self) -> float | None:
        """The reserve that the data's own booked ultimates imply, if every origin has one."""
        data = self.data
        reserve = latest_or_unknown(data, BOOKED) - latest_or_unknown(data, data.measure)
        return float(reserve.sum()) if np.isfinite(reserve).all() else None

    @property
    def running(self) -> dict[str, float]:
        """The origins that are still running, with the share of their losses that has occurred."""
        if self.figures is None:
            return {}
        line = self.figures.line
        shares = zip(line.origin_labels, occurred_shares(line).tolist(), line.earned, strict=True)
        return {label: share for label, share, earned in shares if earned < 1}

    @property
    def set_apart(self) -> list[str]:
        """The origins whose ultimates are weighted, typed or held."""
        if self.job is None or self.figures is None:
            return []
        settings = self.job.settings
        weights = weights_by_origin(settings.judgement.weights, self.data, settings.wanted)
        return [
            label
            for label, shares in zip(self.data.origin_labels, weights, strict=True)
            if label in self.fixed or shares.get(settings.wanted) != 1
        ]

    @property
    def fixed(self) -> set[str]:
        """The origins with a typed or held ultimate."""
        rules = self.figures.line.judgement.ultimate if self.figures else ()
        return {str(each.origin) for each in rules}

    def chain_ladder(self, measure: str) -> float | None:
        found = self.by(CHAIN_LADDERS[measure])
        return own_reserve(found) if isinstance(found, Figures) else None

    def by(self, method: str) -> Figures | str:
        """Another method's figures under the same choices, or why it declines."""
        if method not in self._others and self.job:
            try:
                self._others[method] = _fit(self.job, method)
            except NotApplicableError as reason:
                self._others[method] = str(reason)
        return self._others.get(method, str(self.problem))

    @cached_property
    def _reported(self) -> Figures:
        """With the range that a close reports. Draws are made on copies, so that none is kept."""
        assert self.job and self.figures
        return reported(copy(self.figures), self.job.settings)

    @cached_property
    def range(self) -> Range:
        if self.job is None or self.figures is None:
            return Range(problem="there is no reserve")
        try:
            figures = copy(self._reported)
            if not figures.has_error:
                return Range(problem=figures.forecast.unknown_error)
            draws = figures.draws.total
            warnings = draw_warnings(figures, figures.forecast.warnings)
        except NotApplicableError as reason:
            warning = f"A close would not report this method, as {reason}."
            return Range(problem=str(reason), warnings=[warning])
        low, high = range_90(draws).tolist()
        percentile = None if self.booked is None else percentile_of(draws, self.booked)
        return Range(low, high, percentile, figures.range == "calibrated", warnings)

    @cached_property
    def _warnings_of_fit(self) -> tuple[CodedWarning, ...]:
        if self.job is None or self.figures is None:
            return ()
        job, figures = self.job, copy(self._reported)
        return examined(figures, job.data, job.settings, job.earlier, job.previous).warnings

    @property
    def warnings(self) -> list[str]:
        """Those that need no draws."""
        return [*filter(None, [self.problem]), *self._warnings_of_fit]


def own_reserve(figures: Figures) -> float:
    """The method's, without what typed and held ultimates add to it."""
    return figures.forecast.reserve - float(figures.adjustments.sum())


def reserve_line(opened: Opened, name: str, draft: Draft) -> Reserved:
    """The steps of a close, for the one method that it would report."""
    data, job = opened.scope.lines[name], None
    try:
        job = opened.job(name, draft)
        refuse_misfits(data, job.settings.judgement)
    except RunoffError as error:
        return Reserved(data, job, None, str(error))
    return Reserved(data, job, *to_report(job.settings, partial(_fit, job), {}))


def _fit(job: Job, method: str) -> Figures:
    whole = estimate(job.data, job.settings, method, job.earlier)
    return Figures(whole, method, job.seed, job.simulations)
