"""Where a run in propagate mode lets the forcing's waves in, and where it works them out."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule.runtime import memory
from tests.forecast.sections import BINS, EDGE, GRID, ICE, SEA, TIME
from tests.forecast.test_wave_parameters import write_waves
from tests.io.ice_files import graticule, write

PHYSICS = "[physics]\ndissipation = 'meylan2014'\nbreakup = true\n"
HALF_A_DAY = "[time]\nstep = 21600\nend = 43200\n"
STORM = "[forcing.sea]\nheight = 3\nperiod = 8\ndirection = 270\n"
NO_WAVES = "no waves reached the ice"


@pytest.fixture
def under(run, tmp_path):
    """The last record of a storm from the west on cells of 10 km with this concentration."""

    def last(concentration, *more, thickness=1.5, top="", sea=STORM):
        y, x = (1e4 * np.arange(count) for count in concentration.shape)
        axes = {"x": ("x", x, {"units": "m"}), "y": ("y", y, {"units": "m"})}
        thickness = np.broadcast_to(thickness, concentration.shape)
        write(tmp_path / "ice.nc", **axes, siconc=("y x", concentration), sithick=("y x", thickness))
        forcing = "[forcing]\nice = 'ice.nc'\n"
        return run(top, BINS, HALF_A_DAY, PHYSICS, forcing, sea, *more, mode="propagate").isel(time=-1)

    return last


def pack(hole=0.9):
    """Open water in the west, and one cell of this concentration 230 km inside the pack."""
    concentration = np.full((5, 30), 0.9)
    concentration[:, :2], concentration[2, 25] = 0, hole
    return concentration


@pytest.mark.parametrize("hole", [0, 4e-10, 2e-8, 1e-4, 0.01])
@pytest.mark.parametrize("precision", ["single", "double"])
def test_a_hole_in_the_pack_is_as_calm_as_the_ice_round_it(under, hole, precision):
    out = under(pack(hole), top=f"precision = '{precision}'\n")
    assert_allclose(out.significant_height[:, :2], 3, rtol=1e-6)
    assert out.significant_height[:, 22:].max() < 0.01
    inner = out.broken_diameter[:, 22:].values[out.concentration[:, 22:] > 0.01]  # the hole has no floes
    assert (inner == 300).all() and (out.broken_diameter[:, 2] < 100).all()
    assert not (out.flags & 1).any()


def test_a_hole_of_no_thickness_is_calm_too(under):
    out = under(pack(), thickness=1.5 * (pack(0) > 0))
    assert out.significant_height[:, 22:].max() < 0.01


def test_the_sea_is_in_every_hole_if_that_is_asked_for(under):
    assert_allclose(under(pack(0), "where = 'open_water'\n").significant_height[2, 25], 3)


def test_imposed_water_keeps_the_sea_out_of_a_hole_unless_it_is_asked_for(under):
    imposed = "[propagation]\nopen_water = 'imposed'\n"
    assert under(pack(0), imposed).significant_height[2, 25] == 0
    assert_allclose(under(pack(0), "where = 'open_water'\n", imposed).significant_height[2, 25], 3)


def test_waves_cross_an_enclosed_lead(under):
    with_lead, without = pack(), pack()
    with_lead[1:4, 3] = 0
    crossed, damped = (under(each).significant_height[2] for each in (with_lead, without))
    assert damped[4] < crossed[4] < crossed[3] < crossed[2] < 3


@pytest.mark.parametrize("trace", [4e-10, 2e-8, 1e-6, 1e-4])
def test_a_trace_of_ice_is_ocean(under, trace):
    def heights(ocean):
        concentration = np.full((5, 60), 0.8)
        concentration[:, :55] = ocean
        return under(concentration).significant_height

    assert_allclose(traced := heights(trace), heights(0), rtol=1e-6, atol=1e-9)
    assert_allclose(traced[:, 54], 3)


@pytest.mark.parametrize(("cover", "enters"), [(0.5, True), (0.8, False)])
def test_what_enters_at_an_edge_depends_on_nothing_far_away(under, cover, enters):
    def west(corner):
        concentration = np.full((5, 30), cover)
        concentration[-1, -1] = corner
        return under(concentration).significant_height[:, :3]

    heights = west(cover)
    assert heights.min() > 0.1 if enters else heights.max() == 0
    for corner in (0, 4e-10):
        assert_allclose(west(corner), heights, atol=1e-5)


def test_from_the_edges_the_lee_of_a_strip_is_sheltered_and_its_front_has_reflections(under):
    strip = np.zeros((1, 9))
    strip[0, 4] = 0.8
    narrow = STORM + "spread = 10\n"
    assert_allclose(under(strip, sea=narrow).significant_height[0, 5:], 3)  # the lee is ocean too
    heights = under(strip, "where = 'edges'\n", sea=narrow).significant_height[0]
    assert (heights[:4] > 3.01).all() and (heights[5:] < 1.5).all() and heights[-1] > 0.1


@pytest.mark.parametrize("kind", ["spectra", "waves"])
def test_waves_that_are_masked_short_of_the_ice_are_carried_to_it(run, tmp_path, kind):
    lon, lat = 0.3 * np.arange(21), 70 + 0.02 * np.arange(6)
    cover = np.outer([0, 0, 0, 0.2, 0.4, 0.6], np.ones(21))
    write(tmp_path / "ice.nc", **graticule(lon, lat), siconc=("lat lon", cover))

    def in_the_ice(first_masked):
        given = np.where(np.arange(6) < first_masked, 1.0, np.nan)[:, None] * np.ones(21)
        if kind == "waves":
            write_waves(tmp_path / "sea.nc", lon, lat, swh=2 * given, pp1d=8, mwd=180, spr=15)
        else:
            bearings = np.arange(0.0, 360, 30)
            efth = np.multiply.outer(given, 0.1 * np.ones((3, 1)) * (bearings == 180))
            axes = {"lat": lat, "lon": lon, "freq": [0.1, 0.125, 0.16], "dir": bearings}
            xr.Dataset({"efth": (tuple(axes), efth)}, axes).to_netcdf(tmp_path / "sea.nc")
        forcing = f"[forcing]\nice = 'ice.nc'\nthickness = 1.5\n{kind} = 'sea.nc'\n"
        out = run(BINS, HALF_A_DAY, PHYSICS, forcing, mode="propagate").isel(time=-1)
        assert not (out.flags & 1).any()
        return out.significant_height[3:, 10]

    to_the_edge = in_the_ice(3)
    assert to_the_edge.min() > 0.1
    assert_allclose(in_the_ice(1), to_the_edge, rtol=0.02)


def test_a_run_whose_ice_gets_no_waves_says_so_and_no_other_does(run, under):
    under(np.full((3, 4), 0.9))
    assert NO_WAVES in run.said
    run(GRID, BINS, TIME, ICE, SEA.replace("height = 2", "height = 0"))
    assert NO_WAVES in run.said
    for concentration in (pack(), np.zeros((3, 4))):
        under(concentration)
        assert NO_WAVES not in run.said


def test_a_restart_of_the_first_release_continues(run, tmp_path):
    """That release wrote it after 600 s of this run, and went on to these heights with the same table."""
    shutil.copy(Path(__file__).with_name("restart_version_1.nc"), tmp_path / "old.nc")
    shutil.copy(Path(__file__).parents[1] / "table" / "table_version_1.nc", tmp_path / "table.nc")
    sections = GRID, BINS, TIME, PHYSICS, ICE, EDGE, SEA, "[restart]\nread = 'old.nc'\n"
    released = [2.0, 2.0, 2.0, 1.99721365, 1.77602149, 1.51878104]
    for more in ("", "[propagation]\nopen_water = 'imposed'\n", "[output]\nspectra = true\n"):
        out = run("table = 'table.nc'\n", *sections, more, mode="propagate")
        assert_array_equal(out.time.dt.minute, [20, 30])
        assert_allclose(out.significant_height[-1, 1], released, rtol=1e-6)


def test_such_a_restart_continues_where_some_of_its_sea_is_now_read_as_land(run, tmp_path):
    shutil.copy(Path(__file__).with_name("restart_version_1.nc"), tmp_path / "old.nc")
    land = np.zeros((3, 6))
    land[0, 2:4] = 1
    write(tmp_path / "land.nc", land_mask=("y x", land))
    forcing = ICE, "land_mask = 'land.nc'\n", EDGE, SEA
    out = run(GRID, BINS, TIME, PHYSICS, *forcing, "[restart]\nread = 'old.nc'\n", mode="propagate")
    assert "2 cells that are sea in the restart file" in run.said
    assert_array_equal(out.significant_height[-1] == 0, land)
    assert_allclose(out.energy_in - out.energy_out - out.energy_dissipated, out.energy_stored, rtol=1e-9)


def test_the_waves_that_will_be_carried_are_counted_before_the_first_step(run, tmp_path, monkeypatch):
    """40,000 cells have room for their maps in 350 MB, but not for 23 x 24 densities each, in two copies."""
    monkeypatch.setattr(memory, "available_memory", lambda: 350e6)
    grid = "[grid]\nshape = [200, 200]\nspacing = [5000, 5000]\n[restart]\nwrite = 'r.nc'\n"
    said = run(grid, TIME, PHYSICS, ICE, SEA, mode="propagate")
    assert "carrying waves in 40,000 cells needs" in said
    assert [path.name for path in tmp_path.iterdir()] == ["run.toml"]
    said = run(grid, TIME, ICE, SEA, "[output]\nspectra = true\n")
    assert "40,000 cells with 23 frequencies and 24 directions needs" in said and "no output.spectra" in said


def island_mesh(path, cover):
    """Squares from 70 to 76°N, with ice from 71°N and an island 400 km inside it."""
    x, y = (each.ravel() for each in np.meshgrid(np.arange(0, 6.1, 0.5), np.arange(70, 76.1, 0.2)))
    faces = np.array([[n, n + 1, n + 14, n + 13] for n in range(13 * 30) if n % 13 < 12])
    faces = faces[~((abs(x[faces].mean(1) - 3) < 1) & (abs(y[faces].mean(1) - 75) < 0.4))]
    nodes = {"lon": ("node", x), "lat": ("node", y), "face_nodes": ("face corner", faces)}
    write(path, **nodes, siconc=("face", cover * (y[faces].mean(1) > 71), {"units": "1"}))


@pytest.mark.parametrize(("cover", "where"), [(0.95, "ocean"), (0.6, "ocean"), (0.95, "edges")])
def test_the_open_sea_enters_a_mesh_from_no_island(run, tmp_path, cover, where):
    island_mesh(tmp_path / "ice.nc", cover)
    sea = f"[forcing.sea]\nheight = 3\nperiod = 8\ndirection = 180\nwhere = '{where}'\n"
    forcing = "[physics]\ndissipation = 'meylan2018'\n[forcing]\nice = 'ice.nc'\nthickness = 2\n"
    out = run(BINS, "[time]\nend = 10800\n", forcing, sea, mode="propagate").isel(time=-1)
    assert out.significant_height[out.lat < 70.2].min() > 2
    assert out.significant_height[(out.lat > 75.4) & (abs(out.lon - 3) < 0.6)].max() < 0.05
    assert where == "edges" or out.significant_height[out.lat > 73].max() < 0.01


def test_no_sea_enters_the_ice_from_the_pole(run, tmp_path):
    lat = np.arange(70, 88.0)
    write(
        tmp_path / "ice.nc",
        **graticule(range(0, 360, 20), lat),
        sic=("lat lon", np.outer(lat > 72, [0.7] * 18)),
    )
    forcing = (
        "[forcing]\nice = 'ice.nc'\nthickness = 1\n[forcing.sea]\nheight = 3\nperiod = 8\ndirection = 0\n"
    )
    out = run(BINS, TIME, PHYSICS, forcing, mode="propagate")
    assert out.significant_height.sel(lat=70).min() > 2.9 and out.significant_height.sel(lat=87).max() < 1e-6
