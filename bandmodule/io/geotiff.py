"""GeoTIFF, read through rasterio, as the variables that a NetCDF file of the same map would have.

The format has no place for a date, and its bands seldom have names or units. The date is therefore taken from
the file's name. NSIDC's Sea Ice Index is known by its name or its codes (user guide of data set G02135).
"""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.errors import InputError
from bandmodule.io.variables import Group, Variable, add_array

TIFF_MARKS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_]?(0[1-9]|1[0-2])(?:[-_]?(0[1-9]|[12]\d|3[01]))?(?!\d)")
_INDEX_NAME = re.compile(r"[NS]_\d{6,8}_concentration")
_INDEX_CODES = {2510: "pole_hole", 2530: "coast", 2540: "land", 2550: "missing"}
_MOST_CODES = 5  # distinct values over 100 in a map of percentages
_MOST_PIXELS = 50_000_000


class _Band:
    """One band of an open file, read by windows."""

    def __init__(self, file: Any, number: int) -> None:
        self._file, self._number = file, number

    def __getitem__(self, index: tuple[int | slice, ...]) -> NDArray[Any]:
        rows = np.arange(self._file.height)[index[0]]
        first, last = (np.min(rows), np.max(rows)) if rows.size else (0, 0)
        window = (first, last + 1), (0, self._file.width)
        return self._file.read(self._number, window=window)[rows - first, index[1]]


def lone_band(variables: Sequence[Variable]) -> Variable | None:
    """The one map of a GeoTIFF that has no other, which holds whatever the user gives the file for."""
    bands = [each for each in variables if isinstance(each.stored, _Band)]
    return bands[0] if len(bands) == 1 else None


def _attributes(file: Any, number: int, path: Path) -> dict[str, Any]:
    """CF's attributes of a band, which counts from 1."""
    at, tags = number - 1, file.tags(number)
    described = {"long_name": file.descriptions[at] or path.stem, **tags, "grid_mapping": "crs"}
    described |= {"scale_factor": file.scales[at], "add_offset": file.offsets[at]}
    described["_FillValue"] = np.nan if file.nodatavals[at] is None else file.nodatavals[at]
    if units := file.units[at] or tags.get("units"):
        return described | {"units": units}
    if file.scales[at] != 1 or file.count > 1:
        return described
    values = np.unique(file.read(number, masked=True).compressed())
    over = values[values > 1000]
    is_named = _INDEX_NAME.search(described["long_name"]) and (values > 100).any()  # else it was rescaled
    if is_named or (over.size and np.isin(over, list(_INDEX_CODES)).all()):
        flags = {"flag_values": list(_INDEX_CODES), "flag_meanings": " ".join(_INDEX_CODES.values())}
        return described | flags | {"scale_factor": 0.001, "units": "1"}
    whole = values.dtype.kind in "iu" and ((values > 1) & (values <= 100)).any()
    return described | {"looks_like_percent": whole and np.count_nonzero(values > 100) <= _MOST_CODES}


def _coordinates(file: Any, path: Path) -> dict[str, tuple[tuple[str, ...], Any, dict[str, Any]]]:
    """The dimensions, values and attributes of the variables that place and date the map."""
    found: dict[str, tuple[tuple[str, ...], Any, dict[str, Any]]] = {}
    if file.crs:
        column, row, to = np.arange(file.width) + 0.5, np.arange(file.height) + 0.5, file.transform
        names = ("lon", "lat") if file.crs.is_geographic else ("x", "y")
        units = {"units": "degrees" if file.crs.is_geographic else "m"}
        size = 1.0 if file.crs.is_geographic else file.crs.linear_units_factor[1]
        if to.b or to.d:  # the rows are turned from the projection's x axis
            x, y = to * np.meshgrid(column, row)
            found |= {names[0]: (("y", "x"), size * x, units), names[1]: (("y", "x"), size * y, units)}
        else:
            found[names[0]] = ("x",), size * (to.c + to.a * column), units
            found[names[1]] = ("y",), size * (to.f + to.e * row), units
        found["crs"] = (), 0, {"crs_wkt": file.crs.to_wkt()}
    for text in (path.stem, *filter(None, file.descriptions)):
        if named := _DATE.search(text):
            with suppress(ValueError):  # no month has such a day
                period = np.datetime64("-".join(filter(None, named.groups())))
                ends = (period + np.arange(2)).astype("datetime64[s]").astype(float)
                found["time"] = (), ends.mean(), {"units": "seconds since 1970-01-01"}
                return found | {"time_bounds": (("bound",), ends, {})}
    return found


@contextmanager
def open_geotiff(path: Path) -> Iterator[list[Variable]]:
    """The variables of a GeoTIFF, for a ``with`` statement. Bands without names are band_1 and so on."""
    try:
        import rasterio
    except ImportError:
        raise InputError(f"{path} is GeoTIFF; to read it, run: pip install 'bandmodule[geotiff]'") from None
    with ExitStack() as stack:
        try:
            with warnings.catch_warnings(action="ignore", category=rasterio.errors.NotGeoreferencedWarning):
                file = stack.enter_context(rasterio.open(path.absolute(), driver="GTiff"))
            if file.width * file.height > _MOST_PIXELS:
                raise InputError(f"{path} has more than {_MOST_PIXELS:,} pixels; cut out the region first")
            if rasterio.enums.ColorInterp.red in file.colorinterp:
                raise InputError(f"{path} is a picture in colour, and not a map of numbers")
            group = Group("", file.tags())
            for number, title in enumerate(file.descriptions, start=1):
                name = title if title and title.isidentifier() else f"band_{number}"
                dtype, described = np.dtype(file.dtypes[number - 1]), _attributes(file, number, path)
                band = _Band(file, number)
                group.variables[name] = Variable(name, ("y", "x"), file.shape, dtype, described, group, band)
        except rasterio.errors.RasterioError as error:
            raise InputError(f"cannot read {path}: it is a damaged TIFF, or is cut short") from error
        for name, (dimensions, values, described) in _coordinates(file, path).items():
            add_array(group, name, dimensions, values, described)
        yield list(group.variables.values())
