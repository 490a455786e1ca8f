"""The runoff.toml that `runoff init` writes."""

import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from runoff.config.input import FileSettings, InputSettings
from runoff.config.settings import parse_settings
from runoff.readers import read_sources
from runoff.tasks.ingest.draft_settings import SETTINGS, draft_settings
from tests.readers.support import LONG, delimited


def drafted(folder, content, name="motor.csv", **settings):
    path = folder / name
    path.write_bytes(content.encode())
    return path, draft_settings([path], InputSettings(**settings))


def parsed(text):
    return parse_settings(tomllib.loads(text.encode().decode()), "runoff.toml")


def test_the_draft_changes_nothing_until_it_is_edited(tmp_path):
    path, text = drafted(tmp_path, LONG)
    before = read_sources([path], InputSettings())
    assert read_sources([path], parsed(text).input).cells.equals(before.cells)
    assert "can be read as they are" in text
    assert '# [lines."motor"]' in text


def test_every_setting_is_shown_with_a_valid_example(tmp_path):
    assert {*SETTINGS, "columns", "blocks"} == set(FileSettings.model_fields)
    text = drafted(tmp_path, LONG)[1]
    settings = parsed(re.sub(r"(?m)^# (\w+ = |\[)", r"\1", text))
    assert settings.input.year_end == 6
    assert settings.for_line("motor").unit == "USD thousands"


def test_a_file_with_unknown_headings_shows_them_and_can_then_be_read(tmp_path):
    path, text = drafted(tmp_path, LONG.replace("origin,development,paid", "Jg,Abw,Zlg"))
    assert "NOT READ YET" in text
    assert '# Found: "Jg", "Abw", "Zlg"' in text
    for role, heading in [("origin", "Jg"), ("development", "Abw"), ("paid", "Zlg")]:
        text = text.replace(f'# {role} = "HEADING"', f'{role} = "{heading}"')
    assert read_sources([path], parsed(text).input).cells.height == 6


def test_the_setting_that_decides_a_doubt_stands_under_its_file(tmp_path):
    path, text = drafted(tmp_path, "AY;1;2\n2020;1.234;2.345\n2021;1.500\n")
    general, table, own = text.partition('[input.files."motor.csv"]')
    settings = parsed(general + table + own.replace('# decimal = ","', 'decimal = ","'))
    assert read_sources([path], settings.input).cells["amount"].to_list() == [1234, 2345, 1500]


def test_settings_already_given_are_kept(tmp_path):
    given = {"cumulative": False, "columns": {"paid": "paid"}, "files": {"*.csv": {"year_end": 3}}}
    settings = parsed(drafted(tmp_path, LONG, **given)[1]).input
    assert settings.for_file("motor.csv") == InputSettings(**given).for_file("motor.csv")


def test_a_missing_file_is_drafted_with_its_refusal(tmp_path):
    text = draft_settings([tmp_path / "none.csv"], InputSettings())
    assert "exist" in text
    assert list(parsed(text).input.files) == ["none.csv"]


@pytest.mark.parametrize("name", ['a"b\\c.csv', "a\nseed = 1\n.csv", "caf\udce9.csv"])
def test_any_file_name_gives_valid_toml(tmp_path, name):
    assert parsed(drafted(tmp_path, LONG, name)[1]).seed == 0


@given(st.text(max_size=20), st.text(max_size=20))
def test_any_users_text_gives_valid_toml(tmp_path_factory, heading, line):
    rows = [["line", "origin", "lag", "paid", heading], [line + "\nseed = 1", 2020, 1, 5, "x"]]
    assert parsed(drafted(tmp_path_factory.mktemp("draft"), delimited(rows))[1]).seed == 0
