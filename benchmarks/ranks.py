"""Explicit propagation on a 3 km Arctic grid, SIMULATED on 16 to 1,024 ranks.

The grid is the TOPAZ4 field of ``topaz.py`` with each cell cut into 8 x 8. For each group of frequencies, the
cells that held waves after half a day are shared out along the component's own curve, and each rank's cells,
halo and neighbours are counted. A step then costs the slowest rank

- the measured time of a cell, once for the step and again for each sub-step;
- a message to each neighbour in each sub-step, and its results to the host's strips of rows;
- the measured time of what every rank does for the whole grid, with an ice edge that moves at every step;
- the collective calls that such a step makes, as counted on two ranks.

The network is assumed and not measured. Nothing here was run on more than two ranks.
"""

import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np

from bandmodule.cells.grid import rectangular_grid
from bandmodule.cells.model import Model
from bandmodule.cells.propagation.explicit.scheme import Explicit, substeps
from bandmodule.cells.propagation.patch import along_curve
from bandmodule.cli.demo import find_mpiexec
from bandmodule.runtime.compiling import WIDTH
from bandmodule.runtime.partition import Partition, Ranks
from bandmodule.runtime.ranks import world_of_ranks
from benchmarks.measure import Row
from benchmarks.topaz import BINS, FILE, SKIPPED, STEP, storm, topaz

REFINEMENT = 8
LATENCY, BANDWIDTH = 1e-5, 1e9  # s for each message, and bytes a second for each rank
_CELL_BYTES, _MOMENT_BYTES = 8 * WIDTH * BINS.directions.size, 8 * (3 * WIDTH + 6)


class _Counting:
    """A communicator that counts its collective calls."""

    def __init__(self, comm: Any) -> None:
        self.comm, self.count = comm, 0

    def __getattr__(self, name: str) -> Any:
        self.count += name.lower().removeprefix("i").startswith(("all", "bcast", "barrier"))
        return getattr(self.comm, name)


def _print_collectives() -> None:
    """On two ranks: the most in any of twelve steps in which the ice edge retreats."""
    comm, counts = _Counting(world_of_ranks()), []
    model = topaz("explicit", Ranks(comm))
    for step in range(13):
        cover, comm.count = model.fields["concentration"], 0
        cover[cover < 0.02 * step] = 0
        model.step(STEP)
        counts.append(comm.count)
    if comm.Get_rank() == 0:
        print(max(counts[1:]))


def _time_step(model: Model, seconds: float) -> float:
    start = time.process_time()
    model.step(seconds)
    return time.process_time() - start


def _substeps(model: Model, seconds: float) -> np.ndarray:
    waves = model._waves
    return np.array(
        [substeps(waves._bathymetry.courant_numbers(index, seconds)) for index in range(len(waves._groups))]
    )


def _cell_costs(model: Model, cells: np.ndarray) -> np.ndarray:
    """Seconds for a cell and group: once in a step, and in each sub-step. ``cells`` counts each group's."""
    lengths = STEP, 8 * STEP
    times = [min(_time_step(model, seconds) for _ in range(3)) for seconds in lengths]
    return np.linalg.solve([[cells.sum(), cells @ _substeps(model, seconds)] for seconds in lengths], times)


def _whole_grid_cost(shape: tuple[int, int]) -> float:
    """Seconds of a step on a rank that has next to no cells."""
    grid = rectangular_grid(shape, (3125.0, 3125.0))
    model, times = storm(grid, Partition(grid.size, cells=np.arange(8)), "explicit"), []
    model.fields["thickness"][:] = 1.0
    for step in range(4):
        model.fields["concentration"][:] = 0.5 * (np.arange(8) > step % 2)
        times.append(_time_step(model, STEP))
    return min(times)


def _halos(owner: np.ndarray, ranks: int) -> tuple[np.ndarray, np.ndarray]:
    """For each rank, the cells in its halo and the ranks that they belong to."""
    reach, found = Explicit.halo, []
    padded, cells = np.pad(owner, reach, constant_values=-1), np.arange(owner.size).reshape(owner.shape)
    for row, column in product(range(2 * reach + 1), repeat=2):
        if abs(row - reach) + abs(column - reach) <= reach:
            other = padded[row : row + owner.shape[0], column : column + owner.shape[1]]
            foreign = (other != owner) & (other >= 0) & (owner >= 0)
            found.append(cells[foreign] * ranks + other[foreign])
    cell, rank = np.divmod(np.unique(np.concatenate(found)), ranks)
    neighbours = np.unique(rank * ranks + owner.ravel()[cell]) // ranks
    return np.bincount(rank, minlength=ranks), np.bincount(neighbours, minlength=ranks)


def _group_time(held: np.ndarray, curve: np.ndarray, ranks: int, costs: np.ndarray, count: int) -> float:
    cells, owner = curve[held.ravel()[curve]], np.full(held.size, -1)
    owner[cells] = np.arange(cells.size) * ranks // cells.size
    (halo, neighbours), own = _halos(owner.reshape(held.shape), ranks), cells.size / ranks
    hosts = np.bincount(
        np.unique(owner[cells] * ranks + cells * ranks // held.size) // ranks, minlength=ranks
    )
    substep = costs[1] * (own + halo / 2) + LATENCY * neighbours + halo * _CELL_BYTES / BANDWIDTH
    once = costs[0] * (own + halo) + 4 * LATENCY * hosts + own * _MOMENT_BYTES / BANDWIDTH
    return float((once + count * substep).max())


def run() -> Iterator[Row]:
    if not FILE.is_file():
        yield Row("a 3 km Arctic grid", "", SKIPPED, "")
        return
    if not (mpiexec := find_mpiexec()):
        yield Row("a 3 km Arctic grid", "", "skipped: there is no mpiexec", "")
        return
    command = [mpiexec, "-n", "2", sys.executable, "-m", "benchmarks.ranks"]
    collectives = int(subprocess.run(command, check=True, capture_output=True).stdout)
    yield Row("collective calls in a step", "", str(collectives), "")
    model = topaz("explicit", Ranks())
    for _ in range(36):
        model.step(STEP)
    coarse = np.zeros((len(model._waves._groups), model.grid.size), dtype=bool)
    for held, group in zip(coarse, model._waves._groups, strict=True):
        held[group.with_energy()[0]] = True
    costs, counts = _cell_costs(model, coarse.sum(axis=1)), _substeps(model, REFINEMENT * STEP)
    fine = coarse.reshape(-1, *model.grid.shape).repeat(REFINEMENT, axis=1).repeat(REFINEMENT, axis=2)
    shared, curve = _whole_grid_cost(fine.shape[1:]), along_curve(rectangular_grid(fine.shape[1:], (1, 1)))
    alone = fine.sum(axis=(1, 2)) @ (costs[0] + costs[1] * counts) + shared
    for ranks in (16, 64, 256, 1024):
        seconds = sum(
            _group_time(held, curve, ranks, costs, count) for held, count in zip(fine, counts, strict=True)
        )
        seconds += shared + collectives * LATENCY * np.log2(ranks) + 8 * fine.sum() / BANDWIDTH
        yield Row(
            f"SIMULATED: a step of {STEP:,.0f} s on {fine[0].size:,} cells of 3 km, {ranks:,} ranks",
            f"one rank ({alone:.1f} s, of which every rank repeats {shared:.2f} s)",
            f"{seconds:.2f} s, {alone / seconds:.0f} times as fast",
            "",
        )


if __name__ == "__main__":
    _print_collectives()
