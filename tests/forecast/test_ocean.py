from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bandmodule.cells.grid import Mesh, rectangular_grid
from bandmodule.forcing.inflow import Ocean
from bandmodule.io.grids.layout import graticule

# O is ocean, e is enclosed water, # is ice, and L is land.
PICTURES = {
    "a hole, a coastal polynya and a lake": "OO##### OO#e#LL OO#e#eL O#e##LL OO#LLOL OO#LLLL",
    "all ice but a hole": "### #e# ###",
    "all ice but a polynya on the coast": "##L #eL ##L",
    "one row, which has no north or south": "OO#ee#O",
    "land all round": "LLLLLLLL LOOOO#eL LOOOO##L LOOOO#OL LOOOO#OL LLLLLLLL",
}


def found(picture, make_grid):
    cells = np.array([list(row) for row in picture.split()])
    grid = replace(make_grid(cells.shape), sea=cells.ravel() != "L")
    ocean = Ocean(grid).among(np.isin(cells, ["O", "e"]).ravel(), cells.ravel() == "#")
    assert_array_equal(ocean.reshape(cells.shape), cells == "O")


@pytest.mark.parametrize("name", PICTURES)
def test_on_a_flat_grid(name):
    found(PICTURES[name], lambda shape: rectangular_grid(shape, (1e4, 1e4)))


@pytest.mark.parametrize("pole", [1, -1])
def test_the_seam_joins_water_and_neither_it_nor_the_pole_is_an_edge(pole):
    def ring(shape):
        return graticule(
            np.linspace(0, 360, shape[1], endpoint=False), pole * (88 + 0.1 * np.arange(shape[0]))
        )

    found("O##### O####O ###### e####e ##ee##", ring)


def test_an_ocean_that_reaches_no_edge_is_known_by_its_size():
    picture = "##### #OO#L #OO## #####"
    found(picture, lambda shape: rectangular_grid(shape, (5e5, 5e5)))
    found(picture.replace("O", "e"), lambda shape: rectangular_grid(shape, (1e5, 1e5)))


def test_on_a_mesh():
    def quadrangles(shape):
        (ny, nx), flat = shape, rectangular_grid(shape, (1e4, 1e4))
        corners = (np.arange(ny)[:, None] * (nx + 1) + np.arange(nx)).reshape(-1, 1) + np.array(
            [0, 1, nx + 2, nx + 1]
        )
        node_y, node_x = 1e4 * np.indices((ny + 1, nx + 1)).reshape(2, -1)
        return replace(flat, shape=(ny * nx,), mesh=Mesh(node_x, node_y, corners))

    found("OOO####e OOO#ee## OOO#ee## OOO#####", quadrangles)
