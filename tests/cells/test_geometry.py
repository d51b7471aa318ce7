from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial import Delaunay

from bandmodule.cells.geometry import Gradient, size_along
from bandmodule.cells.grid import Mesh, rectangular_grid, scattered_points

SLOPE = 3e-5 - 2e-5j


def plane(places):
    return (places * np.conj(SLOPE)).real


@pytest.mark.parametrize(
    ("x", "y"), [(400, 900j), (300 + 200j, 100 - 700j)], ids=["square", "skew, left-handed"]
)
def test_a_plane_has_its_slope_beside_holes_and_ends(x, y):
    grid = replace(rectangular_grid((5, 7), (1, 1)), step_x=np.full(35, x + 0j), step_y=np.full(35, y))
    row, column = np.indices(grid.shape).reshape(2, -1)
    field = plane(column * x + row * y)
    field[17] = np.nan
    assert_allclose(Gradient(grid)(field, np.flatnonzero(field == field)), SLOPE)


def test_the_gradient_wraps_on_a_periodic_grid():
    grid = replace(rectangular_grid((1, 4), (1.0, 1.0)), periodic=True)
    assert_allclose(Gradient(grid)(np.array([0.0, 1, 0, -1]), np.arange(4)), [1, 0, -1, 0])


@pytest.mark.parametrize("geographic", [False, True])
def test_a_plane_has_its_slope_on_a_mesh(geographic):
    nodes = np.random.default_rng(0).uniform(-1e3, 1e3, (40, 2))
    triangles = Delaunay(nodes)
    x, y = nodes[triangles.simplices].mean(axis=1).T
    grid = replace(scattered_points(x.size), x=x, y=y, mesh=Mesh(*nodes.T, triangles.simplices))
    if geographic:  # across the date line
        longitude = (np.degrees(x / 6.371e6 / np.cos(np.radians(70))) + 360) % 360 - 180
        grid = replace(grid, longitude=longitude, latitude=70 + np.degrees(y / 6.371e6))
    inner = np.flatnonzero((triangles.neighbors >= 0).all(axis=1))
    assert_allclose(Gradient(grid)(plane(x + 1j * y), inner), SLOPE, rtol=3e-3)


def test_a_square_cell_has_one_size_in_every_direction():
    assert_allclose(size_along(rectangular_grid((1, 9), (5.0, 5.0), 37), np.arange(9), np.arange(9.0)), 5)
