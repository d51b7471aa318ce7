"""A forecast's products, against geometry and against the fields that they are made of."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule.cells.grid import Mesh, rectangular_grid
from bandmodule.forecast.products import IceEdge
from bandmodule.io.grids.layout import from_positions, graticule, read_grid
from tests.forecast.sections import BINS, BREAKUP, EDGE, ICE, SEA
from tests.io import ice_files
from tests.io.compliance import cf_complaints
from tests.io.ice_files import CONCENTRATION, DEGREE, polar_plane, write


@pytest.mark.parametrize("angle", [0, 20, 45, 110])
def test_a_straight_edge_at_any_angle_to_oblong_cells(angle):
    grid = rectangular_grid((61, 41), (1000.0, 1500.0))
    x, y = np.meshgrid(grid.x - grid.x.mean(), grid.y - grid.y.mean())
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    inside = (x * cos + y * sin + 500).ravel()
    distance, length = IceEdge(grid).measure(0.8 * (inside > 0))
    middle = (inside > 0) & (np.hypot(x, y).ravel() < 25e3)  # whose nearest water is on the grid
    assert_allclose(distance[middle], inside[middle], rtol=0.05, atol=900)
    assert np.isnan(distance[inside <= 0]).all()
    assert length == pytest.approx(61.25e3 / max(abs(cos), abs(sin)), rel=0.04)


def triangles(tmp_path):
    lon, lat, _ = polar_plane(*[np.linspace(-1.7e6, 1.7e6, 60) + 1e4] * 2)
    first = np.arange(3600).reshape(60, 60)[:-1, :-1].reshape(-1, 1)
    mesh = Mesh(
        lon.ravel(), lat.ravel(), np.vstack([first + np.array(each) for each in ([0, 1, 61], [0, 61, 60])])
    )
    nodes = {"longitude": ("node", mesh.node_x), "latitude": ("node", mesh.node_y)}
    return read_grid(write(tmp_path / "mesh.nc", **nodes, tri=("element noel", mesh.face_nodes + 1)))


POLAR_GRIDS = {
    "round the world": lambda _: graticule(np.arange(0, 360, 3.0), np.arange(70.25, 90, 0.5)),
    "stereographic": lambda _: from_positions(*polar_plane(*[np.linspace(-1.7e6, 1.7e6, 70)] * 2)[:2], True),
    "mesh": triangles,
}


@pytest.mark.parametrize("kind", POLAR_GRIDS)
def test_a_polar_cap(kind, tmp_path):
    grid = POLAR_GRIDS[kind](tmp_path)
    ice = grid.latitude > 80
    distance, length = IceEdge(grid).measure(1.0 * ice)
    assert_allclose(distance[ice], (grid.latitude[ice] - 80) * DEGREE, rtol=0.05, atol=30e3)
    assert length == pytest.approx(360 * DEGREE * np.cos(np.radians(80)), rel=0.03)


def test_the_way_to_the_ocean_goes_round_land_and_does_not_end_in_a_polynya():
    cells = np.array([list(row) for row in ["OL####L#L", "OL##e#LLL", *["OL#######"] * 8, "O########"]])
    grid = replace(rectangular_grid(cells.shape, (1e3, 1e3)), sea=cells.ravel() != "L")
    distance, length = IceEdge(grid).measure(1.0 * (cells == "#").ravel())
    distance = distance.reshape(cells.shape)
    assert 10e3 < distance[0, 2] < 11.6e3 and distance[1, 3] > 9e3
    assert np.isnan(distance[0, 7]) and length == pytest.approx(1e3)  # a frozen lake has no way


def test_the_products_follow_from_the_fields_of_every_step(run, tmp_path):
    lon, lat = 0.1 * np.arange(12), 70 + 0.02 * np.arange(3)
    sea = np.ones((3, 12))
    sea[2, 11] = 0
    fields = {"siconc": ("lat lon", 0.7 * (lon > 0.15) * sea, CONCENTRATION), "mask": ("lat lon", sea)}
    write(tmp_path / "ice.nc", **ice_files.graticule(lon, lat), **fields)
    storm = "[forcing.sea]\ntimes = [0, 3000, 6000]\nheight = [0.1, 3, 0]\nperiod = 8\ndirection = 270\n"
    physics = BREAKUP + "partial_breakup = true\ndissipation = 'meylan2018'\n"
    sections = BINS, physics, "[time]\nstep = 600\n[forcing]\nice = 'ice.nc'\nthickness = 1\n", storm
    out = run(*sections, mode="propagate")
    assert cf_complaints(tmp_path / "out.nc") == []

    assert_array_equal(out.highest_significant_height, out.significant_height.max("time"))
    broken = out.broken_fraction > 0
    assert_array_equal(out.time_of_breakup, broken.idxmax("time").where(broken.any("time")))
    assert np.unique(out.time_of_breakup).size > 2
    dx = 0.1 * DEGREE * np.cos(np.radians(out.lat))
    assert_allclose(out.broken_area, (out.broken_fraction * dx * 0.02 * DEGREE).sum(["lat", "lon"]), 1e-3)
    assert_allclose(out.broken_width, (out.broken_fraction * dx).sum("lon").mean("lat"), 0.01)
    assert_allclose(out.distance_to_edge[-1, 0, 2:], (np.arange(10) + 0.5) * dx[0].item(), 0.01)
    for name in ("floe_diameter", "broken_diameter", "broken_fraction", "distance_to_edge"):
        assert_array_equal(out[name][-1].isnull(), ~(out.concentration[-1] > 0), err_msg=name)
    assert out.concentration[-1].isnull().sum() == 1

    seldom = run(*sections, "[output]\ninterval = 6000\n", mode="propagate")
    xr.testing.assert_equal(seldom, out.isel(time=[-1]))


def test_three_cycles_of_one_configuration_are_one_unbroken_run(run, tmp_path):
    grid = "[grid]\nshape = [2, 8]\nspacing = [2e4, 2e4]\n"
    storm = SEA.replace("height = 2", "times = [0, 129600, 259200]\nheight = [1, 6, 1]")
    sections = "preset = 'forecast'\n", grid, BINS, BREAKUP, ICE, EDGE, storm
    unbroken = run(*sections, "[time]\nstep = 21600\n", mode="propagate")
    cycle = "[time]\nstep = 21600\nduration = 86400\n[restart]\nread = 'r.nc'\nwrite = 'r.nc'\n"
    days = [run(*sections, cycle, mode="propagate")]
    assert "this first cycle starts from calm" in run.said
    days += [run(*sections, cycle, mode="propagate") for _ in range(2)]

    extremes = {"highest_significant_height": np.fmax, "time_of_breakup": np.fmin}
    xr.testing.assert_equal(
        xr.concat([day.drop_vars(extremes) for day in days], "time"), unbroken.drop_vars(extremes)
    )
    for name, how in extremes.items():
        assert_array_equal(how.reduce([day[name].values for day in days]), unbroken[name])
    assert (days[2].highest_significant_height < days[1].highest_significant_height).any()
    assert "cannot go with time.duration" in run(*sections, cycle.replace("[restart]", "end = 1\n[restart]"))
