import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from bandmodule.cells.bins import make_bins
from bandmodule.io.waves.spectra_on_grid import rebinning

OLD = make_bins(0.05 * 1.1 ** np.arange(12), np.arange(0, 360, 15), "coming_from")
DENSITY = np.random.default_rng(1).random((12, 24))


def test_the_same_bins_in_another_order_and_convention_give_the_same_values():
    new = make_bins(OLD.frequencies[::-1].astype("f4"), np.arange(0, 361, 15), "going_to")
    assert_array_equal(rebinning(OLD, new)(DENSITY), DENSITY[::-1, (np.arange(25) + 12) % 24])


@given(st.integers(8, 90), st.floats(0, 360), st.integers(3, 40))
def test_wider_axes_keep_the_variance_and_the_mean_direction(count, offset, frequencies):
    new = make_bins(np.linspace(0.03, 0.2, frequencies), offset + 360 * np.arange(count) / count, "cartesian")
    density = DENSITY[:, :1] * (1 + np.cos(OLD.angles[OLD.positions] - 1))
    moved = rebinning(OLD, new)(density)
    by_direction = new.frequency_widths @ moved * new.step
    assert moved.min() >= 0
    assert_allclose(by_direction.sum(), (OLD.frequency_widths @ density).sum() * OLD.step, rtol=1e-4)
    assert_allclose(np.angle(by_direction @ np.exp(1j * np.radians(new.directions))), 1, atol=0.02)
