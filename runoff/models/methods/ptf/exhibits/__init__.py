"""Everything that a report shows of a trend model, in the order that it is read."""

import numpy as np

from runoff.models.earning import remove_unearned
from runoff.models.exhibits import Evidence, joined
from runoff.models.forecast import Forecast
from runoff.models.loglinear.predictive import Predictive
from runoff.models.methods.ptf.exhibits.diagnostics import checks_on_the_past, validation_evidence
from runoff.models.methods.ptf.exhibits.forecast import (
    forecast_tables,
    implied_trends,
    risk_table,
    scenario_table,
)
from runoff.models.methods.ptf.exhibits.model import model_display
from runoff.models.methods.ptf.fit import TrendFit
from runoff.models.methods.ptf.options import TrendOptions
from runoff.models.methods.ptf.projection import forecast_assumption


def trend_evidence(
    fit: TrendFit,
    options: TrendOptions,
    forecast: Forecast,
    predictive: Predictive,
    generator: np.random.Generator,
) -> Evidence:
    parts = [model_display(fit)]
    if forecast.future.any():
        earned = remove_unearned(forecast)
        parts += [
            Evidence([forecast_assumption(fit, options)]),
            scenario_table(fit, options),
            implied_trends(fit, options),
            forecast_tables(fit, forecast, predictive),
            validation_evidence(fit, options, earned.reserve, earned.std_error or 0.0),
            risk_table(forecast, options.booked_reserve, generator),
        ]
    return joined(*parts, checks_on_the_past(fit, generator))
