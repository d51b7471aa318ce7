"""A table in memory: what was measured at each node, and the medium that explains it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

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
