import sys
from datetime import date

import pytest

from runoff.tasks.schedule import Inbox, quarter_due
from tests.files import HOME, book_rows, write_rows


def test_a_file_is_ready_only_once_it_has_settled(tmp_path):
    for name in ("a.csv", "b.csv.part", "~$c.xlsx"):
        (tmp_path / name).write_text("x")
    assert Inbox(tmp_path, settle_seconds=3_600).ready() == []
    assert Inbox(tmp_path, settle_seconds=0).ready() == [tmp_path / "a.csv"]


@pytest.mark.skipif(sys.platform == "darwin", reason="macOS does not say who has a file open")
def test_a_file_that_is_still_open_for_writing_is_not_ready(tmp_path):
    inbox = Inbox(tmp_path, settle_seconds=0)
    with (tmp_path / "a.csv").open("w"):
        assert inbox.ready() == []
    assert inbox.ready() == [tmp_path / "a.csv"]


def test_filing_overwrites_nothing(tmp_path):
    for text in "12":
        (tmp_path / "a.csv").write_text(text)
        Inbox(tmp_path, 0).file_under(tmp_path / "a.csv", "done", "note")
    assert [(tmp_path / "done" / name).read_text() for name in ("a.csv", "a (2).csv")] == ["1", "2"]


def test_a_scheduled_close_is_for_the_last_quarter_and_only_once(cli, quick):
    assert "no data" in quarter_due(HOME, date(2007, 1, 20)).why_not
    cli("close", write_rows("a.csv", book_rows("Motor")), "--as-of", "2005", "--no-reports")
    due = quarter_due(HOME, date(2007, 2, 15))
    assert (due.quarter_end, due.why_not) == (date(2006, 12, 31), None)
    assert "no data yet" in quarter_due(HOME, date(2007, 4, 20)).why_not
    assert "closed already" in quarter_due(HOME, date(2006, 1, 20)).why_not
