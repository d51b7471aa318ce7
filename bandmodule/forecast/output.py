"""The files that a run writes: maps, and series at stations. Spectra follow the wavespectra library."""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bandmodule.cells.bins import CONVENTIONS, Bins, frequency_widths
from bandmodule.cells.buffers import WaveForm, fields_of
from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning
from bandmodule.fields import BUDGET, Flag
from bandmodule.forcing.ice import total_concentration
from bandmodule.forecast.products import Products
from bandmodule.io.calendars import REAL, Clock
from bandmodule.io.cf import DIRECTION_NAMES
from bandmodule.io.grids.interpolation import cells_at
from bandmodule.io.grids.layout import has_sizes
from bandmodule.io.output.coordinates import grid_coordinates
from bandmodule.io.output.records import Declared, FilePlan, RecordFile
from bandmodule.io.tracks import read_tracks
from bandmodule.io.waves.axes import WIDTH_ATTRIBUTES, standard_axes
from bandmodule.keys import POSITIVE, Files, Keys, Numbers, Texts, key
from bandmodule.physics.floe_sizes import class_centres, largest_of_mean
from bandmodule.physics.ice import ICE_FREE
from bandmodule.runtime.partition import Cells, ExchangePattern, Partition
from bandmodule_bmi.config import Config
from bandmodule_bmi.simulation import Simulation

_PIECE = 1 << 22  # values that are gathered and written at a time
_STATION_NAMES = {"outgoing": "efth", "transmitted": "efth"}  # so that the file opens as one of spectra


# These mean nothing where there is no ice, and are fill there.
_OF_FLOES = (
    "floe_diameter",
    "area_shares",
    "broken_diameter",
    "broken_area_shares",
    "broken_fraction",
    "significant_strain",
    "breaking_wavelength",
)
_CALM_HEIGHT, _CALM_STRESS = 1e-3, 1e-6  # m and Pa; ice that never feels more has had no waves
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


@dataclass(frozen=True, eq=False)
class OutputKeys(Keys):
    """What a run writes."""

    interval: float | None = key(None, "Seconds between maps; by default every step.", between=POSITIVE)
    spectra: bool = key(False, "Write the directional spectra of every cell too.")
    stations: StationKeys | None = key(None, "Series at some places, in a file of their own.")


class StepResults:
    """What a step leaves in one rank's cells: the model's fields, with the ice as totals, and its spectra."""

    def __init__(self, simulation: Simulation, products: Products) -> None:
        self.products = products
        self._model, self._ice = simulation.model, simulation.config.ice
        self.fields, self.partition = simulation.model.fields, simulation.model.partition

    @property
    def icy(self) -> NDArray[np.bool_]:
        """Whether each cell holds ice."""
        return self._model.sea & (total_concentration(self.fields) >= ICE_FREE)

    def ice_has_waves(self) -> bool:
        fields = self.fields
        pushed = np.hypot(fields["stress_x"], fields["stress_y"]) > _CALM_STRESS
        return bool((self.icy & (pushed | (fields["significant_height"] > _CALM_HEIGHT))).any())

    def _of_categories(self, name: str, places: Cells) -> NDArray[Any]:
        areas = self.fields["concentration"][places]
        total = areas.sum(axis=1)
        if name == "concentration":
            return np.minimum(total, 1)
        return (areas * self.fields["thickness"][places]).sum(axis=1) / np.where(total == 0, 1, total)

    def rows(self, name: str, places: Cells) -> NDArray[Any]:
        """A field of the output in the cells at these places among the rank's own."""
        values = self.products.kept[name][places] if name in self.products.kept else self._field(name, places)
        return np.where(self.icy[places], values.T, np.nan).T if name in _OF_FLOES else values

    def _field(self, name: str, places: Cells) -> NDArray[Any]:
        spectra = self._model.spectra
        if self._ice.categories and name in ("concentration", "thickness"):
            return self._of_categories(name, places)
        if name in self.fields:
            return self.fields[name][places]
        if self._ice.diameter_edges and name == "floe_diameter":
            mean = (self.fields["area_shares"][places] * class_centres(self._ice.diameter_edges)).sum(axis=1)
            return largest_of_mean(self._model.table, mean)
        if name == "incoming":
            return spectra.incoming(places)[0]
        return spectra.kept[name][np.searchsorted(spectra.kept_cells, places)]


def _collected(partition: Partition, cells: Cells, rows_of: Callable[[Cells], NDArray[Any]]) -> NDArray[Any]:
    """A row for each of these cells of the grid on the first rank, and none on the others.

    ``rows_of`` gives the rows of a rank's own cells, by their places among them.
    """
    places = partition.place[cells]
    if partition.ranks.size == 1:
        return rows_of(places)
    own = np.flatnonzero(places >= 0)
    route = ExchangePattern(partition.ranks, own, np.zeros(own.size, dtype=int))
    return route.send(rows_of(places[own]))[np.argsort(route.asked)]


@dataclass(frozen=True, eq=False)
class Output:
    """One file of a run: which fields it takes, from which cells, and how often."""

    path: Path
    interval: float  # s
    places: xr.Dataset
    variables: Mapping[str, Declared]  # by the component's field
    cells: NDArray[np.int64]  # in the shape that the file gives them
    bins: Bins
    attributes: Mapping[str, Any]
    # If some stations move: all their longitudes, latitudes and cells [date, site], at seconds since 1970.
    moved: Callable[[Floats], tuple[Floats, Floats, Cells]] | None = None

    def contents(self, clock: Clock, times: Floats, attributes: Mapping[str, str]) -> FilePlan:
        """The file with records at these times (s) of the clock, and these further global attributes."""
        # xarray cannot read a missing date of a model's calendar, so there it stays a number of seconds.
        dated = {
            "units": f"seconds since {clock.text().replace('T', ' ')}" if clock.calendar == REAL else "s"
        }
        variables = [
            each._replace(attributes=dated) if each.name == "time_of_breakup" else each
            for each in self.variables.values()
        ]
        return FilePlan(
            self.path,
            self.places.assign_coords(time=clock.labels(times)),
            variables,
            {**self.attributes, **attributes},
        )

    def only(self, fields: Sequence[str]) -> "Output":
        return replace(
            self, variables={name: self.variables[name] for name in fields if name in self.variables}
        )

    @property
    def has_spectra(self) -> bool:
        return any("freq" in variable.dims for variable in self.variables.values())

    def _as_written(self, field: str, rows: NDArray[Any]) -> NDArray[Any]:
        """The component's values in the file's units and conventions."""
        if rows.ndim == 3:
            _, frequencies, columns = standard_axes(self.bins)
            return np.radians(rows.take(frequencies, axis=1).take(columns, axis=2))  # per degree
        if field == "mean_direction":
            offset, sign = CONVENTIONS[self.bins.convention]
            return (CONVENTIONS["coming_from"][0] - offset - sign * rows) % 360
        return rows

    def _write(self, file: RecordFile | None, results: StepResults, field: str, cells: Cells) -> None:
        """One variable that the ranks hold. A cell of -1 is fill."""
        name, dims, dtype, _ = self.variables[field]
        first, *others = (dim for dim in dims if dim != "time")
        count = max(1, _PIECE // math.prod(self.places.sizes[dim] for dim in others))
        for piece in (slice(start, start + count) for start in range(0, len(cells), count)):
            some = cells[piece].ravel()
            found = _collected(results.partition, some[some >= 0], partial(results.rows, field))
            with results.partition.ranks.raise_on_all():
                if file:
                    rows = np.full(
                        (some.size, *found.shape[1:]), Flag.MISSING if field == "flags" else np.nan, dtype
                    )
                    rows[some >= 0] = found
                    file.write(name, self._as_written(field, rows), {first: piece})

    def write(
        self, file: RecordFile | None, results: StepResults, places: tuple[Floats, Floats, Cells] | None
    ) -> None:
        """Add a record, at the ``places`` of moving stations. Every rank calls it; the first has a file."""
        cells, whole = self.cells, {name: results.fields[name] for name in BUDGET if name in self.variables}
        if places:
            whole["lon"], whole["lat"], cells = places
        if "distance_to_edge" in self.variables:
            whole |= results.products.of_record(results.fields)
        of_grid = ("lon", "lat", "distance_to_edge", "broken_area", "broken_width", *BUDGET)
        for field, declared in self.variables.items():
            if field not in of_grid and "time" in declared.dims:
                self._write(file, results, field, cells)
        with results.partition.ranks.raise_on_all():
            if file:
                for name in filter(self.variables.__contains__, whole):
                    file.write(name, whole[name])
                file.end_record()

    def write_extremes(self, file: RecordFile | None, results: StepResults) -> None:
        """The variables that are of the whole run so far."""
        for field in filter(self.variables.__contains__, results.products.kept):
            self._write(file, results, field, self.cells)


def _variables(config: Config, dims: Mapping[tuple[str, ...], tuple[str, ...]]) -> dict[str, Declared]:
    """The model's fields whose axes are among ``dims``. The ice is always there as totals."""
    declared = {}
    for edges in (None, config.ice.diameter_edges):
        ice = replace(config.ice, diameter_edges=edges, categories=None)
        for name, record in fields_of(config.mode, config.physics, ice, WaveForm()).items():
            if record.axes in dims and name not in ("width", "normal"):
                more = {"standard_name": DIRECTION_NAMES["coming_from"]} if name == "mean_direction" else {}
                declared[name] = Declared(
                    name, dims[record.axes], np.int32 if name == "flags" else config.dtype, more
                )
    return declared


def _further_axes(
    places: xr.Dataset, cell_dims: tuple[str, ...], config: Config, spectra: bool
) -> tuple[xr.Dataset, dict[tuple[str, ...], tuple[str, ...]]]:
    """The places with the axes of spectra and floe sizes, and the file's dimensions for a field's axes."""
    on_cells = ("time", *cell_dims)
    dims: dict[tuple[str, ...], tuple[str, ...]] = {("cell",): on_cells}
    if spectra:
        axes, rows, _ = standard_axes(config.bins)
        places, widths = places.assign_coords(axes), config.bins.frequency_widths[rows]
        if not np.allclose(widths, frequency_widths(axes["freq"])):  # those of a file of spectra
            places = places.assign_coords(freq_width=("freq", widths, WIDTH_ATTRIBUTES))
        dims["cell", "frequency", "direction"] = (*on_cells, "freq", "dir")
    if edges := config.ice.diameter_edges:
        described = {"long_name": "floe diameter of the class", "units": "m", "bounds": "floe_class_bounds"}
        places = places.assign_coords(floe_class=("floe_class", class_centres(edges), described))
        places["floe_class_bounds"] = ("floe_class", "bound"), np.stack([edges[:-1], edges[1:]], axis=1)
        dims["cell", "class"] = (*on_cells, "floe_class")
    return places, dims


def _maps(keys: OutputKeys, config: Config, path: Path) -> Output:
    places, dims = _further_axes(*grid_coordinates(config.grid), config, keys.spectra)
    dims[()], sized = ("time",), has_sizes(config.grid)
    cells = np.arange(config.grid.size).reshape(config.grid.shape)
    title = {"title": f"bandmodule run in {config.mode} mode"}
    on_cells, variables = dims["cell",], _variables(config, dims)
    products = {"highest_significant_height": on_cells[1:]} | (
        {"distance_to_edge": on_cells} if sized else {}
    )
    if config.physics.breakup:
        products |= {"time_of_breakup": on_cells[1:]} | dict.fromkeys(
            ["broken_area", "broken_width"] * sized, ("time",)
        )
    variables |= {
        name: Declared(name, own, float if name == "time_of_breakup" else config.dtype, {})
        for name, own in products.items()
    }
    return Output(path, keys.interval or config.step, places, variables, cells, config.bins, title)


def _place_stations(keys: StationKeys, grid: Grid) -> tuple[xr.Dataset, Cells]:
    """The coordinates of the stations along the dimension ``site``, and their cells."""
    spherical = grid.longitude is not None
    own, others = (_DEGREES, _METRES) if spherical else (_METRES, _DEGREES)
    kind = "longitude and latitude" if spherical else "only x and y, in metres"
    keys.refuse(others, f"cannot place a station, as the grid has {kind}; give those")
    x, y = (np.array(getattr(keys, name)) for name in own)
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
    (first, second), units = (("lon", "lat"), {}) if spherical else (_METRES, {"units": "m"})
    named = "site", np.array(names, dtype=object), {"cf_role": "timeseries_id"}
    return xr.Dataset(
        coords={first: ("site", x, units), second: ("site", y, units), "station_name": named}
    ), cells


def _with_tracks(
    places: xr.Dataset, keys: StationKeys, grid: Grid, interval: float
) -> tuple[xr.Dataset, Callable[[Floats], tuple[Floats, Floats, Cells]]]:
    """The fixed stations followed by those that move, and the `Output.moved` of them all."""
    if grid.longitude is None:
        raise keys.error("tracks", "need a grid with longitude and latitude")
    tracks, fixed = (
        [track for path in keys.tracks for track in read_tracks(path)],
        [places[name].values for name in ("lon", "lat")],
    )
    names = np.array([*places["station_name"].values, *(track.name for track in tracks)], dtype=object)

    def moved(dates: Floats) -> tuple[Floats, Floats, Cells]:
        moving = np.stack([track.at(dates, interval) for track in tracks], axis=-1)
        lon, lat = np.concatenate([np.repeat(np.array(fixed)[:, None], dates.size, axis=1), moving], axis=-1)
        return lon, lat, cells_at(grid, lon.ravel(), lat.ravel(), True).reshape(lon.shape)

    named = {"station_name": ("site", names, {"cf_role": "trajectory_id"})}
    return places.drop_dims("site").assign_coords(named), moved


def _stations(keys: StationKeys, config: Config, maps: Path) -> Output:
    interval, (places, cells) = keys.interval or config.step, _place_stations(keys, config.grid)
    places, dims = _further_axes(places, ("site",), config, keys.spectra)
    variables = {
        field: declared._replace(name=_STATION_NAMES.get(field, field))
        for field, declared in _variables(config, dims).items()
        if field != "incoming"
    }
    moved = None
    if keys.tracks:
        places, moved = _with_tracks(places, keys, config.grid, interval)
        placed = {"coordinates": "lon lat station_name"}
        variables = {
            field: each._replace(attributes={**each.attributes, **placed})
            for field, each in variables.items()
        }
        variables |= {name: Declared(name, ("time", "site"), float, {}) for name in ("lon", "lat")}
    path = keys.file or maps.with_name(f"{maps.stem}_stations{maps.suffix}")
    described = {
        "title": f"stations of a bandmodule run in {config.mode} mode",
        "featureType": "trajectory" if moved else "timeSeries",
        "cell_size": float(np.nanmedian(np.maximum(abs(config.grid.step_x), abs(config.grid.step_y)))),
    }
    return Output(path, interval, places, variables, cells, config.bins, described, moved)


def plan_outputs(keys: OutputKeys, config: Config, path: Path) -> list[Output]:
    """The maps at ``path``, then the stations if there are any."""
    return [_maps(keys, config, path), *([_stations(keys.stations, config, path)] if keys.stations else [])]
