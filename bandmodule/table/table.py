"""A table in memory: what was measured at each node, and the medium that explains it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.material import Material
from bandmodule.table.slab import transport_rate

AXES = ("period", "thickness", "floe_diameter", "concentration")
METHODS = ("multiple_scattering", "single_scattering")


@dataclass(frozen=True, eq=False)
class Node:
    """The ensemble mean of endless bands at one period, thickness, floe diameter and concentration.

    Angles to the normal lie in n equal bins from -90° to 90°, each wave binned by the sine of its own
    travel, so that the mirror reflection and the unscattered wave are on the diagonals. A kernel
    [out, in] is the share of the flux in bin ``in`` that leaves in bin ``out``: each column of
    ``reflection + transmission`` sums to one.
    """

    reflection: NDArray[np.float64]  # [out, in], the mirror reflection included
    transmission: NDArray[np.float64]  # [out, in], the unscattered wave included
    specular: NDArray[np.float64]  # [in]; the part of reflection's diagonal above the diffuse level
    width: float  # m; the mean over realisations
    realisations: int
    standard_error: float  # relative, of the reflected share of a cos² sea
    method: str  # one of METHODS
    wavenumber: float  # 1/m
    # The floes' far fields f(θ) at θ = π·j/(4n), j = 0..4n, summed over a square metre of full cover:
    amplitude: NDArray[np.complex128]  # Σ f, 1/m²
    intensity: NDArray[np.float64]  # Σ |f|², 1/m²


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Energy kernels of bands of floes, over period, thickness, floe diameter and concentration.

    Get one from :func:`open_table`. Only the attributes below are public; the others may change.

    Attributes
    ----------
    period, thickness, floe_diameter, concentration : numpy.ndarray
        The axes, ascending, in s, m, m and as a fraction.
    depth : float
        Of the sea, in m.
    material : Material
    """

    period: NDArray[np.float64]
    thickness: NDArray[np.float64]
    floe_diameter: NDArray[np.float64]
    concentration: NDArray[np.float64]
    depth: float
    material: Material
    seed: int
    configuration: str  # the TOML that rebuilds the table
    # Over the four axes: the fields of Node down to ``method`` (its place in METHODS), and ``misfit``.
    measured: Mapping[str, NDArray[Any]]
    # The medium, over the four axes with zero put before the concentrations:
    scattering_rate: NDArray[np.float32]  # [..., turn]; 1/m per unit concentration, see slab.py
    edge_odds: NDArray[np.float32]  # [..., angle]; r/(1 - r) of one edge, per concentration squared

    @property
    def angle_bins(self) -> int:
        """The number of bins from -90° to 90°."""
        return self.scattering_rate.shape[-1] - 1

    @property
    def scattering_length(self) -> NDArray[np.float64]:
        """At each node, the distance (m) over which waves forget their direction."""
        return 1 / (transport_rate(self.scattering_rate[..., 1:, :].astype(float)) * self.concentration)

    def __repr__(self) -> str:
        axes = {name: getattr(self, name) for name in AXES}
        spans = (f"{name}: {axis.size} in {axis[0]:g}-{axis[-1]:g}" for name, axis in axes.items())
        return f"<Table {', '.join(spans)}; depth {self.depth:g} m>"
