"""Map projections and rotated poles, as appendix F of the CF conventions defines them.

pyproj does the arithmetic. Its own reading of CF's attributes differs from CF's in several ways, without a
word, so they are first put in a form that it reads rightly.
"""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from bandmodule.cells.geometry import Floats, offsets
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.variables import Group, Variable, attribute, numbers, with_name

if TYPE_CHECKING:
    import pyproj

_PROJ_STRINGS = (
    "proj4_string",
    "proj4",
    "proj4text",
    "proj4_str",
    "proj_string",
    "proj4string",
    "proj4_params",
)
_WKT = ("crs_wkt", "spatial_ref")
_CODES = ("epsg_code", "epsg", "proj_crs_code", "srid")
_DEFINITIONS = ("grid_mapping_name", *_PROJ_STRINGS, *_WKT, *_CODES)
_ERDDAP_PREFIX = "grid_mapping_"  # ERDDAP moves the attributes of the mapping to the file, under this prefix
_SAME = (  # attributes that files write for one another; the first that is present stands for the others
    ("longitude_of_projection_origin", "longitude_of_central_meridian"),
    ("scale_factor_at_projection_origin", "scale_factor_at_central_meridian"),
    ("semi_major_axis", "semimajor_radius"),
    ("semi_minor_axis", "semiminor_radius"),
)
_FARTHEST_ORIGIN = 4e7  # m; once round the Earth
_ADVICE = "correct it, or give the file longitudes and latitudes"


@dataclass(frozen=True)
class Projection:
    """The attributes that describe a file's projection."""

    source: str  # what holds them, for a message
    attributes: Group  # under the name of the variable that holds them, if one does
    unit: float = 1.0  # m; the length of the unit in which the file stores x and y

    @property
    def name(self) -> str:
        """CF's name for the kind of projection; empty if it has none."""
        return re.sub(r"[\s-]+", "_", attribute(self.attributes, "grid_mapping_name").lower())

    @property
    def rotated(self) -> bool:
        """Whether it is a latitude-longitude grid about another pole."""
        return self.name == "rotated_latitude_longitude" or "ob_tran" in self.text(_PROJ_STRINGS)

    def text(self, names: Sequence[str]) -> str:
        """The first of these attributes that is present."""
        return next(filter(None, (attribute(self.attributes, name) for name in names)), "")


def find_projection(variables: Sequence[Variable], like: Variable | None = None) -> Projection | None:
    """The projection of the variable ``like``, or else of its file. One that only names a datum is none."""
    own = [like] if like is not None and attribute(like, "grid_mapping") else variables
    names = {word.rstrip(":") for each in own for word in attribute(each, "grid_mapping").split()}
    owners: list[Variable | Group] = [*variables, *dict.fromkeys(each.group for each in variables)]
    found = []
    for owner in sorted(owners, key=lambda each: each.name not in names):
        described = {
            key.lower() if key == "grid_mapping_name" else key.lower().removeprefix(_ERDDAP_PREFIX): value
            for key, value in owner.attributes.items()
        }
        source = repr(owner.name) if isinstance(owner, Variable) else "in the global attributes"
        projection = Projection(source, Group(owner.name if isinstance(owner, Variable) else "", described))
        if projection.text(_DEFINITIONS):
            found.append(projection)
    geographic = re.compile(
        r"^(latitude_longitude|\+proj=(longlat|latlong)|geogcr?s|\D*4326$)", re.IGNORECASE
    )
    return next(
        (each for each in found if each.rotated or not geographic.match(each.text(_DEFINITIONS))), None
    )


def find_datum(variables: Sequence[Variable], like: Variable | None) -> Projection | None:
    """The mapping of a latitude-longitude grid, which only gives the shape of the Earth."""
    if like is None or (own := with_name(variables, attribute(like, "grid_mapping"))) is None:
        return None
    datum = Projection(repr(own.name), Group(own.name, own.attributes))
    return datum if datum.text(_DEFINITIONS) and find_projection([own]) is None else None


def _polar_stereographic(given: dict[str, Any]) -> None:
    current, former = "longitude_of_projection_origin", "straight_vertical_longitude_from_pole"
    apart = (given.get(current, np.nan) - given.get(former, np.nan)) % 360
    if current in given and (former not in given or apart == 180):  # NSIDC's "straight" is the far meridian
        given[former] = given[current]
    elif apart > 0:
        text = f"the projection's {current} and {former} differ; the second, {given[former]:g}°, is used"
        warnings.warn(text, BandmoduleWarning, stacklevel=2)
    pole = given.get("latitude_of_projection_origin", 0)
    if "standard_parallel" in given and abs(pole) == 90:  # pyproj takes the pole from the parallel's sign
        given["standard_parallel"] = float(np.copysign(np.ravel(given["standard_parallel"])[0], pole))


def _cf_attributes(projection: Projection, unit: float) -> dict[str, Any]:
    """The attributes, as pyproj must be given them. ``unit`` is the length (m) of a unit of the axes."""
    given: dict[str, Any] = {"grid_mapping_name": projection.name}
    for key, value in projection.attributes.attributes.items():
        values = numbers(projection.attributes, key)
        if key.endswith(("_name", "_axis")) and not key.startswith("semi"):
            given.setdefault(key, str(value).strip())
        elif values.size and key not in _WKT and key != "towgs84":
            given[key] = values.item() if values.size == 1 else values.tolist()
    for names in _SAME:
        for present in [name for name in names if name in given][:1]:
            given = dict.fromkeys(names, given[present]) | given
    for key in {"false_easting", "false_northing"} & set(given):
        if abs(given[key] * unit) < _FARTHEST_ORIGIN:  # or else it is in metres, as many files have it
            given[key] *= unit
    for key in {"earth_radius", "semi_major_axis", "semi_minor_axis"} & set(given):
        given[key] *= 1e3 if given[key] < 1e4 else 1  # km
    if "semi_major_axis" in given and not (given.get("inverse_flattening") or given.get("semi_minor_axis")):
        given = {"earth_radius": given.pop("semi_major_axis")} | given
        given.pop("inverse_flattening", None)
    parallel = given.get("standard_parallel", ())
    if projection.name in ("albers_conical_equal_area", "lambert_conformal_conic") and np.ndim(parallel) == 0:
        given |= {"standard_parallel": [given["standard_parallel"]] * 2}  # the origin need not lie on it
        given.setdefault("latitude_of_projection_origin", parallel)
    at_pole = abs(given.get("latitude_of_projection_origin", 0)) == 90
    if projection.name == "polar_stereographic" or (projection.name == "stereographic" and at_pole):
        given["grid_mapping_name"] = "polar_stereographic"
        given.setdefault("longitude_of_projection_origin", given.get("straight_vertical_longitude_from_pole"))
        if given["longitude_of_projection_origin"] is None:
            raise KeyError("longitude_of_projection_origin")
        _polar_stereographic(given)
    elif np.size(parallel) and given.get("scale_factor_at_projection_origin") == 1:
        del given["scale_factor_at_projection_origin"]  # CF allows one of the two, and this one says nothing
    if projection.name == "oblique_mercator":
        text = "CF does not say how an oblique Mercator grid is turned; y is taken along its central line"
        warnings.warn(text, BandmoduleWarning, stacklevel=2)
    return given


def _system(projection: Projection, unit: float) -> "pyproj.CRS":
    """A PROJ string or WKT comes first: the CF attributes beside it often leave out the Earth's shape."""
    import pyproj  # slow to import, and most files give their positions

    text, code = projection.text((*_PROJ_STRINGS, *_WKT)), projection.text(_CODES)
    if text and not (projection.name and projection.rotated):
        system = pyproj.CRS(text)
    elif not projection.name:
        system = pyproj.CRS(f"EPSG:{code}" if code.isdigit() else code)
    else:
        try:
            system = pyproj.CRS.from_cf(_cf_attributes(projection, unit))
        except KeyError as error:
            if not code:
                raise InputError(
                    f"the projection {projection.source} lacks {error.args[0]}; {_ADVICE}"
                ) from None
            system = pyproj.CRS(f"EPSG:{code}" if code.isdigit() else code)
    return system.source_crs if system.is_bound and system.source_crs else system


def _transformer(projection: Projection, unit: float) -> tuple["pyproj.Transformer", float, float]:
    """To degrees; the projection's own unit of length (m); and its prime meridian (degrees)."""
    import pyproj

    try:
        system = _system(projection, unit)
        base = system.source_crs or system
        transformer = pyproj.Transformer.from_crs(system, base, always_xy=True)
    except InputError:
        raise
    except (pyproj.exceptions.ProjError, LookupError, ValueError, TypeError) as error:
        kind = projection.text((*_PROJ_STRINGS, "grid_mapping_name", *_CODES, *_WKT))[:100]
        raise InputError(
            f"the projection {projection.source}, {kind!r}, is of an unknown kind or has impossible "
            f"parameters; {_ADVICE}"
        ) from error
    meridian = base.prime_meridian
    shift = np.degrees(meridian.longitude * float(meridian.unit_conversion_factor)) if meridian else 0.0
    return transformer, system.axis_info[0].unit_conversion_factor if system.is_projected else 1.0, shift


def unproject(projection: Projection, x: Floats, y: Floats, unit: float = 1.0) -> tuple[Floats, Floats]:
    """The longitude and latitude (degrees) of projected points; NaN off the Earth.

    x and y are in metres, or in degrees for a rotated pole or a satellite's scanning angles. ``unit`` (m) is
    that in which the file stores them, in which CF also gives the false origin.
    """
    transformer, own_unit, meridian = _transformer(projection, unit)
    if projection.name == "geostationary" and np.nanmax(np.abs(x)) < 90:
        height = numbers(projection.attributes, "perspective_point_height").prod()
        x, y = np.radians(x) * height, np.radians(y) * height
    longitude, latitude = transformer.transform(x / own_unit, y / own_unit)
    known = np.isfinite(longitude) & np.isfinite(latitude)
    return np.where(known, longitude + meridian, np.nan), np.where(known, latitude, np.nan)


def project(projection: Projection, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
    """The reverse of `unproject`."""
    transformer, own_unit, meridian = _transformer(projection, projection.unit)
    x, y = transformer.transform(longitude - meridian, latitude, direction="INVERSE")
    return x * own_unit, y * own_unit


def cf_mapping(projection: Projection) -> dict[str, Any]:
    """The attributes of a CF grid mapping for this projection, with x and y in metres."""
    import pyproj

    own = {key: value for key, value in projection.attributes.attributes.items() if not key.startswith("_")}
    if projection.name in ("latitude_longitude", "rotated_latitude_longitude"):
        return own
    system = _system(projection, projection.unit)
    if system.is_projected:
        described: Any = system.to_json_dict() | {
            "id": None
        }  # in other units it is not the system of that code
        for axis in described["coordinate_system"]["axis"]:
            axis["unit"] = "metre"
        for each in described["conversion"].get("parameters", ()):
            if isinstance(unit := each.get("unit"), dict) and unit["type"] == "LinearUnit":
                each |= {"value": each["value"] * unit["conversion_factor"], "unit": "metre"}
        if system.axis_info[0].unit_conversion_factor != 1:
            system = pyproj.CRS.from_json_dict({key: value for key, value in described.items() if value})
    mapping = {
        key: value for key, value in system.to_cf().items() if str(value) not in ("unknown", "undefined")
    }
    if mapping.get("grid_mapping_name") == "polar_stereographic" and "standard_parallel" in mapping:
        mapping["latitude_of_projection_origin"] = np.copysign(90.0, mapping["standard_parallel"])
    return mapping


def true_pole(projection: Projection | None) -> tuple[float, float] | None:
    """The longitude and latitude (degrees) of a rotated grid's north pole; None for any other grid."""
    if projection is None or not projection.rotated:
        return None
    longitude, latitude = unproject(projection, np.zeros(1), np.full(1, 90.0))
    return longitude.item(), latitude.item()


def from_rotated_north(*owners: Variable | Group) -> bool:
    """Whether directions are measured from a rotated grid's north, as WAVEWATCH III may declare them."""
    said = (attribute(each, "direction_reference").lower() for each in owners)
    return any("rotated" in text or "grid" in text for text in said)


def bearing_of_pole(pole: tuple[float, float], longitude: Floats, latitude: Floats) -> Floats:
    """The degrees that turn a bearing from a rotated ``pole`` into one from true north, at each place."""
    towards = offsets(longitude, latitude, np.array(pole[0]), np.array(pole[1]), True)
    return 90 - np.degrees(np.arctan2(towards.imag, towards.real))
