from datetime import datetime

import pytest

from runoff.config.settings import Settings
from runoff.sql import connection as warehouse
from runoff.sql import runs
from runoff.tasks.ingest.load import receive, store
from runoff.tasks.ingest.prepare import ingest, prepare
from runoff.tasks.publish.store import Request
from tests.files import book_rows, sql, write_rows
from tests.readers.support import LONG


def test_settings_follow_the_stored_spelling_of_a_line(tmp_path):
    full_width = "".join(chr(ord(letter) + 0xFEE0) for letter in "Motor")
    for name in (full_width, "Motor"):
        (tmp_path / f"{name}.csv").write_text(LONG)
    home = tmp_path / "home"
    first = receive([tmp_path / f"{full_width}.csv"], home, Settings(), None)
    with warehouse.writing(home) as connection:
        store(connection, first.new, first.settings)

    settings = Settings.model_validate({"lines": {"Motor": {"method": "mack_paid"}}})
    later = receive([tmp_path / "Motor.csv"], home, settings, None)

    assert list(later.combined.layouts) == [full_width]
    assert later.settings.lines == {full_width: settings.lines["Motor"]}


def test_a_load_is_not_kept_if_the_book_cannot_then_be_opened(tmp_path, monkeypatch):
    source = write_rows(tmp_path / "a.csv", book_rows("Motor"))
    request = Request("close", tmp_path, Settings(), None, False, datetime.now())
    delivery, said = prepare([source], request, print), []
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(runs, "previous_closes", lambda *_: 1 / 0)
        ingest(delivery, request, said.append)
    assert (sql("SELECT load_id FROM raw_loads", tmp_path), said) == ([], [])
    assert ingest(delivery, request, said.append).loads == (1,)
    assert said == ["Stored 63 amounts as load 1"]
