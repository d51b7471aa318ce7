"""Propagate mode on labelled spectra and ice."""

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bandmodule.cells.grid import Grid
from bandmodule.cells.model import Model
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import BUDGET
from bandmodule.io.datasets import variables_of
from bandmodule.io.grids.layout import find_layout
from bandmodule.labelled.arguments import DIMENSIONS, read_arguments, result_fields, wind_components
from bandmodule.labelled.ice import Duration, FloeSizes, PerCell, as_seconds, shared_coordinates
from bandmodule.labelled.sea import load, unload
from bandmodule.physics.choices import Physics
from bandmodule.physics.own_laws import LawChoice
from bandmodule.runtime.files import PathLike
from bandmodule.table.table import Table

_STEP = 600.0  # s; floes break between steps, and the stress is the mean over the last
_WITHIN_CELL = tuple(DIMENSIONS.values())


def _plain(coordinate: xr.DataArray) -> xr.Variable:
    """A coordinate with only the attributes that a file can hold."""
    kept = {key: value for key, value in coordinate.attrs.items() if np.asarray(value).dtype.kind in "fiuU"}
    numeric = coordinate.dtype.kind in "fiu"  # a grid mapping is its attributes alone, and is often a letter
    return xr.Variable(coordinate.dims, coordinate.values if numeric else np.nan, kept)


def _grid(coordinates: xr.Coordinates) -> tuple[Grid, tuple[str, ...]]:
    """The grid that these coordinates would give in a file, and its (y, x) dimensions."""
    numbers = {
        name: _plain(at)
        for name, at in coordinates.items()
        if not set(at.dims) & set(_WITHIN_CELL) and (at.dtype.kind in "fiu" or not at.ndim)
    }
    layout = find_layout(variables_of(xr.Dataset(numbers)), None)
    if layout is None or len(layout.dimensions) != 2:
        raise InputError(
            "the ice or the spectra must lie on a grid of two dimensions, with the coordinates x and y in "
            "units of length, or lon and lat"
        )
    return layout.grid, layout.dimensions


def _intervals(times: xr.DataArray | None, duration: Duration | None) -> list[float]:
    """The seconds from each record to the next."""
    if duration is not None:
        raise InputError("the inputs have a time dimension, which sets the duration; leave that out")
    dates = times.values if times is not None and times.dtype.kind in "MmO" else np.empty(0)
    if dates.size < 2 or not (dates[1:] > dates[:-1]).all():
        raise InputError("time must be two or more dates or time differences, in rising order")
    return [as_seconds(interval) for interval in np.diff(dates)]


def _on_cells(array: xr.DataArray, record: int, plane: Mapping[str, int]) -> NDArray[Any]:
    """One record as [cell, ...]; ``plane`` has the grid's sizes in y and x."""
    spectrum = {dim: array.sizes[dim] for dim in _WITHIN_CELL if dim in array.dims}
    field = array.variable.isel(time=record, missing_dims="ignore").compute().set_dims({**plane, **spectrum})
    return field.values.reshape(-1, *spectrum.values())


def _run(
    model: Model,
    inputs: Mapping[str, xr.DataArray],
    plane: Mapping[str, int],
    durations: list[float],
    scale: float,
) -> dict[str, NDArray[Any]]:
    """The model's outputs at the end of each record."""
    results = {
        name: np.empty((len(durations), *at.shape), at.dtype)
        for name, (at, _) in result_fields(model).items()
    }
    given: dict[str, NDArray[Any]] = {}
    for record, seconds in enumerate(durations):
        # Only what changes, since setting the diameter again would heal the broken floes.
        changed = {
            name: _on_cells(array, record, plane)
            for name, array in inputs.items()
            if record == 0 or "time" in array.dims
        }
        load(model, changed, scale)
        given |= changed
        steps = math.ceil(seconds / _STEP)
        for _ in range(steps):
            model.step(seconds / steps)
        unload(model, {name: result[record] for name, result in results.items()}, given["incoming"], scale)
    return results


def propagate(
    efth: xr.DataArray,
    concentration: PerCell,
    thickness: PerCell,
    floe_diameter: PerCell | None = None,
    *,
    duration: Duration | None = None,
    land: xr.DataArray | None = None,
    table: Table | PathLike | None = None,
    convention: str | None = None,
    per_cell_area: bool = False,
    dissipation: LawChoice | None = None,
    breakup: bool = False,
    brine_fraction: float = Physics.brine_fraction,
    floe_sizes: FloeSizes | None = None,
    floe_diameter_is: str = "largest",
    depth: PerCell | None = None,
    preset: str | None = None,
    scattering: bool | None = None,
    surge: bool | None = None,
    dissipation_factor: PerCell | None = None,
    broken_ice_factor: float | None = None,
    breakup_criterion: str | None = None,
    stress_limit: float | None = None,
    unbroken_diameter: float | None = None,
    size_from_cover: bool | None = None,
    partial_breakup: bool | None = None,
    smallest_fragment: float | str | None = None,
    flexural_strength: PerCell | None = None,
    youngs_modulus: PerCell | None = None,
    healing_time: float | str | None = None,
    open_water: str | None = None,
    open_concentration: float | None = None,
    scheme: str | None = None,
    smooth_rays: bool | None = None,
    wind: tuple[PerCell, PerCell] | None = None,
) -> xr.Dataset:
    """Carry waves from open water into ice that starts calm.

    The inputs together span a grid: one with the coordinates ``x`` and ``y`` (m, east and north), or
    ``lon`` and ``lat`` in one or two dimensions. ``efth`` is imposed in open water and at the grid's
    edges; it may be a single spectrum. The result is computed at once, in memory, in equal steps of at most
    600 s. Floes break between steps, and the stress is the mean over the last.

    Parameters
    ----------
    duration : float or timedelta
        In s. Leave it out if an input has several times: each record then holds until the next,
        and there is a result for every time but the first.
    land : xarray.DataArray, optional
        True on land, which absorbs waves.
    open_water : {"imposed", "carried"}, optional
        By default ``efth`` is imposed in all open water. With ``"carried"``, as in the preset, it is imposed
        only where it is finite, and waves are carried across the water where it is NaN.
    open_concentration : float, optional
        With carried open water, ``efth`` is imposed only under this concentration; by default 0.01.
    scheme : {"explicit", "implicit", "automatic"}, optional
        The explicit scheme, which is the default, is the more accurate. The implicit one is faster where
        waves cross many cells in a step. The preset chooses between them.
    healing_time : float, optional
        The seconds in which broken ice under a cover of 0.8 or more heals by a factor e. By default it does
        not.
    smooth_rays : bool, optional
        Spread swell sideways, so that it does not break into one ray for each direction. The preset does.
    wind : (east, north), optional
        In m/s at 10 m; numbers or DataArrays. It raises waves in loose ice, and in open water that carries
        them.
    efth, concentration, thickness, floe_diameter, floe_sizes, floe_diameter_is, per_cell_area, depth
        The waves and the ice, as for :func:`transform`.
    table, convention, preset, dissipation, dissipation_factor, broken_ice_factor, scattering, surge
        As for :func:`transform`.
    breakup, brine_fraction, breakup_criterion, stress_limit, unbroken_diameter
        Likewise.
    partial_breakup, smallest_fragment, flexural_strength, youngs_modulus, size_from_cover
        Likewise.
    Returns
    -------
    xarray.Dataset
        ``outgoing``, the spectrum in each cell; the values for each cell that :func:`transform` gives, with
        the stress along the grid's axes; and the budget ``energy_in``, ``energy_out``,
        ``energy_from_wind``, ``energy_dissipated`` and ``energy_stored`` (J).
    """
    arguments = read_arguments(locals() | wind_components(wind), land=False if land is None else land)
    arrays = {"incoming": arguments.sea.efth, **arguments.ice}
    if duration is not None and all(array.sizes.get("time", 1) == 1 for array in arrays.values()):
        arrays = {name: array.isel(time=0, missing_dims="ignore") for name, array in arrays.items()}
    coordinates = shared_coordinates(arrays.values())
    sizes = {dim: size for array in arrays.values() for dim, size in array.sizes.items()}
    grid, dims = _grid(coordinates)
    if grid.longitude is None and any("grid_mapping" in array.attrs for array in arrays.values()):
        warnings.warn(
            "an input names a grid mapping that is not among its coordinates, so x and y are taken to point "
            'east and north; open its file with decode_coords="all"',
            BandmoduleWarning,
            stacklevel=2,
        )
    if others := set(sizes) - {"time", *dims, *_WITHIN_CELL}:
        raise InputError(f"the inputs may vary only over the grid and time; select one {others.pop()!r}")
    if "time" in arrays["land"].dims:
        raise InputError("land cannot vary with time")
    timed = "time" in sizes
    durations = _intervals(coordinates.get("time"), duration) if timed else [as_seconds(duration)]

    plane = {dim: sizes[dim] for dim in dims}
    grid = replace(grid, sea=grid.sea & (_on_cells(arrays.pop("land"), 0, plane) == 0))
    model = arguments.model("propagate", grid, arguments.sea.efth.dtype)
    arguments.options.warn_if_undamped(stacklevel=2)
    fields, layout = {}, result_fields(model)
    for name, result in _run(model, arrays, plane, durations, arguments.sea.scale).items():
        spanned = () if name in BUDGET else (*dims, *layout[name][1])
        field = xr.Variable(("time", *spanned), result.reshape(-1, *(sizes[dim] for dim in spanned)))
        fields[name] = field if timed else field[0]
    if not timed:
        return arguments.labelled(fields, True, coordinates)
    later = coordinates.to_dataset().isel(time=slice(1, None)).coords
    return arguments.labelled(fields, True, later).transpose("time", ...)
