"""One node of a table: the mean kernels of its ensemble."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.ensemble.binning import bin_fluxes
from bandmodule.ensemble.endless_average import average_bands
from bandmodule.ensemble.population import make_population
from bandmodule.ensemble.supercells import choose_supercell
from bandmodule.table.builder.config import TableConfig
from bandmodule.table.builder.mirror import measured_mirror
from bandmodule.table.table import METHODS


class FittedMedium(NamedTuple):
    """What an older table's file holds of a node's medium."""

    rates: NDArray[np.float64]  # per unit concentration
    odds: NDArray[np.float64]  # per concentration squared
    misfit: float


@dataclass(frozen=True, eq=False)
class Node:
    """The ensemble mean of endless bands at one period, thickness, floe diameter and concentration.

    Angles to the normal lie in n equal bins from -90° to 90°, each wave binned by the sine of its own
    travel, so that the mirror reflection and the unscattered wave are on the diagonals. A kernel
    [out, in] is the share of the flux in bin ``in`` that leaves in bin ``out``: each column of
    ``reflection + transmission`` sums to one.
    """

    reflection: NDArray[np.float64]  # [out, in], the mirror reflection included
    transmission: NDArray[np.float64]  # [out, in], the unscattered wave included
    specular: NDArray[np.float64]  # [in]; the part of reflection's diagonal above the diffuse level
    width: float  # m; the mean over realisations
    realisations: int
    standard_error: float  # relative, of the reflected share of a cos² sea; see `reported_error`
    method: str  # one of METHODS
    mirror: NDArray[np.float64]  # [bin from 0° to 90°]; ``specular`` as ``mirror.py`` weights it
    fitted: FittedMedium | None = None  # in place of ``mirror``, for a node that is taken from an older table


def reported_error(config: TableConfig, realisations: int, measured: float) -> float:
    """The standard error of a node, from the one that its own bands measure.

    An ensemble stops when its error looks small enough, which is often by chance. The factor that allows for
    this is fitted to simulated ensembles of normal deviates, and is right to about a tenth.

    Parameters
    ----------
    config : TableConfig
    realisations : int
    measured : float
        `Node.standard_error`.

    Returns
    -------
    float
    """
    if realisations == config.max_realisations:
        return measured
    return measured * (1 + 1.8 / config.min_realisations * min(measured / config.tolerance, 1) ** 2)


def solve_node(
    config: TableConfig,
    period: float,
    thickness: float,
    floe_diameter: float,
    concentration: float,
    surge: bool = False,
) -> Node:
    """The mean kernels of random bands; the result depends on the arguments alone.

    Parameters
    ----------
    config : TableConfig
    period, thickness, floe_diameter, concentration : float
        The node's place, in s, m, m and as a fraction.
    surge : bool
        Whether the floes are free to surge.

    Returns
    -------
    Node
    """
    point = period, thickness, floe_diameter, concentration
    population = make_population(*point, config.sizes, config.depth, config.material, surge)
    solved, cell = choose_supercell(population, config.max_unknowns)
    # Nodes have separate random streams, so interpolating between them averages their noise.
    seed = [config.seed, *np.array(point, dtype=float).view(np.uint64).tolist()]
    ensemble = average_bands(
        solved, cell, seed, config.min_realisations, config.max_realisations, config.tolerance
    )
    kernels = bin_fluxes(ensemble.fluxes, config.angle_bins)
    return Node(
        reflection=kernels.reflection,
        transmission=kernels.transmission,
        specular=kernels.specular,
        # Where the largest floes were left out, the band stands for one of as many transport lengths.
        width=ensemble.widths.mean() * solved.transport_rate() / population.transport_rate(),
        realisations=len(ensemble.fluxes),
        standard_error=ensemble.relative_error(),
        method=METHODS[cell.single_scattering],
        mirror=measured_mirror(solved, ensemble, config.angle_bins // 2),
    )
