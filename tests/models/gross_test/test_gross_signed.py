"""The signed test, and the regressions that a report shows."""

import numpy as np
import pytest
from pytest import approx

import runoff
from runoff.models.gross_test import GrossOptions, gross_test
from runoff.reports.evidence_frames import evidence_frames
from tests.models.gross_test import true_methods
from tests.models.gross_test.test_gross_published import published
from tests.support import DATA, load_line, random_line


def run(line, **options):
    return gross_test(line, GrossOptions(**options), np.random.default_rng(0))


def frames_of(example, **options):
    line = load_line(f"gross/{example}.csv")
    return evidence_frames(run(line, year_leverage="log", **options).evidence)


def test_the_chain_ladder_is_rejected_on_16_of_20_lines_that_settle_ever_faster():
    generator = np.random.default_rng(0)
    lines = runoff.read(DATA / "lines" / "gross_speedup.csv", cumulative=True).values()
    scores = [true_methods.scores_of(e, ["paid_ldf_all"], generator)["paid_ldf_all"] for e in lines]
    assert len(scores) == 20 and all(each.gap > each.usual_gap for each in scores)
    assert sum(each.signed_p_value <= 0.05 for each in scores) >= 16


@pytest.mark.parametrize(("change", "way"), [(0.08, "high"), (-0.08, "low")])
def test_the_finding_says_which_way_and_by_about_how_much(change, way):
    line, means = true_methods.changing_speed(np.random.default_rng(0), change, 0.02)
    result = run(line, replicates=199)
    score, finding = result.parameters["methods"]["paid_ldf_all"], result.evidence.findings[0]
    assert f"chain ladder (all years) as too {way}, by about {abs(score['gap']):.0%}" in finding
    error = score["projected"] / means[:, :9][~line.observed[:, :9]].sum() - 1
    assert 0.5 < score["gap"] / error < 1.1


def test_the_gap_adds_up_his_published_projections():
    frames, cells = frames_of("cmp"), published("cmp_cells")["cells"]
    score = frames["gross_tests"].filter(method="paid_ldf_all").row(0, named=True)
    assert score["projected"] == approx(sum(cell["paid_ldf_all"] for cell in cells), abs=36)
    low, high = (sum(cell[bound] for cell in cells) for bound in ("low", "high"))
    assert low < score["regression_mean"] < high
    assert score["gap"] == approx(score["projected"] / score["regression_mean"] - 1)
    assert score["signed_p_value"] is None


def test_the_regression_behind_2009_at_four_years_is_that_of_his_slides():
    frames = frames_of("cmp", show_origin=2009, show_age=48)
    his = published("cmp_2009_age4")["selected"]
    terms = frames["The regression behind 2009 at 48 months"]
    assert terms["Coefficient"].to_list() == approx(his["coefficients"], abs=1e-5)
    assert (terms["t"].abs() > 1).all()
    data = frames["The data behind 2009 at 48 months"]
    assert data["Case reserves"][0] == approx(12_476_803 - 9_312_546)
    assert np.log(data["Payment"][0]) == approx(14.2568716)
    assert data["Fitted"][-1] * np.exp(his["sigma"] ** 2 / 2) == approx(his["mean"], abs=1)


@pytest.mark.parametrize(
    ("predictor", "origin", "age", "his"),
    [
        ("premium", "2009", 48, -0.19),
        ("premium", "2010", 36, -0.46),
        ("paid to date", "2006", 96, 2.0),
        ("case reserves", "2010", 24, 1.30),
        ("case reserves", "2004", 96, 1.62),
        ("case reserves", "2010", 36, 0.0),
        ("the latest year's payments", "2007", 72, 1.79),
    ],
)
def test_the_grids_of_exponents_are_those_of_his_slides(predictor, origin, age, his):
    grid = frames_of("cmp")[f"Exponents of {predictor}"]
    assert grid.filter(Origin=origin)[f"{age} months"].item() == approx(his, abs=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_each_cells_coefficients_give_its_mean_again(seed):
    """The variance of the logarithm is worked back from the interval."""
    line = random_line(seed)
    frames = evidence_frames(run(line).evidence)
    paid, incurred = line.cumulative("paid"), line.cumulative("incurred")
    for cell in frames["gross_cells"].filter(method="paid_bf").iter_rows(named=True):
        row = line.origin_labels.index(cell["label"])
        now = row, line.latest_columns[row]
        amounts = {"constant": np.e, "year": np.exp(row + 1), "paid": paid[now]}
        amounts |= {"premium": line.latest("premium")[row], "case": (incurred - paid)[now]}
        amounts["incremental"] = line.increments("paid")[now]
        terms = frames["gross_regressions"].filter(label=cell["label"], age=cell["age"])
        fit = sum(b * np.log(amounts[name]) for name, b in terms["term", "coefficient"].rows())
        rows = 11 - cell["age"] // 12
        variance = np.log1p(rows * (cell["mean"] ** 2 / (cell["low"] * cell["high"]) - 1))
        assert np.exp(fit + variance / 2) == approx(cell["mean"])


def test_by_default_the_largest_miss_is_shown_and_an_untested_cell_is_not_passed_over():
    cells = frames_of("cmp")["gross_cells"].filter(method="paid_ldf_all")
    worst = cells.row((cells["projected"] - cells["mean"]).abs().arg_max(), named=True)
    title = f"The regression behind {worst['label']} at {worst['age']} months"
    result = run(load_line("gross/cmp.csv"), year_leverage="log", show_origin="1999")
    assert title in frames_of("cmp") and title in evidence_frames(result.evidence)
    assert "No tested cell matches" in result.notes[-1]
