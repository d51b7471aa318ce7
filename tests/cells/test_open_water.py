"""Carried open water: leads, polynyas, the lee of a strip and the water in front of it."""

import signal

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bandmodule as bm
from bandmodule.cells.grid import rectangular_grid
from bandmodule.physics.choices import Physics, PropagationChoices
from bandmodule.waves import group_speed
from benchmarks.strips import ANGLES, Strip
from tests.cells.fields import DIRECTIONS, propagating, run
from tests.cells.stepping import beam, stepped

pytestmark = pytest.mark.filterwarnings("ignore::bandmodule.BandmoduleWarning")
each_scheme = pytest.mark.parametrize("scheme", ["explicit", "implicit"])


def line_of_cells(cover, sea, spacing, scheme="explicit", directions=DIRECTIONS, law="none", **choices):
    """The sea is given in the first cell alone."""
    incoming = np.where(np.arange(len(cover))[:, None, None] == 0, sea, np.nan)
    grid, choices = rectangular_grid((1, len(cover)), (spacing, spacing)), {"scheme": scheme} | choices
    settings = {"physics": Physics(law), "propagation": PropagationChoices("carried", **choices)}
    return propagating(grid, 8.0, {"concentration": cover, "incoming": incoming}, directions, **settings)


@each_scheme
@pytest.mark.parametrize("size", [0.25, 2.0])
@pytest.mark.parametrize("loss", [0.0, 0.5])
def test_two_strips_and_a_lead_transmit_and_reflect_as_band_mode_says(scheme, size, loss):
    strip, directions = Strip(size), np.degrees(ANGLES)
    law, width = (loss / (0.6 * 4 * strip.spacing),), 4 * strip.spacing

    def band(incoming):
        fields = stepped("band", 8.0, directions, incoming, width=width, normal=90.0, dissipation=law).fields
        return fields["transmitted"][0, 0], fields["reflected"][0, 0]

    (in_lead, reflected), transmitted = band(strip.sea), 0
    for _ in range(30):  # back and forth across the lead
        passed, returning = band(in_lead)
        escaped, in_lead = band(returning)
        transmitted, reflected = transmitted + passed, reflected + escaped

    cover = np.repeat([0, 0.6, 0, 0.6, 0], [4, 4, 3, 4, 3])
    model = line_of_cells(cover, strip.sea, strip.spacing, scheme, directions, law)
    waves = run(model, (30 + 30 * size) * width / group_speed(8.0, 200.0), 4)[0, :, 0]
    assert strip.share(waves[-1]) == pytest.approx(strip.share(transmitted), abs=0.03)
    assert strip.share(waves[2] * (np.cos(ANGLES) < 0)) == pytest.approx(strip.share(reflected), abs=0.03)


@each_scheme
def test_nothing_jumps_between_no_ice_and_a_trace(scheme):
    def heights(trace):
        cover = np.repeat([trace, 0.7, trace, 0.7, trace], [3, 3, 2, 3, 2])
        model = line_of_cells(cover, beam(DIRECTIONS), 800.0, scheme)
        run(model, 3600.0, 2)
        return model.fields["significant_height"]

    assert_allclose(heights(4e-10), heights(0.0), rtol=1e-9)
    assert_allclose(heights(1e-4), heights(0.0), rtol=2e-3)
    assert heights(0.0)[-1] > 0.1 * heights(0.0)[0]


def test_waves_are_imposed_only_under_the_open_concentration():
    def height_in_polynya(**choices):
        model = line_of_cells([0, 0.8, 0.005, 0.8], beam(DIRECTIONS), 5e3, law=(1e-3,), **choices)
        model.fields["incoming"][:] = beam(DIRECTIONS)
        run(model, 3600.0)
        return model.fields["significant_height"][2] / model.fields["significant_height"][0]

    assert height_in_polynya() == pytest.approx(1)
    assert height_in_polynya(open_concentration=0.001) < 0.2


def test_calm_water_is_not_stepped_and_the_waves_do_not_notice():
    def after_an_hour(columns):
        model = line_of_cells(np.zeros(columns), beam(DIRECTIONS), 5e3)
        return run(model, 600.0, 6)[0], len(model._waves._groups[0].waves)

    (short, _), (long, stepped_cells) = after_an_hour(40), after_an_hour(4000)
    assert_array_equal(long[:40], short)
    assert stepped_cells < 60


@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupt_does_not_wait_for_the_step(threads):
    """Uninterrupted, the long step would take hours."""
    grid = rectangular_grid((40, 40), (100.0, 100.0))
    model = propagating(grid, np.linspace(6, 12, 8), {"incoming": 1.0}, threads=threads)
    run(model, 10.0)
    handler = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(signal.ITIMER_REAL, 0.2)
            run(model, 3e7)
    finally:
        signal.signal(signal.SIGALRM, handler)


def test_waves_that_would_not_fit_in_memory_are_refused_before_any_are_kept(monkeypatch):
    model = propagating(rectangular_grid((150, 150), (5e3, 5e3)), np.linspace(6, 12, 8), {"incoming": 1.0})
    monkeypatch.setattr("bandmodule.runtime.memory.available_memory", lambda: 22500 * 8 * 24 * 8)
    with pytest.raises(bm.InputError, match="carrying waves in 22,500 cells"):
        run(model, 10.0)
    assert model.state()["wave_cells"].size == 0
