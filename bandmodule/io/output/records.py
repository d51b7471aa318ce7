"""A NetCDF file that grows by one time after another, and may be saved on the way.

A NetCDF-4 file that is cut off while it is being written may be unreadable as a whole. A classic NetCDF file
only ever appends its records, and its header counts those that are complete. So a file that is to be saved
on the way is classic until the run ends, and is then rewritten as NetCDF-4.
"""

import math
import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, DTypeLike, NDArray

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.blocks import regions
from bandmodule.io.output.writer import Writer, described, new_file, reporting_full_disk
from bandmodule.runtime.files import replacing
from bandmodule.runtime.netcdf import create_netcdf, first_bytes, open_netcdf

_PIECE = 1 << 22  # values copied at a time
_UNFINISHED = {"comment": "These are the records saved so far. bandmodule run --resume completes the file."}


class Declared(NamedTuple):
    """A variable of the file. If it has the time, that is its first dimension."""

    name: str
    dims: tuple[str, ...]
    dtype: DTypeLike
    attributes: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class FilePlan:
    """What a file will hold."""

    path: Path
    coordinates: xr.Dataset  # with all the times to come
    variables: Sequence[Declared]
    attributes: Mapping[str, Any]

    @property
    def times(self) -> xr.Variable:
        """The times as they are stored."""
        return xr.conventions.encode_cf_variable(described(self.coordinates)["time"].variable)


class Saved(NamedTuple):
    """What an earlier run left in a file."""

    finished: bool
    attributes: Mapping[str, Any]
    times: NDArray[np.float64]  # as they are stored
    names: set[str]  # of its variables
    time_units: str


def _is_classic(path: Path) -> bool:
    return first_bytes(path, 3) == b"CDF"


def read_saved(path: Path) -> Saved | None:
    """What a file of records holds; None if there is no such file."""
    try:
        with open_netcdf(path) as file:
            file.set_auto_maskandscale(False)
            return Saved(
                not _is_classic(path), file.__dict__, file["time"][:], set(file.variables), file["time"].units
            )
    except (InputError, OSError, IndexError, AttributeError):
        return None


def _set_record_count(path: Path, count: int) -> None:
    """The count follows the four bytes that name the format, and is eight bytes long in its version 5."""
    with path.open("rb+") as file:
        version = file.read(4)[3]
        file.write(count.to_bytes(8 if version == 5 else 4, "big"))


class RecordFile:
    """The open file. Use it in a ``with`` statement, and call `finish` at the end of that.

    Whatever ends the process, the path holds the older file until the first `save` or `finish`, and from
    then on at least the records that were saved.

    Parameters
    ----------
    savable : bool
        Whether `save` will be called.
    kept : int
        How many records to keep of the file that is already there.
    """

    def __init__(self, contents: FilePlan, savable: bool, kept: int = 0) -> None:
        self._contents, self._path, self._times = contents, contents.path, contents.times
        self._hidden = ExitStack()  # closing it moves a new file to the path
        self._open = ExitStack()  # closes the file
        self._saved: int | None = None  # the records that are saved at the path, once the file is there
        self._classic, self.count = savable, kept

    def __enter__(self) -> "RecordFile":
        with ExitStack() as on_failure:
            on_failure.push(self.__exit__)
            with reporting_full_disk(self._path):
                if self.count and _is_classic(self._path):
                    self._reopen()
                else:
                    self._start()
            on_failure.pop_all()
        return self

    def _reopen(self) -> None:
        """Carry on in the classic file at the path, after its first ``count`` records."""
        self._classic, self._saved = True, self.count
        _set_record_count(self._path, self.count)
        file = self._open.enter_context(create_netcdf(self._path, "a"))
        file.set_fill_off()
        dims = {each.name: each.dims for each in self._contents.variables}
        self._writer = Writer(self._path, file, self._contents.coordinates, dims)

    def _start(self) -> None:
        """Begin a hidden file, with a copy of the first ``count`` records of the one at the path."""
        contents, coordinates = self._contents, described(self._contents.coordinates)
        sizes = [
            math.prod(coordinates.sizes[dim] for dim in each.dims if dim != "time")
            for each in contents.variables
        ]
        classic = "NETCDF3_64BIT" if 8 * max(sizes) < 2**32 - 4 else "NETCDF3_64BIT_DATA"
        no_times = xr.Variable("time", self._times.values[:0], self._times.attrs, {"_FillValue": None})
        start = coordinates.drop_vars("time").assign_coords(time=no_times)
        attributes = {**contents.attributes, **(_UNFINISHED if self._classic else {})}
        temporary = self._hidden.enter_context(replacing(self._path))
        format = classic if self._classic else "NETCDF4"
        file = self._open.enter_context(new_file(temporary, self._path, start, attributes, format))
        self._writer = Writer(self._path, file, coordinates)
        for name, dims, dtype, more in contents.variables:
            self._writer.add(name, dims, dtype, **more)
        if self._classic:
            file.set_fill_off()  # or every record would be written twice
        if self.count:
            self._copy_records(file)

    def _copy_records(self, file: netCDF4.Dataset) -> None:
        file["time"][: self.count] = self._times.values[: self.count]
        with open_netcdf(self._path) as old:
            old.set_auto_maskandscale(False)
            for each in self._contents.variables:
                shape = [
                    self.count if dim == "time" else size
                    for dim, size in zip(old[each.name].dimensions, old[each.name].shape, strict=True)
                ]
                for region in regions(dict(enumerate(shape)), _PIECE):
                    file[each.name][tuple(region.values())] = old[each.name][tuple(region.values())]

    def write(self, name: str, values: ArrayLike, region: Mapping[str, slice] | None = None) -> None:
        """Store a variable of the next record, or a region of it."""
        self._writer.write(name, values, {"time": self.count, **(region or {})})

    def end_record(self) -> None:
        """Complete the record whose variables have been written."""
        with reporting_full_disk(self._path):
            self._writer.file["time"][self.count] = self._times.values[self.count]
        self.count += 1

    def save(self) -> None:
        """Put the records so far on the disk, under the file's own name."""
        with reporting_full_disk(self._path):
            self._writer.file.sync()
            self._hidden.close()
            with self._path.open("rb+") as file:
                os.fsync(file.fileno())
        self._saved = self.count

    def _close(self) -> None:
        self._open.close()
        self._hidden.close()

    def _rewrite_as_netcdf4(self) -> None:
        self._classic, self._saved = False, None
        try:
            with reporting_full_disk(self._path):
                self._start()
                self._close()
        except InputError as error:
            self.__exit__(type(error), error, error.__traceback__)
            text = f"{self._path} is complete, but stays in NetCDF's classic format: {error}"
            warnings.warn(text, BandmoduleWarning, stacklevel=2)

    def finish(self) -> None:
        """Close the file under its own name, as NetCDF-4."""
        if self._classic:
            self.save()
        with reporting_full_disk(self._path):
            self._close()
        if self._classic:
            self._rewrite_as_netcdf4()

    def __exit__(self, *failure: Any) -> None:
        if failure[0] is not None:
            with suppress(InputError, OSError, RuntimeError):
                self._open.close()
            if self._saved is not None:  # closing has counted records that may be incomplete
                with suppress(OSError):
                    _set_record_count(self._path, self._saved)
            self._hidden.__exit__(*failure)
