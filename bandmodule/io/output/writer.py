"""A CF NetCDF file written piece by piece, in constant memory, that appears only when it is whole."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike

from bandmodule.errors import InputError
from bandmodule.io.blocks import block_sizes
from bandmodule.io.cf import attributes, check_names_are_free, is_grid_mapping
from bandmodule.runtime.files import PathLike, replacing
from bandmodule.runtime.netcdf import create_netcdf
from bandmodule.version import __version__

_CHUNK = 1 << 17  # values in one chunk of the file
_CACHE = 1 << 21  # bytes of chunks held for each variable


@contextmanager
def reporting_full_disk(path: PathLike) -> Iterator[None]:
    """Turn a failure to write into a message that names the file."""
    try:
        yield
    except (RuntimeError, OSError) as error:  # all that the library says of a full disk or quota
        raise InputError(f"cannot write {path}; is the disk full? ({error})") from None


@dataclass(frozen=True)
class Writer:
    """The open file; see `streamed`."""

    path: PathLike
    file: netCDF4.Dataset
    coordinates: xr.Dataset
    dims: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def add(self, name: str, dims: Sequence[str], dtype: DTypeLike, **more: Any) -> None:
        """Declare a variable, with the attributes that `cf.attributes` gives its name, and ``more``."""
        check_names_are_free([name], [*self.coordinates.dims, *self.coordinates.coords])
        self.dims[name] = tuple(dims)
        horizontal = [dim for dim in ("y", "lat", "x", "lon") if dim in dims]
        stored = sorted((dim for dim in dims if dim not in horizontal), key=lambda dim: dim != "time")
        stored += horizontal  # CF's order
        chunk = block_sizes({dim: self.coordinates.sizes[dim] for dim in dims}, _CHUNK)
        variable = self.file.createVariable(
            name,
            np.dtype(dtype).str[1:],
            stored,
            fill_value=np.nan if np.dtype(dtype).kind == "f" else None,
            chunksizes=[chunk[dim] for dim in stored] or None,
        )
        if self.file.disk_format == "HDF5":
            variable.set_var_chunk_cache(size=_CACHE)
        variable.setncatts(attributes(name) | more)
        for key, at in self.coordinates.variables.items():
            if is_grid_mapping(at.attrs) and set(dims) - {"time"}:
                variable.grid_mapping = key
            elif at.attrs.get("face_dimension") in dims:
                variable.setncatts({"mesh": key, "location": "face"})
        places = [(key, at) for key, at in self.coordinates.coords.items() if not is_grid_mapping(at.attrs)]
        if "coordinates" not in more and (
            labels := [str(key) for key, at in places if key not in at.dims and set(at.dims) <= set(dims)]
        ):
            variable.coordinates = " ".join(labels)

    def write(self, name: str, values: ArrayLike, region: Mapping[str, int | slice]) -> None:
        """Store the values of a region, such as ``{"time": 3}``, given in the order that `add` was told."""
        variable = self.file[name]
        index = {dim: region.get(dim, slice(None)) for dim in self.dims[name]}
        spans = {
            dim: slice(*at.indices(self.coordinates.sizes[dim]))
            if isinstance(at, slice)
            else slice(at, at + 1)
            for dim, at in index.items()
        }
        block = np.reshape(values, [span.stop - span.start for span in spans.values()])
        block = block.transpose([self.dims[name].index(dim) for dim in variable.dimensions])
        with reporting_full_disk(self.path):
            variable[tuple(spans[dim] for dim in variable.dimensions) or ...] = block


def described(coordinates: xr.Dataset) -> xr.Dataset:
    """A copy with CF's attributes, and with none of the encoding of the file that it came from."""
    copy = coordinates.drop_encoding().drop_attrs(deep=False)
    for name, variable in copy.variables.items():
        if not str(name).endswith("_bounds"):
            variable.attrs = attributes(str(name)) | variable.attrs
        variable.encoding = {"_FillValue": variable.attrs.pop("_FillValue", None)}
        first = variable.values.flat[0] if variable.size else None
        if variable.dtype.kind == "M" or hasattr(first, "calendar"):
            calendar = getattr(first, "calendar", "standard")
            variable.attrs = {"standard_name": "time", "long_name": "time"}
            if calendar in ("standard", "proleptic_gregorian", "julian"):
                variable.attrs["units_metadata"] = "leap_seconds: none"
            # From its own start, so that every time is exact.
            start = "1970-01-01" if first != first else str(first)[:10]
            variable.encoding |= {"units": f"seconds since {start}", "calendar": calendar, "dtype": "f8"}
        elif variable.dtype == np.int64 and np.abs(variable.values).max(initial=0) < 2**31:
            variable.encoding["dtype"] = "i4"
    return copy


@contextmanager
def new_file(
    temporary: Path, path: PathLike, coordinates: xr.Dataset, more: Mapping[str, Any], format: str = "NETCDF4"
) -> Iterator[netCDF4.Dataset]:
    """The open file that will become ``path``, with its `described` coordinates and global attributes."""
    start = coordinates.assign_attrs(
        Conventions="CF-1.11",
        source=f"bandmodule {__version__}",
        history=f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ} written by bandmodule",
        **more,
    )
    with create_netcdf(temporary, "w", path, format) as file:
        with reporting_full_disk(path):
            start.dump_to_store(xr.backends.NetCDF4DataStore(file), unlimited_dims={"time"} & set(start.dims))
            if "coordinates" in file.ncattrs():  # xarray's list of those that no variable names yet
                file.delncattr("coordinates")
        yield file


@contextmanager
def streamed(path: PathLike, coordinates: xr.Dataset, title: str, **more: Any) -> Iterator[Writer]:
    """Start a file, and move it to ``path`` when the block ends without an error.

    Parameters
    ----------
    coordinates
        Written at once. It must span every dimension, so it holds all the times to come.
    title, more
        Global attributes.
    """
    start = described(coordinates)
    with replacing(path) as temporary, new_file(temporary, path, start, {"title": title, **more}) as file:
        yield Writer(path, file, start)
