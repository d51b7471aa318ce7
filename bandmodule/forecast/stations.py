"""Where a run's stations are: at fixed places, or on the tracks of buoys and ships."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning
from bandmodule.io.grids.interpolation import cells_at
from bandmodule.io.tracks import Track, read_tracks
from bandmodule.keys import POSITIVE, Files, Keys, Numbers, Texts, key
from bandmodule.runtime.partition import Cells

_DEGREES, _METRES = ("longitude", "latitude"), ("x", "y")


@dataclass(frozen=True, eq=False)
class StationKeys(Keys):
    """Places at which a series is written, each from the cell that it lies in."""

    longitude: Numbers = key((), "Of each station, in degrees east.")
    latitude: Numbers = key((), "Of each, in degrees north.", between=(-90, 90))
    x: Numbers = key((), "Of each, in metres, on a grid without longitude and latitude.")
    y: Numbers = key((), "Likewise.")
    names: Texts | None = key(None, "One for each of those.")
    tracks: Files = key((), "Files of buoys or ships, each of which is a station that moves.")
    file: Path | None = key(None, "By default the output's name with `_stations` added.")
    interval: float | None = key(None, "Seconds between records; by default every step.", between=POSITIVE)
    spectra: bool = key(True, "Write the directional spectra, as wavespectra reads them.")


def stations_beside(maps: Path) -> Path:
    """The usual name of the stations' file."""
    return maps.with_name(f"{maps.stem}_stations{maps.suffix}")


class Positions(NamedTuple):
    """Of each station at each record. One that is off its track is at NaN, and off the grid in cell -1."""

    lon: Floats
    lat: Floats
    cells: Cells


@dataclass(frozen=True, eq=False)
class Stations:
    """The fixed stations, followed by those that move."""

    grid: Grid
    names: Sequence[str]
    x: Floats  # of the fixed ones, in degrees if the grid has them
    y: Floats
    cells: Cells
    tracks: Sequence[Track]

    @property
    def coordinates(self) -> xr.Dataset:
        """Along the dimension ``site``. Positions that change are not among them."""
        role = {"cf_role": "trajectory_id" if self.tracks else "timeseries_id"}
        named = {"station_name": ("site", np.array(self.names, dtype=object), role)}
        if self.tracks:
            return xr.Dataset(coords=named)
        (x, y), units = (_METRES, {"units": "m"}) if self.grid.longitude is None else (("lon", "lat"), {})
        return xr.Dataset(coords={x: ("site", self.x, units), y: ("site", self.y, units), **named})

    def positions(self, dates: Floats, interval: float) -> Positions:
        """At seconds since 1970. A track's ends hold for one ``interval``, so that records surround them."""
        fixed = np.repeat([[self.x], [self.y]], dates.size, axis=1)
        moving = np.stack([track.at(dates, interval) for track in self.tracks], axis=-1)
        lon, lat = np.concatenate([fixed, moving], axis=-1)
        cells = cells_at(self.grid, lon.ravel(), lat.ravel(), True).reshape(lon.shape)
        if not (cells[:, self.x.size :] >= 0).any():
            text = "no track of output.stations.tracks is on the grid at any time of this run"
            warnings.warn(text, BandmoduleWarning, stacklevel=2)
        return Positions(lon, lat, cells)


def place_stations(keys: StationKeys, grid: Grid) -> Stations:
    spherical = grid.longitude is not None
    own, others = (_DEGREES, _METRES) if spherical else (_METRES, (*_DEGREES, "tracks"))
    kind = "longitude and latitude" if spherical else "only x and y, in metres"
    keys.refuse(others, f"cannot place a station, as the grid has {kind}; give those")
    x, y = (np.array(getattr(keys, name), dtype=float) for name in own)
    if x.size != y.size or not (x.size or keys.tracks):
        raise keys.error(own[0], f"and output.stations.{own[1]} must have one number for each station")
    names = [f"station {number}" for number in range(x.size)] if keys.names is None else keys.names
    if len(names) != x.size or not all(names):
        raise keys.error("names", f"must be a list of {x.size} names in quotes, one for each station")
    cells = cells_at(grid, x, y, spherical)
    for name, cell, *place in zip(names, cells, x, y, strict=True):
        if cell < 0:
            raise keys.error(own[0], "puts {!r} outside the grid, at {:g}, {:g}".format(name, *place))
        if not grid.sea[cell]:
            text = f"the station {name!r} lies in a cell of land, and will have no waves"
            warnings.warn(text, BandmoduleWarning, stacklevel=2)
    tracks = [track for path in keys.tracks for track in read_tracks(path)]
    return Stations(grid, [*names, *(track.name for track in tracks)], x, y, cells, tracks)
