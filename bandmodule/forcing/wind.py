"""The wind of [forcing]: one speed and direction, or files of components or of speed and direction."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bandmodule.cells.geometry import Floats
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import FIELD, WIND
from bandmodule.forcing.inputs import FieldSeries, Finder, read_series
from bandmodule.io.grids.layout import has_sizes
from bandmodule.io.ice.survey import opened
from bandmodule.io.variables import Variable, attribute, candidates, decoded, maps_among
from bandmodule.keys import FINITE, Files, Key, Keys, key
from bandmodule.settings import Section

# For each way of storing a wind, the standard names and the usual names of its two variables. The usual
# names are those of ERA5, GFS (by cfgrib, wgrib2, GrADS and THREDDS), CMIP, WAVEWATCH III and FESOM; of
# CICE, ROMS and neXtSIM, which give components along their grids; and of ERA5, GFS and WAVEWATCH III again.
_KINDS = {
    "east and north": (
        (
            "eastward_wind",
            "u10 10u var165 ugrd_10maboveground ugrd10m u-component_of_wind_height_above_ground uas uwnd "
            "u10m uwind_eastward",
        ),
        (
            "northward_wind",
            "v10 10v var166 vgrd_10maboveground vgrd10m v-component_of_wind_height_above_ground vas vwnd "
            "v10m vwind_northward",
        ),
    ),
    "along the grid's axes": (
        ("x_wind", "x_wind_10m uatm uatm_m uatm_d uatm_h uatm_1 uwind wndx"),
        ("y_wind", "y_wind_10m vatm vatm_m vatm_d vatm_h vatm_1 vwind wndy"),
    ),
    "speed, and direction coming from": (
        ("wind_speed", "si10 ws wind wnd wspd wind_surface sfcwind"),
        ("wind_from_direction", "wdir10 wdir dwi wnddir wdir_surface wind_direction"),
    ),
    "speed, and direction going to": (("wind_speed", "si10 ws wind wnd wspd"), ("wind_to_direction", "")),
}


@dataclass(frozen=True, eq=False)
class WindKeys(Keys):
    """One wind everywhere."""

    speed: float = key(..., "m/s at 10 m.", between=(0, FIELD["wind_east"].valid[1]))
    direction: float = key(
        ..., "Where it comes from, in degrees clockwise from each cell's own north.", between=FINITE
    )


def _is_at_ten_metres(variable: Variable) -> bool:
    """Weather models give winds at other heights the same standard names."""
    text = f"{variable.name} {attribute(variable, 'long_name')} {' '.join(variable.dimensions)}".lower()
    if re.search(r"gust|[12]00 ?m|^[uv][12]00|isobaric|pressure|plev|\blevel\b|hybrid|[0-9]mb", text):
        return False
    named = [*variable.dimensions, *attribute(variable, "coordinates").split()]
    heights = [variable.group.variables.get(name) for name in named if "height" in name.lower()]
    return attribute(variable, "GRIB_typeOfLevel") in ("", "surface", "heightAboveGround") and all(
        axis is None or axis.ndim > 1 or np.isin(decoded(axis), (0, 10)).any() for axis in heights
    )


def _finder(standard_name: str, names: str) -> Finder:
    """A variable that states the standard name of another kind of wind is not found by its usual name."""
    others = {pair[0] for kind in _KINDS.values() for pair in kind} - {standard_name}

    def find(variables: Sequence[Variable]) -> Variable | None:
        found = candidates(maps_among(variables), [standard_name], names.split())
        return next(
            (
                each
                for each in found
                if _is_at_ten_metres(each) and attribute(each, "standard_name") not in others
            ),
            None,
        )

    return find


@dataclass(frozen=True, eq=False)
class WindComponent(FieldSeries):
    """The east or the north component. Its own records are of the first of the two stored variables."""

    second: FieldSeries
    kind: str
    is_north: bool

    @property
    def detected(self) -> str:
        names = f"{self.records[0].variable} and {self.second.records[0].variable}"
        return f"{names}, {self.kind}" + (f", {self.timeline.describe()}" if self.timeline else "")

    def files_of_records(self) -> list[set[Path]]:
        return [{one.path, other.path} for one, other in zip(self.records, self.second.records, strict=True)]

    def record(self, number: int) -> Floats:
        first, second, grid = super().record(number), self.second.record(number), self.layout.grid
        if self.kind.startswith("speed"):
            wind = np.where(first >= 0, first, np.nan) * np.exp(1j * np.radians(90 - second))
            wind *= -1 if self.kind.endswith("from") else 1
        else:
            wind = first + 1j * second
        if self.kind.startswith("along") and len(grid.shape) == 2 and has_sizes(grid):
            backwards = (
                grid.rectilinear and np.median(np.diff(grid.x)) < 0
            )  # the columns run against the x axis
            wind = wind * np.exp(1j * np.angle(grid.step_x)) * (-1 if backwards else 1)
        return wind.imag if self.is_north else wind.real


def _lie_along_grid(east: FieldSeries) -> bool:
    """Whether components that are named as east and north follow the grid's axes after all."""
    with opened(east.records[0]) as variable:
        # cfgrib calls them eastward and northward even then, and WRF names them as ECMWF does.
        flags = attribute(variable, "GRIB_resolutionAndComponentFlags")  # the WMO's flag table 3.3
        relative = (
            str(int(flags) >> 3 & 1) if flags.isdigit() else attribute(variable, "GRIB_uvRelativeToGrid")
        )
        if relative == "1" or attribute(variable.group, "MAP_PROJ"):
            return True
        said = [variable.name, attribute(variable, "standard_name"), attribute(variable, "long_name")]
        is_east = re.search("east|zonal", " ".join(said).lower()) and not attribute(variable, "GRIB_gridType")
    grid = east.layout.grid
    is_turned = len(grid.shape) == 2 and (abs(grid.step_x.imag) > 0.1 * abs(grid.step_x)).any()
    if is_turned and not relative and not is_east:
        warnings.warn(
            f"{east.records[0].variable} does not say whether it points east or along its grid's x axis, and "
            'is taken to point east; if it does not, give the components the standard names "x_wind" and '
            '"y_wind"',
            BandmoduleWarning,
            stacklevel=2,
        )
    return False


def read_wind(files: Sequence[Path], grid_file: Path | None) -> dict[str, float | FieldSeries]:
    """The two components that the files give, by field; none if they have no wind."""
    for kind, (of_first, of_second) in _KINDS.items():
        first = read_series(files, _finder(*of_first), "m s-1", grid_file)
        second = first and read_series(
            files, _finder(*of_second), "degree" if kind.startswith("speed") else "m s-1", grid_file
        )
        if first is None or second is None:
            continue
        times = [[each.times for each in series.records] for series in (first, second)]
        if first.layout.grid.shape != second.layout.grid.shape or times[0] != times[1]:
            names = f"{first.records[0].variable} and {second.records[0].variable}"
            raise InputError(f"the wind's {names} must have the same grid and the same times")
        if kind == "east and north" and _lie_along_grid(first):
            kind = "along the grid's axes"
        return {
            name: WindComponent(**vars(first), second=second, kind=kind, is_north=name == WIND[1])
            for name in WIND
        }
    return {}


def open_wind(section: Section, grid_file: Path | None) -> dict[str, float | FieldSeries]:
    """What ``forcing.wind`` gives."""
    if isinstance(section.values["wind"], Mapping):
        keys = WindKeys.of(section.section("wind"))
        angle = np.radians(keys.direction)
        return dict(zip(WIND, (-keys.speed * np.sin(angle), -keys.speed * np.cos(angle)), strict=True))
    files = Key("").checked(section.name("wind"), section.values["wind"], [Files], section.folder)
    if found := read_wind(files, grid_file):
        return found
    raise section.error(
        "wind",
        "has no wind at 10 m by standard name or usual name, as two components or as a speed and a "
        "direction. For other names, give forcing.wind_east and wind_north, with wind_east_variable and "
        "wind_north_variable",
    )
