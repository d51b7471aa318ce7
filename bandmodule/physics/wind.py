"""The growth of waves under wind, in open water and loose ice.

A full wave model moves energy between frequencies, which would tie the groups of frequencies together. This
term acts on each bin alone. With φ the angle to the wind, σ = 2πf, k the wavenumber, c and c_g the phase and
group speeds, u* the friction velocity and C the ice concentration,

    dE/dt = B (E + ε M) (1 - E/M)    while E < M,
    B = b (1 - C)ⁿ σ max(0, 28 u* cos φ / c - a),
    M = 2 m cos² φ / (k³ c_g).

B has the form of Snyder and others (1981) and Komen and others (1984). The ceiling M stands for whitecapping.
It is Phillips's (1958) spectrum m g² σ⁻⁵, written so that it holds at any depth. The seed ε starts the waves,
and fades where the ice takes them faster than they grow. The constants were fitted to WAVEWATCH III, and not
to the sea; docs/theory/wind.md has the comparison.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.physics.ice import Ice
from bandmodule.physics.medium import Medium
from bandmodule.runtime.compiling import WIDTH, Array, inlined
from bandmodule.runtime.lanes import get, larger

_GROWTH, _THRESHOLD, _CEILING, _SEED, _OPENNESS = 3.0e-4, 1.12, 0.0196, 0.028, 0.73  # b, a, m, ε and n
_UNSEEDED, _FULLY_SEEDED = 0.55, 3.0  # ratios of the growth to the dissipation, between which ε is linear
HIGHEST_FREQUENCY = 0.5  # Hz; with bins that end well below it, a young sea has too little height
# In compact pack the wind has no fetch. It fades out between these concentrations, which are our own choice.
LOOSE, COMPACT = 0.8, 0.9
# The terms of a cell: β = B over the group speed (1/m) is SLOPE · cos φ - OFFSET; M at φ = 0; and ε.
SLOPE, OFFSET, CEILING, SEED = range(4)


class WindInput(NamedTuple):
    """Of those cells of a batch in which the wind can raise waves."""

    cells: NDArray[np.int64]
    heading: NDArray[np.complex128]  # the unit vector, east + i·north, along which it blows
    terms: Array  # [cell, group, term, lane]


def _friction_velocity(speed: Array) -> Array:
    """u* (m/s) under this wind (m/s at 10 m), by the drag law of Wu (1982)."""
    return speed * np.sqrt((0.8 + 0.065 * np.maximum(speed, 7.5)) / 1000)


def wind_input(medium: Medium, ice: Ice) -> WindInput:
    """For cells whose inputs include the wind. Where it is not known there is none."""
    wind = ice.inputs["wind_east"] + 1j * ice.inputs["wind_north"]
    cells = np.flatnonzero((ice.concentration < COMPACT) & (abs(wind) > 0))
    wind, ice = wind[cells], ice.take(cells)
    cover, icy = ice.concentration, np.flatnonzero(ice.concentration)
    water = ((1 - cover) ** _OPENNESS * np.minimum((COMPACT - cover) / (COMPACT - LOOSE), 1))[:, None, None]
    friction = _friction_velocity(abs(wind))[:, None, None]
    depth = None if ice.depth is None else np.nan_to_num(ice.depth, nan=medium.table.depth)
    wavenumber, group_speed, phase_speed = medium.dispersion.at(depth)
    sigma, forcing = wavenumber * phase_speed, 28 * friction / phase_speed
    rate = water * _GROWTH * sigma / group_speed
    terms = np.zeros((cells.size, sigma.shape[1], 4, WIDTH))
    terms[:, :, SLOPE], terms[:, :, OFFSET] = rate * forcing, rate * _THRESHOLD
    terms[:, :, CEILING] = 2 * _CEILING / (wavenumber**3 * group_speed)
    loss = np.zeros(forcing.shape)
    loss[icy] = medium.calm_loss(ice.take(icy))
    ratio = rate * (forcing - _THRESHOLD) / (loss + 1e-30)
    terms[:, :, SEED] = _SEED * np.clip((ratio - _UNSEEDED) / (_FULLY_SEEDED - _UNSEEDED), 0, 1)
    return WindInput(cells, wind / abs(wind), terms)


@inlined
def wind_on_bin(terms: Array, cosine: float) -> tuple[Any, Any, Any]:
    """β, ε M and M, for a cell's ``terms`` in one group and a direction at this cosine to the wind."""
    ceiling = get(terms, CEILING) * (cosine * cosine) + 1e-30
    return larger(get(terms, SLOPE) * cosine - get(terms, OFFSET), 0.0), get(terms, SEED) * ceiling, ceiling
