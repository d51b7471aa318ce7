"""The explicit scheme: advancing one group by sub-steps, with advection and the ice's action unsplit.

Over a sub-step the waves travel a distance h, and dE/ds = A(E) - L E. A is the advection, and L the
circulant operator of scattering and dissipation. With x = h L, the two stages are

    Y = (E + ½ h A(E)) / (1 + x/2),
    E' = Y + (Y - E + h A(Y) - h A(E)) (1 + x + x²/3) / (1 + x + x²/2 + x³/6).

This rule is our own. It is the midpoint rule where the ice is weak, and damps as e⁻ˣ does where it is strong.
A steady state of the equation is one of the rule, whatever h. ``schedule.py`` orders the stages.

The wind's input W(E) joins A in both stages. Near its ceiling it is stiff, so the whole change is then
divided by 1 + h J, where -J is the slope that the ceiling gives W. That leaves a steady state as it is.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Vectors
from bandmodule.cells.propagation.bathymetry import CourantNumbers
from bandmodule.cells.propagation.coefficients import (
    DISSIPATED,
    ENTERED,
    FROM_WIND,
    LEFT,
    NEGLIGIBLE,
    SURF,
    LocalCoefficients,
    add_momentum,
    of_row,
    scale_densities,
    surf_excess,
    wind_for,
    wind_place,
)
from bandmodule.cells.propagation.directions import (
    CALM,
    DirectionVectors,
    arcs,
    convolve,
    positive_scale,
    project,
    turn,
)
from bandmodule.cells.propagation.explicit.fluxes import (
    BEVEL,
    MIRROR,
    SMOOTHING,
    diffuse_density,
    mirror_strength,
    outflow,
    turn_back,
)
from bandmodule.cells.propagation.explicit.schedule import TaskOrder, make_schedule
from bandmodule.cells.propagation.explicit.work import (
    CARRIED,
    CONTINUES,
    DIFFUSES,
    DISSIPATES,
    DISTANCE,
    GAIN,
    INVERSE_COURANT,
    MIDDLE,
    MIRRORS,
    READY,
    SCATTERS,
    SEEDED,
    SLOPES,
    SMOOTHS,
    SubstepArrays,
    densities,
    first_stage_of,
    make_work,
    prepare,
)
from bandmodule.cells.propagation.face_fluxes import reflect
from bandmodule.cells.propagation.faces import Faces
from bandmodule.cells.propagation.group import FrequencyGroup, Workspace, direction_sums
from bandmodule.cells.propagation.patch import Patch
from bandmodule.errors import InputError
from bandmodule.physics.rates import loss_rate
from bandmodule.runtime.compiling import WIDTH, Array, inlined, jit_without_allocation
from bandmodule.runtime.lanes import (
    TINY,
    above_zero,
    add_to,
    get,
    larger,
    prefetch,
    put,
    smaller,
    total,
    zero,
)
from bandmodule.runtime.threads import stop_if_abandoned


@inlined
def cross(
    faces: Faces,
    schedule: TaskOrder,
    face: int,
    second: bool,
    vectors: DirectionVectors,
    waves: Array,
    coefficients: LocalCoefficients,
    work: SubstepArrays,
    tally: Array,
) -> None:
    """Add a face's flux to the gains on either side, and in the second stage to the tally."""
    count, n, rows, needs = faces.cells.size, waves.shape[1], faces.rows[face], work.needs[face]
    near, far, inside = rows[1], min(rows[2], count), rows[2] < count
    speeds, crossing, most = work.speeds, work.crossing, get(work.constants, INVERSE_COURANT)
    project(faces.normal[face], vectors.centres, speeds)
    halves = arcs(faces.facing[face], n)
    a, _ = densities(schedule, work, waves, rows[0], second)
    b, near_start = densities(schedule, work, waves, rows[1], second)
    c, far_start = densities(schedule, work, waves, rows[2], second)
    d, _ = densities(schedule, work, waves, rows[3], second)
    of_near, of_far = work.responses[near, faces.axes[face, 0]], work.responses[far, faces.axes[face, 1]]
    for way in range(2):
        if needs & SLOPES << way:
            line, start, own = ((d, c, b), far_start, of_far) if way else ((a, b, c), near_start, of_near)
            outflow(
                line,
                work.slopes[face, way],
                own,
                needs & CONTINUES << way,
                start,
                most,
                halves[way],
                crossing,
            )
    entering = leaving = zero()
    if needs & DIFFUSES:
        means = diffuse_density(b, near_start, most), diffuse_density(c, far_start, most)
        turn_back(of_near, of_far, means, halves, speeds, crossing)
    if not inside:
        bevel = faces.bevel[face] * get(of_near, BEVEL)
        weight = bevel if faces.bevel[face] > 0 else 1.0 + bevel
        for p in range(n):
            put(crossing, p, weight * get(crossing, p))
            entering += larger(get(crossing, p) * -speeds[p], 0.0)
    gains = work.slots[schedule.slots[near], GAIN], work.slots[schedule.slots[far], GAIN]
    for p in range(n):
        flux = speeds[p] * get(crossing, p)
        put(gains[0], p, get(gains[0], p) - flux)
        add_to(gains[1], p, flux)

    if needs & SMOOTHS:
        length, weight = abs(faces.normal[face]), smaller(get(of_near, SMOOTHING), get(of_far, SMOOTHING))
        for p in range(n):
            flux = weight * (length - speeds[p] * speeds[p] * (1 / length)) * (get(b, p) - get(c, p))
            put(gains[0], p, get(gains[0], p) - flux)
            add_to(gains[1], p, flux)
    energy = get(coefficients.energy, 0) * get(work.constants, DISTANCE)
    if needs & MIRRORS:
        roots, strength = (
            (work.mirrors[near], work.mirrors[far]),
            mirror_strength(of_near, of_far, inside),
        )
        momentum = reflect(
            roots, strength, faces.facing[face], halves[0], vectors.headings, speeds, crossing, gains
        )
        if second:  # the denser ice takes it
            share = get(of_near, MIRROR) / (get(of_near, MIRROR) + get(of_far, MIRROR) + TINY)
            add_momentum(tally, near, energy * of_row(coefficients.slowness, near) * share, momentum)
            add_momentum(tally, far, energy * of_row(coefficients.slowness, far) * (1.0 - share), momentum)
    if not inside:
        for p in range(n):
            leaving += get(gains[1], p)
            put(gains[1], p, 0.0)
        if second:
            tally[near, ENTERED] += total(energy * entering)
            tally[near, LEFT] += total(energy * (entering + leaving))


@inlined
def prefetch_face(faces: Faces, schedule: TaskOrder, face: int, waves: Array, work: SubstepArrays) -> None:
    """Start to bring from memory what ``cross`` will need in the first stage."""
    count, rows, needs = faces.cells.size, faces.rows[face], work.needs[face]
    if work.has_energy[0, rows[1]] or work.has_energy[0, rows[2]]:
        prefetch(work.slopes[face])
        if rows[3] > rows[1] + 2:  # else it was needed just before
            prefetch(densities(schedule, work, waves, rows[3], False)[0])
        for side in range(2):
            row = min(rows[1 + side], count)
            if needs & (DIFFUSES | MIRRORS):
                prefetch(work.responses[row, faces.axes[face, side]])
            if needs & MIRRORS:
                prefetch(work.mirrors[row])


_AHEAD = 4  # data is fetched this many tasks or faces before it is needed


@inlined
def _act(kernel: Array, scatters: bool, base: Array, share: Any, gain: Array, scratch: Array) -> None:
    """Put in scratch[0] the stage's function of x, applied to ``base`` + ``share`` · ``gain``."""
    if scatters:
        convolve(kernel, base, share, gain, scratch)
        return
    factor, result = get(kernel, 0), scratch[0]
    for p in range(base.shape[0]):
        put(result, p, factor * (get(base, p) + share * get(gain, p)))


@inlined
def _finish_first_stage(scale: Any, calm: float, start: Array, slot: Array, result: Array) -> bool:
    """Make a row's Y; return whether it has waves."""
    gain, middle, carried = slot[GAIN], slot[MIDDLE], slot[CARRIED]
    whole = positive = zero()
    for p in range(start.shape[0]):
        whole, positive = whole + get(result, p), positive + larger(get(result, p), 0.0)
    keep = positive_scale(whole, positive, calm)
    for p in range(start.shape[0]):
        value = keep * larger(get(result, p), 0.0)
        put(carried, p, value - (get(start, p) + scale * get(gain, p)))
        put(middle, p, value)
        put(gain, p, 0.0)
    return total(keep) > 0


@inlined
def _finish_second_stage(
    scale: Any, calm: float, start: Array, middle: Array, gain: Array, headings: Vectors, result: Array
) -> Any:
    """Make a row's E'; return whether it has waves, and the energy and momentum lost."""
    whole = positive = energy = x = y = zero()
    for p in range(headings.size):
        value = get(result, p) + get(middle, p)
        put(result, p, larger(value, 0.0))
        whole, positive = whole + value, positive + larger(value, 0.0)
    keep = positive_scale(whole, positive, calm)
    for p in range(headings.size):
        value = keep * get(result, p)
        lost = get(start, p) + scale * get(gain, p) - value
        put(gain, p, 0.0)
        put(start, p, value)
        energy, x, y = energy + lost, x + headings[p].real * lost, y + headings[p].imag * lost
    return total(keep) > 0, energy, (x, y)


@inlined
def _wind_gain(
    coefficients: LocalCoefficients, place: int, heading: complex, density: Any
) -> tuple[Any, Any]:
    """W and J, for each metre of travel."""
    growth, seed, ceiling = wind_for(coefficients, place, heading)
    slope = above_zero(ceiling - density) * growth * (density + seed) / ceiling
    return slope * (ceiling - density), slope


@inlined
def _settle_wind(
    coefficients: LocalCoefficients,
    row: int,
    path: Any,
    headings: Vectors,
    start: Array,
    middle: Array,
    result: Array,
) -> Any:
    """Divide the change of a sub-step of this ``path`` (m). Returns the sum of what that takes away."""
    place, taken, damped = wind_place(coefficients, row), zero(), path
    if coefficients.places[row] >= 0:
        damped = path / (
            1.0 + path * loss_rate(coefficients.rates, coefficients.places[row], coefficients.group)
        )
    for p, heading in enumerate(headings):
        gain, slope = _wind_gain(coefficients, place, heading, get(start, p))
        change = get(result, p) + get(middle, p) - get(start, p)
        cut = smaller(change * damped * slope / (1.0 + damped * slope), damped * gain)  # wind lowers no bin
        put(result, p, get(result, p) - cut)
        put(start, p, get(start, p) - cut)  # so that the cut does not count as lost to the ice
        taken += cut
    return taken


@inlined
def _advance(
    faces: Faces,
    schedule: TaskOrder,
    row: int,
    second: bool,
    vectors: DirectionVectors,
    waves: Array,
    coefficients: LocalCoefficients,
    work: SubstepArrays,
    tally: Array,
) -> None:
    """One stage of a row whose faces have been crossed."""
    start, slot, most = waves[row], work.slots[schedule.slots[row]], get(work.constants, INVERSE_COURANT)
    now, scratch = densities(schedule, work, waves, row, second)[0], (work.speeds, slot[GAIN])
    if faces.turning[row] != 0:
        turn(faces.turning[row], 1.0, vectors, now, start, most, scratch)
    if coefficients.refraction.size and coefficients.refraction[row] != 0:
        turn(
            coefficients.refraction[row],
            get(coefficients.refraction_share, row),
            vectors,
            now,
            start,
            most,
            scratch,
        )
    capacity = faces.capacity[row] / of_row(coefficients.speed_ratio, row)
    scale, acts = get(work.constants, DISTANCE) / capacity, work.acts[row]
    place, energy, blown = wind_place(coefficients, row), capacity * get(coefficients.energy, 0), zero()
    for p in range(start.shape[0] if place >= 0 else 0):
        gain = faces.area[row] * _wind_gain(coefficients, place, vectors.headings[p], get(start, p))[0]
        add_to(slot[GAIN], p, gain)
        blown += scale * gain
    base = first_stage_of(schedule, work, row)[1] if second else start
    _act(
        work.kernels[row, int(second)],
        acts & SCATTERS,
        base,
        scale if second else 0.5 * scale,
        slot[GAIN],
        work.scratch,
    )
    result, calm = work.scratch[0], CALM
    if acts & DISSIPATES:  # the ice takes the last trace; in a short sub-step less, as less can arrive
        cells_crossed = total(scale) * (np.sqrt(faces.area[row]) / WIDTH)
        calm = max(NEGLIGIBLE * coefficients.strongest * cells_crossed, CALM)
    if not second:
        work.has_energy[1, row] = (
            _finish_first_stage(scale, calm, start, slot, result) or work.has_energy[0, row]
        )
        excess = surf_excess(coefficients, row, slot[MIDDLE])
        if excess > 1:
            for p in range(start.shape[0]):  # what is cut from Y moves no further, but is not yet lost
                add_to(slot[CARRIED], p, (1 - 1 / excess) * get(slot[MIDDLE], p))
            scale_densities(slot[MIDDLE], 1 / excess, slot[MIDDLE])
        return
    middle = first_stage_of(schedule, work, row)[0]
    if place >= 0:
        blown -= _settle_wind(
            coefficients, row, scale * faces.area[row], vectors.headings, start, middle, result
        )
        tally[row, FROM_WIND] += total(energy * blown)
    energetic, lost, momentum = _finish_second_stage(
        scale, calm, start, middle, slot[GAIN], vectors.headings, result
    )
    work.has_energy[0, row] = energetic or acts & SEEDED > 0
    add_momentum(tally, row, energy * of_row(coefficients.slowness, row), momentum)
    if acts & DISSIPATES:  # else what is lost is rounding
        tally[row, DISSIPATED] += total(energy * lost)
    excess = surf_excess(coefficients, row, start)
    if excess > 1:
        tally[row, SURF] += (excess - 1) * coefficients.most_energy[row] * faces.capacity[row]
        scale_densities(start, 1 / excess, start)


@jit_without_allocation
def travel(
    faces: Faces,
    schedule: TaskOrder,
    stages: NDArray[np.uint8],
    vectors: DirectionVectors,
    waves: Array,
    coefficients: LocalCoefficients,
    substeps: int,
    work: SubstepArrays,
    tally: Array,
) -> None:
    """Advance waves[listed row, direction, lane] in place, and add to the ``tally``.

    ``stages`` [row] says how many of its two stages each row takes: fewer in a halo, and none in an inlet.
    """
    for _ in range(substeps):
        for place, task in enumerate(schedule.tasks):
            row, stage = np.uint32(task >> 1), np.uint32(task & 1)
            coming = schedule.tasks[min(place + _AHEAD, schedule.tasks.size - 1)]
            if work.has_energy[0, coming >> 1] and work.acts[coming >> 1] & SCATTERS:
                prefetch(work.kernels[coming >> 1, coming & 1])
            for visit in range(schedule.first[place], schedule.first[place + 1]):
                face = schedule.crossings[visit]
                if stage == 0:
                    prefetch_face(faces, schedule, min(face + _AHEAD, faces.normal.size - 1), waves, work)
                near, far = faces.rows[face, 1], faces.rows[face, 2]
                energetic = work.has_energy[stage, near] or work.has_energy[stage, far]
                if energetic and max(stages[near], stages[far]) > stage:
                    cross(faces, schedule, face, stage == 1, vectors, waves, coefficients, work, tally)
                    work.reached[stage, near] = work.reached[stage, far] = True
            reached, work.reached[stage, row] = work.reached[stage, row], False
            if reached and stages[row] > stage:
                _advance(faces, schedule, row, stage == 1, vectors, waves, coefficients, work, tally)
                continue
            if reached:
                for p in range(waves.shape[1]):
                    put(work.slots[schedule.slots[row], GAIN], p, 0.0)
            if stage == 0:  # calm, as most of a pack is for most frequencies
                work.has_energy[1, row] = False


_COURANT = 0.5  # a face may hold twice its cell's density
_MOST_SUBSTEPS = 1e7  # in one step
_FEW_SUBSTEPS = 8  # up to so many, only the cells that waves come near are prepared
_UNINTERRUPTED = 1 << 24  # updates of a direction's four densities, which take about half a second


def substeps(courant: CourantNumbers) -> int:
    count = max(math.ceil(min(courant.crossings / _COURANT, 1e300)), 1)
    if count > _MOST_SUBSTEPS:
        raise InputError(
            f"a step of {courant.seconds:g} s takes {count:.3g} sub-steps, as waves cross the smallest "
            f"cell in {courant.seconds / courant.crossings:.3g} s; are the grid's sizes in metres?"
        )
    return count


class Explicit:
    """Each stage moves the waves' front by one cell, and reads two cells each way."""

    halo = 4
    smooths_in_ice = True

    def __init__(self, vectors: DirectionVectors) -> None:
        self._vectors = vectors

    @staticmethod
    def reach(courant: CourantNumbers) -> int:
        """How many cells from any waves a step can depend on."""
        return 2 * substeps(courant) + Explicit.halo

    @staticmethod
    def plan(patch: Patch) -> TaskOrder:
        return make_schedule(patch.faces)

    def advance(
        self,
        group: FrequencyGroup,
        imposed: Array,
        coefficients: LocalCoefficients,
        courant: CourantNumbers,
        space: Workspace,
        tally: Array,
    ) -> tuple[int, NDArray[np.bool_]]:
        """Step a group's waves, with the densities ``imposed`` at the inlets, and add to the ``tally``.

        Returns the number of passes over its patch, and the rows that may have changed.
        """
        patch, waves, count = group.patch, group.waves, substeps(courant)
        faces, schedule, halo = patch.faces, patch.plan, patch.halo_rows
        constants = np.array(
            [courant.speed * courant.seconds / count, np.minimum(count / courant.lane_crossings, 1e9)]
        )
        work = make_work(faces, schedule, coefficients, constants, imposed, space)
        work.acts[coefficients.seeded] = SEEDED
        sums = np.concatenate([group.sums, direction_sums(imposed)])
        work.has_energy[:] = (sums @ np.ones(WIDTH) > 0) | (work.acts > 0)
        stages = np.zeros(work.has_energy.shape[1], dtype=np.uint8)
        stages[: len(waves)] = 2 - (patch.layer + 1) // 2
        few = count <= _FEW_SUBSTEPS
        at_once = 1 if patch.has_halo or few else max(1, _UNINTERRUPTED // (waves.size // 4 + 1))
        near = np.full(stages.size, not few)
        for done in range(0, count, at_once):
            stop_if_abandoned()
            if patch.has_halo:
                patch.fill_halo(waves)
                work.has_energy[:, halo] = waves[halo].any(axis=(1, 2)) | (work.acts[halo] & SEEDED > 0)
            if few or not done:
                prepare(faces, coefficients, near, work)
            steps = min(at_once, count - done)
            travel(faces, schedule, stages, self._vectors, waves, coefficients, steps, work, tally)
        return count, work.acts & READY > 0
