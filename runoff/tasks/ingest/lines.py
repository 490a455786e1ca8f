"""From files or stored cells to `Line`s, cut at a valuation and carrying their settings."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import date
from itertools import pairwise
from typing import Any

import numpy as np
import polars as pl

from runoff.config.lines import LineSettings
from runoff.config.settings import Settings
from runoff.errors import InputError, SettingsError
from runoff.models.cells import Cells, LineBuilder, build_line
from runoff.models.line import (
    CLOSED_COUNT,
    COUNT_MEASURES,
    LOSS_MEASURES,
    OPEN_COUNT,
    REPORTED_COUNT,
    Line,
    Terms,
)
from runoff.models.periods import months_of
from runoff.models.wording import name_some
from runoff.readers import read_sources
from runoff.readers.earlier_cells import begins_run
from runoff.readers.reading import LineLayout, Reading, Remark
from runoff.spelling import nearest, suggest

FIRST_MEASURES = ("paid", "incurred", "premium")


def build_lines(reading: Reading, settings: Settings, as_of: date | None) -> dict[str, Line]:
    """The lines that have losses by `as_of`, in order of name."""
    lines = {
        name: _with_earned_shares(line, settings.for_line(name))
        for name, line in _plain_lines(cells_until(reading, as_of), reading, settings).items()
    }
    if lines:
        return lines
    first = reading.cells.filter(pl.col("measure").is_in(LOSS_MEASURES))["valuation"].min()
    if first is None:
        has_counts = _counted(set(reading.cells["measure"]))
        advice = " `runoff fit` projects claim counts alone." if has_counts else ""
        raise InputError(f"There are no paid or incurred amounts to reserve on.{advice}")
    raise SettingsError(f"Nothing was known by {as_of}: the first valuation is {first!s}.")


def count_lines(reading: Reading, settings: Settings, as_of: date | None) -> dict[str, Line]:
    """Lines of claim counts, which take the place of paid. There are none beside any money.

    So no book that is fitted holds both, and no sum over its lines can add claims to amounts.
    """
    if reading.cells["measure"].is_in(LOSS_MEASURES).any():
        return {}
    lines = {}
    for name, measures in _cells_by_line(_with_reported(cells_until(reading, as_of))).items():
        if counted := _counted(measures):
            layout, own = reading.layouts[name], settings.for_line(name)
            cells = {m: each for m, each in measures.items() if m not in COUNT_MEASURES}
            terms = replace(_terms(layout, own), counted=counted)
            line = build_line(name, layout.origin_grain, cells | {"paid": measures[counted]}, terms)
            lines[name] = _with_earned_shares(line, own)
    return lines


def _counted(measures: Collection[str]) -> str | None:
    """Open counts alone rise and fall, and have no ultimate."""
    return next((each for each in (REPORTED_COUNT, CLOSED_COUNT) if each in measures), None)


def _with_reported(cells: pl.DataFrame) -> pl.DataFrame:
    """Where it is not given, the reported count is the closed and the open together."""
    keys = ["line", "origin", "valuation"]
    still_open = cells.filter(measure=OPEN_COUNT).select(*keys, still_open="amount")
    sums = (
        cells.filter(measure=CLOSED_COUNT)
        .join(still_open, on=keys)
        .join(cells.filter(measure=REPORTED_COUNT), on=keys, how="anti")
        .with_columns(
            measure=pl.lit(REPORTED_COUNT), amount=pl.col("amount") + pl.col("still_open")
        )
    )
    return pl.concat([cells, sums.select(cells.columns)])


def uncut_lines(reading: Reading, settings: Settings) -> dict[str, Line]:
    """The lines with every cell, however late: what a past forecast is scored against."""
    return _plain_lines(reading.cells, reading, settings)


def line_at(reading: Reading, name: str, valuation: date, terms: Terms) -> Line:
    """One line as this reading has it at a past valuation."""
    cells = cells_until(replace(reading, cells=reading.cells.filter(line=name)), valuation)
    return build_line(name, reading.layouts[name].origin_grain, _cells_by_line(cells)[name], terms)


def stored_line(reading: Reading, name: str, valuation: date, settings: LineSettings) -> Line:
    """The same, with the terms that these settings give it."""
    terms = _terms(reading.layouts[name], settings)
    return _with_earned_shares(line_at(reading, name, valuation, terms), settings)


def with_terms(line: Line, settings: LineSettings) -> Line:
    """A line that was read without these settings, with the terms that they set."""
    given = {
        key: getattr(settings, key) for key in settings.model_fields_set & vars(line.terms).keys()
    }
    if given:
        line = replace(line, terms=replace(line.terms, **given))
    return _with_earned_shares(line, settings)


def cells_until(reading: Reading, as_of: date | None) -> pl.DataFrame:
    """The cells known by `as_of`, or by the date that their file stands for."""
    if as_of:
        return reading.cells.filter(pl.col("valuation") <= as_of)
    dates = {name: each.valued_at for name, each in reading.layouts.items() if each.valued_at}
    if not dates:
        return reading.cells
    limit = pl.col("line").replace_strict(dates, default=date.max, return_dtype=pl.Date)
    return reading.cells.filter(pl.col("valuation") <= limit)


def check_line_names(settings: Settings, known: Collection[str]) -> None:
    """Settings for a misspelt line would otherwise be ignored in silence."""
    named = [
        *settings.lines,
        *(name for each in settings.checks.expectations for name in each.lines),
    ]
    for name in named:
        if name not in known:
            raise SettingsError(
                f"The settings name a line {name!r}, which is not in the data. "
                f"{suggest(name, known)}"
            )


def _plain_lines(cells: pl.DataFrame, reading: Reading, settings: Settings) -> dict[str, Line]:
    lines, builder = {}, LineBuilder()
    for name, measures in _cells_by_line(cells).items():
        if any(measure in measures for measure in LOSS_MEASURES):
            layout = reading.layouts[name]
            terms = _terms(layout, settings.for_line(name))
            lines[name] = builder.build(name, layout.origin_grain, measures, terms)
    return lines


def _cells_by_line(cells: pl.DataFrame) -> dict[str, dict[str, Cells]]:
    ordered = cells.sort("line", "measure", "origin", "valuation")
    origins, valuations = (months_of(ordered[name].to_numpy()) for name in ("origin", "valuation"))
    amounts = ordered["amount"].to_numpy()
    by_line: dict[str, dict[str, Cells]] = {}
    starts = np.flatnonzero(begins_run(ordered, ["line", "measure"]))
    spans = pairwise([*starts.tolist(), len(ordered)])
    for (name, measure), (start, end) in zip(
        ordered[starts, ["line", "measure"]].rows(), spans, strict=True
    ):
        run = Cells(origins[start:end], valuations[start:end], amounts[start:end])
        by_line.setdefault(name, {})[measure] = run
    return by_line


def _terms(layout: LineLayout, settings: LineSettings) -> Terms:
    return Terms(
        origin_basis=settings.origin_basis or layout.origin_basis or "accident",
        premium_basis=settings.premium_basis,
        reinsurance=settings.reinsurance,
        unit=settings.unit,
        season=settings.season,
    )


def _with_earned_shares(line: Line, settings: LineSettings) -> Line:
    """Shares that are given by origin win over a policy's term. Other origins are fully earned."""
    if line.origin_grain % (len(line.terms.season) or 1):
        raise SettingsError(
            f"{line.name}: season has {len(line.terms.season)} shares, which do not cut an origin "
            f"of {line.origin_grain} months into equal parts. Give one for each quarter or month."
        )
    is_underwriting = line.terms.origin_basis == "underwriting"
    if not settings.earned:
        return _with_policy_term(line, settings.policy_months if is_underwriting else None)
    if unknown := sorted(settings.earned.keys() - set(line.origin_labels)):
        raise SettingsError(
            f"{line.name}: `earned` names the origin {unknown[0]!r}, but at {line.valuation} the "
            f"origins run from {line.origin_labels[0]} to {line.origin_labels[-1]}."
        )
    shares = [settings.earned.get(label, 1.0) for label in line.origin_labels]
    if (np.diff(shares) > 0).any():
        raise SettingsError(
            f"{line.name}: `earned` makes an origin more earned than the one before it. "
            "Give a share for every origin that is not fully earned."
        )
    pairs = dict(zip(line.current_ages.tolist(), shares, strict=True))
    if not is_underwriting and min(shares[:-1], default=1) == 1:
        pairs.setdefault(max(line.origin_grain, line.current_ages[-1].item()), 1.0)
    return replace(line, terms=replace(line.terms, earned_by_age=tuple(pairs.items())))


def _with_policy_term(line: Line, months: int | None) -> Line:
    """Policies are written evenly over the period, and each is earned evenly over its term."""
    if months is None:
        return line
    ages = np.arange(1, line.origin_grain + months + 1)
    written = np.arange(line.origin_grain) + 0.5
    shares = ((ages[:, None] - written) / months).clip(0, 1).mean(axis=1)
    pairs = tuple(zip(ages.tolist(), shares.tolist(), strict=True))
    return replace(line, terms=replace(line.terms, earned_by_age=pairs))


def read_lines(
    sources: Sequence[Any], settings: Settings, as_of: date | None
) -> tuple[dict[str, Line], list[str]]:
    """The lines, and what was inferred or left out on the way."""
    reading = read_sources(
        sources, settings.input, as_of=as_of, named_lines=settings.lines, to_store=False
    )
    # One runoff.toml may serve several files, so only a likely slip is refused here.
    others = settings.lines.keys() - reading.layouts.keys()
    unset = reading.layouts.keys() - settings.lines.keys()
    if any(nearest(name, unset) for name in others):
        check_line_names(settings, reading.layouts)
    unused = [
        Remark("Its settings are unused: it is not in these data.", n) for n in sorted(others)
    ]
    lines = count_lines(reading, settings, as_of) or build_lines(reading, settings, as_of)
    absent = [_left_out(reading, name) for name in sorted(reading.layouts.keys() - lines.keys())]
    return lines, remark_texts([*reading.remarks, *unused, *absent])


def _left_out(reading: Reading, name: str) -> Remark:
    text = "Left out: it has no paid or incurred amounts by the valuation."
    measures = set(reading.cells.filter(line=name)["measure"])
    if _counted(measures) and measures.isdisjoint(LOSS_MEASURES):
        text += " Its claim counts can be projected from a file that holds no amounts."
    return Remark(text, name)


def read_table(
    sources: Sequence[Any], settings: Settings, as_of: date | None
) -> tuple[pl.DataFrame, list[str]]:
    """The cells with a column per measure, and what was inferred or left out."""
    reading = read_sources(
        sources, settings.input, as_of=as_of, named_lines=settings.lines, to_store=False
    )
    cells = cells_until(reading, as_of)
    found = set(reading.cells["measure"].unique())
    measures = [m for m in FIRST_MEASURES if m in found] + sorted(found - set(FIRST_MEASURES))
    origin, valuation = pl.col("origin").dt, pl.col("valuation").dt
    age = 12 * (valuation.year() - origin.year()) + valuation.month() - origin.month() + 1
    table = cells.group_by("line", "origin", "valuation").agg(
        pl.col("amount").filter(pl.col("measure") == measure).first().alias(measure)
        for measure in measures
    )
    table = table.select("line", "origin", "valuation", age.alias("age"), *map(pl.col, measures))
    remarks = remark_texts(reading.remarks)
    if later := len(reading.cells) - len(cells):
        remarks.append(
            f"{later:,} amounts valued after {cells['valuation'].max()!s} are not shown."
        )
    return table.sort("line", "origin", "valuation"), remarks


def remark_texts(remarks: Sequence[Remark]) -> list[str]:
    """Each remark once, led by the lines that it concerns."""
    lines: dict[str, list[str]] = {}
    for remark in remarks:
        lines.setdefault(remark.text, []).extend([remark.line] if remark.line else [])
    return [f"{name_some(names, 5)}: {text}" if names else text for text, names in lines.items()]
