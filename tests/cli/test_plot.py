from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imread

from bandmodule.cells.grid import rectangular_grid
from bandmodule.cli.main import main
from bandmodule.fields import Flag
from bandmodule.io.output.coordinates import grid_coordinates
from bandmodule.plots.maps import draw_maps
from bandmodule.plots.spectra import draw_spectra
from bandmodule.table.file import SHIPPED
from tests.cli.test_apply import applied
from tests.io.spectra.test_formats import DATASET
from tests.io.test_writer import GRIDS, TIMES


def maps(grid):
    places, dims = grid_coordinates(grid)
    ramp = np.arange(1.0, 7).reshape(grid.shape)
    fields = {
        "significant_height": ramp,
        "directional_spread": 9 * ramp,
        "stress_x": 3 * ramp,
        "stress_y": -4 * ramp,
    }
    fields |= {
        "broken_diameter": 40 * ramp,
        "concentration": (ramp - 1) / 5,
        "flags": (ramp == 6) * Flag.LAND,
    }
    return places.assign({name: (dims, values) for name, values in fields.items()})


def plotted(path, *options):
    picture = path.parent / "picture.png"
    assert main(["plot", str(path), "-o", str(picture), *options]) == 0
    return imread(picture)


def coloured(pixels):
    return (np.ptp(pixels[..., :3], axis=-1) > 0.1).mean()


@pytest.mark.parametrize("kind", GRIDS)
def test_maps_show_each_cells_value_on_any_grid(kind):
    figure = Figure()
    draw_maps(figure, maps(GRIDS[kind]))
    height, _, stress, broken = (
        panel.collections[0].get_array().filled(np.nan).ravel() for panel in figure.axes
    )
    np.testing.assert_array_equal(height, [1, 2, 3, 4, 5, np.nan])
    np.testing.assert_allclose(stress, 5 * height)
    np.testing.assert_array_equal(broken, [np.nan, 80, 120, 160, 200, np.nan])


def test_a_run_at_a_chosen_time_under_a_name_that_is_not_mathematics(tmp_path):
    run = maps(GRIDS["mesh"])
    run["significant_height"] = run.significant_height * xr.DataArray([0, 1, 1, 1], {"time": TIMES})
    run.to_netcdf(path := tmp_path / "$x^^{$.nc")
    last = plotted(path)
    assert coloured(last) > 0.1 and np.abs(last - plotted(path, "--time", "0")).mean() > 0.002


def test_a_table(tmp_path):
    (tmp_path / "table.nc").write_bytes(SHIPPED.read_bytes())
    assert coloured(plotted(tmp_path / "table.nc")) > 0.01


@pytest.mark.parametrize("shape", ["series", "lone", "grid"])
def test_the_output_of_apply(shape, tmp_path):
    grid = DATASET.set_index(site=["lat", "lon"]).unstack()
    {"series": DATASET, "lone": DATASET.isel(time=0, site=0), "grid": grid}[shape].to_netcdf(
        tmp_path / "in.nc"
    )
    applied(tmp_path / "in.nc")
    assert coloured(plotted(tmp_path / "in_out.nc")) > 0.01


def test_records_out_of_order_are_drawn_in_order_of_time(tmp_path):
    DATASET.to_netcdf(tmp_path / "in.nc")
    figure = Figure()
    draw_spectra(figure, applied(tmp_path / "in.nc").isel(time=[1, 0, 2]), None)
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_xdata(), DATASET.time)


def test_mistakes_are_named(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    DATASET.to_netcdf("in.nc")
    for options, cause in (
        ("in.nc -o a.png", "not a table, nor the output"),
        ("in.nc -o a.png --time 3", "from 0 to 2"),
        ("in.nc -o a.doc", "must end in"),
        ("absent.nc -o a.png", "No such file"),
    ):
        assert main(["plot", *options.split()]) == 2
        assert cause in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["in.nc"]


def ice_map(lon, lat):
    """Ice beyond 70°N and 60°S, and land from 0° to 90°E."""
    places = xr.Dataset(coords={"lat": lat, "lon": lon})
    cover = 0.8 * ((places.lat > 70) | (places.lat < -60)) + 0 * places.lon
    return xr.Dataset(
        {"concentration": cover, "flags": (0 * cover + (places.lon < 90) * Flag.LAND).astype(int)}
    )


@pytest.mark.parametrize("curvilinear", [False, True])
def test_a_global_grid_is_seen_from_each_pole_with_its_land_in_its_place(curvilinear):
    record = ice_map(np.arange(2.5, 360, 5), np.arange(-87.5, 90, 5))
    if curvilinear:
        lat = ("y", "x"), np.repeat(record.lat.values[:, None], 72, axis=1)
        lon = ("y", "x"), np.repeat(record.lon.values[None], 36, axis=0)
        record = record.drop_vars(["lat", "lon"]).rename(lat="y", lon="x").assign_coords(lat=lat, lon=lon)
    figure = Figure()
    draw_maps(figure, record)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3]

    def colour(panel, x, y):
        column, row = panel.transData.transform((x, y)).astype(int)
        return tuple(pixels[row, column].tolist())

    north, south = figure.axes
    assert colour(north, 10, -12) == colour(south, 10, 12) == (179, 179, 179)  # 40°E
    assert colour(north, -10, -12) == colour(south, -10, 22) != colour(north, -10, -22)  # ice, ice, water


def test_labels_stay_inside_the_picture_of_a_square_grid(tmp_path):
    grid = rectangular_grid((2, 3), (5.4e6, 3.6e6))
    maps(replace(grid, x=grid.x - 5.4e6, y=grid.y - 5.4e6)).to_netcdf(tmp_path / "a.nc")
    ink = plotted(tmp_path / "a.nc")[..., :3].mean(axis=-1) < 0.6
    assert ink.any() and not ink[[0, -1]].any() and not ink[:, [0, -1]].any()
