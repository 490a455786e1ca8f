from runoff.config.settings import Settings
from runoff.sql import connection as warehouse
from runoff.tasks.ingest.load import receive, store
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
