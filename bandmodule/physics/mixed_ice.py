"""Scattering by ice that the table's nodes do not hold: floe classes, thickness categories, another depth.

Independent floes add by their shares of the area, so the table's *equal floes* give the independent rate of
any ice. Real floes are packed, and scatter each other's waves. The *crowding factor* is the rate at a node of
the table over the independent rate there, and other ice borrows it from the most similar node:

- in another depth, from the period that has the same wavenumber at the table's depth;
- with floe classes, from the size law in which floes of the same size do the scattering. That size is the
  mean of log diameter weighted by the rate, so it differs from one frequency to the next.

Packing can cancel only what neighbouring floes scatter alike. For categories with the shares w and the rates
s, that part is (Σ w √s)². The rest of Σ w s is never reduced, as in the diffuse scattering of a random alloy.

An edge's odds go as the square of the floes' contrast. How the scattering is shared over angle stays that of
the size law with the same mean diameter and thickness. These rules are our own, and ``calibration.py``
corrects them.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.physics.calibration import NARROW, Setting, Single, correct, correction_of, describe
from bandmodule.physics.fine_detail import node_places
from bandmodule.physics.ice import Ice, IceForm
from bandmodule.physics.interpolation import bracket, place_on
from bandmodule.physics.mixed_rates import CROWDING, ROWS, MixedCells, MixingTables, mix
from bandmodule.physics.scattering_rates import POWERS_OF_PERIOD, TableScattering, end_slope, fading
from bandmodule.runtime.compiling import WIDTH, Array
from bandmodule.runtime.lanes import TINY, empty_lanes, in_lanes
from bandmodule.runtime.threads import in_threads
from bandmodule.table.slab import transport_rate
from bandmodule.table.table import Table
from bandmodule.waves import wavenumber

_SAMPLES = 256  # diameters in each class
_LEAST_RATE = 1e-100  # 1/m; keeps every ratio of rates finite
_PIECE = 256  # cells, whose working arrays fit in the cache


class MixedIce(NamedTuple):
    """The ice of some cells, as it scatters."""

    ice: Ice
    crowded: Array  # the ``crowded_cover``
    width: Array  # m; of the bands, or infinite

    def take(self, cells: NDArray[np.int64]) -> "MixedIce":
        return MixedIce(self.ice.take(cells), self.crowded[cells], self.width[cells])


def class_weights(diameters: Array, edges: tuple[float, ...]) -> Array:
    """[class, diameter]: the weights that average the rates of equal floes over each class.

    Beyond the ``diameters`` (m), a rate per unit area of ice falls as the square of a small floe's diameter,
    and as one over that of a large floe, which scatters from its edge.
    """
    weights = np.zeros((len(edges) - 1, diameters.size + 1))
    for row, lower, upper in zip(weights, edges, edges[1:], strict=False):
        cuts = np.geomspace(max(lower, 1e-4 * min(upper, diameters[0])), upper, _SAMPLES + 1)
        sizes = np.sqrt(cuts[1:] * cuts[:-1])
        shares = np.diff(cuts) / (upper - lower)
        shares *= np.minimum(sizes / diameters[0], 1) ** 2 * np.minimum(diameters[-1] / sizes, 1)
        index, fraction = bracket(np.log(diameters), np.log(sizes))
        np.add.at(row, index, shares * (1 - fraction))
        np.add.at(row, index + 1, shares * fraction)
    return weights[:, :-1]


def _at_periods(values: Array, axis: Array, periods: Array) -> Array:
    """From [period, thickness, depth, column] to the layout of ``MixingTables``, as the table's own rates."""
    logs, axis, wanted = np.log(values + _LEAST_RATE), np.log(axis), np.log(periods)
    index, fraction = bracket(axis, wanted)
    found = logs[index] + fraction[:, None, None, None] * (
        logs[np.minimum(index + 1, axis.size - 1)] - logs[index]
    )
    found += np.multiply.outer(
        np.maximum(wanted - axis[-1], 0), end_slope(logs, axis, [-2, -1], POWERS_OF_PERIOD)
    )
    found = np.pad(np.exp(found), [(0, 0), (0, 1), (0, 1), (0, 1)], mode="edge")
    return np.ascontiguousarray(np.moveaxis(in_lanes(found), 0, 2))


def _log_crowding(table: Table, rates: Array, by_class: bool) -> Array:
    """[thickness, concentration, period, size], from the ``rates`` of the equal floes at the table's depth.

    A size is a largest diameter of the size law, or with classes the equal floes' diameter that scatters.
    """
    periods, thicknesses, diameters = node_places(table)
    rates, law = rates[np.ix_(periods, thicknesses)].astype(float), table.variable("area_share")[diameters]
    independent = rates @ law.T
    crowding = np.log(transport_rate(table.scattering_rate.astype(float)) / independent[..., None])
    crowding[..., 0] = 0  # the two ways of averaging over sizes differ a little
    if by_class:
        sizes = np.arange(law.shape[1], dtype=float)
        scattering_sizes = np.maximum.accumulate(rates * sizes @ law.T / independent, axis=-1)
        places = np.array([[place_on(each, sizes) for each in row] for row in scattering_sizes])[..., None]
    else:
        places = place_on(np.log(table.floe_diameter), np.log(table.variable("law_diameter"))).reshape(
            1, 1, -1, 1
        )
    below = places.astype(int)
    lower, upper = (
        np.take_along_axis(crowding, np.minimum(below + step, len(law) - 1), axis=2) for step in (0, 1)
    )
    crowding = lower + (places - below) * (upper - lower)
    return np.ascontiguousarray(np.pad(crowding, (0, 1), mode="edge").transpose(1, 3, 0, 2))


def needs_mixing(form: IceForm) -> str | None:
    """In words, what the host gives that the table's nodes do not hold; None if nothing."""
    wanted = {
        "floe classes": form.diameter_edges,
        "thickness categories": (form.categories or 1) > 1,
        "a depth in each cell": form.depth,
    }
    return " or ".join(name for name, given in wanted.items() if given) or None


class MixedScattering:
    """What one table says about ice of one ``form``, in waves of the given periods (s)."""

    def __init__(self, scattering: TableScattering, periods: Array, form: IceForm) -> None:
        self._scattering, table = scattering, scattering.table
        self._correction = correction_of(table)
        self._table, depths = table, table.variable("equal_depth")
        self._deep_wavenumber = in_lanes(wavenumber(periods, np.inf)).ravel()
        self._usual_tanh = self._deep_wavenumber / in_lanes(wavenumber(periods, table.depth)).ravel()
        usual = int(np.searchsorted(depths, table.depth))
        levels, at_usual = slice(None) if form.depth else slice(usual, usual + 1), slice(usual, usual + 1)
        self._depths = depths[levels]
        rates, contrasts = table.variable("equal_rate"), table.variable("equal_contrast")
        law = columns = table.variable("area_share")
        if by_class := bool(form.diameter_edges):
            columns = class_weights(table.variable("equal_diameter"), form.diameter_edges or ())

        def summed(values: Array, weights: Array) -> Array:
            return _at_periods(values @ weights.T, table.variable("equal_period"), periods)

        own = -np.log(wavenumber(table.period, table.depth))
        places = place_on(
            own, -np.log(wavenumber(periods[:, None], np.append(self._depths, self._depths[-1])))
        )
        powers = np.arange(columns.shape[1])[:, None] ** np.arange(WIDTH)
        area_moments = columns @ powers / columns.sum(axis=1, keepdims=True)
        self._tables = MixingTables(
            rates=summed(rates[:, :, levels], columns),
            contrasts=summed(contrasts[:, :, levels], columns),
            size_moments=summed(rates[:, :, levels], columns * powers[:, 1]),
            law_contrasts=summed(contrasts[:, :, at_usual], law),
            area_moments=np.pad(area_moments, [(0, 1), (0, 0)], mode="edge"),
            log_crowding=_log_crowding(table, rates[:, :, usual], by_class),
            period_places=np.ascontiguousarray(in_lanes(places).swapaxes(0, 1)),
            usual_depth=usual if form.depth else 0,
            has_classes=by_class,
        )

    def _cells(self, ice: Ice, crowded: Array) -> MixedCells:
        table, nothing = self._table, np.empty((crowded.size, 0))
        thicknesses = table.variable("equal_thickness")
        shares, categories = nothing, nothing
        if ice.category_shares is not None and ice.category_thickness is not None:
            faded = fading(table, ice.category_thickness) / (fading(table, ice.thickness)[:, None] + TINY)
            shares, categories = ice.category_shares * faded, place_on(thicknesses, ice.category_thickness)
        return MixedCells(
            size_shares=nothing if ice.size_shares is None else np.ascontiguousarray(ice.size_shares),
            law=place_on(np.log(table.variable("law_diameter")), np.log(ice.floe_diameter + TINY)),
            category_shares=np.ascontiguousarray(shares),
            categories=np.ascontiguousarray(categories),
            thickness=place_on(thicknesses, ice.thickness),
            depth=np.zeros(crowded.size)
            if ice.depth is None
            else place_on(-1 / self._depths, -1 / ice.depth),
            node_thickness=place_on(np.log(table.thickness), np.log(ice.thickness)),
            concentration=place_on(np.append(0.0, table.concentration), crowded),
        )

    def _mix(self, cells: MixedCells, piece: slice) -> tuple[Array, Array]:
        count = cells.law[piece].size
        found, moments = empty_lanes(ROWS, count, self._tables.rates.shape[2]), empty_lanes(count)
        mix(self._tables, cells, piece.start, np.zeros(WIDTH), found, moments)
        return found.reshape(ROWS, count, -1), moments

    def _setting(self, cells: MixedIce, wavenumber: Array) -> Setting:
        (ice, crowded, width), by_class = cells, self._tables.has_classes
        narrow = np.flatnonzero(width < NARROW * ice.floe_diameter)
        node_widths = np.zeros((width.size if narrow.size else 1, self._deep_wavenumber.size))
        if narrow.size:
            coordinates = self._scattering.locate(ice.take(narrow), crowded[narrow])
            node_widths[narrow] = self._scattering.node_widths(coordinates).reshape(narrow.size, -1)
        sizes = np.log(self._table.variable("equal_diameter"))
        return Setting(
            concentration=ice.concentration,
            thickness=ice.thickness,
            largest=ice.floe_diameter,
            width=width,
            node_width=node_widths,
            wavenumber=wavenumber.reshape(len(wavenumber), -1),
            deep_wavenumber=self._deep_wavenumber,
            usual_tanh=self._usual_tanh,
            log_smallest=sizes[0],
            log_step=np.ptp(sizes) / max(sizes.size - 1, 1),
            surge=self._table.surge,
            has_classes=by_class,
        )

    def described(self, cells: MixedIce, wavenumber: Array) -> tuple[Single, Array]:
        """What ``calibration.describe`` says of these cells, whose waves have this ``wavenumber`` (1/m)."""
        mixed = self._mix(self._cells(cells.ice, cells.crowded), slice(0, None))
        return describe(*mixed, self._setting(cells, wavenumber), 0)

    def log_factors(self, cells: MixedIce, wavenumber: Array, threads: int) -> Array:
        """The ``Rates.log_factors`` of these cells."""
        count, places = cells.crowded.size, self._cells(cells.ice, cells.crowded)
        out = empty_lanes(count, self._tables.rates.shape[2], 2)
        reached = self._tables.has_classes | (cells.width < NARROW * cells.ice.floe_diameter)
        setting = self._setting(cells, wavenumber) if self._correction and reached.any() else None

        def work(piece: slice) -> None:
            found, moments = self._mix(places, piece)
            logs = np.log(np.maximum(found[:CROWDING], TINY))
            if self._correction and setting and reached[piece].any():
                correct(self._correction, *describe(found, moments, setting, piece.start), logs)
            out[piece] = logs.reshape(2, len(moments), -1, WIDTH).transpose(1, 2, 0, 3)

        in_threads(work, [slice(start, start + _PIECE) for start in range(0, count, _PIECE)], threads)
        return out
