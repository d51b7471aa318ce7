"""What a file's own words say of its directions and its depths."""

import numpy as np
import pytest
import xarray as xr

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.forcing.inputs import open_input
from bandmodule.io.waves.parameter_files import read_waves
from bandmodule.settings import Section


def saved(path, of_file=None, **fields):
    maps = {name: (("lat", "lon"), np.full((2, 2), value), own) for name, (value, own) in fields.items()}
    xr.Dataset(maps, {"lat": [70.0, 71.0], "lon": [0.0, 1.0]}, of_file).to_netcdf(path / "file.nc")
    return path / "file.nc"


def coming_from(path, own, of_file=None):
    series = read_waves([saved(path, of_file, hs=(2.0, {}), tp=(9.0, {}), dir=(30.0, own))])
    return series.read(0, ())["total", "direction"][0] % 360


@pytest.mark.parametrize(
    ("own", "of_file", "expected"),
    [
        ({"direction_convention": "to"}, {}, 210),
        ({"convention": "oceanographic"}, {}, 210),
        ({"long_name": "direction of wave propagation"}, {}, 210),
        ({"long_name": "mean wave direction (to)"}, {}, 210),
        ({"comment": "the way that waves are travelling towards"}, {}, 210),
        ({"direction_reference": "anticlockwise from the x-axis"}, {}, 240),
        ({}, {"comment": "A test. Directions are Cartesian."}, 240),
        ({}, {"comment": "A Cartesian grid. Directions are nautical."}, 30),
        ({"long_name": "direction from which waves are travelling", "references": "Mathematical"}, {}, 30),
    ],
)
def test_a_stored_direction_of_30_degrees(tmp_path, own, of_file, expected):
    assert coming_from(tmp_path, own, of_file) == expected


def test_a_convention_that_is_not_supported_is_named(tmp_path):
    with pytest.warns(BandmoduleWarning, match="anticlockwise from north"):
        coming_from(tmp_path, {"long_name": "counterclockwise from north"})


def test_the_only_map_of_a_file_is_the_depth_if_it_is_a_length(tmp_path):
    def depth(**fields):
        return open_input(Section({"depth": saved(tmp_path, **fields)}), "depth", [], None).record(0)

    assert list(depth(Band1=(-200.0, {}))) == [-200] * 4
    with pytest.raises(InputError, match="there is no depth"):
        depth(aice=(50.0, {"units": "%"}))
