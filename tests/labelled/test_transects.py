import numpy as np
import pytest
import wavespectra
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule import BandmoduleWarning, InputError
from bandmodule.fields import Flag
from bandmodule.labelled.cellwise import transform
from bandmodule.labelled.transects import transect
from tests.labelled.seas import swell

SEA = swell(270).where(lambda efth: efth.dir > 180, 0.0)


def test_one_cell_is_a_band():
    out = transect(SEA, 0.6, 1.5, 100, width=500, bearing=90)
    band = transform(SEA, 0.6, 1.5, 100, width=500, normal=90)
    weights = np.abs(np.sin(np.radians(SEA.dir)))
    # The two resolve grazing waves differently, so compare the flux and not each bin.
    for distance, expected in ((0, SEA + band.reflected), (500, band.transmitted)):
        error = ((out.efth.sel(distance=distance) - expected) * weights).sum("dir") / (SEA * weights).sum(
            "dir"
        )
        assert np.abs(error).max() < 0.01
    assert_allclose(out.significant_height, wavespectra.SpecArray(out.efth).hs(tail=False))


def test_a_line_of_labelled_cells_under_several_seas():
    cover = xr.DataArray([0, 30, 60], {"x": [1, 2, 3]}, attrs={"units": "%"})
    seas = (SEA * xr.DataArray([1, 4], dims="time")).astype(np.float32)
    out = transect(seas, cover, [1, 1, 2], 100, width=[100, 200, 300])
    assert (out.efth.dims, out.efth.dtype) == (("distance", *seas.dims), np.float32)
    assert_array_equal(out.distance, [0, 100, 300, 600])
    assert_array_equal(out.flags.x, [1, 2, 3])
    plain = transect(SEA, [0, 0.3, 0.6], [1, 1, 2], 100, width=[100, 200, 300], bearing=90)
    assert_allclose(out.significant_height.isel(time=1), 2 * plain.significant_height, rtol=1e-5)


@pytest.mark.parametrize("along", ["distance", "cell"])
def test_ice_labelled_by_distance_keeps_a_flag_for_each_cell(along):
    thickness = xr.DataArray([1.0, 20.0], {"distance": (along, [50, 150])}, along)
    with pytest.warns(BandmoduleWarning, match="outside the table"):
        out = transect(SEA, 0.5, thickness, 100, width=100)
    assert_array_equal(out.distance, [0, 100, 200])
    assert (out.flags.dims, out.flags.values.tolist()) == (("cell",), [0, Flag.CLAMPED])


def test_a_bearing_is_named_as_one():
    with pytest.raises(InputError, match="bearing must be finite"):
        transect(SEA, 0.5, 1, width=100, bearing=np.inf)


@pytest.mark.parametrize(
    ("cover", "cause"),
    [
        ([0.5] * 3, "2 values along"),
        (xr.DataArray(np.full((2, 2), 0.5)), "only one dimension"),
        (np.ma.masked_array([0.5, 0.5], [False, True]), "cell 1 .* is missing"),
        ([0.5, [0.5]], "concentration must be"),
    ],
)
def test_mistakes_are_named(cover, cause):
    with pytest.raises(InputError, match=cause):
        transect(SEA, cover, [1, 2], width=100)
