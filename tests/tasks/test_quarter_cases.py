"""Closes within a year on simulated files, each against what is truly owed."""

from pathlib import Path

import pytest

from tests.files import sql
from tests.support import DATA

CASES = DATA / "quarters"
FEW_DRAWS = ("--simulations", 2_000, "--json")


def fitted(cli, name, *arguments):
    [line] = cli("fit", CASES / f"{name}.csv", *arguments, *FEW_DRAWS).json["lines"]
    return line["methods"][line["selected"]]["reserve"], line


def closed(cli, name, valuation, *arguments):
    return cli("close", CASES / f"{name}.csv", "--as-of", valuation, *arguments, *FEW_DRAWS)


@pytest.mark.parametrize("method", ["blend", "mack_incurred", "cape_cod", "bornhuetter_ferguson"])
def test_a_seasonal_line(cli, method):
    """Each year's quarters cost 1,600, 800, 600 and 1,000, and 1,169 is unpaid."""
    reserve, line = fitted(cli, "seasonal", "--method", method)
    assert reserve == pytest.approx(1_169, rel=0.02)
    assert line["season"]["source"] == "learnt"
    assert line["season"]["shares"] == pytest.approx([0.4, 0.2, 0.15, 0.25], abs=0.01)
    for given in ("earned = { 2026 = 0.40 }", "season = [0.4, 0.2, 0.15, 0.25]"):
        Path("runoff.toml").write_text(f"[defaults]\n{given}")
        assert fitted(cli, "seasonal", "--method", method)[0] == pytest.approx(1_169, rel=0.02)


@pytest.mark.parametrize("method", ["bornhuetter_ferguson", "cape_cod"])
def test_a_bad_first_quarter_counts_in_full(cli, method):
    """Every quarter costs 1,000, but the last cost 4,000. At the usual cost 800 would be unpaid."""
    reserve, line = fitted(cli, "bad_quarter", "--method", method)
    assert 800 < reserve < 900
    assert line["warning_codes"] == ["season_uncertain", "below_incurred"]


def test_a_bad_first_quarter_on_incurred(cli):
    reserve, _ = fitted(cli, "bad_quarter", "--config", CASES / "bf.toml")
    assert reserve == pytest.approx(3_633 + 100 - 1_614 + 200, rel=0.01)
    assert fitted(cli, "bad_quarter")[0] == pytest.approx(2_622, rel=0.05)


def test_a_quarter_with_no_surprise_changes_no_ultimate(cli, prefect):
    """Every quarter costs 1,000."""
    Path("runoff.toml").write_text("[defaults]\nmethods = []\n[backtest]\nyears = 0")
    closed(cli, "flat", "2026-03-31", "--no-reports")
    result = closed(cli, "flat", "2026-06-30").json
    [total], [line] = result["portfolio"], result["lines"]
    assert total["ultimate_change"] == pytest.approx(0, abs=5)
    for changes in (total["ultimate_changes"], line["ultimate_changes"]):
        assert changes["period"]["prior_years"] == pytest.approx(0, abs=5)
        assert changes["period"]["current_year"] == pytest.approx(1_000, rel=0.02)
        assert changes["year_to_date"]["current_year"] == pytest.approx(2_000, rel=0.02)
        assert changes["year_to_date"]["prior_years"] is None
    new = f"{line['ultimate_changes']['period']['current_year_new']:,.0f}"
    index = Path(result["report"])
    for page in (index, *index.parent.glob("flat-????????.html")):
        assert f"New accidents of the current year add {new}" in page.read_text("utf-8")


def test_a_tail_that_starts_at_an_age_is_counted_once(cli, prefect):
    """There is no noise, and the tail is exact from 60 months."""
    settings = (CASES / "tail.toml").read_text()
    Path("runoff.toml").write_text(settings + "after = 60")
    for valuation, truth in (("2025-12-31", 10_356), ("2026-03-31", 10_571)):
        line = closed(cli, "tail", valuation, "--no-reports").lines["tail"]
        assert line["methods"]["mack_paid"]["reserve"] == pytest.approx(truth, abs=1)
        assert "tail_moved" not in line["warning_codes"]
    [(experience,)] = sql("SELECT amount FROM roll_forward WHERE step = 'experience'")
    assert experience == pytest.approx(0, abs=1)
    assert fitted(cli, "tail", "--as-of", "2026-09-30")[0] == pytest.approx(10_955, abs=1)


@pytest.mark.parametrize(
    "settings",
    [
        (CASES / "tail.toml").read_text(),
        '[defaults]\nmethods = []\n[defaults.blend]\ntail = 1.35\nreason = "Why."',
    ],
    ids=["judgement", "a method's table"],
)
def test_a_tail_whose_start_has_moved_is_a_warning(cli, prefect, settings):
    Path("runoff.toml").write_text(settings)
    first, second = (
        closed(cli, "tail", day, "--no-reports").lines["tail"]
        for day in ("2025-12-31", "2026-03-31")
    )
    assert "tail_moved" not in first["warning_codes"]
    assert "after = 60" in second["warnings"][second["warning_codes"].index("tail_moved")]
    assert "tail_moved" in fitted(cli, "tail", "--as-of", "2026-09-30")[1]["warning_codes"]


def test_monitoring_a_method_on_incurred_and_a_storm_with_stale_amounts(cli, prefect):
    settings = (CASES / "book.toml").read_text()
    Path("runoff.toml").write_text(settings)
    closed(cli, "book", "2025-12-31", "--no-reports")
    lines = cli("monitor", "--no-reports", "--json").lines
    liability, storm = lines["Liability"], lines["Property"]
    outside = sql(
        "SELECT actual NOT BETWEEN p05 AND p95 FROM actual_against_expected "
        "WHERE line = 'Liability' AND quantity = 'paid' AND origin IS NOT NULL"
    )
    assert sum(each for (each,) in outside) <= 2
    assert liability["status"] == "ok"
    assert 0.005 < liability["movements"]["paid"]["percentile"] < 0.995
    assert "stale_large_loss" in storm["warning_codes"]
    assert "large_losses_untested" not in storm["warning_codes"]
    assert storm["alerts"] and all("Storm Nov 2025" in each["message"] for each in storm["alerts"])
    # The storm paid 2,369 in the quarter.
    Path("runoff.toml").write_text(
        settings.replace("= 912 }", "= 912, 2026-03-31 = 3281 }").replace(
            "= 9595 }", "= 9595, 2026-03-31 = 9595 }"
        )
    )
    storm = cli("monitor", "--no-reports", "--json").lines["Property"]
    assert storm["movements"]["paid"]["actual"] == pytest.approx(1_105, abs=1)
    assert "large_losses_untested" in storm["warning_codes"]
    assert "stale_large_loss" not in storm["warning_codes"]
