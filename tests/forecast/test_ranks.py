"""A run on several MPI ranks."""

import signal

import numpy as np
import xarray as xr

from bandmodule.cli.main import main
from tests.ensemble.launch import run_on, started
from tests.forecast.sections import BINS, GRID, ICE, SEA, TIME
from tests.forecast.test_wave_parameters import write_waves
from tests.io.ice_files import CONCENTRATION, HOURS, graticule, write, write_spectra

# Runs each command of a list in one job, as starting the ranks takes most of the time.
MANY = """
import os, sys
from bandmodule.cli.main import main
for words in sys.argv[1:]:
    os.write(1, b"status %d\\n" % main(words.split()))
"""
OUTPUT = (
    "[output]\nspectra = true\n[output.stations]\nlongitude = [0.6, 0, 0.6]\nlatitude = [70.5, 70, 70.5]\n"
    "tracks = 'ship.csv'\n"
)
PHYSICS = "[physics]\ndissipation = 'rogers2021'\nbreakup = true\n"


def write_forcing(folder):
    """An ice edge that advances, with a hole and an island; waves that vary and miss one column."""
    lon, lat = 0.3 * np.arange(7), 70 + 0.1 * np.arange(9)
    cover = np.clip(0.3 * (np.arange(9)[:, None] - np.array([3, 1])[:, None, None]), 0, 0.9) * np.ones(7)
    cover[:, 6, 3] = 0
    sea = np.ones((9, 7))
    sea[4, 1] = 0
    fields = {"siconc": ("time lat lon", cover, CONCENTRATION), "mask": ("lat lon", sea)}
    write(folder / "ice.nc", **graticule(lon, lat), time=("time", [0.0, 4], HOURS), **fields)
    heights = np.random.default_rng(1).uniform(1, 4, (2, 9, 6))
    write_waves(folder / "waves.nc", lon[:-1], lat, [0, 4], swh=heights, pp1d=8, mwd=190)
    (folder / "ship.csv").write_text("time,lon,lat\n2016-02-01,1,69.9\n2016-02-01T04,1,71.1\n")
    write_spectra(folder / "sites.nc", [[1, 2], [2, 3], [3, 1]], lat=(70.0, 70.8))


def configuration(mode, waves, end=14400, restart=""):
    forcing = f"[forcing]\nice = 'ice.nc'\nthickness = 1\n{waves}\n"
    return f"mode = '{mode}'\n[time]\nend = {end}\n{BINS}{PHYSICS}{forcing}{OUTPUT}[restart]\n{restart}\n"


def assert_same_files(folder, name, other):
    for suffix in (".nc", "_stations.nc"):
        xr.testing.assert_equal(*(xr.load_dataset(folder / f"{each}{suffix}") for each in (name, other)))


def test_three_ranks_write_the_file_of_one_and_say_each_thing_once(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_forcing(tmp_path)
    restart = "write = 'restart.nc'\nevery = 3600"
    windy = "depth = 4\nwind = {speed = 25, direction = 20}\n" + SEA
    texts = {
        "propagate": configuration("propagate", "waves = 'waves.nc'"),
        "compact": configuration("propagate", SEA).replace("spectra = true", ""),
        "windy": "preset = 'forecast'\n"
        + configuration("propagate", windy).replace(
            "[physics]", "[propagation]\nscheme = 'explicit'\n[physics]"
        ),
        "band": configuration("band", "spectra = 'sites.nc'\nspectra_reach = 3e4"),
        "source": configuration("source", "evolve = true\n" + SEA),
        "members": configuration("propagate", SEA, 3600) + "[ensemble]\nmembers = 2\n",
        "half": configuration("propagate", "waves = 'waves.nc'", 7200, restart),
        "tiny": "mode = 'band'\n" + GRID.replace("3, 6", "1, 2") + BINS + TIME + ICE + SEA,
    }
    for name, text in texts.items():
        (tmp_path / f"{name}.toml").write_text(text)
        assert name == "half" or main(["run", f"{name}.toml", "-o", f"{name}_alone.nc"]) == 0
    job = run_on(3, "-c", MANY, *(f"run {name}.toml -o {name}.nc" for name in texts))
    assert job.returncode == 0 and job.stdout.count("status 0") == 3 * len(texts), job.stderr
    assert job.stdout.count("mode on 3 ranks") == len(texts) - 1
    assert "mode on 2 ranks" in job.stdout  # the control's team
    assert job.stderr.count("lie outside the grid of forcing.waves") == 2
    for name in ("propagate", "compact", "windy", "band", "source", "members"):
        assert_same_files(tmp_path, name, f"{name}_alone")
    xr.testing.assert_equal(xr.load_dataset("tiny.nc"), xr.load_dataset("tiny_alone.nc"))

    (tmp_path / "half.toml").write_text(configuration("propagate", "waves = 'waves.nc'", restart=restart))
    assert main(["run", "half.toml", "-o", "half.nc", "--resume"]) == 0
    assert "resumed at 7200 s" in capsys.readouterr().out
    assert_same_files(tmp_path, "half", "propagate")
    assert not list(tmp_path.glob(".*"))


FAILING = """
from mpi4py import MPI
from bandmodule.errors import InputError
from bandmodule.io.output.records import RecordFile
from bandmodule.io.waves.parameter_files import WaveSeries
read, end_record = WaveSeries.read, RecordFile.end_record

def damaged(series, number, box):
    os.write(1, b"rows %d\\n" % (box[0].stop - box[0].start))
    if MPI.COMM_WORLD.rank == 1 and "swh" not in series.options.variables.values():
        raise InputError("waves.nc is damaged")
    return read(series, number, box)

def full(file):
    if file.count == 2:
        raise InputError("the disk is full")
    end_record(file)

WaveSeries.read, RecordFile.end_record = damaged, full
"""


def test_a_failure_on_any_rank_ends_all_with_one_message_and_each_reads_only_its_rows(tmp_path):
    write_forcing(tmp_path)
    texts = {
        "typo": configuration("propagate", "wavs = 'waves.nc'"),
        "damaged": configuration("propagate", "waves = 'waves.nc'"),
        "full": configuration("propagate", "waves = 'waves.nc'\nwaves_height_variable = 'swh'"),
    }
    for name, text in texts.items():
        (tmp_path / f"{name}.toml").write_text(text)
    before = set(tmp_path.iterdir())
    commands = [f"run {name}.toml -o out.nc" for name in (*texts, "absent")]
    job = run_on(2, "-c", FAILING + MANY, *commands, cwd=tmp_path)
    errors = [line for line in job.stderr.splitlines() if "warning" not in line and " run: " not in line]
    causes = ["unknown key 'forcing.wavs'", "on rank 1: waves.nc is damaged", "disk is full", "absent.toml"]
    assert len(errors) == 4 and all(cause in line for cause, line in zip(causes, errors, strict=True))
    assert job.stdout.count("status 2") == 8 and set(tmp_path.iterdir()) == before
    assert "rows 5" in job.stdout and "rows 9" not in job.stdout


def test_ranks_that_name_different_outputs_run_apart(tmp_path):
    for rank in (0, 1):
        sea = SEA.replace("height = 2", f"height = {rank + 1}")
        (tmp_path / f"{rank}.toml").write_text(
            "mode = 'band'\n" + GRID + BINS + TIME + ICE.replace("0.6", "0") + sea
        )
    program = "from mpi4py import MPI; import bandmodule as bm; n = MPI.COMM_WORLD.rank\n"
    program += "bm.run(f'{n}.toml', f'{n}.nc')"
    assert run_on(2, "-c", program, cwd=tmp_path).returncode == 0
    for rank in (0, 1):
        np.testing.assert_allclose(xr.load_dataset(tmp_path / f"{rank}.nc").significant_height, rank + 1)


# The signal comes inside a bare ``except``, as netCDF4 has, once the output has been begun.
DEAF = """
import time
from bandmodule.forecast.products import Results
add_step = Results.add_step

def deaf(*given):
    Results.add_step = add_step
    try:
        os.write(1, b"waiting\\n")
        time.sleep(200)
    except:
        pass

Results.add_step = deaf
"""


def test_a_terminated_job_ends_without_a_traceback_or_a_hidden_file(tmp_path):
    endless = "mode = 'propagate'\n" + GRID + BINS + TIME.replace("1800", "6e7") + PHYSICS + ICE + SEA
    (tmp_path / "run.toml").write_text(endless + "[output]\ninterval = 6e6\n")
    with started(2, "-c", DEAF + MANY, "run run.toml -o out.nc", cwd=tmp_path) as job:
        assert [job.stdout.readline() for _ in range(2)] == ["waiting\n"] * 2, job.stderr.read()
        assert list(tmp_path.glob(".out.*.part.nc"))
        job.send_signal(signal.SIGTERM)
        errors = job.communicate(timeout=60)[1]
    assert job.returncode and "Traceback" not in errors
    assert [path.name for path in tmp_path.iterdir()] == ["run.toml"]
