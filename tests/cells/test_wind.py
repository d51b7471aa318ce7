"""The wind's input, against WAVEWATCH III and against its own equation solved directly."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import bandmodule as bm
from tests.cells.seas import CARRIED, SCHEMES, assert_budget_closes, component

FREQUENCIES = 0.0418 * 1.1 ** np.arange(27)
KILOMETRES = np.array([25, 50, 100])
# WAVEWATCH III 7.14 with ST4 and the DIA, under meylan2018 and without scattering: the concentration of ice
# 0.5 m thick, the wind along the line and the height of the sea that enters; then its heights and mean
# periods.
WAVEWATCH = [
    (0.1, 15, 3, [2.959, 2.893, 2.785], [6.74, 6.52, 6.29]),
    (0.1, -15, 3, [2.960, 2.626, 2.035], [6.50, 6.24, 6.07]),
    (0.5, 15, 3, [1.744, 1.158, 0.585], [9.77, 10.20, 10.57]),
    (0.0, 20, 0, [2.400, 3.116, 4.238], [4.23, 4.98, 6.04]),  # at 25 km interpolated from 20 and 50
]
PHYSICS = {"wind": True, "dissipation": "meylan2018", "scattering": False}


def line(cells, spacing, scheme, cover, wind, height=0, step=7200.0, **physics):
    bmi, fields = component(
        [1, cells],
        spacing,
        FREQUENCIES,
        step,
        physics=PHYSICS | physics,
        **CARRIED,
        **{"propagation.scheme": scheme},
    )
    fields["concentration"][:], fields["thickness"][:], fields["wind_east"][:] = cover, 0.5, wind
    fields["incoming_height"][0, 0] = height
    bmi.update_until(36 * 3600.0)
    bmi.update()  # so that the stress is that of the steady sea, and no mean
    return bmi, fields


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("cover", "wind", "height", "heights", "periods"), WAVEWATCH)
def test_a_line_agrees_with_wavewatch(scheme, cover, wind, height, heights, periods):
    fields = line(30, 5e3, scheme, cover, wind, height)[1]
    for name, expected in (("significant_height", heights), ("mean_period", periods)):
        assert_allclose(np.interp(KILOMETRES, 2.5 + 5 * np.arange(30), fields[name][0]), expected, rtol=0.12)
    assert_budget_closes(fields)


def test_a_transect_agrees_with_wavewatch_whichever_way_it_runs():
    calm = xr.DataArray(np.zeros((27, 24)), {"freq": FREQUENCIES, "dir": 15.0 * np.arange(24)})
    for bearing, wind in ((90, (20, 0)), (None, (0, -20))):
        found = bm.transect(
            calm, 0, 0, width=[25e3, 25e3, 50e3], bearing=bearing, wind=wind, dissipation="none"
        )
        assert_allclose(found.significant_height[1:], WAVEWATCH[3][3], rtol=0.08)
        assert (np.cos(np.radians(found.mean_direction[1:] - (270 if bearing else 0))) > 0.999).all()


@pytest.mark.parametrize(("cover", "wind", "heights"), [(0.2, 25, [2.15, 2.98]), (0.3, 20, [0.52, 0.65])])
def test_a_gale_over_calm_ice_raises_what_it_does_in_wavewatch(cover, wind, heights):
    """The same model, at 20 and 50 km after 7 hours, with cells of 5 km and steps of 60 s."""
    calm = xr.DataArray(np.zeros((27, 24)), {"freq": FREQUENCIES, "dir": 15.0 * np.arange(24)})
    choices = {"wind": (wind, 0), "dissipation": "meylan2018", "scattering": False}
    found = bm.transect(calm, cover, 0.5, width=[20e3, 30e3], **choices)
    assert_allclose(found.significant_height[1:], heights, rtol=0.15)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_an_endless_sea_grows_in_time_as_its_equation_says(scheme):
    """One frequency, written out again from the manual."""
    grid = {"grid.periodic": True, "propagation.scheme": scheme}
    with pytest.warns(bm.BandmoduleWarning, match="continue them to 0.5 Hz"):
        bmi, fields = component([1, 3], 5e4, [0.15], 120.0, physics=PHYSICS, **CARRIED, **grid)
    fields["wind_east"][:] = 20.0
    bmi.update_until(3 * 3600.0)
    sigma, friction = 2 * np.pi * 0.15, 20 * np.sqrt((0.8 + 0.065 * 20) / 1000)
    cosine, forcing = np.cos(np.radians(np.arange(-75, 90, 15))), 28 * friction * sigma / 9.81
    rate = 3e-4 * sigma * np.maximum(forcing * cosine - 1.12, 0)
    ceiling = 4 * 0.0196 * 9.81**2 / sigma**5 * cosine**2
    growth = solve_ivp(
        lambda _, e: rate * (e + 0.028 * ceiling) * (1 - e / ceiling), (0, 3 * 3600), 0 * rate, rtol=1e-8
    )
    variance = growth.y[:, -1].sum() * np.radians(15) * bmi._running.model.bins.frequency_widths[0]
    assert_allclose(fields["significant_height"], 4 * np.sqrt(variance), rtol=0.02)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_steady_sea_does_not_depend_on_the_step(scheme):
    short, long = (line(8, 12e3, scheme, 0.15, 22, step=step, scattering=True)[1] for step in (900.0, 7200.0))
    for name in ("significant_height", "stress_x"):
        assert_allclose(short[name], long[name], rtol=0.01)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_stress_is_what_the_waves_lose_to_the_ice_and_not_what_the_wind_gives(scheme):
    fields = line(10, 1e4, scheme, np.repeat([0, 0.1], 5), 20)[1]
    assert not fields["stress_x"][0, :5].any()
    phase_speed = 9.81 / (2 * np.pi) * fields["mean_period"][0, 5:]
    assert_allclose(fields["stress_x"][0, 5:], 0.85 * fields["dissipation"][0, 5:] / phase_speed, rtol=0.35)


def test_compact_pack_stays_calm_and_unlisted():
    bmi, fields = line(10, 1e4, "explicit", 0.92, 30, dissipation="none")
    assert not fields["significant_height"].any() and fields["energy_from_wind"] == 0
    assert not any(len(group.waves) for group in bmi._running.model._waves._groups)


def test_a_wind_that_is_not_known_is_flagged_and_other_modes_have_none():
    fields = line(3, 1e4, "explicit", 0.0, [10, np.nan, 1e20])[1]
    assert fields["flags"].tolist() == [[0, 1, 1]]
    with pytest.raises(bm.InputError, match=r"physics\.wind belongs to propagate mode"):
        component([1, 3], 1e4, FREQUENCIES, mode="source", physics=PHYSICS)
