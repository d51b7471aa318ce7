"""Flagging the cells whose waves or ice lie outside the table, where that matters.

Outside the table the scattering rate is in doubt by a factor that grows as a power of the distance from its
edge. A cell is flagged if the energy that its ice scatters, times the share of that which is in doubt, is a
noticeable part of its waves. The powers and the limits are our own choices.
"""

import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bandmodule.errors import BandmoduleWarning
from bandmodule.fields import Flag
from bandmodule.material import draught_of
from bandmodule.physics.ice import Ice
from bandmodule.physics.scattering_rates import follows_large_floes
from bandmodule.runtime.compiling import Array
from bandmodule.runtime.lanes import TINY
from bandmodule.table.table import DEEPEST_DRAUGHT, Table

ACCURACY = 0.2  # in the logarithm of a rate; the table itself may err by as much
_NOTICEABLE_SHARE = 0.05  # of a cell's energy
_NOTICEABLE_VARIANCE = (0.05 / 4) ** 2  # m²; that of waves 5 cm high
_DENSEST_PACKING = 0.8  # a table that reaches this serves any denser ice as well as a table can
_DEEP_SEA = 1000.0  # m; likewise for the depth

# Gives the rates (1/m) of scattering and of dissipation [cell, frequency] in some ice.
RatesOf = Callable[[Ice], tuple[Array, Array]]


def _above(values: Array | float, limit: Array | float) -> Array:
    """How far the values exceed the limit, in logarithm."""
    return np.log(np.maximum(values / (limit + TINY), 1))


def _doubts_of_ice(table: Table, ice: Ice) -> tuple[Array, Array, Array]:
    """In the logarithm of the rate: where it is clamped too high, clamped too low, and extrapolated."""
    thickness, diameter = ice.thickness, ice.floe_diameter
    too_high = 2 * _above(table.thickness[0], thickness)
    too_low, extrapolated = 2 * _above(thickness, table.thickness[-1]), np.zeros(thickness.size)
    if ice.size_shares is None:  # classes have their own equal floes, and the limiting laws beyond those
        extrapolated += _above(table.floe_diameter[0], diameter)
        if follows_large_floes(table):
            extrapolated += 0.1 * _above(diameter, table.floe_diameter[-1])
        else:
            too_low += _above(diameter, table.floe_diameter[-1])
    if table.concentration[-1] < _DENSEST_PACKING:
        extrapolated += 2 * _above(ice.concentration, table.concentration[-1])
    if ice.depth is not None:
        depths = table.variable("equal_depth")
        too_low += 3 * _above(
            np.maximum(draught_of(table.material, 1.0) * thickness / DEEPEST_DRAUGHT, depths[0]), ice.depth
        )
        if depths[-1] < _DEEP_SEA:
            too_high += _above(ice.depth, depths[-1])
    return too_high, too_low, extrapolated


def _doubts_of_period(table: Table, periods: Array) -> tuple[Array, Array]:
    """Likewise: where it is clamped, and extrapolated."""
    return 2 * _above(table.period[0], periods), 2 * _above(periods, table.period[-1])


def doubt_outside(table: Table, periods: Array, ice: Ice) -> tuple[Array, Array]:
    """The whole doubt in the logarithm of the rate: of each period (s), and of each cell's ice."""
    return np.sum(_doubts_of_period(table, periods), axis=0), np.sum(_doubts_of_ice(table, ice), axis=0)


def outside_flags(
    table: Table, periods: Array, ice: Ice, density: Array, widths: Array, path: Array, rates_of: RatesOf
) -> NDArray[np.int32]:
    """The flags ``CLAMPED`` and ``EXTRAPOLATED`` of some ice cells.

    Parameters
    ----------
    table : Table
    periods : array [frequency]
        s.
    ice : Ice
    density, widths : array [cell, frequency] and [frequency]
        E(f) of the waves in m² s, and the widths of its bins in Hz.
    path : array [cell]
        How far they travel in the ice, m.
    rates_of : callable
        It is asked only about cells that may be flagged.
    """
    too_high, too_low, extrapolated = _doubts_of_ice(table, ice)
    short, long = _doubts_of_period(table, periods)
    least = np.maximum(_NOTICEABLE_SHARE * (density @ widths), _NOTICEABLE_VARIANCE)
    flags = np.zeros(path.size, dtype=np.int32)
    for flag, of_ice, of_period in (
        (Flag.CLAMPED, too_high + too_low, short),
        (Flag.EXTRAPOLATED, extrapolated, long),
    ):
        cells = np.flatnonzero((of_ice > 0) | (density @ (widths * (of_period > ACCURACY)) > least))
        doubtful = (
            -density[cells] * widths * np.expm1(-np.maximum(of_ice[cells, None] + of_period - ACCURACY, 0))
        )
        enough = doubtful.sum(axis=1) > least[cells]
        if enough.any():
            cells, doubtful = cells[enough], doubtful[enough]
            scattering, loss = rates_of(ice.take(cells))
            scattering = scattering * np.exp(too_low[cells, None] + short)  # the most that it may be
            both = scattering + loss + TINY
            scattered = -scattering / both * np.expm1(-both * path[cells, None])
            flags[cells[(doubtful * scattered).sum(axis=1) > least[cells]]] |= flag
    return flags


def warn_outside(table: Table, stacklevel: int = 4) -> None:
    """Warn that some cell is flagged as lying outside the table."""
    densest = table.concentration[-1] if table.concentration[-1] < _DENSEST_PACKING else 1
    depths = ""
    if table.format_version > 1:
        depths = f", water over {table.variable('equal_depth')[0]:g} m deep that floats the ice"
    warnings.warn(
        f"waves or ice lie outside the table (period {table.period[0]:g}-{table.period[-1]:g} s, "
        f"thickness {table.thickness[0]:g}-{table.thickness[-1]:g} m, floe diameter "
        f"{table.floe_diameter[0]:g}-{table.floe_diameter[-1]:g} m, concentration up to {densest:g}"
        f"{depths}), by enough to matter; such cells are flagged as clamped or extrapolated",
        BandmoduleWarning,
        stacklevel=stacklevel,
    )
