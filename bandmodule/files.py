"""Writing a file so that a failure never harms what is already there."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bandmodule.errors import InputError

PathLike = str | os.PathLike[str]


def _claim_temporary(path: Path) -> Path:
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is not an ordinary file")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {path.parent} does not exist")
    temporary = path.with_name(f".{path.stem[:100]}.{uuid.uuid4().hex[:8]}.part{path.suffix}")
    try:
        temporary.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return temporary


def check_writable(path: PathLike, inputs: tuple[PathLike | None, ...] = ()) -> None:
    """Refuse, before any work is done, an output that cannot be written or is one of the inputs."""
    path = Path(path)
    if path.exists() and any(other and Path(other).exists() and path.samefile(other) for other in inputs):
        raise InputError(f"the output {path} is also an input; choose another name")
    _claim_temporary(path).unlink()


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary name beside ``path``, with its suffix; rename it to ``path`` on success."""
    path = Path(path)
    if path.is_symlink():
        path = path.resolve()
    temporary = _claim_temporary(path)
    try:
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
