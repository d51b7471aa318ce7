"""What the NUOPC cap learns from ESMF's mesh files: a grid's rows, or else its polygons, and the land."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from bandmodule.cells.geometry import Floats
from bandmodule.errors import InputError
from bandmodule.io.grids.geometry import unit_vectors
from bandmodule.runtime.netcdf import open_netcdf

_SAMPLE = 2000  # pairs of elements that are tried for each shape
_MOST = 0.9  # of them must be neighbours; a grid's corners may be meaningless on land


class MeshFile(NamedTuple):
    """Positions are [point, 2], in degrees east and north or else in metres."""

    nodes: Floats
    corners: NDArray[np.int64]  # [element, corner]: the nodes from 0, padded with -1
    centres: Floats
    sea: NDArray[np.bool_]
    spherical: bool

    def _in_space(self, positions: Floats) -> Floats:
        return unit_vectors(*positions.T) if self.spherical else positions

    @property
    def shape(self) -> tuple[int, int] | None:
        """(nx, ny), if the elements are the cells of a grid, row by row. Mesh files need not say."""
        count = len(self.corners)
        if self.corners.shape[1] != 4:
            return None
        nodes = self._in_space(self.nodes)  # a file may list a node once for each of its elements
        close = 0.01 * np.median(np.ptp(nodes[self.corners[:: 1 + count // _SAMPLE]], axis=1).max(axis=1))

        def share_a_side(first: NDArray[np.int64], offset: int) -> bool:
            here, there = (nodes[self.corners[each]] for each in (first, first + offset))
            shared = (np.abs(here[:, :, None] - there[:, None]).max(axis=3) <= close).any(axis=2)
            return bool((shared.sum(axis=1) >= 2).sum() >= _MOST * first.size)

        sample = np.random.default_rng(0).integers(count, size=_SAMPLE)
        for nx in np.flatnonzero(count % np.arange(1, count + 1) == 0)[1:] + 1:
            if share_a_side(sample[sample + nx < count], nx) and share_a_side(
                sample[(sample + 1) % nx > 0], 1
            ):
                return int(nx), count // int(nx)
        return None

    @property
    def keys(self) -> dict[str, Any]:
        """Those of [grid] that describe its polygons."""
        names = ("grid.longitude", "grid.latitude") if self.spherical else ("grid.x", "grid.y")
        return dict(zip(names, self.nodes.T, strict=True)) | {"grid.face_nodes": self.corners}

    def sea_at(self, positions: Floats) -> NDArray[np.bool_]:
        """Whether the element nearest to each of these is sea."""
        return np.asarray(self.sea[KDTree(self._in_space(self.centres)).query(self._in_space(positions))[1]])


def read_mesh(path: str) -> MeshFile:
    with open_netcdf(path) as file:
        for name in ("nodeCoords", "elementConn", "numElementConn"):
            if name not in file.variables:
                raise InputError(f"{path} is not a mesh file of ESMF: it has no {name}")
        units = getattr(file["nodeCoords"], "units", "degrees").lower()
        scale = 180 / np.pi if units.startswith("rad") else 1e3 if units.startswith("k") else 1.0
        nodes = scale * np.asarray(file["nodeCoords"][:, :2], float)
        counts, listed = np.asarray(file["numElementConn"][:]), np.asarray(file["elementConn"][:], np.int64)
        used = np.arange(counts.max()) < counts[:, None]
        corners = np.full(used.shape, -1)
        corners[used] = listed[:, : used.shape[1]][used] if listed.ndim == 2 else listed
        corners[used] -= int(getattr(file["elementConn"], "start_index", 1))
        has_centres = "centerCoords" in file.variables
        centres = scale * np.asarray(file["centerCoords"][:, :2]) if has_centres else nodes[corners[:, 0]]
        sea = np.asarray(file["elementMask"][:]) != 0 if "elementMask" in file.variables else counts > 0
    return MeshFile(nodes, corners, centres, sea, units.startswith(("deg", "rad")))
