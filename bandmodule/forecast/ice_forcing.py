"""The ice of [forcing]: constant, behind a straight edge, or from files."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.forecast.keys import file_list, finite_number, refuse_without_files, without
from bandmodule.io.datasets import open_variables
from bandmodule.io.grids.matching import same_grid
from bandmodule.io.ice.idealised import ice_edge
from bandmodule.io.ice.on_grid import ThicknessOnGrid, beyond_as_water, matching_cells
from bandmodule.io.ice.options import FILE_OPTIONS, TOTALS, IceOptions, options_of
from bandmodule.io.ice.records import find_ice
from bandmodule.io.ice.series import IceSeries, read_ice
from bandmodule.physics.floe_sizes import checked_edges
from bandmodule.physics.ice import THICKEST
from bandmodule.physics.ice_inputs import MOST_CATEGORIES, IceForm
from bandmodule.runtime.netcdf import open_netcdf
from bandmodule.runtime.partition import Cells
from bandmodule.settings import Section
from bandmodule_bmi.config import Config

ICE_KEYS = ("ice", "edge", "floe_sizes", *TOTALS, *FILE_OPTIONS)
ICE_FREE = 0.01  # a cell with a lower concentration is clear of ice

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


def diameter_edges(section: Section) -> tuple[float, ...] | None:
    """The edges (m) of the classes of [forcing.floe_sizes], if there is such a table."""
    if "floe_sizes" not in section:
        return None
    if "floe_diameter" in section:
        raise section.error("floe_diameter", "cannot go with [forcing.floe_sizes]")
    sizes = section.section("floe_sizes").allow("diameter_edges", "area_shares")
    return checked_edges(sizes.numbers("diameter_edges"), f"{sizes.source}: {sizes.prefix}diameter_edges")


def _constant_categories(section: Section) -> tuple[Floats, Floats] | None:
    """The concentration and the thickness (m) of each category, if [forcing] gives lists of them."""
    if not isinstance(section.values.get("concentration"), list):
        return None
    areas, thickness = (np.array(section.numbers(key)) for key in ("concentration", "thickness"))
    if areas.size > MOST_CATEGORIES:
        raise section.error(
            "concentration", f"has {areas.size} numbers; at most {MOST_CATEGORIES} categories are allowed"
        )
    if not 0 < areas.size == thickness.size:
        raise section.error("concentration", "and forcing.thickness must have one number for each category")
    if areas.min() < 0 or areas.sum() > 1 + 1e-6:
        raise section.error("concentration", "must be fractions of the cell that sum to at most 1")
    if thickness.min() < 0 or thickness.max() >= THICKEST:
        raise section.error("thickness", f"must be metres from zero to under {THICKEST:g}")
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
    )
    series = read_ice(files, replace(options, thickness=1.0), table)
    try:
        return series, read_ice(thickness_files, own)
    except InputError:  # it may have the further axis that the user has chosen from
        if options.ice_record is None:
            raise
        return series, read_ice(thickness_files, replace(own, ice_record=options.ice_record))


def _together_or_apart(
    files: list[Path], options: IceOptions, table: Path | None
) -> tuple[IceSeries, IceSeries | None]:
    """One series if the files make one; else those that have a thickness are a product of their own."""
    try:
        return read_ice(files, options, table), None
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


def open_ice(section: Section, table: Path | None) -> IceFiles | None:
    """The files of ice that [forcing] names; None if the ice is constant. The table is the run's."""
    files, thickness_files = file_list(section, "ice"), []
    if not files and _constant_categories(section):
        section = Section(
            {**section.values, "concentration": 0, "thickness": 0}, section.source, section.prefix
        )
    if "floe_sizes" in section:  # so that the files' own are not read
        section = Section({**section.values, "floe_diameter": 1}, section.source, section.prefix)
    if "floe_diameter" in section:
        section = without(section, "floe_diameter_is")  # which is then about that number
    if isinstance(section.values.get("thickness"), str | list):
        thickness_files, section = file_list(section, "thickness"), without(section, "thickness")
    if not files:
        files, thickness_files = thickness_files, []
    options = replace(options_of(section), use_masks="land_variable" not in section or "land_mask" in section)
    if not files:
        refuse_without_files(section, tuple(FILE_OPTIONS), "ice")
        for key in ("concentration", "thickness"):
            if key not in section:
                raise section.error(key, "is missing; give it, or files in forcing.ice")
        return None
    if "edge" in section:
        raise section.error("edge", "shapes constant ice, and cannot go with forcing.ice")
    series = (
        _apart(files, thickness_files, options, table)
        if thickness_files
        else _together_or_apart(files, options, table)
    )
    return IceFiles(*series, [*files, *thickness_files, *filter(None, [options.ice_grid])])


def ice_form(files: IceFiles | None, section: Section, restart: Path | None) -> IceForm:
    """The classes of floe size and the categories of thickness that a run takes from its forcing.

    One that continues a ``restart`` without them, such as the first release's, keeps to the files' totals.
    """
    if files is None:
        constant = _constant_categories(section)
        return IceForm(
            diameter_edges=diameter_edges(section), categories=constant[0].size if constant else None
        )
    edges, categories = files.series.diameter_edges, files.series.categories
    if restart and restart.exists() and (edges or categories):
        with open_netcdf(restart) as file:
            edges = None if getattr(file, "floe_sizes", "largest") == "largest" else edges
            categories = None if getattr(file, "categories", "none") == "none" else categories
    return IceForm(diameter_edges=diameter_edges(section) or edges, categories=categories)


def _constant_ice(section: Section, config: Config, cells: Cells) -> IceOnGrid:
    share = np.ones(cells.size)
    if "edge" in section:
        edge = section.section("edge").allow("bearing", "offset", "ramp")
        offset = finite_number(edge, "offset") if "offset" in edge else 0.0
        ramp = finite_number(edge, "ramp", least=0) if "ramp" in edge else 0.0
        share = ice_edge(config.grid, finite_number(edge, "bearing"), offset, ramp)[cells]
    concentration, thickness = _constant_categories(section) or (
        section.number(key) for key in ("concentration", "thickness")
    )
    ice = {
        "concentration": np.multiply.outer(share, concentration),
        "thickness": np.multiply.outer(share > 0, thickness),
    }
    return lambda date: ice


def ice_on_grid(files: IceFiles | None, section: Section, config: Config, cells: Cells) -> IceOnGrid:
    """The ice of these ``cells`` of a run. It has floe sizes only if the files give them."""
    if files is None:
        return _constant_ice(section, config, cells)
    grid, by_shape = config.grid, config.spacing is not None
    matched = matching_cells(files.series.grid, grid, "ice", by_shape)
    water = beyond_as_water(files.series, (matched < 0) & grid.sea, grid.latitude)
    if lost := np.count_nonzero((matched < 0) & grid.sea & ~water):
        text = f"{lost} of {grid.sea.sum()} sea cells lie outside the grid of the ice, and are missing"
        text += "" if water.any() else "; forcing.outside_is_water = true takes them as open water"
        warnings.warn(text, BandmoduleWarning, stacklevel=2)
    matched, water = matched[cells], water[cells]
    known = grid.sea[cells] & (matched >= 0)
    series = files.series.around(matched[known])
    places = np.where(known, matched - series.cells.start, 0)
    separate = files.thickness and ThicknessOnGrid(files.thickness, grid, by_shape, cells)

    def on_cells(values: Floats) -> Floats:
        return np.where(known, values[places].T, np.nan).T

    def ice(date: float) -> dict[str, Floats]:
        own = series.at(date)
        stored = {"concentration": own.concentration, "thickness": own.thickness}
        if config.ice.categories and own.category_concentration is not None:
            assert own.category_thickness is not None
            stored = {"concentration": own.category_concentration, "thickness": own.category_thickness}
        if config.ice.diameter_edges and own.area_shares is not None:
            stored["area_shares"] = own.area_shares
        elif own.floe_diameter is not None and series.options.floe_diameter is None:
            stored["floe_diameter"] = own.floe_diameter
        fields = {name: on_cells(values) for name, values in stored.items()}
        fields["concentration"][water] = 0
        if separate:
            fields["thickness"] = separate.at(date, fields["concentration"])
        return fields

    return ice


def whole_concentration(files: IceFiles | None, section: Section, config: Config, date: float) -> Floats:
    """That of every cell of a run at a date (s since 1970), for which no other quantity is read."""
    files = files and IceFiles(files.series.concentration_alone(), None, files.paths)
    return total_concentration(ice_on_grid(files, section, config, np.arange(config.grid.size))(date))
