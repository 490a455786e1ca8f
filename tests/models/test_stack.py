"""A stack must give each member what it would get alone, however untidy the members are."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from runoff.errors import NotApplicableError
from runoff.models import stack as stacks
from runoff.models.judgement.overrides import Average, Judgement, LossRatio
from runoff.models.method import fit_stack, fit_whole_periods
from runoff.models.methods.blend.method import BLEND, BlendOptions
from runoff.models.methods.mack.method import MACK_INCURRED, MACK_PAID, MackOptions
from runoff.models.stack import Stack
from tests.support import INSURER, load_line

AUTO = load_line(INSURER, "Commercial auto")
FLAWS = {
    "none": lambda values, row, column: None,
    "a gap": lambda values, row, column: values.__setitem__((row, column), np.nan),
    "an unknown age": lambda values, row, column: values[:, column].fill(np.nan),
    "a zero": lambda values, row, column: values.__setitem__((row, column), 0.0),
    "an empty origin": lambda values, row, column: values[row].fill(0.0),
    "an empty age": lambda values, row, column: values[:, column].fill(0.0),
    "a negative origin": lambda values, row, column: np.negative(values[row], out=values[row]),
    "nothing": lambda values, row, column: values.fill(0.0),
    "no development": lambda values, row, column: values.fill(7.0),
}
flaws = st.tuples(
    st.sampled_from(sorted(FLAWS)),
    st.sampled_from([("paid",), ("incurred",), ("paid", "incurred")]),
    st.integers(0, 9),
    st.integers(0, 9),
)
books = st.lists(flaws, min_size=2, max_size=8)


def members_with(flaws, premium=True):
    generator, members = np.random.default_rng(0), []
    for flaw, measures, row, column in flaws:
        own = {"premium": AUTO.triangles["premium"]} if premium else {}
        for measure in ("paid", "incurred"):
            values = AUTO.triangles[measure] * generator.lognormal(0, 0.1, AUTO.shape)
            if measure in measures:
                FLAWS[flaw](values, row, column)
            own[measure] = np.where(AUTO.observed, values, np.nan)
        members.append(replace(AUTO, triangles=own))
    return members


def stack_of(members):
    losses = {m: np.array([each.triangles[m] for each in members]) for m in ("paid", "incurred")}
    return Stack.like(members[0], {**members[0].triangles, **losses})


def alone(members, method, options):
    forecasts = {}
    for number, line in enumerate(members):
        try:
            forecasts[number] = fit_whole_periods(line, method, options)
        except NotApplicableError:
            continue
    return forecasts


@given(books, st.booleans(), st.sampled_from([1.0, 1.05]), st.booleans())
def test_the_blend_gives_each_member_its_own_ultimates(flaws, premium, tail, has_loss_ratio):
    judgement = Judgement(loss_ratio=(LossRatio(reason="Plan", ratio=0.7),) * has_loss_ratio)
    members = [replace(each, judgement=judgement) for each in members_with(flaws, premium)]
    expected = alone(members, BLEND, BlendOptions(tail))
    found = {}
    for numbers, ultimates in fit_stack(stack_of(members), BLEND.ultimates, BlendOptions(tail)):
        found |= dict(zip(numbers.tolist(), ultimates, strict=True))
    assert found.keys() == expected.keys()
    for number, forecast in expected.items():
        assert found[number] == pytest.approx(forecast.ultimates, rel=1e-9, abs=1e-6)


@given(
    books,
    st.sampled_from([MACK_PAID, MACK_INCURRED]),
    st.builds(MackOptions, st.sampled_from(["mack", "log_linear"]), st.sampled_from([None, 4])),
)
def test_mack_gives_each_member_its_own_totals_and_warnings(flaws, method, options):
    members = members_with(flaws)
    expected = alone(members, method, options)
    for numbers, own in fit_stack(stack_of(members), method.summary, options):
        for number, ultimates, error in zip(numbers, own.ultimates, own.std_errors, strict=True):
            forecast = expected.pop(number)
            assert ultimates == pytest.approx(forecast.ultimates, rel=1e-9, abs=1e-6)
            # A stack leaves it to `fit_all` to refit alone a member whose error comes to zero.
            assert error == pytest.approx(forecast.std_error or 0, rel=1e-9, abs=1e-6)
            assert own.warnings == forecast.warnings
    # One member that cannot be extended log-linearly sends its whole group to be fitted alone.
    assert not expected or options.last_sigma == "log_linear"


def test_selected_factors_are_never_fitted_in_a_stack():
    stack = stack_of(members_with([("none", (), 0, 0)] * 2))
    judged = replace(stack, judgement=Judgement(average=(Average(reason="Recent", latest=3),)))
    assert len(list(fit_stack(stack, MACK_PAID.summary, MackOptions()))) == 1
    assert not list(fit_stack(judged, MACK_PAID.summary, MackOptions()))


def test_a_large_stack_is_fitted_a_few_members_at_a_time(monkeypatch):
    monkeypatch.setattr(stacks, "MOST_CELLS", 250)
    stack = stack_of(members_with([("none", (), 0, 0)] * 5))
    groups = [numbers.tolist() for numbers, _ in stacks.in_groups(stack, len)]
    assert sorted(groups) == [[0, 1], [2, 3], [4]]
