"""Every triangle here doubles once, so a line's reserve is its youngest origin's amount."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from runoff.tasks.audit.recomputation import recompute_run
from runoff.tasks.portfolio.net_total import company_net
from runoff.tasks.publish.render import render_run
from runoff.tasks.publish.summary import run_summary
from tests.support import make_line, random_line
from tests.tasks.portfolio.test_portfolio import Close, frame_of, settings_of

ON_INCURRED = {"selected": "mack_incurred"}


def line(reserve, measure="paid", blocked=False, first_year=2001, origins=5):
    rows = [[reserve, *[2 * reserve] * (origins - 1 - row)] for row in range(origins)]
    if blocked:
        rows[1][-1] = np.nan
    return make_line(first_year=first_year, **{measure: rows})


def net(of=None):
    return {"reinsurance": "net"} | ({"gross_line": of} if of else {})


def ceded(of=None):
    return net(of) | {"reinsurance": "ceded"}


def ratios(ratio):
    return {"judgement": {"net": {"ratio": ratio, "reason": "A quota share."}}}


def closed(home, lines, tables, portfolio=None, **more):
    close = Close(home, settings_of(portfolio, tables, simulations=400), frame_of(lines), **more)
    close.summary = run_summary(home, close.run)
    close.totals = close.summary.get("company_net")
    return close


def bridge(total):
    return {e["line"]: (e["source"], e["gross"], e["ceded"], e["net"]) for e in total["lines"]}


def test_every_source_is_added_and_the_bridge_adds_up(tmp_path):
    lines = {"A": 1000, "A net": 700, "A ceded": 280, "B": 500, "B ceded": 100, "C": 200, "D": 50}
    tables = {"A net": net("A"), "A ceded": ceded("A"), "B ceded": ceded("B"), "C": ratios(0.75)}
    close = closed(tmp_path, {name: line(size) for name, size in lines.items()}, tables)
    [total] = close.totals
    assert bridge(total) == {
        "A": ("net_line", 1000, 300, 700),
        "B": ("ceded_line", 500, 100, 400),
        "C": ("ratios", 200, 50, 150),
        "D": ("no_reinsurance", 50, 0, 50),
    }
    assert [total[name] for name in ("gross", "ceded", "net")] == [1750, 450, 1300]
    assert (total["complete"], total["warnings"], total["p05"]) == (True, [], None)
    assert [each["reserve"] for each in close.summary["portfolio"]] == [1750, 380, 700]
    for text in (
        "The company's net reserve Net reserve (unpaid), in EUR 1,300",
        "A ceded itself is estimated at 280 EUR, which is 20.0 less",
        "Taken as having no reinsurance, as none is stated: D.",
        "It has no range, as the net of B is gross less a ceded line",
        "Net lines only, in EUR",
    ):
        assert text in close.index.replace("&#39;", "'")
    assert recompute_run(tmp_path, close.run).status == "matches"
    book = render_run(tmp_path, close.run).parent / "close.xlsx"
    assert pl.read_excel(book, sheet_name="Company net")["net"].to_list() == [1300]


@pytest.mark.parametrize("tables", [{}, {"A": net(), "B": net()}])
def test_a_book_with_nothing_to_bridge_shows_nothing(tmp_path, tables):
    close = closed(tmp_path, {"A": line(10), "B": line(20)}, tables)
    assert close.totals is None
    assert "company" not in close.index
    assert "lines only" not in close.index


def test_a_blocked_line_never_passes_for_no_reinsurance(tmp_path):
    lines = {name: line(100) for name in ("A", "B", "D", "E")}
    lines |= {name: line(9, blocked=True) for name in ("A net", "B ceded", "C", "D net", "F")}
    lines |= {"C net": line(60), "D ceded": line(30)}
    tables = {"A net": net("A"), "B ceded": ceded("B"), "C net": net("C")}
    close = closed(tmp_path, lines, tables | {"D net": net("D"), "D ceded": ceded("D")})
    [total] = close.totals
    assert bridge(total) == {
        **dict.fromkeys("ABF", ("left_out", None, None, None)),
        "C": ("net_line", None, None, 60),
        "D": ("ceded_line", 100, 30, 70),
        "E": ("no_reinsurance", 100, 0, 100),
    }
    names = ("complete", "gross", "ceded", "net_without_gross", "net", "gross_left_out")
    assert [total[name] for name in names] == [False, 200, 30, 60, 230, 200]
    codes = ["incomplete", "incomplete", "not_bridged", "other_source", "incomplete"]
    assert total["warning_codes"] == [f"company_net_{code}" for code in codes]
    assert "Incomplete net reserve" in close.index


def test_a_net_line_missing_from_the_close_leaves_no_figure(tmp_path):
    tables = {"A net": net("A")}
    closed(tmp_path, {"A": line(100), "A net": line(70)}, tables)
    close = closed(tmp_path, {"A": line(100, origins=6)}, tables)
    [total] = close.totals
    assert (total["net"], total["complete"], total["gross_left_out"]) == (None, False, 100)
    assert "its net line, A net, is not in this close" in close.index


def test_lines_with_no_gross_line_are_never_counted_in_silence(tmp_path):
    lines = {"A": line(100), "N": line(70), "R": line(30)}
    [total] = closed(tmp_path, lines, {"N": net(), "R": ceded()}).totals
    assert (total["net"], total["net_without_gross"], total["complete"]) == (170, 70, False)
    assert total["warning_codes"] == ["company_net_may_count_twice", "company_net_incomplete"]


def test_units_are_added_only_at_given_rates_and_ibnr_never(tmp_path):
    lines = {"A": line(100), "B": line(40), "I": line(10, "incurred")}
    tables = {"A": ratios(0.5), "B": ratios(0.25) | {"unit": "GBP"}, "I": ON_INCURRED}

    def nets(close):
        return [(each["basis"], each["unit"], each["net"]) for each in close.totals]

    apart = closed(tmp_path / "apart", lines, tables)
    assert nets(apart) == [("unpaid", "EUR", 50), ("unpaid", "GBP", 10), ("ibnr", "EUR", 10)]
    assert "in GBP (part 2 of 3)" in apart.index
    joined = closed(tmp_path / "joined", lines, tables, {"unit": "EUR", "rates": {"GBP": 1.5}})
    assert nets(joined) == [("unpaid", "EUR", 65), ("ibnr", "EUR", 10)]
    assert joined.totals[0]["p05"] < 65 < joined.totals[0]["p95"] < 1.5 * 65


def test_ibnr_is_not_set_against_unpaid_claims(tmp_path):
    lines = {"A": line(100), "A net": line(20, "incurred")}
    unpaid, ibnr = closed(tmp_path, lines, {"A net": net("A") | ON_INCURRED}).totals
    assert (unpaid["net"], unpaid["complete"], ibnr["net"]) == (None, False, 20)


def test_reserves_at_different_dates_are_not_subtracted(tmp_path):
    lines = {"A": line(100), "B": line(100), "A net": line(70, origins=4)}
    lines["B ceded"] = line(30, origins=4)
    tables = {"A net": net("A"), "B ceded": ceded("B")}
    [total] = closed(tmp_path, lines, tables, as_of=date(2005, 12, 31)).totals
    assert bridge(total) == {"A": ("net_line", None, None, 70), "B": ("left_out", None, None, None)}
    assert "valued_earlier" in total["warning_codes"]


def test_what_looks_wrong_is_said(tmp_path):
    lines = {"A": random_line(0, origins=6), "A net": line(70, first_year=2004, origins=3)}
    lines |= {"B": line(10, origins=6), "B ceded": line(12, origins=6)}
    tables = {"A net": net("A"), "B ceded": ceded("B"), "B": ratios(0.5)}
    [total] = closed(tmp_path, lines, tables).totals
    late, both, negative = total["warnings"]
    assert late.startswith("A net starts at 2004")
    assert both.endswith("the ratios give 5.00.")
    assert negative.startswith("Ceded exceeds gross for B")


def test_one_quota_share_on_every_line_scales_the_gross_range(tmp_path):
    lines = {name: random_line(seed, origins=6) for seed, name in enumerate("AB")}
    portfolio = {"correlation": {"every_pair": 0.5}}
    close = closed(tmp_path, lines, dict.fromkeys(lines, ratios(0.6)), portfolio)
    [total], [gross] = close.totals, close.summary["portfolio"]
    for name in ("p05", "p95"):
        assert total[name] == pytest.approx(0.6 * gross[name])
        together = gross["fully_dependent"][name]
        assert total[f"fully_dependent_{name}"] == pytest.approx(0.6 * together)


def test_a_net_line_takes_its_gross_lines_given_correlation(tmp_path):
    lines = {name: random_line(seed, origins=6) for seed, name in enumerate(["A", "A net", "B"])}
    portfolio = {"correlation": {"lines": ["A", "B"], "matrix": [[1, 1], [1, 1]]}}
    close = closed(tmp_path, lines, {"A net": net("A")}, portfolio)
    highs = dict(close.tables["out_totals"].select("line", "calibrated_p95").rows())
    assert close.totals[0]["p95"] == pytest.approx(highs["A net"] + highs["B"])
    unlinked = company_net(close.results, settings_of(portfolio, {"A net": net()}, simulations=400))
    assert "portfolio.correlation leaves out A net" in unlinked["out_company_net"]["note"][0]
