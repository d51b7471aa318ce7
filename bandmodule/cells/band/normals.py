"""The normal of each cell's band, where the host leaves it to be chosen.

It points up the gradient of concentration. In level ice that gradient is noise, and the band lies across
the waves instead. Between the two the normal turns smoothly, so that no small change of the ice swings it.
"""

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.batch import Batch
from bandmodule.cells.moments import EAST, NORTH, Buffer, Summary, moments_scratch, take_moments
from bandmodule.runtime.compiling import Array, jit_without_allocation
from bandmodule.runtime.threads import in_threads, pieces

# The change of concentration across a cell, or across a kilometre if that is more, under which the ice
# counts as level and over which it has an edge. These are our own choices: ice models and satellites give
# concentrations to about 0.01.
_LEVEL, _SLOPING = 1e-3, 1e-2
_SHORTEST = 1000.0  # m


@jit_without_allocation
def _mean_angles(
    rows: NDArray[np.int64], spectra: Buffer, summary: Summary, scratch: Array, angles: Array
) -> None:
    """Of travel, anticlockwise from east."""
    for place, row in enumerate(rows):
        take_moments(spectra[row], summary, scratch)
        a = b = 0.0
        for f, width in enumerate(summary.frequency_widths):
            a, b = a + width * scratch[EAST, f], b + width * scratch[NORTH, f]
        angles[place] = np.arctan2(b, a) if abs(a) + abs(b) < 1e30 else 0.0


def is_sloping(gradient: NDArray[np.complex128], cell_size: Array) -> NDArray[np.bool_]:
    """For a caller without the waves: whether the gradient has the greater say in the normal."""
    return abs(gradient) * np.maximum(cell_size, _SHORTEST) > np.sqrt(_LEVEL * _SLOPING)


def automatic_normals(
    gradient: NDArray[np.complex128], cell_size: Array, batch: Batch, summary: Summary, threads: int
) -> Array:
    """Radians anticlockwise from east, from the ``gradient`` of concentration (1/m) in cells of this size."""
    normal, change = np.angle(gradient), abs(gradient) * np.maximum(cell_size, _SHORTEST)
    gentle = np.flatnonzero(change < _SLOPING)
    rows, waves = batch.rows[gentle], np.empty(gentle.size)
    in_threads(
        lambda piece: _mean_angles(
            rows[piece], batch.incoming, summary, moments_scratch(summary), waves[piece]
        ),
        pieces(gentle.size, threads),
        threads,
    )
    steepness = np.log(np.maximum(change[gentle], _LEVEL) / _LEVEL) / np.log(_SLOPING / _LEVEL)
    apart = (normal[gentle] - waves + np.pi / 2) % np.pi - np.pi / 2  # either sense of a normal is the same
    normal[gentle] = waves + steepness**2 * (3 - 2 * steepness) * apart
    return normal
