"""What needs attention in a close, ranked by the amount that it bears on."""

from collections.abc import Iterator
from dataclasses import dataclass

from runoff.reports.check_words import checks_attention
from runoff.reports.sentences import line_attention, percentile_in_words
from runoff.reports.stored import StoredLine, StoredRun
from runoff.reports.ultimate_changes import last_period

# A move in prior years is listed beyond this share of the line's reserve at the last close.
LARGE_MOVE = 0.05


@dataclass(frozen=True)
class Matter:
    """`amount` is in the unit of the line's total, and `measured` says what it is."""

    line: StoredLine
    texts: list[str]
    amount: float | None
    measured: str
    unit: str


def matters(run: StoredRun) -> list[Matter]:
    """Blocked lines lead, as their amount is unknown. Units with no rate are ranked apart."""
    found = [matter for line in run.lines for matter in _matters(line)]
    units = [total["unit"] for total in run.portfolio.rows("out_groups")]

    def rank(matter: Matter) -> tuple[bool, int, float]:
        place = units.index(matter.unit) if matter.unit in units else len(units)
        return matter.amount is not None, place, -abs(matter.amount or 0)

    return sorted(found, key=rank)


def _matters(line: StoredLine) -> Iterator[Matter]:
    part = next(iter(line.rows("out_portfolio_lines")), {"rate": 1, "unit": line.record["unit"]})
    texts = line_attention(line)
    if line.total is None:
        if texts:
            is_blocked = line.record["status"] == "blocked"
            yield Matter(line, texts, None, "Blocked" * is_blocked, part["unit"])
        return
    checks = checks_attention(line)
    warnings = [text for text in texts if text not in checks]
    found = [
        (warnings, line.total["reserve"], f"{line.reserve_name} of the line"),
        (checks, _checked_reserve(line), f"{line.reserve_name} of those origins"),
        *_large_move(line),
        *_shortfall(line),
    ]
    for own, amount, measured in found:
        if own:
            yield Matter(line, own, amount * part["rate"], measured, part["unit"])


def beside_warnings(line: StoredLine) -> list[str]:
    """What the index lists for a line apart from its warnings, which its page must say too."""
    if line.total is None:
        return []
    return [text for texts, *_ in (*_large_move(line), *_shortfall(line)) for text in texts]


def _checked_reserve(line: StoredLine) -> float:
    """A finding with no origin is about them all."""
    named = {row["origin"] for row in line.rows("out_findings", severity="warning")}
    origins = [row for row in line.selected("out_origins") if {None, row["origin"]} & named]
    return float(sum(row["reserve"] for row in origins))


def _large_move(line: StoredLine) -> Iterator[tuple[list[str], float, str]]:
    opening = line.record["previous_reserve"]
    move = last_period(line.rows("out_ultimate_changes"), line.record)["prior_years"]
    if opening and opening > 0 and abs(move) > LARGE_MOVE * opening:
        text = (
            f"The cost of prior years has {'risen' if move > 0 else 'fallen'} by "
            f"{abs(move) / opening:.0%} of the reserve at the last close."
        )
        yield [text], move, "Change in prior years"


def _shortfall(line: StoredLine) -> Iterator[tuple[list[str], float, str]]:
    for row in line.rows("out_bookings"):
        if row["booked"] is not None and row["booked"] < row["reserve"]:
            place = percentile_in_words(row["booked_percentile"])
            text = f"The booked figure is below the estimate, and lies {place} of outcomes."
            yield [text], row["reserve"] - row["booked"], "Shortfall"
