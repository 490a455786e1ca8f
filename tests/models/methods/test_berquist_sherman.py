import chainladder
import numpy as np
import pytest

import runoff
from tests.claim_books import ClaimBook, codes, fitted, forecast_of, with_cells
from tests.samples import as_line, sample, values
from tests.support import DATA

METHOD = "berquist_sherman"
STRONGER = DATA / "lines" / "stronger_cases.csv"


def restated_by_chainladder(part):
    model = chainladder.BerquistSherman("Paid", "Incurred", "Reported", "Closed", trend=0.15)
    return model.fit_transform(sample("berqsherm", part))


def ultimates(triangle):
    return values(chainladder.Chainladder().fit(triangle).ultimate_)


def test_the_papers_malpractice_case_reserves_agree_with_chainladder():
    """Friedland's copy has open counts alone, and chainladder's own has reported and closed."""
    theirs = restated_by_chainladder("MedMal")["Incurred"]
    for peer in (sample("berqsherm", "MedMal"), sample("friedland_med_mal")):
        ours = runoff.fit(as_line(peer), METHOD, trend=0.15)
        triangle = ours.tables()["Restated incurred, by age in months"].drop("Origin").to_numpy()
        assert triangle == pytest.approx(values(theirs), nan_ok=True)
        assert ours.by_origin()["ultimate"].to_numpy() == pytest.approx(ultimates(theirs))


@pytest.mark.parametrize(
    ("part", "own"), [("Auto", ("friedland_berq_sher_auto",)), ("MedMal", ("berqsherm", "MedMal"))]
)
def test_the_papers_restated_payments_agree_with_chainladder(part, own):
    ours = forecast_of(as_line(sample(*own)), METHOD, measure="paid")
    assert ours.ultimates == pytest.approx(ultimates(restated_by_chainladder(part)["Paid"]))


def test_both_restatements_together_follow_friedland():
    """chainladder's incurred keeps the actual payments and open counts. The book restates both."""
    peer, theirs = sample("berqsherm", "MedMal"), restated_by_chainladder("MedMal")
    averages = (theirs["Incurred"] - peer["Paid"]) / (peer["Reported"] - peer["Closed"])
    incurred = theirs["Paid"] + averages * (peer["Reported"] - theirs["Closed"])
    ours = forecast_of(as_line(peer), METHOD, trend=0.15, settlement=True)
    assert ours.ultimates == pytest.approx(ultimates(incurred))


def test_stronger_case_reserves_with_open_counts_alone(cli):
    line = cli("fit", str(STRONGER), "--method", METHOD, "--json").lines["stronger_cases"]
    assert line["methods"][METHOD]["reserve"] == pytest.approx(3280, rel=0.05)
    assert "no_severity_trend" in line["warning_codes"]
    assert "restatement_called_for" not in line["warning_codes"]


def test_the_default_method_points_to_it_one_line_at_a_time_or_many():
    (line,) = runoff.read(STRONGER).values()
    (warning,) = (e for e in runoff.fit(line).warnings if e.code == "restatement_called_for")
    assert METHOD in warning
    assert all(warning in each for each in runoff.fit_all([line, line])["warnings"])


def test_the_default_trend_is_that_in_payments_per_closed_claim():
    forecast = forecast_of(ClaimBook(trend=0.08, adequacy=1.5).line(), METHOD)
    assert forecast.parameters["trend"] == pytest.approx(0.08)
    assert "steep_severity_trend" in codes(ClaimBook(trend=0.25).line(), METHOD)


def test_restating_paid_removes_most_of_the_bias_from_faster_settlement():
    book = ClaimBook(speed=1.6)
    plain = forecast_of(book.line(), "mack_paid").reserve - book.unpaid
    ours = forecast_of(book.line(), METHOD, measure="paid").reserve - book.unpaid
    assert abs(ours) < plain / 5


def test_it_says_what_it_has_left_as_it_was():
    line = ClaimBook(speed=1.6, adequacy=1.4).line()
    (left,) = (e for e in fitted(line, METHOD).warnings if e.code == "restatement_called_for")
    assert "settlement = true" in left
    assert "restatement_called_for" not in codes(line, METHOD, settlement=True)


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("friedland_med_mal", ["stronger"]),
        ("friedland_berq_sher_auto", ["slower"]),
        ("friedland_xyz_auto_bi", ["stronger", "faster"]),
        ("friedland_wc_self_insurer", []),
    ],
)
def test_the_diagnostics_find_the_changes_in_friedlands_examples(name, found):
    warnings = fitted(as_line(sample(name)), "mack_paid").warnings
    said = [each for each in warnings if each.code == "restatement_called_for"]
    assert len(said) == len(found)
    assert all(word in text for word, text in zip(found, said, strict=True))


def test_picks_and_a_tail_apply_to_the_restated_triangle():
    line = ClaimBook(adequacy=1.4).line()
    plain = forecast_of(line, METHOD)
    picks = {"measure": "incurred", "values": {"12-24": 2.0}}
    judged = forecast_of(line, METHOD, {"factors": picks, "tail": {"factor": 1.1}})
    scales = np.r_[np.ones(7), 2.0 / plain.parameters["factors"][0]]
    assert judged.ultimates == pytest.approx(1.1 * scales * plain.ultimates)


def test_a_cell_with_no_count_is_left_out_and_not_left_unrestated():
    book = ClaimBook(adequacy=1.4)
    counts = ["reported_count", "closed_count", "open_count"]
    line = with_cells(book.line(), np.s_[:2, :2], np.nan, counts)
    assert forecast_of(line, METHOD).reserve == pytest.approx(book.unpaid)
