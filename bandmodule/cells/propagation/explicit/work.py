"""What the sub-steps of four frequencies need to know of the ice, and room for them to work in."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.propagation.coefficients import (
    LocalCoefficients,
    of_row,
    ray_diffusivity,
    read_decay,
    read_path,
    read_row,
)
from bandmodule.cells.propagation.directions import convolution_scratch, synthesis
from bandmodule.cells.propagation.explicit.fluxes import (
    GENTLE,
    MIRROR,
    RESPONSE,
    SLOPED,
    SMOOTHING,
    mirror_strength,
    set_mesh_response,
    set_response,
    slope_weights,
)
from bandmodule.cells.propagation.explicit.schedule import TaskOrder
from bandmodule.cells.propagation.faces import Faces
from bandmodule.cells.propagation.group import Workspace
from bandmodule.runtime.compiling import WIDTH, Array, inlined, jit_without_allocation
from bandmodule.runtime.lanes import TINY, get, put, smaller, total, zero, zero_lanes

# The rows of a group's constants: the distance (m) of a sub-step at the speed c₀, and how many such
# sub-steps the fastest wave needs to empty a cell.
DISTANCE, INVERSE_COURANT = range(2)
# The densities in a slot: A times the area, Y, and Y - E - h A(E).
GAIN, MIDDLE, CARRIED = range(3)
# The bits of what a face needs in some lane. The first two are for its flux out; twice them, for that back.
SLOPES, CONTINUES, DIFFUSES, MIRRORS, SMOOTHS, _FACE_READY = 1, 4, 16, 32, 64, 128
# The bits of what the ice and the wind do in some lane of a row.
SCATTERS, DISSIPATES, SEEDED, READY = 1, 2, 4, 8

_UNSCATTERED = 1e-14  # scattering lengths in a sub-step; fewer are lost in rounding


class SubstepArrays(NamedTuple):
    """One thread's arrays. Those up to ``found`` end in lanes."""

    constants: Array
    responses: Array  # [row, axis, entry]; one row after the listed ones serves all that are not
    mirrors: Array  # [the same row, angle]; the root of an edge's reflectivity
    kernels: Array  # [listed row, stage, angle]; the stage's function of x, for ``convolve``
    slopes: Array  # [face, (out, back), 3]; the ``slope_weights``
    imposed: Array  # [inlet + 1, direction]; the waves of the rows after the listed ones
    slots: Array  # [slot, (GAIN, MIDDLE, CARRIED), direction]; the calm slot's gain takes all that leaves
    crossing: Array  # [direction]; the densities at one face
    scratch: Array
    decay: Array
    found: Array
    speeds: Array  # [direction, and up to three more]; a face's breadth to each, negative if it comes back
    needs: NDArray[np.uint8]  # [face]
    acts: NDArray[np.uint8]  # [row]
    has_energy: NDArray[np.bool_]  # [stage, row]
    reached: NDArray[np.bool_]  # [stage, row]; it or a neighbour has energy
    synthesis: Array  # [angle, harmonic]


def make_work(
    faces: Faces,
    schedule: TaskOrder,
    coefficients: LocalCoefficients,
    constants: Array,
    imposed: Array,
    space: Workspace,
) -> SubstepArrays:
    count, n = faces.cells.size, imposed.shape[1]
    rows, to_kernel = count + len(imposed), synthesis(n)
    responses = space.lanes("responses", count + 1, faces.widths.shape[1], RESPONSE)
    mirrors = space.lanes("mirrors", count + 1, coefficients.rates.edge_angles)
    responses[count] = mirrors[count] = 0
    responses[count, :, SLOPED] = responses[count, :, GENTLE] = 1
    return SubstepArrays(
        constants=constants,
        responses=responses,
        mirrors=mirrors,
        kernels=space.lanes("kernels", count, 2, len(to_kernel)),
        slopes=space.lanes("slopes", faces.normal.size, 2, 3),
        imposed=imposed,
        slots=zero_lanes(int(schedule.slots[-1]) + 1, 3, n),
        crossing=zero_lanes(n),
        scratch=convolution_scratch(n),
        decay=zero_lanes(n // 2 + 1),
        found=coefficients.rates.scratch(),
        speeds=zero_lanes(-(-n // WIDTH)).ravel(),
        needs=np.zeros(faces.normal.size, dtype=np.uint8),
        acts=np.zeros(rows, dtype=np.uint8),
        has_energy=np.zeros((2, rows), dtype=bool),
        reached=np.zeros((2, rows), dtype=bool),
        synthesis=to_kernel,
    )


@inlined
def first_stage_of(schedule: TaskOrder, work: SubstepArrays, row: int) -> tuple[Array, Array]:
    """A listed row's Y and Y - E - h A(E): those of the calm slot, if its first stage was skipped."""
    slot = work.slots[schedule.slots[row] if work.has_energy[1, row] else schedule.slots[-1]]
    return slot[MIDDLE], slot[CARRIED]


@inlined
def densities(
    schedule: TaskOrder, work: SubstepArrays, waves: Array, row: int, second: bool
) -> tuple[Array, Array]:
    """Those of a row that this stage advects, and those at the start of the sub-step."""
    if row >= len(waves):
        return work.imposed[row - len(waves)], work.imposed[row - len(waves)]
    return first_stage_of(schedule, work, row)[0] if second else waves[row], waves[row]


@inlined
def _dot(weights: Array, values: Array) -> Any:
    even = odd = zero()  # two sums, so that neither waits long for itself
    for i in range(weights.size):
        even, odd = odd, even + weights[i] * get(values, i)
    return even + odd


@inlined
def _stage_factors(x: Any) -> tuple[Any, Any]:
    """The two functions of x in ``scheme.py``."""
    return 2.0 / (2.0 + x), (6.0 + x * (6.0 + 2.0 * x)) / (6.0 + x * (6.0 + x * (3.0 + x)))


@inlined
def _prepare_row(faces: Faces, coefficients: LocalCoefficients, row: int, work: SubstepArrays) -> None:
    transport, loss, mirror = read_row(coefficients, row, work.found, work.mirrors[row])
    widths = faces.widths[row]
    diffusivity = ray_diffusivity(coefficients, row, widths, transport + loss)
    for axis, width in enumerate(widths):
        response, across = work.responses[row, axis], read_path(coefficients, row, axis)
        if faces.on_mesh:
            set_mesh_response(response, width, transport, loss, mirror, across)
        else:
            set_response(response, width, min(widths[0], widths[1]), transport, loss, mirror, across)
        put(response, SMOOTHING, diffusivity * (1 / (width + TINY)))
    path = get(work.constants, DISTANCE) * of_row(coefficients.speed_ratio, row)
    path *= faces.area[row] / faces.capacity[row]
    scatters, kernels = total(path * transport) > _UNSCATTERED, work.kernels[row]
    work.acts[row] |= READY + SCATTERS * scatters + DISSIPATES * (total(loss) > 0)
    if not scatters:  # one factor serves every direction
        for stage, factor in enumerate(_stage_factors(path * loss)):
            put(kernels[stage], 0, factor)
        return
    read_decay(coefficients, row, work.decay)
    for harmonic in range(work.decay.shape[0]):
        for stage, factor in enumerate(_stage_factors(path * (transport * get(work.decay, harmonic) + loss))):
            put(work.scratch[stage], harmonic, factor)
    for angle in range(work.synthesis.shape[0]):
        for stage in range(2):
            put(kernels[stage], angle, _dot(work.synthesis[angle], work.scratch[stage]))


@inlined
def _prepare_face(faces: Faces, face: int, work: SubstepArrays) -> None:
    count, axes, rows = faces.cells.size, faces.axes[face], faces.rows[face]
    near, far = work.responses[rows[1], axes[0]], work.responses[min(rows[2], count), axes[1]]
    needs = DIFFUSES * (total(get(near, SLOPED) + get(far, SLOPED)) < 2 * WIDTH)
    needs |= SMOOTHS * (total(smaller(get(near, SMOOTHING), get(far, SMOOTHING))) > 0)
    for way in range(2):
        behind, own, other = rows[3 * way], far if way else near, near if way else far
        listed = behind < count, rows[1 + way] < count and not faces.on_mesh, rows[2 - way] < count
        weights = slope_weights(work.responses[min(behind, count), axes[way]], own, other, listed)
        for place, weight in enumerate(weights):
            put(work.slopes[face, way], place, weight)
        needs |= (SLOPES * (total(get(own, SLOPED)) > 0) | CONTINUES * (total(weights[2]) > 0)) << way
    if rows[2] < count + faces.inlets.size and total(get(near, MIRROR) + get(far, MIRROR)) > 1e-100:
        needs |= MIRRORS * (total(mirror_strength(near, far, rows[2] < count)) > 0)  # land mirrors nothing
    work.needs[face] = needs | _FACE_READY


@jit_without_allocation
def prepare(
    faces: Faces, coefficients: LocalCoefficients, near: NDArray[np.bool_], work: SubstepArrays
) -> None:
    """Fill in the faces that the next sub-step can cross, and those of the rows ``near``, with their rows."""
    for face in range(faces.normal.size):
        if work.has_energy[0, faces.rows[face, 1]] or work.has_energy[0, faces.rows[face, 2]]:
            near[faces.rows[face, 1]] = near[faces.rows[face, 2]] = True
    near[-1] = False  # the calm row lies beside every coast
    for face in range(faces.normal.size):
        if not work.needs[face] and (near[faces.rows[face, 1]] or near[faces.rows[face, 2]]):
            for row in faces.rows[face]:
                if row < faces.cells.size and not work.acts[row] & READY:
                    _prepare_row(faces, coefficients, row, work)
            _prepare_face(faces, face, work)
