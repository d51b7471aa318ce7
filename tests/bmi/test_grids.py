"""The grid functions, on rectangles, real grids, meshes and tiles."""

import numpy as np
import pytest

from bandmodule import InputError
from bandmodule.fields import MODES, Flag
from tests.bmi.case import (
    DIRECTIONS,
    FREQUENCIES,
    NAME,
    SHAPE,
    assert_same,
    field,
    from_file,
    initialized,
    load,
    stepped,
)
from tests.bmi.grid_files import curvilinear, graticule, mesh


def get(bmi, what, count, grid=0):
    dest = np.empty(count, float if what in ("x", "y", "z", "spacing", "origin") else np.int32)
    assert getattr(bmi, f"get_grid_{what}")(grid, dest) is dest
    return dest.tolist()


def counts(bmi):
    return bmi.get_grid_node_count(0), bmi.get_grid_edge_count(0), bmi.get_grid_face_count(0)


def assert_edges_go_round_the_faces(bmi):
    _, edges, faces = counts(bmi)
    sides = get(bmi, "nodes_per_face", faces)
    ends = np.reshape(get(bmi, "edge_nodes", 2 * edges), (edges, 2))
    nodes, rims = (
        np.split(get(bmi, what, sum(sides)), np.cumsum(sides)[:-1]) for what in ("face_nodes", "face_edges")
    )
    for corners, rim in zip(nodes, rims, strict=True):
        np.testing.assert_array_equal(np.sort(ends[rim]), np.sort(np.c_[corners, np.roll(corners, -1)]))


def test_a_rectangle(tmp_path):
    bmi = initialized(tmp_path)
    assert bmi.get_var_grid(NAME["thickness"]) == 0
    assert (bmi.get_grid_type(0), bmi.get_grid_rank(0)) == ("uniform_rectilinear", 2)
    assert [get(bmi, what, 2) for what in ("shape", "spacing", "origin")] == [[3, 5], [400, 500], [0, 0]]
    assert (get(bmi, "x", 5), get(bmi, "y", 3)) == ([0, 500, 1000, 1500, 2000], [0, 400, 800])
    assert counts(bmi) == (15, 22, 8)
    assert_edges_go_round_the_faces(bmi)
    with pytest.raises(NotImplementedError, match="uniform_rectilinear and has no z"):
        get(bmi, "z", 1)


def test_a_single_row_has_no_faces(tmp_path):
    assert counts(initialized(tmp_path, grid={"shape": [1, 5]})) == (5, 0, 0)


def test_spectra_lie_on_cell_frequency_and_direction_as_given(tmp_path):
    bmi = initialized(tmp_path, spectrum={"directions": DIRECTIONS[::-1]})
    grid = bmi.get_var_grid(NAME["incoming"])
    assert (bmi.get_grid_type(grid), bmi.get_grid_rank(grid)) == ("rectilinear", 3)
    assert get(bmi, "shape", 3, grid) == [15, 4, 12]
    assert get(bmi, "x", 12, grid) == DIRECTIONS[::-1]
    assert (get(bmi, "y", 4, grid), get(bmi, "z", 15, grid)) == (FREQUENCIES, list(range(15)))


@pytest.mark.parametrize("mode", MODES)
def test_latitude_and_longitude_with_land(tmp_path, mode):
    bmi = load(initialized(tmp_path, mode=mode, grid=from_file(graticule(tmp_path))))
    assert (bmi.get_grid_type(0), get(bmi, "shape", 2)) == ("rectilinear", [3, 5])
    assert (get(bmi, "x", 5), get(bmi, "y", 3)) == ([0, 1, 2, 3, 4], [75.0, 75.1, 75.3])
    out = stepped(bmi)
    assert np.flatnonzero(out["flags"] & Flag.LAND).tolist() == [14]
    assert out["significant_height"][14] == 0 < out["significant_height"][:14].min()


def test_a_curvilinear_grid_gives_its_nodes_and_its_shape(tmp_path):
    bmi = initialized(tmp_path, grid=from_file(curvilinear(tmp_path)))
    assert (bmi.get_grid_type(0), bmi.get_grid_rank(0), get(bmi, "shape", 2)) == ("unstructured", 2, [3, 5])
    assert (get(bmi, "x", 15)[6], get(bmi, "y", 15)[6]) == pytest.approx((0.2, 75.15))
    assert counts(bmi) == (15, 22, 8)


def test_values_on_a_mesh_lie_on_its_faces(tmp_path):
    bmi = load(initialized(tmp_path, grid=from_file(mesh(tmp_path))))
    assert (bmi.get_grid_type(0), bmi.get_var_location(NAME["thickness"])) == ("unstructured", "face")
    assert (bmi.get_grid_size(0), counts(bmi), field(bmi, "thickness").size) == (5, (5, 6, 2), 2)
    assert get(bmi, "x", 5) == [0, 1000, 1000, 0, 2000]
    assert (get(bmi, "nodes_per_face", 2), get(bmi, "face_nodes", 7)) == ([4, 3], [0, 1, 2, 3, 1, 4, 2])
    assert_edges_go_round_the_faces(bmi)
    assert_same(stepped(bmi, concentration=0.5, normal=90.0), stepped(bmi, width=[1000, np.sqrt(5e5)]), 1e-9)


def test_a_mesh_has_no_rows(tmp_path):
    with pytest.raises(InputError, match="cannot cut a mesh"):
        initialized(tmp_path, grid=from_file(mesh(tmp_path)) | {"rows": [0, 1]})


@pytest.mark.parametrize("make", [None, graticule, curvilinear])
def test_a_tile_with_a_halo_gives_the_result_of_the_whole_grid(tmp_path, make):
    grid = from_file(make(tmp_path)) if make else {}
    whole = load(initialized(tmp_path, grid=grid))
    tile = initialized(tmp_path, grid=grid | {"rows": [1, 3], "columns": [2, 5]})
    cells = np.arange(15).reshape(SHAPE)[1:, 2:].ravel()
    names = "incoming", "concentration", "thickness", "floe_diameter"
    found = stepped(tile, **{name: field(whole, name)[cells] for name in names})
    assert_same(
        {name: v[4:] for name, v in found.items()}, {name: v[13:] for name, v in stepped(whole).items()}
    )
    if make is not curvilinear:
        assert get(tile, "x", 3) == get(whole, "x", 5)[2:]


@pytest.mark.parametrize("name", ["metno_Arctic20_1to5Feb_2016.nc", "nextsimdg_topaz4_init_25km_NH.nc"])
def test_the_grid_of_a_real_ice_model(tmp_path, shared_data, name):
    bmi = initialized(tmp_path, grid=from_file(shared_data / "ice" / name))
    out = stepped(bmi, incoming=1.0, concentration=0.5, thickness=1.0, floe_diameter=100.0)
    land = (out["flags"] & Flag.LAND) > 0
    assert land.size == np.prod(get(bmi, "shape", 2)) and 0 < land.mean() < 0.8
    assert (out["significant_height"][~land] > 0).all()


def signed_areas(bmi, x, y):
    sides = get(bmi, "nodes_per_face", bmi.get_grid_face_count(0))
    faces = np.split(get(bmi, "face_nodes", sum(sides)), np.cumsum(sides)[:-1])
    return np.array([x[face] @ np.roll(y[face], -1) - y[face] @ np.roll(x[face], -1) for face in faces])


@pytest.mark.parametrize(("across", "up"), [(1, 1), (1, -1), (-1, 1), (-1, -1)])
@pytest.mark.parametrize("kind", ["axes", "flat", "over the date line"])
def test_faces_run_anticlockwise_whichever_way_the_axes_run(tmp_path, kind, across, up):
    x, y = np.meshgrid(180 + across * np.linspace(-2, 2, 5), 70 + up * np.arange(3.0))
    x = x + 0.1 * y * (kind != "axes") - 7 * (kind != "axes")
    grid = {"x": x, "y": y} if kind == "flat" else {"longitude": (x + 180) % 360 - 180, "latitude": y}
    bmi = initialized(tmp_path, grid={key: one.tolist() for key, one in grid.items()} | {"spacing": None})
    assert (signed_areas(bmi, x.ravel(), y.ravel()) > 0).tolist() == [True] * 8
    assert_edges_go_round_the_faces(bmi)


def test_the_clockwise_faces_of_a_mesh_are_turned(tmp_path):
    x, y = [0.0, 1000, 1000, 0, 2000], [0.0, 0, 1000, 1000, 0]
    grid = {"x": x, "y": y, "face_nodes": [[0, 1, 2, 3], [1, 2, 4, -1]], "shape": None, "spacing": None}
    bmi = initialized(tmp_path, grid=grid)
    assert get(bmi, "face_nodes", 7) == [0, 1, 2, 3, 1, 4, 2]
    assert_edges_go_round_the_faces(bmi)
