"""CSDMS's own checks."""

import os
import re
import subprocess
import sys
from pathlib import Path

import bmi_tester
import pytest

from tests.bmi.case import from_file, write_config
from tests.bmi.grid_files import curvilinear, mesh


@pytest.mark.parametrize(("mode", "make"), [("band", None), ("source", mesh), ("propagate", curvilinear)])
def test_bmi_tester_passes_with_its_unit_checks_on(tmp_path, mode, make):
    case = tmp_path / "case"
    case.mkdir()
    grid = from_file(make(case).name) if make else {}
    write_config(case, mode=mode, grid=grid, physics={"breakup": True})
    home = Path(bmi_tester.__file__).parent
    options = f"-rA -c {os.devnull} --confcutdir='{home}' --rootdir='{home}' -p no:cacheprovider"
    plugins = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_PLUGINS": "pytest_dependency"}
    command = ["bandmodule_bmi:BandBmi", "--root-dir", ".", "--config-file", "waves.toml"]
    done = subprocess.run(
        [sys.executable, "-m", "bmi_tester", *command],
        cwd=case,
        env=os.environ | plugins | {"PYTEST_ADDOPTS": options},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout[-5000:] + done.stderr
    assert len(re.findall(r"PASSED .*test_get_var_units", done.stdout)) >= 14
    assert re.search("PASSED .*test_time_units_is_valid", done.stdout)
    assert re.search("PASSED .*test_get_output_values", done.stdout)
    assert "not a valid standard name" not in done.stdout
