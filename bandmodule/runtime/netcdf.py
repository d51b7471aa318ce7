"""Opening and creating NetCDF files: under any name, on any disk, and with errors that name the cause."""

import mmap
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import BinaryIO

import numpy as np

from bandmodule.errors import InputError
from bandmodule.runtime.files import PathLike, cannot_write, has_locks

_LOCKING = "HDF5_USE_FILE_LOCKING"

# HDF5 refuses every file on a disk that has no locks. We need none, as we never write to a file that others
# read. HDF5 reads this setting once, as it starts, so the host's environment can be put back at once.
_was_set = _LOCKING in os.environ
os.environ.setdefault(_LOCKING, "FALSE")
try:
    import netCDF4
finally:
    if not _was_set:
        del os.environ[_LOCKING]

_CLASSIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_ITEM_SIZES = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)  # bytes, by the classic format's number of a type


def first_bytes(path: PathLike, count: int) -> bytes:
    """The start of a file that must exist and not be empty."""
    try:
        with Path(path).open("rb") as file:
            start = file.read(count)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if not start:
        raise InputError(f"cannot read {path}: it is empty")
    return start


def is_netcdf(start: bytes) -> bool:
    """Whether a file that starts with these bytes is NetCDF."""
    return start.startswith((*_CLASSIC, b"\x89HDF"))


def _classic_size(file: BinaryIO) -> int:
    """The bytes that the header of a classic file promises."""
    version = file.read(4)[3]

    def number(wide: bool = version == 5) -> int:
        return struct.unpack(">q" if wide else ">i", file.read(8 if wide else 4))[0]

    def skip(size: int) -> None:
        file.seek(size + -size % 4, 1)

    def entries() -> range:
        number(False)
        return range(number())

    def skip_attributes() -> None:
        for _ in entries():
            skip(number())
            skip(_ITEM_SIZES[number(False)] * number())

    records, lengths = number(), []
    for _ in entries():
        skip(number())
        lengths.append(number())
    skip_attributes()
    end, in_record = 0, []
    for _ in entries():
        skip(number())
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        size = _ITEM_SIZES[number(False)] * int(np.prod([n for n in shape if n], dtype=np.int64))
        number()
        begin = number(version > 1)
        if shape[:1] == [0]:
            in_record.append((begin, size))
        else:
            end = max(end, begin + size)
    if in_record and records > 0:
        stride = sum(size + (-size % 4 if len(in_record) > 1 else 0) for _, size in in_record)
        end = max(end, sum(max(in_record)) + (records - 1) * stride)
    return end


@contextmanager
def _plain_name(path: PathLike) -> Iterator[Path]:
    """A name for the file that the library leaves alone. It rewrites backslashes, and needs UTF-8."""
    path = Path(path).resolve()
    if str(path).isascii() and (os.sep == "\\" or "\\" not in str(path)):
        yield path
        return
    with TemporaryDirectory() as folder:
        link = Path(folder) / "file.nc"
        try:
            link.symlink_to(path)
        except OSError:  # Windows gives the right to make links to few users
            link = path
        yield link


def _opened(path: PathLike) -> netCDF4.Dataset:
    try:
        with _plain_name(path) as name:
            return netCDF4.Dataset(name)
    except OSError:
        if has_locks(path):
            raise
    # HDF5 started before this module could turn its locks off. It takes none on a file in memory.
    with Path(path).open("rb") as file:
        return netCDF4.Dataset("file.nc", memory=mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))


def open_netcdf(path: PathLike) -> netCDF4.Dataset:
    """Open a local NetCDF file for reading. One that is absent, cut short or no NetCDF is refused."""
    start = first_bytes(path, 8)
    try:
        dataset = _opened(path)
    except (OSError, RuntimeError, ValueError, AttributeError, LookupError) as error:
        cause = (
            "it is damaged or cut short, or is still being written"
            if is_netcdf(start)
            else "it is not NetCDF"
        )
        raise InputError(f"cannot read {path}: {cause}") from error
    if start.startswith(_CLASSIC):  # the library reads zeros past the end of such a file
        with Path(path).open("rb") as file:
            try:
                whole = _classic_size(file) <= Path(path).stat().st_size
            except struct.error:
                whole = False
        if not whole:
            dataset.close()
            raise InputError(f"cannot read {path}: it is cut short, as by an unfinished copy")
    return dataset


def _write_failure(path: PathLike, name: PathLike) -> InputError:
    """The library reports every failure as an HDF error or a lack of permission, so ask the disk itself."""
    try:
        with Path(path).open("ab") as file:
            size = file.tell()
            try:
                file.write(bytes(1 << 16))
                file.flush()
                os.fsync(file.fileno())
            finally:
                os.truncate(path, size)
    except OSError as error:
        return cannot_write(name, error)
    return InputError(f"cannot write {name}; is the disk full?")


def _writable(path: PathLike, mode: str, name: PathLike, format: str) -> tuple[netCDF4.Dataset, bool]:
    """The open file, and whether it is held in memory because its disk has no locks."""
    try:
        with _plain_name(path) as plain:
            return netCDF4.Dataset(plain, mode, format=format), False  # type: ignore[arg-type]
    except (OSError, RuntimeError):
        if has_locks(path):
            raise _write_failure(path, name) from None
    if mode == "w":
        return netCDF4.Dataset("file.nc", "w", memory=0), True
    raise InputError(
        f"cannot write {name}: its disk has no file locks; set {_LOCKING}=FALSE before Python starts"
    )


@contextmanager
def create_netcdf(
    path: PathLike, mode: str = "w", name: PathLike | None = None, format: str = "NETCDF4"
) -> Iterator[netCDF4.Dataset]:
    """Write or add to a NetCDF file in a ``with`` statement. A failure is reported under its ``name``."""
    name = name or path
    file, in_memory = _writable(path, mode, name, format)
    try:
        yield file
        if file.disk_format == "NETCDF3":  # if closing such a file fails, the next call on it crashes
            file.sync()
        image = file.close()
    except BaseException as error:
        if file.isopen():
            file._close(False)  # as the library does for a file that is dropped: once, ignoring errors
        if isinstance(error, RuntimeError) and str(error).startswith("NetCDF"):
            raise _write_failure(path, name) from error
        raise
    if in_memory:
        Path(path).write_bytes(image)
