"""What a close stores so that a line's page can be followed from the triangle to the reserve."""

from runoff.models.judgement.large_losses import judged_line
from runoff.reports.numbers import Style
from runoff.reports.sections.development import worksheet
from runoff.reports.sections.diagnostics import diagnostics
from runoff.reports.sections.line import origin_facts
from runoff.reports.sections.since_last_close import actual_against_expected, changed_settings
from runoff.reports.stored import ORIGIN_FACTS
from runoff.reports.worksheet import WORKSHEET, worksheet_to_json
from runoff.tasks.job import Job
from runoff.tasks.previous import Previous
from runoff.tasks.reserve.next_period import read_outlook
from runoff.tasks.rows import Rows


def record_working_papers(rows: Rows, job: Job) -> None:
    """For a line that has a reserve, and so has ages that its origins share."""
    name, previous = job.line.name, job.previous
    earlier = None
    if previous and previous.settings:
        earlier = judged_line(previous.data, previous.settings.judgement)
    for measure in job.line.loss_measures:
        sheet = worksheet_to_json(worksheet(job.line, measure, earlier))
        rows.add(
            "out_evidence", {"section": f"{WORKSHEET}:{measure}", "evidence": sheet}, line=name
        )
    ultimates = dict(previous.origins["label", "ultimate"].rows()) if previous else {}
    rows.add_evidence(name, ORIGIN_FACTS, origin_facts(job.data, ultimates))
    rows.add_evidence(name, "diagnostics", diagnostics(job.data))
    if previous:
        _record_changes(rows, job, previous)


def _record_changes(rows: Rows, job: Job, previous: Previous) -> None:
    name, outlook = job.line.name, None
    if previous.outlook is not None and len(previous.outlook):
        grain = previous.development_grain
        outlook = read_outlook(previous.valuation, grain, previous.outlook, None)
    style = Style.for_size(previous.origins["reserve"].to_numpy().sum())
    compared = actual_against_expected(job.line, job.data, outlook, style)
    rows.add_evidence(name, "actual_against_expected", compared)
    rows.add_evidence(name, "changed_settings", changed_settings(previous.settings, job.settings))
