"""The growth of waves under wind, in open water and loose ice.

A full wave model moves energy between frequencies, which would tie the groups of frequencies together. This
term acts on each bin alone. With φ the angle to the wind, σ = 2πf, c the phase speed, u* the friction
velocity and C the ice concentration,

    dE/dt = (1 - C) B (E + ε M) (1 - E/M)    while E < M,
    B = b σ max(0, 28 u* cos φ / c - a),
    M = m 2π g u* σ⁻⁴ (2/π) cos² φ / √(1 + (28 u* / (q c))²).

B has the form of Snyder and others (1981) and Komen and others (1984). The ceiling M stands for whitecapping.
It is Toba's (1973) spectrum at the peak, and falls as σ⁻⁵ beyond. The seed ε starts the waves, but only where
they can outgrow the dissipation. The constants were fitted to WAVEWATCH III, and not to the sea.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.physics.ice import Ice
from bandmodule.physics.medium import Medium
from bandmodule.runtime.compiling import WIDTH, Array, inlined
from bandmodule.runtime.lanes import get, larger
from bandmodule.waves import GRAVITY

_GROWTH, _THRESHOLD, _CEILING, _SEED, _KNEE = 2.6e-4, 0.94, 0.45, 0.029, 1.2  # b, a, m, ε and q
HIGHEST_FREQUENCY = 0.5  # Hz; with bins that end well below it, a young sea has too little height
# In compact pack the wind has no fetch. It fades out between these concentrations, which are our own choice.
LOOSE, COMPACT = 0.8, 0.9
# The terms of a cell: β = B (1 - C) over the group speed (1/m) is SLOPE · cos φ - OFFSET; M at φ = 0; and ε.
SLOPE, OFFSET, CEILING, SEED = range(4)


class WindInput(NamedTuple):
    """Of those cells of a batch in which the wind can raise waves."""

    cells: NDArray[np.int64]
    heading: NDArray[np.complex128]  # the unit vector, east + i·north, along which it blows
    terms: Array  # [cell, group, term, lane]


def friction_velocity(speed: Array) -> Array:
    """u* (m/s) under this wind (m/s at 10 m), by the drag law of Wu (1982)."""
    return speed * np.sqrt((0.8 + 0.065 * np.maximum(speed, 7.5)) / 1000)


def wind_input(medium: Medium, ice: Ice) -> WindInput:
    """For cells whose inputs include the wind. Where it is not known there is none."""
    wind = ice.inputs["wind_east"] + 1j * ice.inputs["wind_north"]
    cells = np.flatnonzero((ice.concentration < COMPACT) & (abs(wind) > 0))
    wind, ice = wind[cells], ice.take(cells)
    cover, icy = ice.concentration, np.flatnonzero(ice.concentration)
    water = ((1 - cover) * np.minimum((COMPACT - cover) / (COMPACT - LOOSE), 1))[:, None, None]
    friction = friction_velocity(abs(wind))[:, None, None]
    depth = None if ice.depth is None else np.nan_to_num(ice.depth, nan=medium.table.depth)
    wavenumber, group_speed, phase_speed = medium.dispersion.at(depth)
    sigma, forcing = wavenumber * phase_speed, 28 * friction / phase_speed
    rate = water * _GROWTH * sigma / group_speed
    # In terms of the wavenumber, Toba's spectrum holds at any depth (Kitaigorodskii 1983).
    toba = 2 * friction / (np.sqrt(GRAVITY * wavenumber) * wavenumber**2 * group_speed)
    terms = np.zeros((cells.size, sigma.shape[1], 4, WIDTH))
    terms[:, :, SLOPE], terms[:, :, OFFSET] = rate * forcing, rate * _THRESHOLD
    terms[:, :, CEILING] = _CEILING * toba / np.sqrt(1 + (forcing / _KNEE) ** 2)
    loss = np.zeros(forcing.shape)
    loss[icy] = medium.calm_loss(ice.take(icy))
    terms[:, :, SEED] = _SEED * np.clip(rate * (forcing - _THRESHOLD) / (loss + 1e-30) - 1, 0, 1)
    return WindInput(cells, wind / abs(wind), terms)


@inlined
def wind_on_bin(terms: Array, cosine: float) -> tuple[Any, Any, Any]:
    """β, ε M and M, for a cell's ``terms`` in one group and a direction at this cosine to the wind."""
    ceiling = get(terms, CEILING) * (cosine * cosine) + 1e-30
    return larger(get(terms, SLOPE) * cosine - get(terms, OFFSET), 0.0), get(terms, SEED) * ceiling, ceiling
