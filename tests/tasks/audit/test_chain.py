"""Whatever a reader relies on, a change to it is found."""

import hashlib
import lzma
import shutil

import duckdb
import pytest

from runoff.sql import chain, definitions, runs
from runoff.sql import connection as warehouse
from runoff.sql.seals import Subject, seal
from runoff.tasks.audit.integrity import check_integrity
from runoff.tasks.audit.sharing import share
from runoff.tasks.workers import other_processes
from tests.files import HOME, sql
from tests.releases.save import SAVED

FIRST, MONITOR, LAST = "close-2005-12-31-1", "monitor-2006-12-31-2", "close-2006-12-31-3"
INDEX = HOME / "reports" / LAST / "index.html"
FALSE_VIEW = (
    "CREATE TABLE made_up AS SELECT * REPLACE (reserve / 2 AS reserve) FROM reserves;"
    "CREATE OR REPLACE VIEW reserves AS FROM made_up"
)


def execute(statement):
    with duckdb.connect(HOME / warehouse.FILE_NAME, config=warehouse.CONFIG) as connection:
        connection.execute(statement)


def problems(run=LAST, kept=()):
    return " ".join(check_integrity(HOME, run, whole=True, kept=kept).problems)


def delete(run, with_link=False):
    tables = [name for name, own in definitions.expected().tables.items() if "run" in own]
    statements = [f"DELETE FROM {table} WHERE run = '{run}'" for table in tables]
    others = ["audit_seals", "audit_chain"] if with_link else ["audit_seals"]
    statements += [f"DELETE FROM {table} WHERE subject = '{run}'" for table in others]
    execute(";".join(["BEGIN", *statements, "COMMIT"]))


def chain_again():
    """As a careful forger would."""
    with warehouse.writing(HOME) as connection:
        old = chain.links(connection)
        connection.execute("DELETE FROM audit_chain")
        for link in old:
            chain.add(connection, link.kind, link.subject, link.stored_at)


def next_name(cli):
    return cli("close", "--no-reports", "--json").json["run"]


def test_each_seal_is_the_hash_of_its_link_and_of_the_seal_before(cli, history):
    rows, before = sql("SELECT * FROM audit_chain ORDER BY position"), ""
    assert [row[1] for row in rows] == ["load", "run", "approval", "run", "run", "report"]
    for position, kind, subject, when, _, sha256, sealed in rows:
        time = when.isoformat(timespec="microseconds")
        text = f'["{before}",{position},"{kind}","{subject}","{time}",false,"{sha256}"]'
        assert sealed == hashlib.sha256(text.encode()).hexdigest()
        before = sealed
    result = cli("verify", FIRST, "--json")
    assert result.status == 0
    assert result.json["integrity"]["seal"] == result.json["approvals"][0]["seal"] == rows[1][-1]
    assert result.json["integrity"]["chain_seal"] == before


@pytest.mark.parametrize(
    ("statement", "said"),
    [
        ("UPDATE audit_approvals SET approved_by = 'Intern'", "approval of close-2005"),
        ("UPDATE audit_approvals SET comment = ''", "has been changed since it was sealed"),
        ("UPDATE audit_approvals SET approved_at = '2020-01-01'", "not in the chain"),
        ("DELETE FROM audit_approvals", "UTC has been deleted"),
        ("INSERT INTO audit_approvals FROM audit_approvals", "has been changed"),
        (FALSE_VIEW, "The view reserves is not as runoff defines it"),
        ("DROP VIEW approvals", "The view approvals"),
        ("CREATE MACRO sum(x) AS max(x)", "the function sum"),
        ("DROP TABLE audit_chain", "The table audit_chain is gone"),
        ("ALTER TABLE out_totals DROP COLUMN ibnr", "The table out_totals"),
        ("DELETE FROM audit_chain", "not in the chain"),
        ("DELETE FROM audit_chain WHERE kind = 'approval'", "broken at link 4"),
        ("DELETE FROM audit_files WHERE name = 'close.xlsx'", "record of the report files"),
        (f"UPDATE out_movements SET actual = 0 WHERE run = '{MONITOR}'", f"rows of {MONITOR}"),
        ("DELETE FROM raw_loads", "Load 1 has been deleted"),
        (
            "INSERT INTO core_cells SELECT * REPLACE (9 AS load_id) FROM core_cells LIMIT 1",
            "Some rows name load 9",
        ),
    ],
)
def test_an_alteration_is_named(history, statement, said):
    execute(statement)
    assert said in problems()


def test_an_edited_approval_changes_every_seal_after_it(history):
    before = [check_integrity(HOME, run, whole=False).seal for run in (FIRST, LAST)]
    execute("UPDATE audit_approvals SET approved_by = 'Intern'")
    after = [check_integrity(HOME, run, whole=False).seal for run in (FIRST, LAST)]
    assert (after[0] == before[0], after[1] == before[1]) == (True, False)


def test_every_view_is_covered_and_can_be_defined_again(cli, history):
    views = [name for (name,) in sql("SELECT view_name FROM duckdb_views() WHERE NOT internal")]
    before = sql("FROM reserves")
    execute(";".join(f"CREATE OR REPLACE VIEW {name} AS SELECT 1" for name in views))
    found = problems()
    assert [name for name in views if f"The view {name} " not in found] == []
    assert cli("repair").status == 0
    assert sql("FROM reserves") == before
    assert "The view reserves was defined again" in cli("verify", LAST).out


def test_a_users_own_view_is_no_alteration_and_stays_out_of_the_workbook(history):
    execute("CREATE VIEW mine AS SELECT run, 1 AS reserve FROM runs")
    assert problems() == ""
    with warehouse.reading(HOME) as connection:
        assert "mine" not in runs.result_views(connection)


@pytest.mark.parametrize("statement", [FALSE_VIEW, "UPDATE out_totals SET reserve = reserve / 2"])
def test_no_report_is_sealed_from_an_altered_warehouse(cli, history, statement):
    workbook = INDEX.with_name("close.xlsx")
    before = workbook.read_bytes()
    execute(statement)
    refused = cli("report", LAST)
    assert (refused.status, "has been altered" in refused.err) == (2, True)
    assert workbook.read_bytes() == before


def test_every_report_file_is_covered_with_its_row(cli, history):
    assert cli("compare", FIRST, LAST).status == 0
    files = [path for path in (HOME / "reports").rglob("*") if path.is_file()]
    assert any(path.name.startswith("compare-") for path in files)
    for path in files:
        path.write_bytes(b"false")
    found = problems()
    assert [path for path in files if f"{path.name} is not as runoff wrote it" not in found] == []
    execute(f"UPDATE audit_files SET sha256 = '{hashlib.sha256(b'false').hexdigest()}'")
    assert "record of the report files" in problems()


def test_a_page_that_was_never_rendered_is_no_report(history):
    shutil.copytree(INDEX.parent, HOME / "reports" / FIRST)
    assert "index.html is not as runoff wrote it" in problems(FIRST)


def test_one_kept_seal_shows_an_earlier_run_forged_with_all_its_hashes(cli, history):
    kept = check_integrity(HOME, LAST, whole=False).seal
    assert "vouches for all that was stored up to" in cli("verify", FIRST, "--seal", kept).out
    execute(
        f"UPDATE out_runs SET run_by = 'x' WHERE run = '{MONITOR}';"
        f"DELETE FROM audit_seals WHERE subject = '{MONITOR}' AND table_name = 'out_runs'"
    )
    with warehouse.writing(HOME) as connection:
        seal(connection, Subject.run(MONITOR), ["out_runs"])
    assert f"Run {MONITOR} has been changed" in problems()
    chain_again()
    assert problems() == ""  # This is the limit that the manual states.
    result = cli("verify", FIRST, "--seal", kept[:32].upper())
    assert (result.status, "No seal in this warehouse is" in result.out) == (3, True)
    assert cli("verify", FIRST, "--seal", "abc").status == 2


@pytest.mark.parametrize("with_link", [False, True])
def test_a_deleted_baseline_is_named_and_crashes_nothing(cli, history, with_link):
    delete(FIRST, with_link)
    for run in (MONITOR, LAST):
        result = cli("verify", run, "--json")
        assert (result.status, result.json["integrity"]["status"]) == (3, "altered")
        assert f"{FIRST} has been deleted" in result.json["recomputation"]["problems"][0]
    assert cli("approve", LAST).status == 3
    assert sql("FROM approvals") == []


@pytest.mark.parametrize("with_link", [False, True])
def test_the_newest_run_deleted_is_noticed_and_its_name_not_reused(cli, quick, history, with_link):
    kept = check_integrity(HOME, LAST, whole=False).chain_seal
    delete(LAST, with_link)
    if with_link:
        assert f"There is a report of {LAST}" in cli("verify", FIRST).out
        assert "No seal in this warehouse" in problems(FIRST, [kept])
    else:
        shutil.rmtree(INDEX.parent)
        assert f"Run {LAST} has been deleted" in problems(FIRST)
        assert f"{LAST} has been deleted" in cli("verify", "3").err
    assert next_name(cli) == "close-2006-12-31-4"


def test_damage_elsewhere_is_reported_but_does_not_stop_an_approval(cli, history):
    delete(MONITOR)
    result = cli("approve", LAST, "--json")
    assert (result.status, result.json["approved"]) == (3, True)
    assert result.json["integrity"]["problems"] == [f"Run {MONITOR} has been deleted."]


def test_settings_that_are_no_longer_readable_crash_nothing(cli, history):
    execute("UPDATE out_runs SET settings = '[]', packages = '1'")
    result = cli("verify", LAST, "--json")
    assert (result.status, result.json["recomputation"]["status"]) == (3, "differs")


@pytest.fixture
def released(cli):
    """A warehouse of release 0.1.0, not yet upgraded, and its approved run and seal."""
    HOME.mkdir()
    saved = (SAVED / "0.1.0" / "year_ends.duckdb.xz").read_bytes()
    (HOME / warehouse.FILE_NAME).write_bytes(lzma.decompress(saved))
    with duckdb.connect(HOME / warehouse.FILE_NAME, config=warehouse.CONFIG) as connection:
        return connection.execute("SELECT run, seal FROM audit_approvals").fetchone()


def test_a_seal_of_the_first_release_still_checks_and_its_rows_are_then_chained(released):
    run, printed = released
    found = check_integrity(HOME, run, whole=True, kept=[printed])
    assert (found.problems, found.seal) == ([], printed)
    execute("UPDATE out_totals SET calibrated_p995 = 1; UPDATE audit_approvals SET comment = 'x'")
    assert f"{run} has values in out_totals that were not stored with it" in problems(run)
    assert "The approval of" in problems(run)


def test_a_run_deleted_before_the_upgrade_leaves_a_gap(released):
    execute(
        "DELETE FROM audit_seals WHERE subject LIKE 'monitor-%-2';"
        "DELETE FROM out_runs WHERE number = 2"
    )
    assert "-2, which has been deleted" in problems(released[0])
    delete(sql("SELECT DISTINCT run FROM out_lines WHERE run LIKE '%-2'")[0][0], with_link=True)
    assert "Run number 2 has been deleted" in problems(released[0])


def test_shared_work_keeps_its_places_and_passes_on_a_failure():
    found = {}
    calls = [(pow, 2, power) for power in range(50)]
    with other_processes(1, "math") as helper:
        share(calls, helper, lambda result, place: found.update({place: result}))
    assert found == {power: 2**power for power in range(50)}
    with pytest.raises(ZeroDivisionError), other_processes(1, "math") as helper:
        share([(divmod, 1, 0)] * 2, helper, print)
