"""One file of ice: which variables hold it, and where they lie."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from bandmodule.cells.grid import Grid
from bandmodule.errors import InputError
from bandmodule.io.geotiff import lone_band
from bandmodule.io.grids.coordinates import space_dimensions
from bandmodule.io.grids.layout import Layout, find_layout, read_layout, with_land
from bandmodule.io.ice.floe_sizes import by_description, find_histogram
from bandmodule.io.ice.names import (
    CATEGORY_AREAS,
    CATEGORY_THICKNESS_KINDS,
    CONCENTRATION,
    FLOE_DIAMETER,
    THICKNESS,
    category_dimension,
    option,
)
from bandmodule.io.ice.options import TOTALS, IceOptions
from bandmodule.io.times import find_time
from bandmodule.io.variables import Variable, attribute, by_name, is_numeric, named


def _categories_beside(variables: Sequence[Variable], total: Variable) -> dict[str, Variable]:
    """The areas and thicknesses of the categories, if a file has them as well as the ``total`` area."""
    for areas in named(variables, CATEGORY_AREAS):
        more = [name for name in areas.dimensions if name not in total.dimensions]
        if areas.ndim == total.ndim + 1 and more == [category_dimension(areas, more)]:
            for thicknesses in named(variables, list(CATEGORY_THICKNESS_KINDS)):
                if thicknesses.dimensions == areas.dimensions and areas.sizes[more[0]] > 1:
                    return {"category_concentration": areas, "category_thickness": thicknesses}
    return {}


def find_ice(variables: Sequence[Variable], options: IceOptions, source: str) -> dict[str, Variable]:
    """The variables of the ice that a file has, by quantity, without those that the user's values replace.

    The concentration is always sought: it turns volume into thickness, and shows where the land is.
    """
    found: dict[str, Variable] = {}
    for quantity in (CONCENTRATION, THICKNESS, FLOE_DIAMETER):
        if quantity is not CONCENTRATION and getattr(options, quantity.key) is not None:
            continue
        name = getattr(options, f"{quantity.key}_variable")
        variable = quantity.find(variables, name, source)
        if variable is None and name is None and quantity is FLOE_DIAMETER and found:
            variable = by_description(variables, next(iter(found.values())))
        if variable is not None and not (is_numeric(variable) and variable.size):
            raise InputError(f"{source}: {variable.name} holds no numbers")
        if variable is not None:
            found[quantity.key] = variable
    if not found and (band := lone_band(variables)):
        thick = options.concentration is not None or "thick" in attribute(band, "long_name").lower()
        found["thickness" if thick else "concentration"] = band
    if "thickness" in found and options.concentration_variable is None:
        for areas in named(variables, CATEGORY_AREAS)[:1]:  # each category's thickness counts by its area
            if areas.dimensions == found["thickness"].dimensions:
                found["concentration"] = areas
    chosen = (options.concentration_variable, options.thickness_variable, options.concentration_units)
    if {"concentration", "thickness"} <= set(found) and options.concentration is None and not any(chosen):
        found |= _categories_beside(variables, found["concentration"])
    if options.floe_diameter is None and options.floe_diameter_is is None:
        histogram = find_histogram(variables, options.floe_diameter_variable)
        if histogram is not None and found.get("floe_diameter") is histogram:
            del found["floe_diameter"]
        found |= {"area_shares": histogram} if histogram else {}
    return found


def require_ice(
    found: Collection[str], variables: Sequence[Variable], options: IceOptions, source: str
) -> None:
    """Refuse if the quantities ``found`` in all the files are too few, listing the variables of one."""
    found = {*found, "floe_diameter"} if "area_shares" in found else found
    for key in TOTALS:
        name, value = getattr(options, f"{key}_variable"), getattr(options, key)
        if key not in found and name is not None and (value is None or key == "concentration"):
            by_name(variables, name, source)
        if key not in found and value is None and key != "floe_diameter":
            names = dict.fromkeys(each.name for each in variables if each.ndim and is_numeric(each))
            raise InputError(
                f"{source} has no ice {key} by standard name or usual name. Name it with "
                f"{option(key + '_variable')}, add its file, or give one value with {option(key)}. "
                f"It holds: {', '.join(list(names)[:25])}"
            )


def _unplaced(variables: Sequence[Variable], like: Variable) -> Layout:
    """The layout of a field with no coordinates, whose cells can only be matched by their order."""
    time = find_time(variables, like, ())
    others = (*(time.dimensions if time else ()), category_dimension(like, ()))
    dimensions = tuple(name for name in space_dimensions(like) if name not in others)[-2:]
    shape = tuple(like.sizes[name] for name in dimensions)
    nowhere = np.full(shape, np.nan).ravel()
    grid = Grid(shape or (1,), nowhere + 0j, nowhere + 0j, np.isnan(nowhere), nowhere, nowhere)
    return Layout(grid, dimensions, positions=f"none; take them from another file with {option('ice_grid')}")


def ice_layout(variables: Sequence[Variable], like: Variable, grid_file: Path | None) -> Layout:
    """Where the values of ``like`` lie: by its own file, or by another with names of its own."""
    if grid_file is None:
        layout = find_layout(variables, like)
        if layout is not None and layout.dimensions_of(like) is not None:
            return layout
        return with_land(_unplaced(variables, like), variables, like)
    other = read_layout(grid_file)
    grid, rank = other.grid, len(other.grid.shape)
    own = tuple(name for name in like.dimensions if name != category_dimension(like, ()))
    shape = tuple(like.sizes[name] for name in own)
    dimensions: tuple[tuple[str, ...], str | None]
    if tuple(like.sizes.get(name) for name in other.dimensions) == grid.shape:
        dimensions = other.dimensions, other.node_dimension
    elif grid.mesh is not None and shape[-1:] == grid.mesh.node_x.shape:
        dimensions = ("",), own[-1]
    elif shape[-rank:] == grid.shape:
        dimensions = own[-rank:], None
    else:
        raise InputError(
            f"{like.name} has the shape {like.shape}, but the grid of {grid_file} has {grid.shape}"
        )
    return with_land(
        Layout(grid, *dimensions, f"{other.positions}, in {grid_file}", other.land), variables, like
    )
