"""The coordinates that place a grid's cells in an output file."""

import warnings
from typing import Any

import numpy as np
import xarray as xr

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid, Mesh
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.cf import attributes
from bandmodule.io.grids.projections import cf_mapping, project


def _with_mesh(places: xr.Dataset, mesh: Mesh) -> xr.Dataset:
    """Add the mesh as UGRID's topology, and each face's polygon as CF cell bounds."""
    faces = np.where(mesh.face_nodes < 0, mesh.face_nodes[:, :1], mesh.face_nodes)
    names = ("cell_x", "cell_y") if "cell_x" in places else ("lon", "lat")
    nodes = [f"node_{name.removeprefix('cell_')}" for name in names]
    for name, node, values in zip(names, nodes, (mesh.node_x, mesh.node_y), strict=True):
        described = attributes(name) | places[name].attrs
        places[node] = "node", values, described | {"long_name": f"{node[5:]} of the mesh's node"}
        places[f"{name}_bounds"] = (("cell", "corner"), values[faces])
        places[name].attrs["bounds"] = f"{name}_bounds"
    role = {"cf_role": "face_node_connectivity", "start_index": np.int32(0)}
    places["face_nodes"] = (
        ("cell", "corner"),
        mesh.face_nodes.astype(np.int32),
        role | {"_FillValue": np.int32(-1)},
    )
    topology = {
        "cf_role": "mesh_topology",
        "topology_dimension": np.int32(2),
        "node_coordinates": " ".join(nodes),
        "face_node_connectivity": "face_nodes",
        "face_dimension": "cell",
        "face_coordinates": " ".join(names),
    }
    return places.assign({mesh.name: ((), np.int32(0), topology)})


def _projected_axes(grid: Grid) -> tuple[Floats, Floats] | None:
    """The columns' x and the rows' y in the grid's projection; None if that does not give its positions."""
    assert grid.longitude is not None and grid.latitude is not None
    x, y = (each.reshape(grid.shape) for each in project(grid.projection, grid.longitude, grid.latitude))
    if grid.rectilinear:
        axes = grid.x, grid.y
    else:
        x = np.unwrap(np.unwrap(x, period=360), period=360, axis=0) if grid.projection.rotated else x
        axes = np.median(x, axis=0), np.median(y, axis=1)
    step = max(np.abs(np.diff(axis)).max(initial=0) for axis in axes)
    return None if np.nanmax(np.hypot(x - axes[0], y - axes[1][:, None])) > step or np.isnan(step) else axes


def _with_mapping(places: xr.Dataset, grid: Grid) -> xr.Dataset:
    """Add the input's grid mapping, unless it is unusable or contradicts the input's own positions."""
    try:
        with warnings.catch_warnings(action="ignore"):  # they were given when it was read
            axes = _projected_axes(grid) if "lon" not in places.dims and len(grid.shape) == 2 else ()
            mapping = cf_mapping(grid.projection)
    except (InputError, RuntimeError):
        axes = None
    if axes is None:
        text = (
            f"the projection {grid.projection.source} does not give the cells' longitudes and latitudes, so "
            "the output has only those"
        )
        warnings.warn(text, BandmoduleWarning, stacklevel=2)
        return places
    if not grid.rectilinear and grid.projection.rotated:
        for name, values, word in zip("xy", axes, ("longitude", "latitude"), strict=False):
            places[name] = (
                name,
                values,
                {"standard_name": f"grid_{word}", "units": "degrees", "axis": name.upper()},
            )
    elif not grid.rectilinear:
        places = places.assign_coords(
            {name: (name, at, _of_axis(name)) for name, at in zip("xy", axes, strict=False)}
        )
    return places.assign({grid.projection.attributes.name or "crs": ((), np.int32(0), mapping)})


def _of_axis(name: str) -> dict[str, str]:
    described = {"long_name": f"{name} of the cell's centre", "units": "m"}
    return described | {"standard_name": f"projection_{name}_coordinate", "axis": name.upper()}


def grid_coordinates(grid: Grid) -> tuple[xr.Dataset, tuple[str, ...]]:
    """What places a grid's cells in an output file, and the dimensions of a field on it."""
    dims = ("y", "x") if len(grid.shape) == 2 else ("cell",)
    places: dict[str, Any] = {}
    if grid.longitude is not None and grid.latitude is not None:
        lon, lat = grid.longitude.reshape(grid.shape), grid.latitude.reshape(grid.shape)
        places = {"lon": (dims, lon), "lat": (dims, lat)}
        if grid.rectilinear and np.allclose(lon, grid.x) and np.allclose(lat.T, grid.y):
            places, dims = {"lat": grid.y, "lon": grid.x}, ("lat", "lon")
    if "lon" not in dims and not (places and np.array_equal(grid.x, grid.longitude, equal_nan=True)):  # type: ignore[arg-type]
        for name, values in (("x", grid.x), ("y", grid.y)):
            if grid.rectilinear:
                places[name] = (name, values, _of_axis(name))
            else:
                described = {key: value for key, value in _of_axis(name).items() if key != "axis"}
                places[f"cell_{name}"] = (dims, values.reshape(grid.shape), described)
    placed = xr.Dataset(coords=places)
    placed = placed if grid.projection is None else _with_mapping(placed, grid)
    return (placed if grid.mesh is None else _with_mesh(placed, grid.mesh)), dims
