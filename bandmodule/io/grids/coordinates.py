"""Which variables of a file say where its cells are."""

import hashlib
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bandmodule.cells.geometry import Floats
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.grids.projections import find_projection
from bandmodule.io.variables import (
    Variable,
    attribute,
    candidates,
    decoded,
    is_numeric,
    named,
    numbers,
    slice_at,
)
from bandmodule.units import convert, factor

_NOT_SPACE = re.compile(r"(.*time.*|t|mt|record)", re.IGNORECASE)
_IN_RADIANS = ("lonCell", "latCell", "lonVertex", "latVertex")  # MPAS, whose meshes may declare no units
_CORNERS = ("ulon", "ulat")  # CICE's; its grid file has them in radians, and may not say so


@dataclass(frozen=True)
class Axis:
    """How a kind of coordinate is recognised. Cell centres lead the names."""

    standard_names: tuple[str, ...]
    names: tuple[str, ...]
    units: str = "(?!)"  # a pattern


def _names(short: str, long: str, *others: str) -> tuple[str, ...]:
    forms = (
        "t{}",
        "{}_rho",
        "nav_{}",
        "geo{}",
        "geo{}_t",
        "p{}",
        "{}_t",
        "{}cell",
        "c{}",
        "{}",
        "{}s",
        "{}2d",
        "x{}",
    )
    return (
        *others,
        *(form.format(short) for form in forms),
        long,
        f"{long}s",
        f"v{short}",
        f"{short}vertex",
        f"u{short}",
    )


LONGITUDE = Axis(("longitude",), (*_names("lon", "longitude", "glamt"), "long"), r"degrees?[ _]?e(ast)?")
LATITUDE = Axis(("latitude",), _names("lat", "latitude", "gphit"), r"degrees?[ _]?n(orth)?")
X = Axis(
    ("projection_x_coordinate", "grid_longitude", "projection_x_angular_coordinate"),
    ("x", "xc", "x_rho", "xgrid", "easting", "rlon"),
)
Y = Axis(
    ("projection_y_coordinate", "grid_latitude", "projection_y_angular_coordinate"),
    ("y", "yc", "y_rho", "ygrid", "northing", "rlat"),
)


def space_dimensions(variable: Variable) -> tuple[str, ...]:
    """The dimensions of a coordinate, without time and without leading ones of length one."""
    sizes = variable.sizes
    names = [name for name in sizes if not _NOT_SPACE.fullmatch(name)]
    while len(names) > 2 and sizes[names[0]] == 1:
        names.pop(0)
    return tuple(names)


def _matches(variables: Sequence[Variable], axis: Axis, like: Variable | None) -> list[Variable]:
    found = candidates(variables, axis.standard_names, axis.names)
    letter = {X: "X", Y: "Y"}.get(axis)
    for each in variables:
        marked = (
            re.fullmatch(axis.units, attribute(each, "units").lower())
            or attribute(each, "axis").upper() == letter
        )
        if marked and is_numeric(each) and each not in found:
            found.append(each)
    if axis in (LONGITUDE, LATITUDE):
        found = [each for each in found if not attribute(each, "standard_name").startswith("grid_")]
    corners = {attribute(each, "bounds") for each in variables}
    found = [each for each in found if each.name not in corners and len(space_dimensions(each)) <= 2]
    listed = attribute(like, "coordinates").split() if like is not None else []
    if like is not None:
        found = [each for each in found if set(space_dimensions(each)) <= set(like.dimensions)]
    return sorted(
        found,
        key=lambda each: (
            -len(space_dimensions(each)),  # beside 2-D positions, 1-D ones are nominal
            gives_corners(each),
            each.name not in listed,
            (*axis.names, each.name.lower()).index(each.name.lower()),
        ),
    )


def find_pair(
    variables: Sequence[Variable], axes: tuple[Axis, Axis], like: Variable | None
) -> tuple[Variable, Variable] | None:
    """The two coordinates that together place the cells: of the variable ``like``, if one is given."""
    seconds = _matches(variables, axes[1], like)
    for first in _matches(variables, axes[0], like):
        for second in seconds:
            own, other = space_dimensions(first), space_dimensions(second)
            if set(own) == set(other) or len(own) == len(other) == 1:
                return first, second
    return None


def gives_corners(variable: Variable) -> bool:
    """Whether a coordinate is of each cell's upper right corner, and not of its centre."""
    return variable.name.lower() in _CORNERS


def is_angle(variable: Variable) -> bool:
    """Whether a coordinate is in degrees or radians."""
    rotated = attribute(variable, "standard_name") in ("grid_longitude", "grid_latitude")
    return (attribute(variable, "units").lower() or ("degree" if rotated else "")).startswith(("deg", "rad"))


def coordinate(variable: Variable, dimensions: Sequence[str], spherical: bool) -> Floats:
    """A coordinate in degrees or metres, on those of ``dimensions`` that it has."""
    kept = [name for name in dimensions if name in variable.dimensions]
    values = slice_at(variable, kept)
    others = [name for name in variable.dimensions if name not in kept]
    if variable.size > values.size and (abs(slice_at(variable, kept, -1) - values) > 0).any():
        warnings.warn(
            f"{variable.name} changes along {' and '.join(others)}, but a grid cannot move; its first values "
            "are used throughout",
            BandmoduleWarning,
            stacklevel=2,
        )
    return in_base_units(values, variable, spherical)


def in_base_units(values: Floats, variable: Variable, spherical: bool) -> Floats:
    """Values in a coordinate's units, as degrees or metres, which they are if it declares none."""
    radians = variable.name in _IN_RADIANS
    if gives_corners(variable) and (latitudes := named(variable.group.variables.values(), _CORNERS[1:])):
        radians = not (np.abs(decoded(latitudes[0])) > np.pi / 2 + 1e-6).any()
    units = attribute(variable, "units") or ("rad" if radians else "")
    if spherical:
        return np.degrees(values) if units.lower().startswith("rad") else values
    return np.asarray(convert(values, units or "m", "m", variable.name))


def unit_length(variable: Variable) -> float:
    """The length (m) of a coordinate's unit; 1 if it is no length."""
    return factor(attribute(variable, "units"), "m") or 1.0


def fingerprint(variables: Sequence[Variable]) -> bytes:
    """A digest of a file's coordinates and projection, which is far quicker to make than its grid."""
    digest = hashlib.sha256(ascii(find_projection(variables)).encode())
    for axis in (LONGITUDE, LATITUDE, X, Y):
        for each in _matches(variables, axis, None):
            digest.update(attribute(each, "units").encode() + decoded(each).tobytes())
    return digest.digest()


def declared_angle(variables: Sequence[Variable], dimensions: Sequence[str]) -> Floats:
    """The angle (radians) from east, anticlockwise, to the x axis of a flat grid; zero if not declared."""
    names = ("anglet", "angle", "grid_angle", "grid_rotation", "rotation")
    for variable in candidates(variables, ("angle_of_rotation_from_east_to_x",), names):
        if variable.size == 1 or set(dimensions) <= set(variable.dimensions):
            kept = dimensions if variable.size > 1 else ()
            values = slice_at(variable, kept).ravel()
            return _radians(np.nan_to_num(values), attribute(variable, "units"), variable.name)
    for group in dict.fromkeys(each.group for each in variables):
        for name in group.attributes:
            if name.lower() in names and numbers(group, name).size == 1:
                units = re.search("deg|rad|$", attribute(group, name).lower())
                return _radians(numbers(group, name), units[0] if units else "", name)
    if named(variables, ("grid_azimuth",)):
        raise InputError(
            "grid_azimuth does not say which axis it is of; give the file longitudes and latitudes, or an "
            "angle from east, anticlockwise, to its x axis"
        )
    return np.zeros(1)


def _radians(values: Floats, units: str, name: str) -> Floats:
    if units.lower().startswith("rad") or not values.any():
        return values
    if units.lower().startswith("deg") or np.abs(values).max() > 2 * np.pi:
        return np.radians(values)
    raise InputError(f"the grid's {name} may be in degrees or radians; declare its units")
