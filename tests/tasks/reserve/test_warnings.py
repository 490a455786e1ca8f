import pytest

from runoff.models.methods.mack.method import MACK_PAID
from runoff.tasks.reserve.warnings import sense_warnings
from tests.support import fit_method, make_line

SETTLED = [[10, 20, 20], [10, 20], [10]]


@pytest.mark.parametrize(
    ("triangles", "expected"),
    [
        ({"paid": SETTLED, "premium": [30] * 3}, []),
        ({"paid": [[1, 20, 20], [1, 20], [10]], "premium": [30] * 3}, ["190 is out of scale"]),
        ({"paid": SETTLED, "incurred": [[20, 20, 20], [20, 20], [90]]}, ["10.0 is out of scale"]),
        (
            {"paid": [[10, 20, 21], [10, 20], [10]]},
            ["call for a tail: paid losses still grew 5.0%"],
        ),
    ],
)
def test_a_reserve_that_makes_no_sense_is_flagged(triangles, expected):
    line = make_line(**triangles)
    warnings = sense_warnings(fit_method(line, MACK_PAID), line)
    assert len(warnings) == len(expected)
    assert all(text in warning for text, warning in zip(expected, warnings, strict=True))
