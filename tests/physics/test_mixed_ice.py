"""Rates of floe classes, thickness categories and other depths, against floes that are solved one by one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bandmodule as bm
from bandmodule.info.table_errors import band_shares
from bandmodule.physics.choices import Physics
from bandmodule.physics.ice import IceForm, read_ice
from bandmodule.physics.medium import Medium
from bandmodule.physics.mixed_ice import class_weights
from bandmodule.table.builder.check import BandCase, population_of
from bandmodule.table.builder.config import TableConfig

PERIODS = np.array([1.0, 2.5, 4.2, 6.5, 9.0, 14.0, 60.0])
DILUTE = 1e-4
SEA = TableConfig((), (), (), ())


def rates(periods=PERIODS, surge=False, edges=None, **fields):
    """[cell, period], in 1/m."""
    fields = {name: np.array(values, dtype=float) for name, values in fields.items()}
    count, *categories = fields["concentration"].shape
    form = IceForm(
        diameter_edges=edges, categories=(categories or [None])[0], inputs=fields.keys() & {"depth"}
    )
    table, periods = bm.open_table(), np.atleast_1d(periods)
    medium = Medium(table, 1 / periods, np.ones(periods.size), Physics(surge=surge), form)
    return medium.per_metre(read_ice(fields, form, np.ones(count, dtype=bool), table))[0]


@pytest.mark.parametrize(
    "ice",
    [
        BandCase(7.0, 1.5, 90, DILUTE, classes=((12.0, 28.0, 90.0), (0.7, 0.3))),
        BandCase(9.0, 2.0, 90, DILUTE, True, 12.0, classes=((30.0, 60.0, 120.0), (0.5, 0.5))),
        BandCase(6.0, 1.4, 50, DILUTE, True, categories=((0.4, 2.4), (0.5, 0.5))),
        BandCase(13.0, 1.0, 70, DILUTE, False, 8.0),
        BandCase(11.0, 2.0, 2000, DILUTE, classes=((1500.0, 2000.0), (1.0,))),
        BandCase(2.2, 0.03, 3, DILUTE, True),
        BandCase(27.0, 8.0, 1.5, DILUTE),
        BandCase(8.0, 0.025, 40, DILUTE),
    ],
)
def test_dilute_ice_scatters_as_its_floes_do_one_by_one(ice):
    thickness, shares = ice.categories or (ice.thickness, 1.0)
    fields = {"thickness": [thickness], "concentration": [np.multiply(shares, DILUTE)]}
    fields |= {"area_shares": [ice.classes[1]]} if ice.classes else {"floe_diameter": [ice.floe_diameter]}
    fields |= {"depth": [ice.depth]} if ice.depth else {}
    found = rates(ice.period, ice.surge, ice.classes and ice.classes[0], **fields).item()
    assert found == pytest.approx(population_of(SEA, ice).transport_rate(), rel=0.1)


@pytest.mark.parametrize("surge", [False, True])
def test_the_tables_depth_and_categories_of_one_thickness_change_nothing(surge):
    random = np.random.default_rng(1)
    c, h, d = random.uniform(0.1, 1, 30), 10 ** random.uniform(-2.5, 1.2, 30), 10 ** random.uniform(-1, 4, 30)
    plain = rates(surge=surge, concentration=c, thickness=h, floe_diameter=d)
    same = {"concentration": np.outer(c, [0.3, 0, 0.7]), "thickness": np.outer(h, [1, 5, 1])}
    assert_allclose(rates(surge=surge, **same, floe_diameter=d, depth=np.full(30, 200.0)), plain, rtol=1e-9)


def test_splitting_a_class_and_reordering_frequencies_change_nothing():
    ice = {"concentration": [0.7], "thickness": [1.2], "depth": [17.0]}
    whole = rates(PERIODS[:-1], edges=(0.0, 40.0, 200.0), area_shares=[[0.2, 0.8]], **ice)
    split = rates(PERIODS[-2::-1], edges=(0.0, 40.0, 80.0, 200.0), area_shares=[[0.2, 0.2, 0.6]], **ice)
    assert_allclose(split[:, ::-1], whole, rtol=2e-3)


def test_classes_beyond_the_equal_floes_follow_the_limiting_laws():
    weights = class_weights(np.array([1.0, 10.0, 100.0]), (0.0, 1.0, 100.0, 1000.0))
    assert_allclose(weights.sum(axis=1), [1 / 3, 1, 100 * np.log(10) / 900], rtol=1e-3)


def test_extreme_ice_has_finite_rates():
    random, count = np.random.default_rng(2), 200
    found = rates(
        surge=True,
        edges=(0.0, 1e-3, 5.0, 1e7),
        area_shares=np.eye(3)[random.integers(3, size=count)],
        concentration=random.uniform(1e-3, 0.5, (count, 2)),
        thickness=10 ** random.uniform(-9, 1.9, (count, 2)),
        depth=np.append(10 ** random.uniform(-2, 4, count - 1), np.inf),
    )
    assert np.isfinite(found).all() and found.min() >= 0 and found.max() < 1e3


# Direct ensembles at the full width, as `table check` solves them, each good to about 3%. In the first two,
# the deep sea's crowding gives half the reflection; in the last two, so does crowding the categories whole.
@pytest.mark.parametrize(
    ("ice", "width", "reflected"),
    [
        (BandCase(11.4, 0.5924, 47.32, 0.1817, False, 5.916), 807.6, 0.01495),
        (BandCase(11.2, 2.941, 91.42, 0.6035, False, 17.83), 643.6, 0.05501),
        (
            BandCase(
                6.477,
                1.09,
                34.04,
                0.492,
                True,
                categories=(
                    (0.3269, 0.934, 1.775, 3.082, 5.137),
                    (0.2933, 0.5216, 0.1313, 0.0009645, 0.05271),
                ),
            ),
            385.5,
            0.1821,
        ),
        (
            BandCase(
                6.102,
                1.487,
                26.51,
                0.3823,
                True,
                categories=((0.2667, 0.7619, 1.448, 2.514, 4.19), (0.3367, 0.05058, 0.1934, 0.405, 0.01434)),
            ),
            467.8,
            0.122,
        ),
    ],
)
def test_packed_ice_agrees_with_direct_ensembles(ice, width, reflected):
    assert band_shares(bm.open_table(), ice, width)[0] == pytest.approx(reflected, rel=0.25)
