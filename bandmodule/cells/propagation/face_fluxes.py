"""What both schemes do at a face: they correct the upwind flux of wide cells, and mirror waves at ice edges.

The upwind flux is corrected so that a cell of any optical width acts as the ice that it holds.

With the upwind flux a cell sends out its mean density. It then transmits at least half of what enters,
however strongly it scatters, and it dissipates too little. Two factors mend that: the density that leaves is
w times the mean, and each face turns back a share t of what crosses it, evenly over direction.

They are our own, chosen so that the cell reflects and transmits exactly as the steady two-stream equations
say. With R = 2/π of the width in scattering lengths, A = α times the mean path across, and k² = A (2R + A),

    w (1 + A / (2w + A + 2R)) = k / sinh k,
    2t / (1 - t) = (A + 2R) [tanh(k/2) / k - 1 / (2w + A + 2R)].

Where the ice changes, a face mirrors the share (√r₁ - √r₂)², r being the reflectivity of each side's edge.

This is the reflection between two media whose amplitude coefficients against open water are small.
"""

from typing import Any

import numpy as np

from bandmodule.cells.geometry import Vectors
from bandmodule.cells.propagation.directions import beside
from bandmodule.runtime.compiling import Array, inlined
from bandmodule.runtime.lanes import (
    TINY,
    above_zero,
    add_to,
    between_zero_and_one,
    exponential,
    get,
    larger,
    root,
    smaller,
    zero,
)

_DIFFUSE_PATH = np.pi / 2  # the mean path of diffuse waves across a cell, over its width


@inlined
def absorption(width: float, transport: Any, loss: Any, path: Any) -> Any:
    """A, for ice that loses direction and energy at these rates (1/m); ``decay.py`` gives the ``path``."""
    return width * loss * (path + (_DIFFUSE_PATH - path) * (transport / (transport + loss + TINY)))


@inlined
def upwind_correction(width: float, transport: Any, loss: Any, path: Any) -> tuple[Any, Any]:
    """w and t for a cell of this ``width`` (m)."""
    a = absorption(width, transport, loss, path)
    b = a + 4 / np.pi * width * transport
    k = root(a * b)
    safe = smaller(larger(k, 1e-3), 200.0)
    decay, small = exponential(-1.0 * safe), larger(1e-6 - k * k, 0.0)  # under 1e-3 the series take over
    over_sinh = 2.0 * safe * decay / (1.0 - decay * decay) + small * (1 / 6)
    half_tanh = (1.0 - decay) / ((1.0 + decay) * larger(k, 1e-3)) + small * (1 / 24)
    linear = a + b - 2.0 * over_sinh
    radical = root(linear * linear + 8.0 * b * over_sinh)
    # The quadratic's root has two forms, and the sign of ``linear`` says which loses no digits.
    apart, positive = radical + larger(linear, -1.0 * linear), above_zero(linear)
    leaving = positive * 2.0 * b * over_sinh / apart + (1.0 - positive) * 0.25 * apart
    resistance = larger(0.5 * b * (half_tanh - 1.0 / (2.0 * leaving + b + TINY)), 0.0)
    return leaving, resistance / (1.0 + resistance)


_FAINTEST_MIRROR = 2.5e-3  # between two cells that carry waves, a weaker one is left out, to save time


@inlined
def worth_mirroring(contrast: Any) -> Any:
    """From 0 to 1, for this difference between the roots of two sides' mean reflectivities."""
    return between_zero_and_one(contrast * contrast * (1 / _FAINTEST_MIRROR) - 1.0)


@inlined
def _reflectivity(roots: tuple[Array, Array], half_circles: float) -> Any:
    """At this angle to the normal; ``roots`` are the two sides' own, in equal bins from 0° to 90°."""
    angles = roots[0].shape[0]
    place = min(max(abs(half_circles - np.rint(half_circles)) * 2 * angles - 0.5, 0.0), angles - 1.0)
    i, j = int(place), min(int(place) + 1, angles - 1)
    lower, upper = get(roots[0], i) - get(roots[1], i), get(roots[0], j) - get(roots[1], j)
    amplitude = lower + (place - i) * (upper - lower)
    return amplitude * amplitude


@inlined
def reflect(
    roots: tuple[Array, Array],
    strength: Any,
    facing: float,
    outwards: tuple[int, int],
    headings: Vectors,
    speeds: Array,
    crossing: Array,
    gains: tuple[Array, Array],
) -> Any:
    """Return the mirrored part of ``crossing`` to the side it came from; give the momentum that this takes.

    A direction's image is shared between the two nearest. Each pair exchanges at one rate both ways, so
    that an isotropic sea stays so.
    """
    n = headings.size
    image = 2 * facing + n / 2 + 2 * n + 1e-12  # so that rounding cannot split an exact one
    x = y = zero()
    for offset, share in enumerate((1 - image % 1, image % 1)):
        p = outwards[0]
        q = (int(image) + offset - p) % n
        for _ in range(outwards[1] if share > 1e-9 else 0):
            if speeds[q] < 0:
                rate = _reflectivity(roots, (2 * p + image % 1 - offset - 2 * facing) / n) * strength
                rate *= share * min(speeds[p], -speeds[q])
                net = rate * (get(crossing, p) - get(crossing, q))
                add_to(gains[1], p, -1.0 * net)
                add_to(gains[0], q, net)
                change = headings[p] - headings[q]
                x, y = x + change.real * net, y + change.imag * net
            p, q = beside(p, 1, n), beside(q, -1, n)
    return x, y
