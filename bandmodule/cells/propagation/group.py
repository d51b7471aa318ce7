"""The waves of one group of four frequencies, on a patch that follows them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.propagation.bathymetry import Bathymetry
from bandmodule.cells.propagation.faces import CARRYING, IMPOSED
from bandmodule.cells.propagation.patch import EVERYWHERE, Domain, Patch, distances_from
from bandmodule.runtime.compiling import WIDTH, Array, jit_without_allocation
from bandmodule.runtime.lanes import empty_lanes, get, put, zero, zero_lanes
from bandmodule.runtime.partition import Cells, ExchangePattern

_MARGIN = 1.0  # of the reach; so far may the waves spread before the patch is made anew
_NEARLY_ALL = 0.6  # a patch with this share of the cells that carry waves takes all, and never grows
# The work of a cell without waves, and of one near waves, over that of a cell with them.
_CALM_WORK, _NEAR_WORK = 0.1, 0.7
_NEAR_WAVES = 4  # cells, for a scheme whose reach has no limit
# A patch is also made anew if the number of cells with waves changes by these factors, whole and split.
_SHRUNK, _UNBALANCED = 3.0, 1.1
_MOST_KEPT = 1 << 20  # lanes in an array of a `Workspace`, which is 32 MiB


class RegridContext(NamedTuple):
    """What a group finds at the start of a step."""

    bathymetry: Bathymetry
    changed: bool  # some cell is of another kind than in the last step, or the group has another holder
    is_split: bool  # the group is to be shared among several ranks
    # Makes a patch from its cells' work. For None it gives the patch of all cells that carry waves.
    make_patch: Callable[[Array | None], Patch]


class Workspace:
    """The arrays in which a thread steps one group after another.

    They are kept, because new memory costs as much to touch as a step does. Very large ones are not.
    """

    def __init__(self) -> None:
        self._kept: dict[str, Array] = {}

    def lanes(self, name: str, *shape: int) -> Array:
        """An array [..., lane] that holds any values."""
        size = math.prod(shape)
        if size > _MOST_KEPT:
            return empty_lanes(*shape)
        if name not in self._kept or len(self._kept[name]) < size:
            self._kept[name] = empty_lanes(size + size // 4)
        return self._kept[name][:size].reshape(*shape, WIDTH)


@jit_without_allocation
def _sum_directions(densities: Array, rows: Cells, sums: Array) -> None:
    for row in rows:
        value = zero()
        for p in range(densities.shape[1]):
            value += get(densities, row * densities.shape[1] + p)
        put(sums, row, value)


def direction_sums(densities: Array) -> Array:
    """[row, lane]."""
    sums = empty_lanes(len(densities))
    _sum_directions(densities, np.arange(len(densities)), sums)
    return sums


@jit_without_allocation
def _copy_rows(source: Array, source_rows: Cells, target: Array, target_rows: Cells) -> None:
    for place in range(source_rows.size):
        values, into = source[source_rows[place]].flat, target[target_rows[place]].flat
        for index in range(source.shape[1] * WIDTH):
            into[index] = values[index]


class FrequencyGroup:
    """``waves`` is [row of the patch, direction, lane], in m² s/rad and in each cell's frame."""

    def __init__(self, domain: Domain, patch: Patch, energy: Array) -> None:
        self._domain, self.patch, self.energy = domain, patch, energy
        self.waves = zero_lanes(patch.faces.cells.size, domain.headings.size)
        self.sums = zero_lanes(len(self.waves))  # over direction; zero in the halo
        self.stock = np.zeros(0)  # J in each own row
        self._shown = np.zeros(0, dtype=bool)  # the host's outputs may still hold waves of this own row
        # The patch serves while all waves lie in ``_safe`` cells and a step stays within ``_reach``.
        self._safe, self._reach, self._count = np.zeros(domain.grid.size, dtype=bool), 0.0, 0

    def per_area(self, sums: Array) -> Array:
        """The energy (J/m²) of densities with these sums over direction."""
        a, b, c, d = sums.T * self.energy[:, None]  # a matrix product would round differently with its size
        return (a + b) + (c + d)

    def take_stock(self, changed: NDArray[np.bool_] | None = None) -> Array:
        """Call this after changing ``waves``, in all rows or some. Returns the energy (J) in each own row."""
        rows, faces = self.patch.own_rows, self.patch.faces
        _sum_directions(self.waves, rows if changed is None else rows[changed[rows]], self.sums)
        self.stock = (self.per_area(self.sums) * faces.capacity)[rows]
        return self.stock

    def _serves(self, sources: Cells, reach: int) -> bool:
        ranks = self._domain.ranks
        unsafe, count = ranks.sum([np.count_nonzero(~self._safe[sources]), np.count_nonzero(self.stock)])
        if self.patch.has_halo and not self._count / _UNBALANCED <= count <= self._count * _UNBALANCED:
            return False
        return bool(not unsafe and reach <= self._reach and count * _SHRUNK >= self._count)

    def _new_patch(self, sources: Cells, reach: int, around: RegridContext) -> Patch:
        domain, carrying = self._domain, around.bathymetry.kinds == CARRYING
        margin = int(_MARGIN * reach)
        distance = distances_from(
            domain.ranks.join(sources), domain.metric.neighbours.beyond, carrying, reach + margin
        )
        listed = distance <= reach + margin
        self._safe, self._reach = distance <= margin, reach
        self._count = int(domain.ranks.sum(np.count_nonzero(self.stock)))
        if np.count_nonzero(listed) >= _NEARLY_ALL * np.count_nonzero(carrying):
            listed, self._safe, self._reach = carrying, carrying, np.inf
            if not around.is_split:
                return around.make_patch(None)
        near = distance <= (reach / 4 if reach < EVERYWHERE else _NEAR_WAVES)
        return around.make_patch(listed * np.select([distance == 0, near], [1, _NEAR_WORK], _CALM_WORK))

    def _receive(self, patch: Patch, waves: Array, cells: Cells, densities: Array, rows: Cells) -> None:
        """Put these rows of ``densities`` in ``waves``, on the rank that ``patch`` gives their cells to."""
        ranks = self._domain.ranks
        stays = patch.owner[cells] == ranks.rank
        _copy_rows(densities, rows[stays], waves, patch.rows_of(cells[stays]))
        route = ExchangePattern(ranks, cells[~stays], patch.owner[cells[~stays]])
        waves[patch.rows_of(route.asked)] = route.send(densities[rows[~stays]])

    def follow(
        self, around: RegridContext, reach: int, inlets: Cells, seeded: Cells, added: Cells, densities: Array
    ) -> Array:
        """Make the patch hold all that a step can reach, and put ``densities`` in the cells ``added``.

        ``inlets`` are this rank's inlets that have waves, and ``seeded`` its cells in which the wind starts
        some. Returns the energy (J) of each cell that has stopped carrying waves, whose own are let go.
        """
        kinds, old = around.bathymetry.kinds, self.patch
        energetic = self.stock > 0
        kept = energetic & (kinds[old.own_cells] == CARRYING)
        # An inlet feeds the cells beside it, or else itself across the grid's edge.
        beside = self._domain.metric.neighbours.beyond[inlets[kinds[inlets] == IMPOSED]].ravel()
        fed = np.concatenate([inlets, beside[beside >= 0]])
        sources = np.concatenate([old.own_cells[kept], added, seeded, fed[kinds[fed] == CARRYING]])
        if not around.changed and self._serves(sources, reach):
            return np.zeros(0)
        released, patch = self.stock[energetic & ~kept], self._new_patch(sources, reach, around)
        if patch is not old or added.size:
            waves = zero_lanes(patch.faces.cells.size, self.waves.shape[1])
            self._receive(patch, waves, old.own_cells[kept], self.waves, old.own_rows[kept])
            self._receive(patch, waves, added, densities, np.arange(added.size))
            self.patch, self.waves, self._shown = patch, waves, np.ones(patch.own_rows.size, dtype=bool)
            self.sums = zero_lanes(len(waves))
            self.take_stock()
        return released

    def cells_to_output(self) -> tuple[Cells, Cells]:
        """This rank's cells that hold waves or did when this was last called, and their rows."""
        energetic = self.stock > 0
        changed, self._shown = energetic | self._shown, energetic
        return self.patch.own_cells[changed], self.patch.own_rows[changed]

    def with_energy(self) -> tuple[Cells, Cells]:
        """This rank's cells that hold waves, and their rows."""
        energetic = self.stock > 0
        return self.patch.own_cells[energetic], self.patch.own_rows[energetic]
