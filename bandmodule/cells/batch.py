"""Batches of cells: the check of their incoming spectra, and what a mode is given and gives back."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.moments import DENSITY, Buffer, Summary, blank, integrate_directions, summarise
from bandmodule.fields import Flag
from bandmodule.runtime.compiling import Array, compiled, inlined, jit_without_allocation


class Batch(NamedTuple):
    """Some cells, and the arrays [row, frequency, column] that hold their spectra."""

    cells: NDArray[np.int64]
    rows: NDArray[np.int64]
    incoming: Buffer
    outgoing: Buffer  # in band mode, the transmitted waves
    reflected: Buffer  # no rows outside band mode

    def take(self, chosen: NDArray[Any] | slice) -> "Batch":
        return self._replace(cells=self.cells[chosen], rows=self.rows[chosen])


class Exchange(NamedTuple):
    """What passes between the waves and the ice of each cell, as means over the step and per cell area."""

    stress: NDArray[np.complex128]  # Pa, east + i·north
    dissipation: Array  # W/m²
    density: Array  # [cell, frequency]; the E(f) that the ice feels, in m² s
    path: Array  # m of the ice that waves cross


def empty_exchange(cells: int, frequencies: int) -> Exchange:
    return Exchange(
        np.zeros(cells, complex), np.zeros(cells), np.zeros((cells, frequencies)), np.zeros(cells)
    )


FILL = 1e15  # no sea has such a density, so from here on it is a fill value

_NOISE = 1e-2  # a negative density beyond this and beyond the peak is a fill value


@inlined
def inspect(spectrum: Buffer) -> int:
    """The flags that a spectrum earns by itself."""
    values = spectrum.flat
    if not abs(values[0]) < FILL:
        return Flag.MISSING.value
    size = negative = spectrum.dtype.type(0)
    for index in range(spectrum.size):
        size += abs(values[index])
        negative += abs(values[index]) - values[index]
    if not size < FILL:
        return Flag.MISSING.value
    if negative == 0:
        return 0
    lowest, highest = 0.0, _NOISE
    for index in range(spectrum.size):
        lowest, highest = min(lowest, float(values[index])), max(highest, float(values[index]))
    return Flag.MISSING.value if -lowest > highest else Flag.NEGATIVE_ENERGY.value


@compiled
def known_spectra(spectra: Buffer, rows: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether each of these rows holds a spectrum that is not missing."""
    known = np.empty(rows.size, dtype=np.bool_)
    for index, row in enumerate(rows):
        known[index] = inspect(spectra[row]) != Flag.MISSING.value
    return known


@inlined
def fill(spectrum: Buffer, value: float) -> None:
    values = spectrum.flat
    for index in range(spectrum.size):
        values[index] = value


@inlined
def admit(spectrum: Buffer, summary: Summary, cell: int, density: Array) -> bool:
    """Flag an ice cell for what its spectrum holds, and put its E(f) in ``density``; False if missing."""
    summary.flags[cell] = inspect(spectrum)
    if summary.flags[cell] == Flag.MISSING.value:
        return False
    integrate_directions(spectrum, summary.weights[DENSITY], density)
    return True


@jit_without_allocation
def pass_through(
    cells: NDArray[np.int64],
    rows: NDArray[np.int64],
    spectra: tuple[Buffer, Buffer, Buffer],
    summary: Summary,
    moments: Array,
) -> None:
    """Finish cells whose waves meet no ice: open water copies, land is zero and a missing cell is NaN.

    ``spectra`` are the incoming, outgoing and reflected ones; the last has no rows in modes that lack it.
    """
    incoming, outgoing, reflected = spectra
    for place, cell in enumerate(cells):
        row = rows[place]
        if summary.flags[cell] == 0:
            summary.flags[cell] = inspect(incoming[row])
        nothing = np.nan if summary.flags[cell] & Flag.MISSING.value else 0.0
        if summary.flags[cell] & (Flag.MISSING.value | Flag.LAND.value):
            fill(outgoing[row], nothing)
            blank(summary, cell, nothing)
        else:
            source, target = incoming[row].flat, outgoing[row].flat
            for index in range(incoming[row].size):
                target[index] = max(source[index], incoming.dtype.type(0))
            summarise(outgoing[row], summary, cell, moments)
        if reflected.size:
            fill(reflected[row], nothing)
