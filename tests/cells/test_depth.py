"""Wave speeds, shoaling and refraction, against linear theory."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import bandmodule as bm
from bandmodule.cells.bins import make_bins
from bandmodule.cells.grid import rectangular_grid
from bandmodule.cells.model import Model
from bandmodule.fields import BUDGET
from bandmodule.physics.choices import Physics, PropagationChoices
from bandmodule.physics.ice import IceForm
from tests.cells.fields import DIRECTIONS, ice_behind, propagating, random_case, run
from tests.cells.stepping import ICE, RHO_G, ring

pytestmark = pytest.mark.filterwarnings("ignore::bandmodule.BandmoduleWarning")
each_scheme = pytest.mark.parametrize("scheme", ["explicit", "implicit"])

WITH_DEPTH = IceForm(inputs=["depth"])


@np.vectorize
def speeds(period, depth):
    """The phase speed and the group speed."""
    omega = 2 * np.pi / period
    k = brentq(lambda k: 9.81 * k * np.tanh(k * depth) - omega**2, 1e-6, 10, xtol=1e-15)
    return omega / k, omega / k * (0.5 + k * depth / np.sinh(min(2 * k * depth, 700)))


@each_scheme
@pytest.mark.parametrize("angle", [0.0, 50.0])
def test_a_swell_on_a_beach_obeys_snells_law_and_keeps_its_flux(scheme, angle):
    depth, directions, periods = np.geomspace(80, 5, 80), ring(72), np.array([14.0, 9.0])
    theta = np.radians((directions + 180) % 360 - 180)
    sea = np.exp(60 * (np.cos(theta - np.radians(angle)) - 1))
    incoming = np.where(np.arange(80)[:, None, None] == 0, sea, np.nan)
    settings = {"ice": WITH_DEPTH, "propagation": PropagationChoices("carried", scheme=scheme)}
    fields = {"concentration": 0.0, "depth": depth, "incoming": incoming}
    model = propagating(rectangular_grid((1, 80), (100.0, 100.0)), periods, fields, directions, **settings)
    waves, (phase, group) = run(model, 1200.0, 8)[0], speeds(periods, depth[:, None])
    sines = np.sin(theta) * (phase / phase[0])[..., None]
    energy = (
        sea * np.maximum(np.cos(theta), 0) * (group[0] / group)[..., None] / np.sqrt(1 - sines**2 + 1e-12)
    )
    assert_allclose(waves.sum(axis=-1)[5:], energy.sum(axis=-1)[5:], rtol=0.02)
    found, expected = waves @ np.exp(1j * theta), (energy * np.exp(1j * np.arcsin(sines))).sum(axis=-1)
    assert_allclose(np.angle(found, deg=True), np.angle(expected, deg=True), atol=1.0)


@each_scheme
def test_the_budget_closes_over_a_rough_bed_that_moves(scheme):
    settings = {"physics": Physics("rogers2021"), "propagation": PropagationChoices(scheme=scheme)}
    (model, change), random = random_case(3, ice=WITH_DEPTH, **settings), np.random.default_rng(0)
    for _ in range(3):
        change()
        model.fields["depth"][:] = 10 ** random.uniform(0.7, 3, 63)
        assert run(model, 200.0).min() >= 0
        entered, left, dissipated, _, stored = (model.fields[name][0] for name in BUDGET)
        assert entered - left - dissipated == pytest.approx(stored, abs=1e-11 * entered)


def test_the_tables_own_depth_changes_nothing():
    fields = {"concentration": ice_behind(5), "incoming": 1.0 * (DIRECTIONS < 60)}
    grid, deep = rectangular_grid((3, 5), (1e3, 1e3)), bm.open_table().depth
    given = propagating(grid, [8.0, 16.0], fields | {"depth": deep}, ice=WITH_DEPTH)
    assert_allclose(run(given, 900.0), run(propagating(grid, [8.0, 16.0], fields), 900.0), atol=1e-6)


@pytest.mark.parametrize("mode", ["band", "source", "propagate"])
@pytest.mark.parametrize("depth", [5.0, 30.0, np.inf])
def test_absorbed_waves_give_the_ice_the_momentum_and_energy_of_their_depth(mode, depth):
    bins, physics = make_bins([1 / 12], ring(72), "cartesian"), Physics((1e-3,), scattering=False)
    model = Model(mode, bm.open_table(), rectangular_grid((1, 3), (4e4, 4e4)), bins, physics, ice=WITH_DEPTH)
    for name, value in (ICE | {"depth": depth, "concentration": [0, 1, 1]}).items():
        model.fields[name][:] = value
    model.fields["incoming"][: 1 if mode == "propagate" else 2, :, 0] = 1 / bins.step
    model.step(1e5), model.step(1e5)
    phase, group = speeds(12.0, min(depth, 1e4))
    power = RHO_G / 1e5 if mode == "source" else RHO_G * group / 4e4
    assert model.fields["dissipation"].sum() == pytest.approx(power, rel=2e-3)
    assert model.fields["stress_x"].sum() == pytest.approx(power / phase, rel=2e-3)
