"""What differs between two closes in their data, their settings and their releases."""

import json
from collections.abc import Iterator
from typing import Any

import polars as pl

from runoff.config.lines import LineSettings, LineTable
from runoff.config.settings import Settings
from runoff.errors import NotApplicableError
from runoff.models.periods import month_of, period_label
from runoff.reports.sections.changed_settings import describe_judgement, describe_values
from runoff.reports.stored import Row
from runoff.reports.stored_evidence import to_json
from runoff.tasks.compare.closes import Close

# They are compared line by line, once they have been laid over each other.
OF_LINES = ("defaults", "lines")
JUDGEMENT = "judgement."


def run_differences(first: Close, second: Close) -> Row:
    pair = first, second
    releases = [{"runoff": e.record["release"]} | json.loads(e.record["packages"]) for e in pair]
    return {
        "data": {
            "only_in_first": [each for each in first.sources if each not in second.sources],
            "only_in_second": [each for each in second.sources if each not in first.sources],
        },
        "settings": list(_changed_settings(*map(_run_settings, pair))),
        "releases": list(_changed("name", *releases)),
    }


def _run_settings(close: Close) -> Row:
    """A setting that a release did not have yet counts at its default."""
    tables = json.loads(to_json(Settings())), json.loads(close.record["settings"])
    found: Row = {}
    for table in tables:
        for key, value in table.items():
            if key not in OF_LINES:
                found |= _keys_within(key, value)
    return found


def _keys_within(key: str, value: Any) -> Row:
    return {f"{key}.{k}": v for k, v in value.items()} if isinstance(value, dict) else {key: value}


def setting_differences(first: Close, second: Close, name: str) -> list[Row]:
    """A method's table is one setting, and so is each kind of judgement."""
    try:
        before, after = first.settings(name), second.settings(name)
    except NotApplicableError:
        # Settings that this release cannot read can still be shown as they were stored.
        old, new = (_by_setting(each.line_table(name)) for each in (first, second))
        return list(_changed_settings(new | old, old | new))
    found = list(_changed_settings(*(_by_setting(_as_json(e)) for e in (before, after))))
    for each in found:
        if each["setting"].startswith(JUDGEMENT):
            entries = (value_of(settings, each["setting"]) for settings in (before, after))
            each["description"] = describe_judgement(*entries)
    return found


def value_of(settings: LineSettings, setting: str) -> Any:
    kind = setting.removeprefix(JUDGEMENT)
    return getattr(settings if kind == setting else settings.judgement, kind)


def _as_json(settings: LineSettings) -> Row:
    stored = json.loads(to_json(settings))
    return {key: stored[key] for key in LineTable.model_fields}


def _by_setting(table: Row) -> Row:
    rest = {key: value for key, value in table.items() if key != "judgement"}
    return rest | _keys_within("judgement", table.get("judgement", {}))


def _changed_settings(first: Row, second: Row) -> Iterator[Row]:
    for each in _changed("setting", first, second):
        yield each | {"description": describe_values(each["first"], each["second"])}


def _changed(heading: str, first: Row, second: Row) -> Iterator[Row]:
    for key in first | second:
        if first.get(key) != second.get(key):
            yield {heading: key, "first": first.get(key), "second": second.get(key)}


def version_differences(first: Close, second: Close, name: str) -> list[Row]:
    """Of the methods that both closes fitted."""
    old, new = (each.lines[name].methods for each in (first, second))
    versions = ({m: own[m]["version"] for m in old if m in new} for own in (old, new))
    return list(_changed("method", *versions))


def data_differences(first: Close, second: Close, name: str) -> Row:
    """`changed` has the amounts up to the earlier valuation that differ, or that one side lacks."""
    records = [each.lines[name].record for each in (first, second)]
    keys, shared = ["measure", "origin", "valuation"], min(r["valuation"] for r in records)
    old, new = (
        close.reading_of(name).cells.select(*keys, pl.col("amount").alias(side))
        for side, close in (("first", first), ("second", second))
    )
    cells = old.join(new, on=keys, how="full", coalesce=True).sort(keys)
    changed = cells.filter(
        pl.col("valuation") <= shared, pl.col("first").ne_missing(pl.col("second"))
    )
    return {
        "later_cells": len(cells.filter(pl.col("valuation") > shared)),
        "changed": [
            row | {"label": period_label(month_of(row["origin"]), records[1]["origin_grain"])}
            for row in changed.to_dicts()
        ],
    }
