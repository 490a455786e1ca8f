import json
import time
from datetime import date
from pathlib import Path

import numpy as np
import pytest

from runoff.tasks.audit.recomputation import recompute_run
from tests.files import HOME, line_rows, sql, write_rows
from tests.models.monitoring.simulated import stable_increments, year_ends_and_quarters, yearly_line
from tests.reports.test_pages import Page

pytestmark = pytest.mark.usefixtures("quick")

QUIETLY = ("--no-reports", "--json")
CLOSED, NEW = date(2010, 12, 31), date(2011, 12, 31)
HOSTILE = "<script>alert(1)</script>"


def rows_of(name, seed, jump=1.0):
    increments = stable_increments(np.random.default_rng(seed))
    return line_rows(yearly_line(increments, [jump], name))


def until(day, rows):
    return [row for row in rows if row["valuation"] <= day]


def recorded_events(run, count):
    """The server stores events in batches, a moment after they are sent."""
    from prefect import get_client

    wanted = {"filter": {"resource": {"id": [f"runoff.run.{run}"]}}}
    with get_client(sync_client=True) as client:
        for _ in range(150):
            events = client.request("POST", "/events/filter", json=wanted).json()["events"]
            if len(events) >= count:
                break
            time.sleep(0.2)
    return events


def recorded_artifacts(run):
    from prefect import get_client

    [(flow_run,)] = sql(f"SELECT flow_run FROM out_runs WHERE run = '{run}'")
    with get_client(sync_client=True) as client:
        found = [each for each in client.read_artifacts() if str(each.flow_run_id) == flow_run]
    return {each.key: json.loads(each.data) for each in found}


def test_with_no_close_nothing_is_stored(cli):
    rows = rows_of("Motor", 1)
    refused = cli("monitor", write_rows("a.csv", rows))
    assert (refused.status, HOME.exists()) == (2, False)
    assert "There is no close" in refused.err
    cli("close", "a.csv", *QUIETLY)
    early = cli("monitor", write_rows("b.csv", rows_of("Fire", 2)), "--as-of", "2009")
    assert early.status == 2
    assert "at or before 2009-12-31" in early.err
    assert sql("SELECT (SELECT count(*) FROM raw_loads), count(*) FROM runs") == [(1, 1)]


def test_every_kind_of_news_is_named_ranked_announced_and_recomputed(cli):
    Path("runoff.toml").write_text(Path("runoff.toml").read_text().replace("mack_incurred", "ptf"))
    calm, restated, gone = rows_of("Calm", 1), rows_of("Restated", 2), rows_of("Gone", 3)
    shocked, broken = rows_of(HOSTILE, 4, jump=1.4), rows_of("Broken", 5)
    book = until(CLOSED, [*calm, *restated, *gone, *shocked, *broken])
    close = cli("close", write_rows("close.csv", book), *QUIETLY).json["run"]
    oldest = calm[9]  # at the last age, where nothing is forecast
    calm.append(oldest | {"valuation": NEW, "paid": oldest["paid"] + 700})
    restated[2] = restated[2] | {"paid": restated[2]["paid"] + 25}
    broken = [row for row in broken if (row["origin"], row["valuation"]) != ("2005", NEW)]
    later = [*calm, *restated, *shocked, *broken, *rows_of("New", 6)]
    result = cli("monitor", write_rows("later.csv", later), "--json")

    lines, alerts = result.lines, result.json["alerts"]
    assert result.status == 3
    assert {name: (line["status"], line["outcome"]) for name, line in lines.items()} == {
        "Calm": ("ok", "tested"),
        "Restated": ("alert", "tested"),
        HOSTILE: ("alert", "tested"),
        "Gone": ("alert", "vanished"),
        "New": ("alert", "appeared"),
        "Broken": ("blocked", "blocked"),
    }
    assert lines["Calm"]["baseline"] == close
    assert any("also moved by 700 at ages" in text for text in lines["Calm"]["warnings"])
    paid = {(row["origin"], row["valuation"]): row["paid"] for row in calm}
    moved = sum(paid[str(year), NEW] - paid[str(year), CLOSED] for year in range(2002, 2011))
    assert lines["Calm"]["movements"]["paid"]["actual"] == pytest.approx(moved)
    [(stored,)] = sql(
        f"SELECT sum(expected) FROM out_cells WHERE line = 'Calm' AND period_end = '{NEW}'"
    )
    assert lines["Calm"]["movements"]["paid"]["expected"] == pytest.approx(stored)
    [restatement] = lines["Restated"]["alerts"]
    assert "Paid for 2001 at 36 months (31 December 2003) rose by 25," in restatement["message"]
    messages = {each["kind"]: each["message"] for each in lines[HOSTILE]["alerts"]}
    assert "above the forecast on 9 of 9 origins" in messages["diagonal"]
    assert "the calendar trend since 2010" in messages["trend"]
    amounts = [abs(each["amount"]) for each in alerts]
    assert amounts == sorted(amounts, reverse=True)

    index, run = Path(result.json["report"]), result.json["run"]
    pages = [Page(path) for path in index.parent.glob("*.html")]
    assert len(pages) == 7
    assert not any("script" in page.tags for page in pages)
    assert all(each["message"] in Page(index).text for each in alerts)

    events = recorded_events(run, len(alerts) + 2)
    raised = [each["payload"] for each in events if each["event"] == "runoff.alert"]
    assert sorted(each["message"] for each in raised) == sorted(each["message"] for each in alerts)
    assert set(raised[0]) == {"run", "valuation", "report", *alerts[0]}
    assert {"runoff.line.blocked", "runoff.monitor.finished"} < {each["event"] for each in events}
    artifacts = recorded_artifacts(run)
    assert artifacts["runoff-alerts"] == alerts
    assert [each["line"] for each in artifacts["runoff-lines"]] == sorted(lines)

    # Later loads and a later close of the same valuation must not enter the recomputation.
    cli("close", write_rows("again.csv", rows_of("Calm", 9)), "--as-of", "2010", *QUIETLY)
    redone = recompute_run(HOME, run)
    assert (redone.status, redone.problems) == ("matches", [])


def test_with_no_new_diagonal_it_says_so_and_still_reports_restatements(cli):
    rows = until(CLOSED, rows_of("Motor", 1))
    cli("close", write_rows("a.csv", rows), *QUIETLY)
    same = cli("monitor", "a.csv", "--no-reports")
    assert same.status == 0
    assert "There is no new diagonal since the close at 2010-12-31" in same.err
    assert "No alerts." in same.out

    corrected = rows[-1] | {"paid": rows[-1]["paid"] - 40}
    result = cli("monitor", write_rows("b.csv", [corrected]), "--cumulative")
    assert result.status == 3
    assert "Paid for 2010 at 12 months (31 December 2010) fell by 40," in result.out
    assert sql("SELECT round(after - before, 6) FROM changed_cells") == [(-40,)]
    assert cli("monitor", "a.csv", *QUIETLY).status == 0  # the change was undone


def test_a_run_records_the_closes_and_monitor_runs_that_it_read(cli):
    write_rows("a.csv", rows_of("Motor", 1))
    steps = [("close", 2008), ("close", 2009), ("monitor", 2010), ("monitor", 2011)]
    runs = [cli(kind, "a.csv", "--as-of", year, *QUIETLY).json["run"] for kind, year in steps]
    assert sql(
        f"SELECT role, used_run FROM runs_used WHERE run = '{runs[3]}' ORDER BY valuation"
    ) == [
        ("earlier_close", runs[0]),
        ("baseline", runs[1]),
        ("earlier_monitor", runs[2]),
    ]
    drift = f"SELECT since FROM monitor_tests WHERE kind = 'drift' AND run = '{runs[3]}'"
    assert sql(drift) == [(date(2008, 12, 31),)]
    page = Page(next(Path(cli("report").out.strip()).parent.glob("motor*")))
    assert "How the movement since the close has built up" in page.text
    assert recompute_run(HOME, runs[3]).status == "matches"


def test_a_named_large_loss_is_left_out_of_the_tests(cli, quick):
    rows = rows_of("Motor", 1)
    cli("close", write_rows("a.csv", until(CLOSED, rows)), *QUIETLY)
    for row in rows:
        row["paid"] += 3_000 * ((row["origin"], row["valuation"]) == ("2007", NEW))
    alerts = cli("monitor", write_rows("b.csv", rows), *QUIETLY).json["alerts"]
    assert any("paid for 2007 at 60 months" in each["message"] for each in alerts)
    quick(
        '[[lines.Motor.judgement.large_loss]]\nname = "Coach"\norigin = 2007\nreason = "One-off."\n'
        "paid = { 2011-12-31 = 3000 }\nultimate = 3000\n"
    )
    named = cli("monitor", *QUIETLY)
    assert named.status == 0
    assert any("reserved apart: Coach (3,000)" in text for text in named.lines["Motor"]["warnings"])


def test_a_large_movement_past_the_last_age_is_an_alert(cli):
    rows = until(CLOSED, rows_of("Motor", 1))
    cli("close", write_rows("a.csv", rows), *QUIETLY)
    last = max((row for row in rows if row["origin"] == "2001"), key=lambda row: row["valuation"])
    new = [
        row for row in rows_of("Motor", 1) if row["valuation"] == NEW and row["origin"] != "2001"
    ]
    new.append(last | {"valuation": NEW, "paid": 3 * last["paid"]})
    monitored = cli("monitor", write_rows("b.csv", rows + new), "--json")
    assert (monitored.status, monitored.json["alerts"][0]["kind"]) == (3, "untested")
    assert "gave no range" in Path(monitored.json["report"]).read_text(encoding="utf-8")


def test_a_quarter_is_monitored_under_the_year_ends_judgement(cli, quick):
    quick(
        '[[lines.Motor.judgement.factors]]\nmeasure = "paid"\nreason = "Slower now."\n'
        'values = { "12-24" = 2.5 }\n'
    )
    write_rows("a.csv", line_rows(year_ends_and_quarters(1, jump=2), "Motor"))
    cli("close", "a.csv", "--as-of", "2010", *QUIETLY)
    result = cli("monitor", *QUIETLY)
    assert (result.status, result.json["valuation"]) == (3, "2011-03-31")
    assert "diagonal" in {each["kind"] for each in result.json["alerts"]}


def test_the_demo_monitors_between_its_closes(demo):
    home = demo[0]
    runs = sql("SELECT kind, year(valuation) FROM runs ORDER BY number", home)
    assert runs == [("close", 2006), ("monitor", 2007), ("close", 2007)]
    totals = "SELECT count(*) FROM actual_against_expected WHERE origin IS NULL"
    assert sql(totals, home) == [(5 * 3,)]
    assert len(list(home.glob("reports/monitor-*/*.html"))) == 6
