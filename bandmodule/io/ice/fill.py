"""What the gaps in a concentration are, in a file that does not say: land, open water or the pole's hole."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning
from bandmodule.fields import ROUNDING
from bandmodule.io.grids.land import BY_CELL_METHODS, described_codes
from bandmodule.io.grids.layout import Layout
from bandmodule.io.ice.names import option
from bandmodule.io.variables import Variable
from bandmodule.physics.ice import ICE_EDGE

_NORTHERNMOST_LAND = 84.0  # degrees; beyond lies the hole that satellites leave round the pole
# Our choice: land covers this many cells if it reaches the grid's edge, and this many if it does not.
_FEWEST_AT_EDGE, _FEWEST = 4, 25
_RIM = 1.0  # degrees of latitude round that hole, whose ice may fill it
_NSIDC_GAPS = (251, 255, 2.51, 2.55)  # its codes for that hole and for no data; its others are land
_SUSPECT = 0.1  # the share of fill that earns a warning where no cell is open water


def has_status(variables: Sequence[Variable], layout: Layout) -> bool:
    """Whether a file has a field of quality flags, as do those whose fill has several meanings."""
    return any(
        re.search("flag|status", each.name.lower()) and layout.dimensions_of(each) for each in variables
    )


def _is_like_land(filled: NDArray[np.bool_]) -> bool:
    inside = filled[(slice(1, -1),) * filled.ndim] if filled.ndim == 2 else filled
    return bool(filled.sum() >= (_FEWEST_AT_EDGE if filled.sum() > inside.sum() else _FEWEST))


def pole_hole(grid: Grid, concentration: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]] | None:
    """The cells round the North Pole that have no concentration, and their rim, if that holds ice."""
    if grid.latitude is None:
        return None
    hole = grid.sea & np.isnan(concentration) & (grid.latitude > _NORTHERNMOST_LAND)
    rim = np.isfinite(concentration) & (grid.latitude > grid.latitude.min(where=hole, initial=99) - _RIM)
    return (hole, rim) if rim.any() and concentration[rim].mean() >= ICE_EDGE else None


def with_coded_land(layout: Layout, codes: Floats, variable: Variable) -> Layout:
    """Take for land the cells that keep one impossible value, such as 120 or 254, in every record.

    ``codes`` is [record, cell], with NaN where the ``variable`` is fill, a declared flag or a concentration.
    """
    grid, lasting = layout.grid, np.where((codes == codes[0]).all(axis=0), codes[0].round(2), np.nan)
    if grid.latitude is not None:
        lasting[grid.latitude > _NORTHERNMOST_LAND] = np.nan
    explained = described_codes(variable)
    if any(explained.values()):
        land = np.isin(lasting, [code for code, is_land in explained.items() if is_land])
    else:
        land = ~np.isnan(lasting) & ~np.isin(lasting, [*_NSIDC_GAPS, *explained])
        land &= not layout.land and _is_like_land(land.reshape(grid.shape))
    if not land.any():
        return layout
    found = ", ".join(f"{code:g}" for code in np.unique(lasting[land])[:5])
    words = f"assumed to be where the concentration stays at the impossible {found}"
    return replace(layout, grid=replace(grid, sea=grid.sea & ~land), land=layout.land or words)


def settle_fill(layout: Layout, samples: Floats, may_be_land: bool, is_water: bool, source: str) -> Layout:
    """Take lasting fill for land, and warn where it may be something else.

    ``samples`` are a few records [record, cell] of the concentration. Fill with several meanings may not be
    land, and the user may say that it ``is_water``.
    """
    grid, text = layout.grid, ""
    if is_water and layout.land == BY_CELL_METHODS and 2 * (samples[0] < ROUNDING).sum() < (~grid.sea).sum():
        grid = replace(grid, sea=np.ones(grid.size, dtype=bool))  # with so little water, the fill is not land
        layout = replace(layout, grid=grid, land="")
    filled = np.isnan(samples).all(axis=0) & grid.sea
    share, has_water = filled.sum() / max(grid.sea.sum(), 1), (samples == 0).any()
    if is_water:
        if filled.any() and not layout.land and grid.sea.all():
            text = (
                "nothing in it tells land from water, so any land is taken as open water too, unless "
                "a mask is given: in the file of --ice-grid, or with forcing.land_mask"
            )
    elif share == 1:
        text = "every value of its concentration is fill"
    elif share > _SUSPECT and not has_water and (share > 0.5 or filled.sum() >= _FEWEST_AT_EDGE):
        text = (
            f"its concentration is fill in {share:.0%} of the {'sea ' * bool(layout.land)}cells, and "
            f"nowhere zero; if fill stands for open water, say so with {option('fill_is_water')}"
        )
    if text:
        warnings.warn(f"{source}: {text}", BandmoduleWarning, stacklevel=3)
    if layout.land or is_water or not may_be_land or (share > 0.5 and not has_water):
        return layout
    if grid.latitude is not None:
        filled &= ~(grid.latitude > _NORTHERNMOST_LAND)
    if not _is_like_land(filled.reshape(grid.shape)):
        return layout
    land = "assumed to be where the concentration stays fill, as the file has no mask"
    return replace(layout, grid=replace(grid, sea=grid.sea & ~filled), land=land)
