"""Normal and gamma draws, made a whole array at a time.

numpy makes them one by one, which is slower, and they are much of a close's work. Neither method
here is an approximation.
"""

from math import prod

import numpy as np

from runoff.models.arrays import Floats, Mask

# Pairs of normals made at a time, so that they stay in the processor's cache.
PAIRS = 16_384
# For fewer draws than this, numpy's own are the quicker.
FEWEST_NORMALS, FEWEST_GAMMAS = 2_000, 4_000
# Beyond this shape, under one candidate in 1e13 should be rejected, and rounding would decide.
HUGE_SHAPE = 1e12


def normals(generator: np.random.Generator, *shape: int) -> Floats:
    """Standard normal draws, by Box and Muller (1958)."""
    if (count := prod(shape)) < FEWEST_NORMALS:
        return generator.standard_normal(shape)
    draws = np.empty(count + count % 2)
    for start in range(0, count, 2 * PAIRS):
        _make_normal(_fill_uniform(generator, draws[start : start + 2 * PAIRS]).reshape(2, -1))
    return draws[:count].reshape(shape)


def _fill_uniform(generator: np.random.Generator, out: Floats) -> Floats:
    """Uniform draws of 32 bits, never 0 or 1. A normal from them can reach 6.8 either way."""
    words = generator.integers(2**64, size=(len(out) + 1) // 2, dtype=np.uint64)
    out[:] = words.view(np.int32)[: len(out)]
    out += 2.0**31 + 0.5
    out *= 2.0**-32
    return out


def _make_normal(uniforms: Floats) -> None:
    """In place. The tangent of half the angle gives both its sine and its cosine, and sooner."""
    first, second = uniforms
    radius = np.log(first)
    radius *= -2
    np.sqrt(radius, out=radius)
    second *= np.pi
    tangent = np.tan(second, out=second)
    np.square(tangent, out=first)
    first += 1
    np.divide(radius + radius, first, out=first)
    second *= first
    first -= radius


def gammas(generator: np.random.Generator, shapes: Floats) -> Floats:
    """A gamma draw of scale 1 for each shape, by Marsaglia and Tsang (2000).

    A shape under 1 is drawn as one more, and then shrunk.
    """
    if shapes.size < FEWEST_GAMMAS:
        return generator.standard_gamma(shapes)
    flat = shapes.ravel()
    small = np.flatnonzero(flat < 1)
    centres = flat - 1 / 3
    centres[small] += 1
    with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
        draws, is_kept = _candidates(generator, centres)
        again = np.flatnonzero(~is_kept)
        draws[again] = generator.standard_gamma(centres[again] + 1 / 3)
        if len(small):
            draws[small] *= np.exp(np.log(generator.random(len(small))) / flat[small])
    return draws.reshape(shapes.shape)


def _candidates(generator: np.random.Generator, centres: Floats) -> tuple[Floats, Mask]:
    """Cubes of normals, and which of them pass the test that makes them gamma."""
    normal = normals(generator, len(centres))
    cubes = np.sqrt(9 * centres)
    np.divide(normal, cubes, out=cubes)
    cubes += 1
    cubes *= cubes * cubes
    log_chance = np.log(cubes)
    log_chance += 1 - cubes
    log_chance *= centres
    normal *= normal
    normal /= 2
    log_chance += normal
    is_kept = np.log(_fill_uniform(generator, normal), out=normal) < log_chance
    is_kept |= centres > HUGE_SHAPE
    cubes *= centres
    return cubes, is_kept
