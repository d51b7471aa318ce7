"""The stations of [output.stations], and the cell that each lies in."""

import warnings

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning
from bandmodule.io.grids.matching import cells_at
from bandmodule.settings import Section

_DEGREES, _METRES = ("longitude", "latitude"), ("x", "y")


def _names(section: Section, count: int) -> list[str]:
    names = section.values.get("names", [f"station {number}" for number in range(count)])
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list) or len(names) != count or not all(isinstance(n, str) and n for n in names):
        raise section.error("names", f"must be a list of {count} names in quotes, one for each station")
    return names


def read_stations(section: Section, grid: Grid) -> tuple[xr.Dataset, NDArray[np.int64]]:
    """The coordinates of the stations along the dimension ``site``, and their cells."""
    section.allow(*_DEGREES, *_METRES, "names", "file", "interval", "spectra")
    spherical = grid.longitude is not None
    keys, others = (_DEGREES, _METRES) if spherical else (_METRES, _DEGREES)
    for key in others:
        if key in section:
            kind = "longitude and latitude" if spherical else "only x and y, in metres"
            raise section.error(key, f"cannot place a station, as the grid has {kind}; give those")
    x, y = (np.array(section.numbers(key)) for key in keys)
    if x.size != y.size or not x.size:
        raise section.error(keys[0], f"and {section.prefix}{keys[1]} must have one number for each station")
    if spherical and np.abs(y).max() > 90:
        raise section.error("latitude", "must be from -90 to 90")
    names, cells = _names(section, x.size), cells_at(grid, x, y, spherical)
    for name, cell, place in zip(names, cells, zip(x, y, strict=True), strict=True):
        if cell < 0:
            raise section.error(keys[0], "puts {!r} outside the grid, at {:g}, {:g}".format(name, *place))
        if not grid.sea[cell]:
            text = f"the station {name!r} lies in a cell of land, and will have no waves"
            warnings.warn(text, BandmoduleWarning, stacklevel=2)
    units = {} if spherical else {"units": "m"}
    first, second = ("lon", "lat") if spherical else _METRES
    places = {first: ("site", x, units), second: ("site", y, units)}
    return xr.Dataset(
        coords={
            **places,
            "station_name": ("site", np.array(names, dtype=object), {"cf_role": "timeseries_id"}),
        }
    ), cells
