"""Which variables of a file date its records, and what dates their numbers stand for.

The grammar of units such as "hours since 2000-01-01 12" is that of UDUNITS-2 (lib/scanner.l), which CF
prescribes. cftime reads only a part of it, and drops without a word an hour that has no minutes.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.errors import InputError
from bandmodule.io.calendars import (
    DAY,
    REAL,
    calendar_named,
    calendar_seconds,
    month_of,
    month_start,
    parse_date,
    to_date,
)
from bandmodule.io.timeline import Span
from bandmodule.io.variables import Variable, attribute, beside, candidates, decoded, is_numeric, named, texts
from bandmodule.units import factor

_SHIFT = re.compile(r"\s*(.*?)(?:\s+(?:since|after|from|ref)\s+|\s*@\s*)(.*?)\s*", re.IGNORECASE | re.DOTALL)
_DATE = re.compile(r"([+-]?\d{1,7})[-/](\d\d?)(?:[-/](\d\d?))?|([+-]?\d{1,4})(?:(\d\d?)(\d\d?)?)?")
_CLOCK = re.compile(r"(?:\s+|\s*[t_]\s*)(\d\d?)(?::?(\d\d?)(?::?(\d\d?(?:\.\d*)?))?)?")
_ZONE = re.compile(r"\s*\(?(?:z|utc?|gmt)?\)?\s*(?:([+-]?)(\d\d?):?(\d\d)?)?\s*(?:z|utc|gmt)?")
_MONTHS = {"month": 1, "year": 12, "yr": 12}
_GREGORIAN_FROM = -12_219_292_800.0  # s since 1970; 15 October 1582
_JULIAN_LAG = 13 * DAY  # in 1970
_FARTHEST = 3e13  # s; a million years


def is_date(units: str) -> bool:
    """Whether these are the units of dates."""
    shift = _SHIFT.fullmatch(units)
    return "%Y%m%d" in units or bool(shift and (_seconds_in(shift[1]) or _months_in(shift[1])))


def _seconds_in(unit: str) -> float | None:
    return factor(unit, "s")


def _months_in(unit: str) -> int | None:
    return _MONTHS.get(unit.lower().removeprefix("calendar_").removesuffix("s"))


def _epoch(text: str, calendar: str, mixed: bool) -> float | None:
    """The seconds of a date from 1970, in its calendar. The ``mixed`` one is Julian before October 1582."""
    text = text.lower()
    if not (date := _DATE.match(text)):
        return None
    clock = _CLOCK.match(text, date.end())
    if not (zone := _ZONE.fullmatch(text, (clock or date).end())):
        return None
    year, month, day = (int(part or 1) for part in (date.groups()[:3] if date[1] else date.groups()[3:]))
    julian = mixed and year > 0 and (year, month, day) < (1582, 10, 15)
    start = calendar_seconds(year, month, day or 1, "julian" if julian else calendar)
    if start is None:
        return None
    hour, minute, second = (float(part or 0) for part in (clock.groups() if clock else (0, 0, 0)))
    offset = (int(zone[2] or 0) * 3600 + int(zone[3] or 0) * 60) * (-1 if zone[1] == "-" else 1)
    start += julian * _JULIAN_LAG - (day == 0) * DAY  # MATLAB and spreadsheets count from a day 0
    return start + hour * 3600 + minute * 60 + second - offset


def _after_months(epoch: float, months: NDArray[np.float64], calendar: str) -> NDArray[np.float64]:
    """Whole months of the calendar, which is what files mean; UDUNITS takes a twelfth of a mean year."""
    first = month_of(epoch, calendar)
    whole = first + np.floor(np.nan_to_num(months)).astype(np.int64)
    begins, ends = month_start(whole, calendar), month_start(whole + 1, calendar)
    return begins + months % 1 * (ends - begins) + epoch - month_start(first, calendar)


def _from_digits(values: NDArray[np.float64], calendar: str) -> NDArray[np.float64]:
    """From "day as %Y%m%d.%f", as CDO writes it."""
    whole = np.nan_to_num(values).astype(np.int64)
    month = 12 * (whole // 10000 - 1970) + whole // 100 % 100 - 1
    return month_start(month, calendar) + (whole % 100 - 1) * DAY + np.round(values % 1 * DAY)


def decode_dates(
    values: NDArray[np.float64], units: str, calendar_name: str, name: str
) -> NDArray[np.float64]:
    """The seconds since 1970, to the millisecond, that the numbers of the variable ``name`` stand for."""
    calendar, shift = calendar_named(calendar_name), _SHIFT.fullmatch(units)
    mixed = calendar == REAL and "proleptic" not in calendar_name.lower()
    if "%Y%m%d" in units:
        return np.asarray(to_date(_from_digits(values, calendar), calendar))
    epoch = _epoch(shift[2], calendar, mixed) if shift else None
    if shift is None or epoch is None:
        raise InputError(
            f"cannot read {name}: its units {units!r} do not count from a date of the {calendar} calendar, "
            "written as in 'hours since 2000-01-31 12:00'"
        )
    months = _months_in(shift[1])
    length = 31 * DAY * months if months else _seconds_in(shift[1]) or np.nan
    if (np.abs(values * length) > _FARTHEST).any():
        raise InputError(f"cannot read {name}: {np.nanmax(np.abs(values)):g} {units} is no date")
    time = np.round(_after_months(epoch, values * months, calendar) if months else epoch + values * length, 3)
    if mixed and _epoch(shift[2], calendar, False) != epoch and (time < _GREGORIAN_FROM).any():
        return np.where(time < _GREGORIAN_FROM, to_date(time - _JULIAN_LAG, "julian"), time)
    return np.asarray(to_date(time, calendar))


_FORECAST_START = re.compile(r"reference|initial|^init|reftime|analysis_time", re.IGNORECASE)
_STEP_NAMES = ("step", "forecast_period", "leadtime", "lead_time", "prediction_timedelta")
_MONTH_NAMES = ("month", "months", "mon", "nmonth", "nmonths", "month_of_year")
_DAY_NAMES = ("dayofyear", "day_of_year", "doy")
_JANUARY_2000 = 360  # months since 1970; a climatology with no year is dated in this leap year


@dataclass(frozen=True, eq=False)
class TimeAxis:
    """The dates of a variable's records, in seconds since 1970; NaN for a record that has none."""

    name: str
    dimensions: tuple[str, ...]
    starts: NDArray[np.float64]
    times: NDArray[np.float64]
    ends: NDArray[np.float64]
    calendar: str = REAL
    yearly: bool = False  # a climatology


class Record(NamedTuple):
    """One time of a variable."""

    place: dict[str, int]  # its index along each dimension of time, as `decoded` takes it
    times: Span | None  # None if it has no date


def _is_forecast_start(variable: Variable) -> bool:
    said = (variable.name, attribute(variable, "standard_name"))
    return any(_FORECAST_START.search(word) for word in said) or "initial time" in attribute(
        variable, "long_name"
    )


def _calendar(time: Variable) -> str:
    of_mpas = attribute(time.group, "config_calendar_type")
    return attribute(time, "calendar") or attribute(time, "calendar_type") or of_mpas


def _whole_months(time: NDArray[np.float64]) -> dict[str, NDArray[np.float64]]:
    month = month_of(time, REAL)
    return {"starts": month_start(month, REAL), "ends": month_start(month + 1, REAL)}


def _from_numbers(variables: Sequence[Variable], time: Variable) -> TimeAxis:
    units, calendar = attribute(time, "units"), _calendar(time)
    dates = decode_dates(decoded(time), units, calendar, time.name)
    axis = TimeAxis(time.name, time.dimensions, dates, dates, dates, calendar_named(calendar))
    if {"climatology", "climatology_bounds", "modulo"} & set(time.attributes):
        monthly = dates.size == np.unique(month_of(dates, REAL) % 12).size == 12
        return replace(axis, yearly=True, **_whole_months(dates) if monthly else {})  # type: ignore[arg-type]
    names = [attribute(time, "bounds"), f"{time.name}_bnds", f"{time.name}_bounds"]
    for bounds in named(variables, [name.lower() for name in names]):
        if bounds.size == 2 * time.size and np.isfinite(values := decoded(bounds)).all():
            own = attribute(bounds, "units")
            ends = decode_dates(values, own if is_date(own) else units, calendar, bounds.name)
            ends = ends.T if bounds.dimensions[1:] == time.dimensions != () else ends
            ends = np.sort(ends.reshape(*time.shape, 2))
            return replace(axis, starts=ends[..., 0], ends=ends[..., 1])
    return axis


def _after_steps(start: TimeAxis, step: Variable) -> TimeAxis:
    """The times for which forecasts are valid."""
    lead = decoded(step) * (factor(attribute(step, "units"), "s") or np.nan)
    shared = step.dimensions == start.dimensions
    times = start.times + lead if shared else np.add.outer(start.times, lead)
    dimensions = start.dimensions if shared else start.dimensions + step.dimensions
    return TimeAxis(f"{start.name} + {step.name}", dimensions, times, times, times, start.calendar)


def _from_text(time: Variable) -> TimeAxis:
    """Dates such as 2016-02-01_12:00:00, as MPAS and WRF write them."""
    calendar = calendar_named(_calendar(time))
    starts, ends = (
        np.array([parse_date(each.name, text.replace("_", "T"), calendar) for text in texts(each).tolist()])
        for each in (time, time.group.variables.get(time.name.replace("start", "end"), time))
    )
    return TimeAxis(time.name, time.dimensions[:1], starts, (starts + ends) / 2, ends, calendar)


def _time_of_year(variables: Sequence[Variable], dimension: str, size: int) -> TimeAxis | None:
    """A climatology over months or days of the year, as xarray's groupby writes it."""
    monthly = dimension.lower() in _MONTH_NAMES
    if not monthly and dimension.lower() not in _DAY_NAMES:
        return None
    given = [each for each in named(variables, [dimension.lower()]) if each.dimensions == (dimension,)]
    if not given and size not in (12, 365, 366):
        return None
    count = decoded(given[0]) if given else np.arange(size) + 1.0
    count = np.floor(count) - (count.min() >= 1)  # from zero
    if not ((count >= 0) & (count < (12 if monthly else 366))).all():
        return None
    if monthly:
        starts, ends = (month_start(_JANUARY_2000 + count + more, REAL) for more in (0, 1))
    else:
        count += (count >= 59) * (count.max() < 365)  # a common year has no 29 February
        starts, ends = (month_start(_JANUARY_2000, REAL) + (count + more) * DAY for more in (0, 1))
    return TimeAxis(dimension, (dimension,), starts, (starts + ends) / 2, ends, yearly=True)


def find_time(variables: Sequence[Variable], like: Variable, space: Sequence[str]) -> TimeAxis | None:
    """When the values of ``like`` are valid, if anything says. Its dimensions ``space`` cannot be time."""
    variables, beyond = beside(variables, like), set(like.dimensions) - set(space)
    within = [each for each in variables if is_numeric(each) and set(each.dimensions) <= beyond]
    listed = attribute(like, "coordinates").split()

    def rank(each: Variable) -> tuple:
        valid = "valid" in each.name.lower()
        coordinate = each.dimensions == (each.name,)
        time_like = attribute(each, "standard_name") == "time" or "time" in each.name.lower()
        return (
            not time_like,
            -each.size,
            _is_forecast_start(each),
            not valid,
            not coordinate,
            each.name not in listed,
        )

    dated = [each for each in within if is_date(attribute(each, "units"))]
    if (time := min(dated, key=rank, default=None)) is not None:
        axis = _from_numbers(variables, time)
        for step in candidates(within, ("forecast_period",), _STEP_NAMES):
            apart = not set(step.dimensions) & set(time.dimensions)
            bare = time.name == "time" and attribute(time, "standard_name") != "time"
            starts = _is_forecast_start(time) or (apart and (step.ndim > 0 or (bare and step.name == "step")))
            if (
                starts
                and (apart or step.dimensions == time.dimensions)
                and factor(attribute(step, "units"), "s")
            ):
                return _after_steps(axis, step)
        if time.ndim or not any(name.lower() in _MONTH_NAMES + _DAY_NAMES for name in beyond):
            return axis
    for each in variables:
        written = re.fullmatch(r"xtime(_start\w+)?|Times", each.name) and each.dtype == "S1"
        if written and each.ndim == 2 and each.dimensions[0] in beyond:
            return _from_text(each)
    return next(filter(None, (_time_of_year(variables, name, like.sizes[name]) for name in beyond)), None)


def find_records(variables: Sequence[Variable], like: Variable, space: Sequence[str]) -> list[Record]:
    """The records of a variable, in the order in which they are stored. The parameters are `find_time`'s."""
    axis = find_time(variables, like, space)
    if axis is None:
        return [Record({}, None)]
    table = np.round(
        np.stack([axis.starts, axis.times, axis.ends], axis=-1), 0 if axis.calendar == REAL else 6
    )
    records = [
        Record(
            dict(zip(axis.dimensions, place, strict=True)),
            Span._make((*table[place], axis.calendar, axis.yearly)),
        )
        for place in np.ndindex(axis.times.shape)
        if np.isfinite(axis.times[place])  # a model that stopped leaves a last record with no time
    ]
    if not records:
        raise InputError(f"all values of {axis.name} are missing")
    return records
