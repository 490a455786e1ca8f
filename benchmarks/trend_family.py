"""The trend family on triangles whose truth is known, and its speed.

Run from the project's root: python -m benchmarks.trend_family [TRIANGLES]
"""

import resource
import sys
import time

import numpy as np

import runoff
from runoff.models.methods.ptf.method import PTF
from runoff.models.simulation import percentile_of, random_stream, simulate
from tests.models.methods.ptf.simulated import broken_trend, finds_break, simulated
from tests.support import INSURER, fit_method, random_line

TRUTHS = {
    "no calendar trend": {},
    "a steady 10%": {"calendar": 0.1},
    "10%, then 25%": {"calendar": broken_trend()},
    "5%, a new level, noise rising with age": {
        "calendar": 0.05,
        "levels": np.where(np.arange(10) < 6, 0.0, 0.3),
        "noise": np.geomspace(0.1, 0.5, 10),
    },
    "5%, noise 0.4, zeros at late ages": {
        "calendar": 0.05,
        "noise": 0.4,
        "zeros": np.linspace(0, 0.8, 10) ** 2,
    },
}


def rates(triangles: int) -> None:
    print(f"{'Truth':40}{'any trend':>11}{'any break':>11}{'near 2005':>11}{'inside 90%':>12}")
    for number, (name, truth) in enumerate(TRUTHS.items()):
        results = []
        for seed in range(triangles):
            line, outcome = simulated([number, seed], **truth)
            forecast = fit_method(line, PTF)
            structure = forecast.parameters["structure"]
            draws = simulate(forecast, random_stream(seed, name), 2000).total
            spans, inside = len(structure["calendar"]), 0.05 < percentile_of(draws, outcome) < 0.95
            results.append((spans > 0, spans > 1, finds_break(structure), inside))
        print(f"{name:40}" + "".join(f"{rate:11.1%}" for rate in np.mean(results, axis=0)))


def cpu_seconds(work, *arguments):
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def speed() -> None:
    lines = [*runoff.read(INSURER).values()] * 5
    fits = [cpu_seconds(fit_method, line, PTF) for line in lines]
    shown = [cpu_seconds(fit.evidence, random_stream(0))[0] for _, fit in fits[:10]]
    print(f"10 by 10, identification and forecast: {1000 * np.median([s for s, _ in fits]):.0f} ms")
    print(f"10 by 10, evidence: {1000 * np.median(shown):.0f} ms")
    large = random_line(0, origins=120, origin_grain=1, development_grain=1)
    seconds, forecast = cpu_seconds(fit_method, large, PTF)
    print(f"120 by 120, identification and forecast: {seconds:.1f} s")
    print(f"120 by 120, evidence: {cpu_seconds(forecast.evidence, random_stream(0))[0]:.1f} s")
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB")


if __name__ == "__main__":
    rates(int(sys.argv[1]) if sys.argv[1:] else 1000)
    speed()
