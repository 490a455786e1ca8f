import numpy as np
import pytest
from hypothesis import given
from hypothesis import settings as tries
from hypothesis import strategies as st

from runoff.config.settings import parse_settings
from runoff.errors import SettingsError
from runoff.tasks.ingest.book import Scope
from runoff.tasks.validate.checks import BETWEEN
from runoff.tasks.validate.suite import validate
from tests.support import make_line

NAN = np.nan
PAID = [[10, 20, 25, 26], [11, 21, 27], [12, 23], [11]]
INCURRED = [[30, 30, 30, 30], [30, 30, 30], [30, 30], [30]]


def changed(rows, row, column, value):
    rows = [list(each) for each in rows]
    rows[row][column] = value
    return rows


def findings(lines, **settings):
    scope = Scope(max(line.valuation for line in lines), {line.name: line for line in lines}, ())
    found = validate(scope, parse_settings(settings, "test"))
    return {n: [(f.check_name, f.severity, f.cell) for f in own] for n, own in found.items()}


def test_one_suite_names_each_lines_cells():
    lines = [
        make_line("sound", paid=PAID, incurred=INCURRED, premium=[50] * 4),
        make_line("above", paid=changed(PAID, 0, 3, 31), incurred=INCURRED),
        make_line("falling", paid=changed(PAID, 1, 2, 19)),
        make_line("released", paid=PAID, incurred=changed(INCURRED, 2, 1, 28)),
        make_line("negative", paid=changed(PAID, 3, 0, -1)),
        make_line("slip", paid=changed(PAID, 3, 0, 11_000)),
        make_line("gap", paid=changed(PAID, 0, 1, NAN)),
        make_line("hole", paid=changed(PAID, 1, 2, NAN)),
        make_line("lost origin", paid=[PAID[0], [], *PAID[2:]]),
        make_line("lost youngest", paid=PAID[:-1]),
        make_line("free", paid=PAID, premium=[50, 0, 50, 50]),
        make_line("stale", first_year=2000, paid=PAID),
    ]
    assert findings(lines) == {
        "sound": [],
        "above": [("paid_above_incurred", "warning", "2001 at 48 months")],
        "falling": [("falling_paid", "warning", "2002 at 36 months")],
        "released": [("falling_incurred", "note", "2003 at 24 months")],
        "negative": [("negative_amount", "warning", "2004 at 12 months")],
        "slip": [("jump", "warning", "2004 at 12 months")],
        "gap": [("gap", "warning", "2001 at 24 months")],
        "hole": [("latest_diagonal", "block", "2002 at 36 months")],
        "lost origin": [("missing_origin", "warning", "2003 at 24 months")],
        "lost youngest": [("missing_origin", "warning", "2003 at 24 months")],
        "free": [("exposure", "warning", "2002 at 36 months")],
        "stale": [("stale_line", "block", "2003 at 12 months")],
    }


@pytest.mark.parametrize(
    ("total", "blocked"), [(87, False), (87.4, False), (89, True), (87.5, True)]
)
def test_a_control_total_is_met_to_its_last_digit(total, blocked):
    line = make_line(paid=changed(PAID, 0, 3, 26.4))
    found = findings([line], defaults={"control_totals": {"paid": total}})["test"]
    assert found == ([("control_total", "block", "Total paid")] if blocked else [])


def test_control_totals_of_another_valuation_warn_and_do_not_block():
    totals = {"valuation": "2003-12-31", "paid": 1}
    found = findings([make_line(paid=PAID)], defaults={"control_totals": totals})
    assert found == {"test": [("control_total", "warning", "Totals")]}


def test_severities_can_be_changed_and_expectations_added():
    lines = [make_line(name, paid=changed(PAID, 1, 2, 19)) for name in "ab"]
    cap = {"column": "paid", "max_value": 25}
    own = [
        {
            "name": "cap",
            "type": "expect_column_values_to_be_between",
            "arguments": cap,
            "lines": ["b"],
        },
        {
            "name": "most",
            "type": "expect_column_max_to_be_between",
            "arguments": cap,
            "lines": ["a"],
        },
    ]
    found = findings(lines, checks={"severity": {"falling_paid": "block"}, "expectations": own})
    falling = ("falling_paid", "block", "2002 at 36 months")
    assert found == {
        "a": [falling, ("most", "warning", "All cells")],
        "b": [falling, ("cap", "warning", "2001 at 48 months")],
    }


def found_by(kind, arguments, lines=(), release="0.2.0"):
    """What a user's expectation finds in two lines that both have control totals."""
    entry = {"name": "own", "type": kind, "arguments": arguments, "lines": list(lines)}
    table = {"checks": {"expectations": [entry]}, "defaults": {"control_totals": {"paid": 87}}}
    settings = parse_settings(table, "test")
    settings = settings.model_copy(update={"checks": settings.checks.as_in(release)})
    book = {name: make_line(name, paid=PAID) for name in "ab"}
    found = validate(Scope(book["a"].valuation, book, ()), settings, plainly=True)
    return {name: [each.cell for each in mine] for name, mine in found.items() if mine}


CAP = {"column": "paid", "max_value": 22}
LATE = ["2001 at 36 months", "2001 at 48 months", "2002 at 36 months"]
OLDER = {"type": "comparison", "column": {"name": "age"}, "operator": ">", "parameter": 24}
KNOWN = {"type": "nullity", "column": {"name": "paid"}, "is_null": False}


@pytest.mark.parametrize(
    ("condition", "cells"),
    [
        ({"row_condition": "age > 24"}, LATE),
        ({"row_condition": "age > 24 & ~is_latest", "condition_parser": "pandas"}, LATE[:1]),
        ({"row_condition": 'col("age") > 24', "condition_parser": "great_expectations"}, LATE),
        ({"row_condition": "origin == '2002-01-01' or 36 < age <= 48"}, LATE[1:]),
        ({"row_condition": "age in [36, 48] and incurred.isnull()"}, LATE),
        ({"row_condition": {"type": "and", "conditions": [OLDER, KNOWN]}}, LATE),
        ({"row_condition": "age > 99"}, ["All cells"]),
    ],
)
def test_a_row_condition_is_followed_together_with_the_lines(condition, cells):
    assert found_by(BETWEEN, CAP | condition, ["b"]) == {"b": cells}


def test_a_run_of_the_release_that_ignored_conditions_is_recomputed_as_it_was():
    found = found_by(BETWEEN, CAP | {"row_condition": "age > 24"}, ["b"], release="0.1.0")
    assert found == {"b": [*LATE, "2003 at 24 months"]}


@pytest.mark.parametrize(
    "condition", ["agee > 1", "age >", "paid.sum() > 1", "origin > 2002", "line > 1", "age", 3]
)
def test_a_wrong_row_condition_is_refused(condition):
    with pytest.raises(SettingsError, match="The expectation 'own'"):
        found_by(BETWEEN, CAP | {"row_condition": condition})


@pytest.mark.parametrize(
    ("kind", "arguments", "is_met"),
    [
        ("expect_column_to_exist", {"column": "paid"}, True),
        ("expect_column_to_exist", {"column": "premium"}, False),
        ("expect_column_to_exist", {"column": "incurred"}, False),
        ("expect_table_row_count_to_equal", {"value": 10}, True),
        ("expect_table_row_count_to_equal", {"value": 4, "row_condition": "is_latest"}, True),
        ("expect_table_column_count_to_be_between", {"max_value": 2}, False),
        ("expect_table_columns_to_match_set", {"column_set": ["age"], "exact_match": False}, True),
        ("expect_compound_columns_to_be_unique", {"column_list": ["origin", "age"]}, True),
    ],
)
def test_expectations_on_the_table_see_only_the_cells_of_their_lines(kind, arguments, is_met):
    assert found_by(kind, arguments, ["a"]) == ({} if is_met else {"a": ["All cells"]})


@tries(max_examples=5)
@given(st.integers(0, 10_000))
def test_the_built_in_checks_find_the_same_without_great_expectations(seed):
    random = np.random.default_rng(seed)

    def spoiled(rows):
        slips = [1, 1, 1, 1, 1.5, 0, -1, 9, NAN]
        return [[rows[0][0], *(v * random.choice(slips) for v in row[1:])] for row in rows]

    book = {
        name: make_line(
            name,
            first_year=random.choice([2000, 2001]),
            paid=spoiled(PAID),
            incurred=spoiled(INCURRED),
            premium=random.choice([50, 50, 0, 500], 4),
        )
        for name in "abcdefgh"
    }
    scope = Scope(max(line.valuation for line in book.values()), book, ())
    chosen = parse_settings({"defaults": {"control_totals": {"paid": 86}}}, "test")
    found = validate(scope, chosen)
    assert len({each.check_name for mine in found.values() for each in mine}) >= 8
    assert validate(scope, chosen, plainly=True) == found
