"""Follows a page from top to bottom, as a reader would.

| Block | What is done with it |
|---|---|
| `sh`, `bat` | Each command is run, unless `commands.NOT_RUN` accounts for it. |
| `python` | It is run, with the names of the page's earlier blocks. |
| `sql` | It is run on the warehouse, and must give rows. |
| `text` | It must be among what the commands, code or query before it printed. |
| `toml` | It becomes the settings. If they are for the example's lines, those are fitted. |
| `csv NAME` | It is written to that file. |
| `json` | It must parse. |
"""

import csv
import io
import json
import os
import shlex
import tomllib
from datetime import datetime
from pathlib import Path

import tomlkit

import runoff
from runoff.config.settings import load_settings
from runoff.models.registry import METHODS
from runoff.sql import connection as warehouse
from runoff.tasks.ingest.prepare import prepare
from runoff.tasks.publish.store import Request
from tests.files import HOME
from tests.manual import commands
from tests.manual.book import FOLDER, LINES
from tests.manual.pages import ROOT, blocks, check_quoted
from tests.readers.support import write_workbook

SETTINGS = Path("runoff.toml")
# A quick run leaves out what is slow and moves no reported reserve.
QUICK = {"backtest": {"years": 0}, "defaults": {"methods": [], "gross_test": {"replicates": 0}}}
# The book has no past estimates for the one method that needs them.
FITTED = METHODS.keys() - {"rehman_klugman"}


def merged(under, over):
    shared = [key for key in under if isinstance(under[key], dict) and key in over]
    return under | over | {key: merged(under[key], over[key]) for key in shared}


def write_quick_settings(path):
    given = tomllib.loads(SETTINGS.read_text("utf-8")) if SETTINGS.exists() else {}
    path.write_text(tomlkit.dumps(merged(QUICK, given)), "utf-8")


def shown(value):
    """A query's figure, as the manual rounds it."""
    if not isinstance(value, float):
        return str(value)
    return f"{value:.2f}" if 0 < abs(round(value, 2)) < 1 else f"{round(value):,}"


class Reader:
    """Works in the current folder. `printed` has the output of each command, by its words."""

    def __init__(self):
        self.printed, self.last_output, self.names = {}, "", {}

    def follow(self, page):
        for block in blocks(page):
            match block.language:
                case "sh" | "bat":
                    self.last_output = "".join(map(self.type, block.text.splitlines()))
                case "python":
                    self.last_output = self.execute(block.text)
                case "sql":
                    self.last_output = self.query(block.text)
                case "text":
                    check_quoted(block.text, self.last_output)
                case "toml":
                    self.set(block.text)
                case "csv":
                    self.write(block.name, block.text)
                case "json":
                    json.loads(block.text)
                case _:
                    raise AssertionError(f"Name a language that is tested, for:\n{block.text}")

    def type(self, line):
        words = shlex.split(line.removeprefix(".venv\\Scripts\\"), comments=True)
        if not words:
            return ""
        if words[0] == "cd":
            os.chdir(words[1])
        elif commands.is_run(words):
            self.printed[tuple(words)] = self.run(words)
            return self.printed[tuple(words)]
        else:
            commands.check_unrun(words)
        return ""

    def run(self, words):
        return commands.run(words)

    def execute(self, code):
        return commands.printed_by(lambda: exec(code, self.names))

    def query(self, text):
        with warehouse.reading(HOME) as connection:
            rows = connection.execute(text).fetchall()
            headings = [column[0] for column in connection.description]
        assert rows, f"No rows come from {text}"
        return "\n".join(" ".join(map(shown, row)) for row in [headings, *rows])

    def set(self, text):
        with SETTINGS.open("a", encoding="utf-8") as file:
            file.write(f"\n{text}")

    def write(self, name, text):
        """A block with no file's name shows a result, which that page's own test checks."""
        if name.endswith(".xlsx"):
            write_workbook(Path(name), {"Sheet1": csv.reader(io.StringIO(text))})
        elif "." in name:
            Path(name).write_text(text, "utf-8")


class FirstReader(Reader):
    """Follows the worked quarter. Its final close is whole, and the runs before that are quick."""

    def run(self, words):
        if words[1] not in commands.FLOWS or "judgement" in SETTINGS.read_text("utf-8"):
            return commands.run(words)
        write_quick_settings(Path("draft.toml"))
        return commands.run([*words, "--no-reports", "--config", "draft.toml"])


class LaterReader(Reader):
    """Has followed the worked quarter. Each block of settings is tried on the shipped ones."""

    def __init__(self, first):
        super().__init__()
        self.first, self.has_own_data = first, False

    def run(self, words):
        if words[1] == "verify" and tuple(words) in self.first.printed:
            return self.first.printed[tuple(words)]  # It is slow, and it changes nothing.
        if words[1] in commands.FLOWS:
            write_quick_settings(SETTINGS)
            words = [*words, "--no-reports"]
        # A page of methods may fit a paper's data, as one would from a clone.
        return commands.run([str(ROOT / e) if e.startswith("tests/") else e for e in words])

    def execute(self, code):
        if "runoff.close(" in code:
            write_quick_settings(SETTINGS)
        return super().execute(code)

    def write(self, name, text):
        super().write(name, text)
        self.has_own_data |= name == "losses.csv"

    def set(self, text):
        given = tomllib.loads(text)
        assert given, "The block sets nothing."
        shipped = tomllib.loads((FOLDER / SETTINGS).read_text("utf-8"))
        SETTINGS.write_text(tomlkit.dumps(merged(shipped, given)), "utf-8")
        settings = load_settings(SETTINGS)
        if settings.lines.keys() <= LINES.keys() and "input" not in given and not self.has_own_data:
            prepare([], Request("close", HOME, settings, None, False, datetime.now()), print)
            self.fit(given)

    def fit(self, given):
        """Each line that is named, by its selected method and by each that has a table."""
        for name, table in given.get("lines", {}).items():
            line = runoff.read("losses.csv")[name]
            for method in [None, *sorted(table.keys() & FITTED)]:
                assert runoff.fit(line, method, config=SETTINGS, simulations=100).reserve > 0
