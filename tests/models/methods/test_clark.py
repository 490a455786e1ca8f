"""Clark's growth curves against his paper and chainladder, and on lines that follow a curve."""

import re
from dataclasses import replace

import chainladder
import numpy as np
import pytest

from runoff.errors import NotApplicableError
from runoff.models.methods.clark.method import CLARK, ClarkOptions
from tests.claim_books import ClaimBook
from tests.judging import judged
from tests.samples import COLUMNS, sample, sample_line
from tests.support import fit_method, make_line

PREMIUM = 10_000_000 + 400_000 * np.arange(10)


def clark(line, **options):
    return fit_method(line, CLARK, ClarkOptions(**options))


def papers_line():
    """Taylor and Ashe's triangle, of which the paper has one cell otherwise."""
    paid = sample_line("genins").cumulative("paid").copy()
    paid[0, 3] = 2_182_708
    return make_line(paid=paid, premium=PREMIUM)


def weibull(ages):
    return -np.expm1(-((np.asarray(ages, dtype=float).clip(0) / 30) ** 1.3))


def on_the_curve(levels, **others):
    """Increments within a thousandth of a Weibull curve's."""
    shares = np.diff(weibull(12 * np.arange(len(levels) + 1) - 6))
    noise = np.random.default_rng(0).normal(1, 1e-3, (len(levels),) * 2)
    paid = np.cumsum(np.outer(levels, shares) * noise, axis=1)
    return make_line(paid=[row[: len(levels) - n] for n, row in enumerate(paid)], **others)


def still_to_come(levels):
    return np.array(levels) * (1 - weibull(12 * np.arange(len(levels), 0, -1) - 6))


@pytest.mark.parametrize(
    ("options", "omega", "theta", "reserve", "error"),
    [
        ({"truncate": "never"}, 1.434294, 48.6249, 35_640_618, None),
        ({"truncate": 240}, 1.434294, 48.6249, 28_987_633, 4_885_707),
        ({"curve": "weibull", "truncate": "never"}, 1.296906, 48.88453, 21_214_761, None),
        ({"form": "cape_cod", "truncate": 240}, 1.447634, 48.0205, 29_707_484, 3_422_547),
    ],
)
def test_the_papers_example(options, omega, theta, reserve, error):
    found = clark(papers_line(), **options)
    fitted = [found.parameters["omega"], found.parameters["theta"], found.reserve]
    assert fitted == pytest.approx([omega, theta, reserve], rel=1e-5)
    assert error is None or found.std_error == pytest.approx(error, rel=1e-4)


@pytest.mark.parametrize("curve", ["loglogistic", "weibull"])
@pytest.mark.parametrize("name", ["genins", "raa", "mcl", "friedland_us_industry_auto"])
def test_the_curve_agrees_with_chainladder(name, curve):
    """Its search stops about four digits in, and its factors are truncated at the last age."""
    triangle, line = sample(name)[COLUMNS[name]["paid"]], sample_line(name)
    peer = chainladder.ClarkLDF(growth=curve).fit(triangle)
    found = clark(line, curve=curve)
    for key in ("omega", "theta", "scale"):
        assert found.parameters[key] == pytest.approx(
            getattr(peer, f"{key}_").values.item(), rel=2e-4
        )
    theirs = chainladder.Chainladder().fit(peer.transform(triangle)).ultimate_
    assert found.ultimates == pytest.approx(theirs.values.ravel(), rel=2e-4)


def test_a_gap_loses_nothing_and_an_excluded_increment_has_no_say():
    levels = [1000, 1100, 900, 1300, 1200, 1000, 1400]
    line = on_the_curve(levels)
    paid = line.cumulative("paid").copy()
    paid[0, :2] = paid[2, 2] = np.nan
    paid[3, 2:] += 500
    untidy = judged(
        replace(line, triangles={"paid": paid}), exclude={"origin": 2004, "months": "24-36"}
    )
    assert clark(untidy, curve="weibull", truncate="never").by_origin == pytest.approx(
        still_to_come(levels), rel=0.01
    )


def test_one_cell_that_sets_the_error_is_named():
    paid = on_the_curve([1000] * 10).cumulative("paid").copy()
    paid[1, 8] += 100
    found = clark(make_line(paid=paid), curve="weibull")
    (warning,) = [each for each in found.warnings if each.code == "one_cell_sets_error"]
    assert "2002 at 108 months" in warning


def test_the_cape_cod_form_brings_premium_and_losses_to_one_level():
    """Rates rose by 40% in 2006 on the same exposure, and losses grow by 5% a year."""
    levels = 600 * 1.05 ** np.arange(7)
    line = on_the_curve(levels, premium=[1000] * 5 + [1400] * 2)
    changes = {str(year): 0.4 * (year == 2006) for year in range(2002, 2008)}
    levelled = judged(line, on_level={"rate_changes": changes}, trend={"rate": 0.05})
    options = {"curve": "weibull", "form": "cape_cod", "truncate": "never"}
    found = clark(levelled, **options)
    assert found.by_origin == pytest.approx(still_to_come(levels), rel=0.01)
    assert found.parameters["loss_ratio"] == pytest.approx(levels[-1] / 1400, rel=0.01)
    assert clark(line, **options).reserve != pytest.approx(found.reserve, rel=0.03)
    rule = levelled.judgement.on_level[0]
    assert CLARK.follows(rule, line, ClarkOptions(**options))
    assert not CLARK.follows(rule, line, ClarkOptions())


def test_the_tail_is_paid_along_the_curve():
    found = clark(on_the_curve([1000] * 5), curve="weibull", truncate="never")
    ages = 12 * np.arange(5, 0, -1)[:, None] + 12 * np.arange(9) - 6
    assert found.by_period[:8] == pytest.approx(1000 * np.diff(weibull(ages)).sum(axis=0), rel=0.02)


def test_the_lines_tail_takes_the_place_of_the_curves():
    found = clark(judged(papers_line(), tail={"factor": 1.1}), truncate=240)
    assert found.ultimates == pytest.approx(1.1 * clark(papers_line()).ultimates)
    assert any("truncate is not used" in note for note in found.notes)


def test_it_stops_at_the_last_age_and_says_what_the_rest_would_add():
    levels = [1000] * 5
    found, rest = clark(on_the_curve(levels), curve="weibull"), 1000 * (1 - weibull(54))
    assert found.by_origin == pytest.approx(still_to_come(levels) - rest, rel=0.01)
    assert not found.beyond_last_age.any()
    said = re.search(r"would add ([\d.]+), which is not held", " ".join(found.notes))
    assert float(said[1]) == pytest.approx(5 * rest, rel=0.02)


def test_a_curve_of_the_wrong_shape_is_warned_of():
    """These claims are all paid within five years, which no loglogistic curve allows."""
    book = ClaimBook()
    found = clark(book.line())
    assert 1.25 < found.reserve / book.unpaid < 1.5
    assert "far_from_chain_ladder" in [each.code for each in found.warnings]


def test_a_long_tail_is_warned_of_until_it_is_truncated():
    endless = clark(papers_line(), truncate="never")
    assert [each.code for each in endless.warnings] == ["long_extrapolation"]
    assert not clark(papers_line(), truncate=240).warnings


@pytest.mark.parametrize(
    ("paid", "options", "reason"),
    [
        ([[100, 90, 80, 75], [110, 95, 85], [90, 80], [120]], {}, "no loglogistic curve fits"),
        ([[100, 150], [110, 160], [90, 140], [120]], {}, "at 3 ages"),
        ([[100, 150, 170], [110, 160], [120]], {"form": "cape_cod"}, "needs premium"),
    ],
)
def test_it_declines_with_a_reason(paid, options, reason):
    with pytest.raises(NotApplicableError, match=reason):
        clark(make_line(paid=paid), **options)
