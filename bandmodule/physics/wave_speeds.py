"""The wavenumber and the speeds of open-water waves, at the depth of each cell."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bandmodule.physics.ice import DEEPEST
from bandmodule.runtime.compiling import Array, compiled
from bandmodule.waves import group_speed, wavenumber

_SHALLOWEST = 0.1  # m; shallower water counts as this deep
_STEP = 0.004  # in the logarithm of depth, between the depths that are solved; errors are under 1e-5


class Speeds(NamedTuple):
    """Each is [cell, group, lane], with a single cell if all have the table's depth."""

    wavenumber: Array  # 1/m
    group_speed: Array  # m/s
    phase_speed: Array  # m/s


@compiled
def _between_rows(values: Array, places: Array) -> Array:
    result = np.empty((places.size, values.shape[1]))
    for cell, place in enumerate(places):
        row = min(int(place), len(values) - 2)
        for column in range(values.shape[1]):
            lower = values[row, column]
            result[cell, column] = lower + (place - row) * (values[row + 1, column] - lower)
    return result


class Dispersion:
    """For ``periods`` [group, lane] in s, over a table made for ``usual_depth`` in m."""

    def __init__(self, periods: Array, usual_depth: float) -> None:
        self._periods = periods
        self._usual = self._solve(np.array([usual_depth]))
        # The table's depth is one of those solved, so giving it changes no speed.
        anchor = min(usual_depth, DEEPEST)
        self._first = anchor * np.exp(-_STEP * np.ceil(max(np.log(anchor / _SHALLOWEST), 0) / _STEP))

    def _solve(self, depths: Array) -> Speeds:
        k = wavenumber(self._periods, depths[:, None, None])
        return Speeds(k, group_speed(self._periods, depths[:, None, None]), 2 * np.pi / (self._periods * k))

    @cached_property
    def _tabulated(self) -> Speeds:
        return self._solve(self._first * np.exp(_STEP * np.arange(np.log(DEEPEST / self._first) / _STEP + 1)))

    def at(self, depths: Array | None, group: slice = slice(None)) -> Speeds:
        """At these depths (m), or at the table's for None; for some of the groups or for all."""
        if depths is None:
            return Speeds(*(np.ascontiguousarray(values[:, group]) for values in self._usual))
        places = np.maximum(np.log(depths / self._first) / _STEP, 0)
        tables = (np.ascontiguousarray(values[:, group]) for values in self._tabulated)
        return Speeds(
            *(_between_rows(one.reshape(len(one), -1), places).reshape(-1, *one.shape[1:]) for one in tables)
        )
