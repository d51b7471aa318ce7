"""The table's scattering at the host's frequencies, and where in the table each cell's ice lies.

The logarithms of the scattering rate and of the edge's odds are interpolated linearly in log period, log
thickness, log diameter and concentration; the shape of the scattering is blended with the same weights.
The rate also follows the curvature of the nodes along each axis, which straight lines would cut off,
and takes the detail of ``fine_detail.py``.
The limits below are our own choices, and the manual's page on the medium gives their effect.
"""

from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from bandmodule.physics.fine_detail import FineDetail
from bandmodule.physics.ice import Ice
from bandmodule.physics.interpolation import (
    TableCoordinates,
    bracket,
    curvature,
    curvature_weight,
    interpolate_cells,
)
from bandmodule.physics.rates import CURVATURE, LOG_GRAZING_LIMIT, LOG_ODDS, LOG_RATE, MEAN_COSINE
from bandmodule.physics.scattering_angles import to_host_angles
from bandmodule.runtime.compiling import Array
from bandmodule.runtime.lanes import TINY, in_lanes, zero_lanes
from bandmodule.table.kernel_cache import mean_cosine
from bandmodule.table.slab import transport_rate
from bandmodule.table.table import AXES, Table

_CORNERS = np.indices((2, 2, 2)).reshape(3, -1).T
_SMALLEST = 1e-4  # the power law is followed down to this share of the table's smallest diameter
_LARGEST = 1e5  # and up to this multiple of its largest, ...
_MANY_WAVELENGTHS = 2000.0  # m; ... if that is above this
_FADING_THICKNESS = 0.01, 0.02  # m; in tables of format version 1, and in later ones
# The least, greatest and usual powers with which the rates of small floes in long waves go on beyond a table.
POWERS_OF_PERIOD = -14.0, -2.0, -8.0
_POWERS_OF_DIAMETER = 1.0, 4.0, 2.0
_POWERS_OF_LARGE_DIAMETER = -1.0, 0.0, 0.0  # equal floes of many wavelengths scatter as 1/diameter
_NODE_LOGARITHMS: WeakKeyDictionary[Table, Array] = WeakKeyDictionary()


def end_slope(logs: Array, axis: Array, ends: list[int], powers: tuple[float, float, float]) -> Array:
    """The power law between two nodes at an end of the first axis."""
    least, greatest, usual = powers
    if axis.size == 1:
        return np.full(logs.shape[1:], usual)
    return np.clip(np.diff(logs[ends], axis=0)[0] / np.diff(axis[ends]), least, greatest)


def follows_large_floes(table: Table) -> bool:
    """Whether the rates go on beyond the table's largest diameter, or stay as they are there."""
    return bool(table.floe_diameter[-1] > _MANY_WAVELENGTHS)


def fading(table: Table, thickness: Array) -> Array:
    """The factor by which very thin ice scatters less than the table's thinnest: it goes as thickness²."""
    return (
        np.minimum(thickness / min(_FADING_THICKNESS[table.format_version > 1], table.thickness[0]), 1) ** 2
    )


def crowded_cover(ice: Ice, width: Array | None) -> Array:
    """The concentration at which floes crowd each other as they do in bands of this ``width`` (m).

    In a band narrower than a floe, centres are too few to crowd each other; in the limit, none do.
    """
    if width is None:
        return ice.concentration
    return ice.concentration * (1 - (1 - width / np.maximum(ice.floe_diameter, width + TINY)) ** 2)


def _node_logarithms(table: Table) -> Array:
    """[node..., row] on the table's own axes; the row after the rate holds its curvature along the period."""
    if table not in _NODE_LOGARITHMS:
        rates = table.scattering_rate.astype(float)
        nodes = np.pad(np.log(table.edge_odds, dtype=float), [(0, 0)] * 4 + [(LOG_ODDS, 0)])
        nodes[..., LOG_RATE], nodes[..., MEAN_COSINE] = np.log(transport_rate(rates)), mean_cosine(rates)
        nodes[..., CURVATURE] = curvature(nodes[..., LOG_RATE], np.log(table.period), 0)
        if table.format_version > 1:
            nodes[..., LOG_GRAZING_LIMIT] = np.log(table.variable("grazing_limit"))
        _NODE_LOGARITHMS[table] = nodes
    return _NODE_LOGARITHMS[table]


def _by_point(values: Array) -> Array:
    """From [frequency, point, row] to [point, group, row, lane]."""
    values = in_lanes(values).swapaxes(0, 1)
    aligned = zero_lanes(*values.shape[:-1])
    aligned[:] = values
    return aligned


class TableScattering:
    """What one table says about waves of the given periods (s).

    Its *points* are the table's thicknesses, diameters and concentrations, with one much smaller diameter
    and one much larger added, and with each last value repeated so that every point has a whole box above it.
    """

    def __init__(self, table: Table, periods: Array) -> None:
        self.table, self.detail = table, FineDetail(table, periods)
        below, self.period_fraction = bracket(np.log(table.period), np.log(periods))
        self.period_nodes = np.stack([below, np.minimum(below + 1, table.period.size - 1)], axis=1)
        diameters = np.r_[
            _SMALLEST * table.floe_diameter[0], table.floe_diameter, _LARGEST * table.floe_diameter[-1]
        ]
        self._axes = np.log(table.thickness), np.log(diameters), np.append(0.0, table.concentration)
        lattice = table.scattering_rate.shape[1:4]
        nodes = np.pad(np.arange(np.prod(lattice)).reshape(lattice), [(0, 1), (1, 2), (0, 1)], mode="edge")
        self.node_of_point = nodes.ravel()  # at the table's first period
        self.nodes_per_period = int(np.prod(lattice))
        self._strides = (nodes[0].size, nodes[0, 0].size, 1)
        self.logarithms = _by_point(self._logarithms(np.log(periods)).reshape(periods.size, nodes.size, -1))

    def _at_periods(self, values: Array) -> Array:
        fraction = self.period_fraction.reshape(-1, *[1] * (values.ndim - 1))
        return (1 - fraction) * values[self.period_nodes[:, 0]] + fraction * values[self.period_nodes[:, 1]]

    def _logarithms(self, log_periods: Array) -> Array:
        nodes, axis = _node_logarithms(self.table), np.log(self.table.period)
        slopes = end_slope(nodes, axis, [-2, -1], POWERS_OF_PERIOD)
        slopes[..., CURVATURE:LOG_ODDS] = 0
        logs = self._at_periods(nodes) + np.multiply.outer(np.maximum(log_periods - axis[-1], 0), slopes)
        weight = curvature_weight(axis, self.period_nodes[:, 0], self.period_fraction)[:, None, None, None]
        logs[..., LOG_RATE] += weight * logs[..., CURVATURE]
        thicknesses, diameters, covers = self._axes
        for dimension, axis in enumerate((thicknesses, diameters[1:-1], covers)):
            logs[..., CURVATURE + dimension] = curvature(logs[..., LOG_RATE], axis, 1 + dimension)
        by_diameter = np.moveaxis(logs[..., LOG_RATE], 2, 0), diameters[1:-1]
        lower = end_slope(*by_diameter, [0, 1], _POWERS_OF_DIAMETER) * np.log(_SMALLEST)
        upper = end_slope(*by_diameter, [-2, -1], _POWERS_OF_LARGE_DIAMETER) * np.log(_LARGEST)
        logs = np.pad(logs, [(0, 0), (0, 1), (1, 2), (0, 1), (0, 0)], mode="edge")
        changes = lower, upper * follows_large_floes(self.table)
        for end, change in zip((slice(1), slice(-2, None)), changes, strict=True):
            logs[:, :, end, :, LOG_RATE] += np.pad(change, [(0, 0), (0, 1), (0, 1)], mode="edge")[:, :, None]
        return logs

    @cached_property
    def log_node_widths(self) -> Array:
        """[point, group, 1, lane]: of the bands (m) to which the medium was fitted.

        A node that was not solved has as many diameters as the nearest that was.
        """
        table = self.table
        nearest = (
            abs(np.log(np.divide.outer(getattr(table, name), table.variable(name)))).argmin(axis=1)
            for name in AXES[:3]
        )
        diameters = table.variable("width") / table.variable("floe_diameter")[:, None]
        widths = diameters[np.ix_(*nearest)] * table.floe_diameter[:, None]
        logs = np.log(np.pad(widths, [(0, 0)] * 3 + [(1, 0)], mode="edge")).reshape(len(widths), -1, 1)
        return _by_point(self._at_periods(logs)[:, self.node_of_point])

    def node_widths(self, coordinates: TableCoordinates) -> Array:
        """Those widths (m) for the ice of each cell, as [cell, group, lane]."""
        logs = zero_lanes(coordinates.point.size, self.log_node_widths.shape[1], 1)
        interpolate_cells(self.log_node_widths, coordinates, logs)
        return np.exp(logs[:, :, 0])

    def angle_shapes(self, directions: int) -> Array:
        """[point, group, angle, lane]: the rates of scattering through 0..n/2 bins, per scattering length."""
        table = self.table
        rates = table.scattering_rate.astype(float).reshape(table.period.size, self.nodes_per_period, -1)
        shapes = self._at_periods(rates / transport_rate(rates)[..., None])
        return _by_point(shapes @ to_host_angles(table.angle_bins, directions))[self.node_of_point]

    def locate(self, ice: Ice, crowded: Array) -> TableCoordinates:
        """Where each cell's ice lies in the table, given its ``crowded_cover``."""
        table, c, h = self.table, ice.concentration, ice.thickness
        d = np.maximum(ice.floe_diameter, _SMALLEST * table.floe_diameter[0])
        logs = np.log(h), np.log(d)
        indices, fractions = zip(*map(bracket, self._axes, (*logs, crowded)), strict=True)
        weights = np.stack(list(map(curvature_weight, self._axes, indices, fractions)), axis=1)
        weights[:, 1] *= (indices[1] > 0) & (
            indices[1] < table.floe_diameter.size
        )  # the power laws are straight
        return TableCoordinates(
            point=indices[0] * self._strides[0] + indices[1] * self._strides[1] + indices[2],
            fractions=np.stack(fractions, axis=1),
            curvature_weights=weights,
            log_cover=np.log(np.maximum(c * fading(table, h), TINY)),
            strides=self._strides,
            fine_places=self.detail.places(*logs),
        )

    def nodes_in_use(self, coordinates: TableCoordinates) -> NDArray[np.int64]:
        """The table's nodes at every corner of the boxes that these cells lie in, at the periods in use."""
        corners = np.flatnonzero(np.bincount(coordinates.point))[:, None] + _CORNERS @ self._strides
        first_period = np.unique(self.node_of_point[corners])
        return (first_period[:, None] + self.nodes_per_period * np.unique(self.period_nodes)).ravel()
