import json
import re
from datetime import date, datetime

import numpy as np
import polars as pl
import pytest

from runoff.config.settings import parse_settings
from runoff.errors import SettingsError
from runoff.models.portfolio.aggregation import USUAL_SHARED
from runoff.reports.pages import index_detail_page, index_page
from runoff.sql import connection as warehouse
from runoff.tasks.audit.recomputation import recompute_run
from runoff.tasks.ingest.prepare import ingest, prepare
from runoff.tasks.job import make_jobs
from runoff.tasks.plan import work_here
from runoff.tasks.portfolio.simulation import simulate_total
from runoff.tasks.portfolio.step import portfolio_results
from runoff.tasks.portfolio.totals import find_totals
from runoff.tasks.publish.render import stored_run
from runoff.tasks.publish.store import Request, store_run
from runoff.tasks.publish.summary import portfolio_summary
from runoff.tasks.rows import merge
from tests.files import line_rows
from tests.models.portfolio.books import line_with_noise
from tests.support import make_line, random_line

LINES = {
    "Home": random_line(0, origins=6),
    "Motor": random_line(1, origins=6),
    "Pets": random_line(2, origins=6, development_grain=3),
}
EVERYTHING = {
    "correlation": {"every_pair": 0.5},
    "discount": {"rate": 0.04},
    "margins": {"cost_of_capital": 0.06, "confidence_level": 0.75},
    "inflation": {"extra": 0.02, "by_line": {"Motor": 0.0}},
    "cover": {"attachment": 0, "limit": 1e6, "premium": 1e4, "constant": 0.01, "multiple": 2},
}


def settings_of(portfolio=None, lines=None, **more):
    defaults = {"selected": "mack_paid", "methods": [], "unit": "EUR"}
    table = {"simulations": 2_000, "input": {"cumulative": True}, "backtest": {"years": 0}}
    table |= {"defaults": defaults, "lines": lines or {}, "portfolio": portfolio or {}}
    return parse_settings(table | more, "test")


def frame_of(lines):
    rows = [row for name, line in lines.items() for row in line_rows(line, name)]
    return pl.DataFrame(rows, infer_schema_length=None)


class Close:
    """A run as plain functions on a real warehouse."""

    def __init__(self, home, settings, frame=None, as_of=None, kind="close"):
        self.home, request = home, Request(kind, home, settings, as_of, False, datetime.now())
        frame = frame_of(LINES) if frame is None else frame
        book = ingest(prepare([frame], request, print), request, print)
        jobs = make_jobs(book, settings, {name: [] for name in book.scope.lines})
        self.results = work_here(kind, jobs, settings)
        self.tables = merge(self.results.parts())
        self.run = store_run(request, book, self.results.parts(), None)

    def again(self, portfolio):
        return portfolio_results(self.results, settings_of(portfolio))

    @property
    def index(self):
        """The page's text. The lines' own pages are stripped, which saves drawing them."""
        tables = stored_run(self.home, self.run)
        tables["out_residuals"] = tables["out_residuals"].clear()
        tables["out_evidence"] = tables["out_evidence"].filter(pl.col("line").is_null())
        pages = index_page(tables) + index_detail_page(tables)
        return " ".join(re.sub("<[^>]+>", " ", pages.decode()).split())


@pytest.fixture(scope="module")
def close(tmp_path_factory):
    """Mack's own ranges are nearly normal, as the textbook's formulas assume."""
    return Close(
        tmp_path_factory.mktemp("home"),
        settings_of(EVERYTHING, {name: {"range": "own"} for name in LINES}),
    )


def only(tables, name, **where):
    rows = tables[name].filter(**where) if where else tables[name]
    (row,) = rows.to_dicts()
    return row


def test_each_line_keeps_its_own_distribution_and_its_payments_follow_it(close):
    settings = settings_of(EVERYTHING)
    (total,) = find_totals(close.results, settings.portfolio)
    futures = simulate_total(total, np.full((3, 3), 0.5) + np.eye(3) / 2, settings)
    own = close.tables["out_totals"].sort("line").select("p005", "p50", "p995").to_numpy()
    assert pytest.approx(own, 1e-12) == np.quantile(futures.by_line, [0.005, 0.5, 0.995], axis=1).T
    assert futures.by_year.sum(axis=0) == pytest.approx(futures.total, 1e-12)


def test_the_total_lies_between_its_bounds_as_the_textbook_has_it(close):
    errors = close.tables["out_totals"]["simulated_std_error"].to_numpy()
    apart, together = errors @ errors, errors.sum() ** 2
    variances = {"independent": apart, "reported": (apart + together) / 2}
    variances["shared_shocks"] = apart + (0.25 + 0.75 * 0.5) * (together - apart)
    for outcome, variance in variances.items():
        row = only(close.tables, "out_portfolio_distributions", outcome=outcome)
        assert row["simulated_std_error"] == pytest.approx(np.sqrt(variance), rel=0.01)
    bound = only(close.tables, "out_portfolio_distributions", outcome="fully_dependent")
    assert bound["p995"] == pytest.approx(close.tables["out_totals"]["p995"].sum())


def test_totals_rest_on_the_calibrated_ranges(tmp_path):
    tables = Close(tmp_path, settings_of(), frame_of(LINES)).tables
    bound = only(tables, "out_portfolio_distributions", outcome="fully_dependent")
    assert bound["p995"] == pytest.approx(tables["out_totals"]["calibrated_p995"].sum())
    assert bound["p995"] > tables["out_totals"]["p995"].sum()


def test_lines_share_a_default_part_of_their_variance_unless_correlations_are_given(close):
    def used(**correlation):
        return close.again({"correlation": correlation})["out_correlations"]["used"].to_numpy()

    assert used() == pytest.approx(USUAL_SHARED + (1 - USUAL_SHARED) * used(shared=0))
    assert used(every_pair=0.3) == pytest.approx(0.3)
    assert "By default" in "".join(close.again({})["out_evidence"]["evidence"])
    given = close.again({"correlation": {"shared": USUAL_SHARED}})
    assert "By default" not in "".join(given["out_evidence"]["evidence"])


def test_allocations_add_up_exactly(close):
    total = only(close.tables, "out_portfolio")
    lines, years = close.tables["out_portfolio_lines"], close.tables["out_portfolio_years"]
    for name in ("var_capital", "tvar_capital"):
        assert [lines[name].sum(), years[name].sum()] == pytest.approx([total[name]] * 2, 1e-11)
    assert lines["one_year_capital"].sum() == pytest.approx(total["one_year_capital"], 1e-11)
    assert 0 < total["one_year_capital"] < total["var_capital"]
    assert lines["var_alone"].sum() - total["var_diversification"] == pytest.approx(
        total["var_capital"]
    )


def test_discounting_and_inflation_follow_the_stored_cash_flows(close):
    flows = close.tables["out_periods"].filter(line="Pets")["expected"].to_numpy()
    times, row = (
        (np.arange(len(flows)) + 0.5) / 4,
        only(close.tables, "out_portfolio_lines", line="Pets"),
    )
    assert row["discounted"] == pytest.approx(flows @ 1.04**-times)
    assert row["duration"] == pytest.approx(np.average(times, weights=flows * 1.04**-times))
    assert row["inflation_effect"] == pytest.approx(flows @ (1.02**times - 1))
    motor = only(close.tables, "out_portfolio_lines", line="Motor")
    assert motor["inflation_effect"] == pytest.approx(0, abs=1e-8)


def test_a_booked_risk_adjustment_implies_its_own_level(close):
    total = only(close.tables, "out_portfolio")
    outcome = only(close.tables, "out_portfolio_distributions", outcome="discounted")
    assert total["discounted"] + total["risk_adjustment"] == pytest.approx(outcome["p75"])
    assert outcome["simulated_mean"] == pytest.approx(total["discounted"], rel=0.005)
    again = close.again(EVERYTHING | {"margins": {"booked": total["risk_adjustment"]}})
    assert only(again, "out_portfolio")["implied_level"] == pytest.approx(0.75, abs=0.001)


def test_an_undiscounted_risk_margin_is_the_cost_of_capital_that_runs_off(close):
    tables = close.again({"margins": {"cost_of_capital": 0.06}})
    row = only(tables, "out_portfolio_lines", line="Home")
    flows = close.tables["out_periods"].filter(line="Home")["expected"].to_numpy()
    years_held = np.average(np.arange(len(flows)) + 1, weights=flows)
    assert row["risk_margin"] == pytest.approx(0.06 * row["one_year_capital"] * years_held)


def test_a_cover_from_the_ground_up_takes_all_that_its_lines_pay(close):
    terms = EVERYTHING["cover"] | {"lines": ["Home"], "premium": 1_000}
    cover = only(close.again({"discount": {"rate": 0.04}, "cover": terms}), "out_covers")
    flows = close.tables["out_periods"].filter(line="Home")["simulated_mean"].to_numpy()
    value = flows @ 1.04 ** -(np.arange(len(flows)) + 0.5)
    assert cover["expected_loss"] == pytest.approx(flows.sum())
    assert cover["deficit"] == pytest.approx(value / 1_000 - 1)
    assert cover["price"] == pytest.approx(0.01 * 1e6 + 2 * flows.sum())


def test_a_given_matrix_is_read_in_its_own_order(close):
    matrix = [[1, 0.8, 0], [0.8, 1, -0.3], [0, -0.3, 1]]
    tables = close.again({"correlation": {"lines": ["Pets", "Home", "Motor"], "matrix": matrix}})
    pairs = tables["out_correlations"].sort("first_line", "second_line")
    assert pairs["simulated"].to_list() == pytest.approx([-0.3, 0.8, 0], abs=0.02)


def test_the_run_is_stored_summarized_and_recomputed(close):
    with warehouse.reading(close.home) as connection:
        (entry,) = json.loads(json.dumps(portfolio_summary(connection, close.run), allow_nan=False))
    assert entry["independent"]["p95"] < entry["p95"] < entry["fully_dependent"]["p95"]
    assert (entry["unit"], entry["lines"], entry["cover"]["premium"]) == ("EUR", 3, 1e4)
    recomputed = recompute_run(close.home, close.run)
    # The data checks were left out of the close, to save time.
    assert [each for each in recomputed.problems if not each.startswith("out_findings")] == []


def test_the_index_gives_the_answer_with_its_unit_and_what_was_asked_for(close):
    total, text = only(close.tables, "out_portfolio"), close.index
    assert f"The gross reserve of 3 lines is {total['reserve']:,.0f} EUR" in text
    for words in ("close.xlsx", "wholly together", "risk margin", "Inflation stress", "10-10"):
        assert words in text
    assert not re.search(r"\b(nan|None|inf)\b", text)


def test_with_no_settings_there_is_capital_and_nothing_that_was_not_asked_for(close):
    tables = close.again({})
    topics = {section.split(":")[-1] for section in tables["out_evidence"]["section"]}
    assert topics >= {"range", "dependence", "capital", "one_year"}
    assert not topics & {"margins", "inflation", "cover"}
    assert "cannot show a future shock" in "".join(tables["out_evidence"]["evidence"])


def test_only_like_is_added_to_like_and_units_only_at_a_given_rate(tmp_path):
    home = LINES["Home"]
    lines = dict.fromkeys(["Euro", "Dollar", "Net"], home)
    lines["Reported"] = make_line(incurred=home.cumulative("incurred"))
    own = {"Dollar": {"unit": "USD"}, "Net": {"reinsurance": "net"}}
    own["Reported"] = {"selected": "mack_incurred"}
    close = Close(tmp_path, settings_of({"discount": {"rate": 0.03}}, own), frame_of(lines))
    assert close.tables["out_groups"]["lines"].list.len().to_list() == [1, 1, 1, 1]
    assert "There are 4 totals" in close.index
    assert only(close.tables, "out_portfolio", basis="ibnr")["discounted"] is None
    discount = {"rate": 0.03, "by_unit": {"USD": {"rate": 0.0}}}
    joined = close.again({"unit": "EUR", "rates": {"USD": 0.5}, "discount": discount})
    assert joined["out_groups"]["lines"].to_list() == [["Dollar", "Euro"], ["Net"], ["Reported"]]
    gross, net = joined["out_groups"]["reserve"][:2]
    assert gross == pytest.approx(1.5 * net)
    assert only(joined, "out_portfolio_lines", line="Dollar")["discounted"] == pytest.approx(
        net / 2
    )


def test_subtotals_follow_the_key_columns(tmp_path):
    parts = {("North", "Home"): 0, ("North", "Motor"): 1, ("South", "Motor"): 2}
    frame = pl.concat(
        frame_of({line: random_line(seed, 6)}).with_columns(company=pl.lit(company))
        for (company, line), seed in parts.items()
    )
    tables = Close(tmp_path, settings_of(), frame).tables
    subtotals, total = tables["out_portfolio_subtotals"], only(tables, "out_portfolio")
    assert dict(subtotals["label", "lines"].rows()) == {
        "North": 2,
        "South": 1,
        "Home": 1,
        "Motor": 2,
    }
    for (_,), own in subtotals.group_by("key_column"):
        for name in ("reserve", "var_capital", "tvar_capital"):
            assert own[name].sum() == pytest.approx(total[name])


def test_the_roll_forward_closes_on_the_total_and_the_booked_total_is_placed(tmp_path):
    first = {name: LINES[name] for name in ("Home", "Motor")}
    before = Close(tmp_path, settings_of(), frame_of(first), date(2005, 12, 31))
    booked = {"booked": [{"valuation": "2006-12-31", "reserve": 1e5, "reason": "The board's."}]}
    close = Close(tmp_path, settings_of(lines={"Home": {"judgement": booked}}))
    steps = dict(close.tables["out_portfolio_roll_forward"]["step", "amount"].rows())
    total, reserves = only(close.tables, "out_portfolio"), close.tables["out_totals"].sort("line")
    assert steps["opening"] == pytest.approx(only(before.tables, "out_portfolio")["reserve"])
    assert steps["new_lines"] == pytest.approx(reserves["reserve"][2])
    assert steps.pop("closing") == pytest.approx(sum(steps.values()))
    assert total["booked"] == pytest.approx(1e5 + reserves["reserve"][1:].sum())
    text = close.index
    assert "above the 99th percentile" in text
    assert "At the last close 2 of these lines stood at" in text


def test_an_estimate_that_needed_repair_says_so(tmp_path):
    one, other = np.random.default_rng(4).standard_normal((2, 12, 12))
    noises = {"a": one, "b": other - 0.3 * one, "both": 0.7 * one + other}
    noises["most"] = other + 0.2 * one
    lines = {name: line_with_noise(name, noise) for name, noise in noises.items()}
    tables = Close(tmp_path, settings_of(), frame_of(lines)).tables
    assert "was repaired" in only(tables, "out_evidence", section="total:0:warnings")["evidence"]


def test_the_index_of_a_backtest_has_no_totals(tmp_path):
    settings = settings_of(EVERYTHING, backtest={"years": 1})
    text = Close(tmp_path, settings, frame_of({"Home": LINES["Home"]}), kind="backtest").index
    assert "League table" in text
    assert "close.xlsx" not in text


CURVE = {"curve": {"years": [1, 5], "rates": [0.02, 0.03]}}
NET = {"Home": {"reinsurance": "net"}}
TAIL = {"Home": {"mack_paid": {"tail": 1.1, "reason": "Late claims."}}}


@pytest.mark.parametrize(
    ("portfolio", "lines", "cause"),
    [
        ({"discount": CURVE}, TAIL, "too short. It ends at 5 years, but Home has payments 5.5"),
        ({"unit": "USD"}, {}, "Home is in 'EUR', which has no rate"),
        ({"unit": "EUR"}, {"Home": {"unit": ""}}, "Home has no unit"),
        ({"correlation": {"lines": ["Hom"], "matrix": [[1]]}}, {}, "no line 'Hom'. Did you mean"),
        ({"correlation": {"lines": ["Home"], "matrix": [[1]]}}, {}, "leaves out Motor, Pets"),
        ({"inflation": {"extra": 0.01, "by_line": {"Boats": 0}}}, {}, "no line 'Boats'"),
        ({"discount": {"rate": 0, "by_unit": {"USD": CURVE}}}, {}, "no unit 'USD'"),
        ({"cover": EVERYTHING["cover"]}, NET, "never added"),
        ({"margins": {"booked": 5}}, NET, "must belong to one total"),
    ],
)
def test_what_does_not_fit_the_data_is_refused_with_nothing_stored(
    tmp_path, portfolio, lines, cause
):
    with pytest.raises(SettingsError, match=cause):
        Close(tmp_path, settings_of(portfolio, lines))
    assert not warehouse.exists(tmp_path)


def test_the_roll_forward_of_ibnr_speaks_of_no_payments(tmp_path):
    frame = frame_of({"Home": make_line(incurred=LINES["Home"].cumulative("incurred"))})
    settings = settings_of(lines={"Home": {"selected": "mack_incurred"}})
    Close(tmp_path, settings, frame, date(2005, 12, 31))
    steps = Close(tmp_path, settings, frame).tables["out_portfolio_roll_forward"]
    assert steps.filter(step="payments")["label"].item() == "Reported in the period"
