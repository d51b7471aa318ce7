"""Weak localisation: in nearly opaque ice, interference lets less through than adding energies does.

A wave that is scattered round a loop meets, in phase, the wave that went round it the other way. So waves
return more often than in a random walk. In two dimensions that lowers the diffusion through a width W by the
share 2/(π k l) ln(W/l), with k the wavenumber and l the scattering length (Gorkov, Larkin and Khmelnitskii
1979). We multiply the optical width W/l by

    F = (L / L₀)^(2/(π k l)),    kept between 1 and 3,

which is the same to first order. L is the width, or less where dissipation ends the loops sooner:
1/L² = 1/W² + 2α/l. The medium was fitted to ensembles, and so already holds the loops that fit into their
bands. L₀ is therefore the width of those bands, and at least ONSET times l.
"""

import math
from typing import Any

import numpy as np

from bandmodule.runtime.compiling import Array
from bandmodule.runtime.lanes import TINY
from bandmodule.table.table import Table

ONSET = 12.0  # in scattering lengths; fitted to direct solves, see docs/theory/wide-bands.md
_GREATEST = 3.0  # of F; no direct solve tests more, since such a band transmits under 0.5%


def onset_of(table: Table) -> float:
    """A table of version 1 keeps the results that it gave, which have no localisation."""
    return ONSET if table.format_version > 1 else math.inf


def localisation_factor(optical: Any, k_length: Any, loss_length: Any, onset: Any) -> Any:
    """F, for numbers or arrays. ``k_length`` is k l, ``loss_length`` is α l and ``onset`` is L₀/l.

    The theory fails where k l is under one, so F grows no further there.
    """
    loops = optical / np.sqrt(1 + 2 * loss_length * optical * optical)
    power = 2 / (np.pi * np.maximum(k_length, 1.0))
    return np.minimum(np.maximum(loops / onset, 1.0) ** power, _GREATEST)


def factors_along_line(
    rate: Array, loss: Array, wavenumber: Array, widths: Array, onset: Array | float
) -> Array:
    """The factor on the scattering ``rate`` of each cell of a line. Rates are in 1/m and widths in m.

    Loops cannot be larger than their distance from the nearer end of the line. So the factor is one near the
    ends, and equal cells in a row add up to exactly the F of one wide band.
    """
    optical, length = rate * widths, 1 / (rate + TINY)
    ends = np.insert(np.cumsum(optical, axis=0), 0, 0.0, axis=0)  # further axes hold other frequencies

    def added_up_to(depth: Array) -> Array:
        """The optical depth that localisation adds before each point, less a constant."""
        twice = np.minimum(2 * np.stack([depth, ends[-1] - depth]), ends[-1])
        added = twice * (localisation_factor(twice, wavenumber * length, loss * length, onset) - 1)
        return (added[0] - added[1]) / 2

    return 1 + np.maximum(added_up_to(ends[1:]) - added_up_to(ends[:-1]), 0) / (optical + TINY)
