"""The `row_condition` of a user's expectation, as a filter on the table of cells.

Great Expectations would hand the text to pandas, which runs any Python in it. Settings are stored
with a run and used again by whoever verifies it, so here the text is only ever parsed.
"""

import ast
import io
import operator
import tokenize
from collections.abc import Callable, Mapping
from datetime import date
from functools import reduce
from typing import Any

import polars as pl

DATE_COLUMNS = ("origin", "valuation")
# In pandas' queries these bind as loosely as the words do.
WORDS = {"&": "and", "|": "or", "~": "not"}
OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.In: lambda column, values: pl.any_horizontal(False, *(column == v for v in values)),
    ast.NotIn: lambda column, values: pl.all_horizontal(True, *(column != v for v in values)),
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Mod: operator.mod,
    ast.And: operator.and_,
    ast.Or: operator.or_,
    ast.Not: operator.invert,
    ast.USub: operator.neg,
}
NULL_TESTS = {"isnull": True, "isna": True, "notnull": False, "notna": False}
EXAMPLE = "Write a comparison of columns, such as \"age > 12 and origin >= '2005-01-01'\""


def row_filter(condition: Any) -> pl.Expr:
    """From pandas' syntax, Great Expectations' `col("age") > 12`, or its conditions as tables.

    >>> cells = pl.DataFrame({"age": [12, 24, 36]})
    >>> cells.filter(row_filter('col("age") > 12 & age not in [36]'))["age"].to_list()
    [24]
    """
    try:
        text = _as_text(condition).replace("`", "").strip()
        tokens = tokenize.generate_tokens(io.StringIO(f"({text})").readline)
        plain = " ".join(WORDS.get(token.string, token.string) for token in tokens)
        return _expression(ast.parse(plain.strip(), mode="eval").body)
    except (SyntaxError, tokenize.TokenError, KeyError, TypeError, ValueError) as error:
        raise ValueError(f"row_condition {condition!r} cannot be read. {EXAMPLE}") from error


def _as_text(condition: Any) -> str:
    def column(key: str) -> str:
        given = condition[key]
        return f"col({given['name'] if isinstance(given, Mapping) else given!r})"

    if isinstance(condition, str):
        return condition
    match condition["type"]:
        case "and" | "or" as word:
            return f" {word} ".join(f"({_as_text(each)})" for each in condition["conditions"])
        case "nullity":
            return f"{column('column')}.{'isnull' if condition['is_null'] else 'notnull'}()"
        case "comparison":
            sign, value = condition["operator"].lower().replace("_", " "), condition["parameter"]
            return f"{column('column')} {sign} {str(value) if isinstance(value, date) else value!r}"
        case "column_comparison":
            return f"{column('column')} {condition['operator']} {column('other_column')}"
    return str(condition["pass_through_filter"])


def _expression(node: ast.expr) -> pl.Expr:
    found: pl.Expr
    match node:
        case ast.Name(name) | ast.Call(ast.Name("col"), [ast.Constant(str(name))], []):
            found = pl.col(name)
        case ast.Constant(str() | int() | float() as value):
            found = pl.lit(value)
        case ast.Call(ast.Attribute(column, test), [], []):
            found = _expression(column).is_null() == NULL_TESTS[test]
        case ast.BoolOp(word, parts):
            found = reduce(OPERATORS[type(word)], map(_expression, parts))
        case ast.UnaryOp(sign, part):
            found = OPERATORS[type(sign)](_expression(part))
        case ast.BinOp(left, sign, right):
            found = OPERATORS[type(sign)](_expression(left), _expression(right))
        case ast.Compare(first, signs, rest):
            found = pl.all_horizontal(
                OPERATORS[type(sign)](_beside(left, right), _beside(right, left))
                for left, sign, right in zip([first, *rest], signs, rest, strict=False)
            )
        case _:
            raise ValueError(ast.unparse(node))
    return found


def _beside(node: ast.expr, other: ast.expr) -> pl.Expr | list[Any]:
    """One side of a comparison. Beside a date, a bare year would be taken for a count of days."""
    if isinstance(node, ast.List | ast.Tuple):
        return [_beside(each, other) for each in node.elts]
    if isinstance(node, ast.Constant) and any(
        _expression(other).meta.eq(pl.col(name)) for name in DATE_COLUMNS
    ):
        return pl.lit(date.fromisoformat(str(node.value)))
    return _expression(node)
