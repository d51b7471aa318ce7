"""The forms in which a host can describe its ice, each brought to one `Ice` free of fill values."""

import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import FIELD, ROUNDING, WIND
from bandmodule.keys import Keys, Numbers, key
from bandmodule.physics.floe_sizes import (
    SMALLEST_BROKEN,
    broken_shares,
    checked_edges,
    class_centres,
    largest_of_mean,
)
from bandmodule.runtime.compiling import Array
from bandmodule.table.table import Table

DEFAULT_DIAMETER = 300.0  # m; for hosts without floe sizes
ICE_EDGE = 0.15  # the concentration at which ice charts draw the edge

ICE_FREE = 0.01  # a cell with a lower concentration is clear of ice
_TRACE = 1e-8  # a concentration up to this is open water
_TRACE_FOR_RATIO = 1e-5  # under this, volume over concentration is noise
_FADING_THICKNESS = 0.01  # m
THICKEST, WIDEST, DEEPEST = (FIELD[name].valid[1] for name in ("thickness", "floe_diameter", "depth"))
MOST_CATEGORIES = 100
EMPTY_CATEGORY = 1e-3  # a category that covers less of the cell is left out if its thickness is impossible
_BARE_COVER = 0.05  # a concentration from which ice without thickness earns a warning


@dataclass(frozen=True, eq=False)
class IceForm(Keys):
    """Which arrays the host gives, and what they mean: the keys of ``[ice]``."""

    thickness_per_cell_area: bool = key(
        False, "The thickness is ice volume per cell area, and not the floes' own."
    )
    floe_diameter_is: str = key(
        "largest", "The floe diameter is the largest, or the mean by area.", choices=("largest", "mean")
    )
    diameter_edges: Numbers | None = key(
        None,
        "The edges (m) of classes of floe diameter. Their shares of the area then replace the diameter.",
        check=checked_edges,
    )
    categories: int | None = key(
        None,
        "The number of thickness categories, each with its own concentration and thickness.",
        between=(1, MOST_CATEGORIES),
    )
    percent: bool = False  # the concentration is in percent
    inputs: Collection[str] = ()  # the fields that exist on request, and are asked for

    @property
    def classes(self) -> int | None:
        return None if self.diameter_edges is None else len(self.diameter_edges) - 1

    @property
    def depth(self) -> bool:
        return "depth" in self.inputs

    @property
    def wind(self) -> bool:
        return WIND[0] in self.inputs


@dataclass(frozen=True, eq=False)
class Ice:
    """The ice of each cell, and the water under it.

    Where there is no ice, or it is not known, concentration, thickness and diameter are zero. The rest are
    empty unless they are given. Shares are of the ice's area, and sum to one in a cell with ice.
    """

    concentration: NDArray[np.float64]
    thickness: NDArray[np.float64]  # m; the floes' own, and with categories their mean by area
    # m; of the largest floes. If the host gives a mean diameter or classes, it is the largest diameter for
    # which the table's size law has the same area-weighted mean.
    floe_diameter: NDArray[np.float64]
    missing: NDArray[np.bool_]  # an input is NaN, a fill value or impossible
    # The fields that exist on request, by name. In open water they are NaN where they are not known.
    inputs: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    size_shares: NDArray[np.float64] | None = None  # [cell, class], between ``IceForm.diameter_edges``
    category_shares: NDArray[np.float64] | None = None  # [cell, category]
    category_thickness: NDArray[np.float64] | None = None  # [cell, category]; m; the mean in an empty one
    # In a cell that is partly broken, the largest diameter (m) of its lesser part, and that part's share.
    other_diameter: NDArray[np.float64] | None = None
    other_share: NDArray[np.float64] | None = None

    @property
    def depth(self) -> NDArray[np.float64] | None:
        return self.inputs.get("depth")

    def mapped(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Ice":
        """With a ``change`` made to each of its arrays."""
        arrays = {name: change(each) for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return Ice(**arrays, inputs={name: change(each) for name, each in self.inputs.items()})

    def broken_to(self, diameter: NDArray[np.float64], edges: tuple[float, ...] | None) -> "Ice":
        """As if all of it were in pieces of up to this diameter (m). A histogram has these ``edges``."""
        broken = replace(self, floe_diameter=np.minimum(self.floe_diameter, diameter), other_share=None)
        if edges is None or self.size_shares is None:
            return broken
        least, everywhere = np.full(diameter.size, SMALLEST_BROKEN), np.ones(diameter.size)
        shares = broken_shares(self.size_shares, edges, diameter, least, everywhere, None)
        return replace(broken, size_shares=shares)

    def take(self, cells: NDArray[np.int64]) -> "Ice":
        """The ice of these cells, in their order."""
        return self.mapped(lambda values: values[cells])


def acting_cover(ice: Ice, thinnest_node: float) -> NDArray[np.float64]:
    """The concentration, faded out for very thin ice so that nothing jumps at zero thickness.

    The fading is our own choice. It starts at 1 cm, or at the table's ``thinnest_node`` (m) if that is less.
    """
    return ice.concentration * np.minimum(ice.thickness / min(_FADING_THICKNESS, thinnest_node), 1) ** 2


def floe_thickness(volume: ArrayLike, concentration: ArrayLike) -> NDArray[np.float64]:
    """The floes' own thickness (m) from ice volume per cell area (m); zero in a mere trace of ice.

    The ratio is held to 50 m, so that the noise of two small numbers is not taken for a fill value.
    """
    volume, concentration = np.asarray(volume, dtype=float), np.asarray(concentration, dtype=float)
    with np.errstate(invalid="ignore", over="ignore"):
        ratio = np.clip(volume / np.clip(concentration, _TRACE_FOR_RATIO, 1), 0, THICKEST / 2)
    known = (volume >= -ROUNDING) & (volume < THICKEST)
    return np.where(concentration < _TRACE_FOR_RATIO, 0.0, np.where(known, ratio, np.nan))


def doubt_percent(highest: float) -> None:
    """Warn of a concentration that is declared in percent, but whose highest value suggests a fraction."""
    if 0 < highest <= 1 + ROUNDING:
        warnings.warn(
            f"the concentration is declared in percent, and is taken so, but is at most {highest:g}; "
            "if it is a fraction, declare that",
            BandmoduleWarning,
            stacklevel=3,
        )


def clean_ice(
    concentration: ArrayLike,
    thickness: ArrayLike,
    floe_diameter: ArrayLike,
    sea: NDArray[np.bool_],
    per_cell_area: bool = False,
    percent: bool = False,
) -> Ice:
    """Check the fields of the cells that are ``sea``. Open water needs no thickness or diameter."""
    c = np.asarray(concentration, dtype=float) / (100 if percent else 1)
    in_percent = sea & (c > 1.5) & (c <= 100 + ROUNDING)
    if in_percent.any() and not percent:
        raise InputError(
            f"a concentration of {c[in_percent].max():g} is not a fraction from 0 to 1; "
            "if it is in percent, declare that or divide it by 100"
        )
    h = floe_thickness(thickness, c) if per_cell_area else np.asarray(thickness, dtype=float)
    d = np.asarray(floe_diameter, dtype=float)
    known = (c >= -ROUNDING) & (c <= 1 + ROUNDING)
    water = known & ((c <= _TRACE) | ((h >= -ROUNDING) & (h <= 0)))
    sound = known & (h > 0) & (h < THICKEST) & (d >= -ROUNDING) & (d < WIDEST)
    icy = sea & sound & ~water
    return Ice(
        concentration=np.where(icy, np.minimum(c, 1), 0.0),
        thickness=np.where(icy, h, 0.0),
        floe_diameter=np.where(icy, np.maximum(d, 0), 0.0),
        missing=sea & ~(water | sound),
    )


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
    own = floe_thickness(thickness, areas / scale) if form.thickness_per_cell_area else thickness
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

    def given(name: str) -> Array:
        return np.asarray(fields[name], dtype=float)

    concentration, thickness = given("concentration"), given("thickness")
    more: dict[str, Any] = {}
    if form.categories:
        concentration, thickness, *by_category = _total_of_categories(concentration, thickness, form)
        more["category_shares"], more["category_thickness"] = by_category
    if form.diameter_edges:
        more["size_shares"] = _normalised_sizes(given("area_shares"), sea & (concentration > 0))
        diameter = (more["size_shares"] * class_centres(form.diameter_edges)).sum(axis=1)
    else:
        diameter = given("floe_diameter")
    more["inputs"] = {}
    for name in form.inputs:
        (least, most), values = FIELD[name].valid, given(name)
        values = np.where(np.isposinf(values), most, values) if name == "depth" else values
        more["inputs"][name] = np.where((values >= least) & (values <= most), values, np.nan)
        diameter = np.where(np.isnan(more["inputs"][name]), np.nan, diameter)  # missing only if it holds ice
    per_cell_area = form.thickness_per_cell_area and not form.categories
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
