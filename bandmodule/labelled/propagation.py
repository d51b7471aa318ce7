"""Propagate mode on labelled spectra and ice."""

from dataclasses import replace
from typing import Any
from uuid import uuid4

import netCDF4
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bandmodule.cells.grid import Grid
from bandmodule.cells.ice import DEFAULT_DIAMETER
from bandmodule.cells.model import Model
from bandmodule.cells.physics import Physics
from bandmodule.cells.propagation.field import BUDGET
from bandmodule.errors import InputError
from bandmodule.files import PathLike
from bandmodule.io.grid import find_layout
from bandmodule.labelled.ice import Dissipation, Duration, Field, as_seconds, as_table, ice_fields
from bandmodule.labelled.sea import SPECTRAL, load, make_sea, outputs, unload
from bandmodule.table.table import Table

_STEP = 600.0  # s; floes break between steps, and the stress is the mean over the last


def _grid(coordinates: xr.Dataset) -> tuple[Grid, tuple[str, ...]]:
    """The grid that these coordinates would give in a file, and its (y, x) dimensions."""
    numbers = [
        name for name, at in coordinates.coords.items() if at.dtype.kind in "fiu" and name not in SPECTRAL
    ]
    plain = xr.Dataset({name: coordinates[name].variable for name in numbers}).drop_encoding()
    with netCDF4.Dataset(f"{uuid4().hex}.nc", "w", diskless=True) as file:
        plain.compute().dump_to_store(xr.backends.NetCDF4DataStore(file))
        layout = find_layout(list(file.variables.values()), None)
    if layout is None or len(layout.dimensions) != 2:
        raise InputError(
            "the ice or the spectra must lie on a grid of two dimensions, with the coordinates x and y in "
            "units of length, or lon and lat"
        )
    return layout.grid, layout.dimensions


def _durations(coordinates: xr.Dataset, duration: Duration | None) -> list[float]:
    if "time" not in coordinates.dims:
        return [as_seconds(duration)]
    times = coordinates["time"]
    if duration is not None:
        raise InputError("the inputs have a time dimension, which sets the duration; leave that out")
    if times.size < 2 or times.dtype.kind not in "MmO" or not (times.values[1:] > times.values[:-1]).all():
        raise InputError("time must be two or more dates or time differences, in rising order")
    return [as_seconds(interval) for interval in np.diff(times.values)]


def propagate(
    efth: xr.DataArray,
    concentration: Field,
    thickness: Field,
    floe_diameter: Field = DEFAULT_DIAMETER,
    *,
    duration: Duration | None = None,
    land: xr.DataArray | None = None,
    table: Table | PathLike | None = None,
    convention: str | None = None,
    per_cell_area: bool = False,
    dissipation: Dissipation = "none",
    breakup: bool = False,
    brine_fraction: float = Physics.brine_fraction,
) -> xr.Dataset:
    """Carry waves from open water into ice that starts calm.

    The inputs together span a grid: one with the coordinates ``x`` and ``y`` (m, east and north), or
    ``lon`` and ``lat`` in one or two dimensions. ``efth`` is imposed in open water and at the grid's
    edges; it may be a single spectrum. The result is computed at once, in memory.

    Parameters
    ----------
    duration : float or timedelta
        In s. Leave it out if an input has a ``time`` dimension: each record then holds until the next,
        and there is a result for every time but the first.
    land : xarray.DataArray, optional
        True on land, which absorbs waves. The other parameters are those of :func:`transform`.

    Returns
    -------
    xarray.Dataset
        ``outgoing``, the spectrum in each cell; the values for each cell that :func:`transform` gives, with
        the stress along the grid's axes; and the budget ``energy_in``, ``energy_out``,
        ``energy_dissipated`` and ``energy_stored`` (J).
    """
    sea = make_sea(efth, convention)
    ice = ice_fields(
        sea.efth,
        concentration=concentration,
        thickness=thickness,
        floe_diameter=floe_diameter,
        land=False if land is None else land,
    )
    inputs = xr.Dataset({"incoming": sea.efth, **ice})
    grid, dims = _grid(inputs)
    if others := set(inputs.dims) - {"time", *dims, *SPECTRAL}:
        raise InputError(f"the inputs may vary only over the grid and time; select one {others.pop()!r}")
    if "time" in ice.pop("land").dims:
        raise InputError("land cannot vary with time")
    durations = _durations(inputs, duration)
    sizes = {dim: inputs.sizes[dim] for dim in (*dims, *SPECTRAL)}

    def on_cells(name: str, record: int) -> NDArray[Any]:
        spanned = sizes if name == "incoming" else {dim: sizes[dim] for dim in dims}
        field = inputs[name].variable.isel(time=record, missing_dims="ignore").compute().set_dims(spanned)
        return field.values.reshape(grid.size, *field.shape[2:])

    grid = replace(grid, sea=grid.sea & (on_cells("land", 0) == 0))
    physics = Physics(dissipation, breakup, brine_fraction)  # type: ignore[arg-type]
    model = Model("propagate", as_table(table), grid, sea.bins, physics, sea.efth.dtype, None, per_cell_area)
    results = {name: np.empty((len(durations), *at.shape), at.dtype) for name, at in outputs(model).items()}
    for record, seconds in enumerate(durations):
        # Only what changes, since setting the diameter again would heal the broken floes.
        changed = [name for name, field in ice.items() if record == 0 or "time" in field.dims]
        given = {name: on_cells(name, record) for name in ("incoming", *changed)}
        load(model, given, sea.scale)
        steps = int(np.ceil(seconds / _STEP))
        for _ in range(steps):
            model.step(seconds / steps)
        unload(
            model, {name: result[record] for name, result in results.items()}, given["incoming"], sea.scale
        )

    fields = {}
    for name, result in results.items():
        spanned = () if name in BUDGET else tuple(sizes)[: result.ndim]
        fields[name] = (("time", *spanned), result.reshape(-1, *(sizes[dim] for dim in spanned)))
    if "time" in inputs.dims:
        return sea.labelled(xr.Dataset(fields, inputs.isel(time=slice(1, None)).coords)).transpose(
            "time", ...
        )
    return sea.labelled(
        xr.Dataset({name: xr.Variable(*field)[0] for name, field in fields.items()}, inputs.coords)
    )
