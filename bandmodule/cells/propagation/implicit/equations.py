"""The coefficients of each row's equation, worked out when waves first come near it.

Over a step the waves travel a distance h. With V a row's capacity, S its area, and b a side's breadth to the
direction, positive outwards, the densities E at the end of the step obey

    (V/h + S (α + σ) + d + Σ_out b w) E = V/h E_start + Σ_in |b| τ w' E' + S W(E) + lagged terms.

w is the factor of ``face_fluxes.py``, a prime marks the row beyond a side, and τ = (1 - t)(1 - t') is the
share that the side lets straight through. ``iteration.py`` has the terms that join one direction to another.
W is the wind's input. Where the waves would be too high for the depth, α is raised until they are not.
"""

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
    scale_densities,
    wind_for,
    wind_place,
)
from bandmodule.cells.propagation.directions import convolution_scratch, synthesis
from bandmodule.cells.propagation.face_fluxes import upwind_correction, worth_mirroring
from bandmodule.cells.propagation.faces import Faces, bevel_share
from bandmodule.cells.propagation.group import Workspace
from bandmodule.cells.propagation.implicit.plan import Sides, SweepPlan
from bandmodule.physics.scattering_angles import both_ways
from bandmodule.runtime.compiling import WIDTH, Array, inlined, not_inlined
from bandmodule.runtime.lanes import get, larger, put, root, smaller, total, zero, zero_lanes

# For each row: V/h; S α; S times the scattering rate; d; the factor of E above, less its sum over sides; the
# share of its waves that the lagged terms handle before they are absorbed or the step ends; the root of its
# edge's mean reflectivity; and how far a corner that juts into open water is cut off. Then the diffusivity of
# rays (m); all that takes waves from the row but the surf; S times the surf's α, now and after the last
# iteration; and S W summed over direction.
STORAGE, LOSS, TRANSPORT, TURNING, DIAGONAL, LAGGED, MIRROR, BEVEL = range(8)
RAYS, ESCAPE, BREAKING, LAST_BREAKING, BLOWN = range(8, 13)
LEAVING, TURNED = range(2)  # for each axis of a row: w and t
OUT, IN, SMOOTHING = range(3)  # for each side: w and τ w', both times its weight; and RAYS over the width
# The bits of a row's state, ...
HAS_RATES, HAS_EQUATION, NEAR_WAVES, HAS_WAVES, LAGS, SCATTERS, ACCELERATED, SMOOTHS = (
    1 << bit for bit in range(8)
)
DIFFUSES, MIRRORS = 1, 2  # ... and of what a side does in some lane

# These are our own limits. Each leaves out work whose effect is under the scheme's tolerance.
_LEAST_SCATTERING = 1e-5  # scattering lengths that a wave travels before it is absorbed or the step ends
_LEAST_TURNED = 1e-4  # t
_LEAST_ACCELERATED = 0.05  # the share of the waves that scatter again before they leave a row


class Equations(NamedTuple):
    """One thread's arrays. Those up to ``found`` end in lanes."""

    distance: Array  # [1]; h at the speed c₀, in m
    now: Array  # [listed row, direction]; the latest estimate of E
    imposed: Array  # [inlet + 1, direction]; the waves of the rows after the listed ones
    start: Array  # [listed row, direction]; E_start
    before: Array  # the estimate before the last sweep, in rows with lagged terms
    source: Array  # the right-hand side less its sum over sides, in the same rows
    rows: Array  # [listed row + 1, entry]; the last serves all that are not listed
    axes: Array  # [the same, axis, entry]
    mirrors: Array  # [the same, angle]; the root of an edge's reflectivity
    kernels: Array  # [listed row, (scattering, acceleration), angle]; for ``convolve``
    sides: Array  # [side, entry]
    scratch: Array
    decay: Array
    found: Array
    speeds: Array  # [direction, and up to three more]; b
    state: NDArray[np.uint8]  # [row]
    needs: NDArray[np.uint8]  # [side]
    synthesis: Array  # [angle, harmonic]
    harmonic_weights: Array  # their mean over all harmonics


def make_work(
    faces: Faces,
    plan: SweepPlan,
    coefficients: LocalCoefficients,
    distance: Array,
    waves: Array,
    imposed: Array,
    space: Workspace,
) -> Equations:
    """``waves`` become the estimate, and so are changed in place."""
    count, n, to_kernel = faces.cells.size, imposed.shape[1], synthesis(imposed.shape[1])
    rows = space.lanes("rows", count + 1, BLOWN + 1)
    axes = space.lanes("axes", count + 1, faces.widths.shape[1], 2)
    mirrors = space.lanes("mirrors", count + 1, coefficients.rates.edge_angles)
    rows[count], mirrors[count], axes[count, :, LEAVING], axes[count, :, TURNED] = 0, 0, 1, 0
    return Equations(
        distance=distance[None].copy(),
        now=waves,
        imposed=imposed,
        start=space.lanes("start", count, n),
        before=space.lanes("before", count, n),
        source=space.lanes("source", count, n),
        rows=rows,
        axes=axes,
        mirrors=mirrors,
        kernels=space.lanes("kernels", count, 2, len(to_kernel)),
        sides=space.lanes("sides", plan.sides.other.size, 3),
        decay=zero_lanes(n // 2 + 1),
        scratch=convolution_scratch(n),
        found=coefficients.rates.scratch(),
        speeds=zero_lanes(-(-n // WIDTH)).ravel(),
        state=np.zeros(count + len(imposed), dtype=np.uint8),
        needs=np.zeros(plan.sides.other.size, dtype=np.uint8),
        synthesis=to_kernel,
        harmonic_weights=both_ways(n) / n,
    )


@inlined
def density_in(work: Equations, row: int, p: int) -> Any:
    """The latest density of one direction, in any row."""
    count, n = work.now.shape[:2]
    return get(work.now, row * n + p) if row < count else get(work.imposed, (row - count) * n + p)


@inlined
def _find_rates(faces: Faces, coefficients: LocalCoefficients, row: int, work: Equations) -> None:
    transport, loss, mirror = read_row(coefficients, row, work.found, work.mirrors[row])
    own, widths = work.rows[row], faces.widths[row]
    put(own, STORAGE, faces.capacity[row] / (get(work.distance, 0) * of_row(coefficients.speed_ratio, row)))
    put(own, LOSS, faces.area[row] * loss)
    put(own, TRANSPORT, faces.area[row] * transport)
    put(own, MIRROR, root(mirror))
    put(own, BEVEL, bevel_share(min(widths[0], widths[1]), transport))
    put(own, RAYS, ray_diffusivity(coefficients, row, widths, transport + loss))
    put(own, BREAKING, 0.0)
    put(own, LAST_BREAKING, 0.0)
    put(own, BLOWN, 0.0)
    leaving = turned = zero()
    for axis, width in enumerate(widths):
        if axis == 0 or width != widths[axis - 1] or coefficients.paths.size > WIDTH:
            leaving, turned = upwind_correction(width, transport, loss, read_path(coefficients, row, axis))
        put(work.axes[row, axis], LEAVING, leaving)
        put(work.axes[row, axis], TURNED, larger(turned - _LEAST_TURNED, 0.0) / (1 - _LEAST_TURNED))
    work.state[row] |= HAS_RATES


@inlined
def of_side(sides: Sides, row: int, side: int, work: Equations) -> tuple[Any, Any, Any, Any, Any]:
    """A side's weight, which is one except at a bevelled corner, and its w, t, w' and t'."""
    own = work.axes[row, sides.axes[side, 0]]
    other = work.axes[min(sides.other[side], len(work.now)), sides.axes[side, 1]]
    bevel = sides.bevel[side] * get(work.rows[row], BEVEL)
    weight = bevel if sides.bevel[side] > 0 else 1.0 + bevel
    return weight, get(own, LEAVING), get(own, TURNED), get(other, LEAVING), get(other, TURNED)


@inlined
def mirror_strength(row: int, other: int, work: Equations) -> Any:
    """From 0 to 1. Land mirrors nothing."""
    if other < len(work.now):
        return worth_mirroring(get(work.rows[row], MIRROR) - get(work.rows[other], MIRROR))
    return zero() + 1.0 * (other < len(work.state) - 1 and total(get(work.rows[row], MIRROR)) > 0)


@inlined
def _synthesise(work: Equations, factors: Array, kernel: Array) -> None:
    for angle in range(work.synthesis.shape[0]):
        value = zero()
        for harmonic, weight in enumerate(work.synthesis[angle]):
            value += weight * get(factors, harmonic)
        put(kernel, angle, value)


@inlined
def _turning_rate(faces: Faces, coefficients: LocalCoefficients, row: int, n: int) -> Any:
    """d. Both sides of the equation get d E, which keeps the lagged turning from overshooting."""
    rate = zero() + abs(faces.turning[row])
    if coefficients.refraction.size:
        rate += abs(coefficients.refraction[row]) * get(coefficients.refraction_share, row)
    return 1.5 * rate * (n / (2 * np.pi))


@not_inlined
def make_equation(
    faces: Faces, plan: SweepPlan, coefficients: LocalCoefficients, row: int, work: Equations
) -> None:
    """Fill in the coefficients of one row and of its sides."""
    sides, own, count = plan.sides, work.rows[row], len(work.now)
    for side in range(np.int64(sides.first[row]) - 1, sides.first[row + 1]):
        which = row if side < sides.first[row] else sides.other[side]  # first the row itself
        if which < count and not work.state[which] & HAS_RATES:
            _find_rates(faces, coefficients, which, work)
    outflow = returned = mirrored = smoothed = zero()  # means over direction
    needs = False
    for side in range(sides.first[row], sides.first[row + 1]):
        weight, w, t, other_w, other_t = of_side(sides, row, side, work)
        put(work.sides[side], OUT, weight * w)
        put(work.sides[side], IN, weight * (1.0 - t) * (1.0 - other_t) * other_w)
        other, breadth = sides.other[side], weight * abs(sides.normal[side]) * (1 / np.pi)
        strength, rays = mirror_strength(row, other, work), zero()
        if other < count and coefficients.smoothing.size:
            widths = faces.widths[row, sides.axes[side, 0]] + faces.widths[other, sides.axes[side, 1]]
            rays = smaller(get(own, RAYS), get(work.rows[other], RAYS)) * (2 / widths)
        put(work.sides[side], SMOOTHING, rays)
        smoothed += rays * abs(sides.normal[side])
        work.needs[side] = DIFFUSES * (total(t + other_t) > 0) + MIRRORS * (total(strength) > 0)
        outflow, needs = outflow + breadth * w, needs or work.needs[side] > 0
        returned += breadth * w * (t + (1.0 - t) * (1.0 - t) * other_t / larger(1.0 - t * other_t, 1e-15))
        contrast = get(own, MIRROR) - get(work.rows[min(other, count)], MIRROR)
        mirrored += breadth * w * strength * contrast * contrast

    absorbed, transport, decay = get(own, STORAGE) + get(own, LOSS), get(own, TRANSPORT), work.decay
    scattered, turning = zero(), _turning_rate(faces, coefficients, row, work.now.shape[1])
    scatters = total(transport / absorbed) > _LEAST_SCATTERING
    if scatters:
        read_decay(coefficients, row, decay)
        for harmonic, weight in enumerate(work.harmonic_weights):
            scattered += weight * transport * get(decay, harmonic)
    else:
        put(own, TRANSPORT, 0.0)
    diagonal = absorbed + scattered + turning
    put(own, TURNING, turning)
    put(own, DIAGONAL, diagonal)
    put(own, ESCAPE, absorbed + outflow)
    lagged = (scattered + turning + smoothed + 2.0 * returned + mirrored + plan.unordered[row]) / absorbed
    put(own, LAGGED, lagged)
    work.state[row] |= HAS_EQUATION + SCATTERS * scatters + SMOOTHS * (total(smoothed) > 0)
    scale_densities(work.now[row], 1.0, work.start[row])
    if not (needs or total(lagged) > 0):
        return
    work.state[row] |= LAGS
    scale_densities(work.now[row], 1.0, work.before[row])
    scale_densities(work.now[row], get(own, STORAGE), work.source[row])
    if scatters:
        for harmonic in range(decay.shape[0]):
            put(work.scratch[0], harmonic, scattered - transport * get(decay, harmonic))
        _synthesise(work, work.scratch[0], work.kernels[row, 0])
    if total((scattered + returned) / (diagonal + outflow)) > _LEAST_ACCELERATED:
        place = wind_place(coefficients, row)
        if place >= 0:  # at its ceiling the wind damps any change
            outflow += (
                0.5 * faces.area[row] * wind_for(coefficients, place, coefficients.wind_heading[place])[0]
            )
        for harmonic in range(decay.shape[0]):
            kept = get(work.scratch[0], harmonic) if scatters else zero()
            kept += returned + turning if harmonic == 0 else zero()
            put(work.scratch[1], harmonic, kept / larger(diagonal + outflow + smoothed - kept, absorbed))
        _synthesise(work, work.scratch[1], work.kernels[row, 1])
        work.state[row] |= ACCELERATED
