"""The names of files, and writing one so that a failure never harms what is already there."""

import errno
import glob
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bandmodule.errors import InputError

PathLike = str | os.PathLike[str]

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def as_path(name: str, value: object) -> Path:
    """``value`` as a path, with a leading ``~`` for a home folder where there is such a folder."""
    if not isinstance(value, str | os.PathLike) or value == "" or "\0" in str(value):
        raise InputError(f"{name} must be the name of a file, not {value!r}")
    with suppress(RuntimeError):
        return Path(value).expanduser()
    return Path(value)


def matching_files(pattern: Path) -> list[Path]:
    """The file of this name or, if there is none, all that match it as a pattern such as ``ice_*.nc``."""
    return [pattern] if pattern.exists() else sorted(map(Path, glob.glob(str(pattern)))) or [pattern]  # noqa: PTH207


def has_locks(path: PathLike) -> bool:
    """Whether the disk of this file or folder has file locks, which some clusters' disks have not."""
    try:
        import fcntl

        descriptor = os.open(path, os.O_RDONLY)
    except (ImportError, OSError):  # Windows, or nothing to try a lock on
        return True
    try:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError as error:
        return isinstance(error, BlockingIOError)  # another process holds it
    finally:
        os.close(descriptor)
    return True


def cannot_write(name: PathLike, error: OSError) -> InputError:
    """The error for a file that the system refused to write."""
    if error.errno in _NO_ROOM:
        return InputError(f"cannot write {name}; is the disk full? ({error.strerror})")
    return InputError(f"cannot write {name}: {error.strerror}")


def _claim_temporary(name: PathLike) -> tuple[Path, Path]:
    """The file that ``name`` leads to, and a new empty one beside it."""
    try:
        path = Path(os.path.realpath(name) if Path(name).is_symlink() else name)
        if path.is_dir():
            raise InputError(f"cannot write {name}: it is a folder")
        if os.path.lexists(path) and not path.is_file():
            raise InputError(f"cannot write {name}: it is not an ordinary file")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {name}: the folder {path.parent} does not exist")
        temporary = path.with_name(f".{path.stem[:50]}.{uuid.uuid4().hex[:8]}.part{path.suffix[:10]}")
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise cannot_write(name, error) from None
    return path, temporary


def temporaries_of(path: Path) -> list[Path]:
    """The unfinished files of `replacing` for this path, which a killed process leaves behind."""
    path = path.resolve()
    stem, suffix = glob.escape(path.stem[:50]), glob.escape(path.suffix[:10])
    return list(path.parent.glob(f".{stem}.{'[0-9a-f]' * 8}.part{suffix}"))


def check_writable(path: PathLike, inputs: tuple[PathLike | None, ...] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or is one of the inputs."""
    for other in inputs:
        with suppress(OSError):  # one of the two does not exist
            if other and Path(path).samefile(other):
                raise InputError(f"the output {path} is also an input; choose another name")
    _claim_temporary(path)[1].unlink()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary name beside ``path``, with its suffix; rename it to ``path`` on success."""
    name = path
    path, temporary = _claim_temporary(name)
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        with suppress(OSError):  # there is no older file, or the file system keeps no permissions
            shutil.copymode(path, temporary)
        temporary.replace(path)
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise cannot_write(name, error) from None
        raise
    finally:
        temporary.unlink(missing_ok=True)
