"""The order of the work in a sub-step, chosen so that a row's waves are fetched from memory only once.

A *task* is one stage of one listed row. First stages go in the order of the rows, and each second stage as
soon as the first stages around it are done. A face is crossed just before the earlier task of its two sides.
From the first face that reaches a row to the last that reads it, the row borrows a *slot* of working room.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.propagation.faces import Faces
from bandmodule.runtime.compiling import jit_without_allocation

Indices = NDArray[np.uint32]  # unsigned, so that compiled code need not allow for negative ones


class TaskOrder(NamedTuple):
    tasks: Indices  # twice the row, and one more for its second stage
    first: Indices  # [task + 1]; where that task's crossings start
    crossings: Indices  # faces
    slots: Indices  # [listed row + 1]; the last stays calm, and serves every row that has none


@jit_without_allocation
def _lend(events: NDArray[np.int64], free: Indices, slots: Indices) -> int:
    """Serve the ``events``: twice a row that borrows, or one more as it gives back. Count the slots."""
    count = spare = 0
    for event in events:
        if event % 2:
            free[spare], spare = slots[event // 2], spare + 1
        elif spare:  # the latest to come back is still in the cache
            slots[event // 2], spare = free[spare - 1], spare - 1
        else:
            slots[event // 2], count = count, count + 1
    return count


def _over_faces(
    operation: np.ufunc, start: NDArray[np.int64], rows: NDArray[np.int64], values: NDArray[np.int64]
) -> NDArray[np.int64]:
    """Fold the value of each face into ``start``, at those of its ``rows`` that are listed."""
    result = np.append(start, 0)
    for column in rows.T:
        operation.at(result, column, values)
    return result[:-1]


def make_schedule(faces: Faces) -> TaskOrder:
    count = faces.cells.size
    rows, own = np.minimum(faces.rows, count).astype(np.int64), np.arange(count)
    sides = rows[:, 1:3]
    ready = _over_faces(np.maximum, own, sides, np.where(rows < count, rows, 0).max(axis=1))
    tasks = np.argsort(np.stack([2 * own, 2 * ready + 1], axis=1), axis=None, kind="stable")
    when = np.full((count + 1, 2), tasks.size)  # [row, stage]
    when.ravel()[tasks] = np.arange(tasks.size)
    crossed = np.minimum(when[sides[:, 0]], when[sides[:, 1]])  # [face, stage]

    borrows = _over_faces(np.minimum, when[:-1, 0], sides, crossed[:, 0])
    returns = _over_faces(np.maximum, when[:-1, 1], rows, crossed[:, 1])
    events = np.argsort(np.stack([2 * borrows, 2 * returns + 1], axis=1), axis=None, kind="stable")
    slots = np.empty(count + 1, dtype=np.uint32)
    slots[count] = _lend(events, np.empty_like(slots), slots)
    return TaskOrder(
        tasks=tasks.astype(np.uint32),
        first=np.append(0, np.bincount(crossed.ravel(), minlength=tasks.size).cumsum()).astype(np.uint32),
        crossings=(np.argsort(crossed, axis=None, kind="stable") // 2).astype(np.uint32),
        slots=slots,
    )
