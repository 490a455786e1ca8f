import sys
from pathlib import Path

import pytest

from runoff.errors import SurroundingsError
from runoff.tasks.inbox import Arrival, Inbox


def names(arrivals):
    return [each.path.name for each in arrivals]


def test_a_file_is_ready_only_once_it_has_settled(tmp_path):
    for name in ("a.csv", "b.csv.part", "~$c.xlsx", "Thumbs.db", "desktop.ini"):
        (tmp_path / name).write_text("x")
    early = Inbox(tmp_path, settle_seconds=3_600).look()
    assert (names(early.ready), names(early.settling)) == ([], ["a.csv"])
    assert names(Inbox(tmp_path, settle_seconds=0).look().ready) == ["a.csv"]


@pytest.mark.skipif(sys.platform == "darwin", reason="macOS does not say who has a file open")
def test_a_file_that_is_still_open_for_writing_is_not_ready(tmp_path):
    inbox = Inbox(tmp_path, settle_seconds=0)
    with (tmp_path / "a.csv").open("w"):
        assert (names(inbox.look().ready), names(inbox.look().held)) == ([], ["a.csv"])
    assert names(inbox.look().ready) == ["a.csv"]


@pytest.mark.parametrize(("code", "is_held"), [(32, True), (33, True), (5, False)])
def test_on_windows_a_file_in_use_is_told_from_a_read_only_one(
    tmp_path, monkeypatch, code, is_held
):
    """Python gives PermissionError for all three. 5 is ERROR_ACCESS_DENIED."""

    def refuse(path, target):
        error = PermissionError(13, "The process cannot access the file")
        error.winerror = code
        raise error

    (tmp_path / "a.csv").write_text("x")
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        windows.setattr(Path, "rename", refuse)
        found = Inbox(tmp_path, settle_seconds=0).look()
    assert (bool(found.held), bool(found.ready)) == (is_held, not is_held)


def test_filing_overwrites_nothing(tmp_path):
    for text in "12":
        (tmp_path / "a.csv").write_text(text)
        Inbox(tmp_path, 0).file_under(Arrival.at(tmp_path / "a.csv"), "done", "note")
    assert [(tmp_path / "done" / name).read_text() for name in ("a.csv", "a (2).csv")] == ["1", "2"]


def test_a_file_that_was_replaced_meanwhile_is_not_filed_unread(tmp_path):
    (tmp_path / "a.csv").write_text("first")
    arrival = Arrival.at(tmp_path / "a.csv")
    (tmp_path / "a.csv").write_text("corrected")
    with pytest.raises(SurroundingsError, match="changed"):
        Inbox(tmp_path, 0).file_under(arrival, "done", "note")
    assert (tmp_path / "a.csv").exists()
