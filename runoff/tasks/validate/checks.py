"""The data checks: the expectation behind each, and what is said of a cell that fails it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

from runoff.config.checks import Severity
from runoff.models.wording import count_of, exact

Row = Mapping[str, Any]

BETWEEN = "expect_column_values_to_be_between"
JUMP_MULTIPLE = 3.0


@dataclass(frozen=True)
class Check:
    """`name` is its key under `[checks.severity]`."""

    name: str
    type: str
    arguments: Mapping[str, Any]
    describe: Callable[[Row], str]


def _none_of(column: str) -> dict[str, Any]:
    return {"column": column, "max_value": 0}


def _not_negative(column: str) -> dict[str, Any]:
    return {"column": column, "min_value": 0}


def _describe_gap(row: Row) -> str:
    what = row["loss_measure"] if row[row["loss_measure"]] is None else "incurred"
    return f"The {what} amount is unknown, so no movement into or out of it is fitted."


def _describe_jump(row: Row) -> str:
    amounts = [f"{m} {exact(row[m])}" for m in ("paid", "incurred") if row[m] is not None]
    return f"Far from the other origins at this age ({', '.join(amounts)}). Check for a slip."


CHECKS = (
    Check(
        "latest_diagonal",
        BETWEEN,
        _none_of("latest_missing"),
        lambda row: (
            f"The latest {row['loss_measure']} amount is missing. Load it; zero is an amount."
        ),
    ),
    Check(
        "stale_line",
        BETWEEN,
        _none_of("months_behind"),
        lambda row: (
            f"The line's data end {count_of(int(row['months_behind']), 'month')} before the "
            "valuation. Load its latest diagonal, or close it on its own."
        ),
    ),
    Check(
        "control_total",
        BETWEEN,
        {"column": "control_miss", "max_value": 1, "strict_max": True},
        lambda row: (
            f"The latest diagonal adds up to {exact(row['control_found'])}, but the control total "
            f"is {exact(row['control_expected'])}."
        ),
    ),
    Check("gap", BETWEEN, _none_of("amounts_missing"), _describe_gap),
    Check(
        "missing_origin",
        BETWEEN,
        _none_of("origins_missing_before"),
        lambda row: (
            f"No data for the {count_of(int(row['origins_missing_before']), 'origin')} before this "
            "one. Nothing is reserved there; the others keep their dates."
        ),
    ),
    Check(
        "missing_origin",
        BETWEEN,
        _none_of("origins_missing_after"),
        lambda row: (
            f"No data for the {count_of(int(row['origins_missing_after']), 'origin')} after this "
            "one. Nothing is reserved there, which is right only for a line in run-off."
        ),
    ),
    Check(
        "paid_above_incurred",
        "expect_column_pair_values_a_to_be_greater_than_b",
        {
            "column_A": "incurred",
            "column_B": "paid",
            "or_equal": True,
            "ignore_row_if": "either_value_is_missing",
        },
        lambda row: f"Paid ({exact(row['paid'])}) is above incurred ({exact(row['incurred'])}).",
    ),
    Check(
        "negative_amount",
        BETWEEN,
        _not_negative("lowest_amount"),
        lambda row: f"A cumulative amount is negative ({exact(row['lowest_amount'])}).",
    ),
    Check(
        "falling_paid",
        BETWEEN,
        _not_negative("paid_increment"),
        lambda row: f"Paid falls by {exact(-row['paid_increment'])}, to {exact(row['paid'])}.",
    ),
    Check(
        "falling_incurred",
        BETWEEN,
        _not_negative("incurred_increment"),
        lambda row: (
            f"Incurred falls by {exact(-row['incurred_increment'])}, to {exact(row['incurred'])}."
        ),
    ),
    Check("jump", BETWEEN, {"column": "jump", "max_value": JUMP_MULTIPLE}, _describe_jump),
    Check(
        "exposure",
        BETWEEN,
        {"column": "latest_exposure", "min_value": 0, "strict_min": True},
        lambda _: "Premium or exposure is missing or not positive, so no loss ratio applies here.",
    ),
    Check(
        "premium_jump",
        BETWEEN,
        {"column": "premium_jump", "max_value": JUMP_MULTIPLE},
        lambda row: (
            f"Premium of {exact(row['latest_exposure'])} is out of line with the neighbouring "
            f"origins' by a factor of {row['premium_jump']:.1f}. Methods on premium take it as it "
            "stands, so check for a slip or a reinsurance deal."
        ),
    ),
)


@dataclass(frozen=True)
class Finding:
    check_name: str
    severity: Severity
    origin: date | None
    valuation: date | None
    cell: str
    message: str

    def __str__(self) -> str:
        return f"{self.cell}: {self.message}"
