"""The [forcing] section of a run: its ice and its waves, and the times, grid and bins that they imply."""

from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from bandmodule.cells.bins import Bins
from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import InputError
from bandmodule.forecast.ice_forcing import ICE_KEYS, IceFiles, open_ice
from bandmodule.forecast.land import LAND_KEYS
from bandmodule.forecast.wave_forcing import WAVE_KEYS, Waves, open_waves
from bandmodule.io.calendars import Clock, date_text, parse_date, shared_calendar
from bandmodule.io.grids.layout import has_sizes
from bandmodule.io.ice.series import IceSeries
from bandmodule.io.output.restart import Dated, restart_date
from bandmodule.io.timeline import Timeline
from bandmodule.io.waves.idealised import ParametricSea, default_bins
from bandmodule.io.waves.parameter_files import WaveSeries
from bandmodule.io.waves.spectra_series import SpectraSeries
from bandmodule.settings import Section

_UNDATED_START = 946_684_800.0  # 2000-01-01


@dataclass(frozen=True, eq=False)
class Forcing:
    """What [forcing] names, opened. ``ice`` is None for constant ice."""

    section: Section
    ice: IceFiles | None
    waves: Waves
    paths: tuple[Path, ...]
    restart: Dated | None = None  # that the run begins from, if it knows its date

    @property
    def series(self) -> dict[str, IceSeries | WaveSeries | SpectraSeries]:
        """All that is read from files, by its key of [forcing]."""
        found: dict[str, IceSeries | WaveSeries | SpectraSeries | None] = {}
        if self.ice:
            found |= {"ice": self.ice.series, "thickness": self.ice.thickness}
        if not isinstance(self.waves, ParametricSea):
            found["waves" if isinstance(self.waves, WaveSeries) else "spectra"] = self.waves
        return {key: series for key, series in found.items() if series is not None}

    @property
    def timelines(self) -> dict[str, Timeline]:
        """The dates of the files that have any."""
        return {key: each.timeline for key, each in self.series.items() if each.timeline is not None}

    @property
    def changing(self) -> dict[str, Timeline]:
        """The dates of the files that have several, but for climatologies, which hold in every year."""
        return {key: line for key, line in self.timelines.items() if line.interval and not line.yearly}

    def _first_date(self) -> float:
        if changing := self.changing:
            return max(timeline.starts[0] for timeline in changing.values())
        keys = [key for key in ("spectra", "waves", "ice", "thickness") if key in self.timelines]
        for key in sorted(keys, key=lambda key: self.timelines[key].yearly):
            line = self.timelines[key]
            if line.yearly and date_text(line.starts[0]).startswith("2000"):  # so dated for want of a year
                raise self.section.error(
                    key, "is a climatology; give forcing.start, or hold one month with forcing.ice_time"
                )
            return line.starts[0]
        return _UNDATED_START

    @cached_property
    def clock(self) -> Clock:
        """The run's clock. It reads 0 at forcing.start; or else when that of a restart did; or else at the
        first date that all files cover."""
        calendar = shared_calendar(line.calendar for line in self.changing.values())
        if self.restart and not self.changing:
            calendar = self.restart.clock.calendar
        if "start" not in self.section:
            return Clock(self.restart.clock.start if self.restart else self._first_date(), calendar)
        name = f"{self.section.source}: forcing.start"
        return Clock(parse_date(name, self.section.values["start"], calendar), calendar)

    @property
    def end(self) -> float | None:
        """The clock (s) at which the first of the forcings that change runs out."""
        ends = [float(self.clock.elapsed(timeline.ends[-1])) for timeline in self.changing.values()]
        if isinstance(self.waves, ParametricSea) and self.waves.times.size > 1:
            ends.append(self.waves.times[-1])
        return min(ends, default=None)

    def default_grid(self) -> Grid | None:
        """The grid of the ice, else that of the waves, else the sites of either."""
        grids = [self.ice.series.grid if self.ice and not np.isnan(self.ice.series.grid.x).all() else None]
        grids.append(None if isinstance(self.waves, ParametricSea) else self.waves.grid)
        return min(filter(None, grids), key=lambda grid: not has_sizes(grid), default=None)

    def default_bins(self) -> Bins:
        """Those of the spectra, else bins that hold the sea."""
        if isinstance(self.waves, ParametricSea):
            return self.waves.default_bins()
        return self.waves.bins if isinstance(self.waves, SpectraSeries) else default_bins()

    def files_until(self, date: float) -> list[Path]:
        """The files that a run has read by a date (s since 1970), but for those of later records."""
        read: set[Path] = set()
        later: set[Path] = set()
        for series in self.series.values():
            line, files = series.timeline, series.files_of_records()
            parts = line.weights(date) if line and line.interval and not line.yearly else []
            count = 1 + max((number for number, share in parts if share > 0), default=len(files))
            read, later = read.union(*files[:count]), later.union(*files[count:])
        return [path for path in self.paths if path in read or path not in later]

    def check_span(self, dates: Floats) -> None:
        """Refuse a run whose steps end at dates (s since 1970) that the files do not cover."""
        for key, timeline in self.timelines.items():
            if not timeline.interval:
                timeline.warn_if_far(dates, key)
            elif (date := next((date for date in dates if not timeline.weights(date)), None)) is not None:
                raise InputError(
                    f"forcing.{key} covers {timeline.describe()}, with no record near "
                    f"{date_text(date, self.clock.calendar)}; set forcing.start and time.end"
                    + ", or hold the ice at one date with forcing.ice_time"
                    * (key in ("ice", "thickness"))
                )


def open_forcing(top: Section, stack: ExitStack) -> Forcing:
    """Read [forcing] and open its files, which ``stack`` closes."""
    if "forcing" not in top:
        raise top.error("[forcing]", "is missing: it gives the ice and the waves. bandmodule init writes one")
    section = top.section("forcing").allow(
        "start", "width", "normal", "evolve", *ICE_KEYS, *WAVE_KEYS, *LAND_KEYS
    )
    ice = open_ice(section, top.path("table"))
    waves, wave_files = open_waves(section, stack)
    paths = (*(ice.paths if ice else ()), *wave_files, *filter(None, [section.path("land_mask")]))
    # A run that reads a restart and writes one may be resumed after the first has been removed.
    restarts = [top.section("restart").path(key) for key in ("read", "write")]
    restart = next((path for path in restarts if restarts[0] and path and path.exists()), None)
    return Forcing(section, ice, waves, paths, restart_date(restart) if restart else None)
