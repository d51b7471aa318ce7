"""The scattered waves at points among the floes of a band.

    η(r) = Σ_jn b_jn S_n(r - r_j),

with S the outgoing wave G of `graf` in a finite band, and the lattice sum of `lattice` in an endless one.
A point receives waves as a floe of order zero would. So in an endless band it takes the floes near it in x by
lattice sums, and all the others through the channels, as in `sweep`.
"""

import math

import numpy as np

from bandmodule.scattering.channel_waves import ChannelWaves, reaches
from bandmodule.scattering.graf import add_direct, chosen_pairs
from bandmodule.scattering.lattice_sums import NearSums
from bandmodule.scattering.multipoles import Multipoles, batches
from bandmodule.scattering.sweep import Sweep
from bandmodule.scattering.types import Complex, Real

_TOLERANCE = 1e-8  # of each floe's term


def scattered_by_finite_band(floes: Multipoles, radius: Real, unknowns: Complex, x: Real, y: Real) -> Complex:
    """As `scattered_elevation`, for floes that have no copies, and unknowns that are flat."""
    count, elevation = len(radius), np.full(len(x), np.nan, complex)
    highest = np.append(floes.highest, 0)  # the last stands for every point
    for part in batches(len(x), len(unknowns)):
        across, along = x[part, None] - floes.x, y[part, None] - floes.y
        afloat = (across**2 + along**2 >= radius**2).all(axis=1)
        if size := count * int(afloat.sum()):
            each = np.arange(size)
            pairs = chosen_pairs(highest, np.full(size, count), each % count)
            kx, ky = floes.k * across[afloat].ravel(), floes.k * along[afloat].ravel()
            add_direct(pairs, each, kx, ky, np.ones(size, complex))
            elevation[part][afloat] = pairs.values[0].reshape(-1, len(unknowns)) @ (floes.scale * unknowns)
    return elevation


def scattered_elevation(sweep: Sweep, radius: Real, unknowns: Complex, x: Real, y: Real) -> Complex:
    """Add up the waves that the floes and all their copies scatter.

    Parameters
    ----------
    sweep : Sweep
    radius : numpy.ndarray
        Of each floe, m.
    unknowns : numpy.ndarray
        The solved amplitudes c[unknown, 1].
    x, y : numpy.ndarray
        The points, m; flat.

    Returns
    -------
    numpy.ndarray
        The complex elevation at each point, in the unit of the incident wave's. It is NaN on a floe.
    """
    floes, lattice, sine = sweep.multipoles, sweep.lattice, sweep.strips.largest_sine
    highest = int(floes.highest.max())
    waves = ChannelWaves(lattice, sine, highest)
    reach = np.maximum(reaches(floes, sine, _TOLERANCE), radius)
    margin = -math.log(_TOLERANCE) / 2 / (lattice.k * math.sqrt(sine**2 - 1))  # the reach of a point
    sums = NearSums(lattice, 2 * (margin + reach.max()), highest, _TOLERANCE / 100)

    # The points are taken in strips as wide as the margin, with a line a margin away on either side.
    by_x = np.argsort(x)
    strips, firsts = np.unique(np.floor(x[by_x] / margin), return_index=True)
    before, after = (strips - 1) * margin, (strips + 2) * margin
    forward, backward = (
        waves.scattered(floes, unknowns, sense, lines, reach)[..., 0] * waves.root_weights
        for sense, lines in ((1, before), (-1, after))
    )
    repeats, within = np.divmod(y, lattice.length)
    starts, ends = floes.x - reach, floes.x + reach
    elevation = np.empty(len(x), complex)
    for strip, points in enumerate(np.split(by_x, firsts[1:])):
        chosen = np.flatnonzero((ends >= before[strip]) & (starts <= after[strip]))
        near, where = floes.select(chosen)
        for batch in batches(len(points), len(where) + len(waves.sines)):
            part = points[batch]
            elevation[part] = (
                waves.phases(x[part] - before[strip], within[part]) @ forward[strip]
                + waves.phases(after[strip] - x[part], within[part]) @ backward[strip]
            )
            if len(chosen):
                amplitudes = near.scale * unknowns[where, 0]
                elevation[part] += _from_near_floes(
                    sums, near, radius[chosen], amplitudes, x[part], within[part]
                )
    return elevation * np.exp(2j * np.pi * lattice.offset * repeats)


def _from_near_floes(
    sums: NearSums, floes: Multipoles, radius: Real, amplitudes: Complex, x: Real, y: Real
) -> Complex:
    length, count = sums.lattice.length, len(radius)
    along = (y[:, None] - floes.y + length / 2) % length - length / 2
    afloat = ((x[:, None] - floes.x) ** 2 + along**2 >= radius**2).all(axis=1)
    elevation, points = np.full(len(x), np.nan, complex), int(afloat.sum())
    if points:
        highest = np.append(floes.highest, np.zeros(points, np.int64))
        pairs = chosen_pairs(
            highest, np.repeat(count + np.arange(points), count), np.tile(np.arange(count), points)
        )
        sums.among(np.append(floes.x, x[afloat]), np.append(floes.y, y[afloat]))(pairs)
        # A pair's translations run over just the orders of its floe.
        elevation[afloat] = pairs.values[0].reshape(points, -1) @ amplitudes
    return elevation
