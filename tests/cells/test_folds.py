"""A swell crosses a tripolar grid's fold as it crosses anywhere else."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule.cells.propagation.neighbours import find_neighbours
from bandmodule.fields import BUDGET
from bandmodule.io.grids.geometry import unit_vectors
from bandmodule.io.grids.layout import read_grid
from bandmodule.physics.choices import PropagationChoices
from bandmodule.waves import group_speed
from tests.cells.fields import DIRECTIONS, propagating, release, scaled_table
from tests.cells.grids import tripolar

SPEED = float(group_speed(10.0, 200.0))


def crossed(grid, start, end, radius, scheme="explicit"):
    """A pulse sent from one (longitude, latitude) to another: its centre's miss (m), and the energy kept."""
    points, start, end = unit_vectors(grid.longitude, grid.latitude), unit_vectors(*start), unit_vectors(*end)
    east = unit_vectors(grid.longitude + 90, 0 * grid.latitude)
    heading = np.degrees(np.arctan2(np.cross(points, east) @ (end - start), east @ (end - start)))
    pulse = np.exp(-((points - start) ** 2).sum(axis=1) * (6371e3 / radius) ** 2)
    sea = pulse[:, None] * np.exp(20 * (np.cos(np.radians(DIRECTIONS - heading[:, None])) - 1))
    fields = {"incoming": sea.reshape(*grid.shape, 1, -1)}
    model = propagating(
        grid, 10.0, fields, table=scaled_table(), propagation=PropagationChoices(scheme=scheme)
    )
    waves = release(model, 6371e3 * np.arccos(start @ end) / SPEED).reshape(grid.size, -1).sum(axis=1)
    original = find_neighbours(grid, grid.sea).original
    assert_array_equal(waves[grid.sea], waves[original][grid.sea])
    energy = waves * abs((grid.step_x.conj() * grid.step_y).imag) * (original == np.arange(grid.size))
    centre = energy[grid.sea] @ points[grid.sea] / energy[grid.sea].sum()
    entered, left, _, _, stored = (model.fields[name][0] for name in BUDGET)
    assert entered - left == pytest.approx(stored, rel=1e-10)
    return 6371e3 * np.linalg.norm(centre / np.linalg.norm(centre) - end), stored / entered


@pytest.mark.parametrize(
    ("fold", "halo_rows", "halo_columns", "scheme"),
    [
        ("U", 0, 0, "explicit"),
        ("T", 0, 0, "explicit"),
        ("U", 1, 1, "explicit"),
        ("T", 1, 1, "explicit"),
        ("U", 0, 0, "implicit"),
        ("T", 2, 2, "implicit"),
    ],
)
def test_a_swell_crosses_the_fold_whole_and_straight(fold, halo_rows, halo_columns, scheme):
    grid, _ = tripolar(80, 16, fold, halo_rows, halo_columns)
    miss, kept = crossed(grid, (70, 87.5), (-100, 87.5), 1.2e5, scheme)
    assert miss < 25e3  # of 550 km; the spread of directions accounts for 14 km
    assert kept > 0.99


def test_a_swell_crosses_the_fold_of_canesm5(shared_data):
    grid = read_grid(shared_data / "ice/canesm5_tripolar_2020.nc")
    neighbours = find_neighbours(grid, grid.sea)
    assert neighbours.folded
    miss, kept = crossed(grid, (-17, 88), (163, 87), 1.2e5)
    assert miss < 25e3 and kept > 0.99


def test_every_face_is_shared_by_two_cells_that_touch():
    grid, places = tripolar(40, 8, "T", 1, 1)
    beyond, back, original, _ = find_neighbours(grid, grid.sea)
    cell, face = np.nonzero((beyond >= 0) & (grid.sea & (original == np.arange(grid.size)))[:, None])
    assert_array_equal(beyond[beyond[cell, face], back[cell, face]], cell)
    assert_allclose(abs(places[beyond[cell, face]] - places[cell]), abs(grid.step_x[cell]), rtol=0.2)
