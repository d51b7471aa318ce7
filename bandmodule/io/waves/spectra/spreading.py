"""Directional distributions from the few Fourier moments that a buoy measures.

The moments are c₁ = a₁ + i b₁ and c₂ = a₂ + i b₂, the means of exp(iθ) and exp(2iθ). Their plain Fourier
series goes negative in a narrow sea, so it is not used. Both distributions here are positive, and hold all
the variance.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bandmodule.cells.geometry import Floats

Moments = NDArray[np.complex128]

_NARROWEST = 0.9995  # of |c₁|: a spread of 1.8°, which is narrower than any bin. Our choice
_SHARPEST = 0.995  # of |φ₂|, which no sea can bring to 1. Our choice


def from_mean_and_spread(direction: ArrayLike, spread: ArrayLike) -> Moments:
    """The moments [2, ...] for a mean direction and a circular spread, √(2(1 − |c₁|)), both in degrees.

    The definitions are those of Kuik, van Vledder and Holthuijsen (1988). The second moment is unknown, and
    so NaN. It is infinite where there is a direction but no spread, so that a usual one can be put in later.
    """
    length = np.maximum(1 - np.radians(np.asarray(spread, dtype=float)) ** 2 / 2, 0)
    first = np.nan_to_num(length, nan=1) * np.exp(1j * np.radians(np.asarray(direction, dtype=float)))
    return np.stack([first, np.where(np.isnan(length) & np.isfinite(first), np.inf, np.nan)])


def from_polar(alpha1: Floats, alpha2: Floats, r1: Floats, r2: Floats) -> Moments:
    """The moments [2, ...] for NDBC's mean and principal directions (degrees) and their two lengths."""
    return np.stack([r1 * np.exp(1j * np.radians(alpha1)), r2 * np.exp(2j * np.radians(alpha2))])


def _within(values: Moments, radius: float) -> Moments:
    return values * radius / np.maximum(np.abs(values), radius)


def _cosine_power(first: Moments, angles: Floats) -> Floats:
    """cos²ˢ(Δθ/2), whose first moment has the length s/(s + 1) (Longuet-Higgins and others, 1963)."""
    length = np.abs(first)[:, None]
    cosine = np.abs(np.cos((angles - np.angle(first)[:, None]) / 2))
    logarithm = 2 * length / (1 - length) * np.log(np.maximum(cosine, 1e-300))
    return np.exp(logarithm - logarithm.max(axis=1, keepdims=True))


def _maximum_entropy(first: Moments, second: Moments, angles: Floats) -> Floats:
    """The distribution of Lygre and Krogstad (1986), D ∝ |1 − φ₁e^(−iθ) − φ₂e^(−2iθ)|⁻², in each bin.

    Its peaks can be narrower than a bin, so it is integrated exactly. Its moments are cₙ = Σₖ wₖzₖⁿ over
    the two roots of z² = φ₁z + φ₂, and the Fourier series then sums to 2π∫D dθ = θ + 2 Σₖ Im wₖ log(1 −
    zₖe^(−iθ)). Noisy moments that no distribution has give |φ₂| ≥ 1; then c₁ is kept and c₂ gives way.
    """
    phi2 = _within((second - first**2) / (1 - np.abs(first) ** 2), _SHARPEST)
    phi1 = first - phi2 * first.conj()
    gap = np.sqrt(phi1**2 + 4 * phi2)
    gap = np.where(np.abs(gap) < 1e-6, 1e-6, gap)  # the formula needs two distinct roots
    weight = (first - (phi1 - gap) / 2) / gap
    step = 2 * np.pi / angles.size
    edges = np.exp(-1j * (angles - step / 2))
    integral = sum(
        (share[:, None] * np.log(1 - root[:, None] * edges)).imag
        for share, root in ((weight, (phi1 + gap) / 2), (1 - weight, (phi1 - gap) / 2))
    )
    return np.maximum(step + 2 * (np.roll(integral, -1, axis=1) - integral), 0)


def directional_shares(moments: Moments, count: int) -> Floats:
    """The share of the variance in each of ``count`` even directions, of which the first is θ = 0.

    Parameters
    ----------
    moments
        c₁ and c₂, as [2, ...]. Both give the distribution of maximum entropy, and c₁ alone gives cos²ˢ.
        Where c₁ is NaN, all directions have the same share.
    count
        The number of directions.

    Returns
    -------
    numpy.ndarray
        [..., count]. None is negative, and they add up to 1.
    """
    first, second = moments.reshape(2, -1)
    known = np.isfinite(first)
    both, alone = known & np.isfinite(second), known & ~np.isfinite(second)
    angles = 2 * np.pi * np.arange(count) / count
    shares = np.ones((first.size, count))
    shares[both] = _maximum_entropy(_within(first[both], _NARROWEST), second[both], angles)
    shares[alone] = _cosine_power(_within(first[alone], _NARROWEST), angles)
    return (shares / shares.sum(axis=1, keepdims=True)).reshape(*moments.shape[1:], count)
