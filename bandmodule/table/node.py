"""One node of a table: its ensemble, and what that will cost."""

from typing import TYPE_CHECKING

import numpy as np

from bandmodule.ensemble.binning import bin_fluxes
from bandmodule.ensemble.cover import make_cover
from bandmodule.ensemble.endless_average import average_bands
from bandmodule.ensemble.supercells import choose_supercell
from bandmodule.table.table import METHODS, Node
from bandmodule.waves import wavenumber

if TYPE_CHECKING:
    from bandmodule.table.config import TableConfig


def solve_node(
    config: "TableConfig", period: float, thickness: float, floe_diameter: float, concentration: float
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


def node_cost(
    config: "TableConfig", period: float, thickness: float, floe_diameter: float, concentration: float
) -> tuple[float, float]:
    """Seconds on one core and bytes, roughly, without solving."""
    k = float(wavenumber(period, config.depth))
    diameters, shares = config.sizes.classes(floe_diameter)
    ka = k * diameters / 2
    density = concentration * shares / (np.pi * diameters**2 / 4) @ (2 * ka + 2 * ka ** (1 / 3) + 2)
    area = 7 * diameters[-1] * max(10 * np.pi / k, 4 * diameters[-1])
    unknowns = min(max(area * density, 400), config.max_unknowns)
    return config.min_realisations * (0.005 + 7e-11 * unknowns**3), 3e8 + 16 * unknowns**2
