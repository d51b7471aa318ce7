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
the size law with the same mean diameter and thickness. These rules are our own; the manual has their errors.
"""

import numpy as np

from bandmodule.physics.fine_detail import node_places
from bandmodule.physics.ice import Ice, IceForm
from bandmodule.physics.interpolation import bracket, place_on
from bandmodule.physics.mixed_rates import MixedCells, MixingTables, mix
from bandmodule.physics.scattering_rates import POWERS_OF_PERIOD, end_slope, fading
from bandmodule.runtime.compiling import WIDTH, Array
from bandmodule.runtime.lanes import TINY, in_lanes, zero_lanes
from bandmodule.runtime.threads import in_threads, pieces
from bandmodule.table.slab import transport_rate
from bandmodule.table.table import Table
from bandmodule.waves import wavenumber

_SAMPLES = 256  # diameters in each class
_LEAST_RATE = 1e-100  # 1/m; keeps every ratio of rates finite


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

    def __init__(self, table: Table, periods: Array, form: IceForm) -> None:
        self._table, depths = table, table.variable("equal_depth")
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
        moments = (columns * np.arange(columns.shape[1]))[: None if by_class else 1]
        self._tables = MixingTables(
            rates=summed(rates[:, :, levels], columns),
            contrasts=summed(contrasts[:, :, levels], columns),
            size_moments=summed(rates[:, :, levels], moments),
            law_contrasts=summed(contrasts[:, :, at_usual], law),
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

    def log_factors(self, ice: Ice, crowded: Array, threads: int) -> Array:
        """``Rates.log_factors`` of ice whose floes crowd each other as at the concentrations ``crowded``."""
        cells, out = self._cells(ice, crowded), zero_lanes(crowded.size, self._tables.rates.shape[2], 2)

        def work(piece: slice) -> None:
            mix(self._tables, cells, piece.start, min(piece.stop, crowded.size), np.zeros(WIDTH), out)
            np.log(np.maximum(out[piece], TINY), out=out[piece])

        in_threads(work, pieces(crowded.size, threads), threads)
        return out
