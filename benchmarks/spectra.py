"""One spectrum from Python; and `bandmodule apply` on a file and on one ten times as large."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import netCDF4
import numpy as np
import xarray as xr

import bandmodule as bm
from benchmarks.measure import Row, best_time

SITES, TIMES = 20, 200
FREQUENCIES, DIRECTIONS = 0.04 * 1.07 ** np.arange(30), np.arange(0.0, 360.0, 10.0)
COUNTS = np.random.default_rng(0).integers(0, 9999, (30, 36))
ICE = "--concentration 0.6 --thickness 1.5 --floe-diameter 100 --width 500 --normal 270"


def write_netcdf(path: Path, times: int) -> None:
    with netCDF4.Dataset(path, "w") as file:
        axes = {
            "time": range(times),
            "station": range(SITES),
            "frequency": FREQUENCIES,
            "direction": DIRECTIONS,
        }
        for name, values in axes.items():
            file.createDimension(name, None if name == "time" else len(values))
            file.createVariable(name, "f8", name)[:] = values
        file["time"].units = "hours since 2020-01-01"
        efth = file.createVariable("efth", "f4", tuple(axes))
        efth.set_var_chunk_cache(size=1 << 20)
        for time in range(times):
            efth[time] = np.broadcast_to(1e-4 * COUNTS, efth.shape[1:])


def write_swan(path: Path, times: int) -> None:
    head = ["SWAN 1", "TIME", 1, "LONLAT", SITES, *(f"{site} 70" for site in range(SITES))]
    head += ["AFREQ", 30, *FREQUENCIES, "NDIR", 36, *DIRECTIONS, "QUANT", 1, "VaDens", "m2/Hz/degr", -99]
    record = "FACTOR\n1e-6\n" + "".join(" ".join(map(str, row)) + "\n" for row in COUNTS)
    with path.open("w") as file:
        print(*head, sep="\n", file=file)
        for time in np.datetime64("2020-01-01T00") + np.arange(times):
            file.write(f"{time.item():%Y%m%d.%H%M%S}\n" + record * SITES)


def cost(path: Path) -> tuple[float, float]:
    """The processor time (s) and peak memory (MB) of the command."""
    command = [
        sys.executable,
        "-m",
        "bandmodule",
        "apply",
        path,
        "-o",
        path.with_name("out.nc"),
        *ICE.split(),
    ]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    if status:
        raise RuntimeError(f"bandmodule apply failed on {path}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def _one_spectrum() -> Iterator[Row]:
    efth = xr.DataArray(1e-6 * COUNTS, {"freq": FREQUENCIES, "dir": DIRECTIONS})
    ice = {"thickness": 1.5, "floe_diameter": 100.0, "width": 2000.0, "preset": "forecast"}
    for work, call in {
        "transform of one spectrum": lambda: bm.transform(efth, 0.6, **ice),
        "transect of 20 cells": lambda: bm.transect(efth, np.linspace(0.2, 0.9, 20), bearing=90.0, **ice),
    }.items():
        yield Row(work, "", f"{1e3 * best_time(call, 20):.0f} ms", "")


def run() -> Iterator[Row]:
    yield from _one_spectrum()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "spectra"
        for name, write in (("NetCDF", write_netcdf), ("SWAN text", write_swan)):
            costs = []
            for times in (1, 1, TIMES, 10 * TIMES):  # the first may compile; the second is the start-up
                write(path, times)
                costs.append(cost(path))
            _, (start, _), (short, small), (long, large) = costs
            yield Row(
                f"apply, {10 * TIMES * SITES:,} spectra in {name}",
                "a tenth of them",
                f"{(long - start) / (short - start):.1f} times the time ({long - start:.1f} s, after "
                f"{start:.1f} s to start); {large / small:.2f} times the memory ({large:.0f} MB)",
                "ten times the time; no more memory",
            )
