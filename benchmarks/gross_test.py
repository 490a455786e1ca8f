"""Speed of Gross's test, how often it rejects a true method, and how often a false one.

Run from the root of the checkout: `python -m benchmarks.gross_test [TRIANGLES]`.
"""

import sys
import time
from functools import partial
from itertools import product

import numpy as np
from scipy.special import bdtrc

from runoff.models.gross_test import GrossOptions, gross_test
from runoff.models.simulation import random_stream
from tests.models.gross_test import true_methods
from tests.support import load_line, random_line

CHAIN_LADDERS = ("paid_ldf_all", "paid_ldf_last3")
WORLDS = {
    "chain ladder like CMP": (
        partial(true_methods.chain_ladder_like, load_line("gross/cmp.csv")),
        CHAIN_LADDERS,
    ),
    "chain ladder like WC": (
        partial(true_methods.chain_ladder_like, load_line("gross/wc.csv")),
        CHAIN_LADDERS,
    ),
    "chain ladder": (true_methods.true_chain_ladder, CHAIN_LADDERS),
    "Bornhuetter-Ferguson": (true_methods.true_bornhuetter_ferguson, ("paid_bf",)),
    "incurred chain ladder": (true_methods.true_incurred_chain_ladder, ("incurred_ldf_last3",)),
}


def seconds(line, replicates, repeats):
    times = []
    for _ in range(repeats):
        start = time.process_time()
        gross_test(line, GrossOptions(replicates=replicates), np.random.default_rng(0))
        times.append(time.process_time() - start)
    return np.median(times)


def report_speed():
    for name, line in [("10 years", load_line("gross/cmp.csv")), ("30 years", random_line(0, 30))]:
        count, p_values = seconds(line, 0, repeats=9), seconds(line, 199, repeats=1)
        print(f"{name}: counts {1000 * count:.0f} ms, with p-values {p_values:.1f} s of CPU")


def rejected(scores):
    return np.mean([[each.signed_p_value <= 0.05, each.p_value <= 0.05] for each in scores], axis=0)


def report_power(triangles):
    print(f"Of {triangles}: the chain ladder's true error and gap; rejected by signed test, count")
    for change, noise in product((0.05, 0.02, -0.02, -0.05), (0.05, 0.15)):
        generator, scores, errors = random_stream(0, f"{change} {noise}"), [], []
        for _ in range(triangles):
            line, means = true_methods.changing_speed(generator, change, noise)
            [score] = true_methods.scores_of(line, ["paid_ldf_all"], generator).values()
            scores.append(score)
            errors.append(score.projected / means[~np.isnan(score.sides)].sum() - 1)
        signed, count = rejected(scores)
        print(
            f"speed {change:+.0%} a year, noise {noise:4.0%}{np.median(errors):+7.0%}"
            f"{np.median([each.gap for each in scores]):+7.0%}{signed:7.0%}{count:7.0%}",
            flush=True,
        )


def report_rejections(triangles):
    print(f"Rejected at 5%, of {triangles} triangles: by the signed test, the count, the binomial")
    for world, (make, methods) in WORLDS.items():
        generator = random_stream(0, world)
        tests = [
            true_methods.scores_of(make(generator), methods, generator) for _ in range(triangles)
        ]
        for method in methods:
            scores = [test[method] for test in tests]
            signed, count = rejected(scores)
            binomial = np.mean(
                [bdtrc(each.outside - 1, each.cells, 0.1) <= 0.05 for each in scores]
            )
            print(f"{world:24}{method:20}{signed:7.1%}{count:8.1%}{binomial:8.1%}", flush=True)


if __name__ == "__main__":
    report_speed()
    triangles = int(sys.argv[1]) if len(sys.argv) > 1 else 400
    report_rejections(triangles)
    report_power(triangles // 4)
