"""The arguments that the four xarray functions share, checked once and in the terms of the stepping core."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from bandmodule.cells.grid import Grid
from bandmodule.cells.model import Model
from bandmodule.cells.options import PHYSICS_KEYS, PROPAGATION_KEYS, Options, choose_options
from bandmodule.errors import InputError
from bandmodule.labelled.floe_sizes import CLASS, FloeSizes
from bandmodule.labelled.ice import as_table, is_sequence, with_ice
from bandmodule.labelled.sea import Sea, make_sea, unpacked
from bandmodule.physics.floe_sizes import mean_of_largest
from bandmodule.physics.ice_inputs import DIAMETER_MEANINGS, MOST_CATEGORIES, IceForm
from bandmodule.settings import choose
from bandmodule.table.table import Table

CATEGORY = "thickness_category"
# The dimension of each axis of a field, other than that of the cells.
DIMENSIONS = {"frequency": "freq", "direction": "dir", "class": CLASS, "category": CATEGORY}
ICE_ARGUMENTS = ("concentration", "thickness", "floe_diameter", "depth", "dissipation_factor")


@dataclass(frozen=True, eq=False)
class Arguments:
    sea: Sea
    ice: dict[str, xr.DataArray]  # by the name of the model's field
    form: IceForm
    options: Options
    table: Table

    def model(self, mode: str, grid: Grid, dtype: DTypeLike, threads: int | None = None) -> Model:
        physics, propagation = self.options.physics, self.options.propagation
        return Model(
            mode,
            self.table,
            grid,
            self.sea.bins,
            physics,
            dtype,
            threads,
            ice=self.form,
            propagation=propagation,
        )

    def labelled(self, fields: Mapping[Any, xr.DataArray], propagating: bool = False) -> xr.Dataset:
        """The results, with what a preset stood for among their attributes."""
        return self.sea.labelled(fields).assign_attrs(self.options.recorded(propagating))


def _floe_sizes(
    given: Mapping[str, Any], options: Options, table: Table
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The model's field of floe sizes, and the keys of its ``IceForm``."""
    sizes, diameter = given["floe_sizes"], given["floe_diameter"]
    meaning = choose("floe_diameter_is", given["floe_diameter_is"], DIAMETER_MEANINGS)
    if sizes is None:
        if diameter is None:
            unbroken = options.physics.unbroken_diameter
            diameter = float(mean_of_largest(table, unbroken)) if meaning == "mean" else unbroken
        return {"floe_diameter": diameter}, {"floe_diameter_is": meaning}
    if not isinstance(sizes, FloeSizes):
        raise InputError(f"floe_sizes must be a bandmodule.FloeSizes, not a {type(sizes).__name__}")
    if diameter is not None:
        raise InputError("give floe_sizes or floe_diameter, not both")
    shares = unpacked(sizes.area_shares)
    total = shares.clip(0).sum(CLASS, skipna=False)
    shares = shares.where(
        (total <= 1.5) | (total >= 1e15), shares / total.clip(1.5)
    )  # the rest are scaled later
    return {"area_shares": shares.drop_attrs(deep=False)}, {"diameter_edges": sizes.diameter_edges}


def _categories(ice: dict[str, xr.DataArray]) -> int | None:
    """Their number. Each has its own concentration, and they may share a thickness."""
    for name, field in ice.items():
        allowed = {"concentration": CATEGORY, "thickness": CATEGORY, "area_shares": CLASS}.get(name)
        for dim in set(field.dims) & {CLASS, CATEGORY} - {allowed}:
            raise InputError(f"{name} cannot vary with {dim}")
    count = ice["concentration"].sizes.get(CATEGORY)
    if count is None and CATEGORY in ice["thickness"].dims:
        raise InputError(f"thickness varies with {CATEGORY}, so give the concentration of each category too")
    if count is not None and not 1 <= count <= MOST_CATEGORIES:
        raise InputError(f"there must be 1 to {MOST_CATEGORIES} thickness categories, not {count}")
    if count is not None and CATEGORY not in ice["thickness"].dims:
        ice["thickness"] = ice["thickness"].expand_dims({CATEGORY: count})
    return count


def read_arguments(given: Mapping[str, Any], **more_ice: Any) -> Arguments:
    """From a function's own arguments by name, and further fields over its cells."""
    factor, table = given["dissipation_factor"], as_table(given["table"])
    varies = hasattr(factor, "dims") or is_sequence(factor)
    keys = {key: given[key] for key in (*PHYSICS_KEYS, *PROPAGATION_KEYS) if key in given}
    options = choose_options(given["preset"], keys | ({"dissipation_factor": None} if varies else {}))
    sizes, form = _floe_sizes(given, options, table)
    optional = {"depth": given["depth"], "dissipation_factor": factor if varies else None}
    optional = {name: value for name, value in optional.items() if value is not None}
    sea, ice = with_ice(
        make_sea(given["efth"], given["convention"]),
        concentration=given["concentration"],
        thickness=given["thickness"],
        **sizes,
        **optional,
        **more_ice,
    )
    form |= {"per_cell_area": given["per_cell_area"], "categories": _categories(ice)} | dict.fromkeys(
        optional, True
    )
    ice = {
        name: field.drop_vars([key for key, at in field.coords.items() if CATEGORY in at.dims])
        for name, field in ice.items()
    }
    return Arguments(sea, ice, IceForm(**form), options, table)


def result_fields(model: Model) -> dict[str, tuple[np.ndarray, tuple[str, ...]]]:
    """The outputs that the functions return, each with its dimensions other than those of the cells."""
    only_in_bmi = ("peak_period", "stress_east", "stress_north", "dissipation", "breaking_wavelength")
    return {
        name: (model.fields[name], tuple(DIMENSIONS[axis] for axis in layout.axes[1:]))
        for name, layout in model.layouts.items()
        if not layout.is_input and name not in only_in_bmi
    }
