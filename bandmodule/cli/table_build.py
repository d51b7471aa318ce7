"""``bandmodule table build``: build a table, or say what it would cost."""

import argparse
import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np

from bandmodule.cli.table_info import describe_axes
from bandmodule.errors import InputError
from bandmodule.runtime.files import check_writable
from bandmodule.runtime.progress import duration, progress
from bandmodule.runtime.ranks import is_first, on_first, rank_count
from bandmodule.table.builder.build import build_table
from bandmodule.table.builder.checkpoint import Finished, checkpoint_path, read_checkpoint
from bandmodule.table.builder.config import TableConfig, read_config
from bandmodule.table.builder.reuse import reusable
from bandmodule.table.builder.samples import SampleSet
from bandmodule.table.builder.schedule import estimate, table_memory
from bandmodule.table.table import Table

_LISTED = 40  # nodes that a dry run lists; of more, the dearest


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", type=Path, metavar="CONFIG.toml", help="the axes and settings")
    parser.add_argument("-o", "--output", type=Path, metavar="TABLE.nc", help="the table to write")
    parser.add_argument(
        "--reuse",
        type=Path,
        action="append",
        default=[],
        metavar="OLD.nc",
        help="solve only what this older table lacks; may be repeated",
    )
    parser.add_argument("--dry-run", action="store_true", help="print the nodes and their cost, and stop")
    parser.add_argument(
        "--keep-checkpoint", action="store_true", help="keep TABLE.nc.checkpoint after success"
    )


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _dry_run(config: TableConfig, output: Path | None, reuse: list[Path]) -> None:
    reused = reusable(config, reuse)
    points = config.points()
    cost = estimate(config)
    finished = read_checkpoint(checkpoint_path(output), config) if output else Finished()
    print(f"{_counted(len(points), 'node')}\n{describe_axes(config)}\n")
    if len(points) > _LISTED:
        print(f"The {_LISTED} dearest nodes:")
    print("  period  thickness  floe_diameter  concentration   seconds       MB")
    for index in np.sort(np.argsort(-cost.seconds, kind="stable")[:_LISTED]):
        place = "{:8g} {:10g} {:14g} {:14g}".format(*points[index])
        print(
            f"{place} {cost.seconds[index]:9.2f} {cost.memory[index] / 1e6:8.0f}{'  free' * points[index][4]}"
        )
    total = cost.seconds_left(Finished())
    print(f"\nEstimated cost: {total / 3600:.3g} core-hours ({duration(total)} on one core)")
    held = table_memory(config, len(points))
    print(
        f"Estimated memory per rank: {cost.memory.max() / 1e6:.0f} MB, "
        f"and {np.ceil(held / 1e6):.0f} MB more on the first"
    )
    print(f"Ranks that it can keep busy: about {total / cost.seconds.max():.0f}")
    left = f"{cost.seconds_left(finished.joined(reused)) / 3600:.3g} core-hours are left"
    if reuse:
        print(f"{_counted(len(reused.nodes), 'node')} can be reused" + f"; {left}" * (not finished.nodes))
    if finished.nodes:
        print(f"The checkpoint holds {_counted(len(finished.nodes), 'node')}; {left}")


def _prepare(arguments: argparse.Namespace) -> TableConfig:
    config = read_config(arguments.config)
    if arguments.output is not None:
        check_writable(arguments.output, inputs=(arguments.config,))
    elif not arguments.dry_run:
        raise InputError("name the table to write with -o TABLE.nc, or ask for --dry-run")
    return config


def _calibrate(table: Table, config: TableConfig, sets: Sequence[SampleSet]) -> Table:
    from bandmodule.physics.calibration_fit import calibrate  # only the first rank need load the physics

    return calibrate(table, config, sets)


def execute(arguments: argparse.Namespace) -> None:
    start = time.monotonic()
    output = arguments.output
    config = on_first(lambda: _prepare(arguments))
    if arguments.dry_run:
        on_first(lambda: _dry_run(config, output, arguments.reuse))
        return
    nodes = len(config.points())

    def watch(
        done: int, reused: int, tasks: int, seconds: float
    ) -> AbstractContextManager[Callable[..., None]]:
        print(f"Building {output}: {_counted(nodes, 'node')} on {_counted(rank_count(), 'rank')}", flush=True)
        if done:
            print(f"Resuming from {checkpoint_path(output)}, which holds {done} of them", flush=True)
        if arguments.reuse:
            print(f"Reusing {reused} of them", flush=True)
        return progress(tasks, "build", "tasks", cost=seconds)

    seconds = build_table(
        config,
        output,
        watch,
        keep_checkpoint=arguments.keep_checkpoint,
        reuse=arguments.reuse,
        calibrate=_calibrate,
    )
    if is_first():
        wall = duration(time.monotonic() - start)
        print(f"Wrote {output} in {wall}; its solves took {duration(seconds)} of CPU")
