"""The named large losses that the last close did not hold."""

from dataclasses import replace

from runoff.models.judgement.large_losses import Standing, is_reported, standings
from runoff.models.line import Line
from runoff.reports.large_losses import SECTION, NewLoss, new_losses_evidence
from runoff.tasks.previous import Previous
from runoff.tasks.rows import Rows


def record_new_losses(rows: Rows, line: Line, previous: Previous | None) -> None:
    if previous is None or previous.settings is None:
        return
    then = standings(replace(previous.data, judgement=previous.settings.judgement))
    held = {each.loss.name for each in then}
    losses = [
        NewLoss(each.loss.name, each.ultimate, _is_new_accident(each, previous))
        for each in standings(line)
        if each.loss.name not in held
    ]
    if losses:
        rows.add_evidence(line.name, SECTION, new_losses_evidence(losses))


def _is_new_accident(standing: Standing, previous: Previous) -> bool:
    """As the roll-forward counts it."""
    loss = standing.loss
    if is_reported(loss, previous.data) or (loss.occurred and loss.occurred <= previous.valuation):
        return False
    return str(loss.origin) not in previous.origins.filter(earned=1)["label"]
