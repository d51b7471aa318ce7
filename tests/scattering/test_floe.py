"""One floe against a third party's solver, the second solver, plain mode matching and known limits."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.special import h1vp, jv, jvp

from bandmodule.errors import InputError
from bandmodule.material import Material
from bandmodule.scattering import floe, matching
from bandmodule.scattering.floe import scattering_coefficients
from bandmodule.waves import GRAVITY, wavenumber
from tests.scattering.mode_matching import plain_coefficients

ICE = Material()
SOFT = Material(youngs_modulus=1e6)
WOOD = Material(youngs_modulus=1e10, ice_density=545.0, water_density=1000.0)

# (radius, thickness, period, depth): t_0..t_4, from the second solver, converged to 2e-5.
# It is model-written, not a third party's; see tests/README.md.
# fmt: off
REFERENCE = {
    (17.5, 2, 5, 200): [
        -0.000981+0.031309j, -0.202373+0.401769j, -0.091303-0.288039j,
        -2.4e-05+0.004883j, -0.000384+0.019588j,
    ],
    (50, 1, 8, 30): [
        -0.164215-0.370471j, -0.023874-0.152655j, -0.067467-0.250829j,
        -0.026747-0.161344j, -0.001251-0.035344j,
    ],
    (75, 1.5, 6, 200): [
        -0.015557-0.123753j, -0.269532-0.443717j, -0.076147+0.265233j,
        -0.062263-0.241633j, -0.127185+0.33318j,
    ],
    (6.25, 2, 3, 200): [
        -0.51559+0.499757j, -0.748636-0.433798j, -5.4e-05-0.007365j,
        -0.058985+0.235597j, -0.006608+0.081021j,
    ],
    (150, 4, 3, 200): [
        -0.104665-0.306122j, -0.884925+0.319112j, -0.165312-0.371462j,
        -0.845118+0.361792j, -0.196523-0.397368j,
    ],
    (5, 0.1, 3, 200): [
        -0.033047-0.178759j, -0.000232+0.015227j, -0.032387-0.177027j,
        -0.000797-0.028212j, -4e-06-0.001875j,
    ],
}
# (radius, thickness, period): t_0..t_3 in 100 m of water, good to about 2e-4, from a third party's solver:
# Meylan's mode matching, which has no draught (repository mikemeylan/JGRoceans2021Meylan, commit 38fe9a5).
WITHOUT_DRAUGHT = {
    (50, 1, 8): [-0.23237-0.42235j, -0.04366-0.20433j, -0.09968-0.29957j, -0.03184-0.17559j],
    (17.5, 2, 5): [-0.24617-0.43078j, -0.01818-0.13358j, -0.24561-0.43045j, -0.01826-0.13389j],
    (150, 1.5, 10): [-0.57235-0.49474j, -0.53365-0.49887j, -0.55225-0.49726j, -0.32161-0.46709j],
    (25, 0.3, 4): [-0.90307+0.29586j, -0.78945+0.40772j, -0.99672-0.05728j, -0.97942+0.14194j],
    (300, 3, 12): [-0.98970+0.10096j, -0.99784+0.04644j, -0.99971-0.01715j, -0.99969+0.01758j],
}
# fmt: on


def logarithmic(low, high):
    return st.floats(math.log(low), math.log(high)).map(math.exp)


def plate_pair(radius, thickness, period, depth, material, level=1):
    """The plate's two extra roots λ."""
    profile = floe._edge_profile(radius, thickness, period, depth, material)
    return matching._modes(profile, level).inner_rates[-2:] ** 2


@pytest.mark.parametrize("case", REFERENCE)
def test_agrees_with_the_second_solver(case):
    assert np.abs(scattering_coefficients(*case)[:5] - REFERENCE[case]).max() < 3e-5


@pytest.mark.parametrize("case", WITHOUT_DRAUGHT)
def test_agrees_with_meylans_solver_where_there_is_no_draught(case):
    t = scattering_coefficients(*case, 100.0, Material(ice_density=0.5))
    assert np.abs(t[:4] - WITHOUT_DRAUGHT[case]).max() < 3e-4


@pytest.mark.parametrize(
    "case",
    [
        pytest.param((20.0, 1.0, 6.0, 8.0, ICE), id="ice"),
        pytest.param((500.0, 0.3, 30.0, 3.0, ICE), id="wide and shallow"),
        pytest.param((0.495, 0.3, 1.5, 3.0, WOOD), id="wood"),
        pytest.param((6.0, 2.0, 2.2, 6.0, ICE), id="negative buoyancy"),
        pytest.param((6.0, 2.0, 2 * math.pi * math.sqrt(1.8 / GRAVITY), 6.0, ICE), id="no buoyancy"),
        pytest.param((9.0, 1.0, 3.0, 5.0, Material(1e7, 0.5, 600.0, 1000.0)), id="rubber"),
    ],
)
def test_agrees_with_plain_mode_matching(case):
    assert np.abs(scattering_coefficients(*case)[:5] - plain_coefficients(*case)).max() < 5e-5


def test_agrees_with_plain_mode_matching_in_high_orders_at_ka_of_250():
    case, orders = (500.0, 1.0, 2.84, 8.0, ICE), [0, 35, 80, 200, 250, 255]
    t = scattering_coefficients(*case)[orders]
    assert np.abs(t - plain_coefficients(*case, orders=orders)).max() < 5e-5


@pytest.mark.parametrize("case", [(4.0, 2.0, 1.5, 6.0, SOFT), (3.0, 1.0, 1.0, 16.2, ICE)])
def test_agrees_with_plain_mode_matching_where_the_complex_roots_are_imaginary(case):
    assert not plate_pair(*case).imag.any()
    assert np.abs(scattering_coefficients(*case)[:5] - plain_coefficients(*case)).max() < 5e-5


@pytest.mark.parametrize("bracket", [(5.0, 6.0), (6.0, 7.0)])
def test_is_smooth_through_a_double_root(bracket):
    def at(depth):
        return scattering_coefficients(4.0, 2.0, 1.5, depth, SOFT)

    def is_complex(depth):
        return bool(plate_pair(4.0, 2.0, 1.5, depth, SOFT).imag.any()) - 0.5

    depth = brentq(is_complex, *bracket, xtol=1e-14)
    between = (at(depth - 1e-3) + at(depth + 1e-3)) / 2
    for shift in (0.0, 1e-14, -1e-14, 1e-10, -1e-10, 1e-6):
        assert np.abs(at(depth + shift) - between).max() < 1e-6


def test_a_very_weak_scatterer_has_relative_accuracy():
    case = (0.5, 0.3, 30.0, 3.0, ICE)
    t, plain = scattering_coefficients(*case)[:3], plain_coefficients(*case)[:3]
    assert abs(t[0]) < 1e-8
    assert np.abs(t / plain - 1).max() < 1e-3


@pytest.mark.parametrize("radius", [0.25, 22.0])
def test_a_deep_draught_in_short_waves_is_a_fixed_cylinder(radius):
    t = scattering_coefficients(radius, 6.0, 0.6)
    n, ka = np.arange(t.size), wavenumber(0.6, 200.0) * radius
    assert np.abs(t + jvp(n, ka) / h1vp(n, ka)).max() < 2e-5


def test_a_thin_limp_floe_agrees_with_first_order_theory():
    """It heaves as the water it displaces but cannot surge: t = iπkd ∫ (J'² + n²J²/x²) x dx up to ka."""
    radius, draught, k = 30.0, 0.9e-5, wavenumber(6.0, math.inf)
    t = scattering_coefficients(radius, 1e-5, 6.0, math.inf)
    n, ka = np.arange(t.size), k * radius
    integral = ka * jv(n, ka) * jvp(n, ka) + ka**2 / 2 * (jv(n, ka) ** 2 - jv(n - 1, ka) * jv(n + 1, ka))
    born = 1j * np.pi * k * draught * integral
    assert np.abs(t - born).max() < 1e-3 * np.abs(born).max()


def test_stiffer_and_stiffer_floes_tend_to_a_rigid_one():
    rigid, *others = (
        scattering_coefficients(8.0, 1.0, 4.0, material=Material(e)) for e in (1e30, 1e11, 1e12)
    )
    soft, stiff = (np.abs(t - rigid).max() for t in others)
    assert soft / stiff == pytest.approx(10, rel=0.05)


@pytest.mark.parametrize("case", [(0.25, 6.0, 30.0), (20.0, 1.0, 1.0), (500.0, 6.0, 8.0), (500.0, 0.5, 30.0)])
def test_the_bed_that_stands_in_for_deep_water_is_not_felt(case):
    profile = floe._edge_profile(*case, math.inf, ICE)
    near, far = (
        matching.match(replace(profile, gap=profile.gap * factor), case[0], 0.3, np.arange(5), 3)
        for factor in (1, 81)
    )
    assert np.abs(near - far).max() < 1e-6 * np.abs(far).max()


def test_finite_depths_tend_to_deep_water():
    deep = scattering_coefficients(50.0, 2.0, 10.0, math.inf)
    errors = [np.abs(scattering_coefficients(50.0, 2.0, 10.0, h) - deep).max() for h in (50.0, 100.0, 2e3)]
    assert errors[0] > 1e-3 > errors[1] > 1e-5 > errors[2]


@given(
    logarithmic(0.25, 500),
    logarithmic(0.03, 6),
    logarithmic(0.6, 30),
    logarithmic(3, 5000) | st.just(math.inf),
    st.just(ICE) | st.builds(Material, logarithmic(1e5, 1e12), st.floats(0, 0.5), st.floats(100, 1020)),
)
def test_agrees_with_a_much_finer_mesh_over_the_whole_range(radius, thickness, period, depth, material):
    assume(thickness < depth and wavenumber(period, depth) * radius <= 250)
    t = scattering_coefficients(radius, thickness, period, depth, material)
    profile = floe._edge_profile(radius, thickness, period, depth, material)
    other = replace(profile, finest=0.6 * profile.finest)
    finer = matching.match(other, radius, material.poisson_ratio, np.arange(t.size + 3), 4)
    assert t.size >= 5
    assert np.abs(finer - np.append(t, [0, 0, 0])).max() < min(5e-5, 1e-3 * np.abs(t).max())
    assert np.abs(1 + 2 * t) == pytest.approx(1, abs=1e-12)


def test_radii_share_their_roots():
    scattering_coefficients(10.0, 1.25, 9.5)
    before = matching._modes.cache_info().misses
    for radius in (12.0, 25.0, 40.0):
        scattering_coefficients(radius, 1.25, 9.5)
    assert matching._modes.cache_info().misses == before


def test_says_so_where_it_does_not_converge(monkeypatch):
    monkeypatch.setattr(floe, "_TOLERANCE", 1e-15)
    monkeypatch.setattr(floe, "LEVELS", 3)
    with pytest.raises(InputError, match="still changes"):
        scattering_coefficients(17.5, 2.0, 5.0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((0, 1, 5), "radius"),
        ((10, math.nan, 5), "thickness"),
        ((10, 1, -5), "period"),
        (([10, 20], 1, 5), "single number"),
        ((10, 1, 5, -math.inf), "depth"),
        ((10, 4, 5, 3.0), "reaches the bed"),
        ((10, 1, 5, 200.0, "ice"), "Material"),
        ((1e5, 1, 5), "ka is"),
        ((10, 1, 1e-200), "between"),
        ((10, 1, 5, 200.0, Material(youngs_modulus=1e-300)), "times apart"),
    ],
)
def test_refuses_bad_input_by_name(arguments, cause):
    with pytest.raises(InputError, match=cause):
        scattering_coefficients(*arguments)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"youngs_modulus": 0}, "youngs_modulus must be a finite number above zero"),
        ({"poisson_ratio": None}, "poisson_ratio must be a single number"),
        ({"poisson_ratio": np.array([0.2, 0.3])}, "poisson_ratio must be a single number"),
        ({"poisson_ratio": math.nan}, "poisson_ratio must be above -1"),
        ({"ice_density": "1100"}, "sink"),
    ],
)
def test_refuses_a_bad_material_by_name(settings, cause):
    with pytest.raises(InputError, match=cause):
        Material(**settings)
