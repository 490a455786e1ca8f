"""A seasonal line that goes on as it always has raises no alert, whatever method is selected."""

import numpy as np
import pytest

from runoff.models.cells import Cells, build_line, cells_of
from runoff.models.monitoring.review import judge, review_line
from runoff.models.periods import month_of
from tests.claims import Book
from tests.models.monitoring.simulated import closed_at

SEASON = (0.4, 0.2, 0.15, 0.25)


def a_quarter_on(book, quarter, year_ends_only):
    """The line a quarter after its close, with the valuation of that close."""
    line = book.line(book.month(quarter + 1))
    since, now = line.origin_months[0] - 1, month_of(line.valuation)
    cells = {}
    for measure, each in cells_of(line).items():
        kept = (
            ((each.valuations - since) % 12 == 0)
            | (each.valuations >= now - 3)
            | (not year_ends_only)
        )
        cells[measure] = Cells(each.origins[kept], each.valuations[kept], each.amounts[kept])
    return build_line(line.name, 12, cells, line.terms)


def reviewed(line, method, **more):
    generator = np.random.default_rng(0)
    baseline, reserve = closed_at(
        line, month_of(line.valuation) - 3, generator, method, 500, 0, **more
    )
    return review_line(line, baseline, 0.005 * reserve, generator)


@pytest.mark.parametrize("year_ends_only", [False, True])
@pytest.mark.parametrize("quarter", [0, 1, 2])
def test_an_ordinary_quarter_seldom_alerts(quarter, year_ends_only):
    books = [Book(seed, 7, 2_000, SEASON, months_to_report=1 + seed) for seed in range(6)]
    reviews = [reviewed(a_quarter_on(book, quarter, year_ends_only), "blend") for book in books]
    assert sum(any(s.is_alert for s in judge(each, 0.05, 1)) for each in reviews) <= 1


def test_a_catastrophe_in_the_quiet_quarter_alerts_but_is_no_move_in_past_ultimates():
    book = Book(0, 7, 2_000, SEASON, months_to_report=0.3, catastrophe=(79.0, 0.4))
    line = a_quarter_on(book, 2, False)
    generator = np.random.default_rng(0)
    baseline, reserve = closed_at(line, month_of(line.valuation) - 3, generator, ptf=None)
    review = review_line(line, baseline, 0.005 * reserve, generator)
    assert any(each.is_alert for each in judge(review, 0.05, 1))
    assert abs(review.ultimates.percentiles[-1].actual) < 0.1 * 0.4 * 2_000 * 1_000


@pytest.mark.parametrize("method", ["mack_incurred", "mack_paid", "joint_gls", "cape_cod", "blend"])
def test_nine_origins_in_ten_are_inside_their_range(method):
    inside = []
    for seed in range(10):
        line = a_quarter_on(Book(seed, 7, 1_000, SEASON, months_to_settle=24), 0, False)
        origins = reviewed(line, method, ptf=None).comparisons["paid"].origins.values()
        inside += [each.low <= each.actual <= each.high for each in origins]
    assert np.mean(inside) >= 0.8
