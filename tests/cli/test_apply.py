import io
import signal
import sys

import numpy as np
import pytest
import wavespectra
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule import InputError, apply
from bandmodule.cli.main import main
from bandmodule.fields import Flag
from bandmodule.io.ice.options import IceOptions
from bandmodule.labelled.cellwise import transform
from tests.io.compliance import cf_complaints
from tests.io.spectra.test_formats import DATASET, GOING_TO, PER_RADIAN, SEA, model_file
from tests.labelled.seas import BAND, DIRECTIONS

OPTIONS = [word for name, value in BAND.items() for word in (f"--{name.replace('_', '-')}", str(value))]
CLOSE = {"rtol": 1e-8, "atol": 1e-12}


def applied(path, *options, band=OPTIONS, output=None):
    output = output or path.with_name(f"{path.stem}_out.nc")
    assert main(["apply", str(path), "-o", str(output), *band, *options]) == 0
    return xr.load_dataset(output)


# Of each file's first spectrum; see tests/README.md. For ww3station.spec wavespectra gives 1.142 m, because
# it takes the first two rounded directions, 1.48 and 1.31 rad, to be a bin apart; the bins are 10° wide.
@pytest.mark.parametrize(
    ("name", "height", "direction"),
    [
        ("ww3file.nc", 0.7435, 209.6),
        ("resourcecode_ww3_log10_201605.nc", 0.706, None),
        ("era5file.nc", 4.600, 15.4),
        ("swanfile.spec", 1.716, 250.1),
        ("oceanwaves_P1.SP2", 1.602, 298.8),
        ("ww3station.spec", 1.142 * np.sqrt(10 / np.degrees(1.48 - 1.31)), 113.5),
    ],
)
def test_real_files(shared_data, name, height, direction, tmp_path):
    out = applied(shared_data / "spectra" / name, output=tmp_path / "out.nc")
    assert cf_complaints(tmp_path / "out.nc") == []
    first = out.isel(dict.fromkeys(out.flags.dims, 0))
    assert first.hs_incoming == pytest.approx(height, abs=7e-4)
    assert direction is None or first.incoming.spec.dm() == pytest.approx(direction, abs=0.05)
    assert_array_equal(out.hs_transmitted.isnull(), out.flags == Flag.MISSING)
    assert (out.flags == Flag.MISSING).sum() == (23 if name == "era5file.nc" else 0)  # its land
    with wavespectra.read_netcdf(str(tmp_path / "out.nc"), specname="reflected") as read:
        widths = out.get("freq_width", read.spec.df)  # wavespectra knows nothing of a file's own
        height = 4 * np.sqrt((read.spec.oned() * widths).sum("freq"))
        assert_allclose(height.where(out.flags != Flag.MISSING), out.hs_reflected, rtol=1e-5)


def test_blocks_give_what_transform_does_and_the_output_is_an_input(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(apply, "_BLOCK", 600)
    options = ("--dissipation", "0,0,1e-3", "--breakup", "--thickness", "20")
    out = applied(model_file(tmp_path / "in.nc"), *options)
    said = capsys.readouterr()
    assert "WAVEWATCH III NetCDF" in said.out and "going-to" in said.out and "12 clamped" in said.out
    assert said.err.count("outside the table") == 1
    with pytest.warns(UserWarning, match="outside the table"):
        expected = transform(SEA, **BAND | {"thickness": 20}, dissipation=(0, 0, 1e-3), breakup=True)
    for name in ("transmitted", "reflected", "stress_x", "broken_diameter", "flags"):
        assert_allclose(out[name], expected[name], **CLOSE)
    assert_array_equal(out.time, SEA.time)
    assert_allclose(applied(tmp_path / "in_out.nc").incoming, out.transmitted)
    assert_allclose(applied(tmp_path / "in_out.nc", "--variable", "reflected").incoming, out.reflected)


@pytest.mark.parametrize(
    ("stored", "options"),
    [
        ({"values": PER_RADIAN[..., ::-1], "directions": np.round(np.radians(GOING_TO[::-1] - 360), 2)}, ()),
        ({"directions": 270 - DIRECTIONS}, ("--convention", "Cartesian")),
        ({"values": np.log10(SEA.values + 1e-30)}, ("--units", "log10(m2/Hz/deg)")),
        ({"name": "SPEC"}, ("--format", "ww3")),
    ],
)
def test_one_sea_stored_in_other_ways(stored, options, tmp_path):
    out, expected = applied(model_file(tmp_path / "in.nc", **stored), *options), transform(SEA, **BAND)
    assert_array_equal(out.dir, DIRECTIONS)
    for name in ("reflected", "stress_x", "stress_y"):
        assert_allclose(out[name], expected[name], **CLOSE)


def test_bad_cells_and_named_sites_in_another_calendar(tmp_path):
    times = xr.date_range("2001-02-29", periods=3, calendar="360_day", use_cftime=True)
    dataset = DATASET.copy(deep=True).assign_coords(site=["b", "é", "a", "c"], time=times)
    dataset.efth[0, 1, 2, 3], dataset.efth[0, 2, 2, 3] = np.nan, -1e-4
    dataset.transpose("dir", "site", "freq", "time").to_netcdf(tmp_path / "in.nc")
    out = applied(tmp_path / "in.nc")
    assert cf_complaints(tmp_path / "in_out.nc") == []
    assert_array_equal(out.flags[0], [0, Flag.MISSING, Flag.NEGATIVE_ENERGY, 0])
    assert out.hs_transmitted.isnull().sum() == 1
    assert list(out.site_label) == ["b", "é", "a", "c"] and (out.time == times).all()


def test_a_lone_spectrum_and_the_defaults(tmp_path, capsys):
    SEA[0, 0].drop_vars(["time", "site"]).to_dataset(name="efth").to_netcdf(tmp_path / "in.nc")
    out = applied(tmp_path / "in.nc", band=OPTIONS[:4])
    assert "1000 m wide along the mean wave direction" in capsys.readouterr().out
    assert_allclose(
        out.reflected, transform(SEA[0, 0], 0.6, 1.5, 300, width=1000, normal=240).reflected, atol=1e-9
    )
    assert cf_complaints(tmp_path / "in_out.nc") == []


def test_a_terminal_without_the_signs_of_its_messages(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii", write_through=True))
    applied(model_file(tmp_path / "in.nc"))
    assert b"12 spectra" in sys.stdout.buffer.getvalue()


def test_a_terminated_job_leaves_no_unfinished_file(tmp_path, monkeypatch):
    monkeypatch.setattr(apply, "transform", lambda *_, **__: signal.raise_signal(signal.SIGTERM))
    before = signal.signal(signal.SIGTERM, signal.SIG_IGN)  # so that a failure does not end pytest
    try:
        with pytest.raises(SystemExit, match="143"):
            applied(model_file(tmp_path / "in.nc"))
    finally:
        signal.signal(signal.SIGTERM, before)
    assert [path.name for path in tmp_path.iterdir()] == ["in.nc"]


def test_ice_from_a_file(tmp_path):
    DATASET.to_netcdf(tmp_path / "in.nc")
    cover = (("lat", "lon"), [[0.0, 30], [50, 70]], {"units": "%"})
    xr.Dataset({"siconc": cover}, {"lat": [60, 61.5], "lon": [-158.25, -157]}).to_netcdf(tmp_path / "ice.nc")
    out = applied(tmp_path / "in.nc", "--ice", str(tmp_path / "ice.nc"), band=OPTIONS[2:])
    expected = transform(SEA, **BAND | {"concentration": xr.DataArray([0, 0.3, 0.5, 0.7], dims="site")})
    assert_allclose(out.transmitted, expected.transmitted, **CLOSE)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--concentration", "0.5"], "give --thickness"),
        ([*OPTIONS, "--concentration", "85"], "percent"),
        ([*OPTIONS, "--width", "-1"], "width must be"),
        ([*OPTIONS, "--units", "m"], "--units"),
        ([*OPTIONS, "--dissipation", "rogers"], "rogers2021"),
        ([*OPTIONS, "--table", "in.nc"], "not a bandmodule table"),
        ([*OPTIONS, "-o", "in.nc"], "also an input"),
        ([*OPTIONS, "-o", "absent/out.nc"], "does not exist"),
    ],
)
def test_a_mistake_is_named_and_harms_no_file(options, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    before = {"in.nc": model_file(tmp_path / "in.nc").read_bytes(), "out.nc": b"old"}
    (tmp_path / "out.nc").write_bytes(b"old")
    assert main(["apply", "in.nc", "-o", "out.nc", *options]) == 2
    assert cause in capsys.readouterr().err
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["width", "flags"])
def test_a_dimension_named_as_a_result_is_reported(name, tmp_path, capsys):
    DATASET.rename(site=name).to_netcdf(tmp_path / "in.nc")
    assert main(["apply", str(tmp_path / "in.nc"), "-o", str(tmp_path / "out.nc"), *OPTIONS]) != 0
    assert f"{name!r}, the name of a result" in capsys.readouterr().err


def test_a_thickness_in_centimetres_is_refused_beside_an_ice_file():
    with pytest.raises(InputError, match=r"thickness must be from 0 to 100 m, not 150"):
        IceOptions(thickness=150.0)
