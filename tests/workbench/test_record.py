import pytest

from runoff.models.development.selection import STANDARD_RULES
from runoff.workbench.record import average_record, method_record
from tests.support import make_line

LINE = make_line(
    paid=[[100, 200, 220, 231, 231], [200, 300, 360, 380], [100, 180, 200], [100, 160], [100]]
)
SIMPLE = (STANDARD_RULES["Simple, all"],)


def test_a_rules_record_worked_by_hand():
    """At the end of 2003 two ratios are known for 12-24 months, and at the end of 2004 three."""
    record = average_record(LINE, "paid", SIMPLE, "12-24")
    simple, volume = [75, 100 * (5.3 / 3 - 1)], [100 * (500 / 300 - 1), 70]
    assert [(each.label, each.actual) for each in record.diagonals] == [("2004", 80), ("2005", 60)]
    assert [each.expected for each in record.diagonals] == pytest.approx(simple)
    assert [each.default for each in record.diagonals] == pytest.approx(volume)
    assert record.miss == pytest.approx((5 + simple[1] - 60) / 140)
    assert record.bias == pytest.approx((sum(simple) - 140) / 140)
    assert record.default_miss == pytest.approx((80 - volume[0] + 10) / 140)
    assert record.closer == 1


def test_only_steps_that_a_cut_had_seen_are_scored():
    record = method_record(LINE, "mack_paid", ())
    assert [each.actual for each in record.diagonals] == [80 + 60, 60 + 20 + 20]
    assert average_record(LINE, "paid", SIMPLE, "48-60") is None
    assert method_record(LINE, "cape_cod", ()) is None
