import numpy as np
import polars as pl
import pytest

from runoff.tasks.rows import INPUTS, Rows, merge, results_in


def batch(*names):
    rows = pl.DataFrame({"line": names, "draws": [[float(ord(name))] for name in names]})
    return {"out_lines": rows, "out_next_period": rows, INPUTS: rows}


def test_batches_come_back_in_order_and_bulky_rows_wait_on_disk(tmp_path):
    with results_in(tmp_path) as results:
        results.add(batch("c"), position=1)
        results.add(batch("a", "b"), position=0)
        results.add(batch("d"))
        assert results.tables.keys() == {"out_lines"}
        assert [results.of_line(INPUTS, n)["draws"].to_list() for n in "cab"] == [
            [[99.0]], [[97.0]], [[98.0]],
        ]  # fmt: skip
        assert results.of_line(INPUTS, "absent").is_empty()
        stored = merge(results.parts())
    assert {name: "".join(rows["line"]) for name, rows in stored.items()} == {
        "out_lines": "abcd",
        "out_next_period": "abcd",
    }
    assert not list(tmp_path.iterdir())


def test_parts_of_any_layout_keep_their_order():
    rows = Rows()
    rows.add_many("out", {"amount": np.array([1.0, 2.0]), "step": 1}, line="a")
    rows.add_many("out", {"amount": np.array([3.0]), "step": 2}, line=None)
    rows.add_many("out", {"amount": np.zeros(0), "step": 3}, line="empty")
    rows.add_many("out", pl.DataFrame({"amount": [4], "note": ["x"]}), line="b")
    assert rows.tables()["out"].rows() == [
        (1.0, 1, "a", None), (2.0, 1, "a", None), (3.0, 2, None, None), (4.0, None, "b", "x"),
    ]  # fmt: skip
    with pytest.raises(ValueError, match="differ in length"):
        rows.add_many("out", {"amount": [1.0], "step": [1, 2]})
