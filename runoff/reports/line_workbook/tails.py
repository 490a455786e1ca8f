"""The tail: a given factor, a curve through the selected factors, or an outside pattern's rest."""

import numpy as np

from runoff.models.development.selection import step_names, steps_within
from runoff.models.development.tails import (
    CURVE_NAMES,
    FEWEST_POINTS,
    LARGEST_FITTED_TAIL,
    SMALLEST_GROWTH,
    YEARS,
)
from runoff.models.judgement.overrides import Tail, selects
from runoff.models.line import Line
from runoff.reports.line_workbook import functions as f
from runoff.reports.line_workbook.factors import Outside
from runoff.reports.line_workbook.formulas import Formula
from runoff.reports.line_workbook.sheet import Sheet


def judged_tail(line: Line, measure: str) -> Tail | None:
    return next((each for each in line.judgement.tail if selects(each, measure)), None)


def tail_curve(name: str, line: Line, tail: Tail, factors: Formula) -> tuple[Sheet, Formula]:
    """The factor is an error where the curve cannot serve, as runoff then declines."""
    is_exponential, is_weibull = tail.curve == "exponential", tail.curve == "weibull"
    height = (
        "LN(f / (f - 1)), for each selected factor f"
        if is_weibull
        else "each selected factor less 1"
    )
    against = "the age" if is_exponential else "the logarithm of the age"
    sheet = Sheet(
        f"{name} tail",
        f"A{CURVE_NAMES[str(tail.curve)][1:]} curve: a straight line through the logarithm of "
        f"{height}, against {against} at which its step starts.",
    )
    with sheet.rows("The points", step_names(line)) as table:
        ages = table.add("Age at the start", line.ages[:-1].tolist(), "integer")
        selected = table.add("Selected factor", factors, "factor")
        within = steps_within(line, tail.months).astype(float).tolist()
        flags = table.add("In use", within, "integer", "judgement", "type 0 to leave a step out.")
        is_used = f.AND(flags.equals(1), selected > 1 + SMALLEST_GROWTH)
        across = table.add(
            "Across", f.IF(is_used, ages if is_exponential else f.LN(ages), ""), "number"
        )
        note = "a factor that is not above 1 has no logarithm, and is left out."
        heights = f.LN(f.LN(selected / (selected - 1)) if is_weibull else selected - 1)
        up = table.add("Up", f.IF(is_used, heights, ""), "number", note=note)
    with sheet.rows("The line", ["Figure"], "") as table:
        slope = table.one("Slope", f.SLOPE(up.range, across.range), "number")
        intercept = table.one("Intercept", f.INTERCEPT(up.range, across.range), "number")
    years, grain = tail.years or YEARS, line.development_grain
    starts = ((tail.after or line.ages[-1]) + np.arange(0, 12 * years, grain)).tolist()
    labels = [f"{start}-{start + grain}" for start in starts]
    with sheet.columns(f"The curve, for {years} years", labels, "Months") as table:
        ages = table.add("Age at the start", starts, "integer")
        heights = intercept + slope * (ages if is_exponential else f.LN(ages))
        fitted = 1 / (1 - f.EXP(0 - f.EXP(heights))) if is_weibull else 1 + f.EXP(heights)
        fitted = table.add("Factor", fitted, "factor")
        product = table.total(f.PRODUCT(fitted.range), "factor")
        table.notes.append("The total is the product of the factors.")
    is_falling = slope > 0 if is_weibull else slope < 0
    holds = f.AND(f.COUNT(up.range) >= FEWEST_POINTS, is_falling, product <= LARGEST_FITTED_TAIL)
    return sheet, f.IF(holds, product, f.NA())


def tail_factor(
    sheet: Sheet,
    line: Line,
    tail: Tail | None,
    factors: Formula,
    curve: Formula | None,
    outside: Outside | None,
    before_tail: float,
    follows: Formula | None = None,
) -> tuple[Formula, Formula]:
    """The tail from where it starts, and from the last age. `follows` is another sheet's first."""
    last = int(line.ages[-1])
    label = f"Tail from {tail.after if tail and tail.after else last} months"
    with sheet.rows("Tail", ["Factor"], "") as table:
        if curve:
            whole = table.one(label, curve, note=f"the curve on the sheet {sheet.name} tail.")
        elif follows:
            whole = table.one(label, follows)
        elif tail is None and outside and outside.pattern.tail:
            note = "what the outside pattern has left at that age."
            whole = table.one(label, outside.to_ultimate[-1], note=note)
        else:
            note = "as given." if tail else "none was given. Type a factor to add one."
            whole = table.one(label, tail.factor if tail else 1.0, "factor", "judgement", note)
        if tail is None or tail.after is None:
            return whole, whole
        first = int(np.searchsorted(line.ages, tail.after))
        passed = f.PRODUCT(factors[first:].range) if factors[first:] else f.PRODUCT(1)
        if first < len(line.ages) and line.ages[first] > tail.after:
            note = "measured by the run on the older origins, with any pick for those ages."
            label = f"Growth from {tail.after} to {line.ages[first]} months"
            passed *= table.one(label, before_tail, "factor", "estimate", note)
        passed = table.one(f"Of which by {last} months", passed)
        note = "what is left of the tail, kept between 1 and the whole of it."
        left = f.MEDIAN(whole / passed, whole, 1)
        return whole, table.one(f"Tail from {last} months", left, note=note)
