"""Sharing a compiled loop between threads."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from bandmodule.errors import InputError
from bandmodule.launcher import among_ranks

Piece = TypeVar("Piece")
Result = TypeVar("Result")

_VARIABLES = ("BANDMODULE_NUM_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS")
_MOST = 1024


def thread_count(asked: int | None = None) -> int:
    """The count asked for; else the environment's; else one under an MPI launcher; else every core."""
    if asked is not None:
        if not (1 <= asked <= _MOST and asked == int(asked)):
            raise InputError(f"threads must be a whole number from 1 to {_MOST}, not {asked}")
        return int(asked)
    for name in _VARIABLES:
        first = os.environ.get(name, "").split(",")[0].strip()
        if first.isdigit() and int(first) > 0:
            return min(int(first), _MOST)
    if among_ranks():
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(work: Callable[[Piece], Result], pieces: Iterable[Piece], threads: int) -> list[Result]:
    """``work`` of each piece, in order. No thread outlives the call, so a host may fork afterwards."""
    pieces = list(pieces)
    if threads == 1 or len(pieces) <= 1:
        return [work(piece) for piece in pieces]
    with ThreadPoolExecutor(min(threads, len(pieces))) as pool:
        return list(pool.map(work, pieces))
