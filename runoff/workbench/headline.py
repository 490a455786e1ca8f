"""A line's reserve beside what is saved and beside the last close, and the book's totals."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from runoff.models.registry import METHODS
from runoff.models.wording import amount_decimals
from runoff.reports.numbers import Style
from runoff.workbench.reserved import Reserved
from runoff.workbench.state import State

AMOUNTS = ("reserve", "from_saved", "last_reserve", "from_last_close", "revision")


@dataclass(frozen=True)
class Headline:
    """`revision` is the change in the ultimates of the origins that were complete at that close."""

    name: str
    style: Style
    reserve: float | None
    from_saved: float | None
    last_reserve: float | None
    from_last_close: float | None
    revision: float | None
    last_valuation: date | None = None
    method: str = ""
    basis: tuple[str, ...] = ()


def headline(state: State, name: str) -> Headline:
    now, previous = state.reserved(name), state.opened.previous.get(name)
    last = float(previous.origins["reserve"].sum()) if previous else None
    terms = now.data.terms
    return Headline(
        name=name,
        style=_style(now.reserve or last or 0.0, terms.unit),
        reserve=now.reserve,
        from_saved=_less(now.reserve, state.as_saved.reserved(name).reserve),
        last_reserve=last,
        from_last_close=_less(now.reserve, last),
        revision=_revision(now),
        last_valuation=previous.valuation if previous else None,
        method=METHODS[now.figures.method].title if now.figures else "",
        basis=(terms.reinsurance, terms.unit, "IBNR only" * (now.data.measure != "paid")),
    )


def totals(lines: Iterable[Headline]) -> list[Headline]:
    """As in a close, lines are added only where they share their reinsurance, unit and measure."""
    groups: dict[tuple[str, ...], list[Headline]] = {}
    for line in lines:
        groups.setdefault(line.basis, []).append(line)
    return [_total(basis, members) for basis, members in groups.items()]


def _total(basis: tuple[str, ...], members: list[Headline]) -> Headline:
    """It has no figure where a line has none, as the sum of the rest would pass for the whole."""
    columns = ([getattr(each, name) for each in members] for name in AMOUNTS)
    reserve, from_saved, last, from_last, revision = (
        None if None in column else sum(column) for column in columns
    )
    name, style = ", ".join(filter(None, ["Total", *basis])), _style(reserve or 0.0, basis[1])
    return Headline(name, style, reserve, from_saved, last, from_last, revision)


def _style(size: float, unit: str) -> Style:
    """Never scaled, so that an amount is typed as it is shown."""
    return Style(unit, decimals=amount_decimals(size))


def _less(first: float | None, second: float | None) -> float | None:
    return None if first is None or second is None else first - second


def _revision(now: Reserved) -> float | None:
    if not (now.job and now.figures and (held := now.job.earlier.held)):
        return None
    figures = now.figures
    ultimates = zip(figures.line.origin_labels, figures.forecast.ultimates.tolist(), strict=True)
    return float(sum(ultimate - held[label] for label, ultimate in ultimates if label in held))
