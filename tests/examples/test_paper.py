"""Each claim in the text of Montiel, Squire and Bennetts, with smaller ensembles than the figures'."""

from functools import cache

import numpy as np
import pytest
from scipy.signal import find_peaks

import bandmodule as bm
from bandmodule.waves import wavenumber


@pytest.fixture
def energy(validation):
    return validation("paper_figure2")


@pytest.fixture
def directions(validation):
    return validation("paper_figure3")


@cache
def grid(period, realisations):
    return bm.ensemble_average(bm.mizex_grid, period, realisations)


def ripples(spectrum):
    return len(find_peaks(spectrum, prominence=0.04)[0])


def test_energy_is_conserved_to_four_digits(energy):
    for mean in (energy.random("50%", 7, 6.0, 1), grid(3.0, 10), grid(5.0, 10)):
        assert mean.reflected > 0.01
        assert mean.reflected + mean.transmitted == pytest.approx(1, abs=5e-5)


@pytest.mark.parametrize(
    ("name", "sign", "stated"), [("20%", 1, 6.8), ("50%", 1, 5.2), ("50%", 1, 7.9), ("50%", -1, 6.2)]
)
@pytest.mark.parametrize("floes", [1, 3])
def test_regular_rows_have_the_stated_maxima_and_minimum(energy, name, sign, stated, floes):
    # The paper reads "about" off its curves. Three floes move the 7.9 s maximum to 8.1 s.
    centre = 8.1 if (floes, stated) == (3, 7.9) else stated
    line = sign * energy.regular(name, floes, centre + 0.1 * np.arange(-2, 3))
    assert 0 < line.argmax() < 4


def test_one_floe_transmits_as_the_second_solver_says(energy):
    assert energy.regular("20%", 1, 6.0) == pytest.approx(0.7623, abs=1e-4)


@pytest.mark.parametrize(("name", "periods"), [("20%", [6.9, 8.0]), ("50%", [5.2, 6.1]), ("50%", [7.9, 9.2])])
def test_randomising_removes_the_fall_after_each_maximum(energy, name, periods):
    assert np.diff(energy.regular(name, 1, periods)) < -0.015
    assert np.diff(energy.random(name, 1, periods, 30).transmitted) > 0.015


def test_three_floes_are_close_to_101(energy):
    one, three, long = (energy.regular("20%", floes, 8.0) for floes in (1, 3, 101))
    assert abs(three - long) < 0.01 < abs(one - long)
    three, long = (energy.random("20%", floes, 9.0, 1).transmitted for floes in (3, 101))
    assert abs(three - long) < 0.01


def test_a_regular_row_ripples_and_seven_floes_are_close_to_51(directions):
    one, seven, long = (directions.spectrum("20%", floes) for floes in (1, 7, 51))
    assert ripples(one) == 1
    assert ripples(long) >= 9
    assert directions.difference(seven, long) < 0.03


def test_a_sparse_random_row_is_flat_inside_one_radian_and_follows_the_beam_outside(directions):
    spectrum, angle = directions.spectrum("20%", 5, 400), np.abs(directions.CHI)
    spectrum = (spectrum + spectrum[::-1]) / 2  # a row's mirror image is as likely as the row
    assert spectrum[angle < 0.85] == pytest.approx(0.28, abs=0.06)  # the beam falls from 0.64 to 0.28
    assert np.abs(spectrum - directions.INCIDENT)[angle > 1].max() < 0.03


def test_a_dense_random_row_keeps_damped_ripples(directions):
    regular, random = directions.spectrum("50%", 7), directions.spectrum("50%", 7, 30)
    assert ripples(random) >= 3
    assert np.abs(np.diff(random)).sum() < 0.8 * np.abs(np.diff(regular)).sum()


def test_a_rougher_beam_needs_a_longer_row(validation):
    _, (three, fifteen) = validation("rough_spectra").differences([0, 10, 160], [3, 15, 51], draws=1)
    assert fifteen[:2].max() < 0.02 < 0.08 < fifteen[2] < three[2]


def test_the_band_transmits_about_a_tenth_at_3_s_and_nearly_isotropically():
    mean = grid(3.0, 10)
    assert abs(mean.transmitted - 0.1) < 2 * mean.transmitted_error < 0.1
    # Beyond 45° lie 18% of the beam's flux, and 29% of an isotropic sea's.
    wide = mean.transmitted_spectrum[np.abs(mean.chi) > np.pi / 4].sum() / mean.transmitted_spectrum.sum()
    assert wide == pytest.approx(0.29, abs=0.05)


def test_the_band_oscillates_at_5_s_about_the_bragg_angle_of_its_cells():
    mean = grid(5.0, 10)
    spectrum = (mean.transmitted_spectrum + mean.transmitted_spectrum[::-1]) / 2
    bragg = np.arcsin(np.pi / (35 * wavenumber(5.0, 200.0)))
    assert ripples(spectrum) >= 5
    assert mean.chi[np.diff(spectrum).argmin()] == pytest.approx(bragg, abs=0.04)


@pytest.mark.parametrize("period", [7.0, 10.0])
def test_long_waves_cross_the_band_almost_unchanged(period):
    mean = grid(period, 4)
    assert 0.9 < mean.transmitted < 1
    assert np.abs(mean.transmitted_spectrum - 2 / np.pi * np.cos(mean.chi) ** 2).max() < 0.12


def test_the_table_transmits_through_the_measured_band_as_direct_solves_do(validation):
    direct = np.array([0.356, 0.653, 0.835])  # of 12 endless bands, each ± 0.006 or less
    error = validation("mizex_band").from_table([5.0, 6.0, 7.0]) - direct
    assert (np.abs(error) < 0.25 * np.minimum(direct, 1 - direct)).all()


def test_only_floes_of_several_flexural_lengths_bend_as_much_as_an_endless_plate(validation):
    script = validation("floe_strain")
    (endless, piece), length = script.in_endless_plate(1.0, 10.0), script.flexural_length(1.0)
    assert script.in_floe(length, 1.0, 10.0) < 0.005 * endless
    assert 0.5 * endless < script.in_floe(piece, 1.0, 10.0) < endless
    assert script.in_floe(16 * length, 1.0, 10.0) == pytest.approx(endless, rel=0.1)
