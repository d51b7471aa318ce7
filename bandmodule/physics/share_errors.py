"""How far the reflected and transmitted shares of a band may be from those of direct solves.

The measure is the standard error σ of ln(R/T). The relative error of R is then σT, and that of T is σR, so
σ is about that of the smaller share. Its square has three parts:

- the noise of the ensembles at the nodes round the ice;
- what interpolation misses, which grows as the square of the steps between the nodes;
- all the rest. Its logarithm is a weighted sum of the ``terms`` below, which say how hard the ice is.

The weights are fitted to the table's own samples, each predicted without its own help. A table without
samples takes the weights that fit the shipped table's samples when their correction is left out.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from numpy.typing import NDArray

from bandmodule.physics.floe_sizes import class_centres, mean_of_largest
from bandmodule.physics.ice import Ice
from bandmodule.physics.interpolation import bracket
from bandmodule.physics.medium import Medium
from bandmodule.physics.table_range import ACCURACY, doubt_outside
from bandmodule.runtime.compiling import Array
from bandmodule.runtime.lanes import TINY
from bandmodule.table.layout import plain_sea
from bandmodule.table.table import AXES, Table

UNCORRECTED_WEIGHTS = np.array(
    [-3.28, 1.44, 0.15, 0.57, -0.28, 0.15, 0.01, 0.4, 0.28, 0.08, 0.33, 0.54, 0.43, 0.32]
)
# The usual size of the second derivative of the logarithm of the shipped table's rate, along each axis.
_CURVATURES = 6.0, 0.8, 1.0, 4.0
_DOUBTFUL = 0.3  # a band is flagged if two standard errors exceed this part of its smaller share, ...
_SMALLEST_SHARE = 0.01  # ... and that share exceeds this
_DENSEST = 0.82  # no direct solve can test denser ice


def _sizes(medium: Medium, ice: Ice) -> tuple[Array, Array]:
    """The mean of the logarithm of the diameter (m) by area, and roughly its standard deviation."""
    if ice.size_shares is None:
        largest = np.maximum(ice.floe_diameter, 1e-3)
        mean = np.log(mean_of_largest(medium.table, largest))
        return mean, 0.7 * (np.log(largest) - mean)
    edges = np.array(medium.form.diameter_edges)
    centres = class_centres(edges)
    logs, within = np.log(centres), (np.diff(edges) / centres) ** 2 / 12
    mean = (ice.size_shares * logs).sum(axis=1)
    return mean, np.sqrt((ice.size_shares * ((logs - mean[:, None]) ** 2 + within)).sum(axis=1))


def terms(medium: Medium, ice: Ice, width: Array, k: Array, reflected: Array) -> Iterator[Array | float]:
    """Each broadcasts to [cell, frequency], as do the wavenumber ``k`` (1/m) and the ``reflected`` share."""
    ice, table = medium.as_it_scatters(ice, None).ice, medium.table
    log_size, spread = (each[:, None] for each in _sizes(medium, ice))
    log_k, log_thickness = np.log(k), np.log(ice.thickness)[:, None]
    dense = np.minimum(ice.concentration / _DENSEST, 1)[:, None] ** 2
    alike = dense / (1 + (spread / 0.35) ** 2)
    thick = np.clip(log_k + (log_thickness + 2.5), 0, 3)
    unlike = 0.0
    if ice.category_shares is not None and ice.category_thickness is not None:
        deviations = abs(ice.category_thickness / ice.thickness[:, None] - 1)
        unlike = (ice.category_shares * deviations).sum(axis=1, keepdims=True)
    beyond = [
        np.minimum(abs(np.log(values / np.clip(values, *table.variable(name)[[0, -1]]))), 1)
        for name, values in zip(
            AXES, (medium.periods, ice.thickness[:, None], np.exp(log_size)), strict=False
        )
    ]
    log_phase, classes = log_k + log_size, float(ice.size_shares is not None)
    yield 1.0
    yield dense
    yield alike
    yield classes
    yield alike * classes
    yield unlike
    yield 1 / (1 + width[:, None] / np.exp(log_size))  # a narrow band
    yield beyond[1] + beyond[2] + beyond[0]  # the solved nodes
    yield thick  # in wavelengths; the water under thick floes resonates
    yield thick * thick
    yield alike / (1 + (log_phase - 1) ** 2)  # floes half a wavelength apart reflect in phase
    yield np.exp(-8 * spread) / (1 + (k * np.exp(log_size) / 10) ** 2)  # equal floes resonate sharply
    yield np.square(reflected * reflected)  # nearly opaque ice
    yield 1 / (1 + 300 * reflected)  # weak ice, which mostly mirrors


def _fitted_error(medium: Medium, ice: Ice, width: Array, k: Array, reflected: Array) -> Array:
    table = medium.table
    weights = table.variable("error_weights") if table.calibrated else UNCORRECTED_WEIGHTS
    return np.exp(
        sum(w * term for w, term in zip(weights, terms(medium, ice, width, k, reflected), strict=True))
    )


def node_variance(table: Table, places: tuple[Array, ...]) -> Array:
    """The first two parts of σ², for the periods, thicknesses, diameters and concentrations in ``places``."""
    transmitted = table.variable("transmission").sum(axis=-2) @ plain_sea(table.angle_bins)
    noise = np.minimum(table.variable("standard_error") / np.maximum(transmitted, 1e-3), 1) ** 2
    brackets, variance = [], np.zeros(places[0].size)
    for name, values, curvature in zip(AXES, places, _CURVATURES, strict=True):
        scale = np.asarray if name == "concentration" else np.log
        brackets.append(bracket(scale(table.variable(name)), scale(values + TINY)))
        index, fraction = bracket(axis := scale(getattr(table, name)), scale(values + TINY))
        variance += (
            curvature / 2 * fraction * (1 - fraction) * np.diff(axis, append=axis[-1])[index] ** 2
        ) ** 2
    for corner in product((0, 1), repeat=len(AXES)):
        weight = np.prod(
            [part if up else 1 - part for up, (_, part) in zip(corner, brackets, strict=True)], 0
        )
        node = tuple(index + up * (part > 0) for up, (index, part) in zip(corner, brackets, strict=True))
        variance += weight**2 * noise[node]
    return variance


def wavenumber_of(medium: Medium, ice: Ice) -> Array:
    """[cell or 1, frequency], in 1/m."""
    k = medium.dispersion.at(ice.depth).wavenumber
    return k.reshape(len(k), -1)[:, : medium.periods.size]


def log_odds_error(medium: Medium, ice: Ice, width: Array, own: NDArray[np.int64], reflected: Array) -> Array:
    """σ of bands that reflect these shares of a cos² sea, each at the period ``medium.periods[own]``."""
    cells, periods = np.arange(own.size), medium.periods[own]
    variance = (
        _fitted_error(medium, ice, width, wavenumber_of(medium, ice), reflected[:, None])[cells, own] ** 2
    )
    ice = medium.as_it_scatters(ice, None).ice
    variance += node_variance(medium.table, (periods, ice.thickness, ice.floe_diameter, ice.concentration))
    outside = np.add(*doubt_outside(medium.table, periods, ice)) + 2 * np.log(
        np.maximum(ice.concentration / _DENSEST, 1)
    )
    return np.sqrt(variance + outside**2)


def is_uncertain(medium: Medium, ice: Ice, width: Array, fluxes: Array) -> NDArray[np.bool_]:
    """Whether the smaller share of each band's whole sea is in doubt.

    ``fluxes`` are [(arriving, reflected, transmitted), cell, frequency]. The errors of the frequencies add.
    What lies outside the table is left to the flags of ``table_range.py``.
    """
    if medium.table.format_version < 3 or not medium.physics.scattering:  # older tables keep their flags
        return np.zeros(width.size, dtype=bool)
    arriving, reflected, transmitted = fluxes
    share = reflected / (arriving + TINY)
    error = _fitted_error(medium, ice, width, wavenumber_of(medium, ice), share)
    periods, cells = (each <= ACCURACY for each in doubt_outside(medium.table, medium.periods, ice))
    doubt = 2 * cells * (error * share * transmitted * periods).sum(axis=1)
    arriving, reflected, transmitted = fluxes.sum(axis=2)
    smaller = np.minimum(reflected, transmitted)
    return (doubt > _DOUBTFUL * smaller) & (smaller + doubt > _SMALLEST_SHARE * arriving)
