"""The figures printed in Zehnwirth (1994)."""

import json
import re
import tomllib
from dataclasses import replace

import numpy as np
import pytest
from pydantic import TypeAdapter

from runoff.models.loglinear.regression import normality, outliers
from runoff.models.methods.ptf.diagnostics import sspe, validate
from runoff.models.methods.ptf.method import PTF, fit_trends
from runoff.models.methods.ptf.options import Scenario, Span, Structure, TrendOptions, ZeroWeight
from runoff.models.methods.ptf.projection import past_cells, project, reserve_cells
from tests.support import DATA, INSURER, fit_method, load_line, make_line

PUBLISHED = json.loads((DATA / "zehnwirth" / "published.json").read_text())
PROJECT_1 = load_line("zehnwirth/project1.csv", incremental=True)
PROJECT_2 = load_line("zehnwirth/project2.csv", incremental=True)


def given(development, calendar=(), exposure="exposure", **options):
    structure = Structure(exposure, tuple(development), (), tuple(calendar), variance=())
    return TrendOptions(structure, **options)


DEVELOPMENT_2 = [Span(12, 24), Span(36, 60), Span(60)]
FINAL_2 = given(
    DEVELOPMENT_2,
    [Span(1973, 1974), Span(1974, 1975)],
    zero_weights=(ZeroWeight(origin=1972, age=96),),
    process_variance="maximum_likelihood",
)


def statistics(exhibit, fit):
    regression = fit.best.regression
    return {
        f"{exhibit}_estimates": regression.estimates,
        f"{exhibit}_se": np.sqrt(regression.covariance.diagonal()),
        f"{exhibit}_s": np.sqrt(regression.variance),
        f"{exhibit}_r2_percent": 100 * fit.r_squared,
        f"{exhibit}_aic": regression.aic,
        f"{exhibit}_sspe": sspe(fit, fit.best),
    }


def forecasts(exhibit, fit):
    cells = reserve_cells(fit, Scenario())
    predictive, figures = project(fit, Scenario(), cells), {}
    for name, groups in (
        ("origin", cells.rows - 3),
        ("payment_year", cells.places["calendar"] - 1),
    ):
        errors = np.sqrt(predictive.covariance(groups, 8).diagonal())
        figures[f"{exhibit}_mean_by_{name}"] = np.bincount(groups, predictive.mean)
        figures[f"{exhibit}_se_by_{name}"] = errors
    figures[f"{exhibit}_cell_means_1979"] = predictive.mean[-8:]
    figures[f"{exhibit}_cell_se_1979"] = predictive.std_errors[-8:]
    figures[f"{exhibit}_total_mean"], figures[f"{exhibit}_total_se"] = predictive.total()
    return figures


def simplest_variance(line):
    options = given([Span(12)], [Span(line.origin_labels[0])])
    return {"s2_sci": fit_trends(line, options).best.regression.variance}


def by_payment_year(fit, cells):
    periods = fit.line.calendar_periods[cells]
    return np.bincount(periods - periods.min(), fit.fitted[cells])


def project1():
    figures = simplest_variance(PROJECT_1)
    for exhibit, model in (
        ("C4", "chain_ladder"),
        ("C6", "cape_cod"),
        ("C8", "cape_cod_inflation"),
    ):
        options = TrendOptions(Structure(exposure="exposure"), model=model)
        figures |= statistics(exhibit, fit_trends(PROJECT_1, options))
    steps = [Span(age, age + 12) for age in range(12, 132, 12)]
    options = given(steps, [Span(1977, 1984), Span(1984, 1985), Span(1985)])
    return figures | statistics("C10", fit_trends(PROJECT_1, options))


def project2():
    fit, forecast = fit_trends(PROJECT_2, FINAL_2), fit_method(PROJECT_2, PTF, FINAL_2)
    used = fit.observations.used
    sigma = np.sqrt(np.log1p((forecast.std_error / forecast.reserve) ** 2))
    mu = np.log(forecast.reserve) - sigma**2 / 2
    return {
        **simplest_variance(PROJECT_2),
        **statistics("D3", fit_trends(PROJECT_2, given(DEVELOPMENT_2))),
        **statistics("D5", fit),
        **forecasts("D8", fit),
        "D7_normal_plot_r2": normality(fit.best.regression.residuals).r_squared,
        "D9_expected_by_origin": np.nansum(forecast.residuals.fitted, axis=1),
        "D9_expected_by_payment_year": by_payment_year(fit, used),
        "lognormal_total_mu_sigma": [mu, sigma],
        "lognormal_total_median": np.exp(mu),
    }


def project2_validation():
    fit = fit_trends(PROJECT_2, FINAL_2)
    result = validate(fit, FINAL_2, removed=3)
    held_out = fit.observations.used & ~result.refit.observations.used
    return {
        **statistics("D10", result.refit),
        **forecasts("D13", result.refit),
        "D12_normal_plot_r2": normality(result.errors).r_squared,
        "D14_expected_1977_1979": by_payment_year(result.refit, held_out),
    }


def simulated():
    """His noise-free triangle, rebuilt by a fit that sees all of it but its first origin's row."""
    origin, age = np.indices((14, 14))
    trends = np.r_[0, np.cumsum([0.1] * 4 + [0.3] + [0.15] * 21)]
    paid = np.cumsum(100_000 * np.exp(-0.2 * age + trends[origin + age]), axis=1)
    line = make_line(first_year=1978, paid=np.where(origin + age < 14, paid, np.nan))
    spans = [Span(1978, 1982), Span(1982, 1983), Span(1983)]
    options = given([Span(12)], spans, "none", zero_weights=(ZeroWeight(origin=1978),))
    fit = fit_trends(line, options)
    fitted = project(fit, Scenario(), past_cells(fit, line.observed)).mean
    first = fitted[:14].cumsum()
    return {
        "A3_cumulative_1978": first,
        "A4_link_ratios_1978": first[1:] / first[:-1],
        "A3_1991": fitted[-1],
    }


@pytest.mark.parametrize("compute", [project1, project2, project2_validation, simulated])
def test_every_published_figure(compute):
    figures = compute()
    for name, check in PUBLISHED[compute.__name__].items():
        published = np.array(check["published"], dtype=float)
        legible = ~np.isnan(published)
        expected = pytest.approx(
            published[legible], abs=check.get("abs", 0), rel=check.get("rel", 0)
        )
        assert np.asarray(figures[name])[legible] == expected, name


def test_project_2_reserve_and_standard_error():
    forecast = fit_method(PROJECT_2, PTF, FINAL_2)
    assert (forecast.reserve, forecast.std_error) == pytest.approx(
        (12_948_473, 1_030_808), rel=1e-6
    )


def test_the_settings_in_the_manual_work():
    manual = (DATA.parents[1] / "docs" / "methods" / "trend-family.md").read_text(encoding="utf-8")
    lines = tomllib.loads("".join(re.findall(r"```toml(.*?)```", manual, re.DOTALL)))["lines"]
    options = {
        name: TypeAdapter(TrendOptions).validate_python(lines[name]["ptf"]) for name in lines
    }
    assert options["project2"] == FINAL_2
    motor = fit_method(load_line(INSURER, "Personal auto"), PTF, options["Motor"])
    assert motor.beyond_last_age.all()


def test_project_2_has_one_outlier():
    fit = fit_trends(PROJECT_2, replace(FINAL_2, zero_weights=()))
    flagged = fit.observations.laid_out(outliers(fit.best.regression.standardized)) == 1
    assert PROJECT_2.name_cells(flagged) == "1972 at 96 months"


def test_identification_finds_the_rise_of_the_mid_1980s_in_project_1():
    forecast = fit_method(PROJECT_1, PTF)
    *_, before, after = forecast.parameters["estimates"]
    assert forecast.parameters["structure"]["calendar"][-1]["start"] in ("1984", "1985")
    assert after["estimate"] > before["estimate"] + 0.05
    assert "rose after 198" in forecast.evidence(np.random.default_rng(0)).findings[0]


def test_identification_comes_within_a_standard_error_on_project_2():
    assert fit_method(PROJECT_2, PTF).reserve == pytest.approx(12_948_473, abs=1_030_808)


def test_identification_on_his_simulated_triangles():
    trendless = fit_trends(
        load_line("zehnwirth/sim_no_trend.csv", incremental=True), TrendOptions()
    )
    assert trendless.structure.calendar == ()
    fit = fit_trends(load_line("zehnwirth/sim_three_trends.csv", incremental=True), TrendOptions())
    trend, error = fit.latest_trend
    assert trend == pytest.approx(0.15, abs=2 * error)
    assert "1983" in fit.structure.steps
