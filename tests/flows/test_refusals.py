"""Bad input gives one message and exit status 2, and leaves the warehouse as it was."""

from pathlib import Path

import pytest

from tests.files import HOME, book_rows, write_rows

ROWS = book_rows("Motor")
OWN_CHECK = '[[checks.expectations]]\nname = "mine"\ntype = "{}"\narguments = {{ {} }}'
BETWEEN = "expect_column_values_to_be_between"

CASES = {
    "missing file": (None, "", [], "bad.csv"),
    "empty file": (b"", "", [], "bad.csv"),
    "unreadable file": (bytes(range(256)) * 4, "", [], "bad.csv"),
    "duplicate cell": ([*ROWS, ROWS[3] | {"paid": 1}], "", [], "row 23"),
    "text in an amount": ([ROWS[0] | {"paid": "lots"}, *ROWS[1:]], "", [], "lots"),
    "misspelt key": (ROWS, "[backtest]\nyaers = 2", [], "Did you mean 'years'"),
    "misspelt line": (ROWS, '[lines.Moter]\nunit = "EUR"', [], "Did you mean 'Motor'"),
    "early as-of": (ROWS, "", ["--as-of", "1990-12-31"], "first valuation is 2001-12-31"),
    "as-of no date": (ROWS, "", ["--as-of", "31/12/2005"], "YYYY-MM-DD"),
    "no draws": (ROWS, "", ["--simulations", "0"], "simulations"),
    "unknown expectation": (ROWS, OWN_CHECK.format("expect_luck", ""), [], "'mine'"),
    "unknown column": (ROWS, OWN_CHECK.format(BETWEEN, 'column = "piad"'), [], "'paid'"),
    "expectation that crashes": (
        ROWS,
        OWN_CHECK.format(BETWEEN, 'column = "line", min_value = 1'),
        [],
        "could not be run",
    ),
}


@pytest.mark.parametrize(("content", "settings", "flags", "expected"), CASES.values(), ids=CASES)
def test_refusal(cli, quick, stored, content, settings, flags, expected):
    HOME.mkdir()
    (HOME / "warehouse.duckdb").write_bytes(stored)
    quick(settings)
    if isinstance(content, bytes):
        Path("bad.csv").write_bytes(content)
    elif content:
        write_rows("bad.csv", content)
    refused = cli("close", "bad.csv", "--json", *flags)
    assert (refused.status, refused.out) == (2, "")
    assert refused.err.startswith("Error: ")
    assert expected in refused.err
    assert "Traceback" not in refused.err
    assert (HOME / "warehouse.duckdb").read_bytes() == stored


@pytest.fixture(scope="module")
def stored(prefect, tmp_path_factory):
    import runoff

    home = tmp_path_factory.mktemp("stored")
    runoff.close(
        write_rows(home / "a.csv", book_rows("Fire")), home=home, simulations=100, reports=False
    )
    return (home / "warehouse.duckdb").read_bytes()


def test_a_refusal_makes_no_warehouse(cli):
    assert cli("close", "nowhere.csv").status == 2
    assert "no warehouse" in cli("close").err
    assert not HOME.exists()
