"""Cells that break in part, against fine grids; and broken ice that heals."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bandmodule as bm
from bandmodule.cells.bins import make_bins
from bandmodule.cells.grid import rectangular_grid
from bandmodule.cells.model import Model
from bandmodule.cells.sea_states import jonswap, spreading
from bandmodule.physics.choices import Physics
from bandmodule.physics.ice import clean_ice
from tests.cells.seas import SCHEMES, component

FREQUENCIES = np.geomspace(0.05, 0.25, 16)
BINS = make_bins(FREQUENCIES, 15.0 * np.arange(24), "cartesian")
EDGES = [0, 30, 60, 120, 300, 1000]
SEAS = [(2.0, 8.0, 2.0), (5.0, 10.0, 1.2)]  # height, period and the ice's thickness
STEP = 4 * 3600.0
BREAKING = {"preset": "forecast", "breakup": True}
pytestmark = pytest.mark.filterwarnings("ignore:.*outside the table")


def edge(spacing, sea, shape=None, hours=16, **keys):
    """100 km of ice behind a straight edge, which runs along a diagonal if the grid has a ``shape``."""
    cells = shape or [1, 1 + round(1e5 / spacing)]
    keys = {"preset": "forecast", "physics.breakup": True, **keys}
    bmi, fields = component(cells, spacing, FREQUENCIES, STEP, **keys)
    rows, columns = np.indices(cells)
    ice = rows + columns >= (shape[0] if shape else 1)
    fields["concentration"][ice], fields["incoming_height"][~ice] = 0.9, sea[0]
    fields["incoming_period"][:], fields["thickness"][:] = sea[1:]
    fields["incoming_direction"][:] = 45 if shape else 0
    bmi.update_until(hours * 3600.0)
    return bmi, fields


@cache
def fine_width(sea, **keys):
    """km, counted in whole cells of 1 km."""
    return edge(1e3, sea, **{"physics.partial_breakup": False}, **keys)[1]["broken_fraction"].sum()


def efth(height, period):
    density = np.outer(jonswap(BINS, height, period), spreading(BINS, 0.0, 30.0))
    return xr.DataArray(np.radians(density), {"freq": FREQUENCIES, "dir": (270 - BINS.directions) % 360})


@pytest.mark.parametrize("sea", SEAS)
@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("spacing", [5e3, 25e3, 1e5])
def test_the_broken_width_is_that_of_a_fine_grid(sea, scheme, spacing):
    width = edge(spacing, sea, **{"propagation.scheme": scheme})[1]["broken_fraction"].sum() * spacing / 1e3
    assert width == pytest.approx(fine_width(sea), rel=0.06, abs=3)


@pytest.mark.parametrize("sea", SEAS)
def test_so_it_is_behind_an_oblique_edge_in_a_band_and_along_a_transect(sea):
    oblique = edge(5e4, sea, [8, 8])[1]["broken_fraction"][5].sum() * 50 / np.sqrt(2)
    given = efth(*sea[:2]), 0.9, sea[2], 1000.0
    band = 100 * bm.transform(*given, width=1e5, normal=90, **BREAKING).broken_fraction
    line = 10 * bm.transect(*given, width=[1e4] * 10, **BREAKING).broken_fraction.sum()
    assert [oblique, band, line] == pytest.approx([fine_width(sea)] * 3, rel=0.06, abs=2)


@pytest.mark.parametrize("factor", [0.25, 3.0])
def test_so_it_is_where_broken_ice_loses_waves_at_another_rate(factor):
    """The loss in the broken part alone decides how far the waves break the ice."""
    sea, physics = efth(*SEAS[0][:2]), {"broken_ice_factor": factor, **BREAKING}
    coarse = 50 * edge(5e4, SEAS[0], hours=48, **{"physics.broken_ice_factor": factor})[1]["broken_fraction"]
    line = 50 * bm.transect(sea, 0.9, 2.0, 1000.0, width=[5e4] * 2, **physics).broken_fraction
    uniform = bm.transect(sea, 0.9, 2.0, 1000.0, width=[2e3] * 50, dissipation_factor=factor, **BREAKING)
    expected = 2 * uniform.broken_fraction.sum().item()
    assert [coarse.sum(), line.sum()] == pytest.approx([expected] * 2, rel=0.1, abs=2)


def test_a_transect_scatters_from_the_floes_that_it_has_broken():
    given, widths = (efth(2, 8), 0.9, 2.0), [2e3] * 10
    out = bm.transect(*given, 1000.0, width=widths, partial_breakup=False, **BREAKING)
    whole, broken = (
        bm.transect(*given, size, width=widths, preset="forecast") for size in (1000.0, out.broken_diameter)
    )
    assert 0 < out.broken_fraction.sum() < 10
    assert_allclose(out.significant_height, broken.significant_height, rtol=1e-3)
    assert abs(out.significant_height / whole.significant_height - 1).max() > 0.02


def test_a_wind_sea_breaks_the_far_end_of_a_cell():
    calm = 0 * efth(1, 8).assign_coords(freq=2 * FREQUENCIES)
    one, many = (
        bm.transect(calm, 0.2, 0.3, width=[2e4 / n] * n, bearing=90, wind=(15, 0), **BREAKING).broken_fraction
        for n in (1, 5)
    )
    assert one.item() == pytest.approx(many.mean().item(), abs=0.1) and many[-1] == 1


@pytest.mark.parametrize("form", [{}, {"ice.floe_diameter_is": "mean"}, {"ice.diameter_edges": EDGES}])
@pytest.mark.parametrize("precision", ["double", "single"])
def test_every_form_of_size_breaks_that_share_once_and_restarts(form, precision, tmp_path):
    bmi, fields = edge(5e4, SEAS[0], precision=precision, **form)
    share = fields["broken_fraction"][0, 1].copy()
    assert 50 * share == pytest.approx(fine_width(SEAS[0]), abs=3) and fields["broken_diameter"][0, 1] > 280
    if "area_shares" in fields:
        assert_allclose(fields["broken_area_shares"][0, 1, -1], 1 - share, rtol=1e-6)
    bmi.save_restart(tmp_path / "restart.nc")
    bmi.update_until(24 * 3600.0)
    after = {name: values.copy() for name, values in fields.items()}
    assert after["broken_fraction"][0, 1] == pytest.approx(share, abs=1e-3)
    bmi.load_restart(tmp_path / "restart.nc")
    bmi.update_until(24 * 3600.0)
    np.testing.assert_equal(fields, after)


def test_a_histogram_that_is_given_back_breaks_no_further():
    def through(shares):
        return bm.transform(
            efth(2, 8), 0.9, 2.0, floe_sizes=bm.FloeSizes(EDGES, shares), width=5e4, normal=90, **BREAKING
        )

    first = through([0, 0, 0, 0.5, 0.5])
    assert_allclose(first.broken_area_shares[3:], 0.5 * (1 - first.broken_fraction.item()))
    assert_allclose(
        through(first.broken_area_shares).broken_area_shares, first.broken_area_shares, atol=0.005
    )


def test_a_partly_broken_cell_scatters_as_its_two_parts_do():
    medium = edge(5e4, SEAS[0], hours=0)[0]._running.model.medium
    whole, pieces = (clean_ice([0.9], [2.0], [size], np.ones(1, bool)) for size in (1000.0, 70.0))
    mixed = replace(whole, other_diameter=np.array([70.0]), other_share=np.array([0.3]))
    assert_allclose(
        medium.per_metre(mixed)[0],
        0.7 * medium.per_metre(whole)[0] + 0.3 * medium.per_metre(pieces)[0],
        rtol=1e-6,
    )


def calm(bmi, fields, days):
    """The implicit scheme may take these days as one step."""
    fields["incoming_height"][0, 0] = 0
    bmi.update_until(bmi.get_current_time() + days * 86400.0)
    return fields["broken_fraction"][0, 1].copy()


@pytest.mark.parametrize("form", [{}, {"ice.diameter_edges": EDGES}])
@pytest.mark.parametrize(("cover", "heals"), [(0.79, False), (0.8, True)])
def test_broken_ice_heals_by_its_time_only_under_a_close_cover(form, cover, heals):
    bmi, fields = edge(25e3, SEAS[1], hours=8, **form, **{"physics.healing_time": 86400.0})
    assert fields["broken_fraction"][0, 1] == 1 and fields["broken_diameter"][0, 1] < 120
    fields["concentration"][0, 1:] = cover
    before, after = calm(bmi, fields, 0.5), calm(bmi, fields, 1)
    assert after == pytest.approx(before * np.exp(-1 * heals))
    assert (fields["broken_diameter"][0, 1] == 1000) == heals
    if form:
        assert fields["area_shares"][0, 1, -1] == pytest.approx(1 - after)


def test_a_cell_stays_partly_broken_until_its_host_changes_the_size():
    bmi, fields = edge(5e4, SEAS[0])
    share = fields["broken_fraction"][0, 1].copy()
    fields["floe_diameter"][0, 1] = 990  # the waves are still there
    bmi.update()
    assert fields["broken_fraction"][0, 1] == pytest.approx(share, abs=0.01)
    assert calm(bmi, fields, 0.5) == pytest.approx(share, abs=0.01)
    fields["floe_diameter"][0, 1] = 1000
    assert calm(bmi, fields, 0.1) == 0


@pytest.mark.parametrize("mode", ["band", "source"])
def test_a_host_that_asks_for_healing_gets_it_in_every_mode(mode):
    physics = Physics(breakup=True, healing_time=1000.0)
    model = Model(mode, bm.open_table(), rectangular_grid((1, 1), (1e3, 1e3)), BINS, physics)
    fields, sizes = model.fields, []
    fields["concentration"][:], fields["thickness"][:] = 0.9, 1.0
    for height in (3.0, 0.0, 0.0):
        fields["incoming"][:] = np.degrees(efth(height, 9).values)
        model.step(500.0)
        fields["floe_diameter"][:] = fields["broken_diameter"]
        sizes.append(fields["broken_diameter"][0])
    assert sizes[0] == sizes[1] < 100 and sizes[2] == 300
    assert fields["broken_fraction"] == pytest.approx(np.exp(-1))


def test_thin_ice_breaks_down_to_the_flexural_limit():
    """The ice is like that of the Saguenay fjord. Half the length of these ripples in it is smaller still."""
    wake = efth(1.0, 4.0).assign_coords(freq=20 * FREQUENCIES)
    ice = {"concentration": 1.0, "thickness": 0.16, "youngs_modulus": 3e9, "breakup": True}
    found = {
        least: bm.transform(
            wake, **ice, width=1.0, scattering=False, smallest_fragment=least
        ).broken_diameter.item()
        for least in ("flexural", 20.0, 0.1)
    }
    limit = 0.5 * (np.pi**4 * 3e9 * 0.16**3 / (48 * 1025 * 9.81 * (1 - 0.3**2))) ** 0.25
    assert found[0.1] < limit < found[20.0] == 20
    assert found["flexural"] == pytest.approx(limit)


def test_each_cell_breaks_at_its_own_strength():
    strain = bm.evolve(
        efth(1, 9), 0.9, 1.0, duration=1, youngs_modulus=4e9, **BREAKING
    ).significant_strain.item()
    strength = xr.DataArray([0.99, 1.01], dims="cell") * 1.8 * strain * 4e9
    out = bm.evolve(
        efth(1, 9), 0.9, 1.0, duration=1, youngs_modulus=4e9, flexural_strength=strength, **BREAKING
    )
    assert out.broken_fraction.values.tolist() == [1, 0]


def test_a_host_is_given_the_stress_that_the_limit_withheld():
    limited, free = (
        edge(1e3, (7.0, 11.0, 2.0), hours=4, **keys)[1] for keys in ({}, {"physics.stress_limit": "none"})
    )
    assert limited["stress_x"].max() == pytest.approx(1.8) and "withheld_stress_x" not in free
    assert_allclose(limited["stress_x"] + limited["withheld_stress_x"], free["stress_x"], atol=1e-9)


def test_floes_of_unknown_size_scatter_as_is_usual_at_their_concentration():
    def reflected(**size):
        return bm.transform(efth(1, 6), 0.95, 1.0, **size, width=2e3, preset="forecast").reflected

    assert_allclose(
        reflected(), reflected(floe_diameter=35.5378, floe_diameter_is="mean"), rtol=0.002, atol=1e-9
    )
    assert_allclose(reflected(unbroken_diameter=1000), reflected(floe_diameter=1000.0))


def test_a_strength_may_declare_its_units():
    def broken(strength, units):
        given = xr.DataArray([strength, 100 * strength], dims="cell", attrs={"units": units})
        return bm.evolve(
            efth(1, 9), 0.9, 1.0, duration=1, flexural_strength=given, **BREAKING
        ).broken_fraction

    assert [broken(*each).values.tolist() for each in ((3e5, "Pa"), (0.3, "MPa"), (3e5, "N m-2"))] == [
        [1, 0]
    ] * 3
