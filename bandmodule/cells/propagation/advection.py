"""The energy that crosses a face.

Out of a cell that is narrow beside the scattering length, each direction carries its upwind density with
the limited slope of ``rings.py``.

A cell many scattering lengths wide holds a diffuse field that no such slope describes. Its face turns back
a share of the flux P that arrives, evenly over direction, as the steady two-stream equations say the ice
behind it would. With R = 2/π of the width in scattering lengths, and A = π/2 of the width times α,

    P_out = ((z - ½) P_in + P_mean k / sinh k) / (z + ½),    k² = A (2R + A),    z = (R + A/2) tanh(k/2) / k,

where P_mean is the one-way flux of the cell's mean density. Between the two, the fluxes are blended. Where
the ice changes, a face also mirrors the share (√r₁ - √r₂)², r being the reflectivity of each side's edge.
"""

from typing import Any

import numpy as np

from bandmodule.cells.lanes import exponential, get, larger, put, root, smaller, total, zero
from bandmodule.cells.propagation.metric import Vectors
from bandmodule.cells.propagation.rings import TINY, above_zero, at_face
from bandmodule.compiled import inlined
from bandmodule.table.slab import Array

# A cell's *response* along one axis: the weights of the sloped flux, of P_in and of P_mean; its optical
# width; the rise from a cell behind over that from the face, less one, in a wave that dissipation thins; how
# far a corner that juts into open water is cut off; and the root of its edge's mean reflectivity.
SLOPED, TURNED, EMITTED, DEPTH, STRETCH, BEVEL, MIRROR = range(7)
RESPONSE = 7

_NARROW, _WIDE = 0.8, 2.0  # the values of R between which the blend passes from one flux to the other
_CLEAR = 0.02  # optical widths well under this count as equal
_ALIKE = 0.2  # a smaller contrast downwind is not worth a division
_FAINTEST_MIRROR = 2.5e-3  # between two ice cells, a weaker one is left out


@inlined
def _share(value: Any) -> Any:
    return smaller(larger(value, 0.0), 1.0)


@inlined
def set_response(
    response: Array, width: float, narrowest: float, transport: Any, loss: Any, mirror: Any
) -> None:
    """For ice that loses direction and energy at these rates (1/m), and has this mean reflectivity."""
    r, a = 2 / np.pi * width * transport, np.pi / 2 * width * loss
    wide = _share((r - _NARROW) * (1 / (_WIDE - _NARROW)))
    z, reaching = 0.5 * r, zero() + 1.0
    if total(wide * a) > 0:
        k = larger(root(a * (r + r + a)), 1e-5)
        decay = exponential(-1.0 * k)
        z = z + above_zero(a) * ((r + 0.5 * a) * (1.0 - decay) / ((1.0 + decay) * k) - z)
        reaching += above_zero(a) * (2.0 * k * decay / (1.0 - decay * decay) - 1.0)
    z = larger(z, 0.5)
    put(response, SLOPED, 1.0 - wide)
    put(response, TURNED, wide * (z - 0.5) / (z + 0.5))
    put(response, EMITTED, wide * reaching / (z + 0.5))
    put(response, DEPTH, (transport + loss) * width)
    put(response, STRETCH, smaller(1.0 + a * (0.5 + a * (1 / 6)), 4.0))
    put(response, BEVEL, _share(2 / np.pi * narrowest / _NARROW * transport))
    put(response, MIRROR, root(mirror))


@inlined
def slope_weights(behind: Array, own: Array, ahead: Array, icy: tuple[bool, bool, bool]) -> Any:
    """The weights of the rise behind, of the rise ahead, and of the decay continued in its place.

    A steady field changes with optical distance, so a clear or imposed cell holds what is at the face, half
    a cell away. Downwind, a clear cell only repeats what leaves, and an imposed one knows nothing of it.
    """
    depth, upwind, downwind = get(own, DEPTH), zero() + 1.0, zero() + 1.0
    if not icy[1]:
        return zero(), zero(), zero()
    if icy[0]:
        upwind = (depth - get(behind, DEPTH)) / (depth + get(behind, DEPTH) + _CLEAR)
    if icy[2]:
        downwind = (depth - get(ahead, DEPTH)) / (depth + get(ahead, DEPTH) + _CLEAR)
        downwind = downwind - smaller(larger(downwind, 0.0), _ALIKE * (1.0 - downwind))
    upwind = smaller(upwind, 0.0) + larger(upwind, 0.0) * get(own, STRETCH)
    return 1.0 + upwind, 1.0 - larger(downwind, -1.0 * downwind), larger(downwind, 0.0)


@inlined
def outflow(
    line: tuple[Array, Array, Array],
    weights: Any,
    start: Array,
    most: Any,
    speeds: Array,
    sign: float,
    flux: Array,
) -> Any:
    """Fill in the flux out of the middle ring of ``line`` where the speeds have this sign; return its sum.

    No direction takes more than ``most`` times its density at the ``start`` of the sub-step, which keeps the
    energy positive.
    """
    leaving, continued = zero(), total(weights[2]) > 0
    for p in range(speeds.size):
        if sign * speeds[p] > 0:
            density = get(line[1], p)
            behind, ahead = weights[0] * (density - get(line[0], p)), weights[1] * (get(line[2], p) - density)
            if continued:
                ahead += weights[2] * behind * density / (density + TINY - smaller(behind, 0.0))
            out = speeds[p] * smaller(at_face(density, behind, ahead), most * get(start, p))
            put(flux, p, out)
            leaving += out
    return sign * leaving


@inlined
def diffuse_density(now: Array, start: Array, most: Any) -> Any:
    """The mean over direction, limited as in ``outflow``."""
    present = held = zero()
    for p in range(now.shape[0]):
        present, held = present + get(now, p), held + get(start, p)
    return smaller(present, most * held) * (1 / now.shape[0])


@inlined
def turn_back(low: Array, high: Array, means: Any, sloped: Any, speeds: Array, flux: Array) -> None:
    """Blend the diffuse flux into the sloped one, whose sums up and down are ``sloped``."""
    breadth = 0.0
    for p in range(speeds.size):
        breadth += 0.5 * abs(speeds[p])
    from_low, from_high = get(low, EMITTED) * means[0], get(high, EMITTED) * means[1]
    up = get(low, SLOPED) * sloped[0] * (1 / breadth) + from_low
    down = get(high, SLOPED) * sloped[1] * (1 / breadth) + from_high
    echo = 1.0 / larger(1.0 - get(low, TURNED) * get(high, TURNED), 1e-15)
    up, down = echo * (up + get(low, TURNED) * down), echo * (down + get(high, TURNED) * up)
    upwards = get(low, SLOPED), get(low, TURNED) * down + from_low
    downwards = get(high, SLOPED), get(high, TURNED) * up + from_high
    for p in range(speeds.size):
        kept, diffuse = upwards if speeds[p] > 0 else downwards
        put(flux, p, kept * get(flux, p) + speeds[p] * diffuse)


@inlined
def mirror_strength(low: Array, high: Array, inside: bool) -> Any:
    """From 0 to 1. A diffuse cell turns back so much that its mirror adds nothing."""
    strength, contrast = get(low, SLOPED) * get(high, SLOPED), get(low, MIRROR) - get(high, MIRROR)
    return strength * _share(contrast * contrast * (1 / _FAINTEST_MIRROR) - 1.0) if inside else strength


@inlined
def _reflectivity(roots: tuple[Array, Array], half_turns: float) -> Any:
    """At this angle to the normal; ``roots`` are the two sides' own, in equal bins from 0° to 90°."""
    angles = roots[0].shape[0]
    place = min(max(abs(half_turns - np.rint(half_turns)) * 2 * angles - 0.5, 0.0), angles - 1.0)
    i, j = int(place), min(int(place) + 1, angles - 1)
    lower, upper = get(roots[0], i) - get(roots[1], i), get(roots[0], j) - get(roots[1], j)
    amplitude = lower + (place - i) * (upper - lower)
    return amplitude * amplitude


@inlined
def reflect(
    roots: tuple[Array, Array],
    strength: Any,
    normal: complex,
    headings: Vectors,
    speeds: Array,
    flux: Array,
    gains: tuple[Array, Array],
) -> Any:
    """Return the mirrored part of ``flux`` to the side it came from; give the momentum that this takes.

    A direction's image is shared between the two nearest. Each pair exchanges at one rate both ways, so
    that an isotropic sea stays so.
    """
    n, relative = headings.size, normal * headings[0].conjugate()
    facing = np.arctan2(relative.imag, relative.real) * n / (2 * np.pi)  # the normal's ring position
    image = 2 * facing + n / 2 + 2 * n + 1e-12  # so that rounding cannot split an exact one
    x = y = zero()
    for offset, share in enumerate((1 - image % 1, image % 1)):
        whole = (int(image) + offset) % n
        for p in range(n if share > 1e-9 else 0):
            q = whole - p + n * (p > whole)
            if speeds[p] > 0 > speeds[q]:
                rate = _reflectivity(roots, (2 * p + image % 1 - offset - 2 * facing) / n) * strength
                rate *= share * min(speeds[p], -speeds[q])
                net = rate * (get(flux, p) * (1 / speeds[p]) - get(flux, q) * (1 / speeds[q]))
                put(gains[1], p, get(gains[1], p) - net)
                put(gains[0], q, get(gains[0], q) + net)
                change = headings[p] - headings[q]
                x, y = x + change.real * net, y + change.imag * net
    return x, y
