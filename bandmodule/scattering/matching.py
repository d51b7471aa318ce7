"""Matching the modes outside a floe to those under it, on the cylinder r = a.

This is the eigenfunction matching that the paper takes from Montiel and others (2013), rearranged by us so
that the system is real and symmetric. Z_m are the vertical modes outside, and Y_m those under the floe, with
the roots λ_m and norms Q_m of ``dispersion.py``. The plate's deflection is w.

The unknowns of order n are the radial velocity u(z) under the edge, and the plate's slope P = w_r and
shear S = -(∇²w)_r there. The velocity is zero on a held floe's side. It fixes every mode's amplitude:

    outside   ∫ u Z_m dz                              inside   (∫ u Y_m dz + (β/α)(S - λ_m P)) / Q_m

The potential is continuous under the edge, and the edge has no bending moment or shear (Kirchhoff's
conditions for a free edge):

    ∇²w = (1 - ν)(P/a - n² w/a²),      S = -(1 - ν)(n²/a²)(P - w/a)

Without the travelling wave this is a real symmetric system. It gives the admittance R_n, the ratio of
that wave's radial velocity to its potential at r = a, and so

    t_n = -(k J_n'(ka) - R_n J_n(ka)) / (k H_n'(ka) - R_n H_n(ka))

A floe that is free to surge has one more unknown in order 1: its side moves with the radial velocity U cos θ.
Newton's law for its mass ρ π a² d, under the pressure on that side, closes the system and keeps it symmetric:

    a d U = ∫ φ dz   over the side, with φ(z) cos θ the potential outside
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import jv, yv

from bandmodule.scattering.column import Element, graded, rigid_column
from bandmodule.scattering.dispersion import covered_modes, open_modes
from bandmodule.scattering.radial import decaying_slopes, regular_slopes
from bandmodule.scattering.types import Complex, Real

_ORDERS_AT_ONCE = 8  # so that their matrices stay in the processor's cache


@dataclass(frozen=True)
class EdgeProfile:
    """A vertical cut through the floe's edge: all that the modes depend on."""

    alpha: float  # ω²/g, 1/m
    beta: float  # flexural rigidity over ρg, m⁴
    draught: float  # m
    gap: float  # m of water under the floe
    finest: float  # m, the smallest length over which the flow varies away from the corner


@dataclass(frozen=True)
class _Modes:
    """Both sets of modes, projected on the unknowns (u, P β/α, S β/α)."""

    wavenumber: float
    travelling: Real  # [unknown]
    outer_rates: Real  # [mode], 1/m
    inner_rates: Complex  # [mode], 1/m
    inner_norms: Complex  # [mode]
    real_shapes: Real  # [mode, unknown]: the outer modes, then the inner ones but for the plate's pair
    pair_shapes: Complex  # [2, unknown]
    side_integrals: Real  # [outer mode], ∫ Z_m dz over the floe's side; the travelling wave first
    surface_value: float  # of the travelling wave's Z_0


def match(
    profile: EdgeProfile, radius: float, poisson_ratio: float, orders: NDArray[np.intp], level: int
) -> Complex:
    """Solve one floe on one mesh.

    Parameters
    ----------
    profile : EdgeProfile
    radius : float
        m.
    poisson_ratio : float
    orders : numpy.ndarray
        The angular orders n, ascending.
    level : int
        Of the mesh's refinement, from zero.

    Returns
    -------
    numpy.ndarray
        Complex t_n for those orders.
    """
    modes = _modes(profile, level)
    outer, inner = _mode_gains(modes, radius, orders)
    admittance = np.empty(orders.size)
    for first in range(0, orders.size, _ORDERS_AT_ONCE):
        part = slice(first, first + _ORDERS_AT_ONCE)
        systems = _systems(profile, modes, radius, poisson_ratio, orders[part], outer[part], inner[part])
        admittance[part] = np.linalg.solve(systems, modes.travelling) @ modes.travelling
    return _coefficients(orders, modes.wavenumber * radius, admittance * radius)[0]


def match_with_motion(
    profile: EdgeProfile, radius: float, poisson_ratio: float, order: int, level: int, surge: bool
) -> Complex:
    """Solve order 0 or 1 of one floe on one mesh, with the rigid motions that it drives.

    Parameters
    ----------
    profile, radius, poisson_ratio, level
        As for `match`.
    order : int
        0 or 1.
    surge : bool
        Whether the floe is free to surge.

    Returns
    -------
    numpy.ndarray
        Three complex numbers for the incident elevation J_n(kr) cos nθ: t_n; the floe's horizontal
        displacement; and the least-squares fit of its deflection by (kr)ⁿ cos nθ.
    """
    modes = _modes(profile, level)
    outer, inner = _mode_gains(modes, radius, np.array([order]))
    t, shift, at_edge = _solve_order(profile, modes, radius, poisson_ratio, order, outer[0], inner[0], surge)
    # ∫ I_n(κr) r^(n+1) dr is a^(n+1) I_(n+1)(κa)/κ (DLMF 10.43.1).
    slopes = regular_slopes(modes.inner_rates * radius, order)[order]
    moment = np.sum(at_edge * (1 - order / slopes) / modes.inner_rates**2)
    return np.array([t, shift, (2 * order + 2) * moment / (radius * (modes.wavenumber * radius) ** order)])


def edge_slopes(
    profile: EdgeProfile,
    radius: float,
    poisson_ratio: float,
    orders: NDArray[np.intp],
    level: int,
    surge: bool,
) -> tuple[Complex, Complex]:
    """Solve one floe on one mesh, for the modes under it.

    Parameters
    ----------
    profile, radius, poisson_ratio, orders, level
        As for `match`.
    surge : bool
        Whether the floe is free to surge.

    Returns
    -------
    rates : numpy.ndarray
        κ of each mode, 1/m: the travelling wave first, and the plate's pair last.
    slopes : numpy.ndarray
        [order, mode]: each mode's part of w_r at the edge, for the incident elevation J_n(kr) exp(inθ).
    """
    modes = _modes(profile, level)
    each = zip(orders, *_mode_gains(modes, radius, orders), strict=True)
    slopes = [_solve_order(profile, modes, radius, poisson_ratio, *order, surge)[2] for order in each]
    return modes.inner_rates, np.array(slopes)


def _solve_order(
    profile: EdgeProfile,
    modes: _Modes,
    radius: float,
    poisson_ratio: float,
    order: int,
    outer: Real,
    inner: Complex,
    surge: bool,
) -> tuple[complex, complex, Complex]:
    """From one order's `_mode_gains`: t_n, the horizontal displacement, and each inner mode's edge slope."""
    orders = np.array([order])
    system = _systems(profile, modes, radius, poisson_ratio, orders, outer[None], inner[None])[0]
    forcing, side = modes.travelling, modes.side_integrals[1:]
    free = surge and order == 1
    if free:
        coupling = (outer * side) @ modes.real_shapes[: side.size]
        inertia = outer @ side**2 + radius * profile.draught
        system = np.block([[system, coupling[:, None]], [coupling, inertia]])
        forcing = np.append(forcing, modes.side_integrals[0])
    unknowns = np.linalg.solve(system, forcing)
    (t,), (elevation,) = _coefficients(orders, modes.wavenumber * radius, unknowns @ forcing * radius)

    # The water's displacement is ∇φ/α, where φ is the elevation.
    displacements = unknowns * elevation / (modes.surface_value * profile.alpha)
    shapes = np.concatenate([modes.real_shapes[side.size :], modes.pair_shapes])
    return (
        t,
        displacements[-1] if free else 0.0,
        shapes @ displacements[: shapes.shape[1]] / modes.inner_norms,
    )


def _mode_gains(modes: _Modes, radius: float, orders: NDArray[np.intp]) -> tuple[Real, Complex]:
    """[order, mode]: a mode's potential at r = a for unit velocity, outside (negated) and inside."""
    highest = int(orders[-1])
    outer = -radius / decaying_slopes(modes.outer_rates * radius, highest)[orders]
    inner = radius / (regular_slopes(modes.inner_rates * radius, highest)[orders] * modes.inner_norms)
    return outer, inner


def _systems(
    profile: EdgeProfile,
    modes: _Modes,
    radius: float,
    poisson_ratio: float,
    orders: NDArray[np.intp],
    outer: Real,
    inner: Complex,
) -> Real:
    """The matrices [order, unknown, unknown] of a held floe, from the `_mode_gains` of those orders."""
    # Re(g v vᵀ) of the pair is written as real products, so that one real product sums all the modes.
    pair, gain = modes.pair_shapes, inner[:, -2:, None] * modes.pair_shapes
    right = np.concatenate([modes.real_shapes, pair.real, pair.imag])
    gains = np.concatenate([outer, inner[:, :-2].real], axis=1)
    systems = right.T @ np.concatenate([gains[:, :, None] * modes.real_shapes, gain.real, -gain.imag], axis=1)
    systems[:, -2:, -2:] += _free_edge(orders, radius, 1 - poisson_ratio) * profile.alpha / profile.beta
    if orders[0] == 0:  # no shear: the last equation becomes S = 0
        systems[0, -1, :] = systems[0, :, -1] = 0.0
        systems[0, -1, -1] = 1.0
    return systems


def _coefficients(orders: NDArray[np.intp], ka: float, admittance: Real) -> tuple[Complex, Complex]:
    """From R_n a: t_n, and the travelling wave J_n + t_n H_n at r = a (by the Wronskian, DLMF 10.5.2)."""
    factor = orders - admittance
    regular = factor * jv(orders, ka) - ka * jv(orders + 1, ka)
    outgoing = regular + 1j * (factor * yv(orders, ka) - ka * yv(orders + 1, ka))
    return -regular / outgoing, 2j / np.pi / outgoing


def _free_edge(orders: NDArray[np.intp], a: float, twist: float) -> Real:
    """The terms in (P, S) of the conditions on moment and shear, once w is eliminated between them."""
    terms = np.full((orders.size, 2, 2), -a)
    terms[:, 0, 0] = twist * (1 - orders**2) / a
    terms[:, 1, 1] = -(a**3) / (twist * np.maximum(orders, 1) ** 2)
    return terms


@lru_cache(maxsize=128)  # about 100 kB each
def _modes(profile: EdgeProfile, level: int) -> _Modes:
    under, beside = _mesh(profile, level)
    inside, outside = rigid_column(under), rigid_column(under + beside)
    free = open_modes(outside, profile.alpha)
    covered = covered_modes(inside, profile.beta / profile.alpha, 1 / profile.alpha - profile.draught)

    overlap = (inside.modes.T * inside.weights) @ outside.modes[: inside.weights.size]
    outer = np.pad((overlap @ free.shapes).T, ((0, 0), (0, 2)))
    inner = np.column_stack([covered.shapes.T, -covered.roots, np.ones(covered.roots.size)])
    side_weights = outside.weights - np.pad(inside.weights, (0, outside.weights.size - inside.weights.size))
    return _Modes(
        wavenumber=math.sqrt(-free.roots[0]),
        travelling=outer[0],
        outer_rates=np.sqrt(free.roots[1:]),
        inner_rates=np.sqrt(covered.roots),
        inner_norms=covered.norms,
        real_shapes=np.concatenate([outer[1:], inner[:-2].real]),
        pair_shapes=inner[-2:],
        side_integrals=side_weights @ outside.modes @ free.shapes,
        surface_value=float(outside.modes[-1] @ free.shapes[:, 0]),
    )


def _mesh(profile: EdgeProfile, level: int) -> tuple[list[Element], list[Element]]:
    """The elements under the floe and beside it, upwards. Each level adds a degree and a smaller element."""
    degree = 4 + level
    first = profile.finest * 0.03 / 3**level

    def element(size: float, usual: int) -> Element:
        """An error in the wavenumber is multiplied by ka, so the elements that carry the wave get more."""
        return size, degree + 2 if 0.7 < profile.alpha * size < 15 else min(degree, usual)

    def from_corner(length: float) -> list[Element]:
        return [element(size, 2 + index) for index, size in enumerate(graded(first, length))]

    if profile.alpha * profile.draught < 1:
        return from_corner(profile.gap)[::-1], from_corner(profile.draught)
    surface = [element(size, degree) for size in graded(1 / profile.alpha, profile.draught / 2)]
    return from_corner(profile.gap)[::-1], from_corner(profile.draught / 2) + surface[::-1]
