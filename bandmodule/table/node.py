"""One node of a table: the mean kernels of its ensemble, and the far fields of its floes."""

import numpy as np

from bandmodule.ensemble.binning import bin_fluxes
from bandmodule.ensemble.cover import make_cover
from bandmodule.ensemble.endless_average import average_bands
from bandmodule.ensemble.supercells import choose_supercell
from bandmodule.table.config import TableConfig
from bandmodule.table.table import METHODS, Node


def solve_node(
    config: TableConfig, period: float, thickness: float, floe_diameter: float, concentration: float
) -> Node:
    """The mean kernels of random bands; the result depends on the arguments alone."""
    point = period, thickness, floe_diameter, concentration
    cover = make_cover(*point, config.sizes, config.depth, config.material)
    solved, cell = choose_supercell(cover, config.max_unknowns)
    # Nodes have separate random streams, so interpolating between them averages their noise.
    seed = [config.seed, *np.array(point, dtype=float).view(np.uint64).tolist()]
    ensemble = average_bands(
        solved, cell, seed, config.min_realisations, config.max_realisations, config.tolerance
    )
    kernels = bin_fluxes(ensemble.fluxes, config.angle_bins)
    fields = cover.far_fields(np.linspace(0, np.pi, 4 * config.angle_bins + 1))
    full_cover = cover.densities / concentration
    return Node(
        reflection=kernels.reflection,
        transmission=kernels.transmission,
        specular=kernels.specular,
        # Where the largest floes were left out, the band stands for one of as many transport lengths.
        width=ensemble.width * solved.transport_rate() / cover.transport_rate(),
        realisations=len(ensemble.fluxes),
        standard_error=ensemble.relative_error(),
        method=METHODS[cell.single_scattering],
        wavenumber=cover.wavenumber,
        amplitude=full_cover @ fields,
        intensity=full_cover @ np.abs(fields) ** 2,
    )
