"""``[forcing]``, opened, and then put on a model's cells to fill its inputs before each step."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.bins import Bins, make_bins
from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.cells.model import Model
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import WIND
from bandmodule.forcing.ice import IceFiles, ice_form, ice_on_grid, open_ice, unbroken_floes
from bandmodule.forcing.inflow import Inflow
from bandmodule.forcing.inputs import FieldSeries, input_on_grid, open_input
from bandmodule.forcing.keys import OTHER_KEYS, PLAIN_INPUTS, ForcingKeys
from bandmodule.forcing.waves import WaveForcing, open_waves, waves_on_grid
from bandmodule.forcing.wind import open_wind
from bandmodule.io.calendars import Clock, date_text, parse_date, shared_calendar
from bandmodule.io.grids.layout import has_sizes
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.ice.series import IceSeries
from bandmodule.io.output.restart import Dated, restart_date
from bandmodule.io.timeline import Timeline
from bandmodule.io.waves.idealised import ParametricSea, default_bins
from bandmodule.io.waves.parameter_files import WaveSeries
from bandmodule.io.waves.snapshot import Snapshot
from bandmodule.io.waves.spectra_series import SpectraSeries
from bandmodule.keys import keys_of
from bandmodule.physics.choices import Options
from bandmodule.physics.ice import ICE_EDGE, IceForm, read_ice
from bandmodule.physics.wind import HIGHEST_FREQUENCY
from bandmodule.runtime.partition import Cells
from bandmodule.settings import Section

_UNDATED_START = 946_684_800.0  # 2000-01-01
# The usual upper limit of the marginal ice zone is a concentration of 0.8; packing may store a little less.
_PACK_ICE = 0.795
_LOOSE_ICE = 0.305  # ERA5 has waves up to a concentration of 0.3
_NOT_FOR_HOSTS = (
    "ice",
    "edge",
    "floe_sizes",
    "evolve",
    "land_mask",
    "land_variable",
    "land_value",
    *keys_of(IceOptions),
)
FileSeries = IceSeries | WaveSeries | SpectraSeries | FieldSeries


@dataclass(frozen=True, eq=False)
class Forcing:
    """What [forcing] names, and the times, grid and bins that follow from it."""

    keys: ForcingKeys
    gives_ice: bool  # false if a host does
    ice: IceFiles | None  # None if it is constant, or the host's
    waves: WaveForcing
    inputs: Mapping[str, float | FieldSeries]  # the other fields that it gives
    paths: tuple[Path, ...]
    restart: Dated | None  # that the model begins from, if it knows its date

    @cached_property
    def series(self) -> dict[str, FileSeries]:
        """All that is read from files, by its key of [forcing]."""
        found: dict[str, Any] = {"ice": self.ice.series, "thickness": self.ice.thickness} if self.ice else {}
        found |= {"waves" if self.keys.waves else "spectra": self.waves, **self.inputs}
        if self.keys.wind is not None:  # one series gives both components
            found["wind"], _ = (found.pop(name) for name in WIND)
        return {key: each for key, each in found.items() if isinstance(each, FileSeries)}

    @property
    def gives_sizes(self) -> bool:
        """Whether anything says how large the floes are."""
        return (
            "floe_diameter" in self.keys
            or "floe_sizes" in self.keys
            or bool(self.ice and self.ice.series.has_sizes)
        )

    @property
    def where(self) -> str | None:
        """Where the user lets the waves in."""
        keys = self.keys
        return keys.sea.where if keys.sea else keys.waves_where or keys.spectra_where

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
        keys = [key for key in ("spectra", "waves", "ice", "thickness", "wind") if key in self.timelines]
        for key in sorted(keys, key=lambda key: self.timelines[key].yearly):
            line = self.timelines[key]
            if line.yearly and date_text(line.starts[0]).startswith("2000"):  # so dated for want of a year
                raise self.keys.error(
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
        calendar = self.keys.calendar or calendar
        if self.keys.start is None:
            return Clock(self.restart.clock.start if self.restart else self._first_date(), calendar)
        return Clock(parse_date(self.keys.given.name("start"), self.keys.start, calendar), calendar)

    @property
    def end(self) -> float | None:
        """The clock (s) at which the first of the forcings that change runs out."""
        ends = [float(self.clock.elapsed(timeline.ends[-1])) for timeline in self.changing.values()]
        if isinstance(self.waves, ParametricSea) and self.waves.times.size > 1:
            ends.append(self.waves.times[-1])
        return min(ends, default=None)

    def ice_form(self, restart: Path | None) -> IceForm:
        """The classes of floe size and the categories of thickness that it gives."""
        return ice_form(self.ice, self.keys, restart)

    def on_grid(self, cells: Cells, *target: Any) -> "ForcingOnGrid":
        """On one rank's cells of a model, which the fields of `Target` describe."""
        return ForcingOnGrid(self, Target(*target), cells)

    def default_grid(self) -> Grid | None:
        """The grid of the ice, else that of the waves, else the sites of either."""
        grids = [self.ice.series.grid if self.ice and not np.isnan(self.ice.series.grid.x).all() else None]
        grids.append(None if isinstance(self.waves, ParametricSea) else self.waves.grid)
        return min(filter(None, grids), key=lambda grid: not has_sizes(grid), default=None)

    def default_bins(self) -> Bins:
        """Those of the spectra, else bins that hold the sea; with a wind, continued to its short waves."""
        if isinstance(self.waves, ParametricSea):
            bins = self.waves.default_bins()
        else:
            bins = self.waves.bins if isinstance(self.waves, SpectraSeries) else default_bins()
        highest = bins.frequencies.max()
        if WIND[0] not in self.inputs or highest >= HIGHEST_FREQUENCY:
            return bins
        more = highest * 1.1 ** np.arange(1, np.log(HIGHEST_FREQUENCY / highest) / np.log(1.1) + 1)
        return make_bins(np.append(np.sort(bins.frequencies), more), bins.directions, bins.convention)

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

    def check_span(self, dates: Floats, warn: bool = True) -> None:
        """Refuse a run whose steps end at dates (s since 1970) that the files do not cover."""
        for key, timeline in self.timelines.items():
            if not timeline.interval:
                if warn:
                    timeline.warn_if_far(dates, key)
            elif (date := next((date for date in dates if not timeline.weights(date)), None)) is not None:
                if timeline.starts[0] < date < timeline.ends[-1]:
                    after = np.searchsorted(timeline.starts, date)
                    first, last = (
                        date_text(each, self.clock.calendar)
                        for each in (timeline.ends[after - 1], timeline.starts[after])
                    )
                    site = (
                        f" of {self.keys.given.values['spectra_site']!r}"
                        if key == "spectra" and "spectra_site" in self.keys
                        else ""
                    )
                    raise InputError(
                        f"the record{site} in forcing.{key} has a gap from {first} to {last}, which is too "
                        "long to interpolate across; fill it, or end the run before it and start another "
                        "after it"
                    )
                raise InputError(
                    f"forcing.{key} covers {timeline.describe()}, with no record near "
                    f"{date_text(date, self.clock.calendar)}; set forcing.start and time.end"
                    + ", or hold the ice at one date with forcing.ice_time"
                    * (key in ("ice", "thickness"))
                )


def _open_inputs(top: Section, own_files: Sequence[Path], gives_ice: bool) -> dict[str, float | FieldSeries]:
    forcing, grid, found = top.section("forcing"), top.section("grid"), {}
    for name in PLAIN_INPUTS:
        places = [forcing, grid] if name == "depth" and gives_ice else [forcing]  # a run's may be in [grid]
        places = [each for each in places if name in each or f"{name}_variable" in each]
        if len(places) > 1:
            raise grid.error(name, f"cannot go with forcing.{name}")
        if places:
            found[name] = open_input(places[0], name, own_files, forcing.path("ice_grid"))
    for name in WIND:
        if name in found and "wind" in forcing:
            raise forcing.error(name, "cannot go with forcing.wind")
        if name not in found and found.keys() & set(WIND):
            raise forcing.error(name, "is missing; the wind needs both components")
    return found | (open_wind(forcing, forcing.path("ice_grid")) if "wind" in forcing else {})


def open_forcing(top: Section, stack: ExitStack, gives_ice: bool = True) -> Forcing:
    """Read [forcing] and open its files, which ``stack`` closes."""
    if "forcing" not in top:
        given = "the ice and the waves. bandmodule init writes one" if gives_ice else "the waves"
        raise top.error("[forcing]", f"is missing: it gives {given}")
    section = top.section("forcing")
    if not gives_ice and (ignored := list(section.only(_NOT_FOR_HOSTS).values)):
        text = f"{section.name(ignored[0])} is ignored, because the host gives the ice and the land"
        warnings.warn(
            text + "".join(f"; so is forcing.{name}" for name in ignored[1:]), BandmoduleWarning, stacklevel=2
        )
        section = section.without(*ignored)
    keys = ForcingKeys.of(section, OTHER_KEYS)
    ice, waves = open_ice(keys, top.path("table")) if gives_ice else None, open_waves(keys, stack)
    paths = [*(ice.paths if ice else ()), *keys.waves, *keys.spectra, *filter(None, [keys.land_mask])]
    grids = filter(None, [top.section("grid").path("file"), section.path("ice_grid")])
    inputs = _open_inputs(top, [*grids, *paths], gives_ice)
    paths += [
        path
        for each in inputs.values()
        if isinstance(each, FieldSeries)
        for files in each.files_of_records()
        for path in sorted(files)
    ]
    # A run that reads a restart and writes one may be resumed after the first has been removed.
    restarts = [top.section("restart").path(key) for key in ("read", "write")]
    restart = next((restart_date(path) for path in restarts if restarts[0] and path and path.exists()), None)
    return Forcing(keys, gives_ice, ice, waves, inputs, tuple(dict.fromkeys(paths)), restart)


class Target(NamedTuple):
    """The model that is forced."""

    mode: str
    grid: Grid
    by_shape: bool  # the grid is given by its shape, so a file of that shape lies on it
    bins: Bins
    options: Options
    ice: IceForm
    table: Path | None


def _inflow(forcing: Forcing, target: Target, uniform: bool) -> Inflow:
    are_spectra = isinstance(forcing.waves, SpectraSeries)
    # Spectra that differ from place to place are believed wherever they are given.
    where = forcing.where or ("open_water" if are_spectra and not uniform else "ocean")
    if where == "edges" or are_spectra:
        closing = np.inf
    elif forcing.ice or not forcing.gives_ice:
        closing = _PACK_ICE
    else:  # behind an idealised edge the sea comes from the water; uniform ice has no way in but the edges
        closing = ICE_EDGE if forcing.keys.edge else np.inf
    return Inflow(target.grid, target.options.propagation, where, closing)


class ForcingOnGrid:
    """A forcing on one rank's ``cells`` of a model.

    The model asks it for the incoming spectra of a few cells at a time, with `known` and `fill`.
    """

    def __init__(self, forcing: Forcing, target: Target, cells: Cells) -> None:
        keys, (mode, grid, by_shape, bins, options, form, table) = forcing.keys, target
        self.forcing, self.cells = forcing, cells
        self.factors: Mapping[str, float] = {}  # on the height of the waves and on inputs, in an ensemble
        self.has_started = False  # the model holds the floes and the waves of an earlier step
        for its_mode, names in (
            ("band", ["width", "normal"]),
            ("source", ["evolve"]),
            ("propagate", ["where", "waves_where", "spectra_where"]),
        ):
            for each in filter(None, [keys, keys.sea] * (mode != its_mode)):
                each.refuse(names, f"belongs to {its_mode} mode")
        self._ice = ice_on_grid(forcing.ice, keys, form, grid, by_shape, cells) if forcing.gives_ice else None
        self._floes = unbroken_floes(keys, form, options.physics, table)
        self._inputs = {
            name: input_on_grid(name, given, grid, by_shape, cells) for name, given in forcing.inputs.items()
        }
        carried = mode == "propagate" and options.propagation.open_water == "carried"
        self.waves = waves_on_grid(forcing.waves, keys, grid, bins, cells, carried)
        self._inflow = _inflow(forcing, target, self.waves.uniform) if mode == "propagate" else None
        self._now: Snapshot
        self._watches = not form.wind and not self.waves.uniform  # for a sea that is left calm
        self._height_in_files = np.zeros(cells.size)

    def known(self, cells: Cells) -> NDArray[np.bool_]:
        """Whether each of these, counted among the rank's cells, is given waves in this step."""
        return self._now.given[cells]

    def fill(self, cells: Cells, out: NDArray[np.floating]) -> None:
        self._now.fill(cells, out)
        if "height" in self.factors:
            out *= self.factors["height"] ** 2

    def warn_if_left_calm(self, model: Model, seconds: float) -> None:
        """After a step: warn, once, where the files have a sea that only the wind can have raised.

        The waves have had these ``seconds`` to come from the open sea. Every rank calls it.
        """
        if not self._watches or not self._inflow:
            return
        expected = self._height_in_files
        calm = (expected > 1.0) & (model.fields["significant_height"] < 0.2 * expected)
        if not model.partition.ranks.any(calm.any()):
            return
        whole = model.partition.on_whole_grid(np.where(calm, expected, 0.0), 0.0)
        self._watches = not self._inflow.past_waiting(whole > 0, seconds).any()
        if not self._watches and model.partition.ranks.rank == 0:
            warnings.warn(
                f"the wave files have up to {whole.max():.1f} m in loose ice or enclosed "
                "water that are left nearly calm here. If the wind raised that sea, the forecast there is "
                "too low: give forcing.wind",
                BandmoduleWarning,
                stacklevel=2,
            )

    def apply(self, model: Model, time: float) -> None:
        """Set the inputs of the step that ends when the clock reads ``time`` (s). Every rank calls it."""
        fields, partition, date = model.fields, model.partition, self.forcing.clock.date(time)
        evolve, is_first = self.forcing.keys.evolve, not self.has_started
        with partition.ranks.gather_warnings():
            if self._ice is None:  # a run knows its span, and checks it before it starts
                self.forcing.check_span(np.array([date]), warn=is_first)
            ice = self._ice(date) if self._ice else {}
            if ice and self._floes.field not in ice:
                self._floes.feed(fields, is_first)
                if model.breaker:
                    model.breaker.unbroken = self._floes.size
            for name, values in (ice | {name: at(date) for name, at in self._inputs.items()}).items():
                fields[name][:] = values * self.factors[name] if name in self.factors else values
            self.has_started = True
            if evolve and not is_first:
                fields["incoming"][:] = fields["outgoing"]
                return
            self._now = self.waves.at(time, date)
            # The model's own reading, so that the two agree on which cells are open water.
            cleaned = read_ice(fields, model.medium.form, model.sea, model.table) if self._inflow else None
        if self._inflow and cleaned:
            concentration = np.where(cleaned.missing, np.nan, cleaned.concentration)
            self._height_in_files = np.where(concentration < _LOOSE_ICE, self._now.height, 0.0)
            self._now = self._inflow.limit(self._now, concentration, partition)
        if evolve:
            self.fill(np.arange(self.cells.size), fields["incoming"])
