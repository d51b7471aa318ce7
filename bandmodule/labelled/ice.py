"""The ice arguments: in SI units, and on the coordinates of the spectra."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bandmodule.cells.ice import clean_ice, doubt_percent
from bandmodule.errors import InputError
from bandmodule.files import PathLike
from bandmodule.io.cf import attributes
from bandmodule.io.units import convert, factor
from bandmodule.labelled.sea import SPECTRAL
from bandmodule.table.file import open_table
from bandmodule.table.table import Table

Field = float | xr.DataArray
Dissipation = str | Sequence[float]
Duration = float | timedelta | np.timedelta64


def as_table(table: Table | PathLike | None) -> Table:
    """A table, from itself or the name of its file; the shipped one for None."""
    if isinstance(table, Table):
        return table
    if not (table is None or isinstance(table, str) or hasattr(table, "__fspath__")):
        raise InputError(f"table must come from open_table, not be a {type(table).__name__}")
    return open_table(table)


def as_seconds(duration: Any) -> float:
    """A length of time, from seconds or any kind of time difference."""
    value = duration
    if isinstance(duration, xr.DataArray) and duration.ndim == 0:
        value = duration.values[()]
        if duration.dtype.kind != "m":
            value = convert(float(value), duration.attrs.get("units"), "s", "duration")
    if isinstance(value, timedelta | np.timedelta64):
        value = np.timedelta64(value) / np.timedelta64(1, "s")
    if not (isinstance(value, Real) and 0 < float(value) < np.inf):
        raise InputError(f"duration must be a number of seconds or a timedelta, above zero, not {duration!r}")
    return float(value)


def _doubting_percent(values: NDArray[Any], highest: NDArray[Any]) -> NDArray[Any]:
    doubt_percent(np.max(highest, initial=0))
    return values


def _in_si(name: str, value: Any) -> xr.DataArray:
    if isinstance(value, xr.Variable):
        value = xr.DataArray(value)
    if not isinstance(value, xr.DataArray):
        if isinstance(value, xr.Dataset) or np.ndim(value) > 0:
            raise InputError(f"{name} must be a number or an xarray.DataArray, whose dimensions have names")
        value = xr.DataArray(value)
    if value.dtype.kind not in "fiub":
        raise InputError(f"{name} must be a number or a DataArray of numbers")
    if set(value.dims) & set(SPECTRAL):
        raise InputError(f"{name} describes a cell, so it cannot vary with freq or dir")
    declared, target = value.attrs.get("units"), attributes(name).get("units", "1")
    value = value.astype(float)
    fills = [value.attrs[key] for key in ("_FillValue", "missing_value") if key in value.attrs]
    if fills:  # opened without decoding
        value = value.where(~value.isin(np.hstack(fills).astype(float)))
    if name == "concentration" and declared and factor(str(declared), "%") == 1 and value.size:
        highest = value.where(value < 200, 0).max()
        value = xr.apply_ufunc(_doubting_percent, value, highest, dask="parallelized", output_dtypes=[float])
    return convert(value, declared, target, name)


def _check_number(name: str, value: float) -> None:
    """One impossible cell among many is flagged; an impossible number for all of them is a mistake."""
    ice = {"concentration": 0.5, "thickness": 1.0, "floe_diameter": 100.0}
    if name in ice:
        c, h, d = np.array(list((ice | {name: value}).values()))[:, None]
        possible = not clean_ice(c, h, d, np.ones(1, dtype=bool)).missing[0]
    else:
        possible = np.isfinite(value) and (name != "width" or value >= 0)
    if not (possible or np.isnan(value)):
        ranges = {
            "concentration": "a fraction from 0 to 1",
            "thickness": "from 0 to 100 m",
            "normal": "finite",
        }
        raise InputError(
            f"{name} must be {ranges.get(name, 'a length in metres, not negative')}, not {value:g}"
        )


def _aligned(name: str, field: xr.DataArray, others: Mapping[str, xr.DataArray]) -> xr.DataArray:
    """On the labels of the arguments before it, in their order; it is never cut to what they share."""
    for other_name, other in others.items():
        for dim in set(field.dims) & set(other.dims):
            if field.sizes[dim] != other.sizes[dim]:
                raise InputError(
                    f"{name} has {field.sizes[dim]} values along {dim!r}, but {other_name} has "
                    f"{other.sizes[dim]}; interpolate or select first"
                )
            if (
                dim in field.indexes
                and dim in other.indexes
                and not field.indexes[dim].equals(other.indexes[dim])
            ):
                own, theirs = field[dim].values, other[dim].values
                order = np.argsort(own)[np.argsort(np.argsort(theirs))]
                same = np.array_equal(own[order], theirs)
                if own.dtype.kind == theirs.dtype.kind == "f" and own.dtype != theirs.dtype:
                    same = np.array_equal(own[order].astype(np.float32), theirs.astype(np.float32))
                if not same:
                    raise InputError(
                        f"{name} and {other_name} have different {dim!r} coordinates; "
                        "interpolate or select first"
                    )
                field = field.isel({dim: order})
        # A label of its own, such as the time of an ice chart, gives way to that of the spectra.
        theirs_too = {key for key in other.coords if key not in field.dims or key in other.dims}
        field = field.drop_vars(set(field.coords) & (theirs_too | set(other.dims) - set(field.dims)))
    return field


def ice_fields(efth: xr.DataArray, **given: Any) -> dict[str, xr.DataArray]:
    """Each argument as a DataArray that broadcasts against the spectra and the others."""
    fields = {"efth": efth}
    for name, value in given.items():
        field = _in_si(name, value)
        if not isinstance(value, xr.DataArray | xr.Variable):
            _check_number(name, float(field))
        fields[name] = _aligned(name, field, fields)
    return {name: fields[name] for name in given}
