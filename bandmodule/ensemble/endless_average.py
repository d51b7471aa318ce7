"""The mean of |S|² over random endless bands.

Each realisation is a supercell a whole number M of half wavelengths long, so it has M open channels,
at sin θ = -1 + 2 (m + u)/M. Over the realisations u, the width and the rounding of the floe counts
each fill their range evenly, however early the ensemble stops.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bandmodule.ensemble.binning import Fluxes
from bandmodule.ensemble.cover import Cover
from bandmodule.ensemble.packing import try_packing
from bandmodule.ensemble.sizes import draw_counts
from bandmodule.errors import InputError
from bandmodule.scattering.endless import Channels, single_scattering, solve_endless
from bandmodule.scattering.types import Index, Real

_STRIDES = np.sqrt([2.0, 3.0])  # of the width and the rounding; irrational, so they never repeat
_WIDENINGS = 12


@dataclass(frozen=True)
class Supercell:
    """The shape of an ensemble's bands, and how they are solved."""

    width: float  # m; the floes' centres lie within it
    channels: int  # the length in half wavelengths
    spread: float = 0.0  # m; the realisations' widths differ from ``width`` by up to this
    single_scattering: bool = False

    def area(self, cover: Cover) -> float:
        """m², of the widest realisation."""
        return (self.width + self.spread) * self.channels * cover.wavelength / 2


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Realisations of an endless band."""

    fluxes: tuple[Fluxes, ...]
    width: float  # m; their mean

    def shares(self) -> tuple[Real, Real]:
        """The means and the standard errors of the three figures of `sea_shares`."""
        return _mean_and_error(self.fluxes, [sea_shares(fluxes) for fluxes in self.fluxes])

    def relative_error(self) -> float:
        """The relative standard error of the reflected share of a cos² sea."""
        mean, error = self.shares()
        return float(error[0] / mean[0]) if mean[0] > 0 else 1.0


def sea_densities(angles: Real) -> Real:
    """Densities [sea, angle to the normal (rad)] of a cos² sea and of a cos⁸ sea that is 40° oblique."""
    seas = np.maximum(np.cos([angles, angles - np.radians(40)]), 0) ** [[2], [8]]
    return seas * (np.cos(angles) > 0)


def sea_shares(fluxes: Fluxes) -> Real:
    """Over the incoming flux: what each sea has reflected, and the oblique one's transmitted sine."""
    shares = np.zeros(3)
    for sines in (fluxes.sines, -fluxes.sines):  # a band's mirror image is as likely as the band
        seas = sea_densities(np.arcsin(sines))
        seas /= seas.sum(axis=1, keepdims=True)
        shares += [*seas @ fluxes.reflection.sum(axis=0), sines @ fluxes.transmission @ seas[1]]
    return shares / 2


def average_bands(
    cover: Cover, cell: Supercell, seed: list[int], fewest: int, most: int, tolerance: float = 0.0
) -> Ensemble:
    """Solve from ``fewest`` to ``most`` bands, stopping once `Ensemble.relative_error` is under tolerance.

    Each band depends only on ``seed`` and on its own number.
    """
    shifts = np.random.default_rng(seed).random(3)
    length = cell.channels * cover.wavelength / 2
    fluxes, widths, shares = [], [], []
    for number in range(most):
        across, rounding = (shifts[1:] + number * _STRIDES) % 1
        widths.append(cell.width + cell.spread * (2 * across - 1))
        x, y, kinds = place_floes(
            cover, widths[-1], length, rounding, np.random.default_rng([*seed, number + 1])
        )
        # Mirror images supply u above a half. At zero a channel would graze the band.
        u = max((shifts[0] + _halving(number)) % 1 / 2, 1e-4)
        wave = cover.wavenumber, length, (u - cell.channels / 2) % 1
        if cell.single_scattering:
            fluxes.append(_saturated(_fluxes(single_scattering(x, y, kinds, cover.coefficients, *wave))))
        else:
            solved = solve_endless(x, y, kinds, cover.radii, cover.leading, *wave, single_precision=True)
            fluxes.append(_fluxes(solved))
        shares.append(sea_shares(fluxes[-1]))
        if number + 1 >= fewest:
            mean, error = _mean_and_error(fluxes, shares)
            if error[0] < tolerance * mean[0]:
                break
    return Ensemble(tuple(fluxes), float(np.mean(widths)))


def place_floes(
    cover: Cover, width: float, length: float, rounding: float, rng: np.random.Generator
) -> tuple[Real, Real, Index]:
    """x, y and class of the floes of one supercell; one too narrow to pack is cut from a wider one."""
    packed = max(width, 2.5 * cover.radii[-1])
    for _ in range(_WIDENINGS):
        counts = draw_counts(cover.densities * packed * length, rounding)
        kinds = np.repeat(np.arange(len(counts)), counts)
        centres = try_packing(cover.radii[kinds], packed, length, rng)
        if centres is not None:
            inside = centres[0] < width
            return centres[0][inside], centres[1][inside], kinds[inside]
        packed *= 1.3
    raise InputError(
        f"floes up to {2 * cover.radii[-1]:g} m across cannot be packed to concentration "
        f"{cover.concentration:.3g}"
    )


def _mean_and_error(fluxes: Sequence[Fluxes], values: Sequence[Real]) -> tuple[Real, Real]:
    """The variance is that between neighbours in u: what changes smoothly with u is not noise."""
    ordered = np.array(values)[np.argsort([each.sines[0] for each in fluxes])]
    variance = np.mean(np.diff(ordered, axis=0) ** 2, axis=0) / 2
    return ordered.mean(axis=0), np.sqrt(variance / len(ordered))


def _halving(number: int) -> float:
    """0, 1/2, 1/4, 3/4, 1/8, ...: the binary digits of ``number`` mirrored about the point."""
    return int(f"{number:b}"[::-1], 2) / 2 ** number.bit_length()


def _fluxes(channels: Channels) -> Fluxes:
    reflection, transmission = (
        (np.abs(amplitudes) ** 2).mean(axis=0) for amplitudes in (channels.reflection, channels.transmission)
    )
    return Fluxes(channels.sines, (reflection + reflection.T) / 2, (transmission + transmission.T) / 2)


def _saturated(born: Fluxes) -> Fluxes:
    """Single scattering made to conserve flux: a share p, unbounded at grazing, becomes p/(1 + p)."""
    transmission = born.transmission - np.diag(np.diag(born.transmission))
    lost = (born.reflection + transmission).sum(axis=0)
    damping = 1 / (1 + np.maximum.outer(lost, lost))
    reflection, transmission = born.reflection * damping, transmission * damping
    np.fill_diagonal(transmission, 1 - (reflection + transmission).sum(axis=0))
    return Fluxes(born.sines, reflection, transmission)
