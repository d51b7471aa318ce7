"""A run's configuration, checked and matched to its forcing before anything is written."""

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bandmodule.cells.buffers import WaveForm, model_bytes
from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid, refuse_degrees
from bandmodule.errors import InputError
from bandmodule.fields import ON_REQUEST, WIND
from bandmodule.forcing.forcing import Forcing, ForcingOnGrid, open_forcing
from bandmodule.forcing.ice import IceFiles, ice_on_grid, total_concentration
from bandmodule.forecast.grid import REGION_KEYS, cut_region, with_named_land
from bandmodule.forecast.output import Output, OutputKeys, plan_outputs
from bandmodule.io.grids.layout import has_sizes, read_grid
from bandmodule.io.output.records import FilePlan
from bandmodule.io.output.restart import restart_time
from bandmodule.physics.choices import as_text
from bandmodule.runtime.claim import Claim
from bandmodule.runtime.files import check_writable
from bandmodule.runtime.memory import require_bytes
from bandmodule.runtime.partition import Cells, Ranks
from bandmodule.settings import Section
from bandmodule_bmi.config import NO_END, Config, TopKeys, parse_config, read_top, wave_form

_LONGEST_DEFAULT_STEP = 3600.0  # s
_SWELL_SPEED = 20.0  # m/s; the group speed at a period of 25 s
_MOST_STEPS = 10_000_000
_LATEST = 250e9  # s since 1970; a date has four digits for the year
_ROUNDING = 1e-6  # of a step or an interval: times this close are the same time
_OWN_BYTES = 800  # for each cell of the grid: records of ice, the ocean and the ways to it, and a map
# The rough cost of a cell of ice to the rank that keeps it, if one of water or land costs 1.
_COST_OF_ICE = {"band": 5.0, "source": 2.0, "propagate": 1.0}


def _with_region(top: Section, forcing: Forcing) -> tuple[Section, Grid | None]:
    """The configuration without the keys of [grid] that only a run has, and the grid that they give."""
    depth = ("depth", "depth_variable")
    section = (
        top.section("grid")
        .allow("shape", "spacing", "angle", "file", "rows", "columns", *REGION_KEYS, *depth)
        .without(*depth)
    )
    if not (region := list(section.only(REGION_KEYS).values)):
        return replace(top, values={**top.values, "grid": section.values}), forcing.default_grid()
    for name in section.without("file", *region).values:
        raise section.error(region[0], f"cannot go with grid.{name}")
    grid = read_grid(path) if (path := section.path("file")) else forcing.default_grid()
    if grid is None:
        raise section.error(region[0], "cuts the grid of grid.file or of the forcing, and neither has one")
    return top.without("grid"), cut_region(grid, section)


def _refuse_keys_of_hosts(keys: TopKeys) -> None:
    for name in keys.given.only(["ice", "units"]).values:
        raise keys.error(f"[{name}]", "describes a host's arrays; for a run, use the options of [forcing]")
    keys.time.refuse(["start"], "sets a host's clock; a run starts at forcing.start")
    if wave_form(keys.given).source_term:
        raise keys.error(
            "spectrum.source_term", "is for a host's own wave model, and a run does not write it"
        )
    for name, value in keys.given.section("physics").only(ON_REQUEST).values.items():
        if isinstance(value, str):
            raise keys.error(
                f"physics.{name}",
                f"must be a number, as a run has no host to give it; forcing.{name} takes files",
            )


def _component_config(keys: TopKeys, forcing: Forcing, spectra_are_written: bool) -> Config:
    """The forcing gives the grid, bins, step and end that the configuration lacks."""
    top, grid = _with_region(keys.given, forcing)
    if grid is None and forcing.ice and not top.section("grid").values:
        raise InputError(
            f"{forcing.ice.paths[0]} has no coordinates; name the file that has them with forcing.ice_grid, "
            "or give [grid] shape and spacing"
        )
    # Spectra of the whole grid are kept only if they are written, or may be fed to a later step.
    kept = spectra_are_written or (keys.mode == "source" and keys.restart.write)
    config = parse_config(
        top,
        forcing,
        grid=grid,
        step=min([_LONGEST_DEFAULT_STEP, *(timeline.interval for timeline in forcing.changing.values())]),
        end=NO_END if forcing.end is None else max(forcing.end, 0),
        waves=WaveForm() if forcing.keys.evolve else WaveForm("forcing", "directional" if kept else "none"),
        own_cells=0,  # they are counted once the grid has been divided
    )
    if config.end == NO_END and not config.duration:
        raise keys.time.error(
            "end", "is missing, and the forcing has no last time to take it from; give it, or time.duration"
        )
    files = [*forcing.paths, *filter(None, [keys.given.section("grid").path("file")])]
    grid = with_named_land(config.grid, forcing.keys, files, config.spacing is not None)
    if config.mode == "propagate" or (config.mode == "band" and "width" not in forcing.inputs):
        if not has_sizes(grid):
            needed = (
                "a band then needs forcing.width" if config.mode == "band" else "waves cannot travel on them"
            )
            raise top.error("[grid]", f"is missing, and the forcing has only points: {needed}")
        refuse_degrees(grid, None if config.mode == "band" else config.step * _SWELL_SPEED, coarsest=5.0)
    elif not has_sizes(grid):
        east = np.ones(grid.size, dtype=complex)
        grid = replace(grid, step_x=east, step_y=1j * east)
    return replace(config, grid=grid)


def _own_cells(ranks: Ranks, config: Config, forcing: Forcing) -> Cells:
    """This rank's block of cells, such that all ranks have about the same work under the first ice.

    A block is a band of rows, so that the forcing that it needs lies together in the files. In propagate mode
    the model then shares out the carrying of waves by itself.
    """
    grid, cells = config.grid, np.arange(config.grid.size)
    if ranks.size == 1:
        return cells
    files = forcing.ice and IceFiles(forcing.ice.series.concentration_alone(), None, [])
    ice = ice_on_grid(files, forcing.keys, config.ice, grid, config.spacing is not None, cells)
    cover = total_concentration(ice(forcing.restart.date if forcing.restart else forcing.clock.date(0.0)))
    cost = np.where(cover > 0, _COST_OF_ICE[config.mode], 1.0)
    return cells[((np.cumsum(cost) - cost / 2) * ranks.size / cost.sum()).astype(int) == ranks.rank]


def _check_memory(config: Config, cells: int, forcing_bytes: int) -> None:
    """Refuse a rank that has no room for its ``cells``. The component checks the waves that it carries."""
    grid, bins = config.grid, config.bins
    forms = config.physics, config.ice, config.waves
    needed = model_bytes(config.mode, grid.size, cells, bins, config.dtype, forms)
    work = f"a grid of {grid.size:,} cells with {bins.frequencies.size} frequencies"
    work += f" and {bins.directions.size} directions"
    fewer = "no output.spectra, " * (config.waves.outgoing == "directional")
    advice = f'Use {fewer}precision = "single", a smaller region, or more MPI ranks'
    require_bytes(needed + forcing_bytes + grid.size * _OWN_BYTES, work, advice)


def _check_outputs(
    top: Section, config: Config, forcing: Forcing, outputs: Sequence[Path], tracks: Sequence[Path]
) -> None:
    """Refuse an output or a restart file that cannot be written, or would replace an input or each other."""
    inputs = (top.source, config.table, top.section("grid").path("file"), *forcing.paths, *tracks)
    for output in outputs:
        check_writable(output, (*inputs, config.restart_from))
    places = {output.resolve() for output in outputs}
    if len(places) < len(outputs):
        raise top.error("output.stations.file", "is also the output; choose another name")
    if config.restart_to:
        check_writable(config.restart_to, inputs)
        if config.restart_to.resolve() in places:
            raise top.error("restart.write", "is also the output; choose another name")


class Timetable(NamedTuple):
    """Times of the run's clock, in seconds. Every record falls at the end of a step."""

    steps: Floats  # the end of each
    records: list[Floats]  # of each output file
    restarts: Floats  # the ends of steps after which a restart is written; the last step is not among them


def _timetable(
    top: Section, config: Config, forcing: Forcing, begin: float, intervals: Sequence[float]
) -> Timetable:
    """The timetable of a run whose clock starts at ``begin`` (s), for files with these intervals (s)."""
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
            "time.duration" if config.duration else "time.end",
            f"is too late: a run has at most {_MOST_STEPS:,} steps, and dates of four digits",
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
    return Timetable(steps, records[:-1], steps[:-1][np.diff(periods)[:-1] > 0])


@dataclass(frozen=True, eq=False)
class Forecast:
    """A run's configuration, checked and matched to its forcing."""

    top: Section
    config: Config
    forcing: Forcing
    on_grid: ForcingOnGrid
    outputs: Sequence[Output]
    claim: Claim  # on the files that are written; it is taken when the run starts
    checksums: dict[str, str] = field(default_factory=dict)  # of each input file, as it was first seen

    @property
    def begin(self) -> float:
        """What the clock reads (s) when the run starts afresh."""
        restart = self.config.restart_from
        return restart_time(restart, self.forcing.clock) if restart else 0.0

    def end(self, begin: float) -> float:
        return begin + self.config.duration if self.config.duration else self.config.end

    def files_until(self, time: float) -> list[Path]:
        """The files that the results depend on, up to a reading (s) of the clock."""
        restart = self.config.restart_from
        read, write = (self.top.section("restart").path(name) for name in ("read", "write"))
        if restart and (not restart.exists() or (read and write and read.resolve() == write.resolve())):
            restart = None
        others = filter(None, (self.config.table, self.top.section("grid").path("file"), restart))
        return [*self.forcing.files_until(self.forcing.clock.date(time)), *others]

    @property
    def attributes(self) -> dict[str, str]:
        """What the output files say of the run."""
        return {
            "start": self.forcing.clock.text(),
            "configuration": json.dumps(
                self.top.values, default=lambda value: as_text(value) if callable(value) else str(value)
            ),
            **self.config.options.recorded(self.config.mode == "propagate"),
        }

    def plan(self, begin: float) -> tuple[Timetable, list[FilePlan]]:
        """The steps and the files of the run, if its clock begins at ``begin`` (s)."""
        intervals = [output.interval for output in self.outputs]
        timetable = _timetable(
            self.top, replace(self.config, end=self.end(begin)), self.forcing, begin, intervals
        )
        records = zip(self.outputs, timetable.records, strict=True)
        return timetable, [
            each.contents(self.forcing.clock, times, self.attributes) for each, times in records
        ]


class Member(NamedTuple):
    """One run of an ensemble, with files of its own. The control has no factors."""

    output: Path
    restart_from: Path | None
    restart_to: Path | None
    factors: Mapping[str, float]  # on the dissipation, the incoming height and the ice's strength

    def output_keys(self, keys: OutputKeys) -> OutputKeys:
        """Only the control writes spectra."""
        is_control, stations = not self.factors, keys.stations
        stations = stations and replace(stations, file=None, spectra=stations.spectra and is_control)
        return replace(keys, stations=stations, spectra=keys.spectra and is_control)

    def config(self, config: Config) -> Config:
        physics, factors = config.physics, self.factors
        if factors:
            dissipation = physics.dissipation_factor * factors["dissipation"]
            strength = physics.strength * factors["strength"]
            physics = replace(physics, dissipation_factor=dissipation, flexural_strength=strength)
        options = replace(config.options, physics=physics)
        return replace(config, options=options, restart_from=self.restart_from, restart_to=self.restart_to)

    @property
    def on_forcing(self) -> dict[str, float]:
        """The factors on what the forcing gives. A wind sea's height goes about as the square of the wind."""
        height = self.factors["height"]
        wind = dict.fromkeys(WIND, height**0.5)
        return {"height": height, "flexural_strength": self.factors["strength"], **wind}


def prepare_forecast(
    top: Section, path: Path, stack: ExitStack, ranks: Ranks, member: Member | None = None
) -> Forecast:
    """Check a configuration and open its forcing, which ``stack`` closes. The ranks exchange nothing."""
    keys, output = read_top(top), OutputKeys.of(top.section("output"))
    _refuse_keys_of_hosts(keys)
    forcing = open_forcing(top, stack)
    if member:
        output, path = member.output_keys(output), member.output
    config = _component_config(keys, forcing, output.spectra)
    config = member.config(config) if member else config
    outputs = plan_outputs(output, config, path)
    _check_outputs(
        top,
        config,
        forcing,
        [each.path for each in outputs],
        output.stations.tracks if output.stations else (),
    )
    on_grid = config.force(forcing, _own_cells(ranks, config, forcing))
    if member and member.factors:
        outputs = [each.only(["significant_height", "broken_fraction"]) for each in outputs]
        on_grid.factors = member.on_forcing
    _check_memory(config, on_grid.cells.size, on_grid.waves.kept_bytes)
    claim = Claim([*(each.path for each in outputs), *filter(None, [config.restart_to])])
    return Forecast(top, config, forcing, on_grid, outputs, claim)
