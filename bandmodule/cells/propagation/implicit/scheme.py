"""Stepping one group of frequencies on one patch with the implicit scheme.

The iterations stop short of the exact solution, so the budget would be open by about their tolerance. The
waves, and all that they have lost, are therefore scaled by the one factor that closes it.
"""

import math
import warnings

import numpy as np

from bandmodule.cells.propagation.conditions import DISSIPATED, ENTERED, LEFT, TALLY, Conditions
from bandmodule.cells.propagation.directions import CALM, DirectionVectors
from bandmodule.cells.propagation.implicit.lagged import find_sources
from bandmodule.cells.propagation.implicit.plan import Plan, make_plan
from bandmodule.cells.propagation.implicit.sweeps import correct, measure, sweep, take_up
from bandmodule.cells.propagation.implicit.tally import count, rescale
from bandmodule.cells.propagation.implicit.work import Work, make_work
from bandmodule.cells.propagation.patch import EVERYWHERE, Patch
from bandmodule.cells.propagation.travel import Travel
from bandmodule.errors import BandmoduleWarning
from bandmodule.runtime.compiling import Array
from bandmodule.runtime.partition import Cells
from bandmodule.runtime.threads import stop_if_abandoned

# These are our own choices. docs/theory/schemes.md gives their effect.
_TOLERANCE = 1e-4  # of the greatest wave height
_MOST_ITERATIONS = 2000
_LONGEST_STEP, _MOST_STEPS = 1200.0, 48  # s; a host's longer step is divided, into at most so many
_NEGLIGIBLE = 1e-9  # of the greatest energy

_MOST_SCALING = 0.01  # a factor further than this from one is more than the tolerance explains
_NOT_CLOSED = (
    "the implicit scheme's waves had to be scaled by over 1% to close the energy budget, so they may be as "
    'far off; take a shorter step, or set scheme = "explicit"'
)
_NOT_CONVERGED = (
    "the implicit scheme did not converge, so the waves in ice that scatters strongly may lag behind; "
    'take a shorter step, choose a dissipation law, or set scheme = "explicit"'
)


def _energies(plan: Plan, rows: Cells, work: Work) -> Array:
    energies = np.empty(rows.size)
    measure(plan.sides, rows, work, energies)
    return energies


def _fill_halo(patch: Patch, calm: float, work: Work) -> None:
    if patch.has_halo:
        patch.fill_halo(work.now)
        take_up(patch.plan.sides, patch.halo_rows, _energies(patch.plan, patch.halo_rows, work) > calm, work)


class Implicit:
    """A step joins every cell to every other, so the patch is all the water that waves can get to."""

    halo = 1

    def __init__(self, vectors: DirectionVectors) -> None:
        self._vectors = vectors

    @staticmethod
    def reach(trip: Travel) -> int:
        return EVERYWHERE

    def plan(self, patch: Patch) -> Plan:
        return make_plan(patch.faces, self._vectors.headings, patch.layer == 0)

    def _solve(self, patch: Patch, conditions: Conditions, work: Work) -> int:
        plan, ranks, last_change = patch.plan, patch.ranks, 0.0
        energies = _energies(plan, plan.own_rows, work)
        greatest = float(ranks.max(energies.max(initial=CALM)))
        calm, problem = max(_NEGLIGIBLE * greatest, CALM), (patch.faces, plan, conditions, self._vectors)
        take_up(plan.sides, plan.own_rows, energies > calm, work)
        _fill_halo(patch, calm, work)
        for iteration in range(_MOST_ITERATIONS):
            stop_if_abandoned()
            find_sources(*problem, work)
            sweep(*problem, calm, work)
            change, bound = ranks.max(correct(plan.own_rows, greatest, calm, work))
            _fill_halo(patch, calm, work)
            # Changes that fall by the ratio r each time add up to r / (1 - r) times the last.
            falling = change < last_change and change * max(1, change / (last_change - change)) < _TOLERANCE
            if falling or bound < _TOLERANCE:
                return iteration + 1
            last_change = change
        if ranks.rank == 0:
            warnings.warn(_NOT_CONVERGED, BandmoduleWarning, stacklevel=2)
        return _MOST_ITERATIONS

    def advance(
        self, patch: Patch, waves: Array, imposed: Array, conditions: Conditions, trip: Travel, tally: Array
    ) -> int:
        """As ``Explicit.advance``."""
        steps, passes = min(math.ceil(trip.seconds / _LONGEST_STEP), _MOST_STEPS), 0
        work = make_work(
            patch.faces, patch.plan, conditions, trip.speed * trip.seconds / steps, waves, imposed
        )
        for _ in range(steps):
            passes += self._solve(patch, conditions, work)
            counted = np.zeros((len(tally), TALLY))
            held = count(patch.plan, conditions, self._vectors, work, counted)
            sums = counted.sum(axis=0)[[ENTERED, LEFT, DISSIPATED]]
            before, after, entered, left, dissipated = patch.ranks.sum([*held, *sums])
            scale = (before + entered) / (after + left + dissipated) if after + left + dissipated else 1.0
            if abs(scale - 1) > _MOST_SCALING and patch.ranks.rank == 0:
                warnings.warn(_NOT_CLOSED, BandmoduleWarning, stacklevel=2)
            rescale(patch.plan, scale, work)
            counted[:, [LEFT, DISSIPATED]] *= scale
            tally[:, :TALLY] += counted
        return passes
