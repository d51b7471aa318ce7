"""The files that a run writes: maps, and series at stations. Spectra follow the wavespectra library."""

import math
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bandmodule.cells.bins import CONVENTIONS, Bins, frequency_widths
from bandmodule.cells.buffers import WaveForm, fields_of
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning
from bandmodule.forcing.ice import total_concentration
from bandmodule.io.cf import DIRECTION_NAMES
from bandmodule.io.grids.interpolation import cells_at
from bandmodule.io.output.coordinates import grid_coordinates
from bandmodule.io.output.records import Declared, FilePlan, RecordFile
from bandmodule.io.waves.axes import WIDTH_ATTRIBUTES, standard_axes
from bandmodule.keys import POSITIVE, Keys, Numbers, Texts, key
from bandmodule.physics.floe_sizes import class_centres, largest_of_mean
from bandmodule.physics.ice import ICE_FREE
from bandmodule.runtime.partition import Cells, ExchangePattern, Partition
from bandmodule_bmi.config import Config
from bandmodule_bmi.simulation import Simulation

_PIECE = 1 << 22  # values that are gathered and written at a time
_STATION_NAMES = {"outgoing": "efth", "transmitted": "efth"}  # so that the file opens as one of spectra


_CALM_HEIGHT, _CALM_STRESS = 1e-3, 1e-6  # m and Pa; ice that never feels more has had no waves
_DEGREES, _METRES = ("longitude", "latitude"), ("x", "y")


@dataclass(frozen=True, eq=False)
class StationKeys(Keys):
    """Places at which a series is written, each from the cell that it lies in."""

    longitude: Numbers = key((), "Of each station, in degrees east.")
    latitude: Numbers = key((), "Of each, in degrees north.", between=(-90, 90))
    x: Numbers = key((), "Of each, in metres, on a grid without longitude and latitude.")
    y: Numbers = key((), "Likewise.")
    names: Texts | None = key(None, "One for each station.")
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

    def __init__(self, simulation: Simulation) -> None:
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
    attributes: Mapping[str, str]

    def contents(self, dates: NDArray[Any], attributes: Mapping[str, str]) -> FilePlan:
        """The file with records at these dates, and these further global attributes."""
        coordinates = self.places.assign_coords(time=dates)
        return FilePlan(
            self.path, coordinates, list(self.variables.values()), {**self.attributes, **attributes}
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

    def write(self, file: RecordFile | None, results: StepResults) -> None:
        """Add a record. Every rank calls it, and only the first has the ``file``."""
        partition = results.partition
        for field, (name, dims, *_) in self.variables.items():
            count = max(1, _PIECE // math.prod(self.places.sizes[dim] for dim in dims[2:]))
            for first in range(0, len(self.cells) if dims[1:] else 1, count):
                piece = slice(first, first + count)
                if dims[1:]:
                    rows = _collected(partition, self.cells[piece].ravel(), partial(results.rows, field))
                else:
                    rows = results.fields[field]
                with partition.ranks.raise_on_all():
                    if file:
                        file.write(name, self._as_written(field, rows), dict.fromkeys(dims[1:2], piece))
        with partition.ranks.raise_on_all():
            if file:
                file.end_record()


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
    dims[()] = ("time",)
    cells = np.arange(config.grid.size).reshape(config.grid.shape)
    title = {"title": f"bandmodule run in {config.mode} mode"}
    return Output(
        path, keys.interval or config.step, places, _variables(config, dims), cells, config.bins, title
    )


def _place_stations(keys: StationKeys, grid: Grid) -> tuple[xr.Dataset, Cells]:
    """The coordinates of the stations along the dimension ``site``, and their cells."""
    spherical = grid.longitude is not None
    own, others = (_DEGREES, _METRES) if spherical else (_METRES, _DEGREES)
    kind = "longitude and latitude" if spherical else "only x and y, in metres"
    keys.refuse(others, f"cannot place a station, as the grid has {kind}; give those")
    x, y = (np.array(getattr(keys, name)) for name in own)
    if x.size != y.size or not x.size:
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


def _stations(keys: StationKeys, config: Config, maps: Path) -> Output:
    places, cells = _place_stations(keys, config.grid)
    places, dims = _further_axes(places, ("site",), config, keys.spectra)
    variables = {
        field: declared._replace(name=_STATION_NAMES.get(field, field))
        for field, declared in _variables(config, dims).items()
        if field != "incoming"
    }
    path = keys.file or maps.with_name(f"{maps.stem}_stations{maps.suffix}")
    title = {"title": f"stations of a bandmodule run in {config.mode} mode", "featureType": "timeSeries"}
    return Output(path, keys.interval or config.step, places, variables, cells, config.bins, title)


def plan_outputs(keys: OutputKeys, config: Config, path: Path) -> list[Output]:
    """The maps at ``path``, then the stations if there are any."""
    return [_maps(keys, config, path), *([_stations(keys.stations, config, path)] if keys.stations else [])]
