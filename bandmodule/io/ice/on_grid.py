"""Files' ice on the cells of a run."""

import warnings

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.grids.interpolation import single_points, stencil_of
from bandmodule.io.grids.matching import cell_places, cells_at, nearest
from bandmodule.io.ice.series import IceSeries
from bandmodule.physics.ice import ICE_EDGE, floe_thickness

_NEAR = 200e3  # m; ice that takes its thickness from farther away earns a warning. Our choice


def matching_cells(own: Grid, grid: Grid, what: str, by_shape: bool = False) -> NDArray[np.int64]:
    """The cell of a file's grid that lies at each cell of a run's, or -1.

    Grids of one shape are matched by order if they cannot be by place, or if ``by_shape`` is true.
    ``what`` names the file's content in a message.
    """
    spherical = grid.longitude is not None
    placed = not np.isnan(own.x).all() and spherical == (own.longitude is not None)
    if own.shape == grid.shape and (own.x is grid.x or by_shape or not placed):
        return np.arange(grid.size)
    if own.size == 1 and not placed:
        return np.zeros(grid.size, dtype=np.int64)
    if not placed:
        raise InputError(
            f"cannot match the {what}, of shape {own.shape}, to the grid, of shape {grid.shape}: they do not "
            "both have longitude and latitude, or both x and y. Leave out [grid] to run on the grid of the "
            "ice, or give the ice its coordinates with forcing.ice_grid"
        )
    cells = cells_at(own, *cell_places(grid, spherical), spherical)
    if not (cells[grid.sea] >= 0).any():
        raise InputError(f"the whole grid lies outside that of the {what}")
    return cells


def beyond_as_water(
    series: IceSeries, outside: NDArray[np.bool_], latitude: Floats | None
) -> NDArray[np.bool_]:
    """Those of the places ``outside`` the ice's grid that the user takes as water: none nearer its pole."""
    own = series.grid.latitude
    if own is None or latitude is None:
        return outside & series.options.outside_is_water
    return outside & series.options.outside_is_water & ~(abs(latitude) > max(np.nanmax(abs(own)), 85))


class ThicknessOnGrid:
    """The thickness of files that have a grid and times of their own.

    It is bilinear between the points that have ice. The edges of two products never agree, so ice that has
    no such point round it takes the thickness of the nearest one. It is given for the ``wanted`` cells.
    """

    def __init__(self, series: IceSeries, grid: Grid, by_shape: bool, wanted: NDArray[np.int64]) -> None:
        own, self._series, self._spherical = series.grid, series, grid.longitude is not None
        cells = matching_cells(own, grid, "thickness", by_shape)
        x, y = cell_places(grid, self._spherical)
        self._places = x[wanted], y[wanted]
        by_order = own.size == 1 or np.array_equal(cells, np.arange(own.size))
        self._stencil = (
            single_points(cells[wanted]) if by_order else stencil_of(own, *self._places, self._spherical)
        )
        self._own_places = (x, y) if by_order else cell_places(own, self._spherical)
        self._warned = False

    def _from_nearest(self, values: Floats, cells: NDArray[np.int64], concentration: Floats) -> Floats:
        known = np.flatnonzero(values > 0)
        (own_x, own_y), (x, y) = self._own_places, self._places
        found, near = (
            nearest(
                (own_x[known], own_y[known]),
                (x[cells], y[cells]),
                self._spherical,
                np.full(known.size, reach),
            )
            for reach in (np.inf, _NEAR)
        )
        if ((near < 0) & (concentration[cells] >= ICE_EDGE)).any() and not self._warned:
            self._warned = True
            fate = "take the nearest that there is" if known.size else "are missing"
            text = f"some cells of ice have no thickness within {_NEAR / 1e3:g} km in its files, and {fate}"
            warnings.warn(text, BandmoduleWarning, stacklevel=2)
        return np.append(values[known], np.nan)[found]

    def at(self, date: float, concentration: Floats) -> Floats:
        """The floes' own thickness (m) at a date (s since 1970), under the run's own concentration."""
        values = self._series.at(date).thickness
        corners = values[self._stencil.points]
        weights = np.where(corners > 0, self._stencil.weights, 0.0)
        with np.errstate(invalid="ignore"):  # NaN where no corner has ice
            thickness = np.nansum(corners * weights, axis=1) / weights.sum(axis=1)
        if (lacking := np.flatnonzero(np.isnan(thickness) & (concentration > 0))).size:
            thickness[lacking] = self._from_nearest(values, lacking, concentration)
        if self._series.options.thickness_is != "floe" and "concentration" not in self._series.sources:
            thickness = floe_thickness(thickness, np.maximum(concentration, ICE_EDGE))  # it was a volume
        return np.where(concentration == 0, 0.0, thickness)
