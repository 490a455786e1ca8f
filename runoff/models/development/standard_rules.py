"""The chain ladder's reserve under the standard selection rules (Blumsohn and Laufer, 2009)."""

from dataclasses import replace
from typing import Any

from runoff.models.development.factors import project
from runoff.models.development.selection import select_factors
from runoff.models.judgement.large_losses import standings
from runoff.models.judgement.overrides import Average, Judgement
from runoff.models.line import Line

_RULES: dict[str, dict[str, Any]] = {
    "Volume-weighted, all": {},
    "Volume-weighted, latest 5": {"latest": 5},
    "Volume-weighted, latest 3": {"latest": 3},
    "Volume-weighted, all but high and low": {"drop_high_low": True},
    "Simple, all": {"kind": "simple"},
    "Simple, latest 5": {"kind": "simple", "latest": 5},
    "Simple, latest 3": {"kind": "simple", "latest": 3},
    "Simple, all but high and low": {"kind": "simple", "drop_high_low": True},
    "Simple, latest 5 but high and low": {"kind": "simple", "latest": 5, "drop_high_low": True},
    "Median, all": {"kind": "median"},
    "Geometric, all": {"kind": "geometric"},
}
STANDARD_RULES = {name: Average(reason="A standard rule", **keys) for name, keys in _RULES.items()}


def reserve_under(line: Line, measure: str, rule: Average | None) -> float:
    """With no tail, and large losses added back. With no rule, the line's own selections hold."""
    chosen = line if rule is None else replace(line, judgement=Judgement(average=(rule,)))
    ultimates = project(line, measure, select_factors(chosen, measure).values)[:, -1]
    unpaid = line.earned @ ultimates - line.latest(line.measure).sum()
    return float(unpaid + sum(each.reserve for each in standings(line)))
