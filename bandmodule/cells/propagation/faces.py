"""The ice cells and their faces as compact lists, so that the rest of the grid costs nothing.

The waves lie in *rows*: first the ice cells, then the *inlets* whose incoming spectrum is imposed on them,
then one calm row that stands for land and missing cells. An inlet is an open-water cell beside the ice, or
an ice cell's own incoming spectrum where it lies on the grid's edge. The ice rows run through the grid in
narrow strips, so that a cell's neighbours are seldom many rows away.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.grid import Grid
from bandmodule.cells.propagation.metric import Metric, Vectors
from bandmodule.table.slab import Array

_OUTSIDE = -1
_STRIP = 16  # columns; the few lines of a strip that are being worked on fit in the cache


class Faces(NamedTuple):
    """Faces are listed in the order of the first ice row that they touch."""

    cells: NDArray[np.int64]  # the grid's cell in each ice row
    ascending: NDArray[np.int64]  # the ice rows in the order of their cells
    inlets: NDArray[np.int64]
    rows: NDArray[np.uint32]  # [face, 4]; two rows below it and two above, along its axis
    axis: NDArray[np.uint8]  # [face]
    normal: Vectors  # [face]; m, towards the rows above
    facing: Array  # [face]; the normal's position on the ring
    bevel: Array  # [face]; a corner that juts into open water has its faces twice: -1 whole, +1 cut off
    widths: Array  # [ice row, axis]; m; zero along an endless axis
    turning: Vectors  # [ice row]; m; times a direction, its rate of turning times the area
    fastest_turn: Array  # [ice row]; the position on the ring of that vector
    area: Array
    capacity: Array

    @property
    def sorted_cells(self) -> NDArray[np.int64]:
        return self.cells[self.ascending]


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


def _positions(vectors: Vectors, headings: Vectors) -> Array:
    return np.angle(vectors * headings[0].conj()) * (headings.size / (2 * np.pi))


def make_faces(
    grid: Grid, metric: Metric, headings: Vectors, cells: NDArray[np.int64], water: NDArray[np.bool_]
) -> Faces:
    """The faces of the ice ``cells``, which ascend; ``water`` marks the cells of open water."""
    count, ascending = cells.size, cells
    cells = cells[np.argsort(cells % grid.shape[1] // _STRIP, kind="stable")]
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
    normal, turning = versions[row, axis, side, cut], -1j * metric.curvature[cells]
    return Faces(
        cells=cells,
        ascending=row_of[ascending],
        inlets=inlets,
        rows=np.where(side[:, None] == 1, rows, rows[:, ::-1]).astype(np.uint32),
        axis=axis.astype(np.uint8),
        normal=normal,
        facing=_positions(normal, headings),
        bevel=(2.0 * cut - 1) * (versions[row, axis, side, 1] != 0),
        widths=metric.area[cells, None] / np.where(lengths > 0, lengths, np.inf),
        turning=turning,
        fastest_turn=_positions(turning, headings),
        area=metric.area[cells],
        capacity=metric.capacity[cells],
    )
