import numpy as np
import polars as pl
import pytest

from runoff.sql import connection as warehouse
from runoff.sql import seals
from runoff.sql.digest import rows_digest

RUN = seals.Subject.run("a run")
TABLES = ["out_alerts", "out_next_period"]


@pytest.fixture
def sealed(tmp_path, monkeypatch):
    """Draws that are sealed in many slices, with ties in the first draw across their edges."""
    monkeypatch.setattr(seals, "ROWS_AT_A_TIME", 4)
    draws = np.random.default_rng(0).integers(-3, 4, (100, 3)).astype(np.float32) / 10
    rows = pl.DataFrame({"line": map(str, range(100)), "draws": draws.tolist()})
    keys = {"run": pl.lit(RUN.key), "method": pl.lit("blend"), "quantity": pl.lit("paid")}
    with warehouse.writing(tmp_path) as connection:
        warehouse.insert(connection, "out_next_period", rows.with_columns(**keys))
        seals.seal(connection, RUN, TABLES)
        yield connection


def test_a_seal_is_the_hash_of_all_the_rows_in_order(sealed):
    for table, columns, digest in sealed.execute(
        "SELECT table_name, columns, sha256 FROM audit_seals"
    ).fetchall():
        whole = sealed.sql(f"SELECT {', '.join(columns)} FROM {table} ORDER BY ALL")
        assert digest == rows_digest(whole.to_arrow_reader())
    assert list(seals.altered_tables(sealed, {RUN: TABLES})) == []


@pytest.mark.parametrize("draws", ["[]", "[NULL]", "['nan']", "['-inf']", "[0.1]"])
def test_an_added_row_is_found_whatever_its_first_draw(sealed, draws):
    sealed.execute(
        "INSERT INTO out_next_period BY NAME "
        f"SELECT * REPLACE ({draws}::FLOAT[] AS draws) FROM out_next_period LIMIT 1"
    )
    assert list(seals.altered_tables(sealed, {RUN: TABLES})) == [(RUN, "out_next_period")]
