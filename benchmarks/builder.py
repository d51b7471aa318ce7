"""How the builder scales: two ranks against one, measured, and 64 and 1,024 ranks, simulated.

    python -m benchmarks.builder [CHECKPOINT]

The simulation plays the builder's own schedule for the shipped configuration. A node's time is the one
measured in CHECKPOINT, which ``table build --keep-checkpoint`` leaves. For any other node it is the estimate,
times the ratio of measured to estimated time at a node drawn from the small build that is timed here.
"""

import heapq
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from bandmodule.cli.demo import find_mpiexec
from bandmodule.ensemble.population import make_population
from bandmodule.runtime.ranks import POLL, SWITCH
from bandmodule.table.builder.assembly import assemble_table, fit_row, row_tasks
from bandmodule.table.builder.checkpoint import Checkpoint, Finished, checkpoint_path, read_checkpoint
from bandmodule.table.builder.config import EqualFloeAxes, Extension, TableConfig, read_config
from bandmodule.table.builder.cost import equal_floe_seconds
from bandmodule.table.builder.schedule import Schedule, estimate
from bandmodule.table.builder.writing import write_table
from bandmodule.table.file import SHIPPED
from benchmarks.measure import Row

_HANDOVERS = 5  # times for each node that the dispatcher lets the interpreter go and must wait for it


def makespan(
    choose: Callable[[int], int | None],
    seconds: Callable[[int, int], float],
    ranks: int,
    service: float = 0.0,
    latency: float = 0.0,
) -> float:
    """When the last task is recorded, if a free rank does ``choose(rank)`` in ``seconds(rank, task)``.

    One dispatcher spends ``service`` on each free rank, one after another, and sees no result sooner than
    ``latency`` after it is ready.
    """
    free = [(0.0, rank) for rank in range(ranks)]
    now = 0.0
    while free:
        seen, rank = heapq.heappop(free)
        now = max(now, seen) + service
        if (task := choose(rank)) is not None:
            heapq.heappush(free, (now + seconds(rank, task) + latency, rank))
    return now


def _in_order(seconds: np.ndarray, ranks: int, service: float) -> float:
    """The `makespan` of tasks that are handed out one after another."""
    waiting = iter(range(seconds.size))
    return makespan(lambda _: next(waiting, None), lambda _, task: seconds[task], ranks, service, POLL)


def _build(config: TableConfig, output: Path, launcher: Sequence[str]) -> float:
    source = output.with_suffix(".toml")
    source.write_text(config.to_toml())
    words = ["-m", "bandmodule", "table", "build", str(source), "-o", str(output), "--keep-checkpoint"]
    start = time.perf_counter()
    subprocess.run([*launcher, sys.executable, *words], check=True, capture_output=True)
    return time.perf_counter() - start


def _cpu(function: Callable[[], object]) -> float:
    """Seconds on the clock that the nodes' own times come from, with one BLAS thread as in a build."""
    with threadpool_limits(1):
        start = time.thread_time()
        function()
        return time.thread_time() - start


def _other_costs(config: TableConfig, finished: Finished, folder: Path) -> tuple[float, float, float]:
    """The seconds for each node: to take in and record it, to fit it, and to write it."""
    nodes = [finished.nodes[index] for index in sorted(finished.nodes)]
    checkpoint = Checkpoint(folder / "timed.checkpoint", config)
    message = pickle.dumps(nodes[0])
    service = _cpu(lambda: [checkpoint.add(0, pickle.loads(message), 1.0) for _ in nodes]) / len(nodes)
    checkpoint.close()
    placed, rows = dict(zip(config.points(), nodes, strict=True)), []
    fitting = _cpu(lambda: rows.extend(fit_row(config, *task) for task in row_tasks(config, placed)))
    equal_floes = [row for _, row in sorted(finished.equal_floes.items())]
    writing = _cpu(
        lambda: write_table(folder / "timed.nc", assemble_table(config, placed, rows, equal_floes))
    )
    return service + _HANDOVERS * SWITCH, fitting / len(nodes), writing / len(nodes)


def _coefficient_costs(config: TableConfig) -> dict[float, float]:
    """For each largest diameter, the mean seconds of floe coefficients that this process has not yet met."""
    periods, diameters = config.period[2::5], config.floe_diameter

    def cost(thickness: float, diameter: float) -> float:
        ice = thickness, diameter, 0.5, config.sizes, config.depth, config.material
        return _cpu(lambda: [make_population(period, *ice) for period in periods]) / len(periods)

    return dict(zip(diameters, map(cost, np.geomspace(0.3, 3, len(diameters)), diameters), strict=True))


def _simulated(
    config: TableConfig, seconds: np.ndarray, service: float, fitting: float, writing: float
) -> Iterator[Row]:
    points, expected, total = config.points(), estimate(config).seconds, seconds.sum()
    repeated = _coefficient_costs(config)
    rows, equal_floes = len(config.period) * len(config.thickness), equal_floe_seconds(config)
    work = total + equal_floes.sum() + (fitting + writing) * seconds.size
    met: dict[tuple[float, ...], dict[int, float]] = {}  # by period and thickness: each rank's largest floes

    def cost(rank: int, index: int) -> float:
        """The measured times include a group's coefficients once; every further rank pays for its own."""
        group, needed = met.setdefault(points[index][:2], {rank: np.inf}), repeated[points[index][2]]
        extra = max(needed - group.get(rank, 0.0), 0.0)
        group[rank] = group.get(rank, 0.0) + extra
        return seconds[index] + extra

    for ranks in (64, 1024):
        met.clear()
        wall = makespan(Schedule(config, expected, range(seconds.size)).next_for, cost, ranks, service, POLL)
        closing = _in_order(equal_floes, ranks, service)
        closing += (-(-rows // ranks) / rows * fitting + writing) * seconds.size
        yield Row(
            f"the shipped table's {seconds.size:,} nodes on {ranks:,} ranks, simulated",
            f"{total / 3600:.1f} core-hours shared perfectly",
            f"{total / ranks / wall:.0%} efficient in {wall:.0f} s; "
            f"{work / ranks / (wall + closing):.0%} with {closing:.0f} s for equal floes, fit and file",
            "stated",
        )


def run(checkpoint: Path | None = None) -> Iterator[Row]:
    shipped = read_config(SHIPPED.with_suffix(".toml"))
    small = replace(
        shipped,
        period=shipped.period[2::5],
        thickness=shipped.thickness[2::4],
        floe_diameter=shipped.floe_diameter[1::3],
        concentration=shipped.concentration[1:],
        surge=(False,),
        free_period=(),
        samples=0,
        extension=Extension(),
        equal_floes=EqualFloeAxes(depth=(), smallest=20.0, largest=200.0),
    )
    least = replace(small, period=(8.0, 25.0), thickness=(1.0,), floe_diameter=(20.0,), concentration=(0.5,))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _build(least, folder / "compiling.nc", [])
        alone = _build(small, folder / "one.nc", [])
        finished = read_checkpoint(checkpoint_path(folder / "one.nc"), small)
        if mpiexec := find_mpiexec():
            paired = _build(small, folder / "two.nc", [mpiexec, "-n", "2"])
            yield Row(
                f"table build of {len(finished.nodes)} nodes on two ranks, start-up included",
                f"one process, {alone:.0f} s",
                f"{alone / paired:.2f} times as fast",
                "1.8",
            )
            fixed = (
                _build(least, folder / "start.nc", []),
                _build(least, folder / "starts.nc", [mpiexec, "-n", "2"]),
            )
            speed = (alone - fixed[0]) / (paired - fixed[1])
            work = f"the same, less the {fixed[1]:.1f} s that a build of two cheap nodes takes"
            yield Row(work, "one process, likewise", f"{speed:.2f} times as fast", "1.8")
            with ThreadPoolExecutor(2) as pool:
                together = np.mean(
                    list(pool.map(lambda name: _build(small, folder / name, []), ("a.nc", "b.nc")))
                )
            work = "the most that the two cores give: two separate builds at once"
            yield Row(work, "one process", f"{2 * alone / together:.2f} times the work", "")
        costs = _other_costs(small, finished, folder)

    ratios = np.array([finished.seconds[index] / cost for index, cost in enumerate(estimate(small).seconds)])
    seconds = estimate(shipped).seconds
    seconds = seconds * np.random.default_rng(0).choice(ratios, seconds.size)
    if checkpoint is not None:
        measured = read_checkpoint(checkpoint, shipped).seconds
        print(f"{checkpoint} has the times of {len(measured):,} nodes", file=sys.stderr)
        seconds[list(measured)] = list(measured.values())
    yield from _simulated(shipped, seconds, *costs)


if __name__ == "__main__":
    for row in run(*map(Path, sys.argv[1:])):
        print(" | ".join(row), flush=True)
