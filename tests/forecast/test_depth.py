import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import bandmodule as bm
from tests.forecast.sections import BINS, GRID, ICE, SEA, SPECTRA_OUT, TIME
from tests.io.compliance import cf_complaints
from tests.io.containers import write_geotiff
from tests.io.ice_files import graticule, uniform_ice, write

FORCING = "[forcing]\nice = 'ice.nc'\nfloe_diameter = 80\nwidth = 500\nnormal = 270\n"
DEPTHS = np.array([[10.0, 20, 40], [15, 30, 3000]])


def test_each_cell_of_a_run_has_the_physics_of_its_own_depth(run, tmp_path):
    levels = ("depth", [0.0, 5.0], {"standard_name": "depth"})
    uniform_ice(tmp_path / "ice.nc", depth=levels, h=("lat lon", DEPTHS, {"units": "meter"}))
    deep = run(BINS, TIME, FORCING, SEA)
    assert "depth" not in deep
    out = run("[grid]\ndepth = 'grid'\n", BINS, TIME, FORCING, SEA, SPECTRA_OUT).isel(time=-1)
    assert "depth: h of" in run.printed and "10 to 3000 m" in run.printed
    assert_array_equal(out.depth, DEPTHS)
    expected = bm.transform(out.incoming, 0.6, 1.5, 80, width=500, normal=270, depth=out.depth)
    assert_allclose(out.stress_x, expected.stress_x, rtol=1e-6)
    assert abs(out.stress_x[0, 0] / deep.stress_x[-1, 0, 0] - 1) > 0.05
    assert cf_complaints(tmp_path / "out.nc") == []


def test_one_depth_for_a_region(run, tmp_path):
    uniform_ice(tmp_path / "ice.nc")
    out = run("[grid]\ndepth = 25\nlongitude = [0.5, 2]\n", BINS, TIME, FORCING, SEA)
    assert_array_equal(out.depth[0], np.full((2, 2), 25))


@pytest.mark.parametrize(
    ("name", "scale", "attributes", "keys"),
    [
        ("elevation", -1, {"standard_name": "height_above_mean_sea_level"}, ""),
        ("deptho", 1, {}, ""),
        ("sounding", 100, {"units": "cm"}, "depth_variable = 'sounding'\n"),
    ],
)
def test_a_chart_on_another_grid_is_interpolated_and_its_land_left_out(
    run, tmp_path, name, scale, attributes, keys
):
    chart = scale * np.array([10.0, 30, -200, -500]) * np.ones((2, 1))
    write(
        tmp_path / "chart.nc",
        **graticule([-0.5, 0.5, 1.5, 2.1], [69, 72]),
        **{name: ("lat lon", chart, attributes)},
    )
    uniform_ice(tmp_path / "ice.nc", lon=(-0.25, 0, 0.25, 0.5, 1, 2, 9))
    out = run("[grid]\ndepth = 'chart.nc'\n", keys, BINS, TIME, FORCING, SEA)
    assert_allclose(out.depth[0, 0], [15, 20, 25, 30, 30, 30, 12000])
    assert "2 of 14 sea cells lie outside the depth's grid" in run.said


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("depth = -30", "must be above zero"),
        ("depth = true", "must be a number"),
        ("depth = 'grid'", "no depth by its standard name"),
        ("depth = 'absent.nc'", "No such file"),
        ("depth = 30\ndepth_variable = 'h'", "cannot go with a depth in metres"),
    ],
)
def test_a_mistake_in_the_depth_is_named(run, keys, cause):
    assert cause in run(GRID, keys + "\n", BINS, TIME, ICE, SEA)


def test_the_depth_of_met_norway_is_its_sea_floor_and_not_its_levels(run, shared_data):
    forcing = f"[forcing]\nice = '{shared_data / 'ice' / 'metno_Arctic20_1to5Feb_2016.nc'}'\n"
    forcing += "thickness = 1\n"
    out = run("[grid]\ndepth = 'grid'\n", BINS, "[time]\nend = 3600\n", forcing, SEA)
    assert "depth: h of" in run.printed and 3000 < out.depth.max() < 5000


def test_gebcos_elevation(run, tmp_path, shared_data):
    path = shared_data / "ice/gebco_2020_oresund.nc"
    chart = xr.load_dataset(path).elevation[10:13, 120:124]
    uniform_ice(tmp_path / "ice.nc", lon=chart.lon.values, lat=chart.lat.values)
    out = run(f"[grid]\ndepth = '{path}'\n", BINS, TIME, "[forcing]\nice = 'ice.nc'\n", SEA)
    assert chart.max() < 0
    assert_allclose(out.depth[0], -chart)


def test_an_elevation_above_the_ellipsoid_or_in_geotiff(run, tmp_path):
    uniform_ice(tmp_path / "ice.nc")
    described = {"standard_name": "height_above_reference_ellipsoid"}
    write(
        tmp_path / "a.nc",
        **graticule([0, 1, 2], [70, 71]),
        elevation=("lat lon", np.full((2, 3), -20), described),
    )
    write_geotiff(tmp_path / "a.tif", np.full((2, 3), -20, "i2"), [0.0, 1, 2], [71.0, 70])
    for name in ("a.nc", "a.tif"):
        assert_allclose(
            run(f"[grid]\ndepth = '{name}'\n", BINS, TIME, "[forcing]\nice = 'ice.nc'\n", SEA).depth, 20
        )
