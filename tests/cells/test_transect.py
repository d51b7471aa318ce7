"""Transects, against band mode, propagate mode and what must hold of any stack of bands."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bandmodule as bm
from bandmodule.cells.band.segments import make_segments
from bandmodule.cells.bins import make_bins
from bandmodule.cells.grid import rectangular_grid
from bandmodule.cells.model import kept_medium
from bandmodule.cells.transect import steady_transect
from bandmodule.cells.transect_layers import Layers, pass_seas, unscattered_waves
from bandmodule.physics.choices import Physics
from bandmodule.physics.ice import IceForm, clean_ice
from bandmodule.runtime.lanes import in_lanes
from bandmodule.table import slab
from benchmarks.strips import Strip
from tests.cells.fields import propagating, run, scaled_table
from tests.cells.stepping import ICE, beam, flux_weights, random_ice, ring, stepped

PERIODS = np.array([4.0, 6.0, 8.0, 11.0])
DIRECTIONS = ring(24, 7.5)
SEA = np.tile(beam(DIRECTIONS, 4, 20.0), (PERIODS.size, 1))
WEIGHTS = flux_weights(DIRECTIONS)
NET = WEIGHTS * np.sign(np.cos(np.radians(DIRECTIONS)))


def along(widths, sea=SEA, bearing=90.0, law="none", table=None, **ice):
    bins = make_bins(1 / PERIODS, DIRECTIONS, "cartesian")
    medium = kept_medium(table or bm.open_table(), bins, Physics(law), IceForm())
    fields = [np.broadcast_to(values, len(widths)) for values in (ICE | ice).values()]
    cleaned = clean_ice(*fields, np.ones(len(widths), bool))
    return steady_transect(medium, bins, sea, 1.0, cleaned, widths, bearing)[0]


@pytest.mark.parametrize("law", ["none", "meylan2014"])
@pytest.mark.parametrize(("width", "diameter"), [(30.0, 100.0), (500.0, 100.0), (5e3, 20.0), (2e4, 100.0)])
def test_one_cell_is_a_band(width, diameter, law):
    spectra = along([width], law=law, floe_diameter=diameter)
    band = stepped(
        "band", PERIODS, DIRECTIONS, SEA, dissipation=law, width=width, normal=90.0, floe_diameter=diameter
    )
    for ours, theirs in ((spectra[0] - SEA, "reflected"), (spectra[1], "transmitted")):
        assert (abs(ours - band.fields[theirs][0]) @ WEIGHTS < 0.03 * SEA @ WEIGHTS).all()


def twin(layers, frequency):
    """The densities [boundary, way, out, in] in the table's bins, by one linear system for the whole line."""
    turning, optical, mirrors = (each[0, ..., frequency] for each in layers[:3])
    rates, m = np.maximum(turning, 1e-30), mirrors.shape[1]
    blocks, direct = (
        each[:, 0] for each in slab.slab_blocks(rates, optical[:, None], 1 - slab.harmonic_rates(rates, 0))
    )
    one, kernels = np.eye(2 * m), []
    for cell, mirror in enumerate(np.hstack([mirrors[:, ::-1], mirrors])):
        kernels.append((np.diag(mirror), one - np.diag(mirror)))
        if cell < optical.size:
            kernels.append((slab.unfold(*blocks[cell, 2:]), slab.unfold(*blocks[cell, :2], direct[cell])))
    gaps = len(kernels) + 1
    system = np.zeros((gaps, 2, 2 * m, gaps, 2, 2 * m))
    for j, (reflection, transmission) in enumerate(kernels):
        system[j + 1, 0, :, j, 0] = system[j, 1, :, j + 1, 1] = transmission
        system[j + 1, 0, :, j + 1, 1] = system[j, 1, :, j, 0] = reflection
    size = 4 * m * gaps
    fluxes = np.linalg.solve(np.eye(size) - system.reshape(size, size), np.eye(size, 2 * m))
    weights = np.diff(np.sin(np.linspace(-np.pi / 2, np.pi / 2, 2 * m + 1)))
    return fluxes.reshape(gaps, 2, 2 * m, 2 * m)[[*range(0, gaps - 2, 2), -1]] * weights / weights[:, None]


@pytest.mark.parametrize("seed", range(3))
def test_the_layers_agree_with_their_numpy_twin(seed):
    random, m = np.random.default_rng(seed), 5
    turning = random.random((1, 3, 2 * m + 1, 4)) ** 4
    turning *= (
        np.array([1, 0.9, 0.1, 0]) / slab.harmonic_rates(turning.swapaxes(2, 3), 0)[:, :, None]
    )  # the rest is lost
    optical, mirrors = 10 ** random.uniform(-2, 1.5, (1, 3, 4)), random.random((1, 4, m, 4)) ** 3
    passing = np.exp(-optical[:, :, None] / slab.mean_cosines(m)[:, None])
    layers = Layers(turning, optical, mirrors, unscattered_waves(mirrors, passing), slab.mean_cosines(m))
    bins = make_bins(1 / PERIODS, ring(4 * m, 90 / (2 * m)), "cartesian")  # those of the kernels
    sea, found = random.random((4, 4 * m)), np.empty((1, 4, 4, 4 * m))
    pass_seas(layers, make_segments(bins, 2 * m), in_lanes(sea[:, None]), np.zeros(1), found)
    sines = np.sin(np.radians(np.arange(-81, 90, 18)))
    forwards, backwards = (
        [abs(np.exp(1j * bins.angles) - way * np.sqrt(1 - sine**2) - 1j * sine).argmin() for sine in sines]
        for way in (1, -1)
    )
    for frequency in range(4):
        expected = twin(layers, frequency) @ sea[frequency, forwards]
        assert_allclose(found[0, :, frequency][:, [forwards, backwards]], expected, atol=1e-10)


def test_waves_far_weaker_than_rounding_errors_keep_their_accuracy():
    one, many = (along(widths, law=(1e-3,))[-1].sum(axis=1) for widths in ([1e5], [1e4] * 10))
    assert one.max() < 1e-25
    assert_allclose(one, many, rtol=1e-6, atol=1e-90)


def test_equal_cells_are_one_wide_band():
    dense = {"floe_diameter": 20.0, "law": "rogers2021"}
    assert_allclose(along([10.0, 0.0, 290.0, 700.0], **dense)[[0, -1]], along([1000.0], **dense), atol=1e-10)


@given(st.integers(0, 999))
def test_net_flux_is_the_same_all_along_and_from_either_end(seed):
    random = np.random.default_rng(seed)
    ice, widths = random_ice(random, 5), 10 ** random.uniform(0, 5, 5)
    ice["concentration"] *= random.random(5) < 0.8
    spectra = along(widths, np.ones_like(SEA), **ice)
    assert spectra.min() >= 0
    assert_allclose(spectra @ NET, np.tile(spectra[-1] @ NET, (6, 1)), atol=1e-8)
    back = along(widths[::-1], np.ones_like(SEA), **{name: values[::-1] for name, values in ice.items()})
    assert_allclose(back[-1] @ NET, spectra[-1] @ NET, atol=1e-8)


def test_differing_cells_agree_with_propagate_mode_on_a_fine_grid():
    cover, thickness, width = (
        np.array([0.3, 0.0, 0.7, 0.5]),
        np.array([1.0, 1.0, 2.0, 1.5]),
        Strip(0.8).spacing,
    )
    spectra = along([width] * 4, law=(0.1 / width,), concentration=cover, thickness=thickness)[:, 2]
    fields = {"concentration": np.repeat(cover + 1e-7, 16), "thickness": np.repeat(thickness, 16)}
    fields["incoming"] = SEA[2] * (np.arange(64) == 0)[:, None, None]
    grid = rectangular_grid((1, 64), (width / 16, width / 16))
    fine = run(propagating(grid, 8.0, fields, DIRECTIONS, physics=Physics((0.1 / width,))), 20 * width)[
        0, :, 0
    ]
    assert abs(fine[24] - spectra[2]) @ WEIGHTS < 0.03 * SEA[2] @ WEIGHTS  # in the lead between the floes
    assert_allclose(fine[[24, 47, 63]] @ NET, spectra[2:] @ NET, atol=0.01 * SEA[2] @ NET)


def test_dissipation_alone_keeps_each_direction_in_its_bin():
    spectra = along([400.0, 600.0], law=(1e-3,), table=scaled_table())
    cosines = np.maximum(np.cos(np.radians(DIRECTIONS)), 1e-9)
    assert_allclose(spectra[-1], SEA * np.exp(-0.6 / cosines), atol=0.01)
    assert (spectra[-1][SEA == 0] < 1e-12).all()


def test_open_water_passes_what_travels_along_the_line():
    assert_allclose(
        along([1e3, 1e3], np.ones_like(SEA), concentration=0.0)[-1], np.tile(NET > 0, (4, 1)), atol=1e-12
    )


def test_each_sea_may_set_its_own_bearing_or_be_missing():
    sea = np.tile(beam(DIRECTIONS), (4, 1))
    spectra = along([800.0], [sea, np.roll(sea, 7, axis=1), np.nan * sea], bearing=None)
    assert_allclose(spectra[0], along([800.0], sea), atol=1e-12)
    assert_allclose(spectra[1], np.roll(spectra[0], 7, axis=2), atol=1e-12)
    assert np.isnan(spectra[2]).all()


@pytest.mark.parametrize(
    ("widths", "given_too", "message"),
    [
        ([], {}, "at least one cell"),
        ([1.0, -2.0], {}, "cell 1 .* width of -2"),
        ([np.nan], {}, "width of nan"),
        ([1.0, 1.0], {"thickness": [1.0, np.nan]}, "cell 1 .* missing"),
        ([1.0], {"bearing": np.inf}, "finite"),
        ([1.0] * 2000, {"sea": np.broadcast_to(SEA, (10**4, *SEA.shape))}, "8 GiB"),
    ],
)
def test_a_line_that_makes_no_sense_is_refused(widths, given_too, message):
    with pytest.raises(bm.InputError, match=message):
        along(widths, **given_too)
