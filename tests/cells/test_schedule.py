"""Propagation orders its work for the cache. Neither that nor the folded convolution may change a result."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from bandmodule.cells.grid import rectangular_grid
from bandmodule.cells.propagation.directions import convolution_scratch, convolve, synthesis
from bandmodule.runtime.compiling import WIDTH, compiled
from tests.cells.fields import DIRECTIONS, propagating, run
from tests.cells.stepping import random_ice

SHAPE = (6, 53)  # several strips wide
PERIODS = [14.0, 9.0, 6.0]


def patchy(seed):
    """Land, and fields of ice with open water in it, whose waves leave some of the ice calm at first."""
    random, size = np.random.default_rng(seed), np.prod(SHAPE)
    fields = {name: values.reshape(SHAPE) for name, values in random_ice(random, size).items()}
    fields["concentration"] *= random.random(SHAPE) < 0.9
    fields["incoming"] = random.random((*SHAPE, 3, 24)) * (random.random((*SHAPE, 1, 1)) < 0.3)
    return random.random(SHAPE) < 0.95, fields


def waves(sea, fields, periodic=False):
    grid = replace(rectangular_grid(sea.shape, (800.0, 800.0)), sea=sea.ravel(), periodic=periodic)
    model = propagating(grid, PERIODS, fields)
    outgoing = run(model, 100.0, 3)
    return outgoing, np.hypot(model.fields["stress_x"], model.fields["stress_y"]).reshape(sea.shape)


@pytest.mark.parametrize("seed", range(3))
def test_a_wide_grid_gives_the_mirror_image_of_a_tall_one(seed):
    sea, fields = patchy(seed)
    images = np.argsort((90 - DIRECTIONS) % 360)
    swapped = {name: values.swapaxes(0, 1) for name, values in fields.items()}
    tall, stress = waves(sea.T, swapped | {"incoming": swapped["incoming"][..., images]})
    wide = waves(sea, fields)
    assert_allclose(tall.swapaxes(0, 1)[..., images], wide[0], atol=1e-10)
    assert_allclose(stress.T, wide[1], atol=1e-10 * stress.max())


@pytest.mark.parametrize("shift", [1, 7, 16])
def test_it_does_not_matter_where_a_periodic_grid_starts(shift):
    sea, fields = patchy(shift)
    rolled = {name: np.roll(values, shift, axis=1) for name, values in fields.items()}
    for moved, still in zip(
        waves(np.roll(sea, shift, axis=1), rolled, True), waves(sea, fields, True), strict=True
    ):
        assert_allclose(moved, np.roll(still, shift, axis=1), atol=1e-10 * still.max())


@compiled
def convolved(kernel, base, gain, room):
    convolve(kernel, base, 0.3, gain, room)
    return room[0, : len(base)]


@pytest.mark.parametrize("n", [*range(4, 16), 25, 36, 72])
def test_the_convolution_scales_each_harmonic(n):
    random = np.random.default_rng(n)
    factors, (base, gain) = random.random((n // 2 + 1, WIDTH)), random.random((2, n, WIDTH))
    expected = np.fft.irfft(factors * np.fft.rfft(base + 0.3 * gain, axis=0), n, axis=0)
    assert_allclose(
        convolved(synthesis(n) @ factors, base, gain, convolution_scratch(n)), expected, atol=1e-13
    )
