"""The one stepping core behind the xarray functions, the commands and BMI."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from bandmodule.cells.band.step import Bands, impossible_bands
from bandmodule.cells.batch import Exchange
from bandmodule.cells.bins import Bins
from bandmodule.cells.breaking import Breaker
from bandmodule.cells.buffers import WaveForm, fields_of, make_fields
from bandmodule.cells.geometry import along_axes
from bandmodule.cells.grid import Grid
from bandmodule.cells.moments import make_summary
from bandmodule.cells.propagation.field import Propagation
from bandmodule.cells.source.step import SourceStep, SourceTerm
from bandmodule.cells.spectra import Cells, Incoming, Spectra
from bandmodule.fields import MODES, OUTSIDE_TABLE, Flag
from bandmodule.physics.choices import Physics, PropagationChoices
from bandmodule.physics.ice import Ice, IceForm, count_without_thickness, read_ice, warn_without_thickness
from bandmodule.physics.medium import Medium
from bandmodule.physics.table_range import warn_outside
from bandmodule.runtime.compiling import Array
from bandmodule.runtime.partition import Partition
from bandmodule.runtime.threads import thread_count
from bandmodule.settings import choose
from bandmodule.table.table import Table


def limit_stress(
    stress: NDArray[np.complex128], concentration: Array, limit: float
) -> tuple[NDArray[np.complex128], NDArray[np.bool_]]:
    """The stress (Pa per cell area) shortened to ``limit`` (Pa per ice area), and where that acted.

    Per *ice* area the stress stays finite as the concentration goes to zero. At a sharp edge it can be tens
    of pascals, which sends a trace of ice off faster than an ice model's advection allows. The limit is our
    own remedy.
    """
    allowed, size = limit * concentration, abs(stress)
    limited = size > allowed
    return stress * np.divide(allowed, size, out=np.ones(size.shape), where=limited), limited


@lru_cache(maxsize=2)
def _shelf(*key: Any) -> list[Medium]:
    return []


def kept_medium(table: Table, bins: Bins, physics: Physics, form: IceForm, threads: int = 1) -> Medium:
    """A medium takes far longer to make than to pass one spectrum through, so the last two are kept."""
    chosen, axes = physics.dissipation, (bins.frequencies, bins.frequency_widths)
    law = physics.law if isinstance(chosen, str) else callable(chosen) and id(chosen)
    shelf = _shelf(table, *(each.tobytes() for each in axes), repr((physics, form)), law, threads)
    if not shelf:
        shelf.append(Medium(table, *axes, physics, form, threads))
    return shelf[0]


class Model:
    """Spectra and ice on a grid, and the step that takes the inputs to the outputs.

    ``fields`` holds both, in arrays that are never replaced; ``records`` describes them. Directional spectra
    are [cell, frequency, column] in m² s/rad, with the caller's own order of frequencies and directions. A
    step changes no input, save that in propagate mode the floes that it breaks stay broken.

    Parameters
    ----------
    ice, waves
        The forms in which the host keeps them.
    partition : Partition, optional
        This rank's cells, which are then the only ones in ``fields``.
    incoming : Incoming, optional
        Gives the incoming waves, where ``waves.incoming`` is "forcing".
    kept_cells : array of int, optional
        Cells whose directional spectra ``spectra.kept`` is to hold.
    keeps_floes : bool
        Remember broken ice from step to step, as propagate mode always does.
    """

    def __init__(
        self,
        mode: str,
        table: Table,
        grid: Grid,
        bins: Bins,
        physics: Physics = Physics(),  # noqa: B008 (frozen)
        dtype: DTypeLike = np.float64,
        threads: int | None = None,
        *,
        ice: IceForm = IceForm(),  # noqa: B008
        waves: WaveForm = WaveForm(),  # noqa: B008
        propagation: PropagationChoices = PropagationChoices(),  # noqa: B008
        partition: Partition | None = None,
        incoming: Incoming | None = None,
        kept_cells: Cells | None = None,
        keeps_floes: bool = False,
    ) -> None:
        self.mode = choose("mode", mode, MODES)
        self.table, self.grid, self.bins, self.physics = table, grid, bins, physics
        self.threads, self.partition = thread_count(threads), partition or Partition(grid.size)
        self.warned: set[str] = set()  # of what; models that serve one call may share it
        self.sea = grid.sea[self.partition.cells]
        self.medium = medium = kept_medium(table, bins, physics, ice, self.threads)
        self.records = fields_of(self.mode, physics, ice, waves)
        self.fields = fields = make_fields(self.records, self.sea.size, bins, dtype, medium)
        self._of_ice = [fields[name] for name, each in self.records.items() if each.over_steps]
        summary = make_summary(fields, bins)
        self.spectra = Spectra(self.mode, fields, waves, bins, summary, self.threads, incoming, kept_cells)
        self._waves: Bands | SourceStep | Propagation
        if self.mode == "band":
            self._waves = Bands(medium, bins, grid, self.partition, summary, self.threads)
        elif self.mode == "source":
            self._waves = SourceStep(medium, bins, summary, self.threads)
        else:
            shared = fields, self.spectra, summary, self.threads
            self._waves = Propagation(medium, bins, grid, self.partition, propagation, *shared)
        self.breaker = self._source_term = None
        if physics.breakup:
            self.breaker = Breaker(
                medium, fields, keeps_floes or self.mode == "propagate", self.mode == "propagate"
            )
        if waves.source_term:
            self._source_term = SourceTerm(
                medium, bins, summary, fields["source_term"], fields["source_diagonal"]
            )

    def step(self, seconds: float) -> None:
        """Fill the outputs from the inputs. If they are refused, nothing has changed."""
        with self.partition.ranks.abort_on_error():
            self._step(seconds)

    def _step(self, seconds: float) -> None:
        fields, flags, ranks = self.fields, self.fields["flags"], self.partition.ranks
        with ranks.raise_on_all():
            ice = read_ice(fields, self.medium.form, self.sea, self.table)
        if "thickness" not in self.warned:
            bare = int(ranks.sum(count_without_thickness(fields, self.medium.form, ice, self.sea)))
            self.warned |= {"thickness"} if bare else set()
            if bare and ranks.rank == 0:
                warn_without_thickness(bare)
        if self.breaker:
            ice = self.breaker.as_left(ice, seconds)
        if isinstance(self._waves, Propagation):
            self._propagate(self._waves, ice, seconds)
        else:
            self._step_each_cell(self._waves, ice, seconds)
        missing = np.flatnonzero(flags == Flag.MISSING)
        for values in self._of_ice:
            values[missing] = np.nan
        if "table" not in self.warned and ranks.any((flags & OUTSIDE_TABLE).any()):
            self.warned.add("table")
            if ranks.rank == 0:
                warn_outside(self.table)

    def _clear_outputs(self, missing: NDArray[np.bool_]) -> None:
        self.fields["flags"][:] = np.where(self.sea, missing * np.int32(Flag.MISSING), np.int32(Flag.LAND))
        for values in self._of_ice:
            values[:] = 0
        if self.breaker:
            self.breaker.begin()

    def _step_each_cell(self, waves: Bands | SourceStep, ice: Ice, seconds: float) -> None:
        icy, missing = ice.concentration > 0, ice.missing
        if isinstance(waves, Bands):
            waves.begin(self.fields, ice)
            missing = missing | (icy & impossible_bands(self.fields))
            icy &= ~missing & (self.fields["width"] != 0)
        self._clear_outputs(missing)
        cells = np.flatnonzero(icy)
        for part in self.spectra.batches(cells.size):
            with self.spectra.batch(cells[part]) as batch:
                its_ice = ice.take(batch.cells)
                exchange = waves.step(batch, its_ice, seconds)
                refused = self.fields["flags"][batch.cells] == Flag.MISSING
                if refused.any():
                    self.spectra.pass_through(batch.take(refused))
                    batch, its_ice = batch.take(~refused), its_ice.take(np.flatnonzero(~refused))
                    exchange = Exchange(*(values[~refused] for values in exchange))
                self._record(batch.cells, its_ice, exchange)
                if self.breaker:
                    profile = waves.profile(batch, its_ice) if isinstance(waves, Bands) else None
                    self.breaker.apply(batch.cells, its_ice, exchange.density, profile)
                if self._source_term:
                    spectra = batch.incoming, batch.rows
                    self._source_term.fill(batch.cells, *spectra, its_ice, exchange.density, self.threads)
        self.spectra.pass_cells(np.flatnonzero(~icy))

    def _propagate(self, waves: Propagation, ice: Ice, seconds: float) -> None:
        carried, missing = waves.begin(ice, self.sea, seconds)
        self._clear_outputs(missing)
        cells = np.flatnonzero(carried & (ice.concentration > 0))
        its_ice, exchange = ice.take(cells), waves.step(ice, cells, seconds)
        self._record(cells, its_ice, exchange)
        if self._source_term:
            self._source_term.fill(
                cells, self.fields["outgoing"], cells, its_ice, exchange.density, self.threads
            )
        self.spectra.pass_cells(np.flatnonzero(~carried))
        if self.breaker:
            self.breaker.apply(cells, its_ice, exchange.density, waves.profile(cells, its_ice))
            # A trace of ice in imposed waves takes nothing from them, but they may break it.
            cells = np.flatnonzero(~carried & (ice.concentration > 0))
            self.breaker.apply(cells, ice.take(cells), self.spectra.incoming_density(cells))
        outputs = [name for name, each in self.records.items() if each.axes and not each.is_input]
        broken = ["area_shares" if "area_shares" in self.fields else "floe_diameter"] if self.breaker else []
        waves.boundary.fill_repeats(self.fields[name] for name in outputs + broken)

    def _record(self, cells: Cells, ice: Ice, exchange: Exchange) -> None:
        """Fill the outputs that concern the ice of these cells."""
        fields, stress = self.fields, exchange.stress
        flags = self.medium.flags(ice, exchange.density, exchange.path)
        if self.physics.stress_limit < np.inf:
            stress, limited = limit_stress(stress, ice.concentration, self.physics.stress_limit)
            withheld = along_axes(self.grid, self.partition.cells[cells], exchange.stress - stress)
            fields["withheld_stress_x"][cells], fields["withheld_stress_y"][cells] = withheld
            flags[limited] |= Flag.STRESS_LIMITED
        fields["flags"][cells] |= flags
        fields["stress_x"][cells], fields["stress_y"][cells] = along_axes(
            self.grid, self.partition.cells[cells], stress
        )
        fields["stress_east"][cells], fields["stress_north"][cells] = stress.real, stress.imag
        fields["dissipation"][cells] = exchange.dissipation

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The fields, and what else is kept for every cell."""
        return self.fields | (self.breaker.memory if self.breaker else {})

    def expect_saving(self) -> None:
        """Count the memory of a ``state()`` in later checks."""
        if isinstance(self._waves, Propagation):
            self._waves.will_be_saved = True

    def state(self) -> dict[str, NDArray[Any]]:
        """All that a restart needs of this rank's cells; mostly views."""
        return self.arrays() | (self._waves.state() if isinstance(self._waves, Propagation) else {})

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Take up a ``state()`` of a model like this one. Fields that it lacks keep their values."""
        if isinstance(self._waves, Propagation):
            self._waves.restore(state)
        # Restarts before format version 3 know of no cell that is broken in part.
        whole_cells = {"broken_fraction": 0, "whole_size": np.nan, "breaking_share": 1}
        for name, field in self.arrays().items():
            if name in state:
                field[...] = state[name]
            elif name in whole_cells:
                field[...] = whole_cells[name]
