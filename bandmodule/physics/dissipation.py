"""Evaluating a law of ``laws.py`` for a batch of cells.

With thickness categories the law is evaluated for each, and averaged by area. Under a law that depends on
the waves, the loss changes as they decay. So the waves are followed along their path in small steps of
dE(f)/dx = -α E(f), and the mode is given the mean of α over that path.
"""

from collections.abc import Callable
from inspect import signature
from typing import NamedTuple

import numpy as np

from bandmodule.errors import InputError, suggestion
from bandmodule.fields import FIELD, ON_REQUEST
from bandmodule.physics.ice import Ice
from bandmodule.physics.laws import Law
from bandmodule.physics.wave_speeds import Speeds
from bandmodule.runtime.compiling import WIDTH, Array
from bandmodule.runtime.lanes import TINY

OF_ICE = ("frequency", "wavenumber", "thickness", "floe_diameter", *ON_REQUEST)
OF_WAVES = ("significant_height", "mean_period", "variance_density")
# The first step along a path takes this much from the logarithm of the energy. Each later one takes more
# by this factor, since what is left matters less.
_FIRST_DECAY, _GROWTH = 0.05, 1.1
_LARGEST = 1e6  # 1/m; a larger loss absorbs nothing more, but could overflow


class Waves(NamedTuple):
    """The waves in a batch of cells. Both are [cell, frequency]."""

    variance_density: Array  # E(f), m² s
    path: Array | None = None  # m that they travel in the ice before the law is asked again


class Dissipation:
    """A law at the host's ``frequencies``, whose bins have these ``widths``; both are in Hz."""

    def __init__(self, law: Law, frequencies: Array, widths: Array) -> None:
        self._law, self._parameters = law, tuple(signature(law).parameters)
        for name in set(self._parameters) - {*OF_ICE, *OF_WAVES}:
            raise InputError(f"a law cannot depend on {name!r}. {suggestion(name, OF_ICE + OF_WAVES)}")
        self.depends_on_waves = any(name in OF_WAVES for name in self._parameters)
        self.depends_on_size = "floe_diameter" in self._parameters
        # The last frequency is repeated to fill the last group of four, in bins of no width.
        self._count, self._spare = frequencies.size, (0, -frequencies.size % WIDTH)
        self._frequencies, self._widths = (
            np.pad(frequencies, self._spare, "edge"),
            np.pad(widths, self._spare),
        )
        if self._parameters == ("frequency",):  # a user's polynomial is checked now, and not at the first ice
            law(frequency=frequencies[None])

    def _evaluate(self, ice: Ice, wavenumber: Array, density: Array | None = None) -> Array:
        given = {
            "frequency": self._frequencies[None],
            "wavenumber": wavenumber,
            "floe_diameter": ice.floe_diameter[:, None],
            **{name: values[:, None] for name, values in ice.inputs.items()},
        }
        for name in set(self._parameters) & set(ON_REQUEST) - set(ice.inputs):
            raise InputError(
                f"the law of dissipation depends on the {FIELD[name].about}; give {name} for each cell"
            )
        if density is not None:
            m0, m2 = ((density * self._widths * self._frequencies**power).sum(axis=1) for power in (0, 2))
            waves = 4 * np.sqrt(m0[:, None]), np.sqrt(m0 / (m2 + TINY))[:, None], density
            given |= dict(zip(OF_WAVES, waves, strict=True))

        def at(thickness: Array) -> Array:
            arguments = given | {"thickness": thickness[:, None]}
            asked = {name: arguments[name][:, : self._count] for name in self._parameters}
            return np.atleast_2d(np.asarray(self._law(**asked), dtype=float))

        shares, thicknesses = ice.category_shares, ice.category_thickness
        if shares is None or thicknesses is None or "thickness" not in self._parameters:
            rate = at(ice.thickness)
        else:
            rate = np.zeros((ice.thickness.size, self._count))
            for share, thickness in zip(shares.T, thicknesses.T, strict=True):
                rate += share[:, None] * at(thickness)
        filled = np.empty((len(rate), self._frequencies.size))
        filled[:, : self._count], filled[:, self._count :] = rate, rate[:, -1:]
        return np.minimum(filled, _LARGEST, out=filled)

    def _mean_over_path(self, ice: Ice, wavenumber: Array, density: Array, path: Array) -> Array:
        """Each cell takes its own steps, so its result does not depend on the rest of the batch."""
        mean, left = np.zeros(density.shape), np.ones((len(density), 1))
        cells, decay = np.arange(len(density)), _FIRST_DECAY
        while cells.size:
            here = ice.take(cells), wavenumber[cells] if len(wavenumber) > 1 else wavenumber
            energy, whole_path = density * self._widths, path[cells] * self._evaluate(*here, density)
            typical = (whole_path * energy).sum(axis=1) / (energy.sum(axis=1) + TINY)
            step = np.fmin(left[cells], decay / (typical[:, None] + decay))
            rate = self._evaluate(*here, density * np.exp(-0.5 * step * whole_path))
            mean[cells] += step * rate
            left[cells] -= step
            going_on = left[cells, 0] > 1e-12
            density = (density * np.exp(-step * path[cells] * rate))[going_on]
            cells, decay = cells[going_on], decay * _GROWTH
        return mean

    def full_loss(
        self, ice: Ice, speeds: Speeds, share: Array, waves: Callable[[Array], Waves] | None
    ) -> Array:
        """α (1/m) under a full cover as [cell, group, lane], with a single cell if it is the same in all.

        ``share`` is the part of α that acts in each cell; ``Medium.rates`` describes ``waves``.
        """
        wavenumber, speed = (values.reshape(len(values), self._frequencies.size) for values in speeds[:2])
        if not self.depends_on_waves:
            loss = self._evaluate(ice, wavenumber)
        else:
            calm = Waves(np.zeros((share.size, self._count)))
            given = calm if waves is None else waves(speed[:, : self._count])
            density = np.pad(given.variance_density, [(0, 0), self._spare], "edge")
            if given.path is None:
                loss = self._evaluate(ice, wavenumber, density)
            else:
                path = share[:, None] * np.pad(given.path, [(0, 0), self._spare], "edge")
                loss = self._mean_over_path(ice, wavenumber, density, path)
        return loss.reshape(len(loss), self._frequencies.size // WIDTH, WIDTH)
