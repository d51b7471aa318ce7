import resource
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bandmodule as bm
from bandmodule.errors import InputError
from bandmodule.forcing.forcing import ForcingOnGrid
from bandmodule.forecast import resuming
from bandmodule.io.output.records import RecordFile
from bandmodule.runtime import claim
from bandmodule.runtime.claim import Claim
from tests.forecast.sections import BINS, BREAKUP, EDGE, GRID, ICE, SEA
from tests.forecast.test_wave_parameters import write_waves

STORM = "[forcing.sea]\ntimes = [0, 7200]\nheight = [3, 1]\nperiod = 8\ndirection = 270\n"
OUTPUT = "[output]\ninterval = 1200\nspectra = true\n[output.stations]\nx = [2000]\ny = [0]\nnames = ['Å']\n"
RUN = (GRID, BINS, BREAKUP, ICE, EDGE, STORM, OUTPUT)
TIME = "[time]\nstep = 600\nend = 7200\n"
RESTART = "[restart]\nwrite = 'r.nc'\nevery = 1800\n"
RESUME = ["--resume"]


def results(folder):
    """Both files, but for what names the moment and the restart's settings."""
    files = [xr.load_dataset(folder / name) for name in ("out.nc", "out_stations.nc")]
    for name, file in zip(("out.nc", "out_stations.nc"), files, strict=True):
        assert (folder / name).read_bytes()[:4] == b"\x89HDF"
        del file.attrs["history"], file.attrs["configuration"]
    return files


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    (folder / "run.toml").write_text("mode = 'propagate'\n" + "".join(RUN) + TIME, "utf-8")
    return results(bm.run(folder / "run.toml", folder / "out.nc").parent)


@pytest.fixture
def unbroken(expected, tmp_path):
    """A check that the files are those of a run with no restarts, with nothing left beside them."""

    def check():
        for file, other in zip(results(tmp_path), expected, strict=True):
            xr.testing.assert_identical(file, other)
        assert not list(tmp_path.glob(".*"))

    return check


@contextmanager
def interrupted(owner, name, call):
    """Ctrl-C comes just before this call of a function, counted from one."""
    original, calls = getattr(owner, name), iter(range(1, 1000))

    def counted(*given, **keywords):
        if next(calls) == call:
            raise KeyboardInterrupt
        return original(*given, **keywords)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(AssertionError, match="130"):
        patch.setattr(owner, name, counted)
        yield


def restart_time(folder):
    with netCDF4.Dataset(folder / "r.nc") as file:
        return float(file["time"][...])


@pytest.mark.parametrize(
    ("owner", "name", "call", "resumed"),
    [
        (ForcingOnGrid, "apply", 2, None),
        (ForcingOnGrid, "apply", 9, 3600),
        (RecordFile, "end_record", 11, 3600),
        (RecordFile, "save", 4, 1800),
        (resuming, "save_checkpoint", 1, None),
        (resuming, "save_checkpoint", 2, 1800),
        (RecordFile, "_copy_records", 1, 5400),
        (resuming, "save_checkpoint", 4, 5400),
    ],
)
def test_a_run_interrupted_anywhere_resumes_to_the_unbroken_file(
    run, tmp_path, unbroken, owner, name, call, resumed
):
    with interrupted(owner, name, call):
        run(*RUN, TIME, RESTART, mode="propagate")
    if resumed:
        assert xr.load_dataset(tmp_path / "out.nc").time.size >= restart_time(tmp_path) // 1200
    run(*RUN, TIME, RESTART, mode="propagate", flags=RESUME)
    assert f"resumed at {resumed} s" in run.printed if resumed else "resumed" not in run.printed
    unbroken()


def test_a_kill_in_the_middle_of_a_record(run, tmp_path, unbroken):
    (tmp_path / "run.toml").write_text("mode = 'propagate'\n" + "".join(RUN) + TIME + RESTART)
    program = """
import os, signal, bandmodule
from bandmodule.io.output.records import RecordFile
end = RecordFile.end_record
RecordFile.end_record = lambda file: os.kill(os.getpid(), signal.SIGKILL) if file.count == 7 else end(file)
bandmodule.run("run.toml", "out.nc")
"""
    assert subprocess.run([sys.executable, "-c", program], cwd=tmp_path).returncode == -signal.SIGKILL
    saved = xr.load_dataset(tmp_path / "out.nc")
    assert restart_time(tmp_path) == 3600 and saved.time.size == 3
    for leftover in (".out.0123abcd.part.nc", "..r.0123abcd.part.4567abcd.part.nc", ".r.0123abcd.part.nc"):
        (tmp_path / leftover).touch()
    xr.testing.assert_equal(
        run(*RUN, TIME, RESTART, mode="propagate", flags=RESUME).isel(time=[0, 1, 2]), saved
    )
    unbroken()


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("flags", [RESUME, []])
def test_a_full_disk_loses_nothing_even_if_the_restart_replaces_the_one_it_began_from(run, tmp_path, flags):
    def day(end, restart):
        clock = f"[time]\nstep = 600\nend = {end}\n[output]\nspectra = true\n"
        return GRID, BINS, ICE, STORM, clock, restart

    expected = run(*day(36000, ""), mode="source").isel(time=slice(1, None))
    expected["highest_significant_height"] = expected.significant_height.max("time")
    run(*day(600, RESTART), mode="source")
    second = day(36000, RESTART + "read = 'r.nc'\n")
    with files_limited_to(400_000):
        assert "out.nc; is the disk full?" in run(*second, mode="source")
    assert xr.load_dataset(tmp_path / "out.nc").time.size == restart_time(tmp_path) / 600 - 1 > 20
    xr.testing.assert_equal(run(*second, mode="source", flags=flags), expected)


def test_a_finished_run_is_left_as_it_is_or_carried_to_a_later_end(run, unbroken):
    run(*RUN, TIME.replace("7200", "3000"), "[restart]\nwrite = 'r.nc'\n", mode="propagate")
    for resumed in (3000, 7200):
        run(*RUN, TIME, RESTART, mode="propagate", flags=RESUME)
        assert f"resumed at {resumed} s" in run.printed
        unbroken()


def test_another_run_is_not_resumed_and_its_restart_not_believed(run, tmp_path, unbroken):
    other = [part.replace("0.6", "0.7") for part in RUN]
    with interrupted(ForcingOnGrid, "apply", 5):
        run(*other, TIME, RESTART, mode="propagate")
    before = (tmp_path / "out.nc").read_bytes()
    assert "in its forcing.concentration" in run(*RUN, TIME, RESTART, mode="propagate", flags=RESUME)
    assert (tmp_path / "out.nc").read_bytes() == before
    with interrupted(resuming, "save_checkpoint", 1):
        run(*RUN, TIME, RESTART, mode="propagate")
    run(*RUN, TIME, RESTART, mode="propagate", flags=RESUME)
    assert "starts from its beginning" in run.said
    unbroken()


def hourly_waves(folder, heights):
    for hour, height in enumerate(heights):
        write_waves(folder / f"w{hour}.nc", hours=[hour], swh=height, pp1d=8, mwd=270)


FROM_FILES = BINS, "[forcing]\nconcentration = 0\nthickness = 0\nwaves = 'w*.nc'\n", RESTART


def test_a_run_is_resumed_only_while_the_files_that_it_has_read_stand(run, tmp_path):
    def resumed(end, heights):
        hourly_waves(tmp_path, heights)
        return run(*FROM_FILES, f"[time]\nend = {end}\n", flags=RESUME).significant_height[:, 0, 0]

    assert_allclose(resumed(3600, [1, 1, 1]), [1])
    assert_allclose(resumed(10800, [1, 1, 2, 3]), [1, 2, 3])  # written again, changed later, and added
    assert "resumed at 3600 s" in run.printed
    assert_allclose(resumed(10800, [1, 4, 2, 3]), [4, 2, 3])
    assert "starts from its beginning, as w1.nc has changed" in run.said


@pytest.mark.parametrize(("start", "end"), [("", 7200), ("01T00", 7200), ("01T01", 3600), ("01T03", 3600)])
def test_a_run_begins_at_the_date_of_its_restart(run, tmp_path, start, end):
    def cycle(start, end, restart):
        start = f"start = '2016-02-{start}'\n" * bool(start)
        clock = f"[time]\nstep = 600\nend = {end}\n[restart]\n{restart} = 'r.nc'\n"
        return run(GRID, BINS, BREAKUP, clock, ICE, start, EDGE, SEA, mode="propagate").significant_height

    unbroken = cycle("01", 14400, "write")
    cycle("01", 3600, "write")
    second = cycle(start, end, "read")
    assert second.time[0] == np.datetime64("2016-02-01T01:10") and second.time.size >= 6
    xr.testing.assert_equal(second, unbroken.sel(time=second.time))


@pytest.mark.parametrize("name", ["out.nc", "out_stations.nc", "r.nc"])
def test_a_second_run_is_refused_while_the_first_lives(run, tmp_path, name):
    with Claim([tmp_path / name]):
        assert f"is writing {tmp_path / name}" in run(*RUN, TIME, RESTART, mode="propagate")
    assert [path.name for path in tmp_path.iterdir()] == ["run.toml"]


def test_a_claim_from_another_machine_holds_while_it_is_touched(tmp_path, monkeypatch):
    monkeypatch.setattr(claim, "_BEAT", 0.01)
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(claim, "_machine", lambda: "node7")
        first = Claim([tmp_path / "out.nc"])
    with first:
        with pytest.raises(InputError, match="on node7"), Claim([tmp_path / "out.nc"]):
            pass
        first._ended.set()  # as if its job were suspended
        time.sleep(0.1)
        monkeypatch.setattr(claim, "_SILENCE", 0.1)
        with Claim([tmp_path / "out.nc"]), pytest.raises(InputError, match="taken over"):
            first.confirm()
