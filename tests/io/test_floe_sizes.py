"""Floe sizes, their histograms, and thickness categories in files of ice."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bandmodule as bm
from bandmodule.cli.main import main
from bandmodule.errors import BandmoduleWarning
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.ice.series import read_ice_files
from tests.io.ice_files import HOURS, uniform_ice, write_spectra

ONES = np.ones((2, 3))
RADII = np.array([0.0665, 5.31030847, 14.2865861, 29.0576686, 52.4122136])  # Icepack's first edges
MIDNIGHT = 1454284800.0  # the start of HOURS
pytestmark = pytest.mark.filterwarnings("error::bandmodule.errors.BandmoduleWarning")


def over(dims, values, **described):
    return f"{dims} lat lon", np.multiply.outer(values, ONES), described


def mean_diameter(largest):
    """By area, of a number density ∝ D^-2.848 from 20 m."""
    diameters = np.linspace(20, largest, 100_001)
    return np.average(diameters, weights=diameters**-0.848)


@pytest.mark.parametrize(
    ("name", "described", "largest"),
    [
        ("size", {"standard_name": "sea_ice_floe_diameter"}, 40),
        ("ICEF", {}, 40),
        ("dmax", {"units": "km"}, 40_000),
        ("r", {"long_name": "maximum floe radius", "units": "m"}, 80),
    ],
)
def test_a_largest_size_under_cfs_or_a_models_name(name, described, largest, tmp_path):
    path = uniform_ice(tmp_path / "a", **{name: over("", 40.0, **described)})
    assert_allclose(read_ice_files([path]).at(0).floe_diameter, largest)


def test_cices_mean_radius_becomes_the_size_law_with_that_mean(tmp_path):
    largest = read_ice_files([uniform_ice(tmp_path / "a", fsdrad=over("", 40.0))]).at(0).floe_diameter[0]
    assert mean_diameter(largest) == pytest.approx(80, rel=1e-4)


def test_sizes_that_are_not_read_get_a_warning(tmp_path):
    with pytest.warns(BandmoduleWarning, match="afsd are not read"):
        read_ice_files([uniform_ice(tmp_path / "a", afsd=over("nf", np.ones(7)))])


def cice(path, **changes):
    """Floes 1 and 3 m thick, with a quarter of their area in the second class and the rest in the fourth."""
    per_width = np.append(0.6 * np.array([0, 0.25, 0, 0.75]) / np.diff(RADII), np.zeros(8))
    fields = {
        "aicen": over("nc", [0.45, 0.15]),
        "vicen": over("nc", [0.45, 0.45]),
        "afsd": over("nf", per_width),
    }
    return uniform_ice(path, **fields | changes)


@pytest.mark.parametrize("layout", ["with totals", "without", "histogram by category"])
def test_cices_categories_and_histogram(layout, tmp_path):
    by_category = np.zeros((2, 12))
    by_category[0, 1], by_category[1, 3] = np.array([0.15, 0.45]) / np.diff(RADII)[[1, 3]]
    changes = {
        "without": {"siconc": None, "sithick": None},
        "histogram by category": {"afsd": None, "afsdn": over("nc nf", by_category)},
    }
    series = read_ice_files([cice(tmp_path / "a", **changes.get(layout, {}))])
    ice = series.at(0)
    assert_allclose(series.diameter_edges[:5], 2 * RADII)
    assert_allclose(ice.area_shares[0, :5], [0, 0.25, 0, 0.75, 0])
    assert_allclose([ice.category_concentration[0], ice.category_thickness[0]], [[0.45, 0.15], [1, 3]])
    assert_allclose([ice.concentration[0], ice.thickness[0]], [0.6, 1.5])
    mean = 0.25 * RADII[1:3].sum() + 0.75 * RADII[3:5].sum()
    assert mean_diameter(ice.floe_diameter[0]) == pytest.approx(mean, rel=1e-4)


def test_the_users_values_and_variables_replace_them(tmp_path):
    path = cice(tmp_path / "a")
    assert read_ice_files([path], IceOptions(floe_diameter=50.0)).diameter_edges is None
    for options in ({"thickness": 2.0}, {"thickness_variable": "sithick"}, {"concentration": 0.3}):
        assert read_ice_files([path], IceOptions(**options)).categories is None


def test_categories_that_do_not_add_up_give_way_to_the_totals(tmp_path):
    ice = read_ice_files([cice(tmp_path / "a", aicen=over("nc", [0.1, np.nan]))]).at(0)
    assert_allclose([ice.category_concentration[0], ice.category_thickness[0]], [[0.6, 0], [1.5, 0]])


def test_between_two_records_the_areas_and_volumes_of_categories_and_classes_are_linear(tmp_path):
    path = uniform_ice(
        tmp_path / "a",
        siconc=None,
        sithick=None,
        time=("time", [0, 2], HOURS),
        aicen=over("time nc", [[0.2, 0], [0.2, 0.4]]),
        vicen=over("time nc", [[0.1, 0], [0.3, 1.2]]),
        area_shares=over("time floe_class", [[1.0, 0], [0, 1]]),
        diameter_edges=("edge", [10.0, 30, 100]),
    )
    ice = read_ice_files([path]).at(MIDNIGHT + 3600)
    found = ice.category_concentration[0], ice.category_thickness[0], ice.area_shares[0]
    assert_allclose(found, [[0.2, 0.2], [1, 3], [0.25, 0.75]])


def test_apply_gives_them_to_the_band(tmp_path):
    waves, out = write_spectra(tmp_path / "w", [[1, 2]]), tmp_path / "out.nc"
    words = ["apply", waves, "-o", out, "--ice", cice(tmp_path / "a"), "--width", 500, "--breakup"]
    assert main(list(map(str, words))) == 0
    found, category = xr.load_dataset(out), ["thickness_category"]
    sizes = bm.FloeSizes(2 * RADII, [0, 0.25, 0, 0.75])
    ice = xr.DataArray([0.45, 0.15], dims=category), xr.DataArray([1.0, 3.0], dims=category)
    expected = bm.transform(found.incoming, *ice, floe_sizes=sizes, width=500.0)
    assert_allclose(found.transmitted, expected.transmitted, rtol=1e-5, atol=1e-12)
    assert_allclose(found.thickness, 1.5)
    assert_allclose(found.broken_area_shares.sum("floe_class"), 1)


def test_real_cice_history_agrees_with_its_own_mean_radius_and_volume(shared_data):
    path = shared_data / "ice/cice6_gx3_floe_sizes.nc"
    series, own = read_ice_files([path]), xr.load_dataset(path, decode_times=False)
    ice, edges, sea = series.at(0), np.array(series.diameter_edges), series.grid.sea
    assert_allclose(
        (ice.area_shares @ (edges[1:] + edges[:-1]) / 4)[sea], own.fsdrad.values.ravel()[sea], rtol=2e-3
    )
    volume = (ice.category_concentration * ice.category_thickness).sum(axis=1)
    assert_allclose(volume[sea], own.hi.values.ravel()[sea], rtol=1e-3)  # each is a mean over time
