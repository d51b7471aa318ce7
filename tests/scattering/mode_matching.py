"""One floe by textbook mode matching: exact roots and cosines, sharing no step with the package.

It converges slowly, so it is extrapolated, and serves only where the draught is a fair part of the depth.
"""

import numpy as np
from scipy.optimize import brentq, newton
from scipy.special import h1vp, hankel1, ive, jv, jvp, kve

from bandmodule.waves import GRAVITY


def rates(alpha, beta, buoyancy, depth, count):
    """The q with (βq⁴ + buoyancy) q tan(q depth) = -α: the travelling wave, then ``count`` or so more."""

    def relation(q):
        return (beta * q**4 + buoyancy) * q * np.sin(q * depth) + alpha * np.cos(q * depth)

    k = brentq(lambda k: (beta * k**4 + buoyancy) * k * np.tanh(k * depth) - alpha, 0, 100, xtol=1e-15)
    grid = np.linspace(0, (count + 0.25) * np.pi / depth, 200 * count)
    changes = np.flatnonzero(np.diff(np.sign(relation(grid))))
    found = [1j * k, *(brentq(relation, grid[i], grid[i + 1], xtol=1e-15) for i in changes)]
    if beta and changes.size == count:
        starts = np.outer([k, beta**-0.25], np.exp(1j * np.linspace(0.2, 1.3, 12))).ravel()
        tried = (newton(relation, start, tol=1e-14, maxiter=200, disp=False) for start in starts)
        pair = next(
            q for q in tried if min(abs(q.real), abs(q.imag)) > 1e-6 and abs(relation(q)) < 1e-8 * alpha
        )
        found += [abs(pair.real) + 1j * pair.imag, abs(pair.real) - 1j * pair.imag]
    return np.array(found)


def overlaps(p, q, length):
    """The integrals of cos(p s) cos(q s) over (0, length), as [p, q]."""
    return length / 2 * sum(np.sinc((p[:, None] + sign * q) * length / np.pi) for sign in (1, -1))


def truncated(a, thickness, period, depth, material, count, orders, r=(), surge=False):
    """[order, 1 + 2 len(r)]: t_n, and then w and w_rr at the distances r from the centre."""
    alpha, nu = (2 * np.pi / period) ** 2 / GRAVITY, material.poisson_ratio
    draught = thickness * material.ice_density / material.water_density
    beta = material.youngs_modulus * thickness**3 / (12 * (1 - nu**2) * material.water_density * GRAVITY)
    gap = depth - draught
    under = round(count * gap / depth)
    p, q = rates(alpha, 0, 1, depth, count), rates(alpha, beta, 1 - alpha * draught, gap, under)
    tests = np.arange(under + 1) * np.pi / gap
    norms, k = np.diag(overlaps(p, p, depth)), p[0].imag
    w = alpha * np.cos(q * gap) / (beta * q**4 + 1 - alpha * draught)
    outer, inner, across = overlaps(tests, p, gap), overlaps(tests, q, gap), overlaps(p, q, gap)
    across /= norms[:, None]
    side = (np.sin(p * depth) - np.sin(p * gap)) / p  # each outer mode's integral over the floe's side
    r, found = np.reshape(r, (-1, 1)), []
    for n in orders:
        out = n / a - p * kve(n + 1, p * a) / kve(n, p * a)
        out[0] = k * h1vp(n, k * a) / hankel1(n, k * a)
        slope = n / a + q * ive(n + 1, q * a) / ive(n, q * a)
        radiated = across * slope / out[:, None]  # the outer amplitudes, by continuity of velocity
        moment = w * (q**2 - (1 - nu) * (slope / a - n**2 / a**2))
        shear = w * (q**2 * slope - (1 - nu) * n**2 / a**2 * (slope - 1 / a))
        system = np.vstack([inner - outer @ radiated, moment, shear])
        # Two problems: the wave on a held floe, and the floe's side moving at unit speed in calm water.
        fixed, pushed = -k * jvp(n, k * a) / out[0], side / (norms * out)
        given = np.column_stack([np.eye(len(p))[0] * (jv(n, k * a) + fixed), pushed])
        amplitudes = np.linalg.solve(system, np.pad(outer @ given, ((0, 2), (0, 0))))
        force, reaction = side @ (radiated @ amplitudes + given)
        speed = force / (a * draught - reaction) if surge and n == 1 else 0
        amplitudes = amplitudes @ [1, speed]
        t = (radiated[0] @ amplitudes + fixed + speed * pushed[0]) / hankel1(n, k * a)
        lifts = amplitudes * w / (alpha * np.cosh(k * depth)) * np.exp(q.real * (r - a)) / ive(n, q * a)
        shape, second = ive(n, q * r), q**2 / 4 * (ive(n - 2, q * r) + 2 * ive(n, q * r) + ive(n + 2, q * r))
        found.append([t, *(lifts * shape).sum(axis=1), *(lifts * second).sum(axis=1)])
    return np.array(found)


def extrapolated(*case, **asked):
    """With the same shortest wave on both sides of the edge, the error falls as 1/modes²."""
    coarse, fine = (truncated(*case, count, **asked) for count in (120, 240))
    return fine + (fine - coarse) / 3


def plain_coefficients(*case, orders=range(5)):
    return extrapolated(*case, orders=orders)[:, 0]
