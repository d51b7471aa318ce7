"""The ice of a file at the places and times of a file of spectra."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bandmodule.cells.band.normals import is_sloping
from bandmodule.cells.geometry import Floats, Gradient, size_along
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.calendars import date_text
from bandmodule.io.grids.interpolation import cell_places, cells_at
from bandmodule.io.grids.layout import has_sizes
from bandmodule.io.ice.fields import DETAILS
from bandmodule.io.ice.names import option
from bandmodule.io.ice.options import TOTALS
from bandmodule.io.ice.series import IceSeries, beyond_as_water
from bandmodule.io.waves.sites import site_places, site_times

_WATER = -2  # in place of a cell: open water beyond the grid of the ice


@dataclass(frozen=True, eq=False)
class IceAtSites:
    """Ice matched to spectra. ``width`` (m) and ``normal`` (degrees) are the user's, or None."""

    series: IceSeries
    cells: xr.DataArray  # of the ice, for each place of the spectra; -1 outside its grid
    times: xr.DataArray  # s since 1970
    width: float | None
    normal: float | None
    gradient: Gradient
    unbroken: float  # m; the largest floes of ice that has no floe size

    def _at(self, time: float, cells: NDArray[np.int64]) -> dict[str, Floats | float]:
        grid, ice = self.series.grid, self.series.at(time)
        bearing = np.full(cells.size, np.nan if self.normal is None else self.normal)
        if self.normal is None and has_sizes(grid):
            slope = self.gradient(ice.concentration, cells)
            sloping = is_sloping(slope, np.abs(grid.step_x[cells]))
            bearing = np.where(sloping, 90 - np.angle(slope, deg=True), np.nan) % 360
        side = np.sqrt(np.abs((grid.step_x[cells].conj() * grid.step_y[cells]).imag))
        across = size_along(grid, cells, np.radians(90 - bearing))
        details = {name: getattr(ice, name) for name in DETAILS}
        return {name: values[cells] for name, values in details.items() if values is not None} | {
            "concentration": ice.concentration[cells],
            "thickness": ice.thickness[cells],
            "floe_diameter": self.unbroken if ice.floe_diameter is None else ice.floe_diameter[cells],
            "width": np.where(np.isnan(bearing), side, across) if self.width is None else self.width,
            "normal": bearing,
        }

    def fields(self, region: Mapping[Any, slice]) -> dict[str, xr.DataArray]:
        """The ice and the band for a part of the spectra; NaN where the ice is not known.

        The names are those of `IceFields`, with ``width`` and ``normal``.
        """
        cells, times = xr.broadcast(
            *(a.isel(region, missing_dims="ignore") for a in (self.cells, self.times))
        )
        flat_cells, flat_times = cells.values.ravel(), times.values.ravel()
        more: dict[str, dict[str, int]] = {name: {} for name in (*TOTALS, "width", "normal")}
        if self.series.categories:
            more |= {name: {"thickness_category": self.series.categories} for name in DETAILS[:2]}
        if self.series.diameter_edges:
            more["area_shares"] = {"floe_class": len(self.series.diameter_edges) - 1}
        found = {name: np.full((cells.size, *sizes.values()), np.nan) for name, sizes in more.items()}
        for name in found.keys() - {"normal"}:
            found[name][flat_cells == _WATER] = 0
        inside = np.flatnonzero((flat_cells >= 0) & np.isfinite(flat_times))
        inside = inside[np.argsort(flat_times[inside], kind="stable")]
        moments, firsts = np.unique(flat_times[inside], return_index=True)
        for time, group in zip(moments, np.split(inside, firsts[1:]), strict=False):
            for name, values in self._at(time, flat_cells[group]).items():
                found[name][group] = values
        return {
            name: xr.DataArray(each.reshape(cells.shape + each.shape[1:]), dims=(*cells.dims, *more[name]))
            for name, each in found.items()
        }


def _extent(x: Floats, y: Floats) -> str:
    if np.isnan(x + y).all():
        return "unknown places"
    return " by ".join(f"{np.nanmin(each):.6g} to {np.nanmax(each):.6g}" for each in (x, y))


def _cells_by_order(series: IceSeries, efth: xr.DataArray, reason: str) -> xr.DataArray:
    dims = [dim for dim in efth.dims if dim not in ("time", "freq", "dir")]
    shape = tuple(efth.sizes[dim] for dim in dims)
    if series.grid.size == 1:
        return xr.DataArray(0)
    if [n for n in shape if n > 1] != [n for n in series.grid.shape if n > 1]:
        raise InputError(
            f"cannot match the ice to the spectra: {reason}, and the ice has {series.grid.shape} cells where "
            f"the spectra have {shape}"
        )
    return xr.DataArray(np.arange(series.grid.size).reshape(shape), dims=dims)


def _cells(series: IceSeries, efth: xr.DataArray) -> xr.DataArray:
    grid, places = series.grid, site_places(efth)
    if np.isnan(grid.x).all():
        reason = "the ice has no longitude and latitude (--ice-grid takes them from another file)"
        return _cells_by_order(series, efth, reason)
    if places is None:
        return _cells_by_order(series, efth, "the spectra have no positions")
    x, y, spherical = places
    if spherical and grid.longitude is None:
        raise InputError(
            "the spectra have longitude and latitude, but the ice only x and y, with no projection"
        )
    if not spherical and grid.longitude is not None:
        raise InputError("the ice has longitude and latitude, but the spectra only x and y")
    cells = cells_at(grid, x.values.ravel(), y.values.ravel(), spherical)
    cells[
        beyond_as_water(
            series, (cells < 0) & np.isfinite(y.values.ravel()), y.values.ravel() if spherical else None
        )
    ] = _WATER
    if (cells == -1).all():
        raise InputError(
            f"the spectra, at {_extent(x.values, y.values)}, all lie outside the grid of the ice, at "
            f"{_extent(*cell_places(grid, spherical))}"
        )
    advice = f" ({option('outside_is_water')} takes them as open water)"
    _warn_of(cells == -1, "places of the spectra lie outside the grid of the ice", advice)
    return xr.DataArray(cells.reshape(x.shape), dims=x.dims)


def _times(series: IceSeries, efth: xr.DataArray) -> xr.DataArray:
    times = site_times(efth)
    if times is None and series.changes:
        raise InputError("the spectra have no dates, but the ice has several; choose one with --ice-time")
    if times is None or series.timeline is None:
        return xr.DataArray(0.0)
    if not series.changes:
        series.timeline.warn_if_far(times.values.ravel(), "ice")
        return xr.DataArray(0.0)
    covered = np.array([bool(series.timeline.weights(time)) for time in times.values.ravel()])
    span = series.timeline.describe()
    if not covered.any():
        raise InputError(
            f"the spectra, of {date_text(float(times.min()))} to {date_text(float(times.max()))}, all lie "
            f"outside the times of the ice, {span}; --ice-time takes the ice of one date for them all"
        )
    _warn_of(~covered, f"times of the spectra are not covered by the ice of {span}")
    return times


def _warn_of(lost: NDArray[np.bool_], what: str, advice: str = "") -> None:
    if lost.any():
        text = f"{lost.sum()} of {lost.size} {what}; they are flagged as missing{advice}"
        warnings.warn(text, BandmoduleWarning, stacklevel=3)


def ice_at_sites(
    series: IceSeries, efth: xr.DataArray, width: float | None, normal: float | None, unbroken: float
) -> IceAtSites:
    """Match ice to spectra: each takes the cell that it lies in, at its own time.

    The last three arguments are those of `IceAtSites`.
    """
    cells, times = _cells(series, efth), _times(series, efth)
    if width is None and not has_sizes(series.grid):
        raise InputError("the ice has no cell sizes to take the band's width from; give --width")
    return IceAtSites(series, cells, times, width, normal, Gradient(series.grid), unbroken)
