"""The sentences of Nortek's AWAC: $PNORE holds a spectrum, $PNORF a moment, and $PNORW the wave height."""

import re
import warnings

import numpy as np

from bandmodule.cells.bins import frequency_widths
from bandmodule.cells.geometry import Floats
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.calendars import date_labels
from bandmodule.io.waves.spectra.stored import PER_HERTZ, SpectraFile, Stored, from_memory
from bandmodule.io.waves.spectra.text.files import read_text
from bandmodule.io.waves.spectra.text.records import moment, numbers

_MOMENTS = ("A1", "B1", "A2", "B2")  # of the direction that waves come from
_SENTENCE = re.compile(r'"?\$PNOR(?:F,([AB][12])|([EW])),(\d\d)(\d\d)(\d\d),(\d\d)(\d\d)(\d\d),\d*,([^*"]*)')
_MISSING = -9.0  # and any lower number
_DIRECTIONS = 90


def _sentences(text: str) -> dict[float, dict[str, Floats]]:
    """At each time, the height as "W", and for "E" and each moment the first frequency, step and values."""
    found: dict[float, dict[str, Floats]] = {}
    lines = text.strip().split("\n")
    for number, line in enumerate(lines, 1):
        if not (sentence := _SENTENCE.match(line.strip())):
            continue
        month, day, year, *clock = map(int, sentence.groups()[2:8])
        time = moment(line.encode(), 1969 + (year - 69) % 100, month, day, *clock)
        kind, fields, what = sentence[1] or sentence[2], sentence[9].rstrip(",").split(","), f"line {number}"
        if kind == "W":
            values = numbers(" ".join(fields[1:2]).encode(), 1, what)
        else:
            values = numbers(" ".join(fields).encode(), len(fields), what)
            if values.size < 4 or values[2] != values.size - 3:
                if number == len(lines):  # the logger stopped here
                    continue
                raise InputError(f"{what} does not have as many values as it says")
            values = np.delete(values, 2)
        found.setdefault(time, {})[kind] = np.where(values <= _MISSING, np.nan, values)
    return found


def read(source: SpectraFile) -> Stored:
    """The spectra, at the frequencies that have moments. Each is scaled to the height in its $PNORW."""
    found = _sentences(read_text(source.path))
    whole = {time: found[time] for time in sorted(found) if {"E", "W", *_MOMENTS} <= set(found[time])}
    if not whole:
        raise InputError("it has no time with all of $PNORW, $PNORE and the four $PNORF")
    if len(whole) < len(found):
        complaint = f"{len(found) - len(whole)} times of {source.path} lack some sentences, and are left out"
        warnings.warn(complaint, BandmoduleWarning, stacklevel=2)
    first = next(iter(whole.values()))["A1"]
    rows = [[each[kind][: first.size] for each in whole.values()] for kind in ("E", *_MOMENTS)]
    if any(row.size != first.size or (row[:2] != first[:2]).any() for kind in rows for row in kind):
        raise InputError("its sentences do not all have the same frequencies")
    density, a1, b1, a2, b2 = np.array(rows)[..., 2:]
    frequencies, density = first[0] + first[1] * np.arange(first.size - 2), np.nan_to_num(density)
    variance = density @ frequency_widths(frequencies)
    wanted = np.array([(each["W"][0] / 4) ** 2 for each in whole.values()])
    density *= (wanted / np.where(variance > 0, variance, np.where(wanted > 0, np.nan, 1)))[:, None]
    return from_memory(
        density,
        {"time": date_labels(list(whole)), "freq": frequencies},
        PER_HERTZ,
        moments=np.stack([a1 + 1j * b1, a2 + 1j * b2]),
        direction_count=_DIRECTIONS,
        notes=(f"each spectrum ends with its moments, at {frequencies[-1]:g} Hz, and is scaled to its Hm0",),
    )
