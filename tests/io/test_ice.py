import shutil

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.calendars import parse_date
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.ice.series import read_ice_files
from bandmodule.runtime.files import matching_files
from tests.io.ice_files import CONCENTRATION, THICKNESS, graticule, uniform_ice, write

pytestmark = pytest.mark.filterwarnings("error::bandmodule.errors.BandmoduleWarning")

ONES = np.ones((2, 3))
PLACES = graticule([0, 1, 2], [70, 71])
NAN = np.nan


def date(text):
    return parse_date("the date", text)


@pytest.fixture
def ice_of(tmp_path):
    def read(options=None, **variables):
        return read_ice_files([write(tmp_path / "ice.nc", **PLACES | variables)], IceOptions(**options or {}))

    return read


@pytest.mark.parametrize(
    ("concentration", "thickness"),
    [("siconc", "sithick"), ("fice", "hice"), ("aice_d", "hi_d"), ("sic", "sit"), ("A_ICE", "m_ice")],
)
def test_usual_names(ice_of, concentration, thickness):
    fields = {concentration: ("lat lon", 0.25 * ONES), thickness: ("lat lon", 0.5 * ONES)}
    ice = ice_of({"thickness_is": "per_cell_area"}, **fields).at(0)
    assert_allclose([ice.concentration, ice.thickness], [[0.25] * 6, [2] * 6])


def test_a_standard_name_beats_a_usual_name_and_an_option_beats_both(ice_of):
    fields = {
        "aice": ("lat lon", 0.1 * ONES),
        "categories": ("nc lat lon", 0.2 * np.stack([ONES, ONES]), CONCENTRATION),
        "cover": ("lon lat", np.arange(6).reshape(2, 3).T / 10, CONCENTRATION),
        "error": ("lat lon", ONES, {"standard_name": "sea_ice_area_fraction standard_error"}),
    }
    assert_allclose(ice_of({"thickness": 1}, **fields).at(0).concentration, np.arange(6) / 10)
    assert_allclose(ice_of({"thickness": 1, "concentration_variable": "aice"}, **fields).at(0)[0], 0.1)


@pytest.mark.parametrize(
    ("name", "described", "expected"),
    [
        ("h", THICKNESS, 0.5),
        ("sithick", {}, 0.5),
        ("hice", THICKNESS | {"cell_methods": "area: mean where sea_ice"}, 0.5),
        ("sithick", THICKNESS | {"comment": "Floe thickness (not volume divided by grid area)"}, 0.5),
        ("hi", {"long_name": "grid cell mean ice thickness", "cell_methods": "time: mean"}, 2),
        ("hi", {"comment": "ice volume per unit grid cell area", "units": "cm"}, 0.02),
        ("hi", {"long_name": "ice volume per unit ice area"}, 0.5),
        ("sivol", THICKNESS | {"cell_methods": "area: mean where sea time: mean"}, 2),
        ("hice", {"units": "m"}, "does not say whether"),
        ("h", THICKNESS | {"long_name": "average ice thickness in cell"}, "standard_name, but volume"),
        ("sit", THICKNESS | {"cell_methods": "area: mean"}, "standard_name, but volume"),
        ("sithick", {"long_name": "ice volume per area"}, "its name, but volume"),
    ],
)
def test_what_a_thickness_means(ice_of, name, described, expected):
    fields = {"siconc": ("lat lon", 0.25 * ONES), name: ("lat lon", 0.5 * ONES, described)}
    if isinstance(expected, str):
        with pytest.raises(InputError, match=f"{expected}.*--thickness-is"):
            ice_of(**fields)
        assert_allclose(ice_of({"thickness_is": "floe"}, **fields).at(0).thickness, 0.5)
    else:
        assert_allclose(ice_of(**fields).at(0).thickness, expected)


def test_a_name_that_is_often_mislabelled_earns_a_warning(ice_of):
    with pytest.warns(BandmoduleWarning, match="standard_name alone"):
        ice = ice_of(fice=("lat lon", 0.25 * ONES), hice=("lat lon", 0.5 * ONES, THICKNESS))
    assert_allclose(ice.at(0).thickness, 0.5)


def test_a_concentration_of_the_users_leaves_the_floes_as_thick(ice_of):
    ice = ice_of({"concentration": 0.8}, siconc=("lat lon", 0.25 * ONES), sivol=("lat lon", 0.5 * ONES)).at(0)
    assert_allclose([ice.concentration, ice.thickness], [[0.8] * 6, [2] * 6])


def test_rounding_traces_and_fill(ice_of):
    ranged = {"valid_min": 0.0, "valid_max": 1.0}
    ice = ice_of(
        siconc=("lat lon", [[-6e-6, 1.00001, 1e-10], [0, -999, 0.5]], ranged),
        sivol=("lat lon", [[0, 2, 1e-6], [NAN, 1, -1e-6]], ranged),
    ).at(0)
    assert_allclose(ice.concentration, [0, 1, 1e-10, 0, NAN, 0.5])
    assert_allclose(ice.thickness[[0, 1, 2, 3, 5]], [0, 2, 0, 0, 0])


@pytest.mark.parametrize(
    "stored",
    [
        (np.array([[0, 85, 100], [251, 254, 255]], "u1"), {"units": "%", "_FillValue": 255}),
        (
            np.array([[0, 85, 100], [-5, -2, -1]], "i1"),
            {"_Unsigned": "true", "scale_factor": np.float32(0.01), "units": "1", "_FillValue": -1}
            | {"flag_values": np.array([-5, -2], "i1"), "flag_meanings": "pole_hole land_mask"},
        ),
        (np.array([[0, 850, 1000], [2510, 2540, 2550]], "i2"), {"scale_factor": 1e-3, "valid_max": 1000}),
        (np.array([[0, 8.5, 10], [-1, 1e20, NAN]]), {"units": "tenths"}),
    ],
)
def test_satellite_concentration_with_codes(ice_of, stored):
    ice = ice_of({"thickness": 1.5}, cdr_seaice_conc=("lat lon", *stored)).at(0)
    assert_allclose(ice.concentration, [0, 0.85, 1, NAN, NAN, NAN], atol=1e-7)
    assert_allclose(ice.thickness[1:3], 1.5)
    mask = ("lat lon", ONES)
    filled = ice_of(
        {"thickness": 1.5, "fill_is_water": True}, cdr_seaice_conc=("lat lon", *stored), mask=mask
    ).at(0)
    assert np.isnan(filled.concentration[3])  # the pole hole is no open water


def test_fill_may_stand_for_open_water(ice_of):
    fields = {
        "siconc": ("lat lon", [[NAN, NAN, NAN], [NAN, NAN, 0.5]]),
        "sithick": ("lat lon", [[NAN, NAN, NAN], [NAN, NAN, 1]]),
        "mask": ("lat lon", [[0, 1, 1], [1, 1, 1]]),
    }
    with pytest.warns(BandmoduleWarning, match="--fill-is-water"):
        ice_of(**fields)
    assert_allclose(ice_of({"fill_is_water": True}, **fields).at(0).concentration, [NAN, 0, 0, 0, 0, 0.5])


def series(path, times, units="days since 2016-02-27", bounds=None, **described):
    """Record n has a concentration of n/10."""
    values = np.multiply.outer(np.arange(len(times)) / 10, ONES)
    more = {} if bounds is None else {"edges": ("time two", bounds)}
    time = ("time", np.array(times, float), {"units": units, "bounds": "edges"} | described)
    fields = {"siconc": ("time lat lon", values), "sithick": ("time lat lon", 10 * values)}
    return write(path, **PLACES, time=time, **fields, **more)


@pytest.mark.parametrize(
    ("layout", "expected"),
    [
        ({"times": [0, 1, 2]}, {"02-27": 0, "02-28T06:00": 0.125, "02-29T12:00": 0.2, "02-29T13:00": NAN}),
        ({"times": [2, 1, 0]}, {"02-27": 0.2, "02-26T12:00": 0.2, "02-26": NAN}),
        ({"times": [0, 1, 2, 30, 31]}, {"03-10": NAN, "03-28": 0.3}),
        ({"times": [0, 1, 2], "calendar": "noleap"}, {"02-28T12:00": 0.15, "02-29": 0.2, "03-01": 0.2}),
        ({"times": [2, 3, 4], "calendar": "360_day"}, {"03-01": 0.2}),
        ({"times": [0, 1], "units": "months since 2016-01-01"}, {"02-01": 0.1}),
        ({"times": [20160227.5, 20160228.5], "units": "day as %Y%m%d.%f"}, {"02-28": 0.05}),
        ({"times": [0, 24], "units": "hours since 2016-02-27 02:00 +02:00"}, {"02-28": 0.1}),
        ({"times": [1, 2], "bounds": [[0, 1], [1, 2]]}, {"02-27T20:00": 0, "02-28T01:00": 0.1, "03-01": NAN}),
        ({"times": [0, 1, 2], "bounds": [[-3, 4], [-2, 5], [-1, 6]]}, {"02-27": 0, "02-28": 0.1}),
    ],
)
def test_the_ice_of_a_moment(tmp_path, layout, expected):
    ice = read_ice_files([series(tmp_path / "ice.nc", **layout)])
    assert_allclose(
        [ice.at(date(f"2016-{when}")).concentration[0] for when in expected], [*expected.values()]
    )


def test_volume_is_linear_in_time_so_open_water_does_not_thin_the_floes(tmp_path):
    ice = read_ice_files([series(tmp_path / "ice.nc", [0, 1, 2])])
    assert_allclose(ice.at(date("2016-02-27T12:00")).thickness, 1)
    assert_allclose(ice.at(date("2016-02-28T12:00")).thickness, (0.1 * 1 + 0.2 * 2) / 0.3)


def test_an_undeclared_fill_does_not_blend_into_a_thickness(tmp_path):
    files = [
        uniform_ice(tmp_path / f"{day}.nc", 0.5, metres, time=("", day, {"units": "days since 2016-01-01"}))
        for day, metres in enumerate([1, 999])
    ]
    assert np.isnan(read_ice_files(files).at(date("2016-01-01T00:10")).thickness).all()


def test_daily_files_make_one_series_in_any_order(tmp_path):
    for name, day in zip("abc", (2, 0, 1), strict=True):
        uniform_ice(tmp_path / f"{name}.nc", day / 4, time=("", day, {"units": "days since 2016-01-01"}))
    files = matching_files(tmp_path / "*.nc")
    assert_allclose(read_ice_files(files).at(date("2016-01-02T12:00")).concentration, 0.375)
    held = read_ice_files(files, IceOptions(ice_time="2016-01-02"))
    assert_allclose(held.at(0).concentration, 0.25)
    with pytest.raises(InputError, match="covers 2016-01-01T00:00:00 to 2016-01-03"):
        read_ice_files(files, IceOptions(ice_time="2017-01-01"))


def test_a_later_file_on_another_grid_is_refused(tmp_path):
    files = [
        uniform_ice(tmp_path / f"{day}.nc", lon=lon, time=("", day, {"units": "days since 2016-01-01"}))
        for day, lon in enumerate([(0, 1, 2), (5, 6, 7)])
    ]
    with pytest.raises(InputError, match="not on the grid of"):
        read_ice_files(files)


def test_values_on_nodes_with_the_mesh_in_another_file(tmp_path):
    mesh = write(
        tmp_path / "mesh.nc",
        lon=("node", [0.0, 1, 1, 0]),
        lat=("node", [70.0, 70, 71, 71]),
        face_nodes=("face n3", [[1, 2, 3], [1, 3, 4]]),
    )
    data = write(tmp_path / "a_ice.nc", a_ice=("time nod2", [[0.3, 0.6, 0.9, NAN]]))
    assert_allclose(read_ice_files([data], IceOptions(thickness=1, ice_grid=mesh)).at(0).concentration, 0.6)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        (
            {"siconc": None, "cover": ("lat lon", ONES)},
            "no ice concentration.*--concentration-variable.*cover",
        ),
        ({"sithick": None}, "no ice thickness.*--thickness "),
        ({"siconc": ("lat lon", 85 * ONES, CONCENTRATION)}, "units '1' but reaches 85.*percent"),
        ({"siconc": ("lat lon", 85 * ONES)}, "no units but reaches 85"),
        ({"siconc": ("lat lon", ONES, {"units": "K"})}, "--concentration-units"),
        ({"sithick": ("lat lon", ONES, {"units": "kg m-2"})}, "cannot be converted"),
        ({"siconc": ("member lat lon", [ONES, ONES])}, "2 values along 'member'.*--ice-record"),
        (
            {"siconc": None, "a": ("lat lon", ONES, CONCENTRATION), "b": ("lat lon", ONES, CONCENTRATION)},
            "a, b",
        ),
        ({"time": ("", 1, {"units": "days since yesterday"})}, "cannot read time"),
        ({"siconc": ("lat lon", ONES, {"scale_factor": "none"})}, "cannot read siconc"),
    ],
)
def test_what_cannot_be_read_gets_a_message(tmp_path, variables, cause):
    with pytest.raises(InputError, match=cause):
        read_ice_files([uniform_ice(tmp_path / "ice.nc", **variables)])


@pytest.mark.parametrize(
    ("name", "variables", "when"),
    [
        ("metno_Arctic20_1to5Feb_2016.nc", ("aice", "hice"), 2),
        ("nextsimdg_topaz4_init_25km_NH.nc", ("data/cice", "data/hice"), ...),
    ],
)
def test_public_files_need_the_option_and_then_keep_their_volume(shared_data, name, variables, when):
    path = shared_data / "ice" / name
    with pytest.raises(InputError, match="--thickness-is per_cell_area"):
        read_ice_files([path])
    ice = read_ice_files([path], IceOptions(thickness_is="per_cell_area")).at(date("2016-02-03T12:00"))
    with netCDF4.Dataset(path) as file:
        area, volume = (file[variable][when].filled(NAN).ravel() for variable in variables)
    known = np.isfinite(ice.concentration)
    assert known.sum() >= np.isfinite(area).sum() - 1  # TOPAZ has a value in one cell of land
    assert_allclose(ice.concentration[known], area[known], atol=1e-5)
    assert_allclose((ice.concentration * ice.thickness)[known], volume[known], atol=1e-3)
    assert ice.concentration[known].min() == 0 and ice.thickness[known].max() < 8


def test_cice_history_says_itself_that_its_thickness_is_per_cell_area(shared_data, tmp_path):
    path = tmp_path / "cice.nc"
    shutil.copyfile(shared_data / "ice" / "cice_access-cm3_header_only.nc", path)
    with pytest.warns(BandmoduleWarning, match="every value"):
        assert np.isnan(read_ice_files([path]).at(0).concentration).all()
    with netCDF4.Dataset(path, "a") as file:
        file["aice_m"][:], file["hi_m"][:] = 0.25, 0.5
    assert_array_equal(read_ice_files([path]).at(0).thickness, [2] * 4)
