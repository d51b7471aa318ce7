"""Rigid cylinders at k = 1, and the many-body equations written out plainly, to compare the solver with."""

import numpy as np
from scipy import special


def rigid(ka):
    """The coefficients of a cylinder that stands on the bed."""
    orders = np.arange(int(ka + 4 * ka ** (1 / 3) + 3))
    return -special.jvp(orders, ka) / special.h1vp(orders, ka)


def scatter(radii, counts, width, length, seed=0):
    """x, y and kinds of disks that keep clear of each other, and of their images along y."""
    rng = np.random.default_rng(seed)
    kinds = np.repeat(np.arange(len(radii)), counts)
    radius, x, y = np.take(radii, kinds), np.full(len(kinds), np.inf), np.zeros(len(kinds))
    for disk in np.argsort(-radius):
        while True:
            across, along = rng.uniform(0, width), rng.uniform(0, length)
            if (
                np.hypot(x - across, (y - along + length / 2) % length - length / 2) > radius + radius[disk]
            ).all():
                x[disk], y[disk] = across, along
                break
    return x, y, kinds


def outgoing(orders, x, y):
    """H_p(r) exp(i p θ), and zero at the origin."""
    distance = np.hypot(x, y)
    hankel = special.hankel1(orders, np.where(distance > 0, distance, 1))
    return np.where(distance > 0, hankel * np.exp(1j * orders * np.arctan2(y, x)), 0)


def image_sum(orders, x, y, length, offset, images=600):
    """The lattice sum term by term. A smooth window makes it converge, away from Wood anomalies."""
    image = np.arange(-images, images + 1)
    window = special.erfc(11 * (np.abs(image) / images - 0.5)) / 2
    return outgoing(orders[:, None], x, y - image * length) @ (window * np.exp(2j * np.pi * offset * image))


def plain_coupling(multipoles, translation):
    """The scaled matrix, block by block, from a function of (orders, x, y)."""
    x, y, highest = multipoles.x, multipoles.y, multipoles.highest

    def block(i, j):
        span = highest[i] + highest[j]
        values = translation(np.arange(-span, span + 1), x[i] - x[j], y[i] - y[j])
        m, n = np.ogrid[-highest[i] : highest[i] + 1, -highest[j] : highest[j] + 1]
        return values[n - m + span]

    blocks = np.block([[block(i, j) for j in range(len(x))] for i in range(len(x))])
    return multipoles.scale[:, None] * blocks * multipoles.scale
