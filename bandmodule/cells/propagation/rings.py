"""The densities of one cell round the ring of directions, as [position, lane] for four frequencies.

What leaves a bin, in space or in direction, carries the bin's density plus

    δ = a b (2a + b) / (a² + 4ab + b²),    or zero if a b ≤ 0,

b being the rise from the bin behind and a the rise to the bin ahead. This is third order where the field
is smooth, lies between the two bins' densities, and follows an exponential decay closely.
"""

from typing import Any

import numpy as np

from bandmodule.cells.lanes import get, larger, put, smaller, zero
from bandmodule.compiled import inlined
from bandmodule.table.slab import Array

TINY = 1e-300
BLOCK = 6  # positions that a convolution sums at once

_CALM = 1e-20  # m² s/rad; less is taken as none, so that the cells ahead of the waves cost nothing


@inlined
def above_zero(value: Any) -> Any:
    """One in the lanes that are, and zero in the others."""
    return smaller(larger(value * 1e300, 0.0), 1.0)


@inlined
def at_face(density: Any, behind: Any, ahead: Any) -> Any:
    """The density that leaves a bin, from the rises behind and ahead of it: at most twice its own."""
    both = larger(behind * ahead, 0.0)
    change = both * (ahead + ahead + behind) / (ahead * ahead + (4.0 * both + (behind * behind + TINY)))
    return larger(density + smaller(change, density), 0.0)


@inlined
def turn(rate: complex, edges: Array, now: Array, start: Array, most: Any, gain: Array) -> None:
    """Add to ``gain`` what crosses each bin's edge anticlockwise, at the speed ``rate`` · edge.

    No edge takes more than ``most`` times the density that its bin held at the ``start`` of the sub-step.
    """
    n = edges.size
    a, b, c = get(now, n - 3), get(now, n - 2), get(now, n - 1)
    d, arriving = get(now, 0), zero()
    for p in range(-1, n):  # the edge after position p; the last is also taken first, for what it brings
        a, b, c, d = b, c, d, get(now, p + 2 if p + 2 < n else p + 2 - n)
        speed = rate.real * edges[p].real + rate.imag * edges[p].imag
        if speed > 0:
            leaving = speed * smaller(at_face(b, b - a, c - b), most * get(start, p if p >= 0 else n - 1))
        else:
            leaving = speed * smaller(at_face(c, c - d, b - c), most * get(start, p + 1 if p + 1 < n else 0))
        if p >= 0:
            put(gain, p, get(gain, p) + (arriving - leaving))
        arriving = leaving


@inlined
def rotate(ring: Array, shift: float, out: Array) -> None:
    """Move a ring ``shift`` positions anticlockwise. It keeps its energy, and a smooth peak its width."""
    n, whole = ring.shape[0], int(np.floor(shift))
    part, target, arriving = shift - whole, whole % n, zero()
    before, own, after = zero(), get(ring, n - 2), get(ring, n - 1)
    for p in range(-1, n):
        before, own, after = own, after, get(ring, p + 1 if p + 1 < n else 0)
        leaving = zero()
        if part > 0:
            face = at_face(own, own - before, after - own)
            leaving = part * (face + part * (own - face))
        if p >= 0:
            put(out, target, larger(own - leaving + arriving, 0.0))
            target = target + 1 if target + 1 < n else 0
        arriving = leaving


@inlined
def convolve(kernel: Array, values: Array, n: int, out: Array) -> None:
    """out[p] = Σ kernel[d] (E[p - d] + E[p + d]), in whole blocks, for the ring E at values[n // 2 :]."""
    half = n // 2
    for p in range(half):
        put(values, p, get(values, n + p))
        put(values, half + n + p, get(values, half + p))
    for first in range(0, n, BLOCK):
        a = b = c = d = e = f = zero()
        for step in range(half + 1):
            weight, left, right = get(kernel, step), half + first - step, half + first + step
            a += weight * (get(values, left) + get(values, right))
            b += weight * (get(values, left + 1) + get(values, right + 1))
            c += weight * (get(values, left + 2) + get(values, right + 2))
            d += weight * (get(values, left + 3) + get(values, right + 3))
            e += weight * (get(values, left + 4) + get(values, right + 4))
            f += weight * (get(values, left + 5) + get(values, right + 5))
        for place, value in enumerate((a, b, c, d, e, f)):
            put(out, first + place, value)


@inlined
def positive_scale(whole: Any, positive: Any) -> Any:
    """What the positive directions of a ring are scaled by, to pay for filling the negative ones."""
    return above_zero(whole - _CALM) * (larger(whole, 0.0) / (positive + TINY))
