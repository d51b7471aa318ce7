import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from bandmodule.io.grids.interpolation import cells_at
from bandmodule.io.grids.layout import from_positions, graticule
from tests.io.ice_files import polar_plane

GLOBE = graticule(np.arange(0.0, 360, 2), np.arange(80.0, -81, -2))
POLAR = from_positions(*polar_plane(25e3 * np.arange(-5, 6), 25e3 * np.arange(-4, 5))[:2], True)
within_cell = st.floats(-0.45, 0.45)


@given(st.integers(-180, 180), st.integers(0, 80), within_cell, within_cell)
def test_a_place_finds_its_cell_in_either_range_of_longitude(column, row, across, along):
    lon, lat = np.array([2 * (column + across)]), np.array([80 - 2 * (row + along)])
    assert cells_at(GLOBE, lon, lat, True) == row * 180 + column % 180


@given(st.integers(-5, 5), st.integers(-4, 4), within_cell, within_cell)
def test_a_place_finds_its_cell_round_the_pole(column, row, across, along):
    lon, lat, _ = polar_plane([25e3 * (column + across)], [25e3 * (row + along)])
    assert cells_at(POLAR, lon[0], lat[0], True) == (row + 4) * 11 + column + 5


def test_a_place_a_cell_beyond_the_edge_or_with_no_position_finds_none():
    lon, lat, _ = polar_plane(25e3 * np.array([5.4, 6, 100, np.nan]), [0])
    assert_array_equal(cells_at(POLAR, lon[0], lat[0], True), [54, -1, -1, -1])


def test_stations_answer_only_nearby():
    stations = from_positions(np.array([0.0, 20]), np.array([70.0, 70]), True)
    assert_array_equal(cells_at(stations, np.array([20.1, 10, 360]), np.full(3, 70.0), True), [1, -1, 0])
