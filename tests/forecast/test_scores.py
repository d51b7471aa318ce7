"""Stations that move, and a forecast's scores against buoys whose errors are known."""

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal

import bandmodule as bm
from bandmodule.cli.main import main
from bandmodule.forecast.scores import noise_floor
from bandmodule.io.tracks import read_tracks
from tests.io.compliance import cf_complaints
from tests.io.ice_files import HOURS, uniform_ice, write

START, HOUR = np.datetime64("2016-02-01", "ns"), np.timedelta64(3600, "s")
MODEL, BUOY = np.arange(0.055, 0.2, 0.01), np.arange(0.04, 0.3, 0.02)  # Hz; two of the first fill a bin
SHIP = """Planned route
Name,Date,Time,Lat,Lon
,,,deg,deg
A,2016-02-01,01:00,70.5,178.1
B,2016-02-01,05:00,70.5,-177.9
"""


def heights(hours, lon):
    return 1 + 0.25 * hours + 0.2 * (lon % 360 - 178)


@pytest.fixture(scope="module")
def forecast(tmp_path_factory):
    """Open water across the date line, with those ``heights``, white spectra, and land at 181°E."""
    folder, lon, lat = tmp_path_factory.mktemp("scores"), np.arange(178.0, 182), np.array([70.0, 70.6])
    uniform_ice(folder / "ice.nc", 0, lon=lon, lat=lat, mask=("lat lon", np.tile([1, 1, 1, 0], (2, 1))))
    hours, directions = np.arange(7.0), np.arange(0.0, 360, 45)
    variance = (heights(hours[:, None, None], lon + 0 * lat[:, None]) / 4) ** 2
    xr.DataArray(
        np.multiply.outer(variance, np.ones((MODEL.size, 8))) / (0.15 * 360),
        {"time": START + HOUR * np.arange(7), "lat": lat, "lon": lon, "freq": MODEL, "dir": directions},
        attrs={"units": "m2 s degree-1"},
    ).to_dataset(name="efth").to_netcdf(folder / "waves.nc")
    (folder / "ship.csv").write_text(SHIP)
    forcing = {"ice": folder / "ice.nc", "spectra": folder / "waves.nc", "spectra_convention": "coming_from"}
    stations = {"tracks": folder / "ship.csv", "longitude": [179], "latitude": [70]}
    config = {
        "mode": "source",
        "forcing": forcing,
        "output": {"stations": stations},
        "ensemble": {"members": 5},
    }
    return bm.run(config, folder / "out.nc")


def test_a_station_follows_its_track_across_the_date_line_over_land_and_off_the_grid(forecast):
    path = forecast.with_stem("out_stations")
    stations, maps = xr.load_dataset(path), xr.load_dataset(forecast)
    assert stations.station_name.values.tolist() == ["station 0", "ship"]
    # CF lets trajectories share one axis of time (its appendix H.4.1), but the checker knows no such form.
    assert [each for each in cf_complaints(path) if "is not a trajectory" not in each] == []
    assert_array_equal(stations.significant_height[:, 0], maps.significant_height.sel(lon=179, lat=70))
    ship = stations.isel(site=1)
    assert_allclose(ship.lon % 360, [178.1, 179.1, 180.1, 181.1, 182.1, 182.1], atol=0.01)
    assert_allclose(ship.significant_height, [1.25, 1.7, 2.15, 0, np.nan, np.nan])
    assert_allclose(bm.read_spectra(path).efth.sum(["freq", "dir"]).max() * 0.45, (2.7 / 4) ** 2)


def buoy(ratios):
    """On the ship's track. The model is too high by these ratios, in the bins from 0.05 to 0.19 Hz."""
    hours = np.array([1, 2, 3, 0.5, 4, 5, 2.5, 1.5, 2])
    lon, lat = 177.1 + hours, np.full(hours.size, 70.5)
    lat[-1] = 75
    density = np.outer((heights(hours, lon - 0.1) / 4 / np.resize(ratios, hours.size)) ** 2 / 0.15, BUOY > 0)
    density[:, [0, -1]], density[6], density[7] = 50, np.nan, 1e-9
    labels = {"time": START + 3600 * hours * np.timedelta64(1, "s"), "lon": lon, "lat": lat}
    coordinates = {name: ("record", values) for name, values in labels.items()} | {"freq": BUOY}
    return xr.DataArray(density, coordinates, ("record", "freq"), attrs={"units": "m2 s"})


def test_scores_are_over_the_shared_frequencies_and_every_record_is_accounted_for(forecast):
    ratios = np.array([1.1, 0.5, 1.0])
    scores = bm.compare(forecast, buoy(ratios), noise=1e-8)
    model = np.array([1.25, 1.7, 2.15]) * np.sqrt(0.14 / 0.15)
    assert_allclose(scores.model_height, model)
    assert_allclose(scores.height_ratio, ratios, rtol=1e-5)
    error = model - model / ratios
    expected = error.mean(), np.sqrt((error**2).mean()), np.corrcoef(model, model / ratios)[0, 1]
    assert_allclose([scores.bias, scores.rms_error, scores.correlation], expected, rtol=1e-4)
    assert_allclose(scores.log10_error_by_period.dropna("period"), abs(np.log10(ratios)).mean(), rtol=1e-4)
    assert_allclose(np.sqrt((scores.model_height_by_period**2).sum("period")), model)
    assert scores.coverage == 2 / 3 and scores.left_out.values.tolist() == [1] * 6


def test_maps_alone_are_interpolated_in_time_and_warn_of_their_frequencies(forecast):
    between = buoy(1.0)[:1].assign_coords(time=("record", [START + HOUR * 5 // 4]))
    with pytest.warns(bm.BandmoduleWarning, match="no spectra at the buoys"):
        scores = bm.compare(xr.load_dataset(forecast), between)
    assert_allclose(scores.model_height, heights(1.25, 178))
    with pytest.raises(bm.InputError, match="1 outside the forecast's times"):
        bm.compare(forecast, buoy(1.0)[3:4])


def test_the_command_writes_the_scores_and_their_picture(forecast, tmp_path, capsys):
    stations, outputs = forecast.with_stem("out_stations"), [tmp_path / "s.nc", tmp_path / "s.png"]
    assert main(["compare", str(forecast), str(stations), *(f"-o{each}" for each in outputs)]) == 0
    assert "1 left out: on land" in capsys.readouterr().out and imread(outputs[1]).std() > 0.05
    assert_allclose(xr.load_dataset(outputs[0]).height_ratio, np.ones(9), rtol=1e-3)


def test_noise_is_found_under_waves_and_a_long_swell_is_not_taken_for_it():
    f = np.geomspace(0.05, 0.25, 25)
    noise = 2e-9 / f**4 * np.random.default_rng(0).lognormal(0, 0.15, (30, 25))
    swell, chop = np.exp(-(((f - 0.05) / 0.008) ** 2)), 0.3 * np.exp(-(((f - 0.2) / 0.03) ** 2))
    density = noise + np.repeat([0 * f, swell, chop + 1e-6 / f**4], 10, axis=0)
    found = noise_floor(density, f, np.full(30, "a")) * f**4
    assert_allclose(found[:, 0], np.repeat([2e-9, 2e-9, 1e-6], 10), rtol=0.4)


def test_tracks_of_several_ships_in_a_table_or_in_any_of_cfs_layouts(tmp_path):
    (tmp_path / "a.csv").write_text(
        "ship;time;lat;lon\nB;2016-02-01T02:00Z;71;3,5\nA;2016-02-01;70;1\nB;2016-02-01T01:00+01:00;71;2\n"
    )
    names = {"trajectory": ("n", [1, 2], {"cf_role": "trajectory_id"})}
    flat = {"time": ("obs", [0.0, 0, 2], HOURS), "lon": ("obs", [1, 2, 3.5]), "lat": ("obs", [70.0, 71, 71])}
    padded = {
        name: ("n obs", np.insert(each[1], 1, np.nan).reshape(2, 2), *each[2:]) for name, each in flat.items()
    }
    write(tmp_path / "b.nc", **names, **padded)
    write(tmp_path / "c.nc", **names, **flat, size=("n", [1, 2], {"sample_dimension": "obs"}))
    write(tmp_path / "d.nc", **names, **flat, which=("obs", [0, 1, 1], {"instance_dimension": "n"}))
    for path in tmp_path.iterdir():
        one, two = sorted(read_tracks(path), key=lambda track: track.name)
        assert (one.longitude.tolist(), two.longitude.tolist(), np.ptp(two.times)) == ([1], [2, 3.5], 7200), (
            path
        )


def test_a_gap_in_a_buoy_that_forces_a_run_is_named(run, tmp_path):
    hours = np.array([0, 1, 2, 3, 12, 13])
    spectra = xr.DataArray(np.ones((6, BUOY.size)), {"time": START + HOUR * hours, "freq": BUOY})
    spectra.assign_attrs(units="m2 s").to_dataset(name="efth").to_netcdf(tmp_path / "buoy.nc")
    forcing = "[forcing]\nconcentration = 0\nthickness = 0\nspectra = 'buoy.nc'\nspectra_direction = 0\n"
    said = run("[grid]\nshape = [1, 2]\nspacing = [1e3, 1e3]\n", forcing)
    assert "forcing.spectra has a gap from 2016-02-01T03:00:00 to 2016-02-01T12:00:00" in said


def test_every_public_buoy_is_read_and_scored(shared_data):
    """Against a forecast of 1 m everywhere. Only the buoys on Antarctic fast ice are mostly in calm."""
    places = {
        "time": np.array(["2018", "2023"], "M8[ns]"),
        "lat": np.arange(-85.0, 90, 10),
        "lon": np.arange(0.0, 360, 10),
    }
    ones = xr.DataArray(np.ones((2, 18, 36)), places)
    uniform = xr.Dataset({"significant_height": ones, "flags": 0 * ones})
    for path in [*(shared_data / "buoys").iterdir(), *(shared_data / "drifters").iterdir()]:
        spectra = bm.read_spectra(path)
        with pytest.warns(bm.BandmoduleWarning, match="no spectra"):
            scores = bm.compare(uniform, spectra)
        assert scores["count"] + scores.left_out.sum() == spectra.time.size
        assert (scores["count"] / spectra.time.size < 0.3) == ("Antarctic" in path.name), path
