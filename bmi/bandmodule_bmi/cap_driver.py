"""What a NUOPC driver tells the cap: its attributes, and when and where restart files are written.

The attributes are those that the drivers of CESM and UFS give every component, and their meaning follows
``alarmInit`` of CESM's shared code. Intervals count from the start of this run, as the mediator's do.
"""

import glob
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from bandmodule.errors import InputError
from bandmodule.io.calendars import DAY, calendar_seconds, date_text, month_of, month_start, to_date

_SECONDS = {"nsecond": 1.0, "nminute": 60.0, "nhour": 3600.0, "nday": DAY}
_MONTHS = {"nmonth": 1, "monthly": 1, "nyear": 12, "yearly": 12}
_OPTIONS = ("none", "never", "end", "date", "nstep", *_SECONDS, *_MONTHS)


@dataclass(frozen=True)
class Attributes:
    """The text of those that are set, by name."""

    texts: Mapping[str, str]

    def text(self, name: str) -> str:
        return self.texts.get(name, "").strip("\"' ")

    def is_true(self, name: str) -> bool:
        """As Fortran reads a logical."""
        return self.text(name).lower().lstrip(".").startswith("t")

    def number(self, name: str) -> float:
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eEdD][-+]?\d+)?", text := self.text(name)):
            raise InputError(f"the attribute {name} must be a number, not {text!r}")
        return float(text.lower().replace("d", "e"))

    def count(self, name: str) -> int:
        if (number := self.number(name)) < 1 or not number.is_integer():
            raise InputError(f"the attribute {name} must be a whole number from 1, not {self.text(name)!r}")
        return int(number)


def _hours_of_ufs() -> list[float]:
    """Those of ``restart_fh``, at which every component of UFS writes a restart."""
    path = Path("model_configure")
    line = path.is_file() and re.search(
        r"^\s*restart_fh:([\d. \t]*)", path.read_text("latin-1"), re.MULTILINE
    )
    return [float(word) for word in re.findall(r"\d+\.?\d*|\.\d+", line[1])] if line else []


class Restarts:
    """The driver's restarts. Times are seconds since 1970 in its ``calendar``; this run ``begins`` at one."""

    def __init__(self, attributes: Attributes, calendar: str, begins: float) -> None:
        self._attributes, self._calendar, self._begins = attributes, calendar, begins
        self._option = option = attributes.text("restart_option").lower().removesuffix("s") or "none"
        if option not in _OPTIONS:
            raise InputError(
                f"the attribute restart_option cannot be {attributes.text('restart_option')!r}; it may be "
                + ", ".join(each + "s" * (each[0] == "n" and each not in _OPTIONS[:2]) for each in _OPTIONS)
            )
        self._count = (
            attributes.count("restart_n") if option in ("nstep", "nmonth", "nyear", *_SECONDS) else 1
        )
        self._times = [begins + round(3600 * hours) for hours in _hours_of_ufs()]
        if option == "date":
            year, month, day = (attributes.count("restart_ymd") // 100**place for place in (2, 1, 0))
            if (time := calendar_seconds(year, month % 100, day % 100, calendar)) is None:
                raise InputError(f"the attribute restart_ymd, {day}, is no day of the {calendar} calendar")
            self._times.append(time)
        self._steps = [attributes.number(name) for name in attributes.texts if name.endswith("_cpl_dt")]
        self.continues = attributes.is_true("read_restart") or attributes.text("start_type") in (
            "continue",
            "branch",
        )
        self.at_end = option == "end" or attributes.is_true("write_restart_at_endofrun")

    def _month(self, time: float) -> tuple[int, float]:
        month = int(month_of(time, self._calendar))
        return month, time - float(month_start(month, self._calendar))

    def _intervals(self, time: float, step: float) -> int:
        """How many have ended by then."""
        if self._option in _MONTHS:
            (month, within), (first, offset) = self._month(time), self._month(self._begins)
            if self._option.endswith("ly"):  # on the first day of each
                return month // _MONTHS[self._option]
            # From 31 January, a month ends on the last day of February.
            last_day = float(month_start(month + 1, self._calendar)) - (time - within) - DAY
            early = within < min(offset, last_day + offset % DAY)
            return (month - first - early) // (_MONTHS[self._option] * self._count)
        shortest = min((each for each in self._steps if each > 0), default=step)
        unit = shortest if self._option == "nstep" else _SECONDS.get(self._option, math.inf)
        return math.floor((time - self._begins + 1e-3) / (unit * self._count))

    def is_due(self, before: float, after: float) -> bool:
        """At the end of the step between these times."""
        first, last = (self._intervals(time, after - before) for time in (before, after))
        return last > first or any(before < time <= after for time in self._times)

    def _ending(self, time: float) -> str:
        day = date_text(to_date(time, self._calendar), self._calendar).partition("T")[0]
        return f"bandmodule{self._attributes.text('inst_suffix')}.r.{day}-{round(time % DAY):05d}.nc"

    def path(self, time: float) -> Path:
        """Named as the other components of CESM name theirs."""
        case = self._attributes.text("case_name")
        return Path(self._attributes.text("restart_dir"), f"{case}{'.' * bool(case)}{self._ending(time)}")

    def find(self) -> Path | None:
        """That of this run's start, in restart_dir or the working folder. A branch takes another case's."""
        own = self.path(self._begins)
        for path in filter(Path.exists, (own, Path(own.name))):
            return path
        if self._attributes.text("start_type") != "branch":
            return None
        pattern = f"*.{glob.escape(self._ending(self._begins))}"
        found = sorted(own.parent.glob(pattern)) or sorted(Path().glob(pattern))
        if len(found) > 1:
            raise InputError(f"the branch could start from {found[0]} or {found[1]}; name one {own}")
        return next(iter(found), None)
