"""Winds from files and from numbers, and the seas that a run without wind leaves calm."""

import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from bandmodule.cli.main import main
from bandmodule.errors import BandmoduleWarning
from bandmodule.forcing.wind import read_wind
from tests.forecast.sections import BINS, GRID, ICE, SEA, TIME
from tests.forecast.test_wave_parameters import write_waves
from tests.io.containers import write_grib
from tests.io.ice_files import CONCENTRATION, HOURS, graticule, write

LON, LAT = np.arange(20.0, 30), 72 + 0.2 * np.arange(30)
SPEED = {"units": "m s-1"}
OF_FILES = "[time]\nend = 3600\n[forcing]\nice = 'ice.nc'\nthickness = 0.5\n"
PRESET = "preset = 'forecast'\n"


def write_ice(folder, cover=0.0, **more):
    fields = {"siconc": ("lat lon", cover + np.zeros((LAT.size, LON.size)), CONCENTRATION)}
    write(folder / "ice.nc", **graticule(LON, LAT), **fields, **more)


def uniform(value, attributes=SPEED):
    return "lat lon", np.full((LAT.size, LON.size), float(value)), attributes


@pytest.mark.parametrize(
    "variables",
    [
        {"u10": uniform(-6), "v10": uniform(-8), "u100": uniform(30), "v100": uniform(30)},
        {"a": uniform(-21.6, {"standard_name": "eastward_wind", "units": "km/h"}), "vas": uniform(-8)},
        {"uatm": uniform(-6), "vatm": uniform(-8)},
        {"si10": uniform(10), "wdir": uniform(36.87, {"units": "Degree true"})},
        {"ws": uniform(10), "to": uniform(216.87, {"standard_name": "wind_to_direction"})},
    ],
)
def test_each_way_of_storing_a_wind(run, tmp_path, variables):
    write_ice(tmp_path, 0.95, **variables)
    out = run(PRESET, OF_FILES, "wind = 'ice.nc'\n", SEA, mode="propagate")
    assert_allclose(out.wind_east + 1j * out.wind_north, -6 - 8j, atol=1e-3)


@pytest.mark.parametrize("rows", [1, -1])
def test_components_along_a_projections_axes_are_turned(run, tmp_path, rows):
    """On the polar stereographic plane, the y axis points north along the central meridian."""
    crs = pyproj.CRS.from_epsg(3413).to_cf()
    x, y = (
        xr.Variable(name, 1e5 * values, {"units": "m", "standard_name": f"projection_{name}_coordinate"})
        for name, values in (("x", np.arange(5, 12)), ("y", np.arange(-9, 3)[::rows]))
    )

    def field(value, name):
        return ("y", "x"), np.full((12, 7), value), {"standard_name": name, "grid_mapping": "crs"}

    fields = {
        "c": field(0.95, "sea_ice_area_fraction"),
        "a": field(0.0, "x_wind"),
        "b": field(10.0, "y_wind"),
    }
    xr.Dataset(fields | {"crs": ((), 0, crs)}, {"x": x, "y": y}).to_netcdf(tmp_path / "ice.nc")
    out = run(PRESET, OF_FILES, "wind = 'ice.nc'\n", SEA, mode="propagate").isel(time=0)
    assert_allclose(
        out.wind_east + 1j * out.wind_north, 10j * np.exp(-1j * np.radians(out.lon + 45)), atol=0.05
    )
    bare = {name: ((*fields[old][:2], {"grid_mapping": "crs"})) for name, old in (("u10", "a"), ("v10", "b"))}
    xr.Dataset(bare | {"crs": ((), 0, crs)}, {"x": x, "y": y}).to_netcdf(tmp_path / "bare.nc")
    with pytest.warns(BandmoduleWarning, match="u10 does not say whether it points east"):
        assert read_wind([tmp_path / "bare.nc"], None)["wind_north"].record(0) == pytest.approx(10)


@pytest.mark.parametrize("relative", [0, 1])
@pytest.mark.parametrize("backwards", [0, 1])
def test_grib_says_which_way_its_components_point_and_how_high_they_are(tmp_path, relative, backwards):
    grid = {"Nx": 4, "Ny": 3, "DxInMetres": 1e5, "DyInMetres": 1e5, "LaDInDegrees": 70.0}
    grid |= {"latitudeOfFirstGridPointInDegrees": 75.0, "longitudeOfFirstGridPointInDegrees": 20.0}
    grid |= {"orientationOfTheGridInDegrees": 315.0, "iScansNegatively": backwards, "jScansPositively": 1}
    grid["resolutionAndComponentFlags"] = 48 + 8 * relative
    aloft = {"typeOfLevel": "heightAboveGround", "level": 80}
    messages = [({"paramId": number} | aloft, np.full(12, 30.0)) for number in (131, 132)]
    messages += [({"paramId": 165}, np.zeros(12)), ({"paramId": 166}, np.full(12, 10.0))]
    path = write_grib(tmp_path / "wind.grib2", messages, "polar_stereographic_sfc_grib2", **grid)
    east, north = read_wind([path], None).values()
    turned = np.exp(-1j * np.radians(east.layout.grid.longitude + 45) * relative)
    assert_allclose(east.record(0) + 1j * north.record(0), 10j * turned, atol=0.05)
    path = write_grib(tmp_path / "aloft.grib2", messages[:2], "polar_stereographic_sfc_grib2", **grid)
    assert not read_wind([path], None)


def test_the_wind_of_a_real_wave_file_is_its_speed_and_direction(shared_data):
    path = shared_data / "waves" / "gdaswave_wcoast.grib2"
    east, north = (each.record(0) for each in read_wind([path], None).values())
    stored = xr.load_dataset(path, engine="cfgrib", indexpath="", filter_by_keys={"typeOfLevel": "surface"})
    expected = -1j * stored.ws * np.exp(-1j * np.radians(stored.wdir))
    assert np.isfinite(east).sum() > 8192
    assert_allclose(east + 1j * north, expected.values.ravel(), atol=0.03)


def test_a_wind_is_linear_between_records_and_must_cover_the_run(run, tmp_path):
    write_ice(tmp_path, 0.95)
    wind = {
        name: ("time lat lon", np.multiply.outer([0, 12], uniform(1)[1]), SPEED) for name in ("u10", "v10")
    }
    write(tmp_path / "wind.nc", **graticule(LON, LAT), time=("time", [0.0, 3], HOURS), **wind)
    assert_allclose(run(PRESET, OF_FILES, "wind = 'wind.nc'\n", SEA, mode="propagate").wind_east, 4)
    late = OF_FILES.replace("3600", "36000")
    assert "forcing.wind covers" in run(PRESET, late, "wind = 'wind.nc'\n", SEA, mode="propagate")


def test_one_wind_comes_from_its_direction_and_extends_the_frequencies(run):
    out = run(
        PRESET,
        GRID,
        TIME,
        "[output]\nspectra = true\n",
        ICE,
        "wind = {speed = 20, direction = 90}\n",
        SEA,
        mode="propagate",
    )
    assert_allclose(out.wind_east, -20)
    assert 0.5 <= out.freq.max() < 0.55


@pytest.mark.parametrize(
    ("keys", "mode", "cause"),
    [
        ("wind = {speed = 20, direction = 0}", "source", "forcing.wind belongs to propagate mode"),
        ("wind = {speed = 20}", "propagate", "forcing.wind.direction is missing"),
        ("wind_east = 5", "propagate", "forcing.wind_north is missing"),
        ("wind = 'ice.nc'", "propagate", "has no wind at 10 m"),
    ],
)
def test_a_mistake_in_the_wind_is_named(run, tmp_path, keys, mode, cause):
    write_ice(tmp_path)
    assert cause in run(GRID, BINS, TIME, ICE, keys + "\n", SEA, mode=mode)


def test_init_finds_a_wind_in_the_other_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_ice(tmp_path, np.linspace(0, 0.9, LAT.size)[:, None], uatm=uniform(3), vatm=uniform(4))
    assert main(["init", "--ice", "ice.nc", "--thickness", "1", "-o", "run.toml"]) == 0
    assert 'wind = "ice.nc"' in (tmp_path / "run.toml").read_text()


@pytest.mark.parametrize(
    ("inside", "under_pack", "kept"),
    [(0, np.nan, True), (0, 0.01, True), (0, 3, False), (0.02, np.nan, False)],
)
def test_a_polynya_keeps_the_waves_that_are_its_own_or_the_run_warns(run, tmp_path, inside, under_pack, kept):
    cover = np.where(LAT[:, None] > 73, 0.95, 0) + 0 * LON
    cover[20:27, 3:7] = inside
    write_ice(tmp_path, cover)
    write_waves(
        tmp_path / "waves.nc", LON, LAT, [0, 4], swh=np.where(cover > 0.3, under_pack, 3.0), pp1d=7, mwd=180
    )
    out = run(PRESET, OF_FILES, "waves = 'waves.nc'\n", mode="propagate")
    assert out.significant_height[0, 23, 5] == pytest.approx(3 * kept, abs=0.01)
    assert run.said.count("left nearly calm") == (not kept)


def test_an_off_ice_gale_warns_without_wind_and_grows_with_it(run, tmp_path):
    cover = np.interp(LAT, [76, 76.1, 77, 77.1], [0, 0.02, 0.1, 0.95])[:, None] + 0 * LON
    write_ice(tmp_path, cover)
    height = (
        1.6e-3 * 20 * np.sqrt(np.maximum(77.1 - LAT, 0)[:, None] * 111e3 / 9.81) + 0 * LON
    )  # JONSWAP's law
    write_waves(tmp_path / "waves.nc", LON, LAT, [0, 12], swh=height, pp1d=7, mwd=0)
    keys = PRESET, OF_FILES.replace("3600", "43200"), "waves = 'waves.nc'\n"
    assert (
        run(*keys, mode="propagate").significant_height[-1, 21, 5] < 0.5
        and run.said.count("left nearly calm") == 1
    )
    out = run(*keys, "wind = {speed = 20, direction = 0}\n", mode="propagate")
    assert (
        out.significant_height[-1, 21, 5] == pytest.approx(height[21, 5], rel=0.25) and "calm" not in run.said
    )
