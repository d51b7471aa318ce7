"""The calendars of climate models (CF conventions, section 4.4), beside the real one.

A *date* is held as seconds since 1970 in the real calendar. A model's date keeps its year, month, day and
hour there, so that files of different calendars can be matched. Days that no real month has, such as
30 February, share the last minute of the real month. Lengths of time are measured in the model's own
calendar.
"""

import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any

import numpy as np
from dateutil import parser
from netCDF4 import num2date
from numpy.typing import ArrayLike, NDArray

from bandmodule.errors import InputError

DAY = 86400.0  # s
REAL = "standard"

_LAST_MINUTE = 60.0  # s
_LAST_MOMENT = 1e-3  # s before a month ends; a real day that the model lacks is taken as this
_SPELLINGS = {
    "noleap": r"no[_ -]?leap|^365(\.0)?[_ ]?d",
    "all_leap": r"all[_ -]?leap|^366(\.0)?[_ ]?d",
    "360_day": r"^360|thirty_day|uniform30day",
    "julian": r"^julian",
    REAL: r"^$|standard|gregorian|^(utc|tai|iso8601|none|no_calendar)$",
}
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])  # each month of a common year


def calendar_named(name: str) -> str:
    """CF's name for a calendar as a file spells it."""
    for calendar, spelling in _SPELLINGS.items():
        if re.search(spelling, name.strip().lower()):
            return calendar
    raise InputError(f"the calendar {name!r} is not known; CF's are {', '.join(_SPELLINGS)}")


def month_start(months: ArrayLike, calendar: str) -> NDArray[np.float64]:
    """The seconds, in a calendar, from the start of 1970 to that of the month so many months later."""
    count = np.asarray(months, dtype=np.int64)
    if calendar == REAL:
        return count.astype("datetime64[M]").astype("datetime64[D]").astype(np.float64) * DAY
    if calendar == "360_day":
        return count.astype(np.float64) * 30 * DAY
    year, month = np.divmod(count, 12)
    februaries = year + (month >= 2)  # that have passed
    leap_days = {"noleap": 0, "all_leap": februaries, "julian": (februaries + 1) // 4}[calendar]
    return (365 * year + _DAYS_BEFORE[month] + leap_days) * DAY


def month_of(seconds: ArrayLike, calendar: str) -> NDArray[np.int64]:
    """The reverse of `month_start`: the month, counted from January 1970, in which each time lies."""
    time = np.nan_to_num(np.asarray(seconds, dtype=float))
    guess = np.floor(time * 4800 / month_start(4800, calendar)).astype(np.int64)  # 400 years repeat
    return guess - (time < month_start(guess, calendar)) + (time >= month_start(guess + 1, calendar))


def _month_lengths(month: NDArray[np.int64], calendar: str) -> tuple[Any, Any]:
    own, real = (month_start(month + 1, each) - month_start(month, each) for each in (calendar, REAL))
    return own, real


def to_date(seconds: ArrayLike, calendar: str) -> Any:
    """The dates that lie so many seconds after the start of 1970 in a calendar."""
    if calendar == REAL:
        return np.asarray(seconds, dtype=float)[()]
    month = month_of(seconds, calendar)
    within, (own, real) = np.asarray(seconds) - month_start(month, calendar), _month_lengths(month, calendar)
    shared = real - _LAST_MINUTE
    squeezed = shared + (within - shared) * _LAST_MINUTE / (own - shared)
    return (month_start(month, REAL) + np.where((own > real) & (within > shared), squeezed, within))[()]


def from_date(dates: ArrayLike, calendar: str) -> Any:
    """The reverse of `to_date`. A day that the calendar lacks counts as the last moment of its month."""
    if calendar == REAL:
        return np.asarray(dates, dtype=float)[()]
    month = month_of(dates, REAL)
    within, (own, real) = np.asarray(dates) - month_start(month, REAL), _month_lengths(month, calendar)
    shared = real - _LAST_MINUTE
    stretched = np.round(shared + (within - shared) * (own - shared) / _LAST_MINUTE)
    within = np.where((own > real) & (within > shared), stretched, within)
    return (month_start(month, calendar) + np.minimum(within, own - _LAST_MOMENT))[()]


def calendar_seconds(year: int, month: int, day: int, calendar: str) -> float | None:
    """The seconds from the start of 1970 to that of a day; None if the calendar has no such day."""
    begins, ends = month_start(12 * (year - 1970) + month - 1 + np.arange(2), calendar)
    time = begins + (day - 1) * DAY
    return float(time) if 1 <= month <= 12 and begins <= time < ends else None


def calendar_of(labels: ArrayLike) -> str:
    """The calendar of NumPy's or cftime's dates."""
    return calendar_named(getattr(next(iter(np.ravel(labels)), None), "calendar", ""))


def seconds(labels: ArrayLike) -> NDArray[np.float64]:
    """NumPy's or cftime's dates as seconds since 1970; NaN where there is none."""
    labels = np.asarray(labels)
    if labels.dtype.kind != "O":
        return (labels.astype("datetime64[ms]") - np.datetime64(0, "ms")) / np.timedelta64(1, "s")
    calendar, found = calendar_of(labels), np.full(labels.shape, np.nan)
    for place, when in np.ndenumerate(labels):
        if hasattr(when, "year"):
            found[place] = month_start(12 * (when.year - 1970) + when.month - 1, calendar)
            found[place] += (when.day - 1) * DAY + when.hour * 3600 + when.minute * 60 + when.second
            found[place] += round(when.microsecond / 1e6, 3)
    return np.asarray(to_date(found, calendar))


def date_labels(dates: ArrayLike, calendar: str = REAL) -> NDArray[Any]:
    """The reverse of `seconds`, for the time axis of a dataset.

    The labels are NumPy's dates. They are cftime's in a model's calendar, and outside the years 1678 to 2261,
    which are all that older versions of xarray can hold.
    """
    milliseconds = np.round(np.asarray(from_date(dates, calendar)) * 1e3)
    if calendar == REAL and not (np.abs(milliseconds) > 9.2e12).any():
        return milliseconds.astype("datetime64[ms]").astype("datetime64[ns]")
    if np.isnan(milliseconds).any():
        raise InputError(f"some times are missing, which dates of the {calendar} calendar cannot show")
    name: Any = "proleptic_gregorian" if calendar == REAL else calendar
    return np.asarray(num2date(milliseconds.astype(np.int64), "milliseconds since 1970-01-01", name))


def date_text(time: float, calendar: str = REAL) -> str:
    """A date (s since 1970) as 2016-02-01T12:00:00."""
    own = round(from_date(time, calendar))
    month = int(month_of(own, calendar))
    day, second = divmod(own - int(month_start(month, calendar)), int(DAY))
    clock = f"{second // 3600:02d}:{second // 60 % 60:02d}:{second % 60:02d}"
    return f"{1970 + month // 12:04d}-{month % 12 + 1:02d}-{day + 1:02d}T{clock}"


def _in_iso_form(name: str, text: str) -> str:
    """A date as people write it, in ISO 8601's form; text that is no whole date is left as it is."""
    parts = re.fullmatch(r"(\d{4})([-/. ]?)(\d\d?)\2(\d\d?)(?:(?:[Tt_]|,? +|(?<=\d{8}))(\d.*))?", text)
    if parts and (parts[2] or len(parts[3] + parts[4]) == 4):
        clock = re.sub(r"(?i) *(utc|gmt|z)$| (?=[-+])", "", parts[5] or "0")
        clock = re.sub(r"^(\d)(?!\d)", r"0\1", clock)
        if not re.search("[a-zA-Z]", clock):
            return f"{parts[1]}-{int(parts[3]):02d}-{int(parts[4]):02d}T{clock}"
    if not re.search(r"(?<!\d)\d{4}(?!\d)", text):  # a year of two digits could be any of the three numbers
        return text
    text = re.sub(r"(?i)(utc|gmt)(?=[-+])", "", text)  # dateutil reads GMT+2 as two hours west
    try:
        with warnings.catch_warnings(action="error"):  # a zone that is not known
            # Whatever the text leaves out comes from the default, and so differs between the two.
            readings = [
                {
                    parser.parse(text, default=datetime(*default), dayfirst=first and not parts)
                    for default in ((4, 1, 1), (8, 3, 2))
                }
                for first in (True, False)
            ]
    except (ValueError, OverflowError, Warning):
        return text
    if len(readings[0]) > 1:
        return text
    one, other = (each.pop() for each in readings)
    if one != other:
        raise InputError(
            f"{name} must be a date that can mean only one day, and {text!r} may be {one:%Y-%m-%d} or "
            f"{other:%Y-%m-%d}; write one of those"
        )
    return one.isoformat()


def parse_date(name: str, value: object, calendar: str = REAL) -> float:
    """The seconds since 1970 of a date that a user gave as ``name``, in UTC unless it names a zone.

    It is a date of TOML or Python, or text that can mean only one day, such as 2021/03/01 or 1 March 2021.
    Its ``calendar`` may have days that the real one has not.
    """
    text = value.isoformat() if isinstance(value, date) else _in_iso_form(name, str(value).strip())
    parts = re.fullmatch(r"(\d{4})-(\d\d)-(\d\d)(.*)", text)
    day = calendar_seconds(int(parts[1]), int(parts[2]), int(parts[3]), calendar) if parts else None
    try:
        when = datetime.fromisoformat(f"1970-01-01{parts[4]}" if parts and day is not None else text)
    except ValueError:
        raise InputError(f"{name} must be a date such as 2016-02-01T12:00, not {value!r}") from None
    time = (when if when.tzinfo else when.replace(tzinfo=UTC)).timestamp()
    return time if day is None else float(to_date(day + time, calendar))


def shared_calendar(calendars: Iterable[str]) -> str:
    """The calendar that all of these are, or else the real one."""
    distinct = set(calendars)
    return distinct.pop() if len(distinct) == 1 else REAL


@dataclass(frozen=True)
class Clock:
    """The clock of a run, which reads zero at the date ``start`` (s since 1970) and follows a calendar."""

    start: float
    calendar: str = REAL

    def date(self, elapsed: ArrayLike) -> Any:
        """The date (s since 1970) at which the clock reads ``elapsed`` (s)."""
        return to_date(from_date(self.start, self.calendar) + np.asarray(elapsed), self.calendar)

    def elapsed(self, date: ArrayLike) -> Any:
        """What the clock reads (s) at a date (s since 1970)."""
        return from_date(date, self.calendar) - from_date(self.start, self.calendar)

    def labels(self, elapsed: ArrayLike) -> NDArray[Any]:
        """The time axis of an output whose records are at these readings (s) of the clock."""
        return date_labels(self.date(elapsed), self.calendar)

    def text(self, elapsed: float = 0.0) -> str:
        """The date at a reading (s) of the clock, as text."""
        return date_text(self.date(elapsed), self.calendar)
