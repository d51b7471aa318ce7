"""GRIB, read through cfgrib. Each parameter becomes a group of its own, with its coordinates.

A message is one long list of values, and its *scanning mode* (the WMO's flag table 3.4) says how the list
runs over the grid. cfgrib follows only a part of that, and for most projections ecCodes gives positions as if
every list ran eastwards and then northwards. So the values are laid out and placed here.
"""

import logging
import math
from functools import lru_cache
from itertools import product
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.errors import InputError
from bandmodule.io.variables import Group, Variable, add_array

_SPLIT_BY = ("paramId", "typeOfLevel", "md5GridSection", "stepType")
_SPECTRAL = ("directionNumber", "frequencyNumber")
_MORE_KEYS = (
    "resolutionAndComponentFlags",  # says whether vectors lie along the grid
    *("scaledDirections", "directionScalingFactor", "scaledFrequencies", "frequencyScalingFactor"),  # GRIB 1
    *("scaledValuesOfWaveDirections", "scaleFactorOfWaveDirections"),  # GRIB 2
    *("scaledValuesOfWaveFrequencies", "scaleFactorOfWaveFrequencies"),
)
_ROWS_AND_COLUMNS = ("regular_ll", "regular_gg", "rotated_ll", "rotated_gg")
_PROJECTED = ("polar_stereographic", "lambert", "lambert_azimuthal_equal_area", "mercator")
_STAGGERED = 0b1111  # the bits of the scanning mode that shift rows or columns by half a cell
_QUIET = logging.Logger(__name__, logging.CRITICAL)  # cfgrib logs a traceback for what it then works round


def _as_rows(values: NDArray[Any], message: Any) -> NDArray[Any]:
    """Lists [..., point] as [..., row, column], with the first point in the first row and column."""
    by_columns, shape = message["jPointsAreConsecutive"], (message["Nj"], message["Ni"])
    lines = values.reshape(*values.shape[:-1], *(shape[::-1] if by_columns else shape)).copy()
    if message.get("alternativeRowScanning"):
        lines[..., 1::2, :] = lines[..., 1::2, ::-1]
    return lines.swapaxes(-1, -2) if by_columns else lines


def _axis(message: Any, name: str, count: int, sign: int) -> NDArray[np.float64]:
    """Even degrees from the first point's ``name`` to the last's, which run in the direction of ``sign``."""
    first, last = (message[f"{name}Of{end}GridPointInDegrees"] for end in ("First", "Last"))
    span = sign * (sign * (last - first) % 360 or 360) if name == "longitude" else last - first
    return np.linspace(first, first + span, count)


def _places(message: Any) -> tuple[tuple[str, str], dict[str, tuple[tuple[str, ...], Any, dict[str, Any]]]]:
    """The dimensions of a grid of rows and columns, and the variables that place it."""
    import pyproj

    kind, rows, columns = message["gridType"], message["Nj"], message["Ni"]
    east, north = 1 - 2 * message["iScansNegatively"], 2 * message["jScansPositively"] - 1
    if kind in _PROJECTED:
        mapping = {"proj4_string": message["projString"]}
        first = (message[f"{name}OfFirstGridPointInDegrees"] for name in ("longitude", "latitude"))
        x, y = pyproj.Proj(mapping["proj4_string"])(*first)
        x = x + east * message["DxInMetres"] * np.arange(columns)
        y = y + north * message["DyInMetres"] * np.arange(rows)
        axes = {"x": (("x",), x, {"units": "m"}), "y": (("y",), y, {"units": "m"})}
        return ("y", "x"), axes | {"crs": ((), 0, mapping)}
    x, y = _axis(message, "longitude", columns, east), _axis(message, "latitude", rows, north)
    if kind.endswith("gg"):  # Gaussian latitudes are not even
        from eccodes import codes_get_gaussian_latitudes

        every = np.fromiter(codes_get_gaussian_latitudes(message["N"]), float)
        start, end = (abs(every - at).argmin() for at in y[[0, -1]])
        y = every[np.linspace(start, end, rows).round().astype(int)]
    if kind.startswith("regular"):
        x = x - 360 if x.max() > 360 else x
        return ("latitude", "longitude"), {
            "longitude": (("longitude",), x, {"units": "degrees_east"}),
            "latitude": (("latitude",), y, {"units": "degrees_north"}),
        }
    mapping = {
        "grid_mapping_name": "rotated_latitude_longitude",
        "grid_north_pole_latitude": -message["latitudeOfSouthernPoleInDegrees"],
        "grid_north_pole_longitude": message["longitudeOfSouthernPoleInDegrees"] - 180,
    }
    return ("y", "x"), {
        "x": (("x",), x, {"units": "degrees", "standard_name": "grid_longitude"}),
        "y": (("y",), y, {"units": "degrees", "standard_name": "grid_latitude"}),
        "crs": ((), 0, mapping),
    }


class _OnGrid:
    """The messages of one parameter, with rows and columns in place of their one long list."""

    geo_ndim = 2

    def __init__(self, messages: Any, first: Any) -> None:
        self._messages, self.dtype = messages, messages.dtype
        keys = ("Ni", "Nj", "jPointsAreConsecutive", "alternativeRowScanning")
        self._scanning = {key: first.get(key) for key in keys}
        self.shape = (*messages.shape[:-1], first["Nj"], first["Ni"])

    def __getitem__(self, index: tuple[int | slice, ...]) -> NDArray[Any]:
        return _as_rows(self._messages[(*index[:-2], slice(None))], self._scanning)[..., index[-2], index[-1]]


class _Spectra:
    """Spectra, of which each bin is a message that holds the whole grid.

    They are read in blocks of cells. So one time is unpacked into a temporary file, and kept for the blocks
    that follow.
    """

    def __init__(self, messages: Any) -> None:
        self._messages = messages
        self._outer = len(messages.shape) - messages.geo_ndim - len(_SPECTRAL)  # time, step, member
        self._kept: tuple[tuple[int, ...], NDArray[Any]] | None = None

    def _record(self, place: tuple[int, ...]) -> NDArray[Any]:
        if self._kept is None or self._kept[0] != place:
            shape = self._messages.shape[self._outer :]
            with TemporaryFile() as file:
                for direction in range(shape[0]):
                    file.write(self._messages[(*place, direction, *[slice(None)] * len(shape[1:]))].tobytes())
                file.flush()
                self._kept = place, np.memmap(file, self._messages.dtype, "r", shape=shape)
        return self._kept[1]

    def __getitem__(self, index: tuple[int | slice, ...]) -> NDArray[Any]:
        outer, inner = index[: self._outer], index[self._outer :]
        picks = [np.arange(size)[at] for size, at in zip(self._messages.shape, outer, strict=False)]
        places = product(*(np.ravel(pick).tolist() for pick in picks))
        blocks = np.array([np.array(self._record(place)[inner]) for place in places])
        return blocks.reshape(*(pick.size for pick in picks if pick.ndim), *blocks.shape[1:])


def _parts(index: Any, keys: tuple[str, ...]) -> list[Any]:
    """The sets of messages that agree in all these keys."""
    if not keys:
        return [index]
    return [part for value in index[keys[0]] for part in _parts(index.subindex({keys[0]: value}), keys[1:])]


def _arrays(cfgrib: Any, index: Any) -> Any:
    """Over start and step, or over the valid time if some starts lack some steps."""
    options: dict[str, Any] = {"read_keys": _MORE_KEYS, "errors": "raise", "log": _QUIET}
    options["encode_cf"] = ("parameter", "time", "vertical")  # so each message stays a list
    arrays = cfgrib.dataset.open_from_index(index, **options)
    for messages in (each.data for each in arrays.variables.values() if hasattr(each.data, "geo_ndim")):
        if len(messages.field_id_index) < math.prod(messages.shape[: -messages.geo_ndim]):
            return cfgrib.dataset.open_from_index(index, time_dims=("valid_time",), **options)
    return arrays


def _group(arrays: Any, first: Any) -> Group:
    """One parameter and its coordinates; ``first`` is one of its messages."""
    group = Group("", arrays.attributes)
    if gridded := first["gridType"] in _ROWS_AND_COLUMNS + _PROJECTED:
        if first["scanningMode"] & _STAGGERED or first.get("angleOfRotationInDegrees"):
            raise InputError(
                "its grid is staggered, or turned about its rotated pole, which is not supported"
            )
        plane, places = _places(first)
        for name, (dimensions, values, described) in places.items():
            add_array(group, name, dimensions, values, described)
    for name, each in arrays.variables.items():
        described = {key: value for key, value in each.attributes.items() if str(value) != "unknown"}
        dimensions, stored = each.dimensions, each.data
        if gridded and "values" in dimensions:
            if not hasattr(stored, "geo_ndim"):
                continue  # ecCodes' own positions
            dimensions, stored = (*dimensions[:-1], *plane), _OnGrid(stored, first)
            described |= {"grid_mapping": "crs"} if "crs" in places else {}
        spectra = hasattr(stored, "geo_ndim") and set(_SPECTRAL) <= set(dimensions)
        shape, dtype = stored.shape, np.dtype(stored.dtype)
        stored = _Spectra(stored) if spectra else stored
        group.variables[name] = Variable(name, dimensions, shape, dtype, described, group, stored)
    return group


@lru_cache(maxsize=4)  # to list the messages, the whole file is read
def _variables(path: Path, version: tuple[int, int]) -> list[Variable]:
    try:
        import pyproj  # noqa: F401 (ecCodes brings a second PROJ, and Python crashes at exit if that is first)

        import cfgrib  # isort: skip
    except (ImportError, RuntimeError):
        raise InputError(f"{path} is GRIB; to read it, run: pip install 'bandmodule[grib]'") from None
    try:
        keys = cfgrib.dataset.compute_index_keys(
            ("time", "step", "valid_time"), filter_by_keys=dict.fromkeys(_SPLIT_BY)
        )
        index = cfgrib.dataset.open_fileindex(cfgrib.FileStream(str(path), errors="raise"), "", keys)
    except Exception as error:
        raise InputError(f"cannot read {path}: it is damaged GRIB, or is cut short") from error
    found: list[Variable] = []
    cause = "none of its GRIB messages form fields on a grid over time"
    for part in _parts(index, _SPLIT_BY):
        try:
            found.extend(_group(_arrays(cfgrib, part), part.first()).variables.values())
        except Exception as error:  # one odd parameter among hundreds must not hide the ice or the waves
            cause = str(error) if isinstance(error, InputError) else cause
    if not found:
        raise InputError(f"cannot read {path}: {cause}")
    return found


def grib_variables(path: Path) -> list[Variable]:
    """The variables of a GRIB file, under the names that cfgrib gives them. Nothing is written beside it."""
    status = path.stat()
    return list(_variables(path.absolute(), (status.st_mtime_ns, status.st_size)))
