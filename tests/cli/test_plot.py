from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.image import imread
from PIL import Image

from bandmodule.cells.grid import rectangular_grid
from bandmodule.cli.main import main
from bandmodule.fields import Flag
from bandmodule.io.output.coordinates import grid_coordinates
from bandmodule.plots.chart import draw_chart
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
        ("in.nc -o a.png --region 0 1 2 3", "for the chart of a run"),
        ("in.nc -o a.gif", "all the times of a run"),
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


def storm(lon, lat):
    """Water south of 75°N under a swell from the west, land east of the middle, and 2.5 m waves to 77°N."""
    places = xr.Dataset(coords={"lat": lat, "lon": lon, "time": np.datetime64("2016-02-01T06", "ns")})
    north, land = xr.broadcast(places.lat, places.lon > np.mean(lon) + 8)
    ice, broken = (north > 75) & ~land, 1.0 * (north < 77)
    fields = {"concentration": 0.8 * ice, "significant_height": 2.5 * broken, "flags": land * Flag.LAND}
    fields |= {"broken_fraction": broken.where(ice), "mean_direction": 270 + 0 * north}
    return places.assign(fields).assign(broken_area=1.234e10, broken_width=2.26e5)


@pytest.mark.parametrize("middle", [20, 180])
def test_the_chart_has_each_thing_at_its_place_on_the_graticule(middle):
    record, figure = storm(middle + np.arange(-14.5, 15), np.arange(72.25, 80, 0.5)), Figure()
    words = draw_chart(figure, record, record, [middle - 12, middle + 12, 73, 79])
    assert "valid 2016-02-01 06:00 UTC" in words and "12,000 km²" in words and "230 km wide" in words
    canvas, panel = FigureCanvasAgg(figure), figure.axes[0]
    canvas.draw()
    pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3]
    ticks = dict(zip((each.get_text() for each in panel.get_xticklabels()), panel.get_xticks(), strict=True))
    assert ticks["20°E" if middle == 20 else "180°"] == pytest.approx(0, abs=1)

    def colours(east, lat):
        """Those round a place some km east of the middle meridian, the commonest first."""
        column, row = panel.transData.transform((east, (lat - 76.1) * 111.2)).astype(int)
        found, counts = np.unique(
            pixels[row - 6 : row + 6, column - 6 : column + 6].reshape(-1, 3), axis=0, return_counts=True
        )
        return [to_hex(each / 255) for each in found[np.argsort(-counts)]]

    key = {each.get_label(): each for each in figure.legends[0].legend_handles}
    assert colours(-40, 74.4)[0] == to_hex(key["open water"].get_facecolor())
    assert colours(290, 76.5)[0] == to_hex(key["land, as the model has it"].get_facecolor())
    assert colours(-40, 77.5) == ["#ffffff"]  # calm, and not hatched
    assert colours(-40, 76.4)[0] == "#fb7d45" and len(colours(-40, 76.4)) > 1
    assert to_hex(key["ice edge (15% cover)"].get_color()) in colours(-20, 74.85)
    arrows = [each.xyann for each in panel.texts if each.get_text() == "2.5"]  # from head to tail
    assert arrows and all(x < -3 * abs(y) for x, y in arrows)


@pytest.mark.parametrize("kind", [*GRIDS, "row", "points"])
def test_a_chart_on_any_grid(kind):
    record = maps(GRIDS.get(kind) or rectangular_grid((1, 6), (1e3, 1e3)))
    record = record.isel(y=0).rename(x="cell").drop_vars("cell") if kind == "points" else record
    record["broken_fraction"] = record["breakup_probability"] = 1 - record.concentration
    draw_chart(figure := Figure(), record, record)
    figure.legends[0].remove()
    (canvas := FigureCanvasAgg(figure)).draw()
    (left, bottom), (right, top) = figure.axes[0].bbox.get_points().astype(int)
    pixels = np.asarray(canvas.buffer_rgba())[::-1][bottom:top, left:right, :3].reshape(-1, 3)
    assert {"#b7d7ee", "#b9b29f", "#c22b4e"} <= {
        to_hex(each / 255) for each in np.unique(pixels, axis=0)
    }  # water, land, 5 m


def test_an_animation_has_a_frame_for_each_record(tmp_path):
    record = storm(np.arange(0.0, 30, 3), np.arange(72.5, 80))
    later = record.assign(
        significant_height=record.significant_height / 2, time=TIMES[0] + np.timedelta64(1, "D")
    )
    xr.concat([record, later], "time").to_netcdf(tmp_path / "a.nc")
    assert main(["plot", str(tmp_path / "a.nc"), "-o", str(tmp_path / "a.gif")]) == 0
    with Image.open(tmp_path / "a.gif") as image:
        assert image.n_frames == 2
