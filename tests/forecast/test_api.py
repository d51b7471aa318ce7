from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import bandmodule as bm
from bandmodule.cli.main import main
from tests.io.ice_files import uniform_ice

TEXT = """
mode = "band"
time = {end = 3600}
[spectrum]
frequencies = [0.1, 0.125]
directions = [0, 45, 90, 135, 180, 225, 270, 315]
convention = "going_to"
[forcing]
ice = "ice.nc"
start = 2020-03-01
sea = {height = 2, period = 9, direction = 270}
"""
TABLES = {
    "mode": "band",
    "table": None,
    "time": {"end": np.float32(3600)},
    "spectrum": {"frequencies": (0.1, 0.125), "directions": np.arange(0, 360, 45), "convention": "going_to"},
    "forcing": {
        "ice": Path("ice.nc"),
        "start": np.datetime64("2020-03-01"),
        "sea": {"height": 2, "period": 9, "direction": 270},
    },
}


@pytest.mark.parametrize("config", ["run.toml", TABLES], ids=["file", "dictionary"])
def test_python_writes_what_the_command_writes_and_prints_nothing(config, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    uniform_ice(tmp_path / "ice.nc")
    Path("run.toml").write_text(TEXT)
    written = xr.load_dataset(bm.run(config, "python.nc"))
    assert capsys.readouterr().out == ""
    assert main(["run", "run.toml", "-o", "command.nc"]) == 0
    xr.testing.assert_equal(written, xr.load_dataset("command.nc"))
    assert 0 < written.significant_height.max() < 2


def test_a_mistake_in_a_dictionary_is_named(tmp_path):
    with pytest.raises(bm.InputError, match=r"forcing\.thickness is missing"):
        bm.run({"mode": "band", "forcing": {"concentration": 0.5, "waves": []}}, tmp_path / "out.nc")
