"""The files that a run writes: maps, and series at stations. Spectra follow the wavespectra library."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bandmodule.cells.bins import CONVENTIONS, Bins, frequency_widths
from bandmodule.forecast.dividing import collected
from bandmodule.forecast.results import Results
from bandmodule.forecast.schedule import record_interval
from bandmodule.forecast.stations import read_stations
from bandmodule.io.cf import DIRECTION_NAMES
from bandmodule.io.output.coordinates import grid_coordinates
from bandmodule.io.output.records import Contents, Declared, RecordFile
from bandmodule.io.waves.axes import WIDTH_ATTRIBUTES, standard_axes
from bandmodule.physics.floe_sizes import class_centres
from bandmodule.settings import Section
from bandmodule_bmi.config import Config
from bandmodule_bmi.variables import CELLS, CLASSES, SCALAR, SPECTRA, variables_of

_PIECE = 1 << 22  # values that are gathered and written at a time
_STATION_NAMES = {"outgoing": "efth", "transmitted": "efth"}  # so that the file opens as one of spectra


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

    def contents(self, dates: NDArray[Any], attributes: Mapping[str, str]) -> Contents:
        """The file with records at these dates, and these further global attributes."""
        coordinates = self.places.assign_coords(time=dates)
        return Contents(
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

    def write(self, file: RecordFile | None, results: Results) -> None:
        """Add a record. Every rank calls it, and only the first has the ``file``."""
        partition = results.partition
        for field, (name, dims, *_) in self.variables.items():
            count = max(1, _PIECE // math.prod(self.places.sizes[dim] for dim in dims[2:]))
            for first in range(0, len(self.cells) if dims[1:] else 1, count):
                piece = slice(first, first + count)
                if dims[1:]:
                    rows = collected(partition, self.cells[piece].ravel(), partial(results.rows, field))
                else:
                    rows = results.fields[field]
                with partition.ranks.together():
                    if file:
                        file.write(name, self._as_written(field, rows), dict.fromkeys(dims[1:2], piece))
        with partition.ranks.together():
            if file:
                file.end_record()


def _variables(config: Config, dims: Mapping[int, tuple[str, ...]]) -> dict[str, Declared]:
    """The component's fields that lie on the BMI grids in ``dims``. The ice is always there as totals."""
    totals = replace(config.ice, diameter_edges=None, categories=None)
    forms = (totals, replace(config.ice, categories=None))
    declared = {}
    for one in (
        one for ice in forms for one in variables_of(config.mode, config.physics.breakup, ice).values()
    ):
        if one.grid in dims and one.field not in ("width", "normal"):
            more = {"units": one.units} if one.grid == SCALAR else {}
            if one.field == "mean_direction":
                more = {"standard_name": DIRECTION_NAMES["coming_from"]}
            dtype = np.int32 if one.field == "flags" else config.dtype
            declared[one.field] = Declared(one.field, dims[one.grid], dtype, more)
    return declared


def _further_axes(
    places: xr.Dataset, cell_dims: tuple[str, ...], config: Config, spectra: bool
) -> tuple[xr.Dataset, dict[int, tuple[str, ...]]]:
    """The places with the axes of spectra and floe sizes, and the dimensions of each BMI grid."""
    dims = {CELLS: ("time", *cell_dims)}
    if spectra:
        axes, rows, _ = standard_axes(config.bins)
        places, widths = places.assign_coords(axes), config.bins.frequency_widths[rows]
        if not np.allclose(widths, frequency_widths(axes["freq"])):  # those of a file of spectra
            places = places.assign_coords(freq_width=("freq", widths, WIDTH_ATTRIBUTES))
        dims[SPECTRA] = (*dims[CELLS], "freq", "dir")
    if edges := config.ice.diameter_edges:
        described = {"long_name": "floe diameter of the class", "units": "m", "bounds": "floe_class_bounds"}
        places = places.assign_coords(floe_class=("floe_class", class_centres(edges), described))
        places["floe_class_bounds"] = ("floe_class", "bound"), np.stack([edges[:-1], edges[1:]], axis=1)
        dims[CLASSES] = (*dims[CELLS], "floe_class")
    return places, dims


def _maps(section: Section, config: Config, path: Path) -> Output:
    places, dims = _further_axes(*grid_coordinates(config.grid), config, section.flag("spectra", False))
    dims[SCALAR] = ("time",)
    cells = np.arange(config.grid.size).reshape(config.grid.shape)
    title = {"title": f"bandmodule run in {config.mode} mode"}
    return Output(
        path, record_interval(section, config), places, _variables(config, dims), cells, config.bins, title
    )


def _stations(section: Section, config: Config, maps: Path) -> Output:
    places, cells = read_stations(section, config.grid)
    places, dims = _further_axes(places, ("site",), config, section.flag("spectra", True))
    variables = {
        field: declared._replace(name=_STATION_NAMES.get(field, field))
        for field, declared in _variables(config, dims).items()
        if field != "incoming"
    }
    path = section.path("file") or maps.with_name(f"{maps.stem}_stations{maps.suffix}")
    title = {"title": f"stations of a bandmodule run in {config.mode} mode", "featureType": "timeSeries"}
    return Output(path, record_interval(section, config), places, variables, cells, config.bins, title)


def read_outputs(top: Section, config: Config, path: Path) -> list[Output]:
    """The files that [output] asks for: the maps at ``path``, then the stations if there are any."""
    section = top.section("output").allow("interval", "spectra", "stations")
    outputs = [_maps(section, config, path)]
    if "stations" in section:
        outputs.append(_stations(section.section("stations"), config, path))
    return outputs
