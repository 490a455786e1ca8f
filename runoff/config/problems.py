"""Turning pydantic's complaints into one message that names the key and the remedy."""

import dataclasses
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar, get_args, get_type_hints

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from runoff.errors import SettingsError
from runoff.spelling import suggest

Model = TypeVar("Model", bound=BaseModel)
Location = tuple[str | int, ...]

UNKNOWN_KEY = ("extra_forbidden", "unexpected_keyword_argument")


def validated(
    model: type[Model], table: Any, source: str, within: Location = (), folder: Path = Path()
) -> Model:
    """`folder` is where a setting's relative path starts. Validators find it in their context."""
    try:
        return model.model_validate(table, context={"folder": folder})
    except ValidationError as error:
        # A misspelt key is the likeliest cause of any other complaint, so it goes first.
        problem = min(error.errors(), key=lambda each: each["type"] not in UNKNOWN_KEY)
        place = _dotted(within + _in_table(table, problem["loc"]))
        message = ": ".join(filter(None, [source, place, _explain(model, problem)]))
        raise SettingsError(message) from error


def _explain(model: type[BaseModel], problem: ErrorDetails) -> str:
    if problem["type"] in UNKNOWN_KEY:
        *parents, key = problem["loc"]
        return f"there is no such setting. {suggest(str(key), _keys_at(model, parents))}"
    if problem["type"] == "missing":
        return "this setting is required."
    text = problem["msg"].removeprefix("Value error, ")
    if problem["type"] != "value_error":
        text = f"{text[0].lower()}{text[1:]}, not {problem['input']!r}"
    return text if text.endswith((".", "?")) else f"{text}."


def _in_table(table: Any, location: Location) -> Location:
    """The location less the steps that pydantic adds for the members of a union."""
    kept: list[str | int] = []
    for step in location:
        if isinstance(table, dict) and step not in table and step == location[-1]:
            kept.append(step)
        elif (isinstance(table, dict) and step in table) or (
            isinstance(table, list | tuple) and isinstance(step, int) and step < len(table)
        ):
            kept.append(step)
            table = table[step]  # type: ignore[index]
    return tuple(kept)


def _dotted(location: Location) -> str:
    text = ""
    for step in location:
        if isinstance(step, int):
            text += f"[{step + 1}]"
        else:
            text += "." + (step if re.fullmatch(r"[\w-]+", step) else json.dumps(step))
    return text.lstrip(".")


def _keys_at(model: type[BaseModel], location: list[str | int]) -> list[str]:
    fields = _fields(model)
    for step in location:
        if step in fields:
            tables = _tables_in(fields[str(step)])
            fields = {name: kind for table in tables for name, kind in _fields(table).items()}
    return list(fields)


def _fields(table: type) -> dict[str, Any]:
    if issubclass(table, BaseModel):
        return {name: field.annotation for name, field in table.model_fields.items()}
    return get_type_hints(table)


def _tables_in(annotation: Any) -> Iterator[type]:
    """The models and dataclasses that an annotation holds, however deeply."""
    if arguments := get_args(annotation):
        for argument in arguments:
            yield from _tables_in(argument)
    elif isinstance(annotation, type) and (
        issubclass(annotation, BaseModel) or dataclasses.is_dataclass(annotation)
    ):
        yield annotation
