"""Where a calibrated range's width comes from, in words and as a table."""

import numpy as np

from runoff.models.exhibits import Column, Table, Value
from runoff.models.ranges.spread import Spread
from runoff.models.wording import listed

CAUSES = {
    "noise": "random claims and estimation error",
    "disagreement": "disagreement between the blend's components",
    "tail": "the tail's error",
    "gap": "the selection's distance from the data",
    "readings": "doubt about what the latest move means",
    "shocks": "calendar-period shocks",
}


def causes_in_words(spread: Spread) -> str:
    """The largest first, without any that rounds to nothing."""
    shares = sorted(spread.shares.items(), key=lambda each: -each[1])
    parts = [f"{CAUSES[cause]} ({share:.0%})" for cause, share in shares if share >= 0.005]
    return listed(parts) if parts else "nothing, as nothing is left to come"


def width_table(spread: Spread) -> Table:
    variance, shares = max(float(spread.covariance.sum()), 0.0), spread.shares
    rows: list[list[Value]] = [
        [CAUSES[cause].capitalize(), float(np.sqrt(share * variance)), share]
        for cause, share in shares.items()
    ]
    rows.append(["Together", float(np.sqrt(variance)), sum(shares.values())])
    columns = [
        Column("Source", "text"),
        Column("Standard error"),
        Column("Share of variance", "percent"),
    ]
    caption = (
        "Standard errors add in squares. Shocks stand for inflation, law and claims handling, "
        "which a line's own past may not show."
    )
    return Table("Where the width comes from", columns, rows, caption, has_total=True)
