"""Counts that are not what they seem: filled with zeros, interpolated, or few."""

from dataclasses import replace

import numpy as np
import pytest

from runoff.models.counts.unrecorded import unrecorded
from runoff.models.line import COUNT_MEASURES
from tests.claim_books import ClaimBook, codes, forecast_of, with_cells

COMPARING = [
    ("frequency_severity", {"approach": "disposal"}),
    ("berquist_sherman", {}),
    ("berquist_sherman", {"measure": "paid"}),
]
each_comparing = pytest.mark.parametrize(("method", "options"), COMPARING, ids=str)


def counted_late(line, filling, measures=COUNT_MEASURES):
    return with_cells(line, line.valuation_months < line.origin_months[0] + 48, filling, measures)


@pytest.mark.parametrize(("method", "options"), [("frequency_severity", {}), *COMPARING], ids=str)
@pytest.mark.parametrize("measures", [COUNT_MEASURES, ["closed_count"], ["open_count"]], ids=str)
def test_zeros_from_before_claims_were_counted_are_unknown(method, options, measures):
    book = ClaimBook()
    found = forecast_of(counted_late(book.line(), 0, measures), method, **options)
    assert found.reserve == pytest.approx(book.unpaid, rel=0.005)
    assert "taken as not recorded: 2001 at" in " ".join(found.notes)


@each_comparing
def test_such_zeros_are_not_interpolated_from(method, options):
    line = ClaimBook(months=90).line()
    filled, blank = (forecast_of(counted_late(line, e), method, **options) for e in (0, np.nan))
    assert filled.reserve == pytest.approx(blank.reserve)


def test_true_zeros_stand():
    """Young origins have closed nothing, and old ones have nothing open."""
    line = ClaimBook(
        months=72, origin_grain=3, development_grain=3, claims_a_year=12, seed=1
    ).line()
    for measure in COUNT_MEASURES:
        assert (line.triangles[measure] == 0).any()
        assert not unrecorded(line, measure).any()


@each_comparing
def test_interpolated_counts_are_warned_of(method, options):
    book = ClaimBook(months=87)
    assert "counts_interpolated" in codes(book.line(), method, **options)
    quarterly = replace(book, development_grain=3).line()
    assert "counts_interpolated" not in codes(quarterly, method, **options)


@pytest.mark.parametrize(("method", "options"), COMPARING[:2], ids=str)
def test_a_reserve_that_few_claims_take_far_from_both_chain_ladders_is_warned_of(method, options):
    book = ClaimBook(claims_a_year=24, seed=2)
    assert forecast_of(book.line(), method, **options).reserve > 1.5 * book.unpaid
    assert "far_from_chain_ladder" in codes(book.line(), method, **options)
    assert "far_from_chain_ladder" not in codes(ClaimBook().line(), method, **options)
