"""Laws that users give as numbers or as functions."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import bandmodule as bm
from tests.bmi.case import initialized, load, stepped
from tests.labelled.seas import swell
from tests.physics.losses import ACCURACY, FREQUENCIES, MODES, band, beam
from tests.physics.test_presets import FUNCTIONS

STEPS = {"frequencies": [0.1, 0.15, 99.0], "rates": [1e-5, 4e-5, 3e-4]}
POWER = {"coefficient": 5.8, "thickness_power": 1.25, "frequency_power": 4.5}


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("law", "expected"),
    [
        (STEPS, [1e-5, 4e-5, 4e-5, 3e-4, 3e-4]),  # a frequency on a step takes the rate above, as in IC4M6
        ([1e-5, 1e-4], [1.8e-5, 2e-5, 2.25e-5, 2.6e-5, 3e-5]),
        (
            {"coefficient": 1e-3, "thickness_power": 2, "frequency_power": 1},
            [3.2e-4, 4e-4, 5e-4, 6.4e-4, 8e-4],
        ),
    ],
)
def test_each_form_in_each_mode(mode, law, expected):
    assert mode(beam(), 0.5, 2.0, dissipation=law) == pytest.approx(0.5 * np.array(expected), rel=ACCURACY)


@given(st.floats(1e-5, 1e-3), st.floats(0, 3), st.floats(0, 5), st.floats(0.05, 3))
def test_any_power_law(coefficient, m, n, thickness):
    law = {"coefficient": coefficient, "thickness_power": m, "frequency_power": n}
    expected = coefficient * thickness**m * FREQUENCIES**n
    assert band(beam(), 1.0, thickness, dissipation=law) == pytest.approx(expected, rel=ACCURACY, abs=1e-9)


@pytest.mark.parametrize(
    ("law", "expected"),
    [
        ({"frequencies": [0.09, 0.11], "rates": [1e-5, 2e-5]}, [1, 2, 2, 2, 2]),
        ({"frequencies": [0.09, 0.11], "rates": [0, 2e-5, 5e-5]}, [0, 2, 5, 5, 5]),
        ({"coefficient": 3e-5}, [3, 3, 3, 3, 3]),
    ],
)
def test_what_is_left_out(law, expected):
    assert 1e5 * band(beam(), 1.0, 2.0, dissipation=law) == pytest.approx(expected, rel=ACCURACY, abs=1e-6)


def test_a_configuration_takes_a_table(tmp_path):
    keys = {"dissipation": "rogers2021"}, {f"dissipation.{key}": value for key, value in POWER.items()}
    named, own = (stepped(load(initialized(tmp_path, physics=physics)))["transmitted"] for physics in keys)
    np.testing.assert_allclose(own, named, rtol=1e-12)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (POWER | {"coefficient": -1}, "coefficient must be a number from zero up"),
        (POWER | {"frequency_power": 50}, "at most 20"),
        (POWER | {"thickness_power": np.nan}, "thickness_power must be"),
        ({"frequency_power": 3}, "coefficient .* is missing"),
        ({"coeficient": 3}, "Did you mean 'coefficient'"),
        (STEPS | {"coefficient": 1}, "unknown key 'dissipation.coefficient'"),
        (STEPS | {"frequencies": [0.2, 0.1, 0.3]}, "must rise"),
        (STEPS | {"rates": [1e-5]}, "3 frequencies and 1 rates"),
        (STEPS | {"rates": [1e-5, -1e-5, 0]}, "none negative"),
        ({"rates": [1e-5]}, "frequencies .* is missing"),
        ([1e-5, -1e-3], "negative at 0.2 Hz"),
        (True, "must be one of"),
        ([], "must be one of"),
    ],
)
def test_a_faulty_law_is_refused_with_its_cause(law, message):
    with pytest.raises(bm.InputError, match=message):
        band(beam(), 1.0, 1.0, dissipation=law)


def rogers(frequency, thickness, power=4.5):
    return 5.8 * frequency**power * thickness**1.25


def test_a_function_is_a_law_in_every_mode_and_in_a_run(tmp_path):
    for function in FUNCTIONS.values():
        xr.testing.assert_allclose(function(dissipation=rogers), function(dissipation="rogers2021"))
    heights = []
    for law in (rogers, "rogers2021"):
        sections = {
            "time": {"end": 600},
            "grid": {"shape": [1, 3], "spacing": [1e3, 1e3]},
            "physics": {"dissipation": law},
        }
        forcing = {"concentration": 0.6, "thickness": 1, "sea": {"height": 1, "period": 8, "direction": 270}}
        out = xr.load_dataset(
            bm.run(
                {"mode": "propagate", "preset": "forecast", "forcing": forcing, **sections},
                tmp_path / "out.nc",
            )
        )
        heights.append(out.significant_height)
        assert ("the function rogers" in out.attrs["configuration"]) == callable(law)
    xr.testing.assert_allclose(*heights)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (lambda frequency: 0.1 - frequency, "from zero up, not -.* at frequency = 0.1"),
        (lambda thickness: np.log(-thickness), "finite rate"),
        (lambda frequency: None, "must return real numbers"),
        (lambda frequency: 1j * frequency, "must return real numbers"),
        (lambda frequency: np.ones(997), "broadcast to the shape"),
        (lambda frequency: 1e-5 if frequency > 0.1 else 0, "failed on arrays"),
        (lambda freq: freq, "cannot depend on 'freq'"),
        (lambda *given: 0.0, "must name what the law"),
    ],
)
def test_a_bad_function_is_refused(law, cause):
    with pytest.raises(bm.InputError, match=cause):
        FUNCTIONS["evolve"](dissipation=law)


def test_a_function_sees_just_the_callers_frequencies():
    """Inside, they are filled up to a multiple of four."""
    sea, rates = swell().isel(freq=slice(5)), 1e-4 * np.arange(5)
    by_position, by_label = (
        bm.evolve(sea, 0.6, 1.5, duration=600.0, dissipation=law)
        for law in (lambda frequency: rates + 0 * frequency[0], xr.DataArray(rates, {"freq": sea.freq}))
    )
    xr.testing.assert_allclose(by_position, by_label)


def test_a_configuration_file_names_no_function(tmp_path):
    with pytest.raises(bm.InputError, match="dissipation"):
        initialized(tmp_path, physics={"dissipation": "numpy.square"})


def test_a_law_need_not_be_defined_where_it_is_calm():
    out = FUNCTIONS["propagate"](dissipation=lambda mean_period: 1e-3 / mean_period)
    assert np.isfinite(out.significant_height).all() and out.energy_dissipated > 0
