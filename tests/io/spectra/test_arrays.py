"""Spectra in NetCDF, Zarr and GRIB, in the layouts of their writers."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import bandmodule as bm
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.waves.spectra.reading import open_spectra
from tests.io.ice_files import HOURS, write
from tests.io.spectra.measures import coming_from, fourier, height, read, spread

FREQ = 0.06 + 0.01 * np.arange(10)
FLAT = np.full((2, 10), 2.5)  # m² s; 2 m high
BEARINGS = np.arange(0.0, 360, 15)
pytestmark = pytest.mark.filterwarnings("error::bandmodule.errors.BandmoduleWarning")


def swell(freq=FREQ, bearings=BEARINGS, towards=90.0):
    """2 m high, in m² s/rad."""
    shape = np.outer(np.exp(-(((freq - 0.1) / 0.02) ** 2)), np.cos(np.radians(bearings - towards) / 2) ** 20)
    return shape * 0.25 / (np.gradient(freq) @ shape.sum(axis=1) * 2 * np.pi / bearings.size)


def is_two_metres_from(efth, bearing):
    assert_allclose(height(efth), 2, rtol=1e-3)
    assert_allclose(coming_from(efth), bearing, atol=0.05)


def ecmwf(path, directions, frequencies, first, kept=slice(None), **attributes):
    freq, bearings = first * 1.1 ** np.arange(frequencies), (np.arange(directions) + 0.5) * 360 / directions
    return write(
        path,
        d2fd=("frequency direction", np.log10(swell(freq, bearings) + 1e-30)[kept], attributes),
        frequency=("frequency", np.arange(1, frequencies + 1)[kept]),
        direction=("direction", np.arange(1, directions + 1)),
    )


@pytest.mark.parametrize(
    ("directions", "frequencies", "first"),
    [(12, 25, 0.041772), (24, 30, 0.03453), (24, 29, 0.034523), (36, 29, 0.034523), (48, 36, 0.034523)],
)
def test_the_grids_of_ecwam(directions, frequencies, first, tmp_path):
    efth = read(ecmwf(tmp_path / "a", directions, frequencies, first))
    is_two_metres_from(efth, 270)
    assert efth.freq[0] == pytest.approx(first, rel=3e-4)
    assert f"{directions} directions" in efth.detected


def test_25_frequencies_of_24_directions_may_be_a_part_of_era5(tmp_path):
    path = ecmwf(tmp_path / "a", 24, 30, 0.03453, slice(25))
    with pytest.warns(BandmoduleWarning, match="0.04177 Hz.*'era5'"):
        read(path)
    is_two_metres_from(read(path, format="era5"), 270)
    counted = {"GRIB_numberOfDirections": 24, "GRIB_numberOfFrequencies": 30}
    is_two_metres_from(read(ecmwf(path, 24, 30, 0.03453, slice(25), **counted)), 270)


def test_grib_has_the_values_of_its_bins_and_its_steps(tmp_path):
    pytest.importorskip("pyproj")  # before ecCodes; see io/grib.py
    eccodes = pytest.importorskip("eccodes")
    freq, bearings = 0.05 * 1.15 ** np.arange(8), 30.0 * np.arange(12)  # none of ecWAM's usual grids
    keys = {"localDefinitionNumber": 13, "paramId": 140251, "dataDate": 20200101, "dataTime": 0}
    keys |= {"Ni": 2, "Nj": 2, "numberOfDirections": 12, "numberOfFrequencies": 8, "bitsPerValue": 24}
    keys |= {"directionScalingFactor": 1000, "frequencyScalingFactor": 10**6}
    keys |= {"latitudeOfFirstGridPoint": 71000, "latitudeOfLastGridPoint": 70000, "jDirectionIncrement": 1000}
    keys |= {"longitudeOfFirstGridPoint": 0, "longitudeOfLastGridPoint": 1000, "iDirectionIncrement": 1000}
    message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
    eccodes.codes_set_key_vals(message, keys)
    eccodes.codes_set_array(message, "scaledDirections", (1000 * bearings).astype(int))
    eccodes.codes_set_array(message, "scaledFrequencies", np.rint(1e6 * freq).astype(int))
    with (tmp_path / "a").open("wb") as file:
        for step, towards in ((0, 90), (6, 180)):
            for (row, column), value in np.ndenumerate(swell(freq, bearings, towards)):
                place = {"step": step, "frequencyNumber": row + 1, "directionNumber": column + 1}
                eccodes.codes_set_key_vals(message, place)
                eccodes.codes_set_values(message, np.log10(value * np.array([1, 4, 1, 1]) + 1e-12))
                eccodes.codes_write(message, file)
    efth = read(tmp_path / "a")
    assert efth.dims == ("time", "lat", "lon", "freq", "dir") and "GRIB" in efth.detected
    assert_array_equal(efth.time.dt.hour, [0, 6])
    assert_allclose(height(efth), [[[2, 4], [2, 2]]] * 2, rtol=1e-3)
    assert_allclose(np.cos(np.radians(coming_from(efth)[:, 0, 0] - [270, 0])), 1)


def points(path, name="efth", units="m2 s rad-1", axis=None, attributes=None, **more):
    variables = {
        name: ("time station frequency direction", np.tile(swell(), (2, 1, 1, 1)), {"units": units}),
        "frequency": ("frequency", FREQ),
        "direction": ("direction", BEARINGS, axis or {}),
        "time": ("time", [0.0, 1.0], HOURS),
        "longitude": ("station", [20.0]),
        "latitude": ("station", [70.0]),
    }
    return write(path, None, attributes, **variables | more)


def test_met_norways_wam_is_going_to_and_per_radian(tmp_path):
    is_two_metres_from(read(points(tmp_path / "a", "SPEC", "m**2 s")), 270)


def test_one_refusal_names_all_that_is_lacking_and_its_advice_is_right(tmp_path):
    path = points(tmp_path / "a", "waves", "m2 s")
    with pytest.raises(InputError, match=r"--convention: going_to.*--units 'm2 s rad-1'"):
        read(path)
    is_two_metres_from(read(path, convention="going_to", units="m2 s rad-1"), 270)


def test_swans_stationary_netcdf_has_runs_in_place_of_times(tmp_path):
    counts = np.rint(swell() / 1e-3).astype("i2")[None, None]
    path = write(
        tmp_path / "a",
        attributes={"Directional_convention": "cartesian"},
        density=("run points frequency direction", counts, {"units": "m2 s rad-1"}),
        scale_density=("run points", [[1e-3]]),
        run=("run", [1], {"units": "1"}),
        frequency=("frequency", FREQ, {"units": "s-1"}),
        direction=("direction", np.radians(BEARINGS), {"standard_name": "sea_surface_wave_to_direction"}),
        x=("points", [500.0], {"units": "m"}),
        y=("points", [0.0], {"units": "m"}),
    )
    efth = read(path)
    assert efth.dims == ("site", "freq", "dir") and efth.x == 500
    is_two_metres_from(efth, 180)


def test_spectra_have_the_epochs_and_calendars_of_other_files(tmp_path):
    epoch = ("time", [0.0, 9.969209968386869e36], {"units": "hours since 2000-01-01 12"})
    assert_array_equal(read(points(tmp_path / "a", time=epoch)).time, [np.datetime64("2000-01-01T12")])
    model = ("time", [59.0, 60.0], {"units": "days since 2001-01-01", "calendar": "360_day"})
    assert [each.day for each in read(points(tmp_path / "a", time=model)).time.values] == [30, 1]


def test_directions_from_a_rotated_pole_are_turned_or_refused(tmp_path):
    rotated = {"direction_reference": "Rotated Pole Grid North"}
    with pytest.raises(InputError, match=r"rotated pole.*UNROT"):
        read(points(tmp_path / "a", axis=rotated))
    pole = {"grid_mapping_name": "rotated_latitude_longitude"}
    pole |= {"grid_north_pole_longitude": 90.0, "grid_north_pole_latitude": 50.0}
    places = {"longitude": ("station", [0.0]), "latitude": ("station", [0.0])}  # the pole bears 40° from here
    is_two_metres_from(read(points(tmp_path / "a", axis=rotated, crs=("", 0, pole), **places)), 310)


WIDTHS = np.append(np.full(9, 0.01), 0.16)


@pytest.mark.parametrize(
    "stated",
    [
        {"df": ("frequency", WIDTHS)},
        {"frequency_bnds": ("frequency two", np.c_[FREQ - 0.005, FREQ - 0.005 + WIDTHS])},
        {"frequency1": ("frequency", FREQ - 0.005), "frequency2": ("frequency", FREQ - 0.005 + WIDTHS)},
    ],
    ids=["widths", "bounds", "ww3"],
)
def test_a_files_own_bin_widths_reach_the_physics(stated, tmp_path):
    flat = ("time station frequency direction", np.full((2, 1, 10, 24), 0.5 / np.pi))
    efth = read(points(tmp_path / "a", efth=flat, **stated))
    assert_allclose(efth.freq_width, WIDTHS)
    assert_allclose(bm.transform(efth, 0.0, 1.0, width=100.0).significant_height, 2)
    with pytest.warns(BandmoduleWarning, match="do not fit the frequencies"):
        bm.transform(efth.isel(freq=slice(None, None, 2)), 0.0, 1.0, width=100.0)


@pytest.mark.parametrize("step", [22.0, 11.0, 20.1, 0.7, 70.0])
def test_a_sector_keeps_its_height_and_direction_whatever_its_step(step, tmp_path):
    bearings, shape = 340 + step * np.arange(5), np.array([1, 4, 3, 1, 0.5])
    values = np.tile(shape * 2.5 / shape.sum() / step, (10, 1))
    axes = {"freq": ("freq", FREQ), "dir": ("dir", bearings * (np.pi / 180 if step < 1 else 1))}
    with pytest.warns(BandmoduleWarning, match="sector"):
        efth = read(write(tmp_path / "a", efth=("freq dir", values), **axes))
    is_two_metres_from(efth, np.angle(shape @ np.exp(1j * np.radians(bearings)), deg=True) % 360)


def buoy(path, density="variance_density", **parts):
    variables = {name: ("time frequency", value * np.ones((2, 10))) for name, value in parts.items()}
    axes = {"time": ("time", [0.0, 1.0], HOURS), "frequency": ("frequency", FREQ)}
    return write(path, **{density: ("time frequency", FLAT)}, **variables, **axes)


def fourier_parts(names, bearing):
    c1, c2 = 0.9 * np.exp(1j * np.radians(bearing)), 0.7 * np.exp(2j * np.radians(bearing))
    return dict(zip(names.split(), (c1.real, c1.imag, c2.real, c2.imag), strict=True))


POLAR = {"mean_wave_dir": 240, "principal_wave_dir": 60, "wave_spectrum_r1": 0.9, "wave_spectrum_r2": 0.7}


@pytest.mark.parametrize(
    ("density", "parts"),
    [
        ("spectral_wave_density", POLAR),
        ("spectral_wave_density", POLAR | {"wave_spectrum_r1": 90, "wave_spectrum_r2": 70}),
        ("variance_density", fourier_parts("a1 b1 a2 b2", 30)),
        ("waveEnergyDensity", fourier_parts("waveA1Value waveB1Value waveA2Value waveB2Value", 240)),
        ("efth", fourier_parts("A1 B1 A2 B2", 240) | {"mean_direction": 241}),
    ],
    ids=["ndbc", "hundredths", "sofar", "cdip", "told by its mean direction"],
)
def test_four_moments_give_a_positive_spectrum_that_has_them(density, parts, tmp_path):
    efth = read(buoy(tmp_path / "a", density, **parts))
    assert efth.min() >= 0
    is_two_metres_from(efth, 240)
    assert_allclose(np.abs([fourier(efth, 1), fourier(efth, 2)]).T, [[0.9, 0.7]] * 2, atol=5e-3)


def test_bare_moments_of_an_unknown_maker_get_a_warning(tmp_path):
    with pytest.warns(BandmoduleWarning, match="a1 and b1"):
        read(buoy(tmp_path / "a", "efth", a1=0.5, b1=0.0))


def test_a_record_with_no_moments_is_missing_unless_a_direction_is_given(tmp_path):
    path = buoy(tmp_path / "a", "spectral_wave_density", **POLAR | {"mean_wave_dir": np.c_[[999, 240]]})
    with pytest.warns(BandmoduleWarning, match="no directions"):
        assert_allclose(height(read(path)), [np.nan, 2])
    is_two_metres_from(read(path, direction=100), [100, 240])


def test_a_frequency_spectrum_takes_the_users_direction_and_spread(tmp_path):
    path = buoy(tmp_path / "a", "ef")
    with pytest.raises(InputError, match=r"no directional spectra.*--direction"):
        read(path)
    for given, expected in ((None, 30), (8, 8)):
        efth = read(path, direction=303, spread=given)
        is_two_metres_from(efth, 303)
        assert_allclose(spread(efth), expected, rtol=1e-3)
    assert_allclose(spread(read(buoy(path, "ef", th1m=303, sth1m=25))), 25, rtol=1e-3)
    with pytest.warns(BandmoduleWarning, match="the spread is empty"):
        assert_allclose(spread(read(buoy(path, "ef", th1m=303, sth1m=np.nan), spread=20)), 20, rtol=1e-3)
    with pytest.raises(InputError, match="at most 81"):
        read(path, direction=0, spread=90)
    with pytest.raises(InputError, match="its own directions"):
        read(points(path), direction=0)


def test_drifting_buoys_have_their_own_times_and_positions_between_their_fixes(tmp_path):
    nan, dims = np.nan, "trajectory observation"
    waves = np.array([[nan, 1, nan, nan], [4, nan, 1, nan]])[..., None] * FLAT[0]
    path = write(
        tmp_path / "a",
        wave_spectrum=(f"{dims} frequency", waves, {"units": "m2.s"}),
        time=(dims, [[0, 1, 4, 9.969209968386869e36], [5, 3, 2, 0]], HOURS),
        lon=(dims, [[179, nan, -173, nan], [nan, 7, nan, 4]]),
        lat=(dims, [[70, nan, 74, nan], [nan, 80, nan, 80]]),
        trajectory_id=("trajectory letters", np.array([list("ab"), list("cd")], "S1")),
        frequency=("frequency", FREQ),
    )
    efth = read(path, direction=0)
    assert_array_equal(efth.time.dt.hour, [1, 2, 5])
    assert_allclose([efth.lon, efth.lat, height(efth)], [[-179, 6, 7], [71, 80, 80], [2, 2, 4]])
    assert read(path, direction=0, site="cd").sizes == {"time": 2, "freq": 10, "dir": 36}
    with pytest.raises(InputError, match=r"no site 'x'. Choose from: ab, cd"):
        read(path, direction=0, site="x")


def test_zarr_is_read_as_netcdf_is(tmp_path):
    pytest.importorskip("zarr")
    xr.load_dataset(points(tmp_path / "a")).to_zarr(tmp_path / "b", consolidated=False)
    xr.testing.assert_equal(read(tmp_path / "b"), read(tmp_path / "a"))


def test_what_read_wwm_returns_is_cartesian_and_in_hertz():
    labels = {"freq": "list of wave frequencies", "dir": "list of wave directions"}
    axes = {name: (name, axis, {"units": labels[name]}) for name, axis in (("freq", FREQ), ("dir", BEARINGS))}
    efth = xr.DataArray(np.radians(swell()), axes, tuple(axes))
    result = bm.transform(efth, 0.6, 1.5, 100.0, width=500.0)
    assert result.stress_y > 100 * abs(result.stress_x)  # the waves go north


def test_real_buoys(shared_data):
    with pytest.warns(BandmoduleWarning, match="no directions"):
        ndbc = read(shared_data / "spectra/ndbc_42098.nc")
    assert np.isnan(height(ndbc)).sum() == 11 and ndbc.min() >= 0
    path = shared_data / "buoys/data_drift_waves_Barents_2021_02.nc"
    drifters = read(path, direction=0)
    with xr.open_dataset(path, decode_times=False) as own:
        reported = np.sort(own.hs.values[own.hs < 1e3])  # from more frequencies than the buoys sent
    assert_allclose(np.sort(height(drifters)), reported, rtol=0.05, atol=0.01)
    assert np.isfinite(drifters.lon).all()


def test_an_empty_axis_is_named(tmp_path):
    path = write(
        tmp_path / "a", efth=("freq dir", np.ones((0, 24))), freq=("freq", []), dir=("dir", BEARINGS)
    )
    with pytest.raises(InputError, match="freq is empty"):
        read(path)


def test_trajans_buoys_have_their_positions_names_and_heights(shared_data):
    path = shared_data / "drifters/trajan_omb3.nc"
    stored = xr.load_dataset(path).sel(trajectory="drifter_2")
    name = "processed_elevation_energy_spectrum"
    with open_spectra(path, variable=name, direction=0.0, site="drifter_2") as found:
        efth = found.efth.compute()
    # The buoy's own height is by the trapezoidal rule, which gives the end bins half their width.
    density = efth.sum("dir") * 10
    assert_allclose(
        4 * np.sqrt(np.trapezoid(density, efth.freq)), stored.pHs0.sortby(stored.time_waves_imu), rtol=0.1
    )
    fixes = stored.dropna("obs", subset=["time"]).set_index(obs="time").sortby("obs")
    assert_allclose(efth.lat, fixes.lat.sel(obs=efth.time.values, method="nearest"), atol=0.02)


def test_buoys_whose_fixes_have_times_of_their_own(tmp_path):
    density = np.ones((2, 2, 4))
    density[..., 0] = np.nan  # a bin that holds only noise
    path = write(
        tmp_path / "a.nc",
        wave_spectrum=("trajectory record freq", density, {"units": "m2 s"}),
        freq=("freq", [0.05, 0.1, 0.15, 0.2]),
        time_waves=("trajectory record", [[1.0, 3], [0, 2]], HOURS),
        time=("trajectory obs", [[0.0, 2, 4]] * 2, HOURS),
        lon=("trajectory obs", [[0.0, 1, 2], [179, -179, -177]]),
        lat=("trajectory obs", np.full((2, 3), 78.0)),
    )
    with open_spectra(path, direction=0.0) as found:
        assert_allclose(found.efth.lon, [0.5, 1.5, 179, -179])
        assert list(found.efth.site_name) == ["0", "0", "1", "1"]
        assert_allclose(found.efth.sum(("freq", "dir"), skipna=False) * 10, 3)
