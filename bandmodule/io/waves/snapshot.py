"""The incoming waves of one moment, in the form that every forcing gives them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats

_PIECE = 1024  # cells whose spectra are made at a time


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Which cells have waves, and how to make their spectra. No spectrum exists until it is asked for."""

    given: NDArray[np.bool_]  # [cell]
    height: Floats  # [cell]; m, significant, in the calmer of two records; zero where none is given
    spectra: Callable[[NDArray[np.int64]], Floats]  # of given cells: [cell, frequency, column], in m² s/rad

    def fill(self, cells: NDArray[np.int64], out: NDArray[np.floating]) -> None:
        """Write these cells' spectra into ``out``, [one for each, frequency, column]; NaN if not given."""
        for first in range(0, cells.size, _PIECE):
            some, piece = cells[first : first + _PIECE], out[first : first + _PIECE]
            given = self.given[some]
            piece[~given] = np.nan
            if given.any():
                piece[given] = self.spectra(some[given])
