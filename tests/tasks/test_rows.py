import polars as pl

from runoff.tasks.rows import INPUTS, merge, results_in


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
