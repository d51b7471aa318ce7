"""What the nodes of a build should cost, and the order in which they are handed out."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bandmodule.errors import InputError
from bandmodule.memory import require_bytes
from bandmodule.table.config import Point, TableConfig
from bandmodule.table.node import node_cost

_TAIL = 8  # how many of the dearest node each rank could solve in the time of the tail


@dataclass(frozen=True, eq=False)
class Estimate:
    """The expected cost of each node, in C order."""

    seconds: NDArray[np.float64]  # on one core
    memory: NDArray[np.float64]  # bytes


def node_name(point: Point) -> str:
    """How a message names a node."""
    return "period {:g} s, thickness {:g} m, floe_diameter {:g} m, concentration {:g}".format(*point)


def estimate(config: TableConfig) -> Estimate:
    """Cost every node without solving any."""
    costs = []
    for point in config.points():
        try:
            costs.append(node_cost(config, *point))
        except InputError as error:
            raise InputError(f"at {node_name(point)}: {error}") from None
    return Estimate(*np.array(costs, dtype=float).T)


def table_memory(config: TableConfig, nodes: int) -> float:
    """The bytes that the first rank needs for the finished nodes, the table and its copy for the file."""
    return nodes * 8.0 * 8 * config.angle_bins**2


def check_memory(config: TableConfig, cost: Estimate, wanted: Sequence[int]) -> None:
    """Refuse a build whose largest wanted solve, or whose finished table, would not fit."""
    if wanted:
        largest = max(wanted, key=cost.memory.__getitem__)
        work = f"the solve at {node_name(config.points()[largest])}"
        require_bytes(cost.memory[largest], work, "Lower max_unknowns, or give each rank more memory")
    work = f"a table of {cost.memory.size:,} nodes and {config.angle_bins} angle bins"
    require_bytes(table_memory(config, cost.memory.size), work, "Use fewer of either")


def task_order(
    config: TableConfig, seconds: NDArray[np.float64], wanted: Iterable[int], ranks: int
) -> list[int]:
    """The wanted nodes' indices in the order in which to start them.

    Nodes of one period and thickness stay together, the dearest group first, since a rank reuses their
    floes' coefficients. The tail of the build, which on many ranks is all of it, goes strictly dearest
    first, so that the ranks finish together.
    """
    per_group = len(config.floe_diameter) * len(config.concentration)
    groups = defaultdict(list)
    for index in sorted(wanted, key=lambda index: -seconds[index]):
        groups[index // per_group].append(index)
    order = [index for group in groups.values() for index in group]
    if not order:
        return order
    left = np.cumsum(seconds[order][::-1])[::-1]
    head = np.count_nonzero(left > _TAIL * ranks * seconds[order[0]])
    return order[:head] + sorted(order[head:], key=lambda index: -seconds[index])
