import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from wavespectra.construct import direction, frequency

from bandmodule.cells.bins import make_bins
from bandmodule.cells.grid import rectangular_grid
from bandmodule.forcing.ice import ice_edge
from bandmodule.io.grids.layout import graticule
from bandmodule.io.waves.idealised import ParametricSea
from tests.io.ice_files import DEGREE


def sea(times=(0,), height=(3,), period=(9,), bearing=(250,), spread=(20,)):
    return ParametricSea(*map(np.array, (times, height, period, bearing, spread, [3.3] * len(times))))


def labelled(sea, time=0):
    bins = sea.default_bins()
    axes = {"freq": bins.frequencies, "dir": bins.directions}
    return xr.DataArray(np.radians(sea.spectrum(time, bins)), axes, name="efth")


def test_the_sea_is_the_jonswap_and_cosine_spread_of_wavespectra():
    efth = labelled(sea())
    expected = frequency.jonswap(efth.freq, fp=1 / 9) * direction.cartwright(efth.dir, dm=250, dspr=20)
    assert_allclose(efth / efth.max(), expected / expected.max(), atol=1e-9)
    assert_allclose([efth.spec.hs(tail=False), efth.spec.dm(), efth.spec.dspr()], [3, 250, 20], rtol=1e-5)


def test_a_changing_sea_turns_the_short_way_through_north():
    efth = labelled(sea((0, 100), (2, 4), (8, 8), (340, 40), (30, 30)), 50)
    assert_allclose([efth.spec.hs(tail=False), efth.spec.dm()], [3, 10], rtol=1e-5)


def test_a_sea_with_no_spread_between_two_bins_keeps_its_height():
    assert_allclose(labelled(sea(bearing=(253,), spread=(0,))).spec.hs(tail=False), 3)


def test_the_callers_convention_and_order_are_kept():
    bins = make_bins([0.1], np.arange(360, -1, -30), "cartesian")
    assert bins.directions[sea(bearing=(180,)).spectrum(0, bins)[0].argmax()] == 90


@pytest.mark.parametrize(("angle", "bearing"), [(0, 90), (90, 0), (37, 53)])
def test_an_edge_across_the_x_axis_of_a_turned_grid(angle, bearing):
    share = ice_edge(rectangular_grid((2, 7), (50, 100), angle), bearing, -100, 200)
    assert_allclose(share, [0, 0, 0, 0.5, 1, 1, 1] * 2, atol=1e-12)


def test_an_edge_on_the_sphere_lies_at_its_distance():
    share = ice_edge(
        graticule(np.array([179.99, 180.01]), np.array([72.0, 71, 70, 69, 68])), 0, 0, 2 * DEGREE
    )
    assert_allclose(share[::2], [1, 0.5, 0, 0, 0], atol=1e-4)
