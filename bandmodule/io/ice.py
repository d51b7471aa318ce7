"""The ice of one or more files, at any moment that they cover."""

import glob
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from netCDF4 import Variable

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.grid import Layout
from bandmodule.io.ice_file import (
    IceFields,
    IceOptions,
    IceVariables,
    find_ice,
    ice_layout,
    read_record,
    record_times,
    settle_thickness,
)
from bandmodule.io.ice_names import option
from bandmodule.io.netcdf import open_netcdf
from bandmodule.io.times import Timeline, date_text, make_timeline
from bandmodule.io.variables import all_variables


@contextmanager
def _opened(path: Path, options: IceOptions) -> Iterator[tuple[list[Variable], IceVariables]]:
    with open_netcdf(path) as file:
        variables = list(all_variables(file))
        try:
            yield variables, find_ice(variables, options, str(path))
        except InputError as error:
            raise InputError(str(error) if str(path) in str(error) else f"{path}: {error}") from None


def _blend(parts: Sequence[tuple[IceFields, float]]) -> IceFields:
    """Area and volume are linear in time, so a record without ice has no say in the thickness."""
    concentration = np.sum([share * ice.concentration for ice, share in parts], axis=0)

    def mean(values: Sequence[Floats]) -> Floats:
        areas = [share * ice.concentration for ice, share in parts]
        total = np.sum([np.where(a > 0, a * v, 0) for a, v in zip(areas, values, strict=True)], axis=0)
        return np.divide(total, concentration, out=values[0].copy(), where=concentration > 0)

    diameters = [ice.floe_diameter for ice, _ in parts if ice.floe_diameter is not None]
    diameter = mean(diameters) if len(diameters) == len(parts) else None
    return IceFields(concentration, mean([ice.thickness for ice, _ in parts]), diameter)


@dataclass(frozen=True, eq=False)
class IceSeries:
    """Files of ice on one grid. Records are read as they are needed, and two are kept."""

    layout: Layout
    options: IceOptions
    records: Sequence[tuple[Path, dict[str, int]]]
    timeline: Timeline | None  # None if the ice has no date, or is held at one
    detected: str
    held: Sequence[tuple[int, float]] = ((0, 1.0),)  # the records of ice that does not change
    _kept: dict[int, IceFields] = field(default_factory=dict)
    _warned: set[str] = field(default_factory=set)

    @property
    def grid(self) -> Grid:
        return self.layout.grid

    @property
    def changes(self) -> bool:
        """Whether the ice depends on the time."""
        return self.timeline is not None and len(self.records) > 1

    def _record(self, number: int) -> IceFields:
        if number not in self._kept:
            path, place = self.records[number]
            with warnings.catch_warnings(record=True) as caught, _opened(path, self.options) as (_, found):
                warnings.simplefilter("always", BandmoduleWarning)
                fields = read_record(found, self.layout, place, self.options, str(path))
            for text in {str(each.message) for each in caught} - self._warned:
                self._warned.add(text)
                warnings.warn(text, BandmoduleWarning, stacklevel=2)
            if len(self._kept) == 2:
                del self._kept[max(self._kept, key=lambda kept: abs(kept - number))]
            self._kept[number] = fields
        return self._kept[number]

    def _weights(self, time: float) -> Sequence[tuple[int, float]]:
        return self.timeline.weights(time) if self.timeline and self.changes else self.held

    def at(self, time: float) -> IceFields:
        """The ice at a time (s since 1970); NaN if the records do not cover it."""
        parts = [(self._record(number), share) for number, share in self._weights(time) if share > 0]
        if not parts:
            unknown = np.full(self.grid.size, np.nan)
            return IceFields(unknown, unknown, None)
        return parts[0][0] if len(parts) == 1 else _blend(parts)


def _same_grid(one: Layout, other: Layout) -> bool:
    axes = (one.grid.x, other.grid.x), (one.grid.y, other.grid.y)
    return one.grid.shape == other.grid.shape and all(
        a.size == b.size and np.allclose(a, b, atol=1e-3, equal_nan=True) for a, b in axes
    )


def _describe(found: IceVariables, layout: Layout, options: IceOptions) -> str:
    words = [f"{key.replace('_', ' ')} {v.name}" for key, v in found._asdict().items() if v is not None]
    if found.thickness is not None:
        words.append("thickness of the floes" if options.thickness_is == "floe" else "volume per cell area")
    words.append(f"{' x '.join(map(str, layout.grid.shape))} cells")
    return ", ".join(words)


def _warn_of_fill(series: IceSeries) -> None:
    concentration = series._record(series.held[0][0]).concentration[series.grid.sea]
    if np.isnan(concentration).all():
        text = "every value of its concentration is fill"
    elif np.isnan(concentration).mean() > 0.5 and np.nanmin(concentration) > 0:
        text = (
            "its concentration is mostly fill and nowhere zero; if fill stands for open water, say so with "
            + option("fill_is_water")
        )
    else:
        return
    warnings.warn(f"{series.records[series.held[0][0]][0]}: {text}", BandmoduleWarning, stacklevel=3)


def matching_files(pattern: Path) -> list[Path]:
    """The file of this name or, if there is none, all that match it as a pattern such as ``ice_*.nc``."""
    return [pattern] if pattern.exists() else sorted(map(Path, glob.glob(str(pattern)))) or [pattern]  # noqa: PTH207


def read_ice(files: Sequence[Path], options: IceOptions | None = None) -> IceSeries:
    """Find the ice in NetCDF files that share a grid, and order their records in time."""
    options = options or IceOptions()
    with _opened(files[0], options) as (variables, found):
        layout = ice_layout(variables, found.first, options.ice_grid)
        options = replace(options, thickness_is=settle_thickness(found, options, str(files[0])))
        detected = _describe(found, layout, options)
    records: list[tuple[Path, dict[str, int]]] = []
    times = []
    for path in files:
        with _opened(path, options) as (variables, found):
            if path != files[0] and not _same_grid(
                ice_layout(variables, found.first, options.ice_grid), layout
            ):
                raise InputError(f"its ice is not on the grid of {files[0]}")
            dimension, dated = record_times(variables, found.first, layout)
            if dated is None and len(files) > 1:
                raise InputError("it has no time, so it cannot be ordered among the other files")
            count = 1 if dated is None else len(dated)
            records += [(path, {dimension: number} if dimension else {}) for number in range(count)]
            times += [] if dated is None else [dated]
    timeline = None
    if times:
        timeline, order = make_timeline(np.concatenate(times))
        records = [records[number] for number in order]
    dates = timeline.describe() if timeline else "no date"
    series = IceSeries(layout, options, records, timeline, f"{detected}, {dates}")
    if options.ice_time is not None and timeline is not None:
        held = timeline.weights(options.ice_time) if series.changes else series.held
        if not held:
            raise InputError(f"the ice covers {timeline.describe()}, not {date_text(options.ice_time)}")
        series = replace(series, timeline=None, held=held)
    _warn_of_fill(series)
    return series
