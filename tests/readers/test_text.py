"""Text files as they are really saved, and the amounts in them."""

import hashlib

import pytest

from runoff.config.input import InputSettings
from runoff.readers import CELL_SCHEMA, limits, read_sources
from runoff.readers.opening import text_files
from tests.readers.support import LONG, PAID, cells, delimited, read, refusal, remarks, yearly


def with_amounts(*amounts, delimiter=";"):
    rows = [[2020, lag, amount] for lag, amount in enumerate(amounts, 1)]
    return delimited([["origin", "lag", "paid"], *rows], delimiter)


def test_a_plain_long_file_gives_sorted_cells_with_their_places(file):
    path = file(LONG)
    reading = read(path)
    assert reading.cells.schema == CELL_SCHEMA
    assert cells(reading) == yearly(PAID)
    assert reading.cells["place"].to_list() == [f"motor.csv, row {row}" for row in range(2, 8)]
    assert reading.layouts["motor"].origin_grain == 12
    (source,) = reading.sources
    assert (source.content, source.rows_read, source.rows_left_out) == (path, 6, 0)
    assert source.sha256 == hashlib.sha256(LONG.encode()).hexdigest()


@pytest.mark.parametrize(
    "content",
    [
        LONG.encode("utf-8-sig"),
        LONG.encode("utf-16"),
        LONG.encode("utf-16-be"),
        LONG.replace("\n", "\r\n"),
        LONG.replace("\n", "\r"),
        LONG.replace(",", "\t"),
        LONG.replace(",", " | "),
        LONG.replace(",", "   "),
        "sep=;\n" + LONG.replace(",", ";"),
        "Acme, Inc.\nExported on,2023-01-15\n\n" + LONG + "\n,,\nSource: the ledger\n",
        LONG.replace("paid\n", "paid\n,months,$000\n"),
        LONG + "Total,,823\n",
        LONG + "Total,823\n",
        "line," + LONG.replace("\n2", "\nmotor,2") + "Total,12124,,823\n",
        LONG.replace("2021,12", "origin,development,paid\n2021,12"),
        "".join(f",{line},\n" for line in LONG.splitlines()),
    ],
)
def test_ways_of_saving_give_the_same_triangle(file, content):
    assert cells(read(file(content))) == yearly(PAID)


def test_rows_that_are_left_out_are_counted_and_named(file):
    reading = read(file(LONG + "2022,24,NA\n\nTotal,,823\n"))
    assert (reading.sources[0].rows_read, reading.sources[0].rows_left_out) == (8, 2)
    assert '"Total"' in remarks(reading)


def test_the_files_own_totals_are_compared_with_the_rows_read(file):
    assert "add up to the file's own totals" in remarks(read(file(LONG + "Total,,823\n")))
    wide = "AY,12,24\n2020,100,150\n2021,110\nTotal,210,190\n"
    assert "is 190.00, but the rows read add up to 150.00" in remarks(read(file(wide)))


def test_names_that_look_the_same_are_one_line_and_near_ones_are_pointed_out(file):
    names = ["Santé auto", "Sante\u0301\u00a0 auto", "SANTÉ-AUTO"]
    rows = [[name, 2020 + index, 1, 5] for index, name in enumerate(names)]
    reading = read(file(delimited([["line", "AY", "lag", "paid"], *rows])))
    assert list(reading.layouts) == ["SANTÉ-AUTO", "Santé auto"]
    assert "spelt alike" in remarks(reading)


def test_a_name_in_full_width_letters_is_the_same_line(file):
    def lines(*names, **options):
        rows = [[name, 2020 + index, 12, 5] for index, name in enumerate(names)]
        path = file(delimited([["line", "AY", "age", "paid"], *rows]))
        return read_sources([path], InputSettings(cumulative=True), **options)

    wide = "\uff2dotor"
    assert list(lines(wide, "Motor").layouts) == ["Motor"]
    assert list(lines(wide, stored=lines("Motor")).layouts) == ["Motor"]
    assert list(lines("Motor", stored=lines(wide)).layouts) == [wide]
    assert list(lines(wide, named_lines=["Motor"]).layouts) == ["Motor"]
    assert list(lines("Motor", stored=lines(wide), named_lines=["Motor"]).layouts) == [wide]


def test_a_windows_code_page_is_stated_and_can_be_set(file):
    text = "line;origin;lag;paid\n{};2020;1;100\n"
    western = read(file(text.format("Santé €").encode("cp1252")))
    assert list(western.layouts) == ["Santé €"]
    assert "Windows-1252" in remarks(western)
    assert "row 2: the text is neither" in refusal(file(text.format("Каско").encode("cp1251")))
    assert "encoding" in refusal(file(text.format("Santé").encode() + b"\xff"))
    cyrillic = read(file(text.format("Каско").encode("cp1251")), encoding="cp1251")
    assert list(cyrillic.layouts) == ["Каско"]


@pytest.mark.parametrize(
    ("written", "amounts"),
    [
        (["1,234.50", "2,345", "1,000,000"], [1234.5, 2345, 1e6]),
        (["1.234,50", "2.345", "1.000.000"], [1234.5, 2345, 1e6]),
        (["1\u00a0234,5", "2 345", "12'000"], [1234.5, 2345, 12000]),
        (["$1,234.50", "($20.00)", "$ -", "-$5", "$(7)"], [1234.5, -20, 0, -5, -7]),
        (["12,5 €", "EUR 13", "14-", "−15", "–"], [12.5, 13, -14, -15, 0]),
        (["1.5E+03", "0.125", "1.234", "+4"], [1500, 0.125, 1.234, 4]),
        (["12,34,567", "1,000"], [1234567, 1000]),
    ],
)
def test_amounts_are_read_in_the_format_that_fits_the_whole_column(file, written, amounts):
    assert list(cells(read(file(with_amounts(*written)), cumulative=True)).values()) == amounts


def test_an_amount_that_reads_two_ways_is_refused_until_the_decimal_mark_is_set(file):
    path = file(with_amounts("950", "1.234", "2.345"))
    assert all(part in refusal(path) for part in ('"1.234"', "decimal =", '"paid"'))
    assert list(cells(read(path, decimal=",")).values()) == [950, 1234, 2345]
    assert list(cells(read(path, decimal=".", cumulative=True)).values()) == [950, 1.234, 2.345]


def test_a_quoted_comma_in_a_comma_separated_file_marks_thousands(file):
    reading = read(file(with_amounts("950", "1,234", delimiter=",")))
    assert list(cells(reading).values()) == [950, 1234]
    assert "thousands" in remarks(reading)


@pytest.mark.parametrize("bad", ["about 150", "1,5,0", "15%", "inf", "1e400", "12 5", "1.5,0"])
def test_an_unreadable_amount_is_refused_with_its_place(file, bad):
    message = refusal(file(with_amounts("100.5", bad, "175.5")))
    assert f'motor.csv, row 3, column "paid": "{bad}"' in message


def test_zero_stays_zero_and_unknown_cells_have_no_row(file):
    reading = read(file(with_amounts("0", "NA", "#DIV/0!", "", "n/a", "9")), cumulative=True)
    assert cells(reading) == {("2020-01", 12): 0, ("2020-01", 72): 9}
    assert "1 error value" in remarks(reading)


def test_an_unquoted_thousands_comma_is_refused(file):
    assert "row 4" in refusal(file(LONG.replace("175", "1,750")))


def test_a_duplicate_cell_is_refused_with_both_places(file):
    message = refusal(file(LONG + "2020,24,151\n"))
    assert "row 8" in message
    assert "row 3" in message


def test_a_text_column_that_makes_keys_repeat_is_named_as_the_line(file):
    rows = LONG.splitlines()[1:]
    text = "note,region,origin,development,paid\n" + "".join(
        f"{region}{number},{region},{row}\n" for region in "NS" for number, row in enumerate(rows)
    )
    assert 'line = ["region"]' in refusal(file(text))
    reading = read(file(text), columns={"line": "region"})
    assert cells(reading, line="S") == yearly(PAID)
    assert 'columns left out: "note"' in remarks(reading)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "is empty"),
        ("origin,development,paid\n", "no amounts"),
        ("a,b\nc,d\n", "[input.columns]"),
        ("origin,development,xyz\n2020,12,1\n", '"xyz"'),
        ("origin,paid\n2020,1\n", "valuation"),
        ("origin,development,premium\n2020,12,1\n", "no paid or incurred"),
        (LONG.replace("150", '"150'), "quotes"),
        (LONG.replace("2021,24", ",24"), "row 6"),
        (b"\x00\x01\x02binary" * 5, "not text"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(file, content, expected):
    message = refusal(file(content))
    assert "motor.csv" in message
    assert expected in message


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    assert "does not exist" in refusal(tmp_path / "none.csv")
    assert "is not a file" in refusal(tmp_path)


@pytest.mark.parametrize(
    ("limit", "value"), [("FILE_BYTES", 10), ("COLUMNS", 2), ("LINES", 0), ("PERIODS", 2)]
)
def test_a_file_past_a_limit_is_refused(file, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    assert "motor.csv" in refusal(file(LONG))


def test_a_streamed_file_reads_as_it_does_whole(file, monkeypatch):
    text = "line,origin,development,paid\n" + "".join(
        f'"Motor,\nÉ{line}",{row}\r\n' for line in range(9) for row in LONG.splitlines()[1:]
    )
    path = file(text.encode("utf-16"))
    whole = read(path)
    for name in ("WHOLE_BYTES", "HEAD_CHARACTERS", "BATCH_CHARACTERS"):
        monkeypatch.setattr(text_files, name, 200)
    assert read(path).cells.equals(whole.cells)
    assert "row 56" in refusal(file(text + "Home,2020,12,1,000\n"))
