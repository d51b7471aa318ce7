"""Whether waves break the ice, and the floes that they leave.

Each criterion gives a strain, and the ice breaks where that exceeds σ/Y, its flexural strength over its
modulus. The largest floe left is half the mean wavelength in ice (Williams and others 2013).

A wave under an endless elastic plate, and how much of an open-water wave passes into it.

With α = ω²/g, draught d and β = Y h³ / (12 (1 - ν²) ρ_w g), the wavenumber in ice solves (Fox and Squire
1994; Williams and others 2013, with the draught added)

    (β k⁴ + 1 - α d) k tanh k(H - d) = α.

W, the amplitude in ice over that in water, follows from the energy flux that passes an ice edge:

    W² (1 + β k_ice⁴) c_ice = (1 - R²) c_water,    R = (k - k_ice) / (k + k_ice),

where each c is a group speed. This R is our own simplification: that of a plate without draught, met head on.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.physics.floe_sizes import SMALLEST_BROKEN
from bandmodule.physics.ice import Ice
from bandmodule.runtime.compiling import Array, compiled
from bandmodule.runtime.threads import in_threads, pieces
from bandmodule.waves import GRAVITY


class Plate(NamedTuple):
    stiffness: float  # β / h³, in m
    draught_ratio: float  # d / h


class WavesInIce(NamedTuple):
    """Each is [cell], and zero where it is calm."""

    strain: Array  # the standard deviation of the strain h k_ice² W η / 2 at the plate's surface
    significant_height: Array  # m
    mean_wavelength: Array  # m; in the ice, at the mean period √(m0/m2)
    peak_wavelength: Array  # m; in open water, at the frequency of the highest density in the ice


@compiled
def _wave_in_ice(alpha: float, beta: float, draught: float, depth: float, k: float) -> tuple[float, float]:
    """k_ice, by Newton's method in log k from the guess ``k``, and (1 + β k⁴) c_ice / ω."""
    under = max(depth - draught, 0.01 * depth)  # a grounded keel still leaves a root
    slope = 1.0
    for _ in range(100):
        kh = k * under
        tanh, shallow = 1.0, 0.0
        if kh < 15:
            tanh = math.tanh(kh)
            shallow = kh * (1 - tanh * tanh) / tanh
        bending, water = beta * k**4, alpha / (k * tanh)
        restoring, inertia = 1 + bending, alpha * draught + water
        slope = 4 * bending / restoring + (1 + shallow) * water / inertia
        change = min(max(2 * (inertia - restoring) / ((inertia + restoring) * slope), -0.7), 0.7)
        k *= (2 + change) / (2 - change)
        if abs(change) < 1e-7:
            break
    return k, (1 + beta * k**4) * slope / (2 * k)


@compiled
def waves_in_ice(
    density: Array,
    thickness: Array,
    depth: Array,
    order: NDArray[np.int64],
    bins: Array,
    open_water: tuple[Array, Array],
    plate: Plate,
) -> Array:
    """The fields of ``WavesInIce`` as rows, from E(f) [cell, frequency] in open water.

    ``order`` lists the frequencies from low to high, and ``bins`` is [(ω, ω²/g, Δf), frequency].
    ``open_water`` holds the wavenumber and the group speed as [cell or 1, frequency].
    """
    result = np.zeros((4, thickness.size))
    for cell, h in enumerate(thickness):
        beta, draught, row = (
            plate.stiffness * h**3,
            plate.draught_ratio * h,
            min(cell, len(open_water[0]) - 1),
        )
        strain = m0 = m2 = highest = 0.0
        ratio = 1.0  # k_ice / k at the last frequency, a good guess for the next
        for f in order:
            if not density[cell, f] > 0:
                continue
            k, flux = open_water[0][row, f], open_water[1][row, f] / bins[0, f]
            k_ice, ice_flux = _wave_in_ice(bins[1, f], beta, draught, depth[cell], ratio * k)
            ratio = k_ice / k
            in_ice = density[cell, f] * 4 * ratio / (1 + ratio) ** 2 * flux / ice_flux
            if in_ice > highest:
                highest, result[3, cell] = in_ice, 2 * np.pi / k
            variance = in_ice * bins[2, f]
            strain += variance * (0.5 * h * k_ice**2) ** 2
            m0 += variance
            m2 += variance * bins[1, f]
        if m2 > 0:
            result[0, cell], result[1, cell] = math.sqrt(strain), 4 * math.sqrt(m0)
            result[2, cell] = 2 * np.pi / _wave_in_ice(m2 / m0, beta, draught, depth[cell], m2 / m0)[0]
    return result


if TYPE_CHECKING:
    from bandmodule.physics.medium import Medium


def effective_modulus(brine_fraction: float) -> float:
    """Young's modulus (Pa) of sea ice with this share of brine by volume (Williams and others 2013)."""
    return 1e9 * (10 * (1 - 3.51 * brine_fraction) - 1)


def breaking_strain(brine_fraction: float) -> float:
    """The flexural strength of Timco and O'Brien (1994) over the effective modulus."""
    return 1.76e6 * math.exp(-5.88 * math.sqrt(brine_fraction)) / effective_modulus(brine_fraction)


def _williams2013(waves: WavesInIce, thickness: Array) -> Array:
    """The crest of a regular wave with the same variance (Williams and others 2013)."""
    return math.sqrt(2) * waves.strain


def _boutin2018(waves: WavesInIce, thickness: Array) -> Array:
    """The highest crest among about 500 waves (Boutin and others 2018; WAVEWATCH III's IS2BREAKF)."""
    return 3.6 * waves.strain


def _voermans2020(waves: WavesInIce, thickness: Array) -> Array:
    """Ice breaks where a h Y / (σ λ²) exceeds 0.014 (Voermans and others 2020, equation 4).

    As in their section 2.2, a is Hs/2 on the ice, and λ follows from the peak period as in open water.
    """
    return waves.significant_height / 2 * thickness / np.maximum(waves.peak_wavelength, 1e-9) ** 2 / 0.014


CRITERIA: dict[str, Callable[[WavesInIce, Array], Array]] = {
    "williams2013": _williams2013,
    "boutin2018": _boutin2018,
    "voermans2020": _voermans2020,
}


class Breaking(NamedTuple):
    """What the waves do to the ice of each cell."""

    significant_strain: Array  # twice the standard deviation of the strain
    wavelength: Array  # m, in ice, of the waves that break it; zero where it holds

    @property
    def surviving_diameter(self) -> Array:
        """m; no larger floe is left. It is infinite where the ice holds."""
        return np.where(self.wavelength > 0, np.maximum(SMALLEST_BROKEN, self.wavelength / 2), np.inf)


def break_floes(medium: "Medium", ice: Ice, density: Array, threads: int) -> Breaking:
    """For a batch of ice cells under waves whose E(f) is ``density`` [cell, frequency], in m² s.

    The table gives the densities and Poisson's ratio, and the brine fraction the modulus.
    """
    material, brine, omega = medium.table.material, medium.physics.brine_fraction, 2 * np.pi / medium.periods
    rigidity = effective_modulus(brine) / (12 * (1 - material.poisson_ratio**2))
    plate = Plate(
        rigidity / (material.water_density * GRAVITY), material.ice_density / material.water_density
    )
    order = np.argsort(medium.frequencies)[np.sort(medium.frequencies) > 0]
    bins = np.array([omega, omega**2 / GRAVITY, medium.frequency_widths])
    depth = np.full(ice.thickness.size, medium.table.depth) if ice.depth is None else ice.depth
    found = np.empty((4, depth.size))

    def work(piece: slice) -> None:
        water = medium.dispersion.at(None if ice.depth is None else depth[piece])
        open_water = tuple(values.reshape(len(values), -1) for values in water[:2])
        found[:, piece] = waves_in_ice(
            density[piece], ice.thickness[piece], depth[piece], order, bins, open_water, plate
        )

    in_threads(work, pieces(depth.size, threads), threads)
    waves = WavesInIce(*found)
    breaks = CRITERIA[medium.physics.breakup_criterion](waves, ice.thickness) > breaking_strain(brine)
    return Breaking(2 * waves.strain, np.where(breaks, waves.mean_wavelength, 0.0))
