import hashlib
import shutil
import struct
import zipfile
from dataclasses import replace
from functools import partial
from pathlib import Path

import fastexcel
import pyarrow as pa
import pytest

import runoff
from runoff.models.methods.blend.constants import CONSTANTS
from runoff.models.registry import METHODS
from runoff.sql import connection as warehouse
from runoff.sql.digest import rows_digest
from runoff.sql.seals import Subject, seal
from tests.files import HOME, book_rows, sql, write_rows

FORMULA = '=HYPERLINK("x")'
RUN = "close-2005-12-31-1"


@pytest.fixture(scope="module")
def original(prefect, tmp_path_factory):
    folder = tmp_path_factory.mktemp("audit")
    (folder / "s.toml").write_text('simulations = 200\n[defaults]\nmethods = ["mack_paid"]')
    source = write_rows(folder / "a.csv", book_rows(FORMULA))
    runoff.close(source, home=folder / "home", config=folder / "s.toml", as_of="2005")
    return folder / "home"


@pytest.fixture(autouse=True)
def home(original, cli):
    shutil.copytree(original, HOME)


def execute(statement):
    with warehouse.writing(HOME) as connection:
        connection.execute(statement)


def verdicts(cli):
    result = cli("verify", RUN, "--json")
    return result.status, result.json["integrity"]["status"], result.json["recomputation"]["status"]


def test_a_run_verifies_from_the_warehouse_alone_after_later_loads_and_formats(cli, quick):
    rows = [row | {"paid": row["paid"] * 0.9} for row in book_rows(FORMULA)]
    cli("close", write_rows("b.csv", rows), "--no-reports")
    execute("ALTER TABLE out_totals ADD COLUMN added_later INTEGER DEFAULT 7")
    assert verdicts(cli) == (0, "intact", "matches")
    assert "could alter a run and its hashes together" in cli("verify", "2").out


@pytest.mark.parametrize(
    ("statement", "recomputed"),
    [
        ("UPDATE out_totals SET reserve = reserve + 1", "differs"),
        ("UPDATE core_cells SET amount = amount + 50 WHERE valuation = '2005-12-31'", "differs"),
        ("UPDATE out_evidence SET section = 'x'", "matches"),
        ("UPDATE out_next_period SET draws = list_reverse(draws)", "matches"),
        ("UPDATE raw_file_pieces SET compressed = 'x'", "matches"),
        ("DELETE FROM audit_seals", "matches"),
    ],
)
def test_altered_rows_are_detected(cli, statement, recomputed):
    execute(statement)
    assert verdicts(cli) == (3, "altered", recomputed)
    assert (cli("approve", RUN).status, sql("SELECT count(*) FROM approvals")) == (3, [(0,)])


def test_an_altered_page_is_detected_and_can_be_written_again(cli):
    index = HOME / "reports" / RUN / "index.html"
    index.write_bytes(index.read_bytes() + b" ")
    assert verdicts(cli) == (3, "altered", "matches")
    cli("report", RUN)
    assert verdicts(cli) == (0, "intact", "matches")


def test_report_files_that_are_gone_are_named(cli):
    def notes():
        integrity = cli("verify", RUN, "--json").json["integrity"]
        assert integrity["status"] == "intact"
        return integrity["notes"]

    (HOME / "reports" / RUN / "index.html").unlink()
    assert "1 of the report's files is gone, so was not checked: index.html." in notes()
    (HOME / "reports" / RUN / "close.xlsx").unlink()
    both = "2 of the report's files are gone, so were not checked: close.xlsx, index.html."
    assert both in notes()


def test_resealing_after_approval_is_detected(cli):
    cli("approve", RUN, "--by", "Chief actuary")
    execute(
        "UPDATE out_runs SET run_by = 'x'; DELETE FROM audit_seals WHERE table_name = 'out_runs'"
    )
    with warehouse.writing(HOME) as connection:
        seal(connection, Subject.run(RUN), ["out_runs"])
    assert "not the one that Chief actuary approved" in cli("verify", RUN).out


def test_a_changed_method_is_not_called_tampering(cli, monkeypatch):
    blend = replace(METHODS["blend"], version=99)
    monkeypatch.setitem(METHODS, "blend", blend)
    assert verdicts(cli) == (0, "intact", "matches")
    wider = partial(blend.fit, constants=replace(CONSTANTS, shock_size=1.0))
    monkeypatch.setitem(METHODS, "blend", replace(blend, fit=wider))
    assert verdicts(cli) == (3, "intact", "other_version")
    assert f"install runoff {runoff.__version__}" in cli("verify", RUN).out


def test_the_approved_close_is_the_baseline(cli, quick):
    cli("close", "--as-of", "2005", "--no-reports")
    assert cli("approve", RUN, "--by", "Chief actuary", "--comment", "Board pack").status == 0
    cli("close", "--no-reports")
    assert sql("SELECT previous_run FROM out_lines")[-1] == (RUN,)
    assert cli("history", "--json").json["runs"][0]["approved_by"] == "Chief actuary"


def test_the_workbook_holds_the_results_and_no_formula():
    path = Path(HOME, "reports", RUN, "close.xlsx")
    with zipfile.ZipFile(path) as parts:
        assert not any(b"<f>" in parts.read(name) for name in parts.namelist())
    workbook = fastexcel.read_excel(path)
    assert {"Summary", "Triangles", "Factors", "Reserves", "Cash flows"} <= set(
        workbook.sheet_names
    )
    reserves = workbook.load_sheet("Reserves").to_polars().filter("selected")
    [(stored,)] = sql("SELECT reserve FROM reserves WHERE selected")
    assert reserves.select("line", "reserve").row(0) == (FORMULA, pytest.approx(stored))


def test_the_encoding_behind_the_hashes_is_fixed():
    def sha256(*parts):
        return hashlib.sha256(b"".join(parts)).digest()

    text = sha256(b"\0\1") + sha256(struct.pack("<q", 2)) + sha256("é".encode())
    numbers = sha256(b"\0\0") + sha256() + sha256(struct.pack("<2d", 1.5, -2))
    batch = pa.record_batch({"text": ["é", None], "numbers": [1.5, -2]})
    assert (
        rows_digest([batch]) == rows_digest([batch[:1], batch[1:]]) == sha256(text, numbers).hex()
    )
