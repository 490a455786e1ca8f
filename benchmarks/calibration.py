"""Do the ranges hold? Every method scored on 158 real lines, and the tuned constants refitted.

Run from the root of the checkout: `python -m benchmarks.calibration [blend] [ptf] [methods]`.
It prints the tables of docs/calibration.md, and needs the chainladder package for its data.
"""

import argparse
from collections.abc import Iterable, Sequence
from dataclasses import astuple, fields

import numpy as np

from benchmarks.calibration_data import FOLDS, VIEWS, Case, load_cases
from benchmarks.calibration_scores import (
    HEADINGS,
    YEARS_BACK,
    Scores,
    YearAhead,
    distance_from_uniform,
    inside_90,
    score,
    score_lines,
    summarize,
    years_ahead,
)
from benchmarks.calibration_trend import TUNED, choose, score_settings
from benchmarks.calibration_tuning import tune, year_ahead_totals
from runoff.models.methods.blend.constants import CALIBRATION, CONSTANTS, Constants
from runoff.models.methods.blend.method import BlendOptions, fit_blend
from runoff.models.registry import METHODS
from runoff.models.simulation import percentile_of
from tests.support import fit_method


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n{title}\n\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for row in rows:
        cells = [f"{each:.3f}" if isinstance(each, float) else str(each) for each in row]
        print(f"| {' | '.join(cells)} |", flush=True)


def cross_validate(cases: list[Case]) -> None:
    ahead = years_ahead(cases)
    by_fold = [
        tune([c for c in cases if c.fold != fold], [a for a in ahead if a.case.fold != fold])
        for fold in range(FOLDS)
    ]
    refitted = tune(cases, ahead)
    print_table(
        "Constants",
        ["Constant", "Shipped", "Refitted", *(f"Without fold {fold}" for fold in range(FOLDS))],
        (
            [each.name, *(getattr(fit, each.name) for fit in (CONSTANTS, refitted, *by_fold))]
            for each in fields(Constants)
        ),
    )
    scores = {
        view: score(cases, lambda c, line: fit_blend(line, BlendOptions(), by_fold[c.fold]), view)
        for view in VIEWS
    }
    rows = [[view, *astuple(each)] for view, each in scores.items()]
    print_table("The blend, cross-validated", ["Data", *HEADINGS], rows)
    years = [str(cases[0].line.valuation.year + 1 - back) for back in YEARS_BACK]
    print_table(
        "One year ahead, cross-validated: the share inside the 90% range",
        ["Data", "Measure", *years, "Together", "KS", "Above 99.5%", "Below 0.5%"],
        (row for view in VIEWS for row in year_ahead_rows(ahead, by_fold, view)),
    )
    sentence = headline(scores["all data"])
    print(
        f"\n{sentence}\nThe shipped sentence {'agrees' if sentence == CALIBRATION else 'differs'}."
    )


def year_ahead_rows(ahead: list[YearAhead], by_fold: list[Constants], view: str) -> list[list]:
    totals = [year_ahead_totals(each, view, by_fold[each.case.fold]) for each in ahead]
    rows = []
    for measure in (m for m in ("paid", "incurred") if m in VIEWS[view]):
        years, percentiles = np.transpose(
            [
                (each.case.line.valuation.year, percentile_of(own[measure], each.outcomes[measure]))
                for each, own in zip(ahead, totals, strict=True)
                if measure in own
            ]
        )
        inside = [inside_90(percentiles[years == year]) for year in np.unique(years)]
        tails = np.mean(percentiles > 0.995), np.mean(percentiles < 0.005)
        together = inside_90(percentiles), distance_from_uniform(percentiles)
        rows.append([view, measure, *inside, *together, *tails])
    return rows


def headline(scores: Scores) -> str:
    above = round(scores.above_99_5 * scores.lines)
    return (
        f"On {scores.lines} real lines of US insurers, each left out when the blend's constants "
        f"were fitted, what was later paid fell inside its 90% range {scores.inside_90:.0%} of the "
        f"time, and above its 99.5th percentile on {above or 'none'} of them; its error score "
        f"(CRPS) was {1 - scores.crps_vs_mack:.0%} lower than that of Mack's method on paid."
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
    held_out = np.vstack([scores[setting][folds == fold] for fold, setting in enumerate(by_fold)])
    rows = [["all data", *astuple(summarize(held_out))]]
    print_table("The trend family, cross-validated", ["Data", *HEADINGS], rows)


def score_methods(cases: list[Case]) -> None:
    for view in ("all data", "paid alone"):
        rows, declining = [], []
        for name, method in METHODS.items():
            lines = score_lines(cases, lambda _, line, own=method: fit_method(line, own), view)
            label = f"`{name}`, in sample" if name in ("blend", "ptf") else f"`{name}`"
            if len(lines):
                rows.append([label, *astuple(summarize(lines)), np.median(lines[:, 0])])
            else:
                declining.append(label)
        headings = ["Method", *HEADINGS, "Median percentile"]
        print_table(f"Every method with its default settings, {view}", headings, rows)
        print(f"\nDeclining every line: {', '.join(declining) or 'none'}.")


def main() -> None:
    parts = {"blend": cross_validate, "ptf": cross_validate_trends, "methods": score_methods}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    chosen = parser.parse_args().parts or list(parts)
    if set(chosen) - set(parts):
        parser.error(f"choose from {', '.join(parts)}")
    cases = load_cases()
    for name in chosen:
        parts[name](cases)


if __name__ == "__main__":
    main()
