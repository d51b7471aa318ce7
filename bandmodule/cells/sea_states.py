"""Directional spectra from a height, a period and a direction.

E(f) ∝ f⁻⁵ exp(-1.25 (fp/f)⁴) γ^r is the JONSWAP spectrum, with r = exp(-(f - fp)² / (2 σ² fp²)) and σ = 0.07
below the peak and 0.09 above (Hasselmann and others 1973). It is spread as cos^2s((θ - θ₀)/2)
(Longuet-Higgins and others 1963), whose directional spread is √(2/(s + 1)) (Kuik and others 1988).
"""

import numpy as np
from numpy.typing import ArrayLike

from bandmodule.cells.bins import Bins
from bandmodule.runtime.compiling import Array

USUAL_ENHANCEMENT = 3.3  # γ, the mean of JONSWAP
ISOTROPIC_SPREAD = float(np.degrees(np.sqrt(2)))  # s = 0


def _normalised(logarithm: Array, widths: Array | float) -> Array:
    shape = np.exp(logarithm - logarithm.max(axis=-1, keepdims=True))  # so a peak between bins is not lost
    return shape / (shape * widths).sum(axis=-1, keepdims=True)


def log_jonswap(ratio: Array, enhancement: ArrayLike) -> Array:
    """The logarithm of E(f) at f/fp, less a constant."""
    r = np.exp(-((ratio - 1) ** 2) / np.where(ratio <= 1, 2 * 0.07**2, 2 * 0.09**2))
    return -5 * np.log(ratio) - 1.25 / np.square(ratio**2) + r * np.log(enhancement)


def jonswap(
    bins: Bins, height: ArrayLike, period: ArrayLike, enhancement: float = USUAL_ENHANCEMENT
) -> Array:
    """E(f) [..., frequency] in m² s, scaled so that the bins hold the significant height (m) exactly."""
    height, period = (np.asarray(one, dtype=float)[..., None] for one in (height, period))
    logarithm = log_jonswap(np.maximum(bins.frequencies * period, 1e-3), enhancement)
    return (height / 4) ** 2 * _normalised(logarithm, bins.frequency_widths)


def spreading(bins: Bins, angle: ArrayLike, spread: ArrayLike) -> Array:
    """The distribution [..., column] in 1/rad, about an ``angle`` of travel anticlockwise from east.

    Both arguments are in degrees.
    """
    angle, spread = (np.radians(np.asarray(one, dtype=float))[..., None] for one in (angle, spread))
    s = 2 / np.clip(spread, 1e-5, np.sqrt(2)) ** 2 - 1
    cosine = np.cos(bins.angles) * np.cos(angle) + np.sin(bins.angles) * np.sin(angle)
    return _normalised(s * np.log(np.maximum((1 + cosine) / 2, 1e-300)), bins.step)[..., bins.positions]
