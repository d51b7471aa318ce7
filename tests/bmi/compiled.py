"""Building the libraries and the programs of probes/ with CMake, as a host's owner would."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bandmodule.cli.demo import find_mpiexec

ROOT = Path(__file__).resolve().parents[2]
# As strict as a host's own debugging build, whose traps must not fire inside the component.
STRICT = {
    "FC": "gfortran",
    "CFLAGS": "-Wall -Wextra",
    "FFLAGS": "-Wall -std=f2018 -fcheck=all,no-array-temps -ffpe-trap=invalid,zero,overflow",
}


def run(*command, cwd=None, **variables):
    words = list(map(str, command))
    return subprocess.run(
        words, cwd=cwd, env=os.environ | variables, capture_output=True, text=True, timeout=240
    )


def lacking(what):
    """Skip the test, except in CI, which installs everything that the tests need."""
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"needs {what}")


def prefixes(folder):
    """The user's, where CMake may find CSDMS's bmi-fortran; and after them a stand-in for it."""
    for name in ("include", "lib"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    source = Path(__file__).with_name("probes") / "bmif_stand_in.f90"
    for command in (
        ["gfortran", "-c", source, "-Jinclude", "-o", "bmif.o"],
        ["ar", "r", "lib/libbmif.a", "bmif.o"],
    ):
        done = run(*command, cwd=folder)
        assert done.returncode == 0, done.stderr
    return os.pathsep.join(filter(None, [os.environ.get("CMAKE_PREFIX_PATH"), str(folder)]))


def build(folder):
    """Install the libraries in ``folder``/prefix, and build the programs in ``folder``/build."""
    if not (shutil.which("cmake") and shutil.which("gfortran")):
        lacking("cmake and gfortran")
    paths = [f"-DCMAKE_PREFIX_PATH={folder / 'prefix'}"]
    if mpiexec := find_mpiexec():
        paths.append(f"-DMPI_PREFIX={Path(mpiexec).resolve().parents[1]}")
    variables = STRICT | {"CMAKE_PREFIX_PATH": prefixes(folder / "stand_in")}
    for words in (
        ["-S", ROOT / "bmi", "-B", "library", f"-DPython3_EXECUTABLE={sys.executable}"],
        ["--build", "library"],
        ["--install", "library", "--prefix", folder / "prefix"],
        ["-S", Path(__file__).with_name("probes"), "-B", "build", *paths],
        ["--build", "build"],
    ):
        done = run("cmake", *words, cwd=folder, **variables)
        assert done.returncode == 0, done.stdout + done.stderr
    shutil.rmtree(folder / "library")


def on_ranks(ranks, program, *words, cwd, mpiexec=None):
    mpiexec = mpiexec or find_mpiexec()
    if not (mpiexec and program.exists()):
        lacking("MPI, with its header and its C library")
    return run(mpiexec, "-n", ranks, program, *words, cwd=cwd, MPIEXEC_TIMEOUT="200")
