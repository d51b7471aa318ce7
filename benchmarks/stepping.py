"""The band and source steps on two threads, beside a copy of the spectrum and beside plain NumPy."""

import time
from collections.abc import Callable, Iterator

import numpy as np

import bandmodule as bm
from bandmodule.cells.bins import make_bins
from bandmodule.physics.choices import Physics
from bandmodule.physics.ice import IceForm, clean_ice
from bandmodule.physics.medium import Medium
from benchmarks.case import DIRECTIONS, FREQUENCIES, ICE, Case
from benchmarks.measure import Row, best_time
from tests.cells.twins import band_step

SHAPE = (100, 200)


def _in_turns(case: Case, *others: Callable[[], object]) -> np.ndarray:
    """The best times of a step, a copy of the spectrum and the others, taken in turns."""
    spare, times = np.zeros_like(case.incoming), []
    for _ in range(12):
        case.change_ice()
        works = (case.component.update, lambda: np.copyto(spare, case.incoming), *others)
        times.append([best_time(work, 1) for work in works])
    return np.min(times, axis=0)


def _numpy_band(case: Case) -> float:
    """The time of the same blending and mapping in NumPy, in blocks that suit the cache."""
    bins = make_bins(FREQUENCIES, DIRECTIONS, "going_to")
    medium = Medium(bm.open_table(), bins.frequencies, bins.frequency_widths, Physics(), IceForm())
    count, start = len(case.incoming), time.perf_counter()
    ice = clean_ice(*map(case.component.get_value_ptr, ICE), np.ones(count, dtype=bool))
    for cells in np.array_split(np.arange(count), count // 50):
        width = np.full(cells.size, 12500.0)
        rates = medium.rates(ice.take(cells), width=width)
        band_step(medium, rates, bins, width, np.sin(cells), case.incoming[cells])
    return time.perf_counter() - start


def _relaxations(case: Case) -> tuple[Callable[[], object], ...]:
    """E ← mean + (E - mean)·exp(-rate·dt) with the rates given: as written, and with no temporaries."""
    rates, out = np.random.default_rng(2).random((*case.incoming.shape[:2], 1)), np.zeros_like(case.incoming)

    def plain() -> np.ndarray:
        mean = case.incoming.mean(axis=2, keepdims=True)
        return mean + (case.incoming - mean) * np.exp(-rates)

    def in_place() -> None:
        kept = np.exp(-rates)
        np.multiply(case.incoming, kept, out=out)
        np.add(out, (1 - kept) * case.incoming.mean(axis=2, keepdims=True), out=out)

    return plain, in_place


def mixed_ice() -> Iterator[Row]:
    """Steps with floe classes and thickness categories, each beside a plain one."""
    for mode in ("band", "source"):
        mixed = Case(mode, SHAPE, mixed=True)
        mixed.change_ice()
        plain, _, step = _in_turns(Case(mode, SHAPE), mixed.component.update)
        work = f"{mode} step with 12 floe classes and 5 thickness categories"
        yield Row(work, "a plain step", f"{step / plain:.2f} times as long", "1.5 at most")


def run() -> Iterator[Row]:
    case = Case("band", SHAPE)
    step, copy = _in_turns(case)
    work = "band step, 20,000 ice cells"
    yield Row(work, f"a copy ({1e3 * copy:.0f} ms)", f"{step / copy:.1f} copies", "15 at most; 5")
    yield Row(work, "plain NumPy doing the same", f"{_numpy_band(case) / step:.0f} times as fast", "")

    step, copy = _in_turns(Case("band", SHAPE, dissipation="meylan2014"))
    yield Row("the same with dissipation", "a copy", f"{step / copy:.1f} copies", "")

    case = Case("source", SHAPE)
    step, copy, plain, in_place = _in_turns(case, *_relaxations(case))
    work = "source step, 20,000 ice cells"
    yield Row(work, "a copy", f"{step / copy:.1f} copies", "8 at most")
    yield Row(work, "isotropic relaxation in NumPy", f"{plain / step:.2f} times as fast", "faster")
    yield Row(work, "the same, tuned to work in place", f"{in_place / step:.2f} times as fast", "faster")

    yield from mixed_ice()
    for mode in ("band", "source"):
        step, copy = _in_turns(Case(mode, SHAPE, icy=0.1))
        yield Row(f"{mode} step, 90% open water", "a copy", f"{step / copy:.1f} copies", "4 at most")
