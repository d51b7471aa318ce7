"""The deflection and curvature of one floe, from the modes under it.

The incident elevation J_n(kr) exp(inθ) deflects the plate by w = Σ_m C_m I_n(κ_m r) exp(inθ), where κ_m are
the roots of the dispersion relation under ice, and `matching` gives each mode's slope at the edge. The
curvatures follow without differencing, since by DLMF 10.29.2 each ∂_x ± i ∂_y raises or lowers the order:

    ∇²w = Σ_m κ_m² C_m I_n(κ_m r) exp(inθ),       (∂_x ± i ∂_y)² w = Σ_m κ_m² C_m I_(n±2)(κ_m r) exp(i(n±2)θ)

The sums over the modes are made at a few hundred radii, and interpolated between them.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.special import ive

from bandmodule.material import Material, flexural_rigidity
from bandmodule.runtime.memory import require_bytes
from bandmodule.scattering.floe import LEVELS, checked_floe, not_converged
from bandmodule.scattering.matching import edge_slopes
from bandmodule.scattering.multipoles import batches
from bandmodule.scattering.radial import regular_ratios
from bandmodule.scattering.types import Complex, Real
from bandmodule.waves import GRAVITY

_TOLERANCE = 3e-4  # between two meshes, of the largest deflection and of the largest curvature
_FASTEST = 1e8  # of κa; a faster mode hardly bends the plate, and SciPy cannot evaluate it
_DECAYED = 30.0  # e-foldings from the edge, beyond which a mode is left out


@lru_cache(maxsize=32)
def _profiles(
    radius: float, thickness: float, period: float, depth: float, material: Material, surge: bool
) -> BSpline:
    """The function of r/a that gives `_sum_modes`, on finer and finer meshes until two agree."""
    floe = checked_floe(radius, thickness, period, depth, material)
    solve = floe.profile, radius, floe.poisson_ratio, floe.orders
    rates, slopes = edge_slopes(*solve, 0, surge)
    # Enough radii for the travelling wave, crowded at the edge for the plate's pair and for the high orders.
    steepest = max(np.abs(rates[-2:]).max() * radius, floe.ka)
    count = math.ceil(24 + 3 * abs(rates[0]) * radius + 6 * math.sqrt(steepest))
    require_bytes(400.0 * count * len(slopes), f"the bending of {floe.name}", "Use a longer period")
    radii = np.sin(np.linspace(1e-9, np.pi / 2, count))
    sums = _sum_modes(rates * radius, slopes * radius, radii)
    for level in range(1, LEVELS):
        rates, slopes = edge_slopes(*solve, level, surge)
        coarse, sums = sums, _sum_modes(rates * radius, slopes * radius, radii)
        largest = np.abs(sums).max(axis=(0, 2))
        largest[1:] = largest[1:].max()
        change = (np.abs(sums - coarse) / largest[:, None]).max(axis=(0, 1))
        if change.max() <= _TOLERANCE:
            # A floe that was solved as less stiff than it is has the right bending moments.
            softened = floe.profile.beta * material.water_density * GRAVITY
            sums[:, 1:] *= softened / flexural_rigidity(material, thickness) / radius**2
            return make_interp_spline(radii, sums, k=5)
    raise not_converged(floe, int(change.argmax()), change.max())


def _sum_modes(rates: Complex, slopes: Complex, radii: Real) -> Complex:
    """[radius, 4, order]: w, ∇²w, and the sums with I_(n+2) and I_(n-2), all with lengths in floe radii."""
    orders = np.arange(len(slopes))
    sums = np.zeros((len(radii), 4, len(orders)), complex)
    for rate, slope in zip(rates, slopes.T, strict=True):
        if abs(rate) > _FASTEST:
            continue
        near = rate.real * (1 - radii) < _DECAYED
        r, x = radii[near], rate * radii[near]
        # I_n itself overflows or underflows, so I_n(κr)/I_n(κa) is built up from the ratios of its orders.
        steps = regular_ratios(x, len(orders)) / x
        lowest = ive(0, x) / ive(0, rate) * np.exp(rate.real * (r - 1))
        edge = steps[:, -1:]
        shapes = np.cumprod(np.vstack([lowest, steps / edge]), axis=0)
        twice = edge[:-1] * edge[1:]  # I_(n+2)/I_n at the edge
        raised = shapes[2:] * twice
        lowered = np.vstack([raised[:1], shapes[1:2], shapes[:-4] / twice[:-2]])  # I_(-n) is I_n
        amplitude = slope / (orders + rate * edge[:-1, 0])
        terms = np.array([shapes[:-2] / rate**2, shapes[:-2], raised, lowered])
        sums[near] += terms.transpose(2, 0, 1) * (rate**2 * amplitude)
    return sums


def bending(
    floe: tuple[float, float, float, float, Material, bool], incident: Complex, position: Complex
) -> Complex:
    """The deflection and curvatures at points of one floe.

    Parameters
    ----------
    floe : tuple
        Its radius and thickness, the period, depth and material, and whether it may surge.
    incident : numpy.ndarray
        The amplitudes of J_|n|(kr) exp(inθ) in the waves that meet it, for n = -N to N. N is the last order
        of its scattering coefficients.
    position : numpy.ndarray
        x + iy from its centre, m.

    Returns
    -------
    numpy.ndarray
        [4, point]: w, in the unit of ``incident``, and then w_xx, w_yy and w_xy, in that unit per m².
    """
    profiles, orders = _profiles(*floe), np.arange(len(incident)) - len(incident) // 2
    found = np.empty((4, len(position)), complex)
    for part in batches(len(position), len(orders)):
        angle = np.angle(position[part])
        radial = profiles(np.abs(position[part]) / floe[0])[..., np.abs(orders)]
        radial[:, 2:, orders < 0] = radial[:, :1:-1, orders < 0]  # raising a negative order lowers |n|
        waves = incident * np.exp(1j * np.outer(angle, orders))
        w, laplacian, raised, lowered = np.einsum("pqn,pn->qp", radial, waves)
        raised, lowered = raised * np.exp(2j * angle), lowered * np.exp(-2j * angle)
        mean, difference = laplacian / 2, (raised + lowered) / 4
        found[:, part] = w, mean + difference, mean - difference, (raised - lowered) / 4j
    return found
