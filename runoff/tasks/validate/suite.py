"""Validation: one Great Expectations suite over the cells of every line, and the user's own."""

from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from runoff.config.checks import OwnExpectation, Severity
from runoff.config.settings import Settings
from runoff.errors import SettingsError
from runoff.spelling import suggest
from runoff.tasks.ingest.book import Scope
from runoff.tasks.validate.cells import checked_cells
from runoff.tasks.validate.checks import CHECKS, Check, Finding, Row
from runoff.tasks.validate.outcomes import Outcome, plain_outcomes
from runoff.tasks.validate.row_conditions import row_filter

COLUMN_ARGUMENTS = ("column", "column_A", "column_B")
COLUMN_EXISTS = "expect_column_to_exist"


def validate(scope: Scope, settings: Settings, plainly: bool = False) -> dict[str, list[Finding]]:
    """Each line's findings, in the order of the checks and then of the cells.

    `plainly` works out the built-in checks without Great Expectations, as `verify` does.
    """
    cells, severity = _table(scope, settings), settings.checks.severity_of
    checks = [check for check in CHECKS if severity(check.name) != "off"]
    outcomes = (plain_outcomes if plainly else _run_suite)(cells, checks)
    found: list[tuple[str, Finding]] = []
    for check, outcome in zip(checks, outcomes, strict=True):
        if outcome.crash:
            raise RuntimeError(f"The check {check.name!r} could not be run: {outcome.crash}")
        found += _cell_findings(check, severity(check.name), outcome, cells)
    for given in settings.checks.expectations:
        found += _users_findings(given, cells, scope)
    findings: dict[str, list[Finding]] = {name: [] for name in scope.lines}
    for name, finding in found:
        findings[name].append(finding)
    for name, line in scope.lines.items():
        if (dated := settings.for_line(name).control_totals.valuation) not in (
            None,
            line.valuation,
        ):
            message = f"The control totals are for {dated}, so this diagonal has none."
            findings[name].append(
                Finding("control_total", "warning", None, None, "Totals", message)
            )
    return findings


def _table(scope: Scope, settings: Settings) -> pl.DataFrame:
    no_controls = pl.DataFrame(schema={"control_miss": pl.Float64})
    tables = [
        checked_cells(
            line, scope.valuation, settings.for_line(name).control_totals.at(line.valuation)
        )
        for name, line in scope.lines.items()
    ]
    return pl.concat([*tables, no_controls], how="diagonal_relaxed")


def _run_suite(cells: pl.DataFrame, checks: Sequence[Check]) -> list[Outcome]:
    from runoff.tasks.validate.expectations import run_suite

    return run_suite(cells, checks)


def _cell_findings(
    check: Check, severity: Severity, outcome: Outcome, cells: pl.DataFrame
) -> Iterator[tuple[str, Finding]]:
    for row in [] if outcome.is_met else cells[list(outcome.failing)].iter_rows(named=True):
        place: tuple[date, date, str] = row["origin"], row["valuation"], row["cell"]
        yield row["line"], Finding(check.name, severity, *place, check.describe(row))


def _users_findings(
    given: OwnExpectation, every: pl.DataFrame, scope: Scope
) -> list[tuple[str, Finding]]:
    """An expectation sees only its own cells, so that an aggregate is judged on those alone."""
    lines = [name for name in scope.lines if not given.lines or name in given.lines]

    def on_each_line(severity: Severity, message: str) -> list[tuple[str, Finding]]:
        return [(n, Finding(given.name, severity, None, None, "All cells", message)) for n in lines]

    if given.severity == "off" or not lines:
        return []
    check = _users_check(given, every.columns)
    # The rows of control totals have no age, and are no cells.
    own = every.filter(pl.col("age").is_not_null(), pl.col("line").is_in(lines))
    cells = _meeting_condition(given, own)
    if given.type == COLUMN_EXISTS and len(
        cells
    ):  # The table has a paid and an incurred column, even if empty.
        cells = cells.select(each for each in cells if each.count())
    [outcome] = _run_suite(cells if len(cells) else own, [check])
    if outcome.crash:
        raise SettingsError(f"The expectation {given.name!r} could not be run: {outcome.crash}")
    if not len(cells):
        return on_each_line("note", "No cell meets its row_condition, so nothing was checked.")
    if outcome.is_met or outcome.failing:
        return list(_cell_findings(check, given.severity, outcome, cells))
    seen = f"found {outcome.observed}"
    if given.type == COLUMN_EXISTS:
        seen = f"the column {given.arguments['column']} is missing, empty or out of place"
    return on_each_line(given.severity, f"Your expectation is not met: {seen}.")


def _users_check(given: OwnExpectation, columns: list[str]) -> Check:
    arguments = given.on_every_cell().arguments
    named = [str(arguments[key]) for key in COLUMN_ARGUMENTS if key in arguments]
    if isinstance(several := arguments.get("column_list"), list) and "table" not in given.type:
        named += map(str, several)
    if given.type != COLUMN_EXISTS:  # There a missing column is the finding, and no slip.
        _require_columns(given, named, columns)

    def describe(row: Row) -> str:
        values = "; ".join(f"{column} is {row[column]}" for column in named)
        return f"Your expectation is not met: {values}."

    return Check(given.name, given.type, arguments, describe)


def _meeting_condition(given: OwnExpectation, cells: pl.DataFrame) -> pl.DataFrame:
    if (condition := given.arguments.get("row_condition")) is None:
        return cells
    try:
        chosen = row_filter(condition)
        _require_columns(given, chosen.meta.root_names(), cells.columns)
        return cells.filter(chosen)
    except ValueError as error:
        raise SettingsError(f"The expectation {given.name!r} is wrong: {error}.") from error
    except pl.exceptions.PolarsError as error:
        raise SettingsError(
            f"The expectation {given.name!r} is wrong: row_condition {condition!r} cannot be "
            f"applied to the cells: {str(error).splitlines()[0]}"
        ) from error


def _require_columns(given: OwnExpectation, named: list[str], columns: list[str]) -> None:
    if unknown := [name for name in named if name not in columns]:
        column = unknown[0]
        raise SettingsError(
            f"The expectation {given.name!r} names no column {column!r}. {suggest(column, columns)}"
        )
