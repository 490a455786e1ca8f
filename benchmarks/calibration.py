"""Do the ranges hold? Every method scored on 287 real lines, and the tuned constants refitted.

Run from the root of the checkout: `python -m benchmarks.calibration [blend] [ptf] [methods]`.
It prints the tables of docs/calibration.md, and needs chainladder and trikit for its data.
"""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import astuple, fields

import numpy as np

from benchmarks import calibration_coverage as coverage
from benchmarks.calibration_data import DECADES, FOLDS, VIEWS, Case, load_cases
from benchmarks.calibration_scores import (
    HEADINGS,
    Forecaster,
    Scores,
    score,
    score_lines,
    summarize,
    years_ahead,
)
from benchmarks.calibration_trend import TUNED, choose, score_settings
from benchmarks.calibration_tuning import Tuner
from runoff.models.forecast import Forecast
from runoff.models.line import Line
from runoff.models.methods.blend.constants import CALIBRATION, CONSTANTS, Constants
from runoff.models.methods.blend.method import BlendOptions, fit_blend
from runoff.models.portfolio.aggregation import USUAL_SHARED
from runoff.models.ranges.calibrated import Reference, calibrated
from runoff.models.registry import METHODS
from tests.support import fit_method

SELECTED = ("mack_paid", "mack_incurred", "cape_cod", "bornhuetter_ferguson")
METHOD_DRAWS = 2000


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for row in rows:
        cells = [f"{each:.3f}" if isinstance(each, float) else str(each) for each in row]
        print(f"| {' | '.join(cells)} |", flush=True)


def of_decade(cases: list[Case], decade: int) -> list[Case]:
    return [case for case in cases if case.decade == decade]


def cross_validate(cases: list[Case]) -> None:
    ahead = years_ahead(cases)
    tuner = Tuner(cases, ahead)
    refitted, *by_fold = map(tuner.without, (None, *range(FOLDS)))
    print_table(
        "Constants", ["Constant", "Shipped", "Refitted", "In the folds"], _rows(refitted, by_fold)
    )

    def blend(case: Case, line: Line) -> Forecast:
        return fit_blend(line, BlendOptions(), by_fold[case.fold])

    scores = {(v, d): score(of_decade(cases, d), blend, v) for v in VIEWS for d in DECADES}
    rows = [[*key, *astuple(each)] for key, each in scores.items()]
    print_table("The blend, cross-validated", ["Data", "Set", *HEADINGS], rows)
    headings = ["Method", "Range", "Set", *HEADINGS]
    print_table("About other estimates", headings, _selected_rows(cases, blend))
    print_coverage([coverage.Drawn.of(case, blend(case, case.line)) for case in cases])
    print_table(
        "One year ahead",
        ["Data", "Set", "Measure", "Inside 90%", "KS", "Above 99.5%", "Below 0.5%"],
        (
            row
            for v in ("all data", "paid alone")
            for row in coverage.year_ahead_rows(ahead, by_fold, v)
        ),
    )
    sentence = headline(*(scores["all data", decade] for decade in DECADES))
    verdict = "agrees" if sentence == CALIBRATION else "differs"
    print(f"\n{sentence}\nThe shipped sentence {verdict}.")


def _rows(refitted: Constants, by_fold: list[Constants]) -> Iterator[list]:
    for each in fields(Constants):
        values = [getattr(fit, each.name) for fit in by_fold]
        span = f"{min(values):g} to {max(values):g}"
        yield [each.name, getattr(CONSTANTS, each.name), getattr(refitted, each.name), span]


def _selected_rows(cases: list[Case], blend: Forecaster) -> Iterator[list]:
    for name in SELECTED:
        for decade in DECADES:
            for kind, forecaster in (("own", own(name)), ("calibrated", about(own(name), blend))):
                scores = score(of_decade(cases, decade), forecaster, "all data")
                yield [f"`{name}`", kind, decade, *astuple(scores)]


def own(method: str) -> Forecaster:
    """Each line is fitted once, however often it is scored."""
    fits: dict[Case, Forecast] = {}

    def forecaster(case: Case, line: Line) -> Forecast:
        if case not in fits:
            fits[case] = fit_method(line, METHODS[method])
        return fits[case]

    return forecaster


def about(selected: Forecaster, blend: Forecaster) -> Forecaster:
    """The method's estimate with the calibrated range."""

    def forecaster(case: Case, line: Line) -> Forecast:
        reference = blend(case, line)
        return calibrated(selected(case, line), Reference(reference, reference))

    return forecaster


def print_coverage(drawn: list[coverage.Drawn]) -> None:
    sets = [str(decade) for decade in DECADES]
    print_table("The shape, and shifts", ["Share of", *sets], coverage.shape_rows(drawn))
    print_table("By size", ["Paid to date", *sets], coverage.size_rows(drawn))
    ages = [str(12 * year) for year in range(1, 10)]
    print_table("By origin", ["Age in months", *ages], coverage.origin_rows(drawn))
    print_table("Insurers' totals", ["", *sets], coverage.insurer_rows(drawn))
    print(f"\nShared, in both sets: {coverage.shared_share(drawn):.3f}. Shipped: {USUAL_SHARED}.")


def headline(later: Scores, earlier: Scores) -> str:
    return (
        f"On {later.lines} real lines of US insurers at 2007 and {earlier.lines} at 1997, each "
        "left out when the blend's constants were fitted, what was later paid fell inside its 90% "
        f"range {later.inside_90:.0%} and {earlier.inside_90:.0%} of the time. On the typical "
        f"line, its error score (CRPS) was {1 - later.typical_vs_mack:.0%} and "
        f"{1 - earlier.typical_vs_mack:.0%} lower than that of Mack's method on paid."
    )


def cross_validate_trends(cases: list[Case]) -> None:
    scores, folds = score_settings(cases), np.array([case.fold for case in cases])
    by_fold = [choose(scores, folds != fold) for fold in range(FOLDS)]
    shipped = [value for value, _ in TUNED.values()]
    print_table(
        "The trend family's constants",
        ["Constant", "Shipped", "Refitted", *(f"Without fold {fold}" for fold in range(FOLDS))],
        zip(TUNED, shipped, choose(scores, folds >= 0), *by_fold, strict=True),
    )
    held_out = np.array([scores[by_fold[case.fold]][row] for row, case in enumerate(cases)])
    decades = np.array([case.decade for case in cases])
    rows = [[decade, *astuple(summarize(held_out[decades == decade]))] for decade in DECADES]
    print_table("The trend family, cross-validated", ["Set", *HEADINGS], rows)


def score_methods(cases: list[Case]) -> None:
    blend = own("blend")
    for decade in DECADES:
        lines, rows = of_decade(cases, decade), []
        for name in METHODS:
            fitted = own(name)
            if len(plain := score_lines(lines, fitted, "all data", METHOD_DRAWS)):
                ranged = score(lines, about(fitted, blend), "all data", METHOD_DRAWS)
                figures = np.median(plain[:, 0]), ranged.inside_90, ranged.crps_vs_mack
                rows.append([f"`{name}`", *astuple(summarize(plain)), *figures])
        headings = ["Method", *HEADINGS, "Median percentile", "Calibrated: inside", "CRPS"]
        print_table(f"Every method with its default settings, {decade}", headings, rows)


def main() -> None:
    parts = {"blend": cross_validate, "ptf": cross_validate_trends, "methods": score_methods}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    chosen = parser.parse_args().parts or list(parts)
    if set(chosen) - set(parts):
        parser.error(f"choose from {', '.join(parts)}")
    cases = [case for decade in DECADES for case in load_cases(decade)]
    for name in chosen:
        parts[name](cases)


if __name__ == "__main__":
    main()
