from dataclasses import replace

import numpy as np
import pytest

import runoff
from runoff.models.cells import cut_line
from runoff.models.line import Terms
from runoff.models.periods import month_of
from tests.support import INSURER, load_line, random_line


def mixed_book():
    """Pairs of one shape, so that each kind is offered to a stack."""
    lines = list(runoff.read(INSURER).values())
    quarterly = [random_line(seed, origins=5, development_grain=3) for seed in (0, 1)]
    stuck = lines[0].triangles["paid"] * (np.arange(10) < 9)[:, None]
    lines += [
        *(cut_line(each, month_of(each.valuation) - 9) for each in quarterly),
        *(replace(each, terms=Terms("underwriting")) for each in lines[:2]),
        *(replace(each, triangles={"incurred": each.triangles["incurred"]}) for each in lines[:2]),
        replace(lines[0], triangles={**lines[0].triangles, "paid": stuck}),
        replace(lines[0], triangles={m: 0 * own for m, own in lines[0].triangles.items()}),
    ]
    return [replace(line, name=str(number)) for number, line in enumerate(lines)]


def test_published_totals_come_out_of_one_stack():
    raa, taylor_ashe = (load_line(f"link_ratio/{name}.csv") for name in ("raa", "taylor_ashe"))
    lines = [raa, replace(raa, triangles=taylor_ashe.triangles)]
    table = runoff.fit_all(lines, "mack_paid")
    # Mack (1994) and Mack (1993).
    assert table["reserve"].to_list() == pytest.approx([52_135, 18_680_856], abs=1)
    assert table["std_error"].to_list() == pytest.approx([26_909, 2_447_095], abs=1)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("mack_paid", {}),
        ("mack_paid", {"tail": 1.05}),
        ("mack_incurred", {"diagonals": 5}),
        ("bootstrap", {"seed": 3, "simulations": 200}),
    ],
)
def test_each_row_is_what_fit_gives(method, options):
    lines = mixed_book()
    table = runoff.fit_all({line.name: line for line in lines}, method, **options)
    assert table["line"].to_list() == [line.name for line in lines]
    assert 0 < table["skipped"].count() < len(lines)
    for line, row in zip(lines, table.iter_rows(named=True), strict=True):
        if row["skipped"]:
            assert row["reserve"] is None
            with pytest.raises(runoff.NotApplicableError) as declined:
                runoff.fit(line, method, **options)
            assert str(declined.value) == row["skipped"]
            continue
        own = runoff.fit(line, method, **options)
        figures = np.array([row["reserve"], row["ultimate"], row["std_error"]], dtype=float)
        alone = np.array([own.reserve, own.ultimate, own.std_error], dtype=float)
        assert figures == pytest.approx(alone, rel=1e-10, nan_ok=True)
        assert (row["warnings"] or "") == " ".join(own.warnings)
        assert row["basis"] == ("unpaid" if "paid" in line.triangles else "ibnr")


@pytest.mark.parametrize("given", ["losses.csv", random_line(0), [1], None])
def test_anything_but_lines_is_refused(given):
    with pytest.raises(runoff.RunoffError, match="takes lines"):
        runoff.fit_all(given)


def test_no_lines_give_no_rows():
    assert runoff.fit_all({}, "mack_paid").shape == (0, 7)
