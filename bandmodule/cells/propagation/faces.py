"""The ice cells and their faces as compact lists, so that the rest of the grid costs nothing.

The waves lie in *rows*: first the ice cells, then the *inlets* whose incoming spectrum is imposed on them,
then one calm row that stands for land and missing cells. An inlet is an open-water cell beside the ice, or
an ice cell's own incoming spectrum where it lies on the grid's edge.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.grid import Grid
from bandmodule.cells.propagation.metric import Metric, Vectors
from bandmodule.table.slab import Array

_OUTSIDE = -1


class Faces(NamedTuple):
    """Faces are listed under the first ice cell that they touch."""

    cells: NDArray[np.int64]  # the grid's cell in each ice row, ascending
    inlets: NDArray[np.int64]
    first: NDArray[np.int64]  # [ice row + 1]; where that row's faces start
    rows: NDArray[np.int64]  # [face, 4]; two rows below it and two above, along its axis
    axis: NDArray[np.int64]  # [face]
    normal: Vectors  # [face]; m, towards the rows above
    bevel: Array  # [face]; a corner that juts into open water has its faces twice: -1 whole, +1 cut off
    span: int  # more than the distance between any two ice rows that share a face
    widths: Array  # [ice row, axis]; m; zero along an endless axis
    curvature: Vectors  # [ice row]
    area: Array
    capacity: Array


def _neighbours(grid: Grid, cells: NDArray[np.int64]) -> NDArray[np.int64]:
    """[cell, axis, (low, high)]."""
    ny, nx = grid.shape
    row, column = np.divmod(cells[:, None], nx)
    rows, columns = row + np.array([-1, 1]), column + np.array([-1, 1])
    columns = columns % nx if grid.periodic else columns
    along_x = np.where((columns >= 0) & (columns < nx), row * nx + columns, _OUTSIDE)
    along_y = np.where((rows >= 0) & (rows < ny), rows * nx + column, _OUTSIDE)
    return np.stack([along_x, along_y], axis=1)


def _bevels(normals: Vectors, wet: NDArray[np.bool_]) -> Vectors:
    """Where just two faces that meet are open water, half of their summed outward normal; else zero."""
    sense = np.array([-1, 1])
    cut = wet & (wet.sum(axis=2) == 1).all(axis=1)[:, None, None]
    return cut * sense * (cut * sense * normals).sum(axis=(1, 2), keepdims=True) / 2


def make_faces(grid: Grid, metric: Metric, cells: NDArray[np.int64], water: NDArray[np.bool_]) -> Faces:
    """The faces of the ice ``cells``; ``water`` marks the cells of open water."""
    count = cells.size
    beside, normals = _neighbours(grid, cells), metric.normals[cells]
    outside = beside == _OUTSIDE
    wet = water[beside] & ~outside
    source = np.where(outside, cells[:, None, None], beside)
    fed = (wet | outside) & (normals != 0)
    inlets, inlet_of = np.unique(source[fed], return_inverse=True)

    calm = count + inlets.size
    row_of = np.full(grid.size, calm)
    row_of[cells] = np.arange(count)
    near = np.where(outside, calm, row_of[beside])
    near[fed] = count + inlet_of

    # A face between two ice cells is listed once: under the earlier, or as the high face of a lone column.
    own = np.arange(count)[:, None, None]
    versions = np.stack([normals, _bevels(normals, wet)], axis=-1)
    row, axis, side, cut = np.nonzero((near + np.arange(2) > own)[..., None] & (versions != 0))
    other = near[row, axis, side]
    beyond = np.where(other < count, near[np.minimum(other, count - 1), axis, side], other)
    rows = np.stack([near[row, axis, 1 - side], row, other, beyond], axis=1)
    lengths = np.abs(normals).mean(axis=2)
    return Faces(
        cells=cells,
        inlets=inlets,
        first=np.searchsorted(row, np.arange(count + 1)),
        rows=np.where(side[:, None] == 1, rows, rows[:, ::-1]),
        axis=np.ascontiguousarray(axis),
        normal=versions[row, axis, side, cut],
        bevel=(2.0 * cut - 1) * (versions[row, axis, side, 1] != 0),
        span=1 + int((other - row)[other < count].max(initial=0)),
        widths=metric.area[cells, None] / np.where(lengths > 0, lengths, np.inf),
        curvature=metric.curvature[cells],
        area=metric.area[cells],
        capacity=metric.capacity[cells],
    )
