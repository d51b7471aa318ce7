"""Any plain input field, such as the depth, from a number or from files on a grid and times of their own."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import FIELD
from bandmodule.io.datasets import open_variables
from bandmodule.io.grids.coordinates import fingerprint
from bandmodule.io.grids.interpolation import Interpolation, same_grid
from bandmodule.io.grids.layout import Layout
from bandmodule.io.ice.records import ice_layout
from bandmodule.io.ice.survey import StoredRecord, in_time_order, opened
from bandmodule.io.timeline import Timeline, records_at
from bandmodule.io.times import find_records
from bandmodule.io.variables import (
    Variable,
    attribute,
    beside,
    candidates,
    decoded,
    full_name,
    maps_among,
    named,
    values_at,
    with_name,
)
from bandmodule.keys import Files, Key
from bandmodule.physics.ice import DEEPEST
from bandmodule.runtime.partition import Cells
from bandmodule.settings import Section
from bandmodule.units import convert, factor

Finder = Callable[[Sequence[Variable]], Variable | None]
_DEPTH_STANDARD_NAMES = ("sea_floor_depth", "height_above_mean_sea_level", "bedrock_altitude")
_DEPTH_NAMES = (
    *("deptho", "bathymetry", "bathy_metry", "bathy_meter", "bathy", "model_depth", "bottomdepth"),
    *("zbar_e_bottom", "h", "dpt", "wmb", "depth", "elevation", "topo", "z"),
)
# With one of those names, these standard names pass too. GEBCO's is height_above_reference_ellipsoid.
_OF_THE_GROUND = re.compile(
    r"|none|(depth|height)(_(above|below)_\w+)?|(surface_)?altitude|elevation|bathymetry"
)


def find_depth(variables: Sequence[Variable]) -> Variable | None:
    """The field of a file that is the depth or the height of the sea floor; an axis of levels is not."""
    fields = [each for each in maps_among(variables) if attribute(each, "axis").upper() != "Z"]
    standard = [each for each in fields if attribute(each, "standard_name").startswith(_DEPTH_STANDARD_NAMES)]
    unnamed = [each for each in fields if _OF_THE_GROUND.fullmatch(attribute(each, "standard_name"))]
    return next(iter(standard + named(unnamed, _DEPTH_NAMES)), None)


def _may_be_depth(variable: Variable | None) -> bool:
    """Whether the only map of a file, such as GDAL's ``Band1``, says nothing against being the sea floor."""
    if variable is None or not _OF_THE_GROUND.fullmatch(attribute(variable, "standard_name")):
        return False
    return factor(attribute(variable, "units") or "m", "m") is not None


@dataclass(frozen=True, eq=False)
class FieldSeries:
    """One variable of files that share a grid."""

    units: str  # in which its values are given
    layout: Layout
    records: Sequence[StoredRecord]  # in order of time
    timeline: Timeline | None

    @property
    def detected(self) -> str:
        size = np.abs(self.record(0))
        span = f"{np.fmin.reduce(size):.4g} to {np.fmax.reduce(size):.4g} {self.units}".removesuffix(" 1")
        first = self.records[0]
        return f"{first.variable} of {first.path}, {self.timeline.describe() if self.timeline else span}"

    def files_of_records(self) -> list[set[Path]]:
        return [{each.path} for each in self.records]

    def record(self, number: int) -> Floats:
        """The values on the files' own cells."""
        with opened(self.records[number]) as variable:
            space = self.layout.dimensions_of(variable) or ()
            values = values_at(variable, space, self.records[number].place)
            return self.layout.on_cells(
                convert(values, attribute(variable, "units"), self.units, variable.name), space
            )


def _level_of_ten_metres(variable: Variable) -> dict[str, int]:
    """Where a variable has several heights above the sea, as winds may."""
    axes = (variable.group.variables.get(name) for name in variable.dimensions if "height" in name.lower())
    return {
        axis.name: at
        for axis in axes
        if axis is not None
        for at in np.flatnonzero(decoded(axis) == 10).tolist()
    }


def read_series(
    files: Sequence[Path], find: Finder, units: str, grid_file: Path | None
) -> FieldSeries | None:
    """The variable that ``find`` picks in any of the files. ``grid_file`` places one with no coordinates."""
    layout, marks, records = None, set(), []
    for path in files:
        with open_variables(path) as variables:
            if (variable := find(variables)) is None:
                continue
            if (mark := (variable.shape[-2:], fingerprint(beside(variables, variable)))) not in marks:
                marks.add(mark)
                own = ice_layout(variables, variable, None)
                if grid_file and np.isnan(own.grid.x).all():
                    own = ice_layout(variables, variable, grid_file)
                if layout is not None and not same_grid(own.grid, layout.grid):
                    raise InputError(f"its {variable.name} is not on the grid of {records[0].path}")
                layout = layout or own
            assert layout is not None
            times = find_records(variables, variable, layout.dimensions_of(variable) or ())
            level = _level_of_ten_metres(variable)
            records += [
                StoredRecord(path, full_name(variable), {**place, **level}, span) for place, span in times
            ]
    if layout is None:
        return None
    timeline, records = in_time_order(records)
    return FieldSeries(units, layout, records, timeline)


def open_input(
    section: Section, name: str, own_files: Sequence[Path], grid_file: Path | None
) -> float | FieldSeries:
    """What the key ``name`` of a section gives. The word "grid" stands for the run's ``own_files``."""
    record, value = FIELD[name], section.values.get(name, "grid")
    is_own = isinstance(value, str) and value.lower() in ("grid", "input")
    given = (
        own_files if is_own else Key("").checked(section.name(name), value, (float, Files), section.folder)
    )
    variable = section.values.get(f"{name}_variable")
    if isinstance(given, float):
        if variable is not None:
            raise section.error(
                f"{name}_variable",
                f"cannot go with a {name} in {'metres' if record.units == 'm' else 'numbers'}",
            )
        record.check_number(given, section.name(name))
        return given

    def find(variables: Sequence[Variable]) -> Variable | None:
        if variable is not None:
            return with_name(variables, str(variable))
        fields = maps_among(variables)
        alone = fields[0] if len(fields) == 1 and not is_own else None
        if name == "depth":
            return find_depth(variables) or (alone if _may_be_depth(alone) else None)
        return next(iter(candidates(fields, [record.cf] * bool(record.cf), [name])), alone)

    # The sea floor stays where it is, so the first file that has it serves.
    found = (
        read_series(each, find, record.units, grid_file)
        for each in ([[path] for path in given] if name == "depth" else [given])
    )
    if (series := next(filter(None, found), None)) is None:
        sought = f"variable {variable!r}" if variable else f"{name} by its standard name or usual name"
        where = ", ".join(map(str, given[:3])) or "the run's files, as it has none"
        raise section.error(
            name,
            f"cannot be read: there is no {sought} in {where}. Give a number or another file, or name the "
            f"variable with {section.prefix}{name}_variable",
        )
    return replace(series, records=series.records[:1], timeline=None) if name == "depth" else series


def _depth(values: Floats, interpolation: Interpolation, grid: Grid, cells: Cells) -> Floats:
    """From depths, or from heights that are negative at sea. Sea beyond the file's grid is deep."""
    outside = interpolation.cells < 0
    at_sea = values[interpolation.cells[grid.sea & ~outside]]
    values = -values if np.count_nonzero(at_sea < 0) > np.count_nonzero(at_sea > 0) else values
    if not (wet := (values > 0) & (values <= DEEPEST)).any():
        raise InputError(f"the depth is nowhere between 0 and {DEEPEST:,.0f} m")
    if count := np.count_nonzero(grid.sea & outside):
        text = f"{count} of {grid.sea.sum()} sea cells lie outside the depth's grid, and are taken as deep"
        warnings.warn(text, BandmoduleWarning, stacklevel=2)
    depth = interpolation(np.where(wet, values, np.nan), (grid.sea & ~outside)[cells], False)
    return np.where(outside[cells], DEEPEST, depth)


def input_on_grid(
    name: str, given: float | FieldSeries, grid: Grid, by_shape: bool, cells: Cells
) -> Callable[[float], Floats | float]:
    """The field in these cells, as a function of the date (s since 1970). It is linear between records."""
    if not isinstance(given, FieldSeries):
        return lambda date: given
    interpolation = Interpolation(given.layout.grid, grid, by_shape, cells, name.replace("_", " "))
    least, most = FIELD[name].valid

    @lru_cache(maxsize=2)
    def on_cells(number: int) -> Floats:
        values = given.record(number)
        if name == "depth":
            return _depth(values, interpolation, grid, cells)
        if FIELD[name].units == "degree":  # the mean of 350° and 10° is not 180°
            return interpolation(np.exp(1j * np.radians(values)), grid.sea[cells])
        return interpolation(np.where((values >= least) & (values <= most), values, np.nan), grid.sea[cells])

    def at(date: float) -> Floats:
        values = np.sum(
            [share * on_cells(number) for number, share in records_at(given.timeline, date)], axis=0
        )
        return np.angle(values, deg=True) % 360 if np.iscomplexobj(values) else values

    on_cells(0)  # so that a flaw shows at once
    return at
