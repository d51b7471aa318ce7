"""Logarithmic derivatives of the modified Bessel functions, for all orders at once.

    x I_n'/I_n = n + x I_(n+1)/I_n,      x K_n'/K_n = n - x K_(n+1)/K_n

These are DLMF 10.29.2. The functions themselves overflow; their ratios follow from the recurrence
DLMF 10.29.1, run in its stable direction.
"""

import numpy as np
from scipy.special import ive, k0e, k1e

from bandmodule.scattering.types import Complex, Real

_EXTRA_ORDERS = 8  # the recurrence starts this far above, so that the error of its first value has died out


def regular_slopes(x: Complex, highest: int) -> Complex:
    """The logarithmic derivative x I_n'(x)/I_n(x). Imaginary x gives that of J_n.

    Parameters
    ----------
    x : numpy.ndarray
        Complex arguments, with Re x ≥ 0.
    highest : int
        The last order.

    Returns
    -------
    numpy.ndarray
        [n, x] for n = 0..highest.
    """
    return regular_ratios(x, highest) + np.arange(highest + 1.0)[:, None]


def regular_ratios(x: Complex, highest: int) -> Complex:
    """x I_(n+1)(x)/I_n(x), with the arguments and in the shape of `regular_slopes`."""
    start, square = highest + _EXTRA_ORDERS, x * x
    lower, upper = ive(start, x), ive(start + 1, x)
    ratio = square / (start + 0.5 + np.sqrt((start + 1.5) ** 2 + square))  # Amos (1974); for tiny or huge x
    known = np.abs(upper) > 1e-250
    ratio[known] = x[known] * upper[known] / lower[known]
    ratios = np.empty((start, x.size), complex)
    for n in range(start, 0, -1):
        ratios[n - 1] = ratio = square / (2 * n + ratio)
    return ratios[: highest + 1]


def decaying_slopes(x: Real, highest: int) -> Real:
    """The logarithmic derivative x K_n'(x)/K_n(x).

    Parameters
    ----------
    x : numpy.ndarray
        Real arguments above zero.
    highest : int
        The last order.

    Returns
    -------
    numpy.ndarray
        [n, x] for n = 0..highest.
    """
    square = x * x
    ratios = np.empty((highest + 1, x.size))
    ratios[0] = x * k1e(x) / k0e(x)
    for n in range(1, highest + 1):
        ratios[n] = 2 * n + square / ratios[n - 1]
    return np.arange(highest + 1)[:, None] - ratios
