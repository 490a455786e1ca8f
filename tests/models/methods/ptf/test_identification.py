"""Finding the structure, pinning it, and starting from a stored one."""

import json
import tomllib
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter

from runoff.errors import NotApplicableError
from runoff.models.cells import cut_line
from runoff.models.exhibits import Listing
from runoff.models.method import at_defaults
from runoff.models.methods.ptf.candidates import list_candidates, recent_changes
from runoff.models.methods.ptf.method import PTF, fit_trends
from runoff.models.methods.ptf.options import Span, Structure, TrendOptions, ZeroWeight
from runoff.models.methods.ptf.sampling import draw_structures
from runoff.models.methods.ptf.search import (
    NO_CHANGE,
    Pairs,
    Subset,
    cross_products,
    prior_precision,
)
from runoff.models.methods.ptf.structure import Term, design_of
from runoff.models.periods import month_of
from runoff.models.simulation import percentile_of, random_stream, simulate
from tests.models.methods.ptf.simulated import broken_trend, finds_break, simulated
from tests.support import INSURER, fit_method, load_line, make_line, random_line

PROJECT_1 = load_line("zehnwirth/project1.csv", incremental=True)


def identified(line, **options):
    return fit_method(line, PTF, TrendOptions(**options)).parameters["structure"]


def test_trendless_data_seldom_show_a_trend():
    assert sum(bool(identified(simulated(seed)[0])["calendar"]) for seed in range(40)) <= 4


def test_a_break_is_found_within_a_period():
    lines = [simulated(seed, calendar=broken_trend())[0] for seed in range(40)]
    assert sum(finds_break(identified(line)) for line in lines) >= 36


def test_ranges_hold_where_the_model_is_true():
    """With 100 triangles a rate of 90% has a standard error of 3 points."""
    inside = 0
    for seed in range(100):
        line, outcome = simulated(seed, calendar=0.1)
        draws = simulate(fit_method(line, PTF), random_stream(seed), 30_000).total
        inside += 0.05 < percentile_of(draws, outcome) < 0.95
    assert 84 <= inside <= 96


@settings(max_examples=10)
@given(st.floats(-0.3, 0.3))
def test_an_imposed_trend_moves_a_given_structures_estimate_by_exactly_that(trend):
    structure = Structure("exposure", (Span(12, 24), Span(24)), ("1982",), (Span(1977),), ())
    paid = np.cumsum(PROJECT_1.increments("paid") * np.exp(trend * PROJECT_1.calendar_periods), 1)
    inflated = replace(PROJECT_1, triangles={**PROJECT_1.triangles, "paid": paid})
    before, after = (fit_trends(line, TrendOptions(structure)) for line in (PROJECT_1, inflated))
    moved = after.best.regression.estimates - before.best.regression.estimates
    assert moved[2:] == pytest.approx([0, 0, trend], abs=1e-9)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.floats(1e-3, 1e6))
def test_the_unit_of_money_does_not_matter(seed, unit):
    line = simulated(seed, calendar=0.05, noise=0.3, zeros=np.linspace(0, 0.3, 10))[0]
    scaled = replace(line, triangles={"paid": unit * line.cumulative("paid")})
    assert fit_method(scaled, PTF).reserve == pytest.approx(unit * fit_method(line, PTF).reserve)


def test_levels_and_variance_are_found():
    levels, noise = np.where(np.arange(20) < 12, 0, 0.5), np.geomspace(0.05, 0.4, 20)
    fit = fit_trends(simulated(1, size=20, levels=levels, noise=noise)[0], TrendOptions())
    assert fit.structure.origin == ("2013",)
    assert np.sqrt(fit.process_variances(fit.best)) == pytest.approx(noise, rel=0.4)


def test_exposure_is_used_only_where_it_makes_origins_alike():
    sizes = np.random.default_rng(0).uniform(1, 2, 10)
    for levels, premium, expected in (
        (np.log(sizes), sizes, "premium"),
        (0.0, sizes, "none"),
        (0.0, np.ones(10), "none"),
    ):
        paid = simulated(0, levels=levels)[0].cumulative("paid")
        line = make_line(paid=paid, premium=premium, exposure=premium[::-1])
        assert identified(line)["exposure"] == expected


def test_the_search_agrees_with_scoring_every_subset_afresh():
    fit = fit_trends(simulated(3, size=5, calendar=0.1, noise=0.15)[0], TrendOptions())
    pinned = {"origin": (Term("origin", 0),), "development": (Term("development", 0),)}
    candidates = list_candidates(fit.line, fit.places, pinned)
    design, logs = design_of([c.term for c in candidates], fit.places), fit.observations.logs
    precision, cells = prior_precision(candidates, 0.02), len(logs)
    products = cross_products(design, logs, np.ones(cells), precision)
    subset = Subset(candidates, products, precision, cells)
    exclusive = [each.exclusive for each in candidates]
    scores, every = (
        [],
        [
            np.array([True, True, *rest])
            for rest in product([False, True], repeat=len(candidates) - 2)
        ],
    )
    every = [chosen for chosen in every if chosen[exclusive].sum() <= 1]
    for chosen in every:
        x, prior = design[:, chosen], precision[chosen]
        information = x.T @ x + np.diag(prior)
        squares = logs @ logs - logs @ x @ np.linalg.solve(information, x.T @ logs)
        size = np.linalg.slogdet(information)[1] - np.log(prior[2:]).sum()
        subset.move_to(chosen)
        scores.append(subset.criterion)
        if np.isfinite(subset.criterion):
            direct = (cells - 2) * np.log(squares) + size + subset.search_cost
            assert subset.criterion == pytest.approx(direct, abs=0.01)
    subset.move_to(every[0])
    subset.descend()
    assert subset.criterion == pytest.approx(min(scores))
    odds = np.exp((min(scores) - np.array(scores)) / 2)
    drawn, shares = draw_structures(subset, recent_changes(fit.line, candidates, 0), 2000)
    assert shares @ drawn == pytest.approx(odds @ every / odds.sum(), abs=0.04)


@pytest.mark.parametrize(
    "line",
    [
        replace(PROJECT_1, name='Motor "UK" \\ é'),
        load_line(INSURER, "Personal auto"),
        random_line(2, origins=6, development_grain=3),
    ],
)
def test_pinning_the_listing_gives_that_structures_fit(line):
    found = fit_method(line, PTF)
    (listing,) = [e for e in found.evidence(random_stream(0)).exhibits if isinstance(e, Listing)]
    table = tomllib.loads(listing.text)["lines"][line.name]["ptf"]
    pinned = fit_method(line, PTF, TypeAdapter(TrendOptions).validate_python(table))
    for key in ("structure", "estimates", "sigmas"):
        assert pinned.parameters[key] == found.parameters[key]
    assert pinned.parameters["structures_averaged"] == 1


def test_part_of_a_structure_can_be_pinned():
    structure = identified(PROJECT_1, structure=Structure(calendar=(Span(1980),)))
    assert structure["calendar"] == [{"start": "1980"}]
    assert len(structure["development"]) > 1


def test_a_later_close_starts_from_the_stored_structure():
    line = simulated(0, calendar=broken_trend())[0]
    stored = json.loads(json.dumps(identified(cut_line(line, month_of(line.valuation) - 12))))
    forecast = fit_method(line, PTF, TrendOptions(start_from=stored))
    assert forecast.parameters["structure"]["calendar"] == stored["calendar"]
    assert any("began from the stored structure" in note for note in forecast.notes)


@pytest.mark.parametrize(
    "change", [{"calendar": [{"start": "2003Q2"}]}, {"origin": ["2050"]}, {"development": 3}]
)
def test_a_stored_structure_that_no_longer_fits_is_noted(change):
    line = simulated(0)[0]
    forecast = fit_method(line, PTF, TrendOptions(start_from=identified(line) | change))
    assert forecast.reserve == fit_method(line, PTF).reserve
    assert any("no longer fits" in note for note in forecast.notes)


def test_a_back_test_sees_nothing_chosen_with_hindsight():
    options = TrendOptions(
        Structure(origin=()), start_from={}, zero_weights=(ZeroWeight(age=12),), booked_reserve=1
    )
    assert at_defaults(options, "hindsight")[0] == TrendOptions()


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (
            {"structure": Structure(origin=tuple(range(2002, 2011)), calendar=(Span(2001),))},
            "cannot be told apart.*level of 2002.*development trend.*calendar trend from 2001 on",
        ),
        ({"structure": Structure(calendar=(Span(2015),))}, "no cell.*calendar trend from 2015 on"),
        ({"structure": Structure(calendar=(Span(2001), Span(2005)))}, "from 2001 on overlaps"),
        ({"structure": Structure(calendar=(Span(2005, 2003),))}, "must end after it starts"),
        ({"structure": Structure(development=(Span(15),))}, "15 is not among this line's ages"),
        ({"structure": Structure(origin=("last",))}, "last is not among this line's origins"),
        ({"structure": Structure(exposure="premium")}, "needs premium"),
        ({"zero_weights": (ZeroWeight(origin=2010, age=24),)}, "origin 2010, age 24 matches no"),
    ],
)
def test_what_cannot_be_fitted_is_named(options, reason):
    with pytest.raises(NotApplicableError, match=reason):
        identified(simulated(0)[0], **options)


def test_too_few_cells_are_named():
    line = make_line(paid=[[5, 8], [6]])
    with pytest.raises(NotApplicableError, match=r"too few cells.*2001 at 12 months, 2001 at 24"):
        identified(line)
    with pytest.raises(NotApplicableError, match=r"too few cells.*level of 2001"):
        identified(line, model="chain_ladder")


@pytest.mark.parametrize(
    "table",
    [
        {"structure": {"variance": [[12, 0]]}},
        {"structure": {"variance": [[24, 1], [12, 2]]}},
        {"structure": {"development": [{"start": "12"}]}},
        {"structure": {"origin": []}, "model": "cape_cod"},
        {"zero_weights": [{}]},
        {"scenario": "missing"},
        {"scenarios": {"fitted": {}}},
        {"scenarios": {"a": {"calendar": [{"mean": 5}]}}},
        {"scenarios": {"a": {"tail_trend": -0.5}}},
        {"scenarios": {"a": {"future_exposure": {"2011": 0}}}},
    ],
)
def test_bad_settings_are_refused(table):
    with pytest.raises(ValueError, match="Value error"):
        TypeAdapter(TrendOptions).validate_python(table)


def test_the_change_read_for_any_two_flips_is_the_change_from_making_them():
    fit = fit_trends(simulated(3, size=6, calendar=0.1, noise=0.15)[0], TrendOptions())
    candidates = list_candidates(fit.line, fit.places, {})
    design, logs = design_of([c.term for c in candidates], fit.places), fit.observations.logs
    precision, exclusive = prior_precision(candidates, 0.02), [c.exclusive for c in candidates]
    products = cross_products(design, logs, np.ones(len(logs)), precision)
    subset = Subset(candidates, products, precision, len(logs))
    free = subset.free.tolist()
    flips = [(a, b) for a in [NO_CHANGE, *free] for b in free if a < b] + [(NO_CHANGE, NO_CHANGE)]
    pairs, generator = Pairs(*np.transpose(flips), subset.kinds), np.random.default_rng(0)
    for _ in range(6):
        subset.resample(generator.uniform(0, 12, len(free)).tolist())
        start, made = subset.chosen.copy(), []
        for pair in flips:
            wanted = start ^ np.isin(np.arange(len(start)), pair)
            gain = subset.move_to(wanted).gain
            made.append(-gain if wanted[exclusive].sum() <= 1 else np.inf)
            subset.move_to(start)
        assert subset.changes(pairs) == pytest.approx(made, abs=1e-5)
