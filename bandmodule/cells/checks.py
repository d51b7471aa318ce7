"""What is checked in each incoming spectrum, and what becomes of cells whose waves meet no ice."""

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.moments import DENSITY, Field, Summary, blank, integrate_directions, summarise
from bandmodule.fields import Flag
from bandmodule.runtime.compiling import Array, compiled, inlined, jit_without_allocation

FILL = 1e15  # no sea has such a density, so from here on it is a fill value

_NOISE = 1e-2  # a negative density beyond this and beyond the peak is a fill value


@inlined
def inspect(spectrum: Field) -> int:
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
def known_spectra(spectra: Field, rows: NDArray[np.int64]) -> NDArray[np.bool_]:
    """Whether each of these rows holds a spectrum that is not missing."""
    known = np.empty(rows.size, dtype=np.bool_)
    for index, row in enumerate(rows):
        known[index] = inspect(spectra[row]) != Flag.MISSING.value
    return known


@inlined
def fill(spectrum: Field, value: float) -> None:
    values = spectrum.flat
    for index in range(spectrum.size):
        values[index] = value


@inlined
def admit(spectrum: Field, summary: Summary, cell: int, density: Array) -> bool:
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
    spectra: tuple[Field, Field, Field],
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
