"""A forecast day on the TOPAZ4 field, on one rank and on two, with each scheme.

It has the forecast preset with break-up, and a 3 m, 10 s sea in all open water. The light case has 23
frequencies, 24 directions and steps of 1,200 s, and the heavy one 30, 36 and an hour. The windy one is the
light one under a 20 m/s northerly, with its frequencies continued to 0.5 Hz.
The host keeps the cells in strips of rows. The field is among the public files of
docs/development/test-data.md, in the folder that BANDMODULE_TEST_DATA names.
"""

import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np

import bandmodule as bm
from bandmodule.cells.bins import Bins, make_bins
from bandmodule.cells.buffers import WaveForm
from bandmodule.cells.grid import Grid
from bandmodule.cells.model import Model
from bandmodule.cli.demo import find_mpiexec
from bandmodule.fields import WIND
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.ice.series import read_ice_files
from bandmodule.physics.choices import options_of_keywords
from bandmodule.physics.ice import IceForm
from bandmodule.runtime.partition import Partition, Ranks
from bandmodule.runtime.ranks import world_of_ranks
from benchmarks.case import DIRECTIONS, FREQUENCIES
from benchmarks.measure import Row

BINS = make_bins(0.04 * 1.1 ** np.arange(23), 15.0 * np.arange(24), "going_to")
STEP = 1200.0
CASES = {"light": (BINS, STEP), "heavy": (make_bins(FREQUENCIES, DIRECTIONS, "going_to"), 3600.0)}
CASES["windy"] = make_bins(0.04 * 1.1 ** np.arange(28), BINS.directions, "going_to"), STEP
FOLDER = Path(os.environ.get("BANDMODULE_TEST_DATA") or Path(__file__).parents[2] / "shared" / "data")
FILE = FOLDER / "ice" / "nextsimdg_topaz4_init_25km_NH.nc"
SKIPPED = "skipped: set BANDMODULE_TEST_DATA to the folder of public data files"


def storm(grid: Grid, partition: Partition, scheme: str, bins: Bins = BINS, windy: bool = False) -> Model:
    """A model without ice."""
    warnings.simplefilter("ignore", bm.BandmoduleWarning)
    options = options_of_keywords({"preset": "forecast", "scheme": scheme, "breakup": True})
    forms = {"waves": WaveForm("parameters", "none"), "propagation": options.propagation}
    forms["ice"] = IceForm(inputs=WIND * windy)
    model = Model(
        "propagate", bm.open_table(), grid, bins, options.physics, threads=1, partition=partition, **forms
    )
    for name, value in (("height", 3.0), ("period", 10.0), ("direction", 0.0)):
        model.fields[f"incoming_{name}"][:] = value
    if windy:
        model.fields["wind_north"][:] = -20.0
    return model


def topaz(scheme: str, ranks: Ranks, bins: Bins = BINS, windy: bool = False) -> Model:
    """The model of this rank's strip."""
    series = read_ice_files([FILE], IceOptions(thickness_is="per_cell_area"))
    cells, ice = np.array_split(np.arange(series.grid.size), ranks.size)[ranks.rank], series.at(0.0)
    model = storm(series.grid, Partition(series.grid.size, ranks, cells), scheme, bins, windy)
    model.fields["concentration"][:], model.fields["thickness"][:] = (
        ice.concentration[cells],
        ice.thickness[cells],
    )
    return model


def _day(scheme: str, case: str) -> None:
    """Print the seconds that it takes, after a step that loads the compiled code."""
    ranks, (bins, step) = Ranks(world_of_ranks()), CASES[case]
    model = topaz(scheme, ranks, bins, case == "windy")
    model.step(step)
    start = time.perf_counter()
    for _ in range(round(86400 / step)):
        model.step(step)
    if ranks.rank == 0:
        print(json.dumps(time.perf_counter() - start))


def _slowest(commands: list[list[str]]) -> float:
    """The seconds that the slowest of these prints, when they run at once."""
    started = [subprocess.Popen(command, stdout=subprocess.PIPE) for command in commands]
    return max(float(process.communicate()[0]) for process in started)


def run() -> Iterator[Row]:
    if not FILE.is_file():
        yield Row("a day on the TOPAZ4 field", "", SKIPPED, "")
        return
    mpiexec = find_mpiexec()
    for case, scheme in product(CASES, ("explicit", "implicit")):
        command = [sys.executable, "-m", "benchmarks.topaz", scheme, case]
        jobs = [[command]] + ([[command, command], [[mpiexec, "-n", "2", *command]]] if mpiexec else [])
        alone, *others = np.min([[_slowest(commands) for commands in jobs] for _ in range(3)], axis=0)
        yield Row(f"a day on the TOPAZ4 field, {case}, {scheme}", "", f"{alone:.1f} core-seconds", "")
        if others:
            loaded, both = others
            figure = f"{alone / both:.2f} times as fast; {loaded / both:.2f} times with both cores busy"
            yield Row("the same on two ranks", "one", figure, "1.7 at least")


if __name__ == "__main__":
    _day(*sys.argv[1:])
