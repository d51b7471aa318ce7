"""An endless band of any width: the public face of `sweep`."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bandmodule.errors import InputError, positive
from bandmodule.material import Material
from bandmodule.scattering.arrangement import checked_floes
from bandmodule.scattering.endless_solution import EndlessSolution
from bandmodule.scattering.floe import cached_coefficients
from bandmodule.scattering.inputs import checked_sea, finite_numbers, true_or_false
from bandmodule.scattering.lattice import Lattice
from bandmodule.scattering.multipoles import Multipoles, highest_order, make_multipoles
from bandmodule.scattering.plates import Plates
from bandmodule.scattering.sweep import Sweep, require_front
from bandmodule.scattering.types import Real
from bandmodule.waves import wavenumber

_FEW_UNKNOWNS = 4000  # a band this small solves in seconds at most, and keeps every order
_TRUNCATION = 3e-5  # a larger band drops the orders under this share of a floe's largest coefficient
_FEWEST_WAVES = 1e-4  # in a period; in a shorter one, avoiding a Wood anomaly would turn the wave
_GRAZING = 3e-8  # the distance, in channels, within which `Lattice.off_anomaly` might close a channel


@dataclass(frozen=True, eq=False, init=False)
class EndlessBand:
    """Circular floes that repeat along y for ever.

    Parameters
    ----------
    x, y : array_like
        The centres of one set of floes, the supercell, m. Waves arrive from -x.
    radius, thickness : array_like
        m. All four are broadcast together, and kept as flat, read-only arrays.
    length : float
        The floes repeat along y every ``length`` metres.

    Raises
    ------
    InputError
        If there is no floe, or one overlaps another or a copy. They may touch.
    """

    x: Real
    y: Real
    radius: Real
    thickness: Real
    length: float

    def __init__(
        self, x: ArrayLike, y: ArrayLike, radius: ArrayLike, thickness: ArrayLike, length: float
    ) -> None:
        object.__setattr__(self, "length", positive("length", length))
        for name, array in checked_floes(x, y, radius, thickness, self.length).items():
            object.__setattr__(self, name, array)

    def solve(
        self,
        period: float,
        depth: float = 200.0,
        material: Material = Material(),  # noqa: B008 (frozen)
        *,
        direction: float = 0.0,
        surge: bool = False,
    ) -> EndlessSolution:
        """Solve the multiple scattering of a plane wave, in time and memory that are linear in the width.

        Parameters
        ----------
        period : float
            s.
        depth : float
            Of the sea, m; ``math.inf`` for deep water.
        material : Material
            The plate and the water.
        direction : float
            In which the wave travels, rad anticlockwise from +x, between -π/2 and π/2.
        surge : bool
            Whether each floe is free to move to and fro with the water. The paper's floes are held.

        Returns
        -------
        EndlessSolution
            It gives the flux in each open channel at any distance, and the motion of water and floes.

        Raises
        ------
        InputError
            If a floe is aground, or the length holds so many floes or waves that a strip would not fit in
            memory.
        """
        period, depth = checked_sea(period, depth, material)
        surge, angle = true_or_false("surge", surge), finite_numbers("direction", direction)
        if angle.ndim or not abs(angle) < math.pi / 2:
            raise InputError(
                f"direction must be one angle in radians, between -π/2 and π/2, not {direction!r:.60}. "
                "For waves from the other side, change the sign of the floes' x"
            )
        waves, sine = wavelengths_in(self, period, depth), math.sin(angle)
        if waves * (1 - abs(sine)) < _GRAZING:
            raise InputError(f"a wave in the direction {direction} runs along the band, and never enters it")
        lattice = Lattice(float(wavenumber(period, depth)), self.length, waves * sine % 1).off_anomaly()
        multipoles = endless_multipoles(self, period, depth, material, surge)
        channel = int(np.abs(lattice.channels()[0] - sine).argmin())
        plates = Plates(self.radius, self.thickness, period, depth, material, surge)
        return EndlessSolution(Sweep(multipoles, lattice, 2 * self.radius.max()), plates, channel)


def wavelengths_in(band: EndlessBand, period: float, depth: float) -> float:
    """The band's length in wavelengths. A length that cannot be solved is refused.

    Parameters
    ----------
    band : EndlessBand
    period, depth : float
        s and m.

    Returns
    -------
    float
    """
    lattice = Lattice(float(wavenumber(period, depth)), band.length, 0.0)
    if lattice.waves < _FEWEST_WAVES:
        raise InputError(f"length is {lattice.waves:.3g} wavelengths, and must be at least {_FEWEST_WAVES:g}")
    require_front(lattice)
    return lattice.waves


def endless_multipoles(
    band: EndlessBand,
    period: float,
    depth: float,
    material: Material,
    surge: bool,
    weakest: float | None = None,
) -> Multipoles:
    """Solve each kind of floe alone, and number the band's unknowns.

    Parameters
    ----------
    band : EndlessBand
    period, depth, material, surge
        As for `EndlessBand.solve`.
    weakest : float, optional
        Orders are kept down to this share of a floe's largest coefficient; by default, as in
        `EndlessBand.solve`.

    Returns
    -------
    Multipoles
        With every floe moved into 0 <= y <= length.
    """
    k = float(wavenumber(period, depth))
    sizes, kinds, counts = np.unique(
        band.radius + 1j * band.thickness, return_inverse=True, return_counts=True
    )
    kept = [cached_coefficients(size.real, size.imag, period, depth, material, surge=surge) for size in sizes]
    if weakest or counts @ [2 * len(t) - 1 for t in kept] > _FEW_UNKNOWNS:
        weakest = weakest or _TRUNCATION
        kept = [t[: highest_order(t, k * a, weakest) + 1] for t, a in zip(kept, sizes.real, strict=True)]
    return make_multipoles(k, band.x, band.y % band.length, kinds, kept)
