import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule import BandmoduleWarning, InputError
from bandmodule.fields import Flag
from bandmodule.labelled.propagation import propagate
from tests.labelled.seas import swell

X, Y = 400.0 * np.arange(6), 500.0 * np.arange(4)
COVER = xr.DataArray(np.outer(np.ones(4), X > 500) * 0.4, {"y": Y, "x": X})
ICE = {"thickness": 1.0, "floe_diameter": 80.0}


def test_waves_enter_the_ice_and_the_budget_closes():
    out = propagate(swell(270), COVER, **ICE, duration=900, dissipation="meylan2014")
    assert out.outgoing.dims == ("y", "x", "freq", "dir")
    assert_array_equal(out.outgoing[2, 0], swell(270))
    assert 0 < out.significant_height[1, 4] < out.significant_height[1, 2]
    assert (out.stress_x[:, 2] > 0).all()
    assert_allclose(out.energy_in - out.energy_out - out.energy_dissipated, out.energy_stored, rtol=1e-9)
    in_ice = (out.significant_height**2 / 16).where(COVER > 0).sum() * 400 * 500 * 1025 * 9.81
    assert_allclose(out.energy_stored, in_ice, rtol=1e-6)


def test_the_grid_may_be_described_in_any_way():
    def height(cover):
        return propagate(swell(), cover, **ICE, duration=300).significant_height

    plain = height(COVER)
    in_km = COVER.assign_coords(x=("x", X / 1e3, {"units": "km"}), y=("y", Y / 1e3, {"units": "km"}))
    assert_allclose(height(in_km[::-1].T).transpose("y", "x")[::-1], plain, rtol=1e-9)
    geographic = xr.DataArray(COVER.values, {"lat": np.degrees(Y / 6371e3), "lon": np.degrees(X / 6371e3)})
    assert_allclose(height(geographic), plain, rtol=1e-4)


def test_other_labels_of_the_inputs_change_nothing():
    def height(efth, cover):
        return propagate(efth, cover, **ICE, duration=300).significant_height.values

    east, north = np.meshgrid(X / 6371e3, Y / 6371e3)
    turned = {"lon": (COVER.dims, np.degrees(-north)), "lat": (COVER.dims, np.degrees(east))}  # x runs north
    cover = COVER.assign_coords(turned)
    plain = height(swell(), cover)
    assert not np.allclose(plain, height(swell(), COVER), rtol=0.01)
    assert_array_equal(height(swell().assign_coords(lon=5.0, lat=70.0), cover), plain)
    assert_array_equal(height(swell().assign_coords(longitude=5.0, latitude=70.0), cover), plain)
    assert_array_equal(height(swell(), cover.expand_dims(time=[np.datetime64("2020-01-01", "ns")])), plain)
    assert_array_equal(height(swell(), cover.assign_coords(thickness=3.0)), plain)
    noted = cover.x.assign_attrs(note=None, checked=True)
    assert_array_equal(height(swell(), cover.assign_coords(x=noted)), plain)


@pytest.mark.parametrize("value", [0, b""], ids=["number", "letter"])
def test_a_grid_mapping_turns_the_axes_and_is_missed_when_absent(value):
    projection = {
        "grid_mapping_name": "polar_stereographic",
        "latitude_of_projection_origin": 90.0,
        "straight_vertical_longitude_from_pole": 0.0,
        "standard_parallel": 80.0,
    }
    # Beyond the pole x points west, so that a sea from the east pushes along it.
    cover = COVER.assign_coords(x=("x", X, {"units": "m"}), y=("y", Y + 1e6, {"units": "m"}))
    cover.attrs["grid_mapping"] = "crs"
    out = propagate(swell(90), cover.assign_coords(crs=((), value, projection)), **ICE, duration=60)
    assert out.stress_x.sum() > 0
    with pytest.warns(BandmoduleWarning, match="decode_coords"):
        assert propagate(swell(90), cover, **ICE, duration=60).stress_x.sum() < 0


def test_each_record_holds_until_the_next_and_land_is_calm():
    times = np.datetime64("2020-01-01", "ns") + np.array([0, 10, 20]) * np.timedelta64(1, "m")
    land = (COVER.x > 1900) & (COVER.y < 100)
    out = propagate(swell() * xr.DataArray([1.0, 0, 9], {"time": times}), COVER, **ICE, land=land)
    assert_array_equal(out.time, times[1:])
    assert_allclose(
        out.outgoing.isel(time=0), propagate(swell(), COVER, **ICE, land=land, duration=600).outgoing
    )
    assert out.energy_in[1] == out.energy_in[0] and out.energy_stored[1] < out.energy_stored[0]
    assert_array_equal(out.flags[0] == Flag.LAND, land.T)


@pytest.mark.parametrize(
    ("efth", "cover", "options", "cause"),
    [
        (swell(), 0.5, {"duration": 60}, "grid of two dimensions"),
        (swell(), COVER.drop_vars(["x", "y"]), {"duration": 60}, "grid of two dimensions"),
        (swell(member=2), COVER, {"duration": 60}, "select one 'member'"),
        (swell(), COVER, {}, "duration must be"),
        (swell(time=2), COVER, {"duration": 60}, "leave that out"),
        (swell(time=2), COVER, {}, "dates or time differences"),
    ],
)
def test_mistakes_are_named(efth, cover, options, cause):
    with pytest.raises(InputError, match=cause):
        propagate(efth, cover, **ICE, **options)
