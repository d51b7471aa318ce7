"""One variable of wave parameters, as metres, seconds of the peak period, or degrees coming from."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import InputError
from bandmodule.io.flags import flag_meanings
from bandmodule.io.grids.projections import bearing_of_pole, find_projection, from_rotated_north, true_pole
from bandmodule.io.variables import Variable, attribute, decoded, in_order, is_numeric, merged, numbers
from bandmodule.io.waves.idealised import peak_over_mean_period
from bandmodule.io.waves.parameter_names import (
    Meaning,
    declared_convention,
)
from bandmodule.units import convert, factor

# Beyond these lie fill values that a file does not declare. Metres, seconds and degrees.
_RANGES = {
    "height": (-0.01, 50.0),
    "period": (0.1, 60.0),
    "direction": (-361.0, 721.0),
    "spread": (0.0, 180.0),
}
_DEPTHS = ("depth", "deph")  # a mooring's file has every quantity at each of these, and its waves at one


@dataclass(frozen=True)
class WaveOptions:
    """What a user may settle about files of wave parameters; None leaves it to the files."""

    variables: Mapping[str, str] = field(default_factory=dict)  # of the whole sea, by quantity
    period_is: str | None = None  # one of PERIODS
    convention: str | None = None  # of the directions
    direction: float | None = None  # degrees, coming from; in place of the files'
    spread: float | None = None  # degrees; likewise
    partitions: bool = True


def _stored(variable: Variable, space: Sequence[str], place: Mapping[str, int | slice]) -> Floats:
    """The values at a record's place, flat in the order of ``space``."""
    for name, size in variable.sizes.items():
        if size > 1 and name.lower() in _DEPTHS:
            variable = merged(variable, name)
        elif size > 1 and name not in (*space, *place):
            raise InputError(
                f"{variable.name} has {size} values along {name!r}, which is neither the grid nor a time; "
                "select one of them"
            )
    index = {name: 0 for name in variable.dimensions if name not in space} | dict(place)
    return in_order(decoded(variable, index), variable, space).ravel()


def _fails_quality(variable: Variable, space: Sequence[str], place: Mapping[str, int | slice]) -> Any:
    """Where the flags of quality control that go with a variable call its value bad."""
    for name in attribute(variable, "ancillary_variables").split():
        flags = variable.group.variables.get(name)
        if flags is not None and is_numeric(flags) and flags.dimensions == variable.dimensions:
            codes = zip(numbers(flags, "flag_values"), flag_meanings(flags), strict=False)
            if bad := [code for code, word in codes if re.match("bad|fail", word)]:
                return np.isin(_stored(flags, space, place), bad)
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
    convention = options.convention or declared_convention(variable)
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
    values = _converted(_stored(variable, space, place), variable, meaning, options)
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
