"""One method's totals for every line of a book, with lines of one shape fitted together."""

from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from runoff.config.lines import LineSettings
from runoff.config.settings import Settings
from runoff.errors import NotApplicableError
from runoff.models.judgement.overrides import NO_JUDGEMENT
from runoff.models.line import Line, reserve_basis
from runoff.models.method import Method, fit_stack
from runoff.models.registry import METHODS
from runoff.models.stack import Stack
from runoff.tasks.reserve.without_warehouse import fit_line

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


def book_totals(
    lines: Sequence[Line], settings: Sequence[LineSettings], method: str | None, run: Settings
) -> pl.DataFrame:
    """`settings` are those of each line."""
    rows: dict[int, Row] = {}
    for numbers in _alike(lines, settings):
        shared = settings[numbers[0]]
        name = method or shared.reported
        members = [lines[number] for number in numbers]
        rows |= {
            numbers[n]: row for n, row in _together(members, METHODS[name], shared.options(name))
        }
    every = [
        rows.get(number) or _alone(line, settings[number], method, run)
        for number, line in enumerate(lines)
    ]
    return pl.DataFrame(every, SCHEMA, orient="row")


def _alone(line: Line, settings: LineSettings, method: str | None, run: Settings) -> Row:
    try:
        fitted = fit_line(line, settings, method, run)
        total = fitted.figures.headline()
        return _row(line, total["reserve"], total["ultimate"], total["std_error"], fitted.warnings)
    except NotApplicableError as reason:
        return line.name, None, None, None, None, None, str(reason)


def _row(
    line: Line, reserve: float, ultimate: float, std_error: float, warnings: Sequence[str]
) -> Row:
    basis = reserve_basis(line.measure)
    return line.name, reserve, ultimate, std_error, basis, " ".join(warnings) or None, None


def _together(lines: Sequence[Line], method: Method, options: Any) -> Iterator[tuple[int, Row]]:
    """The rows of those that the method can take as one stack, by their places among the lines."""
    first = lines[0]
    # Unexpired risk is taken out, or warned of, a line at a time.
    if method.summary is None or (first.earned < 1).any() or first.terms.includes_unexpired_risk:
        return
    stack = Stack.like(
        first, {m: np.array([line.triangles[m] for line in lines]) for m in first.loss_measures}
    )
    to_date = stack.diagonal(first.measure)
    for members, summary in fit_stack(stack, method.summary, options):
        reserves = (summary.ultimates - to_date[members]).sum(axis=1)
        totals = np.c_[reserves, summary.ultimates.sum(axis=1), summary.std_errors]
        for number, figures in zip(members.tolist(), totals, strict=True):
            if np.isfinite(figures).all():
                reserve, ultimate, std_error = figures.tolist()
                yield number, _row(lines[number], reserve, ultimate, std_error, summary.warnings)


def _alike(lines: Sequence[Line], settings: Sequence[LineSettings]) -> list[list[int]]:
    """Groups of lines with no judgement that share a grid and their settings."""
    groups: dict[Hashable, list[int]] = {}
    for number, line in enumerate(lines):
        if settings[number].judgement is NO_JUDGEMENT:
            grid = line.origins, line.origin_grain, line.ages.tobytes(), line.development_grain
            key = *grid, line.valuation, line.terms, id(settings[number]), *line.triangles
            groups.setdefault(key, []).append(number)
    return [numbers for numbers in groups.values() if len(numbers) > 1]
