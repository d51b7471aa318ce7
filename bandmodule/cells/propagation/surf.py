"""Waves that are too high for their depth: Hs is held to 0.6 of it (Thornton and Guza 1982).

The limit is on the sum of all frequencies, and the groups are stepped apart. So during a step each group may
hold its share of the limit, or all that the others left unused. After the step the sum is cut to the limit.
"""

import numpy as np

from bandmodule.cells.propagation.group import FrequencyGroup
from bandmodule.cells.propagation.patch import Domain
from bandmodule.runtime.compiling import Array
from bandmodule.runtime.lanes import TINY
from bandmodule.waves import GRAVITY

_HEIGHT_OVER_DEPTH = 0.6
SHALLOW = 40.0  # m; no sea breaks in deeper water


class Surf:
    """For one step, with the ``depth`` (m) of every cell of the grid."""

    def __init__(self, domain: Domain, depth: Array, water_density: float) -> None:
        self._domain, self._capacity = domain, domain.metric.capacity
        height = np.where(depth < SHALLOW, _HEIGHT_OVER_DEPTH * depth, np.inf)
        self._most = water_density * GRAVITY * (height / 4) ** 2  # J/m²

    def _energy(self, groups: list[FrequencyGroup]) -> Array:
        """J/m² of all groups together, on the whole grid."""
        partition = self._domain.partition
        held = np.zeros(partition.cells.size)
        for group in groups:
            held[partition.place[group.patch.results.asked]] += group.patch.results.send(group.stock)
        return partition.on_whole_grid(held / self._capacity[partition.cells].clip(TINY), 0.0)

    def allowances(self, groups: list[FrequencyGroup]) -> list[Array]:
        """The ``most_energy`` of each group's rows. All ranks call it."""
        unused, totals = (
            self._most - self._energy(groups),
            np.array(self._domain.ranks.exact_sums([group.stock for group in groups])),
        )
        found = []
        for group, share in zip(groups, totals / (totals.sum() + TINY), strict=True):
            patch, cells = group.patch, group.patch.faces.cells
            own = np.zeros(cells.size)
            own[patch.own_rows] = group.stock / self._capacity[patch.own_cells]
            patch.fill_halo(own)
            found.append(np.maximum(unused[cells] + own, max(share, 1e-6) * self._most[cells]))
        return found

    def cut(self, groups: list[FrequencyGroup]) -> Array:
        """Bring the waves down to the limit. Returns the energy (J) lost in each of the host's cells."""
        energy, own = self._energy(groups), self._domain.partition.cells
        kept = np.minimum(energy, self._most)
        if (kept < energy).any():
            factor = np.divide(kept, energy, out=np.ones(energy.size), where=kept < energy)
            for group in groups:
                group.waves *= factor[group.patch.faces.cells, None, None]
                group.take_stock()
        return np.where(kept < energy, (energy - kept) * self._capacity, 0.0)[own]
