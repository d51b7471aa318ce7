"""A smooth correction, fitted to direct solves, for ice that the table's nodes do not hold.

The rules of ``mixed_ice.py`` borrow the effect of crowding from the nodes. They miss what is peculiar to
other ice: dense floes of one size are nearly a lattice, and waves slip between the floes of a narrow band.
No theory that we know gives such effects for strong scatterers, and they depend on too many numbers for a
grid. So a table may hold *samples*, which are small ensembles of random ice, and a function of the numbers of
``describe`` that is fitted to them: a neural network with two small hidden layers. It gives the logarithms of
two factors, on the scattering rate and on the edge's odds. Flux is conserved whatever they are.

The correction is multiplied by its *reach*, which is zero for the nodes' own size law unless the band is
narrower than theirs, for dilute ice and for a band of no width. ``calibration_fit.py`` makes the fit.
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
_ONSET = 5.0  # the reach is whole once D/(D + W) exceeds that of the nodes by one over this
_BROAD = 0.7  # classes whose log diameter spreads by more are crowded much as the size law is
_STAGGER = 16  # keeps the rows of numbers from falling on the same lines of the cache
_BLOCK = 256  # cells and frequencies that pass through the network together
_LOGARITHMS = 5  # the first numbers of ``describe`` are logarithms
LOG_THICKNESS, LOG_STRENGTH, DENSENESS, HAS_CLASSES = 1, 2, 7, 15  # the places of some of them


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


@inlined
def _scaled(row: Single, start: int, values: Array, factor: float, offset: float) -> None:
    part = row[start:]
    for f in range(values.size):
        part[f] = factor * values[f] + offset


@jit_without_allocation
def _describe(found: Array, moments: Array, ice: Setting, start: int, out: Single, reach: Array) -> None:
    frequencies = reach.shape[1]
    for own in range(reach.shape[0]):
        cell, mean, square = start + own, moments[own, 1], moments[own, 2]
        spread = ice.log_step * np.sqrt(max(square - mean * mean, 0.0))
        diameter = np.exp(ice.log_smallest + ice.log_step * mean)
        cover, thickness = ice.concentration[cell], ice.thickness[cell]
        width, largest = ice.width[cell], ice.largest[cell] + TINY
        fading = cover / (cover + 0.1) * min(3 * width / diameter, 1.0)
        few_sizes = ice.has_classes / (1 + (spread / _BROAD) ** 4)
        k = ice.wavenumber[min(cell, len(ice.wavenumber) - 1)]
        node_width = ice.node_width[min(cell, len(ice.node_width) - 1)]
        for f in range(frequencies):
            narrow = largest / (largest + width) - largest / (largest + min(node_width[f], NARROW * largest))
            reach[own, f] = fading * min(few_sizes + _ONSET * max(narrow, 0.0), 1.0)
        # Each number has a loop of its own, so that the compiler vectorises it.
        at, rate = own * frequencies, found[INDEPENDENT, own]
        _scaled(out[0], at, k, diameter, 0.0)
        _scaled(out[1], at, k, thickness, 1e-9)
        _scaled(out[2], at, rate, diameter, 1e-3)
        _scaled(out[3], at, found[CONTRAST, own], 1.0, 0.02)
        _scaled(out[4], at, found[CROWDING, own], 1.0, 0.0)
        _scaled(out[6], at, rate, diameter, 0.0)
        _scaled(out[7], at, k, 0.0, cover * cover)
        _scaled(out[8], at, k, 0.0, spread)
        _scaled(out[9], at, found[SIZE, own], ice.log_step, -ice.log_step * mean)
        _scaled(out[10], at, k, 0.0, diameter / (diameter + width))
        _scaled(out[13], at, found[ALIKE, own], -1.0, 1.0)
        stretched, across, shallow = out[5, at:], out[11, at:], out[12, at:]
        for f in range(frequencies):
            stretched[f] = 1 - 12 / ((k[f] * diameter) ** 2 + 12)
        for f in range(frequencies):
            across[f] = 1 / (1 + 0.2 * k[f] * width)
        for f in range(frequencies):
            shallow[f] = max(ice.usual_tanh[f] - ice.deep_wavenumber[f] / k[f], 0.0)


def describe(found: Array, moments: Array, ice: Setting, start: int) -> tuple[Single, Array]:
    """The numbers [number, cell · frequency] of some ice, and the correction's reach [cell, frequency].

    The cells are those of ``ice`` from ``start`` on, and the numbers are padded to whole blocks. With D the
    geometric mean diameter by area, they are:

    0-4     the logarithms of kD, kh, the strength (the independent rate times D), the contrast and the
            crowding factor
    5-6     kD stretched round π, where a lattice reflects, and the strength itself
    7       the square of the concentration
    8-9     the spread of log diameter, and the size that scatters beside D
    10-11   how narrow the band is, in diameters and in wavelengths
    12-13   how shallow the water is, and how unlike the categories are
    14-15   whether the floes surge, and whether they are given as classes
    """
    reach = np.empty(found.shape[1:3])
    numbers = np.empty((NETWORK[0], (reach.size // _BLOCK + 1) * _BLOCK + _STAGGER), dtype=np.float32)
    numbers[:, reach.size :], numbers[14], numbers[HAS_CLASSES] = 1, ice.surge, ice.has_classes
    _describe(found, moments, ice, start, numbers, reach)
    np.log(numbers[:_LOGARITHMS], out=numbers[:_LOGARITHMS])
    return numbers, reach


@inlined
def _layer(weights: Single, inputs: Single, out: Single, bend: bool) -> None:
    for unit in range(len(weights)):
        w, total = weights[unit], out[unit * _BLOCK :]
        for item in range(_BLOCK):
            total[item] = w[-1]
        for i in range(0, w.size - 1, 8):
            x, v = (
                inputs[i * _BLOCK :],
                (w[i], w[i + 1], w[i + 2], w[i + 3], w[i + 4], w[i + 5], w[i + 6], w[i + 7]),
            )
            for item in range(_BLOCK):
                summed = total[item]
                for j in range(8):
                    summed += v[j] * x[j * _BLOCK + item]
                total[item] = summed
        if bend:
            for item in range(_BLOCK):
                total[item] /= np.sqrt(np.float32(1) + total[item] * total[item])


@jit_without_allocation
def _correct(correction: Correction, numbers: Single, reach: Array, scratch: Single, logs: Array) -> None:
    layers, limits = correction
    for start in range(0, reach.size, _BLOCK):
        count, weight, needed = min(_BLOCK, reach.size - start), reach[start:], 0.0
        for item in range(count):
            needed += weight[item]
        if needed == 0:
            continue
        for i in range(len(numbers)):
            least, greatest, given, kept = (
                limits[0, i],
                limits[1, i],
                numbers[i, start:],
                scratch[0, i * _BLOCK :],
            )
            for item in range(_BLOCK):
                kept[item] = min(max(given[item], least), greatest)
        _layer(layers.first, scratch[0], scratch[1], True)
        _layer(layers.second, scratch[1], scratch[0], True)
        _layer(layers.last, scratch[0], scratch[1], False)
        for i in range(len(logs)):
            found, wanted = scratch[1, i * _BLOCK :], logs[i, start:]
            for item in range(count):
                wanted[item] += weight[item] * found[item]


def correct(correction: Correction, numbers: Single, reach: Array, logs: Array) -> None:
    """Add to logs[(rate, edge's odds), cell, frequency], for ice that ``describe`` has described."""
    scratch = aligned_zeros((2, max(NETWORK) * _BLOCK), np.float32, clear=False)
    _correct(correction, numbers, reach.ravel(), scratch, logs.reshape(2, -1))
