"""Propagate mode on flat grids, against band mode, exact solutions and a NumPy twin."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule import InputError
from bandmodule.cells.grid import rectangular_grid, scattered_points
from bandmodule.cells.propagation import decay
from bandmodule.fields import BUDGET, Flag
from bandmodule.physics.choices import Physics, PropagationChoices
from bandmodule.waves import group_speed, wavenumber
from benchmarks.strips import Strip
from tests.cells import twins
from tests.cells.fields import (
    DIRECTIONS,
    PERIODS,
    ice_behind,
    propagating,
    random_case,
    release,
    run,
    scaled_table,
)
from tests.cells.propagation_twin import substep
from tests.cells.stepping import RHO_G, beam, placed, random_ice, ring

pytestmark = pytest.mark.filterwarnings("ignore::bandmodule.BandmoduleWarning")

SEA = beam(DIRECTIONS) * (PERIODS**5 * np.exp(-1.25 * (PERIODS / 10) ** 4))[:, None] / 2e3
EASTWARDS = 1.0 * (DIRECTIONS == 0)


def momentum_flux(period, density):
    """N/m, of one bin 1 Hz wide."""
    k = wavenumber(period, 200.0)
    return RHO_G * density * np.radians(15) * group_speed(period, 200.0) * k * period / (2 * np.pi)


@pytest.mark.parametrize("sea", [{}, {"oblique": 40.0, "power": 8.0}, {"ice": (0.7, 2.0, 20.0)}])
@pytest.mark.parametrize("loss", [0.0, 1.0])
@pytest.mark.parametrize(("size", "cells"), [(0.1, 10), (0.5, 1), (0.5, 4), (2, 4), (5, 4), (100, 4)])
def test_a_strip_transmits_what_band_mode_does(size, cells, loss, sea):
    assert abs(Strip(size, cells, loss, **sea).error()) < 0.03


@pytest.mark.parametrize("size", [0.25, 0.5, 2, 30])
def test_the_last_ice_cell_holds_the_transmitted_flux(size):
    strip = Strip(size)
    assert strip.share(strip.steady()[4]) == pytest.approx(strip.band(), rel=0.15, abs=0.02)


def test_very_wide_cells_diffuse_rather_than_leak():
    assert Strip(100).share(Strip(100).steady()[-1]) == pytest.approx(Strip(100).band(), rel=0.15)


@pytest.mark.parametrize("size", [0.25, 5])
def test_an_edge_at_45_degrees_is_as_one_along_the_grid(size):
    strip = Strip(size, power=20.0)
    along, diagonal = strip.steady(), strip.steady(diagonal=True)
    assert strip.share(diagonal[-1]) == pytest.approx(strip.share(along[-1]), abs=0.02)
    assert diagonal[1:-2].mean() == pytest.approx(along[1:-2].mean(), rel=0.06)


@pytest.mark.parametrize("spacing", [3000.0, 25000.0])
@pytest.mark.parametrize("law", ["none", "meylan2014"])
def test_the_hosts_step_does_not_matter(spacing, law):
    fields = {"concentration": ice_behind(16), "incoming": SEA * (np.arange(16) == 0)[:, None, None]}
    grid = rectangular_grid((3, 16), (spacing, spacing))
    short, long = (propagating(grid, PERIODS, fields, physics=Physics(law)) for _ in range(2))
    for _ in range(3):  # the waves are still spreading
        run(short, 300.0, 12), run(long, 3600.0)
        heights = short.fields["significant_height"], long.fields["significant_height"]
        assert_allclose(*heights, atol=0.01 * heights[0].max())
        assert short.fields["energy_stored"] == pytest.approx(long.fields["energy_stored"], rel=0.01)


def test_the_steady_state_is_the_same_for_any_sub_step():
    fields = {"concentration": ice_behind(5), "incoming": beam(DIRECTIONS, 2)}
    spacing = Strip(0.5).spacing
    step = 0.05 * spacing / group_speed(8.0, 200.0)
    model = propagating(rectangular_grid((1, 5), (spacing, spacing)), 8.0, fields)
    steady = run(model, 3000 * step)
    assert_allclose(run(model, step, 20), steady, atol=1e-9)


def test_a_pulse_moves_at_the_group_speed_to_second_order():
    def error(cells):
        x = (np.arange(cells) + 0.5) * 60e3 / cells
        places, way = x + 1j * x[:, None], np.exp(1j * np.pi / 4)
        pulses = [np.exp(-(abs(places - 22e3 * (1 + 1j) - moved * way) ** 2) / 8e3**2) for moved in (0, 15e3)]
        fields = {"incoming": pulses[0][..., None, None] * (ring(8) == 45)}
        grid = rectangular_grid((cells, cells), (60e3 / cells,) * 2)
        model = propagating(grid, 10.0, fields, ring(8), scaled_table())
        return (
            abs(release(model, 15e3 / group_speed(10.0, 200.0))[..., 0, 1] - pulses[1]).sum()
            / pulses[1].sum()
        )

    coarse, fine = error(40), error(80)
    assert fine < 0.01
    assert coarse / fine > 3.5


@pytest.mark.parametrize("per_cell", [0.1, 1.0])
def test_dissipation_alone_is_exponential(per_cell):
    fields = {"concentration": ice_behind(8), "incoming": EASTWARDS}
    physics = Physics((per_cell / 600,))
    model = propagating(
        rectangular_grid((1, 8), (1e3, 1e3)), 10.0, fields, table=scaled_table(), physics=physics
    )
    means = -np.diff(np.exp(-per_cell * np.arange(8))) / per_cell
    assert_allclose(run(model, 2e4)[0, 1:, 0, 0], means, rtol=0.1 * per_cell)


@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_numpy_twin(seed, monkeypatch):
    """Uneven ice that dissipates, in cells that are narrow, wide and between, with mirrors between them."""
    monkeypatch.setattr(decay, "_NARROW", np.inf)  # test_wide_cells.py has the paths
    random, shape, spacing, periods = np.random.default_rng(seed), (4, 5), (400.0, 300.0), [12.0, 8.0, 5.0]
    ice = {
        "concentration": random.uniform(0.05, 0.8, shape),
        "thickness": random.uniform(0.3, 4, shape),
        "floe_diameter": np.exp(random.uniform(np.log(10), np.log(200), shape)),
    }
    start, directions = random.random((*shape, 3, 12)), ring(12, 15.0)
    grid, physics = rectangular_grid(shape, spacing), Physics("rogers2021", dissipation_factor=3.0)
    model = propagating(grid, periods, ice | {"incoming": start}, directions, physics=physics)
    speeds, stress = group_speed(np.array(periods), 200.0), 0
    seconds, odds = 100 / speeds[0], twins.per_metre(*placed(model))[3]
    result, generator = release(model, seconds), twins.generator(*placed(model), 12)
    for f, period in enumerate(periods):
        waves = start[:, :, f], start[:, :, f], np.radians(directions), spacing, seconds * speeds[f]
        of_ice = generator[:, f].reshape(*shape, 12, 12), (odds / (1 + odds))[:, f].reshape(*shape, -1)
        expected, momentum = substep(*waves, *of_ice)
        assert_allclose(result[:, :, f], expected, atol=1e-10)
        slowness = wavenumber(period, 200.0) * period / (2 * np.pi)
        stress += RHO_G * model.bins.frequency_widths[f] * model.bins.step * slowness * momentum / seconds
    assert_allclose(model.fields["stress_x"] + 1j * model.fields["stress_y"], stress.ravel(), rtol=1e-7)


@given(st.integers(0, 999), st.sampled_from(["none", "rogers2021"]), st.sampled_from([9, 12]))
def test_energy_stays_positive_and_its_budget_closes_as_ice_comes_and_goes(seed, law, count):
    model, change = random_case(seed, ring(count), physics=Physics(law))
    fields, bins = model.fields, model.bins
    for seconds in (40.0, 300.0, 7.0):
        change()
        assert (run(model, seconds) >= 0).all()
        entered, left, dissipated, _, stored = (fields[name][0] for name in BUDGET)
        icy = (fields["concentration"] > 0) & model.grid.sea
        variance = fields["outgoing"][icy].sum(axis=(0, 2)) @ bins.frequency_widths * bins.step
        assert stored == pytest.approx(RHO_G * variance * abs(model.grid.step_x * model.grid.step_y)[0])
        assert entered - left - dissipated == pytest.approx(stored, abs=1e-12 * entered)
        assert (dissipated > 0) == (law != "none")


def test_the_budget_counts_the_flux_that_enters_and_is_absorbed():
    fields = {"concentration": ice_behind(12), "incoming": EASTWARDS}
    grid = rectangular_grid((1, 12), (700.0, 1e3))
    model = propagating(grid, 10.0, fields, table=scaled_table(), physics=Physics((2e-3,)))
    run(model, 1e4)
    before = {name: model.fields[name][0] for name in BUDGET}
    run(model, 100.0)
    flux = RHO_G * np.radians(15) * group_speed(10.0, 200.0) * 700 * 100
    changes = [model.fields[name][0] - before[name] for name in BUDGET]
    assert_allclose(changes, [flux, 0, flux, 0, 0], atol=1e-4 * flux)


@pytest.mark.parametrize("loss", [2e-3, 1.0])
def test_an_absorbed_wave_hands_the_ice_its_momentum_flux(loss):
    fields = {"concentration": ice_behind(12), "incoming": EASTWARDS}
    grid = rectangular_grid((1, 12), (1e3, 1e3))
    model = propagating(grid, 10.0, fields, table=scaled_table(), physics=Physics((loss,)))
    run(model, 1e4, 2)
    assert 1e3 * model.fields["stress_x"].sum() == pytest.approx(momentum_flux(10.0, 1.0), rel=1e-4)
    assert_allclose(model.fields["stress_y"], 0, atol=1e-9)


@pytest.mark.parametrize("angle", [0.0, 30.0])
def test_a_mirrored_wave_hands_it_twice_the_normal_part(angle):
    fields = {
        "concentration": ice_behind(4),
        "incoming": (np.arange(4) == 0)[:, None, None] * (angle == DIRECTIONS),
    }
    model = propagating(rectangular_grid((1, 4), (1e3, 1e3)), 10.0, fields, table=scaled_table(1e-20, 1e20))
    assert run(model, 1e3)[0, 1:].max() < 1e-6
    expected = 2 * momentum_flux(10.0, 1.0) * np.cos(np.radians(angle)) ** 2
    assert_allclose(1e3 * model.fields["stress_x"], [0, expected, 0, 0], atol=1e-6 * expected)
    assert_allclose(model.fields["stress_y"], 0, atol=1e-9)


def test_opaque_ice_that_returns_a_beam_diffusely_takes_its_momentum_and_the_recoil():
    fields = {"concentration": ice_behind(3), "incoming": (np.arange(3) == 0)[:, None, None] * EASTWARDS}
    model = propagating(rectangular_grid((1, 3), (1e3, 1e3)), 8.0, fields, table=scaled_table(1e6))
    run(model, 1e3, 2)
    expected = (1 + np.pi / 4) * momentum_flux(8.0, 1.0)
    assert 1e3 * model.fields["stress_x"].sum() == pytest.approx(expected, rel=0.01)


def test_an_isotropic_sea_stays_isotropic_in_any_ice():
    random = np.random.default_rng(3)
    ice = {name: values.reshape(6, 7) for name, values in random_ice(random, 42).items()}
    ice["concentration"] *= random.random((6, 7)) < 0.8
    model = propagating(rectangular_grid((6, 7), (900.0, 600.0)), PERIODS, ice | {"incoming": 1.0})
    assert_allclose(release(model, 600.0), 1, atol=1e-9)


def test_threads_precision_and_a_restart_change_nothing():
    physics = Physics("meylan2014", breakup=True)
    cases = [random_case(4, physics=physics, **settings) for settings in ({"threads": 1}, {"threads": 2})]
    cases.append(random_case(4, physics=physics, dtype=np.float32))
    for model, change in cases:
        change(), run(model, 200.0), change(), run(model, 200.0)
    resumed = random_case(4, physics=physics)[0]
    resumed.restore(cases[0][0].state())
    one, two, single, resumed = models = [model for model, _ in cases] + [resumed]
    for model in models:
        model.fields["concentration"][:20] = 0.5
        run(model, 200.0)
    for name, values in one.state().items():
        assert_array_equal(two.state()[name], values)
        assert_array_equal(resumed.state()[name], values)
    assert_allclose(single.fields["outgoing"], one.fields["outgoing"], atol=1e-4)


def test_a_state_of_another_grid_is_refused():
    state = propagating(rectangular_grid((2, 3), (1e3, 1e3)), 8.0, {}).state()
    with pytest.raises(InputError, match="do not fit"):
        propagating(rectangular_grid((2, 4), (1e3, 1e3)), 8.0, {}).restore(state)


def test_open_water_is_imposed_and_land_casts_a_shadow():
    grid = rectangular_grid((5, 8), (1e3, 1e3))
    grid.sea[2 * 8 + 3] = False
    model = propagating(
        grid, 10.0, {"concentration": ice_behind(8), "incoming": EASTWARDS}, table=scaled_table()
    )
    expected = np.ones((5, 8))
    expected[2, 3:] = 0
    assert_allclose(run(model, 1e4)[..., 0, 0], expected, atol=1e-9)


def test_ice_starts_calm_and_takes_waves_through_an_open_boundary():
    model = propagating(
        rectangular_grid((30, 1), (1e3, 1e3)), 10.0, {"incoming": DIRECTIONS == 270}, table=scaled_table()
    )
    waves = run(model, 15e3 / group_speed(10.0, 200.0))[:, 0, 0].sum(axis=1)
    assert waves.sum() == pytest.approx(15)
    assert_allclose(waves[[0, 5, 24, 29]], [0, 0, 1, 1], atol=0.01)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 9.97e36, -999.0])
def test_missing_input_is_as_land_and_harms_no_neighbour(bad):
    grid = rectangular_grid((5, 6), (2e3, 2e3))
    fields = {"concentration": ice_behind(6), "incoming": SEA}
    model, holes = propagating(grid, PERIODS, fields), [6, 15]
    model.fields["incoming"][[6, 14]] = bad  # in open water, and under ice where it is not read
    model.fields["thickness"][15] = bad
    coast = propagating(replace(grid, sea=~np.isin(np.arange(30), holes)), PERIODS, fields)
    run(model, 900.0), run(coast, 900.0)
    assert_array_equal(np.flatnonzero(model.fields["flags"] & Flag.MISSING), holes)
    sea = coast.grid.sea
    assert_allclose(model.fields["outgoing"][sea], coast.fields["outgoing"][sea], atol=0.02 * SEA.max())


def test_what_cannot_be_propagated_is_refused():
    with pytest.raises(InputError, match="not a list of points"):
        propagating(scattered_points(4), 8.0, {})
    with pytest.raises(InputError, match=r"sub-steps.*in metres"):
        run(propagating(rectangular_grid((2, 2), (10.0, 10.0)), 8.0, {}), 1e8)


@pytest.mark.parametrize("scheme", ["explicit", "implicit", "automatic"])
@pytest.mark.parametrize("spacing", [1e-4, 0.1, 2.0])
def test_a_spacing_in_degrees_is_refused_but_a_wave_basin_is_not(spacing, scheme):
    grid, choices = rectangular_grid((2, 2), (spacing, spacing)), PropagationChoices(scheme=scheme)
    model = propagating(grid, 8.0, {"incoming": 1.0}, propagation=choices)
    with pytest.raises(InputError, match="not in degrees"):
        run(model, 600.0)
    assert run(model, spacing).min() > 0


class TestBreakUp:
    @staticmethod
    def storm(breakup=True):
        fields = {"concentration": ice_behind(8), "floe_diameter": 300.0, "thickness": 2.0}
        fields["incoming"] = 4 * beam(DIRECTIONS) * (np.arange(8) == 0)[:, None, None]
        physics = Physics((1e-4,), breakup=breakup)
        return propagating(rectangular_grid((1, 8), (2e3, 2e3)), 10.0, fields, physics=physics)

    def test_broken_ice_scatters_as_ice_of_that_size(self):
        broken, whole, given_size = self.storm(), self.storm(False), self.storm(False)
        waves = run(broken, 3600.0, 12)
        assert (broken.fields["broken_diameter"][1:] < 150).all()
        given_size.fields["floe_diameter"][:] = broken.fields["broken_diameter"]
        assert_allclose(run(given_size, 3600.0, 12), waves, atol=1e-3)
        assert abs(run(whole, 3600.0, 12) - waves).max() > 0.1

    def test_floes_stay_broken_until_the_host_sets_their_size(self):
        model = self.storm()
        run(model, 3600.0, 2)
        sizes = model.fields["broken_diameter"].copy()
        model.fields["incoming"][:] = 0
        run(model, 3600.0, 12)
        assert model.fields["significant_strain"].max() < 1e-6
        assert_allclose(model.fields["broken_diameter"], sizes)
        model.fields["floe_diameter"][:] = 300.0  # as at the start
        run(model, 3600.0)
        assert_array_equal(model.fields["broken_diameter"], 300.0)

    def test_a_host_that_keeps_setting_the_size_still_has_the_storm_break_it(self):
        silent, insistent = self.storm(), self.storm()
        for _ in range(4):
            insistent.fields["floe_diameter"][:] = 300.0
            assert_allclose(run(insistent, 1800.0), run(silent, 1800.0), atol=1e-12)
