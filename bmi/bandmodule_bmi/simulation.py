"""A run in progress: the stepping core, the host's buffers and the clock."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.buffers import fields_of
from bandmodule.cells.model import Model
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import Field, Flag
from bandmodule.io.output.restart import (
    Setup,
    date_attributes,
    read_restart,
    restart_date,
    restart_time,
    write_restart,
)
from bandmodule.physics.ice import doubt_percent
from bandmodule.runtime.files import PathLike
from bandmodule.runtime.partition import Cells, Partition
from bandmodule.table.file import open_table
from bandmodule.units import convert
from bandmodule_bmi.config import NO_END, Config
from bandmodule_bmi.grids import CELLS, GRID_AXES, SCALAR, SPECTRA, describe_grids

if TYPE_CHECKING:
    from bandmodule.forcing.forcing import ForcingOnGrid

_ROUNDING = 1e-9  # of a step: times this close are the same time


def host_units(record: Field, units: Mapping[str, str]) -> str:
    """Those in which the host keeps a field, given its [units]."""
    return units.get(record.units_key or record.name, record.units)


def _scales(units: Mapping[str, str], records: Iterable[Field]) -> dict[str, float]:
    """The size of the host's unit in the core's, for each field where they differ."""
    declared = [each for each in records if host_units(each, units) != each.units]
    scales = {each.name: convert(1.0, host_units(each, units), each.units, each.name) for each in declared}
    return {name: scale for name, scale in scales.items() if scale != 1}


class _Interval:
    """Several steps that the host sees as one: it gets their mean stress, and hears of any break or limit."""

    def __init__(self, model: Model) -> None:
        self._fields, self._seconds = model.fields, 0.0
        self._sums: dict[str, Any] = {
            name: 0.0 for name, each in model.records.items() if each.over_steps == "mean"
        }
        self._latest: dict[str, Any] = {
            name: 0.0 for name, each in model.records.items() if each.over_steps == "latest"
        }
        self._limited: Any = 0

    def add(self, seconds: float) -> None:
        """Count the step that has just been taken."""
        self._seconds += seconds
        for name, total in self._sums.items():
            self._sums[name] = total + seconds * self._fields[name].astype(float)
        for name, before in self._latest.items():
            self._latest[name] = np.where(self._fields[name] == 0, before, self._fields[name])
        self._limited = self._limited | self._fields["flags"] & Flag.STRESS_LIMITED.value

    def finish(self, seconds: float) -> None:
        """Count the last step, and put the results in the fields."""
        if self._seconds:
            self.add(seconds)
            means = {name: total / self._seconds for name, total in self._sums.items()}
            for name, values in (means | self._latest).items():
                self._fields[name][:] = values
            self._fields["flags"][:] |= self._limited


class Simulation:
    """What exists between ``initialize`` and ``finalize``. See `Model` for the partition and kept cells."""

    def __init__(
        self,
        config: Config,
        partition: Partition | None = None,
        forcing: "ForcingOnGrid | None" = None,
        kept_cells: Cells | None = None,
        extra: Mapping[str, NDArray[Any]] | None = None,
    ) -> None:
        self._extra = extra or {}  # the driver's own arrays over the cells, which restarts keep too
        self.config, self.time, self._forcing = config, config.start, forcing
        records = fields_of(config.mode, config.physics, config.ice, config.waves)
        # A host may read what its forcing gives, but anything that it wrote there would be lost.
        forced = forcing.forcing.inputs if forcing and not forcing.forcing.gives_ice else ()
        self.variables = {
            each.bmi: replace(each, intent="out") if each.name in forced else each
            for each in records.values()
        }
        used = {CELLS, SPECTRA, SCALAR, *(GRID_AXES.index(each.axes) for each in records.values())}
        grids = describe_grids(config.grid, config.spacing, config.bins, config.ice, partition)
        self.grids = {identifier: grid for identifier, grid in grids.items() if identifier in used}
        self._scales = _scales(config.units, self.variables.values())
        self._setup = Setup(
            config.mode, config.grid, config.bins, config.physics.breakup, config.ice, {**self._scales}
        )
        self._percent_unconfirmed = config.ice.percent
        if config.ice.percent:  # which the core reads itself
            del self._scales["concentration"]
        partition = partition or Partition(config.grid.size)
        with partition.ranks.raise_on_all():
            table = open_table(config.table)
        self.model = Model(
            config.mode,
            table,
            config.grid,
            config.bins,
            config.physics,
            dtype=config.dtype,
            threads=config.threads,
            ice=config.ice,
            waves=config.waves,
            propagation=config.options.propagation,
            partition=partition,
            incoming=forcing if config.waves.incoming == "forcing" else None,
            kept_cells=kept_cells,
            keeps_floes=bool(forcing and forcing.forcing.gives_ice),
        )
        for name, value in config.starts.items():
            self.model.fields[name][:] = value
        if config.restart_to:
            self.model.expect_saving()
        if config.mode == "propagate" and partition.ranks.rank == 0:
            config.options.warn_if_undamped(stacklevel=3)
        self._fields = {field: values.reshape(-1) for field, values in self.model.fields.items()}
        self.buffers: dict[str, NDArray[Any]] = self._fields | {
            field: self._fields[field] / scale for field, scale in self._scales.items()
        }
        if config.restart_from:
            self.load(config.restart_from)
        if config.duration:
            self.config = replace(config, end=self.time + config.duration)

    @np.errstate(over="ignore")  # a fill value may go beyond single precision
    def _convert(self, intent: str) -> None:
        """Carry the variables that the host keeps in other units into the core, or out of it."""
        for one in self.variables.values():
            if one.intent == intent and one.name in self._scales:
                host, core, scale = self.buffers[one.name], self._fields[one.name], self._scales[one.name]
                if intent == "in":
                    np.multiply(host, scale, out=core)
                else:
                    np.divide(core, scale, out=host)

    @np.errstate(over="ignore")
    def _convert_broken(self, scale: float) -> None:
        """Change the host's diameters where the step has; the others stay to the last bit."""
        host, core = self.buffers["floe_diameter"], self._fields["floe_diameter"]
        np.divide(core, scale, out=host, where=np.abs(core - host * scale) > 1e-6 * core)
        np.copyto(self.buffers["broken_diameter"], host, where=self._fields["broken_diameter"] == core)

    @property
    def _slack(self) -> float:
        """Seconds. A clock that counts from a distant epoch has fewer digits left for the step."""
        return max(_ROUNDING * self.config.step, 4 * math.ulp(self.time))

    def _confirm_percent(self) -> None:
        """Look once at the first ice of a host that declares percent."""
        cover, ranks = self.model.fields["concentration"].T, self.model.partition.ranks
        most = float(ranks.max(cover.max(where=self.model.sea & (cover <= 101), initial=0)))  # more is fill
        self._percent_unconfirmed = most == 0
        if ranks.rank == 0:
            doubt_percent(most)

    def _warn_if_no_waves(self, forcing: "ForcingOnGrid") -> None:
        """A run says so at its end, which a host never shows us."""
        cells, ranks = np.flatnonzero(self.model.fields["significant_height"] > 0), self.model.partition.ranks
        if not ranks.any(forcing.known(cells).any()) and ranks.rank == 0:
            text = "no cell gets waves from [forcing] at first; check that it covers the host's open water"
            warnings.warn(text, BandmoduleWarning, stacklevel=2)

    def _step(self, seconds: float, then: float, ending: _Interval | None = None) -> None:
        if self._percent_unconfirmed:
            self._confirm_percent()
        self._convert("in")
        is_first = self._forcing and not self._forcing.has_started
        if self._forcing:
            self._forcing.apply(self.model, then)
        self.model.step(seconds)
        if self._forcing:
            if is_first and not self._forcing.forcing.gives_ice:
                self._warn_if_no_waves(self._forcing)
            self._forcing.warn_if_left_calm(self.model, then - self.config.start)
        if ending:
            ending.finish(seconds)
        self._convert("out")
        if "floe_diameter" in self._scales and (scale := self._scales.get("broken_diameter")):
            self._convert_broken(scale)
        before, self.time = self.time, then
        path, every = self.config.restart_to, self.config.restart_every
        slack = self._slack
        if path and every and (then + slack) // every > (before + slack) // every:
            self.save(path)

    def update(self) -> None:
        """Take one whole step."""
        step = self.config.step
        self._step(step, float(Decimal(repr(self.time)) + Decimal(repr(step))))  # ten of 0.1 s make 1 s

    def update_until(self, time: float) -> None:
        """Step to exactly ``time``."""
        step, slack = self.config.step, self._slack
        if not time < NO_END or self.time + step == self.time:
            raise InputError(f"cannot step to the time {time:g} s: it is never reached")
        if time < self.time - slack:
            raise InputError(f"cannot step to {time:g} s, which is in the past: the time is {self.time:g} s")
        # The other modes keep no waves between steps, so one step spans any interval.
        interval = _Interval(self.model)
        while self.config.mode == "propagate" and time - self.time > step + slack:
            self.update()
            interval.add(step)
        left = time - self.time
        if left > slack:
            self._step(step if abs(left - step) <= slack else left, time, interval)
        self.time = time

    def _host_copies(self) -> dict[str, NDArray[Any]]:
        """The host's own arrays, and its buffers of what it keeps in other units."""
        return {**self._extra} | {
            f"host_{field}": self.buffers[field].reshape(self.model.fields[field].shape)
            for field in self._scales
        }

    def save(self, path: PathLike, more: Mapping[str, Any] | None = None) -> None:
        """Write a restart file, with ``more`` global attributes."""
        partition, state = self.model.partition, self._host_copies()
        dated = date_attributes(self._forcing.forcing.clock, self.time) if self._forcing else {}
        with partition.ranks.abort_on_error():
            write_restart(
                path, self.model.state() | state, self.time, self._setup, partition, {**dated, **(more or {})}
            )

    def load(self, path: PathLike) -> None:
        """Continue from a restart file."""
        partition, copies = self.model.partition, self._host_copies()
        with partition.ranks.abort_on_error():
            with partition.ranks.raise_on_all():
                state, time = read_restart(path, self.model.arrays() | copies, self._setup, partition)
            self.model.restore(state)
        for name in copies.keys() & state.keys():
            copies[name][:] = state[name]
        self.time = time
        if self._forcing:
            self._forcing.has_started = bool(restart_date(path) or time)
            self.time = restart_time(path, self._forcing.forcing.clock)
