import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import bandmodule as bm
from bandmodule.cells.grid import rectangular_grid
from bandmodule.table.slab import slab_blocks, unfold
from bandmodule.waves import wavenumber
from tests.cells import twins
from tests.cells.stepping import (
    RHO_G,
    beam,
    flux_weights,
    independent_rates,
    placed,
    random_ice,
    reflected_share,
    ring,
    stepped,
)

PERIODS = np.array([1.5, 3.3, 5.2, 7.7, 11.0, 19.0, 40.0])
ALONG_X = 90.0  # the bearing of +x
seeds = st.integers(0, 2**32)
counts = st.sampled_from([8, 9, 12, 24, 35, 36, 72, 360])


def random_bands(seed, count, incoming=None, cells=6, turn=0.0, **settings):
    generator = np.random.default_rng(seed)
    directions = ring(count, generator.uniform(0, 360 / count))
    ice = random_ice(generator, cells)
    width, normal = 10 ** generator.uniform(-1, 6, cells), generator.uniform(-360, 360, cells)
    if incoming is None:
        incoming = generator.random((cells, PERIODS.size, count)) ** 8
    return stepped(
        "band", PERIODS, directions + turn, incoming, **ice, width=width, normal=normal - turn, **settings
    )


def fluxes(model):
    weights = flux_weights(model.bins.directions, 90 - model.fields["normal"])[:, None]
    return [(model.fields[name] * weights).sum(axis=-1) for name in ("incoming", "transmitted", "reflected")]


@pytest.mark.parametrize("law", ["none", "rogers2021", (1e-3,)])
@given(seeds, counts)
def test_the_compiled_step_agrees_with_plain_numpy(law, seed, count):
    model = random_bands(seed, count, dissipation=law)
    fields, columns = model.fields, model.bins.columns
    band = fields["width"], np.radians(90 - fields["normal"]), fields["incoming"][..., columns]
    expected = twins.band_step(*placed(model, fields["width"]), model.bins, *band)
    for name, values in zip(("transmitted", "reflected"), expected, strict=True):
        assert_allclose(fields[name][..., columns], values, rtol=1e-5, atol=1e-6)


@given(seeds, counts)
def test_flux_is_conserved_and_nothing_is_negative(seed, count):
    model = random_bands(seed, count)
    incoming, transmitted, reflected = fluxes(model)
    assert_allclose(transmitted + reflected, incoming, rtol=1e-12)
    assert min(model.fields["transmitted"].min(), model.fields["reflected"].min()) >= 0


@given(seeds, counts)
def test_an_isotropic_sea_stays_isotropic(seed, count):
    fields = random_bands(seed, count, incoming=1.0).fields
    assert_allclose(fields["transmitted"] + fields["reflected"], 1, rtol=1e-12)


@given(seeds, counts, st.floats(-400, 400))
def test_turning_the_sea_and_the_normal_together_changes_nothing(seed, count, turn):
    before, after = random_bands(seed, count).fields, random_bands(seed, count, turn=turn).fields
    for name in ("transmitted", "reflected"):
        assert_allclose(after[name], before[name], rtol=1e-6, atol=1e-9)


@given(seeds, st.sampled_from(["meylan2014", "rogers2021", (1e-7,)]))
def test_dissipation_only_takes_away(seed, law):
    lossless, lossy = fluxes(random_bands(seed, 24)), fluxes(random_bands(seed, 24, dissipation=law))
    assert (lossy[1] <= lossless[1] * (1 + 1e-6)).all()
    assert (lossy[1] + lossy[2] <= lossless[0] * (1 + 1e-12)).all()


def test_threads_change_no_bit():
    one, three = (random_bands(5, 12, cells=700, threads=threads).fields for threads in (1, 3))
    for name in one:
        assert_array_equal(one[name], three[name])


@pytest.mark.parametrize("water", [{"concentration": 0.0}, {"thickness": 0.0}, {"width": 0.0}])
def test_open_water_returns_its_input_exactly(water):
    incoming = np.random.default_rng(0).random((1, PERIODS.size, 24))
    fields = stepped("band", PERIODS, ring(24), incoming, **water).fields
    assert_array_equal(fields["transmitted"], incoming)
    assert not fields["reflected"].any()
    assert not fields["flags"].any()


@pytest.mark.parametrize("trace", [{"concentration": 1e-7}, {"thickness": 1e-6}, {"width": 1e-5}])
def test_a_trace_of_ice_does_not_smear_a_beam_between_the_bins(trace):
    incoming = np.eye(24)[2]
    fields = stepped("band", PERIODS, ring(24), incoming, normal=81.3, **trace).fields
    assert_allclose(fields["transmitted"][0], np.tile(incoming, (PERIODS.size, 1)), atol=1e-4)


@pytest.mark.parametrize(("concentration", "width"), [(1e-4, 500.0), (0.7, 0.05)])
def test_dilute_and_narrow_bands_scatter_as_independent_floes(concentration, width):
    table = bm.open_table()
    period, thickness = table.period[table.period.size // 3], table.thickness[-2]
    ice = {"concentration": concentration, "thickness": thickness, "floe_diameter": 20.0}
    fields = stepped("band", period, ring(360), np.eye(360)[0], **ice, width=width, normal=ALONG_X).fields
    expected = independent_rates(period, thickness, 20.0)[0] * concentration * width
    assert 1 - fields["transmitted"][0, 0, 0] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("law", ["none", (1e-4,), (2e-3,)])
def test_kernels_agree_with_the_transport_equation_at_every_width(law):
    """The kept kernels and the factors of dissipation against a solution at the very width."""
    directions, widths, periods = ring(36, 5.0), np.geomspace(300, 1e5, 12), [4.0, 6.0, 9.0]
    sea = beam(directions)
    model = stepped(
        "band", periods, directions, sea, concentration=0.15, width=widths, normal=ALONG_X, dissipation=law
    )
    by_angle, loss = twins.scattering_by_angle(*placed(model), 36), twins.per_metre(*placed(model))[2]
    arriving = np.roll(sea * flux_weights(directions), 9)[:18]
    incoming, transmitted, reflected = fluxes(model)
    for frequency in range(len(periods)):
        rates, dissipation = by_angle[:, frequency], loss[:, frequency]
        blocks, unscattered = (part[:, 0] for part in slab_blocks(rates, widths[:, None], dissipation))
        kernels = unfold(blocks[:, 0], blocks[:, 1], unscattered), unfold(blocks[:, 2], blocks[:, 3])
        for found, kernel in zip((transmitted, reflected), kernels, strict=True):
            expected = (kernel @ arriving).sum(axis=1) / arriving.sum()
            assert_allclose((found / incoming)[:, frequency], expected, atol=0.02)


def test_the_edges_mirror_is_counted_once():
    """Small dense floes in long waves: nearly all is mirrored, into one bin, however wide the band."""
    ice = {"concentration": 0.7, "thickness": 2.0, "floe_diameter": 20.0}
    fields = stepped("band", 12.0, ring(36), np.eye(36)[2], **ice, width=[300, 1200], normal=ALONG_X).fields
    narrow, wide = fields["reflected"][:, 0]
    assert narrow.argmax() == wide.argmax() == 16
    assert wide[16] == pytest.approx(narrow[16], rel=0.1)


def test_from_a_floe_up_a_wider_band_reflects_more():
    widths = np.geomspace(100, 2e5, 80)
    share = reflected_share(
        stepped("band", [4, 7, 10], ring(36), beam(ring(36)), width=widths, normal=ALONG_X)
    )
    assert (np.diff(share, axis=0) > 0).all()
    assert share[-1].min() > 0.8


@pytest.mark.parametrize(
    ("name", "low", "high"),
    [("concentration", 1e-4, 1), ("thickness", 1e-3, 8), ("floe_diameter", 0.5, 600), ("width", 1, 1e6)],
)
def test_the_result_is_continuous_in_the_ice(name, low, high):
    fields = {"width": 800.0, name: np.geomspace(low, high, 3000)}
    share = reflected_share(stepped("band", [4, 7, 12], ring(12), beam(ring(12)), normal=ALONG_X, **fields))
    assert abs(np.diff(np.log(share), axis=0)).max() < 0.03


def test_the_result_is_continuous_in_period():
    share = reflected_share(
        stepped("band", np.geomspace(1, 60, 3000), ring(12), beam(ring(12)), normal=ALONG_X)
    )
    assert abs(np.diff(np.log(share))).max() < 0.03


def momentum_flux(angle):
    """Through a line along y, of unit variance in deep water, as a vector."""
    return 0.5 * RHO_G * np.cos(angle) * np.exp(1j * angle)


def test_an_absorbed_wave_hands_over_its_momentum_flux():
    ice = {"concentration": 0.1, "thickness": 0.1, "floe_diameter": 10.0}
    incoming = np.eye(360)[30] / np.radians(1)
    fields = stepped(
        "band", 8.0, ring(360), incoming, **ice, width=2e3, normal=ALONG_X, dissipation=(1.0,)
    ).fields
    stress = fields["stress_x"] + 1j * fields["stress_y"]
    assert stress == pytest.approx(momentum_flux(np.radians(30)) / 2e3, rel=1e-3)


def test_a_mirrored_wave_pushes_twice_as_hard_and_only_along_the_normal(mirror_table):
    incoming = np.eye(360)[30] / np.radians(1)
    fields = stepped("band", 8.0, ring(360), incoming, width=2e3, normal=ALONG_X, table=mirror_table).fields
    stress = fields["stress_x"] + 1j * fields["stress_y"]
    assert stress == pytest.approx(2 * momentum_flux(np.radians(30)).real / 2e3, rel=1e-3)


def test_long_waves_in_finite_depth_carry_more_momentum():
    twice_kh = 2 * 200 * wavenumber(25.0, 200.0)
    incoming = np.eye(360)[0] / np.radians(1)
    fields = stepped("band", 25.0, ring(360), incoming, width=1e3, normal=ALONG_X, dissipation=(1.0,)).fields
    assert fields["stress_x"] == pytest.approx(
        RHO_G * (0.5 + twice_kh / np.sinh(twice_kh) / 2) / 1e3, rel=2e-3
    )


@pytest.mark.parametrize("angle", [0.0, 37.0, 90.0])
def test_the_normal_follows_the_concentration_and_the_width_the_cell(angle):
    grid = rectangular_grid((3, 4), (900.0, 400.0), angle)
    row, column = np.indices(grid.shape).reshape(2, -1)
    for ramp, normal, width in ((column, 90 - angle, 400.0), (row, -angle, 900.0)):
        ice = {"grid": grid, "concentration": 0.2 + 0.1 * ramp}
        found = stepped("band", 6.0, ring(24), beam(ring(24), 4, 20), **ice).fields
        expected = stepped(
            "band", 6.0, ring(24), beam(ring(24), 4, 20), **ice, normal=normal, width=width
        ).fields
        assert_allclose(found["reflected"], expected["reflected"], rtol=1e-6, atol=1e-9)


def test_in_level_ice_the_normal_follows_the_waves():
    sea = np.roll(beam(ring(24)), 2)
    found, expected = (stepped("band", 6.0, ring(24), sea, normal=normal).fields for normal in (np.nan, 60.0))
    assert_allclose(found["reflected"], expected["reflected"], rtol=1e-6, atol=1e-9)


def test_the_normal_turns_smoothly_from_the_waves_to_a_steepening_gradient():
    def stress(rise):
        ice = {"grid": rectangular_grid((3, 3), (2e3, 2e3)), "concentration": 0.6 + rise * rows}
        return stepped("band", 6.0, ring(24), beam(ring(24), 8), **ice).fields["stress_x"][4]

    rows = np.repeat([-1, 0, 1], 3)
    stresses = np.array([stress(rise) for rise in np.geomspace(1e-4, 0.03, 60)])
    assert_allclose([stress(3e-6), stresses[0]], stress(0.0), rtol=1e-9)
    assert abs(np.diff(stresses)).max() < 0.1 * stresses[0]
    assert stresses[-1] < 0.5 * stresses[0]
