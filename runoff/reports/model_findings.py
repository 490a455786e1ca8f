"""What the models found: a sentence or two of each, and at most one chart."""

from dataclasses import dataclass

from runoff.models.exhibits import Chart, Evidence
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


def model_findings(line: StoredLine) -> list[tuple[Model, Evidence]]:
    found = ((model, _finding(line, model)) for model in MODELS)
    return [(model, each) for model, each in found if each.findings]


def _finding(line: StoredLine, model: Model) -> Evidence:
    method = model.section.removeprefix("method:")
    if reason := line.methods.get(method, {}).get("skipped"):
        return Evidence([f"It was skipped: {reason}."])
    stored = line.evidence(model.section) or Evidence()
    charts = [e for e in stored.exhibits if isinstance(e, Chart) and model.chart in e.title.lower()]
    said = list(stored.findings[: model.sentences])
    return Evidence([*said, *_ultimate(line, method, " ".join(said))], charts[:1])


def _ultimate(line: StoredLine, method: str, said: str) -> list[str]:
    totals, words = line.rows("out_totals", method=method), line.style.in_words
    if not totals or line.total is None or method == line.record["selected"]:
        return []
    ultimate, selected = words(totals[0]["ultimate"]), words(line.total["ultimate"])
    if f"an ultimate of {ultimate}." in said:
        return [f"The selected ultimate is {selected}."]
    return [f"Its ultimate is {ultimate}, against the selected {selected}."]
