"""Land and flags, in files of ice that give them in other ways than a plain mask."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule.errors import BandmoduleWarning
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.ice.series import read_ice_files
from tests.io.ice_files import graticule, write

NAN = np.nan
pytestmark = pytest.mark.filterwarnings("error::bandmodule.errors.BandmoduleWarning")


@pytest.fixture
def row_of(tmp_path):
    """The sea and the concentration along a row, of a file with four equal rows of four cells."""

    def read(options=None, **fields):
        tiled = {name: ("lat lon", np.tile(row, (4, 1)), *more) for name, (row, *more) in fields.items()}
        path = write(tmp_path / "a", **graticule(range(4), range(70, 74)), **tiled)
        series = read_ice_files([path], IceOptions(thickness=1.0, **options or {}))
        return series.grid.sea[:4], series.at(0).concentration[:4]

    return read


def test_a_packed_mask_whose_flags_are_already_unpacked(row_of):
    described = {"scale_factor": -1 / 65532, "add_offset": 0.5, "flag_values": [0.0, 1.0]}
    mask = np.array([-32766, -32766, -32766, 32766], "i2"), described | {"flag_meanings": "land water"}
    assert_array_equal(row_of(aice=([0.5] * 4,), mask_rho=mask)[0], [1, 1, 1, 0])


@pytest.mark.parametrize("units", [None, "fraction"])
def test_nsidcs_flags_as_erddap_unpacks_them_are_never_ice(row_of, units):
    described = {"units": "1", "valid_range": [0, 100], "flag_values": np.array([-5, -2], "i1")}
    described |= {"flag_meanings": "pole_hole land_mask"}
    sea, cover = row_of({"concentration_units": units}, cdr_seaice_conc=([0, 0.9, 2.51, 2.54], described))
    assert_array_equal(sea, [1, 1, 1, 0])
    assert_allclose(cover, [0, 0.9, NAN, NAN])


def test_open_water_that_is_fill_does_not_flood_the_land(row_of):
    ice, options = ([NAN, 0.9, 0.9, NAN],), {"fill_is_water": True}
    sea, cover = row_of(options, ice=ice, sst=([2.0, -1.8, -1.8, NAN],))
    assert_array_equal(sea, [1, 1, 1, 0])
    assert_allclose(cover, [0, 0.9, 0.9, NAN])
    with pytest.warns(BandmoduleWarning, match="nothing in it tells land from water"):
        row_of(options, ice=ice)


def test_land_that_is_only_fill_is_land(row_of):
    assert_array_equal(row_of(siconc=([0, 0.5, 0.9, NAN],))[0], [1, 1, 1, 0])


@pytest.mark.parametrize(
    ("name", "land", "icy_latitude"),
    [
        ("roms_nordic_packed", 185, None),
        ("nsidc_cdr_erddap", 62413, 85),
        ("canesm5_tripolar_2020", 39693, 85),
    ],
)
def test_real_files(shared_data, name, land, icy_latitude):
    series = read_ice_files([shared_data / "ice" / f"{name}.nc"], IceOptions(thickness=1.0))
    cover = series.at(series.timeline.times[0]).concentration
    assert (~series.grid.sea).sum() == land
    if icy_latitude:
        assert cover[series.grid.latitude > icy_latitude].min() > 0.8
    else:
        assert np.nanmax(cover) == 0  # its open water unpacks to 4e-10


@pytest.mark.parametrize(
    ("name", "described"),
    [
        ("land", {"long_name": "sea-land-ice mask (0-sea, 1-land, 2-ice)"}),
        ("mask", {"comment": "sea=0, land=1, sea ice=2"}),
        ("mask", {"long_name": "sea/land/ice mask (0/1/2)"}),
        ("slmsk", {}),
    ],
)
def test_a_mask_of_sea_land_and_ice(row_of, name, described):
    sea, cover = row_of(icec=([0, 0, 0.4, 0.9],), **{name: ([0.0, 1, 2, 2], described)})
    assert_array_equal(sea, [1, 0, 1, 1])
    assert_allclose(cover, [0, NAN, 0.4, 0.9])


def test_a_mask_whose_ice_is_one(row_of):
    mask = [0, 2, 1, 1], {"long_name": "0 = water, 1 = ice, 2 = land"}
    assert_array_equal(row_of(icec=([0, 0, 0.4, 0.9],), mask=mask)[0], [1, 0, 1, 1])


def test_a_masks_lakes_and_ice_shelves_are_land(row_of):
    mask = [0, 1, 2, 3], {"comment": "0 = land, 1 = ocean, 2 = lake, 3 = ice shelf"}
    assert_array_equal(row_of(icec=([0, 0.5, 0, 0],), mask=mask)[0], [0, 1, 0, 0])


@pytest.mark.parametrize(
    ("stored", "described", "sea"),
    [
        ([0, 90, 120, 120], {"units": "%", "valid_range": [0, 100]}, [1, 1, 0, 0]),
        ([0, 0.9, -999, -999], {}, [1, 1, 0, 0]),
        ([0, 0.9, 2.55, 2.54], {"valid_range": [0, 1]}, [1, 1, 1, 0]),
        ([0, 90, 110, 120], {"units": "%", "comment": "110: missing, 120: land"}, [1, 1, 1, 0]),
    ],
)
@pytest.mark.parametrize("fill_is_water", [False, True])
def test_land_coded_outside_the_valid_range(row_of, stored, described, sea, fill_is_water):
    found, cover = row_of({"fill_is_water": fill_is_water}, sic=(stored, described))
    assert_array_equal(found, sea)
    assert_allclose(cover, [0, 0.9, NAN, NAN])


def test_open_water_as_fill_in_a_mean_over_the_sea(row_of):
    siconc = [NAN, NAN, 40, 90], {"units": "%", "cell_methods": "area: mean where sea time: mean"}
    with pytest.warns(BandmoduleWarning, match="nowhere zero.*fill_is_water"):
        row_of(siconc=siconc)
    with pytest.warns(BandmoduleWarning, match="any land is taken as open water too"):
        sea, cover = row_of({"fill_is_water": True}, siconc=siconc)
    assert sea.all() and list(cover) == [0, 0, 0.4, 0.9]


@pytest.mark.parametrize("hole", [NAN, 2.51])
def test_the_hole_at_the_pole_is_filled_on_request(tmp_path, hole):
    by_row = {"sic": [0, 0.5, 0.9, hole, hole], "sithick": [0, 1, 2, NAN, NAN], "tmask": [1] * 5}
    fields = {name: ("lat lon", np.tile(np.array(rows, float), (4, 1)).T) for name, rows in by_row.items()}
    path = write(tmp_path / "a", **graticule([0, 90, 180, 270], [70, 80, 86.5, 87, 89]), **fields)
    plain = read_ice_files([path], IceOptions(fill_is_water=True))
    assert np.isnan(plain.at(0).concentration[12:]).all() and "fill_pole_hole" in plain.detected
    filled = read_ice_files([path], IceOptions(fill_pole_hole=True)).at(0)
    assert_allclose([filled.concentration[12:], filled.thickness[12:]], [[0.9] * 8, [2] * 8])
