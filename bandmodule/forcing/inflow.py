"""Where a forcing's waves are let in: in the ocean, and not in holes, leads and polynyas.

Cells of open water that share a side, also across a seam or a tripolar fold, form a *body*. It is ocean if

- it reaches an open edge of the grid, or
- no ice borders it, as for a lake or an inland sea, or
- it is larger than any polynya.

A mesh does not say which of its boundaries are open, and some grids have land all round. There the largest
body that has a coast is ocean too, with any other that is at least a tenth of its size. The sizes are our
own choice.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csr_array, triu
from scipy.sparse.csgraph import connected_components, dijkstra

from bandmodule.cells.geometry import Floats, Vectors, offsets
from bandmodule.cells.grid import Grid
from bandmodule.cells.propagation.neighbours import OUTSIDE, find_neighbours, following_corners
from bandmodule.io.grids.interpolation import cell_places
from bandmodule.io.waves.snapshot import Snapshot
from bandmodule.physics.choices import PropagationChoices
from bandmodule.physics.wind import LOOSE
from bandmodule.runtime.partition import Partition

Mask = NDArray[np.bool_]

_LARGEST_POLYNYA = 5e11  # m²; 500,000 km²
_LEVELS = 0.1 * 2.0 ** np.arange(6)  # m; the wave heights at which the way to the ocean is looked for
_SLOW_WAVES = 2.0  # m/s; at this speed a sea that is coming has had ample time
_POLAR = 60.0  # degrees of latitude


def _open_edges(grid: Grid, outside: Mask) -> Mask:
    """The sea cells through which waves may enter a grid, of which these faces [cell, face] lie ``outside``.

    A grid one cell wide is endless across. One that circles a pole is closed on that side.
    """
    if len(grid.shape) != 2:
        return np.zeros(grid.size, dtype=bool)
    (ny, nx), outside = grid.shape, outside.reshape(*grid.shape, 4)
    sides = outside[..., :2].any(axis=-1)
    edges = sides & (nx > 1 or ny == 1)
    for face, row, other in ((2, 0, -1), (3, -1, 0)) if ny > 1 else ():
        polar = False
        if not sides.any() and grid.latitude is not None:
            own, opposite = (np.nansum(grid.latitude.reshape(grid.shape)[at]) / nx for at in (row, other))
            polar = abs(own) > _POLAR and np.sign(own) * (own - opposite) > 0
        edges |= outside[..., face] & (not polar)
    return edges.ravel() & grid.sea


class Ocean:
    """Finds the ocean of one grid.

    Of the cells on its ``boundary``, the ``edges`` are known to face more sea. A mesh has none of those.
    """

    def __init__(self, grid: Grid) -> None:
        beyond = find_neighbours(grid, grid.sea).beyond
        outside = beyond == OUTSIDE
        shared = ~outside & (beyond != np.arange(grid.size)[:, None])
        self._grid, self.edges = grid, _open_edges(grid, outside)
        self._here, self._there = np.nonzero(shared)[0], beyond[shared]
        self._area = np.nan_to_num(np.abs((grid.step_x.conj() * grid.step_y).imag))
        self.boundary, self._outside = outside.any(axis=1), outside

    @cached_property
    def rim(self) -> Mask:
        """The ``edges``; or on a mesh the cells of its outer boundary, which leaves out islands' coasts."""
        if (mesh := self._grid.mesh) is None or not self.boundary.any():
            return self.edges
        start, end = mesh.face_nodes[self._outside], following_corners(mesh)[self._outside]
        links = coo_array((np.ones(start.size), (start, end)), shape=(mesh.node_x.size,) * 2)
        loop, cells = connected_components(links, directed=False)[1][start], np.nonzero(self._outside)[0]
        spherical = self._grid.longitude is not None
        x, y = (each[cells] for each in cell_places(self._grid, spherical))
        first = np.unique(loop, return_index=True)[1][np.unique(loop, return_inverse=True)[1]]
        widest = loop[np.abs(offsets(x[first], y[first], x, y, spherical)).argmax()]
        return np.bincount(cells[loop == widest], minlength=self._grid.size) > 0

    def _bodies(self, cells: Mask) -> NDArray[np.int32]:
        """A number for each cell, the same for those of ``cells`` that are joined through their sides."""
        joined = cells[self._here] & cells[self._there]
        links = np.ones(joined.sum(), dtype=bool), (self._here[joined], self._there[joined])
        return connected_components(coo_array(links, shape=(cells.size, cells.size)), directed=False)[1]

    def _beside(self, cells: Mask) -> Mask:
        return np.bincount(self._here[cells[self._there]], minlength=cells.size) > 0

    def among(self, water: Mask, ice: Mask) -> Mask:
        """The cells of open ``water`` that are ocean. Cells with neither water nor ``ice`` count as land."""
        body = self._bodies(water)

        def has(cells: Mask) -> Mask:
            return np.bincount(body, water & cells) > 0

        area = np.bincount(body, water * self._area)
        ocean = has(self.edges) | ~has(self._beside(ice)) | (area > _LARGEST_POLYNYA)
        if not (self.edges & (water | ice)).any():
            coastal = has((self.boundary & (self._grid.mesh is not None)) | self._beside(~water & ~ice))
            ocean |= coastal & (area >= 0.1 * area.max(where=coastal, initial=0))
        return water & ocean[body]

    def ways_between(self, cells: Mask, others: Mask) -> tuple[NDArray[np.int64], Vectors]:
        """For each side between one of ``cells`` and one of ``others``: the first, and the way (m) on."""
        grid, shared = self._grid, cells[self._here] & others[self._there]
        here, there, spherical = self._here[shared], self._there[shared], grid.longitude is not None
        if len(grid.shape) == 2 and not spherical:  # its own x and y may be turned from east and north
            rows, columns = np.subtract(np.divmod(there, grid.shape[1]), np.divmod(here, grid.shape[1]))
            return here, columns * grid.step_x[here] + rows * grid.step_y[here]
        x, y = cell_places(grid, spherical)
        return here, offsets(x[here], y[here], x[there], y[there], spherical)

    def distances(self, sources: Mask, through: Mask) -> Floats:
        """The shortest way (m) from the side of any of the ``sources`` to each cell, ``through`` some.

        It is infinite where there is none. The way may cut straight across any three cells, so on a grid of
        squares it is at most 3% too long.
        """
        grid, spherical, through = self._grid, self._grid.longitude is not None, through & ~sources
        if not sources.any():
            return np.full(grid.size, np.inf)
        x, y = cell_places(grid, spherical)
        inner, outer = (starts[self._here] & through[self._there] for starts in (through, sources))
        beside = csr_array(
            (np.ones(inner.sum(), bool), (self._here[inner], self._there[inner])), shape=(grid.size,) * 2
        )
        two = beside @ beside
        start, end = triu(beside + two + two @ beside, 1).nonzero()  # each way once
        shares = np.repeat([1.0, 0.5], [start.size, outer.sum()])
        start, end = (
            np.append(start, self._here[outer]).astype(np.int32),
            np.append(end, self._there[outer]).astype(np.int32),
        )
        ways = offsets(x[start], y[start], x[end], y[end], spherical)
        if grid.periodic and not spherical:
            period = grid.shape[1] * abs(grid.step_x[0])
            ways -= period * np.round(ways.real / period)
        links = csr_array((shares * abs(ways), (start, end)), shape=(grid.size,) * 2)
        return np.asarray(dijkstra(links, directed=False, indices=np.flatnonzero(sources), min_only=True))

    def joined_to(self, cells: Mask, others: Mask) -> Mask:
        """Those of ``cells`` from which a path within them leads to one of ``others``."""
        body = self._bodies(cells)
        return cells & (np.bincount(body, cells & others) > 0)[body]


class Inflow:
    """Keeps a forcing's waves out of the cells that they do not belong in.

    ``where`` is one of ``PLACES``. A cell on the grid's edge lets no waves in from the ``closing``
    concentration. Water that is given no waves gets those that travel to it, or is calm if open water is not
    carried.
    """

    def __init__(self, grid: Grid, choices: PropagationChoices, where: str, closing: float) -> None:
        self._where, self._carried = where, choices.open_water == "carried"
        self._open_concentration = choices.open_concentration if self._carried else np.finfo(float).tiny
        self._closing = closing
        self._sea, self._ocean = grid.sea, Ocean(grid)
        self._last: tuple[bytes, Mask] = b"", grid.sea
        self._ways: tuple[bytes, Floats] = b"", np.zeros(0)
        self._let_in = self._loose = grid.sea

    def _enclosed(self, water: Mask, ice: Mask, given: Mask, height: Floats) -> Mask:
        """Enclosed water, less any that a file too shows as enclosed: those waves are a polynya's own.

        A file shows that if it masks the way to the ocean, or damps the waves on it to well under half.
        """
        state = np.packbits([water, ice]).tobytes()
        if state != self._last[0]:
            self._last = state, self._ocean.among(water, ice)
        ocean, wet = self._last[1], water | ice
        enclosed, doors = water & ~ocean, ocean | self._ocean.edges
        if not enclosed.any():
            return enclosed
        if not given[wet].all():
            enclosed &= self._ocean.joined_to(given & wet, doors)
        for level in _LEVELS:
            if (rough := enclosed & (height > 2 * level)).any() and (height[wet] < level).any():
                cut_off = rough & ~self._ocean.joined_to(wet & (height >= level), doors)
                enclosed &= ~self._ocean.joined_to(enclosed, cut_off)
        return enclosed

    def past_waiting(self, calm: Mask, seconds: float) -> Mask:
        """Those ``calm`` cells that the waves let in have had time to reach, or that lie behind the pack."""
        state = np.packbits([self._let_in, self._loose]).tobytes()
        if state != self._ways[0]:
            self._ways = state, self._ocean.distances(self._let_in, self._loose)
        return calm & ((self._ways[1] < _SLOW_WAVES * seconds) | np.isinf(self._ways[1]))

    def limit(self, waves: Snapshot, own_concentration: Floats, partition: Partition) -> Snapshot:
        """The waves that are let in under this ice. Both are of a rank's own cells; all ranks call it."""
        concentration = partition.on_whole_grid(own_concentration, np.nan)
        water = self._sea & (concentration < self._open_concentration)
        ice = self._sea & (concentration >= self._open_concentration)
        # A mesh's outer boundary may be a coast. It counts as open only if the sea has no other way in.
        doors = self._ocean.rim if self._where == "edges" or not water.any() else self._ocean.edges
        shut = self._ocean.boundary & ice & ~(doors & (concentration < self._closing))
        given = partition.on_whole_grid(waves.given, False)
        if self._where == "edges":
            shut |= ~doors
        elif self._where == "ocean":
            shut |= self._enclosed(water, ice, given, partition.on_whole_grid(waves.height, 0.0))
        self._let_in, self._loose = given & ~shut & (water | self._ocean.boundary), concentration < LOOSE
        shut = shut[partition.cells]
        if self._carried:
            return replace(waves, given=waves.given & ~shut)
        return replace(waves, spectra=lambda cells: waves.spectra(cells) * ~shut[cells, None, None])
