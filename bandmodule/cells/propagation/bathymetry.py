"""How far the waves of one group go in a step, and how the depth speeds and bends them.

Where the depth varies, waves turn towards the larger wavenumber at dθ/ds = u × ∇k / k, which is Snell's law
(Booij and others 1999, equation 3). The gradient is taken by Gauss's theorem over each cell's faces.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Vectors
from bandmodule.cells.propagation.faces import CARRYING, IMPOSED
from bandmodule.cells.propagation.metric import Metric
from bandmodule.cells.propagation.neighbours import OUTSIDE
from bandmodule.physics.wave_speeds import Dispersion
from bandmodule.runtime.compiling import WIDTH, Array
from bandmodule.runtime.lanes import TINY

# Waves turn by at most this many bins in crossing a cell, so that one steep slope does not set every
# sub-step. Wave models have the same kind of limit. A slope that reaches it is not resolved by the grid.
_MOST_BINS = 4.0
_BLOCK = 1 << 16  # cells


class CourantNumbers(NamedTuple):
    seconds: float
    speed: Array  # [lane]; c₀ in m/s
    lane_crossings: Array  # [lane]; how many times the waves could empty the cell that they cross soonest

    @property
    def crossings(self) -> float:
        return float(self.lane_crossings.max())


class Bathymetry:
    """The cells' ``kinds`` and ``depth`` (m) cover the grid; without a depth the bed is level."""

    def __init__(
        self,
        metric: Metric,
        dispersion: Dispersion,
        step: float,
        kinds: NDArray[np.uint8],
        depth: Array | None,
    ) -> None:
        self._metric, self._dispersion, self._step, self.kinds, self.depth = (
            metric,
            dispersion,
            step,
            kinds,
            depth,
        )
        self._fastest: dict[int, Array] = {}
        self._last: dict[int, tuple[NDArray[np.int64], tuple[Array, Array, Vectors, Array]]] = {}

    def speeds(self, cells: NDArray[np.int64], group: int) -> tuple[Array, Array]:
        """c / c₀ and one over the phase speed, as [cell, lane]; with a single cell on a level bed."""
        usual = self._dispersion.at(None, slice(group, group + 1))
        if self.depth is None or not cells.size:
            return np.ones((1, WIDTH)), 1 / usual.phase_speed[0]
        here = self._dispersion.at(self.depth[cells], slice(group, group + 1))
        return (here.group_speed / usual.group_speed)[:, 0], 1 / here.phase_speed[:, 0]

    def _refraction(self, cells: NDArray[np.int64], group: int) -> tuple[Vectors, Array]:
        """The ``refraction`` and ``refraction_share`` of `LocalCoefficients`."""
        if self.depth is None:
            return np.zeros(0, dtype=complex), np.zeros((0, WIDTH))
        metric, beyond = self._metric, self._metric.neighbours.beyond[cells]
        # Imposed waves arrive at the face with their own cell's depth. Land has none, and changes nothing.
        weights = np.select(
            [beyond == OUTSIDE, self.kinds[beyond] == CARRYING], [0, 0.5], self.kinds[beyond] == IMPOSED
        )
        depths = self.depth[np.column_stack([cells, np.where(weights > 0, beyond, cells[:, None])])]
        k = self._dispersion.at(depths.ravel(), slice(group, group + 1)).wavenumber.reshape(
            *depths.shape, WIDTH
        )
        gradients = ((weights * metric.normals[cells])[..., None] * np.log(k[:, 1:] / k[:, :1])).sum(axis=1)
        steepest = np.take_along_axis(gradients, abs(gradients).argmax(axis=1, keepdims=True), axis=1)
        steepest[abs(steepest) < 1e-9 * abs(metric.normals[cells]).max(axis=1, keepdims=True)] = 0
        shares = np.maximum((gradients * steepest.conj()).real, 0) / (abs(steepest) ** 2 + TINY)
        most = _MOST_BINS * self._step * (metric.capacity / metric.crossing)[cells, None]
        return -1j * steepest[:, 0], np.minimum(shares, most / (abs(steepest) + TINY))

    def of_patch(self, cells: NDArray[np.int64], group: int) -> tuple[Array, Array, Vectors, Array]:
        """The speeds and the refraction of a group's cells, which are kept until those change."""
        if group not in self._last or self._last[group][0] is not cells:
            self._last[group] = cells, (*self.speeds(cells, group), *self._refraction(cells, group))
        return self._last[group][1]

    def _crossing_rate(self, group: int) -> Array:
        """[lane]: the greatest, over the cells that carry waves, of c / c₀ over their ``crossing``."""
        metric, carrying = self._metric, np.flatnonzero(self.kinds == CARRYING)
        if self.depth is None:
            return np.full(WIDTH, 1 / metric.crossing[carrying].min(initial=np.inf))
        greatest = np.zeros(WIDTH)
        for start in range(0, carrying.size, _BLOCK):
            cells = carrying[start : start + _BLOCK]
            vectors, shares = self._refraction(cells, group)
            turning = (abs(vectors) / (self._step * metric.capacity[cells]))[:, None] * shares
            rates = self.speeds(cells, group)[0] * (1 / metric.crossing[cells, None] + turning)
            greatest = np.maximum(greatest, rates.max(axis=0))
        return greatest

    def courant_numbers(self, group: int, seconds: float) -> CourantNumbers:
        if group not in self._fastest:
            self._fastest[group] = self._crossing_rate(group)
        speed = self._dispersion.at(None).group_speed[0, group]
        return CourantNumbers(seconds, speed, np.maximum(speed * seconds * self._fastest[group], TINY))
