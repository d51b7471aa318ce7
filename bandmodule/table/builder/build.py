"""Building a table: the ranks share the solves and the fit of the medium, and the first writes it."""

import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from bandmodule.errors import InputError
from bandmodule.runtime.files import check_writable
from bandmodule.runtime.ranks import is_first, on_first, share
from bandmodule.table.builder.assembly import Row, assemble_table, fit_row, row_tasks
from bandmodule.table.builder.checkpoint import Checkpoint, Finished, checkpoint_path
from bandmodule.table.builder.config import Point, TableConfig
from bandmodule.table.builder.equal_floes import EqualFloes, equal_floe_rows, solve_equal_floes
from bandmodule.table.builder.node import Node, solve_node
from bandmodule.table.builder.reuse import reusable
from bandmodule.table.builder.samples import SampleSet, set_count, solve_set
from bandmodule.table.builder.schedule import Schedule, check_memory, estimate, node_name
from bandmodule.table.builder.writing import write_table
from bandmodule.table.table import Table

# Adds the samples and their fit to a table. That needs the physics, which is built on tables.
Calibrator = Callable[[Table, TableConfig, Sequence[SampleSet]], Table]
# Given how many nodes the checkpoint holds, how many more older tables do, and the number and estimated
# seconds of the tasks that are left, yields advance(count, seconds).
ProgressReporter = Callable[[int, int, int, float], AbstractContextManager[Callable[[int, float], None]]]
_Result = TypeVar("_Result")


def _timed(
    solve: Callable[..., _Result], config: TableConfig, task: tuple[Any, ...]
) -> tuple[_Result, float]:
    """The result of one task and its CPU seconds; an error says which task it was."""
    start = time.thread_time()
    place = (
        f"set {task[0]} of the samples"
        if solve is solve_set
        else node_name(task if solve is solve_node else task[:2])
    )
    try:
        result = solve(config, *task)
    except (InputError, MemoryError) as error:
        raise InputError(f"at {place}: {str(error) or 'out of memory'}") from None
    except Exception as error:
        error.add_note(f"at {place}")
        raise
    return result, time.thread_time() - start


@dataclass
class _BuildState:
    """The first rank's part, which is all that touches files; ``stack`` lets them go."""

    config: TableConfig
    output: Path
    stack: ExitStack
    rows: dict[int, Row] = field(default_factory=dict)

    def start(self, report_progress: ProgressReporter, reuse: Sequence[Path]) -> None:
        """Find what can go wrong before any solve, and schedule the tasks that are still to do."""
        check_writable(self.output)
        self.reused = reusable(self.config, reuse)
        self.cost = cost = estimate(self.config)
        self.checkpoint = Checkpoint(checkpoint_path(self.output), self.config)
        self.stack.callback(self.checkpoint.close)
        finished, resumed = self.finished(), len(self.checkpoint.finished.nodes)
        wanted = [index for index in range(cost.seconds.size) if index not in finished.nodes]
        check_memory(self.config, cost, wanted)
        self.advance = self.stack.enter_context(
            report_progress(
                resumed,
                len(finished.nodes) - resumed,
                cost.tasks_left(finished).size,
                cost.seconds_left(finished),
            )
        )
        self.schedule = Schedule(self.config, cost.seconds, wanted)
        self.equal_wanted = (
            index for index in range(cost.equal_seconds.size) if index not in finished.equal_floes
        )
        self.samples_wanted = (
            index for index in range(set_count(self.config)) if index not in finished.samples
        )

    def finished(self) -> Finished:
        return self.checkpoint.finished.joined(self.reused)

    def record(self, index: int, result: Node | EqualFloes | SampleSet, seconds: float) -> None:
        self.checkpoint.add(index, result, seconds)
        costs = {
            Node: self.cost.seconds,
            EqualFloes: self.cost.equal_seconds,
            SampleSet: self.cost.sample_seconds,
        }
        self.advance(1, costs[type(result)][index])

    def nodes(self) -> dict[Point, Node]:
        nodes = self.finished().nodes
        return {point: nodes[index] for index, point in enumerate(self.config.points())}

    def finish(self, calibrate: Calibrator | None, keep_checkpoint: bool) -> float:
        finished, rows = self.finished(), [row for _, row in sorted(self.rows.items())]
        equal_floes = [row for _, row in sorted(finished.equal_floes.items())]
        table = assemble_table(self.config, self.nodes(), rows, equal_floes)
        if calibrate and finished.samples:
            table = calibrate(table, self.config, [each for _, each in sorted(finished.samples.items())])
        try:
            write_table(self.output, table)
        except (InputError, OSError) as error:
            raise InputError(
                f"{error} (every node is safe in {self.checkpoint.path}, and the same command will write the "
                "table from it)"
            ) from None
        self.checkpoint.close(remove=not keep_checkpoint)
        return sum(
            sum(each.values()) for each in (finished.seconds, finished.equal_seconds, finished.sample_seconds)
        )


def build_table(
    config: TableConfig,
    output: Path,
    report_progress: ProgressReporter,
    *,
    keep_checkpoint: bool = False,
    reuse: Sequence[Path] = (),
    calibrate: Calibrator | None = None,
) -> float:
    """Build a table, resuming from its checkpoint. Every rank makes this call.

    Parameters
    ----------
    config : TableConfig
    output : Path
        The file to write.
    report_progress : ProgressReporter
        Only the first rank calls it.
    keep_checkpoint : bool
        Whether the checkpoint stays once the table is written.
    reuse : sequence of Path
        Older tables, whose work is not done again.
    calibrate : Calibrator
        It is needed if the configuration has samples.

    Returns
    -------
    float
        The CPU seconds of all the solves, but for those that were reused.
    """
    with ExitStack() as stack:
        state = _BuildState(config, output, stack)
        on_first(lambda: state.start(report_progress, reuse))
        share(
            config.points(),
            lambda point: _timed(solve_node, config, point),
            lambda index, result: state.record(index, *result),
            lambda rank: state.schedule.next_for(rank),
        )
        share(
            equal_floe_rows(config),
            lambda row: _timed(solve_equal_floes, config, row),
            lambda index, result: state.record(index, *result),
            lambda rank: next(state.equal_wanted, None),
        )
        share(
            range(set_count(config)),
            lambda number: _timed(solve_set, config, (number,)),
            lambda index, result: state.record(index, *result),
            lambda rank: next(state.samples_wanted, None),
        )
        tasks = row_tasks(config, state.nodes()) if is_first() else []
        share(tasks, lambda task: _timed(fit_row, config, task)[0], state.rows.__setitem__)
        return on_first(lambda: state.finish(calibrate, keep_checkpoint))
