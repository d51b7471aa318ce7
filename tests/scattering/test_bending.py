"""The deflection and strain of floes, and the surface round a finite band."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.special import hankel1, jv

import bandmodule as bm
from bandmodule.scattering import endless_band, finite
from bandmodule.waves import GRAVITY, wavenumber
from tests.scattering.mode_matching import extrapolated, rates
from tests.scattering.test_floe import ICE, WOOD, logarithmic

FLOES = [0, 45, 20], [0, 10, -50], [15, 20, 10], [2.0, 0.5, 1.0]


def alone(radius, thickness, *sea, surge=False):
    return bm.Band(0.0, 0.0, radius, thickness).solve(*sea, surge=surge)


def stiffness(thickness):
    return 6e9 * thickness**3 / (12 * (1 - 0.3**2) * 1025 * GRAVITY)


@pytest.mark.parametrize(
    ("case", "surge"),
    [
        pytest.param((20.0, 1.0, 6.0, 8.0, ICE), False, id="held"),
        pytest.param((20.0, 1.0, 6.0, 8.0, ICE), True, id="free"),
        pytest.param((150.0, 0.5, 8.0, 4.0, ICE), False, id="many waves across"),
        pytest.param((0.495, 0.3, 1.5, 3.0, WOOD), True, id="wood"),
        pytest.param((6.0, 2.0, 2.2, 6.0, ICE), True, id="negative buoyancy"),
    ],
)
def test_agrees_with_plain_mode_matching(case, surge):
    n = np.arange(len(bm.scattering_coefficients(*case)))
    r, angle = case[0] * np.array([0.0, 0.37, 0.8, 1.0]), np.array([[0.0], [1.1], [2.9]])
    radial = extrapolated(*case, orders=n, r=r, surge=surge)[:, 1:]
    w, w_rr = np.split((np.where(n, 2, 1) * 1j**n * np.cos(n * angle)) @ radial, 2, axis=1)

    solution, cos, sin = alone(*case, surge=surge), np.cos(angle), np.sin(angle)
    xx, yy, xy = solution.strain(r * cos, r * sin)
    along = xx * cos**2 + yy * sin**2 + 2 * xy * sin * cos
    assert np.abs(solution.deflection(r * cos, r * sin) - w).max() < 3e-4 * np.abs(w).max()
    assert np.abs(along + case[1] / 2 * w_rr).max() < 3e-4 * np.abs(along).max()


@pytest.mark.parametrize("surge", [False, True])
def test_a_rigid_floe_heaves_and_pitches_as_a_plane(surge):
    case = 10.0, 1.5, 5.0, 200.0, bm.Material(1e16)
    motion, x = bm.floe_motion(*case, surge=surge), np.linspace(-8, 8, 5)
    plane = motion.heave + motion.pitch * wavenumber(5.0, 200.0) * x
    assert alone(*case, surge=surge).deflection(x, 5.0) == pytest.approx(plane, abs=2e-4)


def test_a_rigid_floe_keeps_its_bending_moments_however_stiff_it_is():
    soft, stiff = (alone(10.0, 1.5, 5.0, 200.0, bm.Material(e)).strain(3, 2).xx * e for e in (1e14, 1e30))
    assert stiff == pytest.approx(soft, rel=1e-3)


def test_a_small_floe_in_long_waves_bends_as_a_disk_under_the_buoyancy_of_a_crest():
    """β∇⁴w = -k² (x²/2 - a²/8), with x² = r² (1 + cos 2θ)/2. Lengths are in radii, and w in k² a⁶/β."""
    nu = 0.3
    bowl = ((30 + 6 * nu) / 2304 - (12 + 4 * nu) / 512) / (2 + 2 * nu)  # the term in r², for no moment
    m = np.array([2, 4, 6])  # the moment and shear at the edge of r^m cos 2θ
    edge = np.array([m * (m - 1) + nu * (m - 4), (m**2 - 4) * (m - 2) - 4 * (1 - nu) * (m - 1)])
    saddle = np.linalg.solve(edge[:, :2], edge[:, 2] / 1536)[0]
    without_draught = bm.Material(ice_density=0.5)
    strain = alone(2.0, 0.2, 100.0, math.inf, without_draught).strain(0.0, 0.0)
    unit = 0.2 * wavenumber(100.0, math.inf) ** 2 * 2.0**4 / stiffness(0.2)
    assert np.array(strain) / -unit == pytest.approx([bowl + saddle, bowl - saddle, 0], abs=2e-5)
    assert -2 * (bowl + saddle) == pytest.approx(0.030, abs=5e-4)  # as the manual has it


@pytest.mark.parametrize(("radius", "thickness", "period"), [(40.0, 1e-4, 6.0), (3000.0, 0.3, 60.0)])
def test_a_floe_that_is_limp_for_its_waves_follows_them(radius, thickness, period):
    solution, k = alone(radius, thickness, period, math.inf), wavenumber(period, math.inf)
    x, y = radius * np.linspace(-0.7, 0.7, 9), radius * 0.3
    cos, sin = math.cos(2.2), math.sin(2.2)
    wave = np.exp(1j * k * (x * cos + y * sin))
    strain = solution.strain(x, y, 2.2)
    assert solution.deflection(x, y, 2.2) == pytest.approx(wave, abs=2e-3)
    expected = np.outer([cos**2, sin**2, cos * sin], wave)
    assert np.array(strain) / (thickness * k**2 / 2) == pytest.approx(expected, abs=2e-3)
    assert strain.largest == pytest.approx(thickness * k**2 / 2, rel=2e-3)


def test_the_middle_of_a_large_floe_carries_the_waves_of_an_endless_plate():
    alpha, x = (2 * np.pi / 7) ** 2 / GRAVITY, np.linspace(-400, 400, 17)
    k_ice = rates(alpha, stiffness(1.0), 1 - 0.9 * alpha, 19.1, 5)[0].imag
    solution = alone(800.0, 1.0, 7.0, 20.0)
    strain = solution.strain(x, 100.0)
    assert (strain.xx + strain.yy) / (k_ice**2 / 2) == pytest.approx(solution.deflection(x, 100.0), abs=1e-4)


@settings(max_examples=10)
@given(logarithmic(2, 300), logarithmic(0.1, 4), logarithmic(3, 20), logarithmic(5, 5000))
def test_the_edge_has_no_bending_moment_and_no_shear(radius, thickness, period, depth):
    solution, step = alone(radius, thickness, period, depth, surge=True), 1e-4 * min(radius, 10)

    def polar(r, angle):
        """ε_rr, ε_θθ and ε_rθ."""
        xx, yy, xy = solution.strain(r * np.cos(angle), r * np.sin(angle))
        turned = (xx - yy) / 2 * np.cos(2 * angle) + xy * np.sin(2 * angle)
        twist = xy * np.cos(2 * angle) - (xx - yy) / 2 * np.sin(2 * angle)
        return (xx + yy) / 2 + turned, (xx + yy) / 2 - turned, twist

    angle = np.linspace(0.2, 3.0, 6)
    radial, hoop, _ = polar(radius - step * np.arange(3)[:, None], angle)
    inside = np.abs(polar(radius * np.linspace(0, 1, 20)[:, None], angle)).max()
    assert np.abs(radial[0] + 0.3 * hoop[0]).max() < 1e-6 * inside
    before, after = polar(radius, angle + np.array([[-step], [step]]) / radius)[2]
    shear = ([3, -4, 1] @ (radial + hoop) + 0.7 * (after - before)) / (2 * step)
    assert np.abs(shear).max() < 1e-3 * inside / min(radius, stiffness(thickness) ** 0.25)


def test_the_strain_is_the_curvature_of_the_deflection():
    solution, step = bm.Band(*FLOES).solve(5.0, surge=True), 0.02
    for x, y, thickness in ((0, 0, 2.0), (52, 21, 0.5), (14, -53, 1.0)):
        offsets = step * np.arange(-1, 2)
        w = solution.deflection(x + offsets[:, None], y + offsets, direction=-0.6)
        curvature = [1, -2, 1] @ w[:, 1], [1, -2, 1] @ w[1], [1, 0, -1] @ w @ [1, 0, -1] / 4
        strain = solution.strain(x, y, direction=-0.6)
        expected = -thickness / 2 * np.array(curvature) / step**2
        assert np.array(strain) == pytest.approx(expected, abs=1e-3 * strain.largest)
        instants = (np.exp(1j * np.linspace(0, 2 * np.pi, 721))[:, None] * expected).real
        principal = np.linalg.eigvalsh(instants[:, [[0, 2], [2, 1]]])
        assert strain.largest == pytest.approx(principal.max(), rel=1e-3)


@pytest.mark.parametrize("endless", [False, True])
@pytest.mark.parametrize("truncation", [None, 0.1])
def test_a_film_among_floes_moves_as_the_water_did_without_it(endless, truncation, monkeypatch):
    """With a coarse truncation, much of the film's motion is in orders that the solve has dropped."""
    for module in (finite, endless_band) if truncation else ():
        monkeypatch.setattr(module, "_FEW_UNKNOWNS", 0)
        monkeypatch.setattr(module, "_TRUNCATION", truncation)
    with_film = [[*values, film] for values, film in zip(FLOES, (-20, -45, 14, 1e-5), strict=True)]
    x, y = np.linspace(-29, -11, 5), -45 + np.array([[-9.0], [0.0], [6.0]])
    if endless:
        water, film = (bm.EndlessBand(*each, 160.0).solve(5.0, direction=0.4) for each in (FLOES, with_film))
        points = x, y + 160.0 * np.array([[0], [1], [-3]])
    else:
        water, film = (bm.Band(*each).solve(5.0) for each in (FLOES, with_film))
        points = x, y, 0.4
    assert film.deflection(*points) == pytest.approx(water.elevation(*points), abs=3e-4)
    assert np.isnan(water.strain(*points).largest).all()


def test_the_surface_round_one_floe_is_the_series_of_its_coefficients():
    t, k = bm.scattering_coefficients(20.0, 1.0, 5.0), wavenumber(5.0, 200.0)
    n, r, angle = np.arange(40), np.array([[20.5], [30.0], [70.0]]), np.array([0.3, 2.0, -1.0])
    radial = jv(n, k * r) + np.pad(t, (0, 40 - t.size)) * hankel1(n, k * r)
    expected = (np.where(n, 2, 1) * 1j**n * radial) @ np.cos(np.outer(n, angle - 0.7))
    found = alone(20.0, 1.0, 5.0).elevation(r * np.cos(angle), r * np.sin(angle), 0.7)
    assert found == pytest.approx(expected, abs=1e-9)


def test_the_surface_far_from_a_band_is_its_far_field():
    solution, k = bm.Band(*FLOES).solve(5.0), wavenumber(5.0, 200.0)
    r, angle = 1e7, np.linspace(0, 6, 7)
    found = solution.elevation(r * np.cos(angle), r * np.sin(angle), 3.0)
    scattered = found - np.exp(1j * k * r * np.cos(angle - 3.0))
    spreading = np.sqrt(2 / (np.pi * k * r)) * np.exp(1j * (k * r - np.pi / 4))
    assert scattered / spreading == pytest.approx(solution.far_field(angle, 3.0)[:, 0], abs=2e-4)


@pytest.mark.parametrize("length", [(), (40.0,)])
def test_water_and_touching_floes_cover_the_plane_between_them(length, monkeypatch):
    for module in (finite, endless_band):
        monkeypatch.setattr(module, "_FEW_UNKNOWNS", 0)
    solution = (bm.EndlessBand if length else bm.Band)([0, 30], 0, [20, 10], 1.0, *length).solve(6.0)
    x, y = np.linspace(-50, 50, 24), np.linspace(-70, 70, 30)[:, None]
    on_floe = np.isfinite(solution.deflection(x, y))
    assert on_floe.any()
    np.testing.assert_array_equal(on_floe, np.isnan(solution.elevation(x, y)))
    assert solution.strain([], []).largest.shape == solution.elevation([], 0).shape == (0,)


@pytest.mark.parametrize("method", ["elevation", "deflection", "strain"])
@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((math.nan, 0), "x must be finite"),
        (([1, 2], [1, 2, 3]), "broadcast"),
        ((0, 0, 45), "radians"),
        ((0, 0, [0, 1]), "one angle"),
        ((np.zeros(10**6), np.zeros((10**6, 1))), "Ask for fewer"),
    ],
)
def test_refuses_bad_input_by_name(method, arguments, cause):
    with pytest.raises(bm.InputError, match=cause):
        getattr(alone(10.0, 1.0, 6.0), method)(*arguments)
