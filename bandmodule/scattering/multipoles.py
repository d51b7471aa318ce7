"""The unknowns of many floes: outgoing cylindrical waves about each centre.

Floe j sends out Σ_n b_n H_n(k r_j) exp(i n θ_j). The unknowns are c_n = b_n / sqrt(t_n), which keeps the
system well conditioned however close the floes are. With u(α) the unit vector at angle α,

    forcing by a plane wave:   sqrt(t_n) (+i)^n exp(-i n α) exp(+i k u·r_j)
    far field of an unknown:   sqrt(t_n) (-i)^n exp(+i n α) exp(-i k u·r_j)
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Index = NDArray[np.int64]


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

    def plane_waves(self, angles: Real) -> Complex:
        """The unscaled forcing [unknown, angle]; its conjugate is the unscaled far field."""
        top = int(self.highest.max(initial=0))
        turns = np.exp(1j * np.outer(np.arange(-top, top + 1), np.pi / 2 - angles))
        phases = np.exp(1j * self.k * (np.outer(self.x, np.cos(angles)) + np.outer(self.y, np.sin(angles))))
        waves = phases[self.floe]
        waves *= turns[self.order + top]
        return waves


def lay_out(k: float, x: Real, y: Real, kinds: Index, coefficients: Sequence[Complex]) -> Multipoles:
    """Give floe j every order of ``coefficients[kinds[j]]``."""
    lengths = np.array([len(t) for t in coefficients], dtype=np.int64)
    highest = lengths[kinds] - 1
    counts = 2 * highest + 1
    start = np.cumsum(counts) - counts
    floe = np.repeat(np.arange(len(kinds)), counts)
    order = np.arange(len(floe)) - (start + highest)[floe]
    roots = np.sqrt(np.concatenate([np.empty(0, complex), *coefficients]))
    scale = roots[(np.cumsum(lengths) - lengths)[kinds[floe]] + np.abs(order)]
    return Multipoles(k, x, y, highest, start, floe, order, scale)
