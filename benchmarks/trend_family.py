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
from tests.models.methods.ptf.simulated import broken_trend, finds_break, moved, simulated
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


UP, DOWN = np.log(1.25), np.log(0.7)
# A move's shape, its size in the logarithm, and the diagonals from its first to the latest.
MOVES = [
    ("step", 0.0, 1),
    *((shape, size, age) for shape in ("blip", "step") for size in (UP, DOWN) for age in (2, 3)),
    *(("trend", size, age) for size in (0.1, -0.1) for age in (2, 3)),
    *((shape, size, 1) for size in (UP, DOWN) for shape in ("blip", "step", "trend")),
]
NOISES = (0.05, 0.15)
WARNINGS = {"move_unsettled", "recent_trend"}


def is_inside(forecast, outcome: float, seed: int) -> bool:
    draws = simulate(forecast, random_stream(seed), 2000).total
    return 0.05 < percentile_of(draws, outcome) < 0.95


def moves(triangles: int) -> None:
    """The error is from the true mean, and the range is tried on the outcome, with its noise."""
    headings = "".join(f"{name:>9}" for name in ("bias", "error", "inside", "warned"))
    print(f"{'':34}" + "".join(f"{f'noise {noise:.0%}':>36}" for noise in NOISES))
    print(f"{'Move':24}{'diagonals':>10}" + headings * len(NOISES))
    for number, (shape, size, age) in enumerate(MOVES):
        name = f"{shape} of {np.expm1(size):+.0%}" if size else "none"
        figures = [scores(number, moved(shape, size, age), noise, triangles) for noise in NOISES]
        print(f"{name:24}{age:10}" + "".join(f"{x:9.1%}" for x in np.ravel(figures)), flush=True)


def scores(number: int, calendar, noise: float, triangles: int) -> list[float]:
    mean = simulated(0, calendar=calendar, noise=0.0)[1] * np.exp(noise**2 / 2)
    results = []
    for seed in range(triangles):
        line, outcome = simulated([number, seed], calendar=calendar, noise=noise)
        forecast = fit_method(line, PTF)
        warned = any(each.code in WARNINGS for each in forecast.warnings)
        results.append((forecast.reserve / mean - 1, is_inside(forecast, outcome, seed), warned))
    errors, inside, warned = np.transpose(results)
    return [np.median(errors), np.median(np.abs(errors)), inside.mean(), warned.mean()]


def rates(triangles: int) -> None:
    headings = ("any trend", "any break", "near 2005", "any jump", "inside 90%")
    print(f"{'Truth':40}" + "".join(f"{heading:>11}" for heading in headings))
    for number, (name, truth) in enumerate(TRUTHS.items()):
        results = []
        for seed in range(triangles):
            line, outcome = simulated([number, seed], **truth)
            forecast = fit_method(line, PTF)
            structure = forecast.parameters["structure"]
            spans, jumps = len(structure["calendar"]), structure["blips"] + structure["steps"]
            inside = is_inside(forecast, outcome, seed)
            results.append((spans > 0, spans > 1, finds_break(structure), bool(jumps), inside))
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
    count = int(sys.argv[1]) if sys.argv[1:] else 50
    moves(count)
    rates(4 * count)
    speed()
