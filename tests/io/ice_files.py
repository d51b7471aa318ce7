"""Small files of grids, ice and spectra, laid out as models write them."""

import netCDF4
import numpy as np

RADIUS = 6_371_000.0
DEGREE = RADIUS * np.pi / 180  # m
CONCENTRATION = {"standard_name": "sea_ice_area_fraction", "units": "1"}
THICKNESS = {"standard_name": "sea_ice_thickness", "units": "m"}
HOURS = {"units": "hours since 2016-02-01"}


def write(path, group=None, attributes=None, **variables):
    """Write ``name=("dim dim", values[, attributes])``; values are stored as given, unpacked by no one."""
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts(attributes or {})
        place = file.createGroup(group) if group else file
        for name, (dims, values, *more) in variables.items():
            values, described = np.asarray(values), dict(more[0] if more else {})
            for dim, size in zip(dims.split(), values.shape, strict=True):
                if dim not in place.dimensions:
                    place.createDimension(dim, size)
            fill = described.pop("_FillValue", None)
            variable = place.createVariable(name, values.dtype, dims.split(), fill_value=fill)
            variable[...] = values
            variable.setncatts(described)
    return path


def graticule(lon, lat):
    return {"lon": ("lon", np.array(lon, float)), "lat": ("lat", np.array(lat, float))}


def uniform_ice(path, concentration=0.6, thickness=1.5, lon=(0, 1, 2), lat=(70, 71), **changes):
    """A latitude-longitude file with CMEMS's names; a change of None removes a variable."""
    ones = np.ones((len(lat), len(lon)))
    variables = graticule(lon, lat) | {
        "siconc": ("lat lon", concentration * ones, CONCENTRATION),
        "sithick": ("lat lon", thickness * ones, THICKNESS),
    }
    return write(path, **{name: each for name, each in (variables | changes).items() if each})


def polar_plane(x, y):
    """Longitude, latitude and map scale of a north polar stereographic plane, true at the pole."""
    x, y = np.meshgrid(x, y)
    colatitude = 2 * np.arctan(np.hypot(x, y) / (2 * RADIUS))
    return np.degrees(np.arctan2(x, -y)), 90 - np.degrees(colatitude), 1 / np.cos(colatitude / 2) ** 2


def write_spectra(path, heights, lon=(0.0, 2.0), lat=(70.0, 71.0)):
    """Stations whose spectra, every two hours, have these heights [time, site] and come from the west."""
    freq, directions = np.array([0.1, 0.125, 0.15]), np.arange(0.0, 360, 30)
    shape = np.maximum(np.cos(np.radians(directions - 270)), 0) ** 2 * np.ones((3, 1))
    efth = np.multiply.outer((np.array(heights) / 4) ** 2, shape / (shape.sum() * 30 * 0.025))
    return write(
        path,
        efth=("time site freq dir", efth, {"units": "m2 s degree-1"}),
        freq=("freq", freq, {"units": "Hz"}),
        dir=("dir", directions, {"units": "degree", "standard_name": "sea_surface_wave_from_direction"}),
        time=("time", 2.0 * np.arange(len(heights)), HOURS),
        lon=("site", np.array(lon)),
        lat=("site", np.array(lat)),
    )
