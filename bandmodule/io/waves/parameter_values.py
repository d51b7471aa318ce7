"""One variable of wave parameters, as metres, seconds of the peak period, or degrees coming from."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bandmodule.cells.bins import CONVENTIONS
from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.cells.sea_states import ISOTROPIC_SPREAD
from bandmodule.errors import InputError
from bandmodule.io.flags import flag_meanings
from bandmodule.io.grids.projections import bearing_of_pole, find_projection, from_rotated_north, true_pole
from bandmodule.io.variables import (
    Variable,
    attribute,
    is_numeric,
    numbers,
    values_at,
)
from bandmodule.io.waves.idealised import peak_over_mean_period
from bandmodule.io.waves.parameter_names import (
    PERIODS,
    Meaning,
    declared_convention,
)
from bandmodule.keys import Keys, key
from bandmodule.units import convert, factor

# Beyond these lie fill values that a file does not declare. Metres, seconds and degrees.
_RANGES = {
    "height": (-0.01, 50.0),
    "period": (0.1, 60.0),
    "direction": (-361.0, 721.0),
    "spread": (0.0, 180.0),
}


DIRECTIONS, SPREADS = (-720.0, 720.0), (0.0, math.ceil(ISOTROPIC_SPREAD))  # degrees that a user may give


@dataclass(frozen=True, eq=False)
class WaveOptions(Keys):
    """What a user may settle about files of wave parameters; None leaves it to the files."""

    waves_height_variable: str | None = key(
        None, "The variable of the height. Naming any leaves the partitions unread."
    )
    waves_period_variable: str | None = key(None, "The variable of the period.")
    waves_direction_variable: str | None = key(None, "The variable of the direction.")
    waves_spread_variable: str | None = key(None, "The variable of the spread.")
    waves_period_is: str | None = key(None, "Which period that is.", choices=PERIODS)
    waves_convention: str | None = key(None, "Of the stored directions.", choices=CONVENTIONS)
    waves_direction: float | None = key(
        None, "Degrees, coming from, in place of the files'.", between=DIRECTIONS
    )
    waves_spread: float | None = key(None, "Degrees, in place of the files'.", between=SPREADS)
    waves_partitions: bool = key(True, "Whether to read a wind sea and swells, or only the whole sea.")

    @property
    def variables(self) -> dict[str, str]:
        """The names that the user gives, by quantity."""
        names = {quantity: getattr(self, f"waves_{quantity}_variable") for quantity in _RANGES}
        return {quantity: name for quantity, name in names.items() if name}


def _fails_quality(variable: Variable, space: Sequence[str], place: Mapping[str, int | slice]) -> Any:
    """Where the flags of quality control that go with a variable call its value bad."""
    for name in attribute(variable, "ancillary_variables").split():
        flags = variable.group.variables.get(name)
        if flags is not None and is_numeric(flags) and flags.dimensions == variable.dimensions:
            codes = zip(numbers(flags, "flag_values"), flag_meanings(flags), strict=False)
            if bad := [code for code, word in codes if re.match("bad|fail", word)]:
                return np.isin(values_at(flags, space, place), bad)
    return np.False_


def _converted(values: Floats, variable: Variable, meaning: Meaning, options: WaveOptions) -> Floats:
    """Stored values as metres, seconds of the peak period, or degrees coming from."""
    units, kind = attribute(variable, "units"), meaning.kind
    if kind == "height":
        return convert(values, units, "m", variable.name)
    if kind == "peak_frequency":
        return 1 / np.where(values > 0, convert(values, units, "Hz", variable.name), np.nan)
    if meaning.quantity == "period":
        ratio = 1.0 if kind == "peak" else peak_over_mean_period(kind)
        return ratio * convert(values, units, "s", variable.name)
    if kind == "spread_in_radians":  # at most √2; more shows that someone has made degrees of it
        return values if np.nanmax(values, initial=0) > np.pi else np.degrees(values)
    degrees = values * (factor(units, "degree") or 1.0)  # "Degree true" has many spellings
    if kind == "spread":
        return degrees
    convention = options.waves_convention or declared_convention(variable)
    if convention is None:
        raise InputError(
            f"{variable.name} does not say which way it points; give forcing.waves_convention: "
            '"coming_from", "going_to" or "cartesian"'
        )
    return {"coming_from": degrees, "going_to": degrees + 180, "cartesian": 270 - degrees}[convention]


def read_parameter(
    variable: Variable,
    meaning: Meaning,
    space: Sequence[str],
    place: Mapping[str, int | slice],
    options: WaveOptions,
) -> Floats:
    """The values at a place, flat in the order of the dimensions ``space``; NaN where there are none."""
    values = _converted(values_at(variable, space, place), variable, meaning, options)
    least, most = _RANGES[meaning.quantity]
    return np.where(
        (values >= least) & (values <= most) & ~_fails_quality(variable, space, place), values, np.nan
    )


def turn_to_true_north(variables: Sequence[Variable], direction: Variable, grid: Grid) -> Floats | None:
    """The degrees to add at each cell if directions are measured from the grid's own axes; else None."""
    of_swan = attribute(direction.group, "Directional_convention").lower() == "cartesian"
    if of_swan and grid.projection and grid.rectilinear:  # its angles are from the x axis
        return -np.angle(grid.step_x * np.sign(grid.x[-1] - grid.x[0] or 1), deg=True).reshape(grid.shape)
    if not from_rotated_north(direction, direction.group):
        return None
    pole = true_pole(find_projection(variables, direction))
    if pole is None or grid.longitude is None or grid.latitude is None:
        raise InputError(
            f"{direction.name} is measured from a rotated pole, and the file does not say where that is"
        )
    return bearing_of_pole(pole, grid.longitude, grid.latitude).reshape(grid.shape)
