"""The criteria of break-up. Each gives a strain, and the ice breaks where that exceeds σ/Y.

σ is the ice's flexural strength and Y its modulus. ``breakup.py`` gives the waves under the ice.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.runtime.compiling import Array


class WavesInIce(NamedTuple):
    """Some cells' waves under the ice. The first three are [cell, frequency]."""

    density: Array  # m² s; W² E
    strain_factor: Array  # the strain h k_ice² / 2 at the plate's surface, per unit amplitude
    wavenumber: Array  # in open water
    thickness: Array  # [cell]
    widths: Array  # [frequency]; Hz

    def take(self, cells: NDArray[np.int64], factor: Array | float = 1.0) -> "WavesInIce":
        """Those of some cells, with their energy multiplied by a ``factor``."""
        others = self.strain_factor[cells], self.wavenumber[cells], self.thickness[cells]
        return WavesInIce(self.density[cells] * factor, *others, self.widths)

    @property
    def strain(self) -> Array:
        """Its standard deviation."""
        return np.sqrt((self.density * self.strain_factor**2 * self.widths).sum(axis=1))


def _williams2013(waves: WavesInIce) -> Array:
    """The crest of a regular wave with the same variance (Williams and others 2013)."""
    return math.sqrt(2) * waves.strain


def _boutin2018(waves: WavesInIce) -> Array:
    """The highest crest among about 500 waves (Boutin and others 2018; WAVEWATCH III's IS2BREAKF)."""
    return 3.6 * waves.strain


def _voermans2020(waves: WavesInIce) -> Array:
    """Ice breaks where a h Y / (σ λ²) exceeds 0.014 (Voermans and others 2020, equation 4).

    As in their section 2.2, a is Hs/2 on the ice, and λ follows from the peak period as in open water.
    """
    peak = np.take_along_axis(waves.wavenumber, waves.density.argmax(axis=1, keepdims=True), axis=1)[:, 0]
    amplitude = 2 * np.sqrt((waves.density * waves.widths).sum(axis=1))
    return amplitude * waves.thickness * (peak / (2 * np.pi)) ** 2 / 0.014


CRITERIA: dict[str, Callable[[WavesInIce], Array]] = {
    "williams2013": _williams2013,
    "boutin2018": _boutin2018,
    "voermans2020": _voermans2020,
}
