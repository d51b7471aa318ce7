"""Energy kernels of a band of any width, from the rates at which its inside scatters.

On a ring of 2n direction bins, with x across the band, the steady transport equation is

    μ_i dE_i/dx = -(σ + α) E_i + Σ_j p_|i-j| E_j,

with μ the bin's mean cosine to the normal, p the rates of turning, σ their sum and α the dissipation.
Its solution is the limit of adding and doubling, and has a closed form. For the parts even and odd
about the normal, write it as ±dz±/dx = -A z± + B z∓ with z = √μ E, and let A + B = L Lᵀ and
Lᵀ (A - B) L = V k² Vᵀ. Then, for a width W,

    R = (I + Z)⁻¹ - (I + Y)⁻¹,        Z = L⁻ᵀ V k tanh(kW/2) Vᵀ L⁻¹,
    T = (I + Z)⁻¹ + (I + Y)⁻¹ - I,    Y = L V k⁻¹ tanh(kW/2) Vᵀ Lᵀ.

Kernels are kept as four symmetric *blocks* over the m = n/2 sizes of the angle to the normal. Block
[i, j] is the flux that leaves at i for unit density arriving at j.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bandmodule.compiled import compiled

Array = NDArray[np.float64]

# The blocks: transmitted and reflected, with the sine of travel kept or reversed.
THROUGH, THROUGH_REVERSED, BACK, BACK_REVERSED = range(4)


def flux_weights(m: int) -> Array:
    """The integral of the cosine over each of m bins from 0° to 90°."""
    return np.diff(np.sin(np.linspace(0, np.pi / 2, m + 1)))


def mean_cosines(m: int) -> Array:
    """The mean cosine in each of m bins from 0° to 90°."""
    return flux_weights(m) * m / (np.pi / 2)


def harmonic_rates(rates: Array, harmonic: int) -> Array:
    """Σ p cos(harmonic · turn) round the ring, for rates [..., n + 1] of turning 0..n bins each way."""
    n = rates.shape[-1] - 1
    turns = np.arange(n + 1)
    return rates @ (np.where(turns % n, 2.0, 1.0) * np.cos(harmonic * np.pi * turns / n))


def transport_rate(rates: Array) -> Array:
    """Σ p (1 - cos turn): the reciprocal of the length over which waves forget their direction."""
    return harmonic_rates(rates, 0) - harmonic_rates(rates, 1)


@compiled
def _resolvents(bases: Array, gains: Array) -> Array:
    """(I + U diag(g) Uᵀ)⁻¹ as [case, i, j, width], by Gauss-Jordan; g ≥ 0, so no pivot is small."""
    cases, m, widths = gains.shape
    out = np.zeros((cases, m, m, widths))
    pivot = np.empty(widths)
    factor = np.empty(widths)
    for case in range(cases):
        a, gain = out[case], gains[case]
        for i in range(m):
            for j in range(m):
                for k in range(m):
                    product = bases[case, i, k] * bases[case, j, k]
                    for w in range(widths):
                        a[i, j, w] += product * gain[k, w]
            for w in range(widths):
                a[i, i, w] += 1.0
        for k in range(m):
            for w in range(widths):
                pivot[w] = 1.0 / a[k, k, w]
                a[k, k, w] = 1.0
            for j in range(m):
                for w in range(widths):
                    a[k, j, w] *= pivot[w]
            for i in range(m):
                if i == k:
                    continue
                for w in range(widths):
                    factor[w] = a[i, k, w]
                    a[i, k, w] = 0.0
                for j in range(m):
                    for w in range(widths):
                        a[i, j, w] -= factor[w] * a[k, j, w]
    return out


@compiled
def _blocks(inverses: Array, unscattered: Array, weights: Array) -> Array:
    """From resolvents [case, (Z, Y), (even, odd), i, j, width] to blocks [case, width, block, i, j]."""
    cases, widths, m = unscattered.shape
    out = np.empty((cases, widths, 4, m, m))
    for case in range(cases):
        z, y = inverses[case, 0], inverses[case, 1]
        for i in range(m):
            for j in range(i + 1):
                scale = 0.5 * np.sqrt(weights[i] * weights[j])
                for w in range(widths):
                    direct = 1.0 + unscattered[case, w, i] if i == j else 0.0
                    for reverse in range(2):
                        sign = 1.0 - 2.0 * reverse
                        zs = z[0, i, j, w] + sign * z[1, i, j, w]
                        ys = y[0, i, j, w] + sign * y[1, i, j, w]
                        through = max(0.0, scale * (zs + ys - (1.0 + sign) * direct))
                        back = max(0.0, scale * (zs - ys))
                        out[case, w, THROUGH + reverse, i, j] = through
                        out[case, w, THROUGH + reverse, j, i] = through
                        out[case, w, BACK + reverse, i, j] = back
                        out[case, w, BACK + reverse, j, i] = back
    return out


def slab_blocks(rates: Array, widths: Array, dissipation: ArrayLike = 0.0) -> tuple[Array, Array]:
    """The scattered blocks [case, width, block, i, j] and the unscattered share [case, width, i].

    ``rates`` [case, n + 1] and ``dissipation`` [case] are per unit of ``widths`` [case, width]. Every
    case must scatter or dissipate.
    """
    cases, n = rates.shape[0], rates.shape[1] - 1
    m = n // 2
    mu = mean_cosines(m)
    i, j = np.indices((m, m))
    parity = np.array([1.0, -1.0])[:, None, None]
    p = rates[:, None]
    scale = 1 / np.sqrt(np.outer(mu, mu))
    extinction = harmonic_rates(rates, 0) + np.asarray(dissipation)
    a = scale * (
        extinction[:, None, None, None] * np.eye(m) - p[..., abs(i - j)] - parity * p[..., i + j + 1]
    )
    b = scale * (p[..., n - i - j - 1] + parity * p[..., n - abs(i - j)])

    lower = np.linalg.cholesky(a + b)
    squares, vectors = np.linalg.eigh(lower.mT @ (a - b) @ lower)
    k = np.sqrt(np.maximum(squares, 1e-300))[..., None]  # without dissipation one is zero
    tanh = np.tanh(k * widths[:, None, None] / 2)
    modes = lower @ vectors
    bases = np.stack([np.linalg.inv(modes).mT, modes], axis=1)
    gains = np.stack([tanh * k, tanh / k], axis=1)
    inverses = _resolvents(
        np.ascontiguousarray(bases).reshape(4 * cases, m, m), gains.reshape(4 * cases, m, -1)
    )
    unscattered = np.exp(-(extinction[:, None] * widths)[..., None] / mu)
    return _blocks(inverses.reshape(cases, 2, 2, m, m, -1), unscattered, flux_weights(m)), unscattered


def with_edges(blocks: Array, odds: Array, phase: ArrayLike) -> tuple[Array, Array, Array]:
    """Add the band's two edges, once: the scattered blocks, the unscattered and the mirrored shares.

    ``odds`` [..., i] is r/(1 - r) for one edge of reflectivity r, and ``phase`` is the width times the
    wavenumber: the two mirrors cancel in a band much narrower than a wavelength. The unscattered wave
    meets both edges. Scattered waves are scaled by 1 - r on entering and on leaving. What is refused
    entry is mirrored. What is held inside, e = Σ_j K_ij r_j, is scattered again and leaves on the same
    side in proportion to e, which keeps reciprocity and conserves flux. There is no dissipation.
    """
    m = odds.shape[-1]
    weights = flux_weights(m)
    apart = 2 * (np.asarray(phase)[..., None] * mean_cosines(m)) ** 2
    odds = odds * apart / np.hypot(1, apart)
    passing = 1 / (1 + odds)
    scattered = blocks.sum(axis=(-3, -1)) / weights
    unscattered = np.maximum(0, 1 - scattered) / (1 + 2 * odds)
    held = np.einsum("...ij,...j->...i", blocks, (odds * passing)[..., None, :])
    passing = passing[..., None, :]
    held = passing * (held + held[..., [THROUGH_REVERSED, THROUGH, BACK_REVERSED, BACK], :])
    again = held[..., None] * (held / (2 * held.sum(axis=-1, keepdims=True) + 1e-300))[..., None, :]
    mirrored = odds * (2 * unscattered + scattered / (1 + odds))
    return passing[..., None] * blocks * passing[..., None, :] + again, unscattered, mirrored


def unfold(kept: Array, reversed_: Array, diagonal: ArrayLike = 0.0) -> Array:
    """The share of flux [..., out, in] on the n bins from -90° to 90°, from a pair of blocks."""
    m = kept.shape[-1]
    weights = flux_weights(m)
    kept = kept / weights + np.asarray(diagonal)[..., None] * np.eye(m)
    upper = np.concatenate([(reversed_ / weights)[..., ::-1], kept], axis=-1)
    return np.concatenate([upper[..., ::-1, ::-1], upper], axis=-2)
