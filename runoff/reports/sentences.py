"""The plain sentences with which a page opens."""

import json

from runoff.models.exhibits import Evidence, Table
from runoff.models.periods import month_of, period_label
from runoff.models.unknown_error import ERROR_SOURCE
from runoff.models.wording import name_some
from runoff.reports import large_losses
from runoff.reports.backtest_words import backtest_attention, backtest_summary, carriers
from runoff.reports.check_words import checks_attention
from runoff.reports.numbers import format_date
from runoff.reports.sections.roll_forward import shown_steps
from runoff.reports.stored import Row, StoredLine
from runoff.reports.ultimate_changes import changes_in_words

# Release 0.1.0 stored no codes, so in its runs that warning is known by these words.
OUT_OF_SCALE = "is out of scale with"
MOST_CHANGES_NAMED = 3
# These pay the case reserves that are open at the last age after it, with or without a tail.
LEAVE_CASES_OPEN = {"mack_incurred", "blend"}


def line_summary(line: StoredLine) -> list[str]:
    """Paragraphs: the reserve and its range, what changed and why, and what it rests on."""
    record, total, words = line.record, line.total, line.style.in_words
    if total is None:
        return []
    title = line.methods[record["selected"]]["title"]
    opening = "The reserve is"
    if record["measure"] != "paid":
        opening = "With no paid data there is no figure for all that is unpaid. IBNR is"
    answer = [
        f"{opening} {words(total['reserve'])} (method: {title}).",
        *_range(line, total),
        *large_losses.taken_as_certain(line, total["reserve"]),
        *_booked(line),
    ]
    change = [
        _change(line),
        *large_losses.line_news(line, line.style),
        *large_losses.share_of_new_accidents(line),
    ]
    paragraphs = answer, change, _causes(line), _basis(line, total)
    return [" ".join(sentences) for sentences in paragraphs if sentences]


def _causes(line: StoredLine) -> list[str]:
    """The roll-forward in a sentence, and the origins in which the estimate moved most."""
    rows, words = line.rows("out_roll_forward"), line.style.in_words
    steps = shown_steps((row["step"], row["label"], row["amount"]) for row in rows)
    if not steps:
        return []
    (*_, opening), *moves, (*_, closing) = steps
    large = [amount for step, _, amount in moves if step == "large_loss"]
    named = [
        (label[0].lower() + label[1:], amount)
        for step, label, amount in moves
        if step != "large_loss"
    ]
    named = [(text.replace(", except large losses", ""), amount) for text, amount in named]
    parts = [
        f"{text} {'+' if amount > 0 else '−'}{words(abs(amount))}"
        for text, amount in [*named, ("large losses", sum(large))]
        if words(abs(amount)) != words(0)
    ]
    if not parts:
        return []
    return [
        f"From {words(opening)} to {words(closing)}, the steps are: {'; '.join(parts)}.",
        *_where_experience_lies(line, rows),
        *_what_was_changed(line, {step for step, _, amount in moves if amount}),
    ]


def _what_was_changed(line: StoredLine, steps: set[str]) -> list[str]:
    """A pick for the first months alone has no step, so it must be named all the same."""
    tables = (line.evidence("changed_settings") or Evidence()).exhibits
    named = [
        f"“{assumption}” ({str(change).lower()})"
        for table in tables
        if isinstance(table, Table)
        for change, assumption, _ in table.rows
    ]
    if not named:
        return []
    sentences = [f"The assumptions that changed are {name_some(named, MOST_CHANGES_NAMED)}."]
    if "new_accidents" in steps:
        sentences.append("What they do to the new accidents is counted within new accidents.")
    return sentences


def _where_experience_lies(line: StoredLine, rows: list[Row]) -> list[str]:
    words, grain = line.style.in_words, line.record["origin_grain"]
    moved = [r for r in rows if r["step"] == "experience" and words(abs(r["amount"])) != words(0)]
    largest = [
        f"{period_label(month_of(row['origin']), grain)} "
        f"({'+' if row['amount'] > 0 else '−'}{words(abs(row['amount']))})"
        for row in sorted(moved, key=lambda row: -abs(row["amount"]))[:2]
    ]
    meaning = "Experience is what the new data did under the last close's settings"
    return [f"{meaning}, and is largest in {' and '.join(largest)}."] if largest else []


def _basis(line: StoredLine, total: Row) -> list[str]:
    record, words, sentences = line.record, line.style.in_words, _judgement(line)
    if abs(total["beyond_last_age"]) >= 0.005 * abs(total["reserve"]) > 0:
        sentences.append(
            f"The reserve includes {words(total['beyond_last_age'])} still to come after "
            f"{record['last_age']} months, the last age in the data."
        )
        sentences += _against_the_tail(line, total)
    if record["measure"] == "paid" and (total["ibnr"] or 0) < 0:
        sentences.append("IBNR is negative: less is expected to be paid than the case reserves.")
    others = [row["reserve"] for row in line.rows("out_totals") if row != total]
    if len(others) > 1:
        sentences.append(
            f"The {len(others)} other methods give between {words(min(others))} and "
            f"{words(max(others))}."
        )
    return [*sentences, *backtest_summary(line, bool(_judgement(line)))]


def _against_the_tail(line: StoredLine, total: Row) -> list[str]:
    """Why the amount beyond the last age is not the effect that Judgement gives the tail."""
    tails = [row["effect"] for row in line.rows("out_overrides", kind="tail") if row["effect"]]
    origins = [row["label"] for row in line.selected("out_origins") if row["adjustment"]]
    if len(tails) != 1:
        return []
    if not origins:
        return _open_cases(line, total, tails[0])
    return [
        f"That counts every origin, whereas the tail's effect under Judgement, "
        f"{line.style.in_words(tails[0])}, leaves out {name_some(origins)}, where the ultimate is "
        "set by judgement."
    ]


def _open_cases(line: StoredLine, total: Row, effect: float) -> list[str]:
    words, rest = line.style.in_words, total["beyond_last_age"] - effect
    has_cases = line.record["measure"] == "paid" and total["incurred"] is not None
    methods = {line.record["selected"], *carriers(line)}
    if not (has_cases and methods & LEAVE_CASES_OPEN and rest > 0 and words(rest) != words(0)):
        return []
    return [
        f"That is more than the tail's effect under Judgement, {words(effect)}, as it also counts "
        "case reserves still open at that age."
    ]


def _range(line: StoredLine, total: Row) -> list[str]:
    if total["std_error"] is None:
        return ["Its standard error and its range are unknown."]

    def span(row: Row) -> str:
        return f"between {line.style.in_words(row['p05'])} and {line.style.in_words(row['p95'])}"

    why = list((line.evidence("range") or Evidence()).findings[:1])
    outcome = f"Nine times in ten the outcome would lie {span(line.reported(total))}"
    if json.loads(line.methods[total["method"]]["parameters"]).get(ERROR_SOURCE):
        return [f"{outcome}, if the given error is right.", *why]
    if not line.is_calibrated:
        return [f"{outcome}, if that method's assumptions hold.", *why]
    own = f"The method's own range lies {span(total)}."
    return [f"{outcome}.", *why, *([] if span(total) in outcome else [own])]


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
    net = line.evidence("net_warnings")
    warnings = [*line.record["warnings"], *(net.findings if net else ())]
    return [*line.record["reasons"], *warnings, *backtest_attention(line), *checks_attention(line)]
