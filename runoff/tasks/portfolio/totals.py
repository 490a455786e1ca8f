"""The lines that may be added together: their amounts in one unit, and their movement."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from runoff.config.portfolio import PortfolioSettings
from runoff.models.arrays import Floats
from runoff.models.judgement.roll_forward import LABELS, PAYMENT_LABELS, SHORT_LABELS
from runoff.models.line import reserve_basis
from runoff.models.portfolio.dependence import LineResiduals
from runoff.models.portfolio.discounting import Payments
from runoff.models.simulation import percentile_of
from runoff.reports.stored import Row
from runoff.tasks.portfolio.inputs import read_draws, read_residuals
from runoff.tasks.rows import INPUTS, Results, Tables


@dataclass(frozen=True)
class LineInTotal:
    """One line. `record` joins its rows of `out_lines` and `out_totals`, in its own unit.

    `moves` are draws of next period's change in the cost of its past accidents, where it has any.
    """

    record: Mapping[str, Any]
    rate: float
    payments: Payments
    moves: Floats | None
    results: Results

    @property
    def name(self) -> str:
        return str(self.record["line"])

    @property
    def has_error(self) -> bool:
        """A line whose error is unknown has no draws and no residuals."""
        return not np.isnan(self.record["std_error"])

    @cached_property
    def keys(self) -> dict[str, str]:
        return dict(json.loads(self.record["keys"]))

    @property
    def _inputs(self) -> pl.DataFrame:
        return self.results.of_line(INPUTS, self.name)

    @property
    def has_running_origin(self) -> bool:
        return bool((self._inputs["move_shares"][0] < 1).any())

    def draws(self) -> tuple[Floats, Floats]:
        """Of the total, (draws,), and of payments by year, (years, draws)."""
        total, by_year = read_draws(self._inputs)
        return self.rate * total, self.rate * by_year

    def residuals(self) -> LineResiduals:
        return read_residuals(self._inputs)


@dataclass(frozen=True)
class Total:
    reinsurance: str
    unit: str
    measure: str
    lines: Sequence[LineInTotal]

    @property
    def keys(self) -> dict[str, str]:
        basis = reserve_basis(self.measure)
        return {"reinsurance": self.reinsurance, "unit": self.unit, "basis": basis}

    @cached_property
    def names(self) -> list[str]:
        return [each.name for each in self.lines]

    @property
    def without_error(self) -> list[str]:
        return [each.name for each in self.lines if not each.has_error]

    @cached_property
    def rates(self) -> dict[str, float]:
        return {each.name: each.rate for each in self.lines}

    @cached_property
    def reserves(self) -> Floats:
        return self.amounts("reserve")

    @property
    def reserve(self) -> float:
        return float(self.reserves.sum())

    @property
    def valuation(self) -> date:
        latest: date = max(each.record["valuation"] for each in self.lines)
        return latest

    @cached_property
    def years(self) -> int:
        return max(int(each.payments.years.max(initial=0)) for each in self.lines) + 1

    def amounts(self, column: str) -> Floats:
        """A stored figure of each line, converted; NaN where it has none."""
        given = np.array([each.record.get(column) for each in self.lines], dtype=float)
        converted: Floats = given * [each.rate for each in self.lines]
        return converted

    def group_row(self) -> Row:
        sums = {n: float(self.amounts(n).sum()) for n in ("paid", "reserve", "ibnr", "ultimate")}
        identity = {"reinsurance": self.reinsurance, "unit": self.unit, "measure": self.measure}
        return identity | sums | {"lines": self.names}


def find_totals(results: Results, portfolio: PortfolioSettings) -> list[Total]:
    """Lines that differ in reinsurance, unit or measure are never added together."""
    found: dict[tuple[str, str, str], list[LineInTotal]] = {}
    for each in _lines(results, portfolio):
        record = each.record
        key = record["reinsurance"], portfolio.unit or record["unit"], record["measure"]
        found.setdefault(key, []).append(each)
    order = ("gross", "ceded", "net")
    keys = sorted(found, key=lambda key: (key[2] != "paid", order.index(key[0]), key[1]))
    return [Total(*key, found[key]) for key in keys]


def _lines(results: Results, portfolio: PortfolioSettings) -> Iterator[LineInTotal]:
    tables = results.tables
    lines = tables["out_lines"].with_columns(method=pl.col("selected").cast(pl.String))
    chosen = lines.select("line", "method")

    def selected(table: str) -> dict[Any, pl.DataFrame]:
        if table not in tables:
            return {}
        rows = tables[table].join(chosen, on=["line", "method"], how="semi", maintain_order="left")
        return {name: part for (name,), part in rows.partition_by("line", as_dict=True).items()}

    periods = selected("out_periods")
    for record in lines.join(tables["out_totals"], on=["line", "method"]).sort("line").to_dicts():
        name, rate = record["line"], portfolio.rate(record["unit"])
        expected = periods[name]["expected"].to_numpy() if name in periods else np.zeros(0)
        view = results.of_line("out_next_period", name)
        view = view.filter(quantity="ultimate") if len(view) else view
        yield LineInTotal(
            record,
            rate,
            Payments(rate * expected, record["development_grain"]),
            _moves(view, results.of_line(INPUTS, name), rate),
            results,
        )


def _moves(view: pl.DataFrame, inputs: pl.DataFrame, rate: float) -> Floats | None:
    """Next period's view is of whole origin periods, and the reserve of what has occurred."""
    if view.is_empty() or inputs.is_empty() or inputs["move_shares"][0].is_empty():
        return None
    draws = np.array(view.drop_nulls("origin")["draws"].to_list())
    moves: Floats = rate * (inputs["move_shares"][0].to_numpy() @ draws)
    return moves


def change_figures(total: Total) -> Row:
    """Over the lines that have an earlier close, at today's rates."""
    figures = {name: total.amounts(name) for name in ("previous_reserve", "ultimate_change")}
    return {
        n: float(np.nansum(amounts))
        for n, amounts in figures.items()
        if not np.isnan(amounts).all()
    }


def booked_by_line(total: Total, tables: Tables) -> Floats:
    """NaN for a line with no booked figure."""
    bookings = tables.get("out_bookings", pl.DataFrame())
    booked = dict(bookings.select("line", "booked").rows()) if "booked" in bookings else {}
    amounts = np.array([booked.get(name) for name in total.names], dtype=float)
    converted: Floats = amounts * list(total.rates.values())
    return converted


def booked_total(total: Total, booked: Floats, outcomes: Floats | None) -> Row:
    """A line with no booked figure counts at its estimate."""
    if np.isnan(booked).all():
        return {}
    amount = float(np.where(np.isnan(booked), total.reserves, booked).sum())
    percentile = None if outcomes is None else percentile_of(outcomes, amount)
    return {"booked": amount, "booked_percentile": percentile}


def roll_forward_rows(total: Total, tables: Tables) -> list[Row]:
    """The lines' own steps added up. Lines that have none come in as one step."""
    if "out_roll_forward" not in tables:
        return []
    rows = tables["out_roll_forward"].filter(pl.col("line").is_in(total.names))
    amounts: dict[str, float] = {}
    for line, step, amount in rows.sort("line", maintain_order=True)[
        "line", "step", "amount"
    ].rows():
        amounts[step] = amounts.get(step, 0.0) + total.rates[line] * amount
    if not amounts:
        return []
    if (is_new := ~np.isin(total.names, rows["line"].unique().to_list())).any():
        amounts["new_lines"] = float(total.reserves[is_new].sum())
    amounts["closing"] = total.reserve
    labels = LABELS | SHORT_LABELS | {"new_lines": "Lines with no earlier close"}
    labels["payments"] = PAYMENT_LABELS[total.measure]
    steps = sorted((s for s in labels if s in amounts), key=lambda step: step == "closing")
    return [
        {"position": position, "step": step, "label": labels[step], "amount": amounts[step]}
        for position, step in enumerate(steps)
    ]


def ultimate_change_rows(total: Total, tables: Tables) -> list[Row]:
    """The lines' own figures added up. One that some line lacks is unknown, and not a part sum."""
    if "out_ultimate_changes" not in tables:
        return []
    rows = (
        tables["out_ultimate_changes"]
        .filter(pl.col("line").is_in(total.names))
        .sort("span", "line")
    )
    rate = pl.col("line").replace_strict(total.rates, return_dtype=pl.Float64)
    sums = {
        name: pl.when(pl.col(name).null_count() == 0).then((rate * pl.col(name)).sum())
        for name in rows.drop("line", "span", "since").columns
    }
    return rows.group_by("span", maintain_order=True).agg(lines=pl.len(), **sums).to_dicts()
