"""Multiplying each Fourier harmonic of a directional distribution by its own factor.

The densities are first *folded* about the first direction, into a part that is even and gives the cosine
coefficients, and a part that is odd and gives the sine coefficients.
"""

from typing import Any, NamedTuple

import numpy as np

from bandmodule.physics.scattering_angles import both_ways
from bandmodule.runtime.compiling import Array, inlined
from bandmodule.runtime.lanes import get, put, zero, zero_lanes

_BLOCK = 2  # harmonics that are summed at once


class Harmonics(NamedTuple):
    """The real Fourier transform over direction, padded to whole blocks; then room for one thread."""

    phases: Array  # [direction, harmonic, (cos, sin)], which is symmetric
    scale: Array  # [harmonic]; of the inverse transform
    folded: Array  # [direction, (even, odd), lane]
    coefficients: Array  # [harmonic, (cos, sin), lane]


def make_harmonics(directions: int) -> Harmonics:
    index = np.arange(directions // 2 + 1)
    angles = 2 * np.pi * (np.outer(index, index) % directions) / directions
    spare = (0, -index.size % _BLOCK)
    phases = np.pad(np.stack([np.cos(angles), np.sin(angles)], axis=-1), [spare, spare, (0, 0)])
    scratch = (zero_lanes(len(phases), 2) for _ in range(2))
    return Harmonics(phases, both_ways(directions) / directions, *scratch)


@inlined
def _store(out: Array, i: int, opposite: int, cos: Any, sin: Any, odd_cos: Any, odd_sin: Any) -> None:
    put(out, 2 * opposite, cos - odd_cos)
    put(out, 2 * opposite + 1, odd_sin - sin)
    put(out, 2 * i, cos + odd_cos)
    put(out, 2 * i + 1, sin + odd_sin)


@inlined
def _transform(phases: Array, size: int, values: Array, out: Array) -> None:
    """out[i, part] = Σ_j phases[i, j, part] · values[j, part], on ``size`` directions.

    If that is even, the sums over even and over odd j also give out[size/2 - i].
    """
    paired = size % 2 == 0
    for i in range(0, (size // 4 if paired else size // 2) + 1, _BLOCK):
        cos0 = sin0 = cos1 = sin1 = odd_cos0 = odd_sin0 = odd_cos1 = odd_sin1 = zero()
        first, second = phases[i], phases[i + 1]
        for pair in range(phases.shape[1] // 2):
            j, k = np.uint64(2 * pair), np.uint64(2 * pair + 1)
            a, b = get(values, 4 * pair), get(values, 4 * pair + 1)
            cos0, sin0 = cos0 + first[j, 0] * a, sin0 + first[j, 1] * b
            cos1, sin1 = cos1 + second[j, 0] * a, sin1 + second[j, 1] * b
            a, b = get(values, 4 * pair + 2), get(values, 4 * pair + 3)
            odd_cos0, odd_sin0 = odd_cos0 + first[k, 0] * a, odd_sin0 + first[k, 1] * b
            odd_cos1, odd_sin1 = odd_cos1 + second[k, 0] * a, odd_sin1 + second[k, 1] * b
        _store(out, i, size // 2 - i if paired else i, cos0, sin0, odd_cos0, odd_sin0)
        _store(out, i + 1, size // 2 - i - 1 if paired else i + 1, cos1, sin1, odd_cos1, odd_sin1)


@inlined
def analyse(harmonics: Harmonics, density: Array) -> None:
    """Fill ``coefficients`` with Σ density · (cos mθ, sin mθ), θ being counted from the first direction."""
    size = density.shape[0]
    for p in range(harmonics.scale.size):
        here, opposite = get(density, p), get(density, size - p if p else 0)
        put(harmonics.folded, 2 * p, (here + opposite) * (0.5 * size * harmonics.scale[p]))
        put(harmonics.folded, 2 * p + 1, here - opposite)
    _transform(harmonics.phases, size, harmonics.folded, harmonics.coefficients)


@inlined
def multiply(harmonics: Harmonics, m: int, factor: Any) -> None:
    """Call this for every harmonic m between ``analyse`` and ``add_back``."""
    factor *= harmonics.scale[m]
    put(harmonics.coefficients, 2 * m, factor * get(harmonics.coefficients, 2 * m))
    put(harmonics.coefficients, 2 * m + 1, factor * get(harmonics.coefficients, 2 * m + 1))


@inlined
def add_back(harmonics: Harmonics, own: Any, added: Any, density: Array) -> None:
    """Set ``density`` to ``own`` times itself plus ``added`` times the sum of the multiplied harmonics."""
    size = density.shape[0]
    _transform(harmonics.phases, size, harmonics.coefficients, harmonics.folded)
    for p in range(harmonics.scale.size):
        even, odd, q = get(harmonics.folded, 2 * p), get(harmonics.folded, 2 * p + 1), size - p if p else 0
        here, opposite = get(density, p), get(density, q)
        put(density, q, own * opposite + added * (even - odd))
        put(density, p, own * here + added * (even + odd))
