"""The grid of probes/coupled.f90 as an ESMF mesh file, and waves and wind as ERA5 has them."""

import numpy as np
import xarray as xr

LONGITUDE, LATITUDE = np.meshgrid((np.arange(8) + 0.5) / 8, 70 + (np.arange(4) + 0.5) / 32)
LAND = np.arange(32).reshape(4, 8) == 12
NODES = np.stack(np.meshgrid(np.arange(9) / 8, 70 + np.arange(5) / 32), axis=-1)


def write_mesh(path, land=LAND, nodes=NODES, order=slice(None)):
    """As CESM and UFS keep their grids. ``nodes`` are [row, column, 2], and ``order`` shuffles the cells."""
    rows, columns, _ = nodes.shape
    first = np.arange(rows * columns, dtype="i4").reshape(rows, columns)[:-1, :-1].ravel()[order]
    corners, nodes = np.add.outer(first, np.int32([0, 1, columns + 1, columns])), nodes.reshape(-1, 2)
    variables = {
        "nodeCoords": (("nodeCount", "coordDim"), nodes, {"units": "degrees"}),
        "centerCoords": (("elementCount", "coordDim"), nodes[corners].mean(axis=1), {"units": "degrees"}),
        "elementConn": (("elementCount", "maxNodePElement"), corners + 1),
        "numElementConn": ("elementCount", np.full(first.size, 4, "i4")),
        "elementMask": ("elementCount", np.int32(~land.ravel()[order])),
    }
    xr.Dataset(variables).to_netcdf(path, format="NETCDF3_CLASSIC")
    return str(path)


def write_era5(folder, start):
    """Two days of a sea from the west, which is 2 m at the ``start`` and rises by 0.1 m an hour."""
    hours = np.arange(0, 49, 6)
    fields = {"swh": (2 + hours / 10, "m"), "pp1d": (8, "s"), "mwd": (270, "Degree true")}
    fields |= {"u10": (10 + hours / 4, "m s**-1"), "v10": (-3, "m s**-1")}
    axes = {
        "valid_time": ("valid_time", 3600 * hours, {"units": f"seconds since {start}"}),
        "latitude": ("latitude", [71, 70.5, 70, 69.5], {"units": "degrees_north"}),
        "longitude": ("longitude", [-0.5, 0, 0.5, 1, 1.5], {"units": "degrees_east"}),
    }
    variables = {
        name: (list(axes), np.reshape(values, (-1, 1, 1)) * np.ones((hours.size, 4, 5)), {"units": units})
        for name, (values, units) in fields.items()
    }
    xr.Dataset(variables, axes).to_netcdf(folder / "era5.nc")
    return str(folder / "era5.nc")
