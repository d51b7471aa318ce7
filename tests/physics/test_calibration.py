"""The correction that is fitted to a table's samples."""

from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bandmodule as bm
from bandmodule.info.table_errors import band_shares
from bandmodule.physics import regression
from bandmodule.physics.calibration import correct, correction_of
from bandmodule.physics.calibration_fit import calibrate
from bandmodule.table.builder.check import BandCase
from bandmodule.table.builder.config import parse_config
from bandmodule.table.builder.samples import SET_SIZE, SampleSet, draw_set, set_count
from bandmodule.table.layout import CALIBRATION
from tests.table.building import built

VERSION_3 = Path(__file__).parents[1] / "table" / "table_version_3.nc"


def without_samples(table):
    return replace(table, variables={k: v for k, v in table.variables.items() if k not in CALIBRATION})


def test_the_compiled_network_is_the_one_that_was_taught():
    table, random = bm.open_table(), np.random.default_rng(1)
    correction = correction_of(table)
    numbers = random.uniform(*(np.add(correction.limits, [[-1], [1]])), (192, 16)).astype(np.float32)
    reach, logs = random.random((5, 30)) * [[0], [0], [0], [1], [1]], np.ones((2, 5, 30))
    correct(correction, np.ascontiguousarray(numbers.T), reach, logs)
    wanted = regression.network(table.variable("correction_weights"), np.clip(numbers, *correction.limits))
    assert_allclose(logs.reshape(2, -1), 1 + reach.ravel() * wanted[:150].T, atol=1e-4)


def test_a_gaussian_process_finds_a_function_under_noise_and_knows_its_own_error():
    random = np.random.default_rng(2)
    x, ones = random.normal(size=(300, 3)), np.ones((300, 1))
    data = regression.Measurements(
        x, ones, np.sin(2 * x[:, 0]) + random.normal(0, 0.2, 300), 0.2 * ones[:, 0], ones
    )
    process = regression.likeliest_process(data)
    weights, left_out, variance = process.fit(data)
    assert process.scales[0] > 4 * process.scales[1:].max()
    assert np.std(process.predict(data, weights, x / 2, ones)[:, 0] - np.sin(x[:, 0])) < 0.06
    assert np.mean(left_out**2 / variance) == pytest.approx(1, abs=0.2)


def test_the_samples_mend_a_table_whose_classes_scatter_half_as_much_as_they_should(monkeypatch):
    monkeypatch.setattr(regression, "_TEACHING_STEPS", 150)
    table = bm.open_table(VERSION_3)
    config = parse_config(table.configuration, VERSION_3)
    stored = np.array([table.variable(f"sample_{each.name}") for each in fields(SampleSet)])
    sets = [SampleSet(*part) for part in np.split(stored, set_count(config), axis=1)]
    spoilt = replace(without_samples(table), scattering_rate=table.scattering_rate / 2)
    ice = BandCase(5.3, 1.0, 40.0, 0.4, classes=((25.0, 40.0), (1.0,)))
    right, wrong, mended = (
        band_shares(each, ice, 150.0)[0] for each in (table, spoilt, calibrate(spoilt, config, sets))
    )
    assert wrong < 0.75 * right and mended == pytest.approx(right, rel=0.08)


def test_a_build_reuses_its_samples_and_solves_those_that_it_lacks(tmp_path, monkeypatch):
    monkeypatch.setattr(regression, "_TEACHING_STEPS", 10)
    old = bm.open_table(VERSION_3)
    config = parse_config(old.configuration, VERSION_3)
    config = replace(config, samples=config.samples + SET_SIZE)
    new = built(config, tmp_path / "new.nc", VERSION_3)
    np.testing.assert_array_equal(
        new.variable("sample_reflected")[:-SET_SIZE], old.variable("sample_reflected")
    )
    last = draw_set(config, set_count(config) - 1)
    assert new.variable("sample_concentration")[-SET_SIZE:].tolist() == [ice.concentration for ice in last]


@pytest.mark.parametrize("surge", [False, True])
def test_wide_bands_of_the_nodes_own_ice_are_left_alone_and_nothing_jumps_as_they_narrow(surge):
    width = xr.DataArray(np.geomspace(1, 2000, 400), dims="x")
    with_it, without = (
        bm.kernels(5.0, 0.7, 2.0, 60.0, width=width, surge=surge, table=table).reflected.values
        for table in (bm.open_table(), without_samples(bm.open_table()))
    )
    assert_allclose(with_it[width > 480], without[width > 480], rtol=1e-12)
    assert with_it[0] == pytest.approx(without[0], rel=0.1) and abs(with_it / without - 1).max() > 0.03
    assert np.diff(with_it).min() > 0 and np.diff(np.log(with_it)).max() < 0.05
