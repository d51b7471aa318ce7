"""What a user may settle about files of ice, with the flags of a command or the keys of [forcing]."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bandmodule.errors import InputError
from bandmodule.io.calendars import parse_date
from bandmodule.io.ice.floe_sizes import FLOE_SIZE_KINDS
from bandmodule.io.ice.names import THICKNESS_KINDS
from bandmodule.physics.ice import ROUNDING, THICKEST, WIDEST
from bandmodule.settings import Section, choose

CONCENTRATION_UNITS = {"fraction": "1", "percent": "%", "per_mille": "0.001"}
TOTALS = ("concentration", "thickness", "floe_diameter")
# key: what it takes, and what it does
FILE_OPTIONS = {
    "thickness_is": ("KIND", "floe (the floes' own thickness) or per_cell_area (ice volume per cell area)"),
    "concentration_units": ("UNITS", "fraction, percent or per_mille, in place of what the file declares"),
    "concentration_variable": ("NAME", "the variable of the concentration"),
    "thickness_variable": ("NAME", "the variable of the thickness"),
    "floe_diameter_variable": ("NAME", "the variable of the floe size"),
    "floe_diameter_is": ("KIND", f"what that variable is: {', '.join(FLOE_SIZE_KINDS)}"),
    "ice_grid": ("GRID.nc", "the file with the coordinates or the mesh, if the ice has none"),
    "ice_time": ("DATE", "take the ice of this one date throughout, as 2016-02-01T12:00"),
    "ice_record": ("N", "take this record, from 0, of an axis with no dates, or else of the times"),
    "fill_is_water": ("", "a concentration that is fill means open water, and not missing"),
    "fill_pole_hole": ("", "give the hole that satellites leave at the North Pole the ice round it"),
    "outside_is_water": ("", "sea beyond the grid of the ice is open water, and not missing"),
}
_CHOICES = {
    "floe_diameter_is": tuple(FLOE_SIZE_KINDS),
    "thickness_is": THICKNESS_KINDS,
    "concentration_units": tuple(CONCENTRATION_UNITS),
}


@dataclass(frozen=True)
class IceOptions:
    """What a user may settle about files of ice; None leaves it to the files.

    A ``concentration``, ``thickness`` (m, the floes' own) or ``floe_diameter`` (m) replaces the files'.
    """

    concentration: float | None = None
    thickness: float | None = None
    floe_diameter: float | None = None
    concentration_variable: str | None = None
    thickness_variable: str | None = None
    floe_diameter_variable: str | None = None
    concentration_units: str | None = None  # a key of CONCENTRATION_UNITS
    thickness_is: str | None = None  # one of THICKNESS_KINDS
    fill_is_water: bool = False
    fill_pole_hole: bool = False
    outside_is_water: bool = False
    ice_grid: Path | None = None  # the file that has the coordinates, if these have none
    ice_time: str | None = None  # a date in the files' calendar; the ice of this moment is used throughout
    ice_record: int | None = None  # from 0
    floe_diameter_is: str | None = None  # a key of FLOE_SIZE_KINDS
    use_masks: bool = True  # false if the user names the files' land mask, which is then read elsewhere

    def __post_init__(self) -> None:
        if self.concentration is not None and not -ROUNDING <= self.concentration <= 1 + ROUNDING:
            advice = "; if it is in percent, divide it by 100" if 1 < self.concentration <= 100 else ""
            raise InputError(
                f"the concentration must be a fraction from 0 to 1, not {self.concentration:g}{advice}"
            )
        for name, metres, most in (
            ("thickness", self.thickness, THICKEST),
            ("floe diameter", self.floe_diameter, WIDEST),
        ):
            if metres is not None and not -ROUNDING <= metres < most:
                raise InputError(
                    f"the {name} must be a number of metres from zero to under {most:g}, not {metres:g}"
                )


def checked_options(given: Mapping[str, Any], names: Mapping[str, str]) -> IceOptions:
    """Checked options; ``names`` is how the user spells each key."""
    values = {key: given[key] for key in (*TOTALS, *FILE_OPTIONS) if given.get(key) is not None}
    for key in values.keys() & _CHOICES.keys():
        values[key] = choose(names[key], values[key], _CHOICES[key])
    if "ice_time" in values:
        text = values["ice_time"] = str(values["ice_time"]).strip()
        if text.isdigit() and len(text) < 8:
            raise InputError(
                f"{names['ice_time']} must be a date such as 2016-02-01; {names['ice_record']} takes a number"
            )
        parse_date(names["ice_time"], text, "360_day")  # which lets 30 February pass, and real dates too
    if "ice_record" in values:
        if not re.fullmatch(r"[0-9]{1,9}", text := str(values["ice_record"]).strip()):
            raise InputError(f"{names['ice_record']} must be a whole number from 0 up, not {text!r}")
        values["ice_record"] = int(text)
    if "ice_grid" in values:
        values["ice_grid"] = Path(values["ice_grid"])
    return IceOptions(**values)


def options_of(forcing: Section) -> IceOptions:
    """The options of a [forcing] section."""
    given: dict[str, Any] = {key: forcing.number(key) for key in TOTALS if key in forcing}
    given |= {key: forcing.text(key) for key in FILE_OPTIONS if key in forcing and key.endswith("_variable")}
    given |= {key: forcing.values.get(key) for key in (*_CHOICES, "ice_time", "ice_record")}
    given |= {key: forcing.flag(key, False) for key, (takes, _) in FILE_OPTIONS.items() if not takes}
    given["ice_grid"] = forcing.path("ice_grid")
    try:
        return checked_options(given, {key: key for key in FILE_OPTIONS})
    except InputError as error:
        raise InputError(f"{forcing.source}: in [forcing], {error}") from None
