"""The scenarios' reserves, side by side."""

from runoff.errors import NotApplicableError
from runoff.models.exhibits import (
    Column,
    Evidence,
    Table,
    Value,
)
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.options import FITTED, Scenario, TrendOptions
from runoff.models.methods.ptf.projection import earned_total, project, with_future_origins
from runoff.models.methods.ptf.sentences import future_trend


def scenario_table(fit: TrendFit, options: TrendOptions) -> Evidence:
    """The named scenarios and, where it differs from what is forecast, the best structure alone."""
    cases = [
        (name + " (selected)" * (name == options.scenario), fit, scenario)
        for name, scenario in options.all_scenarios.items()
    ]
    if fit.averaged or fit.walk:
        cases.append((f"{FITTED}, best structure alone", fit.alone, Scenario()))
    if len(cases) == 1:
        return Evidence()
    headings = ["Reserve", "Standard error"]
    if any(scenario.future_exposure for _, _, scenario in cases):
        headings += ["Future origins", "Their error", "Together", "Its error"]
    rows: list[list[Value]] = []
    for name, own, scenario in cases:
        figures: list[float]
        try:
            assumed, figures = future_trend(own, scenario), _scenario_figures(own, scenario)
        except NotApplicableError as reason:
            assumed, figures = f"No forecast: {reason}", []
        blanks = [None] * (len(headings) - len(figures))
        rows.append([name, assumed, scenario.tail_periods, *figures, *blanks])
    caption = ""
    if len(headings) > 2:
        caption = "Future origins keep the latest level."
        if fit.structure.exposure == "none":
            caption += (
                " The fit uses no exposure, so theirs is measured against the latest origin's, "
                "and any growth within the calendar trend comes on top."
            )
    columns = [
        Column("Scenario", "text"),
        Column("Future calendar trend", "text"),
        Column("Tail periods", "integer"),
        *map(Column, headings),
    ]
    return Evidence([], [Table("Scenarios side by side", columns, rows, caption)])


def _scenario_figures(fit: TrendFit, scenario: Scenario) -> list[float]:
    targets = with_future_origins(fit, scenario)
    predictive, written = project(fit, scenario, targets), targets.rows >= 0
    figures = [*earned_total(fit, predictive.only(written), targets.rows[written])]
    if not written.all():
        figures += predictive.only(~written).total()
        figures += earned_total(fit, predictive, targets.rows)
    return figures
