"""A fit's figures by origin, as `runoff fit` prints them."""

import math
from typing import Any

import numpy as np

from runoff.models.line import CLAIMS
from runoff.tasks.reserve.figures import Figures


def origin_entries(figures: Figures) -> list[dict[str, Any]]:
    """None is unknown. Nothing is drawn unless the total's error already needs the draws."""
    amounts = figures.amounts()
    columns = {name: amounts[name] for name in ("paid", "incurred", "ultimate", "ibnr", "reserve")}
    if figures.line.terms.counted:
        columns |= {"paid": np.full(len(amounts["paid"]), np.nan), CLAIMS: amounts["paid"]}
    columns["std_error"] = figures.own.origin_errors
    if figures.range == "calibrated":
        columns["calibrated_std_error"] = figures.origin_errors
    rows = np.column_stack(list(columns.values())).tolist()
    return [
        {"label": label}
        | {k: None if math.isnan(v) else v for k, v in zip(columns, row, strict=True)}
        for label, row in zip(figures.line.origin_labels, rows, strict=True)
    ]
