"""A total's movement since the last close, and what is booked against it."""

import numpy as np
import polars as pl

from runoff.models.arrays import Floats
from runoff.models.judgement.roll_forward import LABELS, PAYMENT_LABELS, SHORT_LABELS
from runoff.models.simulation import percentile_of
from runoff.reports.stored import Row
from runoff.tasks.portfolio.totals import Total
from runoff.tasks.rows import Tables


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


def booked_total(total: Total, booked: Floats, outcomes: Floats) -> Row:
    """A line with no booked figure counts at its estimate."""
    if np.isnan(booked).all():
        return {}
    amount = float(np.where(np.isnan(booked), total.reserves, booked).sum())
    return {"booked": amount, "booked_percentile": percentile_of(outcomes, amount)}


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
