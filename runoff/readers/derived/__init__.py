"""Step 4: leaving out what is derived.

A working file holds its data once, and much that follows from it. Each such table is recognized by
its arithmetic, by its formulas or by its shape, and is left out with a remark.
"""

from runoff.readers.deciding.candidates import Candidate, kept
from runoff.readers.derived.completed import cut_projections
from runoff.readers.derived.repeats import leave_out_repeats
from runoff.readers.derived.results import leave_out_results
from runoff.readers.derived.triangle import Triangle


def leave_out_derived(candidates: list[Candidate]) -> None:
    for each in kept(candidates):
        cut_projections(each)
    triangles = [
        Triangle(each, figures, place)
        for place, each in enumerate(kept(candidates))
        for figures in each.figures
        # A table that the settings name is wanted, whatever it holds.
        if not each.table.block
    ]
    if len({each.candidate for each in triangles}) > 1:
        leave_out_repeats(triangles)
        leave_out_results(triangles)
