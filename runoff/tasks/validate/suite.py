"""Validation: one Great Expectations suite over the cells of every line."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import Any

import great_expectations as gx
import polars as pl
from great_expectations.data_context.types.base import ProgressBarsConfig
from great_expectations.exceptions.exceptions import GreatExpectationsError
from great_expectations.expectations.expectation_configuration import ExpectationConfiguration
from great_expectations.expectations.row_conditions import Column

from runoff.config.checks import OwnExpectation, Severity
from runoff.config.settings import Settings
from runoff.errors import SettingsError
from runoff.spelling import suggest
from runoff.tasks.ingest.book import Scope
from runoff.tasks.validate.cells import checked_cells
from runoff.tasks.validate.checks import CHECKS, Check, Finding, Row

COLUMN_ARGUMENTS = ("column", "column_A", "column_B")

# This logger is set to INFO on import, and would announce a folder for pages that we never build.
logging.getLogger("great_expectations.data_context.types.base").setLevel(logging.WARNING)


@dataclass(frozen=True)
class _Applied:
    check: Check
    severity: Severity
    lines: tuple[str, ...] = ()
    is_own: bool = False


def validate(scope: Scope, settings: Settings) -> dict[str, list[Finding]]:
    """Each line's findings, in the order of the checks and then of the cells."""
    cells = _table(scope, settings)
    applied = [_Applied(check, settings.checks.severity_of(check.name)) for check in CHECKS]
    applied += [_users_check(each, cells.columns) for each in settings.checks.expectations]
    applied = [each for each in applied if each.severity != "off"]
    findings: dict[str, list[Finding]] = {name: [] for name in scope.lines}
    for each, outcome in zip(applied, _run_suite(cells, applied), strict=True):
        for name, finding in _findings(each, outcome, cells, scope):
            if not each.lines or name in each.lines:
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


def _users_check(given: OwnExpectation, columns: list[str]) -> _Applied:
    named = [str(given.arguments[key]) for key in COLUMN_ARGUMENTS if key in given.arguments]
    if unknown := [name for name in named if name not in columns]:
        column = unknown[0]
        raise SettingsError(
            f"The expectation {given.name!r} names no column {column!r}. {suggest(column, columns)}"
        )

    def describe(row: Row) -> str:
        values = "; ".join(f"{column} is {row[column]}" for column in named)
        return f"Your expectation is not met: {values}."

    return _Applied(
        Check(given.name, given.type, given.arguments, describe), given.severity, given.lines, True
    )


def _expectation(applied: _Applied, position: int) -> Any:
    arguments = dict(applied.check.arguments)
    if applied.is_own:
        # The rows of control totals are no cells, and an aggregate must see only its own lines.
        condition = Column("age").is_not_null()
        chosen = Column("line").is_in(list(applied.lines)) if applied.lines else None
        arguments["row_condition"] = condition & chosen if chosen else condition
    try:
        configuration = ExpectationConfiguration(
            applied.check.type, arguments, meta={"position": position}
        )
        return configuration.to_domain_obj()
    except (GreatExpectationsError, ValueError, TypeError) as error:
        cause = " ".join(str(error).split())
        raise SettingsError(f"The expectation {applied.check.name!r} is wrong: {cause}") from error


def _run_suite(cells: pl.DataFrame, applied: list[_Applied]) -> list[Any]:
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("warehouse").add_dataframe_asset("cells")
    definition = asset.add_batch_definition_whole_dataframe("all lines")
    batch = definition.get_batch({"dataframe": cells.to_pandas()})
    expectations = [_expectation(each, position) for position, each in enumerate(applied)]
    suite = gx.ExpectationSuite("triangles", expectations=expectations)
    results: Any = batch.validate(suite, result_format="COMPLETE").results
    return sorted(results, key=lambda result: result.expectation_config.meta["position"])


def _findings(
    applied: _Applied, outcome: Any, cells: pl.DataFrame, scope: Scope
) -> Iterator[tuple[str, Finding]]:
    check = applied.check
    if crash := _crash(outcome.exception_info):
        error = SettingsError if applied.is_own else RuntimeError
        raise error(f"The expectation {check.name!r} could not be run: {crash}")
    if outcome.success:
        return
    if failing := outcome.result.get("unexpected_index_list"):
        for row in cells[failing].iter_rows(named=True):
            place: tuple[date, date, str] = row["origin"], row["valuation"], row["cell"]
            yield row["line"], Finding(check.name, applied.severity, *place, check.describe(row))
        return
    message = f"Your expectation is not met: found {outcome.result.get('observed_value')}."
    for name in scope.lines:
        yield name, Finding(check.name, applied.severity, None, None, "All cells", message)


def _crash(information: Any) -> str | None:
    """A check that crashes only reports failure. The cause is here, in one of two shapes."""
    entries = [information] if "raised_exception" in information else information.values()
    return next((each["exception_message"] for each in entries if each["raised_exception"]), None)
