"""The forms in which a host can describe its ice, each brought to one ``Ice``."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.physics.floe_sizes import class_centres, largest_of_mean
from bandmodule.physics.ice import ROUNDING, THICKEST, Ice, clean_ice, floe_thickness
from bandmodule.runtime.compiling import Array
from bandmodule.table.table import Table

DIAMETER_MEANINGS = ("largest", "mean")
MOST_CATEGORIES = 100
EMPTY_CATEGORY = 1e-3  # a category that covers less of the cell is left out if its thickness is impossible
_BARE_COVER = 0.05  # a concentration from which ice without thickness earns a warning
DEEPEST = 12_000.0  # m; no sea is deeper, so more is a fill value, unless it is infinite
LARGEST_FACTOR = 1e6  # on dissipation; more is a fill value


@dataclass(frozen=True)
class IceForm:
    """Which arrays the host gives, and what they mean."""

    per_cell_area: bool = False  # ``thickness`` is ice volume per cell area
    percent: bool = False  # ``concentration`` is in percent
    floe_diameter_is: str = "largest"  # or the area-weighted "mean"
    diameter_edges: tuple[float, ...] | None = None  # m; ``area_shares`` [cell, class] replace the diameter
    categories: int | None = None  # ``concentration`` and ``thickness`` are [cell, category]
    depth: bool = False  # there is a ``depth``
    dissipation_factor: bool = False  # there is a ``dissipation_factor``

    @property
    def classes(self) -> int | None:
        return None if self.diameter_edges is None else len(self.diameter_edges) - 1


def is_junk(areas: Array, thickness: Array) -> NDArray[np.bool_]:
    """Where a category is all but empty and its thickness (m) is impossible, as models often leave it."""
    return ~(np.abs(areas) >= EMPTY_CATEGORY) & ~((thickness > 0) & (thickness < THICKEST))


def _total_of_categories(areas: Array, thickness: Array, form: IceForm) -> tuple[Array, Array, Array, Array]:
    """The total concentration and mean thickness, and each category's share and thickness."""
    scale = 100 if form.percent else 1
    areas = np.where(np.abs(areas) < 1e15, areas, np.nan)
    areas = np.where(
        is_junk(areas / scale, thickness) & ~np.isnan(areas).all(axis=1, keepdims=True), 0.0, areas
    )
    own = floe_thickness(thickness, areas / scale) if form.per_cell_area else thickness
    present = (areas > 0) & ~((own <= 0) & (own >= -ROUNDING))
    sound = (areas >= -ROUNDING * scale) & (~present | ((own > 0) & (own < THICKEST)))
    areas, own = np.where(present, areas, 0.0), np.where(present & sound, own, 0.0)
    total = areas.sum(axis=1)
    shares = areas / np.maximum(total, 1e-300)[:, None]
    mean = (shares * own).sum(axis=1)
    return np.where(sound.all(axis=1), total, np.nan), mean, shares, np.where(present, own, mean[:, None])


def _normalised_sizes(given: Array, icy: NDArray[np.bool_]) -> Array:
    """Shares that sum to one; NaN where they are not known, or all zero."""
    shares = np.maximum(given, 0)
    total = shares.sum(axis=1, keepdims=True)
    sound = (given >= -ROUNDING).all(axis=1, keepdims=True) & (total > 0) & (total < 1e15)
    if (excess := icy & sound[:, 0] & (total[:, 0] > 1.5) & (abs(total[:, 0] - 100) > 1)).any():
        raise InputError(
            f"the shares of the floe classes sum to {total[excess].max():g} in a cell, and must sum to one; "
            "if they are per unit class width, as CICE's afsd is, multiply each by its class's width"
        )
    return shares / np.where(sound, total, np.nan)


@np.errstate(invalid="ignore", over="ignore")  # fill values
def read_ice(fields: Mapping[str, NDArray[Any]], form: IceForm, sea: NDArray[np.bool_], table: Table) -> Ice:
    """The ice that the host's ``fields`` describe, in the cells that are ``sea``."""

    def field(name: str) -> Array:
        return np.asarray(fields[name], dtype=float)

    concentration, thickness = field("concentration"), field("thickness")
    more: dict[str, Any] = {}
    if form.categories:
        concentration, thickness, *by_category = _total_of_categories(concentration, thickness, form)
        more["category_shares"], more["category_thickness"] = by_category
    if form.diameter_edges:
        more["size_shares"] = _normalised_sizes(field("area_shares"), sea & (concentration > 0))
        diameter = (more["size_shares"] * class_centres(form.diameter_edges)).sum(axis=1)
    else:
        diameter = field("floe_diameter")
    if form.depth:
        depth = field("depth")
        more["depth"] = np.where((depth > 0) & ((depth <= DEEPEST) | np.isinf(depth)), depth, np.nan)
        more["depth"] = np.minimum(more["depth"], DEEPEST)
        diameter = np.where(np.isnan(more["depth"]), np.nan, diameter)  # missing only if it holds ice
    if form.dissipation_factor:
        factor = more["dissipation_factor"] = field("dissipation_factor")
        diameter = np.where((factor >= 0) & (factor <= LARGEST_FACTOR), diameter, np.nan)
    per_cell_area = form.per_cell_area and not form.categories
    ice = clean_ice(concentration, thickness, diameter, sea, per_cell_area, form.percent)
    if form.diameter_edges or form.floe_diameter_is == "mean":
        more["floe_diameter"] = largest_of_mean(table, ice.floe_diameter)
    return replace(ice, **more)


@np.errstate(invalid="ignore", over="ignore")
def count_without_thickness(fields: Mapping[str, NDArray[Any]], form: IceForm, ice: Ice, sea: Any) -> int:
    """In how many cells more than a trace of the host's cover has no thickness, and so is open water."""
    cover = np.asarray(fields["concentration"])
    cover = np.where(cover < 1e15, cover, 0).sum(axis=1) if form.categories else cover
    bare = np.minimum(cover / (100 if form.percent else 1), 1) - ice.concentration
    return int(np.count_nonzero((bare >= _BARE_COVER) & sea & ~ice.missing))


def warn_without_thickness(cells: int) -> None:
    warnings.warn(
        f"{cells} cells have a cover of ice but a thickness of zero, so waves cross it as open water; "
        "check that the thickness is given, and for the same places and times as the concentration",
        BandmoduleWarning,
        stacklevel=3,
    )
