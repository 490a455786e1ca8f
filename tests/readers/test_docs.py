"""The examples, settings and limits of docs/reference/inputs.md are those of the product."""

import csv
import io
import re
import tomllib
from pathlib import Path

import polars as pl
import pytest

from runoff.config.input import FileSettings
from runoff.config.settings import parse_settings
from runoff.readers import limits
from runoff.tasks.ingest.lines import read_table
from tests.readers.support import write_workbook

PAGE = (Path(__file__).parents[2] / "docs" / "reference" / "inputs.md").read_text(encoding="utf-8")
INTRODUCTION, *SECTIONS = PAGE.split("\n### ")


def blocks(section):
    return dict(re.findall(r"(?s)```(?:csv )?(\S+)\n(.*?)```", section))


@pytest.mark.parametrize("section", SECTIONS, ids=lambda section: section.partition("\n")[0])
def test_each_example_reads_as_shown(section, tmp_path):
    files = blocks(section)
    expected = files.pop("output", blocks(INTRODUCTION)["output"])
    settings = parse_settings(tomllib.loads(files.pop("toml", "")), "runoff.toml")
    for name, text in files.items():
        if name.endswith(".xlsx"):
            write_workbook(tmp_path / name, {"Sheet1": csv.reader(io.StringIO(text))})
        else:
            (tmp_path / name).write_text(text, encoding="utf-8")
    table, _ = read_table([tmp_path / name for name in files], settings, None)
    assert table.to_dicts() == pl.read_csv(expected.encode(), try_parse_dates=True).to_dicts()


def test_every_setting_and_limit_is_stated():
    settings, stated = PAGE.partition("\n## Settings")[2].split("\n## Limits")
    assert all(f"`{name}`" in settings for name in FileSettings.model_fields)
    for name, limit in vars(limits).items():
        if name.isupper() and name != "MEGABYTE":
            number = limit // limits.MEGABYTE if name.endswith("BYTES") else limit
            assert f" {number:,}" in stated or f" {number}" in stated
