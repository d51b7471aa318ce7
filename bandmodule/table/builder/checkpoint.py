"""The finished nodes of a build, in a file that a kill at any moment cannot spoil.

The file is only ever appended to. After a fixed first line, each line is a CRC-32 and the JSON that it
guards: first the configuration, then one task each. A record *starts* with its newline, so one that was cut
short fails its own check and harms no other.
"""

import base64
import errno
import json
import os
import sys
import time
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from bandmodule.errors import InputError
from bandmodule.table.builder.config import TableConfig
from bandmodule.table.builder.equal_floes import EqualFloes
from bandmodule.table.builder.node import Node
from bandmodule.table.builder.samples import SampleSet
from bandmodule.version import __version__

_FIRST_LINE = b"bandmodule checkpoint 2"
_SYNC_INTERVAL = 30.0  # s; matters only if the machine itself stops, as a killed process loses no writes
_LOCK_PATIENCE = 5.0  # s; the ranks of a killed job can outlive their launcher for a moment
_START_AFRESH = "Delete it to start afresh, or choose another output"


@dataclass
class Finished:
    """The tasks that are done, and the CPU seconds that each took, by index in C order."""

    nodes: dict[int, Node] = field(default_factory=dict)
    seconds: dict[int, float] = field(default_factory=dict)
    equal_floes: dict[int, EqualFloes] = field(default_factory=dict)
    equal_seconds: dict[int, float] = field(default_factory=dict)
    samples: dict[int, SampleSet] = field(default_factory=dict)
    sample_seconds: dict[int, float] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.nodes or self.equal_floes or self.samples)

    def take(self, record: dict[str, Any]) -> None:
        """Add the task of one record of the file."""
        index, seconds = record["index"], record["seconds"]
        if "node" in record:
            self.nodes[index], self.seconds[index] = Node(**record["node"]), seconds
        elif "samples" in record:
            self.samples[index], self.sample_seconds[index] = SampleSet(**record["samples"]), seconds
        else:
            self.equal_floes[index], self.equal_seconds[index] = EqualFloes(**record["equal_floes"]), seconds

    def joined(self, other: "Finished") -> "Finished":
        """With the tasks of another as well."""
        return Finished(**{name: vars(other)[name] | own for name, own in vars(self).items()})


def checkpoint_path(output: Path) -> Path:
    """Where the build of ``output`` keeps its finished nodes."""
    return output.with_name(output.name + ".checkpoint")


def _pack(value: np.ndarray | np.generic) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    return {
        "dtype": value.dtype.str,
        "shape": value.shape,
        "bytes": base64.b64encode(value.tobytes()).decode(),
    }


def _unpack(value: dict[str, Any]) -> Any:
    if "bytes" not in value:
        return value
    return np.frombuffer(base64.b64decode(value["bytes"]), value["dtype"]).reshape(value["shape"]).copy()


def _line(record: dict[str, Any]) -> bytes:
    text = json.dumps(record, default=_pack).encode()
    return b"\n%08x %s" % (zlib.crc32(text), text)


def _records(lines: Iterable[bytes]) -> Iterator[dict[str, Any]]:
    for line in lines:
        check, _, text = line.rstrip(b"\n\0").partition(b" ")
        if text and check == b"%08x" % zlib.crc32(text):
            yield json.loads(text, object_hook=_unpack)


def _refuse_another(header: dict[str, Any], path: Path, config: TableConfig) -> None:
    if header["version"] != __version__:
        raise InputError(
            f"the checkpoint {path} is from bandmodule {header['version']}, not {__version__}. "
            f"{_START_AFRESH}"
        )
    changed = set(header["configuration"].splitlines()) ^ set(config.to_toml().splitlines())
    if changed:
        keys = ", ".join(sorted({line.partition(" =")[0] for line in changed}))
        raise InputError(
            f"the checkpoint {path} is of another configuration (it differs in {keys}). {_START_AFRESH}"
        )


def _load(file: BinaryIO, path: Path, config: TableConfig) -> Finished:
    if not (_FIRST_LINE + b"\n").startswith(file.readline(100)):
        raise InputError(f"{path} is not a checkpoint that this version can read. {_START_AFRESH}")
    finished = Finished()
    records = _records(file)
    header = next(records, {})
    if "configuration" not in header:  # without it nothing says what the nodes are
        return finished
    for record in records:
        if not finished:  # a checkpoint that holds no work may be taken over
            _refuse_another(header, path, config)
        finished.take(record)
    return finished


def read_checkpoint(path: Path, config: TableConfig) -> Finished:
    """Read a checkpoint, leaving it as it is.

    Parameters
    ----------
    path : Path
    config : TableConfig
        A checkpoint of another configuration is refused.

    Returns
    -------
    Finished
        Empty if there is no such file.
    """
    if not path.is_file():
        return Finished()
    with path.open("rb") as file:
        return _load(file, path, config)


def _lock(file: BinaryIO) -> bool:
    """Claim the file until this process ends; False if another holds it."""
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:  # some parallel file systems have no locks, and must still build
            return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True


def _claim(path: Path) -> BinaryIO:
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write the checkpoint {path}: it is not an ordinary file")
    deadline = time.monotonic() + _LOCK_PATIENCE
    while time.monotonic() < deadline:
        try:
            file = path.open("ab+", buffering=0)
        except OSError as error:
            raise InputError(f"cannot write the checkpoint {path}: {error.strerror}") from None
        # The last holder may have removed the file between our opening and our locking it.
        if _lock(file) and path.exists() and os.path.samestat(path.stat(), os.fstat(file.fileno())):
            return file
        file.close()
        time.sleep(0.1)
    raise InputError(f"another build is writing {path}; wait for it, or choose another output")


class Checkpoint:
    """A checkpoint that this process alone adds to, with what it holds in ``finished``."""

    def __init__(self, path: Path, config: TableConfig) -> None:
        self.path = path
        self._file = _claim(path)
        self._synced = time.monotonic()
        try:
            with open(self._file.fileno(), "rb", closefd=False) as buffered:
                buffered.seek(0)
                self.finished = _load(buffered, path, config)
            if not self.finished:
                self._file.truncate(0)
                self._append(_FIRST_LINE + _line({"version": __version__, "configuration": config.to_toml()}))
        except BaseException:
            self._file.close()
            raise

    def _append(self, data: bytes) -> None:
        try:
            while data:
                data = data[self._file.write(data) :]
            if time.monotonic() - self._synced > _SYNC_INTERVAL:
                os.fsync(self._file.fileno())
                self._synced = time.monotonic()
        except OSError as error:
            raise InputError(
                f"cannot write the checkpoint {self.path}: {error.strerror}. It holds "
                f"{len(self.finished.nodes)} finished nodes; make room, and the same command resumes"
            ) from None

    def add(self, index: int, result: Node | EqualFloes | SampleSet, seconds: float) -> None:
        """Record a finished task.

        Parameters
        ----------
        index : int
            The task's place among those of its kind.
        result : Node, EqualFloes or SampleSet
        seconds : float
            The CPU time that it took.
        """
        values = {item.name: getattr(result, item.name) for item in fields(result)}
        kind = {Node: "node", EqualFloes: "equal_floes", SampleSet: "samples"}[type(result)]
        line = _line({"index": index, "seconds": seconds, kind: values})
        self._append(line)
        # Kept as a resumed build would read it, since even an array's layout can change a sum's last bit.
        self.finished.take(next(_records([line.lstrip()])))

    def close(self, *, remove: bool = False) -> None:
        """Let the file go, removing it if asked or if it holds no work."""
        if sys.platform == "win32":  # which cannot remove an open file; elsewhere the lock must outlast it
            self._file.close()
        if remove or not self.finished:
            self.path.unlink(missing_ok=True)
        self._file.close()
