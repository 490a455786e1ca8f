"""One method's totals for every line of a book, with lines of one shape fitted together."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from runoff.errors import NotApplicableError
from runoff.models.judgement.overrides import NO_JUDGEMENT
from runoff.models.line import LOSS_MEASURES, Line, reserve_basis
from runoff.models.method import Method, fit_stack, fit_whole_periods
from runoff.models.stack import Stack
from runoff.tasks.reserve.figures import Figures

SCHEMA = pl.Schema(
    {
        "line": pl.String,
        "reserve": pl.Float64,
        "ultimate": pl.Float64,
        "std_error": pl.Float64,
        "basis": pl.String,
        "warnings": pl.String,
        "skipped": pl.String,
    }
)

Row = tuple[Any, ...]


def fit_lines(
    lines: Sequence[Line], method: Method, options: Any, seed: int, simulations: int
) -> pl.DataFrame:
    rows = dict(_in_stacks(lines, method, options))
    every = [
        rows.get(number) or _alone(line, method, options, seed, simulations)
        for number, line in enumerate(lines)
    ]
    return pl.DataFrame(every, SCHEMA, orient="row")


def _alone(line: Line, method: Method, options: Any, seed: int, simulations: int) -> Row:
    try:
        figures = Figures(fit_whole_periods(line, method, options), method.name, seed, simulations)
        own = figures.headline()
        return _row(
            line, own["reserve"], own["ultimate"], own["std_error"], figures.forecast.warnings
        )
    except NotApplicableError as reason:
        return line.name, None, None, None, None, None, str(reason)


def _row(
    line: Line, reserve: float, ultimate: float, std_error: float, warnings: Sequence[str]
) -> Row:
    basis = reserve_basis(line.measure)
    return line.name, reserve, ultimate, std_error, basis, " ".join(warnings) or None, None


def _in_stacks(lines: Sequence[Line], method: Method, options: Any) -> Iterator[tuple[int, Row]]:
    """The rows of the lines that the method can take together, by their numbers."""
    if method.summary is None:
        return
    for numbers in _alike(lines):
        first = lines[numbers[0]]
        # Unexpired risk is taken out, or warned of, a line at a time.
        if len(numbers) == 1 or (first.earned < 1).any() or first.terms.includes_unexpired_risk:
            continue
        losses = [measure for measure in LOSS_MEASURES if measure in first.triangles]
        stack = Stack.like(
            first, {m: np.array([lines[each].triangles[m] for each in numbers]) for m in losses}
        )
        to_date = stack.diagonal(first.measure)
        for members, own in fit_stack(stack, method.summary, options):
            reserves = (own.ultimates - to_date[members]).sum(axis=1)
            totals = np.c_[reserves, own.ultimates.sum(axis=1), own.std_errors]
            for member in np.flatnonzero(np.isfinite(totals).all(axis=1)).tolist():
                number = numbers[members[member]]
                reserve, ultimate, std_error = totals[member].tolist()
                yield number, _row(lines[number], reserve, ultimate, std_error, own.warnings)


def _alike(lines: Sequence[Line]) -> list[list[int]]:
    groups: dict[Hashable, list[int]] = {}
    for number, line in enumerate(lines):
        if line.judgement is NO_JUDGEMENT:
            grid = line.origins, line.origin_grain, line.ages.tobytes(), line.development_grain
            key = *grid, line.valuation, line.terms, *line.triangles
            groups.setdefault(key, []).append(number)
    return list(groups.values())
