"""Each remedy that a message can give is typed in as it stands, and reads as the message says."""

import re

import duckdb
import pytest

from runoff.readers import limits
from runoff.readers.opening import text_files
from tests.readers.support import LONG, delimited, offers, read, refusal, write_workbook
from tests.readers.test_working_files import INCURRED, OTHER, PAID, increments, long, table

CLAIMS = "Claim,Loss Date,Payment Date,{}\n1,2020-01-05,2020-02-05,{}\n1,2020-01-05,2020-12-05,{}\n"
TWO = "region,origin,development,paid\n" + "".join(
    f"{r},{row}\n" for r in "NS" for row in LONG.split()[1:]
)
RISING = "".join(f"{c},2020-01-05,2020-0{m}-15,{10 * m}\n" for c in range(10) for m in (2, 3, 4))
CASES = [
    ("AY,1,2,3\n2020,100,60,20\n2021,110,50\n2022,120\n", {"cumulative": False}),
    ("AY;1;2\n2020;1.234;2.345\n2021;1.500\n", {"decimal": ","}),
    (
        "AY;1;2;3\n2020;1.100;1.060;1.020\n2021;9.110;1.050\n2022;1.120\n",
        {"decimal": ".", "cumulative": True},
    ),
    ("AY,1,2\n01/02/2020,1,2\n01/03/2020,1\n", {"date_order": "dmy"}),
    ("line;origin;lag;paid\nЖилищный;2020;1;100\n".encode("cp1251"), {"encoding": "cp1251"}),
    ("AY,1,2,3,4,5,6,7,8\n2020,1,2,3,4,5,6,7,8\n2021,1,2,3,4\n", {"development_unit": "quarter"}),
    ("AY,1,2\n20,1,2\n21,1\n", {"first_origin": 2020}),
    ("AY,2020,2021\n1,1,2\n2,,1\n", {"first_origin": "2020"}),
    ("AY,2021-12-31,2022-12-31\n2020/21,1,2\n2021/22,,1\n", {"year_end": 6}),
    ("origin,paid\n2020,1\n2021,2\n", {"valuation": "2021-12-31"}),
    ("AY,Lag,Gross Paid,Net Paid\n2020,1,10,7\n", {"columns": {"paid": "Net Paid"}}),
    (LONG.replace("paid", "xyz"), {"columns": {"paid": "xyz"}}),
    ("AY,Lag,Premium,xyz\n2020,1,10,7\n", {"columns": {"paid": "xyz"}}),
    (LONG.replace("development", "k"), {"columns": {"origin": "origin", "development": "k"}}),
    (
        LONG.replace("origin,development,paid", "a,b,c"),
        {"columns": {"origin": "a", "development": "b", "paid": "c"}},
    ),
    (
        "x,y,Paid\n2020-01-05,2020-02-05,3\n2020-03-05,2021-12-05,4\n",
        {"columns": {"origin": "x", "transaction_date": "y"}},
    ),
    (TWO, {"columns": {"line": ["region"]}}),
    ("line," + LONG.replace("\n2", "\nA,2").replace("A,2022", ",2022"), {"columns": {"line": []}}),
    (
        delimited([["AY", "Lag", "Incremental paid"], *long(increments(PAID)) * 2]),
        {"layout": "transactions"},
    ),
    (
        "Loss date,Payment year,Paid\n2020-01-05,2020,1\n2020-02-07,2021,2\n",
        {"layout": "transactions"},
    ),
    ("Salvage\nAY,12,24\n2020,100,150\n2021,110\n", {"measure": "paid"}),
    ("AY,12,24\n2020,100,150\nrest 2,105,160\n2021,110\n", {"ignore": ["rest 2"]}),
    ("AY,12,24,36+\n2020,100,150,175\n2021,110,168\n2022,120\n", {"ignore": ["36+"]}),
    (
        "AY,CY,Lag,Paid\n2020,2020,1,1\n2020,2021,2,2\n2020,2023,4,3\n2021,2022,1,1\n",
        {"ignore": ["Lag"]},
    ),
    (
        "AY,Lag,Incremental paid,Case\n2020,1,10,90\n2020,2,50,-60\n2020,3,20,-30\n",
        {"columns": {"case_movement": ["Case"]}},
    ),
    (CLAIMS.format("Paid,Case", "5,9", "4,-9"), {"columns": {"case_movement": ["Case"]}}),
    (
        CLAIMS.format("Paid,Case", "5,9", "4,2").replace("Claim,", "File,"),
        {"columns": {"claim": "File"}},
    ),
    (
        CLAIMS.format("Amount type,Amount", "Paid,5", "Salvage,-1"),
        {"columns": {"paid": ["Paid", "Salvage"]}},
    ),
    (CLAIMS.format("Currency,Paid", "EUR,5", "GBP,1"), {"columns": {"line": ["Currency"]}}),
    (CLAIMS.format("Paid", 5, 6).replace("Payment", "Valuation"), {"cumulative": True}),
    ("Claim,Loss Date,Payment Date,Paid\n" + RISING, {"cumulative": True}),
]


def assert_offered(wanted, *sources, **options):
    message = refusal(*sources, **options)
    assert wanted in offers(message), message
    said = re.findall(r"it would read (\d+) lines? .*? diagonal of (.*?)\.(?: |$)", message)
    for settings, (lines, totals) in zip(offers(message), said, strict=True):
        reading = read(*sources, **options | settings)
        assert len(reading.layouts) == int(lines)
        latest = {
            (line, m, origin): amount for line, m, origin, _, amount, _ in reading.cells.rows()
        }
        for measure, total in (each.split() for each in totals.split(", ")):
            found = sum(amount for key, amount in latest.items() if key[1] == measure)
            assert found == pytest.approx(float(total.replace(",", "")), abs=0.005)


@pytest.mark.parametrize(("content", "wanted"), CASES, ids=[str(wanted) for _, wanted in CASES])
def test_a_remedy_reads_as_it_says(file, content, wanted):
    assert_offered(wanted, file(content))


def test_a_setting_with_which_the_file_would_not_read_is_not_offered(file):
    message = refusal(file("AY;1;2\n2020;1.234;2.345\n2021;oops\n"))
    assert "can be 1.234" in message
    assert "decimal =" not in message


def test_remedies_against_the_warehouse(file):
    stored = read(file(LONG))
    assert_offered({"line": "motor"}, file(LONG, "motor v2.csv"), stored=stored)
    assert_offered({"year_end": 12}, file(LONG), stored=stored, year_end=6)
    assert_offered({"origin_grain": "year"}, file("AY,3,6\n2023Q1,1,2\n2023Q2,1\n"), stored=stored)
    assert_offered(
        {"first_lag": 0}, file("AY,Lag,Paid\n2020,3,180\n2021,2,190\n2022,1,185\n"), stored=stored
    )


def test_a_remedy_for_one_of_several_files_stands_under_its_name(file):
    paths = [file(LONG.replace("paid", "value"), name) for name in ("a.csv", "b.csv")]
    assert_offered({"files": {"b.csv": {"measure": "incurred"}}}, *paths, line="Motor")


def test_remedies_for_several_tables(tmp_path):
    def book(**sheets):
        return write_workbook(tmp_path / "a.xlsx", sheets)

    pair = [{"cells": "A!A1:G7", "measure": "paid"}, {"cells": "B!A1:G7", "measure": "incurred"}]
    assert_offered({"blocks": pair}, book(A=table(PAID), B=table(INCURRED)))
    assert_offered({"blocks": pair[:1]}, book(A=[*table(PAID), [], *table(OTHER)]))
    assert_offered({"ignore": ["B"]}, book(A=table(PAID), B=[*table(OTHER)[:-1], [2023, "5O"]]))
    mixed = [
        {"cells": f"{name}!A1:G7", "measure": "paid", "line": name, "cumulative": name != "Fire"}
        for name in ("Fire", "Home", "Motor")
    ]
    home = [[v + 7 * j * j for j, v in enumerate(row)] for row in OTHER]
    assert_offered(
        {"blocks": mixed}, book(Fire=table(increments(PAID)), Home=table(home), Motor=table(OTHER))
    )


def test_remedies_for_a_database_and_for_limits(tmp_path, file, monkeypatch):
    with duckdb.connect(tmp_path / "a.duckdb") as connection:
        connection.execute("CREATE TABLE losses AS FROM read_csv(?)", [str(file(LONG))])
        connection.execute("CREATE TABLE other AS SELECT 1 AS x")
    assert offers(refusal(tmp_path / "a.duckdb")) == [{"table": "losses"}]
    monkeypatch.setattr(limits, "CELLS", 5)
    grains = {"origin_grain": "quarter", "development_grain": "quarter"}
    assert_offered(grains, file(CLAIMS.format("Paid", 5, 6)), origin_grain="month")
    monkeypatch.setattr(limits, "PERIODS", 2)
    assert_offered(
        {"origin_grain": "year"},
        file("AY,2020-12\n2020-01,1\n2020-02,1\n2020-12,1\n"),
        cumulative=True,
    )
    monkeypatch.setattr(limits, "TRIANGLE_ROWS", 3)
    for name in ("WHOLE_BYTES", "HEAD_CHARACTERS", "BATCH_CHARACTERS"):
        monkeypatch.setattr(text_files, name, 40)
    assert_offered(
        {"layout": "transactions"}, file("AY,Payment year,Paid\n" + "2020,2020,1\n" * 20)
    )
