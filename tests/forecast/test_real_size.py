"""Whole runs on 51,000 cells, whose ice and waves differ in every cell.

They need no reference: open water must hold the file's own waves, and the result must not depend on how the
same numbers are stored.
"""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bandmodule as bm
from tests.io.containers import grib_axes, write_geotiff, write_grib

# These wave files do have a sea in the loose ice. Any other warning is a fault.
pytestmark = pytest.mark.filterwarnings(
    "error::bandmodule.errors.BandmoduleWarning", "ignore:the wave files have up to"
)

LAT, LON, PLANE = 60 + np.arange(204) / 16, np.arange(250) / 8, ("lat", "lon")
FREQUENCIES, DIRECTIONS = np.array([0.08, 0.1, 0.12, 0.14]), np.arange(0.0, 360, 45)
RANDOM = np.random.default_rng(20)


def field(least, most, **described):
    """Multiples of 2⁻¹², which every container holds exactly."""
    values = np.round(RANDOM.uniform(least, most, (LAT.size, LON.size)) * 4096) / 4096
    return xr.DataArray(values, {"lat": LAT, "lon": LON}, attrs=described)


WATER = field(0, 1).lat + field(0, 0.3) < 69
ICE = xr.Dataset({"siconc": field(0.3, 0.7).where(~WATER, 0), "sithick": field(0.5, 2)})
WAVES = xr.Dataset({"swh": field(1, 4), "pp1d": field(8, 12), "mwd": field(150, 210)})
SHAPES = xr.DataArray(
    RANDOM.random((LAT.size, LON.size, 4, 8)),
    {**WATER.coords, "freq": FREQUENCIES, "dir": DIRECTIONS},
    (*PLANE, "freq", "dir"),
)
SPECTRA = (SHAPES / SHAPES.sum(("freq", "dir")) / (0.02 * 45) * (WAVES.swh / 4) ** 2).to_dataset(name="efth")


def saved(folder, name, data, form):
    """The files that hold the data in one of the forms."""
    path = folder / f"{name}.nc"
    if form == "split by variable":
        return [saved(folder, key, data[[key]], "plain") for key in data]
    if form == "split in time":  # the step ends halfway between the two
        dates = np.datetime64("2000-01-01T00:10", "ns") + np.array([-1, 1]) * np.timedelta64(1, "h")
        first = next(iter(data))
        parts = (data.assign({first: data[first] * factor}) for factor in (0.75, 1.25))
        return [
            saved(folder, f"{name}{n}", part.expand_dims(time=dates[[n]]), "plain")
            for n, part in enumerate(parts)
        ]
    if form == "zarr":
        data.to_zarr(path := folder / f"{name}.zarr", consolidated=False)
    elif form == "grib":  # column by column, from the north-east
        numbers = {"swh": 140229, "pp1d": 140231, "mwd": 140230, "siconc": 31, "sithick": 262000}
        messages = [({"paramId": numbers[key]}, each.values[::-1, ::-1].T) for key, each in data.items()]
        keys = {
            "jPointsAreConsecutive": 1,
            "tablesVersion": 32,
            "dataDate": 20000101,
            **grib_axes(LON[::-1], LAT[::-1]),
        }
        write_grib(path, messages, **keys)
    elif form == "geotiff":
        names = {"siconc": "concentration.tif", "sithick": "thickness.tif"}
        return [
            write_geotiff(folder / names[key], each.values[::-1], LON, LAT[::-1])
            for key, each in data.items()
        ]
    elif "points" in form:
        points = (
            data.stack(site=PLANE)
            .reset_index("site")
            .isel(site=np.random.default_rng(0).permutation(WATER.size))
        )
        if form == "points in two files":
            halves = slice(20_000), slice(20_000, None)
            return [
                saved(folder, f"{name}{n}", points.isel(site=half), "plain") for n, half in enumerate(halves)
            ]
        points.to_netcdf(path)
    elif form == "transposed":
        data.transpose("lon", "lat", ...).to_netcdf(path)
    else:
        (data.isel(dict.fromkeys(PLANE, slice(None, None, -1))) if form == "flipped" else data).to_netcdf(
            path
        )
    return path


def forecast(folder, forcing, mode="propagate", **more):
    """Heights, directions and ice after one step, over rising latitude and longitude."""
    bins = {"frequencies": FREQUENCIES, "directions": DIRECTIONS, "convention": "coming_from"}
    config = {"mode": mode, "preset": "forecast", "time": {"end": 600}, "spectrum": bins, **more}
    path = bm.run(config | {"forcing": {"start": "2000-01-01", **forcing}}, folder / "out.nc")
    with xr.open_dataset(path) as out:
        return (
            out[["significant_height", "mean_direction", "concentration", "thickness"]]
            .isel(time=0)
            .sortby(list(PLANE))
            .load()
        )


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    """The files as they are, and their results with each kind of waves."""
    folder = tmp_path_factory.mktemp("plain")
    files = {
        name: saved(folder, name, data, "plain")
        for name, data in (("ice", ICE), ("waves", WAVES), ("spectra", SPECTRA))
    }
    return files, {
        kind: forecast(folder, {"ice": files["ice"], kind: files[kind]}) for kind in ("waves", "spectra")
    }


def is_the_same(found, expected):
    assert_allclose(found.significant_height, expected.significant_height, atol=1e-6)
    assert_allclose(found.concentration, ICE.siconc, atol=1e-9)
    assert_allclose(found.thickness, ICE.sithick.where(~WATER, 0), atol=1e-9)


@pytest.mark.parametrize("kind", ["waves", "spectra"])
def test_open_water_holds_the_files_own_waves(plain, kind):
    found = plain[1][kind]
    ocean = found.lat < 68.6
    assert_allclose(found.significant_height[ocean], WAVES.swh[ocean])
    assert (found.significant_height.where(~WATER) > 0.1).sum() > 500
    if kind == "waves":
        assert_allclose(found.mean_direction[ocean], WAVES.mwd[ocean], atol=0.5)


@pytest.mark.parametrize(
    ("kind", "form"),
    [
        ("waves", form)
        for form in ("transposed", "flipped", "split by variable", "split in time", "points", "zarr", "grib")
    ]
    + [
        ("spectra", form)
        for form in ("transposed", "flipped", "split in time", "points in two files", "zarr")
    ],
)
def test_the_waves_may_be_stored_in_any_way(plain, tmp_path, kind, form):
    files = saved(tmp_path, kind, WAVES if kind == "waves" else SPECTRA, form)
    is_the_same(forecast(tmp_path, {"ice": plain[0]["ice"], kind: files}), plain[1][kind])


@pytest.mark.parametrize(
    "form",
    ["transposed", "flipped", "split by variable", "split in time", "points", "zarr", "grib", "geotiff"],
)
def test_the_ice_may_be_stored_in_any_way(plain, tmp_path, form):
    forcing = {"ice": saved(tmp_path, "ice", ICE, form), "thickness_is": "floe", "waves": plain[0]["waves"]}
    is_the_same(forecast(tmp_path, forcing), plain[1]["waves"])


def test_one_file_of_both_and_a_thickness_of_its_own(plain, tmp_path):
    both = saved(tmp_path, "both", WAVES.assign(siconc=ICE.siconc), "plain")
    thickness = saved(tmp_path, "thickness", ICE[["sithick"]], "flipped")
    is_the_same(forecast(tmp_path, {"ice": both, "waves": both, "thickness": thickness}), plain[1]["waves"])


@pytest.mark.parametrize("mode", ["band", "source"])
def test_constant_ice_on_the_grid_of_the_waves(plain, tmp_path, mode):
    found = forecast(tmp_path, {"concentration": 0, "thickness": 0, "waves": plain[0]["waves"]}, mode)
    assert_allclose(found.significant_height, WAVES.swh)


def test_ice_and_waves_on_a_mesh(tmp_path):
    x, y = np.meshgrid(np.arange(LON.size + 1) / 8, 60 + np.arange(LAT.size + 1) / 16)
    first = np.arange(x.size).reshape(x.shape)[:-1, :-1].reshape(-1, 1)
    fields = {name: ("face", each.values.ravel()) for name, each in {**ICE, **WAVES}.items()}
    faces = ("face", "corner"), first + np.array([0, 1, LON.size + 2, LON.size + 1])
    nodes = {"lon": ("node", x.ravel()), "lat": ("node", y.ravel()), "face_nodes": faces}
    xr.Dataset(fields | nodes).to_netcdf(path := tmp_path / "mesh.nc")
    bins = {"frequencies": FREQUENCIES, "directions": DIRECTIONS, "convention": "coming_from"}
    config = {"mode": "propagate", "preset": "forecast", "time": {"end": 600}, "spectrum": bins}
    out = xr.load_dataset(bm.run(config | {"forcing": {"ice": path, "waves": path}}, tmp_path / "out.nc"))
    assert_allclose(out.concentration[0], ICE.siconc.values.ravel())
    assert_allclose(out.significant_height[0, :34_000], WAVES.swh.values.ravel()[:34_000])
