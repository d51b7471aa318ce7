"""Whether waves break the ice, how much of a cell they break, and the floes that they leave.

The largest floe left is half the mean wavelength in ice (Williams and others 2013).

The ice is an endless elastic plate. With α = ω²/g, draught d and β = Y h³ / (12 (1 - ν²) ρ_w g), the
wavenumber in ice solves (Fox and Squire 1994; Williams and others 2013, with the draught added)

    (β k⁴ + 1 - α d) k tanh k(H - d) = α.

W, the amplitude in ice over that in water, follows from the energy flux that passes an ice edge:

    W² (1 + β k_ice⁴) c_ice = (1 - R²) c_water,    R = (k - k_ice) / (k + k_ice),

where each c is a group speed. This R is our own simplification: that of a plate without draught, met head on.

Across a cell, each frequency falls as exp(-τ s) for s from 0 to 1. The share of the cell that breaks is the s
at which the criterion fails.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.physics.criteria import CRITERIA, WavesInIce
from bandmodule.physics.ice import Ice
from bandmodule.physics.medium import Medium
from bandmodule.runtime.compiling import Array, compiled
from bandmodule.waves import GRAVITY

_FAINT = 0.02  # of the breaking strain; a cell's mean under this breaks no part of it
_DECAYS = 1e-9, 1e4  # the range to which τ is held
_NO_LOSS = 1e-9  # 1/m
_HALVINGS = 14  # of the interval in which the broken share is sought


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
def _wavenumbers(
    alpha: Array, guess: Array, needed: NDArray[np.bool_], beta: Array, draught: Array, depth: Array
) -> Array:
    """k_ice and (1 + β k⁴) c_ice / ω as [2, cell, frequency], where they are ``needed``; elsewhere one.

    ``alpha`` and ``guess``, the wavenumber in open water, are [cell or 1, frequency].
    """
    found = np.ones((2, *needed.shape))
    for cell in range(len(needed)):
        ratio = 1.0  # k_ice / k at the last frequency, a good guess for the next
        for f in range(needed.shape[1]):
            if needed[cell, f]:
                k, own = guess[min(cell, len(guess) - 1), f], alpha[min(cell, len(alpha) - 1), f]
                found[0, cell, f], found[1, cell, f] = _wave_in_ice(
                    own, beta[cell], draught[cell], depth[cell], ratio * k
                )
                ratio = found[0, cell, f] / k
    return found


class Profile(NamedTuple):
    """How the waves fall off across the cells of a batch."""

    # τ [cell, frequency] across some of the cells, were they all in pieces of the given diameter (m).
    decay: Callable[[NDArray[np.int64], Array], Array]
    of_mean: bool  # the batch's E(f) is each cell's mean, and not that at its front


class Breaking(NamedTuple):
    """What the waves do to the ice of each cell."""

    significant_strain: Array  # twice the standard deviation of the strain
    wavelength: Array  # m, in ice, of the waves that break it; zero where it holds
    fraction: Array  # of the cell that they break
    diameter: Array  # m; no larger floe is left there. It is infinite where the ice holds


def _of_ice(ice: Ice, name: str, usual: float) -> Array:
    """An input for each cell, if there is one."""
    return ice.inputs.get(name, np.full(ice.thickness.size, usual))


def _stiffness(medium: Medium, ice: Ice) -> Array:
    """β, in m⁴."""
    material, modulus = medium.table.material, _of_ice(ice, "youngs_modulus", medium.physics.modulus)
    rigidity = modulus * ice.thickness**3 / (12 * (1 - material.poisson_ratio**2))
    return rigidity / (material.water_density * GRAVITY)


def _plate(medium: Medium, ice: Ice) -> tuple[Array, Array, Array]:
    """β, the draught and the depth. The table gives the densities and Poisson's ratio."""
    material = medium.table.material
    draught = material.ice_density / material.water_density * ice.thickness
    return _stiffness(medium, ice), draught, _of_ice(ice, "depth", medium.table.depth)


def smallest_piece(medium: Medium, ice: Ice) -> Array:
    """m. The flexural limit is ½ (π⁴ Y h³ / (48 ρ g (1 - ν²)))^¼ (Mellor 1986), as in WAVEWATCH III."""
    if medium.physics.smallest_fragment == "flexural":
        return np.pi / 2 * (_stiffness(medium, ice) / 4) ** 0.25
    return np.full(ice.thickness.size, medium.physics.smallest_fragment)


def _waves_in_ice(medium: Medium, ice: Ice, density: Array) -> WavesInIce:
    """From the E(f) of open water, which is nowhere negative."""
    omega = 2 * np.pi / medium.periods
    k, speed = (
        np.ascontiguousarray(each.reshape(len(each), medium.energy_weights.size)[:, : omega.size])
        for each in medium.dispersion.at(ice.depth)[:2]
    )
    k_ice, flux = _wavenumbers(omega[None] ** 2 / GRAVITY, k, density > 0, *_plate(medium, ice))
    passed = density * 4 * k * k_ice / (k + k_ice) ** 2 * speed / (omega * flux)
    strain_factor = ice.thickness[:, None] / 2 * k_ice**2
    return WavesInIce(
        passed, strain_factor, np.broadcast_to(k, passed.shape), ice.thickness, medium.frequency_widths
    )


def _pieces(medium: Medium, ice: Ice, waves: WavesInIce) -> tuple[Array, Array]:
    """The wavelength in ice at the mean period √(m0/m2), and the largest piece that it leaves."""
    variance = waves.density * waves.widths
    omega_squared = (variance * (2 * np.pi / medium.periods) ** 2).sum(axis=1) / variance.sum(axis=1)
    alpha = omega_squared[:, None] / GRAVITY
    wavelength = 2 * np.pi / _wavenumbers(alpha, alpha, alpha > 0, *_plate(medium, ice))[0, :, 0]
    return wavelength, np.maximum(wavelength / 2, smallest_piece(medium, ice))


def loss_over_broken(medium: Medium, ice: Ice, pieces: Array, density: Array) -> Array | float:
    """The dissipation in this ice as it is, over that once all of it is in ``pieces`` (m)."""
    if medium.physics.broken_ice_factor == 1 and not medium.dissipation.depends_on_size:
        return 1.0
    broken = ice.broken_to(pieces, medium.form.diameter_edges)
    return (medium.per_metre(ice, density)[1] + _NO_LOSS) / (medium.per_metre(broken, density)[1] + _NO_LOSS)


def _mean_of_decay(decay: Array) -> Array:
    """The mean of exp(-τ s) for s from 0 to 1."""
    return -np.expm1(-decay) / decay


def _broken_share(
    criterion: Callable[[WavesInIce], Array], front: WavesInIce, decay: Array, limit: Array
) -> Array:
    """The s at which the strain falls to its ``limit``, by bisection."""
    cells = np.arange(limit.size)
    share = np.where(criterion(front.take(cells, np.exp(-decay))) > limit, 1.0, 0.0)
    cells = cells[(criterion(front) > limit) & (share == 0)]
    inside = np.full(cells.size, 0.5)
    for halving in range(2, _HALVINGS if cells.size else 0):
        breaks = criterion(front.take(cells, np.exp(-decay[cells] * inside[:, None]))) > limit[cells]
        inside += np.where(breaks, 1, -1) * 0.5**halving
    share[cells] = inside
    return share


def break_floes(medium: Medium, ice: Ice, density: Array, profile: Profile | None = None) -> Breaking:
    """For a batch of ice cells under waves whose E(f) is ``density`` [cell, frequency], in m² s.

    Without a ``profile`` each cell breaks whole or not at all.
    """
    physics, criterion = medium.physics, CRITERIA[medium.physics.breakup_criterion]
    found = Breaking._make(np.zeros((4, len(density))))
    found.diameter[:] = np.inf
    strength = _of_ice(ice, "flexural_strength", physics.strength)
    limit = strength / _of_ice(ice, "youngs_modulus", physics.modulus)

    density = np.where((density > 0) & (medium.frequencies > 0), density, 0.0)
    cells = np.flatnonzero(density.any(axis=1))
    waves = _waves_in_ice(medium, ice.take(cells), density[cells])
    found.significant_strain[cells] = 2 * waves.strain

    may_break = criterion(waves) > limit[cells] * (_FAINT if profile and profile.of_mean else 1)
    cells, waves = cells[may_break], waves.take(np.flatnonzero(may_break))
    share = np.ones(cells.size)
    if profile and cells.size:
        its_ice = ice.take(cells)
        pieces = _pieces(medium, its_ice, waves)[1]
        decay = np.clip(profile.decay(cells, pieces), *_DECAYS)
        if profile.of_mean:  # go back to the cell's front, through its ice as it is
            as_it_is = decay * loss_over_broken(medium, its_ice, pieces, density[cells])
            waves = waves._replace(density=waves.density / _mean_of_decay(np.clip(as_it_is, *_DECAYS)))
        share = _broken_share(criterion, waves, decay, limit[cells])
        # The pieces are those of the mean waves in the broken part.
        broken = np.flatnonzero(share)
        cells, share = cells[broken], share[broken]
        waves = waves.take(broken, _mean_of_decay(decay[broken] * share[:, None]))
    found.fraction[cells] = share
    found.wavelength[cells], found.diameter[cells] = _pieces(medium, ice.take(cells), waves)
    return found
