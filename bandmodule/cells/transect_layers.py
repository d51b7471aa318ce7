"""The waves at the boundaries of a stack of layers: a mirror, the inside of a cell, a mirror, and so on.

If all that lies beyond a layer reflects B, and the layer has kernels R and T, then

    S = (I - R B)⁻¹ T    carries the forward flux across it, and    B' = R + T B S.

The parts of a sea that are even and odd about the normal never mix, so each has its own kernels, over the m
sizes of the angle to the normal. A cell's are those of ``table/slab.py``, in its symbols. With U = L V they
can be written so that T stays accurate however small it is:

    (I + Z)⁻¹ = U C Uᵀ,    T = U C sech²(kW/2) Uᵀ (I + Y)⁻¹,    where C = (Uᵀ U + k tanh(kW/2))⁻¹.

Waves that have only been mirrored keep their sine. So they are followed apart, and stay in the caller's own
bins; only the scattered rest is resolved on the table's.
"""

import math
from typing import NamedTuple

import numpy as np

from bandmodule.cells.band.segments import Segments, cut
from bandmodule.cells.small_matrices import cholesky, diagonal, diagonalise, inverse, plus, product, transpose
from bandmodule.runtime.compiling import WIDTH, Array, compiled, inlined, jit_without_allocation
from bandmodule.runtime.lanes import add_to, get, larger, put, zero, zero_lanes

DARKEST = 230.0  # no cell weakens a wave by more than exp(-230), which keeps clear of slow, denormal numbers


class Layers(NamedTuple):
    """A line of cells. Rates are per unit of the cell's extinction, which is scattering and loss together."""

    turning: Array  # [group, cell, turn, lane]; the rates of scattering through 0..2m bins
    optical: Array  # [group, cell, lane]; the width times the extinction
    mirrors: Array  # [group, boundary, angle, lane]; their reflectivity
    unscattered: Array  # [group, boundary, (forwards, backwards), angle, lane]; for a unit density arriving
    cosines: Array  # [angle]; the mean in each bin, in proportion to its weight in the flux


def unscattered_waves(mirrors: Array, passing: Array) -> Array:
    """The ``unscattered`` of `Layers`, where each cell lets the share ``passing`` through unscattered."""
    cells = passing.shape[1]
    found = np.zeros((len(mirrors), cells + 1, 2, *mirrors.shape[2:]))
    across, beyond = np.ones(mirrors.shape), mirrors[:, cells]
    for cell in reversed(range(cells)):
        beyond, mirror = beyond * passing[:, cell] ** 2, mirrors[:, cell]
        entering = (1 - mirror) / (1 - mirror * beyond)
        across[:, cell + 1] = entering * passing[:, cell]
        found[:, cell, 1] = beyond = mirror + (1 - mirror) * beyond * entering
    across[:, cells] *= 1 - mirrors[:, cells]
    found[:, :, 0] = np.cumprod(across, axis=1)
    found[:, :, 1] *= found[:, :, 0]
    return found


@compiled
def _inside(turning: Array, optical: Array, cosines: Array, parity: float, one: Array) -> tuple[Array, Array]:
    """R and T of one cell. ``one`` is the identity."""
    m, n = cosines.size, 2 * cosines.size
    a, b = np.empty(one.shape), np.empty(one.shape)
    for i in range(m):
        for j in range(m):
            scale = 1 / math.sqrt(cosines[i] * cosines[j])
            onwards = get(turning, abs(i - j)) + parity * get(turning, i + j + 1)
            back = get(turning, n - i - j - 1) + parity * get(turning, n - abs(i - j))
            put(a, i * m + j, scale * (get(one, i * m + j) - onwards))
            put(b, i * m + j, scale * back)
    lower = cholesky(plus(a, 1.0, b))
    u_transposed = transpose(lower)
    squares = product(u_transposed, product(plus(a, -1.0, b), lower))
    diagonalise(squares, u_transposed)

    for_z, for_y, for_t = np.empty((m, WIDTH)), np.empty((m, WIDTH)), np.empty((m, WIDTH))
    for i in range(m):
        for lane in range(WIDTH):
            k = math.sqrt(max(squares[i, i, lane], 1e-40))  # without dissipation one is zero
            depth = min(k * optical[lane], DARKEST)
            left = math.exp(-depth)
            tanh = (1 - left if depth > 0.1 else -math.expm1(-depth)) / (1 + left)
            for_z[i, lane], for_y[i, lane], for_t[i, lane] = k * tanh, tanh / k, 4 * left / (1 + left) ** 2
    u = transpose(u_transposed)
    u_c = product(u, inverse(plus(product(u_transposed, u), 1.0, diagonal(for_z))))
    of_y = inverse(plus(one, 1.0, product(u, product(diagonal(for_y), u_transposed))))
    reflection = plus(product(u_c, u_transposed), -1.0, of_y)
    return reflection, product(product(u_c, diagonal(for_t)), product(u_transposed, of_y))


@compiled
def _add_layer(reflection: Array, transmission: Array, beyond: Array, one: Array) -> tuple[Array, Array]:
    """S and B'."""
    across = product(inverse(plus(one, -1.0, product(reflection, beyond))), transmission)
    return across, plus(reflection, 1.0, product(transmission, product(beyond, across)))


@inlined
def _store(matrix: Array, out: Array) -> None:
    for entry in range(matrix.size // WIDTH):
        put(out, entry, get(matrix, entry))


@compiled
def _respond(
    turning: Array, optical: Array, mirrors: Array, cosines: Array, parity: float, out: Array
) -> None:
    """Fill out[boundary, (forwards, backwards)] with the kernels from the waves that arrive to those there.

    A boundary's point lies before its mirror, but the last lies behind it.
    """
    cells, one = len(optical), diagonal(np.ones(mirrors.shape[1:]))
    beyond = diagonal(mirrors[cells])
    leaving = plus(one, -1.0, beyond)
    for cell in range(cells - 1, -1, -1):
        reflection, transmission = _inside(turning[cell], optical[cell], cosines, parity, one)
        through, beyond = _add_layer(reflection, transmission, beyond, one)
        mirror = diagonal(mirrors[cell])
        entering, beyond = _add_layer(mirror, plus(one, -1.0, mirror), beyond, one)
        _store(product(through, entering), out[cell, 0])
        _store(beyond, out[cell, 1])
    forwards = one
    for cell in range(cells):
        following = product(out[cell, 0], forwards)
        _store(forwards, out[cell, 0])
        _store(product(out[cell, 1], forwards), out[cell, 1])
        forwards = following
    _store(product(leaving, forwards), out[cells, 0])


@inlined
def _scatter(even: Array, odd: Array, unscattered: Array, roots: Array, arriving: Array, out: Array) -> None:
    """The scattered densities in the table's 2m bins. The kernels act on densities times these ``roots``."""
    m = roots.size
    for i in range(m):
        of_even = of_odd = zero()
        for j in range(m):
            left, right = get(arriving, m + j), get(arriving, m - 1 - j)
            of_even += get(even, i * m + j) * (left + right) * roots[j]
            of_odd += get(odd, i * m + j) * (left - right) * roots[j]
        for row, sign in ((m + i, 0.5), (m - 1 - i, -0.5)):
            everything = (0.5 * of_even + sign * of_odd) * (1 / roots[i])
            put(out, row, larger(everything - get(unscattered, i) * get(arriving, row), 0.0))


@jit_without_allocation
def _pass_group(
    responses: Array,
    unscattered: Array,
    roots: Array,
    segments: Segments,
    seas: Array,
    normals: Array,
    scratch: Array,
    out: Array,
) -> None:
    """Add to out[sea, boundary, direction, lane] what the seas[sea, direction, lane] of one group give."""
    m, arriving, scattered = roots.size, scratch[0], scratch[1]
    for sea, normal in enumerate(normals):
        count, given = cut(segments, normal), seas[sea]
        for row in range(2 * m):
            put(arriving, row, 0.0)
        for s in range(count):
            add_to(arriving, segments.bins[s, 0], segments.shares[s, 0] * get(given, segments.bins[s, 1]))
        for point in range(len(unscattered)):
            for way in range(2):
                direct, found = unscattered[point, way], out[sea, point]
                _scatter(
                    responses[0, point, way], responses[1, point, way], direct, roots, arriving, scattered
                )
                for s in range(count):
                    own = np.int64(segments.bins[s, 0])
                    density = get(direct, max(own - m, m - 1 - own)) * get(given, segments.bins[s, 1])
                    density += get(scattered, own)
                    add_to(found, segments.bins[s, 1 + way], segments.shares[s, 1 + way] * density)


def pass_seas(layers: Layers, segments: Segments, seas: Array, normals: Array, spectra: Array) -> None:
    """Fill spectra[sea, boundary, frequency, direction] from seas[group, sea, direction, lane]."""
    (count, points, _, directions), m = spectra.shape, layers.cosines.size
    responses, scratch, roots = zero_lanes(2, points, 2, m, m), zero_lanes(2, 2 * m), np.sqrt(layers.cosines)
    for group, (turning, optical, mirrors, unscattered) in enumerate(zip(*layers[:4], strict=True)):
        for parity, out in zip((1.0, -1.0), responses, strict=True):
            _respond(turning, optical, mirrors, layers.cosines, parity, out)
        found = zero_lanes(count, points, directions)
        _pass_group(responses, unscattered, roots, segments, seas[group], normals, scratch, found)
        own = spectra[:, :, group * WIDTH : (group + 1) * WIDTH]
        own[:] = found.swapaxes(2, 3)[:, :, : own.shape[2]]
