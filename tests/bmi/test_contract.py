"""What BMI promises a host, in every mode."""

import inspect
import subprocess
import sys
import weakref

import numpy as np
import pytest
from bmipy import Bmi
from hypothesis import given
from hypothesis import strategies as st

from bandmodule import InputError
from bandmodule.fields import FIELD, MODES
from bandmodule_bmi import BandBmi
from tests.bmi.case import NAME, SHAPE, assert_same, field, initialized, load, outputs, stepped, write_config


@pytest.fixture(params=MODES)
def mode(request):
    return request.param


@pytest.fixture
def bmi(tmp_path, mode):
    return load(initialized(tmp_path, mode=mode, physics={"breakup": True}))


def test_the_clock_starts_at_zero_and_advances_by_the_step(bmi):
    assert (bmi.get_start_time(), bmi.get_current_time(), bmi.get_end_time()) == (0, 0, 86400)
    assert (bmi.get_time_step(), bmi.get_time_units()) == (900, "s")
    bmi.update()
    assert bmi.get_current_time() == 900


def test_update_until_lands_exactly_and_refuses_the_past(bmi):
    bmi.update_until(2250)
    assert (bmi.get_current_time(), bmi.get_time_step()) == (2250.0, 900)
    before = outputs(bmi)
    field(bmi, "thickness")[:] = 0.5
    bmi.update_until(2250.0)
    with pytest.raises(InputError, match="in the past"):
        bmi.update_until(2249.0)
    for never in (np.nan, np.inf, sys.float_info.max):
        with pytest.raises(InputError, match="never reached"):
            bmi.update_until(never)
    for no_number in ("3000", None, [3000.0, 4000.0], np.timedelta64(3000, "ns")):
        with pytest.raises(InputError, match="a number of seconds"):
            bmi.update_until(no_number)
    assert_same(outputs(bmi), before)
    bmi.update()
    assert bmi.get_current_time() == 3150


def test_update_until_evolves_a_source_over_the_whole_interval(tmp_path):
    once, twice = (load(initialized(tmp_path, mode="source", time={"step": 10.0})) for _ in range(2))
    once.update_until(20.0)
    half = stepped(twice)["outgoing"]
    np.testing.assert_allclose(field(once, "outgoing"), stepped(twice, incoming=half)["outgoing"], rtol=1e-6)
    assert not np.allclose(field(once, "outgoing"), half, rtol=1e-3)


def test_update_until_propagates_by_whole_steps_and_then_the_rest(tmp_path):
    at_once, by_steps = (load(initialized(tmp_path, mode="propagate", time={"step": 20.0})) for _ in range(2))
    at_once.update_until(50.0)
    one_step, two_steps = stepped(by_steps), stepped(by_steps)
    by_steps.update_until(50.0)
    last = outputs(by_steps)
    means = {
        name: 0.4 * (one_step[name] + two_steps[name]) + 0.2 * last[name]
        for name in one_step
        if FIELD[name].over_steps == "mean"
    }
    assert_same(outputs(at_once), last | means, 1e-15)
    assert not np.allclose(means["stress_x"], last["stress_x"])
    assert not np.allclose(field(at_once, "outgoing"), two_steps["outgoing"])


def test_decimal_steps_do_not_drift(tmp_path):
    bmi = initialized(tmp_path, time={"step": 0.1})
    for _ in range(10):
        bmi.update()
    assert bmi.get_current_time() == 1.0


@pytest.mark.parametrize(("precision", "floats"), [("double", "float64"), ("single", "float32")])
def test_metadata_agree_with_the_pointer_and_the_grid(tmp_path, mode, precision, floats):
    bmi = initialized(tmp_path, mode=mode, precision=precision, physics={"breakup": True})
    inputs, results = bmi.get_input_var_names(), bmi.get_output_var_names()
    assert (len(inputs), len(results)) == (bmi.get_input_item_count(), bmi.get_output_item_count())
    assert not set(inputs) & set(results)
    for name in inputs + results:
        values = bmi.get_value_ptr(name)
        assert values.ndim == 1 and values.flags.c_contiguous and values.flags.writeable
        assert bmi.get_var_type(name) == values.dtype == ("int32" if name == NAME["flags"] else floats)
        assert (bmi.get_var_itemsize(name), bmi.get_var_nbytes(name)) == (values.itemsize, values.nbytes)
        assert bmi.get_grid_size(bmi.get_var_grid(name)) == values.size
        assert bmi.get_var_location(name) == "node"


def test_every_field_of_the_core_is_offered(bmi):
    offered = bmi.get_input_var_names() + bmi.get_output_var_names()
    assert set(offered) == {NAME[name] for name in bmi._running.model.fields}


def test_the_energy_budget_closes_and_stores_what_the_ice_holds(tmp_path):
    spectrum = {"frequencies": [0.1, 0.12]}
    bmi = load(
        initialized(tmp_path, mode="propagate", spectrum=spectrum, physics={"dissipation": "meylan2014"})
    )
    out = [stepped(bmi) for _ in range(2)][-1]
    came, went, lost, stored = (
        out[f"energy_{term}"].item() for term in ("in", "out", "dissipated", "stored")
    )
    assert min(went, lost) > 0 and came - went - lost == pytest.approx(stored)
    variance = out["outgoing"][1:].sum() * 0.02 * np.pi / 6
    assert stored == pytest.approx(1025 * 9.81 * variance * 400 * 500, rel=1e-3)
    assert bmi.get_grid_type(bmi.get_var_grid(NAME["energy_in"])) == "scalar"


def test_inputs_start_as_promised(tmp_path):
    bmi = initialized(tmp_path)
    starts = {"incoming": 0, "concentration": 0, "thickness": 0, "floe_diameter": 300}
    for name, value in (starts | {"width": np.nan, "normal": np.nan}).items():
        np.testing.assert_array_equal(field(bmi, name), value)


def test_getters_fill_the_callers_buffer(bmi):
    bmi.update()
    for name in bmi.get_input_var_names() + bmi.get_output_var_names():
        values = bmi.get_value_ptr(name)
        dest = np.full(2 * values.size, -7, values.dtype)[::2]
        assert bmi.get_value(name, dest) is dest
        np.testing.assert_array_equal(dest, values)
        assert not np.shares_memory(dest, values)
    by_rows = np.empty(SHAPE, order="F")
    bmi.get_value(NAME["thickness"], by_rows)
    np.testing.assert_array_equal(by_rows, field(bmi, "thickness").reshape(SHAPE))


def test_values_at_indices_are_those_of_the_flat_buffer(tmp_path):
    bmi = load(initialized(tmp_path))
    values = bmi.get_value_ptr(NAME["incoming"])

    @given(st.lists(st.integers(0, values.size - 1), unique=True))
    def check(indices):
        expected, new = values.copy(), np.arange(len(indices), dtype=float)
        expected[indices] = new
        bmi.set_value_at_indices(NAME["incoming"], np.array(indices), new)
        np.testing.assert_array_equal(values, expected)
        dest = np.empty(len(indices))
        assert bmi.get_value_at_indices(NAME["incoming"], dest, np.array(indices)) is dest
        np.testing.assert_array_equal(dest, new)

    check()


def test_writing_through_the_pointer_is_enough_and_pointers_last(tmp_path, bmi, mode):
    other = initialized(tmp_path, mode=mode, physics={"breakup": True})
    pointers = {name: field(bmi, name) for name in outputs(bmi)}
    for seed in (1, 2):
        load(bmi, seed)
        inputs = {name: bmi.get_value_ptr(name).copy() for name in bmi.get_input_var_names()}
        for name, values in inputs.items():
            other.set_value(name, values)
        bmi.update()
        assert_same(pointers, stepped(other))
        assert (pointers["significant_height"] > 0).all()
        if mode == "propagate":  # where broken floes stay broken
            inputs[NAME["floe_diameter"]] = pointers["broken_diameter"]
        assert_same({name: bmi.get_value_ptr(name) for name in inputs}, inputs)


def test_two_instances_do_not_disturb_each_other(tmp_path, mode):
    alone, first = (load(initialized(tmp_path, mode=mode)) for _ in range(2))
    expected = [stepped(alone) for _ in range(2)][-1]
    first.update()
    second = load(initialized(tmp_path, mode=mode, grid={"shape": [2, 7]}, time={"step": 60.0}), seed=3)
    second.update()
    second.finalize()
    assert_same(stepped(first), expected)
    assert first.get_current_time() == 1800


def test_finalize_frees_the_buffers_and_initialize_starts_afresh(tmp_path, mode):
    bmi = load(initialized(tmp_path, mode=mode))
    expected = stepped(bmi)
    buffer = weakref.ref(bmi._running.model.fields["incoming"])
    bmi.finalize()
    bmi.finalize()
    assert buffer() is None
    bmi.initialize(tmp_path / "waves.toml")
    assert bmi.get_current_time() == 0
    assert_same(stepped(load(bmi)), expected)


def _call(bmi, method, **known):
    known = {"name": NAME["thickness"], "grid": 0, "time": 1.0} | known
    parameters = inspect.signature(getattr(bmi, method)).parameters
    return getattr(bmi, method)(*(known.get(name, np.zeros(1, int)) for name in parameters))


def _taking(parameter):
    names = sorted(Bmi.__abstractmethods__)
    return [name for name in names if parameter in inspect.signature(getattr(Bmi, name)).parameters]


def test_a_call_before_initialize_says_so():
    constant = {"initialize", "finalize", "get_component_name", "get_start_time", "get_time_units"}
    for method in Bmi.__abstractmethods__ - constant:
        with pytest.raises(RuntimeError, match=r"call initialize\("):
            _call(BandBmi(), method)


def test_an_unknown_name_or_grid_is_named(tmp_path):
    bmi = initialized(tmp_path)
    for method in _taking("name"):
        with pytest.raises(InputError, match=r"'sea_ice_thickness'\. Did you mean 'sea_ice__thickness'"):
            _call(bmi, method, name="sea_ice_thickness")
    for method in _taking("grid"):
        with pytest.raises(InputError, match="unknown grid 9"):
            _call(bmi, method, grid=9)
    with pytest.raises(InputError, match=r"only with mode = .source. or .propagate."):
        bmi.get_value_ptr(NAME["outgoing"])
    with pytest.raises(InputError, match="only with breakup = true"):
        bmi.get_value_ptr(NAME["broken_diameter"])


@pytest.mark.parametrize(
    ("method", "arguments", "message"),
    [
        ("set_value", [np.ones(14)], "14 values .* must be 15"),
        ("set_value", [np.ones((5, 3))], r"shape \(5, 3\) .* flat or \(3, 5\)"),
        ("set_value", [np.ones(15, complex)], "real numbers"),
        ("get_value", [np.empty(16)], "holds 16 values"),
        ("get_value", [np.empty(15, int)], "cannot hold float64"),
        ("get_value", [[0.0] * 15], "NumPy array"),
        ("get_value_at_indices", [np.empty(1), [15]], "index 15 is outside"),
        ("set_value_at_indices", [[0, -1], [1.0, 1.0]], "index -1 is outside"),
        ("set_value_at_indices", [[0.5], [1.0]], "integers"),
    ],
)
def test_an_array_that_would_be_misread_is_refused(tmp_path, method, arguments, message):
    bmi = initialized(tmp_path)
    with pytest.raises(InputError, match=message):
        getattr(bmi, method)(NAME["thickness"], *arguments)
    assert not field(bmi, "thickness").any()


@pytest.mark.parametrize("method", ["initialize", "save_restart", "load_restart"])
def test_what_is_not_the_name_of_a_file_is_refused(tmp_path, method):
    bmi = initialized(tmp_path)
    for wrong in (None, "", {"mode": "band"}):
        with pytest.raises(InputError, match="must be the name of a file"):
            getattr(bmi, method)(wrong)


def test_an_output_cannot_be_set(tmp_path):
    with pytest.raises(InputError, match="is an output"):
        initialized(tmp_path).set_value(NAME["stress_x"], np.zeros(15))


def test_masked_values_are_set_as_missing(tmp_path):
    bmi = initialized(tmp_path)
    bmi.set_value(NAME["thickness"], np.ma.masked_equal(np.arange(15).reshape(SHAPE), 4))
    np.testing.assert_array_equal(field(bmi, "thickness")[3:6], [3, np.nan, 5])


def test_stepping_imports_nothing_heavy(tmp_path):
    script = """
import sys
from bandmodule_bmi import BandBmi
for path in sys.argv[1:]:
    bmi = BandBmi()
    bmi.initialize(path)
    for name in bmi.get_input_var_names():
        bmi.get_value_ptr(name)[:] = 100 if "diameter" in name else 0.5
    bmi.update()
    bmi.finalize()
print(*sys.modules)
"""
    paths = []
    for mode in MODES:
        (tmp_path / mode).mkdir()
        paths.append(
            write_config(tmp_path / mode, mode=mode, physics={"breakup": True}, restart={"write": "r.nc"})
        )
    loaded = set(subprocess.check_output([sys.executable, "-c", script, *paths], text=True).split())
    heavy = {"mpi4py", "matplotlib", "wavespectra", "xarray", "pandas", "dask", "pyproj"}
    assert "bandmodule.cells.model" in loaded
    assert not loaded & {*heavy, "bandmodule.scattering", "bandmodule.ensemble"}
