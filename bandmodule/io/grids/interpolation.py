"""From one grid to another: the cell at a place, and interpolation between cells."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from bandmodule.cells.geometry import EARTH_RADIUS, Floats, offsets
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.grids.geometry import unit_vectors
from bandmodule.io.grids.layout import has_sizes

_TRIED = 6  # neighbours; beside small cells, the nearest centre may not be that of the cell one is in
_SITE_REACH = 25e3, 5e3  # m; the most and the least for a site that has no size


def cell_places(grid: Grid, spherical: bool) -> tuple[Floats, Floats]:
    """Each cell's longitude and latitude, or else its own x and y."""
    if spherical and grid.longitude is not None and grid.latitude is not None:
        return grid.longitude, grid.latitude
    if grid.x.size == grid.y.size == grid.size:
        return grid.x, grid.y
    x, y = np.meshgrid(grid.x, grid.y)
    return x.ravel(), y.ravel()


def _points(x: Floats, y: Floats, spherical: bool) -> Floats:
    return EARTH_RADIUS * unit_vectors(x, y) if spherical else np.stack([x, y], axis=-1)


def _reach(grid: Grid, spherical: bool) -> Floats:
    """How far (m) from its centre a cell answers for a place: a little beyond its farthest corner."""
    if grid.mesh is not None and (grid.longitude is None or grid.longitude is grid.x or not spherical):
        x, y = (
            np.append(nodes, np.nan)[grid.mesh.face_nodes] for nodes in (grid.mesh.node_x, grid.mesh.node_y)
        )
        return 1.1 * np.nanmax(np.abs(offsets(grid.x[:, None], grid.y[:, None], x, y, spherical)), axis=1)
    diagonal = np.maximum(np.abs(grid.step_x + grid.step_y), np.abs(grid.step_x - grid.step_y))
    return (0.55 if grid.mesh is None else 1.0) * diagonal


def nearest(
    sites: tuple[Floats, Floats], places: tuple[Floats, Floats], spherical: bool, reach: Floats | None = None
) -> NDArray[np.int64]:
    """The nearest site that is within its ``reach`` (m) of each place, or -1.

    Without a reach, a site answers as far as its own nearest neighbour, and for at least 5 km. A few
    scattered stations say little of what lies between them, so theirs is held to 25 km.
    """
    sites_at, places_at = _points(*sites, spherical), _points(*places, spherical)
    known, asked = (np.flatnonzero(np.isfinite(each).all(axis=-1)) for each in (sites_at, places_at))
    found = np.full(len(places_at), -1)
    if not known.size or not asked.size:
        return found
    tree = KDTree(sites_at[known])
    if reach is None or np.isnan(reach).all():
        spacing = tree.query(sites_at[known], k=[2])[0][:, 0]
        most, least = _SITE_REACH
        reach = np.clip(spacing, least if spherical else 0, most if known.size < 100 else np.inf)
    else:
        reach = reach[known]
    distances, neighbours = tree.query(places_at[asked], k=np.arange(min(_TRIED, known.size)) + 1)
    within = distances <= reach[neighbours]
    first = neighbours[np.arange(asked.size), within.argmax(axis=1)]
    found[asked] = np.where(within.any(axis=1), known[first], -1)
    return found


def cells_at(grid: Grid, x: Floats, y: Floats, spherical: bool) -> NDArray[np.int64]:
    """The cell at each place, or -1 outside the grid. Places are in degrees or in the grid's own metres."""
    return nearest(cell_places(grid, spherical), (x, y), spherical, _reach(grid, spherical))


def taken(values: NDArray, cells: NDArray[np.int64]) -> NDArray:
    """The values of these cells, NaN for -1."""
    return np.where(cells >= 0, values[cells], np.nan)


def same_grid(one: Grid, other: Grid) -> bool:
    """Whether two grids have the same cells, to within the rounding of positions in single precision."""
    spherical = one.longitude is not None
    if one.shape != other.shape or spherical != (other.longitude is not None):
        return False
    apart = offsets(*cell_places(one, spherical), *cell_places(other, spherical), spherical)
    return not (np.abs(apart) > (100.0 if spherical else 1.0)).any()


_NEAR = 200e3  # m; a cell that takes its value from farther away earns a warning. Our choice
_NEGLIGIBLE = 1e-4  # a weight this small comes of positions stored in single precision


class Stencil(NamedTuple):
    """For each place, a few of the file's points. A place outside the file has weights of zero."""

    points: NDArray[np.int64]  # [place, corner]; flat indices
    weights: Floats  # [place, corner]

    @property
    def inside(self) -> NDArray[np.bool_]:
        return self.weights.sum(axis=1) > 0


def single_points(points: NDArray[np.int64]) -> Stencil:
    """The stencil in which each place takes one point, or none for -1."""
    return Stencil(np.maximum(points, 0)[:, None], (points >= 0)[:, None].astype(float))


def _index_on_axis(axis: Floats, values: Floats, longitude: bool, periodic: bool) -> Floats:
    """Fractional indices on a rising or falling axis; NaN more than half a step beyond its ends."""
    sign = np.sign(axis[-1] - axis[0])
    axis, values = sign * axis, sign * values
    first, last = 1.5 * axis[0] - 0.5 * axis[1], 1.5 * axis[-1] - 0.5 * axis[-2]
    indices = np.arange(axis.size)
    if periodic:
        closed = np.append(axis, axis[0] + 360)
        return np.interp((values - axis[0]) % 360 + axis[0], closed, np.append(indices, axis.size))
    if longitude:
        values = (values - first) % 360 + first
    return np.where((values >= first) & (values <= last), np.interp(values, axis, indices), np.nan)


def _indices_from_nearest(grid: Grid, x: Floats, y: Floats, spherical: bool) -> tuple[Floats, Floats]:
    """Fractional rows and columns: those of the nearest cell, plus the way from it in its own steps."""
    cells = cells_at(grid, x, y, spherical)
    own_x, own_y = (each[cells] for each in cell_places(grid, spherical))
    way, step_x, step_y = offsets(own_x, own_y, x, y, spherical), grid.step_x[cells], grid.step_y[cells]
    if not spherical:  # the steps of a flat grid may be turned from its own x and y
        first_x, first_y = (each[:2] for each in cell_places(grid, False))
        if grid.shape[1] > 1:
            way = way * np.sign(grid.step_x[0] / complex(np.diff(first_x)[0], np.diff(first_y)[0]))
    area = np.where(cells >= 0, (step_x.conj() * step_y).imag, np.nan)
    row, column = np.divmod(cells, grid.shape[1])
    return row + (step_x.conj() * way).imag / area, column + (way.conj() * step_y).imag / area


def _bilinear(grid: Grid, x: Floats, y: Floats, spherical: bool) -> Stencil:
    ny, nx = grid.shape
    on_graticule = grid.rectilinear and np.array_equal(cell_places(grid, spherical)[0][:nx], grid.x)
    if on_graticule and min(ny, nx) > 1:
        row = _index_on_axis(grid.y, y, False, False)
        column = _index_on_axis(grid.x, x, spherical, grid.periodic)
    else:
        row, column = _indices_from_nearest(grid, x, y, spherical)
    inside = np.isfinite(row + column)
    row, column = (np.where(inside, each, 0.0)[:, None] for each in (row, column))
    rows, columns = np.floor(row) + np.array([0, 0, 1, 1]), np.floor(column) + np.array([0, 1, 0, 1])
    weights = (1 - np.abs(rows - row)) * (1 - np.abs(columns - column)) * inside[:, None]
    columns = columns % nx if grid.periodic else columns.clip(0, nx - 1)
    points = (rows.clip(0, ny - 1) * nx + columns).astype(np.int64)
    return Stencil(points, np.where(weights > _NEGLIGIBLE, weights, 0.0))


def _mesh_nodes(grid: Grid, x: Floats, y: Floats, spherical: bool) -> Stencil:
    """The nodes of the nearest face, weighted by their inverse distance squared."""
    assert grid.mesh is not None
    faces = cells_at(grid, x, y, spherical)
    nodes = grid.mesh.face_nodes[faces]
    way = offsets(x[:, None], y[:, None], grid.mesh.node_x[nodes], grid.mesh.node_y[nodes], spherical)
    weights = np.where((nodes >= 0) & (faces >= 0)[:, None], 1 / (np.abs(way) ** 2 + 1e-6), 0.0)
    return Stencil(np.maximum(nodes, 0), weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300))


def stencil_of(grid: Grid, x: Floats, y: Floats, spherical: bool, at_nodes: bool = False) -> Stencil:
    """How to interpolate from a grid to places given in degrees, or in the grid's own metres.

    It is bilinear on rows and columns. On a mesh or a list of points it takes the nearest cell, or, for
    values ``at_nodes``, that face's nodes.
    """
    if at_nodes:
        return _mesh_nodes(grid, x, y, spherical)
    if not has_sizes(grid):
        return single_points(nearest(cell_places(grid, spherical), (x, y), spherical))
    if len(grid.shape) == 1:
        return single_points(cells_at(grid, x, y, spherical))
    return _bilinear(grid, x, y, spherical)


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


class Interpolation:
    """From the cells of a file's grid to the ``wanted`` cells of a run's; ``what`` names the field.

    It is bilinear between the points that have a value. Two products never agree on a coast or an ice edge,
    so a cell that has no such point round it takes the value of the nearest one.
    """

    def __init__(self, own: Grid, grid: Grid, by_shape: bool, wanted: NDArray[np.int64], what: str) -> None:
        cells, self._spherical = matching_cells(own, grid, what, by_shape), grid.longitude is not None
        x, y = cell_places(grid, self._spherical)
        self.cells, self._places = cells, (x[wanted], y[wanted])  # the first is over the whole grid
        self._what: str | None = what  # None once it has warned
        by_order = own.size == 1 or np.array_equal(cells, np.arange(own.size))
        self._stencil = (
            single_points(cells[wanted]) if by_order else stencil_of(own, *self._places, self._spherical)
        )
        self._own_places = (x, y) if by_order else cell_places(own, self._spherical)

    def __call__(self, values: NDArray[Any], needed: NDArray[np.bool_], matters: Any = True) -> NDArray[Any]:
        """NaN marks no value. Only ``needed`` cells take the nearest, and those that matter warn of it."""
        corners = values[self._stencil.points]
        weights = np.where(np.isnan(corners), 0.0, self._stencil.weights)
        with np.errstate(invalid="ignore"):  # NaN where no corner has a value
            found = np.nansum(corners * weights, axis=1) / weights.sum(axis=1)
        if not (lacking := np.isnan(found) & needed).any():
            return found
        known = np.flatnonzero(~np.isnan(values))
        sites, places = (
            (x[at], y[at]) for (x, y), at in ((self._own_places, known), (self._places, lacking))
        )
        nearest_of = nearest(sites, places, self._spherical, np.full(known.size, np.inf))
        found[lacking] = np.append(values[known], np.nan)[nearest_of]
        x, y = (np.append(each, np.nan)[nearest_of] for each in sites)
        far = ~(np.abs(offsets(*places, x, y, self._spherical)) <= _NEAR)
        if self._what and (far & np.broadcast_to(matters, found.shape)[lacking]).any():
            fate = "take the nearest that there is" if known.size else "are missing"
            text = f"some cells have no {self._what} within {_NEAR / 1e3:g} km in its files, and {fate}"
            warnings.warn(text, BandmoduleWarning, stacklevel=2)
            self._what = None
        return found
