"""A band's mirror reflection near grazing, which neither the bins nor the realisations resolve.

Weak ice mirrors a share that grows as 1/cos⁴θ, and nearly all of the flux that it mirrors arrives within a
degree or two of grazing. Two things follow.

- The realisations seldom have a channel there. So the mirror of the mean field is integrated exactly, and
  only the difference from it is taken from the realisations. That is a control variate, and adds no bias.
- The plain mean over a bin suits only a sea that is as strong at grazing as in the rest of the bin. A sea
  that arrives from open water falls to nothing there, so the table's means are weighted by cos²θ. This is
  our own choice.
"""

import numpy as np
from numpy.typing import NDArray

from bandmodule.ensemble.binning import diffuse_part
from bandmodule.ensemble.endless_average import Ensemble, sea_densities
from bandmodule.ensemble.population import Population

Array = NDArray[np.float64]

_POINTS_PER_BIN = 24
_GRAZING_POINTS = 200  # in the last bin, spaced geometrically
_LEAST_COSINE = 1e-5  # closer to grazing, the flux is under 1e-10 of the whole


def quadrature(bins: int) -> tuple[Array, Array]:
    """A midpoint rule over the angles from 0° to 90°, which is finest near grazing.

    Parameters
    ----------
    bins : int
        The number of equal bins in that range.

    Returns
    -------
    cosines : numpy.ndarray
        Of the rule's angles.
    weights : numpy.ndarray
        [bin, angle]; they integrate over the flux, cos θ dθ, of each bin.
    """
    step = np.pi / 2 / bins
    from_grazing = np.append(
        np.linspace(np.pi / 2, step, (bins - 1) * _POINTS_PER_BIN + 1)[:-1],
        np.geomspace(step, _LEAST_COSINE, _GRAZING_POINTS + 1),
    )
    middles = (from_grazing[1:] + from_grazing[:-1]) / 2
    in_bin = (np.pi / 2 - middles) // step == np.arange(bins)[:, None]
    return np.sin(middles), in_bin * np.diff(np.cos(from_grazing))


def weighted_means(values: Array, cosines: Array, weights: Array) -> Array:
    """The mean of a reflectivity over each bin, for a sea whose density goes as cos²θ.

    Parameters
    ----------
    values : numpy.ndarray
        The reflectivity at the angles of `quadrature`.
    cosines, weights : numpy.ndarray
        As that gives them.

    Returns
    -------
    numpy.ndarray
        [bin].
    """
    return weights @ (values * cosines**2) / (weights @ cosines**2)


def measured_mirror(population: Population, ensemble: Ensemble, bins: int) -> Array:
    """The share of the flux that an ensemble mirrors, as `weighted_means`.

    Parameters
    ----------
    population : Population
        The floes that were solved.
    ensemble : Ensemble
    bins : int
        The number of equal bins from 0° to 90°.

    Returns
    -------
    numpy.ndarray
        [bin]. It is measured above the diffuse level, so noise can make a small one negative.
    """
    cosines, weights = quadrature(bins)
    exact = population.mean_field(cosines).band_reflectivity(ensemble.widths[:, None]).mean(axis=0)
    sines = np.abs(np.concatenate([each.sines for each in ensemble.fluxes]))
    widths = np.repeat(ensemble.widths, [each.sines.size for each in ensemble.fluxes])
    mirrored = np.concatenate(
        [np.diag(each.reflection - diffuse_part(each.reflection, each.sines)) for each in ensemble.fluxes]
    )
    excess = mirrored - population.mean_field(np.sqrt(1 - sines**2)).band_reflectivity(widths)
    # The channels are evenly spread in the sine, so each stands for an equal share of the flux.
    index = (np.arcsin(sines) / (np.pi / 2) * bins).astype(np.int64)
    sums = np.bincount(index, excess * (1 - sines**2), bins) / sines.size
    return weighted_means(exact, cosines, weights) + sums / (weights @ cosines**2)


def unsampled_reflection(population: Population, ensemble: Ensemble) -> Array:
    """What each realisation misses of the mean field's mirror, by having only a few channels.

    It is scaled by the share that the bands transmit. An opaque band reflects at every angle, so there the
    correction, whose mean is zero, would only add noise.

    Parameters
    ----------
    population : Population
    ensemble : Ensemble

    Returns
    -------
    numpy.ndarray
        [realisation, sea], to be added to the reflected shares of the two seas of ``sea_densities``.
    """

    def reflected(cosines: Array, weights: Array | float, width: float) -> Array:
        angles = np.arccos(cosines)
        seas = (sea_densities(angles) + sea_densities(-angles)) * weights
        return seas @ population.mean_field(cosines).band_reflectivity(width) / seas.sum(axis=1)

    cosines, weights = quadrature(9)
    return (1 - ensemble.shares()[0][0]) * np.array(
        [
            reflected(cosines, weights.sum(axis=0), width) - reflected(np.sqrt(1 - each.sines**2), 1.0, width)
            for each, width in zip(ensemble.fluxes, ensemble.widths, strict=True)
        ]
    )
