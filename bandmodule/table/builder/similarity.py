"""Corrections for the nodes that are not solved, from the most similar nodes that are.

Every node has the rates of its own independent floes. Only the correction for packing and multiple scattering
is borrowed. It depends on the concentration, and on a few dimensionless numbers: the size of the floes in
wavelengths, the spread of their sizes, how strongly they scatter, and how far forward. Far beyond the solved
nodes the correction stays as at the nearest, which is right in both limits: floes that are small in
wavelengths are crowded as points are, and large ones as obstacles to rays. All of this is our own choice.
"""

import numpy as np
from scipy.spatial import KDTree

from bandmodule.table.builder.fit import Uncorrected
from bandmodule.table.builder.independent import IndependentFloes
from bandmodule.table.kernel_cache import mean_cosine
from bandmodule.table.slab import Array, transport_rate

_NEIGHBOURS = 8  # whose corrections are averaged, which also averages their noise
_NEAR = 0.1  # nodes closer than this weigh about alike


def dimensionless_numbers(floes: IndependentFloes) -> Array:
    """The numbers on which the correction of a node depends.

    Parameters
    ----------
    floes : IndependentFloes

    Returns
    -------
    numpy.ndarray
        Each is scaled so that a difference of one matters about equally.
    """
    k, diameter = floes.wavenumber, floes.scattering_diameter
    contrast = 4 * floes.far_field[0] / k**2
    return np.array(
        [
            1.5 * np.log(k * diameter),
            2.0 * np.log(diameter / floes.area_diameter),
            2.0 * floes.size_spread,
            0.7 * np.log(transport_rate(floes.rates) * diameter + 1e-3),
            0.5 * np.log(np.abs(contrast) + 0.02),
            2.0 * mean_cosine(floes.rates),
        ]
    )


def borrow_corrections(start: Uncorrected, coefficients: Array, numbers: Array) -> Array:
    """Fill in the coefficients that are NaN.

    The mean of the neighbours' coefficients gives the shape, and the mean of their factors on the
    transport rate gives the size.

    Parameters
    ----------
    start : Uncorrected
        Over [..., concentration].
    coefficients : numpy.ndarray
        [..., concentration, term].
    numbers : numpy.ndarray
        [..., number], from `dimensionless_numbers`.

    Returns
    -------
    numpy.ndarray
        Like ``coefficients``.
    """

    def log_factors(values: Array) -> Array:
        return np.log(transport_rate(start.corrected(values)[0]) / transport_rate(start.rates))

    solved = ~np.isnan(coefficients).any(axis=(-2, -1))
    count = min(_NEIGHBOURS, solved.sum())
    distances, neighbours = KDTree(numbers[solved]).query(numbers[~solved], range(1, count + 1))
    weights = 1 / (distances**2 + _NEAR**2)
    weights /= weights.sum(axis=1, keepdims=True)
    filled = coefficients.copy()
    filled[~solved] = np.einsum("nk,nkct->nct", weights, coefficients[solved][neighbours])
    found = log_factors(filled)
    filled[~solved, :, 0] += np.einsum("nk,nkc->nc", weights, found[solved][neighbours]) - found[~solved]
    return filled
