"""Sofar's Spotter buoys, as JSON from their API or CSV from their dashboard."""

import json
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bandmodule.cells.geometry import Floats
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.calendars import date_labels, parse_date
from bandmodule.io.waves.spectra.spreading import from_mean_and_spread
from bandmodule.io.waves.spectra.stored import PER_HERTZ, SpectraFile, Stored, from_memory
from bandmodule.io.waves.spectra.text.files import read_text
from bandmodule.io.waves.spectra.text.tables import TextRow, column_name, read_table

PATTERN = r'(?i)\A(.*\n){0,9}.*Epoch[ _]*Time|\A\s*\{[\s\S]*"(spotterId|waves|frequencyData)"'

_BY_FREQUENCY = (
    "frequency",
    "df",
    "varianceDensity",
    "direction",
    "directionalSpread",
    "a1",
    "b1",
    "a2",
    "b2",
)
_DIRECTIONS = 72

_Record = dict[str, Any]  # its time (s since 1970), latitude, longitude and those of _BY_FREQUENCY


def _number_or_nan(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):  # a dash or a word in its place
        return np.nan


def _entries(data: Any, key: str) -> list[Mapping[str, Any]]:
    found = data.get(key) if isinstance(data, dict) else None
    return [each for each in found if isinstance(each, dict)] if isinstance(found, list) else []


def _from_json(text: str) -> list[_Record]:
    """Each spectrum has its own time. The bulk records under ``waves`` may be of other times."""
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"its JSON is cut short or damaged at line {error.lineno}, column {error.colno}"
        ) from None
    data = data.get("data", data)
    spectra, bulk = _entries(data, "frequencyData"), _entries(data, "waves")
    if not spectra:
        raise InputError("it holds no spectra; ask Sofar's API for them with includeFrequencyData=true")
    at_time = {str(each.get("timestamp")): each for each in bulk}
    records = []
    for number, own in enumerate(spectra):
        unstamped = "timestamp" not in own and len(bulk) == len(spectra)
        entry = {**(bulk[number] if unstamped else at_time.get(str(own.get("timestamp")), {})), **own}
        record: _Record = {key: _number_or_nan(entry.get(key)) for key in ("latitude", "longitude")}
        record["time"] = parse_date(f"the timestamp of spectrum {number + 1}", entry.get("timestamp"))
        for key in (key for key in _BY_FREQUENCY if isinstance(entry.get(key), list) and entry[key]):
            record[key] = np.array([_number_or_nan(value) for value in entry[key]])
        records.append(record)
    return records


def _columns(heading: TextRow) -> dict[str, list[int]]:
    """Where each quantity stands. One over frequency has a column for each bin, as f_0, f_1 and so on."""
    numbered: dict[str, dict[int, int]] = {}
    for at, cell in enumerate(heading.cells):
        bin_of = re.fullmatch(r"(.*?)[_ ](\d{1,4})\s*(?:\(.*)?", cell)
        name, number = (column_name(bin_of[1]), int(bin_of[2])) if bin_of else (column_name(cell), 0)
        if numbered.setdefault(name, {}).setdefault(number, at) != at and name in ("f", "variancedensity"):
            raise InputError(f"it has two columns called {cell!r}")
    return {name: [found[number] for number in sorted(found)] for name, found in numbered.items()}


def _from_csv(text: str) -> list[_Record]:
    table, records = read_table(text), []
    columns: dict[str, list[int]] = {}
    for row in table.rows:
        if any(
            column_name(cell) == "epochtime" for cell in row.cells if "poch" in cell.lower()
        ):  # files that were joined repeat it
            columns, heading = _columns(row), row
            if not {"f", "variancedensity"} <= set(columns):
                raise InputError("it holds no spectra: it lacks the columns f_0 or varianceDensity_0")
        elif columns and not row.is_remark:
            cell = dict(enumerate(row.cells))
            if len(row.cells) > len(heading.cells):
                raise InputError(
                    f"line {row.line} has {len(row.cells)} values, for {len(heading.cells)} columns"
                )
            record: _Record = {"time": table.epoch(cell.get(columns["epochtime"][0], ""), row.line)}
            for key in _BY_FREQUENCY:
                if found := columns.get("f" if key == "frequency" else key.lower()):
                    record[key] = table.numbers(row, found)
            for key in ("latitude", "longitude"):
                record[key] = table.numbers(row, columns[key])[0] if key in columns else np.nan
            if np.isnan(record["varianceDensity"]).any() and not np.isnan(record["varianceDensity"]).all():
                raise InputError(f"line {row.line} lacks some of its densities")
            records.append(record)
    if not columns:
        raise InputError("it has no column called Epoch Time")
    return records


def _stacked(records: Sequence[_Record], key: str) -> Floats:
    """One quantity over [time, frequency]; NaN for the records that lack it."""
    count = records[0]["frequency"].size
    rows = [each.get(key, np.full(count, np.nan)) for each in records]
    if any(row.size != count for row in rows):
        raise InputError(f"not all its lists of {key} have a value for each of its {count} frequencies")
    return np.array(rows)


def read(source: SpectraFile) -> Stored:
    """The spectra, with the buoy's own bin widths, in order of time."""
    text = read_text(source.path)
    found = _from_json(text) if text.lstrip().startswith("{") else _from_csv(text)
    held = [each for each in found if np.isfinite(each.get("varianceDensity", np.nan)).any()]
    dated = {each["time"]: each for each in reversed(held) if np.isfinite(each["time"])}
    if not dated or any("frequency" not in each for each in held):
        raise InputError("it holds no spectra with their times and frequencies")
    if undated := sum(np.isnan(each["time"]) for each in held):
        complaint = f"{undated} spectra of {source.path} have no time, and are left out"
        warnings.warn(complaint, BandmoduleWarning, stacklevel=2)
    records = [dated[time] for time in sorted(dated)]
    part = {key: _stacked(records, key) for key in _BY_FREQUENCY}
    if not np.allclose(part["frequency"], part["frequency"][0], rtol=1e-3):
        raise InputError("its frequencies are missing, or change from one record to another")
    # The buoy works out the direction and spread from a1 and b1, which are Cartesian.
    moments = from_mean_and_spread(part["direction"], part["directionalSpread"])
    cartesian = np.stack([part["a1"] + 1j * part["b1"], part["a2"] + 1j * part["b2"]])
    lacking = np.isnan(moments[0]) | (np.isinf(moments[1]) & np.isfinite(cartesian[0]))
    moments = np.where(lacking, cartesian.conj() * np.reshape([-1j, -1], (2, 1, 1)), moments)
    places: dict[str, Any] = {"time": date_labels(sorted(dated)), "freq": part["frequency"][0]}
    places |= {key[:3]: ("time", [each[key] for each in records]) for key in ("latitude", "longitude")}
    if np.isfinite(part["df"][0]).any():
        places["freq_width"] = ("freq", part["df"][0])
    return from_memory(
        part["varianceDensity"], places, PER_HERTZ, moments=moments, direction_count=_DIRECTIONS
    )
