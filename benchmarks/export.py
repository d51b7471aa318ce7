"""The source term in plain Fortran, beside source mode: its errors, its time and its memory."""

import contextlib
import io
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.case import DIRECTIONS, FREQUENCIES, ICE
from benchmarks.measure import Row
from tests.export.driving import build, export, source_mode, step

POINTS = 10_000
CONFIGURATION = f"""mode = "source"
preset = "forecast"
spectrum.frequencies = {FREQUENCIES.tolist()}
spectrum.directions = {DIRECTIONS.tolist()}
spectrum.convention = "cartesian"
"""


def _errors(driver: Path, rates: Path, has_depth: bool) -> str:
    """Of the rate at which a ray loses its momentum, wherever that is over 1% a day."""
    random, seconds = np.random.default_rng(1), 0.1
    thickness, diameter, depth = (
        np.exp(random.uniform(*np.log(ends), POINTS)) for ends in ((0.05, 8), (2, 3000), (5, 1000))
    )
    ray = np.zeros((POINTS, FREQUENCIES.size, DIRECTIONS.size))
    ray[..., 0] = 1
    given = rates, ray, (random.uniform(0.01, 1, POINTS), thickness, diameter), seconds
    ours, exact = (
        -np.log(each.spectra @ np.cos(np.radians(DIRECTIONS)) / each.spectra.sum(axis=-1)) / seconds
        for each in (
            step(driver, *given, depth if has_depth else None),
            source_mode(*given, depth if has_depth else None),
        )
    )
    errors = abs(ours[exact > 1e-7] / exact[exact > 1e-7] - 1)
    return f"{np.median(errors):.2%} at the median, {errors.max():.1%} at worst"


def _megabytes(driver: Path, rates: Path) -> float:
    """The peak of a process that loads the rates. A child of Python would inherit Python's own."""
    held = driver.with_name("held")
    held.with_suffix(".f90").write_text(
        f'use bandmodule_source\ntype(ice_source) :: ice\ncall ice%load("{rates.name}")\n'
        'call execute_command_line("grep VmHWM /proc/$PPID/status")\nend\n'
    )
    module = Path(__file__).parents[1] / "bmi/fortran/bandmodule_source.f90"
    subprocess.run(["gfortran", module, "held.f90", "-o", held], cwd=held.parent, check=True)
    return int(subprocess.check_output([held], cwd=held.parent).split()[1]) * 1024 / 1e6


def run() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        driver = build(folder, "-O2")
        for has_depth in (True, False):
            work = f"Fortran source term {'with' if has_depth else 'without'} depth"
            with contextlib.redirect_stdout(io.StringIO()):
                rates = export(folder / "rates.bin", CONFIGURATION + 'grid.depth = "input"' * has_depth)
            yield Row(f"{work}, scattering", "source mode", _errors(driver, rates, has_depth), "1%; 10%")
            yield Row("its memory", "", f"{_megabytes(driver, rates):.0f} MB", "" if has_depth else "30 MB")
        random = np.random.default_rng(1)
        spectra = random.random((POINTS // 4, FREQUENCIES.size, DIRECTIONS.size))
        given = rates, spectra, [random.uniform(*limits, len(spectra)) for limits in ICE.values()], 900.0
        for flags in ("-O2", "-O3", "-O3 -march=native"):
            driver = build(folder, *flags.split())
            turns = [(step(driver, *given).seconds, source_mode(*given, repeats=2).seconds) for _ in range(8)]
            ours, theirs = np.min(turns, axis=0) / len(spectra)
            beside = f"source mode ({1e6 * theirs:.1f} µs a point)"
            yield Row(f"its step, with `{flags}`", beside, f"{ours / theirs:.2f} times as long", "1 at most")
