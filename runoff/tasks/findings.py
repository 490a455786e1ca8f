"""What a data check says of one cell."""

from dataclasses import dataclass
from datetime import date

from runoff.config.checks import Severity


@dataclass(frozen=True)
class Finding:
    check_name: str
    severity: Severity
    origin: date | None
    valuation: date | None
    cell: str
    message: str

    def __str__(self) -> str:
        return f"{self.cell}: {self.message}"
