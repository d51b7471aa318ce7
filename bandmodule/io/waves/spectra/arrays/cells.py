"""The other dimensions of spectra in a file of arrays: their times, places and labels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats
from bandmodule.io.calendars import date_labels
from bandmodule.io.cf import is_grid_mapping
from bandmodule.io.times import TimeAxis, find_time
from bandmodule.io.variables import (
    Variable,
    attribute,
    beside,
    candidates,
    decoded,
    is_numeric,
    named,
    texts,
    with_name,
)
from bandmodule.io.waves.spectra.stored import Region, time_if_moving

_SITES = ("site", "station", "points", "nbstation", "trajectory")
_POSITIONS = {
    "lon": ("lon", "longitude", "metastationlongitude", "metadeploylongitude"),
    "lat": ("lat", "latitude", "metastationlatitude", "metadeploylatitude"),
}
_SITE_NAMES = ("site_name", "station_name", "trajectory_id", "drifter_names")
_LARGEST_CACHE = 1 << 29  # bytes


@dataclass(frozen=True, eq=False)
class StoredCells:
    """How the dimensions that the spectra are given on lie in their file.

    Most are a stored dimension under a standard name. The first may instead list some of the records on one
    or more stored dimensions, such as the start and the step of forecasts.
    """

    sizes: dict[str, int]
    stored_as: dict[str, str]  # all but one that lists records
    listed: dict[str, NDArray[np.int64]]  # for that one, each record's index along the stored dimensions
    coordinates: dict[str, xr.Variable]

    def read(self, variable: Variable, region: Region, last: Sequence[str] = ()) -> Floats:
        """A region of a variable, as [*sizes, *last]; of length 1 along what the variable lacks."""
        kept = [*self.stored_as.values(), *last]
        index: dict[str, Any] = {name: 0 for name in variable.dimensions if name not in kept}
        index |= {stored: region[name] for name, stored in self.stored_as.items()}
        own = [name for name in variable.dimensions if name in kept]
        order = [own.index(name) for name in kept if name in own]
        lacking = [number for number, name in enumerate(kept) if name not in own]

        def part(record: dict[str, int]) -> Floats:
            return np.expand_dims(decoded(variable, index | record).transpose(order), lacking)

        if not self.listed:
            return part({})
        wanted = region[next(iter(self.sizes))]
        places = zip(*(at[wanted].tolist() for at in self.listed.values()), strict=True)
        return np.stack([part(dict(zip(self.listed, place, strict=True))) for place in places])

    def label(self, values: NDArray[Any], dimensions: Sequence[str]) -> xr.Variable:
        """Values that lie on some stored dimensions, as a coordinate."""
        names = {stored: name for name, stored in self.stored_as.items()}
        first = next(iter(self.sizes), "")
        picks = {
            name: xr.Variable(first, self.listed[name]) if name in self.listed else 0
            for name in dimensions
            if name not in names
        }
        stored = xr.Variable([f"stored {name}" for name in dimensions], values)
        picked = stored.isel({f"stored {name}": at for name, at in picks.items()})
        return xr.Variable([names.get(str(dim)[7:], first) for dim in picked.dims], picked.values)


def limit_cache(variable: Variable, spectral: Sequence[str]) -> None:
    """Cache just the chunks that whole spectra span; by default memory grows with the file for a while."""
    chunks = variable.stored.chunking() if hasattr(variable.stored, "set_var_chunk_cache") else None
    if isinstance(chunks, list):
        whole = [name in spectral for name in variable.dimensions]
        size = prod(np.where(whole, variable.shape, chunks).tolist()) * variable.dtype.itemsize
        variable.stored.set_var_chunk_cache(size=min(max(2 * size, 1 << 20), _LARGEST_CACHE))


def _standard_name(dimension: str, like: Variable) -> str:
    """The name that wavespectra gives a dimension, unless another dimension has it."""
    spellings = {"site": _SITES, "time": ("time",), **_POSITIONS}
    name = next((name for name, known in spellings.items() if dimension.lower() in known), dimension)
    return dimension if name in like.dimensions else name


def _tracks(time: TimeAxis) -> int | None:
    """The axis of the sites, if each has its own times, as drifting buoys do."""
    sites = [number for number, name in enumerate(time.dimensions) if name.lower() in _SITES]
    return sites[0] if sites and len(time.dimensions) == 2 else None


def _dimensions(like: Variable, spectral: Sequence[str], time: TimeAxis | None) -> StoredCells:
    others = [name for name in like.dimensions if name not in spectral]
    others = [name for name in others if (name, like.sizes[name]) != ("run", 1)]  # SWAN's, when stationary
    names = {stored: _standard_name(stored, like) for stored in others}
    sizes, listed = {}, {}
    if time is not None and time.dimensions:
        dated, first = np.isfinite(time.times), time.dimensions[0]
        if time.times.ndim == 1 and (dated.all() or not dated.any() or first.lower() in _SITES):
            if first.lower() not in (*_SITES, "record") and "time" not in names.values():
                names[first] = "time"
        else:
            if (sites := _tracks(time)) is not None:  # most of a buoy's messages hold only its position
                held = xr.Variable(like.dimensions, np.isfinite(decoded(like)))
                held = held.any([name for name in like.dimensions if name not in time.dimensions])
                dated &= held.transpose(*time.dimensions).values
            places = np.nonzero(dated)
            order = np.lexsort([time.times[dated], *([] if sites is None else [places[sites]])])
            listed = {name: at[order] for name, at in zip(time.dimensions, places, strict=True)}
            several = sites is not None and np.unique(places[sites]).size > 1
            sizes = {"record" if several else "time": order.size}
    stored_as = {name: stored for stored, name in names.items() if stored not in listed}
    return StoredCells(
        sizes | {name: like.sizes[at] for name, at in stored_as.items()}, stored_as, listed, {}
    )


def _along_track(times: Floats, fixed: Floats, degrees: Floats) -> Floats:
    """A longitude or latitude at these times, from those ``fixed`` at others; NaN if there are none."""
    fixes = np.flatnonzero(np.isfinite(degrees + fixed))
    fixes = fixes[np.argsort(fixed[fixes])]
    if not fixes.size:
        return np.nan * times
    return (np.interp(times, fixed[fixes], np.unwrap(degrees[fixes], period=360)) + 180) % 360 - 180


def _between_fixes(position: Variable, time: TimeAxis, sites: int) -> Floats:
    """A buoy's longitude or latitude, interpolated to those of its times that have none."""
    values = decoded(position)
    for track, times in zip(np.moveaxis(values, sites, 0), np.moveaxis(time.times, sites, 0), strict=True):
        track[:] = np.where(np.isnan(track), _along_track(times, times, track), track)
    return values


def _on_own_times(variables: Sequence[Variable], position: Variable, time: TimeAxis) -> Floats | None:
    """A longitude or latitude at the ``time`` of each spectrum, from fixes that have times of their own."""
    fixed = find_time(variables, position, ())
    shared = [name for name in position.dimensions if name in time.dimensions]
    if fixed is None or fixed.dimensions != position.dimensions or position.ndim != len(shared) + 1:
        return None
    if len(shared) + 1 != len(time.dimensions) or len(shared) > 1:
        return None

    def by_buoy(values: Floats, dimensions: Sequence[str]) -> Floats:
        return np.moveaxis(values, dimensions.index(shared[0]), 0) if shared else values[None]

    found = np.empty(time.times.shape)
    tracks = (by_buoy(each, position.dimensions) for each in (decoded(position), fixed.times))
    wanted = (by_buoy(each, time.dimensions) for each in (time.times, found))
    for track, fixes, times, result in zip(*tracks, *wanted, strict=True):
        result[:] = _along_track(times, fixes, track)
    return found


def _labels(variable: Variable, cells: StoredCells) -> xr.Variable | None:
    """A variable of numbers or text as a coordinate; None if it was never written."""
    if not is_numeric(variable):
        words = texts(variable)
        return cells.label(words, variable.dimensions[: words.ndim])
    values = decoded(variable)
    if np.isnan(values).all():
        return None
    counts = variable.dtype.kind in "iu" or variable.name.lower() in _SITES
    whole = counts and np.isfinite(values).all() and not (values % 1).any()
    label = cells.label(values.astype(int) if whole else values, variable.dimensions)
    label.attrs = {
        key: variable.attributes[key] for key in ("long_name", "units") if key in variable.attributes
    }
    if (standard := attribute(variable, "standard_name")).startswith(("projection_", "grid_")):
        label.attrs["standard_name"] = standard
    return label


def find_cells(variables: Sequence[Variable], like: Variable, spectral: Sequence[str]) -> StoredCells:
    """The dimensions of the variable ``like`` other than the ``spectral`` ones, and their coordinates."""
    time = find_time(variables, like, spectral)
    if time is not None and (np.isnan(time.times).all() or (time.yearly and "time" not in time.name.lower())):
        time = None  # the months of a climatology stay as labels
    cells, others = _dimensions(like, spectral, time), set(like.dimensions) - set(spectral)

    def describes(variable: Variable) -> bool:
        dimensions = variable.dimensions[:-1] if variable.dtype == "S1" else variable.dimensions
        return all(name in others or variable.sizes[name] == 1 for name in dimensions)

    near = [each for each in beside(variables, like) if describes(each)]
    wanted = {name: [each for each in near if each.name == at] for name, at in cells.stored_as.items()}
    wanted |= {name: named(near, [name]) for name in ("x", "y", "cell_x", "cell_y")}
    wanted["site_name"] = [each for each in near if each.name.lower() in _SITE_NAMES] + [
        each
        for each in near
        if attribute(each, "cf_role") in ("trajectory_id", "timeseries_id") or each.name == "trajectory"
    ]
    found = {name: _labels(given[0], cells) for name, given in wanted.items() if given}
    for name, spellings in _POSITIONS.items():
        for position in candidates(near, spellings[1:2], spellings)[:1]:
            values = decoded(position)
            if time and (sites := _tracks(time)) is not None and position.dimensions == time.dimensions:
                values = _between_fixes(position, time, sites)
            found[name] = cells.label(values, position.dimensions)
        if name not in found and time is not None:
            for position in candidates(beside(variables, like), spellings[1:2], spellings)[:1]:
                if (along := _on_own_times(variables, position, time)) is not None:
                    found[name] = cells.label(along, time.dimensions)
    if (mapping := with_name(variables, attribute(like, "grid_mapping"))) and is_grid_mapping(
        mapping.attributes
    ):
        described = {key: value for key, value in mapping.attributes.items() if not key.startswith("_")}
        found[mapping.name] = xr.Variable((), np.int32(0), described)
    if "record" in cells.sizes and "site_name" not in found and time and (sites := _tracks(time)) is not None:
        found["site_name"] = xr.Variable("record", cells.listed[time.dimensions[sites]].astype(str))
    coordinates = {
        name: label if name == "time" else time_if_moving(label)
        for name, label in found.items()
        if label is not None and (name not in cells.sizes or label.dims == (name,))
    }
    if time is not None:
        dates = cells.label(time.times, time.dimensions)
        coordinates["time"] = xr.Variable(dates.dims, date_labels(dates.values, time.calendar))
    return replace(cells, coordinates=coordinates)
