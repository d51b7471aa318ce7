"""Bringing each group's waves back to the host's ranks, for its outputs or for a restart."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.directions import DirectionOrder
from bandmodule.cells.moments import DENSITY, SUMMARIES, Buffer, Summary, summarise_cells
from bandmodule.cells.propagation.frames import rotated, write_output
from bandmodule.cells.propagation.group import FrequencyGroup
from bandmodule.cells.propagation.metric import straightest_rotation
from bandmodule.cells.propagation.neighbours import find_neighbours
from bandmodule.cells.propagation.patch import Domain
from bandmodule.cells.spectra import Spectra
from bandmodule.errors import InputError
from bandmodule.runtime.compiling import WIDTH, Array, jit_without_allocation
from bandmodule.runtime.lanes import in_lanes
from bandmodule.runtime.partition import Cells
from bandmodule.runtime.threads import in_threads, pieces


class Gathered(NamedTuple):
    """The waves of those of the host's cells on this rank that lie in some group's patch."""

    cells: Cells  # among the host's
    place: Cells  # [host's cell]; in ``cells``, or past their end
    moments: Array  # [place, moment, frequency], with a calm row at the end

    def density(self, cells: Cells) -> Array:
        """E(f) [cell, frequency] of any of the host's cells."""
        return self.moments[self.place[cells], DENSITY]


@jit_without_allocation
def _put_moments(moments: Array, places: Cells, first: int, gathered: Array) -> None:
    for row, place in enumerate(places):
        for moment in range(moments.shape[1]):
            for lane in range(min(WIDTH, gathered.shape[2] - first)):
                gathered[place, moment, first + lane] = moments[row, moment, lane]


class WavesToHost:
    """Fills the outgoing waves and their summaries, in the cells that carry waves."""

    def __init__(
        self,
        domain: Domain,
        directions: DirectionOrder,
        fields: Mapping[str, NDArray[Any]],
        spectra: Spectra,
        summary: Summary,
        threads: int,
    ) -> None:
        self._domain, self._directions, self._fields, self._spectra = domain, directions, fields, spectra
        self._summary, self._threads, partition = summary, threads, domain.partition
        self._shift = domain.metric.rotation / directions.step
        self._directional = spectra.form.outgoing == "directional"
        # The row of ``_buffer`` for each of the host's cells, and whether each cell of the grid has one.
        self._target = (
            np.arange(partition.cells.size) if self._directional else np.full(partition.cells.size, -1)
        )
        if not self._directional:
            self._target[spectra.kept_cells] = np.arange(spectra.kept_cells.size)
        self._buffer: Buffer = fields["outgoing"] if self._directional else spectra.kept["outgoing"]
        self._wanted = partition.on_whole_grid(self._target >= 0, False)
        self.stale = np.zeros(partition.cells.size, dtype=bool)  # its row may hold waves of an earlier step

    def begin(self, groups: list[FrequencyGroup], carrying: NDArray[np.bool_]) -> Gathered:
        """Make room for the groups' moments, and clear the spectra that they will not all overwrite."""
        place = self._domain.partition.place
        patches = np.zeros(carrying.size, dtype=np.int32)
        for group in groups:
            patches[place[group.patch.results.asked]] += 1
        rows = self._target[self.stale & carrying & (patches < len(groups))]
        self._buffer[rows[rows >= 0]] = 0
        self.stale, cells = (patches > 0) | ~carrying, np.flatnonzero(patches)
        places = np.full(carrying.size, cells.size)
        places[cells] = np.arange(cells.size)
        return Gathered(cells, places, np.zeros((cells.size + 1, 3, self._summary.frequencies.size)))

    def gather(self, index: int, group: FrequencyGroup, gathered: Gathered) -> None:
        """Take the waves of the group with this ``index``."""
        (cells, rows), place = group.cells_to_output(), self._domain.partition.place
        lanes = slice(WIDTH * index, WIDTH * (index + 1))
        waves = group.waves, rows, self._directions, self._shift[cells]
        count, route = self._summary.frequencies[lanes].size, self._domain.to_hosts(cells)
        if self._domain.ranks.size == 1:
            moments = write_output(*waves, index, self._buffer, self._target[place[cells]])
        else:
            wanted = self._wanted[cells]
            spectra = np.empty((np.count_nonzero(wanted), count, self._buffer.shape[2]), self._buffer.dtype)
            moments = write_output(*waves, 0, spectra, np.where(wanted, np.cumsum(wanted) - 1, -1))
            if self._wanted.any():
                whole = route if self._directional else self._domain.to_hosts(cells[wanted])
                self._buffer[self._target[place[whole.asked]], lanes] = whole.send(spectra)
        _put_moments(route.send(moments), gathered.place[place[route.asked]], WIDTH * index, gathered.moments)

    def finish(self, gathered: Gathered, carrying: NDArray[np.bool_]) -> None:
        fields, spectra, cells = self._fields, self._spectra, gathered.cells
        for name in SUMMARIES:
            fields[name][carrying] = 0
        in_threads(
            lambda piece: summarise_cells(cells[piece], gathered.moments[piece], self._summary),
            pieces(cells.size, self._threads),
            self._threads,
        )
        if spectra.form.outgoing == "frequency":
            fields["outgoing"][carrying] = 0
            fields["outgoing"][cells] = gathered.moments[:-1, DENSITY]
        if spectra.kept_cells.size:
            incoming, rows = spectra.incoming(spectra.kept_cells)
            spectra.kept["incoming"][:] = incoming[rows]
            spectra.kept["outgoing"][:] = self._buffer[self._target[spectra.kept_cells]]


def gather_waves(domain: Domain, groups: list[FrequencyGroup], frequencies: int) -> tuple[Cells, Array]:
    """The host's cells on this rank that hold waves, and their spectra [cell, frequency, direction]."""
    held = [group.with_energy() for group in groups]
    routes = [domain.to_hosts(cells) for cells, _ in held]
    places = [domain.partition.place[route.asked] for route in routes]
    cells = np.unique(np.concatenate(places))
    spectra = np.zeros((cells.size, frequencies, domain.headings.size))
    for index, (group, route) in enumerate(zip(groups, routes, strict=True)):
        lanes = spectra[:, WIDTH * index : WIDTH * (index + 1)]
        arrived = route.send(group.waves[held[index][1]]).swapaxes(1, 2)
        lanes[np.searchsorted(cells, places[index])] = arrived[:, : lanes.shape[1]]
    return cells, spectra


def frame_shift(domain: Domain, state: Mapping[str, NDArray[Any]], frequencies: int) -> tuple[Cells, Array]:
    """The grid's cells that a state has waves in, and the bins from each one's saved frame to its own."""
    own, places = domain.partition.cells, np.asarray(state["wave_cells"], dtype=np.int64)
    shape = places.size, frequencies, domain.headings.size
    sound = np.unique(places).size == places.size and ((places >= 0) & (places < own.size)).all()
    if not sound or state["wave_spectra"].shape != shape or state["open_water"].shape != own.shape:
        raise InputError("the saved waves do not fit this grid, or these frequencies and directions")
    cells, grid = own[places], domain.grid
    if "wave_frames" in state:
        saved = state["wave_frames"]
    else:  # restart version 1, which knew of no fold and no repeated cells
        plain = find_neighbours(replace(grid, longitude=None, latitude=None), grid.sea)
        saved = straightest_rotation(grid, plain)[cells]
    return cells, (saved - domain.metric.rotation[cells]) * domain.headings.size / (2 * np.pi)


def group_of(cells: Cells, spectra: Array, shift: Array, index: int) -> tuple[Cells, Array]:
    """Those of the cells that hold waves in one group, and their densities [cell, direction, lane]."""
    densities = spectra[:, in_lanes(np.arange(spectra.shape[1]))[index]]
    energetic = (densities > 0).any(axis=(1, 2))
    return cells[energetic], rotated(
        np.ascontiguousarray(densities[energetic].swapaxes(1, 2)), shift[energetic]
    )
