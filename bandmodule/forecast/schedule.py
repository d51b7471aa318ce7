"""When a run steps, and when it writes a record."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bandmodule.cells.geometry import Floats
from bandmodule.errors import InputError
from bandmodule.forecast.forcing import Forcing
from bandmodule.settings import Section
from bandmodule_bmi.config import Config

_MOST_STEPS = 10_000_000
_LATEST = 250e9  # s since 1970; a date has four digits for the year
_ROUNDING = 1e-6  # of a step or an interval: times this close are the same time


class Schedule(NamedTuple):
    """Times of the run's clock, in seconds. Every record falls at the end of a step."""

    steps: Floats  # the end of each
    records: list[Floats]  # of each output file
    restarts: Floats  # the ends of steps after which a restart is written; the last step is not among them


def record_interval(section: Section, config: Config) -> float:
    """The seconds between the records that a section asks for."""
    interval = section.number("interval", config.step)
    if not 0 < interval < math.inf:
        raise section.error("interval", "must be a finite number of seconds above zero")
    return interval


def make_schedule(
    top: Section, config: Config, forcing: Forcing, begin: float, intervals: Sequence[float]
) -> Schedule:
    """The schedule of a run whose clock starts at ``begin`` (s), for files with these intervals (s)."""
    shortest = min(config.step, *intervals)
    slack = _ROUNDING * shortest
    if config.end <= begin + slack:
        spans = "".join(f"; forcing.{key} covers {line.describe()}" for key, line in forcing.changing.items())
        raise InputError(
            f"there is nothing to run: the clock starts at {begin:g} s, {forcing.clock.text(begin)}, "
            f"and ends at {config.end:g} s{spans}"
        )
    if config.end - begin > _MOST_STEPS * max(shortest, 1.0) or forcing.clock.start + config.end > _LATEST:
        raise top.error(
            "time.end", f"is too late: a run has at most {_MOST_STEPS:,} steps, and dates of four digits"
        )
    if config.end - begin > _MOST_STEPS * shortest:
        key = ("time.step", "output.interval", "output.stations.interval")[
            [config.step, *intervals].index(shortest)
        ]
        raise top.error(key, f"is too short: {shortest:g} s makes more than {_MOST_STEPS:,} steps")

    def multiples(period: float) -> Floats:
        times = period * np.arange(math.floor(begin / period), math.ceil(config.end / period))
        return np.append(times[(times > begin + slack) & (times < config.end - slack)], config.end)

    steps, records = np.array([config.end]), []
    for period in (*intervals, config.step):
        times = multiples(period)
        existing = steps[np.searchsorted(steps, times - slack)]
        records.append(np.where(np.abs(existing - times) <= slack, existing, times))
        steps = np.union1d(steps, records[-1])
    periods = (np.append(begin, steps) + slack) // (config.restart_every or np.inf)
    return Schedule(steps, records[:-1], steps[:-1][np.diff(periods)[:-1] > 0])
