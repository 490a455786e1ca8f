"""Tables for a terminal or a notebook."""

from datetime import date
from pathlib import Path

import numpy as np
import pytest

import runoff
from tests.files import book_rows, line_rows, write_rows
from tests.support import make_line, random_line

LINE = make_line("<b>M\x1b", paid=[[100, 200, 220], [100, 300], [200]])


def words(text):
    return [line.split() for line in text.splitlines()]


def test_a_line_shows_its_triangles():
    line = make_line("M", paid=[[100, np.nan, 220], [0, 300], [1200]])
    assert words(str(line))[1:] == [
        ["Origin", "12", "24", "36"],
        ["2001", "100", "?", "220"],
        ["2002", "0", "300"],
        ["2003", "1,200"],
    ]
    assert "\n" not in repr(line)
    wide = words(str(random_line(0, 70, origin_grain=1, development_grain=1)))
    assert (wide[1][-1], len(wide[1]), wide[61][0]) == ("70", 14, "2006-10")


def test_an_estimate_shows_its_origins_and_a_name_stays_text():
    estimate = runoff.fit(LINE, "mack_paid")
    rows = [row[:4] for row in words(str(estimate))[1:6]]
    assert rows == [
        ["Origin", "Paid", "Ultimate", "Reserve"],
        ["2001", "220", "220", "0"],
        ["2002", "300", "330", "30"],
        ["2003", "200", "550", "350"],
        ["Total", "720", "1,100", "380"],
    ]
    for shown in (LINE, estimate):
        assert "\x1b" not in str(shown)
        assert "&lt;b&gt;M" in shown._repr_html_()
    assert ">1,100</td>" in estimate._repr_html_()


def test_a_close_shows_its_lines():
    result = {"reserve": 1234.0, "std_error": None, "ultimate": 5000.0, "basis": "unpaid"}
    lines = [
        {"line": "A", "status": "ok", "selected": "blend", "methods": {"blend": result}},
        {"line": "B", "status": "blocked", "selected": None, "warnings": ["One."]},
    ]
    closed = runoff.Close("close-1", date(2007, 12, 31), None, lines, Path())
    assert words(str(closed))[2:] == [
        ["A", "ok", "blend", "1,234", "unknown", "5,000", "0"],
        ["B", "blocked", "1"],
    ]


def test_fit_prints_each_line_by_origin_unless_there_are_many(cli):
    write_rows("one.csv", line_rows(LINE, "M"))
    fit = ("fit", "--method", "mack_paid", "--cumulative")
    assert ["2003", "200", "550", "350"] in [row[:4] for row in words(cli(*fit, "one.csv").out)]
    origins = cli(*fit, "one.csv", "--json").lines["M"]["origins"]
    assert [each["reserve"] for each in origins] == pytest.approx([0, 30, 350])
    assert origins[0]["incurred"] is None
    assert "Origin" not in cli(*fit, "one.csv", "--totals").out
    write_rows("many.csv", book_rows(*"ABCDEFGHIJK", origins=4))
    assert "Origin" not in cli(*fit, "many.csv").out
    assert cli(*fit, "many.csv", "--by-origin").out.count("Origin") == 11
