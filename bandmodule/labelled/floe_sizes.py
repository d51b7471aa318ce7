"""Floe sizes as a histogram."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from bandmodule.errors import InputError
from bandmodule.physics.floe_sizes import checked_edges
from bandmodule.units import convert

CLASS = "floe_class"


@dataclass(frozen=True, eq=False, init=False)
class FloeSizes:
    """The share of the ice's area in each class of floe diameter.

    Within a class, area is spread evenly over diameter. Give it to :func:`transform`, :func:`evolve`,
    :func:`propagate` or :func:`transect` as ``floe_sizes``.

    Parameters
    ----------
    diameter_edges : sequence of float
        In m, rising; one more than there are classes.
    area_shares : sequence of float or xarray.DataArray
        One for each class. A DataArray has the dimension ``floe_class``, and may vary over the cells too.
        The shares of a cell are scaled to sum to one. A cell with ice and no shares is flagged as missing.

    Attributes
    ----------
    diameter_edges : tuple of float
        In m.
    area_shares : xarray.DataArray
    """

    diameter_edges: tuple[float, ...]
    area_shares: xr.DataArray

    def __init__(
        self, diameter_edges: Sequence[float] | xr.DataArray, area_shares: Sequence[float] | xr.DataArray
    ) -> None:
        if isinstance(diameter_edges, xr.DataArray):
            diameter_edges = convert(diameter_edges, diameter_edges.attrs.get("units"), "m", "diameter_edges")
        edges = checked_edges(diameter_edges)
        if not isinstance(area_shares, xr.DataArray):
            try:
                area_shares = xr.DataArray(np.array(area_shares, dtype=float), dims=[CLASS])
            except (TypeError, ValueError):
                raise InputError(
                    f"area_shares must be a list of numbers, or a DataArray over {CLASS}"
                ) from None
            if not (np.isfinite(area_shares).all() and (area_shares >= 0).all() and area_shares.any()):
                raise InputError("area_shares must be finite and not negative, and not all zero")
        if CLASS not in area_shares.dims:
            raise InputError(f"area_shares has no dimension {CLASS!r}; rename that of its classes")
        if area_shares.sizes[CLASS] != len(edges) - 1:
            raise InputError(
                f"{len(edges)} diameter_edges make {len(edges) - 1} classes, "
                f"but there are {area_shares.sizes[CLASS]} area_shares"
            )
        object.__setattr__(self, "diameter_edges", edges)
        object.__setattr__(self, "area_shares", area_shares)
