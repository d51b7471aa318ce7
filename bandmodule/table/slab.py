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

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bandmodule.runtime.compiling import compiled, inlined

Array = NDArray[np.float64]

# The blocks: transmitted and reflected, with the sine of travel kept or reversed.
THROUGH, THROUGH_REVERSED, BACK, BACK_REVERSED = range(4)

# For edge_interference: ln 2 + γ, and the q that solves ln 2q + 1/q = 1 + 2 ln 2 + γ.
LOG_OFFSET, FILM_DECAY = np.log(2) + np.euler_gamma, 0.2831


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


@inlined
def _resolvent(basis: Array, gain: Array, a: Array, scratch: Array) -> None:
    """Put the lower triangle of (I + U diag(g) Uᵀ)⁻¹ in a[i, j, width]; g ≥ 0, so no pivot is small.

    This is Gauss-Jordan elimination in its symmetric form, which turns a matrix into minus its inverse.
    """
    (m, widths), column, scaled, pivot = gain.shape, scratch[0], scratch[1], scratch[2, 0]
    for i in range(m):
        for j in range(i + 1):
            for w in range(widths):
                a[i, j, w] = -1.0 * (i == j)
            for k in range(m):
                product = basis[i, k] * basis[j, k]
                for w in range(widths):
                    a[i, j, w] -= product * gain[k, w]
    for k in range(m):
        for w in range(widths):
            pivot[w], a[k, k, w] = 1.0 / a[k, k, w], -1.0
        for i in range(m):
            entry = a[max(i, k), min(i, k)]
            for w in range(widths):
                column[i, w], scaled[i, w], entry[w] = entry[w], entry[w] * pivot[w], 0.0
        for i in range(m):
            for j in range(i + 1):
                for w in range(widths):
                    a[i, j, w] -= column[i, w] * scaled[j, w]


class Modes(NamedTuple):
    """Z and Y, each as U diag(g) Uᵀ, and what passes unscattered."""

    bases: Array  # [case, (Z, Y), (even, odd), i, mode]
    gains: Array  # [case, (Z, Y), (even, odd), mode, width]
    unscattered: Array  # [case, width, i]


@compiled
def pack_blocks(modes: Modes, weights: Array, places: NDArray[np.int64], out: NDArray[np.floating]) -> None:
    """Fill the last widths of out[places[case], width] with the four blocks of each pair j ≤ i in turn."""
    cases, widths, m = modes.unscattered.shape
    z, y, scratch = np.empty((2, m, m, widths)), np.empty((2, m, m, widths)), np.empty((3, m, widths))
    for case in range(cases):
        for half in range(2):
            for parity in range(2):
                basis, gain = modes.bases[case, half, parity], modes.gains[case, half, parity]
                _resolvent(basis, gain, y[parity] if half else z[parity], scratch)
        rows, entry = out[places[case], -widths:], 0
        for i in range(m):
            for j in range(i + 1):
                scale = 0.5 * np.sqrt(weights[i] * weights[j])
                for w in range(widths):
                    direct = 1.0 + modes.unscattered[case, w, i] if i == j else 0.0
                    for reverse in range(2):
                        sign = 1.0 - 2.0 * reverse
                        zs, ys = z[0, i, j, w] + sign * z[1, i, j, w], y[0, i, j, w] + sign * y[1, i, j, w]
                        through = zs + ys - (1.0 + sign) * direct
                        rows[w, entry + THROUGH + reverse] = max(0.0, scale * through)
                        rows[w, entry + BACK + reverse] = max(0.0, scale * (zs - ys))
                entry += 4


def pair_places(m: int) -> NDArray[np.int64]:
    """[i, j]: where that entry's four blocks start in a packed row."""
    i, j = np.maximum.outer(range(m), range(m)), np.minimum.outer(range(m), range(m))
    return 4 * (i * (i + 1) // 2 + j)


def slab_modes(rates: Array, widths: Array, dissipation: ArrayLike = 0.0) -> Modes:
    """``rates`` [case, n + 1] and ``dissipation`` [case] are per unit of ``widths`` [case, width].

    Every case must scatter or dissipate.
    """
    n = rates.shape[1] - 1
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
    return Modes(
        bases=np.ascontiguousarray(np.stack([np.linalg.inv(modes).mT, modes], axis=1)),
        gains=np.ascontiguousarray(np.stack([tanh * k, tanh / k], axis=1)),
        unscattered=np.ascontiguousarray(np.exp(-(extinction[:, None] * widths)[..., None] / mu)),
    )


def slab_blocks(rates: Array, widths: Array, dissipation: ArrayLike = 0.0) -> tuple[Array, Array]:
    """The blocks [case, width, block, i, j] of the ``slab_modes``, and the unscattered share."""
    modes = slab_modes(rates, widths, dissipation)
    cases, count, m = modes.unscattered.shape
    packed = np.empty((cases, count, 2 * m * (m + 1)))
    pack_blocks(modes, flux_weights(m), np.arange(cases), packed)
    return packed.take(np.add.outer(range(4), pair_places(m)), axis=-1), modes.unscattered


def edge_interference(phase: ArrayLike, m: int, grazing_limit: ArrayLike | None) -> Array:
    """The factor by which the interference of a band's two edges reduces the odds of each.

    A thin film mirrors 2 sin²x times as much as its two edges would alone, with x = kW cos θ. A cell's
    width is never known to a wavelength, so we keep only the first maximum: the factor is 1 - (1 - (1 - q)
    y) e^(-qy), with y = 2x². Weak ice mirrors as 1/cos⁴θ, so what it mirrors of a sea that goes as cos²θ is
    proportional to L = ∫ 2 sin²t dt/t from 0 to x. That grows as x², and then as ln 2x + γ with Euler's
    constant γ (DLMF 6.2.13). The constant q gives our factor the same two limits. The bin next to grazing
    takes L itself, at x = kW sin(bin), until it reaches the half-plane's value L∞.

    Parameters
    ----------
    phase : array_like
        The wavenumber times the width, kW.
    m : int
        The number of bins from 0° to 90°.
    grazing_limit : array_like or None
        L∞. Tables of format version 1 have none; their factor is y/√(1 + y²) in every bin.

    Returns
    -------
    numpy.ndarray
        [..., bin].
    """
    film = 2 * (np.asarray(phase)[..., None] * mean_cosines(m)) ** 2
    if grazing_limit is None:
        return film / np.hypot(1, film)
    factor = (1 - FILM_DECAY) * film * np.exp(-FILM_DECAY * film) - np.expm1(-FILM_DECAY * film)
    x = np.asarray(phase) * np.sin(np.pi / 2 / m)
    integral = x**2 / np.hypot(1, x**2 / (LOG_OFFSET + np.log(np.maximum(x, 1))))
    factor[..., -1] = integral / (integral**4 + np.asarray(grazing_limit) ** 4) ** 0.25
    return factor


def with_edges(
    blocks: Array, odds: Array, phase: ArrayLike, grazing_limit: ArrayLike | None = None
) -> tuple[Array, Array, Array]:
    """Add the band's two edges, once: the scattered blocks, the unscattered and the mirrored shares.

    ``odds`` [..., i] is r/(1 - r) for one edge of reflectivity r, and ``phase`` is the width times the
    wavenumber: the two mirrors cancel in a band much narrower than a wavelength. The unscattered wave
    meets both edges. Scattered waves are scaled by 1 - r on entering and on leaving. What is refused
    entry is mirrored. What is held inside, e = Σ_j K_ij r_j, is scattered again and leaves on the same
    side in proportion to e, which keeps reciprocity and conserves flux. There is no dissipation.
    """
    m = odds.shape[-1]
    weights = flux_weights(m)
    odds = odds * edge_interference(phase, m, grazing_limit)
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
