"""The tracks of buoys and ships: from files of spectra, from NetCDF trajectories, or from tables of text."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats
from bandmodule.errors import InputError
from bandmodule.io.calendars import date_labels, parse_date
from bandmodule.io.datasets import container_of, open_variables
from bandmodule.io.grids.geometry import unit_vectors
from bandmodule.io.times import find_time
from bandmodule.io.variables import Variable, attribute, candidates, decoded, is_numeric, named, texts
from bandmodule.io.waves.sites import site_places, site_times
from bandmodule.io.waves.spectra.reading import open_spectra
from bandmodule.io.waves.spectra.text.files import read_text
from bandmodule.io.waves.spectra.text.tables import TextRow, column_name, read_table

Fixes = tuple[NDArray[np.str_], Floats, Floats, Floats]  # the name, time, longitude and latitude of each

_TIMES = ("time", "datetime", "timestamp", "utc", "timeutc", "datetimeutc", "date", "dateutc")
_LONGITUDES = ("lon", "long", "lng", "longitude", "londeg", "longitudedeg")
_LATITUDES = ("lat", "latitude", "latdeg", "latitudedeg")
_NAMES = ("name", "id", "ship", "vessel", "buoy", "buoyid", "station", "platform", "mmsi", "trajectory")


class Track(NamedTuple):
    """Positions in degrees, at rising times in seconds since 1970."""

    name: str
    times: Floats
    longitude: Floats
    latitude: Floats

    def at(self, dates: Floats, slack: float) -> tuple[Floats, Floats]:
        """Between its fixes, and at the first or last for ``slack`` seconds beyond; otherwise NaN."""
        x, y, z = (
            np.interp(dates, self.times, each) for each in unit_vectors(self.longitude, self.latitude).T
        )
        known = np.where((dates >= self.times[0] - slack) & (dates <= self.times[-1] + slack), 1, np.nan)
        return known * np.degrees(np.arctan2(y, x)), known * np.degrees(np.arctan2(z, np.hypot(x, y)))


def along_records(array: xr.DataArray, name: str) -> Fixes:
    """The buoy's name, the time, the longitude and the latitude of each value of an array, flat.

    Buoys without names are called after ``name``.
    """
    places, times = site_places(array), site_times(array)
    if places is None or not places[2] or times is None:
        raise InputError(
            f"{name} does not say both when and where, in longitude and latitude, its records are"
        )
    sites = [dim for dim in array.dims if dim not in times.dims]
    count = math.prod(array.sizes[dim] for dim in sites)
    numbered = [f"{name} {number}" for number in range(count)] if count > 1 else [name]
    names = xr.Variable(sites, np.reshape(numbered, [array.sizes[dim] for dim in sites]))
    names = array["site_name"].variable if "site_name" in array.coords else names
    flat = [
        each.set_dims(array.sizes).values.ravel()
        for each in (names, times.variable, places[0].variable, places[1].variable)
    ]
    return flat[0].astype(str), flat[1], flat[2], flat[3]


def _from_arrays(variables: list[Variable], name: str) -> Fixes:
    longitude = next(iter(candidates(variables, ["longitude"], _LONGITUDES)), None)
    latitude = next(iter(candidates(variables, ["latitude"], _LATITUDES)), None)
    time = None if longitude is None else find_time(variables, longitude, ())
    if longitude is None or latitude is None or time is None or latitude.dimensions != longitude.dimensions:
        raise InputError("it holds no track: a longitude and a latitude over time")
    places = {key: (each.dimensions, decoded(each)) for key, each in (("lon", longitude), ("lat", latitude))}
    fixes = xr.Dataset(coords={**places, "time": (time.dimensions, date_labels(time.times, time.calendar))})
    labelled = [each for each in variables if attribute(each, "cf_role") == "trajectory_id"]
    labelled += named(variables, ["trajectory"])
    labels = next(
        (np.ravel(decoded(each).astype(int) if is_numeric(each) else texts(each)) for each in labelled), None
    )
    counts = next((each for each in variables if attribute(each, "sample_dimension")), None)
    index = next((each for each in variables if attribute(each, "instance_dimension")), None)
    if labels is not None and index is not None:  # CF's indexed ragged array
        fixes.coords["site_name"] = longitude.dimensions, labels[decoded(index).astype(int)]
    elif labels is not None and counts is not None:  # and its contiguous one
        fixes.coords["site_name"] = longitude.dimensions, np.repeat(labels, decoded(counts).astype(int))
    elif labels is not None and longitude.ndim == 2:
        fixes.coords["site_name"] = labelled[0].dimensions[0], labels
    return along_records(xr.zeros_like(xr.broadcast(fixes["lon"], fixes["time"])[0]), name)


def _from_text(path: Path) -> Fixes:
    table = read_table(read_text(path))
    rows = [row for row in table.rows if not row.is_remark]
    for first, heading in enumerate(rows):  # a title may stand above it
        headings = [column_name(cell) for cell in heading.cells]
        time, lon, lat, name, day = (
            [headings.index(each) for each in names if each in headings][:1]
            for names in (_TIMES, _LONGITUDES, _LATITUDES, _NAMES, _TIMES[-2:])
        )
        if time and lon and lat:
            rows = [row for row in rows[first + 1 :] if row.cells != heading.cells]
            break
    else:
        raise InputError(
            "it is no file of spectra, and no table with the columns time, longitude and latitude"
        )

    def text(row: TextRow, columns: Iterable[int]) -> str:
        return " ".join(row.cells[at] for at in columns if at < len(row.cells))

    when = day + time if day != time and headings[time[0]] in ("time", "timeutc", "utc") else time
    rows = [row for row in rows if text(row, when).strip()]  # without one of units
    dates = [parse_date(f"the time on line {row.line}", text(row, when)) for row in rows]
    longitude, latitude = np.reshape([table.numbers(row, lon + lat) for row in rows], (-1, 2)).T
    names = [text(row, name) or path.stem for row in rows]
    if len(set(names)) == len(set(dates)) == len(rows) > 1:  # they are those of one route's waypoints
        names = [path.stem] * len(rows)
    return np.array(names, str), np.array(dates), longitude, latitude


def _fixes(path: Path) -> Fixes:
    try:
        with open_spectra(path, any_direction=True) as spectra:
            return along_records(spectra.efth.isel(freq=0, dir=0, drop=True), path.stem)
    except InputError:
        if container_of(path):
            with open_variables(path) as variables:
                return _from_arrays(variables, path.stem)
        try:
            return _from_text(path)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def read_tracks(path: Path) -> list[Track]:
    """One for each buoy or ship in a file."""
    names, times, longitude, latitude = _fixes(path)
    known, tracks = np.isfinite(times) & (abs(longitude) <= 360) & (abs(latitude) <= 90), []
    for name in dict.fromkeys(names[known].tolist()):
        own = np.flatnonzero(known & (names == name))
        own = own[np.unique(times[own], return_index=True)[1]]
        tracks.append(Track(name, times[own], longitude[own], latitude[own]))
    if not tracks:
        raise InputError(f"{path} has no record with a time, a longitude, and a latitude within 90°")
    return tracks
