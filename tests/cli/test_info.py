import numpy as np
import pytest
from matplotlib.image import imread

from bandmodule.cli.main import main
from tests.cli.test_plot import coloured
from tests.io.ice_files import HOURS, graticule, uniform_ice, write, write_spectra

ONES = np.ones((2, 3))


@pytest.fixture
def info(capsys):
    def said(*words, status=0):
        assert main(["info", *map(str, words)]) == status
        return "".join(capsys.readouterr())

    return said


def test_ice_with_its_assumptions_and_its_picture(info, tmp_path):
    volume, radius = ("lat lon", 0.3 * ONES), ("lat lon", 9 * ONES, {"units": "m"})
    path = uniform_ice(tmp_path / "a", sithick=None, sivol=volume, floe_radius=radius)
    said = info(path, "-o", tmp_path / "a.png")
    for line in (
        "sivol: no units",
        "volume per cell area",
        "thickness: 0.5 m",
        "largest floe diameter: 18 m",
    ):
        assert line in said
    assert coloured(imread(tmp_path / "a.png")) > 0.1


def test_ice_that_a_run_would_refuse_is_shown_with_what_it_needs(info, tmp_path):
    assert "--thickness (in" in info(uniform_ice(tmp_path / "a", sithick=None))
    path = uniform_ice(tmp_path / "a", sithick=None, hice=("lat lon", 0.3 * ONES))
    said = info(path)
    assert "concentration: 0.6" in said and "thickness: not read until" in said
    assert "thickness: 0.5 m" in info(path, "--thickness-is", "per_cell_area")


def test_waves_and_ice_in_one_file_at_a_chosen_time(info, tmp_path):
    def field(first, second):
        return "time lat lon", [first * ONES, second * ONES]

    fields = {"swh": field(1, 3), "mwp": field(8, 10), "mwd": field(0, 200), "siconc": field(0, 0.5)}
    path = write(tmp_path / "a", time=("time", [0, 6], HOURS), **graticule([0, 1, 2], [70, 71]), **fields)
    said = info(path, "--time", -1, "--plot", tmp_path / "a.png")
    for line in (
        "height at 2016-02-01T06:00:00: 3 m",
        "06:00:00: 200°",
        "mwp: a mean period",
        "06:00:00: 0.5",
    ):
        assert line in said
    assert "from 0 to 1" in info(path, "--time", 2, status=2)


def test_spectra_with_directions_and_without(info, tmp_path):
    said = info(write_spectra(tmp_path / "a", [[1, 2], [3, np.nan]]), "-o", tmp_path / "a.png")
    assert "wave height: 1 to 3 m; 1 of the spectra" in said and "1.000 m, coming from 270.0°" in said
    assert coloured(imread(tmp_path / "a.png")) > 0.005
    (tmp_path / "b").write_text("frequency,density\n0.1,1\n0.2,1.5\n")
    said = info(tmp_path / "b")
    assert "wave height: 2 m" in said and "give --direction" in said and "coming from" not in said


def test_other_files(info, tmp_path):
    assert "grid: 2 x 3 cells" in info(write(tmp_path / "a", **graticule([0, 1, 2], [70, 71])))
    assert "it holds rain" in info(write(tmp_path / "a", rain=("n", [1.0])), status=2)
    assert "No such file" in info(tmp_path / "absent", status=2)


def test_the_record_of_a_mean_that_is_stamped_at_its_end(tmp_path, capsys):
    time = ("time", [31.0, 59.0], {"units": "days since 2001-01-01", "bounds": "ends"})
    aice = ("time lat lon", np.multiply.outer([0.1, 0.5], np.ones((2, 2))))
    ends = ("time two", [[0.0, 31], [31, 59]])
    path = write(tmp_path / "a.nc", **graticule([0, 1], [70, 71]), time=time, ends=ends, aice=aice)
    assert main(["info", str(path), "--time", "0"]) == 0
    assert capsys.readouterr().out.endswith(": 0.1\n")
