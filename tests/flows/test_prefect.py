"""What an operator sees in Prefect, and what Prefect must never be told."""

import errno
import json
import os
import pickle
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

from runoff.errors import InputError, WarehouseBusyError
from runoff.flows import close
from runoff.tasks import plan
from runoff.tasks.failures import StepError
from tests.files import HOME, book_rows, sql, write_rows
from tests.flows.test_serve import wait_for

pytestmark = pytest.mark.usefixtures("quick")

SECRET = "987654321"


@dataclass
class Record:
    run: object
    tasks: dict
    logs: list
    artifacts: dict
    everything: str

    def said(self, task):
        return [each.message for each in self.logs if each.task_run_id == self.tasks[task].id]


def recorded(last_task=None, flow_run=None):
    """All that the server holds of a flow run, by default the latest."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter, LogFilter
    from prefect.client.schemas.sorting import FlowRunSort

    def ended():
        tasks = {each.name: each for each in client.read_task_runs(flow_run_filter=own)}
        is_whole = all(each.state and each.state.is_final() for each in tasks.values())
        return (last_task is None or (last_task in tasks and is_whole)) and [tasks]

    with get_client(sync_client=True) as client:
        [latest] = client.read_flow_runs(sort=FlowRunSort.START_TIME_DESC, limit=1)
        run = client.read_flow_run(flow_run or latest.id)
        own = FlowRunFilter(id={"any_": [run.id]})
        [tasks] = wait_for(ended)
        logs = client.read_logs(LogFilter(flow_run_id={"any_": [run.id]}))
        artifacts = client.read_artifacts(flow_run_filter=own)
        states = [
            client.request("GET", "/task_run_states/", params={"task_run_id": str(each.id)}).text
            for each in tasks.values()
        ]
    held = [each.model_dump_json() for each in (run, *tasks.values(), *logs, *artifacts)]
    tables = {each.key: json.loads(each.data) for each in artifacts if each.type == "table"}
    return Record(run, tasks, logs, tables, "\n".join([*held, *states]))


@pytest.fixture
def no_waiting(monkeypatch):
    monkeypatch.setattr("runoff.tasks.prefect_tasks.RETRY_SECONDS", [0.01, 0.01])


def failing(monkeypatch, step, *errors):
    """The close's step raises each of these in turn, and then works."""
    real, left = getattr(close, step), list(errors)

    def troubled(*arguments):
        if left:
            raise left.pop(0)
        return real(*arguments)

    monkeypatch.setattr(close, step, troubled)


def test_stages_lines_and_why_one_is_blocked_are_shown_with_no_amount(cli, quick):
    quick(f"[lines.Fire.control_totals]\npaid = {SECRET}")
    rows = book_rows("Fire", "Marine {hull}", "Motor", "Pets")
    closed = cli("close", write_rows("a.csv", rows), "--no-reports", "--json")
    assert closed.status == 3, closed.err
    assert "987,654,321" in closed.lines["Fire"]["reasons"][0]

    record = recorded("summarize")
    assert (record.run.name, record.run.state.name) == (closed.json["run"], "Blocked")
    assert "4 lines: 1 blocked, 3 ok" in record.run.state.message
    batch = "fit-and-backtest: Fire, Marine {hull}, Motor"
    assert {"ingest", "validate", batch, "fit-and-backtest: Pets", "store"} <= set(record.tasks)
    assert record.said(batch) == ["Working on 3 lines: Fire; Marine {hull}; Motor"]
    why = "It fails the data checks: control_total (1 finding)."
    assert f"The line Fire is blocked. {why}" in record.said("summarize")
    table = [(row["line"], row["status"], row["why"]) for row in record.artifacts["runoff-summary"]]
    assert table[:2] == [("Fire", "blocked", why), ("Marine {hull}", "ok", "")]
    reserve = closed.lines["Motor"]["methods"]["mack_paid"]["reserve"]
    for amount in (SECRET, "987,654,321", f"{reserve:,.0f}", f"{reserve:.2f}"):
        assert amount not in record.everything


def test_a_fault_names_its_line_and_place_but_not_its_text(cli, monkeypatch):
    real = plan.reserve_line
    monkeypatch.setattr(
        plan,
        "reserve_line",
        lambda rows, job: {}[SECRET] if job.data.name == "Motor" else real(rows, job),
    )
    with pytest.raises(KeyError, match=SECRET):
        cli("close", write_rows("a.csv", book_rows("Fire", "Motor")))
    record = recorded(task := "fit-and-backtest: Fire, Motor")
    assert record.run.state.is_failed()
    assert record.tasks[task].run_count == 1
    for text in (record.run.state.message, record.said(task)[-1]):
        assert "In the line Motor. A fault of runoff's: KeyError. Raised in close_lines" in text
    assert SECRET not in record.everything
    assert SECRET.encode() not in pickle.dumps(StepError("any", KeyError(SECRET)))


def test_a_refusal_reaches_the_user_whole_and_prefect_in_kind(cli, monkeypatch):
    failing(monkeypatch, "ingest", InputError(f"a.csv, row 2: {SECRET} is wrong."))
    refused = cli("close", write_rows("a.csv", book_rows("Motor")))
    assert (refused.status, f"Error: a.csv, row 2: {SECRET}" in refused.err) == (2, True)
    record = recorded("ingest")
    assert "The stage ingest failed. The data are refused." in record.run.state.message
    assert SECRET not in record.everything


def test_what_is_transient_is_retried_and_stored_once(cli, monkeypatch, no_waiting):
    failing(monkeypatch, "ingest", OSError(errno.ESTALE, "Stale file handle"))
    failing(monkeypatch, "store_run", *[WarehouseBusyError("It is held.")] * 2)
    closed = cli("close", write_rows("a.csv", book_rows("Motor")), "--no-reports")
    assert (closed.status, closed.err.count("Trying again")) == (0, 3), closed.err
    record = recorded("summarize")
    assert [record.tasks[name].run_count for name in ("ingest", "validate", "store")] == [2, 1, 3]
    assert sql("SELECT count(*) FROM runs") == [(1,)]


@pytest.mark.parametrize(
    ("errors", "tries"),
    [([WarehouseBusyError("It is held.")] * 3, 3), ([OSError(errno.EIO, "Input/output error")], 1)],
)
def test_retries_end_and_a_store_that_may_have_committed_has_none(
    cli, monkeypatch, no_waiting, errors, tries
):
    failing(monkeypatch, "store_run", *errors)
    assert cli("close", write_rows("a.csv", book_rows("Motor"))).status == 2
    assert recorded("store").tasks["store"].run_count == tries


def test_deploying_needs_a_server_and_a_pool(cli, request):
    refused = cli("deploy", "--pool", "none")
    assert (refused.status, "prefect.api_url" in refused.err) == (2, True)
    request.getfixturevalue("shared_server")
    refused = cli("deploy", "--pool", "none")
    assert (refused.status, "no work pool 'none'" in refused.err) == (2, True), refused.err


def test_a_real_worker_runs_the_close_from_a_process_pool(cli, shared_server):
    from prefect import get_client
    from prefect.client.schemas.actions import WorkPoolCreate
    from prefect.client.schemas.schedules import CronSchedule
    from prefect.settings import get_current_settings
    from prefect.workers.process import ProcessWorker

    write_rows("a.csv", book_rows("Motor"))
    template = ProcessWorker.get_default_base_job_template()
    with get_client(sync_client=True) as client:
        client.create_work_pool(
            WorkPoolCreate(name="actuaries", type="process", base_job_template=template)
        )
        assert cli("deploy", "--pool", "actuaries", "--name", "book").status == 0
        watch = client.read_deployment_by_name("runoff-monitor/book")
        client.create_deployment_schedules(watch.id, [(CronSchedule(cron="0 6 1 1 *"), False)])
        assert cli("deploy", "--pool", "actuaries", "--name", "book").status == 0
        assert client.read_deployment(watch.id).schedules
        deployment = client.read_deployment_by_name("runoff-close/book")
        given = {"files": ["a.csv"], "as_of": "2005", "seed": 7, "reports": False}
        closing = client.create_flow_run_from_deployment(deployment.id, parameters=given)

    # The environment is the test session's, in which Prefect's analytics are off.
    environment = os.environ | {"PREFECT_API_URL": get_current_settings().api.url}
    worker = [sys.executable, "-m", "prefect", "worker", "start", "-p", "actuaries", "--run-once"]
    Path("elsewhere").mkdir()
    done = subprocess.run(
        worker, env=environment, cwd="elsewhere", capture_output=True, text=True, timeout=300
    )

    assert HOME.exists(), done.stdout + done.stderr
    stored = sql("SELECT run, seed, flow_run FROM out_runs")
    assert stored == [("close-2005-12-31-1", 7, str(closing.id))]
    record = recorded("summarize", closing.id)
    assert (record.run.name, record.run.state.name) == ("close-2005-12-31-1", "Completed")
    assert record.said("fit-and-backtest: Motor") == ["Working on 1 line: Motor"]
    assert record.artifacts["runoff-summary"][0]["status"] == "ok"
