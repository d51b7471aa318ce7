"""The unknowns of many floes: outgoing cylindrical waves about each centre.

Floe j sends out Σ_n b_n H_n(k r_j) exp(i n θ_j), the paper's equation 9. The unknowns are
c_n = b_n / sqrt(t_n), which keeps the system well conditioned however close the floes are. With u(α) the unit
vector at angle α,

    forcing by a plane wave:   sqrt(t_n) (+i)^n exp(-i n α) exp(+i k u·r_j)
    far field of an unknown:   sqrt(t_n) (-i)^n exp(+i n α) exp(-i k u·r_j)

But for sqrt(t_n), these are the vectors of its equation 13: the first is V^In, and the second is π V^R at
α = π - χ, and π V^T exp(-i k L cos χ) at α = χ.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from bandmodule.scattering.types import Complex, Index, Real


@dataclass(frozen=True, eq=False)
class Multipoles:
    """Floe j has the orders -highest[j] to highest[j], at the unknowns from start[j] on."""

    k: float  # 1/m
    x: Real  # [floe], m
    y: Real
    highest: Index
    start: Index
    floe: Index  # [unknown]
    order: Index
    scale: Complex  # sqrt(t)

    def plane_waves(self, angles: Real, dtype: DTypeLike = np.complex128) -> NDArray[Any]:
        """The unscaled forcing [unknown, angle]; its conjugate is the unscaled far field."""
        waves = self._phases(angles).astype(dtype, copy=False)[self.floe]
        waves *= self._turns(angles).astype(dtype, copy=False)[self.order]
        return waves

    def gather(self, angles: Real, amplitudes: Complex) -> Complex:
        """``plane_waves(angles) @ amplitudes``, without the large matrix."""
        table = np.zeros((len(self.x), 2 * self.highest.max() + 1), complex)
        for part in batches(len(angles), sum(table.shape)):
            table += self._phases(angles[part]) @ (self._turns(angles[part]) * amplitudes[part]).T
        return table[self.floe, self.order]

    def radiate(self, angles: Real, unknowns: Complex) -> Complex:
        """The far field of one set of unknowns, without the large matrix."""
        table = np.zeros((len(self.x), 2 * self.highest.max() + 1), complex)
        table[self.floe, self.order] = np.conj(self.scale * unknowns)
        field = np.empty(len(angles), complex)
        for part in batches(len(angles), sum(table.shape)):
            field[part] = np.sum(self._phases(angles[part]) * (table @ self._turns(angles[part])), axis=0)
        return field.conj()

    def _phases(self, angles: Real) -> Complex:
        return np.exp(1j * self.k * (np.outer(self.x, np.cos(angles)) + np.outer(self.y, np.sin(angles))))

    def _turns(self, angles: Real) -> Complex:
        """[order, angle], with the negative orders at the end, where negative indices find them."""
        turns = np.exp(1j * np.outer(np.arange(self.highest.max() + 1), np.pi / 2 - angles))
        return np.concatenate([turns, turns[:0:-1].conj()])


def batches(count: int, size: int, values: int = 1 << 17) -> Iterator[slice]:
    """Split ``count`` items of ``size`` values each into runs of about ``values``."""
    step = max(1, values // max(size, 1))
    return (slice(start, start + step) for start in range(0, count, step))


def highest_order(t: Complex, ka: float, weakest: float) -> int:
    """The last order whose coefficient reaches a share of the largest, and at least ka."""
    strong = np.flatnonzero(np.abs(t) >= weakest * np.abs(t).max())
    return min(max(int(strong[-1]), math.ceil(ka)), len(t) - 1)


def lay_out(k: float, x: Real, y: Real, kinds: Index, coefficients: Sequence[Complex]) -> Multipoles:
    """Give floe j every order of ``coefficients[kinds[j]]``."""
    lengths = np.array([len(t) for t in coefficients], dtype=np.int64)
    highest = lengths[kinds] - 1
    counts = 2 * highest + 1
    start = np.cumsum(counts) - counts
    floe = np.repeat(np.arange(len(kinds)), counts)
    order = np.arange(len(floe)) - (start + highest)[floe]
    roots = np.sqrt(np.concatenate(coefficients, dtype=complex))
    scale = roots[(np.cumsum(lengths) - lengths)[kinds[floe]] + np.abs(order)]
    return Multipoles(k, x, y, highest, start, floe, order, scale)
