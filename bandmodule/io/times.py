"""Which variables of a file date its records."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.errors import InputError
from bandmodule.io.calendars import DAY, REAL, calendar_named, month_of, month_start, parse_date
from bandmodule.io.epochs import decode_dates, is_date
from bandmodule.io.timeline import Span
from bandmodule.io.variables import Variable, attribute, beside, candidates, decoded, is_numeric, named, texts
from bandmodule.units import factor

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
    said = (attribute(time, "calendar"), attribute(time, "calendar_type"))
    return next(
        filter(None, (*said, attribute(time.group, "config_calendar_type"))), ""
    )  # the last is MPAS's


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
    """When the values of a variable are valid.

    Parameters
    ----------
    variables
        Those of its file.
    like
        The variable.
    space
        Its dimensions that cannot be time.

    Returns
    -------
    TimeAxis or None
        None if nothing dates it.
    """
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
