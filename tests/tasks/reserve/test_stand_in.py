"""The close, `compare` and the workbench choose the method to report in one way."""

import pytest

from runoff.config.settings import Settings
from runoff.errors import NotApplicableError
from runoff.tasks.reserve.estimate import to_report

DECLINED = "The selected method, blend, does not apply: it is blend."


@pytest.mark.parametrize(
    ("table", "declining", "reported", "problem"),
    [
        ({}, [], "blend", None),
        ({}, ["blend"], "mack_paid", f"{DECLINED} Mack, paid is reported in its place."),
        (
            {},
            ["blend", "mack_paid"],
            "mack_incurred",
            f"{DECLINED} Mack, incurred is reported in its place.",
        ),
        ({}, ["blend", "mack_paid", "mack_incurred"], None, DECLINED),
        ({"selected": "blend"}, ["blend"], None, DECLINED),
        ({"methods": ["bootstrap"]}, ["blend"], None, DECLINED),
    ],
)
def test_a_chain_ladder_stands_in_only_for_the_default(table, declining, reported, problem):
    def attempt(method):
        if method in declining:
            raise NotApplicableError(f"it is {method}")
        return method

    skipped = {}
    settings = Settings(defaults=table).for_other_lines
    assert to_report(settings, attempt, skipped) == (reported, problem)
    assert list(skipped) == declining
