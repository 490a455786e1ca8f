"""The plain sentences with which the index opens, made from a total's stored figures."""

from collections.abc import Mapping

from runoff.models.wording import count_of
from runoff.reports.numbers import Style
from runoff.reports.sentences import percentile_in_words
from runoff.reports.stored import Row
from runoff.reports.ultimate_changes import changes_in_words, moved


def say(style: Style, value: float) -> str:
    """An amount with its unit. Scaled amounts bracket it, as it may have a scale of its own."""
    words = style.in_words(value)
    if not style.unit:
        return words
    return f"{words} {style.unit}" if style.scale == 1 else f"{words} ({style.unit})"


def level(share: float) -> str:
    return f"{100 * share:.6g}%".replace("-", "−")


def answer(figures: Row, outcomes: Mapping[str, Row], style: Style) -> str:
    words = style.in_words
    what = "reserve" if figures["basis"] == "unpaid" else "IBNR"
    text = (
        f"The {figures['reinsurance']} {what} of {count_of(figures['lines'], 'line')} is "
        f"{say(style, figures['reserve'])}."
    )
    if figures["std_error"] is None:
        return f"{text} Its standard error and its range are unknown."
    text += (
        f" Nine times in ten the outcome would lie between {words(figures['p05'])} and "
        f"{words(figures['p95'])}"
    )
    if figures["lines"] == 1:
        return f"{text}."
    together = outcomes["fully_dependent"]
    return (
        f"{text}; were the lines to move wholly together, between {words(together['p05'])} and "
        f"{words(together['p95'])}."
    )


def ranges(calibrated: int, lines: int) -> str:
    """Which kind of range the lines report, and so the total."""
    if not calibrated:
        return "Each line's range is its method's own, and is not calibrated."
    if calibrated == lines:
        return "Each line's range is calibrated on the outcomes of real triangles."
    return (
        f"The range is calibrated on the outcomes of real triangles for {calibrated:,} of the "
        f"{lines:,} lines, and is the method's own for the rest."
    )


def capital(figures: Row, outcomes: Mapping[str, Row], style: Style) -> str:
    if figures["var_capital"] is None:
        return "The capital that it needs is unknown."
    text = (
        f"To be enough in {level(figures['var_level'])} of futures it needs further capital of "
        f"{say(style, figures['var_capital'])}"
    )
    if figures["lines"] > 1:
        together = outcomes["fully_dependent"]["var_capital"]
        text += f", or {style.in_words(together)} with no diversification"
    return f"{text}. Capital for one year alone is {style.in_words(figures['one_year_capital'])}."


def change(figures: Row, spans: list[Row], by_line: Mapping[str, float], style: Style) -> str:
    """`by_line` has the change in prior years of each line that has an earlier close."""
    if figures["previous_reserve"] is None:
        return "There is no earlier close to compare with."
    which = "it" if len(by_line) == figures["lines"] else f"{len(by_line):,} of these lines"
    text = (
        f"At the last close {which} stood at {say(style, figures['previous_reserve'])}. "
        f"{changes_in_words(spans, figures['ultimate_change'], style)}"
    )
    largest = max(by_line, key=lambda name: abs(by_line[name]))
    if len(by_line) > 1 and by_line[largest]:
        change = moved(by_line[largest], style)
        text += f" Since the last close, prior years moved most in {largest}: they have {change}."
    return text


def held(figures: Row, style: Style) -> str:
    """What is booked, and whatever else was asked for."""
    sentences = []
    if figures["booked"] is not None:
        place = percentile_in_words(figures["booked_percentile"])
        sentences.append(f"The booked total, {say(style, figures['booked'])}, lies {place}.")
    if figures["discounted"] is not None:
        duration = figures["duration"]
        sentences.append(
            f"Discounted, the reserve is {say(style, figures['discounted'])}"
            + ("." if duration is None else f", with a duration of {duration:.1f} years.")
        )
    for name, opening in {
        "risk_margin": "The risk margin is",
        "risk_adjustment": "The risk adjustment is",
        "inflation_effect": "The inflation stress changes the reserve by",
    }.items():
        if figures[name] is not None:
            sentences.append(f"{opening} {say(style, figures[name])}.")
    return " ".join(sentences)
