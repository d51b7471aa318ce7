import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule.cli.main import main
from bandmodule.fields import Flag
from tests.io.ice_files import (
    CONCENTRATION,
    DEGREE,
    HOURS,
    THICKNESS,
    graticule,
    uniform_ice,
    write,
    write_spectra,
)

BAND = ("--width", "500", "--normal", "270", "--floe-diameter", "80")
ONES = np.ones((2, 3))


@pytest.fixture
def apply(tmp_path, capsys):
    """Pass two stations at 0, 2 and 4 o'clock through ice; give the output, or the message if refused."""

    def go(*options, **places):
        waves = write_spectra(tmp_path / "waves.nc", [[1, 2]] * 3, **places)
        status = main(["apply", str(waves), "-o", str(tmp_path / "out.nc"), *map(str, options)])
        go.said = capsys.readouterr().err
        assert status in (0, 2)
        return go.said if status else xr.load_dataset(tmp_path / "out.nc")

    return go


def field(value, **described):
    return ("lat lon", value * ONES, described)


@pytest.mark.parametrize(
    ("variables", "options", "concentration", "thickness"),
    [
        ({"siconc": field(-6e-6)}, (), 0, 1),
        ({"sithick": field(-1e-6)}, (), 0, 1),
        ({"siconc": field(1.00001, valid_max=1.0)}, (), 1, 1.5),
        ({"siconc": field(0.25), "sithick": None, "hi": field(0.5, long_name="grid cell mean")}, (), 0.25, 2),
        ({"siconc": field(0.25), "sithick": field(0.5)}, ("--thickness-is", "Per-Cell-Area"), 0.25, 2),
        ({"siconc": field(1e-10), "sithick": field(1e-6)}, ("--thickness-is", "per_cell_area"), 0, 1),
        ({"siconc": field(60, units="%"), "sithick": field(150, units="cm")}, (), 0.6, 1.5),
        ({"siconc": field(60, units="1")}, ("--concentration-units", "percent"), 0.6, 1.5),
        ({"siconc": field(0.6, units="%")}, ("--concentration-units", "fraction"), 0.6, 1.5),
        ({"siconc": None, "c": field(0.3)}, ("--concentration-variable", "c"), 0.3, 1.5),
        ({"sithick": None}, ("--thickness", "3"), 0.6, 3),
    ],
)
def test_a_file_gives_the_result_of_the_ice_it_stands_for(
    apply, tmp_path, variables, options, concentration, thickness
):
    out = apply("--ice", uniform_ice(tmp_path / "ice.nc", **variables), *options, *BAND)
    expected = apply("--concentration", concentration, "--thickness", thickness, *BAND)
    assert_allclose(out.transmitted, expected.transmitted, rtol=1e-9)
    assert_allclose(out.reflected, expected.reflected, rtol=1e-9)
    assert (out.reflected.sum() > 0) == (concentration > 0)


def test_percent_that_never_exceeds_one_is_believed_with_a_warning(apply, tmp_path):
    out = apply("--ice", uniform_ice(tmp_path / "ice.nc", siconc=field(0.9, units="%")), *BAND)
    assert apply.said.count("never exceeds 1") == 1
    assert_allclose(out.concentration, 0.009)


@pytest.mark.parametrize(
    ("variables", "options", "cause"),
    [
        ({"siconc": field(85, units="1")}, (), "--concentration-units percent"),
        ({"sithick": None, "hice": field(1)}, (), "--thickness-is per_cell_area"),
        ({}, ("--thickness-is", "volume"), "Choose from: floe, per_cell_area"),
        ({}, ("--thickness-variable", "sithik"), "Did you mean 'sithick'"),
        ({"lon": (100, 101, 102)}, (), "all lie outside the grid"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_remedy(apply, tmp_path, variables, options, cause):
    assert cause in apply("--ice", uniform_ice(tmp_path / "ice.nc", **variables), *options)


def test_an_option_about_ice_files_needs_one(apply):
    assert "there are none" in apply("--concentration", 0.5, "--thickness", 1, "--thickness-is", "floe")


@pytest.mark.parametrize(
    ("variables", "lon"),
    [
        ({"siconc": field(np.array([0.6, 0.6, np.nan]))}, (0, 2)),
        ({"sithick": field(np.array([1.5, 1.5, -9999]), _FillValue=-9999)}, (0, 2)),
        ({"mask": field(np.array([1, 1, 0]))}, (0, 2)),
        ({}, (360, 30)),
    ],
)
def test_fill_land_or_no_cell_flags_that_station_alone(apply, tmp_path, variables, lon):
    out = apply("--ice", uniform_ice(tmp_path / "ice.nc", **variables), *BAND, lon=lon)
    assert_array_equal(out.flags & Flag.MISSING, [[0, 1]] * 3)
    expected = apply("--concentration", 0.6, "--thickness", 1.5, *BAND)
    assert_allclose(out.transmitted[:, 0], expected.transmitted[:, 0], rtol=1e-9)


def test_ice_is_matched_in_time_and_not_beyond_its_span(apply, tmp_path):
    def ice(hours):
        cover = np.multiply.outer([0.2, 0.6], ONES)
        return write(
            tmp_path / "ice.nc",
            **graticule([0, 1, 2], [70, 71]),
            time=("time", hours, HOURS),
            siconc=("time lat lon", cover, CONCENTRATION),
            sithick=("lat lon", ONES, THICKNESS),
        )

    out = apply("--ice", ice([-0.5, 1.5]), *BAND)
    assert "1 of 3 times" in apply.said
    assert_allclose(out.concentration[:, 0], [0.3, 0.6, np.nan])
    assert_array_equal(out.flags[:, 0] & Flag.MISSING, [0, 0, 1])
    assert "--ice-time" in apply("--ice", ice([100, 102]), *BAND)
    assert_allclose(
        apply("--ice", ice([100, 102]), "--ice-time", "2016-02-05T05:00", *BAND).concentration, 0.4
    )


@pytest.mark.parametrize("places", [{}, {"lon": ("station", [0.0, 2]), "lat": ("station", [70.0, 71])}])
def test_ice_at_the_stations_themselves_needs_a_width(apply, tmp_path, places):
    ice = write(tmp_path / "ice.nc", siconc=("station", [0.2, 0.7]), sithick=("station", [1.0, 2]), **places)
    assert "give --width" in apply("--ice", ice)
    assert_allclose(apply("--ice", ice, "--width", 500).concentration, [[0.2, 0.7]] * 3)


def test_a_lone_record_of_another_year_is_used_with_a_warning(apply, tmp_path):
    out = apply("--ice", uniform_ice(tmp_path / "ice.nc", time=("", 1e4, HOURS)), *BAND)
    assert "the only record of the ice" in apply.said
    assert_allclose(out.concentration, 0.6)


@pytest.mark.parametrize("turn", [0, 37, 90])
def test_the_band_follows_the_gradient_and_the_cell_however_the_grid_is_turned(apply, tmp_path, turn):
    x, y = np.meshgrid(np.arange(-3, 4) * 1e4, np.arange(-3, 4) * 1e4)
    place = (x + 1j * y) * np.exp(1j * np.radians(turn))  # metres east and north of (0, 0)
    cover = 0.5 + (place * np.exp(-1j * np.radians(90 - 60))).real / 1e5  # rises towards a bearing of 60°
    ice = write(
        tmp_path / "ice.nc",
        longitude=("j i", place.real / DEGREE),
        latitude=("j i", place.imag / DEGREE),
        siconc=("j i", cover),
    )
    out = apply("--ice", ice, "--thickness", 1, lon=(0, 0), lat=(0, 0))
    expected = apply("--concentration", 0.5, "--thickness", 1, "--width", 1e4, "--normal", 60)
    assert_allclose(out.transmitted, expected.transmitted, rtol=1e-4, atol=1e-9)


def test_stations_in_the_met_norway_ice_take_their_own_cells(apply, shared_data):
    path = shared_data / "ice" / "metno_Arctic20_1to5Feb_2016.nc"
    with xr.open_dataset(path) as file:
        first = file[["aice", "hice"]].isel(time=0).stack(cell=("Y", "X")).compute()
    cells = first.isel(cell=[int(abs(first.aice - 0.5).argmin("cell")), int(first.aice.argmin("cell"))])
    places = {"lon": cells.longitude.values, "lat": cells.latitude.values}
    assert "--thickness-is" in apply("--ice", path, **places)
    out = apply("--ice", path, "--thickness-is", "per_cell_area", **places).isel(time=0)
    assert_allclose(out.concentration, cells.aice, atol=1e-5)
    assert_allclose(out.thickness[0], cells.hice[0] / cells.aice[0], rtol=1e-3)
    assert_array_equal(out.transmitted[1], out.incoming[1])
    assert 2e4 < out.width[0] < 2.15e4
