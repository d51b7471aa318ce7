"""Where on a map the cells of a grid or mesh are drawn."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats, Vectors, offsets
from bandmodule.errors import InputError
from bandmodule.io.grids.geometry import unit_vectors
from bandmodule.physics.ice import ICE_EDGE

_FARTHEST = 12e3  # km from the centre, beyond which a map about one point is too distorted
_WIDEST_GAP = 45.0  # degrees of longitude with no cell, in a grid that goes round the world
# A polar view reaches this many degrees from the pole: with no ice to go by, and at most; and beyond the ice.
_USUAL_REACH, _FARTHEST_REACH, _MARGIN = 45.0, 55.0, 8.0


@dataclass(frozen=True, eq=False)
class View:
    """The cells in the plane of a picture.

    On a grid the ``corners`` are [row + 1, column + 1], or two axes. On a mesh they are [face, corner], and
    points have none.
    """

    centres: tuple[Floats, Floats]
    corners: tuple[Floats, Floats] | None
    labels: tuple[str, str] = ("", "")
    to_scale: bool = False  # x and y have the same unit of length
    shown: NDArray[np.bool_] | bool = True  # which cells are drawn
    pole: int = 0  # 1 or -1 for a polar view, whose unit is a degree of latitude
    reach: float = 0.0  # the radius of a polar view
    middle: tuple[float, float] | None = None  # the longitude and latitude about which a map in km is drawn
    frame: tuple[float, ...] | None = None  # the left, right, bottom and top of a region that was asked for

    def placed(self, lon: Any, lat: Any) -> Vectors:
        """Where places lie in a polar view, or in one about its middle, as x + iy."""
        if self.middle:
            return _from_middle(self.middle, lon, lat)
        x, y = from_pole(lon, lat, self.pole)
        return x + 1j * y


def _from_middle(middle: tuple[float, float], lon: Floats, lat: Floats) -> Vectors:
    """In km."""
    return offsets(np.array(middle[0]), np.array(middle[1]), lon, lat, True) / 1e3


def _edges(centres: Floats, axis: int = 0) -> Floats:
    """Halfway between the centres along an axis, and as far beyond the two ends."""
    centres = np.moveaxis(centres, axis, 0)
    if len(centres) == 1:
        return np.moveaxis(np.concatenate([centres - 0.5, centres + 0.5]), 0, axis)
    padded = np.concatenate([2 * centres[:1] - centres[1], centres, 2 * centres[-1:] - centres[-2]])
    return np.moveaxis((padded[1:] + padded[:-1]) / 2, 0, axis)


def _on_axes(x: Floats, y: Floats, labels: tuple[str, str], to_scale: bool = False) -> View:
    return View((x, y), (_edges(x), _edges(y)), labels, to_scale)


def _placed(x: Floats, y: Floats, corners: tuple[Floats, Floats] | None, **more: Any) -> View:
    """Cells at any positions. Those with a corner that has no position are left out."""
    shown = np.isfinite(x + y) & more.pop("shown", True)
    if x.ndim == 2:
        corners = corners or (_edges(_edges(x), 1), _edges(_edges(y), 1))
        known = np.isfinite(corners[0] + corners[1])
        shown &= known[1:, 1:] & known[1:, :-1] & known[:-1, 1:] & known[:-1, :-1]

    def filled(values: Floats) -> Floats:
        return np.where(np.isfinite(values), values, np.nanmedian(values))

    corners = corners and (filled(corners[0]), filled(corners[1]))
    return View((filled(x), filled(y)), corners, shown=shown, **more)


def _pair(record: xr.Dataset, names: tuple[str, str], dims: tuple[Any, ...]) -> tuple[Any, ...] | None:
    """Two coordinates of each cell, and their corners if the cells are a mesh's faces."""
    if not set(names) <= set(record.variables):
        return None
    pair = xr.broadcast(*(record[name].reset_coords(drop=True) for name in names))
    if set(pair[0].dims) != set(dims) or (len(dims) == 2 and min(pair[0].shape) < 2):
        return None
    east, north = (each.transpose(*dims).values.astype(float) for each in pair)
    bounds = tuple(record[f"{name}_bounds"].values for name in names if f"{name}_bounds" in record.variables)
    return (
        (east, north, bounds if len(dims) == 1 and bounds else None)
        if np.isfinite(east + north).any()
        else None
    )


def _middle(lon: Floats, lat: Floats) -> tuple[float, float]:
    """Of some places. If that is near a pole, it is the pole, as on polar charts."""
    x, y, z = np.nanmean(unit_vectors(lon, lat).reshape(-1, 3), axis=0)
    middle = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    round_it = abs(middle[1]) > 80 and _goes_round(lon)
    return (0.0, 90.0 * np.sign(z)) if round_it else (middle[0], middle[1])


def _goes_round(lon: Floats) -> bool:
    around = np.unique(np.round(lon[np.isfinite(lon)]) % 360)
    return bool(np.diff(around, append=around[0] + 360).max() <= _WIDEST_GAP)


def _about(
    middle: tuple[float, float], lon: Floats, lat: Floats, corners: tuple[Floats, Floats] | None
) -> View:
    """The azimuthal equidistant map, which is sound at the pole and the date line."""
    centres = _from_middle(middle, lon, lat)
    faces = None if corners is None else _from_middle(middle, *corners)
    labels = f"km east of {middle[1]:.1f}°N {middle[0]:.1f}°E", "km north"
    corners, near = None if faces is None else (faces.real, faces.imag), abs(centres) < _FARTHEST
    return _placed(
        centres.real, centres.imag, corners, labels=labels, to_scale=True, middle=middle, shown=near
    )


def _about_its_middle(lon: Floats, lat: Floats, corners: tuple[Floats, Floats] | None) -> View | None:
    """None if the grid is too wide for it."""
    middle = _middle(lon, lat)
    farthest = np.nanmax(abs(_from_middle(middle, lon, lat)))
    return _about(middle, lon, lat, corners) if farthest < _FARTHEST else None


def _of_region(sphere: tuple[Any, ...] | None, region: Sequence[float]) -> View:
    west, east, south, north = region
    if sphere is None:
        raise InputError("--region needs a grid with longitude and latitude")
    if not (-90 <= south < north <= 90 and 0 < abs(east - west) <= 360):
        raise InputError("--region must be the west, east, south and north, in degrees and in that order")
    lon, lat = np.meshgrid(
        west + np.linspace(0, (east - west) % 360 or 360, 41), np.linspace(south, north, 41)
    )
    view = _about(_middle(lon, lat), *sphere)
    asked, (x, y) = view.placed(lon, lat), view.centres
    frame = asked.real.min(), asked.real.max(), asked.imag.min(), asked.imag.max()
    if not (view.shown & (x > frame[0]) & (x < frame[1]) & (y > frame[2]) & (y < frame[3])).any():
        raise InputError("--region holds no cell of the grid; it is the west, east, south and north")
    return replace(view, frame=frame)


def map_views(record: xr.Dataset, dims: tuple[Any, ...], region: Sequence[float] | None) -> list[View]:
    """On the globe if the cells have positions, with north up in the middle of the ice or the region."""
    sphere = _pair(record, ("lon", "lat"), dims)
    if region:
        return [_of_region(sphere, region)]
    if (views := polar_views(record, dims)) or sphere is None:
        return views or [plain_view(record, dims)]
    lon, lat, _ = sphere
    icy = (record["concentration"].values >= ICE_EDGE) & np.isfinite(lon + lat)
    return [_about(_middle(lon[icy], lat[icy]) if icy.any() else _middle(lon, lat), *sphere)]


def plain_view(record: xr.Dataset, dims: tuple[Any, ...]) -> View:
    """A field over ``dims``, on its own axes if it has them, or else on a map about its middle."""
    degrees, kilometres = ("longitude (°)", "latitude (°)"), ("x (km)", "y (km)")
    if len(dims) == 2 and all(dim in record.coords for dim in dims):
        y, x = (record[dim] for dim in dims)
        if x.attrs.get("units") == "m":
            return _on_axes(x.values / 1e3, y.values / 1e3, kilometres, to_scale=True)
        return _on_axes(
            x.values, y.values, degrees if dims == ("lat", "lon") else (str(dims[1]), str(dims[0]))
        )
    if flat := _pair(record, ("cell_x", "cell_y"), dims) or _pair(record, ("x", "y"), dims):
        corners = flat[2] and (flat[2][0] / 1e3, flat[2][1] / 1e3)
        return _placed(flat[0] / 1e3, flat[1] / 1e3, corners, labels=kilometres, to_scale=True)
    if sphere := _pair(record, ("lon", "lat"), dims):
        if view := _about_its_middle(*sphere):
            return view
        if len(dims) == 1:
            lon, lat, corners = sphere
            corners = corners and (lon[:, None] + (corners[0] - lon[:, None] + 180) % 360 - 180, corners[1])
            return _placed(lon, lat, corners, labels=degrees)
    counts = [np.arange(float(record.sizes[dim])) for dim in dims]
    if len(dims) == 2:
        return _on_axes(counts[1], counts[0], ("column", "row"))
    return View((counts[0], 0 * counts[0]), None, ("cell", ""))


def from_pole(lon: Any, lat: Any, pole: int) -> tuple[Floats, Floats]:
    """x and y in degrees from a pole. Greenwich lies below the north pole, and above the south pole."""
    distance, angle = 90 - pole * np.asarray(lat), np.radians(lon)
    return distance * np.sin(angle), -pole * distance * np.cos(angle)


def polar_views(record: xr.Dataset, dims: tuple[Any, ...]) -> list[View]:
    """For a grid that goes round the world, a view of each pole that has ice, or of both if neither has.

    A regional grid that merely holds a pole gets none, because its plain view shows all of it.
    """
    sphere = _pair(record, ("lon", "lat"), dims)
    if sphere is None or (len(dims) == 1 and sphere[2] is None):
        return []
    lon, lat, corners = sphere
    if not _goes_round(lon) or (dims != ("lat", "lon") and _about_its_middle(lon, lat, None)):
        return []
    if dims == ("lat", "lon"):
        corners = np.meshgrid(_edges(np.unwrap(lon[0], period=360)), _edges(lat[:, 0]).clip(-90, 90))
    icy = np.zeros(lat.shape, dtype=bool)
    if "concentration" in record and record["concentration"].dims == dims:
        icy = record["concentration"].values > ICE_EDGE
    poles = [pole for pole in (1, -1) if (pole * lat > 90 - _USUAL_REACH).any()]
    views = []
    for pole in [pole for pole in poles if (icy & (pole * lat > 0)).any()] or poles:
        distance = 90 - pole * lat
        reach = np.max(distance[icy & (distance < 90)], initial=0) + _MARGIN
        reach = min(reach if reach > _MARGIN else _USUAL_REACH, _FARTHEST_REACH, np.nanmax(distance))
        faces = None if corners is None else from_pole(corners[0], corners[1], pole)
        shown = (
            distance < 90 if np.nanmax(distance) > 90 else True
        )  # the far side would wrap round the picture
        views.append(
            _placed(*from_pole(lon, lat, pole), faces, to_scale=True, shown=shown, pole=pole, reach=reach)
        )
    return views
