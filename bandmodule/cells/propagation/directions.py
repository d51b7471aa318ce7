"""The densities of one cell over direction, as [direction, lane], and how they turn.

What leaves a bin, in space or in direction, carries the bin's density plus

    δ = a b (2a + b) / (a² + 4ab + b²),    or zero if a b ≤ 0,

b being the rise from the bin behind and a the rise to the bin ahead. This is third order where the field
is smooth, lies between the two bins' densities, and follows an exponential decay closely. The limiter
is our own.
"""

from typing import Any, NamedTuple

import numpy as np

from bandmodule.cells.geometry import Vectors
from bandmodule.runtime.compiling import WIDTH, Array, inlined
from bandmodule.runtime.lanes import TINY, above_zero, add_to, get, larger, put, smaller, total, zero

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
    vector: complex, factor: Any, vectors: DirectionVectors, now: Array, start: Array, most: Any, room: Any
) -> None:
    """Add to the gain what turns from bin to bin, at the rate ``factor`` · (``vector`` · direction).

    ``room`` is an array for ``project`` and the gain. No edge takes more than ``most`` times the density
    that its bin held at the ``start`` of the sub-step.
    """
    n, (speeds, gain), relative = now.shape[0], room, vector * vectors.headings[0].conjugate()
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
def positive_scale(whole: Any, positive: Any) -> Any:
    """What a cell's positive densities are scaled by, to pay for filling the negative ones."""
    return above_zero(whole - CALM) * (larger(whole, 0.0) / (positive + TINY))


@inlined
def has_energy(density: Array) -> bool:
    energy = zero()
    for p in range(density.shape[0]):
        energy += get(density, p)
    return total(energy) > 0
