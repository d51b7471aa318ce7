"""Many sizes of floe at once, at the accuracy that a table needs.

Each floe is solved on the coarsest mesh alone, which gives its rate of scattering to 0.1%.

A floe of many wavelengths scatters from its edge, so its rate per unit area of ice falls as 1/diameter. Above
ka = 32, only one floe is solved for each doubling of the diameter, and above ka = 256 none; the others follow
from that law. Both limits are our own choice. Between them the rate ripples about the law by up to 10%.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bandmodule.material import Material
from bandmodule.scattering.floe import checked_floe
from bandmodule.scattering.matching import match, match_with_motion
from bandmodule.scattering.types import Complex, Real
from bandmodule.waves import wavenumber

_ALL_SOLVED, _NONE_SOLVED = 32.0, 256.0  # ka


@dataclass(frozen=True, eq=False)
class QuickFloes:
    """Floes of one thickness and many diameters, in waves of one period."""

    wavenumber: float  # 1/m
    diameters: Real  # m, ascending
    solved: NDArray[np.intp]  # the places in ``diameters`` of the floes that were solved
    coefficients: dict[bool, list[Complex]]  # t of each of those, held (False) and free to surge (True)

    def per_ice_area(self, values: NDArray) -> NDArray:
        """From what each solved floe does, find what a full cover of each diameter does.

        Parameters
        ----------
        values : numpy.ndarray
            [solved floe, column]; quantities that grow as the perimeter of a large floe.

        Returns
        -------
        numpy.ndarray
            [diameter, column], over the area of a floe in m².
        """
        known = self.diameters[self.solved]
        columns = [np.interp(np.log(self.diameters), np.log(known), column / known) for column in values.T]
        return np.stack(columns, axis=1) / (np.pi / 4 * self.diameters[:, None])


@lru_cache(maxsize=1000)
def quick_coefficients(
    radius: float, thickness: float, period: float, depth: float, material: Material, *, surge: bool
) -> Complex:
    """As `scattering_coefficients`, on the coarsest mesh."""
    floe = checked_floe(radius, thickness, period, depth, material)
    plate = floe.profile, floe.radius, floe.poisson_ratio
    if not surge:
        return match(*plate, floe.orders, 0)
    t = quick_coefficients(radius, thickness, period, depth, material, surge=False).copy()
    t[1] = match_with_motion(*plate, 1, 0, True)[0]
    return t


def solve_floes(
    period: float,
    thickness: float,
    depth: float,
    diameters: Real,
    material: Material,
    kinds: tuple[bool, ...],
) -> QuickFloes:
    """Solve enough of the given floes.

    Parameters
    ----------
    period, thickness, depth : float
        s, m and m.
    diameters : numpy.ndarray
        m, ascending.
    material : Material
    kinds : tuple of bool
        The values of ``surge`` that are wanted.

    Returns
    -------
    QuickFloes
    """
    k = float(wavenumber(period, depth))
    solved = [0]
    for index, diameter in enumerate(diameters[1:], 1):
        ka = k * diameter / 2
        if ka <= _ALL_SOLVED or (ka <= _NONE_SOLVED and diameter > 1.99 * diameters[solved[-1]]):
            solved.append(index)
    coefficients = {
        surge: [
            quick_coefficients(diameter / 2, thickness, period, depth, material, surge=surge)
            for diameter in diameters[solved]
        ]
        for surge in kinds
    }
    return QuickFloes(k, diameters, np.array(solved), coefficients)
