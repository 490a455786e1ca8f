import csv
import io
from pathlib import Path

from tests.files import book_rows, write_rows

NAMES = ["=1+1", "+A", "-B", "@SUM(1)", "'=1+1", "''=1+1", "'t Hoekje", "Motor", "a=b", "＝1"]  # noqa: RUF001


def names_in(text, delimiter=","):
    return {row[0] for row in list(csv.reader(io.StringIO(text), delimiter=delimiter))[1:]}


def test_a_name_like_a_formula_is_printed_as_text_and_reads_back(cli):
    printed = cli("read", write_rows("a.csv", book_rows(*NAMES, origins=3))).out
    plain = {"'t Hoekje", "Motor", "a=b"}
    assert names_in(printed) == {name if name in plain else f"'{name}" for name in NAMES}
    Path("printed.csv").write_text(printed, encoding="utf-8")
    assert cli("read", "printed.csv").out == printed
    fitted = cli("fit", "printed.csv", "--method", "mack_paid", "--simulations", 100, "--json")
    assert set(fitted.lines) == set(NAMES)


def test_no_formula_starts_after_a_semicolon(cli):
    printed = cli("read", write_rows("a.csv", book_rows("x;=1+1", origins=3))).out
    cells = [cell for row in csv.reader(io.StringIO(printed), delimiter=";") for cell in row]
    assert not any(cell.startswith("=") for cell in cells)
    Path("printed.csv").write_text(printed)
    assert cli("read", "printed.csv").out == printed
