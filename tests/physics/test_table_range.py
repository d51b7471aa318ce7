"""Flags and the warning, for ice that only floe classes, categories and depth can describe."""

import numpy as np
import pytest

import bandmodule as bm
from bandmodule.fields import Flag
from bandmodule.physics.choices import Physics
from bandmodule.physics.ice import IceForm, read_ice
from bandmodule.physics.medium import Medium

FREQUENCIES = 0.035 * 1.1 ** np.arange(36)  # to 1 Hz


def flags(peak_period, height, path, form=IceForm(), dissipation="none", **fields):  # noqa: B008
    widths, table = np.gradient(FREQUENCIES), bm.open_table()
    density = FREQUENCIES**-5 * np.exp(-1.25 * np.multiply.outer(peak_period, FREQUENCIES) ** -4)
    density *= ((np.asarray(height) / 4) ** 2 / (density @ widths))[:, None]
    ice = read_ice(fields, form, np.ones(len(density), dtype=bool), table)
    medium = Medium(table, FREQUENCIES, widths, Physics(dissipation), form)
    return medium.flags(ice, density, np.full(len(density), path))


def test_ordinary_arctic_seas_and_ice_are_not_flagged():
    random, count = np.random.default_rng(0), 300
    ice = {
        "concentration": random.uniform(0.01, 1, count),
        "thickness": random.uniform(0.02, 9, count),
        "floe_diameter": 10 ** random.uniform(0, 4, count),
        "depth": 10 ** random.uniform(1, 3.7, count),
    }
    waves = random.uniform(3.5, 20, count), random.uniform(0.1, 8, count)
    assert not flags(*waves, 25e3, IceForm(inputs=["depth"]), **ice).any()


@pytest.mark.parametrize(
    ("path", "expected"), [(5e3, [0, Flag.CLAMPED, Flag.CLAMPED, 0]), (0.01, [0, 0, 0, 0])]
)
def test_shoals_and_grounded_ice_are_flagged_if_they_scatter_enough_of_real_waves(path, expected):
    ice = {
        "concentration": [0.7] * 4,
        "floe_diameter": [100] * 4,
        "thickness": [1, 1, 9, 1],
        "depth": [5, 2, 6, 2],
    }
    assert flags([7] * 4, [1, 1, 1, 0.02], path, IceForm(inputs=["depth"]), **ice).tolist() == expected


def test_a_doubt_about_scattering_does_not_matter_where_dissipation_takes_the_waves_first():
    ice = {"concentration": [0.2], "floe_diameter": [100], "thickness": [20]}
    assert flags([9], [1], 5e3, **ice) == Flag.CLAMPED
    assert flags([9], [1], 5e3, dissipation=(10.0,), **ice) == 0
