"""The ice of [forcing]: constant, behind a straight edge, or from files."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats, offsets
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import FIELD
from bandmodule.forcing.keys import ForcingKeys
from bandmodule.io.datasets import open_variables
from bandmodule.io.grids.geometry import polygons
from bandmodule.io.grids.interpolation import Interpolation, cell_places, matching_cells, same_grid
from bandmodule.io.ice.floe_sizes import largest_diameter
from bandmodule.io.ice.options import FILE_OPTIONS, TOTALS, IceOptions
from bandmodule.io.ice.records import find_ice
from bandmodule.io.ice.series import IceSeries, beyond_as_water, read_ice_files
from bandmodule.keys import Files, Key, Numbers, keys_of
from bandmodule.physics.choices import Physics
from bandmodule.physics.ice import ICE_EDGE, ICE_FREE, MOST_CATEGORIES, IceForm, floe_thickness
from bandmodule.runtime.netcdf import open_netcdf
from bandmodule.runtime.partition import Cells
from bandmodule.settings import Section
from bandmodule.table.file import open_table

# Of a date (s since 1970): the component's inputs of ice in some cells, by field.
IceOnGrid = Callable[[float], dict[str, Floats]]


class IceFiles(NamedTuple):
    """The files of ice, opened."""

    series: IceSeries
    thickness: IceSeries | None  # if that has a grid or times of its own
    paths: list[Path]


def total_concentration(fields: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
    """That of each cell, whether or not the fields have thickness categories."""
    concentration = fields["concentration"]
    return concentration.sum(axis=1) if concentration.ndim == 2 else concentration


def _constant_categories(section: Section) -> tuple[Floats, Floats] | None:
    """The concentration and the thickness (m) of each category, if [forcing] gives lists of them."""
    given = section.values.get("concentration")
    if not isinstance(given, list) or any(isinstance(each, str) for each in given):
        return None
    areas, thickness = (
        np.array(
            Key("", (0, FIELD["thickness"].valid[1])).checked(
                section.name(name), section.values.get(name, []), [Numbers]
            )
        )
        for name in TOTALS[:2]
    )
    if areas.size > MOST_CATEGORIES:
        raise section.error(
            "concentration", f"has {areas.size} numbers; at most {MOST_CATEGORIES} categories are allowed"
        )
    if not 0 < areas.size == thickness.size:
        raise section.error("concentration", "and forcing.thickness must have one number for each category")
    if areas.sum() > 1 + 1e-6:
        raise section.error("concentration", "must be fractions of the cell that sum to at most 1")
    return areas, thickness


def _apart(
    files: list[Path], thickness_files: list[Path], options: IceOptions, table: Path | None
) -> tuple[IceSeries, IceSeries]:
    """The series of the concentration, and that of a thickness in other files."""
    own = IceOptions(
        concentration=1.0,  # so that the files need none; their own still turns volume into thickness
        floe_diameter=1.0,
        thickness_variable=options.thickness_variable,
        thickness_is=options.thickness_is,
        ice_time=options.ice_time,
        interpolate_means=options.interpolate_means,
    )
    series = read_ice_files(files, replace(options, thickness=1.0), table)
    try:
        return series, read_ice_files(thickness_files, own)
    except InputError:  # it may have the further axis that the user has chosen from
        if options.ice_record is None:
            raise
        return series, read_ice_files(thickness_files, replace(own, ice_record=options.ice_record))


def _together_or_apart(
    files: list[Path], options: IceOptions, table: Path | None
) -> tuple[IceSeries, IceSeries | None]:
    """One series if the files make one; else those that have a thickness are a product of their own."""
    try:
        return read_ice_files(files, options, table), None
    except InputError:
        with_thickness = []
        for path in files:
            with open_variables(path) as variables:
                with_thickness += [path] if "thickness" in find_ice(variables, options, str(path)) else []
        if len(with_thickness) in (0, len(files)):
            raise
        series, thickness = _apart(
            [path for path in files if path not in with_thickness], with_thickness, options, table
        )
        if "concentration" in thickness.sources and same_grid(series.grid, thickness.grid):
            raise  # one product, some of whose files lack the thickness
        return series, thickness


def open_ice(keys: ForcingKeys, table: Path | None) -> IceFiles | None:
    """The files of ice that [forcing] names; None if the ice is constant. The table is the run's."""
    section, named = keys.given.only(keys_of(IceOptions)), {}
    if not keys.ice and _constant_categories(section):
        section = replace(section, values={**section.values, "concentration": 0, "thickness": 0})
    for name in TOTALS:
        if isinstance(value := section.values.get(name), str | list):
            named[name] = Key("").checked(section.name(name), value, (float, Files), section.folder)
    section = section.without(*named)
    if keys.floe_sizes and "floe_diameter" in keys:
        raise keys.error("floe_diameter", "cannot go with [forcing.floe_sizes]")
    if "floe_diameter" in section:
        section = section.without("floe_diameter_is")  # which is then about that number
    use_masks = keys.land_variable is None or keys.land_mask is not None
    # With a floe size of the user's, the files' own are not read.
    options = IceOptions.of(section, use_masks=use_masks, floe_diameter=1.0 if keys.floe_sizes else None)
    files = [*keys.ice, *named.get("concentration", ()), *named.get("floe_diameter", ())]
    files, thickness_files = (
        (files, list(named.get("thickness", ()))) if files else (list(named.get("thickness", ())), [])
    )
    if not files:
        options.refuse(FILE_OPTIONS, "is about the files of forcing.ice, and there are none")
        for name in TOTALS[:2]:
            if name not in section:
                raise section.error(name, "is missing; give it, or files in forcing.ice")
        return None
    keys.refuse(["edge"], "shapes constant ice, and cannot go with forcing.ice")
    series = (
        _apart(files, thickness_files, options, table)
        if thickness_files
        else _together_or_apart(files, options, table)
    )
    return IceFiles(*series, [*files, *thickness_files, *filter(None, [options.ice_grid])])


def ice_form(files: IceFiles | None, keys: ForcingKeys, restart: Path | None) -> IceForm:
    """The classes of floe size and the categories of thickness that a run takes from its forcing.

    One that continues a ``restart`` without them, such as the first release's, keeps to the files' totals.
    """
    own_edges = keys.floe_sizes.diameter_edges if keys.floe_sizes else None
    if files is None:
        constant = _constant_categories(keys.given)
        return IceForm(diameter_edges=own_edges, categories=constant[0].size if constant else None)
    edges, categories = files.series.diameter_edges, files.series.categories
    if restart and restart.exists() and (edges or categories):
        with open_netcdf(restart) as file:
            edges = None if getattr(file, "floe_sizes", "largest") == "largest" else edges
            categories = None if getattr(file, "categories", "none") == "none" else categories
    return IceForm(diameter_edges=own_edges or edges, categories=categories)


def ice_edge(grid: Grid, bearing: float, offset: float, ramp: float) -> Floats:
    """The share, 0 to 1, of the full concentration that each cell has behind a straight edge.

    The ice lies towards ``bearing`` (degrees clockwise from north), starts ``offset`` metres that way from
    the middle of the grid, and thickens linearly to its full concentration over ``ramp`` metres.
    """
    spherical = grid.longitude is not None
    x, y = cell_places(grid, spherical)
    middle_x, middle_y, _ = polygons(x[None], y[None], spherical)
    places = offsets(middle_x, middle_y, x, y, spherical)
    if not spherical and grid.mesh is None and grid.x.size + grid.y.size == sum(grid.shape):
        first = (grid.x[1] - grid.x[0]) if grid.x.size > 1 else 1.0
        places = places * np.sign(grid.step_x[0] / first)  # the grid's own axes may be turned from east
    inside = (places * np.exp(-1j * np.radians(90 - bearing))).real - offset
    return np.clip(inside / ramp, 0, 1) if ramp else 1.0 * (np.round(inside, 6) >= 0)


def _constant_ice(keys: ForcingKeys, grid: Grid, cells: Cells) -> IceOnGrid:
    edge = keys.edge
    share = ice_edge(grid, edge.bearing, edge.offset, edge.ramp)[cells] if edge else np.ones(cells.size)
    concentration, thickness = _constant_categories(keys.given) or (
        keys.given.values[name] for name in TOTALS[:2]
    )
    ice = {
        "concentration": np.multiply.outer(share, concentration),
        "thickness": np.multiply.outer(share > 0, thickness),
    }
    return lambda date: ice


def _thickness_on_grid(
    series: IceSeries, interpolation: Interpolation, date: float, concentration: Floats
) -> Floats:
    """The floes' own thickness (m), from files of its own, under the run's concentration."""
    values = series.at(date).thickness
    thickness = interpolation(
        np.where(values > 0, values, np.nan), concentration > 0, concentration >= ICE_EDGE
    )
    if series.options.thickness_is != "floe" and "concentration" not in series.sources:
        thickness = floe_thickness(thickness, np.maximum(concentration, ICE_EDGE))  # it was a volume
    return np.where(concentration == 0, 0.0, thickness)


def ice_on_grid(
    files: IceFiles | None, keys: ForcingKeys, form: IceForm, grid: Grid, by_shape: bool, cells: Cells
) -> IceOnGrid:
    """The ice of these ``cells`` of a run. It has floe sizes only if the files give them."""
    if files is None:
        return _constant_ice(keys, grid, cells)
    matched = matching_cells(files.series.grid, grid, "ice", by_shape)
    water = beyond_as_water(files.series, (matched < 0) & grid.sea, grid.latitude)
    if lost := np.count_nonzero((matched < 0) & grid.sea & ~water):
        text = f"{lost} of {grid.sea.sum()} sea cells lie outside the grid of the ice, and are missing"
        text += "" if water.any() else "; forcing.outside_is_water = true takes them as open water"
        warnings.warn(text, BandmoduleWarning, stacklevel=2)
    matched, water = matched[cells], water[cells]
    known = grid.sea[cells] & (matched >= 0)
    series, apart = files.series.around(matched[known]), files.thickness
    places = np.where(known, matched - series.cells.start, 0)
    interpolation = Interpolation(apart.grid, grid, by_shape, cells, "thickness") if apart else None

    def ice(date: float) -> dict[str, Floats]:
        own = series.at(date)
        stored = {"concentration": own.concentration, "thickness": own.thickness}
        if form.categories and own.category_concentration is not None:
            assert own.category_thickness is not None
            stored = {"concentration": own.category_concentration, "thickness": own.category_thickness}
        if form.diameter_edges and own.area_shares is not None:
            stored["area_shares"] = own.area_shares
        elif own.floe_diameter is not None and series.options.floe_diameter is None:
            stored["floe_diameter"] = own.floe_diameter
        fields = {name: np.where(known, values[places].T, np.nan).T for name, values in stored.items()}
        fields["concentration"][water] = 0
        if apart and interpolation:
            fields["thickness"] = _thickness_on_grid(apart, interpolation, date, fields["concentration"])
        return fields

    return ice


class UnbrokenFloes(NamedTuple):
    """The size of floes that no wave has broken."""

    field: str  # the component's input: "floe_diameter" (m) or "area_shares" [class]
    size: Floats

    def feed(self, fields: Mapping[str, NDArray[Any]], is_first: bool) -> None:
        """Set the sizes, before the ice of the new step. Floes heal once their cell has been clear of ice."""
        sizes = fields[self.field]
        broken = fields.get("broken_area_shares" if self.field == "area_shares" else "broken_diameter")
        if is_first or broken is None:
            sizes[:] = self.size
        else:
            np.copyto(sizes, broken, where=broken >= 0 if self.field == "area_shares" else broken > 0)
            sizes[total_concentration(fields) < ICE_FREE] = self.size


def unbroken_floes(keys: ForcingKeys, form: IceForm, physics: Physics, table: Path | None) -> UnbrokenFloes:
    """Those of [forcing.floe_sizes] or forcing.floe_diameter, or else the physics' own."""
    if sizes := keys.floe_sizes:
        shares, classes = np.array(sizes.area_shares), len(sizes.diameter_edges) - 1
        if shares.size != classes or shares.min() < 0 or abs(shares.sum() - 1) > 0.02:
            raise sizes.error(
                "area_shares",
                f"must be {classes} shares that sum to one, one between each two of the diameter_edges",
            )
        return UnbrokenFloes("area_shares", shares / shares.sum())
    if not isinstance(keys.given.values.get("floe_diameter"), int | float):
        field = "area_shares" if form.diameter_edges else "floe_diameter"  # the files give any shares
        return UnbrokenFloes(field, np.array(physics.unbroken_diameter))
    own = IceOptions.of(keys.given.only(["floe_diameter", "floe_diameter_is"]))
    kind = own.floe_diameter_is or "largest"
    sizes_table = open_table(table) if kind.startswith("mean") else None
    return UnbrokenFloes(
        "floe_diameter", largest_diameter(np.array([own.floe_diameter]), kind, sizes_table)[0]
    )
