"""Files laid out as particular models and products write them."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.calendars import parse_date
from bandmodule.io.grids.layout import read_grid
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.ice.series import read_ice_files
from tests.io.ice_files import CONCENTRATION, DEGREE, THICKNESS, graticule, polar_plane, uniform_ice, write

pytestmark = pytest.mark.filterwarnings("error::bandmodule.errors.BandmoduleWarning")

ONES = np.ones((2, 3))
DAYS = {"units": "days since 2016-02-01"}
KM = {"x": ("x", [-25.0, 0, 25], {"units": "km"}), "y": ("y", [2025.0, 2000], {"units": "km"})}
NODE_LON, NODE_LAT = np.array([200.0, 202, 202, 200, 204]), np.array([59.5, 59.5, 60.5, 60.5, 59.5])


def ice_on(series, day):
    return series.at(parse_date("the date", day))


def cmip(folder, name, days, value):
    described = CONCENTRATION | {"units": "%"} if name == "siconc" else THICKNESS
    field = ("time lat lon", np.multiply.outer(np.multiply(value, days), ONES), described)
    places = graticule([0, 1, 2], [70, 71])
    return write(folder / f"{name}_{days[0]}.nc", **places, time=("time", days, DAYS), **{name: field})


@pytest.mark.parametrize("options", [{}, {"thickness_variable": "sithick"}])
def test_cmip_has_a_file_for_each_variable(tmp_path, options):
    files = [cmip(tmp_path, "sithick", days, 0.5) for days in ([3, 4], [1, 2])]
    files.append(cmip(tmp_path, "siconc", [1, 2, 3, 4], 20))
    series = read_ice_files(files, IceOptions(**options))
    assert_allclose(ice_on(series, "2016-02-04")[:2], [[0.6] * 6, [1.5] * 6])
    assert series.detected.startswith("concentration siconc, thickness sithick, thickness of the floes")
    with pytest.raises(InputError, match=r"thickness has 2 records.*concentration has 4"):
        read_ice_files(files[1:], IceOptions(**options))


def test_the_cells_of_cices_own_grid_file_have_the_sizes_that_it_states(shared_data):
    path = shared_data / "ice" / "topaz_cice_grid.nc"
    grid, stated = read_grid(path), xr.load_dataset(path)
    for step, name in ((grid.step_x, "htn"), (grid.step_y, "hte")):
        assert_allclose(abs(step).reshape(grid.shape)[2:-2, 2:-2], stated[name][2:-2, 2:-2] / 100, rtol=0.02)


def test_fesom_has_a_file_for_each_variable_and_one_for_the_mesh(tmp_path):
    mesh = write(
        tmp_path / "mesh.nc",
        lon=("nod2", NODE_LON),
        lat=("nod2", NODE_LAT),
        face_nodes=("n3 elem", [[1, 1], [2, 3], [3, 4]]),
    )
    files = [
        write(tmp_path / f"{name}.nc", time=("time", [0], DAYS), **{name: ("time nod2", [[value] * 5], said)})
        for name, value, said in (
            ("a_ice", 0.25, {"units": "%"}),
            ("m_ice", 0.5, {"long_name": "ice height"}),
        )
    ]
    ice = read_ice_files(files, IceOptions(ice_grid=mesh, concentration_units="fraction")).at(0)
    assert_allclose(ice[:2], [[0.25] * 2, [2] * 2])


def characters(*texts):
    return np.array(texts, "S64").view("S1").reshape(len(texts), 64)


@pytest.mark.parametrize("padding", [0, 3, 6])
def test_mpas_has_bare_radians_padded_polygons_and_dates_as_text(tmp_path, padding):
    mesh = write(
        tmp_path / "mesh.nc",
        lonCell=("nCells", np.radians([201, 202.7])),
        latCell=("nCells", np.radians([60, 59.8])),
        lonVertex=("nVertices", np.radians(NODE_LON)),
        latVertex=("nVertices", np.radians(NODE_LAT)),
        verticesOnCell=("nCells maxEdges", [[1, 2, 3, 4, padding], [2, 5, 3, padding, padding]]),
        nEdgesOnCell=("nCells", [4, 3]),
    )
    grid = read_grid(mesh)
    assert_array_equal(grid.mesh.face_nodes, [[0, 1, 2, 3, -1], [1, 4, 2, -1, -1]])
    assert_allclose(grid.step_x**2, [DEGREE**2, DEGREE**2 / 2], rtol=0.02)
    history = write(
        tmp_path / "history.nc",
        xtime=("Time StrLen", characters("0001-01-01_00:00:00", "0001-01-03_00:00:00   ")),
        iceAreaCell=("Time nCells", [[0.2, 0.2], [0.4, 0.4]]),
        iceVolumeCell=("Time nCells", [[0.4, 0.4], [0.8, 0.8]]),
    )
    ice = ice_on(read_ice_files([history], IceOptions(ice_grid=mesh)), "0001-01-02")
    assert_allclose(ice[:2], [[0.3] * 2, [2] * 2])


def test_icon_has_positions_of_edges_beside_those_of_nodes(tmp_path):
    east, north = ({"standard_name": name, "units": "radian"} for name in ("longitude", "latitude"))
    path = write(
        tmp_path / "grid.nc",
        elon=("edge", np.linspace(3.5, 3.6, 7), east),
        elat=("edge", np.linspace(1.0, 1.1, 7) ** 2, north),
        vlon=("vertex", np.radians(NODE_LON), east),
        vlat=("vertex", np.radians(NODE_LAT), north),
        vertex_of_cell=("nv cell", [[1, 1, 2, 2], [2, 3, 5, 3], [3, 4, 3, 5]]),
    )
    assert_allclose(read_grid(path).mesh.node_x, NODE_LON)


@pytest.mark.parametrize("blank", [0, -1])
def test_nemo_leaves_no_positions_where_a_processor_had_only_land(tmp_path, blank):
    lon, lat, scale = polar_plane(2e4 * np.arange(20, 28), 2e4 * np.arange(6))
    lon[2:4, 3:5] = lat[2:4, 3:5] = blank
    grid = read_grid(write(tmp_path / "grid.nc", nav_lon=("y x", lon), nav_lat=("y x", lat)))
    assert_array_equal(grid.sea, lat.ravel() > 1)
    assert_allclose(np.abs(grid.step_x), 2e4 / scale.ravel(), rtol=1e-3)


def test_one_cell_on_the_equator_and_the_prime_meridian_is_real(tmp_path):
    lon, lat = np.meshgrid([-1.0, 0, 1], [-1.0, 0, 1])
    assert read_grid(write(tmp_path / "grid.nc", nav_lon=("y x", lon), nav_lat=("y x", lat))).sea.all()


@pytest.mark.parametrize(
    ("name", "described"),
    [
        ("sithick", {"long_name": "sea ice thickness", "comment": "volume divided by area"}),  # CICE
        ("sithic", THICKNESS | {"long_name": "Sea-ice thickness per area"}),  # SI3
    ],
)
def test_an_area_that_is_the_ices_own_is_no_conflict(tmp_path, name, described):
    path = uniform_ice(tmp_path / "ice.nc", **{"sithick": None, name: ("lat lon", 1.5 * ONES, described)})
    assert_allclose(read_ice_files([path]).at(0).thickness, 1.5)


def ease(path, pole, day, **more):
    crs = ("", 0, {"proj4_string": f"+proj=laea +lat_0={pole} +lon_0=0 +datum=WGS84"})
    ice = {"ice_conc": ("y x", 50 * ONES, {"units": "%"}), "time": ("", day, DAYS)}
    return write(path, **KM | ice | {"crs": crs} | more)


def test_the_two_hemispheres_of_osi_saf_share_their_axes_but_not_their_grid(tmp_path):
    options, north = IceOptions(thickness=1), ease(tmp_path / "nh.nc", 90, 0)
    with pytest.raises(InputError, match="not on the grid of"):
        read_ice_files([north, ease(tmp_path / "sh.nc", -90, 0)], options)
    in_metres = ease(tmp_path / "later.nc", 90, 1, x=("x", [-25e3, 0, 25e3], {"units": "m"}))
    assert read_ice_files([north, in_metres], options).changes


def test_nsidc_spells_out_its_fraction(tmp_path):
    path = uniform_ice(
        tmp_path / "ice.nc", siconc=("lat lon", ONES, {"units": "Fraction (between 0.0 - 1.0)"})
    )
    assert_allclose(read_ice_files([path]).at(0).concentration, 1)


def test_a_projection_may_be_a_global_attribute(tmp_path):
    path = write(tmp_path / "grid.nc", attributes={"proj4_string": "+proj=laea +lat_0=90 +lon_0=0"}, **KM)
    assert_allclose(read_grid(path).longitude[1], 180)


def test_a_projection_that_was_dropped_from_the_file_earns_a_warning(tmp_path):
    path = write(tmp_path / "grid.nc", **KM, sic=("y x", ONES, {"grid_mapping": "crs"}))
    with pytest.warns(BandmoduleWarning, match="'crs'.*flat"):
        read_grid(path)


def test_axes_that_only_count_do_not_spoil_the_positions(tmp_path):
    lon, lat, _ = polar_plane([0, 1e4, 2e4], [1e6, 1.01e6])
    counts = {name: (name, np.arange(size), {"units": "index"}) for name, size in (("x", 3), ("y", 2))}
    crs = ("", 0, {"grid_mapping_name": "polar_stereographic"})
    grid = read_grid(write(tmp_path / "grid.nc", **counts, crs=crs, lon=("y x", lon), lat=("y x", lat)))
    assert_allclose(grid.latitude, lat.ravel())


@pytest.mark.parametrize(
    ("per_day", "described"),
    [
        (86400 * 10**9, {"units": "nanoseconds since 2016-02-01"}),  # as xarray writes uneven times
        (86400 * 10**6, {"units": "microseconds since 2016-02-01"}),
        (1, DAYS | {"calendar": "gregorian_noleap"}),  # MPAS
        (1, DAYS | {"calendar": "NO_LEAP"}),
    ],
)
def test_rarer_spellings_of_time(tmp_path, per_day, described):
    path = uniform_ice(tmp_path / "ice.nc", time=("", 20 * per_day, described))
    assert "2016-02-21T00:00:00" in read_ice_files([path]).summary


def test_era5_at_one_point(tmp_path):
    path = write(
        tmp_path / "ice.nc",
        longitude=("", 10.0),
        latitude=("", 78.0),
        valid_time=("valid_time", [0, 86400], {"units": "seconds since 1970-01-01"}),
        siconc=("valid_time", [0.2, 0.4], {"units": "(0 - 1)"}),
    )
    assert_allclose(read_ice_files([path], IceOptions(thickness=1)).at(43200).concentration, [0.3])


def test_a_thickness_and_a_volume_do_not_make_one_series(tmp_path):
    files = [cmip(tmp_path, name, [1, 2], 10) for name in ("siconc", "sithick", "sivol")]
    with pytest.raises(InputError, match="sithick, sivol; keep to one"):
        read_ice_files(files)
    with pytest.raises(InputError, match=r"sivol_1\.nc has no ice that is needed"):
        read_ice_files(files, IceOptions(thickness_variable="sithick"))


def test_a_monthly_mean_of_mpas_holds_for_its_month(tmp_path):
    path = write(
        tmp_path / "history.nc",
        xtime_startMonthly=("Time StrLen", characters("2016-01-01_00:00:00", "2016-02-01_00:00:00")),
        xtime_endMonthly=("Time StrLen", characters("2016-02-01_00:00:00", "2016-03-01_00:00:00")),
        timeMonthly_avg_iceAreaCell=("Time nCells", [[0.2, 0.2], [0.4, 0.4]]),
    )
    assert_allclose(ice_on(read_ice_files([path], IceOptions(thickness=1)), "2016-01-31").concentration, 0.2)


def test_a_mask_of_the_ice_is_no_land_mask(tmp_path):
    path = uniform_ice(tmp_path / "ice.nc", mask=("lat lon", np.eye(2, 3), {"long_name": "Sea ice mask"}))
    assert read_grid(path).sea.all()
