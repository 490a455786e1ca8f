"""The commented `runoff.toml` that `runoff init` writes.

It is needed most for files that cannot be read yet, so a refusal goes into it as a comment, beside
the settings that would settle it. Nothing in it changes a result until a `#` is removed.
"""

import re
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from runoff.config.input import FileSettings, InputSettings
from runoff.errors import InputError
from runoff.readers import read_sources
from runoff.readers.refusal import as_toml
from runoff.readers.survey import Survey, survey

WIDTH = 96
MOST_LINES = 30
MOST_REMARKS = 25

# Each setting under [input], with an example and what it decides.
SETTINGS: dict[str, tuple[object, str]] = {
    "cumulative": (True, "false if the amounts are increments"),
    "layout": ("transactions", 'or "triangle"'),
    "line": ("Motor", "the line's name, where no column, sheet or title gives it"),
    "measure": ("incurred", "what a table with no title holds; otherwise paid"),
    "ignore": (["Notes"], "columns, sheets, blocks, rows or lines to leave out"),
    "sheets": (["Paid", "Incurred"], "the only sheets to read"),
    "table": ("losses", "the table of a DuckDB file"),
    "query": ("SELECT * FROM losses", "or a query on it"),
    "origin_grain": ("year", 'sum origins to "quarter", "half-year" or "year"'),
    "development_grain": ("year", "keep valuations at this grain"),
    "year_end": (6, "the month in which the financial year ends"),
    "development_unit": ("quarter", "what ages 1, 2, 3 count"),
    "first_lag": (0, "or 1: the number of the first development period"),
    "first_origin": ("2015", "the period of the first origin, if origins are only numbered"),
    "valuation": ("2024-12-31", "the date of a lone or partial last diagonal"),
    "date_order": ("dmy", 'or "mdy": whether 01/02/2020 is in February or January'),
    "decimal": (",", 'or ".": the decimal mark'),
    "delimiter": (";", "what separates the fields"),
    "encoding": ("cp1252", "of text that is not Unicode"),
}
LINE_SETTINGS: dict[str, tuple[object, str]] = {
    "selected": ("mack_paid", "the method whose reserve is carried"),
    "unit": ("USD thousands", "shown beside every amount"),
    "origin_basis": ("accident", 'or "underwriting" or "report"'),
    "premium_basis": ("full_period", 'or "to_date", for an origin that is still earning'),
    "reinsurance": ("gross", 'or "ceded" or "net"'),
}


def draft_settings(files: Sequence[Path], settings: InputSettings) -> str:
    surveys = [survey(file, settings) for file in files]
    outcome, lines = _outcome(files, settings)
    text = [
        *_comment("Settings for runoff. To use one, remove the # before it."),
        "",
        *_examples({"seed": (0, "of every simulation"), "simulations": (10_000, "draws per line")}),
        "",
        *outcome,
        *_input_table(settings),
    ]
    found = {each.name: each for each in surveys}
    if len(surveys) == 1:
        text += _blocks(surveys[0], "input")
    for name in {**found, **settings.files}:
        text += _file_table(name, found.get(name), settings.files.get(name, FileSettings()))
        if len(surveys) > 1 and name in found:
            text += _blocks(found[name], f"input.files.{as_toml(name)}")
    return "\n".join([*text, *_line_tables(lines), ""])


def _outcome(files: Sequence[Path], settings: InputSettings) -> tuple[list[str], list[str]]:
    """What comes of reading the files together, and the names of their lines."""
    if not files:
        return [], []
    try:
        reading = read_sources(files, settings)
    except InputError as error:
        return _comment(f"NOT READ YET. {error}"), []
    remarks = list(dict.fromkeys(remark.text for remark in reading.remarks))
    text = _comment("The files can be read as they are." + (" Check these:" if remarks else ""))
    for remark in remarks[:MOST_REMARKS]:
        text += _comment(f"- {remark}", indent="  ")
    if len(remarks) > MOST_REMARKS:
        text += _comment("`runoff read` prints the rest.")
    return text, list(reading.layouts)


def _input_table(settings: InputSettings) -> list[str]:
    given = _given(settings)
    text = ["[input]", *_assignments(given)]
    text += _examples({key: each for key, each in SETTINGS.items() if key not in given})
    if settings.columns:
        text += ["", "[input.columns]", *_assignments(settings.columns)]
    return text


def _given(settings: FileSettings) -> dict[str, object]:
    return settings.model_dump(exclude_defaults=True, exclude={"columns", "files"})


def _file_table(name: str, found: Survey | None, settings: FileSettings) -> list[str]:
    table, given = f"input.files.{as_toml(name)}", _given(settings)
    text = ["", f"[{table}]", *_assignments(given)]
    text += _comment("Any setting of [input] can go here, for this file alone.")
    if found and found.problem:
        named = set(re.findall(r"(\w+) (?:= |under \[input\])", found.problem))
        if "[input.columns]" in found.problem:
            named -= {"line"}
        text += _comment(f"On its own: {found.problem}")
        text += _examples({k: each for k, each in SETTINGS.items() if k in named - set(given)})
    if found and found.sheets:
        text += _comment(f"Sheets: {', '.join(map(as_toml, found.sheets))}")
    text += ["", f"[{table}.columns]", *_assignments(settings.columns)]
    return text + (_columns(found, settings) if found else [])


def _blocks(found: Survey, table: str) -> list[str]:
    """A block for each table. One that is left out stands behind a second #."""
    if not found.tables:
        return (
            [
                "",
                *_comment(
                    f"No table was found. To name one, add [[{table}.blocks]] with cells "
                    '= "Data!B3:L13".'
                ),
            ]
            if found.problem
            else []
        )
    text = [
        "",
        *_comment(f"The tables of {found.name}. If any block is in use, only the blocks are read."),
    ]
    for each in found.tables:
        mark = "# " if each.is_read else "# # "
        values = _assignments(each.block.model_dump(exclude_none=True))
        text += ["", *_comment(f"This table is {each.outcome}.")]
        text += [mark + line for line in (f"[[{table}.blocks]]", *values)]
    return text


def _columns(found: Survey, settings: FileSettings) -> list[str]:
    text = _comment(f"Found: {', '.join(map(as_toml, found.headings)) or 'no headings'}")
    roles = {role: names[0] if len(names) == 1 else names for role, names in found.roles.items()}
    if not roles:
        roles = dict.fromkeys(("origin", "development", "paid"), "HEADING")
    for role in ("line", "incurred", "premium"):
        roles.setdefault(role, "HEADING")
    unset = {role: names for role, names in roles.items() if role not in settings.columns}
    return text + [f"# {line}" for line in _assignments(unset)]


def _line_tables(lines: list[str]) -> list[str]:
    text = ["", *_comment("For every line. Remove the # before the table's name too.")]
    text += ["# [defaults]", *_examples(LINE_SETTINGS), ""]
    text += _comment("For one line: any of the above, and the ledger's totals to check against.")
    for line in lines[:MOST_LINES] or ["NAME"]:
        text += [f"# [lines.{as_toml(line)}]", "# control_totals = { paid = 0 }"]
    return text


def _examples(settings: Mapping[str, tuple[object, str]]) -> list[str]:
    return [
        f"# {f'{key} = {as_toml(value)}':<34} # {why}" for key, (value, why) in settings.items()
    ]


def _assignments(values: Mapping[str, object]) -> Iterable[str]:
    return (f"{key} = {as_toml(value)}" for key, value in values.items())


def _comment(text: str, indent: str = "") -> list[str]:
    printable = "".join(each if each.isprintable() else " " for each in text)
    return textwrap.wrap(printable, WIDTH, initial_indent="# ", subsequent_indent=f"# {indent}")
