"""The files of one spectrum that Obscape, Datawell and TRIAXYS buoys write."""

import re
from typing import Any

import numpy as np

from bandmodule.errors import InputError
from bandmodule.fields import DENSITY_UNITS
from bandmodule.io.calendars import date_labels, parse_date
from bandmodule.io.waves.spectra.spreading import from_mean_and_spread
from bandmodule.io.waves.spectra.stored import PER_HERTZ, PER_RADIAN, SpectraFile, Stored, from_memory
from bandmodule.io.waves.spectra.text.files import read_text
from bandmodule.io.waves.spectra.text.tables import TextRow, TextTable, column_name, read_table

_DATAWELL_HEADER = 12  # lines of one number; the fourth is the largest density
_DATAWELL_TIME = re.compile(r"\}(\d{4}-\d\d-\d\d)T(\d\d)[h:_-]?(\d\d)")
_MAGNETIC = "directions: as the buoy gave them, with no correction for magnetic declination"


def _obscape_header(table: TextTable) -> dict[str, TextRow]:
    """The values of each line such as "# Rows [Hz] = 0.05,0.06", which a spreadsheet may have cut up."""
    header = {}
    for line, cells in table.rows:
        key, equals, value = "\n".join(cells).partition("=")
        if key.startswith("#") and equals:
            values = value.strip().split("\n")
            if len(values) == 1 and column_name(key) in ("rows", "columns"):
                values = values[0].split(",")
            header[column_name(key)] = TextRow(line, [each.strip() for each in values if each.strip()])
    return header


def read_obscape(source: SpectraFile) -> Stored:
    """Obscape's directional spectrum: a row for each frequency, and a column for each direction."""
    table = read_table(read_text(source.path))
    header, small = (
        _obscape_header(table),
        TextTable([], ""),
    )  # a spreadsheet leaves the points in a cell of text
    if not all(name in header and len(header[name].cells) > 1 for name in ("rows", "columns")):
        raise InputError("its header lacks the lists of 'Rows [Hz]' and 'Columns [deg]'")
    frequencies = small.numbers(header["rows"], range(len(header["rows"].cells)))
    first, second = small.numbers(header["columns"], range(2))
    if not 0.5 <= second - first <= 180:
        raise InputError(f"line {header['columns'].line} does not begin with two rising directions")
    directions = first + np.arange(0, 360, second - first)
    last = max(header["rows"].line, header["columns"].line)
    rows = [row for row in table.rows if row.line > last and not row.is_remark]
    if len(rows) != frequencies.size:
        raise InputError(f"it has {len(rows)} rows of densities, for {frequencies.size} frequencies")
    density = table.block(rows, directions.size)
    places: dict[str, Any] = {"freq": frequencies, "dir": directions}
    for key in ("longitude", "latitude"):
        if key in header and header[key].cells:
            places[key[:3]] = small.number(",".join(header[key].cells), header[key].line)
    if "timestamp" in header and header["timestamp"].cells:
        line, cells = header["timestamp"]
        places["time"], density = date_labels([table.epoch(",".join(cells), line)]), density[None]
    magnetic = "directions" in header and "magnetic" in " ".join(header["directions"].cells).lower()
    return from_memory(density, places, PER_RADIAN, notes=(_MAGNETIC,) * magnetic)


def _datawell_table(text: str) -> TextTable:
    return TextTable([row for row in read_table(text).rows if not row.is_remark], "")


def is_datawell(source: SpectraFile) -> bool:
    """Lines of one value stand over rows of six. There are twelve of them, unless the file is damaged."""
    widths = [len(row.cells) for row in _datawell_table(source.start).rows[: 2 * _DATAWELL_HEADER]]
    return widths.count(1) >= _DATAWELL_HEADER - 4 and 6 in widths


def read_datawell(source: SpectraFile) -> Stored:
    """Datawell's SPT file: frequency, relative density, direction, spread, skewness and kurtosis."""
    table = _datawell_table(read_text(source.path))
    if len(table.rows) <= _DATAWELL_HEADER:
        raise InputError(f"it has no spectrum after its {_DATAWELL_HEADER} lines of header")
    largest = table.block(table.rows[:_DATAWELL_HEADER], 1)[3, 0]
    frequencies, relative, direction, spread = table.block(table.rows[_DATAWELL_HEADER:], 6).T[:4]
    density, moments = relative * largest, from_mean_and_spread(direction, spread)
    places: dict[str, Any] = {"freq": frequencies}
    notes = [_MAGNETIC]
    if named := _DATAWELL_TIME.search(source.path.name):
        places["time"] = date_labels([parse_date("the time in its name", "{}T{}:{}".format(*named.groups()))])
        density, moments = density[None], moments[:, None]
    else:
        notes.append("no date: Datawell keeps it in the file's name, as in buoy}2024-09-09T01h15Z.spt")
    return from_memory(density, places, PER_HERTZ, moments=moments, direction_count=72, notes=tuple(notes))


def read_triaxys(source: SpectraFile) -> Stored:
    """A TRIAXYS report of a directional or a non-directional spectrum."""
    text = read_text(source.path)
    header = {column_name(key): value.strip() for key, value in re.findall(r"(?m)^([A-Z].*?)=(.*)", text)}
    table = read_table(re.sub(r"(?m)^[A-Z].*", "", text))

    def stated(name: str) -> float:
        try:
            return float(header[column_name(name)])
        except (KeyError, ValueError):
            raise InputError(f"its header has no number for {name}") from None

    if len(table.rows) != stated("NUMBER OF FREQUENCIES"):
        raise InputError(
            f"it has {len(table.rows)} rows, for {stated('NUMBER OF FREQUENCIES'):g} frequencies"
        )
    date = re.sub(r"\s*\((?:UTC|GMT)?\s*(.*?)\)", r"\1", header.get("date", ""))
    places = {
        "time": date_labels([parse_date("its DATE", re.sub(r"([+-])(\d)$", r"\g<1>0\2", date))]),
        "freq": stated("INITIAL FREQUENCY") + stated("FREQUENCY SPACING") * np.arange(len(table.rows)),
    }
    if "directionspacing" not in header:
        if "NON-DIRECTIONAL" not in header.get("type", ""):
            raise InputError("it is neither a DIRECTIONAL nor a NON-DIRECTIONAL SPECTRUM report")
        return from_memory(table.block(table.rows, 2)[None, :, 1], places, PER_HERTZ)
    if not 0.5 <= (step := stated("DIRECTION SPACING")) <= 180:
        raise InputError(f"its DIRECTION SPACING is {step:g}°")
    places["dir"] = step * np.arange(round(360 / step) + 1)
    return from_memory(
        table.block(table.rows, places["dir"].size)[None], places, DENSITY_UNITS, notes=(_MAGNETIC,)
    )
