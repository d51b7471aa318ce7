"""Floe sizes and thickness categories in a run."""

import tomllib

import netCDF4
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bandmodule as bm
from tests.forecast.sections import BINS, BREAKUP, EDGE, GRID, ICE, SEA, SPECTRA_OUT, TIME
from tests.io.compliance import cf_complaints
from tests.io.ice_files import graticule, write

BAND = "width = 500\nnormal = 270\n"
EDGES, SHARES = [10, 50, 150, 400], [0.2, 0.3, 0.5]
SIZES = f"[forcing.floe_sizes]\ndiameter_edges = {EDGES}\narea_shares = {SHARES}\n"
STORM = "[forcing.sea]\ntimes = [600, 1200]\nheight = [3, 0]\nperiod = 8\ndirection = 270\n"


def test_a_histogram_gives_the_numbers_of_transform(run, tmp_path):
    stations = "[output.stations]\nx = [0]\ny = [0]\n"
    out = run(GRID, BINS, TIME, ICE, BAND, SIZES, SEA, SPECTRA_OUT, stations).isel(time=-1, x=0, y=0)
    sizes = bm.FloeSizes(EDGES, SHARES)
    expected = bm.transform(out.incoming, 0.6, 1.5, floe_sizes=sizes, width=500, normal=270)
    assert_allclose(out.reflected, expected.reflected, rtol=1e-9, atol=1e-18)
    assert_allclose(out.area_shares, SHARES)
    assert_array_equal(out.floe_class_bounds, [[10, 50], [50, 150], [150, 400]])
    assert cf_complaints(tmp_path / "out.nc") == []


@pytest.mark.parametrize("mode", ["band", "source", "propagate"])
def test_a_histogram_stays_broken_after_the_storm_and_across_a_restart(run, mode):
    def part(end, restart=""):
        time = f"[time]\nstep = 600\nend = {end}\n[restart]\n{restart}\n"
        return run(GRID, BINS, time, BREAKUP, ICE, SIZES, EDGE, STORM, mode=mode)

    whole = part(2400)
    shares = whole.broken_area_shares.isel(y=1, x=3)
    assert (shares.isel(floe_class=-1) == 0).all()
    assert_allclose(shares.sum("floe_class"), 1)
    part(1200, "write = 'restart.nc'")
    second = part(2400, "read = 'restart.nc'")
    for name in (name for name, each in whole.variables.items() if "time" in each.dims):
        assert_array_equal(second[name], whole.isel(time=[2, 3])[name], err_msg=name)


@pytest.mark.parametrize("sizes", ["", SIZES])
def test_ice_that_an_older_restart_holds_as_broken_heals(run, tmp_path, sizes):
    def part(end, restart):
        time = f"[time]\nstep = 600\nend = {end}\n[restart]\n{restart} = 'restart.nc'\n"
        ice = "[forcing]\nconcentration = 0.9\nthickness = 1.5\n"
        return run(
            GRID, BINS, time, BREAKUP, "healing_time = 6000\n" * (restart == "read"), ice, sizes, STORM
        )

    pieces = part(1200, "write").broken_diameter[0]
    with netCDF4.Dataset(tmp_path / "restart.nc", "a") as file:
        for name in ("broken_fraction", "whole_size", "piece_diameter", "breaking_share"):
            file["state"].renameVariable(name, f"not_{name}")
    out = part(1800, "read").isel(time=0)
    assert_allclose(out.broken_fraction, np.exp(-0.1))
    assert (out.broken_diameter < 1.5 * pieces).all()


def test_monthly_means_are_interpolated_on_request(run, tmp_path):
    days = {"units": "days since 2020-01-01", "bounds": "time_bounds"}
    write(
        tmp_path / "ice.nc",
        **graticule([0, 0.1], [70]),
        time=("time", np.array([15.5, 45.5]), days),
        time_bounds=("time bound", np.array([[0.0, 31], [31, 60]])),
        siconc=("time lat lon", [[[0.2, 0.2]], [[0.8, 0.8]]], {"units": "1"}),
    )
    time, ice = (
        f"[time]\nstep = {10 * 86400}\nend = {50 * 86400}\n",
        "[forcing]\nice = 'ice.nc'\nthickness = 1\n",
    )
    held, linear = (
        run(BINS, time, ice, key, SEA, mode="source").concentration[:, 0, 0]
        for key in ("", "interpolate_means = true\n")
    )
    assert_allclose(held, [0.2, 0.2, 0.2, 0.8, 0.8])
    assert_allclose(linear, np.interp([10, 20, 30, 40, 50], [15.5, 45.5], [0.2, 0.8]))


def test_a_mean_diameter_is_that_of_the_size_law_with_a_greater_largest_floe(run):
    out = run(GRID, BINS, TIME, ICE, "floe_diameter = 50\nfloe_diameter_is = 'mean'\n", SEA)
    largest = float(out.floe_diameter[0, 0, 0])
    law = tomllib.loads(bm.open_table().configuration)["sizes"]
    diameters = np.linspace(law["smallest"], largest, 100_001)
    assert_allclose(np.average(diameters, weights=diameters ** (1 - law["exponent"])), 50, rtol=1e-3)


@pytest.mark.parametrize("mode", ["band", "source", "propagate"])
def test_categories_of_one_thickness_are_plain_ice_and_are_written_as_totals(run, mode):
    def categories(thickness):
        ice = f"[forcing]\nconcentration = [0.1, 0, 0.5]\nthickness = {thickness}\n"
        return run(GRID, BINS, TIME, ice, EDGE, SEA, mode=mode)

    plain, equal, mixed = (
        run(GRID, BINS, TIME, ICE, EDGE, SEA, mode=mode),
        *map(categories, ([1.5, 9, 1.5], [4, 9, 1])),
    )
    for name in ("concentration", "thickness"):
        assert_allclose(mixed[name], plain[name])
    assert_allclose(equal.significant_height, plain.significant_height, rtol=1e-6)


def write_history(path):
    """Two cells, of water and of ice, with two categories and a histogram."""
    return write(
        path,
        **graticule([0, 0.1], [70]),
        aicen=("nc lat lon", [[[0, 0.4]], [[0, 0.2]]]),
        vicen=("nc lat lon", [[[0, 0.2]], [[0, 0.7]]], {"units": "m"}),
        area_shares=("floe_class lat lon", np.multiply.outer(SHARES, [[0, 1]])),
        diameter_edges=("edge", np.array(EDGES, float), {"units": "m"}),
    )


@pytest.mark.parametrize("mode", ["band", "source", "propagate"])
def test_the_histogram_and_categories_of_a_file_act_as_the_same_given_by_keys(run, tmp_path, mode):
    write_history(tmp_path / "ice.nc")
    sections = "[grid]\nfile = 'ice.nc'\n", BINS, TIME, BREAKUP, SEA.replace("2\n", "0.01\nspread = 10\n")
    read = run(*sections, "[forcing]\nice = 'ice.nc'\n", mode=mode).isel(lat=0, lon=1)
    constant = "[forcing]\nconcentration = [0.4, 0.2]\nthickness = [0.5, 3.5]\n"
    given = run(*sections, constant, SIZES, EDGE, mode=mode).isel(lat=0, lon=1)
    for name in ("concentration", "thickness", "area_shares", "significant_height", "stress_x"):
        assert_allclose(read[name], given[name], rtol=1e-6, err_msg=name)
    assert_allclose(read.thickness, 1.5)


def test_a_restart_without_classes_continues_on_the_totals_of_a_file_that_has_them(run, tmp_path):
    write_history(tmp_path / "ice.nc")
    plain = ICE, SEA, "[grid]\nfile = 'ice.nc'\n[restart]\nwrite = 'r.nc'\n"
    run(BINS, TIME.replace("1800", "600"), *plain, mode="propagate")
    out = run(BINS, TIME, "[forcing]\nice = 'ice.nc'\n", SEA, "[restart]\nread = 'r.nc'\n", mode="propagate")
    assert "area_shares" not in out
    assert_allclose(out.thickness[-1, 0], [0, 1.5])


def test_a_history_of_cice_runs_on_its_own_classes_and_categories(run, shared_data):
    path = shared_data / "ice" / "cice6_gx3_floe_sizes.nc"
    out = run(BINS, "[time]\nend = 3600\n", BREAKUP, f"[forcing]\nice = '{path}'\nwidth = 500\n", SEA).isel(
        time=0
    )
    with netCDF4.Dataset(path) as file:
        area, volume = (file[name][0].filled(np.nan) for name in ("aice", "hi"))
    assert out.floe_class.size == 12 and not (out.flags & 1).any()
    assert_allclose(out.concentration, area, atol=1e-5)
    assert_allclose(out.concentration * out.thickness, volume, rtol=1e-3)  # each is a mean over time
    assert_allclose(out.broken_area_shares.sum("floe_class").values[area > 0], 1)


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ((ICE, SIZES.replace("0.5", "5")), "must be 3 shares that sum to one"),
        ((ICE, SIZES.replace("400", "40")), "that rise"),
        ((ICE, "floe_diameter = 80\n", SIZES), "cannot go with [forcing.floe_sizes]"),
        (("[forcing]\nconcentration = [0.2, 0.3]\nthickness = 1\n",), "one number for each category"),
        (("[forcing]\nconcentration = [20, 30]\nthickness = [1, 2]\n",), "sum to at most 1"),
    ],
)
def test_a_mistake_in_the_floes_is_named(run, sections, cause):
    assert cause in run(GRID, BINS, TIME, *sections, SEA)
