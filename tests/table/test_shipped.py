import numpy as np
import pytest
import xarray as xr

import bandmodule as bm
from bandmodule.info.table_errors import band_kernels, band_shares
from bandmodule.table.builder.check import BandCase
from bandmodule.table.builder.config import parse_config, read_config
from bandmodule.table.builder.equal_floes import solve_equal_floes
from bandmodule.table.builder.node import solve_node
from bandmodule.table.builder.samples import SET_SIZE, solve_set
from bandmodule.table.file import SHIPPED
from bandmodule.table.layout import plain_sea
from bandmodule.table.table import AXES
from tests.ensemble.endless_bands import REFERENCE

CONFIG = read_config(SHIPPED.with_suffix(".toml"))
EDGES = (12.0, 28.0, 58.0, 105.0, 176.0, 280.0)
# From the second solver (see tests/README.md): the width, and the reflected share with its standard error.
FREE_AND_SHALLOW = [
    (BandCase(6.3, 1.4, 90, 0.55, True), 500, 0.4218, 0.0043),
    (BandCase(8.4, 2.2, 110, 0.65, True), 700, 0.1311, 0.003),
    (BandCase(5.2, 1.3, 33, 0.7, True), 300, 0.1336, 0.0033),
    (BandCase(10.0, 1.5, 120, 0.5, False, 15.0), 800, 0.1134, 0.0026),
    (BandCase(12.5, 2.5, 200, 0.6, True, 30.0), 1200, 0.02689, 0.00085),
]
HISTOGRAMS = [
    (BandCase(7.0, 1.5, 280, 0.5, classes=(EDGES, (0, 0, 1, 0, 0))), 600, 0.583, 0.0049),
    (BandCase(8.0, 2.0, 280, 0.5, classes=(EDGES, (0.5, 0, 0, 0.5, 0))), 600, 0.2706, 0.0068),
    (BandCase(5.5, 1.0, 280, 0.6, classes=(EDGES, (0, 1, 0, 0, 0))), 400, 0.5576, 0.006),
    (BandCase(9.5, 2.5, 280, 0.65, classes=(EDGES, (0, 0.1, 0.2, 0.3, 0.4))), 1000, 0.3543, 0.0036),
    (BandCase(8.5, 1.5, 280, 0.3, classes=(EDGES, (0, 0, 0, 0, 1))), 1800, 0.1986, 0.0024),
]
HARD = [
    (BandCase(6.0, 1.5, 100, 0.76, classes=((60, 100), (1,))), 400, 0.8982, 0.0029),
    (BandCase(8.0, 1.5, 100, 0.76, classes=((60, 100), (1,))), 400, 0.202, 0.0028),
    (BandCase(10.0, 1.5, 100, 0.76, True, classes=((60, 100), (1,))), 600, 0.0244, 0.00036),
    (BandCase(6.0, 1.0, 28, 0.76, classes=((12, 28), (1,))), 200, 0.02982, 0.001),
    (BandCase(4.97, 1.36, 20, 0.76, True), 200, 0.1403, 0.0019),
    (BandCase(4.49, 2.1, 60, 0.76), 160, 0.9257, 0.0027),
    (BandCase(4.0, 2.0, 60, 0.72), 100, 0.9254, 0.0024),
]


def test_the_shipped_table_covers_its_promised_range_and_leaves_the_wheel_under_35_megabytes():
    table = bm.open_table()
    assert parse_config(table.configuration, SHIPPED) == CONFIG and table.kinds == (False, True)
    spans = [axis[[0, -1]].tolist() for axis in (table.period, table.thickness, table.floe_diameter)]
    assert spans == [[2, 30], [0.02, 10], [1, 5000]] and table.concentration[-1] == 0.8
    assert SHIPPED.stat().st_size < 25e6


@pytest.mark.parametrize(
    ("surge", "place"), [(False, (4, 6, 3, 0)), (False, (9, 8, 1, 0)), (True, (1, 7, 3, 0))]
)
def test_its_configuration_rebuilds_its_nodes(surge, place):
    table = bm.open_table().for_floes(surge)
    point = (float(table.variable(name)[index]) for name, index in zip(AXES, place, strict=True))
    node = solve_node(CONFIG, *point, surge)
    assert table.variable("width")[place] == pytest.approx(node.width, rel=0.01)
    np.testing.assert_allclose(
        table.variable("reflection")[place].sum(axis=0), node.reflection.sum(axis=0), rtol=0.02
    )


def test_its_configuration_rebuilds_its_equal_floes():
    stored = bm.open_table().variables
    row = solve_equal_floes(CONFIG, float(stored["equal_period"][5]), float(stored["equal_thickness"][3]))
    np.testing.assert_allclose(
        [stored["equal_rate"][5, 3], stored["equal_rate_free"][5, 3]], row.rate, rtol=3e-3
    )


def test_between_its_nodes_it_agrees_with_the_independent_solver():
    points, widths, expected, errors = zip(*REFERENCE, strict=True)
    shares = [
        band_shares(bm.open_table(), BandCase(*ice), width) for ice, width in zip(points, widths, strict=True)
    ]
    beyond = np.maximum(np.abs(np.subtract(shares, expected)) - 2 * np.array(errors), 0)
    relative = (beyond / expected)[:, :2]
    assert np.all(np.median(relative, axis=0) < 0.05)
    assert relative.max() < 0.15
    assert beyond[:, 2].max() < 0.04


@pytest.mark.parametrize("bands", [FREE_AND_SHALLOW, HISTOGRAMS])
def test_with_surge_depth_and_classes_it_agrees_with_the_independent_solver(bands):
    beyond = [
        max(abs(band_shares(bm.open_table(), ice, width)[0] - expected) - 2 * error, 0) / expected
        for ice, width, expected, error in bands
    ]
    assert np.median(beyond) < 0.05 and max(beyond) < 0.15


def test_dense_classes_small_free_floes_and_narrow_bands_agree_with_the_independent_solver():
    bands = [band_kernels(bm.open_table(), ice, width) for ice, width, _, _ in HARD]
    found, bars = np.transpose([(band.reflected, band.reflected_error) for band in bands])
    expected, noise = np.transpose([each[2:] for each in HARD])
    beyond = np.maximum(abs(found - expected) - 2 * noise, 0) / np.minimum(expected, 1 - expected)
    assert np.median(beyond) < 0.08 and beyond.max() < 0.25
    assert np.all(abs(found - expected) < 2 * bars)


def test_its_configuration_rebuilds_its_samples():
    stored = bm.open_table().variable("sample_reflected")[5 * SET_SIZE : 6 * SET_SIZE]
    np.testing.assert_allclose(stored, solve_set(CONFIG, 5).reflected, rtol=1e-3)


@pytest.mark.parametrize(("surge", "period"), [(False, 3.32), (False, 4.49), (True, 4.06)])
def test_at_their_own_widths_opaque_nodes_give_back_their_ensembles(surge, period):
    with xr.open_dataset(SHIPPED) as file:
        suffix = "_free" * surge
        nodes = file.sel({f"period{suffix}": period}, drop=True).isel(thickness=[6, 8], concentration=[2, 3])
        stored = nodes[f"transmission{suffix}"].sum("angle_out").values @ plain_sea(18)
        ice = nodes.concentration, nodes.thickness, nodes.floe_diameter
        k = bm.kernels(period, *ice, width=nodes[f"width{suffix}"].load(), surge=surge)
    found = k.transmitted.transpose(*AXES[1:]).values
    assert (stored < 0.05).sum() > 10
    np.testing.assert_allclose(found[stored > 0.01], stored[stored > 0.01], rtol=0.12)


def test_only_the_band_whose_smaller_share_is_in_doubt_is_flagged():
    """Dense, equal floes that are thick for their waves, beside loose ones of many sizes."""
    directions = np.arange(5.0, 360, 10)
    sea = xr.DataArray(
        [np.maximum(np.cos(np.radians(directions - 270)), 0) ** 2], {"freq": [0.22], "dir": directions}
    )
    ice = (xr.DataArray(each, dims="x") for each in ([0.8, 0.3], [3.0, 0.8], [18.0, 100.0]))
    assert bm.transform(sea, *ice, width=250.0, surge=True).flags.values.tolist() == [64, 0]
