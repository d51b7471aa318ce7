"""Restart files: the clock and the stepping core's state, beside the set-up that they belong to.

A file holds the whole grid, in its own order, however many ranks wrote it. Version 2 added the outputs and
the forms of ice that version 1 lacks, and ``wave_frames``. Version 3 added the date, which only a run knows.
Whatever a file lacks is left as the run has it.
"""

import math
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import netCDF4
import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.bins import Bins
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import BUDGET
from bandmodule.io.blocks import block_sizes
from bandmodule.io.calendars import Clock, calendar_named
from bandmodule.physics.ice import IceForm
from bandmodule.runtime.files import PathLike, replacing
from bandmodule.runtime.netcdf import create_netcdf, open_netcdf
from bandmodule.runtime.partition import Cells, ExchangePattern, Partition, Ranks
from bandmodule.version import __version__

FORMAT_VERSION = 3

_FORMAT = "bandmodule restart"
_CHUNK = 1 << 17  # values under one checksum
_ROUNDING = 1e-7  # of the largest value: another machine may project the same grid a little differently

_BLOCK = 1 << 22  # values that are moved at a time
_LABELS_OF_VERSION_1 = {"floe_sizes": "largest", "categories": "none"}
# Arrays without a row for each cell: the same on all ranks, or with a row for each of ``wave_cells``.
_SHARED, _OF_WAVE_CELLS = (*BUDGET, "energy_totals"), ("wave_cells", "wave_spectra", "wave_frames")

State = Mapping[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Setup:
    """What gives the state its meaning, so that a run must share it with the file that it continues."""

    mode: str
    grid: Grid
    bins: Bins
    breakup: bool
    ice: IceForm
    scales: Mapping[str, float]  # of the fields that the host keeps in its own units

    @property
    def labels(self) -> dict[str, str]:
        return {
            "mode": self.mode,
            "convention": self.bins.convention,
            "grid_shape": " x ".join(map(str, self.grid.shape)),
            "breakup": "on" if self.breakup else "off",
            "thickness": "per cell area" if self.ice.thickness_per_cell_area else "the floes' own",
            "unit_scale": ", ".join(f"{name} {scale:.9g}" for name, scale in sorted(self.scales.items()))
            or "1",
            "floe_sizes": " ".join(f"{edge:.9g}" for edge in self.ice.diameter_edges or ())
            or self.ice.floe_diameter_is,
            "categories": str(self.ice.categories or "none"),
        }

    @property
    def arrays(self) -> State:
        return {
            "frequencies": self.bins.frequencies,
            "directions": self.bins.directions,
            "grid_steps": np.stack([self.grid.step_x, self.grid.step_y], dtype=complex).view(float),
            "grid_x": self.grid.x,
            "grid_y": self.grid.y,
            "sea_mask": self.grid.sea.astype(np.int8),
        }


class Dated(NamedTuple):
    """When a restart is valid."""

    clock: Clock  # of the run that wrote it
    date: float  # s since 1970


def date_attributes(clock: Clock, time: float) -> dict[str, Any]:
    """What dates a restart that is written when a run's clock reads ``time`` (s)."""
    return {"date": clock.text(time), "clock_start": clock.start, "calendar": clock.calendar}


def restart_date(path: PathLike) -> Dated | None:
    """None for the restart of a host, or of a release that kept no date."""
    with open_netcdf(path) as file:
        if "clock_start" not in file.ncattrs():
            return None
        clock = Clock(float(file.clock_start), calendar_named(file.calendar))
        return Dated(clock, clock.date(float(file["time"][...])))


def restart_time(path: PathLike, clock: Clock) -> float:
    """What a ``clock`` reads (s) at a restart. One that has no date gives its own reading."""
    if (dated := restart_date(path)) and dated.clock != clock:
        return round(float(clock.elapsed(dated.date)), 3)
    with open_netcdf(path) as file:
        _check_format(file, path)
        return float(file["time"][...])


def _create(
    group: netCDF4.Group, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]
) -> netCDF4.Variable:
    dims = [group.createDimension(f"{name}_{axis}", size) for axis, size in enumerate(shape)]
    chunks = block_sizes(dict(enumerate(np.maximum(shape, 1))), _CHUNK).values()
    return group.createVariable(
        name, dtype, dims, fill_value=False, fletcher32=True, chunksizes=tuple(chunks)
    )


def _blocks(rows: Cells, count: int, row_shape: tuple[int, ...]) -> Iterator[tuple[int, int, Cells]]:
    """The start and end of each block of ``count`` rows, and the places in ``rows`` of those in it."""
    order, size = np.argsort(rows), max(1, _BLOCK // max(math.prod(row_shape), 1))
    for start in range(0, count, size):
        first, last = np.searchsorted(rows[order], [start, start + size])
        yield start, min(start + size, count), order[first:last]


@contextmanager
def _writing(path: PathLike, ranks: Ranks) -> Iterator[None]:
    with ranks.raise_on_all():
        try:
            yield
        except (OSError, RuntimeError) as error:
            raise InputError(f"cannot write the restart file {path}; is the disk full? ({error})") from None


def _start_file(file: netCDF4.Dataset, time: float, setup: Setup) -> netCDF4.Group:
    file.setncatts({"format": _FORMAT, "format_version": np.int32(FORMAT_VERSION)})
    file.setncatts({"source": f"bandmodule {__version__}", **setup.labels})
    clock = file.createVariable("time", float)
    clock.units = "s"
    clock[...] = time
    group = file.createGroup("setup")
    for name, values in setup.arrays.items():
        _create(group, name, values.shape, values.dtype)[:] = values
    return file.createGroup("state")


def write_restart(
    path: PathLike, state: State, time: float, setup: Setup, partition: Partition, more: Mapping[str, Any]
) -> None:
    """Write every rank's ``state`` at ``time`` (s), with ``more`` global attributes.

    An older file stays whole until this one is.
    """
    ranks, first = partition.ranks, partition.ranks.rank == 0
    own = partition.cells[state.get("wave_cells", partition.cells[:0])]
    wave_cells = np.sort(ranks.join(own))
    stack = ExitStack()
    try:
        with _writing(path, ranks):
            if first:
                file = stack.enter_context(
                    create_netcdf(stack.enter_context(replacing(path)), "w", name=path)
                )
                group = _start_file(file, time, setup)
                file.setncatts(more)
        for name, values in state.items():
            rows, count = partition.cells, setup.grid.size
            if name in _OF_WAVE_CELLS:
                rows, count = np.searchsorted(wave_cells, own), wave_cells.size
                values = own if name == "wave_cells" else values
            elif name in _SHARED:
                rows, count = np.arange(first * len(values)), len(values)
            with _writing(path, ranks):
                variable = _create(group, name, (count, *values.shape[1:]), values.dtype) if first else None
            for start, end, places in _blocks(rows, count, values.shape[1:]):
                route = ExchangePattern(ranks, rows[places], np.zeros(places.size, dtype=int))
                arrived = route.send(values[places])
                with _writing(path, ranks):
                    if variable is not None:
                        block = np.zeros((end - start, *values.shape[1:]), values.dtype)
                        block[route.asked - start] = arrived
                        variable[start:end] = block
    except BaseException as error:
        with suppress(OSError, RuntimeError):  # closing fails too on a full disk
            stack.__exit__(type(error), error, error.__traceback__)
        raise
    with _writing(path, ranks):
        stack.close()


def _check_format(file: netCDF4.Dataset, path: PathLike) -> None:
    if str(file.__dict__.get("format")) != _FORMAT:
        raise InputError(f"{path} is not a bandmodule restart file")
    if file.format_version > FORMAT_VERSION:
        raise InputError(
            f"{path} has restart format version {file.format_version}, and this bandmodule reads up to "
            f"{FORMAT_VERSION}; upgrade bandmodule"
        )


def _recoded_cells(file: netCDF4.Dataset, setup: Setup) -> int:
    """How many cells have changed between land and sea since an earlier release wrote the file.

    Those took some land, such as a code or a packed mask, for sea with missing ice, and some sea for land.
    """
    stored, sea = file["setup"]["sea_mask"][:] != 0, setup.grid.sea
    return int((stored != sea).sum()) if file.format_version < 3 and stored.shape == sea.shape else 0


def _difference(file: netCDF4.Dataset, like: State, setup: Setup) -> str | None:
    """How the run that wrote the file differs from this one, if it does."""
    labels = (_LABELS_OF_VERSION_1 if file.format_version == 1 else {}) | file.__dict__
    for name, label in setup.labels.items():
        if labels[name] != label:
            return f"its {name.replace('_', ' ')} is {labels[name]}, not {label}"
    for name, values in setup.arrays.items():
        stored = file["setup"][name]
        if name == "sea_mask" and _recoded_cells(file, setup):
            continue
        if (
            file.format_version < 3
            and name in ("grid_x", "grid_y")
            and stored.shape == (setup.grid.size,) != values.shape
        ):
            continue  # a projection in GRIB was known only by its longitudes and latitudes
        slack = _ROUNDING * np.nanmax(np.abs(values), initial=0)
        if stored.shape != values.shape or not np.allclose(stored[:], values, 0, slack, equal_nan=True):
            return f"it differs in its {name.replace('_', ' ')}"
    if (dtype := file["state"]["thickness"].dtype) != like["thickness"].dtype:
        return f"its precision is {dtype}, not {like['thickness'].dtype}"
    return None


def _read_rows(
    variable: netCDF4.Variable, rows: Cells, count: int, row_shape: tuple[int, ...]
) -> NDArray[Any]:
    """Version 1 keeps the host's own buffers flat, with a row of the file for each value."""
    values, stride = np.empty((rows.size, *row_shape), variable.dtype), len(variable) // max(count, 1)
    for _, _, places in _blocks(rows, count, row_shape):
        if places.size:
            start, end = rows[places[0]], rows[places[-1]] + 1
            values[places] = variable[start * stride : end * stride].reshape(-1, *row_shape)[
                rows[places] - start
            ]
    return values


def _read_state(
    file: netCDF4.Dataset, like: State, setup: Setup, partition: Partition
) -> dict[str, NDArray[Any]]:
    group, size, state = file["state"], setup.grid.size, {}
    row_shapes = {name: values.shape[1:] for name, values in like.items() if name not in _SHARED}
    if setup.mode == "propagate":
        cells = group["wave_cells"][:]
        own, row_shapes["open_water"] = np.flatnonzero(partition.place[cells] >= 0), ()
        state = {
            name: group[name][:] for name in _SHARED if name != "energy_from_wind" or name in group.variables
        }
        state |= {"wave_cells": partition.place[cells[own]]}
        for name in _OF_WAVE_CELLS[1 : 1 + file.format_version]:
            state[name] = _read_rows(group[name], own, cells.size, group[name].shape[1:])
    for name, row_shape in row_shapes.items():
        if name in group.variables and group[name].size == size * math.prod(row_shape):
            state[name] = _read_rows(group[name], partition.cells, size, row_shape)
    for name in {"concentration", "thickness", "flags"} - state.keys():
        raise LookupError(f"it has no {name} for each cell")
    return state


def read_restart(
    path: PathLike, like: State, setup: Setup, partition: Partition
) -> tuple[dict[str, NDArray[Any]], float]:
    """The state of this rank's cells, and its time (s). ``like`` holds the run's own arrays."""
    with open_netcdf(path) as file:
        file.set_auto_maskandscale(False)
        try:
            _check_format(file, path)
            if difference := _difference(file, like, setup):
                raise InputError(f"the restart file {path} is of another run than this: {difference}")
            if (count := _recoded_cells(file, setup)) and partition.ranks.rank == 0:
                text = f"{count} cells that are sea in the restart file {path} are now land, or the reverse"
                warnings.warn(text, BandmoduleWarning, stacklevel=2)
            return _read_state(file, like, setup, partition), float(file["time"][...])
        except InputError:
            raise
        except (AttributeError, LookupError, RuntimeError, TypeError, ValueError) as error:
            raise InputError(f"the restart file {path} is damaged: {error}") from None
