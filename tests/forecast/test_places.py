"""Thickness on another grid, named land, regions and stations."""

import numpy as np
import pyproj
import pytest
import wavespectra
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule.fields import Flag
from tests.forecast.sections import BINS, EDGE, GRID, ICE, SEA, SPECTRA_OUT, TIME
from tests.io.compliance import cf_complaints
from tests.io.ice_files import CONCENTRATION, HOURS, THICKNESS, graticule, polar_plane, uniform_ice, write

FILE = "[forcing]\nice = 'ice.nc'\n"
ROWS = np.ones((2, 1))


@pytest.mark.parametrize(
    "keys", [FILE + "thickness = 'thick.nc'\n", "[forcing]\nice = ['thick.nc', 'ice.nc']\n"]
)
def test_thickness_from_another_grid_reaches_ice_beyond_its_own_edge(run, tmp_path, keys):
    uniform_ice(tmp_path / "ice.nc", np.array([0, 0.5, 0.5, 0.5, 0.5]), lon=range(5), sithick=None)
    values = np.multiply.outer([1, 3], ROWS * [np.nan, 0, 1, 2])
    times = {"time": ("time", [0.0, 1], HOURS), "sithick": ("time lat lon", values, THICKNESS)}
    write(tmp_path / "thick.nc", **graticule([-0.5, 1.25, 2.5, 4.5], [69, 72]), **times)
    out = run(BINS, TIME, keys, "thickness_is = 'floe'\n", SEA)
    assert_allclose(out.thickness[-1], ROWS * [0, 2, 2, 2.5, 3.5])
    assert not (out.flags & Flag.MISSING).any()


def test_a_volume_from_another_grid_is_divided_by_its_own_concentration_if_it_has_one(run, tmp_path):
    uniform_ice(tmp_path / "ice.nc", 0.5, sithick=None)
    keys = FILE + "thickness = 'thick.nc'\nthickness_is = 'per_cell_area'\n"
    for own, expected in ({}, 1.25), ({"siconc": None}, 2):
        uniform_ice(tmp_path / "thick.nc", 0.8, 1.0, lon=(-1, 3), **own)
        assert_allclose(run(BINS, TIME, keys, SEA).thickness, expected)


def test_a_day_that_lacks_its_thickness_is_not_taken_for_another_product(run, tmp_path):
    for day, more in enumerate([{"sithick": ("time lat lon", np.ones((1, 2, 2)), THICKNESS)}, {}]):
        more |= {
            "siconc": ("time lat lon", np.ones((1, 2, 2)), CONCENTRATION),
            "time": ("time", [day], HOURS),
        }
        write(tmp_path / f"ice{day}.nc", **graticule([0, 1], [70, 71]), **more)
    assert "differ in time" in run(BINS, TIME, "[forcing]\nice = 'ice?.nc'\nthickness_is = 'floe'\n", SEA)


@pytest.mark.parametrize(
    ("keys", "mask"),
    [
        ("land_mask = 'land.nc'", {"lsm": [0, 0.2, 0.9, 1]}),
        ("land_mask = 'land.nc'", {"tmask": [1, 1, 0, 0], "depth": [1, 2, 3, 4]}),
        (
            "land_mask = 'land.nc'\nland_variable = 'sst'",
            {"sst": [1, 2, np.nan, np.nan], "mask": [0, 1, 1, 1]},
        ),
        ("land_mask = 'land.nc'\nland_value = 7", {"kind": [0, 1, 7, 7]}),
        ("land_variable = 'kind'\nland_value = 1", {"kind": [0, 0, 1, 1]}),
    ],
)
def test_a_land_mask_by_file_or_name(run, tmp_path, keys, mask):
    fields = {name: ("lat lon", ROWS * values) for name, values in mask.items()}
    write(tmp_path / "land.nc", **graticule([0, 0.9, 1.8, 2.7], [70, 71]), **fields)
    uniform_ice(tmp_path / "ice.nc", kind=("lat lon", ROWS * [0, 0, 1]))
    assert_array_equal(run(BINS, TIME, FILE, keys + "\n", SEA).flags[0] == Flag.LAND, ROWS * [0, 0, 1])


def test_a_mask_of_unknown_sense_is_not_guessed(run, tmp_path):
    uniform_ice(tmp_path / "ice.nc", kind=("lat lon", ROWS * [0, 0, 1]))
    assert "forcing.land_value" in run(BINS, TIME, FILE, "land_variable = 'kind'\n", SEA)
    assert "Did you mean 'kind'" in run(BINS, TIME, FILE, "land_variable = 'kin'\n", SEA)


@pytest.mark.parametrize("longitude", [[-20, 10], [340, 10], [340, 370]])
def test_a_region_across_the_seam_of_a_global_grid(run, tmp_path, longitude):
    lon = np.arange(0, 360, 10)
    uniform_ice(tmp_path / "ice.nc", lon / 400, lon=lon, lat=range(80, 50, -5))
    out = run(f"[grid]\nlongitude = {longitude}\nlatitude = [62, 75]\n", BINS, TIME, FILE, SEA)
    assert_array_equal(out.lon, [-20, -10, 0, 10])
    assert_array_equal(out.lat, [75, 70, 65])
    assert_allclose(out.concentration[0, 0], np.array([340, 350, 0, 10]) / 400)


def test_a_region_of_a_projection_is_the_smallest_block_that_holds_it(run, tmp_path):
    lon, lat, _ = polar_plane(*[100e3 * np.arange(-12, 13)] * 2)
    cover = np.random.default_rng(0).uniform(0.2, 0.8, lon.shape)
    write(tmp_path / "ice.nc", lon=("y x", lon), lat=("y x", lat), aice=("y x", cover))
    region = "[grid]\nlongitude = [20, 70]\nlatitude = [80, 85]\n"
    rows, columns = np.nonzero((lon >= 20) & (lon <= 70) & (lat >= 80) & (lat <= 85))
    out = run(region, BINS, TIME, FILE, "thickness = 1\n", SEA, mode="propagate")
    assert_allclose(out.concentration[0], cover[min(rows) : max(rows) + 1, min(columns) : max(columns) + 1])
    assert "hold no sea" in run(region.replace("80, 85", "10, 20"), BINS, TIME, FILE, "thickness = 1\n", SEA)


def test_a_region_of_a_mesh(run, tmp_path):
    write(
        tmp_path / "ice.nc",
        longitude=("node", [0.0, 0.1, 0.1, 0]),
        latitude=("node", [70.0, 70, 70.03, 70.03]),
        tri=("element noel", [[1, 2, 3], [1, 3, 4]]),
        ice=("node", [0.0, 0.9, 0, 0]),
    )
    out = run("[grid]\nlongitude = [0.05, 1]\n", BINS, TIME, FILE, "thickness = 2\n", SEA)
    assert_allclose(out.concentration[0], [0.3])


@pytest.mark.parametrize(("mode", "spectrum"), [("propagate", "outgoing"), ("band", "transmitted")])
def test_stations_have_the_series_and_spectra_of_their_cells(run, tmp_path, mode, spectrum):
    uniform_ice(tmp_path / "ice.nc", np.array([0, 0.3, 0.6]), lon=(0, 0.05, 0.1), lat=(70, 70.02))
    stations = "[output.stations]\nlongitude = [0.09, 360.04]\nlatitude = [70.019, 70]\n"
    stations += "names = ['Ny-Ålesund', 'B']\n"
    whole = run(BINS, TIME, FILE, SEA, SPECTRA_OUT, mode=mode)
    assert run(BINS, TIME, FILE, SEA, "[output]\ninterval = 1800\n", stations, mode=mode).time.size == 1
    expected = whole.isel(lat=xr.DataArray([1, 0], dims="site"), lon=xr.DataArray([2, 1], dims="site"))
    with wavespectra.read_wavespectra(str(tmp_path / "out_stations.nc")) as read:
        assert list(read.station_name.values) == ["Ny-Ålesund", "B"]
        assert_array_equal(read.efth, expected[spectrum].transpose(*read.efth.dims))
        assert_array_equal(read.stress_x, expected.stress_x)
        assert_allclose(read.spec.hs(tail=False), expected.significant_height)
    assert cf_complaints(tmp_path / "out_stations.nc") == []


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("x = [9000]\ny = [0]\nnames = ['far']", "'far' outside the grid"),
        ("longitude = 0\nlatitude = 70", "only x and y"),
        ("x = [0, 500]\ny = [0]", "one number for each station"),
        ("x = 0\ny = 0\nfile = 'out.nc'", "also the output"),
    ],
)
def test_a_mistake_in_the_stations_is_named(run, keys, cause):
    assert cause in run(GRID, BINS, TIME, ICE, EDGE, SEA, f"[output.stations]\n{keys}\n")


@pytest.mark.parametrize(("mode", "size"), [("propagate", 0.1), ("propagate", 2), ("band", 0.25)])
def test_a_spacing_in_degrees_is_refused_before_any_step(run, mode, size):
    grid = f"[grid]\nshape = [100, 100]\nspacing = [{size}, {size}]\n"
    assert "grid.spacing gives cells" in run(grid, BINS, TIME, ICE, SEA, mode=mode)


def test_a_named_mask_overrules_the_one_that_would_be_found(run, tmp_path):
    uniform_ice(tmp_path / "ice.nc", land_sea_mask=("lat lon", ROWS * [0, 0, 1]))
    out = run(BINS, TIME, FILE, "land_variable = 'land_sea_mask'\nland_value = 0\n", SEA)
    assert_allclose(out.concentration[0], ROWS * [np.nan, np.nan, 0.6])


POLAR = {"grid_mapping_name": "polar_stereographic", "straight_vertical_longitude_from_pole": -45.0}
POLAR |= {"latitude_of_projection_origin": 90.0, "standard_parallel": 70.0, "false_easting": 500.0}
ROTATED = {"grid_mapping_name": "rotated_latitude_longitude", "grid_north_pole_latitude": 20.0}
ROTATED |= {"grid_north_pole_longitude": -170.0}


@pytest.mark.parametrize(
    ("mapping", "units", "x", "y"),
    [
        (POLAR, "km", 25.0 * np.arange(4), 25.0 * np.arange(3) - 1500),
        (
            {"proj4": "+proj=laea +lat_0=90 +x_0=2e5 +units=km"},
            "km",
            25.0 * np.arange(4),
            -25.0 * np.arange(60, 63),
        ),
        ({"epsg_code": "EPSG:3976"}, "m", 25e3 * np.arange(4), 25e3 * np.arange(60, 63)),
        (ROTATED, "degrees", np.arange(4.0), np.arange(3.0)),
    ],
)
def test_the_output_keeps_the_grid_mapping_and_it_places_the_cells(run, tmp_path, mapping, units, x, y):
    axes = {"x": ("x", x, {"units": units}), "y": ("y", y, {"units": units})}
    write(
        tmp_path / "ice.nc",
        **axes,
        map=("", 0, mapping),
        sic=("y x", np.zeros((3, 4)), {"grid_mapping": "map"}),
    )
    out = run(BINS, TIME, "[forcing]\nice = 'ice.nc'\nthickness = 1\n", SEA)
    assert out.significant_height.grid_mapping == "map" and cf_complaints(tmp_path / "out.nc") == []
    for described in (out["map"].attrs, {k: v for k, v in out["map"].attrs.items() if k != "crs_wkt"}):
        system = pyproj.CRS.from_cf(described)
        found = pyproj.Transformer.from_crs(system, system.source_crs, always_xy=True).transform(
            *np.meshgrid(out.x, out.y)
        )
        assert_allclose(found, [out.lon, out.lat], atol=1e-5)


def test_a_mesh_keeps_its_topology_and_stations_are_time_series(run, tmp_path):
    described = {
        "cf_role": "mesh_topology",
        "node_coordinates": "lon lat",
        "face_node_connectivity": "corners",
    }
    nodes = {"lon": ("n", [0.0, 1, 1, 0, 2]), "lat": ("n", [70.0, 70, 71, 71, 70])}
    corners = "face corner", [[1, 2, 3, 4], [2, 5, 3, -9]], {"start_index": 1, "_FillValue": -9}
    write(tmp_path / "ice.nc", Mesh2=("", 0, described), **nodes, corners=corners, sic=("face", [0, 0.5]))
    stations = "[output.stations]\nlongitude = 0.5\nlatitude = 70.5\n"
    out = run(BINS, TIME, "[forcing]\nice = 'ice.nc'\nthickness = 1\n", SEA, stations)
    assert (out.significant_height.mesh, out.significant_height.location) == ("Mesh2", "face")
    assert_array_equal(out[out.Mesh2.face_node_connectivity], [[0, 1, 2, 3], [1, 4, 2, np.nan]])
    assert_array_equal(
        [out[name] for name in out.Mesh2.node_coordinates.split()], [each[1] for each in nodes.values()]
    )
    series = xr.load_dataset(tmp_path / "out_stations.nc")
    assert series.featureType == "timeSeries" and series.station_name.cf_role == "timeseries_id"


def test_sea_beyond_the_grid_of_the_ice_is_water_on_request(run, tmp_path):
    uniform_ice(tmp_path / "ice.nc")
    write(tmp_path / "grid.nc", **graticule([0, 1, 2], [68, 69, 70, 71]))
    sections = "[grid]\nfile = 'grid.nc'\n", BINS, TIME, SEA, "[forcing]\nice = 'ice.nc'\n"
    assert (run(*sections).flags[0, :2] == 1).all() and "outside_is_water" in run.said
    out = run(*sections, "outside_is_water = true\n")
    assert_allclose(out.concentration[0, :, 0], [0, 0, 0.6, 0.6])
    assert_allclose(out.significant_height[0, :2], 2)
