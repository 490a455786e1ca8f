"""`runoff example` writes the bundled book, and never overwrites a file."""

from pathlib import Path

import runoff


def test_the_book_is_written_and_reads_without_settings(cli):
    assert cli("example", "my books/practice").status == 0
    folder = Path("my books/practice")
    assert {each.name for each in folder.iterdir()} == {"history.csv", "2026-q2.csv", "runoff.toml"}
    lines = runoff.read(folder / "history.csv", folder / "2026-q2.csv")
    assert sorted(lines) == ["Liability", "Motor", "Property"]
    measures = {"paid", "incurred", "premium", "reported_count", "closed_count"}
    assert all(line.triangles.keys() == measures for line in lines.values())


def test_nothing_is_written_beside_a_file_of_the_same_name(cli):
    Path("runoff.toml").write_text("seed = 7")
    outcome = cli("example", ".")
    assert (outcome.status, "already has runoff.toml" in outcome.err) == (2, True)
    assert [(e.name, e.read_text()) for e in Path().iterdir()] == [("runoff.toml", "seed = 7")]


def test_a_file_in_the_folders_place_gets_a_message(cli):
    Path("runoff-example").touch()
    outcome = cli("example")
    assert (outcome.status, "Name another folder" in outcome.err) == (2, True)
