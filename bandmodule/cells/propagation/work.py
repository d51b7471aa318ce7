"""What the sub-steps of four frequencies need to know of the ice, and room for them to work in."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.lanes import exponential, get, put, root, zero, zero_lanes
from bandmodule.cells.medium import ODDS, RATE, Medium, Places, interpolate, look_up
from bandmodule.cells.propagation.advection import RESPONSE, SLOPED, set_response
from bandmodule.cells.propagation.faces import Faces
from bandmodule.cells.propagation.rings import BLOCK
from bandmodule.compiled import inlined, lean
from bandmodule.table.slab import Array, flux_weights

# The rows of a group's constants: a sub-step's distance (m), one over its Courant number, the dissipation
# under full cover (1/m), and the momentum (N s/m²) of unit density.
DISTANCE, MOST, LOSS, MOMENTUM = range(4)


class Work(NamedTuple):
    """One thread's arrays. Those up to ``room`` end in lanes."""

    responses: Array  # [row, axis, entry]; one row after the ice's serves all that have none
    mirrors: Array  # [the same row, angle]; the root of an edge's reflectivity
    kernels: Array  # [ice row, stage, turn]; the stage's function of x, as weights of turning each way
    middle: Array  # [slot, position]; Y for the ice rows between the two stages, then for the other rows
    carried: Array  # [slot, position]; Y - E - h A(E)
    gains: Array  # [stage, slot, position]; A times the area; the last slot takes what leaves the ice
    room: Array  # [3, twice a ring]
    speeds: Array  # [position]; a face's breadth to each direction, negative downwards
    stirring: NDArray[np.bool_]  # [stage, row]; the row has waves
    reached: NDArray[np.bool_]  # [stage, row]; so has it or a neighbour
    decay: Array  # [harmonic, turn]; from rates of turning to the rate at which each harmonic decays
    synthesis: Array  # [turn, harmonic]
    angle_weights: Array


def make_work(faces: Faces, medium: Medium) -> Work:
    ice, n, angles = faces.cells.size, medium.bins.columns.size, medium.table.angle_bins // 2
    turns = np.arange(n // 2 + 1)
    ways = np.where(2 * turns % n, 2.0, 1.0)
    cosines = np.cos(2 * np.pi / n * np.outer(turns, turns))
    responses = zero_lanes(ice + 1, 2, RESPONSE)
    responses[ice, :, SLOPED] = 1
    return Work(
        responses=responses,
        mirrors=zero_lanes(ice + 1, angles),
        kernels=zero_lanes(ice, 2, turns.size),
        middle=zero_lanes(3 * faces.span + faces.inlets.size + 1, n),
        carried=zero_lanes(3 * faces.span, n),
        gains=zero_lanes(2, faces.span + 1, n),
        room=zero_lanes(3, max(2 * n + BLOCK, ODDS + angles)),
        speeds=np.empty(n),
        stirring=np.zeros((2, ice + faces.inlets.size + 1), dtype=bool),
        reached=np.zeros((2, ice + faces.inlets.size + 1), dtype=bool),
        decay=ways * (1 - cosines),
        synthesis=ways[:, None] * cosines * ways / (2 * n),  # ``convolve`` always goes both ways
        angle_weights=flux_weights(angles),
    )


@inlined
def _dot(weights: Array, values: Array) -> Any:
    even = odd = zero()  # two sums, so that neither waits long for itself
    for i in range(weights.size):
        even, odd = odd, even + weights[i] * get(values, i)
    return even + odd


@lean
def prepare(
    faces: Faces,
    places: Places,
    logs: Array,
    turns: Array,
    strides: Any,
    group: int,
    constants: Array,
    work: Work,
) -> None:
    """Fill in the ice rows for one group of frequencies; the rates are those of ``Medium.rates``."""
    local, first, second = work.room[0], work.room[1], work.room[2]
    for row in range(faces.cells.size):
        site, fractions, cover = places.site[row], places.fractions[row], places.cover[row]
        look_up(logs, places, row, strides, group, local)
        transport, loss = cover * exponential(get(local, RATE)), places.loss[row] * get(constants, LOSS)
        mirror = zero()
        for angle in range(work.angle_weights.size):
            odds = cover**2 * exponential(get(local, ODDS + angle))
            put(work.mirrors[row], angle, root(odds / (1.0 + odds)))
            mirror += work.angle_weights[angle] * (odds / (1.0 + odds))
        widths = faces.widths[row]
        for axis in range(2):
            set_response(
                work.responses[row, axis], widths[axis], min(widths[0], widths[1]), transport, loss, mirror
            )

        interpolate(turns, site, fractions, strides, group, local)
        path = get(constants, DISTANCE) * (faces.area[row] / faces.capacity[row])
        for harmonic in range(work.decay.shape[0]):
            x = path * (transport * _dot(work.decay[harmonic], local) + loss)
            put(first, harmonic, 2.0 / (2.0 + x))
            put(second, harmonic, (6.0 + x * (6.0 + 2.0 * x)) / (6.0 + x * (6.0 + x * (3.0 + x))))
        for turn in range(work.synthesis.shape[0]):
            put(work.kernels[row, 0], turn, _dot(work.synthesis[turn], first))
            put(work.kernels[row, 1], turn, _dot(work.synthesis[turn], second))
