"""The short forms of a host's waves and the longer forms of its ice, against the plain ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule import InputError
from bandmodule.fields import MODES, Flag
from tests.bmi.case import DIRECTIONS, NAME, field, initialized, load, stepped

pytestmark = pytest.mark.filterwarnings("ignore::bandmodule.BandmoduleWarning")
each_mode = pytest.mark.parametrize("mode", MODES)

FREQUENCIES = 0.05 * 1.12 ** np.arange(14)
SPECTRUM = {"frequencies": FREQUENCIES.tolist()}
PHYSICS = {"dissipation": "rogers2021", "breakup": True}
SUMMARIES = ("significant_height", "mean_period", "peak_period", "mean_direction", "stress_x", "dissipation")
STEP = np.radians(30)


def wave(kind, quantity="variance_spectral_density"):
    return f"sea_surface_water_wave~{kind}__{quantity}"


def component(folder, mode, ice=None, physics=PHYSICS, **spectrum):
    bmi = initialized(folder, mode=mode, spectrum=SPECTRUM | spectrum, physics=physics, ice=ice or {})
    if not ice:
        bmi.set_value(NAME["concentration"], np.tile([0, 0.3, 0.6, 0.6, 0.8], 3))
        bmi.set_value(NAME["thickness"], 0.8)
    return bmi


def storm(height=3.0, period=9.0, direction=80.0, spread=30.0):
    """JONSWAP and cos^2s, written out."""
    f, peak = FREQUENCIES, 1 / period
    enhanced = 3.3 ** np.exp(-((f - peak) ** 2) / (2 * (np.where(f <= peak, 0.07, 0.09) * peak) ** 2))
    density = f**-5 * np.exp(-1.25 * (peak / f) ** 4) * enhanced
    shares = abs(np.cos(np.radians(np.array(DIRECTIONS) - direction) / 2)) ** (
        4 / np.radians(spread) ** 2 - 2
    )
    return np.outer(density * (height / 4) ** 2 / (density @ np.gradient(f)), shares / shares.sum() / STEP)


def assert_summaries(bmi, expected):
    for name in (*SUMMARIES, "broken_diameter"):
        assert_allclose(field(bmi, name), expected[name], rtol=1e-9, atol=1e-12, err_msg=name)


@each_mode
@pytest.mark.parametrize("incoming", ["directional", "frequency", "parameters"])
@pytest.mark.parametrize("outgoing", ["directional", "frequency", "none"])
def test_every_form_of_the_waves_gives_the_same_result(tmp_path, mode, incoming, outgoing):
    expected = stepped(component(tmp_path, mode), incoming=storm())
    bmi = component(tmp_path, mode, incoming=incoming, outgoing=outgoing)
    if incoming == "directional":
        field(bmi, "incoming")[:] = storm()
    else:
        bmi.set_value(wave("incoming", "mean_of_direction_angle"), 80.0)
    if incoming == "frequency":
        bmi.set_value(wave("incoming"), np.tile(STEP * storm().sum(axis=1), 15))
    if incoming == "parameters":
        bmi.set_value(wave("incoming", "significant_height"), 3.0)
        bmi.set_value(wave("incoming", "peak_period"), 9.0)
    bmi.update()
    assert_summaries(bmi, expected)
    assert field(bmi, "significant_height")[0] == pytest.approx(3.0)
    assert field(bmi, "peak_period")[0] == pytest.approx(9.0, rel=0.02)
    for kind in expected.keys() & {"transmitted", "reflected", "outgoing"} if outgoing == "frequency" else ():
        assert_allclose(bmi.get_value_ptr(wave(kind)), STEP * expected[kind].sum(axis=2).ravel(), atol=1e-12)
    if "directional" not in (incoming, outgoing):
        names = bmi.get_input_var_names() + bmi.get_output_var_names()
        assert max(bmi.get_value_ptr(name).size for name in names) <= 15 * FREQUENCIES.size


@each_mode
def test_a_missing_height_spoils_only_its_cell_and_calm_needs_no_period(tmp_path, mode):
    bmi = component(tmp_path, mode, incoming="parameters", outgoing="none")
    bmi.set_value(wave("incoming", "significant_height"), np.repeat([np.nan, 0.0, 2.0], 5))
    bmi.set_value(wave("incoming", "peak_period"), np.repeat([9.0, np.nan, 9.0], 5))
    bmi.update()
    assert_allclose(field(bmi, "significant_height")[::5], [np.nan, 0, 2])


@pytest.mark.parametrize("mode", ["band", "source"])
def test_the_source_term_is_the_rate_of_change_and_its_diagonal_the_derivative(tmp_path, mode):
    def term(incoming):
        return stepped(component(tmp_path, mode, source_term=True), incoming=incoming)

    sea, short = storm(), component(tmp_path, "source")
    field(short, "incoming")[:] = sea
    short.update_until(1e-4)
    found, more = term(sea), term(sea + np.eye(12)[3])
    assert_allclose(found["source_term"], (field(short, "outgoing") - sea) / 1e-4, rtol=1e-4, atol=1e-9)
    derivative = (more["source_term"] - found["source_term"])[..., 3]
    assert_allclose(found["source_diagonal"], derivative.ravel(), rtol=1e-6, atol=1e-14)


@each_mode
def test_the_stress_limit_is_per_ice_area_and_flags_where_it_acts(tmp_path, mode):
    free = stepped(component(tmp_path, mode), incoming=storm())
    stress, cover = free["stress_x"] + 1j * free["stress_y"], np.tile([1, 0.3, 0.6, 0.6, 0.8], 3)
    limit = float(np.quantile(abs(stress) / cover, 0.7) * 1.001)
    found = stepped(component(tmp_path, mode, physics=PHYSICS | {"stress_limit": limit}), incoming=storm())
    acts = abs(stress) > limit * cover
    assert acts.any()
    assert_allclose(
        found["stress_x"] + 1j * found["stress_y"], np.where(acts, limit * cover * np.sign(stress), stress)
    )
    assert_array_equal(found["flags"] & Flag.STRESS_LIMITED > 0, acts)
    assert_array_equal(found["significant_height"], free["significant_height"])


def test_the_breaking_wavelength_is_twice_the_floes_that_it_leaves(tmp_path):
    found = stepped(component(tmp_path, "band"), incoming=storm() * np.repeat([1, 1, 1e-4], 5)[:, None, None])
    broken = found["broken_diameter"] < 300
    assert broken[1:5].all() and not broken[10:].any()
    assert_allclose(found["breaking_wavelength"], 2 * found["broken_diameter"] * broken)


@each_mode
def test_a_host_may_scale_the_law_in_each_cell(tmp_path, mode):
    bmi = component(tmp_path, mode, physics=PHYSICS | {"dissipation_factor": "input"})
    found = stepped(bmi, incoming=storm(), dissipation_factor=2.5)
    law = {"dissipation": [0, 0, 2.5 * 2.12e-3, 0, 2.5 * 4.59e-2], "breakup": True}
    named = component(tmp_path, mode, physics=law | {"dissipation": "meylan2014", "dissipation_factor": 2.5})
    assert_summaries(
        bmi,
        stepped(component(tmp_path, mode, physics=PHYSICS | {"dissipation_factor": 2.5}), incoming=storm()),
    )
    stepped(named, incoming=storm())
    assert_summaries(named, stepped(component(tmp_path, mode, physics=law), incoming=storm()))
    assert found["dissipation"].max() > 0


@each_mode
def test_categories_dissipate_as_the_mean_of_their_laws(tmp_path, mode):
    physics = {"dissipation": "rogers2021", "scattering": False}
    bmi = component(tmp_path, mode, {"categories": 3}, physics)
    areas, thicknesses = np.array([0.1, 0.0, 0.4]), np.array([0.3, np.nan, 2.0])
    bmi.set_value("sea_ice~category__area_fraction", np.outer(np.tile([0, 1, 1, 1, 1], 3), areas).ravel())
    bmi.set_value("sea_ice~category__thickness", np.tile(thicknesses, 15))
    field(bmi, "incoming")[:] = storm()
    bmi.update()
    thickness = (0.2 * 0.3**1.25 + 0.8 * 2**1.25) ** 0.8
    ice = {"concentration": np.tile([0, 0.5, 0.5, 0.5, 0.5], 3), "thickness": thickness}
    expected = stepped(component(tmp_path, mode, physics=physics), incoming=storm(), **ice)
    assert_allclose(field(bmi, "significant_height"), expected["significant_height"], rtol=1e-9)


@each_mode
@pytest.mark.parametrize("seed", range(3))
def test_breaking_a_histogram_keeps_its_area_and_grows_no_floe(tmp_path, mode, seed):
    edges = [0.13, 10.6, 28.6, 58.1, 105, 176, 279, 423, 616, 1890]
    bmi = component(tmp_path, mode, {"diameter_edges": edges})
    shares = np.random.default_rng(seed).dirichlet(np.ones(9), 15)
    bmi.set_value("sea_ice_floe~class__area_fraction", shares.ravel())
    heights = np.repeat([0.01, 2.0, 5.0], 5)[:, None, None] * (mode != "propagate") + 3 * (
        mode == "propagate"
    )
    field(bmi, "incoming")[:] = storm(1.0) * heights**2
    field(bmi, "concentration")[:], field(bmi, "thickness")[:] = 0.7, 1.0
    bmi.update()
    broken = bmi.get_value_ptr("sea_ice_floe~broken~class__area_fraction").reshape(15, 9)
    assert_allclose(broken.sum(axis=1), 1)
    assert (broken.cumsum(axis=1) >= shares.cumsum(axis=1) - 1e-12).all()
    surviving = np.where(field(bmi, "breaking_wavelength") > 0, field(bmi, "breaking_wavelength") / 2, np.inf)
    assert not broken[np.array(edges[:-1]) > surviving[:, None]].any()
    assert_array_equal(broken[np.isinf(surviving)], shares[np.isinf(surviving)])
    assert np.isfinite(surviving).any()


def test_a_mean_diameter_stands_for_the_size_law_that_has_it(tmp_path):
    sizes = np.linspace(20, 120, 100001)
    mean = np.trapezoid(sizes**0.152, sizes) / np.trapezoid(sizes**-0.848, sizes)
    bmi = initialized(tmp_path, ice={"floe_diameter_is": "mean"})
    plain = load(initialized(tmp_path))
    for name in ("incoming", "concentration", "thickness"):
        field(bmi, name)[:] = field(plain, name)
    bmi.set_value("sea_ice_floe__mean_of_diameter", mean)
    bmi.update()
    assert_allclose(field(bmi, "reflected"), stepped(plain, floe_diameter=120.0)["reflected"], rtol=1e-4)
    with pytest.raises(InputError, match="exists only"):
        bmi.get_value_ptr(NAME["floe_diameter"])
