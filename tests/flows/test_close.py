import hashlib
from datetime import date
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import runoff
from runoff.sql import connection as warehouse
from runoff.sql.files import file_pieces
from tests.files import HOME, book_rows, line_rows, sql, write_rows
from tests.support import DATA, make_line, random_line

pytestmark = pytest.mark.usefixtures("quick")

QUIETLY = ("--no-reports", "--json")


def test_a_close_stores_mack_1994_and_its_source(cli):
    source = DATA / "link_ratio" / "raa.csv"
    closed = cli("close", source, "--json")
    methods = closed.lines["raa"]["methods"]
    assert (closed.status, closed.json["valuation"]) == (0, "1990-12-31")
    assert methods["mack_paid"]["reserve"] == pytest.approx(52_135.23, abs=0.005)
    assert methods["mack_paid"]["std_error"] == pytest.approx(26_909.01, abs=0.005)
    assert methods["mack_incurred"] == {"skipped": "needs incurred losses"}
    assert "52,135" in Path(closed.json["report"]).read_text(encoding="utf-8")
    with warehouse.reading(HOME) as connection:
        kept = b"".join(file_pieces(connection, hashlib.sha256(source.read_bytes()).hexdigest()))
    assert kept == source.read_bytes()


def test_prefect_records_the_flow_and_its_tasks_but_no_claims(cli):
    from prefect import get_client

    from runoff.flows.runner import _tasks_recorded

    cli("close", write_rows("a.csv", book_rows("Motor")), *QUIETLY)
    [(flow_run,)] = sql("SELECT flow_run FROM out_runs")
    with get_client(sync_client=True) as client:
        recorded = client.read_flow_run(flow_run)
    assert recorded.state.is_completed()
    assert recorded.parameters == {"home": "runoff-data", "as_of": None}
    assert _tasks_recorded(flow_run, expected=6)


def test_figures_depend_on_the_seed_but_not_on_row_order_or_other_lines(cli):
    rows = book_rows("Motor", "Fire")
    alone = [row for row in rows if row["line"] == "Fire"][::-1]
    cli("close", write_rows("both.csv", rows), "--home", "a", *QUIETLY)
    cli("close", write_rows("one.csv", alone), "--home", "b", *QUIETLY)
    cli("close", "one.csv", "--home", "c", "--seed", 5, *QUIETLY)
    query = "SELECT p95, tvar995 FROM reserves WHERE line = 'Fire' AND selected"
    both, one, reseeded = (sql(query, Path(home)) for home in "abc")
    assert both == one != reseeded


def test_loads_are_idempotent_and_the_newest_wins(cli):
    rows = book_rows("Motor")
    first = cli("close", write_rows("a.csv", rows), *QUIETLY).lines["Motor"]
    cli("close", "a.csv", *QUIETLY)
    assert sql("SELECT count(*) FROM raw_loads") == [(1,)]

    corrected = rows[1] | {"paid": rows[1]["paid"] + 100}
    second = cli("close", write_rows("b.csv", [corrected]), "--cumulative", *QUIETLY).lines["Motor"]
    assert sql("SELECT measure, (after - before)::DOUBLE FROM restatements") == [("paid", 100)]
    assert sql("SELECT count(*) FROM cells") == [(3 * len(rows),)]
    assert second["methods"] != first["methods"]
    assert any("restated" in warning for warning in second["warnings"])
    assert (
        "restated later"
        in sql("SELECT evidence FROM out_evidence WHERE section = 'backtest'")[-2][0]
    )

    assert cli("close", "a.csv", *QUIETLY).lines["Motor"]["methods"] == first["methods"]
    assert sql("SELECT loads FROM out_runs ORDER BY number") == [
        ([1],),
        ([1],),
        ([1, 2],),
        ([1, 2, 3],),
    ]


def test_as_of_equals_the_file_of_the_time_and_a_diagonal_can_be_added(cli):
    rows = book_rows("Motor")
    old = [row for row in rows if row["valuation"].year < 2006]
    write_rows("new.csv", [row for row in rows if row not in old])

    def reserve(*arguments):
        return cli("close", *arguments, *QUIETLY).lines["Motor"]["methods"]["mack_paid"]["reserve"]

    then = reserve(write_rows("old.csv", old))
    assert reserve(write_rows("all.csv", rows), "--home", "b", "--as-of", "2005-12-31") == then
    assert reserve("new.csv", "--cumulative") == reserve("--home", "b")
    assert sql("SELECT previous_reserve FROM out_lines")[-1][0] == pytest.approx(then)


def test_a_line_with_a_hole_in_its_last_diagonal_is_blocked_and_the_others_close(cli):
    rows = book_rows("Motor", "Fire")
    rows[-2]["paid"] = ""
    closed = cli("close", write_rows("a.csv", rows), "--json")
    assert closed.status == 3
    assert [line["status"] for line in closed.lines.values()] == ["blocked", "ok"]
    assert "2005 at 24 months" in closed.lines["Fire"]["reasons"][0]
    assert "is blocked, and in no total" in Path(closed.json["report"]).read_text(encoding="utf-8")


def test_lines_too_thin_to_fit_get_reasons_and_the_others_close(cli):
    Path("runoff.toml").write_text("simulations = 200")
    thin = {
        "one origin": make_line(first_year=2006, paid=[[5]]),
        "two origins": make_line(first_year=2005, paid=[[5, 8], [6]]),
        "zeros": make_line(first_year=2004, paid=[[0, 0, 0], [0, 0], [0]]),
    }
    rows = [row for name, line in thin.items() for row in line_rows(line, name)]
    rows += line_rows(make_line("sound", paid=random_line(1, 6).triangles["paid"]))
    lines = cli("close", write_rows("a.csv", rows), "--cumulative", *QUIETLY).lines
    assert (lines["sound"]["status"], lines["sound"]["selected"]) == ("ok", "blend")
    for name in ("one origin", "zeros"):
        assert lines[name]["status"] == "blocked"
        assert all(method["skipped"] for method in lines[name]["methods"].values())
    mack = lines["two origins"]["methods"]["mack_paid"]
    assert (mack["reserve"], mack["std_error"]) == (pytest.approx(3.6), None)


def test_exposure_that_is_not_positive_is_estimated_by_the_joint_model(cli):
    Path("runoff.toml").write_text('simulations = 200\n[defaults]\nmethods = ["joint_gls"]')
    rows = [row | {"premium": 0} if row["origin"] == "2003" else row for row in book_rows("Motor")]
    line = cli("close", write_rows("a.csv", rows), *QUIETLY).lines["Motor"]
    assert line["status"] == "ok"
    assert line["methods"]["joint_gls"]["reserve"] > 0


def test_a_chosen_method_that_cannot_apply_is_never_replaced(cli):
    rows = [{k: v for k, v in row.items() if k != "paid"} for row in book_rows("Motor")]
    closed = cli("close", write_rows("a.csv", rows), "--cumulative", *QUIETLY)
    assert (closed.status, closed.lines["Motor"]["selected"]) == (3, None)
    assert closed.lines["Motor"]["methods"]["mack_incurred"]["basis"] == "ibnr"


def test_a_stored_line_of_another_date_is_left_out_aloud(cli):
    cli("close", DATA / "link_ratio" / "raa.csv", *QUIETLY)
    closed = cli("close", write_rows("a.csv", book_rows("Motor")), *QUIETLY)
    assert (closed.status, list(closed.lines)) == (0, ["Motor"])
    assert "raa" in closed.json["warnings"][0]
    assert cli("close", *QUIETLY).lines["raa"]["status"] == "blocked"


def test_lines_on_different_bases_are_never_added(cli, quick):
    quick('[lines.Fire]\nreinsurance = "net"\n[lines.Marine]\nunit = "EUR"')
    cli("close", write_rows("a.csv", book_rows("Motor", "Fire", "Marine", "Pets")), *QUIETLY)
    groups = sql("SELECT lines FROM out_groups ORDER BY 1")
    assert groups == [(["Fire"],), (["Marine"],), (["Motor", "Pets"],)]


def test_a_first_quarter_close_reserves_only_the_earned_part(cli):
    rows = line_rows(random_line(3, origins=5, development_grain=3), "Motor")
    write_rows("a.csv", rows)
    assert cli("close", "a.csv", "--as-of", "2005-03-31", "--json").status == 0
    [(earned, ultimate, whole)] = sql(
        "SELECT earned, ultimate, whole_period_ultimate FROM reserves_by_origin "
        "WHERE selected AND label = '2005'"
    )
    [(occurred,)] = sql("SELECT occurred FROM reserves_by_origin WHERE selected AND label = '2005'")
    assert earned == 0.25
    assert ultimate == pytest.approx(occurred * whole, rel=0.05) and ultimate < whole
    assert sql("SELECT label FROM cash_flows WHERE selected ORDER BY period_end")[0] == ("2005Q2",)


def test_the_backtest_alone_scores_the_real_run_off(cli):
    line = random_line(2, origins=9)
    write_rows("a.csv", line_rows(line, "Motor"))
    tested = cli("backtest", "a.csv", "--as-of", "2007", "--json")
    assert tested.lines["Motor"]["methods"]["mack_paid"]["backtest"]["tests"] == 6
    paid = np.diff(line.triangles["paid"], axis=1, prepend=0)[:7, :7]
    later = paid[line.calendar_periods[:7, :7] > -2].clip(0)
    [(actual,)] = sql(
        "SELECT DISTINCT actual FROM backtests WHERE kind = 'run_off' AND horizon IS NULL"
    )
    assert actual == pytest.approx(np.nansum(later), abs=0.1)
    assert "League table" in Path(tested.json["report"]).read_text(encoding="utf-8")
    assert "In 90% range" in cli("backtest", "--no-reports").out


def test_history_lists_runs_and_report_renders_the_same_pages_again(cli):
    index = Path(cli("close", write_rows("a.csv", book_rows("Motor")), "--json").json["report"])
    pages = {page.name: page.read_bytes() for page in index.parent.iterdir()}
    for page in index.parent.iterdir():
        page.unlink()
    Path("a.csv").unlink()
    assert [run["run"] for run in cli("history", "--json").json["runs"]] == ["close-2006-12-31-1"]
    assert cli("report", "1").out.strip() == str(index)
    assert {page.name: page.read_bytes() for page in index.parent.iterdir()} == pages
    assert "runoff history" in cli("report", "../x").err


def test_a_close_from_python_takes_a_frame_and_gives_frames():
    closed = runoff.close(pl.DataFrame(book_rows("Motor")), reports=False)
    assert (closed.valuation, closed.report) == (date(2006, 12, 31), None)
    total = closed.table().filter("selected")["reserve"].item()
    assert closed.table("cash_flows").filter("selected")["expected"].sum() == pytest.approx(total)
    with pytest.raises(runoff.RunoffError, match="Did you mean 'reserves'"):
        closed.table("reserve")


def test_the_demo_closes_five_real_lines(demo):
    home, summary = demo
    assert [line["status"] for line in summary["lines"]] == ["ok"] * 5
    assert len(list(Path(summary["report"]).parent.glob("*.html"))) == 12
    cells = sql(
        "SELECT DISTINCT cells FROM backtests WHERE horizon IS NULL AND run = "
        f"'{summary['run']}' ORDER BY 1",
        home,
    )
    assert cells == [(8,), (13,), (15,)]
    misses = sql("SELECT max(abs(simulated_mean - reserve) / std_error) FROM reserves", home)
    assert misses[0][0] < 4 / np.sqrt(1_000)
