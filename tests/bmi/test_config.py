"""The configuration: what is refused, and what only spells the same thing another way."""

import shutil
import sys
import tracemalloc

import numpy as np
import pytest

from bandmodule import BandmoduleWarning, InputError
from bandmodule.table.file import SHIPPED
from bandmodule_bmi import BandBmi
from tests.bmi.case import NAME, assert_same, field, from_file, initialized, load, stepped, write_config


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mode": None}, "mode is missing"),
        ({"mode": "bands"}, "Did you mean 'band'"),
        ({"precison": "single"}, "Did you mean 'precision'"),
        ({"threads": 0}, "threads must be a whole number from 1"),
        ({"table": "absent.nc"}, "absent.nc"),
        ({"table": "waves.toml"}, "waves.toml.* not .*(table|NetCDF)"),
        ({"time": {"step": 0}}, "time.step must be above zero"),
        ({"time": {"step": None}}, "time.step is missing"),
        ({"time": {"end": -1}}, "time.end cannot be negative"),
        ({"time": {"begin": 0}}, "unknown key 'time.begin'"),
        ({"grid": None}, "grid.shape is missing.* or a file"),
        ({"grid": {"shape": [3]}}, r"grid.shape must be two numbers, \[ny, nx\]"),
        ({"grid": {"shape": [3, 0]}}, "grid.shape must be whole numbers"),
        ({"grid": {"shape": [3, 2.5]}}, "grid.shape must be whole numbers"),
        ({"grid": {"spacing": [500, -1]}}, "grid.spacing must be above zero"),
        ({"grid": {"file": "grid.nc"}}, "grid.shape cannot go with grid.file"),
        ({"grid": from_file("absent.nc")}, "cannot read .*absent.nc"),
        ({"grid": {"rows": [2, 4]}}, "grid.rows .* stop <= 3"),
        ({"spectrum": {"convention": None}}, "spectrum.convention is missing"),
        ({"spectrum": {"frequencies": [0.1, 0.1]}}, "waves.toml: .* repeated"),
        ({"spectrum": {"directions": list(range(0, 180, 15))}}, "only a sector"),
        ({"spectrum": {"directions": [0, 30, 90, 120, 180, 200, 270, 300]}}, "unevenly spaced"),
        ({"physics": {"dissipation": "meylan"}}, "Did you mean 'meylan2014' or 'meylan2018'"),
        ({"physics": {"dissipation": [0, -1e-3]}}, "polynomial is negative"),
        ({"physics": {"breakup": "yes"}}, "true or false"),
        ({"physics": {"brine_fraction": 10}}, "brine_fraction must be from"),
        ({"units": {"thickness": "kg"}}, "waves.toml: units.thickness is 'kg', which cannot .* 'm'"),
        ({"units": {"thickness": ""}}, "units.thickness is ''"),
        ({"mode": "source", "units": {"width": "kg"}}, "units.width is 'kg'"),
        ({"restart": {"every": 900}}, "needs restart.write"),
        ({"restart": {"write": "absent/restart.nc"}}, "folder .* does not exist"),
        ({"restart": {"write": "waves.toml"}}, "also an input"),
    ],
)
def test_a_mistake_is_named(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        initialized(tmp_path, **changes)


@pytest.mark.parametrize("shape", [[100_000, 100_000], [10**15, 10**15]])
def test_a_grid_too_large_for_memory_is_refused_before_any_is_taken(tmp_path, shape):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"needs .* GiB of memory"):
            initialized(tmp_path, grid={"shape": shape})
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_configuration_saved_on_windows_gives_the_same_result(tmp_path, encoding):
    physics = {"dissipation": "meylan2014"}
    expected = stepped(load(initialized(tmp_path, physics=physics)))
    spelt = {"mode": "Band", "precision": "DOUBLE", "spectrum": {"convention": "Going-To"}}
    path = write_config(tmp_path, physics={"dissipation": "Meylan2014"}, **spelt)
    path.write_text("# Tromsø, 30°\n" + path.read_text(), encoding=encoding, newline="\r\n")
    bmi = BandBmi()
    bmi.initialize(path)
    assert_same(stepped(load(bmi)), expected)


def test_paths_are_relative_to_the_configuration(tmp_path, monkeypatch):
    (tmp_path / "case").mkdir()
    shutil.copy(SHIPPED, tmp_path / "case/mine.nc")
    write_config(tmp_path / "case", table="mine.nc", restart={"write": "restart.nc"})
    monkeypatch.chdir(tmp_path)
    bmi = BandBmi()
    bmi.initialize("case/waves.toml")
    monkeypatch.chdir("case")
    bmi.finalize()
    assert (tmp_path / "case/restart.nc").exists()


def test_the_end_may_be_left_open_and_the_sections_of_run_are_ignored(tmp_path):
    with pytest.warns(BandmoduleWarning, match=r"\[forcing\] is ignored"):
        bmi = initialized(tmp_path, time={"end": None}, forcing={"ice": "ice.nc"}, output={"every": 1})
    assert bmi.get_end_time() == sys.float_info.max


def test_a_polynomial_gives_the_law_that_it_spells(tmp_path):
    law, polynomial, none = (
        stepped(load(initialized(tmp_path, physics={"dissipation": dissipation})))
        for dissipation in ("meylan2014", [0, 0, 2.12e-3, 0, 4.59e-2], "none")
    )
    assert_same(polynomial, law, 1e-12)
    assert (law["significant_height"][1:] < none["significant_height"][1:]).all()


def test_the_brine_fraction_reaches_the_break_up(tmp_path):
    fresh, briny = (
        stepped(load(initialized(tmp_path, physics={"breakup": True, "brine_fraction": fraction})))
        for fraction in (0.0, 0.2)
    )
    assert (briny["significant_strain"][1:] > fresh["significant_strain"][1:]).all()  # softer ice bends more


def test_the_thread_count_changes_nothing(tmp_path):
    one, three = (stepped(load(initialized(tmp_path, threads=n, grid={"shape": [40, 50]}))) for n in (1, 3))
    assert_same(three, one)


def test_declared_units_are_converted_both_ways(tmp_path):
    physics, per_degree = {"breakup": True}, np.pi / 180
    plain = load(initialized(tmp_path, physics=physics))
    expected = stepped(plain, width=700.0, normal=60.0)
    units = {"spectrum": "m2/Hz/deg", "concentration": "%", "thickness": "cm", "floe_diameter": "km"}
    bmi = initialized(tmp_path, physics=physics, units=units | {"width": "km", "normal": "rad"})
    assert bmi.get_var_units(NAME["thickness"]) == "cm"
    assert bmi.get_var_units(NAME["reflected"]) == "m2 s degree-1"
    np.testing.assert_allclose(field(bmi, "floe_diameter"), 0.3)
    scales = {"incoming": per_degree, "concentration": 100, "thickness": 100, "floe_diameter": 1e-3}
    scales |= {"width": 1e-3, "normal": per_degree}
    found = stepped(bmi, **{name: scale * field(plain, name) for name, scale in scales.items()})
    for name, scale in {"transmitted": per_degree, "reflected": per_degree, "broken_diameter": 1e-3}.items():
        expected[name] *= scale
    assert_same(found, expected, 1e-10)


def test_floes_in_declared_units_stay_broken(tmp_path):
    run = {"mode": "propagate", "physics": {"breakup": True}}
    plain, bmi = (
        load(initialized(tmp_path, **run)),
        load(initialized(tmp_path, **run, units={"floe_diameter": "km"})),
    )
    stepped(plain, floe_diameter=300.0)
    stepped(bmi, floe_diameter=0.3)
    assert field(plain, "floe_diameter").min() < 200
    np.testing.assert_allclose(1e3 * field(bmi, "floe_diameter"), field(plain, "floe_diameter"))


def test_floes_that_stay_whole_keep_the_hosts_own_diameter(tmp_path):
    bmi = load(initialized(tmp_path, physics={"breakup": True}, units={"floe_diameter": "cm"}))
    diameters = np.linspace(1e3, 3e4, 15)
    out = stepped(bmi, incoming=1e-9, floe_diameter=diameters)
    np.testing.assert_array_equal(out["broken_diameter"], diameters)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_fill_value_that_overflows_single_precision_is_quietly_missing(tmp_path):
    units = {"spectrum": "m2 s degree-1", "floe_diameter": "km"}
    bmi = load(initialized(tmp_path, precision="single", units=units))
    bmi.set_value(NAME["thickness"], 1e300)
    bmi.set_value_at_indices(NAME["width"], [3], [1e300])
    assert (stepped(bmi, incoming=9.97e36, floe_diameter=9.97e36)["flags"] == 1).all()
