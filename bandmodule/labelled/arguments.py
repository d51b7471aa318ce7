"""The arguments that the four xarray functions share, checked once and in the terms of the stepping core."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from bandmodule.cells.buffers import WaveForm, fields_of
from bandmodule.cells.grid import Grid
from bandmodule.cells.model import Model
from bandmodule.errors import InputError
from bandmodule.fields import ON_REQUEST, WIND, Field
from bandmodule.keys import keys_of
from bandmodule.labelled.ice import CLASS, FloeSizes, as_table, is_sequence, with_ice
from bandmodule.labelled.sea import Sea, make_sea, unpacked
from bandmodule.physics.choices import Options, Physics, options_of_keywords
from bandmodule.physics.floe_sizes import mean_of_largest
from bandmodule.physics.ice import MOST_CATEGORIES, IceForm
from bandmodule.table.table import Table

CATEGORY = "thickness_category"
# The dimension of each axis of a field, other than that of the cells.
DIMENSIONS = {"frequency": "freq", "direction": "dir", "class": CLASS, "category": CATEGORY}
ICE_ARGUMENTS = ("concentration", "thickness", "floe_diameter", *ON_REQUEST)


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

    def records(self, mode: str) -> dict[str, Field]:
        return fields_of(mode, self.options.physics, self.form, WaveForm())

    def labelled(
        self, fields: Mapping[Any, Any], propagating: bool = False, coordinates: xr.Coordinates | None = None
    ) -> xr.Dataset:
        """The results, with what a preset stood for among their attributes.

        The ``fields`` are DataArrays, or bare Variables on these ``coordinates``.
        """
        if coordinates is None:
            whole = xr.Dataset(fields)
            fields, coordinates = {name: whole.variables[name] for name in whole}, whole.coords
        result = self.sea.labelled(fields, coordinates, self.records("band"))
        result.attrs = self.options.recorded(propagating)
        return result


def _floe_sizes(
    given: Mapping[str, Any], options: Options, table: Table
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The model's field of floe sizes, and the keys of its ``IceForm``."""
    sizes, diameter = given["floe_sizes"], given["floe_diameter"]
    meaning = IceForm(floe_diameter_is=given["floe_diameter_is"]).floe_diameter_is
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
    # The model scales a sum near one, and takes a huge one as fill.
    shares = shares.where((total <= 1.5) | (total >= 1e15), shares / total.clip(1.5))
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


def wind_components(wind: Any) -> dict[str, Any]:
    """The argument ``wind`` as two fields."""
    if wind is None:
        return {}
    if (
        isinstance(wind, xr.DataArray | xr.Dataset | Mapping | str)
        or not np.iterable(wind)
        or len(parts := list(wind)) != 2
        or any(each is None for each in parts)
    ):
        raise InputError("wind must be a pair, (east, north), of numbers or DataArrays in m/s")
    return dict(zip(WIND, parts, strict=True))


def read_arguments(given: Mapping[str, Any], **more_ice: Any) -> Arguments:
    """From a function's own arguments by name, and further fields over its cells."""
    # An input that is also a key of the physics is a field only if it differs from cell to cell.
    optional = {
        name: value
        for name in ON_REQUEST
        if (value := given.get(name)) is not None
        and (name not in keys_of(Physics) or hasattr(value, "dims") or is_sequence(value))
    }
    table, switches = as_table(given["table"]), {"breakup": bool(given.get("breakup"))}
    options = options_of_keywords({**given, **switches, **dict.fromkeys(optional)})
    sizes, form = _floe_sizes(given, options, table)
    sea, ice = with_ice(
        make_sea(given["efth"], given["convention"]),
        concentration=given["concentration"],
        thickness=given["thickness"],
        **sizes,
        **optional,
        **more_ice,
    )
    form |= {"thickness_per_cell_area": bool(given["per_cell_area"]), "categories": _categories(ice)}
    for name in ("concentration", "thickness") if form["categories"] else ():
        ice[name] = ice[name].drop_vars([key for key, at in ice[name].coords.items() if CATEGORY in at.dims])
    return Arguments(sea, ice, IceForm(**form, inputs=tuple(optional)), options, table)


def result_fields(model: Model) -> dict[str, tuple[np.ndarray, tuple[str, ...]]]:
    """The outputs that the functions return, each with its dimensions other than those of the cells."""
    return {
        name: (model.fields[name], tuple(DIMENSIONS[axis] for axis in each.axes[1:]))
        for name, each in model.records.items()
        if not each.is_input
    }
