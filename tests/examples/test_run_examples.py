import tomllib
from pathlib import Path

import pytest
import xarray as xr

import bandmodule as bm

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "run"
FEW_BINS = {
    "frequencies": [0.07, 0.09, 0.11, 0.13],
    "directions": range(0, 360, 30),
    "convention": "coming_from",
}


@pytest.mark.parametrize("name", ["ice_edge", "storm"])
def test_the_waves_enter_the_ice_push_it_and_break_its_edge_but_not_its_interior(name, tmp_path, request):
    config = tomllib.loads((EXAMPLES / f"{name}.toml").read_text("utf-8")) | {"spectrum": FEW_BINS}
    config["time"]["end"] = 3600
    if name == "storm":
        config["forcing"]["ice"] = request.getfixturevalue("shared_data") / "ice" / config["forcing"]["ice"]
    last = xr.load_dataset(bm.run(config, tmp_path / "out.nc")).isel(time=-1)
    ice = last.where(last.concentration > 0.1)
    assert ice.significant_height.min() < 0.01 < 0.3 < ice.significant_height.max()
    assert ice.stress_x.sum() > 0
    assert ice.broken_diameter.min() < 150 and ice.broken_fraction.min() == 0
