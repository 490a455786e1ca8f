"""Refusing `[portfolio]` settings that do not fit the data, before anything is stored."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from runoff.config.lines import LineSettings
from runoff.config.portfolio import DiscountSettings, PortfolioSettings
from runoff.config.settings import Settings
from runoff.errors import SettingsError
from runoff.models.judgement.large_losses import add_large_losses
from runoff.models.line import Line
from runoff.models.portfolio.discounting import Payments
from runoff.models.registry import METHODS
from runoff.models.wording import name_some
from runoff.spelling import suggest
from runoff.tasks.reserve.estimate import estimate_each

# The names of the lines in each total, by reinsurance, unit and measure.
Totals = Mapping[tuple[str, str, str], list[str]]


def check_portfolio(lines: Mapping[str, Line], settings: Settings) -> None:
    portfolio = settings.portfolio
    _check_names("correlation.lines", portfolio.correlation.lines, lines)
    _check_names("cover.lines", portfolio.cover.lines if portfolio.cover else (), lines)
    if portfolio.inflation:
        _check_names("inflation.by_line", portfolio.inflation.by_line, lines)
    _check_rates(lines, portfolio)
    totals: dict[tuple[str, str, str], list[str]] = {}
    for name, line in lines.items():
        key = line.terms.reinsurance, portfolio.unit or line.terms.unit, line.measure
        totals.setdefault(key, []).append(name)
    _check_matrix(totals, portfolio.correlation.lines)
    _check_cover(totals, portfolio)
    _check_margin(totals, portfolio)
    if portfolio.discount:
        units = {line.terms.unit for line in lines.values()}
        _check_names("discount.by_unit", portfolio.discount.by_unit, units, "unit")
        for name, line in lines.items():
            if line.measure == "paid" and portfolio.discount.for_unit(line.terms.unit).curve:
                horizon = _horizon(line, settings.for_line(name))
                check_curve(portfolio.discount, name, line.terms.unit, horizon)


def check_curve(discount: DiscountSettings, line: str, unit: str, horizon: float) -> None:
    curve = discount.for_unit(unit).curve
    if curve and horizon > curve.years[-1]:
        raise SettingsError(
            f"portfolio.discount: the curve{f' in {curve.file}' if curve.file else ''} is too "
            f"short. It ends at {curve.years[-1]:g} years, but {line} has payments "
            f"{horizon:.4g} years ahead. Add terms that reach so far."
        )


def _horizon(line: Line, settings: LineSettings) -> float:
    """Only a fit can tell how far payments reach, so the method to be reported is fitted.

    No market quotes rates as far as a tail may be spread, so the curve need only reach its start.
    """
    for name in (settings.reported, *(each.name for each in METHODS.values() if each.stands_in)):
        if forecast := estimate_each(line, settings, [name]).forecasts.get(name):
            unspread = replace(add_large_losses(forecast), tail_timing={})
            return Payments(unspread.by_period, line.development_grain).horizon
    return 0.0


def _check_names(
    setting: str, named: Iterable[str], known: Collection[str], noun: str = "line"
) -> None:
    for name in named:
        if name not in known:
            raise SettingsError(
                f"portfolio.{setting}: this close has no {noun} {name!r}. {suggest(name, known)}"
            )


def _check_rates(lines: Mapping[str, Line], portfolio: PortfolioSettings) -> None:
    for name, line in lines.items():
        unit = line.terms.unit
        if portfolio.unit in (None, unit) or unit in portfolio.rates:
            continue
        remedy = (
            f"is in {unit!r}, which has no rate. Add one to portfolio.rates: what 1 of {unit!r} "
            f"is worth in {portfolio.unit!r}"
            if unit
            else "has no unit. Set unit under [defaults], or in the line's own table"
        )
        raise SettingsError(
            f"portfolio: the total is to be in {portfolio.unit!r}, but {name} {remedy}."
        )


def _check_matrix(totals: Totals, named: Collection[str]) -> None:
    added = [name for names in totals.values() if len(names) > 1 for name in names]
    if named and (missing := sorted(set(added) - set(named))):
        raise SettingsError(
            f"portfolio.correlation: the matrix leaves out {name_some(missing)}. It needs a row "
            "and a column for every line that is added to another."
        )


def _check_cover(totals: Totals, portfolio: PortfolioSettings) -> None:
    if portfolio.cover is None:
        return
    named = set(portfolio.cover.lines)
    reached = [key for key, names in totals.items() if not named or named & set(names)]
    if len(reached) > 1:
        raise SettingsError(
            f"portfolio.cover: the lines lie in totals that are never added ({_listed(reached)}). "
            "Name the lines of one total in portfolio.cover.lines."
        )
    if reached[0][2] != "paid":
        raise SettingsError("portfolio.cover: a cover needs payments, but there are no paid data.")


def _check_margin(totals: Totals, portfolio: PortfolioSettings) -> None:
    margins = portfolio.margins
    reached = [key for key in totals if margins.booked_on in (None, key[0]) and key[2] == "paid"]
    if margins.booked is not None and len(reached) != 1:
        raise SettingsError(
            "portfolio.margins.booked: the margin must belong to one total of unpaid claims, and "
            f"this close has: {_listed(totals)}. Choose one with booked_on, and join units with "
            "portfolio.unit and portfolio.rates."
        )


def _listed(totals: Iterable[tuple[str, str, str]]) -> str:
    return "; ".join(
        reinsurance + (f" in {unit}" if unit else "") + (" IBNR" if measure != "paid" else "")
        for reinsurance, unit, measure in totals
    )
