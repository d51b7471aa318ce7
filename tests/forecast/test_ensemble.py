"""The ensemble, against single runs with its members' values."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from bandmodule.forcing.forcing import ForcingOnGrid
from bandmodule.forecast.ensemble import SPREADS, factors
from tests.forecast.sections import BINS, EDGE, ICE
from tests.forecast.test_resuming import RESUME, interrupted
from tests.io.compliance import cf_complaints

RANGE = ["significant_height_low", "significant_height_high", "breakup_probability"]
THREE = "[ensemble]\nmembers = 3\n"
RESTART = "[restart]\nwrite = 'r.nc'\nevery = 1800\n"


def sections(time="end = 5400", dissipation=1.0, height=1.0, strength=1.0):
    grid = "[grid]\nshape = [1, 12]\nspacing = [2e3, 2e3]\n"
    physics = f"[physics]\nbreakup = true\ndissipation = 'meylan2018'\ndissipation_factor = {dissipation}\n"
    physics += f"flexural_strength = {3e5 * strength}\n"
    sea = f"[forcing.sea]\nheight = {1.5 * height}\nperiod = 8\ndirection = 270\n"
    output = "[output.stations]\nx = [14e3]\ny = [0]\n"
    return grid, BINS, physics, ICE, EDGE, sea, output, f"[time]\nstep = 1800\n{time}\n"


@pytest.fixture
def files(run, tmp_path):
    """The maps and the stations of a run, which must leave nothing hidden behind."""

    def go(*parts, flags=()):
        maps = run(*parts, mode="propagate", flags=flags)
        assert not list(tmp_path.glob(".*")), maps
        return xr.DataTree.from_dict(
            {"maps": maps, "stations": xr.load_dataset(tmp_path / "out_stations.nc")}
        )

    return go


@pytest.mark.parametrize("members", [10, 21])
def test_few_members_give_the_range_of_the_whole_distribution(members):
    """For waves that decay as exp(-dissipation), against a million random members."""
    many = np.exp(np.random.default_rng(0).normal(size=(10**6, 3)) * list(SPREADS.values()))
    heights = np.sort(many[:, 1] * np.exp(-many[:, 0]))
    shares = []
    for seed in range(20):
        few = factors(members, seed)
        assert (few[0] == 1).all() and (few == factors(members, seed)).all()
        ends = np.quantile(few[:, 1] * np.exp(-few[:, 0]), [0.1, 0.9], method="hazen")
        shares.append(np.searchsorted(heights, ends) / heights.size)
    assert_allclose(np.mean(shares, axis=0), [0.1, 0.9], atol=0.025)
    assert (factors(members, 0) != factors(members, 1)).any()


def test_the_range_is_that_of_single_runs_and_the_rest_is_unchanged(files, tmp_path):
    singles = [files(*sections("end = 5400", *row)) for row in factors(3, 7)]
    together = files(*sections(), THREE, "seed = 7\n")
    assert cf_complaints(tmp_path / "out.nc") == []
    for name in ("maps", "stations"):
        found, members = (
            together[name].dataset,
            xr.concat([each[name].dataset for each in singles], "member", data_vars="all"),
        )
        xr.testing.assert_equal(found.drop_vars(RANGE), singles[0][name].to_dataset())
        assert_allclose(found.significant_height_low, members.significant_height.min("member"))
        assert_allclose(found.significant_height_high, members.significant_height.max("member"))
        assert_allclose(found.breakup_probability, members.broken_fraction.mean("member"))
    chance = together["maps"].breakup_probability
    assert ((chance > 0) & (chance < 1)).any()


def test_it_resumes_is_carried_further_and_cycles(files, run, tmp_path, monkeypatch):
    unbroken = files(*sections(), THREE)
    with interrupted(ForcingOnGrid, "apply", 5):
        files(*sections(), THREE)
    assert not list(tmp_path.glob(".*"))  # without restarts there is nothing to keep

    (tmp_path / "out.nc").unlink()
    with interrupted(ForcingOnGrid, "apply", 4):  # in the second member, after its restart
        files(*sections("end = 3600"), THREE, RESTART)
    steps, apply = [], ForcingOnGrid.apply
    monkeypatch.setattr(ForcingOnGrid, "apply", lambda *given: steps.append(apply(*given)))
    files(*sections("end = 3600"), THREE, RESTART, flags=RESUME)
    assert len(steps) == 3
    xr.testing.assert_equal(files(*sections(), THREE, RESTART, flags=RESUME), unbroken)
    assert len(steps) == 6

    cycle = *sections("duration = 3600"), THREE, "[restart]\nread = 'c.nc'\nwrite = 'c.nc'\n"
    files(*cycle)
    assert run.said.count("first cycle") == 1
    second = files(*cycle)
    xr.testing.assert_equal(
        second["maps"].dataset[RANGE].isel(time=0), unbroken["maps"].dataset[RANGE].isel(time=2)
    )
    xr.testing.assert_equal(files(*cycle, flags=RESUME), second)
