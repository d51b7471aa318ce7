"""A restart file continues a run bit for bit, and no other run."""

import resource
import signal
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from bandmodule import InputError
from bandmodule.fields import MODES
from bandmodule.io.output.restart import FORMAT_VERSION
from bandmodule.table.file import SHIPPED
from tests.bmi.case import DIRECTIONS, assert_same, field, initialized, load, outputs, stepped

# Steps so short that the waves are still on their way across the grid.
RUN = {"mode": "propagate", "time": {"step": 40.0}, "physics": {"breakup": True, "dissipation": "rogers2021"}}


@pytest.fixture
def saved(tmp_path):
    bmi = load(initialized(tmp_path, **RUN))
    bmi.update()
    bmi.save_restart(tmp_path / "restart.nc")
    return tmp_path / "restart.nc"


@pytest.mark.parametrize(
    "changes",
    [
        *({"mode": mode} for mode in MODES),
        {"mode": "band", "precision": "single"},
        {"units": {"spectrum": "m2 s degree-1"}},
    ],
    ids=str,
)
def test_a_restart_continues_bit_for_bit(tmp_path, changes):
    run = RUN | changes
    unbroken = load(initialized(tmp_path, **run))
    unbroken.update_until(100.0)
    field(unbroken, "thickness")[:] *= 0.9
    unbroken.save_restart(tmp_path / "restart.nc")
    resumed = initialized(tmp_path, **run, restart={"read": "restart.nc"})
    assert (resumed.get_start_time(), resumed.get_current_time()) == (0, 100)
    assert_same(outputs(resumed), outputs(unbroken))
    assert_same(stepped(resumed), stepped(unbroken))
    assert_same(stepped(load(resumed, 1)), stepped(load(unbroken, 1)))
    assert resumed.get_current_time() == unbroken.get_current_time() == 180


def test_a_file_without_ice_continues(tmp_path):
    unbroken = initialized(tmp_path, **RUN)
    stepped(unbroken, incoming=1.0)
    unbroken.save_restart(tmp_path / "restart.nc")
    resumed = initialized(tmp_path, **RUN, restart={"read": "restart.nc"})
    assert_same(stepped(load(resumed)), stepped(load(unbroken)))


def test_loading_winds_a_run_back_through_the_same_pointers(tmp_path, saved):
    bmi = load(initialized(tmp_path, **RUN))
    height = field(bmi, "significant_height")
    second, third = [stepped(bmi) for _ in range(3)][1:]
    bmi.load_restart(saved)
    assert_same(stepped(bmi), second)
    np.testing.assert_array_equal(height, second["significant_height"])
    assert not np.array_equal(height, third["significant_height"])


def test_the_configuration_writes_at_intervals_and_at_the_end(tmp_path):
    def saved_time():
        return initialized(tmp_path, **RUN, restart={"read": "r.nc"}).get_current_time()

    bmi = initialized(tmp_path, **RUN, restart={"write": "r.nc", "every": 80.0})
    bmi.update()
    assert not (tmp_path / "r.nc").exists()
    bmi.update_until(200.0)
    assert saved_time() == 160
    bmi.finalize()
    assert saved_time() == 200


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"mode": "source"}, "its mode is propagate, not source"),
        ({"grid": {"shape": [5, 3]}}, "its grid shape is 3 x 5, not 5 x 3"),
        ({"grid": {"spacing": [500.0, 500.0]}}, "grid steps"),
        ({"grid": {"angle": 1.0}}, "grid steps"),
        ({"grid": {"shape": [6, 5], "rows": [3, 6]}}, "grid y"),
        ({"spectrum": {"frequencies": [0.1]}}, "frequencies"),
        ({"spectrum": {"directions": DIRECTIONS[::-1]}}, "directions"),
        ({"spectrum": {"convention": "coming_from"}}, "its convention is going_to"),
        ({"precision": "single"}, "its precision is float64, not float32"),
        ({"physics": {"breakup": False}}, "its breakup is on, not off"),
        ({"ice": {"thickness_per_cell_area": True}}, "not per cell area"),
        ({"units": {"concentration": "%"}}, "its unit scale is 1, not concentration 0.01"),
    ],
)
def test_a_file_of_another_run_is_refused(tmp_path, saved, changes, message):
    with pytest.raises(InputError, match=f"restart.nc is of another run.*{message}"):
        initialized(tmp_path, **(RUN | changes), restart={"read": saved.name})


def test_a_file_that_cannot_be_used_is_refused_and_changes_nothing(tmp_path, saved):
    whole = saved.read_bytes()
    (tmp_path / "short.nc").write_bytes(whole[: len(whole) // 2])
    with netCDF4.Dataset(saved, "a") as file:
        waves = np.asarray(file["state/outgoing"][:8]).tobytes()
        file.format_version = 99
    assert waves in whole
    (tmp_path / "flipped.nc").write_bytes(whole.replace(waves, waves[::-1]))
    bmi = load(initialized(tmp_path, **RUN))
    before = outputs(bmi)
    for path, message in [
        (saved, "format version 99.*upgrade"),
        (tmp_path / "short.nc", "cut short"),
        (tmp_path / "flipped.nc", "damaged"),
        (tmp_path / "absent.nc", "cannot read"),
        (SHIPPED, "not a bandmodule restart file"),
    ]:
        with pytest.raises(InputError, match=message):
            bmi.load_restart(path)
    assert bmi.get_current_time() == 0
    assert_same(outputs(bmi), before)


def test_a_failed_write_leaves_the_older_file_whole(tmp_path, saved):
    bmi, before = initialized(tmp_path, **RUN), saved.read_bytes()
    limits, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (len(before) // 2, limits[1]))
    try:
        with pytest.raises(InputError, match="cannot write the restart file"):
            bmi.save_restart(saved)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert saved.read_bytes() == before
    assert {path.name for path in tmp_path.iterdir()} == {"restart.nc", "waves.toml"}


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_file_of_each_format_version_still_continues(tmp_path, version):
    """Each was written after one step of ``load``'s ice, and is never to be written again."""
    path = Path(__file__).with_name(f"restart_version_{version}.nc")
    bmi = initialized(tmp_path, **RUN, spectrum={"frequencies": [0.08, 0.1]}, restart={"read": str(path)})
    fresh = load(initialized(tmp_path, **RUN, spectrum={"frequencies": [0.08, 0.1]}))
    assert bmi.get_current_time() == 40
    np.testing.assert_array_equal(field(bmi, "thickness"), field(fresh, "thickness"))
    before = outputs(bmi)
    bmi.update_until(40.001)
    assert before["energy_stored"] > 0
    for name in ("outgoing", "energy_in", "energy_stored"):
        np.testing.assert_allclose(field(bmi, name), before[name], rtol=1e-3, atol=1e-3)
