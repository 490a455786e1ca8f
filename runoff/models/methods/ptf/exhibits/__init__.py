"""Everything that a report shows of a trend model, in the order that it is read."""

import numpy as np

from runoff.models.earning import remove_unearned
from runoff.models.exhibits import Evidence, joined
from runoff.models.forecast import Forecast
from runoff.models.methods.ptf.exhibits.diagnostics import checks_on_the_past, other_arrays
from runoff.models.methods.ptf.exhibits.findings import trend_summary
from runoff.models.methods.ptf.exhibits.forecast import (
    forecast_tables,
    future_origin_tables,
    implied_trends,
    risk_table,
)
from runoff.models.methods.ptf.exhibits.model import model_display
from runoff.models.methods.ptf.exhibits.scenarios import scenario_evidence
from runoff.models.methods.ptf.exhibits.stability import readings_evidence, validation_evidence
from runoff.models.methods.ptf.projection import forecast_assumption
from runoff.models.methods.ptf.stability import Stability
from runoff.models.simulation import Draws


def trend_records(stability: Stability) -> Evidence:
    parts = model_display(stability), scenario_evidence(stability), other_arrays(stability.fit)
    return joined(*parts)


def trend_evidence(
    stability: Stability,
    forecast: Forecast,
    generator: np.random.Generator,
    draws: Draws | None = None,
) -> Evidence:
    fit, options = stability.fit, stability.options
    summary = trend_summary(fit, "payments" if fit.line.measure == "paid" else "incurred amounts")
    if stability.rivals:
        summary += " Other readings of the latest move fit too."
    if not forecast.future.any():
        parts = [Evidence([summary]), model_display(stability), scenario_evidence(stability)]
    else:
        parts = [
            Evidence([f"{summary} {forecast_assumption(fit, options)}"]),
            readings_evidence(stability),
            model_display(stability),
            scenario_evidence(stability),
            implied_trends(fit, options),
            forecast_tables(fit, forecast, stability.predictive),
            validation_evidence(stability, remove_unearned(forecast).std_error or 0.0),
            risk_table(forecast, options.booked_reserve, generator, draws),
        ]
    return joined(*parts, future_origin_tables(fit, options), checks_on_the_past(fit, generator))
