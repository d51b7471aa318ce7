"""One run's claim on the files that it writes, so that a second run cannot mix its numbers with them.

Many clusters' disks have no file locks, or have locks that hold on one node only. So the claim is a hidden
file beside each output, which names the process that made it. On the same machine we ask whether that process
still lives. From another we watch the file, which its owner touches every few seconds.
"""

import json
import os
import platform
import threading
import time
import uuid
import zlib
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from bandmodule.errors import InputError
from bandmodule.runtime.files import cannot_write

_BEAT, _SILENCE = 3.0, 30.0  # s between touches, and without any before the owner is taken for dead


def _machine() -> str:
    """A name for this machine and its numbering of processes, which a container may have of its own."""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{platform.node()} {boot} {Path('/proc/self/ns/pid').readlink()}"
    return platform.node()


def _birth(process: int) -> str | None:
    """What tells a process from an earlier one of its number; empty if it has ended, and None if unknown."""
    if not Path("/proc/self/stat").exists():
        return None
    with suppress(OSError):
        state, *rest = Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()
        return "" if state == "Z" else rest[18]
    try:
        os.kill(process, 0)  # another user's processes may be hidden
    except OSError as error:
        return "" if isinstance(error, ProcessLookupError) else None
    return None


def _look(mark: Path) -> tuple[str, int] | None:
    """What a claim says, and when it was last touched; None if it is gone."""
    try:
        with mark.open() as file:  # opening it makes a network disk look afresh
            return file.read(), os.fstat(file.fileno()).st_mtime_ns
    except FileNotFoundError:
        return None


def _living_owner(mark: Path) -> str | None:
    """Who holds a claim, in words, unless that process has ended."""
    if (first := _look(mark)) is None:
        return None
    who = "another process"
    with suppress(ValueError, TypeError):  # it may be half written
        machine, process, birth, _ = json.loads(first[0])
        who = f"process {process} on {machine.split(' ')[0]}"
        if machine == _machine() and (now := _birth(process)) is not None:
            return who if now == birth else None
    end = time.monotonic() + _SILENCE
    while time.monotonic() < end and (latest := _look(mark)) is not None:
        if latest != first:
            return who
        time.sleep(_BEAT / 10)
    return None


class Claim:
    """The claim on these ``paths``, which holds inside a ``with`` statement."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.paths, self._ended = paths, threading.Event()
        self._held: dict[Path, Path] = {}  # the output of each hidden file
        self._text = json.dumps([_machine(), os.getpid(), _birth(os.getpid()), uuid.uuid4().hex])

    def _take(self, path: Path) -> None:
        real = path.resolve()
        mark = real.with_name(f".{real.name[:50]}.{zlib.crc32(os.fsencode(real.name)):08x}.lock")
        while mark not in self._held:
            try:
                with mark.open("x") as file:
                    self._held[mark] = path
                    file.write(self._text)
            except FileExistsError:
                seen = _look(mark)
                if who := _living_owner(mark):
                    raise InputError(
                        f"another run, {who}, is writing {path}; wait for it to end, or choose another name"
                    ) from None
                if _look(mark) == seen:  # a third run may have taken it meanwhile
                    mark.unlink(missing_ok=True)
            except OSError as error:
                mark.unlink(missing_ok=True)
                raise cannot_write(path, error) from None

    def _is_own(self, mark: Path) -> bool:
        return (_look(mark) or ("",))[0] == self._text

    def _keep_touching(self) -> None:
        while not self._ended.wait(_BEAT):
            for mark in list(self._held):
                with suppress(OSError):
                    os.utime(mark)

    def confirm(self) -> None:
        """Refuse to go on if another run has taken a file over, as it may while this one is suspended."""
        for mark, path in self._held.items():
            if not self._is_own(mark):
                raise InputError(f"another run has taken over {path}, so this one stops")

    def __enter__(self) -> "Claim":
        threading.Thread(target=self._keep_touching, daemon=True).start()
        with ExitStack() as on_failure:
            on_failure.push(self.__exit__)
            for path in self.paths:
                self._take(path)
            on_failure.pop_all()
        return self

    def __exit__(self, *failure: object) -> None:
        self._ended.set()
        for mark in filter(self._is_own, self._held):
            mark.unlink(missing_ok=True)
