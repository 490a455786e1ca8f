"""Whether amounts are cumulative, where nothing says so.

Cumulative amounts rise or settle, and end near their peak. Increments fall often, and end far
below it. Between the two lies a band of doubt, in which runoff refuses to guess.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl

from runoff.errors import InputError
from runoff.models.arrays import Floats, Mask
from runoff.models.line import EXPOSURE_MEASURES, LOSS_MEASURES
from runoff.models.wording import name_some
from runoff.readers.earlier_cells import SERIES, Known, begins_run
from runoff.readers.names import meaning_of_title
from runoff.readers.refusal import RefusalError, either
from runoff.readers.table import Input, quote

# What adds up over time. Any other measure, such as a case reserve, is a balance.
FLOWS = (*LOSS_MEASURES, "reported_count", "closed_count")

# A step smaller than this is noise, in a cumulative triangle as in any other.
FALL = 0.05


@dataclass(frozen=True)
class Shape:
    """The steps along a measure's rows as shares, and where long rows end against their peaks.

    `late` marks the steps in the second half of development.
    """

    changes: Floats
    late: Mask
    end: float


def shape_of(cells: pl.DataFrame) -> Shape:
    """From the sorted cells of one measure."""
    starts = np.flatnonzero(begins_run(cells, ["line", "origin"]))
    amounts = cells["amount"].to_numpy()
    amounts = -amounts if amounts.sum() < 0 else amounts
    lengths = np.diff(starts, append=len(amounts))
    positions = np.arange(len(amounts)) - np.repeat(starts, lengths)
    steps = np.flatnonzero((positions[1:] > 0) & (np.abs(amounts[:-1]) > 1e-9))
    if not steps.size:
        return Shape(np.empty(0), np.empty(0, dtype=bool), 1.0)
    changes = (amounts[steps + 1] - amounts[steps]) / np.abs(amounts[steps])
    peaks = np.maximum.reduceat(amounts, starts)
    counted = peaks > 1e-9
    longest = lengths[counted].max(initial=1)
    counted &= lengths >= min(longest, max(3, longest / 2))
    ends = amounts[starts + lengths - 1][counted] / peaks[counted]
    late = positions[steps + 1] >= lengths.max() / 2
    return Shape(changes, late, float(np.median(ends)) if ends.size else 0.0)


def verdict(shape: Shape, measure: str) -> bool | None:
    """True for cumulative, False for increments, and None where there is doubt."""
    changes, end = shape.changes, shape.end
    falls, is_paid = changes < -FALL, measure == "paid"
    if not changes.size:
        return None
    late = np.abs(changes[shape.late])
    if late.size >= 3 and np.median(late) < (0.015 if is_paid else 0.04) and end >= 0.6:
        return True
    is_rising = np.mean(changes < -0.001) <= (0.34 if is_paid else 0.67)
    if changes.size < 15:
        deepest = 0.1001 if is_paid else 0.2
        has_few_falls = falls.sum() <= (1 if is_paid else 2) and changes.min() >= -deepest
    else:
        has_few_falls = falls.mean() <= (0.15 if is_paid else 0.25)
    if is_rising and has_few_falls and end >= 0.85:
        return True
    # A thin line's cumulative amounts can fall to nothing too, but they also stand still.
    is_restless = falls.mean() >= 0.4 and np.mean(changes == 0) < 0.05
    if changes.size < 20:
        keeps_falling = falls.mean() >= 0.8 or falls[shape.late].sum() >= 0.75 * late.size
        is_restless = is_restless and keeps_falling and end > 0
    if changes.size >= 5 and is_restless and end <= (0.4 if is_paid else 0.2):
        return False
    return None


def verdict_against(cells: pl.DataFrame, earlier: pl.DataFrame) -> bool | None:
    """A new diagonal is cumulative if it carries on from the amounts before it."""
    firsts = cells.group_by(SERIES).agg(pl.col("valuation", "amount").first())
    pairs = (
        firsts.join(earlier, on=SERIES, suffix="_before")
        .filter(pl.col("valuation_before") < pl.col("valuation"))
        .sort("valuation_before")
        .unique(SERIES, keep="last")
        .filter(pl.col("amount_before") > 0)
    )
    ratios = (pairs["amount"] / pairs["amount_before"]).to_numpy()
    if ratios.size >= 2 and np.median(ratios) < 0.45 and ratios.min() < 0.25:
        return False
    carries_on = ratios.size and np.mean(ratios >= 0.8) >= 0.8 and np.median(ratios) >= 0.9
    return True if carries_on and (ratios.size >= 3 or abs(ratios.min() - 1) < 0.1) else None


def find_increments(
    cells: pl.DataFrame,
    said: dict[tuple[str, str], bool],
    settled: dict[tuple[str, str], bool],
    source: Input,
    known: Known,
) -> set[tuple[str, str]]:
    """The lines and measures of one file that are increments.

    `said` is what its headings say. What is `settled` by a block or by arithmetic outranks a flag.
    """
    dated = cells.filter(pl.col("valuation").is_not_null() & pl.col("amount").is_not_nan())
    groups = {
        str(key[0]): each for key, each in dated.partition_by("measure", as_dict=True).items()
    }
    lines = {measure: each["line"].unique().to_list() for measure, each in groups.items()}
    flows = {measure: groups[measure] for measure in FLOWS if measure in groups}
    setting = source.settings.cumulative
    if setting is None:
        _remark_stated({pair: value for pair, value in said.items() if pair not in settled}, source)
        said = said | settled
        unsaid = {m: _unsaid(each, m, lines[m], said) for m, each in flows.items()}
        stated = {value for (_, measure), value in said.items() if measure in FLOWS}
        found = _infer(
            {m: each for m, each in unsaid.items() if each.height}, stated, source, known
        )
        modes = {
            (line, m): said.get((line, m), found.get(m, True)) for m in flows for line in lines[m]
        }
    else:
        modes = {(line, m): settled.get((line, m), setting) for m in flows for line in lines[m]}
        unsettled = {m: _unsaid(each, m, lines[m], settled) for m, each in flows.items()}
        _remark_contradiction(
            {m: own for m, own in unsettled.items() if own.height}, said, setting, source
        )
    for (line, measure), value in settled.items():
        if measure in FLOWS and not (value and setting is not False):
            source.remark(
                f"{measure} is read as {_word(value)}, as its block or the file's other "
                "tables show.",
                line,
            )
    increments = {pair for pair, is_cumulative in modes.items() if not is_cumulative}
    increments |= {(line, "case_movement") for line in lines.get("case_movement", [])}
    for measure in set(EXPOSURE_MEASURES) & set(groups):
        by_heading = {said.get((line, measure)) for line in lines[measure]}
        among_increments = bool(increments) or setting is False
        if _is_exposure_flow(groups[measure], by_heading, among_increments):
            source.remark(f"{measure} is given period by period, and is added up.")
            increments |= {(line, measure) for line in lines[measure]}
    return increments


def _unsaid(
    cells: pl.DataFrame, measure: str, lines: list[str], said: dict[tuple[str, str], bool]
) -> pl.DataFrame:
    stated = [line for line in lines if (line, measure) in said]
    return cells.filter(~pl.col("line").is_in(stated)) if stated else cells


def _word(is_cumulative: bool) -> str:
    return "cumulative" if is_cumulative else "increments"


def _infer(
    flows: dict[str, pl.DataFrame], stated: set[bool], source: Input, known: Known
) -> dict[str, bool]:
    shapes = {measure: shape_of(cells) for measure, cells in flows.items()}
    found = {measure: verdict(shapes[measure], measure) for measure in flows}
    leans_on_earlier = set()
    for measure, cells in flows.items() if not known.is_empty else ():
        earlier = known.of(cells["line"]).filter(measure=measure)
        comparable = _comparable(cells, earlier)
        if _has_earlier(comparable, earlier):
            leans_on_earlier.add(measure)
            against = verdict_against(comparable, earlier)
            found[measure] = found[measure] if against is None else against
    if found.get("paid") and found.get("incurred") is False:
        raise _doubt("paid looks cumulative, but incurred looks like increments", source)
    certain = stated | {found[m] for m in LOSS_MEASURES if found.get(m) is not None}
    hint = meaning_of_title(source.stem).cumulative
    lead = next(iter(certain)) if len(certain) == 1 else None if certain else hint
    modes = {}
    for measure, own in found.items():
        has_steps = shapes[measure].changes.size or measure in leans_on_earlier
        if own is None and has_steps and (lead is None or (lead and shapes[measure].end < 0.4)):
            raise _doubt(f"{measure} could be cumulative or increments", source)
        modes[measure] = own if own is not None else lead is not False
    for mode in set(modes.values()):
        names = name_some([measure for measure in modes if modes[measure] == mode])
        source.remark(f"from their pattern, the amounts of {names} are taken to be {_word(mode)}.")
    return modes


def _comparable(cells: pl.DataFrame, earlier: pl.DataFrame) -> pl.DataFrame:
    """The cells summed to the origins of the earlier ones, which may have been coarsened."""
    grains = earlier.group_by("line").agg(wide=pl.col("grain").max(), phase=pl.col("origin").min())
    origin = pl.col("origin") - (pl.col("origin") - pl.col("phase")) % pl.col("wide")
    return (
        cells.join(grains, on="line")
        .group_by("line", "measure", origin, "valuation")
        .agg(pl.col("amount").sum())
        .sort("valuation")
    )


def _has_earlier(cells: pl.DataFrame, earlier: pl.DataFrame) -> bool:
    firsts = cells.group_by(SERIES).agg(first=pl.col("valuation").min())
    before = (pl.col("valuation") < pl.col("first")) & (pl.col("amount") != 0)
    return not earlier.join(firsts, on=SERIES).filter(before).is_empty()


def _doubt(reason: str, source: Input) -> InputError:
    return RefusalError(f"{source.name}: {reason}.", *either("cumulative", True, False))


def _remark_stated(said: dict[tuple[str, str], bool], source: Input) -> None:
    if measures := sorted({m for (_, m), value in said.items() if not value and m in FLOWS}):
        source.remark(f"the amounts of {name_some(measures)} are increments, as they are headed.")


def _remark_contradiction(
    flows: dict[str, pl.DataFrame], said: dict[tuple[str, str], bool], setting: bool, source: Input
) -> None:
    for measure, cells in flows.items():
        headed = {value for (_, name), value in said.items() if name == measure}
        if (not setting) in headed | {verdict(shape_of(cells), measure)}:
            source.remark(
                f"the amounts of {measure} are read as {_word(setting)} because you said so, but "
                f"they look {'like increments' if setting else 'cumulative'}. Check that."
            )


def _is_exposure_flow(cells: pl.DataFrame, said: set[bool | None], among_increments: bool) -> bool:
    """Premium is a level, even among increments, unless it falls away once it is earned."""
    if said != {None}:
        return False in said
    return shape_of(cells).end <= (0.5 if among_increments else 0.0)


def check_lines_agree(cells: pl.DataFrame, increments: set[tuple[str, str]], source: Input) -> None:
    """Sheets can come from different systems, so each is looked at on its own as well."""
    for (line, measure), own in cells.filter(
        pl.col("measure").is_in(LOSS_MEASURES) & pl.col("amount").is_not_nan()
    ).group_by("line", "measure", maintain_order=True):
        is_cumulative = (line, measure) not in increments
        if verdict(shape_of(own), str(measure)) is (not is_cumulative):
            raise RefusalError(
                f"{source.name}: {measure} of {quote(line)} does not look like the rest, which "
                f"are taken to be {_word(is_cumulative)}. Put the word cumulative or incremental "
                "in each table's title.",
                {"blocks": _as_they_look(cells, source)},
            )


def _as_they_look(cells: pl.DataFrame, source: Input) -> list[dict[str, object]]:
    blocks = [each.block for each in source.listed if each.is_read]
    described = []
    for block in blocks:
        own = cells.filter(
            pl.col("amount").is_not_nan(), line=block.line or "", measure=block.measure or ""
        )
        looks = verdict(shape_of(own), block.measure or "") if own.height else None
        described.append(
            block.model_dump(exclude_none=True) | ({} if looks is None else {"cumulative": looks})
        )
    return described
