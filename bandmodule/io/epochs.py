"""Times that are stored as numbers, in units such as "hours since 2000-01-01 12".

The grammar is that of UDUNITS-2 (lib/scanner.l), which CF prescribes. cftime reads only a part of it, and
drops without a word an hour that has no minutes.
"""

import re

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
    to_date,
)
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
    """The dates that a file's numbers stand for.

    Parameters
    ----------
    values
        The numbers; NaN where there is none.
    units, calendar_name
        As the file declares them.
    name
        What to call the variable in a message.

    Returns
    -------
    numpy.ndarray
        Seconds since 1970, as `calendars` holds dates, to the millisecond.
    """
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
