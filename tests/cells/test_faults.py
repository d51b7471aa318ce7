"""Flawed input, as every caller's reaches the stepping core."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bandmodule as bm
from bandmodule.cells.grid import rectangular_grid
from bandmodule.cells.model import Model
from bandmodule.fields import Flag
from bandmodule.physics.choices import Physics
from tests.cells.stepping import ICE, beam, reflected_share, ring, stepped

SEA = beam(ring(12), 2, 30) + 0.01
modes = pytest.mark.parametrize("mode", ["band", "source"])


def result(mode, incoming=SEA, periods=(5.0, 9.0), **settings):
    """The spectrum that goes on, and the flags."""
    fields = stepped(mode, periods, ring(12), incoming, **settings).fields
    return fields["transmitted" if mode == "band" else "outgoing"], fields["flags"]


@modes
@pytest.mark.parametrize(
    ("flawed", "meant"),
    [
        ({"thickness": -1e-6}, {"concentration": 0}),
        ({"concentration": -6e-6}, {"concentration": 0}),
        ({"concentration": 1.00001}, {"concentration": 1}),
        ({"concentration": 0, "thickness": np.nan, "floe_diameter": 1e20}, {"concentration": 0}),
        (
            {"concentration": 0.25, "thickness": 0.5, "thickness_per_cell_area": True},
            {"concentration": 0.25, "thickness": 2},
        ),
        ({"concentration": 1e-10, "thickness": 1e-6, "thickness_per_cell_area": True}, {"concentration": 0}),
        ({"concentration": 50, "percent": True}, {"concentration": 0.5}),
    ],
)
def test_flawed_ice_is_taken_as_it_was_meant(mode, flawed, meant):
    for found, expected in zip(result(mode, **flawed), result(mode, **meant), strict=True):
        assert_array_equal(found, expected)


def test_a_percentage_that_is_not_declared_is_refused():
    with pytest.raises(bm.InputError, match=r"85.*percent"):
        result("band", concentration=[0.5, 85])


@modes
@pytest.mark.parametrize("fill", [np.nan, np.inf, -999.0, 1e20, 9.97e36])
@pytest.mark.parametrize("name", [*ICE, "incoming"])
def test_a_fill_value_spoils_one_cell_only(mode, name, fill):
    fields = {"incoming": np.tile(SEA, (3, 2, 1))} | {key: np.full(3, value) for key, value in ICE.items()}
    fields[name].reshape(3, -1)[1, -1] = fill
    spectra, flags = result(mode, **fields)
    assert flags.tolist() == [0, Flag.MISSING, 0]
    assert np.isnan(spectra[1]).all()
    assert_array_equal(spectra[::2], result(mode, concentration=[0.6, 0.6])[0])


@pytest.mark.parametrize("flaw", [{"width": -5.0}, {"width": np.inf}, {"normal": 1e20}])
def test_an_impossible_band_is_missing(flaw):
    assert result("band", **flaw)[1] == Flag.MISSING


@modes
def test_land_is_zero_whatever_it_holds(mode):
    grid = replace(rectangular_grid((1, 2), (500.0, 500.0)), sea=np.array([False, True]))
    spectra, flags = result(
        mode, np.array([np.nan, 1])[:, None, None] * SEA, grid=grid, concentration=[85, 0.6]
    )
    assert flags.tolist() == [Flag.LAND, 0]
    assert not spectra[0].any()


@modes
def test_slightly_negative_densities_are_taken_as_zero(mode):
    spectra, flags = result(mode, SEA - 0.02, concentration=[0, 0.6])
    assert (flags == Flag.NEGATIVE_ENERGY).all()
    clean = np.maximum(SEA - 0.02, 0)
    assert_allclose(spectra, result(mode, clean, concentration=[0, 0.6])[0], rtol=1e-9)


@modes
@pytest.mark.parametrize(
    ("outside", "flag"),
    [
        ({"periods": [1.0]}, Flag.CLAMPED),
        ({"periods": [60.0, np.inf]}, 0),
        ({"periods": [1.0, 8.0], "incoming": [[0.01], [1.0]]}, 0),
        ({"periods": [1.0], "incoming": 1e-6}, 0),
        ({"periods": [1.0, 8.0], "incoming": [[0.0], [1.0]]}, 0),
        ({"thickness": 20.0}, Flag.CLAMPED),
        ({"thickness": 10.5}, 0),
        ({"thickness": 0.005}, 0),
        ({"floe_diameter": 0.5, "periods": [2.0]}, Flag.EXTRAPOLATED),
        ({"floe_diameter": 0.0}, 0),
        ({"floe_diameter": 2e4}, 0),
        ({"concentration": 1.0}, 0),
        ({"concentration": 0.01}, 0),
    ],
)
def test_values_outside_the_table_are_flagged_where_that_matters(mode, outside, flag):
    spectra, flags = result(mode, **outside)
    assert flags == flag
    assert np.isfinite(spectra).all()


def test_outside_the_table_thickness_clamps_and_full_cover_scales_the_width():
    table = bm.open_table()
    assert_allclose(result("band", thickness=19.0)[0], result("band", thickness=table.thickness[-1])[0])
    top = table.concentration[-1]
    assert_allclose(
        result("source", concentration=1.0, seconds=10 * top)[0],
        result("source", concentration=top, seconds=10)[0],
    )


def test_longer_periods_and_smaller_floes_continue_a_falling_power_law():
    def turned(period, diameter):
        spectra = result("source", np.eye(12)[0], period, floe_diameter=diameter, seconds=1e3)[0]
        return np.log(spectra[..., 1:].sum(axis=-1).ravel())

    for logs in (turned([32.0, 48.0, 72.0], 300.0), turned([6.0], [0.8, 0.4, 0.2])):
        assert np.diff(logs)[0] == pytest.approx(np.diff(logs)[1], rel=0.1)
        assert np.diff(logs)[0] < -0.6


def test_there_is_one_warning_however_many_steps():
    first = stepped("band", 1.0, ring(12), SEA)
    model = Model("band", first.table, first.grid, first.bins)
    for name in ("incoming", *ICE):
        model.fields[name][:] = first.fields[name]
    with warnings.catch_warnings(record=True, action="always") as caught:
        for _ in range(3):
            model.step(1.0)
    assert [warning.category for warning in caught] == [bm.BandmoduleWarning]


@modes
def test_single_precision_agrees_with_double(mode):
    assert_allclose(result(mode, dtype=np.float32)[0], result(mode)[0], rtol=1e-5)


@pytest.mark.parametrize("scale", [1e-200, 1e10])
def test_the_size_of_the_spectrum_does_not_matter(scale):
    shares = [
        reflected_share(stepped("band", 6.0, ring(12), factor * SEA, normal=90)) for factor in (1, scale)
    ]
    assert_allclose(*shares, rtol=1e-12)


def test_the_summary_weighs_by_bin_width():
    """A swell and a crossing wind sea on logarithmic frequencies, against the closed forms."""
    frequencies, directions = 0.03 * 1.05 ** np.arange(60), ring(72)

    def system(variance, peak, heading):
        shape = np.exp(-0.5 * ((frequencies - peak) / (0.1 * peak)) ** 2) / (0.1 * peak * np.sqrt(2 * np.pi))
        return variance * np.outer(shape, (1 + np.cos(np.radians(directions - heading))) / (2 * np.pi))

    sea = system(0.3, 0.07, 0) + system(0.4, 0.25, 90)
    fields = stepped("band", 1 / frequencies, directions, sea, concentration=0).fields
    assert fields["significant_height"] == pytest.approx(4 * np.sqrt(0.7), rel=1e-3)
    assert fields["mean_period"] == pytest.approx(
        np.sqrt(0.7 / (0.3 * 0.07**2 + 0.4 * 0.25**2) / 1.01), rel=1e-3
    )
    assert fields["mean_direction"] == pytest.approx(np.degrees(np.arctan2(0.4, 0.3)), abs=0.01)
    assert fields["directional_spread"] == pytest.approx(np.degrees(np.sqrt(2 - 0.5 / 0.7)), abs=0.01)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"dissipation": "meylen2014"}, "meylan2014"),
        ({"dissipation": 3.0}, "polynomial"),
        ({"brine_fraction": 10}, "brine"),
        ({"brine_fraction": None}, "brine"),
    ],
)
def test_impossible_physics_is_refused(settings, cause):
    with pytest.raises(bm.InputError, match=cause):
        Physics(**settings)


def test_a_brine_fraction_may_be_an_array_of_no_dimensions():
    assert Physics(brine_fraction=np.array(0.05)).brine_fraction == 0.05


def test_a_polynomial_that_would_make_energy_is_refused():
    with pytest.raises(bm.InputError, match="negative at"):
        result("source", dissipation=(1e-4, -1e-2))
