"""A line's stored rows, arranged for its workbook."""

import json
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from pydantic import TypeAdapter

from runoff.models.cells import Cells, build_line, only_origins
from runoff.models.judgement.overrides import Judgement, Override
from runoff.models.line import EXPOSURE_MEASURES, Line, Terms
from runoff.models.periods import month_of, months_of
from runoff.models.regular import is_interpolated, is_regular
from runoff.reports.line_workbook.workings import MeasureWorkings, Workings
from runoff.reports.sections.overrides import describe
from runoff.reports.stored import Row, StoredLine, StoredRun

# The tables that a workbook reads, and the key under which the run's cells go with them.
TABLES = (
    *("out_runs", "out_lines", "out_methods", "out_totals", "out_origins", "out_overrides"),
    *("out_seasons", "out_workings", "out_backtests", "raw_sources", "raw_remarks"),
)
CELLS = "cells"
_JUDGEMENT, _WORKINGS = TypeAdapter(Judgement), TypeAdapter(Workings)


@dataclass(frozen=True)
class Papers:
    run: StoredRun
    stored: StoredLine

    @cached_property
    def cells(self) -> pl.DataFrame:
        valuation = self.stored.record["valuation"]
        return self.stored.tables[CELLS].filter(pl.col("valuation") <= valuation)

    @cached_property
    def settings(self) -> dict[str, Any]:
        settings: dict[str, Any] = json.loads(self.stored.record["settings"])
        return settings

    @cached_property
    def data(self) -> Line:
        """The cells as loaded, on their grid."""
        cells = {
            measure: Cells(
                months_of(part["origin"].to_numpy()),
                months_of(part["valuation"].to_numpy()),
                part["amount"].to_numpy(),
            )
            for (measure,), part in self.cells.partition_by("measure", as_dict=True).items()
        }
        record = self.stored.record
        line = build_line(record["line"], record["origin_grain"], cells, Terms())
        return line.with_judgement(_JUDGEMENT.validate_python(self.settings["judgement"]))

    @cached_property
    def workings(self) -> Workings | None:
        """None where the line was not fitted, or an early run does not say what was fitted."""
        if found := self.stored.rows("out_workings"):
            return _WORKINGS.validate_json(found[0]["workings"])
        return self._plain_workings() if self.stored.total else None

    def _plain_workings(self) -> Workings | None:
        """For a run that kept none. Each method's formulas are then tried against its results."""
        data = self.data
        if not is_regular(data) and is_interpolated(replace(data, resampled_from=data)):
            return None
        in_step = (data.valuation_months[0] - month_of(data.valuation)) % data.development_grain
        is_whole = self.settings["premium_basis"] == "full_period"
        earned = {row["label"]: row["earned"] for row in self.stored.selected("out_origins")}
        return Workings(
            data.origin_labels,
            tuple(data.ages[in_step == 0].tolist()),
            dict.fromkeys(data.loss_measures, MeasureWorkings()),
            dict.fromkeys(earned, 1.0) if is_whole else earned,
        )

    @cached_property
    def all_origins(self) -> Line:
        """Every origin, at the ages that were fitted."""
        data = self.data
        kept = np.isin(data.ages, self.workings.ages if self.workings else data.ages)
        triangles = {measure: values[:, kept] for measure, values in data.triangles.items()}
        return replace(data, ages=data.ages[kept], triangles=triangles)

    @cached_property
    def fitted_rows(self) -> list[int]:
        labels = self.data.origin_labels
        return [labels.index(each) for each in (self.workings.origins if self.workings else labels)]

    @cached_property
    def fitted(self) -> Line:
        """The grid that the methods were given. Its amounts are still those loaded."""
        kept = np.isin(np.arange(len(self.data.origins)), self.fitted_rows)
        return only_origins(self.all_origins, kept)

    @property
    def exposure_measure(self) -> str | None:
        return next((each for each in EXPOSURE_MEASURES if each in self.data.triangles), None)

    @property
    def reserve_name(self) -> str:
        return self.stored.reserve_name

    @cached_property
    def results(self) -> dict[str, list[Row]]:
        """Each method's rows by origin, for the methods that gave a reserve."""
        results: dict[str, list[Row]] = {}
        for row in self.stored.rows("out_origins"):
            results.setdefault(row["method"], []).append(row)
        return results

    @property
    def selected(self) -> list[Row]:
        return self.results[self.stored.record["selected"]]

    def title(self, method: str) -> str:
        return str(self.stored.methods[method]["title"])

    def options(self, method: str) -> dict[str, Any]:
        return dict(json.loads(self.stored.methods[method]["options"]))

    def parameters(self, method: str) -> dict[str, Any]:
        return dict(json.loads(self.stored.methods[method]["parameters"]))

    def before_typed(self, method: str, column: str) -> list[float]:
        """A method's own figures by origin, without what typed ultimates added to them."""
        return [row[column] - (row["adjustment"] or 0.0) for row in self.results[method]]


def reason_for(override: Override) -> str:
    return f"{describe(override)}. Reason: {override.reason}"
