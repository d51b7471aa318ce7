"""Where the cells are, how large, and how they lie against north."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.errors import InputError


@dataclass(frozen=True, eq=False)
class Mesh:
    """The polygons of an unstructured grid."""

    node_x: NDArray[np.float64]
    node_y: NDArray[np.float64]
    face_nodes: NDArray[np.int64]  # [face, corner], from zero; -1 pads faces with fewer corners
    name: str = "mesh"  # of its topology in a UGRID file


@dataclass(frozen=True, eq=False)
class Grid:
    """Cells in C order, of shape (ny, nx) or, on a mesh or for scattered points, (n,).

    Vectors are complex numbers, east + i·north, in metres at the cell's own place. ``step_x`` and
    ``step_y`` span a cell towards the next column and row; they need not be at right angles or
    right-handed. On a mesh they span a square of the face's area along the mesh's own axes.
    """

    shape: tuple[int, ...]
    step_x: NDArray[np.complex128]  # [cell]
    step_y: NDArray[np.complex128]  # [cell]
    sea: NDArray[np.bool_]  # [cell]; False on land
    x: NDArray[np.float64]  # the grid's own coordinates: [nx] if rectilinear, else [cell]
    y: NDArray[np.float64]
    longitude: NDArray[np.float64] | None = None  # [cell], degrees
    latitude: NDArray[np.float64] | None = None
    periodic: bool = False  # the last column is next to the first
    mesh: Mesh | None = None
    projection: Any = None  # that of the file which the grid came from, for the files that are written

    @property
    def size(self) -> int:
        return self.sea.size

    @property
    def rectilinear(self) -> bool:
        """Whether ``x`` and ``y`` are the axes of the columns and rows."""
        return (self.y.size, self.x.size) == self.shape

    def _on(self, cells: NDArray[np.int64], **changes: Any) -> "Grid":
        kept = {name: getattr(self, name) for name in ("step_x", "step_y", "sea", "longitude", "latitude")}
        part = replace(
            self, **{name: each[cells] for name, each in kept.items() if each is not None}, **changes
        )
        # One array for both marks a grid whose own coordinates are degrees.
        return replace(part, longitude=part.x, latitude=part.y) if self.longitude is self.x else part

    def part(self, cells: NDArray[np.int64]) -> "Grid":
        """Some cells of a mesh or a list of points."""
        mesh = self.mesh and replace(self.mesh, face_nodes=self.mesh.face_nodes[cells])
        return self._on(cells, shape=cells.shape, x=self.x[cells], y=self.y[cells], mesh=mesh)

    def block(self, rows: NDArray[np.int64], columns: NDArray[np.int64]) -> "Grid":
        """Some rows and columns."""
        cells = np.add.outer(rows * self.shape[1], columns).ravel()
        x, y = (self.x[columns], self.y[rows]) if self.rectilinear else (self.x[cells], self.y[cells])
        periodic = self.periodic and columns.size == self.shape[1]
        return self._on(cells, shape=(rows.size, columns.size), x=x, y=y, periodic=periodic)


def refuse_degrees(grid: Grid, travel: float | None, coarsest: float) -> None:
    """Refuse a spacing in degrees, which read as metres gives bands of no width or millions of sub-steps.

    ``travel`` (m) is how far the fastest waves go in a step, if they are carried. A wave tank passes, since
    its steps are short. So does any spacing over the ``coarsest`` that is taken for degrees.
    """
    size = np.fmax.reduce(np.sqrt(np.abs(grid.step_x * grid.step_y))[grid.sea], initial=0)
    if size and (size < 1 if travel is None else size <= coarsest and travel > 1000 * size):
        raise InputError(
            f"grid.spacing gives cells of {size:g} m; is the spacing in metres, and not in degrees or "
            f"kilometres? {size:g}° of latitude is {size * 111_195:,.0f} m. For a grid in degrees, give a "
            "file with longitude and latitude"
        )


def rectangular_grid(shape: tuple[int, int], spacing: tuple[float, float], angle: float = 0.0) -> Grid:
    """A flat grid of (ny, nx) cells of (dy, dx) metres; x is ``angle`` degrees anticlockwise from east."""
    (ny, nx), (dy, dx) = shape, spacing
    turn = np.exp(1j * np.radians(angle))
    return Grid(
        shape=(ny, nx),
        step_x=np.full(ny * nx, dx * turn),
        step_y=np.full(ny * nx, 1j * dy * turn),
        sea=np.ones(ny * nx, dtype=bool),
        x=dx * np.arange(nx, dtype=float),
        y=dy * np.arange(ny, dtype=float),
    )


def scattered_points(count: int) -> Grid:
    """Cells with no size and no neighbours, whose axes point east and north."""
    return Grid(
        shape=(count,),
        step_x=np.ones(count, dtype=complex),
        step_y=np.full(count, 1j),
        sea=np.ones(count, dtype=bool),
        x=np.zeros(count),
        y=np.zeros(count),
    )
