"""Gross's test on lines unlike his: other grains, missing data, further predictors."""

import json
from dataclasses import asdict, replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

from runoff.errors import NotApplicableError
from runoff.models.cells import cut_line
from runoff.models.gross_test import GrossOptions, gross_test
from runoff.models.gross_test.regression import fit_candidates, sample_for
from runoff.models.gross_test.triangles import (
    index_by_cell,
    read_history,
    yearly_line,
    yearly_payments,
)
from runoff.models.method import fit_whole_periods
from runoff.models.methods.mack.method import MACK_INCURRED, MACK_PAID
from runoff.models.periods import month_of
from tests.support import load_line, make_line, random_line


def run(line, selected=None, **options):
    result = gross_test(line, GrossOptions(**options), np.random.default_rng(0), selected)
    json.dumps([result.parameters, asdict(result.evidence)], allow_nan=False)
    return result


def changed(line, **triangles):
    merged = {**line.triangles, **triangles}
    return replace(line, triangles={k: v for k, v in merged.items() if v is not None})


def with_cell(line, measure, cell, amount):
    values = line.cumulative(measure).copy()
    values[cell] = amount
    return changed(line, **{measure: values})


def terms_used(result):
    return [term.split("=")[0] for cell in result.parameters["cells"] for term in cell["terms"]]


@given(seed=st.integers(0, 10_000), column=st.integers(2, 5))
def test_sweeping_agrees_with_least_squares_by_svd(seed, column):
    sample = sample_for(read_history(random_line(seed), GrossOptions())[0], np.array([8]), column)
    columns = dict(zip(sample.names, np.c_[sample.predictors[..., 0], sample.target], strict=True))
    ones = np.ones(len(sample.response) + 1)
    for fits in fit_candidates(sample, log_year=False):
        terms = [term.partition("=") for term in fits.family.terms[-1]]
        free = np.array([ones, *(columns[name] for name, _, pin in terms if not pin)]).T
        every = np.array([ones, *(columns[name] for name, _, _ in terms)]).T
        offset = sum((float(pin) * columns[name] for name, _, pin in terms if pin), 0 * ones)
        slopes, squares, *_ = np.linalg.lstsq(free[:-1], sample.response[:, 0] - offset[:-1])
        leverage = np.sum((every[-1] @ np.linalg.pinv(every[:-1])) ** 2)
        variance = squares[0] / (len(every) - 1 - every.shape[1]) * (1 + leverage)
        assert fits.log_mean[-1, 0] == approx(free[-1] @ slopes + offset[-1], rel=1e-7)
        assert fits.log_variance[-1, 0] == approx(variance, rel=1e-5)


def test_the_grid_marks_the_counted_cells_and_gives_no_probability_by_default():
    result = run(load_line("gross/cmp.csv"), year_leverage="log")
    counts, _, _, _, _, _, low, high, *grids = result.evidence.exhibits
    assert counts.rows[0][1:] == [36, 0, 25, 25]
    assert "25 of 36" in result.evidence.findings[0]
    assert "no probability" in result.evidence.findings[1]
    assert all(each["p_value"] is None for each in result.parameters["methods"].values())
    assert np.sum(np.array(grids[0].marks) == "high") == 25
    row = [each[0] for each in low.rows].index("2009")
    column = [each.heading for each in low.columns].index("48 months")
    shown = [table.rows[row][column] for table in (low, high, grids[0])]
    assert shown == approx([1_428_275, 1_476_499, 1_609_724], abs=1)
    assert (grids[0].marks[row][column], grids[3].marks[row][column]) == ("high", "")


def test_thirty_years_are_all_counted_and_fit_on_a_page():
    result = run(random_line(0, origins=30))
    assert result.parameters["methods"]["paid_ldf_all"]["cells"] == 29 * 28 // 2
    *grids, regressions = result.evidence.exhibits[6:]
    assert len(regressions.rows) <= 11 * 11
    for table in grids:
        assert len(table.rows) <= 11 and len(table.columns) <= 12
        assert "of 406 cells" in table.caption


@pytest.mark.parametrize(
    ("measure", "method", "predictor"),
    [("premium", "paid_bf", "premium"), ("incurred", "incurred_ldf_last3", "case")],
)
def test_a_missing_measure_costs_its_method_and_predictor(measure, method, predictor):
    result = run(changed(load_line("gross/cmp.csv"), **{measure: None}), replicates=199)
    assert len(result.parameters["methods"]) == 3 and method not in result.parameters["methods"]
    assert all(0 < each["p_value"] <= 1 for each in result.parameters["methods"].values())
    assert predictor not in terms_used(result)
    assert measure in result.notes[0]


def test_untidy_cells_are_named_and_the_rest_are_tested():
    line = load_line("gross/cmp.csv")
    line = with_cell(line, "paid", (1, 8), line.cumulative("paid")[1, 7])
    line = with_cell(with_cell(line, "paid", (2, 0), np.nan), "incurred", (8, 1), 0.0)
    result = run(line, replicates=199)
    assert len(result.parameters["cells"]) == 28
    assert "Cells at 108 months (8 of 36) are not tested" in result.notes[0]
    assert "left out" in result.notes[1]
    youngest = [cell for cell in result.parameters["cells"] if cell["origin"] == "2009"]
    assert youngest and not any("case" in term for cell in youngest for term in cell["terms"])


def test_an_exact_chain_ladder_is_inside_wherever_paid_can_be_a_predictor():
    rows = np.outer([100, 170, 130, 220, 150, 260], [1, 1.8, 2.5, 2.8, 2.9, 3])
    result = run(make_line(paid=[row[: 6 - k] for k, row in enumerate(rows)]), replicates=199)
    for cell in result.parameters["cells"]:
        if cell["age"] < 60:
            assert cell["low"] < cell["projections"]["paid_ldf_all"] < cell["high"]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (make_line(incurred=[[1, 2, 3], [1, 2], [1]]), "needs paid"),
        (make_line(paid=[[1, 2], [1]]), "two origins have passed"),
        (make_line(paid=[[5, 5, 5], [4, 6], [1]]), "zero or negative"),
        (random_line(0, 8, origin_grain=3, development_grain=3), "three origin years"),
    ],
)
def test_reasons(line, reason):
    with pytest.raises(NotApplicableError, match=reason):
        run(line)


def test_quarters_are_summed_to_whole_years_that_end_with_the_latest():
    line = random_line(0, 26, origin_grain=3, development_grain=3)
    yearly, notes = yearly_line(line)
    paid = line.cumulative("paid")
    assert yearly.origin_labels[0] == "2001/02" and "2001Q1, 2001Q2" in notes[1]
    assert yearly.cumulative("paid")[0, 1] == approx(
        paid[2, 7] + paid[3, 6] + paid[4, 5] + paid[5, 4]
    )
    assert yearly.latest("paid").sum() == approx(line.latest("paid")[2:].sum())
    forecast = fit_whole_periods(line, MACK_PAID)
    next_year = forecast.cells[-4:].sum(where=forecast.periods[-4:] <= 4)
    assert yearly_payments(forecast, yearly)[-1, 1] == approx(next_year)
    assert run(line, forecast).parameters["methods"]["selected"]["cells"] == 10


def test_quarterly_ages_give_the_same_test_as_their_year_ends():
    line = random_line(0, development_grain=3)
    ends = make_line(**{name: values[:, 3::4] for name, values in line.triangles.items()})
    assert run(line).parameters == run(ends).parameters


def test_a_first_quarter_close_is_tested_at_its_own_ages():
    line = random_line(0, development_grain=3)
    line = cut_line(line, month_of(line.valuation) - 9)
    cells = run(line, fit_whole_periods(line, MACK_PAID)).parameters["cells"]
    assert {cell["age"] for cell in cells} == set(range(15, 100, 12))
    for cell in cells:
        assert cell["projections"]["selected"] == approx(cell["projections"]["paid_ldf_all"])


def test_the_selected_method_has_a_p_value_only_if_it_is_the_chain_ladder():
    line = random_line(3, origins=7)
    same = run(line, fit_whole_periods(line, MACK_PAID), replicates=199).parameters["methods"]
    assert same["selected"] == same["paid_ldf_all"] and same["selected"]["p_value"] > 0
    other = run(line, fit_whole_periods(line, MACK_INCURRED), replicates=199)
    assert other.parameters["methods"]["selected"]["p_value"] is None
    assert "no p-value" in other.notes[-1]


def test_open_counts_are_chosen_where_they_drive_payments():
    generator = np.random.default_rng(0)
    sizes = generator.lognormal(5, 0.5, (10, 1))
    payments = np.c_[generator.lognormal(9, 0.3, 10), 50 * sizes * 0.7 ** np.arange(9)]
    future = np.add.outer(range(10), range(10)) > 9
    paid = np.where(future, np.nan, np.cumsum(payments * generator.lognormal(0, 0.01, (10, 10)), 1))
    result = run(make_line(paid=paid, open_count=sizes[:, 0]), predictors=("open_count", "lost"))
    # Older origins have a latest payment that tells as much as their counts do.
    cells = [c for c in result.parameters["cells"] if c["origin"] == "2010" and c["age"] <= 84]
    assert len(cells) == 6 and all("open_count" in cell["terms"] for cell in cells)
    assert "The line has no lost, so it is not a predictor." in result.notes


def test_an_index_explains_payments_that_follow_it():
    generator = np.random.default_rng(0)
    levels, periods = generator.lognormal(0, 0.3, 19), np.add.outer(range(10), range(10))
    payments = 1000 * 0.8 ** np.arange(10) * levels[periods]
    paid = np.cumsum(payments * generator.lognormal(0, 0.002, (10, 10)), axis=1)
    index = {str(2001 + year): level for year, level in enumerate(levels)}
    result = run(make_line(paid=np.where(periods > 9, np.nan, paid)), index=index)
    early = [cell for cell in result.parameters["cells"] if cell["age"] <= 72]
    truth = [payments[int(cell["origin"]) - 2001, cell["age"] // 12 - 1] for cell in early]
    assert [cell["mean"] for cell in early] == approx(truth, rel=0.02)


def test_an_index_is_averaged_over_years_and_continued_at_its_growth():
    line = make_line(paid=[[1, 2, 3], [1, 2], [1]])
    values, notes = index_by_cell(line, {"2001H1": 90, "2001H2": 110, "2003": 121})
    assert values[2] == approx([121, 133.1, 146.41]) and np.isnan(values[0, 1])
    assert "10.0% a year" in notes[0] and "does not cover 2002" in notes[1]


@pytest.mark.parametrize(
    "options",
    [
        {"replicates": 198},
        {"replicates": -1},
        {"year_leverage": "square"},
        {"predictors": ("case",)},
        {"predictors": ("a", "a")},
        {"predictors": ("a", "b", "c", "d")},
        {"index": {"last year": 1.0}},
        {"index": {"2001": 0.0}},
    ],
)
def test_bad_options(options):
    with pytest.raises(ValueError):
        GrossOptions(**options)
