"""Evidence to and from the JSON that the warehouse keeps."""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from datetime import date
from math import isfinite
from typing import Any

import numpy as np
from pydantic import BaseModel

from runoff.models.exhibits import Chart, Column, Evidence, Exhibit, Listing, Series, Table


def to_json(value: Any) -> str:
    return json.dumps(_plain(value), allow_nan=False)


def evidence_to_json(evidence: Evidence) -> str:
    exhibits = [{"kind": type(each).__name__.lower(), **_plain(each)} for each in evidence.exhibits]
    return json.dumps({"findings": list(evidence.findings), "exhibits": exhibits}, allow_nan=False)


def evidence_from_json(text: str) -> Evidence:
    stored = json.loads(text)
    return Evidence(stored["findings"], [_exhibit(**each) for each in stored["exhibits"]])


def _exhibit(kind: str, **parts: Any) -> Exhibit:
    if kind == "table":
        columns = [Column(**each) for each in parts.pop("columns")]
        return Table(columns=columns, **parts)
    if kind == "chart":
        x, y = Column(**parts.pop("x")), Column(**parts.pop("y"))
        return Chart(x=x, y=y, series=[Series(**each) for each in parts.pop("series")], **parts)
    return Listing(**parts)


def _plain(value: Any) -> Any:
    """JSON has no NaN, arrays, dates or dataclasses."""
    if isinstance(value, float):
        return float(value) if isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple | range):
        # Most of what is stored is rows of plain figures and words.
        return [
            each if type(each) is str or (type(each) is float and isfinite(each)) else _plain(each)
            for each in value
        ]
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, BaseModel):
        declared = {name: getattr(value, name) for name in type(value).model_fields}
        return _plain(declared | (value.model_extra or {}))
    if is_dataclass(value):
        return {each.name: _plain(getattr(value, each.name)) for each in fields(value)}
    return value.isoformat() if isinstance(value, date) else value
