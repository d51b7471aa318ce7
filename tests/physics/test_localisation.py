"""Nearly opaque bands, against direct solves in supercells that are long enough not to trap waves."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import bandmodule as bm
from bandmodule.info.table_errors import band_shares
from bandmodule.physics.localisation import ONSET, factors_along_line, localisation_factor
from bandmodule.table.builder.check import BandCase


def test_a_band_closes_faster_than_diffusion_says_as_direct_solves_do():
    """Six bands of 256 channels transmit 0.042 ± 0.002 at 240 m, and 0.0041 ± 0.0009 at 960 m.

    Diffusion would make the second 0.011.
    """
    wide = 1 - band_shares(bm.open_table(), BandCase(4.0, 2.0, 50.0, 0.6), 960.0)[0]
    assert wide == pytest.approx(0.0041, abs=2 * 0.0009)


def test_a_transect_of_many_cells_transmits_what_one_opaque_band_does():
    directions = np.arange(5.0, 360.0, 10.0)
    spread = np.maximum(np.cos(np.radians(directions - 270)), 0) ** 2
    sea = xr.DataArray([spread], {"freq": [0.25], "dir": directions})
    band = bm.transform(sea, 0.6, 2.0, 50.0, width=960.0, normal=90.0).transmitted.sum()
    line = bm.transect(sea, 0.6, 2.0, 50.0, width=[60, 500, 400], bearing=90.0, dissipation="none").efth
    assert float(line.isel(distance=-1).sum()) == pytest.approx(float(band), rel=0.05)


@given(st.integers(0, 999))
def test_equal_cells_add_up_to_one_band_and_the_ends_are_left_alone(seed):
    random = np.random.default_rng(seed)
    widths = np.r_[1.0, 10 ** random.uniform(0, 4, 6), 1.0]
    rate, loss, k = np.full((8, 3), 10 ** random.uniform([-2, -8, -1], [-0.5, -3, 0])).T
    factors = factors_along_line(rate, loss, k, widths, ONSET)
    whole = localisation_factor(rate @ widths, k[0] / rate[0], loss[0] / rate[0], ONSET)
    assert factors @ widths == pytest.approx(whole * widths.sum())
    assert factors[0] == factors[-1] == 1


def test_dissipation_ends_the_loops():
    assert localisation_factor(1e4, 2.0, 0.0, ONSET) == 3 and localisation_factor(1e4, 2.0, 0.01, ONSET) == 1
