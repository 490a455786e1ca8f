"""Testing one line against its close, and the rows that record it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pydantic import TypeAdapter

from runoff.config.large_losses_file import doubt_warnings
from runoff.config.run import MonitorSettings
from runoff.errors import NotApplicableError
from runoff.models.judgement.large_losses import is_stale, standings
from runoff.models.line import Line
from runoff.models.methods.ptf.method import PTF
from runoff.models.methods.ptf.options import TrendOptions
from runoff.models.monitoring import VERSION
from runoff.models.monitoring.p_values import Percentile
from runoff.models.monitoring.review import Baseline, Review, Signal, judge, review_line
from runoff.models.monitoring.trends import StoredTrends
from runoff.models.periods import month_end
from runoff.models.simulation import random_stream
from runoff.models.unknown_error import ERROR_SOURCE
from runoff.models.wording import CodedWarning, name_some
from runoff.reports.large_losses import name_losses
from runoff.reports.numbers import Style
from runoff.reports.sections import monitor, monitor_trends
from runoff.reports.sentences import percentile_in_words
from runoff.reports.stored_evidence import to_json
from runoff.tasks.job import Job
from runoff.tasks.monitor.alerts import Alert, signal_alerts
from runoff.tasks.monitor.baseline import StoredClose
from runoff.tasks.reserve.estimate import EarlierCloses, estimate
from runoff.tasks.reserve.line_record import method_row
from runoff.tasks.rows import Rows

# With no range to test it against, a movement is an alert above this share of the reserve.
UNTESTED_ALERT = 0.1
FAR_OUTSIDE = 0.005


@dataclass(frozen=True)
class LineFindings:
    summary: str
    alerts: Sequence[Alert]
    warnings: Sequence[CodedWarning]
    ultimate_change: float | None


def record_tests(
    rows: Rows, job: Job, closed: StoredClose, settings: MonitorSettings, lines: int
) -> LineFindings:
    """`lines` is how many share the run's risk of a false alarm."""
    name, style = job.line.name, closed.style
    baseline, options = _baseline(closed)
    least, generator = settings.materiality * abs(closed.reserve), random_stream(job.seed, name)
    review = review_line(job.line, baseline, least, generator)
    signals = judge(review, settings.false_alarm_rate, lines)
    _record_figures(rows, review, signals)
    for position, method in enumerate(options):
        rows.add("out_methods", method_row(method, position, options[method], None), line=name)
    diagnostic = {"diagnostic": "monitoring", "version": VERSION, "options": to_json(settings)}
    rows.add("out_diagnostics", diagnostic, line=name)
    sections = {
        "movements": monitor.movements(review, style),
        "trends": monitor_trends.trends(
            review, signals, closed.previous.parameters.get(PTF.name, {}), style
        ),
        "ultimates": monitor.ultimates(review, closed.previous.origins, style),
        "drift": monitor_trends.drift(review, closed.monitored, style),
        "tests": monitor.tests(review, signals, style),
    }
    for section, found in sections.items():
        rows.add_evidence(name, section, found)
    beyond = list(monitor.beyond_forecast(review, style))
    large = [each for each in beyond if abs(each[0]) > UNTESTED_ALERT * abs(closed.reserve)]
    return LineFindings(
        monitor.summary(review, style),
        [
            *(_naming_stale(each, job.line) for each in signal_alerts(review, signals, style)),
            *(Alert("untested", amount, f"{name}: {text}") for amount, text in large),
        ],
        [
            *review.notes,
            *(CodedWarning("beyond_last_age", text) for _, text in beyond),
            *_large_loss_warnings(job.line, style),
            *_unalerted(review, signals),
            *doubt_warnings(job.settings.large_losses_file),
        ],
        review.ultimates.percentiles[-1].actual if review.ultimates else None,
    )


def _baseline(closed: StoredClose) -> tuple[Baseline, dict[str, Any]]:
    """With the close's own options for each method that monitoring fits again."""
    previous, selected = closed.previous, closed.previous.method
    if closed.outlook is None and ERROR_SOURCE in previous.parameters.get(selected, {}):
        raise NotApplicableError(
            "that close could estimate no error for the line, so the new diagonal has no range to "
            "be tested against. Compare it with the close's cash flow yourself"
        )
    if closed.outlook is None or previous.settings is None:
        raise NotApplicableError("this release cannot use what that close stored. Run it again")
    options, trends = {selected: previous.settings.options(selected)}, None
    if parameters := previous.parameters.get(PTF.name):
        # As stored, since the close added the structure that its search began from.
        options[PTF.name] = TypeAdapter(TrendOptions).validate_json(closed.options[PTF.name])
        trends = StoredTrends(options[PTF.name], parameters)
    # The lines to be refitted have their large losses out already.
    settings = previous.settings.changed(
        judgement=replace(previous.settings.judgement, large_loss=())
    )
    earlier = EarlierCloses({selected: previous.started_from.get(selected)})
    refit = partial(estimate, settings=settings, method=selected, previous=earlier, check=False)
    return Baseline(closed.outlook, refit, trends, closed.earlier), options


def _large_loss_warnings(line: Line, style: Style) -> Iterator[CodedWarning]:
    """Only the amounts that are given can be taken out of the tests."""
    stale = [each for each in standings(line) if is_stale(each, line)]
    for each in stale:
        yield CodedWarning(
            "stale_large_loss",
            f"The large loss {each.loss.name!r} of {each.loss.origin} has no amounts at "
            f"{line.valuation}: they stop at {each.loss.last_valued}. Its movement since then "
            "is in these tests, and may cause an alert. Give its amounts, and run this again.",
        )
    if current := [(e.loss.name, e.ultimate) for e in standings(line) if not is_stale(e, line)]:
        yield CodedWarning(
            "large_losses_untested",
            "The line was tested without its named large losses, which are reserved apart: "
            f"{name_losses(current, style)}.",
        )


def _naming_stale(alert: Alert, line: Line) -> Alert:
    """An alert is forwarded on its own, so it must carry the likeliest cause with it."""
    names = [each.loss.name for each in standings(line) if is_stale(each, line)]
    if not names:
        return alert
    cause = f"It includes any movement on {name_some(names)}, whose amounts are out of date."
    return replace(alert, message=f"{alert.message} {cause}")


def _unalerted(review: Review, signals: Sequence[Signal]) -> Iterator[CodedWarning]:
    """A total far outside its range is never passed over in silence."""
    for signal in signals:
        if signal.kind == "total" and not signal.is_alert:
            percentile = review.comparisons[signal.measure].total.percentile
            if min(percentile, 1 - percentile) < FAR_OUTSIDE:
                why = "such a result is not rare enough among this run's many tests"
                if not signal.is_material:
                    why = "the amount is too small to matter"
                yield CodedWarning(
                    "outside_range",
                    f"The {signal.measure} movement is {percentile_in_words(percentile)} of the "
                    f"close's range. It raises no alert, as {why}.",
                )


def _record_figures(rows: Rows, review: Review, signals: Sequence[Signal]) -> None:
    name, origins = review.line.name, review.past.origins
    placed: list[tuple[str, Any, Percentile]] = []
    for measure, each in review.comparisons.items():
        placed += [(measure, origins[row], ranked) for row, ranked in each.origins.items()]
        placed.append((measure, None, each.total))
    if review.ultimates:
        moves = zip([*origins, None], review.ultimates.percentiles, strict=True)
        placed += [("ultimate", origin, ranked) for origin, ranked in moves]
    for quantity, origin, ranked in placed:
        row = {"quantity": quantity, "origin": origin, "actual": ranked.actual}
        row |= {"expected": ranked.expected, "p05": ranked.low, "p95": ranked.high}
        rows.add("out_movements", row | {"percentile": ranked.percentile}, line=name)
    for signal in signals:
        keys = ("kind", "measure", "amount", "p_value", "threshold", "is_alert")
        origin = None if signal.row is None else origins[signal.row]
        where = {"origin": origin, "since": month_end(signal.start)}
        rows.add("out_signals", {key: getattr(signal, key) for key in keys} | where, line=name)
