"""The energy that crosses a face.

Out of a cell that is narrow beside the scattering length, each direction carries its upwind density with
the limited slope of ``directions.py``.

A cell many scattering lengths wide holds a diffuse field that no such slope describes. Its face turns back
a share of the flux P that arrives, evenly over direction, as the steady two-stream equations say the ice
behind it would. With R = 2/π of the width in scattering lengths, and A the dissipation across it,

    P_out = ((z - ½) P_in + P_mean k / sinh k) / (z + ½),    k² = A (2R + A),    z = (R + A/2) tanh(k/2) / k,

where P_mean is the one-way flux of the cell's mean density. Between the two, the fluxes are blended.

Nor does a slope describe waves that dissipation thins many times over within the cell. There the density
that leaves is w times the mean, as in ``face_fluxes.py``.

A mesh has no line of cells along which to take a slope, so it uses the corrected fluxes of
``face_fluxes.py``.
"""

from typing import Any

import numpy as np

from bandmodule.cells.propagation.directions import at_face, stretches
from bandmodule.cells.propagation.face_fluxes import absorption, upwind_correction, worth_mirroring
from bandmodule.cells.propagation.faces import bevel_share
from bandmodule.runtime.compiling import Array, inlined
from bandmodule.runtime.lanes import (
    TINY,
    above_zero,
    between_zero_and_one,
    exponential,
    get,
    larger,
    put,
    root,
    smaller,
    total,
    zero,
)

# A cell's *response* along one axis: the weights of the sloped flux, of P_in and of P_mean; its optical
# width; the rise from a cell behind over that from the face, less one, in a wave that dissipation thins; how
# far a corner that juts into open water is cut off; the root of its edge's mean reflectivity; the weight of
# the slope, and a factor on the density that leaves with it; and the diffusivity of rays over the width.
SLOPED, TURNED, EMITTED, OPTICAL, STRETCH, BEVEL, MIRROR, GENTLE, THINNED, SMOOTHING = range(10)
RESPONSE = 10
_GENTLE, _STEEP = 1.0, 2.0  # the values of A between which w takes over from the slope

_NARROW, _WIDE = 0.8, 2.0  # the values of R between which the blend passes from one flux to the other
_CLEAR = 0.02  # optical widths well under this count as equal
_MIN_CONTRAST = 0.2  # a smaller contrast downwind is not worth a division


@inlined
def set_response(
    response: Array, width: float, narrowest: float, transport: Any, loss: Any, mirror: Any, path: Any
) -> None:
    """For ice that loses direction and energy at these rates (1/m), and has this mean reflectivity."""
    r, a = 2 / np.pi * width * transport, absorption(width, transport, loss, path)
    steep, thinned = between_zero_and_one((a - _GENTLE) * (1 / (_STEEP - _GENTLE))), zero()
    if total(steep) > 0:
        leaving, turned = upwind_correction(width, transport, loss, path)
        thinned = steep * (1.0 - turned) * leaving
    put(response, GENTLE, 1.0 - steep)
    put(response, THINNED, thinned)
    wide = between_zero_and_one((r - _NARROW) * (1 / (_WIDE - _NARROW)))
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
    put(response, OPTICAL, (transport + loss) * width)
    a = np.pi / 2 * width * loss
    put(response, STRETCH, smaller(1.0 + a * (0.5 + a * (1 / 6)), 4.0))
    put(response, BEVEL, bevel_share(narrowest, transport))
    put(response, MIRROR, root(mirror))


@inlined
def set_mesh_response(
    response: Array, width: float, transport: Any, loss: Any, mirror: Any, path: Any
) -> None:
    """As ``set_response``, for one face of a mesh's cell."""
    leaving, turned = upwind_correction(width, transport, loss, path)
    for entry in range(RESPONSE):
        put(response, entry, 0.0)
    put(response, GENTLE, 1.0)
    put(response, SLOPED, (1.0 - turned) * leaving)
    put(response, TURNED, turned)
    put(response, MIRROR, root(mirror))


@inlined
def slope_weights(behind: Array, own: Array, ahead: Array, listed: tuple[bool, bool, bool]) -> Any:
    """The weights of the rise behind, of the rise ahead, and of the decay continued in its place.

    A steady field changes with optical distance, so a clear or imposed cell holds what is at the face, half
    a cell away. Downwind, a clear cell only repeats what leaves, and an imposed one knows nothing of it.
    """
    optical, upwind, downwind = get(own, OPTICAL), zero() + 1.0, zero() + 1.0
    if not listed[1]:
        return zero(), zero(), zero()
    if listed[0]:
        upwind = (optical - get(behind, OPTICAL)) / (optical + get(behind, OPTICAL) + _CLEAR)
    if listed[2]:
        downwind = (optical - get(ahead, OPTICAL)) / (optical + get(ahead, OPTICAL) + _CLEAR)
        downwind = downwind - smaller(larger(downwind, 0.0), _MIN_CONTRAST * (1.0 - downwind))
    upwind = smaller(upwind, 0.0) + larger(upwind, 0.0) * get(own, STRETCH)
    return 1.0 + upwind, 1.0 - larger(downwind, -1.0 * downwind), larger(downwind, 0.0)


@inlined
def outflow(
    line: tuple[Array, Array, Array],
    weights: Array,
    response: Array,
    continued: bool,
    start: Array,
    most: Any,
    arc: tuple[int, int],
    crossing: Array,
) -> None:
    """Fill in the densities that leave the middle cell of ``line`` in the directions of ``arc``.

    No direction takes more than ``most`` times its density at the ``start`` of the sub-step, which keeps the
    energy positive. The last of the ``slope_weights`` counts only if ``continued``.
    """
    first, second, third = get(weights, 0), get(weights, 1), get(weights, 2)
    gentle, thinned = get(response, GENTLE), get(response, THINNED)
    for stretch in stretches(arc, start.shape[0]):
        for p in range(*stretch):
            density = get(line[1], p)
            behind, ahead = first * (density - get(line[0], p)), second * (get(line[2], p) - density)
            if continued:
                ahead += third * behind * density / (density + TINY - smaller(behind, 0.0))
            put(
                crossing,
                p,
                smaller(gentle * at_face(density, behind, ahead) + thinned * density, most * get(start, p)),
            )


@inlined
def _flux(arc: tuple[int, int], speeds: Array, crossing: Array) -> tuple[Any, float]:
    """The flux of these densities over an arc, and that of unit density; both are negative inwards."""
    carried, breadth = zero(), 0.0
    for stretch in stretches(arc, crossing.shape[0]):
        for p in range(*stretch):
            carried, breadth = carried + speeds[p] * get(crossing, p), breadth + speeds[p]
    return carried, breadth


@inlined
def diffuse_density(now: Array, start: Array, most: Any) -> Any:
    """The mean over direction, limited as in ``outflow``."""
    present = held = zero()
    for p in range(now.shape[0]):
        present, held = present + get(now, p), held + get(start, p)
    return smaller(present, most * held) * (1 / now.shape[0])


@inlined
def _blend(arc: tuple[int, int], kept: Any, diffuse: Any, crossing: Array) -> None:
    for stretch in stretches(arc, crossing.shape[0]):
        for p in range(*stretch):
            put(crossing, p, kept * get(crossing, p) + diffuse)


@inlined
def turn_back(near: Array, far: Array, means: Any, halves: Any, speeds: Array, crossing: Array) -> None:
    """Blend the diffuse densities into the sloped ones; ``halves`` are the arcs that go out and come in."""
    (outward, breadth), (inward, _) = _flux(halves[0], speeds, crossing), _flux(halves[1], speeds, crossing)
    from_near, from_far = get(near, EMITTED) * means[0], get(far, EMITTED) * means[1]
    out = from_near + get(near, SLOPED) * outward * (1 / breadth)
    back = from_far - get(far, SLOPED) * inward * (1 / breadth)
    echo = 1.0 / larger(1.0 - get(near, TURNED) * get(far, TURNED), 1e-15)
    out, back = echo * (out + get(near, TURNED) * back), echo * (back + get(far, TURNED) * out)
    _blend(halves[0], get(near, SLOPED), get(near, TURNED) * back + from_near, crossing)
    _blend(halves[1], get(far, SLOPED), get(far, TURNED) * out + from_far, crossing)


@inlined
def mirror_strength(near: Array, far: Array, inside: bool) -> Any:
    """From 0 to 1. A diffuse cell turns back so much that its mirror adds nothing."""
    strength, contrast = get(near, SLOPED) * get(far, SLOPED), get(near, MIRROR) - get(far, MIRROR)
    return strength * worth_mirroring(contrast) if inside else strength
