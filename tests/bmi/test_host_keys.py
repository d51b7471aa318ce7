"""A host that gives its keys and its grid from memory, and starts the clock at its own time."""

import numpy as np
import pytest

from bandmodule import BandmoduleWarning, InputError
from bandmodule.fields import MODES, Flag
from bandmodule_bmi import BandBmi
from tests.bmi.case import DEFAULTS, assert_same, from_file, initialized, load, outputs, stepped, write_config
from tests.bmi.grid_files import curvilinear, graticule, mesh

LAND = np.arange(15).reshape(3, 5) == 14
LONGITUDE, LATITUDE = np.meshgrid(np.arange(5.0), [75.0, 75.1, 75.3])


def configured(grid=None, cells=None, **keys):
    bmi = BandBmi()
    bmi.configure(DEFAULTS if grid is None else DEFAULTS | {"grid": grid})
    bmi.configure(keys)
    if cells is not None:
        bmi.set_partition(None, cells)
    bmi.initialize()
    return bmi


def result(bmi):
    return stepped(load(bmi))


def test_keys_from_memory_do_what_a_file_does(tmp_path):
    bmi, edges = BandBmi(), np.array([10, 50, 400], np.float32)
    bmi.configure(DEFAULTS | {"ice.diameter_edges": edges, "physics": {"breakup": np.True_}})
    bmi.configure({"time.step": np.int32(300)})
    edges[:] = 0
    bmi.initialize()
    assert (bmi.get_time_step(), bmi.get_end_time()) == (300, 86400)
    assert bmi.get_grid_x(
        bmi.get_var_grid("sea_ice_floe~broken~class__area_fraction"), np.empty(2)
    ).tolist() == [30, 225]
    assert_same(result(configured()), result(initialized(tmp_path)))


def test_the_host_wins_over_the_file_and_says_so(tmp_path):
    bmi = BandBmi()
    bmi.configure({"time.step": 60, "grid.shape": [3, 5], "mode": "band"})
    with pytest.warns(BandmoduleWarning, match="time.step is not used") as caught:
        bmi.initialize(write_config(tmp_path))
    assert (len(caught), bmi.get_time_step(), bmi.get_end_time()) == (1, 60, 86400)
    with pytest.raises(RuntimeError, match="before initialize"):
        bmi.configure({})


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "grid",
    [
        {"longitude": LONGITUDE[0], "latitude": LATITUDE[:, 0], "land": LAND},
        {"longitude": LONGITUDE, "latitude": LATITUDE, "land": np.ma.masked_array(np.zeros((3, 5)), LAND)},
        {
            "shape": [3, 5],
            "longitude": LONGITUDE.ravel(),
            "latitude": LATITUDE.ravel(),
            "land": 1 * LAND.ravel(),
        },
    ],
)
def test_longitude_and_latitude_give_the_grid_of_their_file(tmp_path, mode, grid):
    expected = result(initialized(tmp_path, mode=mode, grid=from_file(graticule(tmp_path))))
    assert expected["flags"][14] == Flag.LAND
    assert_same(result(configured(grid, mode=mode)), expected)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_rim_of_land_without_positions_gives_no_warning():
    longitude, latitude = np.meshgrid(np.arange(8) / 10, 70 + np.arange(8) / 20)
    longitude += latitude / 100
    longitude[:2] = longitude[:, :2] = np.nan
    bmi = configured({"longitude": longitude, "latitude": latitude}, mode="propagate")
    bmi.update()
    assert np.count_nonzero(outputs(bmi)["flags"] & Flag.LAND) == 28


def test_a_curvilinear_grid_whole_or_in_the_order_of_a_partition(tmp_path):
    filed = initialized(tmp_path, mode="propagate", grid=from_file(curvilinear(tmp_path)))
    x, y = filed.get_grid_x(0, np.empty(15)), filed.get_grid_y(0, np.empty(15))
    expected = result(filed)
    assert_same(
        result(configured({"shape": [3, 5], "longitude": x, "latitude": y}, mode="propagate")), expected
    )

    cells = np.random.default_rng(0).permutation(15)
    shuffled = configured(
        {"shape": [3, 5], "longitude": x[cells], "latitude": y[cells]}, cells, mode="propagate"
    )
    for name in filed.get_input_var_names():
        shuffled.set_value(name, filed.get_value_ptr(name).reshape(15, -1)[cells])
    shuffled.update()
    np.testing.assert_array_equal(outputs(shuffled)["stress_x"], expected["stress_x"][cells])


@pytest.mark.parametrize(
    "grid",
    [
        {"x": 7e6 + 500.0 * np.arange(5), "y": 400.0 * np.arange(3)},
        {"shape": [3, 5], "dx": 500, "dy": np.full(3, 400)},
        {"x": 510.0 * np.arange(5), "y": 390.0 * np.arange(3), "dx": np.full((3, 5), 500), "dy": 400},
    ],
)
def test_flat_positions_or_sizes_give_the_rectangle(tmp_path, grid):
    more = {"angle": 30.0, "periodic": True}
    expected = result(initialized(tmp_path, mode="propagate", grid=more))
    assert_same(result(configured(grid | more, mode="propagate")), expected, 1e-11)


def test_waves_cross_the_seam_of_a_periodic_rectangle(tmp_path):
    ice = {"incoming": 1.0, "thickness": 1.0, "floe_diameter": 80.0}
    cover = np.tile([0, 0.5, 0.5, 0.5, 0.5], 3)
    first, moved = (
        stepped(initialized(tmp_path, mode="propagate", grid={"periodic": True}), concentration=one, **ice)
        for one in (cover, np.roll(cover, 2))
    )
    heights = np.roll(first["significant_height"].reshape(3, 5), 2, axis=1)
    np.testing.assert_allclose(moved["significant_height"], heights.ravel(), rtol=1e-12)


@pytest.mark.parametrize(
    "faces",
    [
        {"face_nodes": [[0, 1, 2, 3], [1, 4, 2, -1]]},
        {"face_nodes": [0, 1, 2, 3, 1, 4, 2], "nodes_per_face": [4, 3]},
    ],
)
def test_a_mesh_gives_the_grid_of_its_file(tmp_path, faces):
    filed = initialized(tmp_path, grid=from_file(mesh(tmp_path)))
    nodes = {"x": filed.get_grid_x(0, np.empty(5)), "y": filed.get_grid_y(0, np.empty(5))}
    assert_same(result(configured(nodes | faces)), result(filed))
    assert result(configured(nodes | faces | {"land": [0, 1]}))["flags"][1] == Flag.LAND


NODES = {"x": [0, 1, 1, 0], "y": [0, 0, 1, 1]}
DEGREES = {"longitude": LONGITUDE, "latitude": LATITUDE}


@pytest.mark.parametrize(
    ("grid", "message"),
    [
        ({"longitude": LONGITUDE}, "grid.latitude is missing"),
        (DEGREES | {"x": LONGITUDE, "y": LATITUDE}, "cannot go with longitude"),
        (DEGREES | {"spacing": [1, 1]}, "grid.spacing cannot go with grid.longitude"),
        (DEGREES | {"angle": 10}, "grid.angle cannot go"),
        (DEGREES | {"file": "grid.nc"}, "cannot go with grid.file"),
        (DEGREES | {"land": LAND.T}, r"land has the shape \(5, 3\), and the grid has \(3, 5\)"),
        (DEGREES | {"shape": [5, 3]}, r"longitude has the shape \(3, 5\)"),
        (DEGREES | {"land": True}, "no cell of sea"),
        ({"longitude": LATITUDE, "latitude": LONGITUDE + 100}, "swapped"),
        ({key: one.ravel() for key, one in DEGREES.items()}, "for a list of cells, give grid.shape"),
        ({key: np.radians(one) for key, one in DEGREES.items()} | {"dx": 28e3, "dy": 15e3}, "not radians"),
        ({"shape": [3, 5], "dx": 500}, "grid.dy is missing"),
        ({"x": [0.0], "y": [0.0]}, "lone cell"),
        ({"x": [[0, 1], [2]], "y": [0]}, "array of numbers"),
        (NODES | {"face_nodes": [[1, 2, 3, 4]]}, "from 0 to 3"),
        (NODES | {"face_nodes": [[0, 1, -1, 2]]}, "three nodes or more"),
        (NODES | {"face_nodes": [0, 1, 2, 3], "nodes_per_face": 3}, "does not add up"),
        ({"face_nodes": [[0, 1, 2]]}, "needs the nodes'"),
    ],
)
def test_a_flawed_grid_is_refused_by_name(grid, message):
    with pytest.raises(InputError, match=message):
        configured(grid)


def test_flawed_keys_are_refused_by_name():
    with pytest.raises(InputError, match="unless configure has given its keys"):
        BandBmi().initialize()
    for settings, message in [
        ("mode", "must be a dict"),
        ({"time.": 1}, "must be a name"),
        ({"table": None}, "table must be text"),
        ({"time.stpe": 1}, "host's configuration: unknown key 'time.stpe'. Did you mean 'step'"),
        ({"time.start": np.inf}, "time.start must be a finite"),
        ({"time.start": 1e6}, "time.end cannot be before time.start"),
    ]:
        with pytest.raises(InputError, match=message):
            bmi = BandBmi()
            bmi.configure(DEFAULTS)
            bmi.configure(settings)
            bmi.initialize()


@pytest.mark.parametrize("start", [-3600.0, 1.7e9, 6.4e10])
def test_the_clock_starts_at_the_hosts_time(start, tmp_path):
    late = load(configured(mode="propagate", time={"step": 100.1, "start": start, "end": start + 1e4}))
    plain = load(configured(mode="propagate", time={"step": 100.1}))
    assert (late.get_start_time(), late.get_current_time(), late.get_end_time()) == (
        start,
        start,
        start + 1e4,
    )
    late.update_until(start + 3 * 100.1)
    plain.update_until(3 * 100.1)
    assert_same(outputs(late), outputs(plain))
    with pytest.raises(InputError, match="in the past"):
        late.update_until(start)
    late.save_restart(tmp_path / "restart.nc")
    plain.load_restart(tmp_path / "restart.nc")
    assert (plain.get_start_time(), plain.get_current_time()) == (0, start + 3 * 100.1)
