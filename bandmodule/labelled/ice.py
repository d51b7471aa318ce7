"""The ice arguments: in SI units, and on the coordinates of the spectra."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bandmodule.errors import InputError
from bandmodule.fields import FIELD
from bandmodule.io.cf import attributes
from bandmodule.labelled.sea import SPECTRAL, Sea, unpacked
from bandmodule.physics.floe_sizes import checked_edges
from bandmodule.physics.ice import doubt_percent
from bandmodule.runtime.files import PathLike, as_path
from bandmodule.table.file import open_table
from bandmodule.table.table import Table
from bandmodule.units import convert, factor

CLASS = "floe_class"


@dataclass(frozen=True, eq=False, init=False)
class FloeSizes:
    """The share of the ice's area in each class of floe diameter.

    Within a class, area is spread evenly over diameter. Give it to :func:`transform`, :func:`evolve`,
    :func:`propagate` or :func:`transect` as ``floe_sizes``.

    Parameters
    ----------
    diameter_edges : sequence of float
        In m, rising; one more than there are classes.
    area_shares : sequence of float or xarray.DataArray
        One for each class. A DataArray has the dimension ``floe_class``, and may vary over the cells too.
        The shares of a cell are scaled to sum to one. A cell with ice and no shares is flagged as missing.

    Attributes
    ----------
    diameter_edges : tuple of float
        In m.
    area_shares : xarray.DataArray
    """

    diameter_edges: tuple[float, ...]
    area_shares: xr.DataArray

    def __init__(
        self, diameter_edges: Sequence[float] | xr.DataArray, area_shares: Sequence[float] | xr.DataArray
    ) -> None:
        if isinstance(diameter_edges, xr.DataArray):
            diameter_edges = convert(diameter_edges, diameter_edges.attrs.get("units"), "m", "diameter_edges")
        edges = checked_edges(diameter_edges)
        if not isinstance(area_shares, xr.DataArray):
            try:
                area_shares = xr.DataArray(np.array(area_shares, dtype=float), dims=[CLASS])
            except (TypeError, ValueError):
                raise InputError(
                    f"area_shares must be a list of numbers, or a DataArray over {CLASS}"
                ) from None
            if not (np.isfinite(area_shares).all() and (area_shares >= 0).all() and area_shares.any()):
                raise InputError("area_shares must be finite and not negative, and not all zero")
        if CLASS not in area_shares.dims:
            raise InputError(f"area_shares has no dimension {CLASS!r}; rename that of its classes")
        if area_shares.sizes[CLASS] != len(edges) - 1:
            raise InputError(
                f"{len(edges)} diameter_edges make {len(edges) - 1} classes, "
                f"but there are {area_shares.sizes[CLASS]} area_shares"
            )
        object.__setattr__(self, "diameter_edges", edges)
        object.__setattr__(self, "area_shares", area_shares)


PerCell = float | xr.DataArray
Duration = float | timedelta | np.timedelta64


def as_table(table: Table | PathLike | None) -> Table:
    """A table, from itself or the name of its file; the shipped one for None."""
    if isinstance(table, Table):
        return table
    return open_table(None if table is None else as_path("a table that is not from open_table", table))


def as_seconds(duration: Any) -> float:
    """A length of time, from seconds or any kind of time difference."""
    value = duration
    if isinstance(duration, xr.DataArray) and duration.ndim == 0:
        value = duration.values[()]
        if duration.dtype.kind in "fiu":
            value = convert(float(value), duration.attrs.get("units"), "s", "duration")
    if isinstance(value, timedelta | np.timedelta64):
        try:
            value = np.timedelta64(value) / np.timedelta64(1, "s")
        except TypeError:  # months and years have no one length
            value = None
    if not (isinstance(value, Real) and 0 < float(value) < np.inf):
        raise InputError(f"duration must be a number of seconds or a timedelta, above zero, not {duration!r}")
    return float(value)


def _doubting_percent(values: NDArray[Any], highest: NDArray[Any]) -> NDArray[Any]:
    doubt_percent(np.max(highest, initial=0))
    return values


def is_sequence(value: Any) -> bool:
    """Whether ``value`` holds several values along dimensions that have no names."""
    return not hasattr(value, "dims") and (isinstance(value, list | tuple) or np.ndim(value) > 0)


def _in_si(name: str, value: Any) -> xr.DataArray:
    if not isinstance(value, xr.DataArray):
        if isinstance(value, xr.Dataset) or is_sequence(value):
            raise InputError(f"{name} must be a number or an xarray.DataArray, whose dimensions have names")
        value = xr.DataArray(value)
    if value.dtype.kind not in "fiub":
        raise InputError(f"{name} must be a number or a DataArray of numbers")
    if set(value.dims) & set(SPECTRAL):
        raise InputError(f"{name} describes a cell, so it cannot vary with freq or dir")
    declared = value.attrs.get("units")
    target = attributes("normal" if name == "bearing" else name).get("units", "1")
    value = unpacked(value).astype(float)
    if name == "concentration" and declared and factor(str(declared), "%") == 1 and value.size:
        highest = value.where(value < 200, 0).max()
        value = xr.apply_ufunc(_doubting_percent, value, highest, dask="parallelized", output_dtypes=[float])
    return convert(value, declared, target, name)


def _order(own: NDArray[Any], theirs: NDArray[Any]) -> NDArray[np.intp] | None:
    """What puts the labels ``own`` in the order of ``theirs``; None if they are other labels."""
    if own.dtype.kind == theirs.dtype.kind == "f" and own.dtype != theirs.dtype:
        own, theirs = own.astype(np.float32), theirs.astype(np.float32)
    order = np.argsort(own)[np.argsort(np.argsort(theirs))]
    return order if np.array_equal(own[order], theirs) else None


def _aligned(name: str, field: xr.DataArray, other_name: str, other: xr.DataArray) -> xr.DataArray:
    """``field`` on the labels of ``other``, in their order; it is never cut to what they share."""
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
            order = _order(field[dim].values, other[dim].values)
            if order is None:
                raise InputError(
                    f"{name} and {other_name} have different {dim!r} coordinates; interpolate or select first"
                )
            field = field.isel({dim: order})
    # A label of its own, such as the time of an ice chart, gives way to that of the spectra.
    theirs = {key for key in other.coords if key not in field.dims or key in other.dims}
    return field.drop_vars(theirs & set(field.coords))


def with_ice(sea: Sea, **given: Any) -> tuple[Sea, dict[str, xr.DataArray]]:
    """The sea, and each argument as a DataArray that broadcasts against it and the others."""
    arrays, numbers = {"efth": sea.efth}, {}
    for name, value in given.items():
        if isinstance(value, xr.DataArray | xr.Variable):
            arrays[name] = _in_si(name, value)
            continue
        number = float(value if isinstance(value, Real) else _in_si(name, value))
        if not (name == "depth" and number == np.inf):
            FIELD.get(name, FIELD["normal"]).check_number(number, name)
        numbers[name] = xr.DataArray(np.array(number))
    # A single label, such as the longitude of a buoy, gives way to one that varies over the cells.
    varying = {dim for array in arrays.values() for dim in array.dims}
    varying |= {key for array in arrays.values() for key, at in array.coords.variables.items() if at.ndim}
    fields: dict[str, xr.DataArray] = {}
    for name, array in arrays.items():
        single = varying & {key for key, at in array.coords.variables.items() if not at.ndim}
        field = array.drop_vars(single) if single else array
        for earlier in fields.items():
            field = _aligned(name, field, *earlier)
        fields[name] = field
    return replace(sea, efth=fields["efth"]), {name: (fields | numbers)[name] for name in given}


def shared_coordinates(fields: Iterable[xr.DataArray]) -> xr.Coordinates:
    """All the coordinates of arrays that have been through ``with_ice`` together."""
    labelled = [field.coords.to_dataset() for field in fields if field.coords] or [xr.Dataset()]
    return (xr.merge(labelled, compat="override", join="exact") if labelled[1:] else labelled[0]).coords
