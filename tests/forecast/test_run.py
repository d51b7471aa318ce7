import numpy as np
import pytest
import wavespectra
from numpy.testing import assert_allclose, assert_array_equal

import bandmodule as bm
from bandmodule.cli.main import main
from bandmodule.fields import Flag
from tests.forecast.sections import BINS, BREAKUP, EDGE, GRID, ICE, SEA, SPECTRA_OUT, TIME
from tests.io.compliance import cf_complaints
from tests.io.ice_files import CONCENTRATION, HOURS, THICKNESS, graticule, uniform_ice, write, write_spectra


def test_band_mode_gives_the_numbers_of_transform_in_a_compliant_file(run, tmp_path):
    out = run(GRID, BINS, TIME, ICE, "floe_diameter = 80\nwidth = 700\nnormal = 250\n", SEA, SPECTRA_OUT)
    expected = bm.transform(
        out.incoming, concentration=0.6, thickness=1.5, floe_diameter=80, width=700, normal=250
    )
    assert_allclose(out.transmitted, expected.transmitted, rtol=1e-9, atol=1e-18)
    assert_allclose(out.reflected, expected.reflected, rtol=1e-9, atol=1e-18)
    assert out.reflected.sum() > 0
    opened = wavespectra.SpecArray(out.incoming)
    assert_allclose([opened.hs(tail=False), opened.dm()], np.multiply.outer([2, 270], np.ones((3, 3, 6))))
    assert_allclose(out.significant_height, wavespectra.SpecArray(out.transmitted).hs(tail=False))
    assert_allclose(out.mean_direction, wavespectra.SpecArray(out.transmitted).dm(), atol=0.5)
    assert cf_complaints(tmp_path / "out.nc") == []


def test_records_fall_on_the_interval_and_the_end_whatever_the_step(run):
    sea = "[forcing.sea]\ntimes = [0, 2000]\nheight = [1, 3]\nperiod = 8\ndirection = 0\n"
    ice = "[forcing]\nstart = 2020-03-01T01:00:00+01:00\nconcentration = 0\nthickness = 0\n"
    out = run(GRID, "[time]\nstep = 600\n[output]\ninterval = 900\n", ice, sea)
    assert_array_equal(out.time, np.datetime64("2020-03-01") + np.array([900, 1800, 2000], "m8[s]"))
    assert_allclose(out.significant_height[:, 0, 0], [1.9, 2.8, 3])


@pytest.mark.parametrize("mode", ["band", "source", "propagate"])
@pytest.mark.parametrize("angle", [37, 90])
def test_the_same_sea_and_edge_on_a_grid_file_turned_from_north(run, tmp_path, mode, angle):
    def turned(angle):
        ramp = np.outer(np.ones(3), [0, 0.2, 0.4, 0.6, 0.6, 0.6])
        write(
            tmp_path / "ice.nc",
            x=("x", 0.5 * np.arange(6), {"units": "km"}),
            y=("y", 0.5 * np.arange(3), {"units": "km"}),
            angle=("", float(angle), {"units": "degrees"}),
            siconc=("y x", ramp),
            sithick=("y x", 0 * ramp + 1.5),
        )
        bins = BINS.replace(str(list(range(0, 360, 30))), str(list(range(-angle, 360 - angle, 30))))
        sea = SEA.replace("270", str(250 - angle))
        return run(bins, TIME, "[forcing]\nice = 'ice.nc'\nfloe_diameter = 80\n", sea, mode=mode)

    upright, other = turned(0), turned(angle)
    assert upright.stress_x.max() > 0
    for name in ("significant_height", "stress_x", "stress_y"):
        assert_allclose(other[name], upright[name], rtol=1e-6, atol=1e-9)


def test_files_set_the_grid_the_bins_and_the_times(run, tmp_path):
    cover = np.multiply.outer([0.0, 0.4], np.ones((2, 3)))
    write(
        tmp_path / "ice.nc",
        **graticule([0, 1, 2], [71, 70]),
        time=("time", [1.0, 5], HOURS),
        siconc=("time lat lon", cover, CONCENTRATION),
        sithick=("time lat lon", 100 + cover * 0, THICKNESS | {"units": "cm"}),
    )
    write_spectra(tmp_path / "waves.nc", [[1, 2], [1, 2], [7, 2]])
    files = "[forcing]\nice = 'ice.nc'\nspectra = 'waves.nc'\n"
    out = run(files, "spectra_reach = 1e6\n", SPECTRA_OUT)
    heights = wavespectra.SpecArray(out.incoming).hs(tail=False)
    assert_array_equal(out.time.dt.hour, [2, 3, 4])
    assert_allclose(out.concentration[:, 0, 0], [0.1, 0.2, 0.3])
    assert_allclose(out.thickness, 1)
    assert_allclose(heights.sel(lat=70, lon=0), [1, 5, 7])  # the variance is linear in time
    assert_allclose(heights.sel(lat=71, lon=2), 2)

    flags = run(files).flags[-1]
    assert "4 of 6 sea cells have no spectra" in run.said
    assert_array_equal(flags & Flag.MISSING, [[1, 1, 0], [0, 1, 1]])
    assert "no record near 2016-02-01T08:00" in run("[time]\nend = 1e5\n", files, "spectra_site = 0\n")


def test_ice_is_carried_to_another_grid_and_not_beyond_its_own(run, tmp_path):
    uniform_ice(tmp_path / "ice.nc", np.array([0.1, 0.2, 0.3]), lon=(358, 359, 360))
    write(tmp_path / "grid.nc", **graticule([-1.1, 0.1, 1.3, 2.5], [70]), mask=("lat lon", [[1, 1, 0, 1]]))
    out = run("[grid]\nfile = 'grid.nc'\n", BINS, TIME, "[forcing]\nice = 'ice.nc'\n", SEA).isel(
        time=0, lat=0
    )
    assert "1 of 3 sea cells lie outside" in run.said
    assert_allclose(out.concentration[[0, 1, 3]], [0.2, 0.3, np.nan])
    assert_array_equal(out.flags & (Flag.MISSING | Flag.LAND), [0, 0, Flag.LAND, Flag.MISSING])


def test_a_mesh_runs_and_is_written_compliantly(run, tmp_path):
    write(
        tmp_path / "ice.nc",
        longitude=("node", [0.0, 0.1, 0.1, 0]),
        latitude=("node", [70.0, 70, 70.03, 70.03]),
        tri=("element noel", [[1, 2, 3], [1, 3, 4]]),
        ice=("node", [0.0, 0.9, 0, 0]),
    )
    out = run(BINS, TIME, "[forcing]\nice = 'ice.nc'\nthickness = 2\n", SEA).isel(time=0)
    assert_allclose(out.concentration, [0.3, 0])
    assert out.significant_height[0] < 2 == pytest.approx(float(out.significant_height[1]))
    assert cf_complaints(tmp_path / "out.nc") == []


STORM = "[forcing.sea]\ntimes = [600, 1200, 3600]\nheight = [3, 0, 0]\nperiod = 8\ndirection = 270\n"


@pytest.mark.parametrize("mode", ["band", "source", "propagate"])
def test_floes_stay_broken_after_the_storm_and_across_a_restart(run, mode):
    def part(end, restart=""):
        time = f"[time]\nstep = 600\nend = {end}\n[restart]\n{restart}\n"
        return run(GRID, BINS, time, BREAKUP, ICE, EDGE, STORM, SPECTRA_OUT, mode=mode)

    whole = part(2400)
    assert whole.broken_diameter[0, 1, 3] < 100
    assert (whole.broken_diameter[-1] <= whole.broken_diameter[0])[:, 3:].all()
    part(1200, "write = 'restart.nc'")
    second = part(2400, "read = 'restart.nc'")
    for name in whole.drop_vars(["highest_significant_height", "time_of_breakup"]).variables:
        assert_array_equal(second[name], whole.isel(time=[2, 3])[name], err_msg=name)


def test_a_parametric_sea_enters_the_pack_from_open_water_and_not_through_the_grids_edge(run):
    offshore = SEA.replace("270", "90") + "spread = 10\n"
    heights = run(GRID, BINS, TIME, ICE, EDGE, offshore, mode="propagate").significant_height[-1]
    assert_allclose(heights[:, :3], 2)
    assert heights[:, 3:].max() < 1e-6
    assert run(GRID, BINS, TIME, ICE, offshore, mode="propagate").significant_height[-1, 1, -1] > 1


def test_a_series_of_ice_with_no_place_serves_every_cell(run, tmp_path):
    write(tmp_path / "ice.nc", time=("time", [0.0, 2], HOURS), aice=("time", [0.2, 0.6]))
    out = run(GRID, BINS, "[forcing]\nice = 'ice.nc'\nthickness = 1\n", SEA)
    assert_allclose(out.concentration, np.multiply.outer([0.4, 0.6], np.ones((3, 6))))


@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
def test_a_climate_models_ice_of_the_year_one(run, tmp_path):
    days = {"units": "days since 0001-01-01", "calendar": "noleap"}
    write(tmp_path / "ice.nc", time=("time", [0.0, 1], days), aice=("time", [0.2, 0.6]))
    out = run(GRID, BINS, TIME, "[forcing]\nice = 'ice.nc'\nthickness = 1\n", SEA)
    assert str(out.time.values[-1]) == "0001-01-01 00:30:00"
    assert main(["plot", str(tmp_path / "out.nc"), "-o", str(tmp_path / "out.png")]) == 0


def test_gridded_spectra_are_their_own_grid_and_serve_a_part_of_it(run, shared_data):
    path = shared_data / "spectra" / "era5file.nc"
    forcing = f"[time]\nend = 3600\n[forcing]\nconcentration = 0\nthickness = 0\nspectra = '{path}'\n"
    whole = run(forcing).significant_height[0]
    assert_allclose(whole[0, 0], 4.600, atol=1e-3)
    part = run("[grid]\nrows = [1, 3]\ncolumns = [4, 9]\n", forcing).significant_height[0]
    assert_array_equal(part, whole[1:3, 4:9])


def test_sizes_from_a_file_heal_the_floes(run, tmp_path):
    uniform_ice(tmp_path / "ice.nc", dmax=("lat lon", np.full((2, 3), 0.2), {"units": "km"}))
    sizes = run(BINS, TIME, BREAKUP, "[forcing]\nice = 'ice.nc'\n", STORM).broken_diameter[:, 0, 0]
    assert sizes[0] < 100 and sizes[-1] == 200


def test_an_evolving_source_run_is_one_long_step(run):
    long = run(GRID, BINS, "[time]\nstep = 1800\nend = 1800\n", ICE, SEA, mode="source")
    evolved = run(GRID, BINS, TIME, ICE, "evolve = true\n", SEA, mode="source").directional_spread
    assert_allclose(evolved[-1], long.directional_spread[0], rtol=1e-9)
    assert (evolved[0] < evolved[-1]).all()


def test_a_configuration_from_windows_in_other_letter_case(run, tmp_path):
    uniform_ice(tmp_path / "ice.nc", 0.25, 0.5)
    forcing = "[forcing]\r\nice = 'ice.nc'\r\nthickness_is = 'Per-Cell-Area'\r\n"
    assert_allclose(run(BINS, TIME, forcing, SEA, mode="BAND", encoding="utf-16").thickness, 2)


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ((GRID, BINS, TIME), "[forcing] is missing"),
        ((GRID, TIME, ICE), "[forcing.sea] must give the waves"),
        ((GRID, ICE, SEA), "time.end is missing"),
        ((TIME, ICE, SEA), "grid.shape is missing"),
        ((GRID, TIME, "[forcing]\nconcentration = 0.5\n", SEA), "forcing.thickness is missing"),
        ((GRID, TIME, ICE.replace("0.6", "85"), SEA), "fraction from 0 to 1, not 85"),
        ((GRID, TIME, ICE, "widht = 1\n", SEA), "Did you mean 'width'"),
        ((GRID, TIME, ICE, "evolve = true\n", SEA), "belongs to source mode"),
        ((GRID, TIME, ICE, "thickness_is = 'floe'\n", SEA), "forcing.ice, and there are none"),
        ((GRID, TIME, ICE, "start = '01/02/2016'\n", SEA), "must be a date"),
        ((GRID, TIME, ICE, SEA, "spread = 200\n"), "spread must be from 0 to 82"),
        ((GRID, TIME, ICE, SEA, "spread = [20, 30]\n"), "one for each of forcing.sea.times"),
        ((GRID, TIME, ICE, SEA, "[output]\ninterval = 0\n"), "output.interval"),
        ((GRID, "[time]\nstep = 1e-3\nend = 1e9\n", ICE, SEA), "at most 10,000,000 steps"),
        ((GRID, "[time]\nend = 0\n", ICE, SEA), "nothing to run"),
        ((GRID, TIME, ICE, SEA, "[units]\nthickness = 'cm'\n"), "describes a host's arrays"),
        ((GRID, TIME, ICE, SEA, "[restart]\nwrite = 'out.nc'\n"), "also the output"),
        ((GRID, TIME, "[forcing]\nice = 'absent.nc'\n", SEA), "absent.nc: No such file"),
        ((GRID, TIME, "[forcing]\nice = 'ice.nc'\n", SEA), "cannot match the ice"),
        ((GRID, ICE, "spectra = 'waves.nc'\n"), "forcing.spectra_site"),
        ((ICE, "spectra = 'waves.nc'\n"), "forcing.width"),
    ],
)
def test_a_mistake_is_named_and_leaves_the_old_output(run, tmp_path, sections, cause):
    uniform_ice(tmp_path / "ice.nc")
    write_spectra(tmp_path / "waves.nc", [[1, 2], [1, 2]])
    (tmp_path / "out.nc").write_text("old")
    assert cause in run(*sections)
    assert (tmp_path / "out.nc").read_text() == "old"


def test_wavewatch_stations_are_their_own_grid(run, shared_data):
    path = shared_data / "spectra" / "ww3file.nc"
    out = run(ICE, f"spectra = '{path}'\nwidth = 500\n[time]\nstep = 43200\n", SPECTRA_OUT)
    expected = wavespectra.read_ww3(path).spec.hs(tail=False)[1:]
    assert_allclose(wavespectra.SpecArray(out.incoming).hs(tail=False), expected, rtol=1e-5)


def test_topaz_runs_with_the_pole_inside_its_grid(run, shared_data):
    path = shared_data / "ice" / "nextsimdg_topaz4_init_25km_NH.nc"
    forcing = f"[forcing]\nice = '{path}'\nthickness_is = 'per_cell_area'\n"
    out = run(BINS, "[time]\nend = 7200\n", BREAKUP, forcing, SEA, mode="propagate").isel(time=-1)
    height = out.significant_height.values
    assert not (out.flags & Flag.MISSING).any() and np.isfinite(height).all()
    assert 1.999 < height.max() < 3 and height[out.lat > 88].max() < 1e-3
    assert (height[out.concentration > 0] > 0.1).sum() > 20
    bands = run(BINS, "[time]\nend = 3600\n", forcing, SEA).isel(time=-1)
    at_pole = bands.significant_height.values[bands.lat > 89]
    assert at_pole.size > 40 and ((at_pole > 0) & (at_pole < 2)).all()


def test_the_cice_header_runs_on_a_grid_of_its_shape_with_every_cell_flagged(run, shared_data):
    forcing = f"[forcing]\nice = '{shared_data / 'ice' / 'cice_access-cm3_header_only.nc'}'\n"
    out = run(GRID.replace("3, 6", "2, 2"), BINS, TIME, forcing, SEA)
    assert (out.flags == Flag.MISSING).all() and "every value" in run.said


@pytest.mark.parametrize(("calendar", "day"), [("noleap", "03-01"), ("360_day", "02-29")])
def test_the_clock_and_the_output_follow_a_models_calendar(run, tmp_path, calendar, day):
    days = {"units": "days since 2004-02-28", "calendar": calendar}
    write(tmp_path / "ice.nc", time=("time", [0.0, 2], days), aice=("time", [0.2, 0.6]))
    out = run(GRID, BINS, "[time]\nstep = 43200\n[forcing]\nice = 'ice.nc'\nthickness = 1\n", SEA)
    assert_allclose(out.concentration[:, 0, 0], [0.3, 0.4, 0.5, 0.6])
    assert str(out.time.values[1]) == f"2004-{day} 00:00:00"


def test_a_lone_mean_starts_the_run_where_it_begins(run, tmp_path):
    time = ("time", [24.0], HOURS | {"bounds": "ends"})
    write(tmp_path / "ice.nc", time=time, ends=("time nv", [[0.0, 24]]), aice=("time", [0.5]))
    out = run(GRID, BINS, TIME, "[forcing]\nice = 'ice.nc'\nthickness = 1\n", SEA)
    assert out.attrs["start"] == "2016-02-01T00:00:00"


def test_a_climatology_needs_a_date_and_then_serves_any_year(run, tmp_path):
    uniform_ice(
        tmp_path / "ice.nc", siconc=("month lat lon", np.ones((12, 2, 3)).cumsum(axis=0) / 20), sithick=None
    )
    forcing = "[forcing]\nice = 'ice.nc'\nthickness = 1\n"
    assert "is a climatology" in run(BINS, TIME, forcing, SEA)
    assert_allclose(run(BINS, TIME, forcing, "start = 2031-04-10\n", SEA).concentration, 0.2)
