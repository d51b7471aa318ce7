"""What a user may settle about files of ice, with the flags of a command or the keys of [forcing]."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bandmodule.errors import InputError
from bandmodule.fields import FIELD
from bandmodule.io.calendars import parse_date
from bandmodule.io.ice.floe_sizes import FLOE_SIZE_KINDS
from bandmodule.io.ice.names import THICKNESS_KINDS, option
from bandmodule.keys import Keys, key, keys_of

CONCENTRATION_UNITS = {"fraction": "1", "percent": "%", "per_mille": "0.001"}
TOTALS = ("concentration", "thickness", "floe_diameter")


def _possible(name: str) -> Callable[[float], float]:
    def check(value: float) -> float:
        FIELD[name].check_number(value)
        return value

    return check


def _date(value: Any) -> str:
    text = str(value).strip()
    if text.isdigit() and len(text) < 8:
        raise InputError(f"ice_time must be a date such as 2016-02-01; {option('ice_record')} takes a number")
    parse_date("ice_time", text, "360_day")  # which lets 30 February pass, and real dates too
    return text


@dataclass(frozen=True, eq=False)
class IceOptions(Keys):
    """None leaves a choice to the files."""

    concentration: float | None = key(
        None, "One fraction, in place of the files'.", check=_possible("concentration")
    )
    thickness: float | None = key(
        None, "One thickness (m) of the floes, in place of the files'.", check=_possible("thickness")
    )
    floe_diameter: float | None = key(
        None,
        "One diameter (m) of the largest floes, in place of the files' sizes.",
        check=_possible("floe_diameter"),
    )
    thickness_is: str | None = key(
        None, "The thickness is the floes' own, or ice volume per cell area.", choices=THICKNESS_KINDS
    )
    concentration_units: str | None = key(
        None, "In place of the units that the file declares.", choices=CONCENTRATION_UNITS
    )
    concentration_variable: str | None = key(
        None, "The variable of the concentration, as name or group/name."
    )
    thickness_variable: str | None = key(None, "The variable of the thickness.")
    floe_diameter_variable: str | None = key(None, "The variable of the floe size.")
    floe_diameter_is: str | None = key(
        None, "What the floe size is. A mean is by area.", choices=FLOE_SIZE_KINDS
    )
    ice_grid: Path | None = key(None, "The file with the coordinates or the mesh, if the ice has none.")
    ice_time: Any = key(None, "Hold the ice of this date throughout, as 2016-02-01T12:00.", check=_date)
    ice_record: int | None = key(
        None,
        "Take this record, from 0, of an axis with no dates; or else hold this one of the times.",
        between=(0, 1e9),
    )
    fill_is_water: bool = key(False, "A concentration that is fill means open water, and not missing.")
    fill_pole_hole: bool = key(
        False, "Give the hole that satellites leave at the North Pole the mean ice round it."
    )
    outside_is_water: bool = key(False, "Sea beyond the grid of the ice is open water, and not missing.")
    interpolate_means: bool = key(
        False, "Interpolate between the middles of means, such as monthly ones, in place of holding each."
    )
    use_masks: bool = True  # false if the user names the files' land mask, which is then read elsewhere


FILE_OPTIONS = tuple(name for name in keys_of(IceOptions) if name not in TOTALS)
