"""Interpolating between the nodes of a table."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.runtime.compiling import Array, compiled, inlined
from bandmodule.runtime.lanes import get, put


class TableCoordinates(NamedTuple):
    """Where each cell's ice lies among the *points* of a lattice of thickness, diameter and concentration."""

    point: NDArray[np.int64]  # [cell]; the lowest corner of the box that the ice lies in
    fractions: Array  # [cell, axis]; of the way across that box
    curvature_weights: Array  # [cell, axis]; what unit curvature adds to a straight line there
    log_cover: Array  # [cell]; the cover multiplies the table's rates, and its square the edge's odds
    strides: tuple[int, int, int]  # from a point to the next along each axis
    fine_places: Array  # [cell, (thickness, diameter)]; on the axes of ``fine_detail.py``


def place_on(axis: Array, values: Array) -> Array:
    """Where the values lie on an ascending axis, counted in nodes and clamped at the ends."""
    return np.interp(values, axis, np.arange(axis.size))


def bracket(axis: Array, values: Array) -> tuple[NDArray[np.int64], Array]:
    """The index at or below each value, and the fraction of the way to the next; clamped at the ends."""
    place = place_on(axis, values)
    index = place.astype(np.int64)
    return index, place - index


def curvature_weight(axis: Array, index: NDArray[np.int64], fraction: Array) -> Array:
    """A parabola of unit second derivative, less its chord, at the places that ``bracket`` gives."""
    return -0.5 * fraction * (1 - fraction) * np.diff(axis, append=axis[-1])[index] ** 2


def curvature(values: Array, axis: Array, dimension: int) -> Array:
    """The second derivative at each node along one dimension, whose nodes lie at ``axis``.

    It is the median over three neighbours, which keeps one noisy node from distorting the interpolation.
    """
    if axis.size < 3:
        return np.zeros_like(values)
    inner = 2 * np.diff(np.diff(np.moveaxis(values, dimension, -1)) / np.diff(axis)) / (axis[2:] - axis[:-2])
    ends = [(0, 0)] * (values.ndim - 1) + [(1, 1)]
    beside = np.pad(inner, ends)
    before, after = beside[..., :-2], beside[..., 2:]
    median = np.clip(inner, np.minimum(before, after), np.maximum(before, after))
    return np.moveaxis(np.pad(median, ends, mode="edge"), -1, dimension)


@inlined
def split_place(place: float) -> tuple[int, float]:
    """The node at or below a place, and the fraction of the way to the next."""
    return int(place), place - int(place)


@inlined
def interpolate_detail(values: Array, coordinates: TableCoordinates, index: int, group: int) -> Any:
    """The lanes of values[thickness, diameter, group], bilinearly at one cell's ice."""
    (i, x), (j, y) = (
        split_place(coordinates.fine_places[index, 0]),
        split_place(coordinates.fine_places[index, 1]),
    )
    along = values.shape[2]
    thin = (i * values.shape[1] + j) * along + group
    thick = thin + values.shape[1] * along
    below = (1 - y) * get(values, thin) + y * get(values, thin + along)
    return (1 - x) * below + x * ((1 - y) * get(values, thick) + y * get(values, thick + along))


@inlined
def interpolate(values: Array, coordinates: TableCoordinates, index: int, group: int, out: Array) -> None:
    """Fill ``out`` with the first rows of values[point, group, row], trilinearly at one cell's ice."""
    fractions, strides = coordinates.fractions[index], coordinates.strides
    x, y, z, rows = fractions[0], fractions[1], fractions[2], out.shape[0]
    step = values.shape[1] * values.shape[2]
    across, along = step * strides[0], step * strides[1]
    first = coordinates.point[index] * step + group * values.shape[2]
    a, b, c, d = (1 - x) * (1 - y), (1 - x) * y, x * (1 - y), x * y
    for row in range(rows):
        put(out, row, 0.0)
    for start, level in ((first, 1 - z), (first + step, z)):
        if level > 0:
            wa, wb, wc, wd = a * level, b * level, c * level, d * level
            for row in range(rows):
                near = get(out, row) + wa * get(values, start + row) + wb * get(values, start + along + row)
                far = start + across + row
                put(out, row, near + wc * get(values, far) + wd * get(values, far + along))


@compiled
def interpolate_cells(values: Array, coordinates: TableCoordinates, out: Array) -> None:
    """As ``interpolate``, into out[cell, group, row, lane]."""
    for index in range(out.shape[0]):
        for group in range(out.shape[1]):
            interpolate(values, coordinates, index, group, out[index, group])
