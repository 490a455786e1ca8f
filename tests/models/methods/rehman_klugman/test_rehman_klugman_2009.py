import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

from runoff.errors import NotApplicableError
from runoff.models.methods.rehman_klugman.method import REHMAN_KLUGMAN, RevisionOptions
from runoff.models.methods.rehman_klugman.moments import Total, ahead_of, allocate, revisions_of
from runoff.models.next_period import next_period_view
from runoff.models.simulation import random_stream, simulate
from tests.support import INSURER, fit_method, load_line, make_line

ULTIMATES = load_line("rehman_klugman/ultimates.csv").triangles["paid"]
# The paper gives no payments. Any will do, as its figures are of ultimates.
LINE = make_line(paid=ULTIMATES * np.linspace(0.3, 1, 10), booked_ultimate=ULTIMATES)
CLOSED = ULTIMATES[:3, -1].sum()


def test_tables_2_to_5():
    revisions = revisions_of(ULTIMATES)
    errors = load_line("rehman_klugman/errors.csv").triangles["paid"]
    assert revisions.errors[:-1] == pytest.approx(errors, abs=1e-5, nan_ok=True)
    means = [0.0396, 0.0262, -0.0063, 0.0003, 0.0005, 0.0019, 0.0013, 0.0002, -0.0002]
    deviations = [0.3502, 0.0762, 0.0213, 0.0108, 0.0055, 0.0052, 0.0022, 0.0005, 0.0004]
    assert revisions.means == pytest.approx(means, abs=5e-5)
    assert np.sqrt(np.diag(revisions.covariance)) == pytest.approx(deviations, abs=5e-5)
    upper = [
        [12261, 2379, 664, 356, 178, 175, 62, 0, 0],
        [581, 122, 70, 27, 40, 11, 0, 0],
        [45, 20, 5, 6, 5, 0, 0],
        [12, 4, 4, 2, 0, 0],
        [3, 2, 0, 0, 0],
        [3, 1, 0, 0],
        [0, 0, 0],
        [0, 0],
        [0],
    ]
    published = np.concatenate(upper) / 1e5
    assert revisions.covariance[np.triu_indices(9)] == pytest.approx(published, abs=5e-6)


def test_table_6():
    revisions, columns = revisions_of(ULTIMATES), LINE.latest_columns[3:]
    means = [-181, 13, 1352, 3294, 3791, 4077, -2222, 24019, 63590]
    deviations = [401, 303, 2243, 6727, 10914, 21106, 40233, 113210, 460129]
    assert 1e6 * ahead_of(revisions.means, columns) == pytest.approx(means, abs=2)
    assert 1e6 * np.sqrt(revisions.variances_to_final(columns)[0]) == pytest.approx(
        deviations, abs=5
    )


def test_the_approximation_ties_out_and_the_exact_sum_is_reported():
    forecast = fit_method(LINE, REHMAN_KLUGMAN)
    total = Total(**forecast.parameters["approximation"])
    assert (total.estimate, total.mu, total.variance) == pytest.approx(
        (760_808, 0.01927, 0.01123), abs=5e-6
    )
    assert (total.mean, total.std_error) == pytest.approx((779_978, 82_892), abs=2)
    final = stats.lognorm(np.sqrt(total.variance), scale=total.at(0))
    costs = [quad(final.sf, held, total.at(10))[0] for held in (760_808, 800_000, 900_000)]
    assert costs == pytest.approx([43_032.8, 24_321.8, 3_623.1], abs=1)
    exact = forecast.ultimates.sum() - CLOSED, forecast.std_error
    assert exact == pytest.approx((797_286.3, 100_251.2), abs=1)
    draws = simulate(forecast, random_stream(0), 200_000).total + LINE.latest("paid").sum() - CLOSED
    assert np.quantile(draws, [0.05, 0.5, 0.95]) == pytest.approx(
        [675_890, 777_400, 985_860], rel=0.005
    )


def test_the_allocation_over_two_lines():
    lines = [Total(760_808, 0.01927, 0.01123), Total(244_537, -0.30759, 0.008933)]
    combined = Total(1_005_345, -0.02674, 0.009582)
    assert (lines[1].mean, lines[1].std_error) == pytest.approx((180_593, 17_107), abs=2)
    published = 983_520, 96_506, 1_149_833
    assert (combined.mean, combined.std_error, combined.at(1.645)) == pytest.approx(
        published, abs=2
    )
    unrounded = Total(**fit_method(LINE, REHMAN_KLUGMAN).parameters["approximation"])
    assert np.hypot(unrounded.std_error, lines[1].std_error) == pytest.approx(84_638, abs=2)
    percentile, parts = allocate(1_149_833, lines)
    assert percentile == pytest.approx(0.9628, abs=5e-5)
    assert parts == pytest.approx([937_025, 212_808], abs=2)


def test_an_unbiased_estimate_is_its_own_mean_on_a_square_triangle():
    line = load_line(INSURER, "Personal auto")
    forecast = fit_method(line, REHMAN_KLUGMAN, RevisionOptions("unbiased"))
    assert forecast.ultimates == pytest.approx(line.latest("booked_ultimate"))
    assert any("From 108 months" in note for note in forecast.notes)


def test_next_periods_view_is_one_revision():
    forecast = fit_method(LINE, REHMAN_KLUGMAN)
    view = next_period_view(forecast, REHMAN_KLUGMAN, RevisionOptions(), random_stream(0), 20_000)
    spread = np.log1p(view.ultimate_moves[-1] / forecast.ultimates[-1]).std()
    assert spread == pytest.approx(0.3502, rel=0.02)


def test_with_no_history_it_declines():
    with pytest.raises(NotApplicableError, match="booked_ultimate"):
        fit_method(make_line(paid=ULTIMATES), REHMAN_KLUGMAN)
