"""What the index says of the dependence between lines, and of what an estimate cannot see."""

import numpy as np
import polars as pl

from runoff.models.exhibits import Column, Evidence, Exhibit, Table, Value
from runoff.models.portfolio.dependence import Dependence
from runoff.models.wording import CodedWarning, count_of, name_some
from runoff.reports.sections.portfolio import MOST_PARTS, TotalRows, parts_table

BLIND_SPOT = (
    "Residuals show only the noise that lines shared in the past, once each line's trends were "
    "fitted. They cannot show a future shock that lines meet together, such as inflation or a "
    "change in the law, and such shocks make up much of a calibrated range. The shared part "
    "stands for them. Lines here move no more closely in bad futures than in others, so read the "
    "total with the fully dependent one in view, and give correlations where you hold a view."
)


def dependence_evidence(total: TotalRows, dependence: Dependence, pairs: pl.DataFrame) -> Evidence:
    if len(total.names) == 1:
        return Evidence()
    findings = [_source(dependence), *_power(dependence), *_shortcuts(dependence)]
    if dependence.source == "estimated":
        findings += [*repair_warnings(dependence), BLIND_SPOT]
    return Evidence(findings, [*_pair_table(pairs), *_refit_table(total, dependence)])


def dependence_sentence(dependence: Dependence) -> str:
    """For the opening of the page."""
    if dependence.source == "given":
        return "The correlations are as given."
    process = dependence.estimate.process
    kept, tested = int(np.triu(process.kept).sum()), int(process.tested.sum())
    if not tested:
        opening = "The lines have too few cells in common to estimate a correlation"
    else:
        pairs = f"{kept:,} of {count_of(tested, 'pair')} of" if kept else "no pair of"
        opening = f"Residuals show a clear correlation in {pairs} lines"
        if tested < len(dependence.used) * (len(dependence.used) - 1) // 2:
            opening += " with enough cells in common to test"
    if dependence.is_default:
        return (
            f"{opening}. By default, {dependence.shared:.0%} of each line's variance is also taken "
            "as shared, as it was among other insurers' lines."
        )
    if dependence.shared:
        return f"{opening}, and {dependence.shared:.0%} of each line's variance is set as shared."
    return (
        f"{opening}{'' if kept else ', so they are taken as independent'}. Shocks that lines "
        "would meet together, such as inflation, are beyond what residuals can show."
    )


def repair_warnings(dependence: Dependence) -> list[CodedWarning]:
    if dependence.source == "given" or not dependence.estimate.repair:
        return []
    text = (
        "The estimated correlations contradicted one another, so the matrix was repaired. No "
        f"correlation moved by more than {dependence.estimate.repair:.2g}."
    )
    return [CodedWarning("correlations_repaired", text)]


def _source(dependence: Dependence) -> str:
    used = dependence.used[np.triu_indices(len(dependence.used), 1)]
    how = "given" if dependence.source == "given" else "estimated from residuals in matching cells"
    if dependence.shared:
        how += f", with {dependence.shared:.0%} of each line's variance then set as shared by all"
        how += ", which is a default that correlation.shared replaces" * dependence.is_default
    low, high, mean = (f"{round(x, 2) + 0.0:.2f}" for x in (used.min(), used.max(), used.mean()))
    span = f"are all {low}" if low == high else f"run from {low} to {high}, and average {mean}"
    return f"The correlations are {how}. Between reserves they {span}."


def _power(dependence: Dependence) -> list[str]:
    process, size = dependence.estimate.process, len(dependence.used)
    tested, findings = int(process.tested.sum()), []
    if tested:
        findings.append(
            f"Of {count_of(tested, 'pair')} tested, {np.triu(process.kept).sum():,} had a positive "
            "process correlation that chance does not explain; over all of them it averages "
            f"{round(process.correlation[process.tested].mean(), 2) + 0.0:.2f}. A typical pair has "
            f"{np.median(process.cells[process.tested]):,.0f} cells in common, so on its own it "
            f"must show about {process.detectable:.2f} to be kept. Weaker correlations go unseen."
        )
    if untested := size * (size - 1) // 2 - tested:
        findings.append(f"Too few cells in common to test: {count_of(untested, 'pair')}.")
    return findings


def _shortcuts(dependence: Dependence) -> list[str]:
    estimate, findings = dependence.estimate, []
    if dependence.without_trend_fit:
        findings.append(
            "With no fit of the trend family, the selected method's residuals stand in for "
            f"{name_some(dependence.without_trend_fit)}."
        )
    if direct := int(np.triu(estimate.process.kept & ~estimate.refitted).sum()):
        findings.append(
            f"For {count_of(direct, 'kept pair')} there was no joint refit: a line has no trend "
            "fit, the two differ in grain or valuation, or too many lines are linked. The process "
            "correlation then stands for that of the reserves, which errs on the high side."
        )
    return findings


def _pair_table(pairs: pl.DataFrame) -> list[Exhibit]:
    if not len(pairs):
        return []
    columns = {
        "first_line": Column("Line", "text"),
        "second_line": Column("With", "text"),
        "cells": Column("Cells", "integer"),
        "process": Column("Process", "factor"),
        "p_value": Column("p-value", "factor"),
        "kept": Column("Kept", "text"),
        "estimated": Column("Reserves, estimated", "factor"),
        "used": Column("Used", "factor"),
        "simulated": Column("Simulated", "factor"),
    }
    shown = pairs.head(MOST_PARTS).with_columns(
        pl.col("kept").replace_strict({True: "Yes", False: "No"})
    )
    rows: list[list[Value]] = [list(row) for row in shown.select(*columns).rows()]
    caption = (
        "Process correlation is that of single cells. The trend family's joint refit says how much "
        "of it reaches the reserves. Skewed lines simulate a little below the figure used."
    )
    if len(pairs) > len(shown):
        caption += f" These are the clearest {len(shown)} of the workbook's {len(pairs):,} pairs."
    return [Table("Correlations", list(columns.values()), rows, caption)]


def _refit_table(total: TotalRows, dependence: Dependence) -> list[Exhibit]:
    estimate, rates = dependence.estimate, total.lines["rate"].to_numpy()
    figures = {"alone": estimate.alone * rates, "together": estimate.together * rates}
    parts = pl.DataFrame({"line": total.names, **figures}).drop_nans("alone")
    columns = {
        "line": Column("Line", "text"),
        "alone": Column("Fitted alone"),
        "together": Column("Fitted together"),
    }
    title = "The trend family's forecast, alone and in the joint refit"
    caption = "Of each line's best model. The refit changes no reported reserve."
    return [parts_table(title, parts, columns, caption, largest="alone")] if len(parts) else []
