"""From observations and whatever is pinned to a fit: exposure, variance, then trends and levels."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import compress
from typing import Any

import numpy as np

from runoff.errors import NotApplicableError
from runoff.models.arrays import Floats, Mask
from runoff.models.line import Line
from runoff.models.loglinear.observations import Exposure, Observations, exposed
from runoff.models.loglinear.regression import (
    Regression,
    regress,
    regress_subsets,
    why_not_estimable,
)
from runoff.models.methods.ptf.candidates import (
    WILDEST_BEND,
    Candidate,
    Kind,
    as_spans,
    list_candidates,
    matching,
    recent_changes,
)
from runoff.models.methods.ptf.fit import (
    Knots,
    Model,
    TrendFit,
    estimable_design,
    identify_variance,
    least_squares,
    relative_variances,
    with_varying_levels,
)
from runoff.models.methods.ptf.options import TrendOptions
from runoff.models.methods.ptf.sampling import draw_structures
from runoff.models.methods.ptf.search import Move, Subset, cross_products, prior_precision
from runoff.models.methods.ptf.structure import (
    Pinned,
    Places,
    Term,
    design_of,
    fixed_terms,
    from_record,
    is_whole,
    named_terms,
    per_year,
    pinned_terms,
    places_of,
    structure_of,
)
from runoff.models.wording import name_some

# Structures drawn for the average. The exact covariance costs the square of the future cells for
# each, so large triangles, whose structure is in less doubt, get fewer.
MOST_DRAWS, FEWEST_DRAWS, PAIRS_OF_CELLS = 64, 4, 4e7
# With fewer cells to spare than this, a variance cannot be told from a structure.
SPARE_CELLS = 4
# How much better a fresh search must do before the stored structure's line is given up.
LOYALTY = 2.0
# A gain in twice the log-likelihood below this is a tie.
TIE = 2.0


@dataclass(frozen=True, eq=False)
class _Problem:
    """The candidates' design, with the estimates of variance so far."""

    observations: Observations
    candidates: Sequence[Candidate]
    design: Floats
    places: Places
    knots: Knots
    noise: float

    @cached_property
    def weights(self) -> Floats:
        return (
            1 / relative_variances(self.observations.line, self.knots)[self.places["development"]]
        )

    @cached_property
    def precision(self) -> Floats:
        return prior_precision(self.candidates, self.noise)

    def fits(self, subsets: Mask) -> list[Regression]:
        logs = self.observations.logs
        return regress_subsets(self.design, logs, self.weights, self.precision, subsets)

    def refined(self, chosen: Mask, variance_pinned: bool) -> "_Problem":
        """With the variance estimated afresh from the fit of the chosen candidates."""
        (fit,) = self.fits(chosen[None])
        if variance_pinned:
            return replace(self, noise=fit.variance)
        line, design = self.observations.line, self.design[:, chosen]
        knots = identify_variance(line, self.places["development"], design, fit)
        reshaped = replace(self, knots=knots)
        noise = reshaped.weights @ fit.residuals**2 / fit.freedom
        return replace(reshaped, noise=float(noise))

    def digest(self, *settings: object) -> bytes:
        """Of all the numbers that a search rests on. Where the valuation lies is not among them."""
        columns = self.places["development"]
        arrays = self.design, self.observations.logs, self.weights, self.precision, columns
        ages = self.observations.line.ages[: columns.max() + 1].tolist()
        kinds = [(each.kind, each.spread, each.exclusive) for each in self.candidates]
        digest = hashlib.sha256(repr((ages, kinds, self.knots, settings)).encode())
        for each in arrays:
            digest.update(each.tobytes())
        return digest.digest()

    def subset(self) -> Subset:
        products = cross_products(self.design, self.observations.logs, self.weights, self.precision)
        return Subset(self.candidates, products, self.precision, len(self.design))


def identify(
    observations: Observations, options: TrendOptions, chosen: Exposure | None = None
) -> TrendFit:
    """`chosen` is the exposure that an earlier fit chose. Every other step is then taken alike."""
    line, given = observations.line, options.structure
    places = places_of(line, observations.used)
    pinned = pinned_terms(line, given)
    if options.model:
        pinned |= named_terms(options.model, places)
    knots = given.variance or ()
    variance_pinned = bool(options.model) or given.variance is not None
    _require_enough(observations, places, pinned)

    candidates = list_candidates(line, places, pinned)
    design = design_of([each.term for each in candidates], places)
    start = exposed(observations, given.exposure or "none")
    problem = _Problem(start, candidates, design, places, knots, noise=0.05)
    # With every candidate in, held back by its prior, what is left is noise whatever the structure.
    everything = np.ones(len(candidates), dtype=bool)
    problem = problem.refined(everything, variance_pinned)
    known = given.exposure or chosen
    exposure, notes = (known, []) if known else choose_exposure(observations, problem.weights)
    problem = replace(problem, observations=exposed(observations, exposure))
    problem = problem.refined(everything, variance_pinned)

    if is_whole(pinned):
        outcome = _Outcome(problem, fixed_terms(pinned))
    else:
        outcome = _search(problem, pinned, variance_pinned, options.start_from)
    variances = relative_variances(line, outcome.problem.knots)
    best = least_squares(problem.observations, outcome.terms, variances)
    fit = TrendFit(
        observations=problem.observations,
        structure=structure_of(line, outcome.terms, exposure, outcome.problem.knots),
        variances=variances,
        best=best,
        models=outcome.models or (best,),
        weights=np.array(outcome.weights),
        maximum_likelihood=options.process_variance == "maximum_likelihood",
        path=outcome.path,
        notes=(*notes, *outcome.notes),
    )
    return with_varying_levels(fit) if options.varying_levels else fit


def _require_enough(observations: Observations, places: Places, pinned: Pinned) -> None:
    line, terms, cells = observations.line, fixed_terms(pinned), int(observations.used.sum())
    if not is_whole(pinned) and cells < len(terms) + SPARE_CELLS:
        raise NotApplicableError(
            f"too few cells to identify a structure: {len(terms) + SPARE_CELLS} positive amounts "
            f"are needed, and there are {cells} ({line.name_cells(observations.used) or 'none'})"
        )
    estimable_design(line, terms, places)


@dataclass(frozen=True)
class _Outcome:
    problem: _Problem
    terms: tuple[Term, ...]
    models: tuple[Model, ...] = ()
    weights: tuple[float, ...] = (1.0,)
    path: tuple[tuple[str, float], ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class _Found:
    """The best choice of candidates, the way to it, and the choices to average over."""

    knots: Knots
    noise: float
    chosen: Mask
    criterion: float
    moves: list[Move]
    subsets: Mask
    weights: Floats
    fits: list[Regression]


def _explore(problem: _Problem, variance_pinned: bool, recent: list[int], draws: int) -> _Found:
    pilot = problem.subset()
    pilot.descend()
    problem = problem.refined(pilot.chosen, variance_pinned)
    subset = problem.subset()
    moves = subset.descend()
    reached = subset.chosen.copy()
    subsets, weights = draw_structures(subset, recent, draws)
    # Sampling can cross a ridge that the descent could not.
    better = subset.chosen.copy()
    if (better != reached).any():
        subset.move_to(reached)
        moves += [subset.move_to(better), *subset.descend()]
    best = subset.chosen, subset.criterion, moves
    return _Found(problem.knots, problem.noise, *best, subsets, weights, problem.fits(subsets))


@lru_cache(maxsize=8)
def _found_before(digest: bytes) -> list[_Found]:
    """A place to keep a result, as validation and the back-test often pose the same problem."""
    return []


def _search(
    problem: _Problem, pinned: Pinned, variance_pinned: bool, stored: Mapping[str, Any] | None
) -> _Outcome:
    line, candidates = problem.observations.line, problem.candidates
    affordable = PAIRS_OF_CELLS / max(int(np.sum(~line.observed)), 1) ** 2
    recent = recent_changes(line, candidates, int(problem.places["calendar"].max()))
    settings = variance_pinned, recent, int(np.clip(affordable, FEWEST_DRAWS, MOST_DRAWS))
    if not (kept := _found_before(problem.digest(*settings))):
        kept.append(_explore(problem, *settings))
    found = kept[0]
    problem = replace(problem, knots=found.knots, noise=found.noise)
    best, moves, notes = found.chosen, found.moves, []
    if stored is not None:
        best, moves, note = _resume(problem, stored, found)
        notes.append(note)
    terms, trimmed = _estimable_spans(problem, best, pinned)
    if trimmed:
        notes.append(f"For want of cells, the structure shown omits {name_some(trimmed)}.")
    offered = [each.term for each in candidates]
    models = tuple(
        Model(
            tuple(compress(offered, chosen)),
            fit,
            tuple(offered[index] for index in recent if chosen[index]),
        )
        for chosen, fit in zip(found.subsets.tolist(), found.fits, strict=True)
    )
    path = tuple((_describe(line, candidates, move), move.gain) for move in moves)
    weights = tuple(found.weights)
    return _without_wild_bends(_Outcome(problem, terms, models, weights, path, tuple(notes)))


def _without_wild_bends(outcome: _Outcome) -> _Outcome:
    """A few such structures would make most of the mean. If they are the most, the data insist."""
    steps, weights = per_year(outcome.problem.observations.line), np.array(outcome.weights)
    tame = np.array([abs(model.recent_bend) * steps <= WILDEST_BEND for model in outcome.models])
    if not 0 < (wild := weights[~tame].sum()) < 0.5:
        return outcome
    note = (
        f"The average leaves out structures, with {wild:.1%} of the probability, whose calendar "
        f"trend has lately changed by over {100 * WILDEST_BEND:.0f} points a year."
    )
    models, kept = tuple(compress(outcome.models, tame)), tuple(weights[tame] / (1 - wild))
    return replace(outcome, models=models, weights=kept, notes=(*outcome.notes, note))


def _resume(
    problem: _Problem, stored: Mapping[str, Any], fresh: _Found
) -> tuple[Mask, list[Move], str]:
    """Search again from the stored structure, and stay with that unless it is clearly worse."""
    line = problem.observations.line
    try:
        spans = fixed_terms(pinned_terms(line, from_record(stored)))
        estimable_design(line, spans, problem.places)
    except NotApplicableError as reason:
        note = (
            f"The stored structure no longer fits the data, so the search began afresh: {reason}."
        )
        return fresh.chosen, fresh.moves, note
    subset = problem.subset()
    subset.move_to(np.array(matching(problem.candidates, spans, "steps" in stored)))
    moves = subset.descend()
    if subset.criterion > fresh.criterion + LOYALTY:
        note = "A fresh search did clearly better than the stored structure."
        return fresh.chosen, fresh.moves, note
    changes = "; ".join(_describe(line, problem.candidates, move) for move in moves)
    result = f"and changed it: {changes}" if moves else "and found no reason to change its breaks"
    return subset.chosen, moves, f"The search began from the stored structure, {result}."


def _estimable_spans(
    problem: _Problem, chosen: Mask, pinned: Pinned
) -> tuple[tuple[Term, ...], list[str]]:
    """The choice as spans, less any changes that only their priors made estimable."""
    line = problem.observations.line
    kept = list(compress(problem.candidates, chosen))
    trimmed: list[str] = []
    while True:
        spans = as_spans(kept, pinned)
        reason = why_not_estimable(design_of(spans, problem.places), [""] * len(spans))
        if reason is None or kept[-1].kind == Kind.FIXED:
            return spans, trimmed
        trimmed.append(kept.pop().name(line))


def _describe(line: Line, candidates: Sequence[Candidate], move: Move) -> str:
    parts = [
        f"{verb} {' and '.join(candidates[index].name(line) for index in indices)}"
        for verb, indices in (("add", move.added), ("drop", move.dropped))
        if indices
    ]
    return ", ".join(parts)


def choose_exposure(observations: Observations, weights: Floats) -> tuple[Exposure, list[str]]:
    """The exposure that leaves the least structure by origin, with notes.

    The separation model, which has no terms by origin, is fitted under each candidate. A level for
    every origin would fit alike under all of them, so the smallest sum of squares marks the one
    that leaves those levels least to explain.
    """
    line, notes = observations.line, []
    measures: list[Exposure] = [m for m in ("premium", "exposure") if m in line.triangles]
    if not measures:
        return "none", []
    places = places_of(line, observations.used)
    design = design_of(fixed_terms(named_terms("separation", places)), places)
    # A trace of prior lets a sparse triangle through, where some steps cannot be told apart.
    precision = 1e-9 * np.diag(weights @ design**2 + 1)
    squares: dict[Exposure, float] = {}
    for name in ("none", *measures):
        try:
            logs = exposed(observations, name).logs
        except NotApplicableError as reason:
            notes.append(f"The {name} was not tried as exposure, as that {reason}.")
        else:
            fit = regress(design, logs - logs.mean(), weights, precision)
            squares[name] = fit.sum_of_squares + 1e-6 * len(weights)
    best = min(squares, key=lambda name: squares[name])
    freedom = max(len(design) - design.shape[1], 0)
    if freedom * np.log(squares["none"] / squares[best]) >= TIE:
        notes.append(
            f"Amounts are divided by {best}, which takes {1 - squares[best] / squares['none']:.0%} "
            "off the variance that the separation model leaves."
        )
        return best, notes
    if len(squares) > 1:
        tried = " or ".join(name for name in squares if name != "none")
        notes.append(f"No exposure is used: dividing by {tried} does not make origins more alike.")
    return "none", notes
