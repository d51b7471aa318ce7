"""NDBC's text files. The density and each of four moments have a file of their own."""

import re
from pathlib import Path

import numpy as np

from bandmodule.cells.geometry import Floats
from bandmodule.errors import InputError
from bandmodule.io.calendars import date_labels
from bandmodule.io.waves.spectra.spreading import from_polar
from bandmodule.io.waves.spectra.stored import PER_HERTZ, SpectraFile, Stored, from_memory
from bandmodule.io.waves.spectra.text.files import read_text
from bandmodule.io.waves.spectra.text.records import moment, numbers

_MISSING = 999.0
_SUFFIXES = (".data_spec", ".swdir", ".swdir2", ".swr1", ".swr2")  # of the last 45 days
_LETTERS = "wdijk"  # in the names of the archives: density, alpha1, alpha2, r1 and r2
_HEADING = re.compile(r"\s*#?YY(?:YY)?\s+MM\s+DD\s+hh(\s+mm)?(.*)")


def _files(path: Path) -> list[Path]:
    """The five files of a buoy, from the name of any. Under another name, a file is taken as the density."""
    if archive := re.fullmatch(rf"(\w{{5}})[{_LETTERS}](\w?\d{{4}}.*)", path.name):
        return [path.with_name(letter.join(archive.groups())) for letter in _LETTERS]
    files = [path.with_suffix(suffix) for suffix in _SUFFIXES]
    return files if files[0].is_file() or path in files else [path, *files[1:]]


def _table(path: Path) -> tuple[Floats, dict[float, Floats]]:
    """The frequencies of one file, and its values at each time (s since 1970)."""
    first, *lines = read_text(path).strip().split("\n")
    if not (heading := _HEADING.match(first)):
        raise InputError(f"{path} does not begin with YY MM DD hh")
    dated, recent = 5 if heading[1] else 4, "(" in heading[2]  # recent files have "value (frequency)"
    count = len(heading[2].split())
    frequencies = None if recent else numbers(heading[2].encode(), count, f"{path}: its list of frequencies")
    rows: dict[float, Floats] = {}
    for number, line in enumerate(lines, 2):
        if not (words := re.sub(r"[()]", " ", line).replace("MM", "999").split()) or words[0][0] in "#Y":
            continue
        what, skipped = f"line {number} of {path}", dated + ("Sep_Freq" in first)
        count = (len(words) - skipped) // 2 if frequencies is None else frequencies.size
        values = numbers(" ".join(words).encode(), skipped + max(count, 1) * (1 + recent), what)
        if recent and frequencies is not None and not np.array_equal(frequencies, values[skipped + 1 :: 2]):
            raise InputError(f"{what} has other frequencies than the lines before it")
        frequencies = values[skipped + 1 :: 2] if recent else frequencies
        year, *rest = np.nan_to_num(values[:dated]).clip(0, 9999).astype(int).tolist()
        time = moment(line.encode(), year + 1900 * (year < 100), *[*rest, 0, 0][:5])  # two digits until 1998
        rows.setdefault(time, values[skipped :: 1 + recent])
    if frequencies is None or not rows:
        raise InputError(f"{path} holds no spectra")
    return frequencies, rows


def read(source: SpectraFile) -> Stored:
    """The spectra of a buoy, from any one of its five files."""
    files = _files(source.path)
    absent = [file.name for file in files if not file.is_file()]
    if absent and (source.path != files[0] or len(absent) < 4):
        raise InputError(f"{source.path} holds no directional spectra without {', '.join(absent)} beside it")
    tables = [_table(file) for file in files if file.is_file()]
    frequencies, times = tables[0][0], sorted(tables[0][1])
    for file, (own, _) in zip(files, tables, strict=False):
        if own.size != frequencies.size or not np.allclose(own, frequencies, rtol=0.02):
            raise InputError(f"{file} has other frequencies than {files[0]}")
    none = np.full(frequencies.size, np.nan)
    parts = np.array([[rows.get(time, none) for time in times] for _, rows in tables])
    parts[parts == _MISSING] = np.nan
    places = {"time": date_labels(times), "freq": frequencies}
    if absent:
        return from_memory(
            parts[0], places, PER_HERTZ, notes=(f"no moments: {', '.join(absent)} are absent",)
        )
    if (parts[3:] > 2).any():  # the archives hold r1 and r2 in hundredths
        parts[3:] /= 100
    return from_memory(parts[0], places, PER_HERTZ, moments=from_polar(*parts[1:]))
