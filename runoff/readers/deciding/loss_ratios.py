"""Loss ratios beside premium, as reinsurers publish them, to amounts."""

from dataclasses import replace

import numpy as np
import polars as pl

from runoff.errors import InputError
from runoff.readers.amounts import choose_marks, decimal_mark, read_figures
from runoff.readers.deciding.candidates import Candidate
from runoff.readers.deciding.figures import as_cell, figures_of, rewrite
from runoff.readers.deciding.titles import all_titles, meaning
from runoff.readers.labels import position
from runoff.readers.names import has_word, meaning_of, terms, words
from runoff.readers.table import as_text
from runoff.readers.vocabulary import word_set

RATIO_MEASURES = {"paid_ratio": "paid", "incurred_ratio": "incurred"}


def convert_loss_ratios(candidates: list[Candidate]) -> None:
    for each in candidates:
        if not each.table.across or len(each.figures) != 1 or each.plan.keys:
            continue
        is_stated = each.said.measure in RATIO_MEASURES
        premium = _premium(each, candidates)
        scale = _scale(each, premium, is_stated)
        if scale and premium:
            _convert(each, premium, scale)
        elif is_stated:
            raise InputError(
                f"{each.table.where}: {each.name} cannot be made into amounts. It needs premium "
                "for its origins on the same sheet, and ratios such as 0.65 or 65."
            )
        elif each.figures[0].is_percentages or (scale and _is_titled(each)):
            each.said = replace(each.said, kind="ratio")


def _is_titled(candidate: Candidate) -> bool:
    return any("lossratio" in terms(text) for text in all_titles(candidate.plan))


def _scale(candidate: Candidate, premium: dict[float, float], is_stated: bool) -> float | None:
    """What a ratio is multiplied by, if the table holds loss ratios: 1 for 0.65, and 0.01
    for 65.
    """
    said, (figures,) = candidate.said, candidate.figures
    is_named = is_stated or "lossratio" in terms(said.title)
    if not is_stated:
        if said.measure not in (None, "paid", "incurred", "case") or said.kind in (
            "other",
            "result",
        ):
            return None
        # Of the words for ratios, only those for a percentage may mean loss ratios.
        others = [
            w for w in terms(said.title) - {"percent", "percentage", "pct"} if has_word(w, "ratio")
        ]
        if said.kind and not is_named and others:
            return None
        is_small = bool(premium) and float(np.median(list(premium.values()))) > 100 * figures.size
        is_hinted = figures.is_percentages or (is_small and figures.is_fractions)
        is_plain = said.measure and not (
            said.kind and meaning(said.title, candidate.table.input).core
        )
        if not (_is_titled(candidate) or (is_hinted and is_plain)) or has_word(
            said.title, "ultimate"
        ):
            return None
    if figures.size < 3 or figures.is_percentages:
        # Link ratios fall towards 1 along a row, as do no loss ratios of paid claims.
        first = figures.values[:, 0][np.isfinite(figures.values[:, 0])]
        are_links = (
            first.size
            and np.median(first) > 1
            and abs(figures.known[: figures.lengths[0]][-1:] - 1).sum() < 0.06
        )
        return None if are_links and not is_named else 1.0
    return 0.01 if is_named and 8 < figures.size < 300 else None


def _premium(candidate: Candidate, candidates: list[Candidate]) -> dict[float, float]:
    """By origin: from beside the table, or else from the nearest that has any."""

    def distance(other: Candidate) -> tuple[bool, bool, int]:
        gap = candidates.index(candidate) - candidates.index(other)
        return other.table.sheet != candidate.table.sheet, gap < 0, abs(gap)

    having = [
        each for each in candidates if _premium_column(each, candidate) and not each.plan.keys
    ]
    having.sort(key=distance)
    if not having or (distance(having[0])[0] and len(having) > 1):
        return {}
    other = having[0]
    table, column = other.table, _premium_column(other, candidate) or ""
    if other.plan.problem:
        raise other.plan.problem
    texts = as_text(table.body[column])
    mark = choose_marks({column: decimal_mark([texts])}, table.input, lambda _: table.where)[column]
    labels = as_text(table.body[other.plan.origin[0]])
    pairs = zip(labels, read_figures(texts, mark), strict=True)
    return {position(label) or 0: amount for label, amount in pairs if label and amount is not None}


def _premium_column(other: Candidate, ratios: Candidate) -> str | None:
    plan = other.plan
    # The title may say which premium, as "% of written premium" does.
    kinds = word_set("written", "ultimate").intersection(words(ratios.said.title))
    for column, text in plan.table.headings.items() if kinds else ():
        if kinds.intersection(words(text)) and meaning_of(text).measure == "premium":
            return column
    is_premium = not plan.is_dated and other.said.measure == "premium"
    columns = [c for c, m in plan.amounts.items() if m == "premium" or (is_premium and not m)]
    return next((column for column in columns if column not in plan.table.across), None)


def _convert(candidate: Candidate, premium: dict[float, float], scale: float) -> None:
    plan, table, (ratios,) = candidate.plan, candidate.table, candidate.figures
    labels = dict(table.body.select("row", pl.col(plan.origin[0])).rows())
    texts: dict[tuple[int, str], str | None] = {}
    factors = np.zeros(len(ratios.values))
    for cell, (row, column) in ratios.places.items():
        amount = premium.get(
            position(table.headings[column] if table.is_turned else labels[row]) or 0
        )
        ratio = float(np.nan_to_num(ratios.values[cell]))
        if amount is None and ratio:
            plan.problem = InputError(
                f"{table.place(row)}: there is a loss ratio, but no premium to multiply "
                "it by. Give the premium."
            )
        factors[cell[0]] = scale * (amount or 0)
        texts[row, column] = as_cell(ratio * factors[cell[0]])
    rewrite(plan, texts)
    table.total = None
    candidate.figures = figures_of(plan)
    for amounts in candidate.figures:
        amounts.rounding = (
            amounts.rounding + np.nanmax(ratios.rounding, initial=0) * np.abs(factors)[:, None]
        )
    measure = candidate.said.measure
    candidate.said = replace(
        candidate.said, kind=None, measure=RATIO_MEASURES.get(measure or "", measure)
    )
    candidate.is_converted = True
    as_read = "" if scale == 1 else " in percent"
    table.remarks.append(
        f"{candidate.name} holds loss ratios{as_read}, which are multiplied by premium."
    )
