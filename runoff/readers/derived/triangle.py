"""One line and measure of a table, while it is compared with the others."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from runoff.readers.deciding.candidates import Candidate
from runoff.readers.deciding.figures import Figures
from runoff.readers.derived.arithmetic import View, view_of
from runoff.readers.table import Area


@dataclass(eq=False)
class Triangle:
    candidate: Candidate
    figures: Figures
    # Its number in the order of the file.
    place: int
    is_derived: bool = False

    @cached_property
    def view(self) -> View:
        return view_of(self.figures)

    @property
    def measure(self) -> str | None:
        """As its column or a plain title names it."""
        said = self.candidate.said
        return self.figures.measure or (None if said.kind else said.measure)

    @property
    def is_doubted(self) -> bool:
        """Whether its title speaks of ratios, results or other amounts."""
        return not self.figures.measure and self.candidate.said.kind is not None

    @property
    def is_alone(self) -> bool:
        return len(self.candidate.figures) == 1

    @cached_property
    def sources(self) -> set[Area]:
        """What its formulas refer to, if nearly all of it is formulas."""
        formulas = self.candidate.table.markup().formulas
        found = [formulas.get((row, int(column))) for row, column in self.figures.places.values()]
        ranges = [each for each in found if each]
        return (
            {area for each in ranges for area in each} if len(ranges) > 0.7 * len(found) else set()
        )

    @cached_property
    def rank(self) -> tuple[object, ...]:
        """The likelier that it is the data, the lower."""
        figures, candidate = self.figures, self.candidate
        lengths, height = figures.lengths, len(figures.lengths)
        slope = max(1, round(float(np.median(-np.diff(lengths))))) if height > 1 else 1
        overshoots = any(length > slope * (height - row) for row, length in enumerate(lengths))
        is_partial = not np.isfinite(figures.values[:, 0]).any() or figures.known.size < 0.6 * sum(
            lengths
        )
        return (
            is_partial,
            figures.is_square,
            figures.is_percentages and not candidate.is_converted,
            overshoots,
            self.is_alone,
            bool(self.sources),
            candidate.is_converted,
            self.is_doubted,
            -height,
            candidate.is_cut,
            candidate.said.is_working,
            figures.is_fractions,
        )

    def may_follow_from(self, other: "Triangle") -> bool:
        """Paid may equal incurred, and net may equal gross, with neither derived."""
        if self.candidate is other.candidate:
            return False
        if self.measure and other.measure and self.measure != other.measure:
            return self.figures.is_fractions and not (
                other.figures.is_fractions or self.candidate.said.is_own
            )
        return True

    def leave_out(self, reason: str, triangles: list["Triangle"]) -> None:
        """A table of several goes only when all of them have."""
        self.is_derived = True
        if all(each.is_derived for each in triangles if each.candidate is self.candidate):
            self.candidate.leave_out(reason)
