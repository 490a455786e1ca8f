"""The development worksheet, against arithmetic done here and against what the methods use."""

import json
from html.parser import HTMLParser

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runoff.models.registry import METHODS
from runoff.reports.numbers import Style
from runoff.reports.pages import environment
from runoff.reports.sections.development import worksheet
from tests.judging import judged
from tests.support import fit_method, make_line, random_line

PAID = [[100, 200, 220, 231], [100, 150, 180], [200, 360], [50]]
LINE = make_line(paid=PAID)


class Cells(HTMLParser):
    """The attributes of each cell, with those of its row."""

    def __init__(self, sheet, **limits):
        super().__init__()
        self.row, self.cells = {}, []
        macros = environment().get_template("development.html").module
        self.html = str(macros.development(sheet, Style(), **limits))
        self.feed(self.html)

    def handle_starttag(self, tag, attributes):
        if tag == "tr":
            self.row = dict(attributes)
        elif tag == "td" and attributes:
            self.cells.append(self.row | dict(attributes))

    def of(self, row):
        return [cell for cell in self.cells if cell.get("data-row") == row]


def test_a_small_triangle_by_hand():
    line = judged(
        LINE,
        exclude={"origin": 2002, "months": "12-24"},
        factors={"measure": "paid", "values": {"36-48": 1.04}},
        tail={"factor": 1.1},
    )
    sheet = worksheet(line, "paid", earlier=make_line(paid=[row[:-1] for row in PAID[:-1]]))
    assert [row.ratios for row in sheet.origins] == [(2, 1.1, 1.05), (1.5, 1.2), (1.8,), ()]
    assert [row.excluded for row in sheet.origins[:2]] == [(False,) * 3, (True, False)]
    averages = {row.name: row.factors for row in sheet.averages}
    assert averages["Volume-weighted, all"] == pytest.approx([560 / 300, 400 / 350, 1.05])
    assert averages["Simple, all"] == pytest.approx([1.9, 1.15, 1.05])
    assert sheet.selected == pytest.approx([560 / 300, 400 / 350, 1.04])
    assert sheet.sources == ("volume", "volume", "picked")
    assert sheet.to_ultimate[1:] == pytest.approx([400 / 350 * 1.04 * 1.1, 1.04 * 1.1, 1.1])
    assert sheet.last_close.factors == pytest.approx({"12-24": 1.75, "24-36": 1.1})
    assert [each.reason for each in sheet.choices] == ["Why exclude.", "Why factors.", "Why tail."]


@given(st.integers(0, 1000), st.integers(0, 10))
def test_an_averages_judgement_selects_it_and_gives_the_chain_ladders_ultimates(seed, choice):
    line, out = random_line(seed, origins=7), {"origin": 2003, "months": "12-36"}
    average = worksheet(judged(line, exclude=out), "paid").averages[choice]
    chosen = judged(line, exclude=out, average=average.judgement, tail={"factor": 1.03})
    sheet = worksheet(chosen, "paid")
    assert sheet.selected == pytest.approx(average.factors)
    ultimates = fit_method(chosen, METHODS["mack_paid"]).ultimates
    assert [sheet.ultimate_of(row) for row in sheet.origins] == pytest.approx(ultimates)


def test_a_wild_ratio_is_shaded_and_its_neighbours_are_not():
    ratios = [1.50, 1.51, 1.49, 3.0, 1.50, 1.47]
    sheet = worksheet(make_line(paid=[*([100, 100 * each] for each in ratios), [100]]), "paid")
    assert [row.shades for row in sheet.origins] == [(0,), (0,), (0,), (2,), (0,), (-1,), ()]


@pytest.mark.parametrize(
    ("curve", "growth"),
    [("exponential", lambda age: 2 * 0.95**age), ("inverse_power", lambda age: 300 / age**2.5)],
)
def test_the_curve_is_the_one_that_the_factors_were_made_from(curve, growth):
    amounts = 100 * np.cumprod([1, *(1 + growth(age) for age in range(12, 72, 12))])
    line = make_line(paid=[amounts[:count] for count in range(6, 0, -1)])
    fitted = worksheet(judged(line, tail={"curve": curve}), "paid").tail.fitted
    assert fitted == pytest.approx({age: 1 + growth(age) for age in range(12, 132, 12)})


def test_an_outside_pattern_is_shown_beside_the_factors_it_is_weighed_with():
    pattern = {"to_ultimate": {12: 3.0, 24: 1.5, 36: 1.2, 48: 1.1}, "weight": 0.25}
    sheet = worksheet(judged(LINE, pattern=pattern), "paid")
    assert sheet.pattern.factors == pytest.approx([2, 1.25, 1.2 / 1.1])
    assert sheet.selected[0] == pytest.approx(0.25 * 2 + 0.75 * 710 / 400)
    assert sheet.tail.factor == pytest.approx(1.1)


def test_a_step_with_no_factor_spoils_no_other():
    line = make_line(paid=[[0, 200, 220, 231], [0, 150, -10], [0, 360], [5]])
    sheet = worksheet(line, "paid")
    averages = {row.name: row.factors for row in sheet.averages}
    assert averages["Geometric, all"] == (None, None, pytest.approx(1.05))
    assert averages["Volume-weighted, all"] == (None, pytest.approx(0.6), pytest.approx(1.05))
    assert sheet.to_ultimate[0] is None
    assert "does not apply" in sheet.selection_notes[0]


def test_a_sum_that_starts_late_is_not_developed():
    nan, lacking = np.nan, [[np.nan, 12, 12, 12], [0, 0, 0], [0, 0], [0]]
    line = make_line(paid=[[nan, 100, 120, 131], *PAID[1:]], paid_unknown_months=lacking)
    sheet = worksheet(line, "paid")
    assert sheet.origins[0].ratios == (None, None, None)
    assert [sheet.ultimate_of(row) is None for row in sheet.origins] == [True, False, False, False]
    assert "2001 start late" in sheet.notes[0]


def test_a_triangle_with_no_selection_is_laid_out_with_the_reason():
    sheet = worksheet(
        make_line(paid=[[0, 0, 0], [0, 0], [5]], incurred=[[np.nan, np.nan, 1], [np.nan, 1], [6]]),
        "incurred",
    )
    curved = worksheet(judged(make_line(paid=[[1, 2], [1]]), tail={"curve": "exponential"}), "paid")
    assert [row.amounts for row in sheet.origins] == [(None, None, 1), (None, 1), (6,)]
    assert "There are no incurred factors to ultimate" in Cells(sheet).html
    assert curved.to_ultimate == (None, None)
    assert "tail needs 3 paid factors" in Cells(curved).html


def test_cells_say_what_they_are_and_reasons_stay_text():
    out = {"origin": 2002, "months": "12-24", "reason": "<b>Strike</b>"}
    drawn = Cells(worksheet(judged(LINE, exclude=out), "paid"))
    excluded = [cell for cell in drawn.cells if "data-excluded" in cell]
    assert [(cell["data-origin"], cell["data-months"]) for cell in excluded] == [("2002", "12-24")]
    assert json.loads(drawn.of("average")[4]["data-average"]) == {"kind": "volume", "latest": 5}
    assert [cell["data-months"] for cell in drawn.of("selected")] == [
        "12-24", "24-36", "36-48", "tail",
    ]  # fmt: skip
    assert "<b>" not in drawn.html


def test_a_wide_triangle_is_cut_into_tables_that_hold_every_cell_once():
    sheet = worksheet(random_line(1, 40, origin_grain=3, development_grain=3), "paid")
    whole, cut = Cells(sheet), Cells(sheet, most=10)
    assert len(cut.of("ratios")) == 40 * 39 / 2
    assert sorted(map(str, cut.cells)) == sorted(map(str, whole.cells))
    assert len(Cells(sheet, most=10, latest=1).of("ratios")) == 39
