"""The energy that crosses a face, for one frequency.

Out of a cell that is narrow beside the scattering length, each direction carries its upwind density plus

    δ = a b (2a + b) / (a² + 4ab + b²),    or zero if a b ≤ 0,

b being the rise from the cell behind and a the rise to the cell ahead. This is third order where the field
is smooth, makes no new extremes, and follows an exponential decay closely.

A cell many scattering lengths wide holds a diffuse field that no such slope describes. Its face turns back
a share of the flux P that arrives, evenly over direction, as the steady two-stream equations say the ice
behind it would. With R = 2/π of the width in scattering lengths, and A = π/2 of the width times α,

    P_out = ((z - ½) P_in + P_mean k / sinh k) / (z + ½),    k² = A (2R + A),    z = (R + A/2) tanh(k/2) / k,

where P_mean is the one-way flux of the cell's mean density. Between the two, the fluxes are blended.
"""

from typing import NamedTuple

import numpy as np

from bandmodule.cells.faces import Faces
from bandmodule.compiled import inlined
from bandmodule.table.slab import Array

# The columns of Cells.response: the weights of the slope's flux, of P_in and of P_mean.
SLOPED, TURNED, EMITTED = range(3)

_NARROW, _WIDE = 0.8, 2.0  # the values of R between which the blend passes from one flux to the other
_FAINTEST_MIRROR = 5e-4  # a weaker one is left out
_CLEAR = 0.02  # optical depths well under this count as equal
_TINY = 1e-300


class Ring(NamedTuple):
    """The directions of travel, in a cell's frame."""

    first: float  # radians
    cosines: Array  # [position]
    sines: Array
    edge_cosines: Array  # after each position, and over 2 sin(half a bin)
    edge_sines: Array


class Cells(NamedTuple):
    """What the ice in each row does at its faces."""

    response: Array  # [row, axis, 3]
    depths: Array  # [row, axis]; the width over the length in which waves lose direction or energy
    bevelled: Array  # [row]; how far a jutting corner is cut off
    mirror: Array  # [row, angle]; the square root of an edge's reflectivity
    mean_mirror: Array  # [row]; of that, over the flux of a diffuse sea


def make_ring(angles: Array) -> Ring:
    half = np.pi / angles.size
    edges = np.exp(1j * (angles + half)) / (2 * np.sin(half))
    return Ring(float(angles[0]), np.cos(angles), np.sin(angles), edges.real.copy(), edges.imag.copy())


@inlined
def set_response(cells: Cells, row: int, widths: Array, transport: float, loss: float) -> None:
    """Fill in a row whose ice has these rates (1/m) of losing direction and energy."""
    cells.bevelled[row] = min(2 / np.pi * transport * min(widths[0], widths[1]) / _NARROW, 1.0)
    for axis in range(2):
        r, a = 2 / np.pi * transport * widths[axis], np.pi / 2 * loss * widths[axis]
        wide = min(max((r - _NARROW) / (_WIDE - _NARROW), 0.0), 1.0)
        z, reaching = r / 2, 1.0
        if wide > 0 and a > 0:
            k = np.sqrt(a * (2 * r + a))
            lost = -np.expm1(-k)
            z, reaching = (r + a / 2) * lost / (2 - lost) / k, 2 * k * (1 - lost) / (lost * (2 - lost))
        z = max(z, 0.5)
        cells.depths[row, axis] = (transport + loss) * widths[axis]
        cells.response[row, axis, SLOPED] = 1 - wide
        cells.response[row, axis, TURNED] = wide * (z - 0.5) / (z + 0.5)
        cells.response[row, axis, EMITTED] = wide * reaching / (z + 0.5)


@inlined
def at_face(density: float, behind: float, ahead: float) -> float:
    """The density at a cell's downwind face, from the rises behind and ahead of it."""
    both = max(behind * ahead, 0.0)
    change = both * (2 * ahead + behind) / (ahead * ahead + 4 * both + behind * behind + _TINY)
    return density + min(change, density)


@inlined
def _contrast(depths: Array, axis: int, row: int, other: int, ice: int) -> float:
    """From -1 where the other row is far the more opaque, to 1 where it is clear or imposed."""
    own, beside = depths[row, axis], depths[other, axis]
    return 1.0 if other >= ice else (own - beside) / (own + beside + _CLEAR)


@inlined
def _slope_weights(depths: Array, axis: int, behind: int, row: int, ahead: int, ice: int) -> tuple:
    """The weights of the rise behind, of the rise ahead, and of the decay continued in its place.

    A steady field changes with optical distance, so a clear cell holds what is at the face, half a cell
    away. Downwind, such a cell only repeats what leaves, and an imposed one knows nothing of it.
    """
    downwind = _contrast(depths, axis, row, ahead, ice)
    upwind = _contrast(depths, axis, row, behind, ice) if row < ice else -1.0
    return 1 + upwind, 1 - abs(downwind), max(downwind, 0.0)


@inlined
def _sloped_flux(
    faces: Faces,
    face: int,
    depths: Array,
    normal: complex,
    ring: Ring,
    now: Array,
    start: Array,
    most: float,
    flux: Array,
) -> None:
    ice, axis = faces.cells.size, faces.axis[face]
    a, b, c, d = faces.rows[face, 0], faces.rows[face, 1], faces.rows[face, 2], faces.rows[face, 3]
    far_low, low, high, far_high, low_start, high_start = now[a], now[b], now[c], now[d], start[b], start[c]
    up, down = _slope_weights(depths, axis, a, b, c, ice), _slope_weights(depths, axis, d, c, b, ice)
    for p in range(flux.size):
        speed = normal.real * ring.cosines[p] + normal.imag * ring.sines[p]
        rise = high[p] - low[p]
        upwards = low[p], up[0] * (low[p] - far_low[p]), up[1] * rise, up[2], low_start[p]
        downwards = high[p], down[0] * (high[p] - far_high[p]), -down[1] * rise, down[2], high_start[p]
        density, behind, ahead, continued, held = upwards if speed > 0 else downwards
        ahead += continued * behind * density / (density - min(behind, 0.0) + _TINY)
        flux[p] = speed * min(max(at_face(density, behind, ahead), 0.0), most * held)


@inlined
def _mean(row: int, now: Array, start: Array, most: float) -> float:
    present = held = 0.0
    for p in range(now.shape[1]):
        present += now[row, p]
        held += start[row, p]
    return min(present, most * held) / now.shape[1]


@inlined
def _turn_back(
    low: Array, high: Array, low_mean: float, high_mean: float, normal: complex, ring: Ring, flux: Array
) -> None:
    """Blend in the diffuse flux of the two cells, whose responses are ``low`` and ``high``."""
    up = down = one_way = 0.0
    for p in range(flux.size):
        up += max(flux[p], 0.0)
        down -= min(flux[p], 0.0)
        one_way += max(normal.real * ring.cosines[p] + normal.imag * ring.sines[p], 0.0)
    up = low[SLOPED] * up / one_way + low[EMITTED] * low_mean
    down = high[SLOPED] * down / one_way + high[EMITTED] * high_mean
    echo = 1 / max(1 - low[TURNED] * high[TURNED], 1e-15)
    up, down = echo * (up + low[TURNED] * down), echo * (down + high[TURNED] * up)
    upwards = low[SLOPED], low[TURNED] * down + low[EMITTED] * low_mean
    downwards = high[SLOPED], high[TURNED] * up + high[EMITTED] * high_mean
    for p in range(flux.size):
        speed = normal.real * ring.cosines[p] + normal.imag * ring.sines[p]
        kept, diffuse = upwards if speed > 0 else downwards
        flux[p] = kept * flux[p] + speed * diffuse


@inlined
def face_flux(
    faces: Faces, face: int, cells: Cells, ring: Ring, now: Array, start: Array, most: float, flux: Array
) -> complex:
    """Fill in flux[position], the density times the face's breadth across it, and return the normal.

    No face takes more than ``most`` times the density that its cell held at the ``start`` of the
    sub-step, which keeps the energy positive.
    """
    low, high, axis = faces.rows[face, 1], faces.rows[face, 2], faces.axis[face]
    normal = faces.normal[face] + faces.bevel[face] * cells.bevelled[min(low, high)]
    _sloped_flux(faces, face, cells.depths, normal, ring, now, start, most, flux)
    if min(cells.response[low, axis, SLOPED], cells.response[high, axis, SLOPED]) < 1:
        means = _mean(low, now, start, most), _mean(high, now, start, most)
        _turn_back(cells.response[low, axis], cells.response[high, axis], *means, normal, ring, flux)
    return normal


@inlined
def mirror_strength(faces: Faces, face: int, cells: Cells) -> float:
    """From 0 to 1. A diffuse cell turns back so much that its mirror adds nothing, and land has none."""
    low, high, axis = faces.rows[face, 1], faces.rows[face, 2], faces.axis[face]
    contrast = (cells.mean_mirror[low] - cells.mean_mirror[high]) ** 2 / _FAINTEST_MIRROR
    if contrast <= 1 or max(low, high) == faces.cells.size + faces.inlets.size:
        return 0.0
    return min(contrast - 1, 1.0) * cells.response[low, axis, SLOPED] * cells.response[high, axis, SLOPED]


@inlined
def reflect(
    mirrors: tuple[Array, Array], strength: float, normal: complex, ring: Ring, flux: Array, gains: tuple
) -> complex:
    """Return the mirrored part of ``flux`` to the side it came from; give the momentum that this takes."""
    n, angles = flux.size, mirrors[0].size
    facing = (np.arctan2(normal.imag, normal.real) - ring.first) * n / (2 * np.pi)  # in bins
    image = (2 * facing + n / 2) % n
    whole, part = int(image), image - int(image)
    momentum = 0j
    for p in range(n):
        half_turns = (p - facing) * 2 / n
        place = min(max(abs(half_turns - np.rint(half_turns)) * 2 * angles - 0.5, 0.0), angles - 1.0)
        i, j = int(place), min(int(place) + 1, angles - 1)
        lower, upper = mirrors[0][i] - mirrors[1][i], mirrors[0][j] - mirrors[1][j]
        mirrored = strength * (lower + (place - i) * (upper - lower)) ** 2 * abs(flux[p])
        sender, receiver = (gains[0], gains[1]) if flux[p] > 0 else (gains[1], gains[0])
        receiver[p] -= mirrored
        momentum += mirrored * complex(ring.cosines[p], ring.sines[p])
        for q, share in (((whole - p) % n, 1 - part), ((whole + 1 - p) % n, part)):
            sender[q] += share * mirrored
            momentum -= share * mirrored * complex(ring.cosines[q], ring.sines[q])
    return momentum


@inlined
def wrap(values: Array, margin: int, out: Array) -> None:
    """Copy a ring into ``out`` with ``margin`` more positions at either end."""
    n = values.size
    middle, after, last = out[margin:], out[margin + n :], values[n - margin :]
    for p in range(n):
        middle[p] = values[p]
    for p in range(margin):
        out[p], after[p] = last[p], values[p]


@inlined
def turn(
    curvature: complex, ring: Ring, now: Array, start: Array, most: float, room: Array, gain: Array
) -> None:
    """Add to ``gain`` what passes between neighbouring directions as the frame turns."""
    n, density, held, flux = now.size, room[0], room[1], room[2]
    wrap(now, 2, density)
    wrap(start, 2, held)
    for p in range(n):
        speed = curvature.imag * ring.edge_cosines[p] - curvature.real * ring.edge_sines[p]
        a, b, c, d = density[p + 1], density[p + 2], density[p + 3], density[p + 4]
        upwards, downwards = (b, b - a, c - b, held[p + 2]), (c, c - d, b - c, held[p + 3])
        own, behind, ahead, limit = upwards if speed > 0 else downwards
        flux[p + 1] = speed * min(max(at_face(own, behind, ahead), 0.0), most * limit)
    flux[0] = flux[n]
    for p in range(n):
        gain[p] += flux[p] - flux[p + 1]
