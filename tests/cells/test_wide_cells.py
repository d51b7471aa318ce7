"""The same waves however they are stepped: on wide cells, through an opening, and in shallow water."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bandmodule.cells.propagation.field import Propagation
from tests.cells.seas import CARRIED, SCHEMES, assert_budget_closes, component

FREQUENCIES = np.geomspace(0.05, 0.2, 12)
each_scheme = pytest.mark.parametrize("scheme", SCHEMES)


def edge(spacing, scheme, heading, thickness):
    bmi, fields = component(
        [1, 1 + round(3e5 / spacing)],
        spacing,
        FREQUENCIES,
        6 * 3600.0,
        preset="forecast",
        **{"propagation.scheme": scheme},
    )
    fields["concentration"][0, 1:], fields["thickness"][:], fields["floe_diameter"][:] = 0.9, thickness, 100.0
    fields["incoming_height"][0, 0], fields["incoming_direction"][:] = 7.0, heading
    bmi.update_until(30 * 3600.0)
    return fields["significant_height"][0, 1:]


@pytest.mark.parametrize(("heading", "thickness"), [(0, 2.0), (50, 1.0), (20, 0.4)])
def test_wide_cells_hold_what_a_fine_grid_does_down_to_a_centimetre(heading, thickness):
    fine = edge(4e3, "explicit", heading, thickness)
    for scheme in SCHEMES:
        for spacing in (2e4, 1e5):
            expected = np.sqrt((fine**2).reshape(-1, round(spacing / 4e3)).mean(axis=1))
            assert_allclose(
                edge(spacing, scheme, heading, thickness)[expected > 0.01],
                expected[expected > 0.01],
                rtol=0.2,
            )


@pytest.mark.parametrize(("spacing", "scheme"), [(2e3, "implicit"), (6e3, "explicit")])
def test_the_automatic_scheme_goes_by_the_grid_and_not_by_the_step(spacing, scheme):
    def heights(chosen, step):
        bmi, fields = component(
            [4, 5], spacing, [0.08, 0.1], step, preset="forecast", **{"propagation.scheme": chosen}
        )
        fields["incoming_height"][0], fields["incoming_direction"][:] = 2.0, 60.0
        bmi.update()
        return fields["significant_height"]

    for step in (60.0, 7200.0):
        assert np.array_equal(heights("automatic", step), heights(scheme, step))


@each_scheme
@pytest.mark.parametrize("heading", [0.0, 30.0])
def test_swell_through_an_opening_falls_off_as_geometry_says_without_rays(scheme, heading):
    """Far from a square source, E at each bearing is the source's, times the angle that it subtends."""
    bmi, fields = component([51, 41], 1e4, [0.08], preset="forecast", **{"propagation.scheme": scheme})
    fields["incoming_height"][19:22, :3], fields["incoming_direction"][:] = 2.0, heading
    bmi.update_until(64800.0)
    places = (np.arange(41) - 1) + 1j * (np.arange(51)[:, None] - 20)
    arc = (abs(abs(places) - 35) < 0.5) & (abs(np.angle(places, deg=True) - heading) < 25)
    bearings, circle = np.angle(places[arc]), np.linspace(-np.pi, np.pi, 1000)
    spreading = np.cos((bearings - np.radians(heading)) / 2) ** 12.6 / np.trapezoid(
        np.cos(circle / 2) ** 12.6, circle
    )
    subtended = 3 * (abs(np.cos(bearings)) + abs(np.sin(bearings))) / 35
    assert_allclose(fields["significant_height"][arc], 2 * np.sqrt(spreading * subtended), rtol=0.2)
    assert_budget_closes(fields)


def over_a_bar(scheme, depth, **sea):
    bmi, fields = component(
        [1, 10],
        500.0,
        FREQUENCIES,
        1200.0,
        preset="forecast",
        **{"grid.depth": 30.0, "propagation.scheme": scheme},
    )
    fields["depth"][0, 4], fields["incoming_height"][0, 0] = depth, 2.0
    for name, value in sea.items():
        fields[name][:] = value
    with warnings.catch_warnings(action="error"):
        bmi.update_until(14400.0)
    return fields


@each_scheme
@pytest.mark.parametrize("depth", [1.5, 0.1])
def test_waves_break_on_a_bar_and_its_lee_gets_only_what_passes(scheme, depth):
    fields = over_a_bar(scheme, depth)
    height = fields["significant_height"][0]
    assert height[4] == pytest.approx(0.6 * depth, rel=0.01) and 0 < height[7] < height[4]
    assert fields["mean_period"][0, 4] == pytest.approx(fields["mean_period"][0, 2], rel=0.15)
    assert fields["energy_dissipated"] > 0.6 * fields["energy_in"] and not fields["dissipation"].any()
    assert_budget_closes(fields)


@pytest.mark.parametrize(("height", "wind"), [(3.0, 0.0), (0.0, 20.0)])
def test_the_schemes_agree_over_a_wide_shoal(height, wind, monkeypatch):
    """Waves break in many cells in a row, and that takes few iterations."""
    monkeypatch.setattr("bandmodule.cells.propagation.implicit.scheme._MOST_ITERATIONS", 40)
    found = []
    for scheme in SCHEMES:
        keys = {"grid.depth": 5.0, "propagation.scheme": scheme, "physics.wind": True, **CARRIED}
        bmi, fields = component([1, 40], 1e3, np.geomspace(0.07, 0.5, 12), 3600.0, 12, **keys)
        fields["depth"][:], fields["wind_east"][:] = np.linspace(6, 1, 40), wind
        fields["incoming_height"][0, 0] = height
        with warnings.catch_warnings(action="error"):
            bmi.update_until(8 * 3600.0)
        assert_budget_closes(fields)
        found.append(fields["significant_height"][0])
    assert_allclose(found[1][5:], found[0][5:], rtol=0.1)
    assert_allclose(found[1][-5:], 0.6 * fields["depth"][0, -5:], rtol=0.1)


def test_the_implicit_scheme_converges_where_a_bar_turns_a_narrow_swell():
    found, expected = (
        over_a_bar(scheme, 10.0, incoming_direction=40, incoming_spread=12) for scheme in SCHEMES
    )
    assert_allclose(found["significant_height"], expected["significant_height"], rtol=0.03)


@each_scheme
def test_a_trace_of_swell_beside_a_strong_sea_is_not_followed_far(scheme, monkeypatch):
    """Leaving it out changes no height by 1e-4 of the greatest, and the budget still closes."""

    def pack():
        keys = {"propagation.scheme": scheme, "preset": "forecast"}
        bmi, fields = component([1, 60], 2.5e4, 0.04 * 1.1 ** np.arange(12), 6 * 3600.0, **keys)
        fields["concentration"][0, 1:], fields["thickness"][:], fields["incoming_height"][0, 0] = (
            0.95,
            2.0,
            3.0,
        )
        bmi.update_until(86400.0)
        assert_budget_closes(fields)
        return fields["significant_height"][0]

    found = pack()
    coefficients = Propagation._coefficients
    monkeypatch.setattr(
        Propagation, "_coefficients", lambda *given: coefficients(*given)._replace(strongest=0.0)
    )
    followed = pack()
    assert_allclose(found, followed, atol=3e-4)
    assert np.count_nonzero(found) < 0.8 * np.count_nonzero(followed)
