"""Scattering by one circular elastic floe with draught and a free edge, held against surge or free to surge.

    ∇²φ + φ_zz = 0,   φ_z = α φ on open water,   (β∇⁴ + 1 - α d) φ_z = α φ under the floe

with α = ω²/g, draught d and β = E h³ / (12 (1 - ν²) ρ g): the paper's equations 1-3. Each order is solved on
finer and finer vertical meshes until two agree.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.errors import InputError, positive
from bandmodule.material import Material, draught_of, flexural_rigidity
from bandmodule.scattering.inputs import checked_sea, true_or_false
from bandmodule.scattering.matching import EdgeProfile, match, match_with_motion
from bandmodule.scattering.types import Complex
from bandmodule.waves import GRAVITY, wavenumber

LEVELS = 9  # meshes that are tried; each is about four times as accurate as the one before
_TOLERANCE = 3e-5  # between two meshes; the finer one is several times closer than that
_RELATIVE_TOLERANCE = 1e-3  # of the largest coefficient, for weak scatterers
_LARGEST_KA = 2000.0  # the time grows with ka, and is about a second here
_WIDEST_SCALES = 1e10  # the depth over the finest length; beyond it rounding spoils the modes
_RIGID = 1e8  # bending stiffness over the water's load, beyond which a floe is rigid


def scattering_coefficients(
    radius: float,
    thickness: float,
    period: float,
    depth: float = 200.0,
    material: Material = Material(),  # noqa: B008 (frozen)
    *,
    surge: bool = False,
) -> Complex:
    """The response of one floe: an incident J_n(kr) e^(inθ) scatters t[|n|] H_n(kr) e^(inθ).

    Parameters
    ----------
    radius, thickness : float
        Of the floe, m.
    period : float
        s; the time factor is e^(-iωt).
    depth : float
        Of the sea, m; ``math.inf`` for deep water.
    material : Material
        The plate and the water.
    surge : bool
        Whether the floe is free to move to and fro with the water, which changes only t[1]. The paper's
        floes are held.

    Returns
    -------
    numpy.ndarray
        Complex t[0..N], each within 1e-4. N is at least 4, and higher orders are negligible.

    Raises
    ------
    InputError
        If the floe is aground, or that accuracy cannot be reached.
    """
    surge = true_or_false("surge", surge)
    floe = checked_floe(radius, thickness, period, depth, material)
    t = _held_coefficients(floe)
    if surge:
        t[1] = _rigid_order(floe, 1, surge)[0]
    return t


# The bands of an ensemble, and the nodes of a table, share their floes.
cached_coefficients = lru_cache(maxsize=20_000)(scattering_coefficients)


class FloeMotion(NamedTuple):
    """The complex amplitudes of a floe's rigid motions, as `floe_motion` returns them.

    Each is given over the amplitude of the same motion of open water.

    Attributes
    ----------
    surge : complex
        The displacement along the wave's travel, over the horizontal amplitude of the water's surface. That
        is the wave's amplitude in deep water, and coth(kH) times it at the depth H.
    heave : complex
        The mean upward displacement, over the wave's amplitude.
    pitch : complex
        The slope of the plane that best fits the floe, positive where it rises along the wave's travel,
        over the wave's slope (the wavenumber times the amplitude).
    """

    surge: complex
    heave: complex
    pitch: complex


def floe_motion(
    radius: float,
    thickness: float,
    period: float,
    depth: float = 200.0,
    material: Material = Material(),  # noqa: B008 (frozen)
    *,
    surge: bool = True,
) -> FloeMotion:
    """The surge, heave and pitch of one floe in the plane wave exp(i(kx - ωt)), with x = 0 at its centre.

    Parameters
    ----------
    radius, thickness, period, depth, material
        As for `scattering_coefficients`, in m, m, s and m.
    surge : bool
        Whether the floe is free to surge. A held floe heaves alike, but pitches differently.

    Returns
    -------
    FloeMotion
        The named tuple (surge, heave, pitch), complex and without unit. A small floe follows the water,
        and gives (i, 1, i).

    Raises
    ------
    InputError
        If the floe is aground, or cannot be solved accurately.
    """
    surge = true_or_false("surge", surge)
    floe = checked_floe(radius, thickness, period, depth, material)
    # The wave is J_0(kr) + 2i J_1(kr) cos θ + ... (DLMF 10.12.1).
    even, odd = _rigid_order(floe, 0, surge), 2j * _rigid_order(floe, 1, surge)
    tanh_kh = floe.profile.alpha * floe.radius / floe.ka  # by the dispersion relation
    return FloeMotion(complex(odd[1] * tanh_kh), complex(even[2]), complex(odd[2]))


class Floe(NamedTuple):
    """A floe that can be solved, in waves of one period."""

    profile: EdgeProfile
    radius: float  # m
    poisson_ratio: float
    ka: float
    name: str  # for messages

    @property
    def orders(self) -> NDArray[np.intp]:
        """The angular orders that scatter; their number is Wiscombe's (1980), and at least five."""
        return np.arange(max(4, math.ceil(self.ka + 4 * self.ka ** (1 / 3) + 2)) + 1)


def checked_floe(radius: float, thickness: float, period: float, depth: float, material: Material) -> Floe:
    """Refuse a floe that cannot be solved.

    Parameters
    ----------
    radius, thickness, period, depth, material
        As for `scattering_coefficients`.

    Returns
    -------
    Floe
    """
    radius, thickness = positive("radius", radius), positive("thickness", thickness)
    period, depth = checked_sea(period, depth, material)
    name = f"a floe of radius {radius:g} m and thickness {thickness:g} m at a period of {period:g} s"
    if not all(1e-9 <= value <= 1e9 for value in (radius, thickness, period)):
        raise InputError(f"cannot solve {name}: each must lie between 1e-9 and 1e9")

    profile = _edge_profile(radius, thickness, period, depth, material)
    ka = float(wavenumber(period, depth)) * radius
    if ka > _LARGEST_KA:
        raise InputError(f"cannot solve {name}: ka is {ka:.4g}, and the limit is {_LARGEST_KA:g}")
    if profile.gap + profile.draught > _WIDEST_SCALES * profile.finest:
        raise InputError(
            f"cannot solve {name}: its flow has lengths from {profile.finest:.3g} m to "
            f"{profile.gap + profile.draught:.3g} m, over {_WIDEST_SCALES:g} times apart"
        )
    return Floe(profile, radius, material.poisson_ratio, ka, name)


def _held_coefficients(floe: Floe) -> Complex:
    orders = floe.orders
    t = match(floe.profile, floe.radius, floe.poisson_ratio, orders, 0)
    for level in range(1, LEVELS):
        finer = match(floe.profile, floe.radius, floe.poisson_ratio, orders, level)
        change = np.abs(finer - t[orders])
        t[orders] = finer
        orders = orders[~(change <= min(_TOLERANCE, _RELATIVE_TOLERANCE * np.abs(t).max()))]
        if not orders.size:
            return t
    raise not_converged(floe, orders[0], change.max())


def _rigid_order(floe: Floe, order: int, surge: bool) -> Complex:
    """The converged results of `match_with_motion`.

    A small free floe's t_1 is a small difference of large terms, so it is converged relative to itself.
    Where it passes through zero that cannot be done, and the absolute tolerance is enough.
    """
    results = match_with_motion(floe.profile, floe.radius, floe.poisson_ratio, order, 0, surge)
    for level in range(1, LEVELS):
        finer = match_with_motion(floe.profile, floe.radius, floe.poisson_ratio, order, level, surge)
        change, results = abs(finer[0] - results[0]), finer
        if change <= min(_TOLERANCE, _RELATIVE_TOLERANCE * abs(results[0])):
            return results
    if change <= _TOLERANCE:
        return results
    raise not_converged(floe, order, change)


def not_converged(floe: Floe, order: int, change: float) -> InputError:
    """The error for an order that still changes by so much on the finest mesh."""
    return InputError(
        f"cannot solve {floe.name} accurately: order {order} still changes by {change:.1g} on the "
        "finest mesh. It is at a very sharp resonance, or scatters too little to tell from rounding"
    )


def _edge_profile(
    radius: float, thickness: float, period: float, depth: float, material: Material
) -> EdgeProfile:
    """The radius enters only in coarse steps, and only at its extremes, so that floes share their modes."""
    alpha = (2 * math.pi / period) ** 2 / GRAVITY
    draught = draught_of(material, thickness)
    if draught >= depth:
        raise InputError(
            f"a floe {thickness:g} m thick has a draught of {draught:.4g} m, "
            f"which reaches the bed at a depth of {depth:g} m"
        )
    # The bed is felt as exp(-2kH) by the wave and as (a/H)³ by the floe's near field.
    gap = min(depth - draught, _next_power_of_four(max(15 / alpha, 100 * radius)))
    rigidity = flexural_rigidity(material, thickness)
    load = 1 + alpha * (draught + radius + radius**2 / gap)  # buoyancy, mass and added mass
    # A stiffer floe bends no less to 1e-8, and its rigid motions would be lost in rounding.
    beta = min(rigidity / (material.water_density * GRAVITY), _next_power_of_four(_RIGID * load * radius**4))
    flexural = min((beta / alpha) ** 0.2, (beta / (1 + alpha * draught)) ** 0.25)
    return EdgeProfile(
        alpha, beta, draught, gap, min(draught, gap, 1 / alpha, flexural, _next_power_of_four(radius) / 4)
    )


def _next_power_of_four(value: float) -> float:
    return 4.0 ** math.ceil(math.log(value, 4))
