"""Propagate mode on turned, curved and spherical grids, against straight lines and great circles."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bandmodule import InputError
from bandmodule.cells.geometry import EARTH_RADIUS
from bandmodule.cells.grid import rectangular_grid
from bandmodule.cells.propagation.metric import make_metric
from bandmodule.fields import BUDGET
from bandmodule.io.grids.geometry import unit_vectors
from bandmodule.io.grids.layout import from_positions, graticule
from bandmodule.waves import group_speed
from benchmarks.propagation import stereographic_grid
from benchmarks.strips import Strip
from tests.cells.fields import DIRECTIONS, propagating, release, run, scaled_table
from tests.cells.stepping import ring

SPEED = float(group_speed(10.0, 200.0))
FINE = ring(36)


def peak(mean, directions=FINE):
    """A narrow sea about ``mean`` degrees, [..., 1, direction]."""
    return np.exp(20 * (np.cos(np.radians(directions - np.asarray(mean)[..., None, None])) - 1))


def square(count, spacing):
    axis = spacing * (np.arange(count) - count // 2)
    return axis + 1j * axis[:, None]


@pytest.mark.parametrize(("angle", "handed"), [(37.0, 1), (90.0, 1), (0.0, -1), (200.0, -1)])
def test_a_round_floe_field_is_the_same_on_a_turned_or_mirrored_grid(angle, handed):
    def outputs(angle, handed):
        spacing = Strip(0.3).spacing
        grid = rectangular_grid((21, 21), (spacing, spacing), angle)
        grid = replace(grid, step_y=handed * grid.step_y)
        cover = np.clip(0.2 * (9.5 - abs(square(21, 1.0))), 0, 0.6)
        model = propagating(grid, 8.0, {"concentration": cover, "incoming": peak(20.0, DIRECTIONS)})
        centre = run(model, 80 * spacing / SPEED, 2)[10, 10]
        axes = np.sign(grid.step_x[0]), np.sign(grid.step_y[0])
        return centre, model.fields["stress_x"].sum() * axes[0] + model.fields["stress_y"].sum() * axes[1]

    (centre, force), (expected, expected_force) = outputs(angle, handed), outputs(0.0, 1)
    assert_allclose(centre, expected, atol=0.03 * expected.max())
    assert force == pytest.approx(expected_force, rel=0.02)


def test_waves_go_straight_across_a_curved_flat_grid():
    places = np.linspace(40e3, 90e3, 36)[:, None] * np.exp(1j * np.linspace(0.2, 1.4, 50))
    grid, start = from_positions(places.real, places.imag, spherical=False), 55e3 + 30e3j
    pulse = np.exp(-(abs(places - start) ** 2) / 5e3**2)[..., None, None]
    model = propagating(grid, 10.0, {"incoming": pulse * (DIRECTIONS == 135)}, table=scaled_table())
    waves = release(model, 30e3 / SPEED)[:, :, 0]
    energy = waves.sum(axis=2) * abs(grid.step_x * grid.step_y).reshape(grid.shape)
    assert np.average(places, weights=energy) == pytest.approx(start + 30e3 * np.exp(0.75j * np.pi), abs=200)
    assert waves[..., DIRECTIONS != 135].max() < 1e-6


SPHERES = {
    "across the date line": (
        lambda: graticule(np.arange(-180, 180, 2.0), np.arange(56, 82, 0.8)),
        165,
        72,
        10,
    ),
    "southern, rows descending": (
        lambda: graticule(np.arange(0, 90, 2.0), -np.arange(56, 82, 0.8)),
        20,
        -72,
        0,
    ),
    "stereographic, past the pole": (lambda: stereographic_grid(square(41, 70e3)), 30, 85, 70),
}


@pytest.mark.parametrize("name", SPHERES)
def test_waves_follow_great_circles(name):
    make, longitude, latitude, heading = SPHERES[name]
    grid, arc = make(), 1000e3 / EARTH_RADIUS
    points, start = unit_vectors(grid.longitude, grid.latitude), unit_vectors(longitude, latitude)
    east = unit_vectors(grid.longitude + 90, 0 * grid.latitude)
    north, start_east = np.cross(points, east), unit_vectors(longitude + 90, 0)
    way = np.cos(np.radians(heading)) * start_east + np.sin(np.radians(heading)) * np.cross(start, start_east)
    pulse = np.exp(-((points - start) ** 2).sum(axis=1) / (170e3 / EARTH_RADIUS) ** 2)
    sea = pulse[:, None, None] * peak(np.degrees(np.arctan2(north @ way, east @ way)))
    model = propagating(grid, 10.0, {"incoming": sea.reshape(*grid.shape, 1, -1)}, FINE, scaled_table())
    waves = release(model, arc * EARTH_RADIUS / SPEED).reshape(grid.size, -1)

    def means(spectra):
        """Of position and of the unit vector of travel, in space."""
        weights = spectra * abs(grid.step_x * grid.step_y)[:, None]
        travel = weights @ np.cos(np.radians(FINE)) @ east + weights @ np.sin(np.radians(FINE)) @ north
        return np.array([weights.sum(axis=1) @ points, travel]) / weights.sum()

    expected = np.array([[np.cos(arc), np.sin(arc)], [-np.sin(arc), np.cos(arc)]]) @ means(sea[:, 0])
    assert_allclose(means(waves)[0], expected[0], atol=0.02 * arc)
    assert_allclose(means(waves)[1], expected[1], atol=0.015)


@pytest.mark.parametrize("top", [89.5, 90.0])
def test_the_pole_of_a_graticule_keeps_an_isotropic_sea_and_the_budget(top):
    grid = graticule(np.arange(0, 360, 10.0), top - np.arange(12)[::-1])
    model = propagating(grid, 10.0, {"incoming": 1.0}, table=scaled_table())
    assert_allclose(release(model, 2e4), 1, atol=1e-9)
    model.fields["incoming"][:] = peak(90.0, DIRECTIONS)
    assert run(model, 2e5).min() >= 0
    entered, left, _, _, stored = (model.fields[name][0] for name in BUDGET)
    assert entered - left == pytest.approx(stored, rel=1e-11)


def test_slivers_at_the_pole_do_not_set_the_sub_step():
    grid = graticule(np.arange(0, 360, 0.5), np.arange(80, 90.1, 0.25))
    metric = make_metric(grid, np.radians(10), grid.sea)
    assert metric.crossing.min() > 0.4 * abs(grid.step_x[grid.latitude == 85][0])
    assert_allclose(metric.capacity[grid.latitude < 87], metric.area[grid.latitude < 87])


def test_land_needs_no_size_but_the_sea_does():
    grid = rectangular_grid((3, 4), (1e3, 1e3))
    grid.step_x[5] = np.nan
    with pytest.raises(InputError, match="row 1, column 1"):
        make_metric(grid, 0.1, grid.sea)
    grid.sea[5] = False
    assert np.isfinite(run(propagating(grid, 8.0, {"incoming": 1.0}), 600.0)).all()
