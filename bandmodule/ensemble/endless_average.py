"""The mean of |S|² over random endless bands.

Each realisation is a supercell a whole number M of half wavelengths long, so it has M open channels,
at sin θ = -1 + 2 (m + u)/M. Over the realisations u, the width and the rounding of the floe counts
each fill their range evenly, however early the ensemble stops.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bandmodule.ensemble.arrays import pack_classes
from bandmodule.ensemble.binning import ChannelFluxes, diffuse_part
from bandmodule.ensemble.packing import try_packing
from bandmodule.ensemble.population import Population
from bandmodule.ensemble.sizes import round_counts
from bandmodule.errors import InputError
from bandmodule.scattering.endless import Channels, single_scattering, solve_endless
from bandmodule.scattering.lattice import Lattice
from bandmodule.scattering.multipoles import make_multipoles
from bandmodule.scattering.sweep import Sweep
from bandmodule.scattering.types import Index, Real

# From one realisation to the next, the width and the rounding advance by these shares of their range. They
# are irrational, so the values never repeat and fill the range evenly (Weyl 1916).
_INCREMENTS = np.sqrt([2.0, 3.0])
_MAX_WIDENINGS = 12  # of a supercell whose floes jam, by 30% each time
OPAQUE = 0.01  # a band that transmits a smaller share counts as opaque
_LENIENCE = (
    3  # the relative error allowed in a direct solve's transmitted share, over that in the reflected one
)


@dataclass(frozen=True)
class Supercell:
    """The shape of an ensemble's bands, and how they are solved."""

    width: float  # m; the floes' centres lie within it
    channels: int  # the length in half wavelengths
    spread: float = 0.0  # m; the realisations' widths differ from ``width`` by up to this
    single_scattering: bool = False
    wide: bool = False  # packed and solved in a time that is linear in the width
    cut_from: float = 0.0  # m; a narrower band is cut out of a packing of this width

    def area(self, population: Population) -> float:
        """The area of the widest realisation.

        Parameters
        ----------
        population : Population
            It gives the wavelength.

        Returns
        -------
        float
            m².
        """
        return (self.width + self.spread) * self.channels * population.wavelength / 2


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Realisations of an endless band."""

    fluxes: tuple[ChannelFluxes, ...]
    widths: Real  # m

    def shares(self) -> tuple[Real, Real]:
        """The means and the standard errors of the three figures of `sea_shares`."""
        return mean_and_error(self.fluxes, [sea_shares(fluxes) for fluxes in self.fluxes])

    def relative_error(self) -> float:
        """The relative standard error of the reflected share of a cos² sea."""
        mean, error = self.shares()
        return float(error[0] / mean[0]) if mean[0] > 0 else 1.0


def sea_densities(angles: Real) -> Real:
    """The two directional spectra by which bands are compared: cos² θ, and cos⁸(θ - 40°).

    Parameters
    ----------
    angles : numpy.ndarray
        To the band's normal, rad.

    Returns
    -------
    numpy.ndarray
        Energy density [sea, angle], with a peak of one, and zero for waves that travel away from the band.
    """
    seas = np.maximum(np.cos([angles, angles - np.radians(40)]), 0) ** [[2], [8]]
    return seas * (np.cos(angles) > 0)


def sea_shares(fluxes: ChannelFluxes) -> Real:
    """What one band does to the two seas of `sea_densities`.

    Parameters
    ----------
    fluxes : ChannelFluxes

    Returns
    -------
    numpy.ndarray
        Three figures, each over the incoming flux: the reflected flux of either sea, and the oblique sea's
        transmitted flux weighted by sin θ.
    """
    shares = np.zeros(3)
    for sines in (fluxes.sines, -fluxes.sines):  # a band's mirror image is as likely as the band
        seas = sea_densities(np.arcsin(sines))
        seas /= seas.sum(axis=1, keepdims=True)
        shares += [*seas @ fluxes.reflection.sum(axis=0), sines @ fluxes.transmission @ seas[1]]
    return shares / 2


def average_bands(
    population: Population, cell: Supercell, seed: list[int], fewest: int, most: int, tolerance: float = 0.0
) -> Ensemble:
    """Solve random bands until their mean is known well enough.

    Parameters
    ----------
    population : Population
    cell : Supercell
    seed : list of int
        Each band depends only on this and on its own number.
    fewest, most : int
        Bounds on the number of bands.
    tolerance : float
        The `Ensemble.relative_error` at which to stop; in single scattering, that of the diffuse part.
        The transmitted share of a band that is cut or wide must also be known to three times this.

    Returns
    -------
    Ensemble
    """
    shifts = np.random.default_rng(seed).random(3)
    length = cell.channels * population.wavelength / 2
    fluxes, widths, shares = [], [], []
    for number in range(most):
        across, rounding = (shifts[1:] + number * _INCREMENTS) % 1
        widths.append(cell.width + cell.spread * (2 * across - 1))
        rng = np.random.default_rng([*seed, number + 1])
        if cell.wide:
            x, y, kinds = pack_classes(population.radii, population.densities, widths[-1], length, rng)
        else:
            x, y, kinds = place_floes(population, widths[-1], length, rounding, rng, cell.cut_from)
        # Mirror images supply u above a half. At zero a channel would graze the band.
        u = max((shifts[0] + van_der_corput(number)) % 1 / 2, 1e-4)
        wave = population.wavenumber, length, (u - cell.channels / 2) % 1
        if cell.single_scattering:
            born = channel_fluxes(single_scattering(x, y, kinds, population.coefficients, *wave))
            fluxes.append(_conserving(born, population, widths[-1]))
            # The mirror is known without noise here, so it must not end the ensemble early.
            monitored = replace(fluxes[-1], reflection=diffuse_part(fluxes[-1].reflection, born.sines))
        else:
            monitored = channel_fluxes(_solve(population, x, y, kinds, Lattice(*wave), cell.wide))
            fluxes.append(monitored)
        shares.append(sea_shares(monitored))
        if number + 1 >= fewest:
            mean, error = mean_and_error(fluxes, shares)
            smaller = (
                min(mean[0], _LENIENCE * max(1 - mean[0], OPAQUE)) if cell.wide or cell.cut_from else mean[0]
            )
            if error[0] < tolerance * smaller:
                break
    return Ensemble(tuple(fluxes), np.array(widths))


def _solve(population: Population, x: Real, y: Real, kinds: Index, lattice: Lattice, wide: bool) -> Channels:
    radii, kept = population.radii, population.truncated_coefficients
    if wide:
        multipoles = make_multipoles(lattice.k, x, y, kinds, kept)
        return Sweep(multipoles, lattice.off_anomaly(), 2 * radii[-1], single_precision=True).channels
    wave = lattice.k, lattice.length, lattice.offset
    return solve_endless(x, y, kinds, radii, kept, *wave, single_precision=True)


def place_floes(
    population: Population,
    width: float,
    length: float,
    rounding: float,
    rng: np.random.Generator,
    cut_from: float = 0.0,
) -> tuple[Real, Real, Index]:
    """Place the floes of one supercell at random. A cell too narrow to pack is cut from a wider one.

    Parameters
    ----------
    population : Population
    width, length : float
        Of the cell, across and along the band, m.
    rounding : float
        The ``phase`` of `round_counts`.
    rng : numpy.random.Generator
    cut_from : float
        The least width that is packed, m.

    Returns
    -------
    x, y, kinds : numpy.ndarray
        Each floe's centre (m) and class.
    """
    packed = max(width, cut_from, 2.5 * population.radii[-1])
    for _ in range(_MAX_WIDENINGS):
        counts = round_counts(population.densities * packed * length, rounding)
        kinds = np.repeat(np.arange(len(counts)), counts)
        centres = try_packing(population.radii[kinds], packed, length, rng)
        if centres is not None:
            inside = centres[0] < width
            return centres[0][inside], centres[1][inside], kinds[inside]
        packed *= 1.3
    raise InputError(
        f"floes up to {2 * population.radii[-1]:g} m across cannot be packed to concentration "
        f"{population.concentration:.3g}"
    )


def mean_and_error(fluxes: Sequence[ChannelFluxes], values: Sequence[Real]) -> tuple[Real, Real]:
    """Average figures over realisations.

    The variance is that between neighbours in the Bloch offset u: what changes smoothly with u is not noise.

    Parameters
    ----------
    fluxes : sequence of ChannelFluxes
    values : sequence of numpy.ndarray
        The figures of each.

    Returns
    -------
    mean, standard_error : numpy.ndarray
    """
    ordered = np.array(values)[np.argsort([each.sines[0] for each in fluxes])]
    variance = np.mean(np.diff(ordered, axis=0) ** 2, axis=0) / 2
    return ordered.mean(axis=0), np.sqrt(variance / len(ordered))


def van_der_corput(number: int) -> float:
    """0, 1/2, 1/4, 3/4, 1/8, ...: the binary digits of ``number`` mirrored about the point."""
    return int(f"{number:b}"[::-1], 2) / 2 ** number.bit_length()


def channel_fluxes(channels: Channels) -> ChannelFluxes:
    """The squared moduli of a scattering matrix, averaged over both sides and made symmetric."""
    reflection, transmission = (
        (np.abs(amplitudes) ** 2).mean(axis=0) for amplitudes in (channels.reflection, channels.transmission)
    )
    return ChannelFluxes(channels.sines, (reflection + reflection.T) / 2, (transmission + transmission.T) / 2)


def _conserving(born: ChannelFluxes, population: Population, width: float) -> ChannelFluxes:
    """Single scattering made to conserve flux, and to hold near grazing.

    The mirror reflection is replaced by that of the mean field. Of the flux that the mirror leaves, a
    scattered share p, which is unbounded at grazing, becomes p/(1 + p).
    """
    mirrored = population.mean_field(np.sqrt(1 - born.sines**2)).band_reflectivity(width)
    reflection = diffuse_part(born.reflection, born.sines)
    transmission = born.transmission - np.diag(np.diag(born.transmission))
    kept = (1 - mirrored) / (1 + (reflection + transmission).sum(axis=0))
    damping = np.minimum.outer(kept, kept)
    reflection, transmission = reflection * damping + np.diag(mirrored), transmission * damping
    np.fill_diagonal(transmission, np.maximum(1 - (reflection + transmission).sum(axis=0), 0))
    return ChannelFluxes(born.sines, reflection, transmission)
