"""forcing.waves, seen through the spectra that a run is fed. wavespectra measures them."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from wavespectra import SpecArray

from bandmodule.fields import Flag
from tests.forecast.sections import SPECTRA_OUT
from tests.io.containers import grib_axes, write_grib
from tests.io.ice_files import HOURS, graticule, polar_plane, write

WATER = "[time]\nstep = 3600\nend = 3600\n[forcing]\nconcentration = 0\nthickness = 0\nwaves = 'waves*.nc'\n"
FINE = f"[spectrum]\nfrequencies = {np.geomspace(0.03, 3, 150).tolist()}\nconvention = 'coming_from'\n"
FINE += f"directions = {list(range(0, 360, 10))}\n"
ON_GRID = "[grid]\nfile = 'grid.nc'\n"


def write_waves(path, lon=(0, 1), lat=(70, 71), hours=None, **fields):
    """Each field is its values, which are broadcast, or (values, attributes)."""
    axes = graticule(lon, lat) | ({} if hours is None else {"time": ("time", np.array(hours, float), HOURS)})
    dims = ("" if hours is None else "time ") + "lat lon"
    ones = np.ones([axes[dim][1].size for dim in dims.split()])
    described = {name: each if isinstance(each, tuple) else (each, {}) for name, each in fields.items()}
    return write(path, **axes, **{name: (dims, ones * v, attrs) for name, (v, attrs) in described.items()})


@pytest.fixture
def fed(run, tmp_path):
    """The spectrum that a file with these uniform fields gives."""

    def spectrum(keys="", **fields):
        write_waves(tmp_path / "waves.nc", **fields)
        out = run(FINE, SPECTRA_OUT, WATER, keys)
        return out if isinstance(out, str) else out.incoming.isel(time=0, lat=0, lon=0)

    return spectrum


def periods(efth):
    density = efth.sum("dir") * np.gradient(efth.freq)
    m = {n: float((density * efth.freq**n).sum()) for n in (-1, 0, 1, 2)}
    peak = float(SpecArray(efth).tp())
    return {"peak": peak, "tm10": m[-1] / m[0], "tm01": m[0] / m[1], "tm02": np.sqrt(m[0] / m[2])}


def standard(name):
    return {"standard_name": f"sea_surface_{name}"}


MOMENT = "wave_mean_period_from_variance_spectral_density_{}_frequency_moment"
MAKERS = {
    "ERA5, peak": ("peak", {"swh": 3, "pp1d": 10, "mwp": 5, "mwd": (250, {"units": "Degree true"})}),
    "ERA5, mean": (
        "tm10",
        {"swh": 3, "mwp": 10, "mwd": 250, "tp": (1e-3, {"long_name": "Total precipitation"})},
    ),
    "ERA5, zero crossing": ("tm02", {"swh": 3, "mp2": 10, "mwd": 250}),
    "CMEMS, peak": ("peak", {"VHM0": 3, "VTPK": 10, "VTM02": 5, "VMDR": 250, "VPED": 100}),
    "CMEMS, mean": ("tm10", {"VHM0": 3, "VTM10": 10, "VMDR": 250}),
    "WAVEWATCH III, fp": ("peak", {"hs": 3, "fp": (0.1, {"units": "s-1"}), "dir": 250, "dp": 100}),
    "WAVEWATCH III, t02": (
        "tm02",
        {"hs": 3, "t02": (10, standard("wind_" + MOMENT.format("second"))), "dp": 250},
    ),
    "CF": (
        "tm01",
        {
            "a": (300, standard("wave_significant_height") | {"units": "cm"}),
            "b": (10, standard(MOMENT.format("first"))),
            "c": (np.radians(70), standard("wave_to_direction") | {"units": "rad"}),
            "mwp": (5, {"standard_name": "expected_wave_period"}),
        },
    ),
}


@pytest.mark.parametrize("maker", MAKERS)
def test_the_spectrum_has_the_height_period_and_direction_of_the_file(fed, maker):
    kind, fields = MAKERS[maker]
    efth = fed(**fields)
    measured = SpecArray(efth)
    assert_allclose([measured.hs(tail=False), measured.dm(), measured.dspr()], [3, 250, 30], rtol=1e-4)
    assert periods(efth)[kind] == pytest.approx(10, rel=0.005)


@pytest.mark.parametrize(
    "spread", [{"wdw": (np.radians(22), {"units": "dimensionless"})}, {"wdw": 22}, {"spr": 22}], ids=str
)
def test_the_spread_of_ecmwf_is_in_radians_and_that_of_wavewatch_in_degrees(fed, spread):
    assert_allclose(SpecArray(fed(swh=3, mwp=9, mwd=0, **spread)).dspr(), 22, rtol=1e-4)


PARTITIONS = {
    "ERA5": ("tm10", "swh mwp mwd", "shww mpww mdww", "shts mpts mdts"),
    "ERA5, swells": ("tm10", "swh mwp mwd", "shww mpww mdww", "p140121 p140123 p140122"),
    "CMEMS": ("tm01", "VHM0 VTPK VMDR", "VHM0_WW VTM01_WW VMDR_WW", "VHM0_SW2 VTM01_SW2 VMDR_SW2"),
    "WAVEWATCH III": ("peak", "hs tp dir", "phs0 ptp0 pdir0", "phs1 ptp1 pdir1"),
}


@pytest.mark.parametrize("maker", PARTITIONS)
def test_a_wind_sea_and_a_swell_against_it_stay_apart(fed, maker):
    kind, *names = PARTITIONS[maker]
    fields = dict(zip(" ".join(names).split(), (5, 9, 270, 3, 6, 90, 4, 15, 270), strict=True))
    efth = fed(**fields)
    for half, height, period in ((efth.dir < 180, 3, 6), (efth.dir > 180, 4, 15)):
        assert_allclose(SpecArray(efth * half).hs(tail=False), height, rtol=0.01)
        assert periods(efth * half)[kind] == pytest.approx(period, rel=0.015)
    assert_allclose(SpecArray(fed("waves_partitions = false\n", **fields)).dspr(), 30, rtol=1e-4)


def test_partitions_are_made_to_add_up_to_the_whole_sea(fed):
    whole, swell = {"hs": 5, "tp": 6, "dir": 90}, {"ptp1": 15, "pdir1": 270}
    short, absent, excess = (fed(**whole, **swell, phs1=height) for height in (4, np.nan, 6))
    assert_allclose([SpecArray(each).hs(tail=False) for each in (short, absent, excess)], 5)
    assert_allclose(SpecArray(short * (short.dir < 180)).hs(tail=False), 3, rtol=0.01)
    assert_allclose([SpecArray(each).dm() for each in (absent, excess)], [90, 270])


def test_two_swells_that_swap_their_numbers_make_no_third(run, tmp_path):
    swap = np.array([[[1, 0]], [[0, 1]]])  # from one column to the next, and from one time to the next
    first, second = (dict(zip(names.split(), (2, 10 + 6 * s, 90 + 180 * s), strict=True))
                     for names, s in (("phs1 ptp1 pdir1", swap), ("phs2 ptp2 pdir2", 1 - swap)))  # fmt: skip
    write_waves(tmp_path / "waves.nc", hours=[0, 3], **first, **second)
    write(tmp_path / "grid.nc", **graticule([0, 0.4, 0.7], [70.5]))
    efth = run(ON_GRID, SPECTRA_OUT, WATER).incoming.isel(time=0, lat=0)
    assert_allclose(efth, efth.isel(lon=[0, 0, 0]), atol=1e-12)
    assert_allclose(SpecArray(efth).hs(tail=False), np.hypot(2, 2))


def test_heights_are_linear_across_the_seam_and_in_time_and_directions_turn_the_short_way(run, tmp_path):
    lon, lat = np.arange(0, 360, 10), np.array([80, 70, 60])
    signed = (lon + 180) % 360 - 180
    height = 3 + 0.01 * signed + 0.05 * (lat[:, None] - 70) + np.array([0, 2])[:, None, None]
    write_waves(tmp_path / "waves.nc", lon, lat, [0, 4], swh=height, pp1d=10, mwd=(signed + 5) % 360)
    write(tmp_path / "grid.nc", **graticule([-14, -8, -2, 4], [62, 77]))
    out = run(ON_GRID, WATER).isel(time=0)
    assert_allclose(out.significant_height, 3.5 + 0.05 * (out.lat - 70) + 0.01 * out.lon)
    assert_allclose((out.mean_direction - out.lon - 5 + 180) % 360, 180, atol=0.2)


def test_waves_on_a_polar_projection_are_interpolated_along_its_axes(run, tmp_path):
    axis = 50e3 * np.arange(-30, -10)
    lon, lat, _ = polar_plane(axis, axis)
    fields = {"VHM0": 8 + (3 * axis + 2 * axis[:, None]) / 1e6, "VTPK": 10 + 0 * lon, "VMDR": 0 * lon}
    write(
        tmp_path / "waves.nc", **{name: ("y x", v) for name, v in (fields | {"lon": lon, "lat": lat}).items()}
    )
    inner = np.array([-1333e3, -1012e3, -777e3])
    lon, lat, _ = polar_plane(inner, inner)
    write(tmp_path / "grid.nc", lon=("y x", lon), lat=("y x", lat))
    expected = 8 + (3 * inner + 2 * inner[:, None]) / 1e6
    assert_allclose(run(ON_GRID, WATER).significant_height[0], expected, atol=1e-3)


def test_waves_at_the_nodes_of_a_mesh(run, tmp_path):
    write(
        tmp_path / "waves.nc",
        longitude=("node", [0.0, 0.3, 0.3, 0]),
        latitude=("node", [70.0, 70, 70.1, 70.1]),
        tri=("element noel", [[1, 2, 3], [1, 3, 4]]),
        hs=("node", [1.0, 2, 3, 4]),
        tp=("node", [9.0] * 4),
        dir=("node", [355.0, 5, 355, 5]),
    )
    write(tmp_path / "grid.nc", **graticule([0.0, 0.15, 0.3], [70, 70.1]))
    out = run(ON_GRID, WATER).isel(time=0)
    assert_allclose(out.significant_height[:, ::2], [[1, 2], [4, 3]], rtol=1e-6)
    assert (np.cos(np.radians(out.mean_direction)) > 0.99).all()


def test_masked_points_are_left_out_and_cells_beyond_the_file_are_missing(run, tmp_path):
    write_waves(tmp_path / "waves.nc", [0, 1, 2, 3], swh=np.array([2, np.nan, -999, 4]), pp1d=10, mwd=0)
    write(tmp_path / "grid.nc", **graticule([0.5, 1.5, 2.5, 3.4, 4.5], [70]))
    out = run(ON_GRID, WATER).isel(time=0, lat=0)
    assert_allclose(out.significant_height, [2, np.nan, 4, 4, np.nan])
    assert_array_equal(out.flags, [0, Flag.MISSING, 0, 0, Flag.MISSING])
    assert "1 of 5 sea cells lie outside the grid of forcing.waves" in run.said


def test_files_may_each_hold_some_times_and_some_variables(run, tmp_path):
    for name, hours, height in (("b", [0], 1), ("a", [2, 4], 3)):
        write_waves(tmp_path / f"waves_{name}.nc", hours=hours, swh=height)
    write_waves(tmp_path / "waves_rest.nc", hours=[0, 2, 4], mwp=9, mwd=10)
    assert_allclose(run(WATER.replace("end = 3600", "")).significant_height[:, 0, 0], [2, 3, 3, 3])
    (tmp_path / "waves_b.nc").unlink()
    assert "mwp has 3 records" in run(WATER)


def test_era5_with_its_preliminary_release_along_expver(run, tmp_path):
    where = np.array([[1, np.nan], [np.nan, 1]])[:, :, None, None] * np.ones((2, 2))
    fields = {"swh": where * np.array([1, 3])[:, None, None, None], "mwp": 9 * where, "mwd": 0 * where}
    axes = graticule([0, 1], [71, 70]) | {"time": ("time", [0.0, 2], HOURS), "expver": ("expver", [1, 5])}
    write(tmp_path / "waves.nc", **axes, **{name: ("time expver lat lon", v) for name, v in fields.items()})
    assert_allclose(run(WATER).significant_height, 2)


def test_what_a_file_leaves_open_is_asked_for_and_the_advice_works(fed):
    fields, keys = {"big": 3, "long": 10, "way": 20}, ""
    for cause, key in (
        ("forcing.waves_height_variable", "waves_height_variable = 'big'"),
        ("forcing.waves_period_variable", "waves_period_variable = 'long'"),
        ("forcing.waves_period_is", "waves_period_is = 'peak'"),
        ("forcing.waves_direction_variable", "waves_direction_variable = 'way'"),
        ("forcing.waves_convention", "waves_convention = 'cartesian'"),
    ):
        assert cause in fed(keys, **fields)
        keys += key + "\n"
    assert_allclose(SpecArray(fed(keys, **fields)).dm(), 250)
    given = SpecArray(fed("waves_direction = 100\nwaves_spread = 18\n", swh=3, mwp=9))
    assert_allclose([given.dm(), given.dspr()], [100, 18], rtol=1e-4)


def test_the_cmems_file_comes_back_on_its_own_grid(run, shared_data):
    path = shared_data / "waves" / "cmems_dutch_coast.nc"
    out = run(f"[time]\nstep = 10800\n[forcing]\nconcentration = 0\nthickness = 0\nwaves = '{path}'\n")
    given = xr.load_dataset(path).isel(time=slice(1, None))
    assert_array_equal(out.time, given.time)
    assert_allclose(out.significant_height, given.VHM0, rtol=1e-6)
    assert np.nanmax(np.abs((out.mean_direction.values - given.VMDR.values + 180) % 360 - 180)) < 0.01


def test_directions_from_a_rotated_pole_are_turned_to_true_north(run, tmp_path):
    """The pole is on the equator at 90°E, and so due east of the equator at 0°E."""
    pole = {"grid_mapping_name": "rotated_latitude_longitude"}
    pole |= {"grid_north_pole_longitude": 90.0, "grid_north_pole_latitude": 0.0}
    rotated = {"direction_reference": "Rotated Pole Grid North"}
    path = write_waves(tmp_path / "waves.nc", [0, 1], [0, 1], hs=2, tp=9, dir=(10, rotated))
    assert "does not say where that is" in run(WATER)
    xr.load_dataset(path).assign(rotated_pole=((), 0, pole)).to_netcdf(path)
    assert_allclose(run(WATER).mean_direction[0, 0], 100, atol=0.01)


# GRIB 2's numbers of a height, a period and a direction, and their values: a wind sea, and a swell against
# it.
WHOLE, WIND, SWELL = {3: 13**0.5, 11: 7, 10: 0}, {5: 3, 6: 7, 4: 0}, {8: 2, 9: 14, 7: 180}
IN_WAVEWATCH = {
    "hs": 13**0.5,
    "tp": 7,
    "dir": 0,
    "phs0": 3,
    "ptp0": 7,
    "pdir0": 0,
    "phs1": 2,
    "ptp1": 14,
    "pdir1": 180,
}


def write_partitions(path, centre):
    fields = [(number, value, 1, 1) for number, value in (WHOLE | WIND).items()]
    if centre == "kwbc":  # the second swell is absent
        fields += [(n, v if k == 1 else np.nan, 241, k) for k in (2, 1) for n, v in SWELL.items()]
    else:  # DWD gives peak periods beside the means
        fields += [(n, v, 1, 1) for n, v in (SWELL | {9: 12, 36: 14, 35: 7}).items()]
    keys = "parameterNumber", "typeOfFirstFixedSurface", "scaledValueOfFirstFixedSurface"
    messages = [(dict(zip(keys, (n, *level), strict=True)), np.full(4, v)) for n, v, *level in fields]
    shared = {"centre": centre, "tablesVersion": 21, "discipline": 10, "scaleFactorOfFirstFixedSurface": 0}
    write_grib(path, messages, parameterCategory=0, **shared, **grib_axes([0, 1], [70, 71]))


@pytest.mark.parametrize("centre", ["kwbc", "edzw"])
def test_the_partitions_of_gfs_wave_and_dwd(fed, run, tmp_path, centre):
    expected = fed(**IN_WAVEWATCH)
    write_partitions(tmp_path / "waves.nc", centre)
    assert_allclose(run(FINE, SPECTRA_OUT, WATER).incoming[0, ..., 0, 0], expected, rtol=1e-4, atol=1e-9)
    assert not run.said and ("not used: mpww, mpts" in run.printed) == (centre == "edzw")


def test_gfs_wave_as_wgrib2_converts_it(fed):
    names = [f"{name}_surface" for name in ("HTSGW", "PERPW", "DIRPW", "WVHGT", "WVPER", "WVDIR")]
    names += [f"{name}_1insequence" for name in ("SWELL", "SWPER", "SWDIR")]
    assert_allclose(fed(**dict(zip(names, IN_WAVEWATCH.values(), strict=True))), fed(**IN_WAVEWATCH))


def test_a_partition_that_cannot_be_read_is_named(fed, run):
    fed(
        **{name: value for name, value in IN_WAVEWATCH.items() if name != "pdir1"},
        hmax=(5, {"long_name": "wave"}),
    )
    assert "the swell 1 of phs1 has no direction" in run.said and "not used: phs1, ptp1, hmax" in run.printed


@pytest.mark.parametrize("period", [np.nan, 0.0, 999.0])
def test_a_height_without_a_period_takes_the_nearest(fed, run, tmp_path, period):
    assert "no point has both a period and a direction" in fed(swh=3, pp1d=period, mwd=250)
    write_waves(tmp_path / "waves.nc", (0, 1, 2), swh=[1, 2, 3], pp1d=[8, 10, period], mwd=250)
    out = run(FINE, WATER)
    assert_allclose(out.significant_height[0, 0], [1, 2, 3])
    assert_allclose(out.peak_period[0, 0], [8, 10, 10], rtol=0.01)
    assert "2 points where pp1d or mwd is fill or impossible" in run.said


@pytest.mark.parametrize(
    ("own", "of_file"),
    [
        (standard("wave_to_direction"), {"Directional_convention": "cartesian"}),  # as SWAN writes it
        ({"long_name": "mean direction, counter-clockwise from east"}, {}),
        ({"convention": "Cartesian"}, {}),
    ],
)
def test_a_file_declares_cartesian_directions(run, tmp_path, own, of_file):
    fields = {name: ("lat lon", np.full((2, 2), value)) for name, value in (("hs", 2.0), ("tps", 9.0))}
    theta = "lat lon", np.full((2, 2), 30.0), own
    write(tmp_path / "waves.nc", attributes=of_file, **graticule([0, 1], [70, 71]), **fields, theta0=theta)
    assert_allclose(run(FINE, WATER).mean_direction, 240)


def test_a_moorings_gaps_depths_and_bad_values(run, tmp_path):
    def series(values, **described):
        return "TIME DEPTH", np.column_stack([np.full(5, np.nan), values]), described

    write(
        tmp_path / "waves.nc",
        TIME=("TIME", [0, 0.5, 1, 2, 2.5], HOURS),
        **{name: (name, np.full(5, 70.0)) for name in ("LATITUDE", "LONGITUDE")},
        VHM0=series([1, np.nan, 9, 3, np.nan], ancillary_variables="VHM0_QC"),
        VHM0_QC=series(
            [1, 9, 4, 1, 9], flag_values=[1, 4, 9], flag_meanings="good_data bad_data missing_value"
        ),
        VTPK=series([8.0] * 5),
        VPED=series([90.0] * 5),
    )
    assert_allclose(run(FINE, WATER, mode="source").significant_height, 2)


def test_the_real_mooring(run, shared_data):
    path = shared_data / "waves/cmems_mooring_fino1.nc"
    out = run(FINE, WATER.replace("waves*.nc", str(path)).replace("end = 3600", "end = 86400"), mode="source")
    measured = xr.load_dataset(path).VHM0[:, 0].dropna("TIME").interp(TIME=out.time)
    assert_allclose(out.significant_height.squeeze(), measured, rtol=1e-3)
