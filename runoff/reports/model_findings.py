"""What the models found: a sentence or two of each, and at most one chart."""

from dataclasses import dataclass

from runoff.models.exhibits import Chart, Evidence
from runoff.models.registry import METHODS, WEIGHTED
from runoff.reports.stored import StoredLine


@dataclass(frozen=True)
class Model:
    """Stored findings come most important first. `chart` is a word in the shown one's title."""

    title: str
    section: str
    anchor: str
    sentences: int
    chart: str


MODELS = (
    Model("The trend family's trends", "method:ptf", "method-ptf", 2, "calendar"),
    Model("Paid and incurred together", "method:joint_gls", "method-joint_gls", 2, ""),
    Model("The back-test", "backtest", "backtest", 3, "range"),
    Model("Gross's test of the traditional methods", "gross_test", "gross-test", 2, ""),
)


def asked_for(line: StoredLine) -> list[str]:
    """The methods that the settings name, or that a close fits only on request."""
    weights = line.settings.get("judgement", {}).get("weights", ())
    named = {line.settings.get("selected"), *(line.settings.get("methods") or ())}
    named.update(method for rule in weights for method in rule["methods"])
    usual = {WEIGHTED, *(name for name, method in METHODS.items() if method.by_default)}
    return [name for name in line.methods if name in named or name not in usual]


def model_findings(line: StoredLine) -> list[tuple[Model, Evidence]]:
    """The selected method has its findings elsewhere, with how its ultimates are built."""
    asked = [
        Model(line.methods[name]["title"], f"method:{name}", f"method-{name}", 2, "")
        for name in asked_for(line)
        if name != line.record["selected"] and all(e.section != f"method:{name}" for e in MODELS)
    ]
    found = [(model, _finding(line, model, model in asked)) for model in (*asked, *MODELS)]
    return [(model, each) for model, each in found if each.findings]


def _finding(line: StoredLine, model: Model, with_warnings: bool) -> Evidence:
    method = model.section.removeprefix("method:")
    record = line.methods.get(method, {})
    if reason := record.get("skipped"):
        return Evidence([f"It was skipped: {reason}."])
    stored = line.evidence(model.section) or Evidence()
    charts = [e for e in stored.exhibits if isinstance(e, Chart) and model.chart in e.title.lower()]
    said = list(stored.findings[: model.sentences])
    said += _ultimate(line, method, " ".join(said))
    # Its ultimates stand beside the selected ones, so any doubt about them must stand here too.
    doubts = record["warnings"] or () if with_warnings else ()
    said += [text for text in doubts if text not in (line.record["warnings"] or ())]
    return Evidence(said, charts[:1])


def _ultimate(line: StoredLine, method: str, said: str) -> list[str]:
    totals, words = line.rows("out_totals", method=method), line.style.in_words
    if not totals or line.total is None or method == line.record["selected"]:
        return []
    ultimate, selected = words(totals[0]["ultimate"]), words(line.total["ultimate"])
    if f"an ultimate of {ultimate}." in said:
        return [f"The selected ultimate is {selected}."]
    return [f"Its ultimate is {ultimate}, against the selected {selected}."]
