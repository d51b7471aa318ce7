"""The densities of one cell over direction, as [direction, lane], and how they turn.

What leaves a bin, in space or in direction, carries the bin's density plus

    δ = a b (2a + b) / (a² + 4ab + b²),    or zero if a b ≤ 0,

b being the rise from the bin behind and a the rise to the bin ahead. This is third order where the field
is smooth, lies between the two bins' densities, and follows an exponential decay closely. The limiter
is our own.

Scattering multiplies each harmonic of the densities by its own factor, which is a sum over angles either way.
An even number of directions is first *folded*. The sums of opposite directions hold the even harmonics and
their differences the odd ones. These two parts, each half as long, take half the work of the whole.
"""

from typing import Any, NamedTuple

import numpy as np

from bandmodule.cells.geometry import Vectors
from bandmodule.physics.scattering_angles import both_ways
from bandmodule.runtime.compiling import WIDTH, Array, inlined
from bandmodule.runtime.lanes import (
    TINY,
    above_zero,
    add_to,
    get,
    larger,
    put,
    smaller,
    zero,
    zero_lanes,
)

CALM = 1e-20  # m² s/rad; less is taken as none, so that the cells ahead of the waves cost nothing


class DirectionVectors(NamedTuple):
    """The last two are [(x, y), direction], with zeros to fill the last lanes."""

    headings: Vectors  # [direction]; unit vectors
    centres: Array  # the same
    edges: Array  # the unit vector after each, over 2 sin(half a bin)


def make_direction_vectors(headings: Vectors) -> DirectionVectors:
    half_bin, padded = np.pi / headings.size, np.pad(headings, (0, -headings.size % WIDTH))
    edges = padded * np.exp(1j * half_bin) / (2 * np.sin(half_bin))
    return DirectionVectors(
        headings, np.array([padded.real, padded.imag]), np.array([edges.real, edges.imag])
    )


@inlined
def project(vector: complex, directions: Array, speeds: Array) -> None:
    """The dot product of a vector with each of the centres or edges of a ``DirectionVectors``."""
    for four in range(speeds.size // WIDTH):
        put(speeds, four, vector.real * get(directions[0], four) + vector.imag * get(directions[1], four))


@inlined
def at_face(density: Any, behind: Any, ahead: Any) -> Any:
    """The density that leaves a bin, from the rises behind and ahead of it: at most twice its own."""
    both = larger(behind * ahead, 0.0)
    change = both * (ahead + ahead + behind) / (ahead * ahead + (4.0 * both + (behind * behind + TINY)))
    return density + smaller(change, density)


@inlined
def beside(p: int, step: int, n: int) -> int:
    """The direction one ``step``, of ±1, from ``p`` among ``n``."""
    p += step
    return 0 if p == n else n - 1 if p < 0 else p


@inlined
def arcs(centre: float, n: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """The first direction and the length of the half circle about ``centre`` (in bins), and of the other."""
    first, end = int(centre + 1.75 * n) + 1, int(centre + 2.25 * n) + 1
    length = end - first
    first -= n if first < 2 * n else 2 * n
    return (first, length), (first + length - (n if first + length >= n else 0), n - length)


@inlined
def stretches(arc: tuple[int, int], n: int) -> tuple[tuple[int, int], tuple[int, int]]:
    """An arc as two ranges of directions, either side of the last."""
    return (arc[0], min(arc[0] + arc[1], n)), (0, arc[0] + arc[1] - n)


@inlined
def turn(
    vector: complex, factor: Any, vectors: DirectionVectors, now: Array, start: Array, most: Any, scratch: Any
) -> None:
    """Add to the gain what turns from bin to bin, at the rate ``factor`` · (``vector`` · direction).

    ``scratch`` is an array for ``project`` and the gain. No edge takes more than ``most`` times the density
    that its bin held at the ``start`` of the sub-step.
    """
    n, (speeds, gain), relative = now.shape[0], scratch, vector * vectors.headings[0].conjugate()
    project(vector, vectors.edges, speeds)
    forward, backward = arcs(np.arctan2(relative.imag, relative.real) * (n / (2 * np.pi)) - 0.5, n)
    for step in (1, -1):  # both flows run from where they part, and end where they meet
        p, after, arriving = forward[0], beside(forward[0], step, n), zero()
        before, own = get(now, beside(p, -step, n)), get(now, p)
        for _ in range(forward[1] if step > 0 else backward[1]):
            ahead, speed = get(now, after), speeds[p] if step > 0 else -speeds[after]
            leaving = factor * speed * smaller(at_face(own, own - before, ahead - own), most * get(start, p))
            add_to(gain, p, arriving - leaving)
            p, after, before, own, arriving = after, beside(after, step, n), own, ahead, leaving
        add_to(gain, p, arriving)


@inlined
def rotate(density: Array, shift: float, out: Array) -> None:
    """Move densities ``shift`` bins anticlockwise. They keep their energy, and a smooth peak its width."""
    n, whole = density.shape[0], int(np.floor(shift))
    part, target, arriving = shift - whole, whole % n, zero()
    before, own, after = zero(), get(density, n - 2), get(density, n - 1)
    for p in range(-1, n):
        before, own, after = own, after, get(density, beside(p, 1, n))
        leaving = zero()
        if part > 0:
            face = at_face(own, own - before, after - own)
            leaving = part * (face + part * (own - face))
        if p >= 0:
            put(out, target, larger(own - leaving + arriving, 0.0))
            target = beside(target, 1, n)
        arriving = leaving


@inlined
def positive_scale(whole: Any, positive: Any, calm: float) -> Any:
    """What a cell's positive densities are scaled by, to pay for filling the negative ones."""
    return above_zero(whole - calm) * (larger(whole, 0.0) / (positive + TINY))


_BLOCK = 6  # directions that are summed at once


def synthesis(n: int) -> Array:
    """[part · angle, harmonic]: from the factors of harmonics 0 to n/2 to a kernel for ``convolve``."""
    parts = 2 - n % 2
    harmonics, angles = np.arange(n // 2 + 1), np.arange(n // parts // 2 + 1)
    ways = np.outer(both_ways(n // parts) / 2, both_ways(n))  # ``_sum_angles`` always goes both ways
    weights = ways * np.cos(2 * np.pi / n * np.outer(angles, harmonics)) / n
    return np.vstack([weights * (harmonics % parts == part) for part in range(parts)])


def convolution_scratch(n: int) -> Array:
    """The convolutions of the two parts, and the parts themselves, each continued either way."""
    return zero_lanes(4, 3 * n + _BLOCK)


@inlined
def _sum_angles(kernel: Array, start: int, values: Array, length: int, out: Array) -> None:
    """out[p] = Σ kernel[start + d] (E[p - d] + E[p + d]), in whole blocks, for E at values[length:]."""
    for first in range(0, length, _BLOCK):
        a = b = c = d = e = f = zero()
        for step in range(length // 2 + 1):
            weight, left, right = get(kernel, start + step), length + first - step, length + first + step
            a += weight * (get(values, left) + get(values, right))
            b += weight * (get(values, left + 1) + get(values, right + 1))
            c += weight * (get(values, left + 2) + get(values, right + 2))
            d += weight * (get(values, left + 3) + get(values, right + 3))
            e += weight * (get(values, left + 4) + get(values, right + 4))
            f += weight * (get(values, left + 5) + get(values, right + 5))
        for place, value in enumerate((a, b, c, d, e, f)):
            put(out, first + place, value)


@inlined
def _continued(values: Array, length: int, p: int, value: Any, beyond: Any) -> None:
    put(values, length + p, value)
    put(values, p + 2 * length if 2 * p < length - 1 else p, beyond)


@inlined
def convolve(kernel: Array, base: Array, share: Any, gain: Array, scratch: Array) -> None:
    """Put in scratch[0] the convolution of ``base`` + ``share`` · ``gain``."""
    n, even, odd, sums, differences = base.shape[0], scratch[0], scratch[1], scratch[2], scratch[3]
    half = n // 2
    if n % 2:
        for p in range(n):
            value = get(base, p) + share * get(gain, p)
            _continued(sums, n, p, value, value)
        _sum_angles(kernel, 0, sums, n, even)
        return
    for p in range(half):
        value, opposite = (
            get(base, p) + share * get(gain, p),
            get(base, half + p) + share * get(gain, half + p),
        )
        _continued(sums, half, p, value + opposite, value + opposite)
        _continued(differences, half, p, value - opposite, opposite - value)
    _sum_angles(kernel, 0, sums, half, even)
    _sum_angles(kernel, half // 2 + 1, differences, half, odd)
    for p in range(half):
        put(even, half + p, get(even, p) - get(odd, p))
        put(even, p, get(even, p) + get(odd, p))
