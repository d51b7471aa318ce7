"""Spectra between the host's columns, measured from north, and the ring in each cell's own frame."""

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.flags import Flag
from bandmodule.cells.lanes import WIDTH, read_ring, write_ring
from bandmodule.cells.medium import Medium, Ring
from bandmodule.cells.moments import Field, inspect
from bandmodule.cells.propagation.metric import Metric
from bandmodule.cells.propagation.rings import rotate
from bandmodule.compiled import lean
from bandmodule.table.slab import Array

_MISSING = int(Flag.MISSING)


class Frames:
    """The rings of a group of frequencies are [cell, position, lane]."""

    def __init__(self, medium: Medium, metric: Metric) -> None:
        self._ring, self._shift = medium.ring, metric.rotation / medium.bins.step
        self._shape = medium.ring.columns.size, WIDTH

    def read(self, spectra: Field, cells: NDArray[np.int64]) -> Array:
        """The rings of these cells in every group. Negative and missing densities are calm."""
        rings = np.zeros((-(-spectra.shape[1] // WIDTH), cells.size, *self._shape))
        _read(spectra, cells, self._ring, self._shift, np.empty(self._shape), rings)
        return rings

    def write(self, rings: Array, cells: NDArray[np.int64], group: int, spectra: Field) -> None:
        """The reverse of ``read``, for one group."""
        _write(rings, cells, self._ring, self._shift, np.empty(self._shape), group, spectra)


@lean
def _read(
    spectra: Field, cells: NDArray[np.int64], ring: Ring, shift: Array, room: Array, rings: Array
) -> None:
    for row, cell in enumerate(cells):
        if inspect(spectra[cell]) != _MISSING:
            for group in range(rings.shape[0]):
                read_ring(spectra[cell], group, ring.columns, room)
                rotate(room, -shift[cell], rings[group, row])


@lean
def _write(
    rings: Array, cells: NDArray[np.int64], ring: Ring, shift: Array, room: Array, group: int, spectra: Field
) -> None:
    for row, cell in enumerate(cells):
        rotate(rings[row], shift[cell], room)
        write_ring(room, group, ring.positions, spectra[cell])
