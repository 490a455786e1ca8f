"""The error laws side by side, the curve's estimates, and the provision for adverse deviation."""

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.earning import remove_unearned
from runoff.models.exhibits import Chart, Column, Evidence, Series, Table, Value, joined
from runoff.models.forecast import Forecast
from runoff.models.loglinear.exhibits import draws_to_show, spaced
from runoff.models.loglinear.regression import normality
from runoff.models.loglinear.varying import CHI_SQUARE_95
from runoff.models.methods.doray.curve import TERMS, Curve, Trial, try_laws
from runoff.models.methods.doray.laws import WEIBULL
from runoff.models.methods.doray.likelihood import (
    SHAPES,
    LawFit,
    likelihood_at_unit_scale,
    shape_profile,
)
from runoff.models.simulation import simulate
from runoff.models.wording import amount_text, chance

LEVELS = (0.75, 0.8, 0.9, 0.95)
DORAYS_LEVEL = 0.8
FEWEST_DRAWS = 2_000
POINTS_PER_LAW = 60


def doray_evidence(
    curve: Curve, fit: LawFit, forecast: Forecast, generator: np.random.Generator
) -> Evidence:
    trials = try_laws(curve)
    if all(each.law is not fit.law for each in trials):
        trials.append(Trial(fit.law, fit, forecast))
    try:
        shapes = _shapes(curve)
    except NotApplicableError as reason:
        shapes = Evidence([f"The log-gamma's shapes cannot be compared: {reason}."])
    provision = _provision(remove_unearned(forecast), generator)
    return joined(provision, _laws(trials, fit), _probability_plot(trials), shapes, _estimates(fit))


def _provision(forecast: Forecast, generator: np.random.Generator) -> Evidence:
    if not forecast.future.any():
        return Evidence()
    count = draws_to_show(forecast, FEWEST_DRAWS)
    amounts = np.quantile(simulate(forecast, generator, count).total, LEVELS)
    provisions = amounts - forecast.reserve
    table = Table(
        "Provision for adverse deviation",
        [Column("Chance it suffices", "percent"), Column("Amount needed"), Column("Provision")],
        np.c_[LEVELS, amounts, provisions].tolist(),
        f"The provision is the percentile of {count:,} draws, less the mean.",
    )
    finding = (
        f"To suffice {DORAYS_LEVEL:.0%} of the time, the reserve needs a provision for adverse "
        f"deviation of {amount_text(provisions[LEVELS.index(DORAYS_LEVEL)])}."
    )
    return Evidence([finding], [table])


def _laws(trials: list[Trial], chosen: LawFit) -> Evidence:
    rows: list[list[Value]] = []
    for trial in trials:
        fit, forecast = trial.fit, trial.forecast and remove_unearned(trial.forecast)
        test = normality(fit.normal_scores) if fit else None
        rows.append(
            [
                trial.law.title + " (selected)" * (trial.law is chosen.law),
                *((fit.log_likelihood, fit.sigma) if fit else (None, None)),
                test.r_squared if test else None,
                *((forecast.reserve, forecast.std_error) if forecast else (None, None)),
            ]
        )
    headings = "Log-likelihood", "Scale", "Plot's squared correlation"
    table = Table(
        "The error laws compared",
        [
            Column("Law of the amounts", "text"),
            *(Column(heading, "factor") for heading in headings),
            *map(Column, ("Reserve", "Standard error")),
        ],
        rows,
        "Higher is better, and log-likelihoods within 2 of each other are hard to tell apart."
        + "".join(
            f" Never chosen by default: {each.objection}." for each in trials if each.objection
        ),
    )
    test, findings = normality(chosen.normal_scores), []
    if test and test.p_value < 0.05:
        findings.append(
            f"The residuals do not follow the {chosen.law.title} law ({chance(test.p_value)}), so "
            "the far quantiles are less sure than they look."
        )
    return Evidence(findings, [table])


def _probability_plot(trials: list[Trial]) -> Evidence:
    series, ends = [], []
    for trial in trials:
        if trial.fit and (test := normality(trial.fit.normal_scores)):
            shown, ends = spaced(len(test.scores), POINTS_PER_LAW), test.scores[[0, -1]].tolist()
            x, y = test.scores[shown].tolist(), test.ordered[shown].tolist()
            series.append(Series(trial.law.title, x, y, "points"))
    chart = Chart(
        "The right law's residuals would lie along the line",
        Column("Expected score", "number"),
        Column("Residual's score", "number"),
        [*series, Series("Exact fit", ends, ends, "dashes")],
        "Each residual is shown as the normal score with the same chance under its law.",
    )
    return Evidence([], [chart] if series else [])


def _shapes(curve: Curve) -> Evidence:
    profile = shape_profile(curve.sample)
    best = max(profile, key=lambda shape: profile[shape])
    exponential = likelihood_at_unit_scale(curve.sample, WEIBULL)
    tests = {
        "Lognormal, within the log-gamma": 2 * (profile[best] - profile[0.0]),
        "Weibull, within the log-gamma": 2 * (profile[best] - profile[1.0]),
        "Exponential, within the Weibull": 2 * (profile[1.0] - exponential),
    }
    table = Table(
        "Likelihood-ratio tests",
        [Column("Law", "text"), Column("Statistic", "number"), Column("Verdict", "text")],
        [[name, at, "rejected" if at > CHI_SQUARE_95 else "allowed"] for name, at in tests.items()],
        f"Rejected above {CHI_SQUARE_95}, the 5% level. The log-gamma has the best shape charted.",
    )
    chart = Chart(
        "The log-gamma's shape is an estimate only if this has a peak",
        Column("Shape (0 is lognormal, 1 is Weibull)", "number"),
        Column("Log-likelihood", "number"),
        [Series("Profile", [*profile], [*profile.values()])],
    )
    finding = f"The log-gamma likelihood is still rising at a shape of {best:g}: it has no maximum."
    return Evidence([finding] if best in (SHAPES[0], SHAPES[-1]) else [], [chart, table])


def _estimates(fit: LawFit) -> Evidence:
    figures = zip((*TERMS, "scale"), fit.estimates.tolist(), fit.std_errors.tolist(), strict=True)
    table = Table(
        "The curve, on the log scale",
        [Column("Term", "text"), Column("Estimate", "factor"), Column("Standard error", "factor")],
        [[name.capitalize(), estimate, error] for name, estimate, error in figures],
        "Trends are yearly. With no exposure, the calendar trend includes the book's growth.",
    )
    return Evidence([], [table])
