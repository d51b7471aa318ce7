"""How the ranks share the groups of frequencies: each group among all of them, or whole groups to each.

A group that is split needs a halo, and its ranks wait for each other in every sub-step. A rank that holds a
whole group steps it alone. That is faster on a few ranks, if the groups can be dealt out evenly: on two
ranks and the TOPAZ4 field, splitting every group takes a fifth longer.
"""

import numpy as np

from bandmodule.runtime.compiling import Array
from bandmodule.runtime.partition import Cells

SPLIT = -1  # in place of the rank that holds a group

# These are our own choices, from timings on two ranks. Work is counted in passes over one cell.
_SPLIT_FACTOR, _SPLIT_WORK = 1.1, 1500.0  # on the work of split groups, and added for each
_WORTH_MOVING = 1.05  # the waves move only if that saves this much


def _longest(work: Array, holders: Cells, ranks: int) -> float:
    """The work of the busiest rank."""
    if (holders == SPLIT).any():
        return _SPLIT_FACTOR * work.sum() / ranks + _SPLIT_WORK * work.size
    return np.bincount(holders, work).max()


def _dealt(work: Array, ranks: int) -> Cells:
    """The largest group first, each to the rank that has least so far."""
    holders, loads = np.empty(work.size, dtype=np.int64), np.zeros(ranks)
    for group in np.argsort(-work, kind="stable"):
        holders[group] = loads.argmin()
        loads[holders[group]] += work[group]
    return holders


def choose_holders(work: Array, holders: Cells, ranks: int) -> Cells:
    """The rank that is to hold each group, or SPLIT for all, from their ``work`` under these ``holders``."""
    if not 1 < ranks <= np.count_nonzero(work):
        return np.full(work.size, SPLIT)
    best = min(np.full(work.size, SPLIT), _dealt(work, ranks), key=lambda one: _longest(work, one, ranks))
    return best if _WORTH_MOVING * _longest(work, best, ranks) < _longest(work, holders, ranks) else holders
