"""The work behind the NUOPC cap, given what the drivers of CESM and UFS give. It needs no ESMF."""

from pathlib import Path

import cftime
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bandmodule import BandmoduleWarning, InputError
from bandmodule_bmi import BandBmi
from bandmodule_bmi.cap import Cap
from bandmodule_bmi.cap_driver import Attributes, Restarts
from bandmodule_bmi.cap_mesh import read_mesh
from tests.bmi.coupler_files import LAND, LATITUDE, LONGITUDE, write_era5, write_mesh

AREA = 0.8 * (LONGITUDE.ravel() > 0.3)
ICE = {"Si_ifrac": AREA, "Si_thick": 2 * AREA}
STOCK = {"mesh_wav": "mesh.nc", "start_type": "startup", "case_name": "b", "connected": "Si_ifrac Si_thick"}
FORCING = 'spectrum.incoming = "forcing"\nforcing.waves = "era5.nc"\n'


@pytest.fixture(autouse=True)
def run_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_mesh("mesh.nc")
    write_era5(tmp_path, "2004-02-28")


def cap(toml=FORCING, now=(2004, 2, 28, 0), first=(2004, 2, 28, 0), land=LAND, **attributes):
    bins = f"spectrum.directions = {[*range(0, 360, 45)]}\nspectrum.frequencies = [0.1, 0.125, 0.5]\n"
    Path("bandmodule.toml").write_text(bins + toml)
    arrays = {"step": 1800.0, "start_time": 2e11 + now[3], "first": first, "now": now}
    arrays |= {"cells": np.arange(1, 33), "sea": ~land.ravel(), "x": LONGITUDE.ravel(), "y": LATITUDE.ravel()}
    arrays |= {"is_flat": False, "radians": False}
    texts = Attributes({name: str(value) for name, value in (STOCK | attributes).items()})
    return Cap(BandBmi(), texts, {name: np.asarray(value) for name, value in arrays.items()}, None)


def exported(model, name="Sw_Hs"):
    model.export(name, values := np.zeros((1, 32)))
    return values[0]


def height_after_a_step(model, **imports):
    model.step(ICE | imports, 1800.0)
    return exported(model)


def test_the_forcing_follows_the_drivers_date_and_calendar():
    model = cap(now=(2004, 2, 28, 84600), calendar="noleap")
    assert model.shape == (8, 4) and height_after_a_step(model)[8] == pytest.approx(2 + 4.8)  # of 1 March


@pytest.mark.parametrize("changes", [{"start_type": "continue"}, {"start_type": "branch", "case_name": "c"}])
def test_a_continued_run_equals_an_unbroken_one(changes):
    stock = {
        "restart_option": "nminutes",
        "restart_n": 30,
        "restart_dir": "./RESTART/",
        "inst_suffix": "_0002",
    }
    unbroken = cap(**stock)
    first, second = (height_after_a_step(unbroken) for _ in range(2))
    assert Path("RESTART/b.bandmodule_0002.r.2004-02-28-03600.nc").exists() and (first != second).any()
    continued = cap(now=(2004, 2, 28, 1800), **stock | changes)
    np.testing.assert_array_equal(exported(continued), first)
    np.testing.assert_array_equal(height_after_a_step(continued), second)


@pytest.mark.parametrize("start", ["", "forcing.start = 2004-02-28"])
def test_a_cycle_whose_clock_starts_anew_continues_the_forcing(start):
    unbroken, date = cap(FORCING + start, restart_option="nsteps", restart_n=1), (2004, 2, 28, 1800)
    height_after_a_step(unbroken, Si_ifrac=0 * AREA)  # as the first step of UFS
    continued = cap(FORCING + start, date, date, start_type="continue")
    np.testing.assert_array_equal(height_after_a_step(continued), height_after_a_step(unbroken))


def test_a_restart_is_written_at_the_end_if_the_driver_says_so():
    model = cap(write_restart_at_endofrun=".true.", restart_option="nyears", restart_n=1)
    height_after_a_step(model)
    assert not list(Path().glob("b.*"))
    model.finish()
    assert Path("b.bandmodule.r.2004-02-28-01800.nc").exists()


@pytest.mark.parametrize(
    ("attributes", "begins", "expected"),
    [
        (
            {"restart_option": "nsteps", "restart_n": 800, "atm_cpl_dt": 21600},
            (1, 1),
            [(2, 7, 20), (3, 2, 5)],
        ),
        ({"restart_option": "ndays", "restart_n": 200}, (1, 1), [(2, 7, 20), (3, 2, 5)]),
        ({"restart_option": "nmonths", "restart_n": 6}, (8, 31), [(3, 2, 28), (3, 8, 31)]),
        ({"restart_option": "nyear", "restart_n": 1}, (3, 5), [(3, 3, 5)]),
        ({"restart_option": "yearly"}, (3, 5), [(3, 1, 1)]),
        ({"restart_option": "date", "restart_ymd": 21224}, (1, 1), [(2, 12, 24)]),
        ({"restart_option": "never", "restart_n": -999}, (1, 1), []),
    ],
)
def test_restarts_fall_due_on_the_drivers_dates(attributes, begins, expected):
    units = "seconds since 1970-01-01"
    start = float(cftime.date2num(cftime.DatetimeNoLeap(2, *begins), units))
    restarts = Restarts(Attributes({name: str(each) for name, each in attributes.items()}), "noleap", start)
    due = [time for time in start + 86400 * np.arange(1, 401) if restarts.is_due(time - 86400, time)]
    assert [cftime.num2date(time, units, "noleap").timetuple()[:3] for time in due] == expected


def test_the_restart_hours_of_ufs_are_obeyed():
    Path("model_configure").write_text("fhrot: 0\nrestart_fh:  0.5 3 # hours\nquilting: 1\n")
    restarts = Restarts(Attributes({}), "standard", 0.0)
    assert [end for end in range(1800, 20000, 1800) if restarts.is_due(end - 1800, end)] == [1800, 10800]


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"read_restart": " T"}, "no b.bandmodule.r.2004-02-28-00000.nc. To start from calm"),
        ({"restart_option": "nweeks"}, "cannot be 'nweeks'; it may be none, never, end, date, nsteps"),
        ({"restart_option": "ndays", "restart_n": 0}, "restart_n must be a whole number from 1"),
        ({"toml": ""}, "no component sends Sw_incoming_height.* in bandmodule.toml"),
        ({"toml": FORCING + "physics.wind = true"}, "no component sends Sa_u10m"),
        ({"wav_coupling_to_cice": ".true."}, "Icepack's 25 frequencies"),
        ({"mesh_wav": "era5.nc"}, "not a mesh file of ESMF"),
    ],
)
def test_a_run_that_cannot_be_right_is_refused_at_its_start(attributes, message):
    with pytest.raises(InputError, match=message):
        cap(**attributes)


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"start_type": "continue", "restart_optional": "true"}, "start from calm water"),
        ({"land": np.zeros(32, bool)}, "shows no land"),
        ({"toml": FORCING + "forcing.start = 2004-02-29"}, "the forcing is read from 2004-02-29"),
        ({"incoming_height": 3}, "incoming_height is ignored"),
    ],
)
def test_a_doubtful_run_gets_a_warning(attributes, message):
    with pytest.warns(BandmoduleWarning, match=message):
        cap(**attributes)


@pytest.mark.parametrize(("name", "value"), [("Sw_lamult", 1), ("Sw_z0", 0)])
def test_the_field_that_the_mediator_needs_is_neutral_and_says_so(name, value):
    with pytest.warns(BandmoduleWarning, match=f"{name} is {value} everywhere"):
        assert (exported(cap(connected=name), name) == value).all()


def test_the_mediators_zeros_are_not_taken_for_ice():
    with pytest.raises(InputError, match=r"Si_thick is zero in 23 of the 23 cells.* wav_coupling_to_cice"):
        height_after_a_step(cap(), Si_thick=0 * AREA)
    np.testing.assert_array_equal(
        height_after_a_step(cap(), Si_floediam=0 * AREA), height_after_a_step(cap())
    )
    model = cap()
    assert not height_after_a_step(model, Si_ifrac=0 * AREA, Si_thick=0 * AREA).any()
    assert height_after_a_step(model)[8] == pytest.approx(2.1)


def test_the_atmospheres_wind_is_used_on_request():
    wind, toml = {"Sa_u10m": np.full(32, 20.0), "Sa_v10m": np.zeros(32)}, FORCING + "forcing.wind = "
    sent = height_after_a_step(cap(FORCING + "physics.wind = true", connected=" ".join(wind)), **wind)
    np.testing.assert_allclose(sent, height_after_a_step(cap(toml + "{speed = 20, direction = 270}")))
    with pytest.warns(BandmoduleWarning, match="Sa_u10m is zero everywhere"):
        model = cap(FORCING + "physics.wind = true", connected=" ".join(wind))
        height_after_a_step(model, **dict.fromkeys(wind, np.zeros(32)))
    assert (sent > height_after_a_step(cap(), **wind)).any()


def test_a_mask_of_all_ones_takes_its_land_from_the_oceans():
    write_mesh("ocean.nc", order=slice(None, None, -1))
    model = cap(land=np.zeros(32, bool), mesh_mask="ocean.nc", wav_nx=8, wav_ny=4)
    np.testing.assert_array_equal(height_after_a_step(model), height_after_a_step(cap()))


def test_elements_in_no_order_are_polygons():
    order = np.random.default_rng(1).permutation(32)
    model = cap(mesh_wav=write_mesh("shuffled.nc", order=order), land=LAND.ravel()[order])
    found = height_after_a_step(model, **{name: values[order] for name, values in ICE.items()})
    assert model.shape == (32, 1)
    np.testing.assert_allclose(found, height_after_a_step(cap())[order], atol=0.15)


@settings(max_examples=12)
@given(st.integers(4, 12), st.integers(2, 12), st.sampled_from([2, 360]))
def test_the_shape_is_found_of_a_region_or_of_a_cap_round_the_pole(tmp_path_factory, nx, ny, span):
    nodes = np.stack(np.meshgrid(np.linspace(0, span, nx + 1), np.linspace(70, 90, ny + 1)), axis=-1)
    path = write_mesh(tmp_path_factory.getbasetemp() / "any.nc", np.zeros(nx * ny, bool), nodes)
    assert read_mesh(path).shape == (nx, ny)
