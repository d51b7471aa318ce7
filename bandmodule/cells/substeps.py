"""Advancing the waves of one frequency by sub-steps, with advection and the ice's action unsplit.

Over a sub-step the waves travel a distance h, and dE/ds = A(E) - L E. A is the advection, and L the
circulant operator of scattering and dissipation. With x = h L,

    Y = (E + ½ h A(E)) / (1 + x/2),
    E' = Y + (Y - E + h A(Y) - h A(E)) (1 + x + x²/3) / (1 + x + x²/2 + x³/6).

This is the midpoint rule where the ice is weak, and damps as e⁻ˣ does where it is strong. A steady state
of the equation is one of the rule, whatever h.
"""

from typing import NamedTuple

import numpy as np

from bandmodule.cells.advection import (
    SLOPED,
    Cells,
    Ring,
    face_flux,
    mirror_strength,
    reflect,
    set_response,
    turn,
    wrap,
)
from bandmodule.cells.faces import Faces
from bandmodule.cells.lanes import WIDTH, get, put, zero
from bandmodule.cells.metric import Vectors
from bandmodule.compiled import inlined, lean
from bandmodule.table.slab import Array, flux_weights

_BLOCK = 3 * WIDTH  # positions that a convolution sums at once
_CALM = 1e-60  # m² s/rad; flushing less to zero keeps slow subnormal numbers out


class Work(NamedTuple):
    """Room for one thread to advance one frequency."""

    cells: Cells
    waves: Array  # [row, position]; E
    middle: Array  # Y
    carried: Array  # [ice row, position]; Y - E - h A(E)
    kernels: Array  # [stage, ice row, turn]; the two functions of x, as weights of turning each way
    gains: Array  # [slot, position]; A times the area, for the rows whose faces are being summed
    room: Array
    decay: Array  # [turn, harmonic]; from rates of turning to the rate at which each harmonic decays
    synthesis: Array  # [harmonic, turn]
    angle_weights: Array


def make_work(faces: Faces, directions: int, mirror_angles: int) -> Work:
    ice, rows = faces.cells.size, faces.cells.size + faces.inlets.size + 1
    turns = np.arange(directions // 2 + 1)
    ways = np.where(2 * turns % directions, 2.0, 1.0)
    cosines = np.cos(2 * np.pi / directions * np.outer(turns, turns))
    synthesis = ways[:, None] * cosines * ways / (2 * directions)  # the convolution goes both ways always
    padding = [(0, 0), (0, -turns.size % WIDTH)]
    response = np.zeros((rows, 2, 3))
    response[..., SLOPED] = 1
    return Work(
        cells=Cells(
            response, np.zeros((rows, 2)), np.zeros(rows), np.zeros((rows, mirror_angles)), np.zeros(rows)
        ),
        waves=np.zeros((rows, directions)),
        middle=np.zeros((rows, directions)),
        carried=np.empty((ice, directions)),
        kernels=np.empty((2, ice, turns.size + padding[1][1])),
        gains=np.zeros((faces.span + 1, directions)),
        room=np.zeros((5, 2 * directions + 2 * _BLOCK)),
        decay=np.pad(ways[:, None] * (1 - cosines), padding),
        synthesis=np.pad(synthesis, padding),
        angle_weights=flux_weights(mirror_angles),
    )


@inlined
def _product(vector: Array, matrix: Array, out: Array) -> None:
    quads = matrix.shape[1] // WIDTH
    for quad in range(quads):
        total = zero()
        for i in range(matrix.shape[0]):
            total += vector[i] * get(matrix, i * quads + quad)
        put(out, quad, total)


@lean
def prepare(faces: Faces, scattering: Array, loss: Array, mirror: Array, distance: float, work: Work) -> None:
    """Set ``work`` up for sub-steps of ``distance`` (m) through ice with the rates of ``Medium.rates``."""
    rates, first, second, cells = work.room[0], work.room[1], work.room[2], work.cells
    for row in range(faces.cells.size):
        _product(scattering[row], work.decay, rates)
        set_response(cells, row, faces.widths[row], rates[1], loss[row])
        path = distance * faces.area[row] / faces.capacity[row]
        for harmonic in range(work.decay.shape[1]):
            x = path * (rates[harmonic] + loss[row])
            first[harmonic] = 1 / (1 + x / 2)
            second[harmonic] = (1 + x * (1 + x / 3)) / (1 + x * (1 + x * (1 / 2 + x / 6)))
        _product(first, work.synthesis, work.kernels[0, row])
        _product(second, work.synthesis, work.kernels[1, row])
        mean = 0.0
        for angle in range(mirror.shape[1]):
            cells.mirror[row, angle] = np.sqrt(mirror[row, angle])
            mean += work.angle_weights[angle] * mirror[row, angle]
        cells.mean_mirror[row] = np.sqrt(mean)


@inlined
def _convolve(kernel: Array, values: Array, wrapped: Array, out: Array) -> None:
    """out[p] = Σ kernel[d] (values[p - d] + values[p + d]) round the ring."""
    half = values.size // 2
    wrap(values, half, wrapped)
    for quad in range(0, (values.size + WIDTH - 1) // WIDTH, _BLOCK // WIDTH):
        a = b = c = zero()
        for d in range(half + 1):
            behind, ahead = wrapped[np.uint64(half - d) :], wrapped[np.uint64(half + d) :]
            a += kernel[d] * (get(behind, quad) + get(ahead, quad))
            b += kernel[d] * (get(behind, quad + 1) + get(ahead, quad + 1))
            c += kernel[d] * (get(behind, quad + 2) + get(ahead, quad + 2))
        put(out, quad, a)
        put(out, quad + 1, b)
        put(out, quad + 2, c)


@inlined
def _keep_positive(values: Array, out: Array) -> None:
    """Copy a ring; any negative direction is filled at the expense of the others."""
    total = positive = 0.0
    for p in range(out.size):
        total += values[p]
        positive += max(values[p], 0.0)
    scale = total / positive if total > _CALM else 0.0
    for p in range(out.size):
        out[p] = scale * max(values[p], 0.0)


@inlined
def _gather(
    faces: Faces, row: int, ring: Ring, now: Array, most: float, work: Work, counted: float, push: Vectors
) -> float:
    """Sum the faces listed under ``row`` into the gains, and return the flux that they take from inlets."""
    ice, cells, flux = faces.cells.size, work.cells, work.room[3, : now.shape[1]]
    entering = 0.0
    for face in range(faces.first[row], faces.first[row + 1]):
        normal = face_flux(faces, face, cells, ring, now, work.waves, most, flux)
        low, high = faces.rows[face, 1], faces.rows[face, 2]
        below = work.gains[low & (faces.span - 1) if low < ice else faces.span]
        above = work.gains[high & (faces.span - 1) if high < ice else faces.span]
        for p in range(flux.size):
            below[p] -= flux[p]
        for p in range(flux.size):
            above[p] += flux[p]
        if max(low, high) >= ice:
            for p in range(flux.size):
                entering += max(flux[p] if low >= ice else -flux[p], 0.0)
        strength = mirror_strength(faces, face, cells)
        if strength > 0:
            mirrors = cells.mirror[low], cells.mirror[high]
            momentum = reflect(mirrors, strength, normal, ring, flux, (below, above))
            push[low if cells.mean_mirror[low] > cells.mean_mirror[high] else high] += counted * momentum
    return entering


@inlined
def _stage(
    faces: Faces, ring: Ring, distance: float, most: float, second: bool, work: Work, push: Vectors
) -> tuple[float, float, float]:
    """One of the two stages of a sub-step.

    The second adds to ``push`` the momentum that each row's waves lose, and returns the energy that came
    in, went out and was lost in the cells. All are sums of density times area.
    """
    n = ring.cosines.size
    now = work.middle if second else work.waves
    values, result, beyond = work.room[3, :n], work.room[4], work.gains[faces.span]
    entered = gained = lost = 0.0
    for row in range(faces.cells.size):
        entered += _gather(faces, row, ring, now, most, work, distance * second, push)
        gain, start = work.gains[row & (faces.span - 1)], work.waves[row]
        middle, carried = work.middle[row], work.carried[row]
        if faces.curvature[row] != 0:
            turn(faces.curvature[row], ring, now[row], start, most, work.room, gain)
        scale = distance / faces.capacity[row]
        if second:
            for p in range(n):
                values[p] = carried[p] + scale * gain[p]
        else:
            for p in range(n):
                values[p] = start[p] + 0.5 * scale * gain[p]
        _convolve(work.kernels[int(second), row], values, work.room[0], result)
        if second:
            for p in range(n):
                result[p] += middle[p]
                values[p] = start[p] + scale * gain[p]
            _keep_positive(result, start)
            energy = x = y = 0.0
            for p in range(n):
                taken = values[p] - start[p]
                energy, x, y = energy + taken, x + taken * ring.cosines[p], y + taken * ring.sines[p]
            lost += energy * faces.capacity[row]
            push[row] += complex(x, y) * faces.capacity[row]
        else:
            _keep_positive(result, middle)
            for p in range(n):
                carried[p] = middle[p] - start[p] - scale * gain[p]
        for p in range(n):
            gain[p] = 0.0
    for p in range(n):
        gained += beyond[p]
        beyond[p] = 0.0
    return distance * entered, distance * (entered + gained), lost


@lean
def _repeat(
    faces: Faces,
    ring: Ring,
    distance: float,
    count: int,
    most: float,
    work: Work,
    budget: Array,
    push: Vectors,
) -> None:
    for stage in range(2 * count):
        for term, energy in enumerate(_stage(faces, ring, distance, most, stage % 2 == 1, work, push)):
            budget[term] += stage % 2 * energy


def travel(
    faces: Faces,
    ring: Ring,
    waves: Array,
    imposed: Array,
    distance: float,
    count: int,
    most: float,
    work: Work,
) -> tuple[Array, Vectors]:
    """Advance ``waves`` in place by ``count`` sub-steps, and return the sums of ``_stage`` over them.

    No face takes more than ``most`` times its cell's density; see ``face_flux``.
    """
    ice = faces.cells.size
    work.waves[:ice] = waves
    work.waves[ice:-1] = work.middle[ice:-1] = imposed
    budget, push = np.zeros(3), np.zeros(ice, dtype=complex)
    _repeat(faces, ring, distance, count, most, work, budget, push)
    waves[:] = work.waves[:ice]
    return budget, push
