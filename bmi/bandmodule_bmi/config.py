"""The component's configuration, checked once."""

import math
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bandmodule.cells.bins import CONVENTIONS, Bins, make_bins
from bandmodule.cells.fields import MODES, PRECISIONS, WaveForm
from bandmodule.cells.grid import Grid
from bandmodule.cells.memory_use import model_bytes
from bandmodule.cells.options import Options
from bandmodule.errors import InputError
from bandmodule.physics.choices import Physics
from bandmodule.physics.ice_inputs import IceForm
from bandmodule.runtime.files import check_writable
from bandmodule.runtime.memory import require_bytes
from bandmodule.runtime.threads import thread_count
from bandmodule.settings import Section
from bandmodule.units import factor
from bandmodule_bmi.domain import read_domain
from bandmodule_bmi.forms import WAVE_KEYS, read_depth, read_ice_form, read_options, read_wave_form
from bandmodule_bmi.variables import variables_of

NO_END = sys.float_info.max  # BMI's end time for a run that has none

_SECTIONS = ("time", "grid", "spectrum", "physics", "propagation", "ice", "units", "restart")
_BIN_KEYS = ("frequencies", "directions", "convention")
_SECTIONS_OF_RUN = ("forcing", "output")  # left for ``bandmodule run``, so that one file serves both

# The fields that each key of [units] applies to.
_DECLARED = {
    "spectrum": ("incoming", "transmitted", "reflected", "outgoing"),
    "concentration": ("concentration",),
    "thickness": ("thickness",),
    "floe_diameter": ("floe_diameter", "broken_diameter"),
    "width": ("width",),
    "normal": ("normal",),
    "depth": ("depth",),
}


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
    grid: Grid
    spacing: tuple[float, float] | None  # (dy, dx) of a grid given by its shape
    bins: Bins
    options: Options
    ice: IceForm
    waves: WaveForm
    depth: float | None  # m; at which every cell starts, if it is not the table's
    is_tile: bool  # the grid is cut by rows or columns
    units: Mapping[str, str]  # the host's own, by field
    restart_from: Path | None
    restart_to: Path | None
    restart_every: float | None

    @property
    def physics(self) -> Physics:
        return self.options.physics


def _duration(section: Section, key: str) -> float:
    seconds = section.number(key)
    if not 0 < seconds < math.inf:
        raise section.error(key, f"must be a finite number of seconds above zero, not {seconds:g}")
    return seconds


def _bins(spectrum: Section) -> Bins:
    axes = spectrum.numbers("frequencies"), spectrum.numbers("directions")
    convention = spectrum.choice("convention", CONVENTIONS)
    try:
        return make_bins(*axes, convention)
    except InputError as error:
        raise InputError(f"{spectrum.source}: in [spectrum], {error}") from None


def _units(units: Section) -> dict[str, str]:
    units.allow(*_DECLARED)
    own = {one.field: one.units for one in variables_of("band", False, IceForm(depth=True)).values()}
    for key in units.values:
        declared, target = units.text(key), own[_DECLARED[key][0]]
        if not declared.strip() or factor(declared, target) is None:
            raise units.error(key, f"is {declared!r}, which cannot be converted to {target!r}")
    return {field: units.text(key) for key in units.values for field in _DECLARED[key]}


def parse_config(
    top: Section,
    *,
    grid: Grid | None = None,
    bins: Bins | None = None,
    step: float | None = None,
    end: float = NO_END,
    defaults: Mapping[str, Any] | None = None,
    waves: WaveForm | None = None,
    own_cells: int | None = None,
) -> Config:
    """Check a configuration.

    ``grid``, ``bins``, ``step`` and ``end`` stand in for [grid], [spectrum] and [time] where it lacks them,
    and ``defaults`` for keys of [physics] and [propagation]. ``waves`` replaces the forms of [spectrum].
    ``own_cells`` is the number of cells on this rank, for the check of memory; by default it has all.
    """
    top.allow("mode", "preset", "table", "precision", "threads", *_SECTIONS, *_SECTIONS_OF_RUN)
    time = top.section("time").allow("step", "start", "end")
    units = _units(top.section("units"))
    restart = top.section("restart").allow("read", "write", "every")
    mode = top.choice("mode", MODES)
    dtype = PRECISIONS[top.choice("precision", PRECISIONS, "double")]
    end = min(time.number("end", end), NO_END)
    if not math.isfinite(start := time.number("start", 0.0)):
        raise time.error("start", "must be a finite number of seconds")
    if end < start:
        early = f"before time.start, which is {start:g} s" if start else "negative: the clock starts at 0"
        raise time.error("end", f"cannot be {early}")
    if "every" in restart and "write" not in restart:
        raise restart.error("every", "needs restart.write, the file to write")
    restart_to = restart.path("write")
    if restart_to:
        check_writable(restart_to, (top.source, top.path("table"), top.section("grid").path("file")))
    spectrum = top.section("spectrum").allow(*_BIN_KEYS, *WAVE_KEYS)
    if bins is None or any(key in spectrum for key in _BIN_KEYS):
        bins = _bins(spectrum)
    options, waves = read_options(top, defaults or {}), waves or read_wave_form(top, mode)
    ice = read_ice_form(top, math.isclose(factor(units.get("concentration", "1"), "1") or 1, 0.01))
    directional = "directional" in (waves.incoming, waves.outgoing)
    if "incoming" in units and not directional:
        raise top.section("units").error("spectrum", "is for directional spectra, and there are none")
    shape = bins.frequencies.size, bins.directions.size

    def check_size(cells: int) -> None:
        own = cells if own_cells is None else own_cells
        needed = model_bytes(mode, cells, own, bins, dtype, options.physics.breakup, ice, waves)
        needed += (
            ("incoming" in units) * (2 + (mode == "band")) * own * math.prod(shape) * np.dtype(dtype).itemsize
        )
        work = f"a grid of {cells:,} cells with {shape[0]} frequencies and {shape[1]} directions"
        shorter = 'precision = "single", shorter forms of spectrum.incoming and spectrum.outgoing, or '
        require_bytes(needed, work, f"Use {shorter * directional}more MPI ranks")

    grid, spacing = read_domain(top.section("grid"), grid, check_size)
    return Config(
        mode=mode,
        table=top.path("table"),
        dtype=dtype,
        threads=thread_count(top.integer("threads") if "threads" in top else None),
        step=_duration(time, "step") if step is None or "step" in time else step,
        start=start,
        end=end,
        grid=grid,
        spacing=spacing,
        bins=bins,
        options=options,
        ice=ice,
        waves=waves,
        depth=read_depth(top),
        is_tile=any(key in top.section("grid") for key in ("rows", "columns")),
        units=units,
        restart_from=restart.path("read"),
        restart_to=restart_to and restart_to.absolute(),  # the host may change folder
        restart_every=_duration(restart, "every") if "every" in restart else None,
    )
