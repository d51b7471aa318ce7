"""What a run does to its grid: cut out a region, and add the land that the user names."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import InputError
from bandmodule.forcing.keys import ForcingKeys
from bandmodule.io.datasets import open_variables
from bandmodule.io.grids.interpolation import matching_cells
from bandmodule.io.grids.land import find_sea, is_mask, sea_of
from bandmodule.io.ice.records import ice_layout
from bandmodule.io.variables import Variable, by_name, maps_among, slice_at
from bandmodule.keys import Key, Numbers
from bandmodule.settings import Section

REGION_KEYS = ("longitude", "latitude")


def _limits(section: Section, key: str, meaning: str, most: float) -> tuple[float, float]:
    values = Key("").checked(section.name(key), section.values[key], [Numbers])
    if len(values) != 2 or max(map(abs, values)) > most:
        raise section.error(key, f"must be {meaning} in degrees, not {section.values[key]!r}")
    return values[0], values[1]


def _inside(grid: Grid, section: Section) -> NDArray[np.bool_]:
    if grid.longitude is None or grid.latitude is None:
        key = next(key for key in REGION_KEYS if key in section)
        raise section.error(key, "cannot cut a grid that has no longitude and latitude; use rows and columns")
    slack = 1e-4  # degrees; positions may be in single precision
    inside = np.isfinite(grid.longitude)
    if "latitude" in section:
        south, north = sorted(_limits(section, "latitude", "[south, north]", 90))
        inside &= (grid.latitude >= south - slack) & (grid.latitude <= north + slack)
    if "longitude" in section:
        west, east = _limits(section, "longitude", "[west, east]", 720)
        span = east - west if east >= west else (east - west) % 360
        inside &= (grid.longitude - west + slack) % 360 <= span + 2 * slack
    return inside


def _columns(used: NDArray[np.int64], count: int, periodic: bool) -> NDArray[np.int64]:
    """The shortest run of columns that holds these; on a periodic grid it may cross the seam."""
    gaps = np.diff(used, prepend=used[-1] - count)
    first = used[gaps.argmax()] if periodic else used[0]
    return (first + np.arange(((used - first) % count).max() + 1)) % count


def cut_region(grid: Grid, section: Section) -> Grid:
    """The cells in the region of a [grid] section, or the smallest block of rows and columns round them."""
    inside = _inside(grid, section)
    assert grid.longitude is not None and grid.latitude is not None
    if not (inside & grid.sea).any():
        west, east, south, north = (
            f(axis) for axis in (grid.longitude, grid.latitude) for f in (np.nanmin, np.nanmax)
        )
        raise section.error(
            "longitude",
            f"and grid.latitude hold no sea; the grid spans {west:g} to {east:g}°E "
            f"and {south:g} to {north:g}°N",
        )
    if len(grid.shape) == 1:
        return grid.part(np.flatnonzero(inside))
    rows, columns = (np.unique(at) for at in np.nonzero(inside.reshape(grid.shape)))
    part = grid.block(np.arange(rows[0], rows[-1] + 1), _columns(columns, grid.shape[1], grid.periodic))
    if (
        part.rectilinear
        and part.longitude is not None
        and np.array_equal(part.longitude[: part.x.size], part.x)
    ):
        x = np.unwrap(part.x, period=360)  # the axis must not jump at the seam
        x = x - 360 if x.max() > 360 else x
        return replace(part, x=x, longitude=np.tile(x, part.shape[0]))
    return part


def _masks(variables: Sequence[Variable]) -> list[Variable]:
    """The variables that could be a mask, the largest first."""
    coordinates = ("lon", "lat", "nav_lon", "nav_lat", "longitude", "latitude", "x", "y")
    return sorted(
        (each for each in maps_among(variables) if each.name.lower() not in coordinates),
        key=lambda each: -each.size,
    )


def _read_mask(path: Path, keys: ForcingKeys) -> tuple[Grid, NDArray[np.bool_]]:
    """The grid of a file's mask, and which of its cells are sea."""
    with open_variables(path) as variables:
        fields = (
            [by_name(variables, keys.land_variable, str(path))] if keys.land_variable else _masks(variables)
        )
        if not fields:
            raise InputError("it holds no land mask")
        # The file's own masks are left out, so that none but the chosen one has a say.
        others = [each for each in variables if not is_mask(each)]
        layout = ice_layout(others, fields[0], None)
        fields = [each for each in fields if layout.dimensions_of(each)]

        def read(variable: Variable) -> Floats:
            dimensions = layout.dimensions_of(variable) or ()
            return layout.on_cells(slice_at(variable, dimensions), dimensions)

        if len(fields) > 1:
            if keys.land_value is not None or (found := find_sea(fields, read, None)) is None:
                held = ", ".join(each.name for each in fields[:25])
                raise InputError(f"name its land mask with forcing.land_variable. It holds: {held}")
            return layout.grid, found[0]
        values = read(fields[0])
        if keys.land_value is not None:
            return layout.grid, ~np.isnan(values) & ~np.isclose(values, keys.land_value, atol=1e-3)
        if (sea := sea_of(fields[0], read, None)) is not None:
            return layout.grid, sea
        if np.isnan(values).any() and not np.array_equal(np.unique(values[~np.isnan(values)]), [0, 1]):
            return layout.grid, ~np.isnan(values)  # a field of the sea, such as its temperature or its waves
        raise InputError(f"{fields[0].name} does not say which value is land; give it as forcing.land_value")


def with_named_land(grid: Grid, keys: ForcingKeys, files: Sequence[Path], by_shape: bool) -> Grid:
    """The grid with the land that [forcing] names; a variable alone is sought in the first of ``files``."""
    if not keys.land_mask and not keys.land_variable:
        keys.refuse(["land_value"], "needs forcing.land_variable or forcing.land_mask")
        return grid
    if (path := keys.land_mask or next(iter(files), None)) is None:
        raise keys.error("land_variable", "needs forcing.land_mask, the file that holds it")
    own, sea = _read_mask(path, keys)
    cells = matching_cells(own, grid, "land mask", by_shape)
    sea = grid.sea & (sea[cells] | (cells < 0))
    if not sea.any():
        raise InputError(
            f"the land mask of {path} leaves no sea; forcing.land_value says which value is land"
        )
    return replace(grid, sea=sea)
