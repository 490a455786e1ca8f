"""Every example in the manual runs, and prints what its page says.

The worked quarter is followed once. Each other page starts from a copy of the folder that it
leaves, in which losses.csv and losses.xlsx hold the whole book and stand for the reader's own file.
"""

import csv
import io
import re
import shutil
import tomllib
from contextlib import chdir
from pathlib import Path

import pytest

from runoff.workbench.edits import Edit
from runoff.workbench.session import Session
from runoff.workbench.sources import Sources
from tests.files import HOME
from tests.manual.book import FOLDER, make_book
from tests.manual.pages import PAGES, WORKED_QUARTER, blocks, prose
from tests.manual.reader import SETTINGS, FirstReader, LaterReader
from tests.readers.support import write_workbook


@pytest.fixture(scope="module")
def quarter(prefect, tmp_path_factory):
    """The folder that the worked quarter leaves, and its reader."""
    reader = FirstReader()
    with chdir(tmp_path_factory.mktemp("manual")):
        reader.follow(WORKED_QUARTER)
        history, latest = (Path(e).read_text("utf-8") for e in ("history.csv", "2026-q2.csv"))
        whole = history + latest.partition("\n")[2]
        Path("losses.csv").write_text(whole, "utf-8")
        write_workbook(Path("losses.xlsx"), {"Sheet1": csv.reader(io.StringIO(whole))})
        folder = Path.cwd()
    return folder, reader


@pytest.mark.parametrize("page", [e for e in PAGES if blocks(e) and e != WORKED_QUARTER])
def test_a_pages_examples(page, quarter, prefect, tmp_path, monkeypatch):
    folder, first = quarter
    # A page that drafts its settings is for someone who has nothing yet.
    is_a_start = any("runoff init" in block.text for block in blocks(page))
    left_out = (SETTINGS.name, HOME.name) if is_a_start else ()
    shutil.copytree(folder, tmp_path / "book", ignore=shutil.ignore_patterns(*left_out))
    monkeypatch.chdir(tmp_path / "book")
    LaterReader(first).follow(page)


def test_the_figures_in_the_worked_quarters_sentences(quarter):
    folder, reader = quarter
    figure = r"\d{1,3}(?:,\d{3})+"
    truth = make_book()[1]["Liability"]
    printed = set(re.findall(figure, "\n".join(reader.printed.values())))
    assert set(re.findall(figure, prose(WORKED_QUARTER))) - printed == {f"{truth:,.0f}"}

    [report] = re.findall(r"`(runoff-data/reports/[\w-]+)`", prose(WORKED_QUARTER))
    assert {"index.html", "close.xlsx"} <= {each.name for each in (folder / report).iterdir()}


def test_the_workbench_saves_what_the_worked_quarter_says(tmp_path, monkeypatch):
    shutil.copytree(FOLDER, tmp_path / "book")
    monkeypatch.chdir(tmp_path / "book")
    [said] = [tomllib.loads(e.text) for e in blocks(WORKED_QUARTER) if "weights]]" in e.text]
    [rule] = said["lines"]["Liability"]["judgement"]["weights"]

    session = Session(Sources((Path("history.csv"), Path("2026-q2.csv")), HOME))
    for year in ("2024", "2025", "2026"):
        keys = {"origin": year, "method": "bornhuetter_ferguson", "text": "100%"}
        session.edit(Edit(line="Liability", action="weight", **keys))
    reserve = session.state.reserved("Liability").figures.forecast.reserve
    assert f"The reserve falls to {reserve:,.0f}." in PAGES[WORKED_QUARTER]
    assert f"Save {len(session.state.changes)} changes" in PAGES[WORKED_QUARTER]

    session.give_reasons({change.key: rule["reason"] for change in session.state.changes})
    session.save(session.state.key)
    assert tomllib.loads(SETTINGS.read_text("utf-8"))["lines"] == said["lines"]


def test_the_bundled_book_is_the_one_that_its_script_makes():
    for name, text in make_book()[0].items():
        assert (FOLDER / name).read_text("utf-8") == text
