"""The structure beside Zehnwirth's named models, and the cells that it fits worst."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.exhibits import Column, Evidence, Table, Value
from runoff.models.loglinear.exhibits import MOST_ROWS
from runoff.models.loglinear.regression import one_step_errors, outliers
from runoff.models.methods.ptf.fit import Model, TrendFit, least_squares
from runoff.models.methods.ptf.options import NamedModel, Scenario
from runoff.models.methods.ptf.projection import earned_total, project, reserve_cells
from runoff.models.methods.ptf.search import fixed_terms
from runoff.models.methods.ptf.structure import Term, design_of, named_terms

TITLES: dict[NamedModel, str] = {
    "single_development_factor": "Single development factor",
    "cape_cod": "Cape Cod",
    "cape_cod_inflation": "Cape Cod with inflation",
    "chain_ladder": "Statistical chain ladder",
    "separation": "Separation",
}


def sspe(fit: TrendFit, model: Model) -> float:
    """The sum of squared one-step prediction errors, taking cells origin by origin.

    A level or trend not yet seen is predicted by the one before it.
    """
    design = design_of(_as_changes(model.terms), fit.places)
    errors = one_step_errors(design, fit.observations.logs, model.regression.weights)
    return float(errors @ errors)


def _as_changes(terms: Sequence[Term]) -> list[Term]:
    """The same model, with each term that follows another measuring the change from it."""
    changes: list[Term] = []
    for term in reversed(terms):
        joined = changes and (changes[-1].direction, changes[-1].start) == (
            term.direction,
            term.end,
        )
        changes.append(replace(term, end=changes[-1].end) if joined else term)
    return changes[::-1]


def named_models(fit: TrendFit) -> Evidence:
    rows, reasons = [["This structure", *_figures(fit)]], []
    for name, title in TITLES.items():
        terms = fixed_terms(named_terms(name, fit.places))
        try:
            model = least_squares(fit.observations, terms, fit.variances)
        except NotApplicableError as reason:
            reasons.append(f" {title} cannot be fitted: {reason}.")
        else:
            rows.append([title, *_figures(replace(fit, best=model))])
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
    return Evidence(
        [], [Table("Zehnwirth's named models", columns, rows, caption + "".join(reasons))]
    )


def _figures(fit: TrendFit) -> list[Value]:
    regression, cells = fit.best.regression, reserve_cells(fit, Scenario())
    total: tuple[Value, Value]
    try:
        total = earned_total(fit, project(fit.alone, Scenario(), cells), cells.rows)
    except NotApplicableError:
        total = None, None
    sigma = float(np.sqrt(regression.variance))
    return [len(fit.best.terms), sigma, fit.r_squared, regression.aic, sspe(fit, fit.best), *total]


def outlying_cells(fit: TrendFit) -> Evidence:
    line, scores = fit.line, fit.best.regression.standardized
    flagged = np.flatnonzero(outliers(scores))
    if not len(flagged):
        return Evidence()
    worst = flagged[np.argsort(-np.abs(scores[flagged]))][: MOST_ROWS // 2]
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
