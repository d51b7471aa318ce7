import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bandmodule.waves import GRAVITY, group_speed, wavenumber

periods, depths = st.floats(0.3, 1e4), st.floats(0.5, 1e4)


@given(periods, depths)
def test_the_wavenumber_solves_the_dispersion_relation(period, depth):
    k = wavenumber(period, depth)
    assert GRAVITY * k * np.tanh(k * depth) == pytest.approx((2 * np.pi / period) ** 2, rel=1e-13)


@given(periods, depths | st.just(np.inf))
def test_the_group_speed_is_the_slope_of_frequency(period, depth):
    nearby = period * np.array([1 - 1e-5, 1 + 1e-5])
    slope = np.diff(2 * np.pi / nearby) / np.diff(wavenumber(nearby, depth))
    assert group_speed(period, depth) == pytest.approx(slope.item(), rel=1e-7)
