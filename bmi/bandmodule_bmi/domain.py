"""The cells that one component steps: the [grid] section of its configuration."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from bandmodule.cells.grid import Grid, rectangular_grid
from bandmodule.errors import InputError
from bandmodule.io.grids.layout import read_grid
from bandmodule.keys import FINITE, POSITIVE, Keys, Numbers, key
from bandmodule_bmi.host_grid import (
    MESH_KEYS,
    POSITION_KEYS,
    SIZE_KEYS,
    polygons,
    rows_and_columns,
    sea_of,
    shape_of_arrays,
)

_TILE = ("rows", "columns")
_RECTANGLE = ("shape", "spacing", "angle", "periodic")
_ARRAYS = (*MESH_KEYS, *POSITION_KEYS, *SIZE_KEYS)


def _pair(meaning: str, least: int | None = 0) -> Callable[[Numbers], Any]:
    """The check of two numbers, which must be whole if they have a ``least`` value."""

    def check(values: Numbers) -> Any:
        if len(values) != 2:
            raise InputError(f"must be two numbers, {meaning}, not {list(values)}")
        if least is not None and not all(value.is_integer() and least <= value < 2**53 for value in values):
            raise InputError(f"must be whole numbers from {least} to 2^53, not {list(values)}")
        return values if least is None else tuple(map(int, values))

    return check


@dataclass(frozen=True, eq=False)
class GridKeys(Keys):
    """A rectangle, a file, or a host's own arrays."""

    shape: Numbers | None = key(None, "The rows and columns, [ny, nx].", check=_pair("[ny, nx]", 1))
    spacing: Numbers | None = key(
        None,
        "The size of the cells, [dy, dx] in metres.",
        between=POSITIVE,
        check=_pair("[dy, dx] in metres", None),
    )
    angle: float = key(0.0, "Degrees anticlockwise from east to the x axis of a flat grid.", between=FINITE)
    periodic: bool | None = key(None, "The last column is next to the first.")
    file: Path | None = key(None, "A file whose grid or mesh, and land, are taken.")
    rows: Numbers | None = key(
        None, "Take only these, [start, stop], counted from 0.", check=_pair("[start, stop]")
    )
    columns: Numbers | None = key(None, "Take only these, likewise.", check=_pair("[start, stop]"))
    longitude: Any = key(
        None, "From a host: that of each cell, column or node. In a run: a region, [west, east]."
    )
    latitude: Any = key(
        None, "From a host: that of each cell, row or node. In a run: a region, [south, north]."
    )
    x: Any = key(None, "From a host: the positions (m) on a flat grid.")
    y: Any = key(None, "Likewise.")
    dx: Any = key(None, "From a host: the cells' sizes (m) along x.")
    dy: Any = key(None, "Likewise along y.")
    land: Any = key(None, "From a host: true or masked on land.")
    face_nodes: Any = key(None, "From a host: the nodes of each face of a mesh, counted from 0.")
    nodes_per_face: Any = key(None, "How many each face has, if they are given as one list.")


def _tile(keys: GridKeys, shape: tuple[int, ...]) -> list[range]:
    spans = [getattr(keys, name) or (0, count) for name, count in zip(_TILE, shape, strict=True)]
    for name, (start, stop), count in zip(_TILE, spans, shape, strict=True):
        if not 0 <= start < stop <= count:
            raise keys.error(name, f"must be whole numbers with 0 <= start < stop <= {count}")
    return [range(*span) for span in spans]


def _shape(keys: GridKeys) -> tuple[int, int]:
    if (shape := keys.shape or shape_of_arrays(keys.given)) is None:
        raise keys.error("shape", "is missing; give shape = [ny, nx] and spacing, or a file")
    return int(shape[0]), int(shape[1])


def _rectangle(keys: GridKeys, check_size: Callable[[int], None]) -> tuple[Grid, tuple[float, float]]:
    shape = _shape(keys)
    if keys.spacing is None:
        raise keys.error("spacing", "is missing; it must be [dy, dx] in metres")
    (dy, dx), (rows, columns) = keys.spacing, _tile(keys, shape)
    check_size(len(rows) * len(columns))
    grid = rectangular_grid((len(rows), len(columns)), (dy, dx), keys.angle)
    periodic = bool(keys.periodic) and len(columns) == shape[1]
    grid = replace(grid, x=grid.x + dx * columns.start, y=grid.y + dy * rows.start, periodic=periodic)
    if "land" in keys:
        grid = replace(grid, sea=sea_of(keys.given, shape).reshape(shape)[np.ix_(rows, columns)].ravel())
    return grid, (dy, dx)


def _from_arrays(keys: GridKeys, check_size: Callable[[int], None]) -> Grid:
    first = next(name for name in _ARRAYS if name in keys)
    keys.refuse(["spacing"], f"cannot go with grid.{first}, which shows the cells' sizes")
    if first in MESH_KEYS:
        keys.refuse((*_RECTANGLE, *SIZE_KEYS), f"cannot go with grid.{first}, which describes a mesh")
        return polygons(keys.given, check_size)
    if first in ("longitude", "latitude"):
        keys.refuse(
            ["angle", "periodic"], f"cannot go with grid.{first}, which shows how the grid lies on the globe"
        )
    shape = _shape(keys)
    check_size(math.prod(shape))
    grid = rows_and_columns(keys.given, shape, keys.angle)
    return grid if keys.periodic is None else replace(grid, periodic=keys.periodic)


def read_domain(
    keys: GridKeys, default: Grid | None, check_size: Callable[[int], None]
) -> tuple[Grid, tuple[float, float] | None]:
    """The grid, and its (dy, dx) if it is given by its shape. ``check_size`` may refuse a count of cells."""
    if keys.file:
        keys.refuse((*_RECTANGLE, *_ARRAYS), "cannot go with grid.file, which holds the whole geometry")
        grid = read_grid(keys.file)
    elif any(name in keys for name in _ARRAYS):
        grid = _from_arrays(keys, check_size)
    elif default is None or any(name in keys for name in _RECTANGLE):
        return _rectangle(keys, check_size)
    else:
        grid = default
    grid = replace(grid, sea=grid.sea & sea_of(keys.given, grid.shape))
    if len(grid.shape) != 2:
        keys.refuse(_TILE, "cannot cut a mesh or a list of points; give each rank a file of its own")
    elif keys.rows or keys.columns:
        grid = grid.block(*map(np.array, _tile(keys, grid.shape)))
    check_size(grid.size)
    return grid, None
