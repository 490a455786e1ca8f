"""chainladder's sample triangles, as its own objects and as lines."""

from functools import cache

import chainladder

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


@cache
def sample(name):
    return chainladder.load_sample(name)


def sample_line(name, **others):
    triangles = {m: sample(name)[column].values[0, 0] for m, column in COLUMNS[name].items()}
    return make_line(name, **triangles, **others)
