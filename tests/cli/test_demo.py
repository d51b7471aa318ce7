import matplotlib.image
import pytest
import xarray as xr

from bandmodule.cli import demo
from bandmodule.cli.main import main


@pytest.mark.filterwarnings("error::bandmodule.errors.BandmoduleWarning")
def test_the_demo_builds_on_two_ranks_steps_a_sea_and_draws_it(tmp_path, capfd):
    pytest.importorskip("mpi4py")
    folder = tmp_path / "a new" / "folder"
    assert main(["demo", "-o", str(folder)]) == 0
    assert "12 nodes on 2 ranks" in capfd.readouterr().out
    names = ["demo.nc", "demo.png", "demo_run.toml", "demo_table.nc", "demo_table.toml"]
    assert sorted(path.name for path in folder.iterdir()) == names
    assert matplotlib.image.imread(folder / "demo.png").std() > 0.1
    line = xr.load_dataset(folder / "demo.nc").isel(time=-1, y=15)
    water, ice = line.isel(x=0), line.isel(x=30)
    assert water.significant_height == pytest.approx(2.0)
    assert 0.1 < ice.significant_height < 1.5
    assert ice.mean_period > water.mean_period
    assert line.directional_spread.max() > 2 * water.directional_spread


def test_a_folder_that_cannot_be_made_is_reported(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["demo", "-o", str(tmp_path / "file")]) == 2
    assert "cannot make the folder" in capsys.readouterr().err


def test_the_demo_refuses_a_launcher(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PMI_SIZE", "2")
    assert main(["demo", "-o", str(tmp_path)]) == 2
    assert "without a launcher" in capsys.readouterr().err


def test_a_launcher_whose_ranks_do_not_see_each_other_is_passed_over(tmp_path, monkeypatch):
    launcher = tmp_path / "mpiexec"
    launcher.write_text('#!/bin/sh\nshift 2\nexec "$@"\n')
    launcher.chmod(0o755)
    monkeypatch.setattr(demo.shutil, "which", lambda name, path: str(launcher))
    assert demo.find_mpiexec.__wrapped__() is None
