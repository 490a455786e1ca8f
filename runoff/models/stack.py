"""Fitting many triangles of one shape at once.

On a small triangle numpy's overhead outweighs its arithmetic, so a hundred fits cost little more
than one. The same functions serve a line and a stack: they count axes from the end, and they
branch on the amounts only through `common` or `holds`. Where members would take different
branches the stack is split, so that each gets the figures that it would get alone.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, replace
from typing import TypeVar

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Integers, Mask
from runoff.models.line import Line

Result = TypeVar("Result")

# The cells of one measure that are fitted at a time. It bounds memory.
MOST_CELLS = 20_000


class Stack(Line):
    """A line whose triangles are (members, origins, ages), or (origins, ages) if all share one."""

    def _has_shape(self, shape: tuple[int, ...]) -> bool:
        return shape[-2:] == self.shape

    @classmethod
    def like(cls, line: Line, triangles: Mapping[str, Floats]) -> "Stack":
        parts = {each.name: getattr(line, each.name) for each in fields(line)}
        parts["triangles"] = triangles
        return cls(**parts)

    def __len__(self) -> int:
        return len(self.triangles[self.measure])

    def only(self, members: Integers) -> "Stack":
        """These members, which are split unless they lack the same cells."""
        parts = {m: each[members] if each.ndim == 3 else each for m, each in self.triangles.items()}
        for values in parts.values():
            common(np.isnan(values), axes=2)
        return replace(self, triangles=parts)


class _MembersDifferError(Exception):
    def __init__(self, like_the_first: Mask) -> None:
        self.like_the_first = like_the_first


def common(facts: Mask, axes: int = 1) -> Mask:
    """The facts, which have `axes` axes for one line, that all of a stack's members share."""
    if facts.ndim == axes:
        return facts
    alike = (facts == facts[0]).reshape(len(facts), -1).all(axis=1)
    if not alike.all():
        raise _MembersDifferError(alike)
    shared: Mask = facts[0]
    return shared


def holds(fact: Mask | np.bool_) -> bool:
    return bool(common(fact, 0) if isinstance(fact, np.ndarray) else fact)


def in_groups(stack: Stack, fit: Callable[[Stack], Result]) -> Iterator[tuple[Integers, Result]]:
    """Groups of members that take the same branches, and their results, unless declined."""
    size = max(MOST_CELLS // stack.observed.size, 1)
    waiting = [np.arange(len(stack))[start : start + size] for start in range(0, len(stack), size)]
    while waiting:
        members = waiting.pop()
        try:
            yield members, fit(stack.only(members))
        except _MembersDifferError as split:
            waiting += [members[split.like_the_first], members[~split.like_the_first]]
        except NotApplicableError:
            continue  # Fitted alone, each will give its own reason.
