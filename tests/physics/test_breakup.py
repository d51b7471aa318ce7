import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import bandmodule as bm
from bandmodule.cells.bins import make_bins
from bandmodule.cells.grid import rectangular_grid
from bandmodule.cells.model import Model
from bandmodule.physics.choices import Physics
from bandmodule.physics.ice import IceForm

pytestmark = pytest.mark.filterwarnings("ignore::bandmodule.BandmoduleWarning")

DIRECTIONS = np.arange(0, 360, 30.0)
UNBROKEN = 1e7  # m


def strain_and_size(frequencies, variances, thickness, depth=200.0, directions=DIRECTIONS, **physics):
    """Break one cell of ice with a sea of these variances (m²), all in the first direction."""
    bins = make_bins(frequencies, directions, "going_to")
    spectrum = np.zeros((1, len(frequencies), len(directions)))
    density = np.asarray(variances) / (bins.frequency_widths * bins.step)
    spectrum[0][:, bins.positions == bins.positions[0]] = density[:, None]
    table, grid = bm.open_table(), rectangular_grid((1, 1), (1e3, 1e3))
    model = Model(
        "source", table, grid, bins, Physics(breakup=True, **physics), ice=IceForm(inputs=["depth"])
    )
    inputs = {"concentration": 0.5, "thickness": thickness, "floe_diameter": UNBROKEN, "depth": depth}
    for name, values in (inputs | {"incoming": spectrum}).items():
        model.fields[name][:] = values
    model.step(1e-9)
    size = model.fields["broken_diameter"][0]
    return model.fields["significant_strain"][0], size if size < UNBROKEN else np.inf


def plate_wave(omega, h, depth):
    """The wavenumber by bisection, and the flux of a unit amplitude by differencing the dispersion law."""
    beta, draught = 5.49e9 * h**3 / (12 * 0.91 * 1025 * 9.81), 0.9 * h

    def frequency(k):
        return np.sqrt(9.81 * (1 + beta * k**4) / (draught + 1 / (k * np.tanh(k * (depth - draught)))))

    k = brentq(lambda k: frequency(k) - omega, 1e-7, 1e3, xtol=1e-15)
    return k, (1 + beta * k**4) * (frequency(k * 1.00001) - frequency(k * 0.99999)) / (2e-5 * k)


def twin(frequencies, variances, h, depth):
    omega = 2 * np.pi * np.asarray(frequencies)
    k, flux = np.transpose([plate_wave(w, 0.0, depth) for w in omega])
    k_ice, ice_flux = np.transpose([plate_wave(w, h, depth) for w in omega])
    in_ice = variances * (1 - ((k - k_ice) / (k + k_ice)) ** 2) * flux / ice_flux
    mean = np.sqrt(in_ice @ omega**2 / in_ice.sum())
    return 2 * np.sqrt(in_ice @ (h * k_ice**2 / 2) ** 2), max(20, np.pi / plate_wave(mean, h, depth)[0])


def test_strength_is_that_of_williams_and_others():
    assert Physics().modulus == pytest.approx(5.49e9)
    assert Physics().strength / Physics().modulus == pytest.approx(4.99e-5, rel=1e-3)


@given(st.floats(0.01, 8.0), st.sampled_from([12.0, 200.0, 4000.0]), st.integers(0, 99))
def test_agrees_with_numpy_twin(thickness, depth, seed):
    random = np.random.default_rng(seed)
    frequencies, variances = random.permutation(np.geomspace(0.015, 1.0, 7)), random.uniform(1, 9, 7)
    expected = twin(frequencies, variances, thickness, depth)
    assert strain_and_size(frequencies, variances, thickness, depth) == pytest.approx(expected, rel=1e-5)


def test_thin_ice_follows_the_surface():
    k = (2 * np.pi / 12) ** 2 / 9.81
    assert strain_and_size([1 / 12], [0.25], 0.02, np.inf)[0] == pytest.approx(0.01 * k**2, rel=3e-3)


def test_ice_breaks_when_a_regular_waves_crest_reaches_the_breaking_strain():
    crest = strain_and_size([0.1], [0.5], 1.0)[0] / np.sqrt(2)  # of a wave 1 m in amplitude
    threshold = 0.5 * (Physics().strength / Physics().modulus / crest) ** 2
    assert strain_and_size([0.1], [0.99 * threshold], 1.0)[1] == np.inf
    half_wavelength = np.pi / plate_wave(0.2 * np.pi, 1.0, 200.0)[0]
    assert strain_and_size([0.1], [1.01 * threshold], 1.0)[1] == pytest.approx(half_wavelength)


def test_no_floe_breaks_below_twenty_metres():
    assert strain_and_size([0.4], [0.1], 0.1)[1] == 20.0


def test_calm_negative_and_zero_frequency_energy_strain_nothing():
    assert strain_and_size([0.0, 0.1, 0.2], [1.0, 0.0, -1.0], 1.0) == (0.0, np.inf)


def test_a_repeated_end_counts_once():
    repeated = strain_and_size([0.1], [1.0], 1.0, directions=np.arange(0, 361, 30.0))
    assert repeated == pytest.approx(strain_and_size([0.1], [1.0], 1.0))


@pytest.mark.parametrize(
    ("criterion", "amplitude"),
    [
        # Thin ice follows a long wave, whose crest strains it by 2π² a h / λ². h is 0.1 m, and λ 224.8 m.
        ("williams2013", 1.278),
        ("boutin2018", 1.278 * np.sqrt(2) / 3.6),
        ("voermans2020", 0.014 * 4.99e-5 * 224.8**2 / 0.1 / np.sqrt(2)),  # Hs/2 is √2 times the amplitude
    ],
)
def test_the_amplitude_at_which_each_criterion_breaks_thin_ice(criterion, amplitude):
    holds, breaks = (
        strain_and_size([1 / 12], [(share * amplitude) ** 2 / 2], 0.1, breakup_criterion=criterion)[1]
        for share in (0.98, 1.02)
    )
    assert holds == np.inf
    assert breaks == pytest.approx(224.8 / 2, rel=0.01)


@pytest.mark.parametrize("depth", [15.0, 200.0])
def test_voermans2020_takes_the_height_on_the_ice_and_the_wavelength_of_open_water(depth):
    """In 2 m of ice a 6 s wave is nearly twice as long as in open water, and far lower."""
    (k, flux), (k_ice, ice_flux) = (plate_wave(np.pi / 3, h, depth) for h in (0.0, 2.0))
    passed = 4 * k * k_ice / (k + k_ice) ** 2 * flux / ice_flux
    threshold = (0.014 * 4.99e-5 * (2 * np.pi / k) ** 2 / 2.0 / 2) ** 2 / passed
    holds, breaks = (
        strain_and_size([1 / 6], [share * threshold], 2.0, depth, breakup_criterion="voermans2020")[1]
        for share in (0.98, 1.02)
    )
    assert (holds, breaks) == (np.inf, pytest.approx(np.pi / k_ice))


@pytest.mark.parametrize("criterion", ["williams2013", "boutin2018", "voermans2020"])
def test_calm_water_breaks_nothing(criterion):
    assert strain_and_size([0.1, 0.2], [0.0, 0.0], 1.0, breakup_criterion=criterion) == (0.0, np.inf)


def test_an_unknown_criterion_is_refused():
    with pytest.raises(bm.InputError, match="Did you mean 'boutin2018'"):
        strain_and_size([0.1], [1.0], 1.0, breakup_criterion="boutin")
