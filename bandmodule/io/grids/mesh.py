"""Unstructured meshes: UGRID, the layouts of FESOM, MPAS, ICON, WAVEWATCH III and neXtSIM, and CF corners."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.grid import Mesh
from bandmodule.errors import InputError
from bandmodule.io.grids.coordinates import (
    LATITUDE,
    LONGITUDE,
    X,
    Y,
    coordinate,
    find_pair,
    in_base_units,
    is_angle,
    space_dimensions,
    unit_length,
)
from bandmodule.io.variables import Variable, attribute, by_name, decoded, named, numbers

_CONNECTIVITY = (
    *("face_nodes", "face_node_connectivity", "tri", "triangles", "elements", "element", "elem", "ele"),
    *("nv", "faces", "connectivity", "verticesoncell", "vertex_of_cell"),
)
_MOST_CORNERS = 12


@dataclass(frozen=True)
class FileMesh:
    """A mesh in degrees or metres, and the file's dimensions that run over its faces and nodes."""

    mesh: Mesh
    spherical: bool
    face_dimension: str
    node_dimension: str | None
    unit: float = 1.0  # m; the length of the unit in which the file stores x and y


def _face_nodes(table: Variable, face_dimension: str, nodes: int) -> NDArray[np.int64]:
    """The connectivity as [face, corner], counted from zero and padded with -1."""
    values = decoded(table) if table.dimensions[0] == face_dimension else decoded(table).T
    values = np.where(values >= 0, values, np.nan)
    counts = table.group.variables.get("nEdgesOnCell")  # MPAS pads its rows with any number
    if counts is not None and counts.dimensions == (face_dimension,):
        values[np.arange(values.shape[1]) >= decoded(counts)[:, None]] = np.nan
    start = numbers(table, "start_index")
    values -= start[0] if start.size else float(np.nanmax(values, initial=0) >= nodes)
    faces = np.where(values >= 0, values, -1).astype(np.int64)
    if not faces.size or faces.max() >= nodes or ((faces >= 0).sum(axis=1) < 3).any():
        raise InputError(f"{table.name} does not give each face at least three of the {nodes} nodes")
    return np.take_along_axis(faces, np.argsort(faces < 0, axis=1, kind="stable"), axis=1)


def _assemble(
    table: Variable, x: Variable, y: Variable, spherical: bool, face_dimension: str = ""
) -> FileMesh:
    nodes = space_dimensions(x)
    if table.ndim != 2 or len(nodes) != 1:
        raise InputError(f"{table.name} and {x.name} are not a table of faces and a list of nodes")
    if face_dimension not in table.dimensions:
        rows, columns = table.shape
        corners_first = columns > _MOST_CORNERS or columns < 3 or rows == 3 < columns - 1
        face_dimension = table.dimensions[int(corners_first)]
    node_x, node_y = coordinate(x, nodes, spherical), coordinate(y, nodes, spherical)
    faces = _face_nodes(table, face_dimension, node_x.size)
    if not np.isfinite((node_x + node_y)[faces[faces >= 0]]).all():
        raise InputError(f"some nodes of the mesh have no {x.name} or {y.name}")
    return FileMesh(Mesh(node_x, node_y, faces), spherical, face_dimension, nodes[0], unit_length(x))


def _ugrid(variables: Sequence[Variable], topology: Variable) -> FileMesh:
    names = attribute(topology, "node_coordinates").split()
    nodes = [by_name(variables, name, "the mesh") for name in names]
    if len(nodes) < 2:
        raise InputError(f"the mesh {topology.name} does not name its two node_coordinates")
    geographic = find_pair(nodes, (LONGITUDE, LATITUDE), None)
    x, y = geographic or find_pair(nodes, (X, Y), None) or nodes[:2]
    spherical = bool(geographic) or is_angle(x) or "lon" in x.name.lower()
    table = by_name(variables, attribute(topology, "face_node_connectivity"), "the mesh")
    found = _assemble(table, x, y, spherical, attribute(topology, "face_dimension"))
    return replace(found, mesh=replace(found.mesh, name=topology.name))


def _from_corners(variables: Sequence[Variable], x: Variable, y: Variable) -> FileMesh | None:
    """The mesh of cells that list their own corners, as CMIP and ICON write them."""
    bounds = [named(variables, [attribute(each, "bounds").lower()]) for each in (x, y)]
    if not all(found and found[0].ndim == 2 and found[0].shape[1] >= 3 for found in bounds):
        return None
    corner_x, corner_y = (in_base_units(decoded(b[0]), v, True) for b, v in zip(bounds, (x, y), strict=True))
    corners = corner_x + 1j * corner_y
    real = np.isfinite(corners)
    real[:, 1:] &= corners[:, 1:] != corners[:, :-1]  # a repeated corner is padding
    if (real.sum(axis=1) < 3).any():
        return None
    faces = np.full(corners.shape, -1)
    nodes, faces[real] = np.unique(corners[real], return_inverse=True)
    faces = np.take_along_axis(faces, np.argsort(~real, axis=1, kind="stable"), axis=1)
    return FileMesh(Mesh(nodes.real.copy(), nodes.imag.copy(), faces), True, x.dimensions[-1], None)


def find_mesh(variables: Sequence[Variable]) -> FileMesh | None:
    """The file's mesh of polygons, if it has one."""
    for each in variables:
        if attribute(each, "cf_role") == "mesh_topology" and attribute(each, "face_node_connectivity"):
            return _ugrid(variables, each)
    tables = [each for each in variables if attribute(each, "cf_role") == "face_node_connectivity"]
    tables = [each for each in tables + named(variables, _CONNECTIVITY) if each.ndim == 2]
    # Nodes lie along a dimension of their own; positions along the table's are those of the faces.
    others = [
        each for each in variables if not tables or not set(each.dimensions) & set(tables[0].dimensions)
    ]
    for axes in ((LONGITUDE, LATITUDE), (X, Y)):
        pair = find_pair(others, axes, None)
        if pair and len(space_dimensions(pair[0])) == 1 and pair[0].dimensions == pair[1].dimensions:
            spherical = axes[0] is LONGITUDE or is_angle(pair[0])
            if tables:
                return _assemble(tables[0], *pair, spherical)
            return _from_corners(variables, *pair) if spherical else None
    pair = find_pair(variables, (LONGITUDE, LATITUDE), None)
    return _from_corners(variables, *pair) if tables and pair and pair[0].ndim == 1 else None
