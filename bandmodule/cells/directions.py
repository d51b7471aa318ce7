"""Moving a group of four frequencies between the host's spectrum and the order that the modes work in.

The host's *columns* may come in any order, with an end repeated. The modes keep densities as
[direction, lane], with the directions running anticlockwise.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.bins import Bins
from bandmodule.runtime.compiling import WIDTH, Array, inlined
from bandmodule.runtime.lanes import get, lanes, larger, prefetch, put, unpack


class DirectionOrder(NamedTuple):
    """The directions of ``Bins``, for compiled loops."""

    columns: NDArray[np.uint64]  # the host's column of each direction
    of_column: NDArray[np.int64]  # the direction of each of the host's columns
    vectors: NDArray[np.complex128]  # the unit vector of travel of each direction
    step: float  # radians from one to the next


def make_directions(bins: Bins) -> DirectionOrder:
    return DirectionOrder(bins.columns.astype(np.uint64), bins.positions, np.exp(1j * bins.angles), bins.step)


@inlined
def prefetch_group(spectrum: NDArray[Any], group: int) -> None:
    prefetch(spectrum[WIDTH * group : WIDTH * (group + 1)])


@inlined
def _rows(spectrum: NDArray[Any], group: int) -> Any:
    first, last = WIDTH * group, spectrum.shape[0] - 1
    return (
        spectrum[first],
        spectrum[min(first + 1, last)],
        spectrum[min(first + 2, last)],
        spectrum[min(first + 3, last)],
    )


@inlined
def read_group(spectrum: NDArray[Any], group: int, directions: DirectionOrder, density: Array) -> None:
    """Copy a group of spectrum[frequency, column] to density[direction, lane], with negatives as zero."""
    a, b, c, d = _rows(spectrum, group)
    for direction in range(directions.columns.size):
        column = directions.columns[direction]
        put(density, direction, larger(lanes(a[column], b[column], c[column], d[column]), 0.0))


@inlined
def write_group(
    density: Array, group: int, directions: DirectionOrder, spectrum: NDArray[Any], least: float = 0.0
) -> None:
    """The reverse of ``read_group``; values under ``least`` are raised to it."""
    a, b, c, d = _rows(spectrum, group)
    for column in range(directions.of_column.size):
        values = larger(get(density, directions.of_column[column]), least)
        a[column], b[column], c[column], d[column] = unpack(values)
