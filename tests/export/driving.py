"""Building and running driver.f90, and stepping the same points in source mode."""

import os
import subprocess
import time
import timeit
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bandmodule.cli.main import main
from bandmodule_bmi import BandBmi

HERE = Path(__file__).resolve().parent
MODULE = HERE.parents[1] / "bmi" / "fortran" / "bandmodule_source.f90"


class Stepped(NamedTuple):
    spectra: np.ndarray  # [point, frequency, direction]
    stress: np.ndarray  # [point]; east + i north
    said: str = ""
    seconds: float = 0.0  # of the processor


def build(folder, *flags):
    done = subprocess.run(
        ["gfortran", *flags, MODULE, HERE / "driver.f90", "-o", "driver"], cwd=folder, capture_output=True
    )
    assert done.returncode == 0, done.stderr.decode()
    return folder / "driver"


def run(driver, *words, **variables):
    environment = os.environ | {"OMP_NUM_THREADS": "1"} | variables
    return subprocess.run(
        [driver, *words], cwd=driver.parent, env=environment, capture_output=True, text=True, timeout=120
    )


def export(path, text):
    """Write a configuration beside ``path``, and export it there."""
    path.with_suffix(".toml").write_text(text)
    assert main(["export", str(path.with_suffix(".toml")), "-o", str(path)]) == 0
    return path


def step(driver, rates, spectra, ice, seconds, depth=None, single=False, **variables):
    """``ice`` is the concentration, the thickness and the diameter, each a number or over the points."""
    count = len(spectra)
    given = [np.broadcast_to(each, count) for each in (*ice, seconds, 0 if depth is None else depth)]
    parts = [*spectra.shape[::-1], single, depth is not None], np.column_stack(given), spectra
    np.concatenate([np.ravel(each) for each in parts], dtype=float).tofile(driver.parent / "points.in")
    done = run(driver, "step", rates, **variables)
    if done.returncode:
        raise RuntimeError(done.stderr)
    out = np.fromfile(driver.parent / "points.out")
    stress, stepped = np.split(out[1:], [2 * count])
    return Stepped(stepped.reshape(spectra.shape), stress.copy().view(complex), done.stderr, out[0])


def source_mode(rates, spectra, ice, seconds, depth=None, repeats=1):
    """The BMI component, under the configuration from which ``rates`` were exported."""
    path = rates.with_name("component.toml")
    cells = f"time.step = {seconds}\ngrid.shape = [1, {len(spectra)}]\ngrid.spacing = [1.0, 1.0]\n"
    path.write_text("threads = 1\n" + cells + rates.with_suffix(".toml").read_text())
    component = BandBmi()
    component.initialize(str(path))
    names = component.get_input_var_names()
    for ending, values in zip(
        ("area_fraction", "thickness", "diameter", "depth", "density"), (*ice, depth, spectra), strict=True
    ):
        if values is not None:
            (name,) = (each for each in names if each.endswith(ending))
            component.get_value_ptr(name)[:] = np.ravel(values)
    with warnings.catch_warnings(action="ignore"):  # of ice outside the table
        times = timeit.repeat(component.update, timer=time.process_time, repeat=repeats, number=1)
    out = component.get_value_ptr("sea_surface_water_wave~outgoing__directional_variance_spectral_density")
    x, y = (component.get_value_ptr(f"sea_ice__{axis}_component_of_wave_radiation_stress") for axis in "xy")
    return Stepped(out.reshape(spectra.shape).copy(), x + 1j * y, seconds=min(times))
