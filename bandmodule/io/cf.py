"""The CF attributes of all that the package hands back or writes."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from bandmodule.errors import InputError
from bandmodule.flags import Flag

DENSITY_UNITS = "m2 s degree-1"
DIRECTION_NAMES = {
    "coming_from": "sea_surface_wave_from_direction",
    "going_to": "sea_surface_wave_to_direction",
}

_DENSITY = (DENSITY_UNITS, "sea_surface_wave_directional_variance_spectral_density")
_HEIGHT = ("m", "sea_surface_wave_significant_height")
_PERIOD = "sea_surface_wave_mean_period_from_variance_spectral_density_second_frequency_moment"

# name: long name, units, standard name
_VARIABLES = {
    "freq": ("frequency", "Hz", "sea_surface_wave_frequency"),
    "dir": ("direction that waves come from, clockwise from north", "degree", DIRECTION_NAMES["coming_from"]),
    "lon": ("longitude", "degrees_east", "longitude"),
    "lat": ("latitude", "degrees_north", "latitude"),
    "efth": ("spectrum", *_DENSITY),
    "incoming": ("incoming spectrum", *_DENSITY),
    "transmitted": ("spectrum that leaves by the far side of the band", *_DENSITY),
    "reflected": ("spectrum that is turned back", *_DENSITY),
    "outgoing": ("outgoing spectrum", *_DENSITY),
    "hs_incoming": ("incoming significant wave height", *_HEIGHT),
    "hs_transmitted": ("transmitted significant wave height", *_HEIGHT),
    "hs_reflected": ("reflected significant wave height", *_HEIGHT),
    "significant_height": ("significant wave height", *_HEIGHT),
    "mean_period": ("mean wave period", "s", _PERIOD),
    "peak_period": ("peak wave period", "s", "sea_surface_wave_period_at_variance_spectral_density_maximum"),
    "mean_direction": ("mean wave direction", "degree", None),
    "directional_spread": ("directional spread", "degree", "sea_surface_wave_directional_spread"),
    "stress_x": ("wave stress on the ice along x, per cell area", "Pa", None),
    "stress_y": ("wave stress on the ice along y, per cell area", "Pa", None),
    "stress_east": ("eastward wave stress on the ice, per cell area", "Pa", None),
    "stress_north": ("northward wave stress on the ice, per cell area", "Pa", None),
    "dissipation": ("wave energy that the ice dissipates, per cell area", "W m-2", None),
    "breaking_wavelength": ("wavelength in ice of the waves that break it", "m", None),
    "area_shares": ("share of the ice's area in each class of floe diameter", "1", None),
    "broken_area_shares": ("share of the ice's area in each class after break-up", "1", None),
    "depth": ("depth of the water", "m", "sea_floor_depth_below_sea_surface"),
    "dissipation_factor": ("factor on the dissipation", "1", None),
    "significant_strain": ("significant strain of the ice", "1", None),
    "broken_diameter": ("largest floe diameter after break-up", "m", None),
    "concentration": ("ice concentration", "1", "sea_ice_area_fraction"),
    "thickness": ("floe thickness", "m", "sea_ice_thickness"),
    "floe_diameter": ("largest floe diameter", "m", None),
    "width": ("width of the band", "m", None),
    "normal": ("bearing of the line across the band, clockwise from north", "degree", None),
    "distance": ("distance into the ice", "m", None),
    "energy_in": ("wave energy that has entered the ice", "J", None),
    "energy_out": ("wave energy that has left the ice", "J", None),
    "energy_dissipated": ("wave energy that the ice has dissipated", "J", None),
    "energy_stored": ("wave energy in the ice", "J", None),
    "flags": ("status of the cell", None, "status_flag"),
}


def attributes(name: str) -> dict[str, Any]:
    """The attributes of a variable; one that is not listed gets its own name as the long name."""
    listed = _VARIABLES.get(name, (name.replace("_", " "), None, None))
    found: dict[str, Any] = {
        key: value
        for key, value in zip(("long_name", "units", "standard_name"), listed, strict=True)
        if value
    }
    if name == "flags":
        found["flag_masks"] = np.array(list(Flag), dtype=np.int32)
        found["flag_meanings"] = " ".join(name.lower() for name in Flag.__members__)
    return found


def check_names_are_free(results: Iterable[Hashable], coordinates: Iterable[Hashable]) -> None:
    if taken := set(results) & set(coordinates):
        raise InputError(f"the input has a coordinate {taken.pop()!r}, the name of a result; rename it")


def is_grid_mapping(described: Mapping[Any, Any]) -> bool:
    """Whether these are the attributes of a variable that describes a map's projection."""
    return bool({"grid_mapping_name", "crs_wkt"} & set(described))
