"""The `[checks]` table: the severity of each data check, and the user's own expectations."""

from typing import Any, Literal

from pydantic import field_validator

from runoff.config.section import Section
from runoff.spelling import suggest

Severity = Literal["block", "warning", "note", "off"]

SEVERITIES: dict[str, Severity] = {
    "latest_diagonal": "block",
    "stale_line": "block",
    "control_total": "block",
    "gap": "warning",
    "missing_origin": "warning",
    "paid_above_incurred": "warning",
    "negative_amount": "warning",
    "falling_paid": "warning",
    "falling_incurred": "note",
    "jump": "warning",
    "exposure": "warning",
    "premium_jump": "warning",
}
# The release in which each later check first ran. A run from before it is recomputed without it.
ADDED_IN = {"premium_jump": (0, 2)}
# The arguments that choose an expectation's cells, and the release that first followed them.
CONDITION_ARGUMENTS = ("row_condition", "condition_parser")
CONDITIONS_SINCE = (0, 2)
# Without a whole, current diagonal there is no reserve to give, whatever the user would allow.
ALWAYS_BLOCK = ("latest_diagonal", "stale_line")


class OwnExpectation(Section):
    """A Great Expectations expectation by its type's name, on the table of cells."""

    name: str
    type: str
    arguments: dict[str, Any] = {}
    severity: Severity = "warning"
    lines: tuple[str, ...] = ()

    def on_every_cell(self) -> "OwnExpectation":
        kept = {key: v for key, v in self.arguments.items() if key not in CONDITION_ARGUMENTS}
        return self.model_copy(update={"arguments": kept})


class CheckSettings(Section):
    severity: dict[str, Severity] = {}
    expectations: tuple[OwnExpectation, ...] = ()

    @field_validator("severity")
    @classmethod
    def _known_checks(cls, severity: dict[str, Severity]) -> dict[str, Severity]:
        for name, level in severity.items():
            if name not in SEVERITIES:
                raise ValueError(f"there is no check {name!r}. {suggest(name, SEVERITIES)}")
            if name in ALWAYS_BLOCK and level != "block":
                raise ValueError(f"{name} always blocks: no reserve can be given without it")
        return severity

    def severity_of(self, check: str) -> Severity:
        return self.severity.get(check, SEVERITIES[check])

    def as_in(self, release: str) -> "CheckSettings":
        """Without the checks that this release did not have, or the conditions that it ignored."""
        number = tuple(int(part) for part in release.split(".")[:2])
        later = {name: "off" for name, added in ADDED_IN.items() if number < added}
        own = self.expectations
        if number < CONDITIONS_SINCE:
            own = tuple(each.on_every_cell() for each in own)
        return self.model_copy(update={"severity": self.severity | later, "expectations": own})
