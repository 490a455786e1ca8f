"""Warnings of judgement that is out of date."""

import numpy as np

from runoff.models.judgement.large_losses import is_reported, standings
from runoff.models.judgement.overrides import ratios_by_origin
from runoff.models.line import Line
from runoff.models.periods import month_of


def stale_warnings(line: Line) -> list[str]:
    """Overrides that can be applied, or left aside, but that the calendar has moved past."""
    own, labels, warnings = line.judgement, line.origin_labels, []
    if own.booked and all(each.valuation != line.valuation for each in own.booked):
        dates = ", ".join(str(each.valuation) for each in own.booked)
        warnings.append(
            f"No reserve is booked for {line.valuation}. The one for {dates} is not used."
        )
    if own.loss_ratio and np.isnan(ratios_by_origin(own.loss_ratio, labels)[-1]):
        warnings.append(f"No loss ratio is given for {labels[-1]}, which keeps the line's own.")
    weighted = {str(origin) for each in own.weights for origin in each.origins}
    if len(labels) > 1 and labels[-2] in weighted and labels[-1] not in weighted:
        warnings.append(
            f"{labels[-2]} has weights but {labels[-1]} has none, and takes the selected method."
        )
    warnings += [
        f"The large loss {loss.name!r} has no amounts by {line.valuation}, so it is not used."
        for loss in own.large_loss
        if not is_reported(loss, line)
    ]
    for each in standings(line):
        name, last = each.loss.name, max([*each.loss.paid, *each.loss.incurred])
        if month_of(last) < month_of(line.valuation) and each.reserve:
            warnings.append(
                f"The large loss {name!r} is open, but its amounts stop at {last}. They are "
                "carried forward, so any later movement is still in the triangle."
            )
        elif month_of(last) > month_of(line.valuation) and each.loss.ultimate is not None:
            warnings.append(
                f"The large loss {name!r} has amounts up to {last}, so its given ultimate may "
                f"rest on what was not known at {line.valuation}."
            )
    return warnings
