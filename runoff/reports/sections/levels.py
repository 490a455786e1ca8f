"""What a line's page shows of its rate and cost levels."""

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.exhibits import MOST_ROWS_OPEN, Column, Exhibit, Table, labelled_rows
from runoff.models.exposure import known_exposure
from runoff.models.line import Line
from runoff.models.on_level import price_levels
from runoff.reports.sections.line import earned_premium


def level_tables(line: Line, ultimates: Floats) -> list[Exhibit]:
    """`ultimates` are those reported. There is no table for a line with no levels."""
    levels = price_levels(line)
    if not levels.is_given:
        return []
    if "premium" in line.triangles:
        exposure, name, ratios = earned_premium(line), "Premium", Column("Loss ratio", "percent")
    else:
        exposure = np.where(line.earned == 1, known_exposure(line), np.nan)
        name, ratios = "Exposure", Column("Loss per unit", "number")
    actual = np.where(exposure > 0, ratio(ultimates, exposure), np.nan)
    figures = {Column(name): exposure, ratios: actual}
    if levels.on_level.source:
        figures[Column("On-level factor", "factor")] = levels.on_level.factors
    if levels.trend.source:
        figures[Column("Trend factor", "factor")] = levels.trend.factors
    levelled = actual * levels.trend.factors / levels.on_level.factors
    figures[Column(f"{ratios.heading}, on level", ratios.format)] = levelled
    sources = " and ".join(each.source for each in (levels.on_level, levels.trend) if each.source)
    caption = (
        f"From {sources}. The last column has premium at current rates and losses at the costs of "
        f"{line.origin_labels[-1]}, and should show no drift. The methods on exposure compare "
        f"origins on that footing. The loss ratios reported are on actual {name.lower()}."
    )
    rows = labelled_rows(line.origin_labels, np.column_stack([*figures.values()]).tolist())
    columns, is_long = [Column("Origin", "text"), *figures], len(rows) > MOST_ROWS_OPEN
    return [
        Table("Origins at one level of rates and costs", columns, rows, caption, folded=is_long)
    ]
