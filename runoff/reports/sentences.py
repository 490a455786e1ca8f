"""The plain sentences with which a page opens."""

import json
from collections import Counter

from runoff.models.unknown_error import ERROR_SOURCE
from runoff.models.wording import count_of
from runoff.reports.numbers import format_date
from runoff.reports.stored import Row, StoredLine
from runoff.reports.ultimate_changes import changes_in_words

# Release 0.1.0 stored no codes, so in its runs that warning is known by these words.
OUT_OF_SCALE = "is out of scale with"


def line_summary(line: StoredLine) -> list[str]:
    record, total, words = line.record, line.total, line.style.in_words
    if total is None:
        return []
    title = line.methods[record["selected"]]["title"]
    opening = "The reserve is"
    if record["measure"] != "paid":
        opening = "With no paid data there is no figure for all that is unpaid. IBNR is"
    sentences = [
        f"{opening} {words(total['reserve'])} (method: {title}). {_range(line, total)}",
        *_booked(line),
        _change(line),
        *_judgement(line),
    ]
    if abs(total["beyond_last_age"]) >= 0.005 * abs(total["reserve"]) > 0:
        sentences.append(
            f"The reserve includes {words(total['beyond_last_age'])} still to come after "
            f"{record['last_age']} months, the last age in the data."
        )
    if record["measure"] == "paid" and (total["ibnr"] or 0) < 0:
        sentences.append("IBNR is negative: less is expected to be paid than the case reserves.")
    others = [row["reserve"] for row in line.rows("out_totals") if row != total]
    if len(others) > 1:
        sentences.append(
            f"The {len(others)} other methods give between {words(min(others))} and "
            f"{words(max(others))}."
        )
    tests = [r for r in line.selected("out_backtests") if r["horizon"] and r["kind"] == "held_out"]
    if tests:
        inside = sum(0.05 <= row["percentile"] <= 0.95 for row in tests)
        sentences.append(
            f"In the back-test, {inside} of {count_of(len(tests), 'held-out yearly total')} fell "
            "inside this method's 90% range"
            + (", tested without hindsight." if _judgement(line) else ".")
        )
    return sentences


def _range(line: StoredLine, total: Row) -> str:
    if total["std_error"] is None:
        return "Its standard error and its range are unknown."
    source = json.loads(line.methods[total["method"]]["parameters"]).get(ERROR_SOURCE)
    condition = "the given error is right" if source else "that method's assumptions hold"
    low, high = (line.style.in_words(total[name]) for name in ("p05", "p95"))
    return f"Nine times in ten the outcome would lie between {low} and {high}, if {condition}."


def _booked(line: StoredLine) -> list[str]:
    words, sentences = line.style.in_words, []
    for row in line.rows("out_bookings"):
        if row["booked"] is not None:
            margin = row["booked"] - row["reserve"]
            sentences.append(
                f"The booked figure is {words(row['booked'])}, {words(abs(margin))} "
                f"{'below' if margin < 0 else 'above'} the estimate, and lies "
                f"{percentile_in_words(row['booked_percentile'])} of outcomes."
            )
        if row["net"] is not None:
            sentences.append(f"Net of reinsurance the estimate is {words(row['net'])}.")
        if row["claims_handling"] is not None:
            sentences.append(f"Claims handling comes to a further {words(row['claims_handling'])}.")
    return sentences


def percentile_in_words(share: float | None) -> str:
    if share is None:
        return "at an unknown percentile"
    number = round(100 * share)
    if not 0 < number < 100:
        return "above the 99th percentile" if number else "below the 1st percentile"
    ending = "th" if 10 < number < 14 else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"at the {number}{ending} percentile"


def _judgement(line: StoredLine) -> list[str]:
    return [
        f"With no override the estimate would be {line.style.in_words(row['without_judgement'])}."
        for row in line.rows("out_bookings")
        if row["without_judgement"] not in (None, row["reserve"])
    ]


def _change(line: StoredLine) -> str:
    record, style = line.record, line.style
    if record["previous_run"] is None:
        return "There is no earlier close to compare with."
    changes = changes_in_words(line.rows("out_ultimate_changes"), record["ultimate_change"], style)
    opening = style.in_words(record["previous_reserve"])
    return f"At {format_date(record['previous_valuation'])} the estimate was {opening}. {changes}"


def is_out_of_scale(line: StoredLine) -> bool:
    if coded := line.rows("out_warnings", source="line"):
        return any(row["code"] == "out_of_scale" for row in coded)
    return any(OUT_OF_SCALE in text for text in line.record["warnings"])


def line_attention(line: StoredLine) -> list[str]:
    """What a person should look at, the most serious first."""
    findings = line.rows("out_findings", severity="warning")
    kinds = Counter(row["check_name"].replace("_", " ") for row in findings)
    listed = ", ".join(f"{name} ({count})" for name, count in kinds.most_common())
    checks = [f"The data checks raised {count_of(len(findings), 'warning')}: {listed}."]
    net = line.evidence("net_warnings")
    warnings = [*line.record["warnings"], *(net.findings if net else ())]
    return [*line.record["reasons"], *warnings, *(checks if findings else [])]
