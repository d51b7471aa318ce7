"""What the preset stands for, and the warning that points to it. Its scores are in tests/examples."""

import json
import re
import warnings
from collections import ChainMap
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bandmodule as bm
from bandmodule.cli.main import main
from bandmodule.physics.choices import FOR_USER, PRESETS
from tests.bmi.case import assert_same, initialized, load, stepped, write_config
from tests.labelled.seas import BAND, swell

FORECAST = PRESETS["forecast"]
PHYSICS = {
    key: value for key, value in FORECAST.items() if key not in ("open_water", "scheme", "smooth_rays")
}
ICE = {"concentration": 0.6, "thickness": 1.5, "floe_diameter": 100.0}
COVER = xr.DataArray(np.tile([0, 0.6, 0.6, 0.6], (3, 1)), {"y": 1e3 * np.arange(3), "x": 1e3 * np.arange(4)})
FORCING = {"concentration": 0.6, "thickness": 1.5, "sea.height": 1, "sea.period": 8, "sea.direction": 270}
FUNCTIONS = {
    "transform": lambda **physics: bm.transform(swell(), **BAND, **physics),
    "evolve": lambda **physics: bm.evolve(swell(), **ICE, duration=600.0, **physics),
    "transect": lambda **physics: bm.transect(swell(), **ICE, width=[500.0, 500.0], **physics),
    "propagate": lambda **physics: bm.propagate(swell(), COVER, 1.5, 100.0, duration=1300.0, **physics),
}


def as_text(value):
    return value if isinstance(value, str) else json.dumps(value)


def reminders(action):
    """The warnings about dissipation that ``action`` gives."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    return [one for one in caught if "no dissipation" in str(one.message)]


def run(folder, **changes):
    config = write_config(folder, mode="propagate", time={"end": 2700.0}, forcing=FORCING, **changes)
    bm.run(config, folder / "out.nc")
    return xr.load_dataset(folder / "out.nc")


def test_the_manual_lists_the_presets_values():
    page = (Path(__file__).parents[2] / "docs" / "reference" / "preset.md").read_text("utf-8")
    rows = re.findall(r"(?m)^\| `\w+\.(\w+)` \| `(.+?)` \|", page)
    assert {key: json.loads(value) for key, value in rows} == FORECAST | dict(ChainMap(*FOR_USER.values()))


@pytest.mark.parametrize("mode", ["band", "source", "propagate"])
def test_the_preset_is_its_values_written_out(tmp_path, mode):
    def outputs(**changes):
        return stepped(load(initialized(tmp_path, mode=mode, **changes)))

    preset = outputs(preset="forecast", physics={"breakup": True})
    propagation = {"open_water": "carried", "scheme": "automatic", "smooth_rays": True}
    assert_same(
        preset, outputs(physics=PHYSICS | FOR_USER["host"] | {"breakup": True}, propagation=propagation)
    )
    paper = outputs(physics={"dissipation": "none"})
    assert preset["significant_height"].sum() < 0.999 * paper["significant_height"].sum()


@pytest.mark.parametrize("name", FUNCTIONS)
def test_keys_that_are_set_win_even_at_their_defaults(name):
    defaults = {"dissipation": "none", "surge": False}
    if name != "transect":
        defaults |= {"breakup": True, "breakup_criterion": "williams2013", "partial_breakup": False}
        defaults |= {"smallest_fragment": 20}
        defaults.pop("partial_breakup" if name == "evolve" else "", None)
    if name == "propagate":
        defaults |= {"open_water": "imposed", "scheme": "explicit", "smooth_rays": False}
    xr.testing.assert_equal(FUNCTIONS[name](preset="forecast", **defaults), FUNCTIONS[name](**defaults))


def test_keys_of_a_configuration_win(tmp_path):
    defaults = {"dissipation": "none", "surge": False, "stress_limit": "none"}
    preset = stepped(load(initialized(tmp_path, preset="forecast", physics=defaults)))
    assert_same(preset, stepped(load(initialized(tmp_path))))


@pytest.mark.parametrize("name", FUNCTIONS)
def test_results_record_what_the_preset_stood_for(name, tmp_path):
    out = FUNCTIONS[name](preset="forecast")
    out.to_netcdf(tmp_path / "out.nc")
    values = FORECAST if name == "propagate" else PHYSICS
    expected = {"preset": "forecast"} | {key: as_text(value) for key, value in values.items()}
    assert xr.load_dataset(tmp_path / "out.nc").attrs.items() >= expected.items()
    assert "broken_diameter" not in out


def test_the_record_has_the_key_that_won():
    law = {"coefficient": 0.1, "frequency_power": 3.0}
    assert json.loads(FUNCTIONS["transform"](preset="forecast", dissipation=law).attrs["dissipation"]) == law


def test_apply_takes_the_preset_and_records_it(tmp_path):
    swell().rename("efth").to_netcdf(tmp_path / "in.nc")
    flags = [f"--{key.replace('_', '-')}={value}" for key, value in BAND.items()]
    assert (
        main(["apply", str(tmp_path / "in.nc"), "-o", str(tmp_path / "out.nc"), *flags, "--preset=forecast"])
        == 0
    )
    out, expected = xr.load_dataset(tmp_path / "out.nc"), FUNCTIONS["transform"](preset="forecast")
    assert out.stress_x.item() == pytest.approx(expected.stress_x.item(), rel=1e-5)
    np.testing.assert_allclose(out.transmitted.squeeze(), expected.transmitted, rtol=1e-4, atol=1e-9)
    assert out.attrs["dissipation"] == FORECAST["dissipation"]


def test_a_stress_limit_is_per_ice_area_and_the_preset_has_none_but_for_hosts():
    free, limited = (
        bm.transform(30 * swell(), **BAND, preset="forecast", stress_limit=limit) for limit in (None, 2.0)
    )
    assert np.hypot(limited.stress_x, limited.stress_y) == pytest.approx(0.6 * 2.0) and free.stress_x > 50


@pytest.mark.parametrize("diameter", [-5.0, 0.0, 1e30])
def test_an_impossible_size_of_unbroken_floes_is_refused(tmp_path, diameter):
    with pytest.raises(bm.InputError, match="unbroken_diameter must be from 1"):
        initialized(tmp_path, physics={"unbroken_diameter": diameter})


def test_an_unknown_preset_is_refused():
    with pytest.raises(bm.InputError, match="Did you mean 'forecast'"):
        FUNCTIONS["transform"](preset="forcast")


@pytest.mark.parametrize("name", ["transect", "propagate"])
def test_waves_that_are_followed_without_dissipation_warn_once(name):
    (warning,) = reminders(FUNCTIONS[name])
    assert (warning.category, warning.filename) == (bm.BandmoduleWarning, __file__)
    assert 'preset = "forecast"' in str(warning.message)
    for chosen in ({"preset": "forecast"}, {"dissipation": "none"}, {"dissipation": [1e-5]}):
        assert not reminders(lambda chosen=chosen: FUNCTIONS[name](**chosen))


@pytest.mark.parametrize(("mode", "count"), [("band", 0), ("source", 0), ("propagate", 1)])
def test_a_host_is_warned_once_however_many_steps_it_takes(tmp_path, mode, count):
    assert len(reminders(lambda: load(initialized(tmp_path, mode=mode)).update_until(2700.0))) == count


def test_a_run_warns_once(tmp_path):
    assert len(reminders(lambda: run(tmp_path))) == 1
