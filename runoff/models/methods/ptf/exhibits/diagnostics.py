"""What a report shows of the tests: stability, other arrays, other models, outliers and Mack."""

from dataclasses import replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.exhibits import MOST_ROWS_OPEN, Column, Evidence, Table, Value, joined
from runoff.models.line import Line
from runoff.models.loglinear.exhibits import normal_plot
from runoff.models.loglinear.observations import observe
from runoff.models.loglinear.regression import outliers
from runoff.models.methods.ptf.candidates import recent_periods
from runoff.models.methods.ptf.diagnostics import (
    REPLICATES,
    bootstrap_shares,
    companion_arrays,
    real_share,
    sspe,
    step_tests,
)
from runoff.models.methods.ptf.exhibits.model import case_display
from runoff.models.methods.ptf.fit import TrendFit, least_squares
from runoff.models.methods.ptf.identify import identify
from runoff.models.methods.ptf.options import NamedModel, Scenario, Structure, TrendOptions
from runoff.models.methods.ptf.projection import earned_total, project, reserve_cells
from runoff.models.methods.ptf.structure import fixed_terms, named_terms
from runoff.models.simulation import percentile_of
from runoff.models.wording import name_some, rate

TITLES: dict[NamedModel, str] = {
    "single_development_factor": "Single development factor",
    "cape_cod": "Cape Cod",
    "cape_cod_inflation": "Cape Cod with inflation",
    "chain_ladder": "Statistical chain ladder",
    "separation": "Separation",
}
SIGNIFICANT = 0.05


def checks_on_the_past(fit: TrendFit, generator: np.random.Generator) -> Evidence:
    residuals = normal_plot(fit.best.regression.standardized), outlying_cells(fit)
    other_models = named_models(fit), mack_regressions(fit.line), bootstrap_test(fit, generator)
    return joined(*residuals, other_arrays(fit), *other_models)


def other_arrays(fit: TrendFit) -> Evidence:
    line, first = fit.line, fit.first_period
    fits, findings = {line.measure.capitalize(): fit}, []
    options = TrendOptions(structure=Structure(exposure=fit.structure.exposure))
    for name, amounts in companion_arrays(line).items():
        try:
            fits[name] = identify(observe(line, amounts), options)
        except NotApplicableError as reason:
            findings.append(f"{name} cannot be fitted: {reason}.")
    if len(fits) == 1 or first == 0:
        return Evidence(findings)
    since = max(first, -recent_periods(line))
    recent = {name: each.calendar_trend(since, 0) for name, each in fits.items()}
    rows: list[list[Value]] = [
        [name, *each.calendar_trend(first, 0), *recent[name]] for name, each in fits.items()
    ]
    headings = [
        heading
        for start in (first, since)
        for heading in (f"Since {line.calendar_label(start)}", "Standard error")
    ]
    table = Table(
        "Yearly calendar trends, array by array",
        [Column("Array", "text"), *(Column(heading, "percent") for heading in headings)],
        rows,
        "Each array has its own structure and the same exposure. Only positive cells count. "
        "Blips and steps count towards these rates.",
    )
    if "Case reserves" not in recent:
        return Evidence(findings, [table])
    paid, case = recent["Paid"], recent["Case reserves"]
    findings.append(_paid_against_case(line.calendar_label(since), paid, case))
    return joined(Evidence(findings, [table]), case_display(fits["Case reserves"]))


def _paid_against_case(since: str, paid: tuple[float, float], case: tuple[float, float]) -> str:
    facts = (
        f"Since {since} the calendar trend is {rate(*paid)} in payments and {rate(*case)} in case "
        "reserves."
    )
    if abs(paid[0] - case[0]) <= 2 * np.hypot(paid[1], case[1]):
        return f"{facts} The difference is within the noise."
    if paid[0] * case[0] < 0 and all(abs(mean) > error for mean, error in (paid, case)):
        speed = "faster" if paid[0] > 0 else "more slowly"
        return f"{facts} Opposite moves suggest that claims are closing {speed}, not inflation."
    return f"{facts} They differ by more than noise, so inflation alone does not explain them."


def named_models(fit: TrendFit) -> Evidence:
    rows, reasons = [["This structure", *_model_figures(fit)]], []
    for name, title in TITLES.items():
        terms = fixed_terms(named_terms(name, fit.places))
        try:
            model = least_squares(fit.observations, terms, fit.variances)
        except NotApplicableError as reason:
            reasons.append(f" {title} cannot be fitted: {reason}.")
        else:
            rows.append([title, *_model_figures(replace(fit, best=model))])
    columns = [
        Column("Model", "text"),
        Column("Parameters", "integer"),
        Column("Sigma", "factor"),
        Column("R²", "percent"),
        Column("AIC", "number"),
        Column("One-step errors", "number"),
        Column("Reserve"),
        Column("Standard error"),
    ]
    caption = (
        "All have the same cells, exposure and weights, continue their last trends and have no "
        "tail. Lower is better for AIC and for the sum of squared one-step errors. The reserve is "
        "blank where it explodes."
    )
    table = Table("Zehnwirth's named models", columns, rows, caption + "".join(reasons))
    return Evidence([], [table])


def _model_figures(fit: TrendFit) -> list[Value]:
    regression, cells = fit.best.regression, reserve_cells(fit, Scenario())
    total: tuple[Value, Value]
    try:
        total = earned_total(fit, project(fit.alone, Scenario(), cells), cells)
    except NotApplicableError:
        total = None, None
    sigma = float(np.sqrt(regression.variance))
    return [len(fit.best.terms), sigma, fit.r_squared, regression.aic, sspe(fit, fit.best), *total]


def outlying_cells(fit: TrendFit) -> Evidence:
    line, scores = fit.line, fit.best.regression.standardized
    flagged = np.flatnonzero(outliers(scores))
    if not len(flagged):
        return Evidence()
    worst = flagged[np.argsort(-np.abs(scores[flagged]))][: MOST_ROWS_OPEN // 2]
    cells = [tuple(cell) for cell in np.argwhere(fit.observations.used)[worst].tolist()]
    rows: list[list[Value]] = [
        [line.cell_label(*at), float(fit.observations.amounts[at]), float(fit.fitted[at]), score]
        for at, score in zip(cells, scores[worst].tolist(), strict=True)
    ]
    table = Table(
        "Outlying cells",
        [
            Column("Cell", "text"),
            Column("Observed"),
            Column("Fitted"),
            Column("Residual", "number"),
        ],
        rows,
        f"Tukey's fences flag {len(flagged)} of {len(scores)} weighted residuals, where normal "
        "noise gives about one in a hundred. They stay in the fit unless listed in zero_weights.",
    )
    return Evidence([], [table])


def mack_regressions(line: Line) -> Evidence:
    tests = step_tests(line)
    if not tests:
        return Evidence()
    names = [f"{line.ages[test.step]} to {line.ages[test.step + 1]}" for test in tests]
    needed = [n for n, t in zip(names, tests, strict=True) if t.intercept_p_value < SIGNIFICANT]
    useful = sum(test.slope_p_value < SIGNIFICANT for test in tests)
    intercept = (
        f"An intercept, which it lacks, is needed at {name_some(needed, 4)} months. "
        "The method murphy fits one."
        if needed
        else "No step needs an intercept."
    )
    finding = (
        "The chain ladder assumes that the amount to date explains the next increment. That shows "
        f"in {useful} of the {len(tests)} steps that can be tested. {intercept}"
    )
    rows: list[list[Value]] = [
        [name, t.pairs, t.intercept, t.intercept_p_value, t.slope, t.slope_p_value]
        for name, t in zip(names, tests, strict=True)
    ]
    columns = [
        Column("Months", "text"),
        Column("Origins", "integer"),
        Column("Intercept"),
        Column("p-value", "factor"),
        Column("Slope", "factor"),
        Column("p-value", "factor"),
    ]
    caption = "The chain ladder expects no intercept and a clear slope."
    if len(rows) > MOST_ROWS_OPEN:
        caption += f" The first {MOST_ROWS_OPEN} steps are shown."
    title = "Testing Mack: each increment against the amount to date"
    return Evidence([finding], [Table(title, columns, rows[:MOST_ROWS_OPEN], caption)])


def bootstrap_test(fit: TrendFit, generator: np.random.Generator) -> Evidence:
    share, findings = real_share(fit.line), []
    if share is None:
        return Evidence(["The chain ladder leaves too few residuals for the bootstrap test."])
    rows: list[list[Value]] = []
    for name, shares in bootstrap_shares(fit, generator).items():
        low, high = np.quantile(shares, [0.025, 0.975]).tolist()
        rows.append([name, share, low, high, percentile_of(shares, share)])
        if not low - 1e-6 <= share <= high + 1e-6:
            findings.append(
                f"{name} fails the bootstrap test: the real triangle has "
                f"{'more' if share > high else 'less'} calendar structure ({share:.0%}) than those "
                f"resampled from it ({low:.0%} to {high:.0%})."
            )
    headings = ["Real triangle", "Resampled, 2.5%", "Resampled, 97.5%", "Percentile of the real"]
    table = Table(
        "The bootstrap test: the real triangle should lie within a model's range",
        [Column("Model", "text"), *(Column(heading, "percent") for heading in headings)],
        rows,
        "The figure is the share of the chain ladder's squared residuals that calendar periods "
        f"explain, in {REPLICATES} triangles resampled from each model.",
    )
    return Evidence(findings, [table])
