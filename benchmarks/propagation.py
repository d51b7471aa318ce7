"""An hour of propagation on an Arctic-sized grid, on two threads, beside a copy of its spectrum.

A fifth of the grid is a round pack with a ragged edge, which moves at every step. Its ice differs in every
cell and step. Calm cells cost little, so the step is timed both as the waves of the open water enter
calm ice, in their seventh to tenth hour, and with waves of every frequency in every cell, the dearest case.
Last, the same share of ice is strewn over the grid in single cells, which makes most faces ice edges.
``python -m benchmarks.propagation 0.1`` runs a tenth of the size.
"""

import resource
import sys
import warnings
from collections.abc import Iterator

import numpy as np

import bandmodule as bm
from bandmodule.cells.bins import make_bins
from bandmodule.cells.buffers import WaveForm
from bandmodule.cells.geometry import EARTH_RADIUS
from bandmodule.cells.grid import Grid, rectangular_grid
from bandmodule.cells.model import Model
from bandmodule.io.grids.layout import from_positions
from bandmodule.physics.choices import Physics
from benchmarks.case import DIRECTIONS, FREQUENCIES, ICE
from benchmarks.measure import Row, best_time

SHAPE = (600, 880)
SPACING = 12500.0  # m


def stereographic_grid(places: np.ndarray) -> Grid:
    """The grid whose cells lie at x + i·y (m) from the North Pole on the projection."""
    latitude = 90 - 2 * np.degrees(np.arctan(abs(places) / (2 * EARTH_RADIUS)))
    return from_positions(np.angle(places, deg=True), latitude, spherical=True)


def _copies(
    grid: Grid, raggedness: float, places: np.ndarray, physics: Physics, filled: bool
) -> tuple[float, float]:
    """The best times of a step and of a copy. The edge is spread over ``raggedness`` cells."""
    random = np.random.default_rng(1)
    bins = make_bins(FREQUENCIES, DIRECTIONS, "going_to")
    model = Model("propagate", bm.open_table(), grid, bins, physics, threads=2)
    fields, times = model.fields, []
    random.random(out=fields["incoming"])
    if filled:
        model.step(1.0)  # as open water, whose waves the ice then takes in
    for _ in range(3 if filled else 10):
        distance = abs(places.ravel()) + random.uniform(0, raggedness * SPACING, grid.size)
        icy = distance < np.quantile(distance, 0.2)
        for name, limits in zip(("concentration", "thickness", "floe_diameter"), ICE.values(), strict=True):
            fields[name][:] = icy * random.uniform(*limits, grid.size)
        works = lambda: model.step(3600.0), lambda: np.copyto(fields["outgoing"], fields["incoming"])
        times.append([best_time(work, 1) for work in works])
    return tuple(np.min(times[-4:], axis=0))


def _peak() -> str:
    return f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GiB"


def _without_spectra(places: np.ndarray) -> None:
    """The dearest pack, for a host that gives the waves' height and period and takes only summaries."""
    grid, bins = (
        rectangular_grid(places.shape, (SPACING, SPACING)),
        make_bins(FREQUENCIES, DIRECTIONS, "going_to"),
    )
    model = Model("propagate", bm.open_table(), grid, bins, threads=2, waves=WaveForm("parameters", "none"))
    fields, random = model.fields, np.random.default_rng(1)
    fields["incoming_height"][:], fields["incoming_period"][:], fields["thickness"][:] = 3.0, 20.0, 1.5
    model.step(1.0)  # as open water, whose waves the ice then takes in
    for _ in range(3):
        distance = abs(places.ravel()) + random.uniform(0, 4 * SPACING, grid.size)
        fields["concentration"][:] = 0.7 * (distance < np.quantile(distance, 0.2))
        model.step(3600.0)


def run(size: float = 1.0) -> Iterator[Row]:
    warnings.simplefilter("ignore", bm.BandmoduleWarning)
    ny, nx = (round(count * size**0.5) for count in SHAPE)
    places = SPACING * np.add.outer(1j * (np.arange(ny) - ny // 2), np.arange(nx) - nx // 2)
    _without_spectra(places)
    yield Row(f"peak memory without buffers of spectra, {ny} x {nx} cells", "", _peak(), "2 GiB at most")
    flat, polar = rectangular_grid((ny, nx), (SPACING, SPACING)), stereographic_grid(places)
    for work, grid, raggedness, law, filled in (
        (f"an hour of propagation into a pack, {ny} x {nx} cells, a fifth ice", flat, 4, "none", False),
        ("the same, polar stereographic, with dissipation", polar, 4, "meylan2014", False),
        ("the first, with waves of every frequency in every ice cell", flat, 4, "none", True),
        ("the same, with the ice strewn in single cells", flat, 1e6, "none", True),
    ):
        step, copy = _copies(grid, raggedness, places, Physics(law), filled)
        yield Row(work, f"a copy ({copy:.2f} s)", f"{step / copy:.1f} copies", "25 at most")
    yield Row("their peak memory", "", _peak(), "12 GiB at most")


if __name__ == "__main__":
    for row in run(*map(float, sys.argv[1:])):
        print(*row, sep=" | ")
