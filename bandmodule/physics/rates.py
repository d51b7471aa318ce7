"""What the ice of a batch of cells does to waves. This is all that a mode knows of the physics.

``Medium.rates`` makes a ``Rates``. Compiled loops read it through the functions of this module, for the
cell at ``index`` in the batch and one ``group`` of four frequencies; each gives lanes. Band mode also
takes the kernels of ``band_kernels.py``.

| quantity | read with | unit |
| --- | --- | --- |
| scattering rate, one over the distance in which waves forget their direction | ``scattering_rate`` | 1/m |
| how the scattering is shared over angle | ``scattering_shape`` | |
| reflectivity r of one ice edge, as r/(1 - r) | ``edge_odds`` | |
| dissipation α | ``loss_rate`` | 1/m |
| wavenumber, group speed, phase speed | ``in_cell`` | 1/m, m/s |
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.physics.interpolation import TableCoordinates, interpolate, interpolate_detail
from bandmodule.runtime.compiling import WIDTH, Array, compiled, inlined, jit_without_allocation
from bandmodule.runtime.lanes import add_to, exponential, get, put, zero_lanes

# The rows that ``look_up`` interpolates: the logarithm of the scattering rate, its curvature along three axes
# of the table, the mean cosine of the scattering angle, the logarithm of the grazing limit (see
# ``table/slab.py``), and the logarithm of the edge's odds at each angle.
LOG_RATE, CURVATURE, MEAN_COSINE, LOG_GRAZING_LIMIT, LOG_ODDS = 0, 1, 4, 5, 6


class GroupRates(NamedTuple):
    """The rates of one group of frequencies, as arrays [cell, ..., lane]."""

    scattering: Array
    shape: Array
    odds: Array
    grazing_limit: Array
    loss: Array


class Rates(NamedTuple):
    """Arrays over [cell, group, lane] have a single cell where all cells share their values."""

    coordinates: TableCoordinates
    logarithms: Array  # [point of the table, group, row, lane]
    detail: Array  # of the logarithm of the scattering rate; see ``fine_detail.py``
    # [cell, group, (scattering rate, edge's odds), lane]; from floe classes, thickness categories and depth
    log_factors: Array
    has_grazing_limit: bool  # tables of format version 1 have none
    full_loss: Array  # [cell, group, lane]; 1/m; the law's α under a full cover
    loss_share: Array  # [cell]; the part of that which acts
    wavenumber: Array  # [cell, group, lane]; 1/m, in open water
    group_speed: Array  # m/s
    phase_speed: Array  # m/s

    @property
    def dissipates(self) -> bool:
        return bool(self.full_loss.any())

    @property
    def edge_angles(self) -> int:
        """The number of equal bins, from 0° to 90° to its normal, in which an edge's odds are given."""
        return self.logarithms.shape[2] - LOG_ODDS

    def scratch(self, edges: bool = True) -> Array:
        """An array for ``look_up`` to fill. Without ``edges`` it holds only the scattering rate."""
        return zero_lanes(self.logarithms.shape[2] if edges else MEAN_COSINE)

    def fast_order(self) -> NDArray[np.int64]:
        """An order of the cells in which like ice comes together, and so finds its data in the cache."""
        x, y, z = self.coordinates.fractions.T
        simplex = 4 * (x > y) + 2 * (y > z) + (x > z)
        return np.argsort((8 * self.coordinates.point + simplex).astype(np.uint16), kind="stable")

    def per_metre(self) -> tuple[Array, Array]:
        """The rates of scattering and of dissipation, as [cell, group, lane]."""
        scattering, loss = (zero_lanes(self.loss_share.size, self.logarithms.shape[1]) for _ in range(2))
        _read_rates(self, self.scratch(edges=False), scattering, loss)
        return scattering, loss

    def of_group(self, shapes: Array, group: int) -> "GroupRates":
        """What the functions below read, for every cell at once."""
        count = self.loss_share.size
        shape, odds = zero_lanes(count, shapes.shape[2]), zero_lanes(count, self.edge_angles)
        results = GroupRates(zero_lanes(count), shape, odds, zero_lanes(count), zero_lanes(count))
        _read_all(self, shapes, group, self.scratch(), results)
        return results


@inlined
def in_cell(values: Array, index: int, group: int) -> Any:
    """The lanes of one of the arrays over [cell, group, lane]."""
    return get(values, min(index, values.shape[0] - 1) * values.shape[1] + group)


@inlined
def loss_rate(rates: Rates, index: int, group: int) -> Any:
    """The share of the energy that is dissipated in each metre of travel."""
    return rates.loss_share[index] * in_cell(rates.full_loss, index, group)


@inlined
def look_up(rates: Rates, index: int, group: int, found: Array) -> None:
    """Fill ``found``, from ``Rates.scratch``, for the functions below to read."""
    coordinates = rates.coordinates
    interpolate(rates.logarithms, coordinates, index, group, found)
    log_cover = coordinates.log_cover[index]
    factors = 2 * (min(index, rates.log_factors.shape[0] - 1) * rates.log_factors.shape[1] + group)
    log_rate = get(found, LOG_RATE) + (get(rates.log_factors, factors) + log_cover)
    log_rate += interpolate_detail(rates.detail, coordinates, index, group)
    for axis in range(3):
        log_rate += coordinates.curvature_weights[index, axis] * get(found, CURVATURE + axis)
    put(found, LOG_RATE, log_rate)
    on_odds = get(rates.log_factors, factors + 1) + 2 * log_cover
    for row in range(LOG_ODDS, found.shape[0]):
        add_to(found, row, on_odds)


@inlined
def log_scattering_rate(found: Array) -> Any:
    return get(found, LOG_RATE)


@inlined
def scattering_rate(found: Array) -> Any:
    """∫ p(φ) (1 - cos φ) dφ, where p is the rate per metre of scattering through the angle φ."""
    return exponential(get(found, LOG_RATE))


@inlined
def mean_cosine(found: Array) -> Any:
    """Of the scattering angle."""
    return get(found, MEAN_COSINE)


@inlined
def grazing_limit(found: Array) -> Any:
    """The L∞ of ``edge_interference`` in ``table/slab.py``."""
    return exponential(get(found, LOG_GRAZING_LIMIT))


@inlined
def edge_odds(found: Array, angle: int) -> Any:
    return exponential(get(found, LOG_ODDS + angle))


@inlined
def scattering_shape(rates: Rates, shapes: Array, index: int, group: int, out: Array) -> None:
    """Fill ``out`` with the cell's ``Medium.angle_shapes`` or ``Medium.harmonic_shapes``."""
    interpolate(shapes, rates.coordinates, index, group, out)


@jit_without_allocation
def _read_rates(rates: Rates, found: Array, scattering: Array, loss: Array) -> None:
    for index in range(scattering.shape[0]):
        for group in range(scattering.shape[1]):
            look_up(rates, index, group, found)
            put(scattering[index], group, scattering_rate(found))
            put(loss[index], group, loss_rate(rates, index, group))


@compiled
def _read_all(rates: Rates, shapes: Array, group: int, found: Array, results: GroupRates) -> None:
    scattering, shape, odds, limit, loss = results
    for index in range(scattering.size // WIDTH):
        look_up(rates, index, group, found)
        put(scattering, index, scattering_rate(found))
        scattering_shape(rates, shapes, index, group, shape[index])
        for angle in range(odds.shape[1]):
            put(odds[index], angle, edge_odds(found, angle))
        put(limit, index, grazing_limit(found))
        put(loss, index, loss_rate(rates, index, group))
