"""What the index shows of a total's range, its capital and its one-year risk."""

from collections.abc import Mapping

import numpy as np

from runoff.models.arrays import Floats
from runoff.models.exhibits import Chart, Column, Evidence, Series, Table, Value
from runoff.models.portfolio.aggregation import SHARED_SHOCKS
from runoff.models.wording import name_some
from runoff.reports.portfolio_words import level, say
from runoff.reports.sections.portfolio import TotalRows, parts_table
from runoff.reports.stored import reserve_name

DEPENDENCE = {
    "independent": "Independent",
    "reported": "As reported",
    "shared_shocks": "With shared shocks",
    "fully_dependent": "Fully dependent",
}
LINE = Column("Line", "text")
# More bars than this cannot be read, and a tail may run for a century.
MOST_YEARS = 25


def range_evidence(total: TotalRows, draws: Mapping[str, Floats]) -> Evidence:
    if len(total.names) == 1:
        return Evidence()
    figures = ("simulated_std_error", "p05", "p95", "var_capital", "tvar_capital")
    rows: list[list[Value]] = [
        [label, *(total.outcomes[name][figure] for figure in figures)]
        for name, label in DEPENDENCE.items()
    ]
    saved = [total.figures[f"{measure}_diversification"] for measure in ("var", "tvar")]
    rows.append(["Diversification benefit", None, None, None, *saved])
    headings = ["Std error", "5th", "95th", *(f"Capital, {name}" for name in _measures(total))]
    caption = (
        "Capital is the value at risk (VaR) or tail value at risk (TVaR) less the reserve, to "
        "ultimate and undiscounted. Fully dependent is the sum of the lines' own figures, and the "
        "benefit is that less the reported one. Shared shocks show the effect if a further "
        f"{SHARED_SHOCKS:.0%} of every line's variance had one common cause."
    )
    columns = [Column("The lines are taken", "text"), *map(Column, headings)]
    table = Table(
        "How much rests on the lines not moving together", columns, rows, caption, has_total=True
    )
    return Evidence(exhibits=[table, _exceedance_chart(draws), _cash_chart(total)])


def capital_evidence(total: TotalRows, simulations: int) -> Evidence:
    var, tvar = _measures(total)
    reserve = {"reserve": Column(reserve_name(total.measure))}
    alone = {"var_alone": Column(f"{var}, alone"), "tvar_alone": Column(f"{tvar}, alone")}
    allocated = {
        "var_capital": Column(f"{var}, allocated"),
        "tvar_capital": Column(f"{tvar}, allocated"),
    }
    ranges = {"p05": Column("5th"), "p95": Column("95th")}
    by_line = {"line": LINE, **reserve, **alone, **allocated}
    by_year = {"label": Column("Year", "text"), "expected": Column("Expected")} | ranges | allocated
    exhibits = [
        parts_table("Capital by line", total.lines, by_line, largest="tvar_capital"),
        parts_table(
            "Capital by calendar year", total.years, by_year, unadded=ranges, whole=total.figures
        ),
    ]
    beyond = [round(simulations * (1 - total.figures[n])) for n in ("var_level", "tvar_level")]
    findings = [
        "Each part bears what it adds in the futures that set the total's capital, so the parts "
        f"add up exactly. Of {simulations:,} futures, {beyond[0]:,} lie beyond the value at risk "
        f"and {beyond[1]:,} make up the tail value at risk: the fewer, the more the figures and "
        "their allocation change with the seed."
    ]
    return Evidence(findings, exhibits[len(total.names) == 1 :])


def subtotal_evidence(total: TotalRows) -> Evidence:
    if not len(total.subtotals):
        return Evidence()
    var, tvar = _measures(total)
    columns = {
        "lines": Column("Lines", "integer"),
        "reserve": Column(reserve_name(total.measure)),
        "p05": Column("5th"),
        "p95": Column("95th"),
        "var_alone": Column(f"{var}, alone"),
        "var_capital": Column(f"{var}, allocated"),
        "tvar_capital": Column(f"{tvar}, allocated"),
    }
    tables = [
        parts_table(
            f"By {key}",
            parts,
            {"label": Column(key, "text"), **columns},
            largest="reserve",
            unadded=("p05", "p95"),
            whole=total.figures,
        )
        for (key,), parts in total.subtotals.partition_by("key_column", as_dict=True).items()
    ]
    return Evidence(exhibits=tables)


def one_year_evidence(total: TotalRows, without_view: list[str]) -> Evidence:
    style, outcome = total.style, total.outcomes["one_year"]
    findings = [
        f"Over the next year the estimate has a standard error of "
        f"{say(style, outcome['simulated_std_error'])}, and nine times in ten would move by "
        f"between {style.in_words(outcome['p05'])} and {style.in_words(outcome['p95'])}.",
        "Each line was reserved again on simulated next diagonals, which gives the size of its "
        "move. Those are too few for a far tail, so the move takes the shape and the dependence of "
        "the line's outcome to ultimate. A change of method or judgement is not allowed for.",
    ]
    if finer := [each["line"] for each in total.records if each["development_grain"] < 12]:
        findings.append(
            "Each period of the year is taken to bring as much news as the next one does, for "
            f"{name_some(finer)}."
        )
    if without_view:
        findings.append(
            f"With no view of the next period, all the risk is put in it for "
            f"{name_some(without_view)}."
        )
    columns = {
        "line": LINE,
        "emerging_share": Column("Share seen in a year", "percent"),
        "one_year_capital": Column(f"{_measures(total)[0]} over one year, allocated"),
        "var_capital": Column("To ultimate"),
    }
    table = parts_table(
        "One-year capital by line", total.lines, columns, largest="one_year_capital"
    )
    return Evidence(findings, [table])


def _measures(total: TotalRows) -> tuple[str, str]:
    return f"VaR {level(total.figures['var_level'])}", f"TVaR {level(total.figures['tvar_level'])}"


def _exceedance_chart(draws: Mapping[str, Floats]) -> Chart:
    chances = np.r_[0.005, np.linspace(0.01, 0.99, 50), 0.995]
    series = [
        Series(
            DEPENDENCE[name],
            np.quantile(draws[name], 1 - chances).tolist(),
            chances.tolist(),
            "line" if name == "reported" else "dashes",
        )
        for name in ("reported", "fully_dependent", "independent")
    ]
    axes = Column("Total outcome"), Column("Chance of more", "percent")
    return Chart("Lines that move together have a longer tail", *axes, series)


def _cash_chart(total: TotalRows) -> Chart:
    labels, expected, low, high = (
        total.years[name][:MOST_YEARS].to_list() for name in ("label", "expected", "p05", "p95")
    )
    what = "paid" if total.measure == "paid" else "reported"
    series = Series("Expected, with the 90% range", labels, expected, "bars", low, high)
    what += f", in the first {MOST_YEARS} years" if len(total.years) > MOST_YEARS else ""
    return Chart(f"When it will be {what}", Column("Year", "text"), Column("Amount"), [series])
