"""Rate levels, trends and inflation through a close, a comparison and the workbench."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl
import pytest

import runoff
from runoff.models.cells import cut_line
from runoff.models.periods import month_of
from runoff.tasks.backtest import backtest_line
from runoff.tasks.compare.comparison import compare_runs
from runoff.tasks.job import Job
from tests.judging import close, line_settings, reasoned
from tests.support import DATA, make_line, random_line
from tests.workbench.support import Bench

# Every origin costs 600. Rates rose by 25% in 2004, and by 20% in 2005.
LATER = make_line(
    "A",
    paid=[[240, 420, 540, 600, 600][:count] for count in range(5, 0, -1)],
    premium=[1000, 1000, 1000, 1250, 1500],
)
EARLIER = cut_line(LATER, month_of(date(2004, 12, 31)))


def on_premium(changes, **ratio):
    kinds = reasoned(on_level={"rate_changes": changes}, loss_ratio=ratio)
    return {"selected": "bornhuetter_ferguson", "judgement": kinds}


@pytest.fixture(scope="module")
def closes(tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    first = close(home, EARLIER, **on_premium({"2004": 0.25}, ratio=0.48))
    return first, close(home, LATER, **on_premium({"2004": 0.25, "2005": 0.2}, ratio=0.48))


def test_the_effect_is_measured_and_the_page_has_both_loss_ratios(closes):
    first, _ = closes
    effects = dict(first.table("out_overrides")["kind", "effect"].rows())
    # Without the rate change, 2002 and 2003 expect 480, of which 0.1 and 0.3 are unpaid.
    assert effects["on_level"] == pytest.approx(0.4 * 120)
    page = first.page("")
    for text in ("Rate changes of +25% for 2004", "Why on_level.", "Loss ratio, on level", "60.0%"):
        assert text in page


def test_a_ratio_whose_level_moves_on_is_an_assumption_and_is_warned_of(closes):
    first, second = closes
    assert 'by +20.0%. To keep them, give judgement.loss_ratio level = "2004"' in second.warnings
    steps = dict(second.table("out_roll_forward").group_by("step").agg(pl.sum("amount")).rows())
    assert steps["experience"] == pytest.approx(0, abs=1e-9)
    assert steps["assumptions"] == pytest.approx(0.4 * 120)
    (line,) = compare_runs(first.home, first.run, second.run)["lines"]
    by_setting = {each["setting"]: each["amount"] for each in line["steps"]}
    assert by_setting["judgement.on_level"] == pytest.approx(0.4 * 120)


def backtest_of(line, own):
    settings = line_settings(own)
    return backtest_line(Job(line, line, line, settings, 0, 100, 2, [], NO_CHANGES, None))


NO_CHANGES = pl.DataFrame(schema={"valuation": pl.Date})


def test_a_back_test_keeps_rate_levels():
    line, rates = random_line(3, 7), np.array([1, 1, 1.2, 1.2, 0.9, 1.4, 1.4])
    priced = replace(
        line, triangles={**line.triangles, "premium": line.triangles["premium"] * rates[:, None]}
    )
    factors = dict(zip(line.origin_labels, (1.4 / rates).tolist(), strict=True))
    own = {"selected": "cape_cod", "methods": []}
    plain = backtest_of(line, own)
    levelled = backtest_of(priced, own | {"judgement": reasoned(on_level={"factors": factors})})
    assert levelled.re_estimates["cape_cod"] == pytest.approx(plain.re_estimates["cape_cod"])
    assert len(plain.re_estimates["cape_cod"]) == 3


def test_a_back_test_knows_neither_later_inflation_nor_the_stated_rate():
    def estimates(last, future):
        past = {str(year): 0.04 for year in range(2002, 2007)} | {"2007": last}
        table = {"past_inflation": past, "future_inflation": future, "reason": "Why."}
        own = {"selected": "inflation_adjusted", "methods": [], "inflation_adjusted": table}
        found = backtest_of(random_line(3, 7), own)
        assert "without future_inflation" in found.notes[0]
        return [e for day, e in found.re_estimates["inflation_adjusted"].items() if day.year < 2007]

    assert len(estimates(0.04, 0.02)) == 2
    assert estimates(0.04, 0.02) == estimates(0.3, 0.2)


def test_an_index_that_nothing_reads_is_pointed_out():
    (line,) = runoff.read(DATA / "lines" / "inflation.csv").values()
    told = [each for each in runoff.fit(line, "mack_paid").warnings if each.code == "index_unused"]
    assert "inflation_adjusted reads it" in told[0]
    fitted = runoff.fit(line, "inflation_adjusted", future_inflation=0.02)
    assert "index_unused" not in [each.code for each in fitted.warnings]


def test_the_workbench_keeps_them_and_saves_a_weibull_tail(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bench = Bench(
        "[[lines.Motor.judgement.on_level]]\n"
        "rate_changes = { 2005-07-01 = 0.1, 2007-01-01 = 0.2 }\n"
        'reason = "Filings."\n'
        "[[defaults.judgement.trend]]\n"
        'rate = { 2003 = 0.02 }\nreason = "Market."\n'
    )
    before = bench.rules("on_level"), bench.rules("trend")
    bench.do("curve", "weibull", measure="paid")
    bench.do("loss_ratio", "70", origin="2007")
    bench.save_for()
    assert (bench.rules("on_level"), bench.rules("trend")) == before
    assert before[0][0].dated == {date(2005, 7, 1): 0.1, date(2007, 1, 1): 0.2}
    assert 'curve = "weibull"' in (tmp_path / "runoff.toml").read_text("utf-8")
