"""GRIB's scanning modes against the WMO's flag table 3.4, and GeoTIFF."""

import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule.errors import InputError
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.ice.series import read_ice_files
from tests.io.containers import grib_axes, write_geotiff, write_grib

pytestmark = pytest.mark.filterwarnings("error::bandmodule.errors.BandmoduleWarning")

SPHERE = "+R=6371229"
PROJECTIONS = {
    "north": (
        {"gridType": "polar_stereographic", "orientationOfTheGridInDegrees": 315.0, "LaDInDegrees": 60.0},
        f"+proj=stere +lat_0=90 +lat_ts=60 +lon_0=-45 {SPHERE}",
        (10, 72),
    ),
    "south": (
        {"gridType": "polar_stereographic", "projectionCentreFlag": 128, "LaDInDegrees": -60.0}
        | {"orientationOfTheGridInDegrees": 100.0},
        f"+proj=stere +lat_0=-90 +lat_ts=-60 +lon_0=100 {SPHERE}",
        (10, -72),
    ),
    "lambert": (
        {"gridType": "lambert", "LoVInDegrees": 350.0}
        | dict.fromkeys(("LaDInDegrees", "Latin1InDegrees", "Latin2InDegrees"), 77.0),
        f"+proj=lcc +lat_0=77 +lat_1=77 +lon_0=-10 {SPHERE}",
        (10, 72),
    ),
    "mercator": ({"gridType": "mercator", "LaDInDegrees": 60.0}, f"+proj=merc +lat_ts=60 {SPHERE}", (10, 72)),
}


def cover(lon, lat):
    return 0.5 + 0.2 * np.sin(np.radians(9 * lon)) + 0.2 * np.cos(np.radians(30 * lat))


def as_scanned(values, mode):
    """Values [row, column], with the first point in the first of each, in the order of a message."""
    lines = (values.T if mode & 32 else values).copy()
    if mode & 16:
        lines[1::2] = lines[1::2, ::-1]
    return lines


def ice_of(path, **options):
    series = read_ice_files([path], IceOptions(thickness=1.0, **options))
    return series.grid, series.record(0).concentration


def is_in_place(path, count):
    grid, concentration = ice_of(path)
    assert np.isfinite(concentration).sum() == count
    assert_allclose(concentration, cover(grid.longitude, grid.latitude), atol=2e-4)


@pytest.mark.parametrize(
    ("edition", "mode"), [(2, m) for m in range(0, 256, 16)] + [(1, m) for m in (0, 96, 224)]
)
@pytest.mark.parametrize("rotated", [False, True])
def test_grib_on_longitudes_and_latitudes(tmp_path, edition, mode, rotated):
    lon, lat = (
        np.arange(-4.0, 5, 2)[:: -1 if mode & 128 else 1],
        np.arange(70.0, 74)[:: 1 if mode & 64 else -1],
    )
    keys, places = (
        grib_axes(lon, lat - 70 * rotated) | {"scanningMode": mode},
        np.meshgrid(lon, lat - 70 * rotated),
    )
    if rotated:  # the grid's equator crosses its own zero meridian at 20°E, 70°N
        keys |= {"latitudeOfSouthernPoleInDegrees": -20.0, "longitudeOfSouthernPoleInDegrees": 20.0}
        (x, y), tilt = np.radians(places), np.radians(70)
        east = np.arctan2(
            np.cos(y) * np.sin(x), np.cos(tilt) * np.cos(y) * np.cos(x) - np.sin(tilt) * np.sin(y)
        )
        north = np.arcsin(np.sin(tilt) * np.cos(y) * np.cos(x) + np.cos(tilt) * np.sin(y))
        places = 20 + np.degrees(east), np.degrees(north)
    sample = f"{'rotated' if rotated else 'regular'}_ll_sfc_grib{edition}"
    is_in_place(
        write_grib(tmp_path / "a", [({"paramId": 31}, as_scanned(cover(*places), mode))], sample, **keys), 20
    )


@pytest.mark.parametrize("mode", [0, 64, 80, 96, 128, 240])
@pytest.mark.parametrize("name", PROJECTIONS)
def test_grib_on_a_projection(tmp_path, name, mode):
    keys, text, (lon, lat) = PROJECTIONS[name]
    x, y = pyproj.Proj(text)(lon, lat)
    x, y = (
        x + 5e4 * np.arange(5) * (-1 if mode & 128 else 1),
        y + 4e4 * np.arange(4) * (1 if mode & 64 else -1),
    )
    values = as_scanned(cover(*pyproj.Proj(text)(*np.meshgrid(x, y), inverse=True)), mode)
    keys = keys | {
        "shapeOfTheEarth": 6,
        "Ni": 5,
        "Nj": 4,
        "DxInMetres": 5e4,
        "DyInMetres": 4e4,
        "scanningMode": mode,
    }
    keys |= {
        "longitudeOfFirstGridPointInDegrees": float(lon),
        "latitudeOfFirstGridPointInDegrees": float(lat),
    }
    is_in_place(write_grib(tmp_path / "a", [({"paramId": 31}, values)], **keys), 20)


def test_staggered_grib_is_refused(tmp_path):
    keys = grib_axes([0, 1], [70, 71]) | {"scanningMode": 72, "paramId": 31}
    with pytest.raises(InputError, match="staggered"):
        ice_of(write_grib(tmp_path / "a", [({}, np.zeros(4))], **keys))


def test_geotiff_on_a_projection_and_on_degrees(tmp_path):
    x, y = 1e5 * np.arange(5), -1.5e6 - 1e5 * np.arange(4)
    values = cover(*pyproj.Proj("EPSG:3413")(*np.meshgrid(x, y), inverse=True))
    is_in_place(write_geotiff(tmp_path / "a.tif", values, x, y, "EPSG:3413"), 20)
    x, y = np.arange(5.0), np.arange(74.0, 70, -1)
    is_in_place(write_geotiff(tmp_path / "b.tif", cover(*np.meshgrid(x, y)), x, y), 20)


@pytest.mark.parametrize(
    ("name", "stored", "options"),
    [
        ("N_20210301_concentration_v4.0.tif", np.array([2540, 2530, 2550, 0, 500, 1000], "u2"), {}),
        ("renamed_20210301.tif", np.array([2540, 2530, 2550, 0, 500, 1000], "u2"), {}),
        ("asi-AMSR2-n6250-20210301-v5.4.tif", np.array([120, 120, 127, 0, 50, 100], "u1"), {}),
        ("2021-03-01.tif", np.array([-1, -1, 127, 0, 500, 1000], "i2"), {"concentration_units": "per_mille"}),
    ],
)
def test_geotiffs_units_land_and_date(tmp_path, name, stored, options):
    path = write_geotiff(
        tmp_path / name, np.tile(stored, (4, 1)), np.arange(6.0), np.arange(70.0, 74), nodata=127
    )
    series = read_ice_files([path], IceOptions(thickness=1.0, **options))
    assert_array_equal(series.grid.sea[:6], [0, 0, 1, 1, 1, 1])
    assert_allclose(series.record(0).concentration[2:6], [np.nan, 0, 0.5, 1])
    assert series.timeline.describe() == "2021-03-01T00:00:00 to 2021-03-02T00:00:00"


@pytest.mark.parametrize("full", [np.float32(1), np.uint8(100)])
def test_a_sea_ice_index_that_was_rescaled_under_its_own_name(tmp_path, full):
    stored = np.tile(np.array([0, full / 2, full], full.dtype), (2, 1))
    path = write_geotiff(tmp_path / "S_20130101_concentration_v3.0.tif", stored, np.arange(3.0), [70.0, 71.0])
    assert_allclose(ice_of(path)[1][:3], [0, 0.5, 1])


def test_a_geotiff_in_unknown_units_is_refused(tmp_path):
    stored = np.tile(np.array([0, 250, 500, 750], "u2"), (2, 1))
    with pytest.raises(InputError, match="per_mille"):
        ice_of(write_geotiff(tmp_path / "a.tif", stored, np.arange(4.0), [70.0, 71.0]))


def test_nsidcs_sea_ice_index(shared_data):
    grid, concentration = ice_of(shared_data / "ice/nsidc_index_S_20130101.tif")
    area = abs(grid.step_x * grid.step_y) / 1e12
    assert area[~grid.sea & (grid.latitude < -60)].sum() == pytest.approx(14.2, rel=0.05)  # Antarctica
    assert 5 < area[concentration >= 0.15].sum() < 9 and not np.isnan(concentration[grid.sea]).any()
