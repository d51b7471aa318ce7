"""The implicit scheme, against a dense solve, band mode and the explicit scheme."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule.cells.grid import rectangular_grid
from bandmodule.cells.propagation.implicit import scheme
from bandmodule.errors import BandmoduleWarning
from bandmodule.fields import BUDGET
from bandmodule.physics.choices import Physics, PropagationChoices
from bandmodule.waves import group_speed, wavenumber
from benchmarks.strips import Strip
from tests.cells import twins
from tests.cells.fields import DIRECTIONS, ice_behind, propagating, random_case, release, run, scaled_table
from tests.cells.stepping import RHO_G, beam, placed, random_ice, ring

pytestmark = pytest.mark.filterwarnings("ignore::bandmodule.BandmoduleWarning")

IMPLICIT = PropagationChoices(scheme="implicit")


@pytest.mark.parametrize("sea", [{}, {"oblique": 40.0, "power": 8.0}, {"ice": (0.7, 2.0, 20.0)}])
@pytest.mark.parametrize("loss", [0.0, 1.0])
@pytest.mark.parametrize(("size", "cells"), [(0.1, 10), (0.5, 1), (0.5, 4), (2, 4), (100, 4)])
def test_a_strip_transmits_what_band_mode_does(size, cells, loss, sea):
    assert abs(Strip(size, cells, loss, scheme="implicit", **sea).error()) < 0.02


def test_a_step_is_backward_euler_with_upwind_fluxes():
    """In cells so narrow that the corrections of ``upwind.py`` vanish, under waves that scatter often."""
    random, shape, n, seconds = np.random.default_rng(0), (3, 4), 8, 600.0
    grid, start = replace(rectangular_grid(shape, (2.0, 3.0)), periodic=True), random.random((*shape, 1, n))
    ice = {name: values.reshape(shape) for name, values in random_ice(random, 12).items()}
    settings = {"table": scaled_table(1.0), "propagation": IMPLICIT}
    model = propagating(grid, 8.0, ice | {"incoming": start}, ring(n, 10.0), **settings)
    generator, storage = twins.generator(*placed(model), n)[:, 0], 1 / (seconds * group_speed(8.0, 200.0))
    matrix, known = np.zeros((12, n, 12, n)), storage * start.reshape(12, n)
    for cell, (row, column) in enumerate(np.ndindex(shape)):
        matrix[cell, :, cell] = storage * np.eye(n) - generator[cell]
        for p, heading in enumerate(np.exp(1j * np.radians(ring(n, 10.0)))):
            along_x, along_y = abs(heading.real) / 3, abs(heading.imag) / 2
            matrix[cell, p, cell, p] += along_x + along_y
            matrix[cell, p, 4 * row + (column - int(np.sign(heading.real))) % 4, p] -= along_x
            if 0 <= (upwind := row - int(np.sign(heading.imag))) < 3:
                matrix[cell, p, 4 * upwind + column, p] -= along_y
            else:
                known[cell, p] += along_y * start[row, column, 0, p]
    expected = np.linalg.solve(matrix.reshape(12 * n, -1), known.ravel())
    assert_allclose(release(model, seconds).ravel(), expected, atol=1e-3)


@given(st.integers(0, 999), st.sampled_from(["none", "rogers2021"]), st.sampled_from([9, 12]))
def test_energy_stays_positive_and_its_budget_closes_as_ice_comes_and_goes(seed, law, count):
    model, change = random_case(seed, ring(count), physics=Physics(law), propagation=IMPLICIT)
    for seconds in (40.0, 3000.0, 7.0):
        change()
        assert (run(model, seconds) >= 0).all()
        entered, left, dissipated, _, stored = (model.fields[name][0] for name in BUDGET)
        assert entered - left - dissipated == pytest.approx(stored, abs=1e-12 * entered)
        assert (dissipated > 0) == (law != "none")


@pytest.mark.parametrize("seed", range(3))
def test_the_tolerance_holds(seed, monkeypatch):
    def heights():
        model, change = random_case(seed, propagation=IMPLICIT)
        change(), run(model, 1200.0, 2)
        return model.fields["significant_height"]

    found = heights()
    monkeypatch.setattr("bandmodule.cells.propagation.implicit.scheme._TOLERANCE", 1e-9)
    assert_allclose(found, heights(), atol=1e-3 * found.max())


def test_a_step_that_does_not_converge_says_so(monkeypatch):
    monkeypatch.setattr("bandmodule.cells.propagation.implicit.scheme._MOST_ITERATIONS", 1)
    model, change = random_case(0, propagation=IMPLICIT)
    with pytest.warns(BandmoduleWarning, match="did not converge"):
        change(), model.step(1200.0)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("law", ["none", "rogers2021"])
def test_the_factor_that_closes_the_budget_is_near_one(seed, law, monkeypatch):
    """The budget closes whatever the solver does, so this is the test that energy is conserved."""
    factors, rescale = [], scheme.rescale
    monkeypatch.setattr(scheme, "rescale", lambda *given: (factors.append(given[1]), rescale(*given)))
    model, change = random_case(seed, physics=Physics(law), propagation=IMPLICIT)
    for seconds in (40.0, 3000.0):
        change(), run(model, seconds)
    assert len(factors) >= 8
    assert_allclose(factors, 1, atol=1e-3)


def test_a_factor_far_from_one_is_reported(monkeypatch):
    def erasing(plan, conditions, vectors, work, tally, count=scheme.count):
        work.now[::2] = 0
        return count(plan, conditions, vectors, work, tally)

    monkeypatch.setattr(scheme, "count", erasing)
    model, change = random_case(0, propagation=IMPLICIT)
    with pytest.warns(BandmoduleWarning, match="to close the energy budget"):
        change(), model.step(600.0)


@pytest.mark.parametrize("angle", [0.0, 30.0])
@pytest.mark.parametrize("odds", [1e20, 1.0])
def test_an_edge_takes_twice_the_normal_momentum_that_it_mirrors(angle, odds):
    """Clear ice that goes on for ever, behind an edge that mirrors all of a beam, or half of it."""
    table = scaled_table()
    table = replace(table, edge_odds=np.full_like(table.edge_odds, odds / 0.6**2))
    beam_in_water = (np.arange(4) == 0)[:, None, None] * (angle == DIRECTIONS)
    fields, grid = (
        {"concentration": ice_behind(4), "incoming": beam_in_water},
        rectangular_grid((1, 4), (1e3, 1e3)),
    )
    model = propagating(grid, 10.0, fields, table=table, propagation=IMPLICIT)
    passed = run(model, 1200.0, 8)[0, 1, 0, angle == DIRECTIONS].item()
    flux = RHO_G * group_speed(10.0, 200.0) * wavenumber(10.0, 200.0) * 10 / (2 * np.pi) * model.bins.step
    mirrored = 1 - passed + model.fields["outgoing"][1, 0, 180 - angle == DIRECTIONS].item()
    assert mirrored > 0.2
    expected = 2 * mirrored * flux * np.cos(np.radians(angle)) ** 2
    assert 1e3 * model.fields["stress_x"].sum() == pytest.approx(expected, rel=1e-2)


def test_an_isotropic_sea_stays_isotropic_in_any_ice():
    random = np.random.default_rng(3)
    ice = {name: values.reshape(6, 7) for name, values in random_ice(random, 42).items()}
    ice["concentration"] *= random.random((6, 7)) < 0.8
    grid = rectangular_grid((6, 7), (900.0, 600.0), 25.0)
    model = propagating(grid, [4.0, 8.0, 12.0], ice | {"incoming": 1.0}, propagation=IMPLICIT)
    assert_allclose(release(model, 600.0), 1, atol=2e-3)


@pytest.mark.parametrize("diameter", [20.0, 150.0])
def test_heights_and_stress_agree_with_the_explicit_scheme(diameter):
    def steady(name):
        cover = ice_behind(24, 2) * np.linspace(0.6, 1.2, 24)
        fields = {"concentration": cover, "floe_diameter": diameter}
        fields["incoming"] = beam(DIRECTIONS, 4, 20.0) * (np.arange(24) < 2)[:, None, None]
        settings = {"physics": Physics("rogers2021"), "propagation": PropagationChoices(scheme=name)}
        model = propagating(rectangular_grid((1, 24), (200.0, 200.0)), [6.0, 8.0, 11.0], fields, **settings)
        run(model, 1200.0, 12)
        return model.fields

    found, expected = steady("implicit"), steady("explicit")
    assert_allclose(found["significant_height"], expected["significant_height"], rtol=0.03)
    for name in ("stress_x", "stress_y", "dissipation"):
        assert found[name].sum() == pytest.approx(expected[name].sum(), rel=0.04)


def test_threads_and_a_restart_change_no_bit():
    settings = {"physics": Physics("meylan2014", breakup=True), "propagation": IMPLICIT}
    cases = [random_case(5, threads=threads, **settings) for threads in (1, 2)]
    for model, change in cases:
        change(), run(model, 900.0), change(), run(model, 900.0)
    resumed = random_case(5, **settings)[0]
    resumed.restore(cases[0][0].state())
    one, *others = [model for model, _ in cases] + [resumed]
    for model in (one, *others):
        run(model, 900.0)
    for other in others:
        for name, values in one.state().items():
            assert_array_equal(other.state()[name], values)


@pytest.mark.parametrize(("spacing", "chosen"), [(12500.0, "explicit"), (300.0, "implicit")])
def test_the_automatic_scheme_is_implicit_on_fine_grids(spacing, chosen):
    def waves(name):
        fields = {"concentration": ice_behind(5), "incoming": beam(DIRECTIONS)}
        grid = rectangular_grid((3, 5), (spacing, spacing))
        return run(propagating(grid, 10.0, fields, propagation=PropagationChoices(scheme=name)), 900.0)

    assert_array_equal(waves("automatic"), waves(chosen))
