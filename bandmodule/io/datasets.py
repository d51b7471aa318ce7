"""Opening a file of arrays in NetCDF, Zarr, GRIB or GeoTIFF."""

import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import netCDF4
import numpy as np

from bandmodule.errors import InputError
from bandmodule.io.geotiff import TIFF_MARKS, open_geotiff
from bandmodule.io.grib import grib_variables
from bandmodule.io.variables import Group, Variable, merged
from bandmodule.runtime.files import PathLike
from bandmodule.runtime.netcdf import first_bytes, is_netcdf, open_netcdf

if TYPE_CHECKING:
    import xarray as xr

_ZARR_MARKS = {".zgroup", ".zmetadata", "zarr.json"}
# Each is turned off by its name, because xarray's open_groups ignores decode_cf=False.
_UNDECODED: dict[str, Any] = dict.fromkeys(
    ("mask_and_scale", "decode_times", "decode_timedelta", "decode_coords", "concat_characters"), False
)
_GRIB_PREFIX = 256  # bytes; a bulletin's heading may stand before the first message


# ERA5 and its preliminary release, ERA5T, lie along this dimension. Each is fill where the other is not.
VERSIONS = "expver"


@dataclass(frozen=True)
class Container:
    """A format of files that hold named arrays."""

    name: str
    recognises: Callable[[Path], bool]
    open: Callable[[Path], AbstractContextManager[list[Variable]]]


def _attributes(owner: netCDF4.Dataset | netCDF4.Variable) -> dict[str, Any]:
    found = {}
    for name in owner.ncattrs():
        with suppress(KeyError, AttributeError):  # of a type that the library cannot read
            found[name] = owner.getncattr(name)
    return found


def _netcdf_variables(stored: netCDF4.Dataset) -> Iterator[Variable]:
    """Those of the root group come first."""
    group = Group(stored.path.strip("/"), _attributes(stored))
    for name, each in stored.variables.items():
        each.set_auto_maskandscale(False)
        each.set_auto_chartostring(False)
        dtype = each.datatype if isinstance(each.datatype, np.dtype) else np.dtype(object)
        dtype = each.dtype if isinstance(each.datatype, netCDF4.EnumType) else dtype
        variable = Variable(name, each.dimensions, each.shape, dtype, _attributes(each), group, each)
        group.variables[name] = merged(variable, VERSIONS)
    yield from group.variables.values()
    for child in stored.groups.values():
        yield from _netcdf_variables(child)


@contextmanager
def _open_netcdf(path: Path) -> Iterator[list[Variable]]:
    with open_netcdf(path) as file:
        yield list(_netcdf_variables(file))


def variables_of(dataset: "xr.Dataset", group_name: str = "") -> list[Variable]:
    """The variables of an xarray dataset, as if it were a file."""
    group = Group(group_name, dataset.attrs)
    for key, each in dataset.variables.items():
        described, stored = dict(each.attrs), each
        if each.dtype.kind == "M":
            stored = each.copy(data=(each.values - np.datetime64("1970")) / np.timedelta64(1, "s"))
            described["units"] = "seconds since 1970-01-01"
        dimensions = tuple(map(str, each.dims))
        variable = Variable(str(key), dimensions, each.shape, stored.dtype, described, group, stored)
        group.variables[str(key)] = merged(variable, VERSIONS)
    return list(group.variables.values())


def _is_zarr(path: Path) -> bool:
    if path.is_dir():
        return any((path / name).exists() for name in _ZARR_MARKS)
    if first_bytes(path, 2) == b"PK":
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            return bool(_ZARR_MARKS & set(archive.namelist()))
    return False


@contextmanager
def _open_zarr(path: Path) -> Iterator[list[Variable]]:
    import xarray as xr

    try:
        import zarr
    except ImportError:
        raise InputError(f"{path} is a Zarr store; to read it, run: pip install 'bandmodule[zarr]'") from None
    with ExitStack() as stack:
        try:
            store: Any = zarr.storage.LocalStore(path, read_only=True)
            if not path.is_dir():
                store = stack.enter_context(zarr.storage.ZipStore(path, mode="r"))
            with warnings.catch_warnings(action="ignore"):  # that it has no consolidated metadata
                groups = xr.open_groups(store, engine="zarr", cache=False, **_UNDECODED)
        except Exception as error:
            raise InputError(
                f"cannot read {path}: it is a damaged Zarr store, or one whose arrays do not name "
                "their dimensions"
            ) from error
        yield [each for name, group in groups.items() for each in variables_of(group, name.strip("/"))]


def _is_grib(path: Path) -> bool:
    start = first_bytes(path, _GRIB_PREFIX)
    edition = start.partition(b"GRIB")[2][3:4]
    return edition in (b"\x01", b"\x02")


CONTAINERS = (
    Container("Zarr", _is_zarr, _open_zarr),
    Container("NetCDF", lambda path: is_netcdf(first_bytes(path, 8)), _open_netcdf),
    Container("GeoTIFF", lambda path: first_bytes(path, 4) in TIFF_MARKS, open_geotiff),
    Container("GRIB", _is_grib, lambda path: nullcontext(grib_variables(path))),
)
_PACKED = {b"\x1f\x8b": "gunzip", b"BZh": "bunzip2", b"PK\x03\x04": "unzip", b"\xfd7zXZ": "unxz"}


def container_of(path: Path) -> Container | None:
    """The format of a file of arrays, told from its content; None for any other file."""
    return next((each for each in CONTAINERS if each.recognises(path)), None)


def refuse_if_compressed(path: Path) -> None:
    """Refuse an archive, naming the program that unpacks it."""
    for start, program in _PACKED.items():
        if first_bytes(path, 8).startswith(start):
            raise InputError(f"{path} is compressed; unpack it with {program}")


@contextmanager
def open_variables(path: PathLike) -> Iterator[list[Variable]]:
    """The variables of every group of a file, for a ``with`` statement in which errors name the file."""
    container = container_of(Path(path))
    if container is None:
        refuse_if_compressed(Path(path))
        raise InputError(f"cannot read {path}: it is not NetCDF, GRIB, Zarr or GeoTIFF")
    with container.open(Path(path)) as variables:
        try:
            yield variables
        except InputError as error:
            if str(path) in str(error):
                raise
            raise InputError(f"{path}: {error}") from error.__cause__
