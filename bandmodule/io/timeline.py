"""Which records of a series make up a given moment."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.errors import BandmoduleWarning
from bandmodule.io.calendars import DAY, REAL, date_text, from_date, month_of, month_start, shared_calendar

_LONGEST_GAP = 3.5  # usual intervals; across more, records are lacking. Our choice


class Span(NamedTuple):
    """When a record holds, in seconds since 1970. The three times of a snapshot are equal."""

    start: float
    time: float
    end: float
    calendar: str = REAL
    yearly: bool = False  # it is of a climatology, and holds in every year


@dataclass(frozen=True, eq=False)
class Timeline:
    """Records in rising order of time (s since 1970). One with bounds is a mean, and holds between them."""

    starts: NDArray[np.float64]
    times: NDArray[np.float64]
    ends: NDArray[np.float64]
    interval: float  # s; the usual one between records, or zero for a single record
    calendar: str = REAL
    yearly: bool = False

    def describe(self) -> str:
        """The first and last dates, in words."""
        first, last = (date_text(time, self.calendar) for time in (self.starts[0], self.ends[-1]))
        span = first if first == last else f"{first} to {last}"
        return span if self.calendar == REAL else f"{span} ({self.calendar})"

    def between_middles(self) -> "Timeline":
        """With each mean as a value at its middle. The first and the last still hold out to their bounds."""
        middles = (self.starts + self.ends) / 2
        return replace(
            self, starts=np.append(self.starts[0], middles[1:]), ends=np.append(middles[:-1], self.ends[-1])
        )

    @cached_property
    def _in_own_calendar(self) -> NDArray[np.float64]:
        return from_date(np.stack([self.starts, self.ends]), self.calendar)

    def _in_own_year(self, time: float) -> float:
        """The same day and hour in the year that a climatology's records are dated in."""
        first, month = month_of([self.starts[0], time], REAL)
        own = first + (month - first) % 12
        begins, ends = month_start([own, own + 1], REAL)
        return min(begins + time - month_start(month, REAL), ends - 1)

    def weights(self, time: float) -> list[tuple[int, float]]:
        """The number and share of each record that makes up a moment (s since 1970); none if all are far.

        Between two records the shares are linear. Beyond an end, or in a gap, the nearest record holds for
        half the usual interval, or to its own bounds.
        """
        time = from_date(self._in_own_year(time) if self.yearly else time, self.calendar)
        starts, ends = self._in_own_calendar
        before = int(np.searchsorted(starts, time, side="right")) - 1
        after = before + 1
        if before >= 0 and time <= ends[before]:
            return [(before, 1.0)]
        if before >= 0 and after < starts.size:
            gap = starts[after] - ends[before]
            if gap <= _LONGEST_GAP * self.interval:
                share = (time - ends[before]) / gap
                return [(before, 1 - share), (after, share)]
        for record in (max(before, 0), min(after, starts.size - 1)):
            if starts[record] == ends[record] and abs(time - starts[record]) <= self.interval / 2:
                return [(record, 1.0)]
        return []

    def warn_if_far(self, times: NDArray[np.float64], what: str) -> None:
        """Warn if a lone record of ``what`` is used at ``times`` more than a day outside its own."""
        far = times[(times < self.starts[0] - DAY) | (times > self.ends[-1] + DAY)]
        if far.size:
            text = f"the only record of the {what}, of {self.describe()}, is used for {date_text(far[-1])}"
            warnings.warn(text, BandmoduleWarning, stacklevel=2)


def make_timeline(
    records: Sequence[Span | None] | NDArray[np.float64], calendar: str = REAL
) -> tuple[Timeline, NDArray[np.int64]]:
    """Records in order of time, and the place of each among those given. Of two of one time, the last stays.

    They are spans, or an array [record, (start, time, end)] of seconds since 1970 in the ``calendar``.
    """
    spans = [
        each if isinstance(each, Span) else Span._make((*np.asarray(each), calendar, False))
        for each in records
    ]
    calendar, yearly = shared_calendar(each.calendar for each in spans), all(each.yearly for each in spans)
    table = np.array([each[:3] for each in spans], dtype=float)
    order = len(table) - 1 - np.unique(table[::-1, 1], return_index=True)[1]
    starts, times, ends = table[order].T
    if (np.diff(starts) <= 0).any() or (ends[:-1] >= (starts + ends)[1:] / 2).any():
        # Running means, and sums from one start, overlap: their bounds do not say which record holds.
        starts = ends = times
    interval = float(np.median(np.diff(from_date(times, calendar)))) if order.size > 1 else 0.0
    yearly = yearly and order.size > 1 and times[-1] - times[0] < 366 * DAY
    return Timeline(starts, times, ends, interval, calendar, yearly), order


def records_at(timeline: Timeline | None, date: float) -> list[tuple[int, float]]:
    """The records that make up a date, with their shares; a lone record holds at every date."""
    parts = timeline.weights(date) if timeline and timeline.interval else [(0, 1.0)]
    return [(number, share) for number, share in parts if share > 0]
