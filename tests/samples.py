"""chainladder's sample triangles, as its own objects and as lines."""

from functools import cache

import chainladder
import numpy as np

from tests.support import make_line

# By sample, the column that holds each measure.
COLUMNS = {
    "raa": {"paid": "values"},
    "genins": {"paid": "values"},
    "abc": {"paid": "values"},
    "mcl": {"paid": "paid", "incurred": "incurred"},
    "usaa": {"paid": "paid", "incurred": "incurred"},
    "friedland_us_industry_auto": {"paid": "Paid Claims", "incurred": "Reported Claims"},
}
# The headings under which the samples with counts or premium have each measure.
FRIEDLAND = {
    "paid": "Paid Claims",
    "incurred": "Reported Claims",
    "reported_count": "Reported Claim Counts",
    "closed_count": "Closed Claim Counts",
    "open_count": "Open Claim Counts",
    "premium": "Earned Premium",
}
OTHERS = {
    "paid": ("Paid", "paid"),
    "incurred": ("Incurred", "incurred"),
    "reported_count": ("Reported",),
    "closed_count": ("Closed",),
}


@cache
def sample(name, part=None):
    triangle = chainladder.load_sample(name).set_backend("numpy")
    return triangle.loc[part] if part else triangle


def values(triangle):
    return np.squeeze(triangle.set_backend("numpy").values)


def as_line(triangle):
    columns = {
        measure: values(triangle[column])
        for measure, name in FRIEDLAND.items()
        for column in (name, *OTHERS.get(measure, ()))
        if column in triangle.columns
    }
    if "premium" in columns:
        columns["premium"] = np.nanmax(columns["premium"], axis=1)
    grain = {"Y": 12, "S": 6}[triangle.origin_grain]
    return make_line(origin_grain=grain, **columns)


def sample_line(name, **others):
    triangles = {m: sample(name)[column].values[0, 0] for m, column in COLUMNS[name].items()}
    return make_line(name, **triangles, **others)
