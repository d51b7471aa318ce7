"""How time and memory grow with the grid and with the run, and the time to start."""

import resource
import subprocess
import sys
from collections.abc import Iterator

from benchmarks.case import Case
from benchmarks.measure import Row, best_time

MEGABYTE = 1e6


def _peak() -> float:
    """Resident bytes; Linux counts in KiB."""
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _python(program: str) -> str:
    return subprocess.run([sys.executable, "-c", program], check=True, capture_output=True, text=True).stdout


def _start() -> Iterator[Row]:
    xarray = best_time(lambda: _python("import xarray"))
    for shape in ((3, 5), (100, 200)):
        program = f"from benchmarks.case import Case; Case('band', {shape}).step()"
        start = best_time(lambda program=program: _python(program), 4)
        work = f"import, `initialize` and first step, {shape[0] * shape[1]:,} ice cells"
        yield Row(work, f"importing xarray ({xarray:.2f} s)", f"{start / xarray:.1f} times", "4 at most")


def growth(mode: str) -> float:
    """Of the peak memory over 10,000 steps, after 500 in which the table's kernels are made."""
    case = Case(mode, (4, 5), icy=0.8)
    peaks = []
    for steps in (500, 10_000):
        for _ in range(steps):
            case.step()
        peaks.append(_peak())
    return peaks[1] - peaks[0]


def _scaling() -> Iterator[Row]:
    small = best_time(Case("band", (100, 200), precision="single").step, 8)
    case = Case("band", (400, 500), precision="single")
    large = best_time(case.step, 4)
    work = "band step, 200,000 ice cells, single precision"
    yield Row(work, "20,000", f"{large / small:.1f} times as long", "10")
    component = case.component
    names = component.get_input_var_names() + component.get_output_var_names()
    exposed = sum(map(component.get_var_nbytes, names))
    beside = f"its exposed buffers ({exposed / MEGABYTE:,.0f} MB)"
    allowed = f"{1.2 * exposed / MEGABYTE + 300:,.0f} MB at most"
    yield Row("its peak memory", beside, f"{_peak() / MEGABYTE:,.0f} MB", allowed)


def run() -> Iterator[Row]:
    yield from _start()
    for mode in ("band", "source", "propagate"):
        grown = float(_python(f"from benchmarks.resources import growth; print(growth('{mode}'))"))
        yield Row(
            f"10,000 steps in {mode} mode", "memory before them", f"{grown / MEGABYTE:+.1f} MB", "no leak"
        )
    yield from _scaling()
