import math

import numpy as np
import pytest
from scipy import integrate, special

import bandmodule as bm
from bandmodule.scattering import beam as beams
from bandmodule.waves import wavenumber

X, Y, RADII, PERIOD = np.array([0.0, 45.0, 20.0]), np.array([0.0, 10.0, -50.0]), [15, 20, 10], 6.0
K = wavenumber(PERIOD, 200)


@pytest.fixture(scope="module")
def solution():
    return bm.Band(X, Y, RADII, 2).solve(PERIOD)


def gauss(low, high, count=120):
    nodes, weights = special.roots_legendre(count)
    return low + (high - low) * (nodes + 1) / 2, (high - low) / 2 * weights


def test_the_kernels_are_the_papers_equation_13(solution):
    orders = np.arange(-10, 11)
    t = [np.pad(bm.scattering_coefficients(a, 2, PERIOD), (0, 10))[np.abs(orders)] for a in RADII]
    n, t, x, y = (
        np.tile(orders, 3)[:, None],
        np.concatenate(t),
        np.repeat(X, 21)[:, None],
        np.repeat(Y, 21)[:, None],
    )
    apart = (x - x.T) + 1j * (y - y.T)
    graf = special.hankel1(n.T - n, K * np.abs(apart) + (apart == 0)) * np.exp(
        1j * (n.T - n) * np.angle(apart)
    )
    transfer = np.linalg.solve(np.eye(63) - t[:, None] * graf * (apart != 0), np.diag(t))
    chi, tau = np.linspace(-np.pi / 2, np.pi / 2, 7), np.array([-0.4, 0.1, 1.2])
    incident = 1j**n * np.exp(1j * K * (x * np.cos(tau) + y * np.sin(tau)) - 1j * n * tau)
    back = 1j**n / np.pi * np.exp(1j * K * (x * np.cos(chi) - y * np.sin(chi)) - 1j * n * chi)
    forth = (-1j) ** n / np.pi * np.exp(-1j * K * ((x - 45) * np.cos(chi) + y * np.sin(chi)) + 1j * n * chi)
    np.testing.assert_allclose(solution.reflection_kernel(chi, tau), back.T @ transfer @ incident, atol=1e-7)
    np.testing.assert_allclose(
        solution.transmission_kernel(chi, tau), forth.T @ transfer @ incident, atol=1e-7
    )


BEAMS = {  # the amplitude, and the edges of its smooth pieces
    "the paper's": (np.cos, []),
    "oblique and complex": (lambda tau: 7 * np.exp(-8 * (tau - 0.5) ** 2 + 3j * tau), []),
    "narrow": (lambda tau: np.exp(-(((tau - 0.3) / 0.002) ** 2)), [0.28, 0.32]),
    "a sector": (lambda tau: np.abs(tau - 0.2) < 0.05, [0.15, 0.25]),
    "with a corner, for one angle at a time": (lambda tau: max(0, math.cos(tau - 1)), [1 - np.pi / 2]),
    "even": (lambda tau: 1, []),
}


@pytest.mark.parametrize("name", BEAMS)
def test_a_beams_spectra_and_energies_are_integrals_of_the_kernels(solution, name):
    beam, edges = BEAMS[name]
    edges = [-np.pi / 2, *edges, np.pi / 2]
    tau, weights = np.hstack([gauss(edges[i], edges[i + 1]) for i in range(len(edges) - 1)])
    incident = np.array([beam(angle) for angle in tau]) * np.exp(
        -1j * K * (9 * np.cos(tau) - 20 * np.sin(tau))
    )
    incident /= np.sqrt(weights @ np.abs(incident) ** 2)
    reflected = solution.reflection_kernel(tau, tau) @ (weights * incident)
    transmitted = solution.transmission_kernel(tau, tau) @ (weights * incident)
    transmitted += np.exp(45j * K * np.cos(tau)) * incident
    np.testing.assert_allclose(solution.amplitudes(tau, beam, (9, -20)), [reflected, transmitted], atol=1e-6)
    expected = np.abs([reflected, transmitted]) ** 2 @ weights
    assert solution.energies(beam, (9, -20)) == pytest.approx(expected, abs=1e-7)


def test_the_default_beam_is_cos_squared_at_the_origin(solution):
    assert solution.energies() == pytest.approx(solution.energies(np.cos, (0, 0)), abs=1e-10)


def test_a_band_in_map_coordinates_is_the_same_band(solution):
    moved = bm.Band(X + 5e5, Y + 8e6, RADII, 2).solve(PERIOD)
    assert moved.energies(focus=(5e5, 8e6)) == pytest.approx(solution.energies(), abs=1e-8)


def test_a_band_far_from_the_focus_meets_a_plane_wave(solution):
    distance, bearing = 4e5, 0.5
    reflected, transmitted = solution.energies(focus=-distance * np.array([np.cos(bearing), np.sin(bearing)]))
    chi, weights = gauss(-np.pi / 2, np.pi / 2)
    intensity = 4 * np.cos(bearing) ** 2 / (K * distance)  # by stationary phase
    expected = intensity * weights @ np.abs(solution.reflection_kernel(chi, bearing)[:, 0]) ** 2
    assert reflected == pytest.approx(expected, rel=2e-3)
    assert reflected + transmitted == pytest.approx(1, abs=1e-10)


def test_a_row_thirty_kilometres_long_stays_converged():
    row = bm.Band(0, 1500 * np.arange(-10, 11), 20, 2).solve(5)
    chi = np.linspace(-np.pi / 2, np.pi / 2, 20001)
    expected = integrate.simpson(np.abs(row.amplitudes(chi)) ** 2, x=chi)
    assert row.energies() == pytest.approx(expected, abs=1e-7)
    assert sum(row.energies()) == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize("bandwidth", [3, 40, 41, 500, 20000])
def test_the_quadrature_integrates_its_whole_bandwidth(bandwidth):
    tau, weights = beams.half_circle(bandwidth)
    assert weights @ np.cos(bandwidth * np.sin(tau)) == pytest.approx(np.pi * special.j0(bandwidth), abs=1e-9)


def test_angles_always_give_a_matrix(solution):
    assert solution.far_field(0, 0).shape == (1, 1)
    assert solution.reflection_kernel([], [0, 1]).shape == (0, 2)
    assert solution.transmission_kernel([0, 1], []).shape == (2, 0)


def test_a_beam_is_not_asked_beyond_grazing_where_an_angle_was_rounded_up(solution):
    chi = np.float32([-np.pi / 2, np.pi / 2])
    rounded, exact = (
        solution.amplitudes(angles, lambda tau: np.sqrt(np.cos(tau)))
        for angles in (chi, [-np.pi / 2, np.pi / 2])
    )
    np.testing.assert_allclose(rounded, exact, atol=1e-5)


def test_degrees_get_a_warning(solution):
    with pytest.warns(bm.BandmoduleWarning, match="chi reaches 45.*radians"):
        solution.reflection_kernel([0, 45], 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda it: it.far_field(np.nan, 0), "outgoing must be finite"),
        (lambda it: it.far_field(0, np.zeros((2, 2))), "incoming must be an angle or a list"),
        (lambda it: it.far_field(np.zeros(10**6), np.zeros(10**6)), "memory"),
        (lambda it: it.energies(focus=5), "focus must be one point"),
        (lambda it: it.energies(focus=(1e12, 0)), "wavelengths"),
        (lambda it: it.energies([1, 2, 1]), "beam must be a function"),
        (lambda it: it.energies(lambda tau: [1, 2]), "one amplitude for each direction"),
        (lambda it: it.energies(lambda tau: tau > 30), "beam is zero"),
        (lambda it: it.energies(lambda tau: np.where(tau > 1, np.nan, 1)), "beam is not finite"),
        (lambda it: it.energies(lambda tau: np.sin(1e12 * tau)), "too rough"),
    ],
)
def test_a_bad_question_is_refused_by_name(solution, call, message):
    with pytest.raises(bm.InputError, match=message):
        call(solution)
