"""Spectra between the host's columns, measured from north, and the directions of each cell's own frame."""

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.batch import fill, known_spectra
from bandmodule.cells.directions import DirectionOrder, prefetch_group, read_group, write_group
from bandmodule.cells.moments import DENSITY, EAST, NORTH, Buffer
from bandmodule.cells.propagation.directions import rotate
from bandmodule.cells.spectra import Spectra
from bandmodule.runtime.compiling import WIDTH, Array, compiled, jit_without_allocation
from bandmodule.runtime.lanes import get, put, zero, zero_lanes
from bandmodule.runtime.partition import Cells, Partition


class Arrivals:
    """The incoming waves of some ``cells`` of the grid, which ascend and which the host keeps on this rank.

    ``shift`` is each cell's rotation in bins. Negative and missing densities are calm.
    """

    def __init__(
        self, spectra: Spectra, partition: Partition, cells: Cells, directions: DirectionOrder, shift: Array
    ) -> None:
        self._cells, self._directions, self._shift = cells, directions, shift
        self._spectra, rows = spectra.incoming(partition.place[cells])
        self._rows = np.where(known_spectra(self._spectra, rows), rows, -1)
        self._energetic = _groups_with_energy(self._spectra, self._rows)

    def with_energy(self, cells: Cells, group: int) -> Cells:
        """Those of these cells that have waves in a group of frequencies."""
        return cells[self._energetic[np.searchsorted(self._cells, cells), group]]

    def read(self, cells: Cells, group: int) -> Array:
        """[cell, direction, lane] in each cell's frame."""
        n = self._directions.vectors.size
        rows, densities = self._rows[np.searchsorted(self._cells, cells)], zero_lanes(cells.size, n)
        _read(self._spectra, rows, self._directions, self._shift[cells], zero_lanes(n), group, densities)
        return densities


@compiled
def _groups_with_energy(spectra: Buffer, rows: Cells) -> NDArray[np.bool_]:
    found = np.zeros((rows.size, -(-spectra.shape[1] // WIDTH)), dtype=np.bool_)
    for place, row in enumerate(rows):
        for f in range(spectra.shape[1] if row >= 0 else 0):
            for column in range(spectra.shape[2]):
                if found[place, f // WIDTH]:
                    break
                found[place, f // WIDTH] = spectra[row, f, column] > 0
    return found


@jit_without_allocation
def _read(
    spectra: Buffer,
    rows: Cells,
    directions: DirectionOrder,
    shift: Array,
    scratch: Array,
    group: int,
    densities: Array,
) -> None:
    for place, row in enumerate(rows):
        if row >= 0:
            read_group(spectra[row], group, directions, scratch)
            rotate(scratch, -shift[place], densities[place])
        else:
            fill(densities[place], 0.0)


@jit_without_allocation
def _write(
    densities: Array,
    rows: Cells,
    directions: DirectionOrder,
    shift: Array,
    scratch: Array,
    group: int,
    spectra: Buffer,
    targets: Cells,
    moments: Array,
) -> None:
    for place, row in enumerate(rows):
        coming = targets[min(place + 2, rows.size - 1)]
        if coming >= 0:
            prefetch_group(spectra[coming], group)
        turned = densities[row]
        if shift[place] != 0:
            rotate(turned, shift[place], scratch)
            turned = scratch
        if targets[place] >= 0:
            write_group(turned, group, directions, spectra[targets[place]])
        whole = east = north = zero()
        for p, vector in enumerate(directions.vectors):
            value = get(turned, p)
            whole, east, north = whole + value, east + vector.real * value, north + vector.imag * value
        put(moments[place], DENSITY, whole * directions.step)
        put(moments[place], EAST, east * directions.step)
        put(moments[place], NORTH, north * directions.step)


def write_output(
    densities: Array,
    rows: Cells,
    directions: DirectionOrder,
    shift: Array,
    group: int,
    spectra: Buffer,
    targets: Cells,
) -> Array:
    """Turn these ``rows`` back by their ``shift``, and return their moments as [row, moment, lane].

    A row whose target is not negative is also written to that row of ``spectra``, as this ``group``.
    """
    moments, scratch = zero_lanes(rows.size, 3), zero_lanes(directions.vectors.size)
    _write(densities, rows, directions, shift, scratch, group, spectra, targets, moments)
    return moments


@compiled
def rotated(densities: Array, shift: Array) -> Array:
    """Each of densities[row], moved its own ``shift`` in bins anticlockwise."""
    result = np.empty_like(densities)
    for row in range(shift.size):
        rotate(densities[row], shift[row], result[row])
    return result
