"""Stepping one group of frequencies on one patch with the implicit scheme.

The iterations stop short of the exact solution, so the budget would be open by about their tolerance. The
waves, and all that they have lost, are therefore scaled by the one factor that closes it.
"""

import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.propagation.bathymetry import CourantNumbers
from bandmodule.cells.propagation.coefficients import (
    DISSIPATED,
    ENTERED,
    FROM_WIND,
    LEFT,
    NEGLIGIBLE,
    SURF,
    TALLY,
    LocalCoefficients,
    add_momentum,
    of_row,
    scale_densities,
)
from bandmodule.cells.propagation.directions import CALM, DirectionVectors
from bandmodule.cells.propagation.group import FrequencyGroup, Workspace
from bandmodule.cells.propagation.implicit.equations import (
    BLOWN,
    BREAKING,
    HAS_EQUATION,
    LOSS,
    MIRROR,
    MIRRORS,
    STORAGE,
    TRANSPORT,
    Equations,
    density_in,
    make_work,
    of_side,
)
from bandmodule.cells.propagation.implicit.iteration import (
    between_layers,
    correct,
    measure,
    mirror,
    start_step,
    sweep,
)
from bandmodule.cells.propagation.implicit.plan import Sides, SweepPlan, make_plan
from bandmodule.cells.propagation.patch import EVERYWHERE, Patch
from bandmodule.errors import BandmoduleWarning
from bandmodule.physics.wind import CEILING
from bandmodule.runtime.compiling import WIDTH, Array, inlined, jit_without_allocation
from bandmodule.runtime.lanes import TINY, get, put, total, zero
from bandmodule.runtime.partition import Cells
from bandmodule.runtime.threads import stop_if_abandoned


@inlined
def _across(sides: Sides, row: int, side: int, vectors: DirectionVectors, work: Equations) -> Any:
    """The fluxes that enter and leave by a side, and the momentum that the row's ice takes there."""
    weight, w, t, other_w, other_t = of_side(sides, row, side, work)
    sent, out, back = between_layers(sides, row, side, vectors, work)
    other, gain = sides.other[side], work.scratch[0, : work.now.shape[1]]
    entering = leaving = x = y = zero()
    for p, heading in enumerate(vectors.headings):
        breadth = weight * abs(work.speeds[p])
        if work.speeds[p] > 0:
            arrives = w * get(work.now[row], p)
            goes_on = (1.0 - t) * arrives + t * back
            leaving += breadth * goes_on
        else:
            arrives = (1.0 - other_t) * other_w * density_in(work, other, p) + other_t * out
            goes_on = (1.0 - t) * arrives + t * sent
            entering += breadth * arrives
        x, y = (
            x + heading.real * breadth * (arrives - goes_on),
            y + heading.imag * breadth * (arrives - goes_on),
        )
        put(gain, p, 0.0)
    if work.needs[side] & MIRRORS:
        pushed, own = mirror(sides, row, side, vectors, work, gain), get(work.rows[row], MIRROR)
        share = own / (own + get(work.rows[min(other, len(work.now))], MIRROR) + TINY)  # the denser ice
        x, y = x + share * pushed[0], y + share * pushed[1]
        for p in range(gain.shape[0]):
            leaving -= get(gain, p)
    return entering, leaving, x, y


@jit_without_allocation
def count(
    plan: SweepPlan, coefficients: LocalCoefficients, vectors: DirectionVectors, work: Equations, tally: Array
) -> tuple[float, float]:
    """Fill the ``tally``. Returns the energy (J) in the rows at the start, and now."""
    sides, energy = plan.sides, get(coefficients.energy, 0) * get(work.distance, 0)
    held_before = held = 0.0
    for row in plan.own_rows:
        if not work.state[row] & HAS_EQUATION:
            continue
        own, first = work.rows[row], zero()
        whole = x = y = zero()
        for p, heading in enumerate(vectors.headings):
            value = get(work.now[row], p)
            whole, x, y = whole + value, x + heading.real * value, y + heading.imag * value
            first += get(work.start[row], p)
        held_before += total(energy * get(own, STORAGE) * first)
        held += total(energy * get(own, STORAGE) * whole)
        tally[row, DISSIPATED] = total(energy * get(own, LOSS) * whole)
        tally[row, FROM_WIND] = total(energy * get(own, BLOWN))
        tally[row, SURF] = total(energy * get(own, BREAKING) * whole)
        x, y = x * (get(own, LOSS) + get(own, TRANSPORT)), y * (get(own, LOSS) + get(own, TRANSPORT))
        for side in range(sides.first[row], sides.first[row + 1]):
            outside = sides.other[side] >= len(work.now)
            if outside or work.needs[side]:
                entering, leaving, along_x, along_y = _across(sides, row, side, vectors, work)
                x, y = x + along_x, y + along_y
                tally[row, ENTERED] += outside * total(energy * entering)
                tally[row, LEFT] += outside * total(energy * leaving)
        add_momentum(tally, row, energy * of_row(coefficients.slowness, row), (x, y))
    return held_before, held


@jit_without_allocation
def rescale(plan: SweepPlan, factor: float, work: Equations) -> None:
    """Multiply the waves of the rows that were stepped."""
    for row in plan.own_rows:
        if work.state[row] & HAS_EQUATION:
            scale_densities(work.now[row], factor, work.now[row])


# These are our own choices. docs/theory/schemes.md gives their effect.
_TOLERANCE = 1e-4  # of the greatest wave height
_MOST_ITERATIONS = 2000
# The limiter of the turning can keep the iterations going round in a cycle. After this many they are relaxed,
# and a cycle this small counts as converged.
_PLAIN_ITERATIONS, _CYCLE = 20, 1e-3
_LONGEST_STEP, _MOST_STEPS = 1200.0, 48  # s; a host's longer step is divided, into at most so many

_MOST_SCALING = 0.01  # of the greatest wave height; more than the tolerance explains
_LOSSES = [LEFT, DISSIPATED, SURF]
_NOT_CLOSED = (
    "the implicit scheme's waves had to be scaled by over 1% to close the energy budget, so they may be as "
    'far off; take a shorter step, or set scheme = "explicit"'
)
_NOT_CONVERGED = (
    "the implicit scheme did not converge, so waves that are scattered or refracted many times may lag "
    'behind; take a shorter step, choose a dissipation law if there is none, or set scheme = "explicit"'
)


def _energies(plan: SweepPlan, rows: Cells, holding: NDArray[np.bool_], work: Equations) -> Array:
    energies = np.empty(rows.size)
    measure(plan.sides, rows, holding, work, energies)
    return energies


def _fill_halo(patch: Patch, calm: float, work: Equations) -> None:
    if patch.has_halo:
        patch.fill_halo(work.now)
        energies = _energies(patch.plan, patch.halo_rows, patch.layer > 0, work)
        start_step(patch.plan.sides, patch.halo_rows, energies > calm, work)


class Implicit:
    """A step joins every cell to every other, so the patch is all the water that waves can get to."""

    halo = 1
    smooths_in_ice = False  # that takes iterations, and the upwind flux already smooths most directions

    def __init__(self, vectors: DirectionVectors) -> None:
        self._vectors = vectors

    @staticmethod
    def reach(courant: CourantNumbers) -> int:
        return EVERYWHERE

    def plan(self, patch: Patch) -> SweepPlan:
        return make_plan(patch.faces, self._vectors.headings, patch.layer == 0)

    def _solve(
        self, group: FrequencyGroup, coefficients: LocalCoefficients, work: Equations
    ) -> tuple[int, float]:
        """Returns the iterations, and the group's greatest wave height as a share of the whole sea's."""
        patch, last_change, rises = group.patch, 0.0, 0
        plan, ranks = patch.plan, patch.ranks
        energies = _energies(plan, plan.own_rows, group.sums @ np.ones(WIDTH) > 0, work)
        if (seeded := coefficients.seeded).size:  # a calm row counts with a tenth of the sea that it may get
            ceilings = coefficients.wind_terms[coefficients.wind_places[seeded], CEILING].max(axis=1)
            promised = np.bincount(seeded, ceilings * work.now.shape[1] / 40, len(work.now))
            energies = np.maximum(energies, promised[plan.own_rows])
        own = float(ranks.max(energies.max(initial=CALM)))
        greatest = max(own, coefficients.strongest)
        calm, share = max(NEGLIGIBLE * greatest, CALM), math.sqrt(own / greatest)
        start_step(plan.sides, plan.own_rows, energies > calm, work)
        _fill_halo(patch, calm, work)
        for iteration in range(_MOST_ITERATIONS):
            stop_if_abandoned()
            sweep(patch.faces, plan, coefficients, self._vectors, calm, work)
            change, bound = ranks.max(
                correct(coefficients, plan.own_rows, greatest, calm, iteration >= _PLAIN_ITERATIONS, work)
            )
            _fill_halo(patch, calm, work)
            # Changes that fall by the ratio r each time add up to r / (1 - r) times the last.
            falling = change < last_change and change * max(1, change / (last_change - change)) < _TOLERANCE
            rises += iteration >= _PLAIN_ITERATIONS and change > last_change
            if falling or bound < _TOLERANCE or (rises > 10 and change < _CYCLE):
                return iteration + 1, share
            last_change = change
        if ranks.rank == 0:
            warnings.warn(_NOT_CONVERGED, BandmoduleWarning, stacklevel=2)
        return _MOST_ITERATIONS, share

    def advance(
        self,
        group: FrequencyGroup,
        imposed: Array,
        coefficients: LocalCoefficients,
        courant: CourantNumbers,
        space: Workspace,
        tally: Array,
    ) -> tuple[int, NDArray[np.bool_]]:
        """As ``Explicit.advance``."""
        patch, steps, passes = group.patch, min(math.ceil(courant.seconds / _LONGEST_STEP), _MOST_STEPS), 0
        distance = courant.speed * courant.seconds / steps
        work = make_work(patch.faces, patch.plan, coefficients, distance, group.waves, imposed, space)
        for _ in range(steps):
            iterations, share = self._solve(group, coefficients, work)
            passes += iterations
            counted = np.zeros((len(tally), TALLY))
            held = count(patch.plan, coefficients, self._vectors, work, counted)
            sums = np.einsum("ij->j", counted)
            gained, lost = patch.ranks.sum(
                np.add(held, [sums[[ENTERED, FROM_WIND]].sum(), sums[_LOSSES].sum()])
            )
            scale = gained / lost if lost else 1.0
            if share * abs(scale - 1) > _MOST_SCALING and patch.ranks.rank == 0:
                warnings.warn(_NOT_CLOSED, BandmoduleWarning, stacklevel=2)
            rescale(patch.plan, scale, work)
            counted[:, _LOSSES] *= scale
            tally[:, :TALLY] += counted
        return passes, work.state & HAS_EQUATION > 0
