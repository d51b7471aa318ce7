from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bandmodule as bm
from bandmodule.cli.main import main
from bandmodule.table.builder import build
from bandmodule.table.builder.config import TableConfig, parse_config
from tests.table.building import FEW_EQUAL_FLOES, built

SMALL = TableConfig(
    (6.0,),
    (1.0,),
    (20.0,),
    (0.2, 0.5),
    tolerance=0.12,
    min_realisations=3,
    max_realisations=6,
    max_unknowns=150,
)
SMALL = replace(SMALL, equal_floes=FEW_EQUAL_FLOES)
KEPT = Path(__file__).parents[1]


@pytest.fixture
def solved(monkeypatch):
    """The nodes and the rows of equal floes that are solved."""
    tasks = []
    for name in ("solve_node", "solve_equal_floes"):
        solve = getattr(build, name)
        monkeypatch.setattr(build, name, lambda c, *task, solve=solve: tasks.append(task) or solve(c, *task))
    return tasks


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    path = tmp_path_factory.mktemp("reuse") / "old.nc"
    built(SMALL, path)
    return path


def assert_alike(table, other):
    assert table.configuration == other.configuration and set(table.variables) == set(other.variables)
    for name, values in table.variables.items():
        assert_allclose(values, other.variables[name], rtol=1e-4, atol=1e-30, err_msg=name)


def test_tables_are_joined_and_grown_and_only_what_they_lack_is_solved(old, tmp_path, solved):
    built(replace(SMALL, period=(5.0,), concentration=(0.5,)), tmp_path / "other.nc")
    whole = replace(SMALL, period=(5.0, 6.0), concentration=(0.1, 0.5))
    solved.clear()
    joined = built(whole, tmp_path / "new.nc", old, tmp_path / "other.nc")
    assert sorted(solved) == [(5.0, 1.0, 20.0, 0.1, False), (6.0, 1.0, 20.0, 0.1, False)]
    assert_alike(joined, built(whole, tmp_path / "fresh.nc"))


@pytest.mark.parametrize(
    "change",
    [
        {"tolerance": 0.09},
        {"tolerance": 0.5},
        {"tolerance": 0.0, "max_realisations": 7},
        {"min_realisations": 5},
    ],
)
def test_other_limits_give_what_a_build_from_nothing_gives(old, tmp_path, solved, change):
    config = replace(SMALL, **change)
    reusing = built(config, tmp_path / "new.nc", old)
    again = len(solved)
    assert_alike(reusing, built(config, tmp_path / "fresh.nc"))
    if config.tolerance <= SMALL.tolerance:
        before = bm.open_table(old).variable("realisations")
        assert again == np.count_nonzero(reusing.variable("realisations") != before)


def test_a_table_of_version_2_is_upgraded_without_a_solve(tmp_path, solved, capsys):
    before = bm.open_table(KEPT / "table_version_2.nc")
    (tmp_path / "c.toml").write_text(before.configuration)
    command = ["table", "build", f"{tmp_path}/c.toml", "--reuse", str(KEPT / "table_version_2.nc")]
    assert main([*command, "--dry-run"]) == 0 and "reused; 0 core-hours" in capsys.readouterr().out
    assert main([*command, "-o", f"{tmp_path}/new.nc"]) == 0 and not solved
    after = bm.open_table(tmp_path / "new.nc")
    assert parse_config(after.configuration, "new") == parse_config(before.configuration, "old")
    for name in ("reflection", "scattering_rate_free", "edge_odds", "equal_rate"):
        assert_allclose(after.variables[name], before.variables[name], rtol=1e-4)


def test_a_table_of_other_ice_or_of_version_1_is_refused(old, tmp_path):
    with pytest.raises(bm.InputError, match="differs from this configuration in depth, seed"):
        built(replace(SMALL, depth=30.0, seed=2), tmp_path / "new.nc", old)
    with pytest.raises(bm.InputError, match="version 1"):
        built(SMALL, tmp_path / "new.nc", KEPT / "table_version_1.nc")
    assert not list(tmp_path.iterdir())


def test_a_table_of_free_floes_alone_is_drawn(tmp_path):
    built(replace(SMALL, concentration=(0.2,), surge=(True,)), tmp_path / "free.nc")
    assert main(["plot", f"{tmp_path}/free.nc", "-o", f"{tmp_path}/free.png"]) == 0
