"""Direct solves of endless random bands. This is the table builder's machinery, which is not public."""

import numpy as np

from bandmodule.ensemble.cover import make_cover
from bandmodule.ensemble.endless_average import average_bands
from bandmodule.ensemble.ranks import share
from bandmodule.ensemble.supercells import full_supercell
from bandmodule.material import Material


def transmitted(periods, sizes, thickness, concentration, width, realisations):
    """The share of a random-phase cos² sea's flux that crosses the band, and its standard error."""

    def solve(period):
        cover = make_cover(period, thickness, max(sizes.diameters), concentration, sizes, 200.0, Material())
        cell = full_supercell(cover, width)
        mean, error = average_bands(cover, cell, [0], realisations, realisations).shares()
        return 1 - mean[0], error[0]

    return np.transpose(share(list(periods), solve))
