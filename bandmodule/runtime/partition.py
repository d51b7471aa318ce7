"""A grid's cells shared among MPI ranks, and moving rows of arrays between the ranks.

Every rank makes the same calls in the same order. Without a communicator there is one rank, which owns
every cell, and mpi4py is never imported.
"""

import math
import os
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bandmodule.errors import InputError, traceback_of

Cells = NDArray[np.int64]

_SPIN = 0.005  # s of polling before a waiting rank sleeps, and so frees a core that it shares
_EXPONENTS = 2200  # more than a double has


def _wait(requests: list[Any]) -> None:
    start = time.monotonic()
    for request in requests:
        while not request.Test():
            waited = time.monotonic() - start
            time.sleep(min(waited / 50, 0.005)) if waited > _SPIN else os.sched_yield()


class Ranks:
    """The ranks of an mpi4py communicator, or a lone process for None."""

    def __init__(self, comm: Any = None) -> None:
        self.comm: Any = None if comm is None or comm.Get_size() == 1 else comm
        self.rank: int = 0 if self.comm is None else comm.Get_rank()
        self.size: int = 1 if self.comm is None else comm.Get_size()
        self._agreed: BaseException | None = None  # the last error that every rank raised

    def _reduce(self, values: ArrayLike, operation: str) -> NDArray[Any]:
        result = np.array(values)
        if self.comm is not None:
            mpi = import_module("mpi4py.MPI")
            _wait([self.comm.Iallreduce(mpi.IN_PLACE, result, getattr(mpi, operation))])
        return result

    def sum(self, values: ArrayLike) -> NDArray[Any]:
        return self._reduce(values, "SUM")

    def max(self, values: ArrayLike) -> NDArray[Any]:
        return self._reduce(values, "MAX")

    def any(self, flag: bool | np.bool_) -> bool:
        return bool(self.max(np.int64(flag)))

    def exact_sums(self, columns: list[NDArray[np.float64]]) -> list[float]:
        """The sum of each array over all ranks, with one rounding, so that no order of adding shows."""
        parts = np.zeros((len(columns), 2, _EXPONENTS))
        for part, values in zip(parts, columns, strict=True):
            mantissa, exponent = np.frexp(values)
            high = np.trunc(mantissa * 2.0**26)  # whole numbers this small add exactly
            for half, digits in zip(part, (high, (mantissa * 2.0**26 - high) * 2.0**27), strict=True):
                half[:] = np.bincount(exponent + _EXPONENTS // 2, digits, _EXPONENTS)
        powers = np.arange(_EXPONENTS) - _EXPONENTS // 2 - np.array([[26], [53]])
        return [math.fsum(np.ldexp(part[part != 0], powers[part != 0])) for part in self.sum(parts)]

    def join(self, values: NDArray[Any]) -> NDArray[Any]:
        """The flat arrays of all ranks, one after the other, on every rank."""
        if self.comm is None:
            return values
        counts = self.sum(values.size * (np.arange(self.size) == self.rank))
        joined, values = np.empty(counts.sum(), values.dtype), np.ascontiguousarray(values)
        _wait([self.comm.Iallgatherv(values, (joined, counts.tolist()))])
        return joined

    def counts_from(self, counts_to: Cells) -> Cells:
        """What each rank says that it has for this one, given what this one has for each."""
        counts = np.empty_like(counts_to)
        _wait([self.comm.Ialltoall(counts_to, counts)])
        return counts

    def swap(self, rows: NDArray[Any], counts_to: Cells, counts_from: Cells) -> NDArray[Any]:
        """Send ``rows``, which are in the order of the ranks that they go to; return those that arrive."""
        rows, requests = np.ascontiguousarray(rows), []
        arrived = np.empty((counts_from.sum(), *rows.shape[1:]), rows.dtype)
        for array, counts, start in (
            (arrived, counts_from, self.comm.Irecv),
            (rows, counts_to, self.comm.Isend),
        ):
            ends = np.cumsum(counts)
            for rank in np.flatnonzero(counts):
                requests.append(
                    start(array[ends[rank] - counts[rank] : ends[rank]].view(np.uint8), int(rank))
                )
        _wait(requests)
        return arrived

    @contextmanager
    def gather_warnings(self) -> Iterator[None]:
        """As `together`, and the first rank gives the warnings of all, each once."""
        if self.comm is None:
            yield
            return
        with self.raise_on_all(), warnings.catch_warnings(record=True) as caught:
            yield
        if self.any(bool(caught)):
            gathered = self.comm.gather([(str(each.message), each.category) for each in caught]) or []
            for text, category in dict.fromkeys(each for some in gathered for each in some):
                warnings.warn(text, category, stacklevel=2)

    @contextmanager
    def raise_on_all(self) -> Iterator[None]:
        """A block without communication. If it fails on any rank, all raise the first such rank's error."""
        if self.comm is None:
            yield
            return
        failure = None
        try:
            yield
        except Exception as error:
            failure = error
        if not self.any(failure is not None):
            return
        mistake = isinstance(failure, InputError | OSError | MemoryError)
        told = None
        if failure is not None:
            told = (str(failure) or "out of memory") if mistake else traceback_of(failure)
        reports = [(rank, *one) for rank, one in enumerate(self.comm.allgather((told, mistake))) if one[0]]
        rank, text, is_mistake = reports[0]
        everywhere = len(reports) == self.size and all(one[1] == text for one in reports)
        self._agreed = (InputError if is_mistake else RuntimeError)(
            text if everywhere else f"on rank {rank}: {text}"
        )
        raise self._agreed from None

    @contextmanager
    def abort_on_error(self) -> Iterator[None]:
        """A block with communication. A failure that the other ranks cannot know of ends the whole job."""
        try:
            yield
        except (KeyboardInterrupt, SystemExit) as error:
            if self.comm is not None:  # the job ends when this rank exits, so that it can tidy up first
                import_module("mpi4py.run").set_abort_status(error)
            raise
        except BaseException as error:
            if self.comm is not None and error is not self._agreed:
                text = str(error) if isinstance(error, InputError) else traceback_of(error)
                print(f"bandmodule: error on rank {self.rank}: {text}", file=sys.stderr, flush=True)
                self.comm.Abort(1)
            raise


def ranks_of_host(comm: Any) -> Ranks:
    """The ranks of a host's communicator, on a copy of it that keeps our messages from the host's."""
    if comm is None:
        return Ranks()
    if not all(hasattr(comm, method) for method in ("Dup", "Get_size")) or not comm:
        raise InputError(f"the communicator must be one of mpi4py's, or None, not {comm!r}")
    if comm.Get_size() > 1 and not hasattr(sys.excepthook, "aborts_ranks"):
        report = sys.excepthook

        def report_and_abort(*details: Any) -> None:
            """Otherwise this rank would wait in MPI_Finalize, and the others for its next message."""
            report(*details)
            import_module("mpi4py.run").set_abort_status(1)

        report_and_abort.aborts_ranks = True  # type: ignore[attr-defined]
        sys.excepthook = report_and_abort
    return Ranks(comm.Dup())


class Partition:
    """Which rank owns each of a grid's ``size`` cells. This one owns ``cells``, by default all of them."""

    def __init__(self, size: int, ranks: Ranks | None = None, cells: Cells | None = None) -> None:
        self.ranks = ranks or Ranks()
        self.cells = np.arange(size) if cells is None else cells
        self.is_whole = self.ranks.size == 1 and np.array_equal(self.cells, np.arange(size))
        self._all_cells = self.ranks.join(self.cells)
        counts = self.ranks.join(np.array([self.cells.size]))
        self.owner = np.full(size, -1, dtype=np.int32)  # -1 where there is none
        self.owner[self._all_cells] = np.repeat(np.arange(self.ranks.size), counts)
        if np.count_nonzero(self.owner >= 0) < self._all_cells.size:
            with self.ranks.raise_on_all():
                twice = np.bincount(self._all_cells).argmax()
                raise InputError(
                    f"cell {twice} is given more than once; leave halo cells out of the partition"
                )
        self.place = np.full(size, -1, dtype=np.int64)  # of each cell in ``cells``
        self.place[self.cells] = np.arange(self.cells.size)

    def on_whole_grid(self, values: NDArray[Any], unowned: float) -> NDArray[Any]:
        """One value for each own cell, from all ranks, as an array over the grid."""
        whole = np.full(self.owner.size, unowned, dtype=values.dtype)
        whole[self._all_cells] = self.ranks.join(values)
        return whole


class ExchangePattern:
    """A standing order between this rank, which needs ``cells``, and their ``owners``.

    ``asked`` lists the cells that ranks need of this one, a cell once for each rank that needs it.
    """

    def __init__(self, ranks: Ranks, cells: Cells, owners: NDArray[np.integer]) -> None:
        self._ranks, self.asked = ranks, cells
        if ranks.comm is not None:
            self._order = np.argsort(owners, kind="stable")
            self._needed = np.bincount(owners, minlength=ranks.size)
            self._supplied = ranks.counts_from(self._needed)
            self.asked = self.send(cells)

    def send(self, rows: NDArray[Any]) -> NDArray[Any]:
        """From a row for each of ``cells``, to a row for each of ``asked`` at its owner."""
        if self._ranks.comm is None:
            return rows
        return self._ranks.swap(rows[self._order], self._needed, self._supplied)

    def fetch(self, rows: NDArray[Any]) -> NDArray[Any]:
        """From the owner's row for each of ``asked``, to a row for each of ``cells``."""
        if self._ranks.comm is None:
            return rows
        arrived = self._ranks.swap(rows, self._supplied, self._needed)
        result = np.empty_like(arrived)
        result[self._order] = arrived
        return result
