"""What the nodes of a build should cost, and the order in which they are handed out."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bandmodule.errors import InputError
from bandmodule.runtime.memory import require_bytes
from bandmodule.table.builder.checkpoint import Finished
from bandmodule.table.builder.config import TableConfig
from bandmodule.table.builder.cost import equal_floe_seconds, node_cost
from bandmodule.table.builder.equal_floes import equal_floe_axes
from bandmodule.table.builder.samples import set_count


@dataclass(frozen=True, eq=False)
class Estimate:
    """The expected cost of each node, in C order."""

    seconds: NDArray[np.float64]  # on one core
    memory: NDArray[np.float64]  # bytes
    equal_seconds: NDArray[np.float64]  # of each row of equal floes
    sample_seconds: NDArray[np.float64]  # of each set of samples

    def tasks_left(self, finished: Finished) -> NDArray[np.float64]:
        """The seconds on one core of each task that is not finished."""
        costs = self.seconds, self.equal_seconds, self.sample_seconds
        done = list(finished.nodes), list(finished.equal_floes), list(finished.samples)
        return np.concatenate([np.delete(each, tasks) for each, tasks in zip(costs, done, strict=True)])

    def seconds_left(self, finished: Finished) -> float:
        """Their sum."""
        return self.tasks_left(finished).sum()


def node_name(point: tuple[float, ...]) -> str:
    """How a message names a node, or a row of them if given only a period and a thickness."""
    words = "period {:g} s", "thickness {:g} m", "floe_diameter {:g} m", "concentration {:g}"
    free = ", free to surge" if any(point[4:]) else ""
    return ", ".join(word.format(value) for word, value in zip(words, point, strict=False)) + free


def estimate(config: TableConfig) -> Estimate:
    """Estimate the cost of every node without solving any.

    Parameters
    ----------
    config : TableConfig

    Returns
    -------
    Estimate
    """
    costs = []
    for point in config.points():
        try:
            costs.append(node_cost(config, *point))
        except InputError as error:
            raise InputError(f"at {node_name(point)}: {error}") from None
    seconds, memory = np.array(costs, dtype=float).T
    per_set = 0.4 + (config.max_unknowns / 1000) ** 3  # s; measured at 1,000 unknowns
    return Estimate(seconds, memory, equal_floe_seconds(config), np.full(set_count(config), per_set))


def table_memory(config: TableConfig, nodes: int) -> float:
    """The bytes that the first rank needs for the finished nodes, the table and its copy for the file."""
    equal_floes = len(config.surge) * math.prod(axis.size for axis in equal_floe_axes(config).values())
    return nodes * 8.0 * 8 * config.angle_bins**2 + equal_floes * 8.0 * 6


def check_memory(config: TableConfig, cost: Estimate, wanted: Sequence[int]) -> None:
    """Refuse a build whose largest wanted solve, or whose finished table, would not fit.

    Parameters
    ----------
    config : TableConfig
    cost : Estimate
    wanted : sequence of int
        The nodes that are still to be solved.
    """
    if wanted:
        largest = max(wanted, key=cost.memory.__getitem__)
        work = f"the solve at {node_name(config.points()[largest])}"
        require_bytes(cost.memory[largest], work, "Lower max_unknowns, or give each rank more memory")
    work = f"a table of {cost.memory.size:,} nodes and {config.angle_bins} angle bins"
    require_bytes(table_memory(config, cost.memory.size), work, "Use fewer of either")


class Schedule:
    """Which of the wanted nodes a free rank takes next.

    Nodes of one period and thickness share their floes' coefficients, which a rank computes once. So a rank
    stays with such a group, dearest node first, and then starts the dearest group that is untouched. When
    there is none it joins the group that has most work left, so that the ranks finish together.
    """

    def __init__(self, config: TableConfig, seconds: NDArray[np.float64], wanted: Iterable[int]) -> None:
        per_group = len(config.floe_diameter) * len(config.concentration)
        self._seconds = seconds
        self._groups: list[list[int]] = [[] for _ in range(seconds.size // per_group)]
        for index in sorted(wanted, key=seconds.__getitem__):
            self._groups[index // per_group].append(index)
        self._left = np.array([self._work(nodes) for nodes in self._groups])
        self._untouched = [group for group in np.argsort(self._left, kind="stable") if self._groups[group]]
        self._own: dict[int, int] = {}

    def _work(self, nodes: list[int]) -> float:
        return self._seconds[nodes].sum() if nodes else -np.inf

    def next_for(self, rank: int) -> int | None:
        """Take a node off the schedule.

        Parameters
        ----------
        rank : int
            The rank that is free.

        Returns
        -------
        int or None
            The node's index; None when all are taken.
        """
        if rank not in self._own or not self._groups[self._own[rank]]:
            self._own[rank] = int(self._untouched.pop() if self._untouched else self._left.argmax())
        nodes = self._groups[self._own[rank]]
        index = nodes.pop() if nodes else None
        self._left[self._own[rank]] = self._work(nodes)
        return index
