"""The steady waves along a line of differing cells, each an endless band, by adding their kernels.

The line is a stack of layers: the inside of each cell, and a mirror of reflectivity (√r₁ - √r₂)² wherever
the ice changes. If all that lies beyond a layer reflects B, and the layer has kernels R and T, then

    S = (I - R B)⁻¹ T    carries the forward flux across it, and    B' = R + T B S.

Waves that have only been mirrored keep their sine, so they are followed apart and stay in the caller's
own bins; only the scattered rest is resolved on the table's.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bandmodule.cells.band.segments import Segments, cut, make_segments
from bandmodule.cells.band.step import waves_across
from bandmodule.cells.batch import known_spectra
from bandmodule.cells.bins import Bins
from bandmodule.errors import InputError
from bandmodule.physics.dissipation import Waves
from bandmodule.physics.ice import Ice
from bandmodule.physics.localisation import factors_along_line, onset_of
from bandmodule.physics.medium import Medium
from bandmodule.physics.rates import Rates
from bandmodule.runtime.compiling import WIDTH, Array, compiled
from bandmodule.table import slab

_CLEAR = 1e-14  # an optical width under this does nothing
_OPAQUE = 1e7  # more scattering lengths than this let nothing more through, but rounding would
_MOST_VALUES = 2**30  # in the result
# A law that depends on the waves is solved again until no cell's variance changes by more than this share.
_TOLERANCE, _MOST_ROUNDS = 1e-4, 60


def _stretches(icy: NDArray[np.bool_], widths: Array) -> Array:
    """For each ice cell, the width of the unbroken ice that it lies in."""
    stretch = np.cumsum(~icy)
    return np.bincount(stretch, widths * icy)[stretch[icy]].astype(float)


def _insides(rates: Array, loss: Array, widths: Array) -> Array:
    """[cell, (R, T), (all, unscattered), out, in] for the flux in the table's bins."""
    n = rates.shape[1] - 1
    kernels = np.zeros((widths.size, 2, 2, n, n))
    kernels[:, 1] = np.eye(n)
    extinction = slab.harmonic_rates(rates, 0) + loss
    acts = extinction * widths > _CLEAR
    if acts.any():
        unit, optical = extinction[acts], np.minimum(extinction * widths, _OPAQUE)[acts]
        blocks, direct = slab.slab_blocks(rates[acts] / unit[:, None], optical[:, None], loss[acts] / unit)
        blocks, direct, nothing = blocks[:, 0], direct[:, 0], np.zeros_like(blocks[:, 0, 0])
        kernels[acts, 0, 0] = slab.unfold(blocks[:, slab.BACK], blocks[:, slab.BACK_REVERSED])
        kernels[acts, 1, 0] = slab.unfold(blocks[:, slab.THROUGH], blocks[:, slab.THROUGH_REVERSED], direct)
        kernels[acts, 1, 1] = slab.unfold(nothing, nothing, direct)
    return kernels


def _layers(rates: Array, odds: Array, loss: Array, icy: NDArray[np.bool_], widths: Array) -> Array:
    """The kernels of mirrors and insides in turn, with a mirror at either end.

    The first three are for the ice cells, at one frequency; the ``odds`` include the edges' interference.
    """
    angles = odds.shape[1]
    amplitudes = np.zeros((widths.size + 2, angles))
    amplitudes[1:-1][icy] = np.sqrt(odds / (1 + odds))  # two such mirrors pass what the band's do
    mirrors = np.diff(amplitudes, axis=0) ** 2

    same = np.eye(2 * angles)
    layers = np.zeros((2 * widths.size + 1, 2, 2, *same.shape))
    layers[::2, 0] = np.hstack([mirrors[:, ::-1], mirrors])[:, None, None] * same
    layers[:, 1] = same - layers[:, 0]
    layers[1::2][icy] = _insides(rates, loss, widths[icy])
    return layers


def _responses(layers: Array) -> Array:
    """[point, (forwards, backwards), (scattered, unscattered), out, in]: densities for unit ones arriving."""
    same = np.eye(layers.shape[-1])
    beyond = np.zeros((len(layers) + 1, *layers.shape[2:]))
    forwards = np.empty_like(beyond)
    for j, (reflection, transmission) in reversed(list(enumerate(layers))):
        forwards[j + 1] = np.linalg.solve(same - reflection @ beyond[j + 1], transmission)
        beyond[j] = reflection + transmission @ beyond[j + 1] @ forwards[j + 1]
    forwards[0] = same
    for j in range(len(layers)):
        forwards[j + 1] = forwards[j + 1] @ forwards[j]
    points = [*range(0, len(layers) - 1, 2), len(layers)]  # before each mirror, but after the last
    fluxes = np.stack([forwards[points], beyond[points] @ forwards[points]], axis=1)
    fluxes[:, :, 0] -= fluxes[:, :, 1]
    weights = np.diff(np.sin(np.linspace(-np.pi / 2, np.pi / 2, same.shape[0] + 1)))
    return np.maximum(fluxes, 0) * weights / weights[:, None]


@compiled
def _respond(responses: Array, segments: Segments, seas: Array, normals: Array) -> Array:
    """[sea, point, direction] from the seas' densities at one frequency."""
    out = np.zeros((seas.shape[0], responses.shape[0], seas.shape[1]))
    arriving = np.empty(responses.shape[-1])
    for sea in range(seas.shape[0]):
        count = cut(segments, normals[sea])
        arriving[:] = 0.0
        for s in range(count):
            arriving[segments.bins[s, 0]] += segments.shares[s, 0] * seas[sea, segments.bins[s, 1]]
        for point in range(responses.shape[0]):
            for way in range(2):
                for s in range(count):
                    own = segments.bins[s, 0]
                    density = responses[point, way, 1, own, own] * seas[sea, segments.bins[s, 1]]
                    for source in range(arriving.size):
                        density += responses[point, way, 0, own, source] * arriving[source]
                    out[sea, point, segments.bins[s, 1 + way]] += segments.shares[s, 1 + way] * density
    return out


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


class _Line:
    """A line of cells, whose spectra are [sea, point, frequency, direction]."""

    def __init__(self, medium: Medium, bins: Bins, ice: Ice, widths: Array) -> None:
        self._medium, self._bins, self._widths, self.icy = medium, bins, widths, ice.concentration > 0
        self.ice, self._stretches = ice.take(np.flatnonzero(self.icy)), _stretches(self.icy, widths)
        self._shapes = medium.angle_shapes(2 * medium.table.angle_bins)
        self._segments = make_segments(bins, medium.table.angle_bins)

    def _solve(self, rates: Rates, seas: Array, normals: Array, spectra: Array) -> None:
        node_widths = self._medium.scattering.node_widths(rates.coordinates)
        for frequency in range(seas.shape[1]):
            group, lane = divmod(frequency, WIDTH)
            rate, shape, odds, limit, loss = (
                values[..., lane] for values in rates.of_group(self._shapes, group)
            )
            wavenumber = rates.wavenumber[:, group, lane]
            onset = np.maximum(onset_of(self._medium.table), rate * node_widths[:, group, lane])
            rate = rate * factors_along_line(rate, loss, wavenumber, self._widths[self.icy], onset)
            phase = wavenumber * self._stretches
            odds = odds * slab.edge_interference(
                phase, rates.edge_angles, limit if rates.has_grazing_limit else None
            )
            responses = _responses(_layers(rate[:, None] * shape, odds, loss, self.icy, self._widths))
            spectra[:, :, frequency] = _respond(responses, self._segments, seas[:, frequency].copy(), normals)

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
