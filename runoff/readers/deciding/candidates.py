"""A table that may be read: its columns, what is said of it, and its numbers."""

from dataclasses import dataclass, field

from runoff.config.input import Block
from runoff.readers.deciding.figures import Figures
from runoff.readers.deciding.plan import UNNAMED, Plan
from runoff.readers.deciding.titles import Said
from runoff.readers.names import BY_ORIGIN
from runoff.readers.table import Listed, Table, quote


@dataclass(eq=False)
class Candidate:
    """`reason` says why it is left out, once it is."""

    plan: Plan
    said: Said
    figures: list[Figures] = field(default_factory=list)
    # Whether its amounts were worked out from loss ratios, and whether projections were cut off.
    is_converted: bool = False
    is_cut: bool = False
    reason: str | None = None
    # The table whose titles name its line, where the same amounts stand in several.
    namesake: Plan | None = None

    @property
    def table(self) -> Table:
        return self.plan.table

    @property
    def is_unnamed(self) -> bool:
        """Whether no column says what the amounts are."""
        return UNNAMED in self.plan.amounts.values() and not self.plan.measure_column

    @property
    def name(self) -> str:
        return str(self.table.area or "the table")

    def leave_out(self, reason: str) -> None:
        """Premium beside a derived table may be given nowhere else, so it stays."""
        if self.reason:
            return
        table, plan = self.table, self.plan
        self.reason = reason
        title = self.said.title if self.said.is_own else next(reversed(table.titles), "")
        titled = f", under {quote(title)}," if title else ""
        table.input.rows_read += table.body.height
        table.input.leave_out(table.body.height, f"{self.name}{titled} is left out: {reason}.")
        if table.area:
            table.input.listed.append(
                Listed(Block(cells=str(table.area)), f"left out: {reason}", False)
            )
        beside = {c: m for c, m in plan.amounts.items() if m in BY_ORIGIN and c not in table.across}
        plan.amounts = {} if table.block or plan.problem else beside


def kept(candidates: list[Candidate]) -> list[Candidate]:
    return [each for each in candidates if not each.reason]
