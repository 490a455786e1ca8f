"""A line by origin: each method's ultimate and weight, and the ultimate that is selected."""

from dataclasses import dataclass, replace

import numpy as np

from runoff.config.lines import LineSettings
from runoff.models.arrays import Floats, ratio
from runoff.models.development.loss_ratios import given_loss_ratios
from runoff.models.exposure import exposure_measure, known_exposure
from runoff.models.judgement.overrides import Average, LossRatio
from runoff.models.line import Line
from runoff.models.registry import METHODS, WEIGHTED
from runoff.reports.sections.line import earned_premium
from runoff.tasks.job import Job
from runoff.tasks.judgement.effects import reaches
from runoff.tasks.reserve.figures import Figures, latest_or_unknown
from runoff.workbench.choices import UNSAVED
from runoff.workbench.origin_edits import weights_by_origin
from runoff.workbench.reserved import Reserved, own_reserve


@dataclass(frozen=True)
class MethodColumn:
    """`ultimates` end with their total. Where the method `declines`, they are NaN.

    It has `warnings` only if it was asked for, and they are not already the line's own.
    """

    name: str
    title: str
    ultimates: list[float]
    weights: list[float]
    reserve: float
    declines: str = ""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class Origins:
    """Each of the `columns` ends with its total, and NaN is shown blank.

    `set_by` has "typed" or "held" for an origin whose ultimate is not the method's.
    """

    labels: tuple[str, ...]
    columns: dict[str, list[float]]
    methods: list[MethodColumn]
    set_by: dict[str, str]
    exposure_name: str | None


def asked_for(settings: LineSettings) -> set[str]:
    """The methods that the line's settings name, or that are fitted only on request."""
    named = {settings.wanted, *settings.parts_of(settings.reported), *(settings.methods or ())}
    return named | {name for name in settings.method_names() if not METHODS[name].by_default}


def shown_methods(job: Job, every: bool) -> list[str]:
    """The usual ones that follow the selected factors, and any other that the line asks for."""
    settings, names = job.settings, asked_for(job.settings)
    on_factors = reaches(Average(reason=UNSAVED), job.data, settings)
    names.update(name for name in on_factors if METHODS[name].by_default)
    names.update(settings.method_names() if every else ())
    return [name for name in METHODS if name in names and name != WEIGHTED]


def origins(reserved: Reserved, job: Job, every: bool) -> Origins:
    data, figures, settings = reserved.data, reserved.figures, job.settings
    labels, unknown = data.origin_labels, np.full(len(data.origins), np.nan)
    in_use = figures.method if figures and figures.method != WEIGHTED else settings.wanted
    weights = weights_by_origin(settings.judgement.weights, data, in_use)
    names = dict.fromkeys([*shown_methods(job, every), in_use])
    ultimates = figures.forecast.ultimates if figures else unknown
    incurred, exposure = latest_or_unknown(data, "incurred"), covered_exposure(data)
    last = dict(job.previous.origins["label", "ultimate"].rows()) if job.previous else {}
    amounts = {
        "exposure": exposure,
        "paid": latest_or_unknown(data, "paid"),
        "incurred": incurred,
        "ultimate": ultimates,
        "ibnr": ultimates - incurred,
        "reserve": figures.forecast.by_origin if figures else unknown,
    }
    columns = {name: _with_total(values) for name, values in amounts.items()}
    # An origin that was still running then has grown since by new accidents, which is no revision.
    revisions = ultimates - [job.earlier.held.get(label, np.nan) for label in labels]
    revised = np.nansum(revisions) if np.isfinite(revisions).any() else np.nan
    columns |= {
        "last": [*(last.get(label, np.nan) for label in labels), np.nan],
        "revision": [*revisions, revised],
        "given_ratio": [*given_loss_ratios(job.line), np.nan],
        "own_ratio": [*_own_ratios(reserved, job), np.nan],
        "loss_ratio": list(ratio(np.array(columns["ultimate"]), np.array(columns["exposure"]))),
    }
    set_by = {
        str(each.origin): "held" if each.hold else "typed"
        for each in sorted(settings.judgement.ultimate, key=lambda e: e.valuation is not None)
        if str(each.origin) in reserved.fixed and each.valuation in (None, data.valuation)
    }
    methods = [_column(reserved, name, weights) for name in names]
    name = None if np.isnan(known_exposure(data)).all() else exposure_measure(data)
    return Origins(labels, columns, methods, set_by, name)


def _column(reserved: Reserved, name: str, weights: list[dict[str, float]]) -> MethodColumn:
    found, shares = reserved.by(name), [each.get(name, 0.0) for each in weights]
    if not isinstance(found, Figures):
        return MethodColumn(
            name, METHODS[name].title, [np.nan] * (len(shares) + 1), shares, np.nan, found
        )
    own = found.forecast.ultimates - found.adjustments
    column = MethodColumn(name, METHODS[name].title, _with_total(own), shares, own_reserve(found))
    if not (reserved.job and name in asked_for(reserved.job.settings)):
        return column
    said = reserved.figures.forecast.warnings if reserved.figures else ()
    return replace(column, warnings=tuple(e for e in found.forecast.warnings if e not in said))


def _with_total(values: Floats) -> list[float]:
    return [*values.tolist(), float(values.sum())]


def _own_ratios(reserved: Reserved, job: Job) -> Floats:
    """What a method on loss ratios takes for an origin that is given none."""
    on_ratios = reaches(LossRatio(ratio=1.0, reason=UNSAVED), job.data, job.settings)
    for name in (name for name in on_ratios if METHODS[name].by_default):
        found = reserved.by(name)
        ratios = found.whole.parameters.get("loss_ratios", ()) if isinstance(found, Figures) else ()
        if len(ratios) == len(job.data.origins):
            return np.array(ratios, dtype=float)
    return np.full(len(job.data.origins), np.nan)


def covered_exposure(data: Line) -> Floats:
    """That which the ultimate covers, as a running origin's is for its accidents so far."""
    if "premium" in data.triangles:
        return earned_premium(data)
    return np.where(data.earned == 1, known_exposure(data), np.nan)
