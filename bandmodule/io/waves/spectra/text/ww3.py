"""WAVEWATCH III's transfer file, of any number of stations, which may move."""

import re

import numpy as np
import xarray as xr

from bandmodule.cells.geometry import Floats
from bandmodule.errors import InputError
from bandmodule.io.calendars import date_labels
from bandmodule.io.waves.spectra.stored import PER_RADIAN, SpectraFile, Stored, time_if_moving
from bandmodule.io.waves.spectra.text.files import open_lines
from bandmodule.io.waves.spectra.text.records import index, moment, numbers, reader, shown

_HEADER = re.compile(rb"[^']*'[^']*'\s*(\d{1,6})\s+(\d{1,6})\s+(\d{1,9})\b")
_DATE = re.compile(rb"(\d{4})(\d\d)(\d\d)[. ](\d\d)(\d\d)(\d\d)(?!\S)")
_POSITION = re.compile(rb"-?\d*\.\dE3|-?\d*\.\d+")  # fields of fixed width, which may touch


def _date(line: bytes) -> float | None:
    date = _DATE.match(line)
    return moment(line, *map(int, date.groups())) if date else None


def read(source: SpectraFile) -> Stored:
    """The spectra, going-to and per radian, over time and station."""
    file = source.closing.enter_context(open_lines(source.path))
    if not (header := _HEADER.match(next((line for line in file if line.strip()), b""))):
        raise InputError("its first line lacks the numbers of frequencies, directions and stations")
    n_freq, n_dir, n_site = map(int, header.groups())
    words: list[bytes] = []
    while len(words) < n_freq + n_dir and (line := file.readline()):
        words += line.split()
    axes = numbers(b" ".join(words), n_freq + n_dir, "its list of frequencies and directions")
    spans, times = index(file, (b"'",), _date)
    sizes = {"time": times.size, "site": n_site}

    def parse(record: bytes, what: str) -> Floats:
        return numbers(record.partition(b"\n")[2], n_dir * n_freq, what).reshape(n_dir, n_freq).T

    spectra = reader(file, spans, sizes, parse)
    names, positions, flat = [], np.empty((len(spans), 2)), False
    for number, start in enumerate(spans[:, 0]):
        file.seek(start)
        name, _, rest = (line := file.readline()).strip()[1:].rpartition(b"'")
        if len(found := _POSITION.findall(rest)) < 2:
            raise InputError(f"the station's line {shown(line)} has no position")
        positions[number], flat = found[:2], b"E3" in rest
        names += [name.decode(errors="replace").strip()] * (number < n_site)
    places = {
        key: time_if_moving(xr.Variable(tuple(sizes), values.reshape(-1, n_site)))
        for key, values in zip(("y", "x") if flat else ("lat", "lon"), positions.T, strict=True)
    }
    labels = {"time": date_labels(times), "site": np.arange(1, n_site + 1), "site_name": ("site", names)}
    coordinates = xr.Dataset(coords={**labels, **places, "freq": axes[:n_freq], "dir": axes[n_freq:]})
    return Stored(coordinates, sizes, spectra, PER_RADIAN, "going_to")
