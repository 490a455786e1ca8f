"""History that starts late, missing premium, origins with no business, and one snapshot."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import runoff
from runoff.config.input import InputSettings
from runoff.errors import InputError, NotApplicableError
from runoff.models.cells import cut_line, only_origins
from runoff.models.late_start import late_origins
from runoff.models.next_period import next_period_view
from runoff.models.periods import month_end, month_of, period_label
from runoff.models.registry import METHODS, WEIGHTED
from runoff.readers import read_sources
from runoff.tasks.validate.checks import CHECKS, JUMP_MULTIPLE
from runoff.tasks.validate.premium import premium_jumps
from tests.files import sql
from tests.support import DATA, fit_method, make_line, random_line

CASES = DATA / "lines"
PAYMENTS = [200, 250, 200, 150, 100, 100]
LEFT = [0, 100, 200, 350, 550, 800]
ON_PREMIUM = ["blend", "bornhuetter_ferguson", "benktander", "cape_cod"]


def only_line(source, **keys):
    (line,) = runoff.read(source, **keys).values()
    return line


def fit(line, method="blend"):
    return fit_method(line, METHODS[method])


def codes(forecast):
    return [each.code for each in forecast.warnings]


def increments(first=2020, last=2022, origins=range(2017, 2023)):
    rows = [
        ("motor", origin, f"{origin + lag}-12-31", float(amount))
        for origin in origins
        for lag, amount in enumerate(PAYMENTS)
        if first <= origin + lag <= last
    ]
    return pl.DataFrame(rows, ["line", "origin", "valuation", "paid"], orient="row")


@pytest.mark.parametrize("method", ["blend", "ptf", "glm"])
def test_a_late_start_is_reserved_from_its_increments(cli, method):
    outcome = cli("fit", CASES / "late_start.csv", "--incremental", "--method", method, "--json")
    line = outcome.lines["late_start"]
    assert line["methods"][method]["reserve"] == pytest.approx(2000, abs=0.01)
    assert "2017, 2018, 2019" in line["warnings"][line["warning_codes"].index("late_start")]
    assert "unknown for 2017, 2018, 2019" in outcome.err


@pytest.mark.parametrize(
    "method", sorted(METHODS.keys() - {"blend", "ptf", "glm", "clark", WEIGHTED})
)
def test_a_method_on_cumulative_amounts_declines_a_late_start(method):
    with pytest.raises(NotApplicableError, match="2017, 2018, 2019 start late"):
        fit(only_line(CASES / "late_start.csv", cumulative=False), method)


def test_a_book_of_late_lines_is_declined_as_each_alone_is():
    both = pl.concat([increments(), increments().with_columns(line=pl.lit("home"))])
    totals = runoff.fit_all(runoff.read(both, cumulative=False), "mack_paid")
    assert totals["skipped"].str.contains("start late").all()


@given(st.integers(0, 999), st.integers(2, 6), st.sampled_from([3, 12]))
@settings(max_examples=12)
def test_a_late_start_loses_nothing_where_development_is_exact(seed, diagonals, grain):
    generator = np.random.default_rng(seed)
    shares, growth = generator.uniform(1, 2, 8), generator.uniform(0.9, 1.2)
    cells = 100 * np.outer(growth ** np.arange(8), shares)
    rows = [
        (period_label(24180 + grain * row, grain), month_end(24179 + grain * (row + lag + 1)), cell)
        for (row, lag), cell in np.ndenumerate(cells)
        if 8 - diagonals <= row + lag < 8
    ]
    frame = pl.DataFrame(rows, ["origin", "valuation", "paid"], orient="row")
    forecast = fit(only_line(frame, cumulative=False))
    to_come = sum(cell for (row, lag), cell in np.ndenumerate(cells) if row + lag >= 8)
    assert forecast.parameters["components"]["paid chain ladder"] == pytest.approx(to_come, 1e-5)


@pytest.mark.parametrize("months", [[12], [1, 7], [3, 9]])
def test_transactions_that_begin_late(months):
    rows = [
        (f"{origin}-01-01", f"{valuation[:4]}-{month:02}-15", paid / len(months))
        for _, origin, valuation, paid in increments().rows()
        for month in months
    ]
    frame = pl.DataFrame(rows, ["accident_date", "transaction_date", "paid"], orient="row")
    line = only_line(frame, as_of="2022")
    assert fit(line).by_origin == pytest.approx(LEFT)
    assert late_origins(line).tolist() == [True] * 3 + [False] * 3


def test_transactions_that_begin_within_a_year_lack_part_of_it():
    rows = [
        (f"{origin}-01-01", f"{valuation[:4]}-{month:02}-15", paid / 2)
        for _, origin, valuation, paid in increments().rows()
        for month in (1, 7)
        if (valuation[:4], month) != ("2020", 1)
    ]
    frame = pl.DataFrame(rows, ["accident_date", "transaction_date", "paid"], orient="row")
    line = only_line(frame, as_of="2022")
    assert line.unknown_months("paid").tolist() == [42, 30, 18, 6, 0, 0]
    assert fit(line).by_origin == pytest.approx(LEFT)


def test_incurred_alone_can_start_late():
    line = only_line(increments().rename({"paid": "incurred"}), cumulative=False)
    assert fit(line).by_origin == pytest.approx(LEFT)


def test_case_reserves_are_known_beside_late_payments_but_late_incurred_is_not():
    age = pl.col("valuation").str.head(4).cast(int) - pl.col("origin")
    case = pl.Series([800.0, 550, 350, 200, 100, 0]).gather(increments().select(age).to_series())
    with_case = fit(only_line(increments().with_columns(case=case * 0.5), cumulative=False))
    assert with_case.by_origin == pytest.approx(LEFT, abs=0.01)
    assert "incurred chain ladder" in with_case.parameters["components"]
    line = only_line(increments().with_columns(incurred=pl.col("paid") * 1.5), cumulative=False)
    assert np.isnan(fit(line).line.diagonal("incurred")[:3]).all()
    assert "case reserves of 2017, 2018, 2019 are unknown" in fit(line).warnings[0]


def test_the_order_of_the_files_does_not_hide_a_late_start():
    incurred = increments(first=2017).select(
        pl.exclude("paid"), incurred=pl.col("paid").cum_sum().over("origin") + 50
    )
    renamed = incurred.rename({"incurred": "cumulative incurred"})
    line = runoff.read(renamed, increments().rename({"paid": "incremental paid"}))["motor"]
    assert line.unknown_months("case").tolist() == [36, 24, 12, 0, 0, 0]
    assert fit(line).by_origin[:3] == pytest.approx(LEFT[:3])


def test_a_line_in_run_off_that_starts_late():
    line = only_line(increments(origins=range(2015, 2020), last=2021), cumulative=False)
    assert fit(line).by_origin == pytest.approx([0, 0, 100, 200, 350])


def test_one_diagonal_of_late_increments_is_declined():
    line = only_line(increments(), cumulative=False)
    with pytest.raises(NotApplicableError, match="start late"):
        fit(cut_line(line, month_of(line.valuation) - 24))


@pytest.mark.parametrize("quiet", [[2019], [2017, 2019]])
def test_a_first_increment_that_is_merely_absent_is_zero(quiet):
    is_first = pl.col("valuation").str.head(4).cast(int) == pl.col("origin")
    frame = increments(first=2017).filter(~(is_first & pl.col("origin").is_in(quiet)))
    assert list(only_line(frame, cumulative=False).triangles) == ["paid"]


def test_only_increments_or_the_whole_history_can_follow_a_late_start():
    flows, totals = InputSettings(cumulative=False), InputSettings(cumulative=True)
    stored = read_sources([increments()], flows)
    whole = increments(first=2017, last=2023).with_columns(pl.col("paid").cum_sum().over("origin"))
    marks = read_sources([whole], totals, stored=stored).cells.filter(measure="paid_unknown_months")
    assert marks["amount"].to_list() == [0, 0, 0]
    with pytest.raises(InputError, match="cannot be joined"):
        read_sources([whole.filter(valuation="2023-12-31")], totals, stored=stored)
    with pytest.raises(InputError, match="cannot be joined"):
        read_sources([increments(first=2017, last=2019)], flows, stored=stored)


def test_a_late_start_through_the_warehouse(cli, prefect, tmp_path):
    (tmp_path / "runoff.toml").write_text(
        'simulations = 200\n[defaults]\nmethods = ["blend", "ptf", "mack_paid"]\n'
    )
    increments().write_csv("first.csv")
    increments(2023, 2023, range(2017, 2024)).write_csv("next.csv")
    for name in ("first.csv", "next.csv"):
        closed = cli("close", name, "--incremental", "--json")
        line = closed.lines["motor"]
        assert line["methods"]["blend"]["reserve"] == pytest.approx(2000)
        assert "late_start" in line["warning_codes"]
        assert cli("verify", closed.json["run"], "--json").status == 0
    scores = sql("SELECT expected, actual FROM out_backtests WHERE method = 'blend'")
    assert scores
    assert [expected for expected, _ in scores] == pytest.approx([actual for _, actual in scores])


@pytest.mark.parametrize("method", ["blend", "ptf"])
def test_a_closed_book_holds_nothing_for_its_empty_years(method):
    forecast = fit(only_line(CASES / "closed_book.csv"), method)
    line = forecast.line
    with_business = fit(only_origins(line, np.arange(len(line.origins)) < 6), method)
    assert forecast.reserve == pytest.approx(with_business.reserve)
    assert forecast.reserve == pytest.approx(631, rel=0.015)  # The chain ladder's.
    assert forecast.by_origin[-2:].tolist() == [0, 0]
    assert "2021, 2022" in forecast.warnings[codes(forecast).index("no_business")]


def test_years_with_no_premium_and_no_losses_block_nothing():
    line = only_line(CASES / "closed_book_premium.csv")
    total = runoff.fit(line, "bornhuetter_ferguson", config=CASES / "loss_ratio.toml").total()
    assert total["reserve"].item() == pytest.approx(627.06, abs=0.005)
    # The years' loss ratios are so alike that the chain ladder's 631 is a check.
    assert fit(line, "cape_cod").reserve == pytest.approx(631, abs=1)


def test_an_empty_origin_is_reserved_if_it_has_premium_or_others_were_as_slow():
    paid = [[5, 20, 30, 35], [6, 22, 31], [4, 19], [0]]
    assert fit(make_line(paid=paid, premium=[50] * 4)).by_origin[-1] > 0
    assert fit(make_line(paid=[[0, 20, 30, 35], *paid[1:]])).by_origin[-1] > 0


def reserve_or_none(line, method):
    try:
        return fit(line, method).reserve
    except NotApplicableError:
        return None


@pytest.mark.parametrize("method", METHODS)
@given(seed=st.integers(0, 999), has_premium=st.booleans())
@settings(max_examples=3)
def test_a_first_or_last_origin_with_no_business_changes_nothing(method, seed, has_premium):
    source = random_line(seed, 7)
    measures = ["paid", "incurred", *["premium"] * has_premium]
    rows = {m: [row[: 7 - n] for n, row in enumerate(source.triangles[m][:6])] for m in measures}
    plain = reserve_or_none(make_line(**rows), method)
    first = make_line(first_year=2000, **{m: [[0] * 8, *each] for m, each in rows.items()})
    last = make_line(**{m: [*each, [0]] for m, each in rows.items()})
    assert [reserve_or_none(each, method) for each in (first, last)] == [pytest.approx(plain)] * 2


def test_a_closed_book_through_a_close_and_monitoring(cli, prefect, tmp_path):
    (tmp_path / "runoff.toml").write_text("simulations = 200\n")
    book = pl.read_csv(CASES / "closed_book_premium.csv")
    older = pl.DataFrame({"origin": 2014, "age": range(12, 109, 12), "paid": 0, "premium": 0})
    book = pl.concat([older, book], how="vertical_relaxed")
    gaps = book.with_columns(premium=pl.when(pl.col("origin") != 2018).then("premium"))
    lines = [book.with_columns(line=pl.lit("a")), gaps.with_columns(line=pl.lit("b"))]
    pl.concat(lines).write_csv("book.csv")
    closed = cli("close", "book.csv", "--as-of", "2021", "--json")
    assert [line["status"] for line in closed.lines.values()] == ["ok", "ok"]
    assert cli("monitor", "book.csv", "--json").status in (0, 3)
    assert cli("verify", closed.json["run"], "--json").status == 0


def without_premium(line, row, amount=np.nan):
    premium = line.cumulative("premium").copy()
    premium[row] *= amount
    return replace(line, triangles={**line.triangles, "premium": premium})


@pytest.mark.parametrize("method", ON_PREMIUM[1:])
def test_an_origin_with_no_premium_follows_the_chain_ladder(method):
    paid = [[50, 80, 100], [50, 80], [100]]
    forecast = fit(make_line(paid=paid, premium=[200, 200, np.nan]), method)
    assert forecast.by_origin == pytest.approx([0, 20, 100])


@pytest.mark.parametrize("method", ON_PREMIUM)
@given(seed=st.integers(0, 999), row=st.integers(0, 9), amount=st.sampled_from([np.nan, 0.0]))
@settings(max_examples=8)
def test_missing_premium_costs_only_its_origin(method, seed, row, amount):
    line = random_line(seed)
    whole, forecast = fit(line, method), fit(without_premium(line, row, amount), method)
    others = np.arange(10) != row
    assert forecast.ultimates[others] == pytest.approx(whole.ultimates[others], rel=0.05)
    assert line.origin_labels[row] in forecast.warnings[codes(forecast).index("premium_missing")]


def test_case_reserves_on_one_diagonal_are_held():
    forecast = fit(only_line(CASES / "one_snapshot.csv"))
    assert forecast.by_origin[0] == pytest.approx(300)
    assert (forecast.by_origin.round(6) >= [300, 380, 450, 560, 640, 600]).all()


def test_next_period_does_not_lose_those_case_reserves():
    forecast = fit(only_line(CASES / "one_snapshot.csv"))
    view = next_period_view(forecast, METHODS["blend"], None, np.random.default_rng(0), 400)
    assert abs(view.ultimate_moves.sum(axis=0).mean()) < 0.05 * forecast.reserve


def jumping(line):
    return [line.origin_labels[row] for row in np.flatnonzero(premium_jumps(line) > JUMP_MULTIPLE)]


def test_the_demo_has_one_jump_in_premium():
    lines = runoff.read(DATA.parents[1] / "runoff" / "examples" / "insurer.csv")
    found = {name: jumping(line) for name, line in lines.items() if jumping(line)}
    assert found == {"Workers' compensation": ["2001"]}


@pytest.mark.parametrize(
    ("premium", "losses", "found"),
    [
        ([1, 4, 16, 64, 256], None, []),
        ([1, 100, 110, 120, 130], None, []),
        ([100, 100, 100, 10, 1], None, []),
        ([100, 100, 100, 100, 5], None, []),
        ([100, 100, 1000, 100, 100], None, ["2003"]),
        ([100, 100, 100, 100, 10], [100] * 5, ["2005"]),
    ],
)
def test_premium_jumps(premium, losses, found):
    paid = [[amount / 2] * (5 - row) for row, amount in enumerate(losses or premium)]
    assert jumping(make_line(paid=paid, premium=premium)) == found


def test_a_part_year_is_no_jump_in_premium():
    paid = [[10] * (13 - 4 * row) for row in range(4)]
    assert not jumping(make_line(ages=range(3, 40, 3), paid=paid, premium=[100, 100, 100, 20]))


def test_a_run_of_an_older_release_is_verified_without_later_checks(cli, quick, monkeypatch):
    book = pl.read_csv(CASES / "closed_book_premium.csv").filter(pl.col("origin") < 2021)
    slip = pl.when(pl.col("origin") == 2017).then(150).otherwise("premium")
    book.with_columns(premium=slip).write_csv("book.csv")
    with monkeypatch.context() as then:
        then.setattr("runoff.tasks.publish.store.RELEASE", "0.1.0")
        then.setattr("runoff.tasks.validate.suite.CHECKS", CHECKS[:-1])
        old = cli("close", "book.csv", "--no-reports", "--json").json["run"]
    new = cli("close", "book.csv", "--no-reports", "--json").json["run"]
    found = sql("SELECT run, severity FROM out_findings WHERE check_name = 'premium_jump'")
    assert found == [(new, "warning")]
    for run in (old, new):
        assert '"matches"' in cli("verify", run, "--json").out


def yearly_increments(years, first_seen, amount):
    """Yearly increments to 2022, from the calendar year `first_seen`."""
    return pl.DataFrame(
        {"origin": origin, "valuation": f"{year}-12-31", "paid": amount(origin, year)}
        for origin in years
        for year in range(max(origin, first_seen), 2023)
        if amount(origin, year) is not None
    )


PAYMENTS = [200.0, 250.0, 200.0, 150.0, 100.0, 100.0]


def test_a_closed_book_that_starts_late_holds_nothing_for_its_empty_years():
    table = yearly_increments(
        range(2017, 2023), 2020, lambda o, year: PAYMENTS[year - o] * (o < 2020)
    )
    (line,) = runoff.read(table, cumulative=False).values()
    estimate = runoff.fit(line, "blend")
    assert estimate.reserve == pytest.approx(100 + 200)
    assert "no_business" in [warning.code for warning in estimate.warnings]


def test_a_year_lost_from_full_increments_is_refused():
    table = yearly_increments(
        range(2017, 2023), 2017, lambda o, year: None if year == 2020 else PAYMENTS[year - o]
    )
    with pytest.raises(InputError, match="no paid increments at all in the period to 2020-12-31"):
        runoff.read(table, cumulative=False)


def test_a_fit_on_premium_names_premium_that_is_far_out_of_line():
    paid = [np.cumsum(PAYMENTS)[:known] for known in range(6, 0, -1)]
    line = make_line(paid=paid, premium=[2000] * 5 + [2])
    assert "With theirs, the reserve would be 2,000" in runoff.fit(line, "cape_cod").warnings[-1]
    assert not any("premium" in warning for warning in runoff.fit(line, "mack_paid").warnings)
