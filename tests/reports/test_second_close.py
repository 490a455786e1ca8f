"""A second close with new judgement: figures that look alike must be told apart for its reader."""

import re

import numpy as np
import pytest

from runoff.reports.comparison import line_part, what_differs
from runoff.tasks.compare.comparison import compare_runs
from tests.judging import close, reasoned
from tests.reports.reading import column, number, plain, section
from tests.reports.test_line_page import a_year_before, pages_of
from tests.support import make_line, random_line

BASE = random_line(3, origins=7)
# Case reserves are still open at the last age.
NOW = make_line(BASE.name, **{**BASE.triangles, "incurred": 1.1 * BASE.triangles["incurred"]})
OWN = {"selected": "mack_incurred", "methods": ["mack_paid", "bornhuetter_ferguson"]}
JUDGEMENT = reasoned(
    tail={"measure": "incurred", "factor": 1.03},
    loss_ratio={"latest": 1, "ratio": 0.8},
    weights={"latest": 1, "methods": {"mack_incurred": 0.5, "bornhuetter_ferguson": 0.5}},
)


@pytest.fixture(scope="module")
def closed(tmp_path_factory):
    home = tmp_path_factory.mktemp("second")
    close(home, a_year_before(NOW), judgement=reasoned(average={"latest": 3}), **OWN)
    return close(home, NOW, judgement=JUDGEMENT, commentary="We agree.", **OWN)


@pytest.fixture(scope="module")
def page(closed):
    return pages_of(closed)[1]


@pytest.fixture(scope="module")
def comparison(closed):
    return compare_runs(closed.home, "1", "2")


def test_the_answer_names_the_changed_assumptions_and_where_their_effect_is(page):
    answer = plain(section(page, "summary"))
    assert re.search(
        r"latest 3 link ratios” \(dropped\), “Tail of 1.03 on incurred” \(new\)", answer
    )
    assert "and 1 more. What they do to the new accidents is counted within new" in answer


def test_what_is_still_to_come_after_the_last_age_is_set_against_the_tail(page):
    effect = column(page, "Each override and its effect", "Effect")["Tail of 1.03 on incurred"]
    assert f"Judgement, {effect:,.0f}, as it also counts case reserves" in plain(page)


def test_a_method_on_premium_is_worked_through(page):
    terms = r"2007 has (\S+) \(premium\) × (\S+) \(.*?\) × (\S+) \(not yet developed\) = (\S+)"
    premium, ratio, share, to_come = map(number, re.search(terms, plain(page)).groups())
    paid = NOW.cumulative("paid")
    factors = [paid[: 6 - age, age + 1].sum() / paid[: 6 - age, age].sum() for age in range(6)]
    assert (premium, ratio) == pytest.approx((NOW.latest("premium")[-1], 0.8), rel=1e-3)
    assert share == pytest.approx(1 - 1 / np.prod(factors), abs=1e-4)
    assert to_come == pytest.approx(premium * ratio * share, rel=1e-3)


def test_the_page_lists_a_large_move_as_the_index_does(page):
    assert "The cost of prior years has risen by" in plain(section(page, "summary"))


def test_methods_and_origins_go_by_the_names_that_the_page_uses(page):
    assert "bornhuetter_ferguson" not in section(page, "judgement")
    assert "There was no forecast for 2001, 2007." in plain(section(page, "since"))


def test_the_blends_chain_ladders_are_told_from_the_plain_ones(tmp_path):
    paid_alone = make_line(paid=BASE.triangles["paid"])
    origins = plain(section(pages_of(close(tmp_path, paid_alone, selected="blend"))[1], "origins"))
    assert "under Development, and then paid is adjusted for the speed of settlement." in origins


def test_a_setting_that_works_through_a_later_one_is_not_said_to_be_idle(closed, comparison):
    said = {text.split(":")[0]: text for text in line_part(comparison["lines"][0]).findings}
    assert closed.view("overrides", kind="loss_ratio")["effect"].item() != 0
    assert said["judgement.loss_ratio"].endswith("through a later setting counts there.")
    assert said["commentary"].endswith('"We agree." It does not move the reserve.')
    assert said["judgement.weights"].endswith(", all within new accidents.")
    assert said["judgement.average"].startswith("judgement.average: Volume-weighted average")
    text = " ".join([*what_differs(comparison), *said.values()])
    assert not re.search(r"\.[”\")]*\.", text)
