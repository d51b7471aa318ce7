"""The compiled loop of ``mixed_ice.py``, which gives the method.

Between the thicknesses and depths of the equal floes, the fourth root of a rate is interpolated linearly in
the thickness and in one over the depth. That is exact for a constant and for a fourth power, which is about
how the rates vary, and it needs no logarithm.
"""

from typing import Any, NamedTuple

import numpy as np

from bandmodule.physics.interpolation import split_place
from bandmodule.runtime.compiling import Array, inlined, jit_without_allocation
from bandmodule.runtime.lanes import exponential, get, lanes, larger, put, root, unpack, zero

# What ``mix`` finds. First the factors on the table's rate and on its edge's odds; with classes, the first is
# the whole rate per unit concentration. Then the crowding factor, the floes' contrast and independent rate,
# the place of the size that scatters, and the share of the rate that the categories have alike.
RATE, ODDS, CROWDING, CONTRAST, INDEPENDENT, SIZE, ALIKE, ROWS = range(8)


class MixingTables(NamedTuple):
    """A *column* is one of the host's floe classes, or the size law with one largest diameter.

    A *place* is a position along an axis, counted in nodes. The last node of every axis is repeated.
    """

    rates: Array  # [thickness, depth, group, column, lane]; 1/m, of a full cover of independent floes
    contrasts: Array  # likewise; their relative change to k²
    size_moments: Array  # likewise; the rate times the floes' place on the axis of sizes
    law_contrasts: Array  # [thickness, 2, group, law, lane]; of the size law, at the table's depth
    area_moments: Array  # [column, 4]; the means by area of the powers 0 to 3 of that place
    log_crowding: Array  # [thickness, concentration, period, size]
    period_places: (
        Array  # [depth, group, lane]; of the period that has the same wavenumber at the table's depth
    )
    usual_depth: int  # the place of the table's own
    has_classes: bool


class MixedCells(NamedTuple):
    """Each array is over [cell, ...]."""

    size_shares: Array  # [cell, class]; no classes under the size law
    law: Array  # the place among the size law's largest diameters
    category_shares: Array  # [cell, category]; no categories if there is one thickness
    categories: Array  # their places among the thicknesses of the equal floes
    thickness: Array  # the same place of the mean thickness
    depth: Array
    node_thickness: Array  # the places on the axes of ``log_crowding``
    concentration: Array


@inlined
def _over_sizes(values: Array, first: int, shares: Array, law: float, by_class: bool) -> Any:
    """The sum over the columns that start at row ``first``."""
    if not by_class:
        column, fraction = split_place(law)
        return (1 - fraction) * get(values, first + column) + fraction * get(values, first + column + 1)
    summed = zero()
    for column in range(shares.size):
        summed += shares[column] * get(values, first + column)
    return summed


@inlined
def _square_root(
    values: Array, thickness: float, depth: float, group: int, shares: Array, law: float, by_class: bool
) -> Any:
    """The square root of the sum over a cell's floe sizes, at one thickness and depth."""
    (i, x), (j, y), fourth_root = split_place(thickness), split_place(depth), zero()
    for corner in range(4 if y > 0 else 2):
        thicker, deeper = corner & 1, corner >> 1
        first = (((i + thicker) * values.shape[1] + j + deeper) * values.shape[2] + group) * values.shape[3]
        weight = (x if thicker else 1 - x) * (y if deeper else 1 - y)
        fourth_root += weight * root(root(_over_sizes(values, first, shares, law, by_class)))
    return fourth_root * fourth_root


@inlined
def _log_crowding_of_lane(
    values: Array, thickness: float, concentration: float, period: float, size: float
) -> float:
    (i, x), (j, y), (p, u), (s, v), result = (
        split_place(thickness),
        split_place(concentration),
        split_place(period),
        split_place(size),
        0.0,
    )
    for corner in range(4):
        thicker, denser = corner & 1, corner >> 1
        a, b, short, small = np.uint64(i + thicker), np.uint64(j + denser), np.uint64(p), np.uint64(s)
        long, large = np.uint64(p + 1), np.uint64(s + 1)
        below = (1 - v) * values[a, b, short, small] + v * values[a, b, short, large]
        above = (1 - v) * values[a, b, long, small] + v * values[a, b, long, large]
        result += (x if thicker else 1 - x) * (y if denser else 1 - y) * (below + u * (above - below))
    return result


@inlined
def _crowding(
    values: Array, thickness: float, concentration: float, periods: Any, sizes: Any, scratch: Array
) -> Any:
    """The crowding factor at the places ``periods`` and ``sizes``, which are lanes."""
    each_period, each_size = unpack(periods), unpack(sizes)
    for lane in range(scratch.size):
        size = min(each_size[lane], values.shape[3] - 2.0)
        scratch[lane] = _log_crowding_of_lane(values, thickness, concentration, each_period[lane], size)
    return exponential(lanes(scratch[0], scratch[1], scratch[2], scratch[3]))


@jit_without_allocation
def mix(
    tables: MixingTables, cells: MixedCells, start: int, scratch: Array, out: Array, moments: Array
) -> None:
    """Fill out[row, cell, group, lane], with the rows named above, for the cells from ``start`` on.

    moments[cell] gets their ``area_moments``. ``scratch`` holds one number for each lane.
    """
    (count, groups), by_class, usual = out.shape[1:3], tables.has_classes, float(tables.usual_depth)
    for cell in range(start, start + count):
        shares, law, thickness, depth = (
            cells.size_shares[cell],
            cells.law[cell],
            cells.thickness[cell],
            cells.depth[cell],
        )
        node, concentration, (level, deeper) = (
            cells.node_thickness[cell],
            cells.concentration[cell],
            split_place(depth),
        )
        put(moments, cell - start, _over_sizes(tables.area_moments, 0, shares, law, by_class))
        for group in range(groups):
            item = (cell - start) * groups + group
            amplitude = _square_root(tables.rates, thickness, depth, group, shares, law, by_class)
            alike = independent = amplitude * amplitude
            moment = _square_root(tables.size_moments, thickness, depth, group, shares, law, by_class)
            size = moment * moment / independent
            sizes = size if by_class else zero() + law
            if cells.categories.shape[1]:
                amplitude = independent = zero()
                for category, share in enumerate(cells.category_shares[cell]):
                    if share > 0:
                        own = _square_root(
                            tables.rates,
                            cells.categories[cell, category],
                            depth,
                            group,
                            shares,
                            law,
                            by_class,
                        )
                        amplitude, independent = amplitude + share * own, independent + share * own * own
                alike = amplitude * amplitude

            periods = get(tables.period_places, level * groups + group)
            periods += deeper * (get(tables.period_places, (level + 1) * groups + group) - periods)
            crowding = _crowding(tables.log_crowding, node, concentration, periods, sizes, scratch)
            rate = alike * crowding + (independent - alike) * larger(crowding, 1.0)
            put(out[CROWDING], item, crowding)
            if not by_class:  # the table's own rate is kept, and only the change from it is found
                plain = _square_root(tables.rates, thickness, usual, group, shares, law, False)
                if depth != usual:
                    periods = get(tables.period_places, tables.usual_depth * groups + group)
                    crowding = _crowding(tables.log_crowding, node, concentration, periods, sizes, scratch)
                rate = rate / (plain * plain * crowding)
            contrast = _square_root(tables.contrasts, thickness, depth, group, shares, law, by_class)
            put(out[CONTRAST], item, contrast * contrast)
            contrast = contrast / _square_root(
                tables.law_contrasts, thickness, 0.0, group, shares, law, False
            )
            contrast *= contrast
            put(out[RATE], item, rate)
            put(out[ODDS], item, contrast * contrast)
            put(out[INDEPENDENT], item, independent)
            put(out[SIZE], item, size)
            put(out[ALIKE], item, alike / independent)
