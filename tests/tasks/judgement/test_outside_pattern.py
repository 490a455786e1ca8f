"""`judgement.pattern`. Expected figures are worked by hand, or come from a known curve."""

import re
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import runoff
from runoff.config.settings import parse_settings
from runoff.errors import RunoffError
from runoff.models.development.outside_pattern import shares_at
from runoff.models.development.selection import select_factors
from runoff.tasks.ingest.patterns import with_patterns
from runoff.tasks.reserve.without_warehouse import fit_line
from tests.files import assert_every_run_verifies, line_rows, sql, write_rows
from tests.judging import close, judged, line_settings, reasoned
from tests.quarters import YEARLY_LOSSES, _share, quarterly_line, true_reserves
from tests.support import make_line, random_line

RUN = parse_settings({"simulations": 100}, "test")
PAID = [[100, 220, 260, 273], [120, 230, 280], [80, 150], [90]]
THIN = make_line("Thin", paid=PAID, premium=[500] * 4)
OWN = np.array([600 / 300, 540 / 450, 273 / 260])
MARKET = {12: 4.0, 24: 2.0, 36: 1.5, 48: 1.25, 60: 1.1, 72: 1.0}
STEPS = np.array([2, 2 / 1.5, 1.5 / 1.25])
ERRORS = {"std_error": 0.02, "sigma": 0.5}
PATTERN = {"to_ultimate": MARKET, **ERRORS}
BY_MARKET = 273 * 0.25 + 280 * 0.5 + 150 * 1 + 90 * 3


def fitted(line, method="mack_paid", **kinds):
    return fit_line(line, line_settings({"judgement": reasoned(**kinds)}), method, RUN)


def reserve(line, method="mack_paid", **kinds):
    return fitted(line, method, **kinds).figures.forecast.reserve


def factors(line, **kinds):
    return select_factors(judged(line, **kinds), "paid").values


def test_at_full_weight_each_origin_takes_the_factor_for_its_age():
    assert reserve(THIN, pattern=PATTERN) == pytest.approx(BY_MARKET)
    unpaid = 300 * (0.2 + 1 / 3 + 0.5 + 0.75)
    plan = {"pattern": PATTERN, "loss_ratio": {"ratio": 0.6}}
    assert reserve(THIN, "bornhuetter_ferguson", **plan) == pytest.approx(unpaid)


def test_the_weight_is_on_each_factor_and_the_tail_counts_whole():
    first, second, third = 0.25 * STEPS + 0.75 * OWN
    at_48 = 273 + third * (280 + second * (150 + first * 90))
    assert reserve(THIN, pattern=PATTERN | {"weight": 0.25}) == pytest.approx(1.25 * at_48 - 793)
    assert reserve(THIN, pattern=PATTERN | {"weight": 0}) == reserve(THIN)


def test_the_lines_own_factor_follows_its_exclusions_and_a_pick_wins():
    kinds = {
        "pattern": PATTERN | {"weight": 0.5},
        "exclude": [{"origin": 2001, "months": "12-24"}, {"origin": 2001, "months": "36-48"}],
        "factors": {"measure": "paid", "values": {"24-36": 1.1}},
    }
    assert factors(THIN, **kinds) == pytest.approx([(2 + 380 / 200) / 2, 1.1, 1.2])


@pytest.mark.parametrize("method", ["mack_paid", "bornhuetter_ferguson", "cape_cod", "blend"])
@pytest.mark.parametrize("first", [0, np.nan])
def test_it_stands_alone_where_the_line_has_no_factor(method, first):
    rows = [[first, *row[1:]] for row in PAID[:3]] + [[90]]
    line = make_line("Thin", paid=rows, premium=[500] * 4)
    assert factors(line, pattern=PATTERN | {"weight": 0.5})[0] == pytest.approx(2)
    found = reserve(line, method, pattern=PATTERN)
    assert found == pytest.approx(BY_MARKET, rel=1e-9 if method == "mack_paid" else 0.2)


@pytest.mark.parametrize(
    ("rows", "by_factors", "by_plan"),
    [
        ([[200, 470], [260]], 470 + 780, 150 + 225),
        ([[np.nan, 470], [260]], 470 + 780, 150 + 225),
        ([[260]], 780, 225),
        ([[0, 0], [0]], None, 150 + 225),
    ],
)
def test_a_new_line_gets_a_reserve_with_no_error(rows, by_factors, by_plan):
    line = make_line("New", paid=rows, premium=[500] * len(rows))
    kinds = {"pattern": {"to_ultimate": MARKET}, "loss_ratio": {"ratio": 0.6}}
    found = fitted(line, "bornhuetter_ferguson", **kinds)
    assert found.figures.forecast.reserve == pytest.approx(by_plan)
    assert "unknown_error" in {each.code for each in found.warnings}
    if by_factors:
        assert reserve(line, **kinds) == pytest.approx(by_factors)
        assert by_plan < reserve(line, "blend", **kinds) < by_factors


def test_a_pattern_shorter_than_the_triangle_still_runs_to_ultimate():
    # Half is paid in the second year and 20% is left, so each year is 2/7 of the one before.
    short = {"to_ultimate": {12: 1 / 0.3, 24: 1.25}, **ERRORS}
    left = 0.2 * ((2 / 7) ** np.array([2, 1, 0]) - 0.001) / 0.999
    ultimates = np.array([273, 280, 150, 90]) / np.r_[1 - left, 0.3]
    assert reserve(THIN, pattern=short) == pytest.approx(ultimates.sum() - 793)


def test_without_its_tail_the_lines_own_is_taken():
    kinds = {"pattern": {"to_ultimate": MARKET, "tail": False}, "tail": {"factor": 1.5, **ERRORS}}
    assert reserve(THIN, **kinds) == pytest.approx((BY_MARKET + 793) * 1.5 / 1.25 - 793)


YEARLY = {"measure": "paid", "to_ultimate": {a: 1 / _share(a, 12) for a in range(12, 133, 12)}}


@pytest.mark.parametrize("year_ends_only", [False, True])
@pytest.mark.parametrize("valuation", [date(2005, 3, 31), date(2005, 6, 30), date(2005, 9, 30)])
def test_a_yearly_pattern_serves_within_a_year(valuation, year_ends_only):
    line = quarterly_line(valuation, year_ends_only, noise=1e-4)
    kinds = {"pattern": YEARLY | ERRORS, "loss_ratio": {"ratio": 0.7}}
    found = fitted(line, "bornhuetter_ferguson", **kinds).figures.forecast.by_origin
    assert found == pytest.approx(true_reserves(line), abs=0.002 * YEARLY_LOSSES)


def test_a_pattern_of_accident_years_is_read_at_the_same_average_age_for_quarters():
    line = judged(random_line(0, 8, None, 3, 3), pattern=YEARLY | {"origin_grain": "year"})
    ages = np.arange(12, 25, 3)
    true = 1 - 4 * (np.exp(-(ages - 3) / 12) - np.exp(-ages / 12))
    assert shares_at(line, line.judgement.pattern[0], ages) == pytest.approx(true, abs=0.02)


def test_a_pick_within_a_year_keeps_the_pattern_on_either_side():
    line = quarterly_line(date(2005, 6, 30))
    pick = {"measure": "paid", "values": {"12-24": 3.0}}
    found = factors(line, pattern=YEARLY, factors=pick)
    assert found[3:7].prod() == pytest.approx(3)
    assert found[7:11].prod() == pytest.approx(_share(36, 12) / _share(24, 12))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.floats(1.01, 3), min_size=4, max_size=9), st.floats(0.01, 1), st.integers(0, 99))
def test_factors_lie_between_the_lines_and_the_patterns(steps, weight, seed):
    line, to_ultimate = random_line(seed, 4), np.cumprod(steps[::-1])[::-1].tolist()
    ages = range(12, 12 * len(steps) + 1, 12)
    pattern = {"measure": "paid", "to_ultimate": dict(zip(ages, to_ultimate, strict=True))}
    expected = weight * np.array(steps[:3]) + (1 - weight) * factors(line)
    assert factors(line, pattern=pattern | {"weight": weight}) == pytest.approx(expected)
    unpaid = line.latest("paid") @ (np.array(to_ultimate[3::-1]) - 1)
    assert reserve(line, pattern=pattern | ERRORS) == pytest.approx(unpaid)


def test_what_it_does_not_reach_is_said():
    line, pattern = random_line(1, 5), PATTERN | {"measure": "paid"}

    def codes(method):
        return {each.code for each in fitted(line, method, pattern=pattern).warnings}

    assert "idle_override" in codes("settlement_rate")
    assert "measure_left_out" in codes("blend")
    slight = pattern | {"to_ultimate": {12: 2.0, 60: 1.03}}
    warnings = fitted(line, "blend", pattern=slight).warnings
    assert "tail_partly_followed" in {each.code for each in warnings}
    assert not codes("mack_paid")


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"pattern": PATTERN | {"weight": 1.2}}, "weight must be from 0 to 1"),
        ({"pattern": PATTERN | {"file": "a.csv"}}, "give one of to_ultimate"),
        ({"pattern": {"to_ultimate": {24: 2, 12: 3}}}, "each be above the one before"),
        ({"pattern": {"to_ultimate": {12: 0}}}, "positive factors"),
        ({"pattern": {"to_ultimate": {1: 3, 2: 2}}}, "give its ages in months"),
        ({"pattern": PATTERN | {"measure": "incurred"}}, "which the line does not have"),
        ({"pattern": [PATTERN, PATTERN]}, "pattern is given twice for paid"),
        ({"pattern": PATTERN, "tail": {"factor": 1.1}}, "the tail is given twice"),
    ],
)
def test_bad_settings_are_refused(own, message):
    with pytest.raises(RunoffError, match=message):
        fitted(THIN, **own)


def test_one_pattern_is_not_taken_for_both_paid_and_incurred():
    with pytest.raises(RunoffError, match="needs a measure"):
        fitted(random_line(0), pattern=PATTERN)


def placed(folder=Path(), **patterns):
    tables = {name: {"judgement": reasoned(pattern=each)} for name, each in patterns.items()}
    lines = {name: replace(THIN, name=name) for name in "ABC"}
    found = with_patterns(parse_settings({"lines": tables}, "test", folder), lines)
    return found.for_line("A").judgement.pattern[0]


def test_a_pattern_passes_through_lines_but_not_round_them():
    found = placed(A={"line": "B"}, B={"line": "C", **ERRORS}, C=PATTERN).to_ultimate
    assert [found[age] for age in (12, 24, 36, 48)] == pytest.approx([4, 2, 1.5, 1.25])
    with pytest.raises(RunoffError, match="circle: B takes from C takes from B"):
        placed(A={"line": "B"}, B={"line": "C"}, C={"line": "B"})
    with pytest.raises(RunoffError, match="names the line 'D', which is not"):
        placed(A={"line": "D"})


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("age,factor\n12,2.500\n24,1.250\n", None),
        ("Market, 2023\n\nAge (months),Incurred,Paid\n12,1.1,2.5\n24,1,1.25\n36,1,\n", None),
        ("Months;Motor;Fire\n12;2,500;1,1\n24;1,250;1,0\n", "motor"),
    ],
)
def test_files(tmp_path, text, column):
    (tmp_path / "m.csv").write_text(text)
    assert placed(tmp_path, A={"file": "m.csv", "column": column}).to_ultimate == {
        12: 2.5,
        24: 1.25,
    }


def test_a_workbook(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "m.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([("Age", "CDF"), *MARKET.items()]):
            sheet.write_row(number + 2, 1, row)
    assert placed(tmp_path, A={"file": "m.xlsx"}).to_ultimate == MARKET


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,factor\n24,2\n12,3\n", 'row 3, column "age": ages must be whole months'),
        ("age,factor\n12,40%\n", "is not a factor to ultimate"),
        ("age,factor\n12,\n24,2\n", 'row 2, column "factor": the factor is blank'),
        ("age,Motor,Fire\n12,2,3\n", "name one column"),
        ("age,incurred\n12,2\n", "no paid or incurred losses in common"),
        ("12,2\n24,1\n", "no row of headings"),
        (None, "m.csv"),
    ],
)
def test_bad_files_are_refused(tmp_path, text, message):
    if text:
        (tmp_path / "m.csv").write_text(text)
    with pytest.raises(RunoffError, match=re.escape(message)):
        placed(tmp_path, A={"file": "m.csv"})


def test_the_command_and_python_take_another_lines_pattern(cli):
    big = make_line("Big", paid=[[10, 20, 30, 33], [20, 41, 61.5], [10, 19], [5]], premium=[50] * 4)
    write_rows("book.csv", line_rows(big) + line_rows(THIN))
    Path("runoff.toml").write_text(
        "[lines.Big.judgement]\n"
        'tail = { factor = 1.1, std_error = 0.01, sigma = 0.1, reason = "Market." }\n'
        "[lines.Thin.judgement]\n"
        'pattern = { line = "Big", std_error = 0.01, sigma = 0.1, reason = "Alike." }\n'
    )
    expected = pytest.approx(1.1 * (273 + 1.1 * (280 + 1.5 * (150 + 2 * 90))) - 793)
    entry = cli("fit", "book.csv", "--method", "mack_paid", "--json").lines["Thin"]
    assert entry["methods"]["mack_paid"]["reserve"] == expected
    lines = runoff.read("book.csv")
    assert runoff.fit(lines["Thin"], "mack_paid", config="runoff.toml").reserve == expected
    book = runoff.fit_all(lines, "mack_paid", config="runoff.toml")
    assert book.filter(line="Thin")["reserve"].item() == expected


def test_the_page_gives_its_reason_and_effect(tmp_path):
    closed = close(tmp_path, THIN, judgement=reasoned(pattern=PATTERN))
    plain = 280 * 0.05 + 150 * (1.2 * 1.05 - 1) + 90 * (2 * 1.2 * 1.05 - 1)
    assert closed.view("overrides", kind="pattern")["effect"].item() == pytest.approx(
        BY_MARKET - plain
    )
    page = closed.page("thin")
    assert "Why pattern." in page
    assert "with a weight of 100%: to ultimate 4.000 at 12 months" in page


def test_closes_monitoring_and_verify_need_no_file_later(cli, quick):
    quick(
        "[lines.Quarters.judgement]\n"
        'pattern = { file = "m.csv", std_error = 0.01, sigma = 0.1, reason = "Market." }\n'
    )
    write_rows("book.csv", line_rows(quarterly_line(date(2005, 6, 30))))

    def market(months):
        rows = [{"age": age, "paid": 1 / _share(age, months)} for age in range(12, 133, 12)]
        return write_rows("m.csv", rows)

    file = market(12)
    assert cli("close", "book.csv", "--as-of", "2004-12-31", "--no-reports").status == 0
    file.unlink()
    monitored = cli("monitor", "book.csv", "--as-of", "2005-03-31", "--json")
    assert monitored.lines["Quarters"]["status"] == "ok"
    market(15)
    assert cli("close", "book.csv").status == 0
    assert cli("backtest", "book.csv", "--no-reports").status == 0
    file.unlink()
    steps = dict(sql("SELECT step, amount FROM roll_forward"))
    assert steps["assumptions"] > 10 * abs(steps["experience"])
    assert_every_run_verifies(cli)
