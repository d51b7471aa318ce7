"""The component's configuration, checked once."""

import math
import sys
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bandmodule.cells.bins import CONVENTIONS, Bins, make_bins
from bandmodule.cells.buffers import PRECISIONS, WaveForm, model_bytes
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import FIELD, FIELDS, MODES, ON_REQUEST, WIND
from bandmodule.keys import FINITE, POSITIVE, Key, Keys, Numbers, key, keys_of
from bandmodule.physics.choices import PRESETS, Options, Physics, choose_options
from bandmodule.physics.ice import IceForm
from bandmodule.runtime.files import check_writable
from bandmodule.runtime.memory import require_bytes
from bandmodule.runtime.partition import Cells
from bandmodule.runtime.threads import thread_count
from bandmodule.settings import Section
from bandmodule.units import factor
from bandmodule_bmi.domain import GridKeys, read_domain

if TYPE_CHECKING:  # a host without a forcing is spared the readers, and the memory that they take
    from bandmodule.forcing.forcing import Forcing, ForcingOnGrid

NO_END = sys.float_info.max  # BMI's end time for a run that has none
# [output] and [ensemble] are left for ``bandmodule run``, so that one file serves both.
_SECTIONS = ("grid", "spectrum", "physics", "propagation", "ice", "units", "forcing", "output", "ensemble")
# The keys of [units], each with the units that the component works in.
OWN_UNITS = {
    each.units_key or each.name: each.units for each in FIELDS if each.is_input and each.units_key != "none"
}


@dataclass(frozen=True, eq=False)
class TimeKeys(Keys):
    """The clock, in seconds."""

    step: float | None = key(
        None,
        "The time step. A host must give it; a run takes an hour, or less if its files do.",
        between=POSITIVE,
    )
    start: float = key(0.0, "What a host's clock reads at first.", between=FINITE)
    end: float | None = key(
        None, "What it reads at last. By default a host has no end, and a run ends with its files."
    )
    duration: float | None = key(
        None,
        "The seconds from the start, or from the restart that is read, in place of `end`.",
        between=POSITIVE,
    )


@dataclass(frozen=True, eq=False)
class BinKeys(Keys):
    """The bins of a spectrum. A model with a forcing may leave all three to it."""

    frequencies: Numbers = key(..., "The centres (Hz), in the host's order.")
    directions: Numbers = key(
        ..., "The centres (degrees), in the host's order, evenly spaced round the circle."
    )
    convention: str = key(..., "What the directions mean.", choices=CONVENTIONS)


@dataclass(frozen=True, eq=False)
class RestartKeys(Keys):
    """Files from which a model continues."""

    read: Path | None = key(None, "Start from this file.")
    write: Path | None = key(None, "Write this file at the end.")
    every: float | None = key(
        None, "Also write it whenever the clock passes a multiple of these seconds.", between=POSITIVE
    )


@dataclass(frozen=True, eq=False)
class TopKeys(Keys):
    """The keys above every heading."""

    mode: str = key(..., "What a step does.", choices=MODES)
    preset: str | None = key(
        None, "Sets the physics that you leave unset to what agrees best with measurements.", choices=PRESETS
    )
    table: Path | None = key(None, "The table of kernels, in place of the shipped one.")
    precision: str = key("double", "Of the arrays that the host sees.", choices=PRECISIONS)
    threads: int | None = key(None, "Threads for each rank. Results do not depend on it.")
    time: TimeKeys = key(..., "")
    restart: RestartKeys = key(..., "")


@dataclass(frozen=True, eq=False)
class Config:
    """Everything that ``initialize`` reads. Times are in seconds."""

    mode: str
    table: Path | None
    dtype: type[np.floating]
    threads: int
    step: float
    start: float
    end: float
    duration: float | None
    grid: Grid
    spacing: tuple[float, float] | None  # (dy, dx) of a grid given by its shape
    bins: Bins
    options: Options
    ice: IceForm
    waves: WaveForm
    starts: Mapping[str, float]  # the values at which the configuration starts inputs
    is_tile: bool  # the grid is cut by rows or columns
    units: Mapping[str, str]  # the host's own, by key of [units]
    restart_from: Path | None
    restart_to: Path | None
    restart_every: float | None

    @property
    def physics(self) -> Physics:
        return self.options.physics

    def force(self, forcing: "Forcing", cells: Cells) -> "ForcingOnGrid":
        """The forcing on these cells of the model."""
        return forcing.on_grid(
            cells,
            self.mode,
            self.grid,
            self.spacing is not None,
            self.bins,
            self.options,
            self.ice,
            self.table,
        )


def read_top(top: Section) -> TopKeys:
    keys = TopKeys.of(top, _SECTIONS)
    keys.time.refuse(["end"] * bool(keys.time.duration), "cannot go with time.duration")
    if keys.restart.every and not keys.restart.write:
        raise keys.restart.error("every", "needs restart.write, the file to write")
    return keys


def wave_form(top: Section) -> WaveForm:
    return WaveForm.of(top.section("spectrum"), keys_of(BinKeys))


def _bins(spectrum: Section, forcing: "Forcing | None") -> Bins:
    spectrum = spectrum.only(keys_of(BinKeys))
    if forcing and not spectrum.values:
        return forcing.default_bins()
    keys = BinKeys.of(spectrum)
    try:
        return make_bins(keys.frequencies, keys.directions, keys.convention)
    except InputError as error:
        raise InputError(f"{spectrum.source}: in [spectrum], {error}") from None


def _units(units: Section) -> dict[str, str]:
    for name, declared in units.allow(*OWN_UNITS).values.items():
        if not isinstance(declared, str) or not declared.strip() or factor(declared, OWN_UNITS[name]) is None:
            raise units.error(name, f"is {declared!r}, which cannot be converted to {OWN_UNITS[name]!r}")
    return dict(units.values)


def _asked_inputs(top: Section) -> tuple[Section, dict[str, float | None]]:
    """The configuration without the keys that ask for inputs, and any first value of each."""
    asked: dict[str, float | None] = {}
    rest = dict(top.values)
    for record in (FIELD[name] for name in ON_REQUEST):
        heading, name = record.asked_by.split(".")
        section = top.section(heading)
        # A number for a key of the physics is one for every cell, and needs no input.
        if name in section and (isinstance(section.values[name], str) or name not in keys_of(Physics)):
            kinds = (bool,) if record.name in WIND else (float, str)
            if (
                value := Key("", record.valid, ["input"]).checked(
                    section.name(name), section.values[name], kinds
                )
            ) is not False:
                asked[record.name] = value if isinstance(value, float) else None
            rest[heading] = {other: each for other, each in rest[heading].items() if other != name}
    return replace(top, values=rest), asked


def parse_config(
    top: Section,
    forcing: "Forcing | None" = None,
    *,
    grid: Grid | None = None,
    step: float | None = None,
    end: float = NO_END,
    waves: WaveForm | None = None,
    own_cells: int | None = None,
) -> Config:
    """Check a configuration, whose ``forcing`` is already open if it has one.

    ``grid``, ``step`` and ``end`` stand in for what it lacks, and ``waves`` replaces the forms of [spectrum].
    ``own_cells`` is the number of cells on this rank, for the check of memory; by default it has all.
    """
    top, asked = _asked_inputs(top)
    keys, units, host_form = read_top(top), _units(top.section("units")), wave_form(top)
    mode, time, restart, dtype, waves = (
        keys.mode,
        keys.time,
        keys.restart,
        PRECISIONS[keys.precision],
        waves or host_form,
    )
    if (end := min(end if time.end is None else time.end, NO_END)) < time.start:
        early = (
            f"before time.start, which is {time.start:g} s"
            if time.start
            else "negative: the clock starts at 0"
        )
        raise time.error("end", f"cannot be {early}")
    if (step := time.step or step) is None:
        raise time.error("step", "is missing; it must be a number of seconds")
    if restart.write:
        check_writable(restart.write, (top.source, keys.table, top.section("grid").path("file")))
    restart_from = restart.read
    if time.duration and restart.read and restart.read == restart.write and not restart.read.exists():
        restart_from = None
        text = f"there is no {restart.read} yet, so this first cycle starts from calm, unbroken ice"
        warnings.warn(text, BandmoduleWarning, stacklevel=2)
    bins, defaults = _bins(top.section("spectrum"), forcing), {}
    if forcing:
        defaults = {"open_water": "carried"} | ({"open_concentration": 0} if forcing.where == "edges" else {})
    users = ["run", *["sizeless"] * (not forcing.gives_sizes)] if forcing and forcing.gives_ice else ["host"]
    options = choose_options(
        keys.preset,
        top.section("physics"),
        top.section("propagation"),
        *users,
        **defaults,
    )
    ice = IceForm.of(
        top.section("ice"),
        percent=math.isclose(factor(units.get("concentration", "1"), "1") or 1, 0.01),
        inputs=[name for name in ON_REQUEST if name in asked or (forcing and name in forcing.inputs)],
    )
    if ice.wind and mode != "propagate":
        given = "physics.wind" if WIND[0] in asked else "forcing.wind"
        raise top.error(
            given, "belongs to propagate mode; in source mode the host's own wave model has the wind"
        )
    if ice.diameter_edges:
        ice.refuse(
            ["floe_diameter_is"], "cannot go with ice.diameter_edges, whose classes replace the diameter"
        )
    if forcing and forcing.gives_ice:
        ice = replace(forcing.ice_form(restart_from), inputs=ice.inputs)
    if waves.source_term and mode == "propagate" and waves.outgoing != "directional":
        raise waves.error(
            "source_term", 'in propagate mode is that of the outgoing waves, so they must be "directional"'
        )
    directional = "directional" in (waves.incoming, waves.outgoing)
    if "spectrum" in units and not directional:
        raise top.section("units").error("spectrum", "is for directional spectra, and there are none")
    shape = bins.frequencies.size, bins.directions.size

    def check_size(cells: int) -> None:
        own = cells if own_cells is None else own_cells
        needed = model_bytes(mode, cells, own, bins, dtype, (options.physics, ice, waves))
        if "spectrum" in units:  # the host's own copies
            needed += (2 + (mode == "band")) * own * math.prod(shape) * np.dtype(dtype).itemsize
        work = f"a grid of {cells:,} cells with {shape[0]} frequencies and {shape[1]} directions"
        shorter = 'precision = "single", shorter forms of spectrum.incoming and spectrum.outgoing, or '
        require_bytes(needed, work, f"Use {shorter * directional}more MPI ranks")

    cells = GridKeys.of(top.section("grid"))
    grid, spacing = read_domain(cells, grid, check_size)
    return Config(
        mode=mode,
        table=keys.table,
        dtype=dtype,
        threads=thread_count(keys.threads),
        step=step,
        start=time.start,
        end=end,
        duration=time.duration,
        grid=grid,
        spacing=spacing,
        bins=bins,
        options=options,
        ice=ice,
        waves=waves,
        starts={name: value for name, value in asked.items() if value is not None},
        is_tile=bool(cells.rows or cells.columns),
        units=units,
        restart_from=restart_from,
        restart_to=restart.write and restart.write.absolute(),  # the host may change folder
        restart_every=restart.every,
    )
