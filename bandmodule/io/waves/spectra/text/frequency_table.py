"""A table of one frequency spectrum, under headings such as ``frequency (Hz), density (m2/Hz)``."""

import re
from typing import Any

import numpy as np

from bandmodule.errors import InputError
from bandmodule.io.waves.spectra.spreading import from_mean_and_spread
from bandmodule.io.waves.spectra.stored import PER_HERTZ, SpectraFile, Stored, from_memory
from bandmodule.io.waves.spectra.text.files import read_text
from bandmodule.io.waves.spectra.text.tables import TextRow, TextTable, column_name, read_table

_HEADINGS = {
    "freq": ("frequency", "freq", "f", "frequencyhz", "freqhz"),
    "density": (
        "density",
        "variancedensity",
        "spectraldensity",
        "energydensity",
        "energy",
        "psd",
        "ef",
        "e",
        "s",
    ),
    "freq_width": ("df", "bandwidth", "freqwidth"),
    "direction": ("direction", "dir", "meandirection"),
    "spread": ("spread", "directionalspread"),
}


def _heading(table: TextTable) -> tuple[TextRow, dict[str, int]] | None:
    """The first row that names a frequency and a density, and the column of each quantity."""
    for row in table.rows[:50]:
        names = [column_name(cell) for cell in row.cells]
        columns = {
            key: at for key, known in _HEADINGS.items() for at, name in enumerate(names) if name in known
        }
        if {"freq", "density"} <= set(columns):
            if sum(name in _HEADINGS["density"] for name in names) > 1:
                raise InputError(f"line {row.line} names several columns of densities; keep one")
            return row, columns
    return None


def recognises(source: SpectraFile) -> bool:
    """Whether a text has such headings."""
    return _heading(read_table(source.start)) is not None


def _units(heading: str) -> str:
    """What stands in the last brackets of a heading, unless that is the argument in "E(f)"."""
    found = re.search(r"[(\[](.*)[)\]]", re.sub(r"\(f\)", "", heading))
    return found[1] if found else ""


def read(source: SpectraFile) -> Stored:
    """The spectrum. Columns of direction (coming from) and spread, in degrees, give it its directions."""
    table = read_table(read_text(source.path))
    if (found := _heading(table)) is None:
        raise InputError("it has no line that names the columns 'frequency' and 'density'")
    heading, columns = found
    rows = [row for row in table.rows if row.line > heading.line and not row.is_remark]
    rows = [row for row in rows if row.cells != heading.cells]
    units = {key: _units(heading.cells[at]) for key, at in columns.items()}
    below = dict(enumerate(rows[0].cells)) if rows else {}
    if re.sub(r"\W", "", below.get(columns["freq"], "")).lower() in (
        "hz",
        "s1",
        "1s",
        "rads",
        "rads1",
    ):  # the units have a row of their own
        units, rows = {key: below.get(at, "").strip("-") for key, at in columns.items()}, rows[1:]
    if not rows:
        raise InputError("it has no rows under its headings")
    values = dict(
        zip(columns, np.array([table.numbers(row, columns.values()) for row in rows]).T, strict=True)
    )
    for row, complete in zip(rows, np.isfinite(values["freq"] + values["density"]), strict=True):
        if len(row.cells) > len(heading.cells):
            raise InputError(f"line {row.line} has {len(row.cells)} values, for {len(heading.cells)} columns")
        if not complete:
            raise InputError(f"line {row.line} lacks its frequency or its density")
    places: dict[str, Any] = {"freq": ("freq", values["freq"], {"units": units["freq"]})}
    if "freq_width" in values:
        places["freq_width"] = ("freq", values["freq_width"])
    moments, remarks = None, ["units assumed"] * (not units["density"])
    if "direction" in values:
        values.setdefault("spread", np.nan * values["direction"])
        angles = (
            np.degrees(values[key]) if "rad" in units.get(key, "") else values[key]
            for key in ("direction", "spread")
        )
        moments = from_mean_and_spread(*angles)
        remarks.append("convention assumed")
    return from_memory(
        values["density"], places, units["density"] or PER_HERTZ, moments=moments, remarks=tuple(remarks)
    )
