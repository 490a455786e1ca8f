"""What a report shows of a method on exposure: the loss ratios expected and those emerging."""

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.exhibits import Column, Evidence, Table, Value, labelled_runs
from runoff.models.line import Line

MOST_ROWS = 20


def origin_groups(line: Line) -> list[tuple[str, slice]]:
    """Labelled rows for a table by origin, the total last. Many origins are shown in runs."""
    labels, per_year = line.origin_labels, 12 // line.origin_grain
    years = -(-len(labels) // (per_year * MOST_ROWS))
    size = 1 if len(labels) <= MOST_ROWS else per_year * years
    return [*labelled_runs(labels, size), ("Total", slice(None))]


def exposure_evidence(
    line: Line, measure: str, exposure: Floats, expected: Floats, reached: Floats, to_come: Floats
) -> Evidence:
    latest = line.latest(measure)
    figures = np.c_[exposure, expected, expected * reached, latest, latest + to_come]
    rows: list[list[Value]] = []
    for label, group in origin_groups(line):
        volume, prior, due, actual, ultimate = figures[group].sum(axis=0).tolist()
        share = float(ratio(due, prior))
        rows.append([label, volume, prior / volume, share, due, actual, ultimate / volume])
    on_premium = "premium" in line.triangles
    name = "loss ratio" if on_premium else "loss per unit"
    columns = [
        Column("Origin", "text"),
        Column("Premium" if on_premium else "Exposure"),
        Column(f"Expected {name}", "percent" if on_premium else "number"),
        Column("Developed", "percent"),
        Column("Expected to date"),
        Column(f"{measure.capitalize()} to date"),
        Column(f"Ultimate {name}", "percent" if on_premium else "number"),
    ]
    finding = (
        f"{measure.capitalize()} losses to date are {latest.sum():,.0f}, against "
        f"{expected @ reached:,.0f} that the expected losses imply by now."
    )
    return Evidence([finding], [Table("Expected and actual losses", columns, rows, has_total=True)])
