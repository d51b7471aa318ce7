"""Advancing the waves of four frequencies by sub-steps, with advection and the ice's action unsplit.

Over a sub-step the waves travel a distance h, and dE/ds = A(E) - L E. A is the advection, and L the
circulant operator of scattering and dissipation. With x = h L, the two stages are

    Y = (E + ½ h A(E)) / (1 + x/2),
    E' = Y + (Y - E + h A(Y) - h A(E)) (1 + x + x²/3) / (1 + x + x²/2 + x³/6).

This is the midpoint rule where the ice is weak, and damps as e⁻ˣ does where it is strong. A steady state
of the equation is one of the rule, whatever h. The second stage follows the first through the rows just
far enough behind to find its neighbours' Y, which so never leaves the cache.
"""

from typing import Any

import numpy as np

from bandmodule.cells.lanes import WIDTH, get, larger, put, total, zero
from bandmodule.cells.propagation import advection
from bandmodule.cells.propagation.advection import BEVEL, MIRROR, SLOPED
from bandmodule.cells.propagation.faces import Faces
from bandmodule.cells.propagation.metric import Vectors
from bandmodule.cells.propagation.rings import TINY, convolve, positive_scale, turn
from bandmodule.cells.propagation.work import DISTANCE, MOMENTUM, MOST, Work
from bandmodule.compiled import inlined, lean
from bandmodule.table.slab import Array

# The rows of the sums that ``travel`` adds to, in density times area.
ENTERED, LEFT, LOST = range(3)


@inlined
def _around(row: int, slots: int) -> int:
    return int(np.int64(np.uint64(row) % np.uint64(slots)))  # unsigned, as that is far quicker


@inlined
def _slot(faces: Faces, row: int, second: bool) -> int:
    """Where a stage finds the densities of a row: in the waves, or for the second in ``Work.middle``."""
    if not second:
        return row
    return _around(row, 3 * faces.span) if row < faces.cells.size else row - faces.cells.size + 3 * faces.span


@inlined
def _flux(faces: Faces, face: int, second: bool, waves: Array, most: Any, work: Work, flux: Array) -> None:
    """Fill in the density times ``work.speeds`` that crosses a face."""
    ice, axis, rows, now = (
        faces.cells.size,
        faces.axis[face],
        faces.rows[face],
        work.middle if second else waves,
    )
    low, high = work.responses[min(rows[1], ice), axis], work.responses[min(rows[2], ice), axis]
    up = down = zero()
    for way in range(2):
        behind, row, ahead = rows[3 * way], rows[1 + way], rows[2 - way]
        own, other = (high, low) if way else (low, high)
        if total(get(own, SLOPED)) > 0:
            icy = behind < ice, row < ice, ahead < ice
            weights = advection.slope_weights(work.responses[min(behind, ice), axis], own, other, icy)
            line = (
                now[_slot(faces, behind, second)],
                now[_slot(faces, row, second)],
                now[_slot(faces, ahead, second)],
            )
            sent = advection.outflow(line, weights, waves[row], most, work.speeds, 1.0 - 2 * way, flux)
            up, down = (up, sent) if way else (sent, down)
    if total(get(low, SLOPED) + get(high, SLOPED)) < 2 * WIDTH:
        means = (
            advection.diffuse_density(now[_slot(faces, rows[1], second)], waves[rows[1]], most),
            advection.diffuse_density(now[_slot(faces, rows[2], second)], waves[rows[2]], most),
        )
        advection.turn_back(low, high, means, (up, down), work.speeds, flux)


@inlined
def _push(push: Vectors, row: int, weight: Any, momentum: Any) -> None:
    push[row] += complex(total(weight * momentum[0]), total(weight * momentum[1]))


@inlined
def _cross(
    faces: Faces,
    face: int,
    second: bool,
    headings: Vectors,
    waves: Array,
    constants: Array,
    work: Work,
    push: Vectors,
) -> Any:
    """Add a face's flux to the gains on either side, and return what it takes from an inlet."""
    ice, low, high = faces.cells.size, faces.rows[face, 1], faces.rows[face, 2]
    normal, speeds, flux = faces.normal[face], work.speeds, work.room[0]
    lower, upper = (
        work.responses[min(low, ice), faces.axis[face]],
        work.responses[min(high, ice), faces.axis[face]],
    )
    below = work.gains[int(second), _around(low, faces.span) if low < ice else faces.span]
    above = work.gains[int(second), _around(high, faces.span) if high < ice else faces.span]
    for p in range(speeds.size):
        speeds[p] = normal.real * headings[p].real + normal.imag * headings[p].imag
        put(flux, p, 0.0)
    _flux(faces, face, second, waves, get(constants, MOST), work, flux)
    entering = zero()
    if max(low, high) >= ice:
        bevel = faces.bevel[face] * (get(lower, BEVEL) + get(upper, BEVEL))
        weight = bevel if faces.bevel[face] > 0 else 1.0 + bevel
        for p in range(speeds.size):
            put(flux, p, weight * get(flux, p))
            entering += larger(get(flux, p) * (1.0 if low >= ice else -1.0), 0.0)
    for p in range(speeds.size):
        crossing = get(flux, p)
        put(below, p, get(below, p) - crossing)
        put(above, p, get(above, p) + crossing)

    strength = advection.mirror_strength(lower, upper, max(low, high) < ice)
    if total(strength) > 0 and max(low, high) < waves.shape[0] - 1:  # land mirrors nothing
        roots = work.mirrors[min(low, ice)], work.mirrors[min(high, ice)]
        momentum = advection.reflect(roots, strength, normal, headings, speeds, flux, (below, above))
        if second:  # the denser ice takes it
            weight = get(constants, MOMENTUM) * get(constants, DISTANCE)
            share = get(lower, MIRROR) / (get(lower, MIRROR) + get(upper, MIRROR) + TINY)
            _push(push, min(low, ice), weight * share, momentum)
            _push(push, min(high, ice), weight * (1.0 - share), momentum)
    return entering


@inlined
def _update(
    kernel: Array,
    second: bool,
    scale: Any,
    rings: tuple[Array, Array, Array, Array],
    headings: Vectors,
    room: Array,
) -> Any:
    """Make a row's Y, or else its E'; return whether it has waves, and the energy and momentum lost."""
    (start, middle, carried, gain), n, values, result = rings, headings.size, room[1], room[2]
    base, share = (carried, scale) if second else (start, 0.5 * scale)
    for p in range(n):
        put(values, n // 2 + p, get(base, p) + share * get(gain, p))
    convolve(kernel, values, n, result)
    whole = positive = energy = x = y = zero()
    for p in range(n):
        value = get(result, p) + get(middle, p) if second else get(result, p)
        put(result, p, larger(value, 0.0))
        whole, positive = whole + value, positive + larger(value, 0.0)
    keep = positive_scale(whole, positive)
    for p in range(n):
        value = keep * get(result, p)
        lost = get(start, p) + scale * get(gain, p) - value
        put(gain, p, 0.0)
        if second:
            put(start, p, value)
            energy, x, y = energy + lost, x + headings[p].real * lost, y + headings[p].imag * lost
        else:
            put(middle, p, value)
            put(carried, p, -1.0 * lost)
    return total(keep) > 0, energy, (x, y)


@inlined
def _stirs(ring: Array) -> bool:
    energy = zero()
    for p in range(ring.shape[0]):
        energy += get(ring, p)
    return total(energy) > 0


@inlined
def _advance(
    faces: Faces,
    row: int,
    second: bool,
    directions: tuple[Vectors, Vectors],
    waves: Array,
    constants: Array,
    work: Work,
    push: Vectors,
) -> Any:
    """One stage of one row; returns the flux that entered the ice, and the energy that the row lost."""
    (headings, edges), stage, slot, entering = directions, int(second), _slot(faces, row, True), zero()
    for face in range(faces.first[row], faces.first[row + 1]):
        low, high = faces.rows[face, 1], faces.rows[face, 2]
        if work.stirring[stage, low] or work.stirring[stage, high]:
            entering += _cross(faces, face, second, headings, waves, constants, work, push)
            work.reached[stage, low] = work.reached[stage, high] = True
    start, middle, carried = waves[row], work.middle[slot], work.carried[slot]
    if not work.reached[stage, row]:  # calm, as most of a pack is for most frequencies
        if not second:
            work.stirring[1, row] = False
            for p in range(headings.size):
                put(middle, p, 0.0)
                put(carried, p, 0.0)
        return entering, zero()
    gain, capacity = work.gains[stage, _around(row, faces.span)], faces.capacity[row]
    if faces.curvature[row] != 0:
        turn(
            -1j * faces.curvature[row], edges, middle if second else start, start, get(constants, MOST), gain
        )
    rings, scale = (start, middle, carried, gain), get(constants, DISTANCE) * (1 / capacity)
    stirs, lost, momentum = _update(work.kernels[row, stage], second, scale, rings, headings, work.room)
    work.stirring[1 - stage, row], work.reached[stage, row] = (
        stirs or (not second and work.stirring[0, row]),
        False,
    )
    _push(push, row, capacity * get(constants, MOMENTUM), momentum)
    return entering, capacity * lost


@lean
def travel(
    faces: Faces,
    headings: Vectors,
    edges: Vectors,
    waves: Array,
    constants: Array,
    count: int,
    work: Work,
    sums: Array,
    push: Vectors,
) -> None:
    """Advance waves[row, position, lane] in place by ``count`` sub-steps.

    Adds to ``sums``, and to push[ice row] the momentum (N s) that its waves lose; one more row takes none.
    ``edges`` are the unit vectors after each of the ``headings``, over 2 sin(half a bin).
    """
    ice, lag, distance = faces.cells.size, 2 * faces.span, get(constants, DISTANCE)
    for row in range(waves.shape[0]):
        work.stirring[0, row] = work.stirring[1, row] = _stirs(waves[row])
        for p in range(headings.size if row >= ice else 0):
            put(work.middle[_slot(faces, row, True)], p, get(waves[row], p))
    for _ in range(count):
        entering = leaving = lost = zero()
        for place in range(2 * (ice + lag)):
            second = place % 2 == 1
            row = place // 2 - second * lag
            if 0 <= row < ice:
                came, went = _advance(faces, row, second, (headings, edges), waves, constants, work, push)
                entering, lost = entering + second * came, lost + went
        for p in range(headings.size):
            leaving += get(work.gains[1, faces.span], p)
            put(work.gains[1, faces.span], p, 0.0)
        put(sums, ENTERED, get(sums, ENTERED) + distance * entering)
        put(sums, LEFT, get(sums, LEFT) + distance * (entering + leaving))
        put(sums, LOST, get(sums, LOST) + lost)
