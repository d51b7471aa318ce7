"""The ice of one moment: from the values that were read, and between two records."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats
from bandmodule.errors import InputError
from bandmodule.fields import ROUNDING
from bandmodule.io.ice.names import option
from bandmodule.io.ice.options import TOTALS, IceOptions
from bandmodule.physics.ice import EMPTY_CATEGORY, floe_thickness, is_junk

DETAILS = ("category_concentration", "category_thickness", "area_shares")  # read where a file has them


class IceFields(NamedTuple):
    """The ice of each cell; NaN where it is not known. Thicknesses (m) are the floes' own."""

    concentration: Floats
    thickness: Floats
    floe_diameter: Floats | None  # m, of the largest floes; None where neither file nor user gives one
    category_concentration: Floats | None = None  # [cell, category]; they add up to the concentration
    category_thickness: Floats | None = None  # [cell, category]; zero in an empty one
    area_shares: Floats | None = None  # [cell, class of floe size]; they add up to one


def total_of_categories(values: Floats) -> Floats:
    """The sum over categories. Models leave an empty one as fill."""
    return np.where(np.isnan(values).all(axis=0), np.nan, np.nansum(values, axis=0))


def _thickness(stored: Floats, areas: Floats, kind: str | None) -> Floats:
    """The floes' own mean thickness (m), from values [category, cell] of a kind."""
    if kind == "floe" and len(stored) == 1:
        return floe_thickness(stored[0], 1.0)
    if kind == "floe" and len(areas) != len(stored):
        raise InputError(
            f"the thickness has {len(stored)} categories, and needs the concentration of each; name "
            "that with " + option("concentration_variable")
        )
    if len(areas) == len(stored) > 1:
        junk = is_junk(areas, stored) & (total_of_categories(areas) > EMPTY_CATEGORY)
        stored = np.where(junk, 0.0, stored)
    volumes = (
        np.where(areas > 0, areas * stored, 0).sum(axis=0) if kind == "floe" else total_of_categories(stored)
    )
    return floe_thickness(volumes, total_of_categories(areas))


def _categories(areas: Floats, stored: Floats, kind: str | None, total: IceFields) -> tuple[Floats, Floats]:
    """Each category's concentration and thickness (m) as [cell, category], from values [category, cell].

    The totals come first. Where the categories do not add up to them, the first category has all the ice.
    """
    areas = np.where(is_junk(areas, stored), 0.0, np.nan_to_num(areas)).T
    own = floe_thickness(stored.T, 1.0 if kind == "floe" else areas)
    if kind != "floe":  # the volume of a mere trace says nothing of its thickness
        own = np.where(own == 0, total.thickness[:, None], own)
    summed = areas.sum(axis=1)
    sound = (summed > 0) & (np.abs(summed - total.concentration) <= ROUNDING) & np.isfinite(total.thickness)
    sound &= ((areas == 0) | (own > 0)).all(axis=1)
    first = np.arange(areas.shape[1]) == 0
    shares = np.where(sound[:, None], areas / np.where(sound, summed, 1)[:, None], first)
    areas = shares * total.concentration[:, None]
    return areas, np.where(areas == 0, 0.0, np.where(sound[:, None], own, total.thickness[:, None]))


def combine(
    read: Mapping[str, Floats], sea: NDArray[np.bool_], options: IceOptions, category_kind: str | None
) -> IceFields:
    """The ice from the files' values and the user's, but for any histogram of floe sizes.

    ``read`` has each quantity as [category, cell], in fractions and metres. ``category_kind`` says which of
    ``THICKNESS_KINDS`` the categories' thicknesses are, if there are any.
    """
    given = {key: getattr(options, key) for key in TOTALS}
    fields = {**read, **{key: np.full((1, sea.size), one) for key, one in given.items() if one is not None}}
    concentration = np.where(sea, np.minimum(total_of_categories(fields["concentration"]), 1), np.nan)
    areas = read.get("concentration", fields["concentration"])
    thickness = _thickness(fields["thickness"], areas, options.thickness_is)
    if options.fill_is_water and "concentration" not in read:
        thickness = np.nan_to_num(thickness)
    diameter = fields["floe_diameter"][0] if "floe_diameter" in fields else None
    total = IceFields(concentration, np.where(concentration == 0, 0.0, thickness), diameter)
    if category_kind is None:
        return total
    areas, stored = (read.get(f"category_{key}", fields[key]) for key in TOTALS[:2])
    areas, thicknesses = _categories(areas, stored, category_kind, total)
    return total._replace(category_concentration=areas, category_thickness=thicknesses)


def blend(parts: Sequence[tuple[IceFields, float]]) -> IceFields:
    """The ice between records, each with its share.

    Area and volume are linear in time, so a record without ice has no say in the thickness or the floe sizes.
    """

    def areas(name: str) -> list[Floats]:
        return [share * getattr(ice, name) for ice, share in parts]

    def mean(name: str, weights: Sequence[Floats]) -> Floats | None:
        values = [getattr(ice, name) for ice, _ in parts]
        if any(each is None for each in values):
            return None
        total = np.sum([np.where(w > 0, w * v, 0) for w, v in zip(weights, values, strict=True)], axis=0)
        area = np.sum(weights, axis=0)
        return np.divide(total, area, out=values[0].copy(), where=area > 0)

    cover = areas("concentration")
    blended = {name: mean(name, cover) for name in TOTALS[1:]}
    blended["area_shares"] = mean("area_shares", [each[:, None] for each in cover])
    if parts[0][0].category_concentration is not None:
        by_category = areas("category_concentration")
        blended["category_concentration"] = np.sum(by_category, axis=0)
        blended["category_thickness"] = mean("category_thickness", by_category)
    return IceFields(np.sum(cover, axis=0), **blended)  # type: ignore[arg-type]
