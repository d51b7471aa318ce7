"""The files that a run writes: maps, and series at stations. Spectra follow the wavespectra library."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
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
from bandmodule.fields import Flag
from bandmodule.forecast.products import OF_EDGE, Results, has_edge
from bandmodule.forecast.stations import StationKeys, Stations, place_stations, stations_beside
from bandmodule.io.calendars import REAL, Clock
from bandmodule.io.cf import DIRECTION_NAMES
from bandmodule.io.output.coordinates import grid_coordinates
from bandmodule.io.output.records import Declared, FilePlan, RecordFile
from bandmodule.io.waves.axes import WIDTH_ATTRIBUTES, standard_axes
from bandmodule.keys import POSITIVE, Keys, key
from bandmodule.physics.floe_sizes import class_centres
from bandmodule.runtime.partition import Cells, ExchangePattern, Partition
from bandmodule_bmi.config import Config

_PIECE = 1 << 22  # values that are gathered and written at a time
_STATION_NAMES = {"outgoing": "efth", "transmitted": "efth"}  # so that the file opens as one of spectra


@dataclass(frozen=True, eq=False)
class OutputKeys(Keys):
    """What a run writes."""

    interval: float | None = key(None, "Seconds between maps; by default every step.", between=POSITIVE)
    spectra: bool = key(False, "Write the directional spectra of every cell too.")
    stations: StationKeys | None = key(None, "Series at some places, in a file of their own.")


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
    moving: Stations | None = None  # if some of them move; they then replace ``cells``

    def contents(self, clock: Clock, times: Floats, attributes: Mapping[str, str]) -> FilePlan:
        """The file with records at these times (s) of the clock, and these further global attributes."""
        # xarray cannot read a missing date of a model's calendar, so there it stays a number of seconds.
        units = f"seconds since {clock.text().replace('T', ' ')}" if clock.calendar == REAL else "s"
        variables = [
            each._replace(attributes={"units": units}) if each.name == "time_of_breakup" else each
            for each in self.variables.values()
        ]
        places = self.places.assign_coords(time=clock.labels(times))
        return FilePlan(self.path, places, variables, {**self.attributes, **attributes})

    def only(self, fields: Sequence[str]) -> "Output":
        return replace(
            self, variables={name: each for name, each in self.variables.items() if name in fields}
        )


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
    dims[()], on_cells, breakup = ("time",), dims["cell",], config.physics.breakup
    products = {"highest_significant_height": on_cells[1:]}
    if breakup:
        products["time_of_breakup"] = on_cells[1:]
    if has_edge(config.grid):
        products["distance_to_edge"] = on_cells
        products |= dict.fromkeys(["broken_area", "broken_width"] * breakup, dims[()])
    variables = _variables(config, dims) | {
        name: Declared(name, own, float if name == "time_of_breakup" else config.dtype, {})
        for name, own in products.items()
    }
    cells = np.arange(config.grid.size).reshape(config.grid.shape)
    title = {"title": f"bandmodule run in {config.mode} mode"}
    return Output(path, keys.interval or config.step, places, variables, cells, config.bins, title)


def _stations(keys: StationKeys, config: Config, maps: Path) -> Output:
    grid, stations = config.grid, place_stations(keys, config.grid)
    places, dims = _further_axes(stations.coordinates, ("site",), config, keys.spectra)
    moving = stations if stations.tracks else None
    placed = {"coordinates": "lon lat station_name"} if moving else {}
    variables = {
        field: each._replace(name=_STATION_NAMES.get(field, field), attributes={**each.attributes, **placed})
        for field, each in _variables(config, dims).items()
        if field != "incoming"
    }
    if moving:
        variables |= {name: Declared(name, dims["cell",], float, {}) for name in ("lon", "lat")}
    described = {
        "title": f"stations of a bandmodule run in {config.mode} mode",
        "featureType": "trajectory" if moving else "timeSeries",
        "cell_size": float(np.nanmedian(np.maximum(abs(grid.step_x), abs(grid.step_y)))),
    }
    path, interval = keys.file or stations_beside(maps), keys.interval or config.step
    return Output(path, interval, places, variables, stations.cells, config.bins, described, moving)


def plan_outputs(keys: OutputKeys, config: Config, path: Path) -> list[Output]:
    """The maps at ``path``, then the stations if there are any."""
    return [_maps(keys, config, path), *([_stations(keys.stations, config, path)] if keys.stations else [])]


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


class Recorder:
    """Writes an output at these ``times`` (s). Every rank makes the same calls; the first has the file."""

    def __init__(self, output: Output, times: Floats, clock: Clock) -> None:
        self._output, self._numbers = output, {time: number for number, time in enumerate(times)}
        self._positions = output.moving and output.moving.positions(clock.date(times), output.interval)
        self.file: RecordFile | None = None

    @property
    def cells_with_spectra(self) -> Cells:
        """Those of the grid whose spectra it will write."""
        cells = self._positions.cells if self._positions else self._output.cells
        wanted = any("freq" in each.dims for each in self._output.variables.values())
        return cells[(cells >= 0) & wanted]

    def open(self, stack: ExitStack, contents: FilePlan, savable: bool, now: float) -> None:
        """On the first rank. The records up to ``now`` (s) are kept from the file that is there."""
        kept = len([time for time in self._numbers if time <= now])
        self.file = stack.enter_context(RecordFile(contents, savable, kept))

    def _as_written(self, field: str, rows: NDArray[Any]) -> NDArray[Any]:
        """The component's values in the file's units and conventions."""
        bins = self._output.bins
        if rows.ndim == 3:
            _, frequencies, columns = standard_axes(bins)
            return np.radians(rows.take(frequencies, axis=1).take(columns, axis=2))  # per degree
        if field == "mean_direction":
            offset, sign = CONVENTIONS[bins.convention]
            return (CONVENTIONS["coming_from"][0] - offset - sign * rows) % 360
        return rows

    def _write(self, results: Results, field: str, cells: Cells) -> None:
        """One variable that the ranks hold. A cell of -1 is fill."""
        name, dims, dtype, _ = self._output.variables[field]
        first, *others = (dim for dim in dims if dim != "time")
        count = max(1, _PIECE // math.prod(self._output.places.sizes[dim] for dim in others))
        for piece in (slice(start, start + count) for start in range(0, len(cells), count)):
            some = cells[piece].ravel()
            rows = _collected(results.partition, some[some >= 0], partial(results.rows, field))
            with results.partition.ranks.raise_on_all():
                if self.file:
                    if len(rows) < some.size:
                        fill = Flag.MISSING if field == "flags" else np.nan
                        found, rows = rows, np.full((some.size, *rows.shape[1:]), fill, dtype)
                        rows[some >= 0] = found
                    self.file.write(name, self._as_written(field, rows), {first: piece})

    def add_step(self, results: Results, time: float) -> None:
        """Write a record, if one is due at the end of this step."""
        if (number := self._numbers.get(time)) is None:
            return
        variables, cells = self._output.variables, self._output.cells
        whole = results.of_whole_grid(with_edge="distance_to_edge" in variables)
        if self._positions:
            whole["lon"], whole["lat"], cells = (each[number] for each in self._positions)
        for field, declared in variables.items():
            if "time" in declared.dims and field not in (*whole, *OF_EDGE):
                self._write(results, field, cells)
        with results.partition.ranks.raise_on_all():
            if self.file:
                for name in filter(variables.__contains__, whole):
                    self.file.write(name, whole[name])
                self.file.end_record()

    def keep(self, results: Results, how: Callable[[RecordFile], None]) -> None:
        """Write the extremes so far, and then save or finish the file."""
        for field in filter(self._output.variables.__contains__, results.extremes):
            self._write(results, field, self._output.cells)
        with results.partition.ranks.raise_on_all():
            if self.file:
                how(self.file)
