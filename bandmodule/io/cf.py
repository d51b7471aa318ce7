"""The CF attributes of all that the package hands back or writes."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from bandmodule.errors import InputError
from bandmodule.fields import DENSITY_UNITS, FIELD, Field, Flag

DIRECTION_NAMES = {
    "coming_from": "sea_surface_wave_from_direction",
    "going_to": "sea_surface_wave_to_direction",
}

# What is not a field of the model: its long name, units and standard name.
_OTHERS = {
    "freq": ("frequency", "Hz", "sea_surface_wave_frequency"),
    "dir": ("direction that waves come from, clockwise from north", "degree", DIRECTION_NAMES["coming_from"]),
    "lon": ("longitude", "degrees_east", "longitude"),
    "lat": ("latitude", "degrees_north", "latitude"),
    "efth": ("spectrum", DENSITY_UNITS, FIELD["incoming"].cf),
    "distance_to_edge": ("distance to the ocean, over the sea", "m", ""),
    "highest_significant_height": ("highest significant wave height of the run", "m", ""),
    "time_of_breakup": ("when waves first broke any of the cell's ice", "", ""),
    "broken_area": ("area of sea under broken ice", "m2", ""),
    "broken_width": ("broken area over the length of the ice edge", "m", ""),
    "significant_height_low": ("significant wave height that 10% of the members stay under", "m", ""),
    "significant_height_high": ("significant wave height that 90% of the members stay under", "m", ""),
    "breakup_probability": ("chance that the ice at a place in the cell is broken", "1", ""),
    "distance": ("distance into the ice", "m", ""),
} | {
    f"hs_{name}": (f"{name} significant wave height", "m", FIELD["significant_height"].cf)
    for name in ("incoming", "transmitted", "reflected")
}


def attributes(name: str, records: Mapping[str, Field] = FIELD) -> dict[str, Any]:
    """The attributes of a variable; one that is not known gets its own name as the long name."""
    listed = _OTHERS.get(name, (name.replace("_", " "), "", ""))
    if record := records.get(name, FIELD.get(name)):
        units = DENSITY_UNITS if record.units_key == "spectrum" else "" if name == "flags" else record.units
        listed = record.about, units, record.cf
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
