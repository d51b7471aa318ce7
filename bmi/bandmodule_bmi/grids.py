"""The component's grids, in BMI's terms."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.bins import Bins
from bandmodule.cells.geometry import offsets
from bandmodule.cells.grid import Grid
from bandmodule.physics.floe_sizes import class_centres
from bandmodule.physics.ice import IceForm
from bandmodule.runtime.partition import Partition

Indices = NDArray[np.int64]
# The axes of the fields on each grid, in the order of the grids' identifiers.
GRID_AXES = [
    ("cell",),
    ("cell", "frequency", "direction"),
    (),
    ("cell", "frequency"),
    ("cell", "class"),
    ("cell", "category"),
]
CELLS, SPECTRA, SCALAR, FREQUENCIES, CLASSES, CATEGORIES = range(len(GRID_AXES))


@dataclass(frozen=True, eq=False)
class BmiGrid:
    """What ``get_grid_NAME`` gives is the attribute ``NAME``, or None where the grid has no such thing."""

    kind: str
    size: int  # nodes
    x: NDArray[np.float64] | None = None  # along the fastest axis; of each node if unstructured
    y: NDArray[np.float64] | None = None
    z: NDArray[np.float64] | None = None
    shape: tuple[int, ...] | None = None  # slowest axis first, as are spacing and origin
    spacing: tuple[float, float] | None = None
    origin: tuple[float, float] | None = None
    polygons: Indices | None = None  # [face, corner], padded with -1; the values then lie on the faces
    spherical: bool = False  # x and y are the longitude and latitude of each node

    @property
    def rank(self) -> int:
        return sum(axis is not None for axis in (self.x, self.y, self.z))

    def _listed_faces(self) -> Indices:
        if self.polygons is not None:
            return self.polygons
        if self.shape is None or len(self.shape) != 2:
            return np.empty((0, 4), dtype=np.int64)
        node = np.arange(self.size).reshape(self.shape)
        return np.stack([node[:-1, :-1], node[:-1, 1:], node[1:, 1:], node[1:, :-1]], axis=-1).reshape(-1, 4)

    @cached_property
    def _faces(self) -> Indices:
        """[face, corner], anticlockwise as BMI asks: in x and y, or on the globe as seen from above."""
        faces, x, y = self._listed_faces(), self.x, self.y
        if x is None or y is None or not faces.size:
            return faces
        if (y.size, x.size) == self.shape:
            x, y = (axis.ravel() for axis in np.meshgrid(x, y))
        first, real = faces[:, :1], faces >= 0
        nodes = np.where(real, faces, first)
        corners = offsets(x[first], y[first], x[nodes], y[nodes], self.spherical)
        area = np.nan_to_num((corners.conj() * np.roll(corners, -1, axis=1)).imag.sum(axis=1))
        clockwise = np.where(area == 0, np.sign(area).sum(), area) < 0  # a face with no area follows the rest
        backwards = -np.arange(faces.shape[1]) % real.sum(axis=1, keepdims=True).clip(1)
        return np.where(clockwise[:, None] & real, np.take_along_axis(faces, backwards, axis=1), faces)

    @cached_property
    def _edges(self) -> tuple[Indices, Indices]:
        """The two nodes of each edge, and the edge that follows each corner round its face."""
        real = self._faces >= 0
        corners, counts = self._faces[real].astype(np.int64), real.sum(axis=1)
        following = np.arange(1, corners.size + 1)
        following[np.cumsum(counts) - 1] -= counts
        low, high = np.sort([corners, corners[following]], axis=0)
        codes, face_edges = np.unique(low * self.size + high, return_inverse=True)
        return np.stack(np.divmod(codes, self.size), axis=1), face_edges

    @property
    def nodes_per_face(self) -> Indices | None:
        return (self._faces >= 0).sum(axis=1) if self.rank < 3 else None

    @property
    def face_nodes(self) -> Indices | None:
        return self._faces[self._faces >= 0] if self.rank < 3 else None

    @property
    def edge_nodes(self) -> Indices | None:
        return self._edges[0] if self.rank < 3 else None

    @property
    def face_edges(self) -> Indices | None:
        return self._edges[1] if self.rank < 3 else None


def _cells(grid: Grid, spacing: tuple[float, float] | None) -> BmiGrid:
    spherical = grid.longitude is not None and np.array_equal(grid.x, grid.longitude, equal_nan=True)
    if mesh := grid.mesh:
        nodes = mesh.node_x.size, mesh.node_x, mesh.node_y
        return BmiGrid("unstructured", *nodes, polygons=mesh.face_nodes, spherical=spherical)
    if spacing:
        origin = grid.y[0], grid.x[0]
        return BmiGrid("uniform_rectilinear", grid.size, grid.x, grid.y, None, grid.shape, spacing, origin)
    # A curvilinear grid is not called "structured_quadrilateral", on which bmi-tester crashes.
    kind = "rectilinear" if grid.rectilinear else "unstructured"
    shape = grid.shape if len(grid.shape) == 2 else None
    return BmiGrid(kind, grid.size, grid.x, grid.y, shape=shape, spherical=spherical)


def _own_cells(grid: Grid, cells: Indices) -> BmiGrid:
    """A rank's share of the cells, as points."""
    x, y = (axis.ravel() for axis in np.meshgrid(grid.x, grid.y)) if grid.rectilinear else (grid.x, grid.y)
    return BmiGrid("unstructured", cells.size, x[cells], y[cells])


def describe_grids(
    grid: Grid, spacing: tuple[float, float] | None, bins: Bins, ice: IceForm, partition: Partition | None
) -> dict[int, BmiGrid]:
    """Each grid by its identifier; ``spacing`` is (dy, dx) where the cells are uniform."""
    cells = np.arange(grid.size, dtype=float) if partition is None else partition.cells.astype(float)
    shape = cells.size, bins.frequencies.size, bins.directions.size
    within = {FREQUENCIES: bins.frequencies}
    within |= {CLASSES: class_centres(ice.diameter_edges)} if ice.diameter_edges else {}
    within |= {CATEGORIES: np.arange(ice.categories, dtype=float)} if ice.categories else {}
    return {
        CELLS: _cells(grid, spacing) if partition is None else _own_cells(grid, partition.cells),
        SPECTRA: BmiGrid("rectilinear", math.prod(shape), bins.directions, bins.frequencies, cells, shape),
        SCALAR: BmiGrid("scalar", 1, shape=()),
    } | {
        identifier: BmiGrid("rectilinear", cells.size * axis.size, axis, cells, shape=(cells.size, axis.size))
        for identifier, axis in within.items()
    }
