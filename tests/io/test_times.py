"""Epochs, calendars, and which variables date a file's records."""

import cftime
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bandmodule.errors import InputError
from bandmodule.io.calendars import Clock, date_labels, date_text, parse_date
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.ice.series import read_ice_files
from bandmodule.io.times import decode_dates
from tests.io.ice_files import HOURS, graticule, write

PLACES = graticule([0, 1, 2], [70, 71])
ONES = np.ones((2, 3))
ONE_METRE = IceOptions(thickness=1.0)


@pytest.mark.parametrize(
    ("units", "expected"),
    [
        ("hours since 2000-01-01 12", "2000-01-01T13:00:00"),
        ("hours since 2000-1-1T12Z", "2000-01-01T13:00:00"),
        ("hr since 20000101T1230", "2000-01-01T13:30:00"),
        ("Hours After 2000-01-01 12:00 -6", "2000-01-01T19:00:00"),
        ("minutes since 2000-01-01 12:00:00 +05:30", "2000-01-01T06:31:00"),
        ("days since 2000-02", "2000-02-02T00:00:00"),
        ("months since 2000-01-15", "2000-02-15T00:00:00"),
    ],
)
def test_epochs_as_udunits_accepts_them(units, expected):
    assert date_text(decode_dates(np.ones(1), units, "", "time")[0]) == expected


def test_ncep_counts_from_the_julian_year_1():
    assert (
        date_text(decode_dates(np.array([17522904.0]), "hours since 1-1-1", "", "t")[0])[:10] == "2000-01-01"
    )


@pytest.mark.parametrize(
    ("units", "calendar"), [("days since 2001-02-29", ""), ("days since 2000-1-1", "mars")]
)
def test_an_impossible_epoch_is_named(units, calendar):
    with pytest.raises(InputError, match=calendar or units):
        decode_dates(np.ones(1), units, calendar, "time")


@given(st.sampled_from(["noleap", "all_leap", "360_day", "julian"]), st.integers(0, 10**6))
def test_model_calendars_agree_with_cftime(calendar, hours):
    dates = decode_dates(np.array([float(hours)]), "hours since 1950-01-01", calendar, "time")
    assert date_labels(dates, calendar)[0] == cftime.num2date(hours, "hours since 1950-01-01", calendar)


@pytest.mark.parametrize(("calendar", "reached"), [("noleap", "03-02"), ("", "03-01"), ("360_day", "02-30")])
def test_a_clock_counts_the_days_of_its_own_calendar(calendar, reached):
    clock = Clock(parse_date("start", "2016-02-28"), calendar or "standard")
    assert clock.text(2 * 86400.0) == f"2016-{reached}T00:00:00"


def concentration(series, text):
    return series.at(parse_date("the date", text)).concentration[0]


@pytest.mark.parametrize("valid_time", [False, True])
def test_a_forecast_as_cfgrib_lays_it_out_has_the_ice_of_each_step(valid_time, tmp_path):
    since = {"units": "hours since 2016-02-01"}
    times = {"time": ("", 0, since | {"standard_name": "forecast_reference_time"})}
    times |= {"step": ("step", [0.0, 6.0], {"units": "hours"})}
    times |= {"valid_time": ("step", [0.0, 6.0], since)} if valid_time else {}
    path = write(tmp_path / "a", siconc=("step lat lon", [0 * ONES, 0.8 * ONES]), **times, **PLACES)
    assert concentration(read_ice_files([path], ONE_METRE), "2016-02-01T03:00") == pytest.approx(0.4)


def test_a_climatology_holds_in_any_year(tmp_path):
    months = np.arange(1, 13)
    fields = {"siconc": ("month lat lon", months[:, None, None] / 20 * ONES), "month": ("month", months)}
    series = read_ice_files([write(tmp_path / "a", **fields, **PLACES)], ONE_METRE)
    assert_allclose([concentration(series, day) for day in ("1987-03-02", "2031-12-31")], [0.15, 0.6])


def test_grib_over_steps_with_land_in_its_bitmap(tmp_path):
    pytest.importorskip("pyproj")  # before ecCodes; see io/grib.py
    eccodes = pytest.importorskip("eccodes")
    message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    eccodes.codes_set_key_vals(
        message, {"shortName": "ci", "dataDate": 20160201, "dataTime": 0, "bitmapPresent": 1}
    )
    rows, columns = (eccodes.codes_get(message, key) for key in ("Nj", "Ni"))
    with (tmp_path / "a").open("wb") as file:
        for step, cover in ((0, 0.2), (6, 0.8)):
            values = np.full((rows, columns), cover)
            values[-1], values[-2] = eccodes.codes_get(message, "missingValue"), 0
            eccodes.codes_set(message, "step", step)
            eccodes.codes_set_values(message, values.ravel())
            eccodes.codes_write(message, file)
    series = read_ice_files([tmp_path / "a"], ONE_METRE)
    assert concentration(series, "2016-02-01T03:00") == pytest.approx(0.5, abs=1e-4)
    assert (~series.grid.sea).sum() == columns
    assert [path.name for path in tmp_path.iterdir()] == ["a"]  # no index is left beside it


def test_zarr_with_a_model_calendar(tmp_path):
    pytest.importorskip("zarr")
    time = ("time", [58.0, 59.0], {"units": "days since 2016-01-01", "calendar": "noleap"})
    path = write(tmp_path / "a", siconc=("time lat lon", [0.2 * ONES, 0.6 * ONES]), time=time, **PLACES)
    xr.load_dataset(path).to_zarr(tmp_path / "b", consolidated=False)
    assert concentration(read_ice_files([tmp_path / "b"], ONE_METRE), "2016-02-28T12:00") == pytest.approx(
        0.4
    )


@pytest.mark.parametrize(
    "text",
    [
        *("2021/03/25 06:00", "2021.3.25 6:00", "2021032506", "2021-03-25 06:00 UTC", "25/03/2021 06:00"),
        *("03/25/2021 6 am", "25 March 2021 06:00", "Mar 25, 2021 08:00 GMT+2"),
    ],
)
def test_a_date_that_can_mean_only_one_day(text):
    assert date_text(parse_date("start", text)) == "2021-03-25T06:00:00"


@pytest.mark.parametrize(
    "text", ["01/03/2021", "March 2021", "21/03/01", "2021-03-01 12:00 CET", "2021/02/30"]
)
def test_any_other_date_is_refused(text):
    with pytest.raises(InputError, match="must be a date"):
        parse_date("start", text)


@pytest.mark.parametrize("record", [None, 0])
def test_era5_and_its_preliminary_release_are_one_series(tmp_path, record):
    stored = np.full((2, 2, 2, 2), -32767, "i2")
    stored[0, 0], stored[1, 1] = 20, 60
    packed = {"scale_factor": 0.01, "_FillValue": np.int16(-32767)}
    axes = graticule([0, 1], [70, 71]) | {"time": ("time", [0, 6], HOURS), "expver": ("expver", [1, 5])}
    path = write(tmp_path / "a", **axes, siconc=("time expver lat lon", stored, packed))
    series = read_ice_files([path], IceOptions(thickness=1.0, ice_record=record))
    assert_allclose(series.at(parse_date("", "2016-02-01T03")).concentration, 0.4)
