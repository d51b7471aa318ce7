"""Propagate mode on triangles and polygons, against band mode and straight lines."""

import numpy as np
import pytest

from bandmodule.fields import BUDGET
from bandmodule.io.grids.layout import read_grid
from bandmodule.physics.choices import Physics, PropagationChoices
from bandmodule.waves import group_speed
from benchmarks.strips import ANGLES, Strip
from tests.cells.fields import DIRECTIONS, propagating, release, run, scaled_table
from tests.cells.grids import hexagons, triangles
from tests.cells.stepping import beam

pytestmark = pytest.mark.filterwarnings("ignore::bandmodule.BandmoduleWarning")
each_scheme = pytest.mark.parametrize("scheme", ["explicit", "implicit"])


def assert_budget_closes(model):
    entered, left, dissipated, _, stored = (model.fields[name][0] for name in BUDGET)
    assert entered - left - dissipated == pytest.approx(stored, abs=1e-11 * entered)
    assert stored > 0


def mesh_error(make, strip, scheme):
    """Of the share that the strip transmits, half way along it."""
    side, rows = strip.spacing, 10 * strip.cells
    grid = make(strip.cells + 5, rows, side)
    line = np.floor(grid.x / side)
    sea = np.where(line[:, None, None] < 1, strip.sea, np.nan)
    fields = {"concentration": 0.6 * ((line > 0) & (line <= strip.cells)), "incoming": sea}
    physics = Physics((strip.loss / (0.6 * strip.cells * side),))
    choices = PropagationChoices("carried", scheme=scheme)
    model = propagating(grid, 8.0, fields, np.degrees(ANGLES), physics=physics, propagation=choices)
    waves = run(model, strip.cells * side / 6.2 * (2 + strip.cells * strip.size / 2), 5)[:, 0]
    assert_budget_closes(model)
    behind = (line == strip.cells + 3) & (abs(grid.y - grid.y.mean()) < 2 * side)
    return strip.share(waves[behind].mean(axis=0)) - strip.band()


@each_scheme
@pytest.mark.parametrize("make", [triangles, hexagons])
@pytest.mark.parametrize(("size", "loss"), [(0.25, 0.0), (1, 0.0), (4, 0.0), (0.5, 1.0)])
def test_a_strip_transmits_what_band_mode_does(scheme, make, size, loss):
    assert abs(mesh_error(make, Strip(size, loss=loss), scheme)) < 0.05


@each_scheme
def test_a_pulse_moves_at_the_group_speed(scheme):
    grid = triangles(40, 30, 1e3)
    places = grid.x + 1j * grid.y
    pulse = np.exp(-(abs(places - 10e3 - 10e3j) ** 2) / 3e3**2)[:, None, None] * (DIRECTIONS == 30)
    choices = PropagationChoices(scheme=scheme)
    model = propagating(grid, 10.0, {"incoming": pulse}, table=scaled_table(), propagation=choices)
    seconds = 1e3 / group_speed(10.0, 200.0)
    release(model, seconds)
    energy = run(model, seconds, 11).sum(axis=(1, 2)) * abs(grid.step_x) ** 2
    expected = 10e3 + 10e3j + 12e3 * np.exp(1j * np.pi / 6)
    assert np.average(places, weights=energy) == pytest.approx(expected, abs=300)


def test_fesoms_mesh_takes_a_storm_into_both_packs(shared_data):
    grid = read_grid(shared_data / "ice/fesom.mesh.diag.nc")
    fields = {"concentration": 0.6 * (abs(grid.latitude) > 65), "incoming": beam(DIRECTIONS) + 0.1}
    model = propagating(grid, 14.0, fields, physics=Physics("rogers2021"))
    assert run(model, 3600.0, 3).min() >= 0
    assert_budget_closes(model)
    height = model.fields["significant_height"]
    for pack in (grid.latitude > 65, grid.latitude < -65):
        assert 0.1 < height[pack].max() < height.max()
