from datetime import timedelta

import numpy as np
import pytest
import wavespectra
import xarray as xr
from dask.callbacks import Callback
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import bandmodule as bm
from bandmodule import BandmoduleWarning, InputError
from bandmodule.fields import Flag
from bandmodule.labelled import cellwise
from bandmodule.labelled.cellwise import evolve, transform
from tests.labelled.seas import BAND, DIRECTIONS, FREQUENCIES, swell

pytestmark = pytest.mark.filterwarnings("error::bandmodule.BandmoduleWarning")
CLOSE = {"rtol": 1e-9, "atol": 1e-13}
ICE = {name: BAND[name] for name in ("concentration", "thickness", "floe_diameter")}


def through(efth, **changes):
    return transform(efth, **BAND | changes)


def on_sites(*values, **attrs):
    return xr.DataArray(list(values), dims="site", attrs=attrs)


def test_flux_is_conserved_and_the_reflection_comes_from_the_far_side():
    efth = swell()
    out = through(efth)
    within = np.linspace(-7.5, 7.5, 3001)[1::2]
    weights = np.abs(np.cos(np.radians(DIRECTIONS[:, None] + within - 255))).mean(axis=1)
    assert_allclose((out.transmitted + out.reflected).values @ weights, efth.values @ weights, rtol=1e-7)
    assert abs(out.reflected.spec.dm() - 85) < 45
    assert 0.05 < out.reflected.sum() / efth.sum() < 0.95


@given(st.permutations(["time", "site", "freq", "dir"]), st.sampled_from(["f4", "f8"]))
def test_dimensions_type_and_attributes_are_kept(dims, dtype):
    plain = swell(time=2, site=3).assign_coords(lon=("site", [1.0, 2, 3], {"units": "degrees_east"}))
    efth = plain.transpose(*dims).astype(dtype).assign_attrs(units="m2/Hz/deg", note="kept")
    out = through(efth)
    for result in (out.transmitted, out.reflected):
        assert (result.dims, result.dtype) == (efth.dims, efth.dtype)
        assert result.attrs.items() >= efth.attrs.items()
        assert result.coords.identical(efth.coords)
    assert_allclose(out.reflected.transpose(*plain.dims), through(plain).reflected, rtol=1e-3, atol=1e-6)
    assert out.flags.dims == tuple(dim for dim in dims if dim in ("time", "site"))
    assert dict(zip(out.flags.flag_meanings.split(), out.flags.flag_masks, strict=True))["missing"] == 1


def test_ice_broadcasts_adds_dimensions_and_may_span_many_blocks(monkeypatch):
    efth = swell(time=2, site=3)
    thickness = xr.DataArray([0.5, 1, 2, 3, 4], {"member": list("abcde")})
    monkeypatch.setattr(cellwise, "_BLOCK", 1500)
    out = through(efth, thickness=thickness, concentration=on_sites(0.2, 0.4, 0.7))
    assert out.transmitted.dims == ("member", "time", "site", "freq", "dir")
    for member, time, site, h, c in (("a", 0, 0, 0.5, 0.2), ("c", 1, 1, 2, 0.4), ("e", 1, 2, 4, 0.7)):
        alone = through(efth[time, site], thickness=h, concentration=c)
        found = out.sel(member=member).isel(time=time, site=site).drop_vars("member")
        xr.testing.assert_allclose(found, alone, **CLOSE)


def test_ice_is_matched_by_label_and_never_cut():
    efth = swell(site=3).assign_coords(time=np.datetime64("2020-01-01"))
    cover = on_sites(0.2, 0.4, 0.7).assign_coords(site=efth.site.values, time=np.datetime64("2019-01-01"))
    xr.testing.assert_identical(
        through(efth, concentration=cover[[2, 0, 1]]), through(efth, concentration=cover)
    )
    assert through(efth, concentration=cover).time == efth.time
    with pytest.raises(InputError, match="different 'site' coordinates"):
        through(efth, concentration=cover.assign_coords(site=[0, 10, 30]))
    with pytest.raises(InputError, match="2 values along 'site', but efth has 3"):
        through(efth, concentration=cover[:2])


def test_the_place_of_one_buoy_gives_way_to_the_places_of_the_ice():
    cover = on_sites(0.2, 0.4).assign_coords(lon=("site", [1.0, 2.0]))
    assert_array_equal(through(swell().assign_coords(lon=5.0), concentration=cover).lon, [1, 2])


def test_a_file_opened_without_decoding_is_unpacked(tmp_path):
    packing = {"dtype": "i2", "_FillValue": 999}
    inputs = xr.Dataset({"efth": swell(site=2), "thickness": on_sites(1.5, np.nan)})
    inputs.efth.encoding = packing | {"scale_factor": 2e-5, "add_offset": 0.2}
    inputs.thickness.encoding = packing | {"scale_factor": 0.1}
    inputs.to_netcdf(tmp_path / "packed.nc")
    found, expected = (
        through(read.efth, thickness=read.thickness)
        for read in (xr.load_dataset(tmp_path / "packed.nc", decode_cf=decode) for decode in (False, True))
    )
    xr.testing.assert_identical(found.transmitted.variable, expected.transmitted.variable)


@pytest.mark.parametrize("lazy", ["efth", "ice"])
def test_dask_stays_lazy(lazy):
    efth, cover = swell(time=2, site=3), on_sites(20.0, 0.5, 70.0, units="%")
    expected = through(efth, concentration=cover)
    if lazy == "efth":
        efth = efth.chunk(time=1, freq=3, dir=5)
    with Callback(start=lambda graph: pytest.fail("something was computed")):
        out = through(efth, concentration=cover.chunk(1) if lazy == "ice" else cover)
    assert all(field.chunks for field in out.values())
    xr.testing.assert_allclose(out.compute(), expected, **CLOSE)


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_open_water_returns_its_input_to_the_last_bit(dtype):
    efth = swell(site=3).astype(dtype)
    with pytest.warns(bm.BandmoduleWarning, match="1 cells have a cover of ice but a thickness of zero"):
        out = through(efth, concentration=on_sites(0, -6e-6, 0.5), thickness=on_sites(np.nan, 1, -1e-6))
    assert_array_equal(out.transmitted, efth)
    assert not out.reflected.any() and not out.flags.any()


def test_declared_units_are_converted():
    plain = through(swell(), breakup=True)
    efth = (swell() * 180 / np.pi / (2 * np.pi)).assign_attrs(units="m2 s rad-2")
    efth["freq"] = ("freq", 2 * np.pi * FREQUENCIES, {"units": "rad/s"})
    declared = {
        "concentration": (60, "%"),
        "thickness": (150, "cm"),
        "floe_diameter": (0.1, "km"),
        "width": (0.5, "kilometres"),
        "normal": (np.radians(255), "radians"),
    }
    ice = {name: xr.DataArray(value, attrs={"units": units}) for name, (value, units) in declared.items()}
    out = transform(efth, **ice, breakup=True)
    assert_allclose(out.transmitted * 2 * np.pi * np.pi / 180, plain.transmitted, **CLOSE)
    for name in ("stress_x", "significant_height", "significant_strain", "broken_diameter"):
        assert_allclose(out[name], plain[name], rtol=1e-9)


def test_logarithms_are_undone_and_integers_become_floats():
    stored = np.log10(swell() + 1e-12).assign_attrs(units="log10(m2 s degree-1 +1E-12)", valid_min=0)
    out = through(stored)
    assert_allclose(out.transmitted, through(swell()).transmitted, **CLOSE)
    assert out.transmitted.units == "m2 s degree-1"
    counts = (swell() * 100).astype(np.int16)
    xr.testing.assert_identical(through(counts), through(counts.astype(float)))


def test_percent_is_never_guessed():
    with pytest.raises(InputError, match="percent"):
        through(swell(site=2), concentration=on_sites(0.5, 85, units="1"))
    with pytest.warns(BandmoduleWarning, match=r"percent.*0\.9"):
        out = through(swell(site=2), concentration=on_sites(0.5, 0.9, units="%"))
    xr.testing.assert_allclose(out, through(swell(site=2), concentration=on_sites(0.005, 0.009)))


def test_thickness_per_cell_area():
    out = through(
        swell(site=2), concentration=on_sites(0.25, 1e-10), thickness=on_sites(0.5, 1e-6), per_cell_area=True
    )
    assert_allclose(out.reflected[0], through(swell(), concentration=0.25, thickness=2).reflected, **CLOSE)
    assert_array_equal(out.transmitted[1], swell(site=2)[1])


@pytest.mark.parametrize(
    ("columns", "label"),
    [
        (np.arange(24)[::-1], lambda d: d),
        (np.roll(np.arange(24), 7), lambda d: d),
        (np.arange(24), lambda d: (d + 180) % 360 - 180),
        (np.arange(24), np.radians),
        (np.arange(24), lambda d: np.array([float(f"{x:.3g}") for x in np.radians(d)])),
        (np.arange(25) % 24, lambda d: np.append(d[:-1], 360)),
    ],
    ids=["descending", "wrapping", "negative", "radians", "rounded", "repeated"],
)
def test_untidy_directions_give_the_clean_result_in_the_callers_order(columns, label):
    clean, directions = through(swell()), label(DIRECTIONS[columns])
    out = through(swell()[::-1, columns].assign_coords(dir=directions))
    assert_array_equal(out.dir, directions)
    for name in ("transmitted", "reflected"):
        assert_allclose(out[name], clean[name][::-1, columns], **CLOSE)
    assert_allclose(out.significant_height, clean.significant_height)


def test_one_swell_in_three_conventions():
    plain = through(swell())
    assert plain.stress_x > 0  # it comes from the west
    going = swell().assign_coords(dir=(DIRECTIONS + 180) % 360)
    declared = going.assign_coords(dir=going.dir.assign_attrs(standard_name="sea_surface_wave_to_direction"))
    for out, turned in (
        (through(going, convention="Going-To"), plain.mean_direction + 180),
        (through(declared), plain.mean_direction + 180),
        (
            through(swell().assign_coords(dir=270 - DIRECTIONS), convention="cartesian"),
            270 - plain.mean_direction,
        ),
    ):
        for name in ("transmitted", "reflected", "stress_x", "stress_y"):
            assert_allclose(out[name], plain[name], **CLOSE)
        assert_allclose(out.mean_direction, turned % 360)


def test_the_label_that_wavespectra_leaves_on_turned_directions_is_not_believed(tmp_path):
    dataset = swell(time=1, site=1).to_dataset(name="efth").assign(lon=on_sites(5.0), lat=on_sites(70.0))
    dataset.assign_coords(time=[np.datetime64("2020-01-01", "ns")]).spec.to_ww3(tmp_path / "ww3.nc")
    with wavespectra.read_ww3(str(tmp_path / "ww3.nc")) as read:
        assert_allclose(through(read.efth).stress_x, through(swell()).stress_x, rtol=1e-9)


def test_a_crossing_sea_is_weighted_by_bin_width():
    efth = swell(240, 0.07) + 0.5 * swell(150, 0.2)
    out = through(efth, concentration=0)
    variance = (efth.values * np.gradient(FREQUENCIES)[:, None] * 15).sum(axis=0)
    assert_allclose(out.significant_height, 4 * np.sqrt(variance.sum()))
    assert_allclose(
        out.mean_direction, np.angle(variance @ np.exp(1j * np.radians(DIRECTIONS)), deg=True) % 360
    )


@pytest.mark.parametrize("fault", ["efth", "fill", "concentration", "thickness", "width"])
def test_a_bad_cell_is_flagged_alone(fault):
    efth, changes = swell(site=3), {}
    clean = through(efth)
    if fault in BAND:
        changes[fault] = on_sites(BAND[fault], np.nan, BAND[fault])
    else:
        efth[1, 2, 3] = np.nan if fault == "efth" else 9.969e36
    out = through(efth, **changes)
    assert_array_equal(out.flags, [0, Flag.MISSING, 0])
    assert out.transmitted[1].isnull().all()
    xr.testing.assert_allclose(out.isel(site=[0, 2]), clean.isel(site=[0, 2]), **CLOSE)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_stacked_cells_a_fill_in_single_precision_and_a_frequency_of_zero():
    efth = swell(y=2, x=2).stack(cell=("y", "x")).astype(np.float32)
    efth[0, 0, 1] = 9.969e36
    efth["freq"] = np.append(0, FREQUENCIES[1:])
    out = through(efth, concentration=0.1 + efth.x / 20)
    assert_array_equal(out.significant_height.unstack().isnull(), [[False, True], [False, False]])
    assert_allclose(out.transmitted[0, :, 0], efth[0, :, 0], atol=1e-8)


def test_negative_densities_are_flagged():
    out = through(swell() - 1e-4)
    assert out.flags == Flag.NEGATIVE_ENERGY
    assert_allclose(out.transmitted, through((swell() - 1e-4).clip(0)).transmitted, **CLOSE)


def test_the_default_band_lies_across_the_waves_and_no_cells_give_no_results():
    assert_allclose(
        through(swell(), normal=None).reflected, through(swell(), normal=240).reflected, atol=1e-9
    )
    assert through(swell(site=0)).transmitted.shape == (0, 8, 24)


@pytest.mark.parametrize(
    ("efth", "changes", "cause"),
    [
        (swell().values, {}, "must be an xarray.DataArray"),
        (swell().rename(freq="f"), {}, "no dimension 'freq'"),
        (swell().drop_vars("dir"), {}, "coordinate"),
        (swell()[:, :12], {}, "sector"),
        (swell().drop_isel(dir=3), {}, "unevenly"),
        (swell().assign_attrs(units="m2 s"), {}, "efth has units"),
        (swell(), {"thickness": [1, 2]}, "thickness must be a number or"),
        (swell(), {"thickness": [1, [2]]}, "thickness must be a number or"),
        (swell(), {"thickness": "thick"}, "thickness must be a number"),
        (swell(), {"thickness": None}, "thickness must be a number"),
        (swell(), {"thickness": swell().freq}, "cannot vary with freq"),
        (swell(), {"thickness": -1}, "thickness must be from"),
        (swell(), {"concentration": 1.2}, "a fraction"),
        (swell(), {"concentration": 85}, "percent"),
        (swell(), {"width": -5}, "width must be"),
        (swell(), {"convention": "nautical"}, "convention"),
        (swell(), {"dissipation": "meylan"}, "meylan2014"),
        (swell(), {"table": 3}, "open_table"),
    ],
)
def test_mistakes_are_named(efth, changes, cause):
    with pytest.raises(InputError, match=cause):
        through(efth, **changes)


def test_evolve_conserves_energy_spreads_it_and_composes():
    efth = swell(site=2).transpose("dir", "site", "freq")
    once = evolve(efth, **ICE, duration=timedelta(minutes=2))
    assert_allclose(once.outgoing.sum("dir"), efth.sum("dir"), rtol=1e-12)
    assert (once.directional_spread > efth.spec.dspr() + 1).all()
    half = evolve(efth, **ICE, duration=np.timedelta64(60, "s")).outgoing
    assert_allclose(evolve(half, **ICE, duration=60).outgoing, once.outgoing, atol=1e-9)
    assert evolve(efth, **ICE, duration=120, dissipation="meylan2014").outgoing.sum() < 0.99 * efth.sum()
    for duration in (-1, "1h", xr.DataArray("1h"), np.timedelta64(1, "M")):
        with pytest.raises(InputError, match="duration"):
            evolve(efth, **ICE, duration=duration)


def test_lazy_spectra_outside_the_table_warn_once():
    out = transform(swell(time=6).chunk(time=1), **(BAND | {"thickness": 20.0}))
    with pytest.warns(BandmoduleWarning) as caught:
        out.compute()
    assert len(caught) == 1


@pytest.mark.parametrize("junk", [np.nan, 150.0, -3.0, 1e30])
@pytest.mark.parametrize("area", [0.0, 1e-12, 1e-4, np.nan])
def test_junk_in_an_empty_category_is_left_out(area, junk):
    areas, thickness = (xr.DataArray(each, dims="thickness_category") for each in ([0.8, area], [1.0, junk]))
    expected = through(swell(), concentration=0.8, thickness=1.0).transmitted
    assert_allclose(
        through(swell(), concentration=areas, thickness=thickness).transmitted, expected, rtol=1e-6
    )


def test_junk_in_a_category_with_ice_makes_the_cell_missing():
    areas, thickness = (xr.DataArray(each, dims="thickness_category") for each in ([0.7, 0.1], [1, np.nan]))
    assert through(swell(), concentration=areas, thickness=thickness).flags == 1


def test_floe_sizes_are_scaled_to_sum_to_one():
    one, other = (bm.FloeSizes([10, 30, 60, 100], shares) for shares in ([0.2, 0.3, 0.5], [2, 3, 5]))
    found, expected = (
        through(swell(), floe_diameter=None, floe_sizes=each).transmitted for each in (one, other)
    )
    assert_allclose(found, expected)


def test_rates_labelled_by_frequency_are_rates():
    efth = swell()
    rates, expected = 0.15 * efth.freq**3, through(efth, dissipation=[0, 0, 0, 0.15]).transmitted
    per_km = (1e3 * rates[::-1]).assign_attrs(units="km-1")
    for law in (rates, per_km, rates.to_series()):
        assert_allclose(through(efth, dissipation=law).transmitted, expected, rtol=1e-9)
    with pytest.raises(bm.InputError, match="over one dimension, freq"):
        through(efth, dissipation=rates * on_sites(1, 2))
    with pytest.warns(bm.BandmoduleWarning, match="taken as a polynomial's coefficients"):
        through(efth, dissipation=np.full(20, 1e-5))
