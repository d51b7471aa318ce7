"""A smooth correction, fitted to direct solves, for ice that the table's nodes do not hold.

The rules of ``mixed_ice.py`` borrow the effect of crowding from the nodes. They miss what is peculiar to
other ice: dense floes of one size are nearly a lattice, and waves slip between the floes of a narrow band.
No theory that we know gives such effects for strong scatterers, and they depend on too many numbers for a
grid. So a table may hold *samples*, which are small ensembles of random ice, and a function of the numbers of
``describe`` that is fitted to them: a neural network with two small hidden layers. It gives the logarithms of
two factors, on the scattering rate and on the edge's odds. Flux is conserved whatever they are.

The correction is multiplied by its *reach*, which is zero for the ice of the nodes, for dilute ice and for
a band of no width. So those keep their own results. ``calibration_fit.py`` makes the fit.
"""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.physics.mixed_rates import ALIKE, CONTRAST, CROWDING, INDEPENDENT, SIZE
from bandmodule.runtime.compiling import Array, aligned_zeros, inlined, jit_without_allocation
from bandmodule.runtime.lanes import TINY
from bandmodule.table.layout import NETWORK
from bandmodule.table.table import Table

Single = NDArray[np.float32]

NARROW = 8.0  # diameters; ice of the nodes' own kind is corrected only in narrower bands
_ONSET = 5.0  # the reach is whole once the ice differs from the nodes' by one over this
_SLIGHT = 1e-3  # a smaller difference counts as none, which spares deep water the work
_BLOCK = 64  # cells and frequencies that pass through the network together
_LOGARITHMS = 6  # the first numbers are logarithms


class Layers(NamedTuple):
    """Each is [unit, input], with the unit's offset as a last input."""

    first: NDArray[Any]
    second: NDArray[Any]
    last: NDArray[Any]


def as_layers(weights: NDArray[Any]) -> Layers:
    """Views of all the weights in a row."""
    shapes = [(units, inputs + 1) for inputs, units in pairwise(NETWORK)]
    parts = np.split(weights, np.cumsum([units * inputs for units, inputs in shapes])[:-1])
    return Layers(*(part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)))


class Correction(NamedTuple):
    """The fitted function. Beyond the ``limits`` [(least, greatest), number] of the samples, it is level."""

    layers: Layers
    limits: Single


def correction_of(table: Table) -> Correction | None:
    if not table.calibrated:
        return None
    weights, limits = (
        table.variable(f"correction_{name}").astype(np.float32) for name in ("weights", "limits")
    )
    return Correction(as_layers(weights), limits)


class Setting(NamedTuple):
    """What ``describe`` needs besides the results of ``mix``."""

    concentration: Array  # [cell]
    thickness: Array  # m
    largest: Array  # m; the floe diameter
    width: Array  # m
    node_width: Array  # [cell or 1, frequency]; m; of the nodes' bands, where the cell's is NARROW
    wavenumber: Array  # [cell or 1, frequency]; 1/m
    deep_wavenumber: Array  # [frequency]
    usual_tanh: Array  # [frequency]; tanh kH at the table's depth
    log_smallest: float  # the logarithm of the equal floes' first diameter (m), and their step in it
    log_step: float
    surge: bool
    has_classes: bool


@jit_without_allocation
def _describe(found: Array, moments: Array, ice: Setting, start: int, out: Single, reach: Array) -> None:
    frequencies = reach.shape[1]
    for own in range(reach.shape[0]):
        cell, mean, square, cube = start + own, moments[own, 1], moments[own, 2], moments[own, 3]
        spread = ice.log_step * np.sqrt(max(square - mean * mean, 0.0))
        skew = ice.log_step**3 * (cube - mean * (3 * square - 2 * mean * mean)) / (spread * spread + 0.05)
        diameter = np.exp(ice.log_smallest + ice.log_step * mean)
        cover, thickness = ice.concentration[cell], ice.thickness[cell]
        width, largest = ice.width[cell], ice.largest[cell] + TINY
        fading = cover / (cover + 0.1) * min(3 * width / diameter, 1.0)
        k = ice.wavenumber[min(cell, len(ice.wavenumber) - 1)]
        node_width = ice.node_width[min(cell, len(ice.node_width) - 1)]
        for f in range(frequencies):
            item, rate = own * frequencies + f, found[INDEPENDENT, own, f]
            shallow = max(ice.usual_tanh[f] - ice.deep_wavenumber[f] / k[f] - _SLIGHT, 0.0)
            unlike = max(1 - found[ALIKE, own, f] - _SLIGHT, 0.0)
            narrow = largest / (largest + width) - largest / (largest + min(node_width[f], NARROW * largest))
            out[0, item], out[1, item], out[2, item] = k[f] * diameter, k[f] * thickness + 1e-9, k[f]
            out[3, item], out[4, item] = rate * diameter + 1e-3, found[CONTRAST, own, f] + 0.02
            out[5, item] = found[CROWDING, own, f]
            out[6, item], out[7, item], out[8, item] = cover * cover, spread, skew
            out[9, item] = ice.log_step * (found[SIZE, own, f] - mean)
            out[10, item], out[11, item] = diameter / (diameter + width), 1 / (1 + 0.2 * k[f] * width)
            out[12, item], out[13, item] = shallow, unlike
            out[14, item], out[15, item] = ice.surge, ice.has_classes
            reach[own, f] = fading * min(
                ice.has_classes + _ONSET * (max(narrow, 0.0) + shallow + unlike), 1.0
            )


def describe(found: Array, moments: Array, ice: Setting, start: int) -> tuple[Single, Array]:
    """The numbers [number, cell · frequency] of some ice, and the correction's reach [cell, frequency].

    The cells are those of ``ice`` from ``start`` on, and the numbers are padded to whole blocks. With D the
    geometric mean diameter by area, they are:

    0-5     the logarithms of kD, kh, k, the independent rate times D, the contrast and the crowding factor
    6       the square of the concentration
    7-9     the spread and the skew of log diameter, and the size that scatters beside D
    10-11   how narrow the band is, in diameters and in wavelengths
    12-13   how shallow the water is, and how unlike the categories are
    14-15   whether the floes surge, and whether they are given as classes
    """
    reach = np.empty(found.shape[1:3])
    numbers = np.ones((NETWORK[0], -(-reach.size // _BLOCK) * _BLOCK), dtype=np.float32)
    _describe(found, moments, ice, start, numbers, reach)
    np.log(numbers[:_LOGARITHMS], out=numbers[:_LOGARITHMS])
    return numbers, reach


@inlined
def _layer(weights: Single, inputs: Single, out: Single, bend: bool) -> None:
    for unit in range(len(weights)):
        w, total = weights[unit], out[unit]
        for item in range(_BLOCK):
            total[item] = w[-1]
        for i in range(0, w.size - 1, 4):
            a, b, c, d = inputs[i], inputs[i + 1], inputs[i + 2], inputs[i + 3]
            wa, wb, wc, wd = w[i], w[i + 1], w[i + 2], w[i + 3]
            for item in range(_BLOCK):
                total[item] += wa * a[item] + wb * b[item] + wc * c[item] + wd * d[item]
        if bend:
            for item in range(_BLOCK):
                total[item] /= np.sqrt(np.float32(1) + total[item] * total[item])


@jit_without_allocation
def _correct(correction: Correction, numbers: Single, reach: Array, room: Single, logs: Array) -> None:
    layers, limits = correction
    for start in range(0, reach.size, _BLOCK):
        count, weight, needed = min(_BLOCK, reach.size - start), reach[start:], 0.0
        for item in range(count):
            needed += weight[item]
        if needed == 0:
            continue
        for i in range(len(numbers)):
            least, greatest, given, kept = limits[0, i], limits[1, i], numbers[i, start:], room[0, i]
            for item in range(_BLOCK):
                kept[item] = min(max(given[item], least), greatest)
        _layer(layers.first, room[0], room[1], True)
        _layer(layers.second, room[1], room[0], True)
        _layer(layers.last, room[0], room[1], False)
        for i in range(len(logs)):
            found, wanted = room[1, i], logs[i, start:]
            for item in range(count):
                wanted[item] += weight[item] * found[item]


def correct(correction: Correction, numbers: Single, reach: Array, logs: Array) -> None:
    """Add to logs[(rate, edge's odds), cell, frequency], for ice that ``describe`` has described."""
    room = aligned_zeros((2, max(NETWORK), _BLOCK), np.float32, clear=False)
    _correct(correction, numbers, reach.ravel(), room, logs.reshape(2, -1))
