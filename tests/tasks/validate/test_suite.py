import numpy as np
import pytest

from runoff.config.settings import parse_settings
from runoff.tasks.ingest.book import Scope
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
