"""The Fortran step, beside source mode and beside the exponential of the scattering matrix."""

from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import circulant, expm

from tests.export.driving import build, export, source_mode, step

TABLES = Path(__file__).parents[1] / "table"
KEPT = Path(__file__).with_name("rates_version_1.bin")  # 5 frequencies, 8 directions, a law and depth
FREQUENCIES = [0.3, 0.07, 0.1, 0.125, 0.16]
ICE = 0.5, 1.5, 35.0


def configuration(directions, more="", convention="cartesian", table="table_version_2.nc"):
    bins = f'frequencies = {FREQUENCIES}, directions = {list(directions)}, convention = "{convention}"'
    return f'mode = "source"\nspectrum = {{{bins}}}\n{more}\n' + f"table = '{TABLES / table}'\n" * bool(table)


def seas(count, directions):
    return np.random.default_rng(1).random((count, len(FREQUENCIES), directions)) ** 4


def random_ice(count):
    random = np.random.default_rng(2)
    sizes = (np.exp(random.uniform(*np.log(ends), count)) for ends in ((0.005, 12), (0.5, 8000)))
    return random.uniform(0.001, 1, count), *sizes


def rays(count, directions):
    spectra = np.zeros((count, len(FREQUENCIES), directions))
    spectra[..., 0] = 1
    return spectra


def test_the_shipped_rates_are_those_of_source_mode(driver, tmp_path):
    rates = export(tmp_path / "rates.bin", configuration(range(0, 360, 30), 'preset = "forecast"', table=""))
    given, seconds = (rates, rays(1500, 12), random_ice(1500)), 0.01
    ours, exact = (
        np.fft.rfft(each.spectra).real
        for each in (step(driver, *given, seconds), source_mode(*given, seconds))
    )
    for harmonic, of_energy in ((0, 0), (1, 1), (2, 1), (6, 1)):  # the law, and then the scattering alone
        found, wanted = (
            -np.log(each[..., harmonic] / each[..., 0] ** of_energy) / seconds for each in (ours, exact)
        )
        errors = abs(found[wanted > 1e-7] / wanted[wanted > 1e-7] - 1)
        assert errors.size > 2000 and np.median(errors) < 0.01 and errors.max() < 0.1


@pytest.mark.parametrize(
    ("directions", "convention", "more", "scales"),
    [
        (  # clockwise from a half bin, with an end repeated
            [*range(10, 371, 20)],
            "coming_from",
            "physics = {dissipation = 'rogers2021', broken_ice_factor = 0.2, dissipation_factor = 3.0, "
            "stress_limit = 0.02}\nice = {floe_diameter_is = 'mean', thickness_per_cell_area = true}",
            (1, 0.1, 1),
        ),
        (  # an odd number, in no order
            [80, 0, 40, 200, 120, 160, 320, 280, 240],
            "going_to",
            "physics = {surge = true, size_from_cover = true, dissipation = [0, 0, 1e-3]}\n"
            "units = {concentration = '%', thickness = 'cm', spectrum = 'm2 s degree-1'}",
            (100, 100, 1),
        ),
        (
            range(0, 360, 15),
            "cartesian",
            "physics = {scattering = false, dissipation = 'meylan2014'}",
            (1, 1, 1),
        ),
    ],
)
def test_a_hosts_own_forms_mean_what_they_do_in_source_mode(
    driver, tmp_path, directions, convention, more, scales
):
    rates = export(tmp_path / "rates.bin", configuration(directions, more, convention))
    spectra = seas(200, len(directions))
    if directions[-1] == directions[0] + 360:
        spectra[..., -1] = spectra[..., 0]
    concentration, *sizes = random_ice(200)
    ice = [each * scale for each, scale in zip((0.05 + 0.95 * concentration, *sizes), scales, strict=True)]
    exact = source_mode(rates, spectra, ice, 300.0)
    for single in (False, True):
        ours = step(driver, rates, spectra, ice, 300.0, single=single)
        assert ours.spectra == pytest.approx(exact.spectra, abs=0.01)
        assert ours.stress == pytest.approx(exact.stress, rel=0.05, abs=1e-7)
    assert abs(exact.spectra - spectra).max() > 0.2


def test_depth_acts_as_in_source_mode(driver, tmp_path):
    text = configuration(range(0, 360, 45), "physics.dissipation = 'meylan2018'\ngrid.depth = 15.0")
    given = export(tmp_path / "rates.bin", text), seas(200, 8), random_ice(200), 100.0
    stresses = []
    for depth in (np.geomspace(0.05, 11000, 200), None):  # without one, that of the configuration holds
        ours, exact = step(driver, *given, depth), source_mode(*given, depth)
        assert ours.spectra == pytest.approx(exact.spectra, abs=0.01)
        assert ours.stress == pytest.approx(exact.stress, rel=0.05)
        stresses.append(ours.stress)
    assert stresses[0] != pytest.approx(stresses[1], rel=0.5)


@pytest.fixture(scope="module", params=[9, 10, 16])  # each takes its own way through the Fourier sums
def lossless(request, tmp_path_factory):
    text = configuration(
        (np.arange(request.param) * 360 / request.param).tolist(), table="table_version_1.nc"
    )
    return export(tmp_path_factory.mktemp("lossless") / "rates.bin", text), request.param


def test_any_step_is_the_exponential_of_the_scattering_matrix(driver, lossless):
    rates, directions = lossless
    short = step(driver, rates, rays(1, directions), ICE, 1e-9).spectra[0] / 1e-9
    short[:, 0] = -short[:, 1:].sum(axis=1)
    seconds, spectra = np.geomspace(1e-3, 1e7, 31), seas(31, directions)
    stepped = step(driver, rates, spectra, ICE, seconds).spectra
    for time, before, after in zip(seconds, spectra, stepped, strict=True):
        exact = [expm(circulant(row) * time) @ each for row, each in zip(short, before, strict=True)]
        assert after == pytest.approx(np.array(exact), abs=1e-9)


def test_without_a_law_energy_is_kept_and_nothing_is_negative(driver, lossless):
    rates, directions = lossless
    spectra = np.concatenate([rays(100, directions), seas(100, directions)])
    for single, rounding in ((False, 1e-13), (True, 2e-7)):
        stepped = step(driver, rates, spectra, random_ice(200), np.geomspace(1e9, 1e-6, 200), single=single)
        assert stepped.spectra.min() >= 0
        assert stepped.spectra.sum(axis=-1) == pytest.approx(spectra.sum(axis=-1), rel=rounding)


def test_a_diameter_of_zero_stands_for_unbroken_floes(driver):
    zero, unbroken, tiny = step(driver, KEPT, rays(3, 8), (0.5, 1.5, [0, 300, 1e-3]), 600.0).spectra
    assert np.array_equal(zero, unbroken)
    assert zero[:, 1:].sum() > 1000 * tiny[:, 1:].sum()


@pytest.mark.parametrize("single", [False, True])
def test_extreme_values_spring_no_trap(driver, single):
    extremes = [1e-30, 2e-8, 1.005], [1e-30, 1e-3, 99], [0, 1e-30, 9e7], [0, 1e-20, 1e20], [1e-9, 9, np.inf]
    *ice, seconds, depth = (each.ravel() for each in np.meshgrid(*extremes))
    for height in (0, 1e-30, 1e12):
        stepped = step(driver, KEPT, height * rays(depth.size, 8), ice, seconds, depth, single)
        assert stepped.said == "" and np.isfinite(stepped.stress).all()
        assert (stepped.spectra >= 0).all() and (stepped.spectra.sum(axis=-1) <= 1.00001 * height).all()


@pytest.mark.parametrize(
    ("ice", "said"),
    [
        ((0.0, np.nan, np.nan), ""),
        ((0.5, 0.0, 50.0), "thickness of zero"),
        ((80.0, 1.0, 50.0), "concentration 80.00 (a fraction)"),
        ((np.nan, 1.0, 50.0), "concentration NaN"),
        ((0.5, 9.97e36, 50.0), "impossible"),
        ((0.5, 1.0, -999.0), "floe diameter -999.0 m"),
    ],
)
def test_open_water_and_missing_ice_leave_the_waves_and_the_latter_says_so_once(driver, ice, said):
    for single in (False, True):
        stepped = step(driver, KEPT, rays(3, 8), ice, 600.0, single=single)
        assert np.array_equal(stepped.spectra, rays(3, 8)) and not stepped.stress.any()
        assert said in stepped.said and stepped.said.count("warning") == bool(said)


def test_a_depth_that_the_file_cannot_use_earns_a_warning(driver, lossless):
    rates, directions = lossless
    assert "the depth is ignored" in step(driver, rates, rays(1, directions), ICE, 60.0, depth=9.0).said


def test_threads_and_the_byte_order_change_nothing(driver, tmp_path):
    given = KEPT, seas(3000, 8), random_ice(3000), 600.0, 30.0
    alone = step(driver, *given)
    shared = step(driver, *given, OMP_NUM_THREADS="4", GFORTRAN_CONVERT_UNIT="swap")
    assert np.array_equal(shared.spectra, alone.spectra) and np.array_equal(shared.stress, alone.stress)
    # Variables that are static unless their procedure is recursive, and the machine's own byte order.
    other = step(build(tmp_path, "-fno-automatic", "-fopenmp", "-w"), *given, OMP_NUM_THREADS="4")
    assert np.array_equal(other.spectra, alone.spectra)
