"""Judgement through a close and through `runoff fit`: what is stored, shown and refused."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

from runoff.config.settings import load_settings
from runoff.errors import SettingsError
from runoff.reports.sentences import percentile_in_words
from runoff.sql import connection as warehouse
from runoff.tasks.backtest import backtest_line
from runoff.tasks.job import Job
from runoff.tasks.validate.judgement import refuse_misfits
from tests.judging import QUICK, close, line_settings, reasoned
from tests.support import DATA, load_line, make_line, random_line

PAID = np.array([[100, 150, 165], [110, 180, np.nan], [120, np.nan, np.nan]])
SMALL = make_line("small", paid=PAID, incurred=np.add(PAID, [60, 15, 0]), premium=[200, 200, 250])
RESERVES = np.array([0, 18, 120 * (330 / 210 * 1.1 - 1)])
TAIL = {"factor": 1.05, "std_error": 0.01}
FIRE = {"name": "Fire", "origin": 2003, "paid": {"2003-12-31": 20}, "incurred": {"2003-12-31": 70}}


def test_overrides_are_stored_and_shown_with_their_reasons_and_effects(tmp_path):
    judgement = reasoned(
        large_loss=FIRE | {"reason": "<b>One off</b>"},
        tail=TAIL,
        loss_ratio={"ratio": 0.9},
        booked={"valuation": "2003-12-31", "reserve": 160},
        net=[{"ratio": 0.8}, {"ratio": {"2003": 0.5}}],
        claims_handling={"ratio": 0.1},
    )
    result = close(tmp_path, SMALL, judgement=judgement)
    young = 330 / 210 * 1.1
    reserves = 1.05 * np.array([165, 198, 100 * young]) - [165, 180, 100] + [0, 0, 50]
    overrides = result.view("overrides").sort("position")
    assert overrides["effect"].to_list() == pytest.approx(
        [
            70 - 20 * young * 1.05,
            0.05 * (363 + 100 * young),
            0,
            160 - reserves.sum(),
            -0.2 * reserves[:2].sum(),
            -0.5 * reserves[2],
            0.1 * (reserves.sum() - (15 + 60) / 2),
        ]
    )
    assert "does not change the reported reserve (Mack, paid). Expected loss" in result.warnings
    booking = result.view("bookings").row(0, named=True)
    total = result.view("reserves", selected=True).row(0, named=True)
    assert booking["without_judgement"] == pytest.approx(RESERVES.sum())
    assert booking["net"] == pytest.approx(reserves @ [0.8, 0.8, 0.5])
    assert (total["reserve"], total["paid"]) == pytest.approx((reserves.sum(), 465))
    assert result.view("cash_flows", selected=True)["expected"].sum() == pytest.approx(
        reserves.sum()
    )
    assert result.table("out_cells")["expected"].sum() == pytest.approx(reserves.sum() - 50)
    assert result.view("large_losses")["reserve"].to_list() == [50]
    assert result.view("reconciliations")["net"].sum() == pytest.approx(booking["net"])
    page = result.page("small")
    assert "&lt;b&gt;One off" in page
    assert f"lies {percentile_in_words(booking['booked_percentile'])} of outcomes" in page


def test_the_umbrella_triangle_under_the_standard_rules_and_its_booked_percentile(tmp_path):
    line = load_line("blumsohn/umbrella.csv")
    first = close(tmp_path, line, selected="mack_incurred", simulations=1_000)
    rules = dict(first.view("selection_rules")["rule", "reserve"].rows())
    assert (len(rules), round(rules["Volume-weighted, all"])) == (11, 24_706)
    assert "24,706" in first.page("umbrella").split('id="rules"')[1].split("</section>")[0]
    booked = {"valuation": "2002-12-31", "reserve": first.view("reserves")["calibrated_p75"].item()}
    again = close(
        tmp_path,
        line,
        selected="mack_incurred",
        simulations=1_000,
        judgement=reasoned(booked=booked),
    )
    assert again.view("bookings")["booked_percentile"].item() == pytest.approx(0.75)


def test_weights_give_the_reported_figures(tmp_path):
    weights = {"origins": [2002], "methods": {"mack_paid": 0.25, "bornhuetter_ferguson": 0.75}}
    result = close(tmp_path, SMALL, judgement=reasoned(weights=weights, loss_ratio={"ratio": 0.55}))
    origins = result.view("reserves_by_origin", selected=True).sort("origin")
    assert origins["reserve"].to_list() == pytest.approx([0, 0.25 * 18 + 0.75 * 10, RESERVES[2]])
    assert set(result.table("out_next_period")["method"]) == {"weighted"}
    assert "2002 has weights but 2003 has none" in result.warnings


def test_what_the_calendar_has_passed_is_said(tmp_path):
    old = {"name": "Old", "origin": 2002, "incurred": {"2002-12-31": 10}}
    future = FIRE | {"name": "Later", "origin": 2004, "paid": {}, "incurred": {"2004-06-30": 5}}
    booked = {"valuation": "2002-12-31", "reserve": 1}
    result = close(tmp_path, SMALL, judgement=reasoned(booked=booked, large_loss=[old, future]))
    assert result.view("bookings")["booked"].item() is None
    for text in (
        "The one for 2002-12-31 is not used",
        "amounts stop at 2002-12-31",
    ):
        assert text in result.warnings
    assert "Later" not in result.warnings


def test_gross_ceded_and_net_reconcile(tmp_path):
    slip = np.zeros(PAID.shape)
    slip[1, 1] = 9
    lines = [
        make_line("gross", paid=PAID),
        make_line("net", paid=0.75 * PAID),
        make_line("ceded", paid=0.25 * PAID + slip),
        make_line("alone", paid=PAID),
        make_line("over", paid=1.5 * PAID),
    ]
    settings = {side: {"reinsurance": side, "gross_line": "gross"} for side in ("net", "ceded")}
    settings["over"] = {"reinsurance": "net", "gross_line": "alone"}
    result = close(tmp_path, *lines, settings=settings)
    paid = result.view("reconciliations", line="net", quantity="paid").sort("origin")
    assert paid["difference"].to_list() == pytest.approx([0, -9, 0])
    assert "Gross paid is not ceded plus net for 2002." in result.attention("net")
    implied = result.view("reconciliations", line="over", quantity="reserve").sort("origin")
    assert implied["ceded"].to_list() == pytest.approx(-0.5 * RESERVES)
    assert "The net reserve exceeds the gross for 2002, 2003." in result.attention("over")
    with pytest.raises(SettingsError, match="Did you mean 'gross'"):
        close(tmp_path, *lines, settings={"net": {"reinsurance": "net", "gross_line": "gros"}})


def test_a_ceded_line_is_reconciled_where_the_net_one_cannot_be(tmp_path):
    lines = [
        make_line("gross", paid=PAID),
        make_line("net", paid=0.75 * PAID),
        make_line("ceded", paid=0.25 * PAID),
    ]
    settings = {side: {"reinsurance": side, "gross_line": "gross"} for side in ("net", "ceded")}
    settings["net"]["origin_basis"] = "report"
    result = close(tmp_path, *lines, settings=settings)
    rows = result.view("reconciliations", line="ceded", quantity="reserve").sort("origin")
    assert rows["net"].to_list() == pytest.approx(0.75 * RESERVES)


def test_a_misfit_is_refused_before_anything_is_stored(tmp_path):
    with pytest.raises(SettingsError, match="origins run from 2001 to 2003"):
        close(tmp_path, SMALL, judgement=reasoned(exclude={"origin": 1999}))
    assert not warehouse.exists(tmp_path)


@pytest.mark.parametrize(
    ("kinds", "expected"),
    [
        ({"exclude": {"origin": 2003}}, "matches no link ratio"),
        ({"exclude": {"origin": 2001}}, "no positive paid factor for 24-36"),
        ({"average": {"months": "60-"}}, "in which no step ends"),
        ({"factors": {"measure": "paid", "values": {"600-612": 2}}}, "the ages run from 12 to"),
        ({"tail": {"curve": "exponential"}}, "needs 3 paid factors above 1"),
        ({"net": {"ratio": {"2001": 0.5}}}, "no ratio for 2002, 2003"),
        ({"weights": {"origins": [2009], "methods": {"ptf": 1}}}, "names the origin '2009'"),
        ({"large_loss": FIRE | {"incurred": {"2003-12-31": 7e4}}}, "exceed all that is incurred"),
        ({"large_loss": FIRE | {"incurred": {"2002-12-31": 7}}}, "dated before its origin"),
        ({"large_loss": FIRE | {"ultimate": 5}}, "below what is paid"),
    ],
)
def test_judgement_that_cannot_fit_the_data(kinds, expected):
    with pytest.raises(SettingsError, match=expected):
        refuse_misfits(SMALL, line_settings({"judgement": reasoned(**kinds)}).judgement)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[lines.A.judgement.tail]\nfactor = 1.1", "reason: this setting is required"),
        ("[[lines.A.judgement.tail]]\nfactor = 1.1\nreason = ' '", "reason must say why"),
        ("[lines.A.judgement.tail]\nfactr = 1.1\nreason = 'x'", "Did you mean 'factor'?"),
        ("[lines.A.mack_paid]\ntail = 1.1", "mack_paid.reason: this setting is required"),
        ("[defaults.mack_paid]\ndiagonals = 5", "as diagonals is an override"),
        ("[lines.A.benktander]\nloss_ratio = 0.7", "as loss_ratio is an override"),
        ("[lines.A.joint_gls]\npaid_maturity = 0.9", "as paid_maturity is an override"),
        ("[lines.A.blend]\ntail = 1.1\nreason = 5", "valid string"),
        ("[lines.A.ptf]\nbooked_reserve = 1", "Give it under judgement.booked"),
        ("[defaults.judgement.exclude]\norigin = 2002\nreason = 'x'", "belongs to one line"),
        (
            "[lines.A]\nblend = {tail = 1.1, reason = 'x'}\n"
            "judgement.tail = {factor = 1.2, reason = 'y'}",
            "conflict",
        ),
        (
            "[lines.A.judgement]\naverage = [{reason = 'x'}, {months = '24-36', reason = 'y'}]",
            "overlap",
        ),
        (
            "[lines.A.judgement]\ntail = [{factor = 1, reason = 'x'}, "
            "{factor = 2, measure = 'paid', reason = 'y'}]",
            "twice for paid",
        ),
        (
            "[lines.A.judgement.weights]\norigins = [2001]\nmethods = {ptf = 0.7}\nreason = 'x'",
            "add up to 1",
        ),
        (
            "[lines.A.judgement.weights]\norigins = [2001]\nmethods = {blnd = 1}\nreason = 'x'",
            "Did you mean 'blend'?",
        ),
        (
            "[lines.A]\nreinsurance = 'net'\njudgement.net = {ratio = 0.5, reason = 'x'}",
            "for a gross line",
        ),
        ("[lines.A]\nselected = 'weighted'", "follows from judgement.weights"),
    ],
)
def test_judgement_that_is_wrong_whatever_the_data(tmp_path, text, expected):
    (tmp_path / "runoff.toml").write_text(text)
    with pytest.raises(SettingsError) as refused:
        load_settings(tmp_path / "runoff.toml")
    assert expected in str(refused.value)


def test_fit_honours_judgement(cli):
    Path("runoff.toml").write_text(
        "[lines.umbrella.judgement.average]\nkind = 'simple'\nreason = 'Volumes are not alike.'"
    )
    outcome = cli("fit", DATA / "blumsohn" / "umbrella.csv", "--method", "mack_incurred", "--json")
    line = outcome.lines["umbrella"]
    assert round(line["methods"]["mack_incurred"]["reserve"]) == 33_349
    assert line["overrides"][0]["effect"] == pytest.approx(33_349.2 - 24_706.2, abs=0.2)


def test_a_back_test_keeps_rules_and_drops_hindsight_aloud():
    line, rule = random_line(1, 7), {"kind": "simple"}

    def tested(**kinds):
        own = line_settings(QUICK | {"judgement": reasoned(**kinds)})
        none = pl.DataFrame(schema={"valuation": pl.Date})
        return backtest_line(Job(line, line, {}, own, 0, 200, 2, [], none, None))

    result = tested(average=rule, large_loss=FIRE, exclude={"origin": 2002}, tail=TAIL)
    assert result.scores == tested(average=rule).scores != tested().scores
    assert (
        "large losses (they stay in the triangles), excluded link ratios, tails" in result.notes[0]
    )
