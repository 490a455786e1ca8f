"""Origins that began before the records did: their sums of increments are not cumulative amounts.

Each known increment is taken to have the mean `level[origin] * share[age]`, which is the chain
ladder's own model and needs no cumulative amount. Fitted by its margins, it gives an estimate of
what each late origin lacks, and factors can then be measured from that.
"""

from dataclasses import replace

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask, ratio
from runoff.models.exposure import known_exposure
from runoff.models.line import UNKNOWN_MONTHS, Line
from runoff.models.wording import CodedWarning

# An origin of which less than this share was seen cannot tell its own level.
LEAST_SEEN = 0.05
MOST_ROUNDS = 20_000
SETTLED = 1e-12


def late_origins(line: Line) -> Mask:
    """Those whose paid amounts, or incurred where there is nothing else, lack a beginning."""
    return line.unknown_months(line.measure) > 0


def has_late_start(line: Line) -> bool:
    return any(line.unknown_months(measure).any() for measure in UNKNOWN_MONTHS)


def require_whole_history(line: Line) -> None:
    if (late := late_origins(line)).any():
        raise NotApplicableError(
            f"needs cumulative amounts, but the {line.measure} increments of "
            f"{line.name_origins(late)} start late and what came before them is unknown"
        )


def late_sums(line: Line, measure: str) -> Mask:
    """The origins whose amounts of this measure lack what came before the records."""
    return late_origins(line) | (line.unknown_months(measure) > 0)


def whole_amounts(line: Line, measure: str) -> Floats:
    """The cumulative amounts, unknown for an origin that has only a sum of later increments."""
    return np.where(late_sums(line, measure)[:, None], np.nan, line.cumulative(measure))


def unknown_case_reserves(line: Line) -> Mask:
    """The origins whose paid and incurred lack different amounts."""
    if len(line.loss_measures) < 2:
        return np.zeros(len(line.origins), dtype=bool)
    return (line.unknown_months("incurred") > 0) | (line.unknown_months("case") > 0)


def with_comparable_incurred(line: Line) -> Line:
    """Incurred is unknown wherever its distance from paid is not the case reserve."""
    if not (unknown := unknown_case_reserves(line)).any():
        return line
    incurred = np.where(unknown[:, None], np.nan, line.cumulative("incurred"))
    return replace(line, triangles={**line.triangles, "incurred": incurred})


def late_start_warnings(line: Line) -> tuple[CodedWarning, ...]:
    sentences = []
    if (late := late_origins(line)).any():
        sentences.append(
            f"The {line.measure} increments of {line.name_origins(late)} start late. The reserve "
            f"rests on the increments that are known, but the {line.measure} amounts to date and "
            "the ultimates of those origins lack what came before, and are too low."
        )
    if (unknown := unknown_case_reserves(line)).any():
        sentences.append(
            f"The case reserves of {line.name_origins(unknown)} are unknown, as paid and incurred "
            "do not run from the same start, so their incurred amounts are not used. Give the "
            "case reserves themselves in place of incurred."
        )
    return (CodedWarning("late_start", " ".join(sentences)),) if sentences else ()


def completed(line: Line) -> Line:
    """The line with an estimate of the unknown amounts added, for measuring development only."""
    late = late_origins(line)
    if not late.any():
        return line
    line = with_comparable_incurred(line)
    lacking = early_amounts(line)[:, None]
    triangles = {m: each for m, each in line.triangles.items() if m not in UNKNOWN_MONTHS.values()}
    triangles |= {measure: triangles[measure] + lacking for measure in line.loss_measures}
    # Where the first increment is known, the estimate stands as the amount before it.
    values, has_increment = triangles[line.measure], ~np.isnan(line.increments(line.measure))
    opens = np.isnan(values) & np.pad(has_increment[:, 1:], [(0, 0), (0, 1)]) & late[:, None]
    triangles[line.measure] = np.where(opens, lacking, values)
    valued = line.resampled_from
    return replace(line, triangles=triangles, resampled_from=valued and _unmarked(valued))


def _unmarked(line: Line) -> Line:
    marks = UNKNOWN_MONTHS.values()
    return replace(line, triangles={m: v for m, v in line.triangles.items() if m not in marks})


def sees_first_age(line: Line) -> bool:
    """Without an origin that began within the records, the earliest amounts have no estimate."""
    return bool(np.isfinite(line.cumulative(line.measure)[~late_origins(line)]).any())


def early_amounts(line: Line) -> Floats:
    """An estimate of what each origin's sums lack; zero for one that is whole."""
    values, increments = line.cumulative(line.measure), line.increments(line.measure)
    known = ~np.isnan(increments)
    _require_linked(line, known)
    amounts, nobody = np.nan_to_num(increments), np.zeros(len(values), dtype=bool)
    _, shares, _ = _fit_margins(line, amounts.clip(0), known, nobody, MOST_ROUNDS // 20)
    barely_seen = late_origins(line) & (known @ shares < LEAST_SEEN)
    levels, shares, is_settled = _fit_margins(line, amounts, known, barely_seen, MOST_ROUNDS)
    if not is_settled:
        raise NotApplicableError(
            f"the {line.measure} increments start late, and those known settle on no pattern"
        )
    rows, first = np.arange(len(values)), np.isfinite(values).argmax(axis=1)
    by_then = levels * np.cumsum(shares)[first]
    since = np.where(known[rows, first], levels * shares[first], values[rows, first])
    return np.where(late_origins(line), np.nan_to_num(by_then - since).clip(0), 0.0)


def _require_linked(line: Line, known: Mask) -> None:
    """One diagonal cannot tell a large origin from an age at which much is paid."""
    unlinked = ~(known[:, :-1] & known[:, 1:]).any(axis=0) & (np.cumsum(known.any(axis=0))[:-1] > 0)
    if unlinked.any() or not known.any():
        step = unlinked.argmax() if unlinked.any() else 0
        raise NotApplicableError(
            f"the {line.measure} increments start late, and no origin has one both at "
            f"{line.ages[step]} months and at the next age"
        )


def _fit_margins(
    line: Line, amounts: Floats, known: Mask, borrowing: Mask, rounds: int
) -> tuple[Floats, Floats, bool]:
    """Levels, and shares that add up to 1, which give each row and each column its known total."""
    weights, shares = known.astype(float), np.zeros(known.shape[1])
    by_origin, by_age = amounts.sum(axis=1), amounts.sum(axis=0)
    levels, exposure = np.ones(len(known)), known_exposure(line)
    for _ in range(rounds):
        before, shares = shares, ratio(by_age, levels @ weights, otherwise=0.0)
        if not shares.sum() > 0:
            raise NotApplicableError(f"the known {line.measure} increments add up to zero or less")
        shares /= shares.sum()
        levels = ratio(by_origin, weights @ shares, otherwise=0.0).clip(0)
        if borrowing.any():
            levels[borrowing] = _usual_levels(line, levels, ~borrowing, exposure)[borrowing]
        if np.abs(shares - before).max() < SETTLED:
            return levels, shares, True
    return levels, shares, False


def _usual_levels(line: Line, levels: Floats, seen: Mask, exposure: Floats) -> Floats:
    """What the other origins suggest: by exposure, or else by their steady trend."""
    seen = seen & (levels > 0)
    if seen.sum() < 2:
        return np.full(len(levels), levels[seen].sum())
    years, logs = (line.origin_months - line.origin_months[seen].mean()) / 12, np.log(levels[seen])
    trend: Floats = np.exp(logs.mean() + years * (years[seen] @ logs) / (years[seen] @ years[seen]))
    priced = seen & (exposure > 0) & (line.earned == 1)
    by_exposure = exposure * ratio(levels[priced].sum(), exposure[priced].sum())
    return np.where(by_exposure > 0, by_exposure, trend)
