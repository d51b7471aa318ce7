"""The cells that one group of frequencies steps, and which rank steps each.

A group's *patch* is the cells that its waves can reach in a step, and a margin, so that it is seldom made
anew. The rest of the grid costs it nothing. Among ranks the patch is held whole by one (see ``sharing.py``),
or cut along a space-filling curve into parts of equal work, whichever ranks the host keeps those cells on.
Each part has a *halo* of other ranks' cells round it.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Vectors
from bandmodule.cells.grid import Grid
from bandmodule.cells.propagation.faces import CARRYING, make_faces
from bandmodule.cells.propagation.metric import Metric
from bandmodule.cells.propagation.sharing import SPLIT
from bandmodule.runtime.compiling import Array, compiled
from bandmodule.runtime.partition import Cells, ExchangePattern, Partition, Ranks

_STRIP = 16  # columns; the few lines of a strip that are being worked on fit in the cache
_LEVELS = 20


@compiled
def _hilbert_distances(columns: NDArray[np.int64], rows: NDArray[np.int64], levels: int) -> NDArray[np.int64]:
    """How far along Hilbert's (1891) curve through a square of 2^levels each point lies."""
    distances = np.zeros(columns.size, dtype=np.int64)
    for point in range(columns.size):
        x, y = columns[point], rows[point]
        for level in range(levels - 1, -1, -1):
            right, up, side = x >> level & 1, y >> level & 1, 1 << level
            distances[point] += side * side * (3 * right ^ up)
            x, y = x & side - 1, y & side - 1
            if not up:  # the lower quadrants hold the curve turned and mirrored
                x, y = (side - 1 - y, side - 1 - x) if right else (y, x)
    return distances


def along_curve(grid: Grid) -> NDArray[np.int64]:
    """The cells along a space-filling curve, any stretch of which is a compact region."""
    if grid.mesh is None:
        rows, columns = np.indices(grid.shape).reshape(2, -1)
        return np.argsort(_hilbert_distances(columns, rows, int(max(grid.shape) - 1).bit_length()))
    places, half = np.nan_to_num(grid.x + 1j * grid.y), np.zeros(grid.size, dtype=bool)
    if grid.longitude is not None and grid.latitude is not None:  # each hemisphere as seen from its pole
        places = np.nan_to_num((90 - abs(grid.latitude)) * np.exp(1j * np.radians(grid.longitude)))
        half = grid.latitude > 0
    x, y = places.real - places.real.min(), places.imag - places.imag.min()
    scale = (2**_LEVELS - 1) / max(x.max(), y.max(), 1e-300)
    return np.lexsort(
        (_hilbert_distances((scale * x).astype(np.int64), (scale * y).astype(np.int64), _LEVELS), half)
    )


def working_order(grid: Grid) -> NDArray[np.int64]:
    """The order in which cells are stepped: row by row in narrow strips, or on a mesh along the curve."""
    if grid.mesh is not None:
        return along_curve(grid)
    return np.argsort(np.arange(grid.size) % grid.shape[1] // _STRIP, kind="stable")


FAR = np.iinfo(np.int32).max
EVERYWHERE = FAR // 4  # a reach that no grid exceeds


@compiled
def distances_from(
    sources: Cells, beyond: NDArray[np.int32], open_cells: NDArray[np.bool_], farthest: int
) -> NDArray[np.int32]:
    """How many faces lie between each open cell and the nearest source; FAR beyond ``farthest``."""
    distance, queue, end = (
        np.full(open_cells.size, FAR, dtype=np.int32),
        np.empty(open_cells.size, np.int64),
        0,
    )
    for cell in sources:
        if distance[cell]:
            distance[cell], queue[end], end = 0, cell, end + 1
    head = 0
    while head < end and distance[queue[head]] < farthest:
        for other in beyond[queue[head]]:
            if other >= 0 and open_cells[other] and distance[other] == FAR:
                distance[other], queue[end], end = distance[queue[head]] + 1, other, end + 1
        head += 1
    return distance


class Domain:
    """What all the patches of one grid share."""

    def __init__(self, grid: Grid, metric: Metric, partition: Partition, headings: Vectors) -> None:
        self.grid, self.metric, self.partition, self.headings = grid, metric, partition, headings
        self.ranks, self.order = partition.ranks, working_order(grid)

    @cached_property
    def _curve(self) -> Cells:
        return along_curve(self.grid)

    def share_out(self, work: Array, holder: int) -> NDArray[np.int16]:
        """The rank that is to step each cell of the grid, given its ``work``; -1 where that is zero."""
        if self.ranks.size == 1 or holder != SPLIT:
            return np.where(work > 0, np.int16(max(holder, 0)), np.int16(-1))
        cells = self._curve[work[self._curve] > 0]
        done, owner = np.cumsum(work[cells]), np.full(work.size, -1, dtype=np.int16)
        owner[cells] = (done - work[cells] / 2) * self.ranks.size / done[-1:].sum(initial=1e-9)
        return owner

    def to_hosts(self, cells: Cells) -> ExchangePattern:
        """Between this rank and those on which the host keeps these cells."""
        return ExchangePattern(self.ranks, cells, self.partition.owner[cells])


class Patch:
    """This rank's part of the cells that have ``work``, with ``halo`` layers round it.

    ``ranks`` are those that step it together: this one alone, unless its ``holder`` is SPLIT.
    """

    def __init__(self, domain: Domain, kinds: NDArray[np.uint8], work: Array, holder: int, halo: int) -> None:
        self.holder, self.owner = holder, (owner := domain.share_out(work, holder))
        self.ranks = ranks = domain.ranks if holder == SPLIT else Ranks()
        if ranks.size == 1:
            cells = domain.order[owner[domain.order] == domain.ranks.rank]
            self.layer = np.zeros(cells.size, dtype=np.int32)  # of the halo; zero in the rank's own cells
        else:
            layers = distances_from(
                np.flatnonzero(owner == ranks.rank), domain.metric.neighbours.beyond, owner >= 0, halo
            )
            cells = domain.order[layers[domain.order] < FAR]
            self.layer = layers[cells]
        assert (kinds[cells] == CARRYING).all()
        self.faces = make_faces(domain.metric, domain.headings, cells, kinds)
        self.plan: Any = None  # the scheme's own order of work
        self.own_rows, self.halo_rows = np.flatnonzero(self.layer == 0), np.flatnonzero(self.layer)
        self.own_cells, self.has_halo = cells[self.own_rows], ranks.size > 1
        self._by_cell = np.argsort(cells)
        self._halo = ExchangePattern(ranks, cells[self.halo_rows], owner[cells[self.halo_rows]])
        self._rows_for_halos = self.rows_of(self._halo.asked)
        self.inlets, self.results = domain.to_hosts(self.faces.inlets), domain.to_hosts(self.own_cells)

    def rows_of(self, cells: Cells) -> Cells:
        """The rows of cells that this rank lists."""
        return self._by_cell[np.searchsorted(self.faces.cells[self._by_cell], cells)]

    def fill_halo(self, values: Array) -> None:
        """Set the halo's rows of ``values`` to what their owners hold."""
        values[self.halo_rows] = self._halo.fetch(values[self._rows_for_halos])
