"""The deflection and strain of the floes in a solved band, finite or endless.

Each floe bends under the incident wave and the waves from all the others, Σ_n A_n J_n(kr) exp(inθ). For the
orders that the solve kept, A_n = c_n / sqrt(t_n). An order that scatters too little to be kept may still bend
the floe, and its A_n J_n(ka) is a Fourier coefficient of the elevation round the floe's edge.

The strain in the upper surface of a thin plate of thickness h is ε_ij = -(h/2) ∂²w/∂x_i∂x_j.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import jv

from bandmodule.material import Material
from bandmodule.scattering.bending import bending
from bandmodule.scattering.floe import cached_coefficients
from bandmodule.scattering.lattice import Lattice
from bandmodule.scattering.multipoles import Multipoles
from bandmodule.scattering.types import Complex, Real

_ON_EDGE = 1 + 1e-9  # radii from the centre, so that rounding takes no point of the edge off its floe
_AXES = 180  # directions in which the largest strain is sought; it is then found to 2e-4


class Strain(NamedTuple):
    """The strain in the upper surface of the floes, per metre of the incident wave's amplitude.

    Stretching is positive, and the lower surface has the opposite strain. It is NaN on open water.

    Attributes
    ----------
    xx, yy, xy : ndarray
        The complex components of the strain tensor, 1/m. ``xy`` is half the engineering shear strain.
    """

    xx: Complex
    yy: Complex
    xy: Complex

    @property
    def largest(self) -> Real:
        """The largest stretching at each point, in any direction and at any time, 1/m."""
        mean, difference = (self.xx + self.yy) / 2, (self.xx - self.yy) / 2
        largest = np.zeros(np.shape(mean))
        for twice in np.linspace(0, 2 * np.pi, _AXES, endpoint=False):
            largest = np.maximum(largest, np.abs(mean + difference * np.cos(twice) + self.xy * np.sin(twice)))
        return largest


@dataclass(frozen=True, eq=False)
class Plates:
    """What a band's floes were solved with."""

    radius: Real  # [floe], m
    thickness: Real
    period: float  # s
    depth: float  # m
    material: Material
    surge: bool

    def response(
        self,
        floes: Multipoles,
        unknowns: Complex,
        surface: Callable[[Real, Real, Real], Complex],
        x: Real,
        y: Real,
        lattice: Lattice | None = None,
    ) -> tuple[Complex, Strain]:
        """The deflection and the strain at some points.

        Parameters
        ----------
        floes : Multipoles
        unknowns : numpy.ndarray
            The solved amplitudes c, for a wave of unit amplitude.
        surface : callable
            Gives that solution's elevation from x, y and the radii within which it is NaN.
        x, y : numpy.ndarray
            The points, m; of one shape.
        lattice : Lattice, optional
            Of an endless band.

        Returns
        -------
        deflection : numpy.ndarray
        strain : Strain
            Both are NaN on open water.
        """
        length, offset = (lattice.length, lattice.offset) if lattice else (0.0, 0.0)
        # The remainder of a tiny negative y rounds to the length itself, so it is taken twice.
        wrapped = np.column_stack([x.ravel(), y.ravel() % length % length if length else y.ravel()])
        tree = KDTree(wrapped, boxsize=(0, length) if length else None)
        held = tree.query_ball_point(np.column_stack([floes.x, floes.y]), _ON_EDGE * self.radius)
        # Equal floes are taken together, since only the last few kinds stay in the cache.
        chosen = [j for j in np.lexsort((self.radius, self.thickness)) if held[j]]
        found = np.full((4, x.size), np.nan, complex)
        for j, incident in zip(chosen, self._incident(floes, unknowns, surface, chosen), strict=True):
            points = np.array(held[j])
            position = x.flat[points] - floes.x[j] + 1j * (y.flat[points] - floes.y[j])
            repeats = np.round(position.imag / length) if length else 0
            floe = self.radius[j], self.thickness[j], self.period, self.depth, self.material, self.surge
            bent = bending(floe, incident, position - 1j * length * repeats)
            bent[1:] *= -self.thickness[j] / 2
            found[:, points] = bent * np.exp(2j * np.pi * offset * repeats)
        deflection, *strain = found.reshape(4, *x.shape)
        return deflection, Strain(*strain)

    def _incident(
        self,
        floes: Multipoles,
        unknowns: Complex,
        surface: Callable[[Real, Real, Real], Complex],
        chosen: list[int],
    ) -> list[Complex]:
        """For each chosen floe, the amplitudes that `bending` takes."""
        sea = self.period, self.depth, self.material
        amplitudes, edges = [], {}
        for index, j in enumerate(chosen):
            last = len(cached_coefficients(self.radius[j], self.thickness[j], *sea, surge=self.surge)) - 1
            kept = slice(floes.start[j], floes.start[j] + 2 * floes.highest[j] + 1)
            signs = (-1.0) ** np.minimum(floes.order[kept], 0)  # J_(-n) is (-1)^n J_n
            amplitudes.append(np.pad(signs * unknowns[kept] / floes.scale[kept], last - floes.highest[j]))
            if last > floes.highest[j]:
                circle = np.exp(2j * np.pi * np.arange(4 * last) / (4 * last))
                edges[index] = floes.x[j] + 1j * floes.y[j] + self.radius[j] * circle
        if edges:
            points = np.concatenate(list(edges.values()))
            elevation = surface(points.real, points.imag, self.radius / 2)  # the edges may touch
            ends = np.cumsum([len(edge) for edge in edges.values()])
            for index, values in zip(edges, np.split(elevation, ends[:-1]), strict=True):
                j, last = chosen[index], len(values) // 4
                dropped = np.arange(floes.highest[j] + 1, last + 1)  # all above ka, where J_n(ka) > 0
                series = np.fft.fft(values) / len(values)
                for orders in (dropped, -dropped):
                    amplitudes[index][last + orders] = series[orders] / jv(dropped, floes.k * self.radius[j])
        return amplitudes
