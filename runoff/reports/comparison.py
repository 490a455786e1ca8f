"""A comparison of two closes in sentences and tables, for its page and for the terminal."""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from runoff.models.exhibits import Column, Table, Value
from runoff.models.wording import count_of, exact, listed, name_some
from runoff.reports.numbers import Style, format_date
from runoff.reports.stored import Row

SIDES = ("first", "second")
MOST_CELLS_SHOWN = 30
# These move no estimate, whatever the other settings are.
INERT = (
    "commentary",
    "selected_reason",
    "range",
    "judgement.booked",
    "judgement.net",
    "judgement.claims_handling",
)


@dataclass(frozen=True)
class Part:
    """A total or a line. `bridge` leads from its first reserve to its second."""

    title: str
    style: Style
    findings: list[str]
    bridge: Table
    tables: list[Table]

    @property
    def has_steps(self) -> bool:
        return len(self.bridge.rows) > 2


def comparison_page(comparison: Row, rendered: Collection[str]) -> bytes:
    """`rendered` are the runs whose own pages can be linked to."""
    from runoff.reports.pages import environment

    changed = changed_lines(comparison)
    context = {
        "runs": [(side, comparison[side], run_in_words(comparison[side])) for side in SIDES],
        "run": {"record": comparison["second"]},
        "rendered": rendered,
        "differences": what_differs(comparison),
        "totals": [total_part(total) for total in comparison["totals"]],
        "lines": [(line, line_part(line)) for line in changed],
        "unchanged": [line["line"] for line in comparison["lines"] if not _differs(line)],
    }
    return environment().get_template("comparison.html").render(context).encode()


def run_in_words(run: Row) -> str:
    return (
        f"{run['run']}: valued at {format_date(run['valuation'])}, run "
        f"{run['finished_at']:%Y-%m-%d %H:%M} UTC by {run['run_by']}, with runoff {run['release']}"
    )


def changed_lines(comparison: Row) -> list[Row]:
    """The largest change first."""
    return sorted(filter(_differs, comparison["lines"]), key=lambda line: -abs(line["change"]))


def _differs(line: Row) -> bool:
    found = (line[key] for key in ("steps", "settings", "versions", "notes"))
    return any(found) or any(line["data"].values()) or line["first"] != line["second"]


def what_differs(comparison: Row) -> list[str]:
    lines = comparison["lines"]
    return [
        f"Data: {_data(comparison)}",
        f"Settings: {_settings(comparison)}",
        f"Releases: {_releases(comparison)}",
        *(
            f"{opening}: {name_some(names)}."
            for opening, names in {
                "Lines added": [e["line"] for e in lines if not e["first"]],
                "Lines dropped": [e["line"] for e in lines if not e["second"]],
                **{f"Blocked at the {side} close": _blocked(lines, side) for side in SIDES},
            }.items()
            if names
        ),
    ]


def _blocked(lines: list[Row], side: str) -> list[str]:
    return [line["line"] for line in lines if line[side] and not line[side]["selected"]]


def _data(comparison: Row) -> str:
    data = [line["data"] for line in comparison["lines"]]
    found = _cells(sum(len(e["changed"]) for e in data), sum(e["later_cells"] for e in data))
    sentences = found or ["the lines that both closes have hold the same amounts."]
    for side in SIDES:
        if names := [each["name"] for each in comparison["data"][f"only_in_{side}"]]:
            sentences.append(f"Only the {side} close has {name_some(names, 5)}.")
    return " ".join(sentences)


def _cells(changed: int, later: int) -> list[str]:
    differ = f"{count_of(changed, 'amount differs', 'amounts differ')} at dates that both cover."
    come = f"{count_of(later, 'amount comes', 'amounts come')} after the earlier valuation."
    return [text for text, count in ((differ, changed), (come, later)) if count]


def _settings(comparison: Row) -> str:
    counts = Counter(e["setting"] for line in comparison["lines"] for e in line["settings"])
    by_count: dict[int, list[str]] = {}
    for name, count in counts.items():
        by_count.setdefault(count, []).append(name)
    found = [
        f"{listed(names)}, {'each ' * (len(names) > 1)}on {count_of(count, 'line')}"
        for count, names in by_count.items()
    ]
    found += [f"{e['setting']}, {e['description']}" for e in comparison["settings"]]
    return _sentence("; ".join(found) or "the same")


def _releases(comparison: Row) -> str:
    found = [f"{e['name']} {e['first']} to {e['second']}" for e in comparison["releases"]]
    methods = sorted({e["method"] for line in comparison["lines"] for e in line["versions"]})
    versions = f" These methods have another version: {name_some(methods)}." if methods else ""
    return f"{'; '.join(found) or 'the same'}.{versions}"


def total_part(total: Row) -> Part:
    basis = "" if total["basis"] == "unpaid" else ", incurred only"
    style = _style(total, total["unit"])
    title = f"Total, {total['reinsurance']}{basis}"
    return Part(title, style, _beside(total, style), _bridge(total, total["basis"], style), [])


def line_part(line: Row) -> Part:
    terms = line["second"] or line["first"]
    style = _style(line, terms["unit"])
    findings = [
        *_cells(len(line["data"]["changed"]), line["data"]["later_cells"]),
        *_changed_settings(line, style),
        *_beside(line, style),
        *line["notes"],
    ]
    tables = [*_origins(line["origins"]), *_changed_cells(line["data"]["changed"])]
    return Part(line["line"], style, findings, _bridge(line, terms["basis"], style), tables)


def _style(compared: Row, unit: str) -> Style:
    """Unscaled, as a draft may differ from its final close by little."""
    size = max(abs((compared[side] or {}).get("reserve") or 0) for side in SIDES)
    return replace(Style.for_size(size, unit), scale=1)


def _changed_settings(line: Row, style: Style) -> list[str]:
    """In the order in which they were changed, as each is measured with those before it."""
    settings = line["settings"]
    moving = [place for place, each in enumerate(settings) if each["effect"]]
    found = []
    for place, each in enumerate(settings):
        is_followed = any(later > place for later in moving)
        text = f"{each['setting']}: {_sentence(each['description'])}"
        found.append(f"{text} {_effect(each, line['steps'], is_followed, style)}".rstrip())
    if sum(each["effect"] is not None and each["setting"] not in INERT for each in settings) > 1:
        found.append(
            "Each setting is measured with those above it already changed. A line's page measures "
            "an override with all the others in place, so its effect there may differ."
        )
    return found


def _effect(setting: Row, steps: list[Row], is_followed: bool, style: Style) -> str:
    """Nothing where the setting's step says it all."""
    if (effect := setting["effect"]) is None:
        return ""
    if effect == 0 and is_followed and setting["setting"] not in INERT:
        return (
            "It moves nothing at this point. Whatever it does through a later setting counts there."
        )
    if effect == 0:
        return "It does not move the reserve."
    step = sum(each["amount"] for each in steps if each["setting"] == setting["setting"])
    whole, earlier, new = map(style.amount, (effect, step, effect - step))
    if whole == earlier:
        return ""
    if earlier == style.amount(0):
        return f"It moves the reserve by {whole}, all within new accidents."
    return (
        f"It moves the reserve by {whole}: {earlier} in its own step, and {new} within new "
        "accidents."
    )


def _sentence(text: str) -> str:
    """With one full stop, which may be that of a closing quotation."""
    return text if text.rstrip('"”').endswith((".", "?", "!")) else f"{text}."


def _beside(compared: Row, style: Style) -> list[str]:
    """The range and the booked figure, where they differ."""
    before, after = (compared[side] for side in SIDES)
    if not (before and after) or None in (before["reserve"], after["reserve"]):
        return []
    is_unlike = before.get("range") != after.get("range")
    ranges = [
        style.span(each["p05"], each["p95"]) + (f" ({each['range']})" if is_unlike else "")
        for each in (before, after)
    ]
    booked = [style.amount(each["booked"]) or "not given" for each in (before, after)]
    return [
        f"{name} is {first} at the first close, and {second} at the second."
        for name, (first, second) in {"The 90% range": ranges, "The booked figure": booked}.items()
        if first != second
    ]


def _bridge(compared: Row, basis: str, style: Style) -> Table:
    before, after = ((compared[side] or {}).get("reserve") for side in SIDES)
    rows: list[list[Value]] = [
        ["At the first close", "none" if before is None else before],
        *([each["label"], each["amount"]] for each in compared["steps"]),
        ["At the second close", "none" if after is None else after],
    ]
    name = "Reserve" if basis == "unpaid" else "IBNR"
    columns = [Column("Step", "text"), Column(f"{name} ({style.unit_label})")]
    return Table("From the first close to the second", columns, rows, has_total=True)


def _origins(origins: Sequence[Row]) -> list[Table]:
    columns = [Column("Origin", "text")]
    rows: list[list[Value]] = [[each["label"]] for each in origins]
    for name in ("reserve", "ultimate"):
        columns += [*(Column(f"{name.capitalize()}, {side}") for side in SIDES), Column("Change")]
        for row, each in zip(rows, origins, strict=True):
            before, after = (each[side] and each[side][name] for side in SIDES)
            row += [before, after, (after or 0) - (before or 0)]
    return [Table("By origin", columns, rows, folded=True)] if rows else []


def _changed_cells(cells: list[Row]) -> list[Table]:
    largest = sorted(cells, key=lambda cell: -abs((cell["second"] or 0) - (cell["first"] or 0)))
    rows: list[list[Value]] = [
        [cell["label"], str(cell["valuation"]), cell["measure"]]
        + ["not loaded" if cell[side] is None else exact(cell[side]) for side in SIDES]
        for cell in largest[:MOST_CELLS_SHOWN]
    ]
    columns = [Column(heading, "text") for heading in ("Origin", "Valuation", "Measure")]
    columns += [Column(side.capitalize()) for side in SIDES]
    more = len(cells) - len(rows)
    caption = f"`runoff compare --json` lists {more:,} more." if more else ""
    title = "Amounts that differ, the largest difference first"
    return [Table(title, columns, rows, caption, folded=True)] if rows else []
