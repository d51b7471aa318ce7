"""Transects, against band mode, propagate mode and what must hold of any stack of bands."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bandmodule as bm
from bandmodule.cells.bins import make_bins
from bandmodule.cells.grid import rectangular_grid
from bandmodule.cells.transect import steady_transect
from bandmodule.physics.choices import Physics
from bandmodule.physics.ice import IceForm, clean_ice
from bandmodule.physics.medium import Medium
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
    medium = Medium(
        table or bm.open_table(), bins.frequencies, bins.frequency_widths, Physics(law), IceForm()
    )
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
