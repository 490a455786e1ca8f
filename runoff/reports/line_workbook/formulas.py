"""Spreadsheet formulas that know their own values.

A workbook keeps a value beside each formula, for readers that do not recalculate. Both come from
one expression here, so they cannot part ways. NaN stands for any error, and None for a blank.

>>> both = joined([2.0, 4.0])
>>> [(each.text, each.value) for each in (1 - both / 8).terms]
[('1-2/8', 0.75), ('1-4/8', 0.5)]
"""

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import repeat
from typing import Any, NamedTuple, TypeAlias

from xlsxwriter.utility import xl_col_to_name

Plain: TypeAlias = float | str | None
Operand: TypeAlias = "Formula | float | str"

# How tightly a term holds together, which decides where brackets are needed.
COMPARISON, SUM, PRODUCT, POWER, ATOM = range(5)


class Place(NamedTuple):
    """A cell, or the rectangle from it to another. Rows and columns count from 0."""

    sheet: str
    row: int
    column: int
    last: tuple[int, int] | None = None

    def text(self, anchor: str = "") -> str:
        text = f"'{self.sheet}'!{_address(self.row, self.column, anchor)}"
        return f"{text}:{_address(*self.last, anchor)}" if self.last else text


@lru_cache(maxsize=8192)
def _address(row: int, column: int, anchor: str) -> str:
    return f"{anchor}{xl_col_to_name(column)}{anchor}{row + 1}"


class Term(NamedTuple):
    """One cell's expression. Its value is a list where it stands for a range."""

    text: str
    value: Any
    binding: int = ATOM
    place: Place | None = None
    is_array: bool = False


@dataclass(slots=True)
class Formula:
    """The terms of a row or a column of cells. One with a single term goes with any number."""

    terms: Sequence[Term]

    def __len__(self) -> int:
        return len(self.terms)

    def __iter__(self) -> Iterator["Formula"]:
        return (Formula([each]) for each in self.terms)

    def __getitem__(self, chosen: int | slice) -> "Formula":
        return Formula(self.terms[chosen] if isinstance(chosen, slice) else [self.terms[chosen]])

    def take(self, positions: Iterable[int]) -> "Formula":
        return Formula([self.terms[each] for each in positions])

    @property
    def values(self) -> list[Any]:
        return [each.value for each in self.terms]

    @property
    def value(self) -> Any:
        (term,) = self.terms
        return term.value

    @property
    def range(self) -> "Formula":
        """Neighbouring cells as one term, for a function that takes them all."""
        first, last = self.terms[0].place, self.terms[-1].place
        if not (first and last and last.row - first.row + last.column - first.column < len(self)):
            raise ValueError("Only neighbouring cells make a range.")
        place = Place(*first[:3], (last.row, last.column))
        return Formula([Term(place.text(), self.values, ATOM, place)])

    def __add__(self, other: Operand) -> "Formula":
        return _infix(self, "+", other)

    def __radd__(self, other: float) -> "Formula":
        return _infix(other, "+", self)

    def __sub__(self, other: Operand) -> "Formula":
        return _infix(self, "-", other)

    def __rsub__(self, other: float) -> "Formula":
        return _infix(other, "-", self)

    def __mul__(self, other: Operand) -> "Formula":
        return _infix(self, "*", other)

    def __rmul__(self, other: float) -> "Formula":
        return _infix(other, "*", self)

    def __truediv__(self, other: Operand) -> "Formula":
        return _infix(self, "/", other)

    def __rtruediv__(self, other: float) -> "Formula":
        return _infix(other, "/", self)

    def __pow__(self, other: Operand) -> "Formula":
        return _infix(self, "^", other)

    def __gt__(self, other: Operand) -> "Formula":
        return _infix(self, ">", other)

    def __ge__(self, other: Operand) -> "Formula":
        return _infix(self, ">=", other)

    def __lt__(self, other: Operand) -> "Formula":
        return _infix(self, "<", other)

    def __le__(self, other: Operand) -> "Formula":
        return _infix(self, "<=", other)

    def equals(self, other: Operand) -> "Formula":
        return _infix(self, "=", other)

    def differs(self, other: Operand) -> "Formula":
        return _infix(self, "<>", other)


def joined(parts: Iterable[Operand]) -> Formula:
    return Formula([term for part in parts for term in _terms(part)])


def reference(place: Place, value: Any) -> Term:
    return Term(place.text(), value, ATOM, place)


def is_error(value: Any) -> bool:
    return isinstance(value, float) and not math.isfinite(value)


def is_number(value: Any) -> bool:
    return type(value) in (float, int) and math.isfinite(value)


def function(name: str, evaluate: Callable[..., Any]) -> Callable[..., Formula]:
    def term(*given: Term) -> Term:
        texts, values, _, _, arrays = zip(*given, strict=True) if given else [()] * 5
        # Only an array formula makes IF choose element by element.
        is_array = True in arrays or (name == "IF" and isinstance(values[0], list))
        return Term(f"{name}({','.join(texts)})", evaluate(*values), ATOM, None, is_array)

    return lambda *operands: _across(term, operands)


def each_element(evaluate: Callable[..., Any]) -> Callable[..., Any]:
    """The same for single values and for ranges."""

    def over(*values: Any) -> Any:
        if list not in map(type, values):
            return evaluate(*values)
        return list(map(evaluate, *_in_step(values)))

    return over


def _in_step(values: Sequence[Any]) -> list[Iterable[Any]]:
    return [each if isinstance(each, list) else repeat(each) for each in values]


def arithmetic(evaluate: Callable[..., float]) -> Callable[..., Any]:
    """A blank counts as zero. Text, and what has no answer, give an error."""

    def safely(*values: Any) -> float:
        if str in map(type, values):
            return math.nan
        try:
            return float(evaluate(*[each or 0.0 for each in values]))
        except (ArithmeticError, ValueError):
            return math.nan

    def quickly(*values: Any) -> Any:
        """Most of a workbook's arithmetic is on nothing but numbers."""
        are_ranges = list in map(type, values)
        try:
            if are_ranges:
                return list(map(float, map(evaluate, *_in_step(values))))
            return float(evaluate(*values))
        except (ArithmeticError, TypeError, ValueError):
            return list(map(safely, *_in_step(values))) if are_ranges else safely(*values)

    return quickly


def _comparison(compare: Callable[[Any, Any], bool]) -> Callable[..., Any]:
    def ordered(left: Any, right: Any) -> bool | float:
        if is_error(left) or is_error(right):
            return math.nan
        # Any text is greater than any number.
        return compare((type(left) is str, _or_zero(left)), (type(right) is str, _or_zero(right)))

    return each_element(ordered)


def _or_zero(value: Any) -> Any:
    return 0.0 if value is None else value


def _power(base: float, exponent: float) -> float:
    return math.nan if base == exponent == 0 else math.pow(base, exponent)


_OPERATORS = {
    "+": (SUM, arithmetic(operator.add)),
    "-": (SUM, arithmetic(operator.sub)),
    "*": (PRODUCT, arithmetic(operator.mul)),
    "/": (PRODUCT, arithmetic(operator.truediv)),
    "^": (POWER, arithmetic(_power)),
    "=": (COMPARISON, _comparison(operator.eq)),
    "<>": (COMPARISON, _comparison(operator.ne)),
    "<": (COMPARISON, _comparison(operator.lt)),
    "<=": (COMPARISON, _comparison(operator.le)),
    ">": (COMPARISON, _comparison(operator.gt)),
    ">=": (COMPARISON, _comparison(operator.ge)),
}


def _infix(left: Operand, sign: str, right: Operand) -> Formula:
    binding, evaluate = _OPERATORS[sign]

    def term(first: Term, second: Term) -> Term:
        before = f"({first.text})" if first.binding < binding else first.text
        after = f"({second.text})" if second.binding <= binding else second.text
        value = evaluate(first.value, second.value)
        return Term(before + sign + after, value, binding, None, first.is_array or second.is_array)

    return _across(term, (left, right))


def _across(term: Callable[..., Term], operands: Sequence[Operand]) -> Formula:
    """A cell that many formulas share is anchored, so that they can be filled across or down."""
    given = [_terms(each) for each in operands]
    counts = {len(each) for each in given} - {1}
    if not counts:
        return Formula([term(*[each[0] for each in given])])
    (count,) = counts
    spread = ([_anchored(each[0])] * count if len(each) == 1 else each for each in given)
    return Formula(list(map(term, *spread)))


def _anchored(term: Term) -> Term:
    return Term(term.place.text("$"), *term[1:]) if term.place else term


def _terms(operand: Operand) -> Sequence[Term]:
    return operand.terms if isinstance(operand, Formula) else [_literal(operand)]


@lru_cache(maxsize=256)
def _literal(value: float | str) -> Term:
    """A number or our own words. A user's text goes in a cell, and never in a formula."""
    if isinstance(value, str):
        return Term(f'"{value}"', value)
    text = repr(float(value)).removesuffix(".0").upper()
    return Term(text, float(value), ATOM if value >= 0 else COMPARISON)
