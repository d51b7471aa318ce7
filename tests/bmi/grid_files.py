"""Small grid files of each kind."""

import numpy as np
import xarray as xr

LONGITUDE, LATITUDE = {"units": "degrees_east"}, {"units": "degrees_north"}


def graticule(folder):
    """3 by 5 cells of latitude and longitude; the last is land."""
    mask = np.ones((3, 5), dtype=np.int8)
    mask[-1, -1] = 0
    axes = {"lat": ("lat", [75.0, 75.1, 75.3], LATITUDE), "lon": ("lon", np.arange(5.0), LONGITUDE)}
    sea = {"mask": (("lat", "lon"), mask, {"standard_name": "sea_binary_mask"})}
    xr.Dataset(sea, axes).to_netcdf(folder / "grid.nc")
    return folder / "grid.nc"


def curvilinear(folder):
    row, column = np.indices((3, 5))
    lon, lat = 0.4 * column - 0.2 * row, 75 + 0.1 * row + 0.05 * column
    places = {"lon": (("j", "i"), lon, LONGITUDE), "lat": (("j", "i"), lat, LATITUDE)}
    xr.Dataset(places).to_netcdf(folder / "grid.nc")
    return folder / "grid.nc"


def mesh(folder):
    """A square of 1 km, and a triangle on its eastern side."""
    topology = {
        "cf_role": "mesh_topology",
        "topology_dimension": 2,
        "node_coordinates": "node_x node_y",
        "face_node_connectivity": "face_nodes",
    }
    faces = np.array([[0, 1, 2, 3], [1, 4, 2, -1]], dtype=np.int32)
    variables = {
        "mesh": ((), 0, topology),
        "node_x": (
            "node",
            [0.0, 1e3, 1e3, 0, 2e3],
            {"units": "m", "standard_name": "projection_x_coordinate"},
        ),
        "node_y": (
            "node",
            [0.0, 0, 1e3, 1e3, 500],
            {"units": "m", "standard_name": "projection_y_coordinate"},
        ),
        "face_nodes": (("face", "corner"), faces, {"start_index": 0, "_FillValue": -1}),
    }
    xr.Dataset(variables).to_netcdf(folder / "grid.nc")
    return folder / "grid.nc"
