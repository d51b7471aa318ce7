from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import bandmodule as bm
from bandmodule.cli.main import main
from bandmodule.fields import Flag

TABLES = Path(__file__).parents[1] / "table"
ANGLES = np.arange(-85.0, 90, 10)
COSINES = np.cos(np.radians(ANGLES))


@pytest.mark.parametrize(
    "options",
    [
        {"floe_diameter": 60.0},
        {"preset": "forecast", "depth": 20.0},
        {"floe_sizes": bm.FloeSizes([20, 40, 90], [0.3, 0.7]), "surge": True},
    ],
)
def test_they_are_what_transform_applies_to_any_sea(options):
    density = np.random.default_rng(1).random(18)
    sea = xr.DataArray(
        [np.append(density, 0 * density)], {"freq": [1 / 6.5], "dir": np.r_[ANGLES, 180 - ANGLES]}
    )
    band = bm.transform(sea, 0.6, 1.5, width=300.0, normal=90.0, convention="cartesian", **options)
    k = bm.kernels(6.5, 0.6, 1.5, width=300.0, **options)
    assert k.reflection.dims == ("angle_out", "angle_in")
    assert_allclose(
        k.transmission.values @ (density * COSINES), band.transmitted[0, :18] * COSINES, rtol=1e-9
    )
    assert_allclose(k.reflection.values @ (density * COSINES), band.reflected[0, 18:] * COSINES, rtol=1e-9)
    assert float(k.reflected) == pytest.approx(k.reflection.values.sum(axis=0) @ COSINES**3 / sum(COSINES**3))


@settings(max_examples=10)
@given(st.floats(2.5, 20), st.floats(0.01, 1), st.floats(0.05, 8), st.floats(2, 2000), st.floats(1, 1e5))
def test_they_conserve_flux_are_reciprocal_and_have_one_error(period, cover, thickness, diameter, width):
    k = bm.kernels(period, cover, thickness, diameter, width=width)
    assert_allclose((k.reflection + k.transmission).sum("angle_out"), 1, rtol=1e-9)
    for kernel in (k.reflection.values * COSINES, k.transmission.values * COSINES):
        assert_allclose(kernel, kernel.T, atol=1e-9)
    assert (
        float(k.reflected_error) == pytest.approx(float(k.transmitted_error), rel=1e-4)
        and k.reflected_error > 0
    )


def test_every_argument_may_be_an_array():
    period = xr.DataArray([9.0, 5.0, 6.0, 7.0, 8.0, 5.0], {"site": list("abcdef")})
    thickness = xr.DataArray([100.0, 150, 80, 90, 200, 120], period.coords, attrs={"units": "cm"})[::-1]
    width = xr.DataArray([0.1, 2.0], {"size": [1, 2]}, attrs={"units": "km"})
    k = bm.kernels(period, 0.5, thickness, 70.0, width=width)
    assert k.reflection.dims == ("site", "size", "angle_out", "angle_in")
    for site, one in (("a", (9.0, 0.5, 1.0)), ("f", (5.0, 0.5, 1.2))):
        alone = bm.kernels(*one, 70.0, width=2000.0)
        xr.testing.assert_allclose(k.sel(site=site, size=2).drop_vars(["site", "size"]), alone)


def test_periods_may_be_a_list_or_come_from_a_spectrum():
    freq = xr.DataArray([0.1, 0.2], {"freq": ("freq", [0.1, 0.2], {"units": "Hz"})}).freq
    by_frequency, listed = (bm.kernels(each, 0.5, 1.0, width=200.0) for each in (1 / freq, [10, 5]))
    assert by_frequency.reflected.dims == ("freq",) and listed.period.values.tolist() == [10, 5]
    assert_array_equal(by_frequency.reflection, listed.reflection)


def test_open_water_passes_everything_and_missing_ice_gives_nan():
    cover, period = (xr.DataArray(each, dims="x") for each in ([0, np.nan, 0.5, 0.5], [7, 7, np.nan, 7]))
    k = bm.kernels(period, cover, 1.0, width=xr.DataArray([99, 99, 99, np.nan], dims="x"))
    assert_array_equal(k.transmission[0], np.eye(18))
    assert k.flags.values.tolist() == [0, 1, 1, 1] and k.reflected_error[0] == 0
    assert k.drop_vars("flags").isel(x=slice(1, None)).to_dataarray().isnull().all()


def test_beyond_the_table_they_are_flagged_and_their_errors_grow():
    with pytest.warns(bm.BandmoduleWarning, match="outside the table"):
        k = bm.kernels([8.0, 2.0], 0.3, 1.5, 35.0, width=100.0, table=TABLES / "table_version_1.nc")
    assert k.flags.values.tolist() == [0, Flag.CLAMPED]
    inside, outside = k.reflected_error / (k.reflected * k.transmitted)
    assert outside > 3 * inside


@pytest.mark.parametrize(
    ("period", "options", "cause"),
    [
        (0, {}, "period must be from"),
        ("7", {}, "period must be a number"),
        (7, {"dissipation": "kohout2014"}, "depends on the waves"),
        ([6, 7], {"depth": xr.DataArray([9, 9, 9], dims="period")}, "but period has 2"),
        (7, {"depth": xr.DataArray([9, 9], dims="angle_in")}, "name of a result"),
    ],
)
def test_bad_arguments_are_named(period, options, cause):
    with pytest.raises(bm.InputError, match=cause):
        bm.kernels(period, 0.5, 1.0, width=100.0, **options)


def test_saved_kernels_are_drawn(tmp_path):
    bm.kernels([5, 7], 0.5, xr.DataArray([1.0, 2.0], dims="x"), width=300.0).to_netcdf(tmp_path / "k.nc")
    assert main(["plot", str(tmp_path / "k.nc"), "-o", str(tmp_path / "k.svg")]) == 0
    assert "two standard errors" in (tmp_path / "k.svg").read_text()
