"""What a line's page shows of the time since the last close: the data, and the settings."""

from collections.abc import Iterator, Mapping

import numpy as np

from runoff.config.judgement import overridden
from runoff.config.lines import LineSettings
from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats
from runoff.models.exhibits import Column, Evidence, Table, Value, labelled_rows
from runoff.models.judgement.large_losses import standings
from runoff.models.line import Line
from runoff.models.monitoring.actual_vs_expected import Movement, measure_movement
from runoff.models.monitoring.outlook import Outlook, amounts_at, as_closed
from runoff.models.periods import month_of
from runoff.models.registry import METHODS
from runoff.models.wording import name_some
from runoff.reports.numbers import Style
from runoff.reports.sections.overrides import describe

# These have rows of their own in the roll-forward, or do not move the estimate.
NOT_ASSUMPTIONS = ("large_loss", "booked", "net", "claims_handling", "std_error")
MOST_ORIGINS_NAMED = 5


def actual_against_expected(
    line: Line, data: Line, outlook: Outlook | None, style: Style
) -> Evidence:
    """As monitoring measures it. `line` has its large losses out, and `data` has them in."""
    try:
        if outlook is None:
            raise NotApplicableError("the last close stored no forecast of the next period")
        past, span = as_closed(line, outlook), (outlook.valuation, month_of(line.valuation))
        measures = [each for each in outlook.expected if each in line.triangles]
        moves = [measure_movement(line, past, outlook, each, *span) for each in measures]
        if not (moves := [each for each in moves if each.compared.any()]):
            raise NotApplicableError("no origin that the last close forecast has a new amount")
    except NotApplicableError as reason:
        return Evidence([f"Actual cannot be set against expected: {reason}."])
    findings = [_in_words(each, past, style) for each in moves]
    return Evidence(findings, [_table(moves, past, line, data)])


def _in_words(move: Movement, past: Line, style: Style) -> str:
    (actual, expected), words = move.totals, style.in_words
    gaps = np.nan_to_num(move.actual - move.expected)
    widest = int(np.abs(gaps).argmax())

    def gap(amount: float) -> str:
        return f"{words(abs(amount))} {'less' if amount < 0 else 'more'}"

    text = (
        f"{move.measure.capitalize()} moved by {words(actual)} against {words(expected)} expected"
    )
    if words(abs(gaps[widest])) == words(0):
        return f"{text}."
    return (
        f"{text}, which is {gap(actual - expected)}. The widest gap is in "
        f"{past.origin_labels[widest]}, with {gap(gaps[widest])}."
    )


def _table(moves: list[Movement], past: Line, line: Line, data: Line) -> Table:
    shown = np.any([each.compared for each in moves], axis=0)
    others = "Large losses and origins" if standings(line) else "Origins"
    labels = [*np.array(past.origin_labels)[shown].tolist(), "Compared"]
    labels += [f"{others} with no forecast", "Whole movement"]
    columns, parts = [Column("Origin", "text")], []
    for each in moves:
        headings = (f"Expected {each.measure}", f"Actual {each.measure}", "Difference")
        columns += map(Column, headings)
        parts.append(_figures(each, data)[np.r_[shown, [True] * 3]])
    caption = (
        "Expected is the last close's forecast by its selected method. A gap changes the reserve "
        "only as far as the method reads it: that is the roll-forward's experience."
    )
    if unforecast := [each for each in line.origin_labels if each not in labels]:
        caption += f" There was no forecast for {name_some(unforecast, MOST_ORIGINS_NAMED)}."
    if (past.earned < 1).any():
        caption += " An origin that was still running includes its new accidents on both sides."
    rows = labelled_rows(labels, np.hstack(parts).tolist())
    return Table("Actual against expected", columns, rows, caption, has_total=True)


def _figures(move: Movement, data: Line) -> Floats:
    """Expected, actual and their difference: by origin, and then for the three last rows."""
    opening = amounts_at(data, move.measure, data.origin_months, np.array(move.start))
    whole = np.sum(
        data.diagonal(move.measure) - np.where(data.origin_months > move.start, 0, opening)
    )
    actual, expected = move.totals
    actuals = np.r_[move.actual, actual, whole - actual, whole]
    forecasts = np.r_[np.where(move.compared, move.expected, np.nan), expected, np.nan, np.nan]
    return np.column_stack([forecasts, actuals, actuals - forecasts])


def changed_settings(then: LineSettings | None, now: LineSettings) -> Evidence:
    """The judgement and the options behind the roll-forward's changed assumptions."""
    if then is None:
        return Evidence(["This release cannot read the last close's settings."])
    before, after = dict(_assumptions(then)), dict(_assumptions(now))
    rows: list[list[Value]] = [
        [label, *each]
        for label, own, other in (("Dropped", before, after), ("New", after, before))
        for key, each in own.items()
        if key not in other
    ]
    if not rows:
        return Evidence(["The judgement and the method's options are those of the last close."])
    columns = [Column(heading, "text") for heading in ("Change", "Assumption", "Reason")]
    return Evidence(exhibits=[Table("Assumptions that changed", columns, rows)])


def _assumptions(settings: LineSettings) -> Iterator[tuple[str, tuple[str, str]]]:
    """Each by all its values but its reason, as its description may name only some of them."""
    for kind, _, each in settings.judgement.entries():
        if kind not in NOT_ASSUMPTIONS:
            yield f"{kind} {vars(each) | {'reason': ''}}", (describe(each), each.reason)
    for name in settings.parts_of(settings.reported):
        options, title = settings.options(name), METHODS[name].title
        for key, value in _not_default(options).items():
            reason = settings.reasons.get(name, "") if key in overridden(options) else ""
            yield f"{name} {key} {value}", (f"{title}: {key} = {value}", reason)
    if settings.season:
        text = f"Season: {', '.join(f'{share:.0%}' for share in settings.season)}"
        yield str(settings.season), (text, "")


def _not_default(options: object) -> Mapping[str, object]:
    defaults = vars(type(options)())
    return {key: value for key, value in vars(options).items() if value != defaults[key]}
