"""Spectra between the host's columns, measured from north, and the ring in each cell's own frame.

Turning a ring by part of a bin moves energy across each bin's edge with the slope that advection uses,
so it conserves energy, stays positive and hardly widens a smooth peak.
"""

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.advection import at_face, wrap
from bandmodule.cells.bins import Bins
from bandmodule.cells.flags import Flag
from bandmodule.cells.moments import Field, inspect
from bandmodule.compiled import compiled, inlined
from bandmodule.table.slab import Array

_MISSING = int(Flag.MISSING)


@inlined
def _rotate(ring: Array, shift: float, room: Array, out: Array) -> None:
    """Move a ring ``shift`` positions anticlockwise."""
    n, whole = ring.size, int(np.floor(shift))
    part, wrapped, moved = shift - whole, room[0], room[1]
    wrap(ring, 2, wrapped)
    for p in range(n + 1):
        own = wrapped[p + 1]
        face = max(at_face(own, own - wrapped[p], wrapped[p + 2] - own), 0.0)
        moved[p] = part * (face + part * (own - face))
    q = whole % n
    for p in range(n):
        out[q] = max(ring[p] + moved[p] - moved[p + 1], 0.0)
        q = q + 1 if q + 1 < n else 0


@compiled
def _read(spectra: Field, cells: NDArray[np.int64], columns: NDArray[np.int64], shift: Array) -> Array:
    rings = np.zeros((spectra.shape[1], cells.size, columns.size))
    ring, room = np.empty(columns.size), np.empty((2, columns.size + 4))
    for row, cell in enumerate(cells):
        if inspect(spectra[cell]) == _MISSING:
            continue
        for frequency in range(spectra.shape[1]):
            for p in range(columns.size):
                ring[p] = max(spectra[cell, frequency, columns[p]], 0.0)
            _rotate(ring, -shift[cell], room, rings[frequency, row])
    return rings


@compiled
def _write(
    rings: Array,
    cells: NDArray[np.int64],
    frequency: int,
    positions: NDArray[np.int64],
    shift: Array,
    spectra: Field,
) -> None:
    ring, room = np.empty(rings.shape[1]), np.empty((2, rings.shape[1] + 4))
    for row, cell in enumerate(cells):
        if shift[cell] != 0:
            _rotate(rings[row], shift[cell], room, ring)
        for column in range(positions.size):
            p = positions[column]
            spectra[cell, frequency, column] = ring[p] if shift[cell] != 0 else rings[row, p]


def read_spectra(spectra: Field, cells: NDArray[np.int64], bins: Bins, shift: Array) -> Array:
    """[frequency, cell, position], in frames turned ``shift`` bins from east. A missing spectrum is calm."""
    return _read(spectra, cells, bins.columns, shift)


def write_spectra(
    rings: Array, cells: NDArray[np.int64], frequency: int, bins: Bins, shift: Array, spectra: Field
) -> None:
    """The reverse of ``read_spectra``, for rings [cell, position] of one frequency."""
    _write(rings, cells, frequency, bins.positions, shift, spectra)
