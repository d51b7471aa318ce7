import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bandmodule import InputError
from bandmodule.cells.bins import make_bins
from tests.cells.stepping import ring

SPELLINGS = {
    "clean": lambda d: d,
    "negative": lambda d: (d + 180) % 360 - 180,
    "radians": np.radians,
    "radians to three digits": lambda d: np.array([float(f"{x:.3g}") for x in np.radians(d)]),
    "degrees to three digits": lambda d: np.array([float(f"{x:.3g}") for x in d]),
    "single precision": lambda d: d.astype(np.float32),
}


def headings(directions, convention="cartesian"):
    bins = make_bins([0.1], directions, convention)
    return np.exp(1j * bins.angles[bins.positions])


@pytest.mark.parametrize("spelling", SPELLINGS)
@given(st.sampled_from([8, 16, 24, 25, 36, 42, 72]), st.sampled_from([0.0, 0.5]), st.integers(0, 2**32))
def test_directions_in_any_order_and_spelling_mean_the_same(spelling, count, offset, seed):
    clean = np.random.default_rng(seed).permutation(ring(count, offset * 360 / count))
    assert_allclose(headings(SPELLINGS[spelling](clean)), np.exp(1j * np.radians(clean)), atol=1e-6)


@given(st.integers(8, 360), st.floats(-400, 400))
def test_any_count_and_offset_is_kept(count, offset):
    assert_allclose(headings(ring(count, offset)), np.exp(1j * np.radians(ring(count, offset))), atol=1e-7)


def test_a_repeated_end_counts_once():
    bins = make_bins([0.1], np.linspace(-180, 180, 37), "going_to")
    assert bins.columns.size == 36
    assert bins.positions[0] == bins.positions[-1]


@pytest.mark.parametrize(
    ("convention", "eastwards"), [("going_to", 90), ("Coming From", 270), ("cartesian", 0)]
)
def test_conventions(convention, eastwards):
    east, next_one = headings(ring(12, eastwards), convention)[:2]
    assert east == pytest.approx(1)
    assert np.angle(next_one, deg=True) == pytest.approx(30 if convention == "cartesian" else -30)


@pytest.mark.parametrize(
    ("frequencies", "directions", "cause"),
    [
        ([0.1], np.arange(-90, 91, 10), "sector"),
        ([0.1], [0, 30, 60, 90, 135, 180, 225, 270, 300, 330], "unevenly"),
        ([0.1], ring(4), "8 to 360"),
        ([0.1], ring(720), "8 to 360"),
        ([0.1, 0.1], ring(8), "repeated"),
        ([-0.1], ring(8), "negative"),
    ],
)
def test_unusable_bins_are_refused_with_the_cause(frequencies, directions, cause):
    with pytest.raises(InputError, match=cause):
        make_bins(frequencies, directions, "going_to")
