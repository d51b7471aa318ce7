"""A run's configuration, checked and matched to its forcing before anything is written."""

import json
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from bandmodule.forecast.configuration import check_memory, check_outputs, component_config
from bandmodule.forecast.depth import depth_file, read_depth
from bandmodule.forecast.dividing import own_cells
from bandmodule.forecast.feeding import Feeder, make_feeder
from bandmodule.forecast.forcing import Forcing, open_forcing
from bandmodule.forecast.ice_forcing import whole_concentration
from bandmodule.forecast.output import Output, read_outputs
from bandmodule.forecast.schedule import Schedule, make_schedule
from bandmodule.io.output.records import Contents
from bandmodule.runtime.claim import Claim
from bandmodule.runtime.partition import Ranks
from bandmodule.settings import Section
from bandmodule_bmi.config import Config


@dataclass(frozen=True, eq=False)
class Forecast:
    """A run's configuration, checked and matched to its forcing."""

    top: Section
    config: Config
    forcing: Forcing
    feeder: Feeder
    outputs: Sequence[Output]
    detected: Sequence[str]  # what is read from the files, a line for each kind
    claim: Claim  # on the files that are written; it is taken when the run starts
    checksums: dict[str, str] = field(default_factory=dict)  # of each input file, as it was first seen

    def files_until(self, time: float) -> list[Path]:
        """The files that the results depend on, up to a reading (s) of the clock."""
        config, grid = self.config, self.top.section("grid")
        restart, written = config.restart_from, config.restart_to
        if restart and (not restart.exists() or (written and restart.resolve() == written.resolve())):
            restart = None
        others = filter(None, (config.table, grid.path("file"), depth_file(grid), restart))
        return [*self.forcing.files_until(self.forcing.clock.date(time)), *others]

    @property
    def attributes(self) -> dict[str, str]:
        """What the output files say of the run."""
        return {
            "start": self.forcing.clock.text(),
            "configuration": json.dumps(self.top.values, default=str),
            **self.config.options.recorded(self.config.mode == "propagate"),
        }

    def plan(self, begin: float) -> tuple[Schedule, list[Contents]]:
        """The steps and the files of the run, if its clock begins at ``begin`` (s)."""
        intervals = [output.interval for output in self.outputs]
        schedule = make_schedule(self.top, self.config, self.forcing, begin, intervals)
        dates = [self.forcing.clock.labels(times) for times in schedule.records]
        return schedule, [
            each.contents(own, self.attributes) for each, own in zip(self.outputs, dates, strict=True)
        ]


def prepare_forecast(top: Section, output: Path, stack: ExitStack, ranks: Ranks) -> Forecast:
    """Check a configuration and open its forcing, which ``stack`` closes. The ranks exchange nothing."""
    forcing = open_forcing(top, stack)
    config = component_config(top, forcing)
    outputs = read_outputs(top, config, output)
    check_outputs(top, config, forcing, [each.path for each in outputs])
    detected = [f"{key}: {series.detected}" for key, series in forcing.series.items()]

    grid, ice_grid = top.section("grid"), forcing.section.path("ice_grid")
    files = [*filter(None, [grid.path("file"), ice_grid]), *forcing.paths]
    depth, source = read_depth(grid, config.grid, files, ice_grid, config.spacing is not None)
    detected += [f"depth: {source}"] if source else []

    cells = np.arange(config.grid.size)
    if ranks.size > 1:
        cover = whole_concentration(
            forcing.ice,
            forcing.section,
            config,
            forcing.restart.date if forcing.restart else forcing.clock.date(0.0),
        )
        cells = own_cells(ranks, config.mode, cover)
    feeder = make_feeder(forcing, config, depth, cells)
    check_memory(config, cells.size, feeder.waves.kept_bytes)
    claim = Claim([*(each.path for each in outputs), *filter(None, [config.restart_to])])
    return Forecast(top, config, forcing, feeder, outputs, detected, claim)
