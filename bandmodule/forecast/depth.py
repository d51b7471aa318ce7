"""The depth of a run's cells, from ``grid.depth``: a number, "grid", or the name of a file."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.datasets import open_variables
from bandmodule.io.geotiff import lone_band
from bandmodule.io.grids.interpolation import single_points, stencil_of
from bandmodule.io.grids.matching import cell_places, nearest
from bandmodule.io.ice.on_grid import matching_cells
from bandmodule.io.ice.records import ice_layout
from bandmodule.io.variables import Variable, attribute, is_numeric, named, slice_at, with_name
from bandmodule.physics.ice_inputs import DEEPEST
from bandmodule.settings import Section
from bandmodule.units import convert

DEPTH_KEYS = ("depth", "depth_variable")

_FROM_GRID = ("grid", "input")  # the second is a host's word for a depth that the configuration leaves open
_STANDARD_NAMES = ("sea_floor_depth", "height_above_mean_sea_level", "bedrock_altitude")
# With a usual name, these standard names pass too. GEBCO's is height_above_reference_ellipsoid.
_OF_THE_GROUND = re.compile(
    r"|none|(depth|height)(_(above|below)_\w+)?|(surface_)?altitude|elevation|bathymetry"
)
_NAMES = (
    *("deptho", "bathymetry", "bathy_metry", "bathy_meter", "bathy", "model_depth", "bottomdepth"),
    *("zbar_e_bottom", "h", "dpt", "wmb", "depth", "elevation", "topo", "z"),
)


def depth_file(section: Section) -> Path | None:
    """The file that the [grid] section names for the depth, if it names one."""
    value = section.values.get("depth")
    return section.path("depth") if isinstance(value, str) and value.lower() not in _FROM_GRID else None


def find_depth(variables: Sequence[Variable]) -> Variable | None:
    """The field of a file that is the depth or the height of the sea floor; an axis of levels is not."""
    fields = [
        each for each in variables if is_numeric(each) and each.ndim and each.name not in each.dimensions
    ]
    fields = [each for each in fields if attribute(each, "axis").upper() != "Z"]
    standard = [each for each in fields if attribute(each, "standard_name").startswith(_STANDARD_NAMES)]
    unnamed = [each for each in fields if _OF_THE_GROUND.fullmatch(attribute(each, "standard_name"))]
    return next(iter(standard + named(unnamed, _NAMES)), None)


def _read(section: Section, files: Sequence[Path], grid_file: Path | None) -> tuple[Grid, Floats, str]:
    """The first depth in the files: its grid, its values (m, of either sign), and where it was found."""
    name = section.text("depth_variable") if "depth_variable" in section else None
    for path in files:
        with open_variables(path) as variables:
            variable = with_name(variables, name) if name else find_depth(variables)
            if variable is None and not name and path == depth_file(section):
                variable = lone_band(variables)
            if variable is None:
                continue
            layout = ice_layout(variables, variable, None)
            if grid_file and np.isnan(layout.grid.x).all():
                layout = ice_layout(variables, variable, grid_file)
            space = layout.dimensions_of(variable) or ()
            values = layout.on_cells(slice_at(variable, space), space)
            metres = convert(values, attribute(variable, "units"), "m", variable.name)
            return layout.grid, metres, f"{variable.name} of {path}"
    sought = f"variable {name!r}" if name else "depth by its standard name or usual name"
    where = ", ".join(map(str, files[:3])) or "the run's files, as it has none"
    raise section.error(
        "depth",
        f"cannot be read: there is no {sought} in {where}. Give metres or another file as "
        "grid.depth, or name the variable with grid.depth_variable",
    )


def _on_cells(own: Grid, values: Floats, grid: Grid, by_shape: bool) -> Floats:
    """Bilinear between points under water. Sea with none round it, as at a coast, takes the nearest."""
    cells, spherical = matching_cells(own, grid, "depth", by_shape), grid.longitude is not None
    at_sea = values[cells[grid.sea & (cells >= 0)]]
    if np.count_nonzero(at_sea < 0) > np.count_nonzero(at_sea > 0):  # heights, which are negative at sea
        values = -values
    wet = (values > 0) & (values <= DEEPEST)
    if not wet.any():
        raise InputError(f"the depth is nowhere between 0 and {DEEPEST:,.0f} m")
    places = cell_places(grid, spherical)
    by_order = own.size == 1 or np.array_equal(cells, np.arange(own.size))
    points, weights = single_points(cells) if by_order else stencil_of(own, *places, spherical)
    weights = weights * wet[points]
    with np.errstate(invalid="ignore"):  # NaN where no corner is under water
        depth = np.nansum(values[points] * weights, axis=1) / weights.sum(axis=1)
    depth[cells < 0] = DEEPEST
    if (dry := np.flatnonzero(np.isnan(depth) & grid.sea)).size:
        x, y = places if by_order else cell_places(own, spherical)
        asked, reach = (places[0][dry], places[1][dry]), np.full(wet.sum(), np.inf)
        depth[dry] = values[wet][nearest((x[wet], y[wet]), asked, spherical, reach)]
    if outside := np.count_nonzero(grid.sea & (cells < 0)):
        text = f"{outside} of {grid.sea.sum()} sea cells lie outside the depth's grid, and are taken as deep"
        warnings.warn(text, BandmoduleWarning, stacklevel=2)
    return depth


def read_depth(
    section: Section, grid: Grid, files: Sequence[Path], grid_file: Path | None, by_shape: bool
) -> tuple[Floats | None, str]:
    """The depth (m) of each cell, and a line that describes it; None and "" if the run gives no depth.

    Parameters
    ----------
    section
        [grid].
    files
        The run's own, in which ``depth = "grid"`` is sought.
    grid_file
        It places a depth that has no coordinates.
    by_shape
        The run's grid is given by its shape.
    """
    if not any(key in section for key in DEPTH_KEYS):
        return None, ""
    if not isinstance(section.values.get("depth", "grid"), str):
        if "depth_variable" in section:
            raise section.error("depth_variable", "cannot go with a depth in metres")
        if not 0 < (metres := section.number("depth")) <= DEEPEST:
            raise section.error("depth", f'must be above zero and at most {DEEPEST:,.0f} m, "grid" or a file')
        return np.full(grid.size, metres), ""
    named_file = depth_file(section)
    own, values, source = _read(section, [named_file] if named_file else files, grid_file)
    depth = _on_cells(own, values, grid, by_shape)
    return depth, f"{source}, {depth[grid.sea].min():.0f} to {depth[grid.sea].max():.0f} m"
