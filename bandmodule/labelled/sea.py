"""A caller's labelled spectra, checked once, and the results labelled to match."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bandmodule.cells.bins import Bins
from bandmodule.cells.model import Model
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import DENSITY_UNITS, Field
from bandmodule.io.cf import attributes, check_names_are_free, is_grid_mapping
from bandmodule.io.waves.axes import bins_of, stated_convention
from bandmodule.units import convert, density_decoder, linear_units

SPECTRAL = ("freq", "dir")

_PACKING = {"_FillValue", "missing_value", "scale_factor", "add_offset"}
_BEARINGS = {
    "coming_from": "that waves come from, clockwise from north",
    "going_to": "that waves go to, clockwise from north",
    "cartesian": "that waves go to, anticlockwise from east",
}


@dataclass(frozen=True, eq=False)
class Sea:
    """Spectra in the caller's own units and order."""

    efth: xr.DataArray
    bins: Bins
    scale: float  # from the caller's units to m² s/rad

    def labelled(
        self, fields: Mapping[Any, xr.Variable], coordinates: xr.Coordinates, records: Mapping[str, Field]
    ) -> xr.Dataset:
        """Results with attributes, and with the caller's order of dimensions after any new ones."""
        check_names_are_free(fields, {*coordinates, *(dim for each in fields.values() for dim in each.dims)})
        mappings = [key for key, at in coordinates.variables.items() if is_grid_mapping(at.attrs)]
        variables = {}
        for name, given in fields.items():
            field = given.transpose(..., *(dim for dim in self.efth.dims if dim in given.dims))
            field.attrs = attributes(name, records)
            if "freq" in field.dims:
                field.attrs = self.efth.attrs | {"long_name": field.attrs["long_name"]}
            elif name == "mean_direction":
                field.attrs["long_name"] = f"mean direction {_BEARINGS[self.bins.convention]}"
            if mappings and field.ndim:
                field.encoding["grid_mapping"] = mappings[-1]  # where xarray keeps it
                field.attrs.pop("grid_mapping", None)
            variables[name] = field
        return xr.Dataset(variables, coordinates)


def load(model: Model, given: Mapping[str, NDArray[Any]], scale: float) -> None:
    """Set some of a model's inputs, the spectra among them in the caller's units."""
    with np.errstate(over="ignore"):  # a fill value may go beyond single precision
        for name, values in given.items():
            np.multiply(values, scale if name == "incoming" else 1, out=model.fields[name])


def unload(model: Model, results: Mapping[str, NDArray[Any]], efth: NDArray[Any], scale: float) -> None:
    """Copy a model's outputs, in the caller's units; what passed untouched is ``efth`` to the last bit."""
    fields = model.fields
    for name, result in results.items():
        if result.ndim == 3:
            np.multiply(fields[name], 1 / scale, out=result)
        else:
            result[:] = fields[name]
        if name in ("transmitted", "outgoing"):
            np.copyto(result, efth, where=fields[name] == fields["incoming"])


def unpacked(array: xr.DataArray) -> xr.DataArray:
    """The values that an array stands for, if its file was opened without decoding."""
    if not _PACKING & set(array.attrs):
        return array
    stored = xr.Dataset({"values": array.variable}).drop_encoding()
    decoded = xr.decode_cf(stored, decode_times=False, decode_timedelta=False, decode_coords=False)
    return xr.DataArray(decoded.variables["values"], array.coords)


def _convention(efth: xr.DataArray) -> str:
    declared = stated_convention(
        efth.coords.variables["dir"].attrs, efth.attrs, "dir", efth.attrs.get("units")
    )
    from_reader = {key: attributes("efth")[key] for key in ("standard_name", "units")}
    if declared == "going_to" and efth.attrs == from_reader:
        warnings.warn(
            "dir is labelled going-to, and is taken so, but wavespectra's readers leave that label on "
            "directions that they have made coming-from; give convention= to settle it",
            BandmoduleWarning,
            stacklevel=4,
        )
    return declared or "coming_from"


def make_sea(efth: xr.DataArray, convention: str | None) -> Sea:
    """Check the spectra, without computing them if they are lazy."""
    if isinstance(efth, xr.Dataset) and "efth" in efth:
        efth = efth["efth"]
    if not isinstance(efth, xr.DataArray):
        raise InputError(f"efth must be an xarray.DataArray over freq and dir, not a {type(efth).__name__}")
    for dim in SPECTRAL:
        if dim not in efth.dims:
            raise InputError(
                f"efth has no dimension {dim!r}, only {', '.join(map(str, efth.dims)) or 'a value'}; "
                "it must have freq (Hz) and dir (degrees)"
            )
        if dim not in efth.coords or efth.coords.variables[dim].dtype.kind not in "fiu":
            raise InputError(f"the dimension {dim!r} of efth must have numbers as its coordinate")
    if efth.dtype.kind not in "fiu":
        raise InputError(f"efth must hold real numbers, not {efth.dtype}")
    efth = unpacked(efth)
    bins = bins_of(efth, convention or _convention(efth))

    stored = str(efth.attrs.get("units", "")).strip() or DENSITY_UNITS
    units = linear_units(stored)
    scale = convert(1.0, units, "m2 s rad-1", "efth")
    dtype = np.dtype(np.float32 if efth.dtype.kind == "f" and efth.dtype.itemsize <= 4 else np.float64)
    if units != stored:
        decode = density_decoder(stored, units, "efth")
        efth = xr.apply_ufunc(decode, efth, dask="parallelized", output_dtypes=[float])
        efth.attrs = {"units": units}
    return Sea(efth if efth.dtype == dtype else efth.astype(dtype), bins, scale)
