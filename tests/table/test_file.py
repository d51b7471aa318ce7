import shutil
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import bandmodule as bm
from bandmodule.table.builder.config import parse_config
from bandmodule.table.builder.writing import write_table
from bandmodule.table.file import SHIPPED
from bandmodule.table.layout import FORMAT_VERSION
from bandmodule.table.table import AXES
from tests.cells.stepping import beam, reflected_share, ring, stepped

VERSION_1, VERSION_2, VERSION_3 = (Path(__file__).with_name(f"table_version_{n}.nc") for n in (1, 2, 3))
DIRECTIONS = np.arange(24) * 15.0
SEA = xr.DataArray(
    np.ones((4, 1)) * np.maximum(np.cos(np.radians(DIRECTIONS - 40)), 0) ** 2,
    {"freq": [0.03, 0.11, 0.15, 0.6], "dir": DIRECTIONS},
    ("freq", "dir"),
)


def test_a_table_of_version_1_opens_whole():
    table = bm.open_table(VERSION_1)
    with xr.open_dataset(VERSION_1) as file:
        assert file.format_version == 1
        for name in (*AXES, "scattering_rate", "edge_odds"):
            assert_array_equal(getattr(table, name), file[name])
        for name in ("reflection", "transmission", "specular", "width", "realisations", "standard_error"):
            assert_array_equal(table.variable(name), file[name])
    assert parse_config(table.configuration, VERSION_1).seed == table.seed


@pytest.mark.filterwarnings("ignore:waves or ice lie outside")
@pytest.mark.parametrize(
    ("ice", "released"),
    [
        ((0.5, 1.2, 45.0), [2.7170533e-05, 0.038381168, 0.20114015, 0.51720514]),
        ((1.0, 0.004, 2.0), [6.0249307e-06, 0.0025317388, 0.00034192041, 0.0005147022]),
        ((0.1, 8.0, 900.0), [1.9882605e-05, 0.034077787, 0.16063686, 0.30501263]),
    ],
)
def test_a_table_of_version_1_gives_what_the_first_release_gave(ice, released):
    band = bm.transform(SEA, *ice, width=60.0, normal=0.0, table=VERSION_1)
    assert_allclose(band.reflected.sum("dir"), released, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:waves or ice lie outside")
@pytest.mark.parametrize(
    ("asked", "lack"),
    [
        ({"surge": True}, "only held floes .it has format version 1"),
        ({"depth": 20.0}, "version 1.*cannot serve a depth in each cell"),
        ({"floe_sizes": bm.FloeSizes([10, 30, 50], [0.5, 0.5])}, "version 1.*cannot serve floe classes"),
    ],
)
def test_version_1_says_what_it_lacks_and_version_2_has_it(asked, lack):
    with pytest.raises(bm.InputError, match=lack):
        bm.transform(SEA, 0.4, 1.5, width=60.0, table=VERSION_1, **asked)
    bm.transform(SEA, 0.4, 1.5, width=60.0, table=VERSION_1, scattering=False, **asked)
    assert bm.transform(SEA, 0.4, 1.5, width=60.0, table=VERSION_2, **asked).reflected.sum() > 0.01


def test_a_table_of_version_2_opens_whole():
    table = bm.open_table(VERSION_2)
    with xr.open_dataset(VERSION_2) as file:
        assert file.format_version == 2 and set(table.variables) == set(file.variables)
        for name, values in table.variables.items():
            assert_array_equal(values, file[name])
        assert_array_equal(table.for_floes(True).scattering_rate, file.scattering_rate_free)
    assert table.floe_diameter.tolist() == [30, 40] and table.for_floes(True).for_floes(False) is table


@pytest.mark.filterwarnings("ignore:waves or ice lie outside")
@pytest.mark.parametrize(
    ("ice", "released"),
    [
        ({"floe_diameter": 35.0}, [0.00047677048, 0.24256727, 0.57843818, 0.80478025]),
        (
            {"floe_diameter": 35.0, "surge": True, "depth": 12.0},
            [0.0029199878, 0.09040691, 0.19903826, 0.27437001],
        ),
        (
            {"floe_sizes": bm.FloeSizes([10, 30, 50], [0.5, 0.5])},
            [0.00036278844, 0.20918641, 0.59387684, 0.99091121],
        ),
    ],
)
def test_a_table_of_version_2_gives_what_the_second_release_gave(ice, released):
    band = bm.transform(SEA, 0.7, 1.5, **ice, width=60.0, normal=0.0, table=VERSION_2)
    assert_allclose(band.reflected.sum("dir"), released, rtol=1e-6)
    assert band.flags == 6


def test_a_table_of_version_3_opens_whole():
    table = bm.open_table(VERSION_3)
    with xr.open_dataset(VERSION_3) as file:
        assert file.format_version == 3 and set(table.variables) == set(file.variables) and table.calibrated
        for name, values in table.variables.items():
            assert_array_equal(values, file[name])
        reflected = (
            file.reflection.sum("angle_out").weighted(np.cos(np.radians(file.angle_in)) ** 3).mean("angle_in")
        )
        assert_allclose(
            file.transmitted_standard_error * (1 - reflected), file.standard_error * reflected, rtol=1e-4
        )


@pytest.mark.parametrize("path", [VERSION_1, VERSION_2, VERSION_3])
def test_at_a_node_and_its_width_the_step_gives_the_measured_reflection(path):
    table = bm.open_table(path)
    node = {name: table.variable(name)[0] for name in AXES}
    directions, width = ring(36, 5.0), table.variable("width")[0, 0, 0, 0]
    model = stepped(
        "band", node.pop("period"), directions, beam(directions), **node, width=width, normal=90, table=table
    )
    flux = np.cos(np.radians(np.arange(-85, 90, 10))) ** 3
    measured = table.variable("reflection")[0, 0, 0, 0].sum(axis=0) @ flux / flux.sum()
    assert reflected_share(model).item() == pytest.approx(measured, rel=0.02)


def test_what_is_written_is_read_back(tmp_path):
    table = replace(
        bm.open_table(VERSION_1), depth=np.inf, seed=2**62, material=bm.Material(5e9, 0.2, 900, 1000)
    )
    write_table(tmp_path / "a.nc", table)
    again = bm.open_table(tmp_path / "a.nc")
    for name, value in vars(table).items():
        np.testing.assert_equal(getattr(again, name), value)


def test_the_shipped_table_describes_itself_and_conserves_flux():
    with xr.open_dataset(SHIPPED) as file:
        assert all(variable.attrs["units"] for variable in file.variables.values())
        assert file.reflection.dims == (*AXES, "angle_out", "angle_in")
        assert_allclose((file.reflection + file.transmission).sum("angle_out"), 1, atol=1e-6)
        assert min(file.reflection.min(), file.transmission.min()) >= 0


def test_no_caller_can_change_the_arrays_that_all_share():
    table = bm.open_table(VERSION_1)
    for values in (*(getattr(table, name) for name in AXES), table.scattering_rate):
        with pytest.raises(ValueError, match="read-only"):
            values *= 2


def test_a_table_that_another_tool_transposed_is_the_same(tmp_path):
    xr.load_dataset(VERSION_1).transpose().to_netcdf(tmp_path / "a.nc")
    assert_array_equal(
        bm.open_table(tmp_path / "a.nc").scattering_rate, bm.open_table(VERSION_1).scattering_rate
    )


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda file: file.setncattr("format_version", FORMAT_VERSION + 1), "newer.*upgrade"),
        (lambda file: file.delncattr("format"), "not a bandmodule table"),
        (lambda file: file.delncattr("depth"), "damaged"),
        (lambda file: file.renameVariable("reflection", "other"), "damaged: it has no reflection"),
        (lambda file: file["scattering_rate"].__setitem__(0, np.nan), "damaged: scattering_rate"),
        (lambda file: file["period"].__setitem__(0, 99), "damaged: period does not ascend"),
        (lambda file: file["concentration"].__setitem__(0, 0.01), "damaged: cover"),
    ],
)
def test_a_spoilt_table_is_refused_with_the_cause(tmp_path, spoil, cause):
    with netCDF4.Dataset(shutil.copy(VERSION_1, tmp_path / "a.nc"), "a") as file:
        spoil(file)
    with pytest.raises(bm.InputError, match=cause):
        bm.open_table(tmp_path / "a.nc")


@pytest.mark.parametrize("kept", [0, 100, 20_000])
def test_a_file_cut_short_is_refused(tmp_path, kept):
    (tmp_path / "a.nc").write_bytes(VERSION_1.read_bytes()[:kept])
    with pytest.raises(bm.InputError, match="damaged"):
        bm.open_table(tmp_path / "a.nc")
