"""SWAN's spectral files: two- and one-dimensional output, hot files, and the output at test points.

The header of SWAN's spectral files, and the six ways in which they write dates.

The layouts are those of SWAN's source: swanout2.ftn for the header, and DTTIST in ocpids.ftn for the dates.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from io import BufferedIOBase
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import gammaln

from bandmodule.cells.geometry import Floats
from bandmodule.errors import InputError
from bandmodule.fields import DENSITY_UNITS
from bandmodule.io.calendars import date_labels
from bandmodule.io.waves.spectra.spreading import Moments, from_mean_and_spread
from bandmodule.io.waves.spectra.stored import PER_HERTZ, SpectraFile, Stored
from bandmodule.io.waves.spectra.text.files import open_lines
from bandmodule.io.waves.spectra.text.records import index, moment, numbers, reader, shown

_CLOCK = rb"(?P<H>\d\d):(?P<M>\d\d):(?P<S>\d\d)"
_DATES = {  # by the time coding option
    1: rb"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)(?:\.| (?=\d{6}))(?P<H>\d\d)?(?P<M>\d\d)?(?P<S>\d\d)?",
    2: rb"(?P<d>\d\d)-(?P<m>[A-Za-z]{3})-(?P<y>\d\d)[. ]" + _CLOCK,
    3: rb"(?P<m>\d\d)/(?P<d>\d\d)/(?P<y>\d\d)[. ]" + _CLOCK,
    4: _CLOCK,
    5: rb"(?P<y>\d\d)/(?P<m>\d\d)/(?P<d>\d\d)[. ]" + _CLOCK,
    6: rb"(?P<y>\d\d)(?P<m>\d\d)(?P<d>\d\d)(?P<H>\d\d)(?P<M>\d\d)",
}
_PATTERNS = {option: re.compile(rb"'?" + date + rb"'?(?!\S)(?!\s+[-\d])") for option, date in _DATES.items()}
_MONTHS = (b"jan", b"feb", b"mar", b"apr", b"may", b"jun", b"jul", b"aug", b"sep", b"oct", b"nov", b"dec")
FIRST_YEAR = 1950  # of the century that a year of two digits is taken to lie in. Our choice


class SwanQuantity(NamedTuple):
    """One of the things that a file tabulates."""

    name: str  # in upper case
    unit: str
    exception: float  # stands for no value


@dataclass
class Header:
    """What a header says. ``words`` are the first four letters of its keywords, in upper case."""

    words: set[bytes] = field(default_factory=set)
    time_coding: int = 0  # none, if the file is stationary
    places: Floats | None = None  # [site, 2]
    frequencies: Floats | None = None
    directions: Floats | None = None
    quantities: list[SwanQuantity] = field(default_factory=list)

    def date(self, line: bytes) -> float | None:
        """The seconds since 1970 of a line that holds a date, or since midnight if it holds only a time."""
        if not (date := _PATTERNS[self.time_coding].match(line)):
            return None
        parts = {"y": b"1970", "m": b"1", "d": b"1", "S": b"0"} | date.groupdict(b"0")
        year, month = int(parts["y"]), parts["m"].lower()
        year = FIRST_YEAR + (year - FIRST_YEAR) % 100 if len(parts["y"]) == 2 else year
        number = _MONTHS.index(month) + 1 if month in _MONTHS else int(month) if month.isdigit() else 0
        return moment(line, year, number, *(int(parts[key]) for key in "dHMS"))


def _lines(file: BufferedIOBase) -> Iterator[bytes]:
    """The lines that are not comments. There must always be another."""
    while line := file.readline():
        if line.strip() and not line.lstrip().startswith((b"$", b"!")):
            yield line.strip()
    raise InputError("it has no whole SWAN header")


def _first_numbers(line: bytes, count: int, what: str) -> Floats:
    """The numbers that begin a line. A comment may follow them."""
    return numbers(b" ".join(line.replace(b",", b" ").split()[:count]), count, what)


def _count(lines: Iterator[bytes], what: str) -> int:
    line = next(lines)
    if not (count := re.match(rb"\d{1,9}\b", line)) or not int(count[0]):
        raise InputError(f"its header has {shown(line)} in place of the {what}")
    return int(count[0])


def _listed(lines: Iterator[bytes], what: str, width: int = 1) -> Floats:
    count = _count(lines, f"number of {what}")
    return np.array([_first_numbers(next(lines), width, f"its list of {what}") for _ in range(count)])


def read_header(file: BufferedIOBase) -> Header:
    """Read a file up to its first spectrum."""
    header, lines = Header(), _lines(file)
    while not header.quantities:
        word = (line := next(lines)).split()[0].strip(b"'").upper()[:4]
        header.words.add(word)
        if word == b"TIME":
            header.time_coding = _count(lines, "time coding option")
            if header.time_coding not in _PATTERNS:
                raise InputError(f"its time coding option is {header.time_coding}, and SWAN's are 1 to 6")
        elif word.startswith((b"LOC", b"LONL")):
            header.places = _listed(lines, "locations", 2)
        elif word in (b"AFRE", b"RFRE"):
            header.frequencies = _listed(lines, "frequencies")[:, 0]
        elif word in (b"NDIR", b"CDIR"):
            header.directions = _listed(lines, "directions")[:, 0]
        elif word == b"QUAN":
            for _ in range(_count(lines, "number of quantities")):
                name, unit = (next(lines).split()[0].strip(b"'").decode(errors="replace") for _ in range(2))
                exception = _first_numbers(next(lines), 1, f"the exception value of {name}")[0]
                header.quantities.append(SwanQuantity(name.upper(), unit, exception))
        elif word.isdigit() and b"ITER" in header.words:  # older versions write a 0 after ITER
            continue
        elif b"SWAN" in header.words and not word.endswith((b"SWAN", b"ITER")):
            raise InputError(f"its header has {shown(line)} in place of a keyword of SWAN's")
    if header.frequencies is None:
        raise InputError("its header lacks the frequencies, AFREQ or RFREQ")
    return header


_WEIGHT = 1025 * 9.81  # N/m³; SWAN's default ρg, by which energy exceeds variance
_ITERATION = re.compile(rb"(\d+)\s+iter", re.IGNORECASE)
_COMMENT = re.compile(rb"(?m)[$!].*")
_FACTOR = re.compile(rb"\s*(\S+)(?:[ \t]+[A-Za-z].*)?")  # a comment may follow it

_Parser = Callable[[bytes, str], Floats]


def _to_variance(header: Header, frequencies: Floats) -> Floats:
    """What turns the first quantity into variance density, at each frequency."""
    name, unit, _ = header.quantities[0]
    if name == "ACDENS":  # a hot file: the variance density over the angular frequency
        return 2 * np.pi * frequencies
    if name not in ("VADENS", "ENDENS"):
        raise InputError(f"it holds no spectra: its first quantity is {name!r}, not VaDens, EnDens or AcDens")
    return np.full(frequencies.size, 1 / _WEIGHT if unit.upper().startswith("J") else 1.0)


def _body(record: bytes) -> tuple[bytes, bytes]:
    word, _, rest = record.lstrip().partition(b"\n")
    return word, _COMMENT.sub(b"", rest) if b"$" in rest or b"!" in rest else rest


def _directional(scale: Floats, count: int, exception: float) -> _Parser:
    """A record is a factor, and a table of whole numbers over frequency and direction."""

    def parse(record: bytes, what: str) -> Floats:
        word, rest = _body(record)
        if not word.startswith(b"FACTOR"):
            numbers(rest, 0, what)
            return np.full((scale.size, count), 0.0 if word.startswith(b"ZERO") else np.nan)
        values = numbers(_FACTOR.sub(rb"\1", rest, count=1), 1 + scale.size * count, what)
        table = values[1:].reshape(scale.size, count)
        return np.where((table == exception) & (table < 0), np.nan, table * values[0] * scale[:, None])

    return parse


def _over_frequency(scale: Floats, exceptions: Floats) -> _Parser:
    """A record has a row for each frequency and a column for each quantity. Calm is an exception value."""

    def parse(record: bytes, what: str) -> Floats:
        word, rest = _body(record)
        if word.startswith(b"NODATA"):
            numbers(rest, 0, what)
            return np.full((scale.size, exceptions.size), np.nan)
        table = numbers(rest, scale.size * exceptions.size, what).reshape(scale.size, -1)
        absent = table == exceptions
        table[absent] = np.nan
        table[:, 0] = np.where(absent[:, 0], 0.0, table[:, 0] * scale)
        return table

    return parse


def _with_columns(stored: Stored, header: Header) -> Stored:
    """One-dimensional spectra, whose second and third quantities may be the direction and the spread."""
    table, names = stored.read, [each.name for each in header.quantities] + ["", ""]
    stored = replace(stored, read=lambda region: table(region)[..., 0], units=PER_HERTZ)
    if names[1] not in ("NDIR", "CDIR") or not names[2].startswith(("DSPR", "POWER", "DEGR")):
        return replace(stored, convention="coming_from")

    def moments(region: dict) -> Moments:
        direction, spread = np.moveaxis(table(region)[..., 1:3], -1, 0)
        if names[2].startswith(("DSPRP", "POWER")):  # m of cosᵐ(Δθ), whose first moment is a ratio of gammas
            half = spread / 2
            length = np.exp(2 * gammaln(half + 1) - gammaln(half + 0.5) - gammaln(half + 1.5))
            spread = np.degrees(np.sqrt(2 * (1 - length)))
        return from_mean_and_spread(direction, spread)

    return replace(stored, moments=moments, convention="coming_from" if names[1] == "NDIR" else "cartesian")


def _iteration(line: bytes) -> float | None:
    found = _ITERATION.match(line)
    return float(found[1]) if found else None


def read(source: SpectraFile) -> Stored:
    """The spectra of a SWAN file. Its points stay in the file's order."""
    file = source.closing.enter_context(open_lines(source.path))
    header, notes = read_header(file), []
    frequencies = np.asarray(header.frequencies)
    scale, exceptions = _to_variance(header, frequencies), np.array([q.exception for q in header.quantities])
    places: dict = {"freq": frequencies}
    heading = header.date if header.time_coding else _iteration
    if header.directions is None:
        spans, headings = index(file, (b"LOC", b"NODATA", b"Test point"), heading)
        parse = _over_frequency(scale, exceptions)
    else:
        spans, headings = index(file, (b"FACTOR", b"ZERO", b"NODATA"), heading)
        spans = spans[:: exceptions.size] if len(spans) % exceptions.size == 0 else spans[:0]
        parse = _directional(scale, header.directions.size, exceptions[0])  # the others are source terms
        places["dir"] = header.directions
    sizes = {"site": 1 if header.places is None else len(header.places)}
    places["site"] = np.arange(1, sizes["site"] + 1)
    if header.places is not None:
        names = ("lon", "lat") if b"LONL" in header.words else ("x", "y")
        places |= {name: ("site", values) for name, values in zip(names, header.places.T, strict=True)}
    if header.time_coding:
        sizes = {"time": headings.size} | sizes
        if header.time_coding == 4:
            places["time"] = ("time", headings, {"long_name": "time of day", "units": "s"})
        else:
            places["time"] = date_labels(headings)
        if header.time_coding not in (1, 4):
            notes.append(f"years of two digits are taken as {FIRST_YEAR} to {FIRST_YEAR + 99}")
    elif headings.size > 1 and len(spans) == headings.size * sizes["site"]:
        spans = spans[-sizes["site"] :]
        notes.append(f"the last of {headings.size} iterations is read")
    if b"RFRE" in header.words:
        notes.append("frequencies: relative to the current, and taken as absolute")
    if header.quantities[0].unit.upper().startswith("J"):
        notes.append("energy is turned into variance with SWAN's default 1025 kg/m3 and 9.81 m/s2")
    convention = "coming_from" if b"NDIR" in header.words else "cartesian"
    records = reader(file, spans, sizes, parse)
    stored = Stored(xr.Dataset(coords=places), sizes, records, DENSITY_UNITS, convention, notes=tuple(notes))
    return _with_columns(stored, header) if header.directions is None else stored
