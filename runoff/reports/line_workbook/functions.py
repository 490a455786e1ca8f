"""The spreadsheet functions that the workbook uses. Excel 2007 and LibreOffice have them all."""

import math
import operator
import statistics
from collections.abc import Callable, Sequence
from typing import Any

from runoff.reports.line_workbook.formulas import (
    Formula,
    Operand,
    arithmetic,
    each_element,
    function,
    is_error,
    is_number,
    joined,
)

_CRITERIA = {"<=": operator.le, ">": operator.gt}


def _flat(values: Sequence[Any]) -> list[Any]:
    return [each for value in values for each in (value if isinstance(value, list) else [value])]


def _of_numbers(summarize: Callable[[list[float]], float]) -> Callable[..., float]:
    """Text, blanks and truth values are passed over, and an error is passed on."""

    def evaluate(*values: Any) -> float:
        numbers = [each for each in _flat(values) if type(each) is float]
        if not math.isfinite(sum(numbers)):
            return math.nan
        try:
            return float(summarize(numbers))
        except statistics.StatisticsError:
            return math.nan

    return evaluate


def _of_truths(summarize: Callable[[list[Any]], bool]) -> Callable[..., bool | float]:
    return lambda *values: math.nan if any(map(is_error, values)) else summarize(list(values))


def _choose(condition: Any, then: Any, otherwise: Any = False) -> Any:
    if is_error(condition):
        return math.nan
    chosen = then if condition else otherwise
    return 0.0 if chosen is None else chosen


def _matching(keys: list[Any], criterion: Any, values: list[Any]) -> list[Any]:
    """The values whose key is a number that equals the criterion, or meets one such as "<=5"."""
    compare: Callable[[Any, Any], Any] = operator.eq
    limit = criterion
    if isinstance(criterion, str):
        sign = criterion.rstrip("0123456789")
        compare, limit = _CRITERIA[sign], float(criterion.removeprefix(sign))
    pairs = zip(keys, values, strict=True)
    return [value for key, value in pairs if type(key) is float and compare(key, limit)]


def _count_if(keys: list[Any], criterion: str) -> float:
    is_word = criterion[0].isalpha()
    return float(keys.count(criterion) if is_word else len(_matching(keys, criterion, keys)))


def _sum_product(*ranges: list[Any]) -> float:
    numbers = ([each if type(each) is float else 0.0 for each in one] for one in ranges)
    return float(sum(map(math.prod, zip(*numbers, strict=True))))


def _straight_line(heights: list[Any], places: list[Any]) -> tuple[float, float]:
    pairs = [pair for pair in zip(places, heights, strict=True) if all(map(is_number, pair))]
    if len(pairs) < 2:
        return math.nan, math.nan
    return statistics.linear_regression([x for x, _ in pairs], [y for _, y in pairs])


def _match(wanted: Any, values: list[Any], _exactly: float) -> float:
    return values.index(wanted) + 1.0 if wanted in values and not is_error(wanted) else math.nan


def _index(values: list[Any], place: float) -> Any:
    return math.nan if is_error(place) else values[int(place) - 1]


_sum, _average = _of_numbers(sum), _of_numbers(statistics.fmean)

ABS = function("ABS", arithmetic(abs))
AND = function("AND", _of_truths(all))
AVERAGE = function("AVERAGE", _average)
AVERAGEIF = function("AVERAGEIF", lambda *given: _average(_matching(*given)))
COUNT = function("COUNT", lambda *values: float(sum(map(is_number, _flat(values)))))
COUNTIF = function("COUNTIF", _count_if)
EXP = function("EXP", arithmetic(math.exp))
IF = function("IF", each_element(_choose))
IFERROR = function("IFERROR", lambda value, otherwise: otherwise if is_error(value) else value)
INDEX = function("INDEX", _index)
INTERCEPT = function("INTERCEPT", lambda *ranges: _straight_line(*ranges)[1])
ISNUMBER = function("ISNUMBER", each_element(is_number))
LN = function("LN", arithmetic(math.log))
MATCH = function("MATCH", _match)
MAX = function("MAX", _of_numbers(lambda numbers: max(numbers, default=0.0)))
MEDIAN = function("MEDIAN", _of_numbers(statistics.median))
MIN = function("MIN", _of_numbers(lambda numbers: min(numbers, default=0.0)))
NA = function("NA", lambda: math.nan)
OR = function("OR", _of_truths(any))
PRODUCT = function("PRODUCT", _of_numbers(math.prod))
SLOPE = function("SLOPE", lambda *ranges: _straight_line(*ranges)[0])
SQRT = function("SQRT", arithmetic(math.sqrt))
SUM = function("SUM", _sum)
SUMIF = function("SUMIF", lambda *given: _sum(_matching(*given)))
SUMPRODUCT = function("SUMPRODUCT", _sum_product)


def quotient(top: Operand, bottom: Formula, otherwise: Operand = 0) -> Formula:
    return IF(bottom.equals(0), otherwise, joined([top]) / bottom)


def to_the_end(summarize: Callable[..., Formula], by_step: Formula, last: float) -> Formula:
    """For each age, a sum or a product over the steps still ahead of it, and then `last`."""
    return joined([*(summarize(by_step[at:].range) for at in range(len(by_step))), last])
