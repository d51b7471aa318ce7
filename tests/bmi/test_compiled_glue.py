"""Ranks from C and Fortran, the module for ice models, the type for CSDMS and the NUOPC cap.

Each program of probes/ is compared with a serial Python host that is given the same ice and waves.
"""

import os
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from bandmodule_bmi import BandBmi
from tests.bmi.case import write_config
from tests.bmi.compiled import on_ranks, run
from tests.bmi.coupler_files import LAND, LATITUDE, LONGITUDE, write_era5, write_mesh

WAVE = "sea_surface_water_wave"
HEIGHT = f"{WAVE}__significant_height"
SPECTRUM = f"{WAVE}~outgoing__variance_spectral_density"
STRESS = "sea_ice__{}_component_of_wave_radiation_stress"
WITHHELD = "sea_ice__x_component_of_withheld_wave_radiation_stress"
WIND = "sea_surface_wind__{}_component_of_velocity"

needs_esmf = pytest.mark.skipif("ESMFMKFILE" not in os.environ, reason="set ESMFMKFILE to ESMF's esmf.mk")


def python_host(keys, *sea):
    bmi = BandBmi()
    forms = {"convention": "coming_from", "incoming": "parameters", "outgoing": "frequency"}
    bmi.configure({"mode": "propagate", "preset": "forecast", "physics.breakup": True, "spectrum": forms})
    bmi.configure(keys | {"propagation.scheme": "explicit"})  # which is exact on any ranks
    bmi.initialize()
    for name, value in zip(
        ("significant_height", "peak_period", "mean_of_direction_angle"), sea, strict=False
    ):
        bmi.set_value(f"{WAVE}~incoming__{name}", value)
    return bmi


def rows_of_ranks(done, folder):
    """What the ranks wrote, in the order of its first column, the cell."""
    logs = "".join(path.read_text() for path in folder.glob("PET*"))
    assert done.returncode == 0, done.stdout + done.stderr + logs
    rows = np.concatenate([np.loadtxt(path, ndmin=2) for path in folder.glob("rank*.txt")])
    return rows[np.argsort(rows[:, 0])]


@pytest.mark.parametrize("language", ["c", "fortran"])
def test_ranks_with_waves_from_a_file_give_the_serial_result(programs, language, tmp_path):
    cells = np.arange(7)
    grid = {"longitude": [cells / 16], "latitude": np.full((1, 7), 70), "land": [cells == 6]}
    spectrum = {"frequencies": [0.125, 0.5], "directions": 45 * np.arange(8), "incoming": "forcing"}
    forcing = {"waves": write_era5(tmp_path, "2023-11-14T22:00"), "start": "1970-01-01"}
    keys = {"time": {"step": 900, "start": 1.7e9}, "grid": grid, "spectrum": spectrum, "forcing": forcing}
    bmi = python_host(keys | {"physics": {"wind": True, "stress_limit": 2**-7}})
    bmi.set_value("sea_ice__area_fraction", 0.1 * cells)
    bmi.set_value("sea_ice__thickness", 1.0)
    bmi.set_value(WIND.format("east"), 20.0)
    bmi.update()
    heights, withheld = map(bmi.get_value_ptr, (HEIGHT, WITHHELD))
    assert heights[0] == pytest.approx(2 + 1700 / 36000) and withheld[1] > 0.01

    rows = rows_of_ranks(on_ranks(2, programs / f"shares_{language}", cwd=tmp_path), tmp_path)
    np.testing.assert_allclose(rows, np.c_[cells, heights, withheld, np.full(7, 1.7e9 + 900)], rtol=1e-12)


def test_a_mistake_on_one_rank_fails_on_all(programs, tmp_path):
    done = on_ranks(2, programs / "shares_fortran", "from zero", cwd=tmp_path)
    assert done.returncode == 3
    assert done.stderr.count("on rank 0: index 0 is outside the grid, whose indices run from 1") == 2


def ice_model_in_python():
    """Rows as ice.f90 writes them, but with the floe shares of the whole cell; and the categories' areas."""
    row, column = np.indices((5, 9)) + 1
    land = (column >= 7) & (row >= 4)
    positions = 0.125 * column + 0.03125 * row, 70 + 0.03125 * row
    grid = {
        key: np.where(land, np.nan, one)
        for key, one in zip(("longitude", "latitude"), positions, strict=True)
    }
    keys = {"time.step": 600, "grid": grid, "ice": {"categories": 2, "diameter_edges": [10, 50, 150, 450]}}
    keys["spectrum"] = {"frequencies": [0.1, 0.125, 0.5], "directions": 30 * np.arange(12)}
    bmi = python_host(keys | {"physics": {"wind": True, "stress_limit": 0.25}}, 3.0, 8.0, 250.0)
    bmi.set_value(WIND.format("east"), 15.0)
    bmi.set_value(WIND.format("north"), 10 * np.radians(positions[1]))
    areas = np.c_[np.full(45, 0.25), 0.0625 * row.ravel()]
    shares = areas @ [[0.25, 0.25, 0.5], [0, 0, 1]] / areas.sum(axis=1, keepdims=True)
    bmi.set_value("sea_ice~category__area_fraction", areas * (column.reshape(-1, 1) > 2))
    for step in (1, 2, 3):
        bmi.set_value("sea_ice~category__thickness", np.tile([0.5, 1 + 0.25 * step], 45))
        bmi.set_value("sea_ice_floe~class__area_fraction", shares)
        bmi.update()
    names = (
        HEIGHT,
        STRESS.format("x"),
        STRESS.format("y"),
        WITHHELD,
        SPECTRUM,
        "sea_ice_floe~broken~class__area_fraction",
    )
    rows = np.column_stack([np.arange(45), *(bmi.get_value_ptr(name).reshape(45, -1) for name in names)])
    rows[:, 2:4] += 1, -1
    return rows[~land.ravel()], areas[~land.ravel()]


def test_an_ice_model_in_blocks_and_its_restart_on_other_ranks(programs, tmp_path):
    (tmp_path / "serial" / "mpi4py").mkdir(parents=True)
    (tmp_path / "serial" / "mpi4py" / "__init__.py").write_text("import os\nos._exit(9)\n")
    path = os.pathsep.join([str(tmp_path / "serial"), os.environ.get("PYTHONPATH", "")])
    done = run(programs / "ice_serial", 4, 2, 1, cwd=tmp_path / "serial", PYTHONPATH=path)
    serial = rows_of_ranks(done, tmp_path / "serial")
    assert "too early: 1 the waves are not set up" in done.stdout
    assert "no categories: 1 area has the shape (6, 4, 9); it must be (6, 4, 2, 9)" in done.stdout

    expected, areas = ice_model_in_python()
    of_cell = np.einsum("cn,cnk->ck", areas, serial[:, 8:].reshape(-1, 2, 3)) / areas.sum(
        axis=1, keepdims=True
    )
    np.testing.assert_allclose(np.c_[serial[:, :8], of_cell], expected, rtol=1e-7, atol=1e-10)
    assert serial[2, 2] > 1.01 and serial[2, 10] == serial[2, 13] == 0  # the edge is pushed east, and broken
    assert serial[:, 4].max() > 0.01

    shutil.copy(tmp_path / "serial" / "waves.nc", tmp_path)
    resumed = rows_of_ranks(on_ranks(2, programs / "ice_mpi", 3, 3, 3, cwd=tmp_path), tmp_path)
    np.testing.assert_array_equal(resumed, serial)


def test_a_handle_without_mpi_is_refused_under_a_launcher(programs, tmp_path):
    done = run(programs / "ice_serial", 4, 2, 1, cwd=tmp_path, PMI_SIZE="2")
    assert done.returncode != 0 and "runs under an MPI launcher" in done.stderr


def test_the_type_for_csdms_is_a_class_bmi(programs, tmp_path):
    write_config(tmp_path)
    done = run(programs / "csdms", cwd=tmp_path)
    assert done.stdout.split() == ["sea_ice__area_fraction", "1", "2", "3", "1000", "24"], done.stderr


def coupled(programs, folder, ranks, geometry, **attributes):
    write_mesh(folder / "mesh.nc")
    (folder / "waves.toml").write_text(
        f"physics.breakup = true\nrestart.write = 'waves.nc'\nspectrum.directions = {[*range(0, 360, 45)]}\n"
        "propagation.scheme = 'explicit'\n"
    )
    attributes = {"config_file": "waves.toml", "incoming_period": 8, "incoming_direction": 260} | attributes
    words = [geometry, *(word for pair in attributes.items() for word in pair)]
    mpiexec = Path(os.environ["ESMFMKFILE"]).parent.parent / "bin" / "mpiexec"
    if ranks == 1 or not mpiexec.is_file():  # an ESMF without MPI has one rank
        return run(programs / "coupled", *words, cwd=folder)
    return on_ranks(ranks, programs / "coupled", *words, cwd=folder, mpiexec=mpiexec)


@pytest.fixture(scope="module")
def cap_in_python():
    cells = np.arange(32)
    grid = {
        key: np.where(LAND, np.nan, one) for key, one in (("longitude", LONGITUDE), ("latitude", LATITUDE))
    }
    bins = {"frequencies": 0.04118 * 1.1 ** np.arange(25), "directions": 45 * np.arange(8)}
    keys = {"time.step": 600, "grid": grid, "spectrum": bins, "ice.floe_diameter_is": "mean"}
    bmi = python_host(keys, 2 + 0.25 * (cells // 8), 8.0, 260.0)
    bmi.set_value("sea_ice__area_fraction", 0.75 * (cells % 8 >= 2))
    bmi.set_value("sea_ice__thickness", 1 + cells / 32)
    for _ in range(2):
        bmi.set_value("sea_ice_floe__mean_of_diameter", 120.0)
        bmi.update()
    names = (
        HEIGHT,
        STRESS.format("east"),
        STRESS.format("north"),
        "sea_ice_floe~broken__mean_of_diameter",
        SPECTRUM,
    )
    rows = np.column_stack([cells, *(bmi.get_value_ptr(name).reshape(32, -1) for name in names)])
    assert rows[2, 2] > 0.01 and rows[2, 4] < 100 and rows[7, 1] < 1
    return rows


SCALARS = {"ScalarFieldName": "cpl_scalars", "ScalarFieldCount": 3}
SCALARS |= {"ScalarFieldIdxGridNX": 1, "ScalarFieldIdxGridNY": 2}
MESH = SCALARS | {"grid_nx": 8, "grid_ny": 4}


@needs_esmf
@pytest.mark.parametrize(
    ("ranks", "geometry", "attributes"),
    [(1, "grid", {}), (2, "grid", {}), (1, "mesh", MESH)],
    ids=["the axes of the ice", "the grid of the ice", "the mesh of the ice"],
)
def test_the_cap_gives_the_python_result(programs, tmp_path, cap_in_python, ranks, geometry, attributes):
    done = coupled(programs, tmp_path, ranks, geometry, **attributes)
    np.testing.assert_allclose(rows_of_ranks(done, tmp_path), cap_in_python, rtol=1e-7, atol=1e-10)
    assert ("scalars: 8 4 0" in done.stdout) == (geometry == "mesh")
    with netCDF4.Dataset(tmp_path / "waves.nc") as restart:
        assert restart["time"][...] == 2_460_371 * 86400 + 1200  # from the Julian day of 1 March 2024


@needs_esmf
def test_the_cap_on_its_own_mesh_continues_the_drivers_restart(programs, tmp_path, cap_in_python):
    stock = SCALARS | {"mesh_wav": "mesh.nc", "case_name": "b", "restart_option": "nsteps", "restart_n": 1}
    done = coupled(programs, tmp_path, 1, "mesh", start_type="startup", **stock)
    unbroken = rows_of_ranks(done, tmp_path)
    np.testing.assert_allclose(unbroken, cap_in_python, rtol=1e-7, atol=1e-10)
    assert "scalars: 8 4 0" in done.stdout
    (tmp_path / "b.bandmodule.r.2024-03-01-01200.nc").unlink()
    done = coupled(programs, tmp_path, 2, "mesh", start_type="continue", **stock)
    np.testing.assert_array_equal(rows_of_ranks(done, tmp_path), unbroken)


@needs_esmf
def test_the_cap_logs_the_cause_of_a_failure(programs, tmp_path):
    done = coupled(programs, tmp_path, 1, "mesh", **MESH | {"grid_nx": "8,0"})
    (log,) = tmp_path.glob("PET*")
    assert done.returncode != 0 and "the attribute grid_nx must be a number, not '8,0'" in log.read_text()
