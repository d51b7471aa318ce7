"""A host that gives only the ice, and gets the waves and the wind from files."""

import numpy as np
import pytest

from bandmodule import BandmoduleWarning, InputError
from bandmodule_bmi import BandBmi
from tests.bmi.coupler_files import LATITUDE, LONGITUDE, write_era5
from tests.bmi.test_ice_model import row_of_ice, step

HEIGHT = "sea_surface_water_wave__significant_height"
WIND = "sea_surface_wind__east_component_of_velocity"


def host(folder, time=0.0, **forcing):
    path, bmi = write_era5(folder, "2004-02-28"), BandBmi()
    spectrum = {
        "frequencies": [0.1, 0.125, 0.5],
        "directions": 45 * np.arange(8),
        "convention": "coming_from",
    }
    forcing = {"waves": path, "wind": path, "start": "2004-02-28"} | forcing
    bmi.configure({"mode": "propagate", "preset": "forecast", "time": {"step": 1800, "start": time}})
    bmi.configure({"spectrum": spectrum | {"incoming": "forcing"}, "physics.breakup": True})
    bmi.configure({"grid": {"longitude": LONGITUDE, "latitude": LATITUDE}})
    bmi.configure({"forcing": {name: value for name, value in forcing.items() if value}})
    bmi.initialize()
    bmi.set_value("sea_ice__area_fraction", 0.7 * (LONGITUDE > 0.3))
    bmi.set_value("sea_ice__thickness", 1.0)
    return bmi


@pytest.mark.parametrize(("calendar", "hours"), [(None, 24), ("noleap", 48)])
def test_the_files_are_read_at_the_hosts_own_date(tmp_path, calendar, hours):
    bmi = host(tmp_path, 86400 - 1800, calendar=calendar)
    bmi.update()
    assert bmi.get_value_ptr(HEIGHT)[8] == pytest.approx(2 + hours / 10)
    np.testing.assert_allclose(bmi.get_value_ptr(WIND), 10 + hours / 4)


def test_the_host_has_no_inputs_but_the_ice(tmp_path):
    bmi = host(tmp_path)
    assert all(name.startswith("sea_ice") for name in bmi.get_input_var_names())
    with pytest.raises(InputError, match=r"is given by \[forcing\], and cannot be set"):
        bmi.set_value(WIND, 5.0)


def test_a_restart_continues_exactly_even_on_a_clock_that_starts_anew(tmp_path):
    unbroken = host(tmp_path)
    unbroken.update_until(3600)
    unbroken.save_restart(tmp_path / "restart.nc")
    unbroken.update()
    for start, time in (("2004-02-28", 5400), ("2004-02-28T01:00", 1800)):
        bmi = host(tmp_path, start=start)
        bmi.load_restart(tmp_path / "restart.nc")
        bmi.update()
        assert bmi.get_current_time() == time
        for name in unbroken.get_output_var_names():
            np.testing.assert_array_equal(bmi.get_value_ptr(name), unbroken.get_value_ptr(name), name)


def test_waves_that_cannot_enter_get_a_warning(tmp_path):
    bmi = host(tmp_path)
    bmi.set_value("sea_ice__area_fraction", 0.9)
    with pytest.warns(BandmoduleWarning, match="no cell gets waves"):
        bmi.update()


def test_a_step_beyond_the_files_is_refused(tmp_path):
    with pytest.raises(InputError, match="covers 2004-02-28T00:00:00 to 2004-03-01T00:00:00, with no record"):
        host(tmp_path, 3 * 86400).update()


@pytest.mark.parametrize(
    ("forcing", "message"),
    [
        ({"start": None}, "forcing.start is not set, so the host's clock is taken to read 0 at 2004-02-28"),
        ({"ice": "ice.nc", "floe_diameter": 50}, "forcing.ice is ignored.* so is forcing.floe_diameter"),
    ],
)
def test_what_is_guessed_or_ignored_gets_a_warning(tmp_path, forcing, message):
    with pytest.warns(BandmoduleWarning, match=message):
        host(tmp_path, **forcing)


def test_an_ice_model_gets_the_same_from_a_forcing_as_from_its_own_arguments():
    frequencies, no_sea = [0.1, 0.125, 0.5], dict.fromkeys(["height", "period", "direction"])
    own = row_of_ice({"physics.wind": True, "propagation.open_water": "carried"}, frequencies=frequencies)
    forcing = {"sea": {"height": 3, "period": 8, "direction": 270}, "wind": {"speed": 20, "direction": 270}}
    forced = row_of_ice({"spectrum.incoming": "forcing", "forcing": forcing}, frequencies=frequencies)
    for model, changes, message in [
        (own, {}, "step needs wind_east"),
        (forced, {}, r"cannot take height, because \[forcing\] gives it"),
        (forced, no_sea | {"wind_east": 1.0}, "cannot take wind_east"),
    ]:
        with pytest.raises(InputError, match=message):
            step(model, **changes)
    loose = np.array([0, 0, 0.7, 0.7, 0.7])  # a forcing lets no waves in at an edge in pack ice
    expected = step(own, area=loose, wind_east=20.0, wind_north=0.0)["spectrum"]
    np.testing.assert_allclose(step(forced, area=loose, **no_sea)["spectrum"], expected, atol=1e-9)
