"""The groups' waves as one array over the host's cells, for a restart, and back."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.propagation.frames import rotated
from bandmodule.cells.propagation.group import Group
from bandmodule.cells.propagation.metric import straightest_rotation
from bandmodule.cells.propagation.neighbours import find_neighbours
from bandmodule.cells.propagation.patch import Domain
from bandmodule.errors import InputError
from bandmodule.runtime.compiling import WIDTH, Array
from bandmodule.runtime.lanes import in_lanes
from bandmodule.runtime.partition import Cells


def gather_waves(domain: Domain, groups: list[Group], frequencies: int) -> tuple[Cells, Array]:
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
