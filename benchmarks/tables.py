"""Lines as the long tables that a user would give."""

from collections.abc import Iterable

import numpy as np
import polars as pl

from runoff.models.line import Line


def long_table(lines: Iterable[Line]) -> pl.DataFrame:
    frames = []
    for line in lines:
        rows, columns = np.nonzero(line.observed)
        keys = {"origin": np.array(line.origin_labels)[rows], "development": line.ages[columns]}
        amounts = {name: values[rows, columns].round(2) for name, values in line.triangles.items()}
        frames.append(pl.DataFrame({"line": line.name, **keys, **amounts}))
    return pl.concat(frames)
