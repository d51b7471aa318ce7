"""The steady waves along a line of differing cells, each an endless band.

The line is a stack of layers, which ``transect_layers.py`` adds up: the inside of each cell, and a mirror of
reflectivity (√r₁ - √r₂)² wherever the ice changes, with r that of each side's edge to open water.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bandmodule.cells.band.segments import make_segments
from bandmodule.cells.band.step import waves_across
from bandmodule.cells.batch import known_spectra
from bandmodule.cells.bins import Bins
from bandmodule.cells.transect_layers import DARKEST, Layers, pass_seas, unscattered_waves
from bandmodule.errors import InputError
from bandmodule.physics.dissipation import Waves
from bandmodule.physics.ice import Ice
from bandmodule.physics.localisation import factors_along_line, onset_of
from bandmodule.physics.medium import Medium
from bandmodule.physics.rates import Rates
from bandmodule.runtime.compiling import Array
from bandmodule.runtime.lanes import TINY, in_lanes
from bandmodule.table import slab

_CLEAR = 1e-20  # a scattering rate under this share of the extinction is none
_OPAQUE = 1e7  # more scattering lengths than this let nothing more through, but rounding would
_MOST_VALUES = 2**30  # in the result
# A law that depends on the waves is solved again until no cell's variance changes by more than this share.
_TOLERANCE, _MOST_ROUNDS = 1e-4, 60


def _stretches(icy: NDArray[np.bool_], widths: Array) -> Array:
    """For each ice cell, the width of the unbroken ice that it lies in."""
    stretch = np.cumsum(~icy)
    return np.bincount(stretch, widths * icy)[stretch[icy]].astype(float)


def _check(ice: Ice, widths: Array, normal: float | None, values: int) -> None:
    if widths.size == 0:
        raise InputError("a transect needs at least one cell")
    if ice.missing.any():
        raise InputError(f"the ice of cell {ice.missing.argmax()} of the transect is missing or impossible")
    if (wrong := ~((widths >= 0) & (widths < 1e9))).any():
        raise InputError(f"cell {wrong.argmax()} of the transect has a width of {widths[wrong][0]:g} m")
    if normal is not None and not np.isfinite(normal):
        raise InputError(f"the bearing of a transect must be finite, not {normal}")
    if values * (widths.size + 1) > _MOST_VALUES:
        raise InputError(
            "the spectra along this transect take over 8 GiB; give fewer seas or cells at a time"
        )


@lru_cache(maxsize=1)
def _angle_shapes(medium: Medium) -> Array:
    """They take longer to make than a line to solve, and the next line often has the same medium."""
    return medium.angle_shapes(2 * medium.table.angle_bins)


class _Line:
    """A line of cells, whose spectra are [sea, point, frequency, direction]."""

    def __init__(self, medium: Medium, bins: Bins, ice: Ice, widths: Array) -> None:
        self._medium, self._bins, self._widths, self.icy = medium, bins, widths, ice.concentration > 0
        self.ice, self._stretches = ice.take(np.flatnonzero(self.icy)), _stretches(self.icy, widths)
        self._segments = make_segments(bins, medium.table.angle_bins)

    def _everywhere(self, of_ice: Array) -> Array:
        """[group, cell, ...] from [ice cell, group, ...], with zero in open water."""
        values = np.zeros((of_ice.shape[1], self.icy.size, *of_ice.shape[2:]))
        values[:, self.icy] = of_ice.swapaxes(0, 1)
        return values

    def _layers(self, rates: Rates) -> Layers:
        medium, angles = self._medium, rates.edge_angles
        groups = [rates.of_group(_angle_shapes(medium), group) for group in range(len(medium.energy_weights))]
        rate, shape, odds, limit, loss = (np.stack(each, axis=1) for each in zip(*groups, strict=True))
        widths = self._widths[self.icy, None, None]
        onset = np.maximum(onset_of(medium.table), rate * medium.scattering.node_widths(rates.coordinates))
        rate = rate * factors_along_line(rate, loss, rates.wavenumber, widths, onset)
        extinction = rate * slab.harmonic_rates(shape.swapaxes(2, 3), 0) + loss
        share = rate / (extinction + TINY)
        turning = self._everywhere(np.where(share > _CLEAR, share, 0.0)[:, :, None] * shape)
        optical = self._everywhere(np.minimum(extinction * widths, _OPAQUE))

        phase = rates.wavenumber * self._stretches[:, None, None]
        interference = slab.edge_interference(phase, angles, limit if rates.has_grazing_limit else None)
        odds *= interference.swapaxes(2, 3)
        amplitudes = self._everywhere(np.sqrt(odds / (1 + odds)))  # two such mirrors pass what a band's do
        mirrors = np.diff(amplitudes, axis=1, prepend=0.0, append=0.0) ** 2
        cosines = slab.mean_cosines(angles)
        passing = np.exp(-np.minimum(optical[:, :, None] / cosines[:, None], DARKEST))
        return Layers(turning, optical, mirrors, unscattered_waves(mirrors, passing), cosines)

    def _solve(self, rates: Rates, seas: Array, normals: Array, spectra: Array) -> None:
        pass_seas(self._layers(rates), self._segments, in_lanes(seas.swapaxes(0, 1)), normals, spectra)

    def _waves(self, spectra: Array, normal: float) -> Waves:
        """Those at the near side of each ice cell, from one sea's spectra."""
        cosines, weights = np.cos(self._bins.angles - normal), np.full(spectra.shape[-1], self._bins.step)
        return waves_across(spectra, np.flatnonzero(self.icy), weights, cosines, self._widths[self.icy])

    def _iterate(self, sea: Array, normal: Array, spectra: Array) -> None:
        """For one sea, under a law that depends on its waves."""
        spectra[:] = sea[:, None]
        for _ in range(_MOST_ROUNDS):
            waves = self._waves(spectra[0], normal[0])
            self._solve(self._medium.rates(self.ice, lambda _: waves, self._stretches), sea, normal, spectra)  # noqa: B023
            after = self._waves(spectra[0], normal[0]).variance_density
            if (abs(after - waves.variance_density).sum(axis=1) <= _TOLERANCE * after.sum(axis=1)).all():
                return

    def spectra(self, seas: Array, normals: Array) -> Array:
        spectra = np.empty((len(seas), self._widths.size + 1, *seas.shape[1:]))
        if not self._medium.dissipation.depends_on_waves:
            self._solve(self._medium.rates(self.ice, width=self._stretches), seas, normals, spectra)
            return spectra
        for sea in range(len(seas)):
            self._iterate(seas[sea, None], normals[sea, None], spectra[sea, None])
        return spectra


def steady_transect(
    medium: Medium,
    bins: Bins,
    incoming: ArrayLike,
    scale: float,
    ice: Ice,
    widths: ArrayLike,
    normal: float | None,
) -> tuple[Array, NDArray[np.int32]]:
    """The waves travelling both ways at the boundaries of a line of cells with calm water beyond it.

    Parameters
    ----------
    incoming : array [..., frequency, column]
        Seas in front of the first cell. Only what travels into the ice counts.
    scale : float
        From their units to m² s/rad.
    widths : array [cell]
        m.
    normal : float or None
        The bearing from the first cell to the last, in degrees clockwise from north; None for each sea's
        mean direction of travel.

    Returns
    -------
    spectra : array [..., cell + 1, frequency, column]
        In the units of ``incoming``; NaN for a sea that is missing.
    flags : array [cell]
    """
    widths = np.asarray(widths, dtype=float)
    _check(ice, widths, normal, np.size(incoming))
    shape = np.shape(incoming)
    given = np.array(incoming, dtype=float, order="C").reshape(-1, *shape[-2:])
    known = known_spectra(given, np.arange(len(given)))
    seas = np.where(known[:, None, None], scale * np.maximum(given[..., bins.columns], 0), 0.0)
    normals = np.angle(seas @ np.exp(1j * bins.angles) @ bins.frequency_widths)
    if normal is not None:
        normals[:] = np.radians(90 - normal % 360)

    line = _Line(medium, bins, ice, widths)
    spectra, flags = line.spectra(seas, normals), np.zeros(widths.size, dtype=np.int32)
    highest = spectra.sum(axis=-1).max(axis=0, initial=0)[:-1] * bins.step
    flags[line.icy] = medium.flags(line.ice, highest[line.icy], widths[line.icy])
    spectra = spectra[..., bins.positions] / scale
    spectra[~known] = np.nan
    return spectra.reshape(*shape[:-2], *spectra.shape[1:]), flags
