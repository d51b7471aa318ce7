"""One iteration on ``equations.py``, with the terms that join directions taken from the last estimate of E.

They are the waves that scattering and turning bring into a direction, and those that a side turns back or
mirrors. A side is two thin layers, one for each row. Each lets the share 1 - t through and turns the rest
back evenly over direction. If the rows send the mean densities P and P' at them, then between the layers

    out = ((1 - t) P + t (1 - t') P') / (1 - t t'),    back = ((1 - t') P' + t' (1 - t) P) / (1 - t t').

An iteration sweeps each sector, which follows the waves through only one more scattering. A correction then
adds at once all the further scatterings that they would undergo before leaving the row. Radiative transfer
calls this accelerated lambda iteration. It changes how fast the iterations converge, and not their limit.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Vectors
from bandmodule.cells.propagation.coefficients import (
    LocalCoefficients,
    scale_densities,
    surf_excess,
    wind_for,
    wind_place,
)
from bandmodule.cells.propagation.directions import DirectionVectors, arcs, convolve, project, turn
from bandmodule.cells.propagation.face_fluxes import reflect
from bandmodule.cells.propagation.faces import Faces
from bandmodule.cells.propagation.implicit.equations import (
    ACCELERATED,
    BLOWN,
    BREAKING,
    DIAGONAL,
    ESCAPE,
    HAS_EQUATION,
    HAS_WAVES,
    IN,
    LAGGED,
    LAGS,
    LAST_BREAKING,
    LOSS,
    MIRRORS,
    NEAR_WAVES,
    OUT,
    SCATTERS,
    SMOOTHING,
    SMOOTHS,
    STORAGE,
    TRANSPORT,
    TURNING,
    Equations,
    density_in,
    make_equation,
    mirror_strength,
    of_side,
)
from bandmodule.cells.propagation.implicit.plan import Indices, Sides, SweepPlan
from bandmodule.runtime.compiling import WIDTH, Array, inlined, jit_without_allocation, not_inlined
from bandmodule.runtime.lanes import (
    TINY,
    above_zero,
    add_to,
    get,
    larger,
    put,
    root,
    smaller,
    total,
    unpack,
    zero,
)


@inlined
def between_layers(
    sides: Sides, row: int, side: int, vectors: DirectionVectors, work: Equations
) -> tuple[Any, Any, Any]:
    """P, out and back. This leaves the side's breadth to each direction in ``work.speeds``."""
    _, w, t, other_w, other_t = of_side(sides, row, side, work)
    own, other, speeds = work.now[row], sides.other[side], work.speeds
    project(sides.normal[side], vectors.centres, speeds)
    sent = received = zero()
    outwards = inwards = 1e-300
    for p in range(own.shape[0]):
        if speeds[p] > 0:
            sent, outwards = sent + speeds[p] * get(own, p), outwards + speeds[p]
        else:
            received, inwards = received - speeds[p] * density_in(work, other, p), inwards - speeds[p]
    sent, received = w * sent * (1 / outwards), other_w * received * (1 / inwards)
    out, back, echo = (1.0 - t) * sent, (1.0 - other_t) * received, 1.0 / larger(1.0 - t * other_t, 1e-15)
    return sent, echo * (out + t * back), echo * (back + other_t * out)


@not_inlined
def mirror(sides: Sides, row: int, side: int, vectors: DirectionVectors, work: Equations, gain: Array) -> Any:
    """After ``between_layers``: add what a side's mirror changes to the row's ``gain``; give its momentum."""
    weight, w, t, other_w, other_t = of_side(sides, row, side, work)
    other, crossing, n = sides.other[side], work.scratch[2], gain.shape[0]
    for p in range(n):
        density = w * get(work.now[row], p) if work.speeds[p] > 0 else other_w * density_in(work, other, p)
        put(crossing, p, weight * (1.0 - t) * (1.0 - other_t) * density)
    roots = work.mirrors[row], work.mirrors[min(other, len(work.now))]
    strength, facing = mirror_strength(row, other, work), sides.facing[side]
    gains = gain, work.scratch[3]  # the row beyond finds its own
    return reflect(
        roots, strength, facing, arcs(facing, n)[0], vectors.headings, work.speeds, crossing, gains
    )


@inlined
def _add_side(sides: Sides, row: int, side: int, vectors: DirectionVectors, work: Equations) -> None:
    weight, _, t, _, other_t = of_side(sides, row, side, work)
    sent, out, _ = between_layers(sides, row, side, vectors, work)
    diffuse, source = weight * (t * sent + (1.0 - t) * other_t * out), work.source[row]
    for p in range(source.shape[0]):
        add_to(source, p, max(-work.speeds[p], 0.0) * diffuse)
    if work.needs[side] & MIRRORS:
        mirror(sides, row, side, vectors, work, source)


@inlined
def _add_turning(
    faces: Faces, coefficients: LocalCoefficients, row: int, vectors: DirectionVectors, work: Equations
) -> None:
    now, scratch = work.now[row], (work.speeds, work.source[row])
    for cause in range(1 + (coefficients.refraction.size > 0)):
        vector = coefficients.refraction[row] if cause else faces.turning[row]
        if vector != 0:
            share = get(coefficients.refraction_share, row) if cause else zero() + 1.0
            turn(vector, share, vectors, now, now, 2.0, scratch)


@inlined
def _find_source(
    faces: Faces,
    sides: Sides,
    coefficients: LocalCoefficients,
    row: int,
    vectors: DirectionVectors,
    work: Equations,
) -> None:
    """Fill ``work.source`` and ``work.before`` in a row that has lagged terms."""
    now, source, before, first = work.now[row], work.source[row], work.before[row], work.start[row]
    storage, turning = get(work.rows[row], STORAGE), get(work.rows[row], TURNING)
    for p in range(now.shape[0]):
        put(before, p, get(now, p))
        put(source, p, storage * get(first, p) + turning * get(now, p))
    if work.state[row] & SCATTERS:
        convolve(work.kernels[row, 0], now, 0.0, now, work.scratch)
        for p in range(now.shape[0]):
            add_to(source, p, get(work.scratch[0], p))
    if total(turning) > 0:
        _add_turning(faces, coefficients, row, vectors, work)
    for side in range(sides.first[row], sides.first[row + 1]):
        if work.needs[side]:
            _add_side(sides, row, side, vectors, work)


@inlined
def _note_waves(sides: Sides, row: int, work: Equations) -> None:
    work.state[row] |= HAS_WAVES + NEAR_WAVES
    for side in range(sides.first[row], sides.first[row + 1]):
        work.state[sides.other[side]] |= NEAR_WAVES


@inlined
def _greatest_sum(work: Equations, row: int) -> float:
    energy = zero()
    for p in range(work.now.shape[1]):
        energy += density_in(work, row, p)
    return max(unpack(energy))


@jit_without_allocation
def measure(
    sides: Sides, rows: NDArray[np.int64], holding: NDArray[np.bool_], work: Equations, energies: Array
) -> None:
    """Fill ``energies`` with the greatest sum over direction, of any lane, in each row or at its inlets.

    A row that is not marked as ``holding`` waves has none until it is stepped.
    """
    for place, row in enumerate(rows):
        energies[place] = _greatest_sum(work, row) if holding[row] or work.state[row] & HAS_EQUATION else 0.0
        for side in range(sides.first[row], sides.first[row + 1]):
            if len(work.now) <= sides.other[side] < len(work.state) - 1:
                energies[place] = max(energies[place], _greatest_sum(work, sides.other[side]))


@jit_without_allocation
def start_step(sides: Sides, rows: NDArray[np.int64], has_waves: NDArray[np.bool_], work: Equations) -> None:
    """Start a step from the waves that these rows hold."""
    for place, row in enumerate(rows):
        if has_waves[place]:
            _note_waves(sides, row, work)
        if work.state[row] & HAS_EQUATION:
            scale_densities(work.now[row], 1.0, work.start[row])


@inlined
def _smooth_rays(sides: Sides, row: int, directions: Indices, headings: Vectors, work: Equations) -> None:
    """Add the sideways diffusion that the upwind flux does not already have."""
    for side in range(sides.first[row], sides.first[row + 1]):
        normal, weight = sides.normal[side], get(work.sides[side], SMOOTHING)
        for p in directions:
            breadth = normal.real * headings[p].real + normal.imag * headings[p].imag
            rate = larger(weight * (abs(normal) - breadth * breadth / abs(normal)) - 0.5 * abs(breadth), 0.0)
            add_to(work.scratch[0], p, rate * density_in(work, sides.other[side], p))
            add_to(work.scratch[1], p, rate)


@not_inlined
def _add_wind(
    faces: Faces,
    sides: Sides,
    coefficients: LocalCoefficients,
    row: int,
    directions: Indices,
    headings: Vectors,
    work: Equations,
) -> None:
    """Add S W to what each direction gains, at the density that this gives it.

    A row holds the density that leaves it, so waves that grow across it would grow too fast. The part of β
    that exceeds α therefore acts on θ E + (1 - θ) E_in, with the θ that makes that growth exponential.
    """
    gained, lost, own, area = work.scratch[0], work.scratch[1], work.rows[row], faces.area[row]
    place = wind_place(coefficients, row)
    for p in directions:
        growth, seed, ceiling = wind_for(coefficients, place, headings[p])
        if not total(growth) > 0:
            continue
        inflow, inwards, growth = zero(), 1e-300, area * growth
        for side in range(sides.first[row], sides.first[row + 1]):
            breadth = max(-(sides.normal[side] * headings[p].conjugate()).real, 0.0) * (
                sides.bevel[side] <= 0
            )
            inflow, inwards = inflow + breadth * density_in(work, sides.other[side], p), inwards + breadth
        net = larger(growth - get(own, LOSS) - get(own, TRANSPORT), 0.0) * (
            inwards > 1e-6 * abs(sides.normal[sides.first[row]])
        )
        across = smaller(net * (1 / inwards), 1e6)
        upwind = net * (1.0 - (2.0 + across) / (4.0 + across * (2.7 + across)))
        slope, start = growth - upwind, growth * seed + upwind * inflow * (1 / inwards)
        # lost · E = gained + (start + slope · E) (1 - E/M). The root has two forms, as in ``face_fluxes.py``.
        a, b, c = slope / ceiling, get(lost, p) - slope + start / ceiling, larger(get(gained, p), 0.0) + start
        apart, positive = root(b * b + 4.0 * a * c) + larger(b, -1.0 * b) + TINY, above_zero(b)
        density = positive * 2.0 * c / apart + (1.0 - positive) * apart / (2.0 * a + 1e-100)
        gain = above_zero(growth) * larger(get(lost, p) * smaller(density, ceiling) - get(gained, p), 0.0)
        add_to(gained, p, gain)
        add_to(own, BLOWN, gain)


@inlined
def _solve_sector(
    faces: Faces,
    sides: Sides,
    coefficients: LocalCoefficients,
    row: int,
    directions: Indices,
    headings: Vectors,
    work: Equations,
) -> Any:
    """Returns the sum of the new densities."""
    gained, lost, own, lags = work.scratch[0], work.scratch[1], work.rows[row], work.state[row] & LAGS
    source, factor = (work.source[row], zero() + 1.0) if lags else (work.start[row], get(own, STORAGE))
    diagonal, now, energy = get(own, DIAGONAL) + get(own, BREAKING), work.now[row], zero()
    for p in directions:
        put(gained, p, factor * get(source, p))
        put(lost, p, diagonal)
    for side in range(sides.first[row], sides.first[row + 1]):
        other, normal = sides.other[side], sides.normal[side]
        leaving, entering = get(work.sides[side], OUT), get(work.sides[side], IN)
        for p in directions:
            breadth = normal.real * headings[p].real + normal.imag * headings[p].imag
            if breadth > 0:
                add_to(lost, p, breadth * leaving)
            else:
                put(gained, p, get(gained, p) - breadth * entering * density_in(work, other, p))
    if work.state[row] & SMOOTHS:
        _smooth_rays(sides, row, directions, headings, work)
    if wind_place(coefficients, row) >= 0:
        _add_wind(faces, sides, coefficients, row, directions, headings, work)
    for p in directions:
        density = larger(get(gained, p) / get(lost, p), 0.0)
        put(now, p, density)
        energy += density
    return energy


@inlined
def _hold_to_depth(coefficients: LocalCoefficients, row: int, work: Equations) -> None:
    """Set the surf's α so that the row is no higher than its depth allows, and scale its waves to match.

    This cannot wait for the end of the sweep. Every row of a wide shoal would then break the same excess.
    """
    own, excess = work.rows[row], surf_excess(coefficients, row, work.now[row])
    if excess > 1 or own[BREAKING, 0] > 0:
        escape = total(get(own, ESCAPE)) * (1 / WIDTH)
        breaking = max((escape + own[BREAKING, 0]) * excess - escape, 0.0)
        scale_densities(work.now[row], (escape + own[BREAKING, 0]) / (escape + breaking), work.now[row])
        put(own, BREAKING, breaking)
        work.state[row] &= ~ACCELERATED


@jit_without_allocation
def sweep(
    faces: Faces,
    plan: SweepPlan,
    coefficients: LocalCoefficients,
    vectors: DirectionVectors,
    calm: float,
    work: Equations,
) -> None:
    """Solve for ``work.now``. A row whose densities stay under ``calm`` draws in no further rows."""
    for sector in range(-1, len(plan.orders)):  # a first pass finds the lagged terms
        directions = plan.directions[plan.sectors[max(sector, 0)] : plan.sectors[sector + 1]]
        for row in plan.orders[max(sector, 0)]:
            state = work.state[row]
            if not state & NEAR_WAVES:
                continue
            if not state & HAS_EQUATION:
                make_equation(faces, plan, coefficients, row, work)
            if sector < 0:
                if work.state[row] & LAGS:
                    _find_source(faces, plan.sides, coefficients, row, vectors, work)
                continue
            if sector == 0:
                put(work.rows[row], BLOWN, 0.0)
            energy = _solve_sector(faces, plan.sides, coefficients, row, directions, vectors.headings, work)
            if coefficients.most_energy.size:
                _hold_to_depth(coefficients, row, work)
            if not state & HAS_WAVES and total(energy) > calm:
                _note_waves(plan.sides, row, work)


@jit_without_allocation
def correct(
    coefficients: LocalCoefficients,
    rows: NDArray[np.int64],
    greatest: float,
    calm: float,
    relaxed: bool,
    work: Equations,
) -> tuple[float, float]:
    """Finish an iteration in these rows. If ``relaxed``, rows that turn waves take half their change.

    Returns the greatest change of a wave height, as a share of that whose energy is ``greatest``, and a
    bound on what further iterations would change.
    """
    change = bound = zero()
    for row in rows:
        if coefficients.most_energy.size and work.state[row] & HAS_EQUATION:
            own = work.rows[row]
            error = abs(own[BREAKING, 0] - own[LAST_BREAKING, 0]) / (own[ESCAPE, 0] + own[BREAKING, 0])
            if error > 0:
                error *= 0.5 * np.sqrt(_greatest_sum(work, row) / greatest)
                change, bound = larger(change, error), larger(bound, error)
                put(own, LAST_BREAKING, get(own, BREAKING))
        if not work.state[row] & LAGS:  # such a row changes only as those upwind of it do
            continue
        now, before, energy, moved = work.now[row], work.before[row], zero() + calm, zero()
        if work.state[row] & ACCELERATED:
            convolve(work.kernels[row, 1], now, -1.0, before, work.scratch)
            for p in range(now.shape[0]):
                put(now, p, larger(get(now, p) + get(work.scratch[0], p), 0.0))
        for p in range(now.shape[0] if relaxed and total(get(work.rows[row], TURNING)) > 0 else 0):
            put(now, p, 0.5 * (get(now, p) + get(before, p)))
        for p in range(now.shape[0]):
            energy += larger(get(now, p), get(before, p))
            moved += larger(get(now, p) - get(before, p), get(before, p) - get(now, p))
        moved = 0.5 * moved / root(energy * greatest)
        change, bound = larger(change, moved), larger(bound, moved * get(work.rows[row], LAGGED))
    return max(unpack(change)), max(unpack(bound))
