"""A file's grid: latitude-longitude, projected, curvilinear, flat, a mesh, or a list of points."""

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats, offsets
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.datasets import open_variables
from bandmodule.io.grids import geometry
from bandmodule.io.grids.coordinates import (
    LATITUDE,
    LONGITUDE,
    X,
    Y,
    coordinate,
    declared_angle,
    find_pair,
    gives_corners,
    in_base_units,
    is_angle,
    space_dimensions,
    unit_length,
)
from bandmodule.io.grids.geometry import closes, unit_vectors
from bandmodule.io.grids.land import find_sea
from bandmodule.io.grids.mesh import FileMesh, find_mesh
from bandmodule.io.grids.projections import Projection, find_datum, find_projection, unproject
from bandmodule.io.ice.names import CONCENTRATION
from bandmodule.io.times import find_time
from bandmodule.io.variables import (
    Group,
    Variable,
    attribute,
    beside,
    decoded,
    is_numeric,
    slice_at,
    with_name,
)
from bandmodule.runtime.files import PathLike
from bandmodule.units import factor

_TRIPOLAR_JOIN = 65.0  # degrees north; MOM's and SIS's grids leave the graticule here
_OWN_POSITIONS = re.compile(r"(?i)geo_?(lon|lat)\w*|nav_(lon|lat)\w*|t(lon|lat)")
# NSIDC's polar stereographic grids: rows and columns at 25 km, the upper left corner (m), and the EPSG code.
_NSIDC = {"north": ((448, 304), (-3850e3, 5850e3), 3411), "south": ((332, 316), (-3950e3, 4350e3), 3412)}


def check_axes_are_positions(
    variables: Sequence[Variable], axes: Sequence[Variable], like: Variable | None, x: Floats, y: Floats
) -> None:
    """Refuse axes of longitude ``x`` and latitude ``y`` (degrees) that only label a curvilinear grid.

    MOM and SIS call theirs "nominal". They are true south of the grid's two northern poles.
    """
    titles = " ".join(attribute(each, "long_name").lower() for each in axes)
    names = " and ".join(each.name for each in axes)
    if "rotated" in titles and "unrotated" not in titles:
        raise InputError(f"{names} are about a rotated pole, but the file has no grid_mapping that places it")
    listed = attribute(like, "coordinates").split() if like else []
    absent = [name for name in listed if _OWN_POSITIONS.fullmatch(name) and not with_name(variables, name)]
    like_mom = re.fullmatch(r"x[th]\w*", axes[0].name.lower()) and x.min() < -270
    if not (absent or like_mom or re.search("nominal|pseudo", titles)):
        return
    advice = (
        "name the file that has the true ones, such as geolon and geolat, with --ice-grid (in [forcing]: "
        "ice_grid)"
    )
    if y.max() > _TRIPOLAR_JOIN:
        raise InputError(
            f"{names} are nominal, and are not the positions of a tripolar grid's cells; {advice}"
        )
    text = f"{names} are nominal, but are taken as positions; if the grid is curvilinear, {advice}"
    warnings.warn(text, BandmoduleWarning, stacklevel=2)


def centres_of_corners(longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
    """The centres (degrees) of cells [row, column] whose upper right corners these are, as in CICE."""
    if min(longitude.shape) < 2:
        return longitude, latitude
    corners = unit_vectors(longitude, latitude)
    left = corners[:, -1:] if closes(longitude, latitude) else 2 * corners[:, :1] - corners[:, 1:2]
    corners = np.concatenate([left, corners], axis=1)
    corners = np.concatenate([2 * corners[:1] - corners[1:2], corners])
    x, y, z = np.moveaxis(corners[1:, 1:] + corners[1:, :-1] + corners[:-1, 1:] + corners[:-1, :-1], -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def nsidc_grid(like: Variable) -> tuple[Projection, Floats, Floats] | None:
    """The projection and axes (m) of a field that only names NSIDC's grid, as Ifremer's do."""
    pole = attribute(like.group, "pole").lower()
    if attribute(like.group, "grid").upper() != "NSIDC" or pole not in _NSIDC or like.ndim < 2:
        return None
    (rows, columns), (left, top), code = _NSIDC[pole]
    finer = like.shape[-1] // columns
    if like.shape[-2:] != (finer * rows, finer * columns):
        return None
    x, y = (25e3 / finer * (np.arange(size) + 0.5) for size in (finer * columns, finer * rows))
    return Projection("of NSIDC", Group("", {"epsg": code})), left + x, top - y


EVERY_ROW = slice(None)

_MOORED = 20e3  # m; a buoy that stays this near one place is not adrift
_MOST_CELLS = 50_000_000

Pair = tuple[Variable, Variable]


@dataclass(frozen=True)
class Layout:
    """A grid, and the dimensions of its file that run over its cells and, on a mesh, its nodes."""

    grid: Grid
    dimensions: tuple[str, ...]
    node_dimension: str | None = None
    positions: str = ""  # how the cells were placed, in words
    land: str = ""  # how land is known; empty if the file does not say

    def dimensions_of(self, variable: Variable) -> tuple[str, ...] | None:
        """The variable's dimensions in space, in the grid's order; None if it is not on the grid."""
        for names in (self.dimensions, (self.node_dimension or "",)):
            if set(names) <= set(variable.dimensions):
                return names
        return None

    def cells_in(self, rows: slice) -> slice:
        """The cells of some rows of the grid. On a mesh each face is a row."""
        (first, last, _), width = rows.indices(self.grid.shape[0]), math.prod(self.grid.shape[1:])
        return slice(first * width, last * width)

    def rows_with(self, cells: NDArray[np.int64]) -> slice:
        """The fewest consecutive rows that hold these cells; one row if there are none."""
        rows = cells // math.prod(self.grid.shape[1:]) if cells.size else np.zeros(1, dtype=int)
        return slice(int(rows.min()), int(rows.max()) + 1)

    def on_cells(self, values: Floats, dimensions: tuple[str, ...]) -> Floats:
        """Flat values for each cell; a face takes the mean of those of its nodes that have one."""
        if self.grid.mesh is None or dimensions == self.dimensions:
            return values.ravel()
        corners = np.append(values, np.nan)[self.grid.mesh.face_nodes]
        known = np.isfinite(corners).sum(axis=1)
        return np.nansum(corners, axis=1) / np.where(known > 0, known, np.nan)


def has_sizes(grid: Grid) -> bool:
    """Whether the cells have sizes, which a list of points has not."""
    return bool(np.isfinite(grid.step_x).all())


def _dimensions(pair: Pair, plane: Pair | None) -> tuple[str, ...]:
    """The (y, x) dimensions of a pair of coordinates, or the one along which both list points."""
    x, y = (space_dimensions(each) for each in pair)
    if len(x) < 2:
        return x if x == y else y + x
    axis_first = plane is not None and space_dimensions(plane[0]) == x[:1]
    named_first = (x[0].lower(), x[1].lower()) in (("x", "y"), ("nx", "ny"), ("ni", "nj"), ("lon", "lat"))
    return x[::-1] if axis_first or named_first else x


def _axis(variable: Variable, spherical: bool, period: float | None = None) -> Floats:
    values = coordinate(variable, space_dimensions(variable), spherical)
    values = np.unwrap(values, period=period) if period else values
    if not (np.isfinite(values).all() and ((np.diff(values) > 0).all() or (np.diff(values) < 0).all())):
        raise InputError(f"the axis {variable.name} must rise or fall steadily, with no missing value")
    return values


def graticule(x: Floats, y: Floats) -> Grid:
    """The latitude-longitude grid with these axes, in degrees; the longitudes must not jump."""
    longitude, latitude = np.meshgrid(x, y)
    step = np.ptp(x) / max(x.size - 1, 1)
    periodic = bool(x.size > 2 and abs(360 - np.ptp(x) - step) < 0.5 * step)
    steps = geometry.completed(*geometry.graticule_steps(x, y))
    sea = np.ones(longitude.size, dtype=bool)
    return Grid(longitude.shape, *steps, sea, x, y, longitude.ravel(), latitude.ravel(), periodic)


def from_positions(x: Floats, y: Floats, spherical: bool) -> Grid:
    """The grid whose cells have these centres; a cell with none is land. Points have no size."""
    if spherical:
        x = np.where((np.abs(x) > 720) | (np.abs(y) > 360), np.nan, x)  # fill that is not declared
        blank = (x == y) & np.isin(x, (0, -1))  # NEMO's, where a processor had only land
        if x.ndim == 2 and np.unique(x[blank]).size < blank.sum():
            x = np.where(blank, np.nan, x)
    x, y = np.atleast_1d(x + 0 * y, y + 0 * x)
    periodic = spherical and x.ndim == 2 and geometry.closes(x, y)
    step_x = step_y = np.full(x.size, complex(np.nan, np.nan))
    if x.ndim == 2:
        step_x, step_y = geometry.completed(
            geometry.row_steps(x, y, spherical, periodic), geometry.row_steps(x.T, y.T, spherical).T
        )
    flat = Grid(x.shape, step_x, step_y, np.isfinite(x).ravel(), x.ravel(), y.ravel(), periodic=periodic)
    return replace(flat, longitude=flat.x, latitude=flat.y) if spherical else flat


def _from_mesh(found: FileMesh, projection: Projection | None) -> Grid:
    mesh = found.mesh

    def faces(node_x: Floats, node_y: Floats, spherical: bool) -> tuple[Floats, Floats, Floats]:
        corners = (np.append(nodes, np.nan)[mesh.face_nodes] for nodes in (node_x, node_y))
        return geometry.polygons(next(corners), next(corners), spherical)

    x, y, area = faces(mesh.node_x, mesh.node_y, found.spherical)
    degrees = (x, y) if found.spherical else (None, None)
    step = np.sqrt(area) + 0j
    projection = replace(projection, unit=found.unit) if projection and not found.spherical else None
    if projection is not None:
        degrees = unproject(projection, x, y, found.unit)
        along_x = offsets(*degrees, *unproject(projection, x + 1, y, found.unit), True)
        nodes = unproject(projection, mesh.node_x, mesh.node_y, found.unit)
        step = np.sqrt(faces(*nodes, True)[2]) * along_x / abs(along_x)
    step_x, step_y = geometry.completed(step, 1j * step)
    return Grid(
        x.shape, step_x, step_y, area > 0, x, y, degrees[0], degrees[1], mesh=mesh, projection=projection
    )


def _positions(pair: Pair, dimensions: Sequence[str], spherical: bool) -> tuple[Floats, Floats]:
    if len(dimensions) == 2 and len(space_dimensions(pair[0])) == 1:
        x, y = np.meshgrid(_axis(pair[0], spherical), _axis(pair[1], spherical))
        return x, y
    return coordinate(pair[0], dimensions, spherical), coordinate(pair[1], dimensions, spherical)


def _flat(variables: Sequence[Variable], plane: Pair, dimensions: Sequence[str]) -> Grid:
    """The grid of x and y that have no projection, turned by the angle that the file declares."""
    if lost := next((name for each in variables if (name := attribute(each, "grid_mapping"))), None):
        text = f"the file lacks its grid_mapping {lost!r}, so the grid is taken as flat, with no true north"
        warnings.warn(text, BandmoduleWarning, stacklevel=2)
    grid = from_positions(*_positions(plane, dimensions, False), False)
    angle = declared_angle(variables, dimensions)
    if not angle.any():
        return grid
    turn = np.exp(1j * angle)
    if len(space_dimensions(plane[0])) == 2:  # such positions may show the turn already
        turn = turn / np.sign(grid.step_x)
    return replace(grid, step_x=grid.step_x * turn, step_y=grid.step_y * turn)


def _pairs(
    variables: Sequence[Variable], like: Variable | None, projection: Projection | None
) -> tuple[Pair | None, Pair | None]:
    """The longitude and latitude of the cells, and their x and y."""
    degrees, plane = find_pair(variables, (LONGITUDE, LATITUDE), like), find_pair(variables, (X, Y), like)
    if plane and degrees and len(_dimensions(degrees, plane)) < len(_dimensions(plane, None)):
        degrees = None  # the position of the whole grid, not of its cells
    if degrees and projection and projection.rotated and _are_axes(degrees):
        refers = any(attribute(each, "grid_mapping") for each in variables)
        if refers and attribute(degrees[0], "standard_name") != "longitude":
            return None, degrees  # they are named as if they were true
    if plane and not degrees and is_angle(plane[0]) and projection is None:
        if attribute(plane[0], "standard_name") == "grid_longitude" or plane[0].name.lower() == "rlon":
            raise InputError("the grid has a rotated pole, but no grid_mapping and no longitude and latitude")
        degrees = plane
    return degrees, plane


def _are_axes(pair: Pair) -> bool:
    """Whether one coordinate runs along the columns, and the other along the rows."""
    return len(_dimensions(pair, None)) == 2 and len(space_dimensions(pair[0])) == 1


def _from_coordinates(variables: Sequence[Variable], like: Variable | None) -> Layout | None:
    projection = find_projection(variables, like)
    degrees, plane = _pairs(variables, like, projection)
    pair = degrees or plane
    if pair is None:
        return None
    dimensions, names = _dimensions(pair, plane), f"{pair[0].name} and {pair[1].name}"
    sizes = pair[0].sizes | pair[1].sizes
    if not 0 < (cells := math.prod(sizes[name] for name in dimensions)) <= _MOST_CELLS:
        raise InputError(f"the grid has {cells:,} cells; it must have from 1 to {_MOST_CELLS:,}")
    if degrees and _are_axes(degrees):
        x, y = _axis(degrees[0], True, 360.0), _axis(degrees[1], True)
        check_axes_are_positions(variables, degrees, like, x, y)
        grid = replace(graticule(x, y), projection=find_datum(variables, like))
        return Layout(grid, dimensions, positions=f"the axes {names}")
    rotated = projection is not None and projection.rotated
    if degrees and gives_corners(degrees[0]) and len(dimensions) == 2:
        grid = from_positions(*centres_of_corners(*_positions(degrees, dimensions, True)), True)
        words = f"the corners {names}; a cell's centre is the mean of its four"
    elif degrees:
        grid, words = from_positions(*_positions(degrees, dimensions, True), True), names
    elif not attribute(pair[0], "units") and not rotated and _counts(pair[0]):
        return None
    elif projection is not None:
        x, y = _positions(pair, dimensions, rotated or is_angle(pair[0]))
        grid = from_positions(*unproject(projection, x, y, unit_length(pair[0])), True)
        words = f"{names} in the {projection.name.replace('_', ' ') or 'map'} projection {projection.source}"
    else:
        grid, words = _flat(variables, pair, dimensions), f"{names} on a flat plane"
    if plane and [space_dimensions(each) for each in plane[::-1]] == [(name,) for name in dimensions]:
        lengths = all(factor(attribute(each, "units"), "m") for each in plane)
        if lengths or not (degrees or rotated or is_angle(plane[0])):
            grid = replace(grid, x=_axis(plane[0], False), y=_axis(plane[1], False))
    if projection is not None:
        grid = replace(grid, projection=replace(projection, unit=unit_length(plane[0]) if plane else 1.0))
    return Layout(grid, dimensions, positions=words)


def _from_name(like: Variable | None) -> Layout | None:
    if like is None or (named := nsidc_grid(like)) is None:
        return None
    projection, x, y = named
    grid = replace(
        from_positions(*unproject(projection, *np.meshgrid(x, y)), True), x=x, y=y, projection=projection
    )
    land, quality = "", like.group.variables.get("quality_flag")
    if quality is not None and quality.dimensions == like.dimensions:
        # Ifremer's files do not describe this flag. Its lowest bit covers the 14 million km² of Antarctica.
        grid = replace(grid, sea=slice_at(quality, like.dimensions[-2:]).ravel() % 2 != 1)
        land = "by the lowest bit of quality_flag"
    return Layout(
        grid, like.dimensions[-2:], None, "NSIDC's polar stereographic grid, which the file names", land
    )


def _from_repeated_position(variables: Sequence[Variable], like: Variable | None) -> Layout | None:
    """A mooring, whose position is repeated for each time along a dimension of its own."""
    pair = find_pair(variables, (LONGITUDE, LATITUDE), None)
    time = None if like is None else find_time(variables, like, ())
    if pair is None or time is None or any(each.size not in (1, time.times.size) for each in pair):
        return None
    x, y = (in_base_units(decoded(each).ravel(), each, True) for each in pair)
    place = np.array([np.nanmedian(x)]), np.array([np.nanmedian(y)])
    if not np.nanmax(np.abs(offsets(*place, x, y, True))) < _MOORED:
        return None
    return Layout(
        from_positions(*place, True), (), positions=f"{pair[0].name} and {pair[1].name}, of one site"
    )


def _counts(variable: Variable) -> bool:
    """Whether a coordinate only numbers the cells."""
    values = coordinate(variable, space_dimensions(variable), False)
    return values.ndim == 1 and bool((np.diff(values) == 1).all())


def find_layout(variables: Sequence[Variable], like: Variable | None) -> Layout | None:
    """Where the cells of ``like``, or else of the file, are, and which are land; None if nothing says."""
    variables = beside(variables, like)
    if found := find_mesh(variables):
        grid = _from_mesh(found, find_projection(variables, like))
        layout = Layout(grid, (found.face_dimension,), found.node_dimension, "the faces of its mesh")
    elif (
        structured := _from_coordinates(variables, like)
        or _from_name(like)
        or _from_repeated_position(variables, like)
    ):
        layout = structured
    else:
        return None
    if not layout.grid.sea.any():
        return None
    if layout.grid.latitude is not None and np.nanmax(np.abs(layout.grid.latitude)) > 90.001:
        raise InputError("a latitude lies beyond 90°")
    return with_land(layout, variables, like)


def with_land(layout: Layout, variables: Sequence[Variable], like: Variable | None) -> Layout:
    """The layout, with the land that ``variables`` show for the variable ``like``."""

    def read(variable: Variable) -> Floats:
        dimensions = layout.dimensions_of(variable) or ()
        return layout.on_cells(slice_at(variable, dimensions), dimensions)

    near = beside(variables, like)
    on_grid = [each for each in near if is_numeric(each) and each.size and layout.dimensions_of(each)]
    found = find_sea(on_grid, read, like if like in on_grid else None)
    if found is None:
        return layout
    return replace(layout, grid=replace(layout.grid, sea=layout.grid.sea & found[0]), land=found[1])


def read_layout(path: PathLike) -> Layout:
    """The grid of a file, with the dimensions that it lies on."""
    with open_variables(path) as variables:
        ice = CONCENTRATION.candidates(variables)
        layout = find_layout(variables, ice[0] if ice else None)
    if layout is None:
        raise InputError(
            f"{path} does not say where its cells are: it has no longitude and latitude, no x and y "
            "with units of length, and no mesh"
        )
    return layout


def read_grid(path: PathLike) -> Grid:
    """The cells of a file, in C order over (y, x) however it stores them. On a mesh they are the faces."""
    grid = read_layout(path).grid
    if not has_sizes(grid):
        raise InputError(
            f"{path} lists points with no size; a mesh needs its table of faces or its cell bounds"
        )
    return grid
