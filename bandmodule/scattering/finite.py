"""A finite band: circular floes of any size, thickness and position.

Each floe answers the incident wave and the waves from all the others, b = t (a + G b), with t its own
coefficients and G the translations of Graf's theorem. That is the paper's equation 10, b = D a, with
D = (I - t G)⁻¹ t never formed. As there, only the travelling wave couples the floes, not the evanescent ones.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bandmodule.material import Material
from bandmodule.scattering.arrangement import checked_floes
from bandmodule.scattering.convolution import convolution
from bandmodule.scattering.floe import cached_coefficients
from bandmodule.scattering.graf import coupling_matrix, translate_directly
from bandmodule.scattering.inputs import checked_sea, true_or_false
from bandmodule.scattering.linear import prepare, require_memory
from bandmodule.scattering.multipoles import Multipoles, highest_order, make_multipoles
from bandmodule.scattering.plates import Plates
from bandmodule.scattering.solution import Solution
from bandmodule.scattering.types import Real
from bandmodule.waves import wavenumber

_FEW_UNKNOWNS = 600  # a band this small solves in milliseconds, and keeps every order
_TRUNCATION = 3e-5  # a larger band drops the orders under this share of a floe's largest coefficient
_TOLERANCE = 1e-10  # of the solvers that iterate


@dataclass(frozen=True, eq=False, init=False)
class Band:
    """Circular floes afloat in open water.

    Parameters
    ----------
    x, y : array_like
        The centres, m. A beam arrives from -x.
    radius, thickness : array_like
        m. All four are broadcast together, and kept as flat, read-only arrays.

    Raises
    ------
    InputError
        If there is no floe, or two overlap. They may touch.
    """

    x: Real
    y: Real
    radius: Real
    thickness: Real

    def __init__(self, x: ArrayLike, y: ArrayLike, radius: ArrayLike, thickness: ArrayLike) -> None:
        for name, array in checked_floes(x, y, radius, thickness).items():
            object.__setattr__(self, name, array)

    def solve(
        self,
        period: float,
        depth: float = 200.0,
        material: Material = Material(),  # noqa: B008 (frozen)
        *,
        surge: bool = False,
    ) -> Solution:
        """Solve the multiple scattering of waves of one period.

        Parameters
        ----------
        period : float
            s.
        depth : float
            Of the sea, m; ``math.inf`` for deep water.
        material : Material
            The plate and the water.
        surge : bool
            Whether each floe is free to move to and fro with the water. The paper's floes are held.

        Returns
        -------
        Solution
            It gives far fields, kernels and energies for any incident waves, and the motion of the water and
            the floes.

        Raises
        ------
        InputError
            If a floe is aground, or the solve would not fit in memory.
        """
        period, depth = checked_sea(period, depth, material)
        plates = Plates(self.radius, self.thickness, period, depth, material, true_or_false("surge", surge))
        multipoles = band_multipoles(self, period, depth, material, plates.surge)
        if len(multipoles.scale) > _FEW_UNKNOWNS and (solver := convolution(multipoles, _TOLERANCE)):
            return Solution(multipoles, solver, plates)
        coupling = coupling_matrix(multipoles, translate_directly)
        trial = multipoles.scale[:, None] * multipoles.plane_waves(np.zeros(1))
        return Solution(multipoles, prepare(coupling, trial, _TOLERANCE), plates)


def band_multipoles(
    band: Band, period: float, depth: float, material: Material, surge: bool = False
) -> Multipoles:
    """Solve each kind of floe alone, refusing the band as soon as it is seen not to fit in memory.

    Parameters
    ----------
    band : Band
    period, depth, material, surge
        As for `Band.solve`.

    Returns
    -------
    Multipoles
        The band's unknowns.
    """
    k = float(wavenumber(period, depth))
    sizes, kinds, counts = np.unique(
        band.radius + 1j * band.thickness, return_inverse=True, return_counts=True
    )
    fewest = np.ceil(k * sizes.real)
    unknowns, whole, trimmed = counts @ (2 * fewest + 1), [], []
    require_memory(len(kinds), unknowns)
    for size, count, least in zip(sizes, counts, fewest, strict=True):
        t = cached_coefficients(size.real, size.imag, period, depth, material, surge=surge)
        highest = highest_order(t, k * size.real, _TRUNCATION)
        unknowns += 2 * count * (highest - least)
        require_memory(len(kinds), unknowns)
        whole.append(t)
        trimmed.append(t[: highest + 1])
    cheap = counts @ [2 * len(t) - 1 for t in whole] <= _FEW_UNKNOWNS
    return make_multipoles(k, band.x, band.y, kinds, whole if cheap else trimmed)
