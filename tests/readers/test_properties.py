"""Any triangle, written in any form, reads back the same; mangled files never crash."""

import io
import tempfile
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path

import duckdb
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from runoff.errors import InputError
from runoff.models.periods import GRAIN_NAMES, month_end, month_start, period_label
from tests.readers.support import LONG, PAID, cells, delimited, read, wide, write_workbook
from tests.readers.test_transactions import PAYMENTS


@dataclass
class Triangle:
    """Cumulative cents by origin month, valued every `step` months."""

    grain: int
    step: int
    rows: dict[int, list[int]]

    def expected(self):
        return {
            (f"{month_start(origin):%Y-%m}", self.step * lag): cents / 100
            for origin, row in self.rows.items()
            for lag, cents in enumerate(row, 1)
        }

    def amounts(self, origin, cumulative):
        row = self.rows[origin]
        return [c / 100 for c in (row if cumulative else [b - a for a, b in pairwise([0, *row])])]


@st.composite
def triangles(draw):
    grain, step = draw(
        st.sampled_from([(12, 12), (12, 3), (12, 6), (6, 6), (3, 3), (3, 1), (1, 1)])
    )
    first = 12 * draw(st.integers(1985, 2030)) + grain * draw(st.integers(0, 12 // grain - 1))
    origins, per_origin = draw(st.integers(3, 5)), grain // step
    newest = draw(st.integers(1, per_origin))
    rows = {}
    for index in range(origins):
        size = newest + per_origin * (origins - 1 - index)
        moves = draw(st.lists(st.integers(-(10**5), 10**9), min_size=size, max_size=size))
        rows[first + index * grain] = list(accumulate([10**7 + moves[0], *moves[1:]]))
    return Triangle(grain, step, rows)


ORIGINS = [
    period_label,
    lambda month, grain: f"{month_start(month)}",
    lambda month, grain: f"{month_end(month + grain - 1):%d %b %Y}",
]
AGES = [
    lambda lag, step: lag * step,
    lambda lag, step: lag,
    lambda lag, step: lag - 1,
    lambda lag, step: f"{lag * step}m",
]
DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%Y%m", "%b-%y", "%Y%m%d"]
NUMBERS = [
    lambda amount: f"{amount:.2f}",
    lambda amount: f"${amount:,.2f}" if amount > 0 else f"({-amount:,.2f})" if amount else "-",
    lambda amount: f"{amount:,.2f} €".translate(str.maketrans(",.", ".,")),
    lambda amount: f"{amount:,.2f}".translate(str.maketrans(",.", "\u00a0,")),
]


def lay_out(draw, triangle, cumulative, number):
    origin_label = draw(st.sampled_from(ORIGINS))
    age, style = draw(st.sampled_from(AGES)), draw(st.sampled_from(DATES))
    by_date = draw(st.booleans())
    found = [
        (
            origin_label(origin, triangle.grain),
            f"{month_end(origin + lag * triangle.step - 1):{style}}"
            if by_date
            else age(lag, triangle.step),
            number(amount),
        )
        for origin in triangle.rows
        for lag, amount in enumerate(triangle.amounts(origin, cumulative), 1)
    ]
    if draw(st.booleans()):
        return [["Accident Period", "Dev", "Paid"], *draw(st.permutations(found))]
    origins, labels = (list(dict.fromkeys(row[axis] for row in found)) for axis in (0, 1))
    amounts = {row[:2]: row[2] for row in found}
    rows = {origin: [amounts.get((origin, label)) for label in labels] for origin in origins}
    return wide(rows, draw(st.sampled_from(["AY", "Origin", "x"])), labels)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@settings(max_examples=60)
@given(triangles(), st.booleans(), st.data())
def test_text_reads_back(folder, triangle, cumulative, data):
    rows = lay_out(data.draw, triangle, cumulative, data.draw(st.sampled_from(NUMBERS)))
    above = data.draw(st.sampled_from([[], [["Acme Insurance"], []]]))
    text = delimited(above + rows, data.draw(st.sampled_from(",;\t|")))
    encoding = data.draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    (folder / "line.csv").write_text(
        text, encoding, newline=data.draw(st.sampled_from(["\n", "\r\n"]))
    )
    reading = read(folder / "line.csv", cumulative=cumulative)
    assert cells(reading) == pytest.approx(triangle.expected(), abs=1e-6, rel=0)
    assert reading.layouts["line"].origin_grain == triangle.grain


@given(triangles(), st.booleans(), st.sampled_from(["xlsx", "parquet", "pandas"]), st.data())
def test_typed_forms_read_back(folder, triangle, cumulative, form, data):
    rows = lay_out(data.draw, triangle, cumulative, float)
    source = folder / f"line.{form}"
    if form == "xlsx":
        write_workbook(source, {"Sheet1": [[], ["Paid"], *rows]})
    else:
        frame = pl.DataFrame(rows[1:], list(map(str, rows[0])), orient="row")
        frame.write_parquet(source)
        source = frame.to_pandas() if form == "pandas" else source
    reading = read(source, cumulative=cumulative)
    assert cells(reading) == pytest.approx(triangle.expected(), abs=1e-6, rel=0)


@settings(max_examples=10)
@given(triangles(), st.randoms(use_true_random=False))
def test_transactions_read_back(triangle, random):
    rows = []
    for origin in triangle.rows:
        for lag, amount in enumerate(triangle.amounts(origin, False), 1):
            day = month_end(origin + lag * triangle.step - 1).replace(day=random.randint(2, 27))
            rows += [(lag, month_start(origin), day, part) for part in (amount - 7, 7.0)]
    random.shuffle(rows)
    frame = pl.DataFrame(rows, ["claim", "loss date", "paid date", "amount"], orient="row")
    grains = GRAIN_NAMES[triangle.grain], GRAIN_NAMES[triangle.step]
    reading = read(frame, origin_grain=grains[0], development_grain=grains[1])
    assert cells(reading) == pytest.approx(triangle.expected(), abs=1e-6, rel=0)


def samples():
    frame, parquet = pl.read_csv(LONG.encode()), io.BytesIO()
    frame.write_parquet(parquet)
    with tempfile.TemporaryDirectory() as scratch:
        workbook = write_workbook(Path(scratch, "a.xlsx"), {"Paid": wide(PAID)}).read_bytes()
        with duckdb.connect(Path(scratch, "a.duckdb")) as connection:
            connection.execute("CREATE TABLE t AS SELECT 2020 AS origin, 1 AS lag, 5 AS paid")
        database = Path(scratch, "a.duckdb").read_bytes()
    blocks = delimited([["Paid"], *wide(PAID), ["Total", 330], ["Case"], *wide(PAID)])
    texts = [LONG, blocks, PAYMENTS, "5;3;1\n6;2\n7\n"]
    return [
        *(text.encode() for text in texts),
        LONG.encode("utf-16"),
        parquet.getvalue(),
        workbook,
        database,
    ]


SAMPLES = samples()
DAMAGE = st.one_of(
    st.binary(max_size=4), st.text('0123456789,;."-\n #eQ/', max_size=4).map(str.encode)
)


@settings(max_examples=200)
@given(
    st.sampled_from(SAMPLES),
    st.lists(st.tuples(st.integers(0, 10**6), st.integers(0, 30), DAMAGE), min_size=1, max_size=3),
    st.sampled_from([None, False]),
)
def test_mangled_bytes_are_read_or_refused(folder, content, edits, cumulative):
    for position, length, damage in edits:
        start = position % len(content) if content else 0
        content = content[:start] + damage + content[start + length :]
    path = folder / "mangled.dat"
    path.write_bytes(content)
    try:
        found = read(path, cumulative=cumulative).cells
    except InputError as error:
        assert "mangled.dat" in str(error)
        return
    assert found.height
    assert found["amount"].is_finite().all()
    assert not found.null_count().sum_horizontal().item()
    assert found.select("line", "measure", "origin", "valuation").is_unique().all()
    assert (found["valuation"] > found["origin"]).all()
