import re
from dataclasses import replace

import numpy as np
import pytest

from bandmodule.cli.main import main
from bandmodule.ensemble.supercells import wide_supercell
from bandmodule.table.builder.check import (
    BandCase,
    population_of,
    random_conditions,
    solve_random_point,
    subjects,
)
from bandmodule.table.builder.config import Extension, TableConfig
from bandmodule.table.builder.writing import write_table
from bandmodule.table.file import open_table
from tests.ensemble.launch import run_on
from tests.table.building import FEW_EQUAL_FLOES, built

CONFIG = TableConfig(
    (4.5, 5.0), (1.0,), (25.0,), (0.2, 0.3), max_unknowns=250, tolerance=0.03, equal_floes=FEW_EQUAL_FLOES
)
QUICK = ["--points", "4", "--tolerance", "0.05"]


@pytest.fixture(scope="module")
def table_path(tmp_path_factory):
    path = tmp_path_factory.mktemp("check") / "table.nc"
    built(CONFIG, path)
    return path


def median_error(text):
    return float(re.search(r"^  reflected share +([\d.]+)%", text, re.MULTILINE)[1]) / 100


def test_the_check_tells_a_good_table_from_a_spoilt_one_on_any_ranks(table_path, tmp_path, capsys):
    assert main(["table", "check", str(table_path), *QUICK]) == 0
    output = capsys.readouterr().out
    assert median_error(output) < 0.08
    assert re.findall(r"Subject (\w+): 1", output) == ["nodes", "depth", "classes", "categories"]
    assert run_on(2, "-m", "bandmodule", "table", "check", str(table_path), *QUICK).stdout == output

    table = open_table(table_path)
    spoilt = dict(table.variables, scattering_rate=table.scattering_rate / 2)
    write_table(tmp_path / "spoilt.nc", replace(table, variables=spoilt))
    assert main(["table", "check", str(tmp_path / "spoilt.nc"), *QUICK]) == 0
    assert median_error(capsys.readouterr().out) > 0.2


def test_wide_bands_tell_a_good_table_from_one_that_transmits_too_much(table_path, tmp_path, capsys):
    def check(path):
        options = ["--points", "1", "--only", "nodes", "--tolerance", "0.1", "--width", "3000", str(path)]
        assert main(["table", "check", *options]) == 0
        text = capsys.readouterr().out
        row = next(line for line in text.splitlines() if line.startswith("nodes")).split()
        return float(re.search(r"transmitted share +([\d.]+)%", text)[1]) / 100, row

    error, row = check(table_path)
    assert error < 0.2 and row[7] == "3000"
    assert float(row[12]) * int(row[16]) > 1.5  # the transmitted share times the channels

    table = open_table(table_path)
    spoilt = dict(table.variables, scattering_rate=table.scattering_rate / 3)
    write_table(tmp_path / "spoilt.nc", replace(table, variables=spoilt))
    assert check(tmp_path / "spoilt.nc")[0] > 0.5


def test_a_wide_supercell_grows_as_the_band_closes_and_keeps_to_its_unknowns():
    population = population_of(CONFIG, BandCase(5.0, 1.0, 25.0, 0.3))

    def channels(transmitted, unknowns=10**6, lengthen=1):
        return wide_supercell(population, 3000.0, transmitted, unknowns, lengthen).channels

    assert [channels(share) for share in (0.9, 0.05, 0.008, 0.001)] == [10, 40, 200, 40]
    assert channels(0.05, lengthen=2) == 80
    short = wide_supercell(population, 3000.0, 0.02, 10_000)
    assert short.area(population) * population.unknowns == pytest.approx(10_000, rel=0.05)
    assert wide_supercell(population, 3000.0, 0.5, 100) is None


def test_points_lie_between_the_nodes_and_follow_the_seed():
    first, again, other = (solve_random_point(CONFIG, "nodes", (seed, 0), 1.0, 300) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.shares, again.shares)
    assert first.conditions != other.conditions
    for ice in (first.conditions, other.conditions):
        assert 4.5 < ice.period < 5 and 0.2 < ice.concentration < 0.3
        assert (ice.thickness, ice.floe_diameter) == (1, 25)


def test_the_extension_is_checked_where_there_is_one_and_version_1_only_with_its_own_ice():
    extended = replace(CONFIG, extension=Extension(period=(3.0,)))
    assert subjects(extended, 2)[:2] == ["nodes", "extension"] and subjects(CONFIG, 1) == ["nodes", "narrow"]
    assert 3 < random_conditions(extended, "extension", np.random.default_rng(1)).period < 4.5


def test_a_point_too_large_to_solve_is_left_out():
    assert solve_random_point(TableConfig((3.0,), (1.0,), (40.0,), (0.8,)), "nodes", (1, 0), 1.0, 100) is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--points", "0"], "--points"),
        (["--seed", "-1"], "--seed"),
        (["--tolerance", "nan"], "--tolerance"),
        (["--max-unknowns", "5"], "--max-unknowns"),
        (["--only", "colour"], "--only must be one of nodes, extension"),
        (["absent.nc"], "absent.nc"),
        (["--width", "25"], "in metres"),
        (["--width", "3000,nan"], "in metres"),
        (["--width", "3km"], "'3km'"),
        (["--lengthen", "2"], "needs --width"),
        (["--width", "--lengthen", "0"], "--lengthen"),
    ],
)
def test_bad_options_are_named(arguments, cause, capsys):
    assert main(["table", "check", *arguments]) == 2
    assert cause in capsys.readouterr().err
