"""Text files of one record for each spectrum, which can be larger than memory.

One quick pass notes where each record starts. It is parsed when it is asked for.
"""

import math
import re
from array import array
from collections.abc import Callable
from io import BufferedIOBase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats
from bandmodule.errors import InputError
from bandmodule.io.calendars import REAL, calendar_seconds
from bandmodule.io.waves.spectra.stored import Reader, Region

_LOST_EXPONENT = re.compile(rb"(?<=\d)(?=[-+]\d{3}\b)|(?<=[\d.])[dD](?=[-+]?\d)")  # 0.1-100, and 0.1D-02


def shown(text: bytes) -> str:
    """A piece of a file, for a message."""
    return repr(text.strip()[:40].decode(errors="replace"))


def numbers(text: bytes, count: int, what: str) -> Floats:
    """Exactly ``count`` numbers, as Fortran writes them; ``what`` is what a message calls them."""
    try:
        values = np.array(text.split(), dtype=float)
    except ValueError:
        found = []
        for word in text.replace(b",", b" ").split():
            try:
                found.append(float(_LOST_EXPONENT.sub(b"E", word)))
            except ValueError:
                raise InputError(f"{what} has {shown(word)} in place of a number") from None
        values = np.array(found)
    if values.size != count:
        raise InputError(f"{what} is cut short or damaged: it has {values.size} numbers, not {count}")
    return values


def moment(line: bytes, year: int, month: int, day: int, hour: int, minute: int, second: int) -> float:
    """The seconds since 1970 of a date, which this ``line`` holds."""
    start = calendar_seconds(year, month, day, REAL)
    if start is None or hour > 24 or minute > 59 or second > 60:
        raise InputError(f"it has {shown(line)} in place of a date")
    return start + 3600 * hour + 60 * minute + second


def index(
    file: BufferedIOBase, marks: tuple[bytes, ...], heading: Callable[[bytes], float | None]
) -> tuple[NDArray[np.int64], Floats]:
    """The [record, (start, end)] of the records in the rest of a file, and the headings over their groups.

    A record's first line begins with one of the ``marks``. ``heading`` gives the date or number of a line
    that stands over a group, and None for any other line.
    """
    starts, ends, headings = array("q"), array("q"), array("d")
    at = file.tell()
    for line in file:
        text = line.lstrip()
        marked = text.startswith(marks)
        value = None if marked else heading(text)
        if (marked or value is not None) and len(ends) < len(starts):
            ends.append(at)
        if marked:
            starts.append(at)
        elif value is not None:
            headings.append(value)
        at += len(line)
    ends.extend([at] * (len(starts) - len(ends)))
    return np.column_stack([starts, ends]), np.array(headings)


def reader(
    file: BufferedIOBase, spans: NDArray[np.int64], sizes: dict[str, int], parse: Callable[[bytes, str], Any]
) -> Reader:
    """What reads a region of the records. ``parse`` is given a record, and what a message should call it."""
    if len(spans) != math.prod(sizes.values()) or not len(spans):
        expected = " × ".join(f"{size} {dim}s" for dim, size in sizes.items())
        raise InputError(f"it is cut short or damaged: it has {len(spans)} spectra for {expected}")
    numbering = np.arange(len(spans)).reshape(*sizes.values())

    def one(number: int) -> Any:
        start, end = spans[number]
        file.seek(start)
        record = file.read(end - start).rstrip(b"\x1a\n")  # DOS marks the end of a file
        return parse(record, f"spectrum {number + 1}")

    def read(region: Region) -> Floats:
        wanted = numbering[tuple(region[dim] for dim in sizes)]
        spectra = np.array([one(number) for number in wanted.ravel().tolist()])
        return spectra.reshape(*wanted.shape, *spectra.shape[1:])

    one(len(spans) - 1)  # an unfinished file is refused before any work
    return read
