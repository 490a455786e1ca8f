"""A recomputation leaves out work, and must still give every figure that it compares."""

from dataclasses import replace

import polars as pl
from polars.testing import assert_frame_equal

from runoff.config.settings import parse_settings
from runoff.models.registry import METHODS, WEIGHTED
from runoff.tasks.audit.recomputation import NOT_COMPARED
from runoff.tasks.job import Job
from runoff.tasks.plan import close_lines
from runoff.tasks.rows import INPUTS
from tests.judging import few_refits
from tests.support import INSURER, load_line


def test_no_method_loses_a_figure_when_only_figures_are_wanted():
    line = load_line(INSURER, "Commercial auto")
    own = {"selected": "ptf", "methods": [name for name in METHODS if name != WEIGHTED]}
    settings = parse_settings({"defaults": own}, "test").for_line(line.name)
    none = pl.DataFrame(schema={"valuation": pl.Date, "load_id": pl.Int64})
    job = Job(line, line, {}, settings, 0, 200, 0, [], none, None)
    with few_refits():
        whole, bare = close_lines([job]), close_lines([replace(job, figures_only=True)])
    compared = whole.keys() - {*NOT_COMPARED, "out_evidence", INPUTS}
    assert {"out_trend_estimates", "out_trend_scenarios", "out_gross_cells"} <= compared
    for table in compared:
        kept = pl.exclude("warnings")
        assert_frame_equal(bare[table].select(kept), whole[table].select(kept))
    assert len(bare["out_evidence"]) < len(whole["out_evidence"])
