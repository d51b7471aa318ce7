"""Directions and lengths on a grid. Vectors are complex numbers, east + i·north."""

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.grid import Grid, Mesh

Vectors = NDArray[np.complex128]

_EARTH = 6.371e6  # m


def _cross(a: Vectors, b: Vectors) -> NDArray[np.float64]:
    return a.real * b.imag - a.imag * b.real


def size_along(grid: Grid, cells: NDArray[np.int64], angle: NDArray[np.float64]) -> NDArray[np.float64]:
    """The cells' sizes (m) at angles anticlockwise from east.

    It is the diameter of the ellipse inside the cell, so that a square's does not depend on its turn.
    """
    x, y, along = grid.step_x[cells], grid.step_y[cells], np.exp(1j * angle)
    return abs(_cross(x, y)) / np.maximum(np.hypot(_cross(x, along), _cross(y, along)), 1e-300)


def along_axes(grid: Grid, cells: NDArray[np.int64], vectors: Vectors) -> tuple[NDArray[np.float64], ...]:
    """The components of the cells' vectors along the grid's x and y."""
    return tuple((vectors * np.sign(step[cells]).conj()).real for step in (grid.step_x, grid.step_y))


def _difference(field: NDArray[np.float64], axis: int, periodic: bool) -> NDArray[np.float64]:
    """The change per cell: centred, one-sided beside NaN or an end, and zero with no neighbour."""
    ahead = np.roll(field, -1, axis) - field
    if not periodic:
        np.moveaxis(ahead, axis, 0)[-1] = np.nan
    known = ahead == ahead
    ahead = np.where(known, ahead, 0.0)
    return (ahead + np.roll(ahead, 1, axis)) * np.where(known & np.roll(known, 1, axis), 0.5, 1.0)


def _shared_edges(mesh: Mesh) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Each pair of faces with an edge in common, both ways round."""
    nodes = mesh.face_nodes
    following = np.roll(nodes, -1, axis=1)
    following = np.where(following < 0, nodes[:, :1], following)
    face, corner = np.nonzero(nodes >= 0)
    a, b = nodes[face, corner], following[face, corner]
    key = np.minimum(a, b) * mesh.node_x.size + np.maximum(a, b)
    order = np.argsort(key)
    twice = np.flatnonzero(np.diff(key[order]) == 0)
    first, second = face[order[twice]], face[order[twice + 1]]
    return np.append(first, second), np.append(second, first)


def _offsets(grid: Grid, here: NDArray[np.int64], there: NDArray[np.int64]) -> Vectors:
    if grid.longitude is None or grid.latitude is None:
        offset = grid.x[there] - grid.x[here] + 1j * (grid.y[there] - grid.y[here])
        return offset * np.sign(grid.step_x[here])
    east = np.radians(grid.longitude[there] - grid.longitude[here])
    start, end = np.radians(grid.latitude[here]), np.radians(grid.latitude[there])
    north = np.cos(start) * np.sin(end) - np.sin(start) * np.cos(end) * np.cos(east)
    return _EARTH * (np.cos(end) * np.sin(east) + 1j * north)


class Gradient:
    """The gradient (per metre) of a field on one grid. NaN cells are no one's neighbours."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        if grid.mesh is not None:
            self._here, self._there = _shared_edges(grid.mesh)
            self._offsets = _offsets(grid, self._here, self._there)

    def __call__(self, field: NDArray[np.float64], cells: NDArray[np.int64]) -> Vectors:
        grid = self._grid
        if grid.mesh is not None:
            return self._least_squares(field)[cells]
        if len(grid.shape) == 1:
            return np.zeros(cells.size, dtype=complex)
        field = field.reshape(grid.shape)
        per_column = _difference(field, 1, grid.periodic).ravel()[cells]
        per_row = _difference(field, 0, False).ravel()[cells]
        x, y = grid.step_x[cells], grid.step_y[cells]
        area = _cross(x, y)
        return 1j * (per_row * x - per_column * y) / np.where(area == 0, np.inf, area)

    def _least_squares(self, field: NDArray[np.float64]) -> Vectors:
        change = field[self._there] - field[self._here]
        known = (change == change) & (self._offsets != 0)
        here, offsets = self._here[known], self._offsets[known]

        def by_face(values: Vectors) -> Vectors:
            return np.bincount(here, values.real, field.size) + 1j * np.bincount(
                here, values.imag, field.size
            )

        # The normal equations are n g + s ḡ = 2 r; the 1e-9 lets a face have one neighbour, or none.
        n = np.bincount(here, minlength=field.size) + 1e-9
        s, r = by_face(offsets / offsets.conj()), by_face(change[known] / offsets.conj())
        return 2 * (n * r - s * r.conj()) / (n**2 - abs(s) ** 2)
