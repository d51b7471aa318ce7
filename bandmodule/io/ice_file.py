"""One file of ice: which variables hold it, and a record's values in the package's units."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from netCDF4 import Variable

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.cells.ice import ROUNDING, floe_thickness
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.coordinates import space_dimensions
from bandmodule.io.grid import Layout, find_layout, read_layout, with_land
from bandmodule.io.ice_names import CONCENTRATION, FLOE_DIAMETER, THICKNESS, option, thickness_kind
from bandmodule.io.times import find_time, read_times
from bandmodule.io.units import convert, factor
from bandmodule.io.variables import attribute, decoded, flag_codes, in_order, is_numeric, numbers

CONCENTRATION_UNITS = {"fraction": "1", "percent": "%"}

_IMPOSSIBLE = -1e9  # stands for a flag, which unlike fill is never open water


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
    ice_grid: Path | None = None  # the file that has the coordinates, if these have none
    ice_time: float | None = None  # s since 1970; the ice of this moment is used throughout

    def __post_init__(self) -> None:
        if self.concentration is not None and not -ROUNDING <= self.concentration <= 1 + ROUNDING:
            raise InputError(f"the concentration must be a fraction from 0 to 1, not {self.concentration:g}")
        for name, metres in (("thickness", self.thickness), ("floe diameter", self.floe_diameter)):
            if metres is not None and not -ROUNDING <= metres < np.inf:
                raise InputError(f"the {name} must be a finite number of metres from zero up, not {metres:g}")


class IceFields(NamedTuple):
    """The ice of each cell; NaN where it is not known. The thickness (m) is the floes' own."""

    concentration: Floats
    thickness: Floats
    floe_diameter: Floats | None  # m; None where neither file nor user gives one


class IceVariables(NamedTuple):
    """The variables that are read from an open file."""

    concentration: Variable | None
    thickness: Variable | None
    floe_diameter: Variable | None

    @property
    def first(self) -> Variable:
        return next(each for each in self if each is not None)


def find_ice(variables: Sequence[Variable], options: IceOptions, source: str) -> IceVariables:
    """The variables of the ice, leaving out those that the user's own values replace."""
    concentration = CONCENTRATION.find(variables, options.concentration_variable, source)
    thickness = diameter = None
    if options.thickness is None:
        thickness = THICKNESS.find(variables, options.thickness_variable, source)
    if options.floe_diameter is None:
        diameter = FLOE_DIAMETER.find(variables, options.floe_diameter_variable, source)
    for key, found in (("concentration", concentration), ("thickness", thickness)):
        if found is None and getattr(options, key) is None:
            fields = ", ".join([each.name for each in variables if each.ndim and is_numeric(each)][:25])
            raise InputError(
                f"{source} has no ice {key} by standard name or usual name. Name it with "
                f"{option(key + '_variable')}, or give one value with {option(key)}. It holds: {fields}"
            )
    chosen = IceVariables(concentration, thickness, diameter)
    if all(each is None for each in chosen):
        raise InputError(
            f"{source} has no ice in it; name a variable with {option('concentration_variable')}"
        )
    for variable in chosen:
        if variable is not None and not (is_numeric(variable) and variable.size):
            raise InputError(f"{source}: {variable.name} holds no numbers")
    return chosen


def _unplaced(like: Variable, time: Variable | None) -> Layout:
    """The layout of a field with no coordinates, whose cells can only be matched by their order."""
    dimensions = tuple(n for n in space_dimensions(like) if time is None or n not in time.dimensions)[-2:]
    shape = tuple(like.shape[like.dimensions.index(name)] for name in dimensions)
    nowhere = np.full(shape, np.nan).ravel()
    return Layout(
        Grid(shape or (1,), nowhere + 0j, nowhere + 0j, np.isnan(nowhere), nowhere, nowhere), dimensions
    )


def ice_layout(variables: Sequence[Variable], like: Variable, grid_file: Path | None) -> Layout:
    """Where the values of ``like`` lie: by its own file, or by another with names of its own."""
    if grid_file is None:
        layout = find_layout(variables, like)
        if layout is not None and layout.dimensions_of(like) is not None:
            return layout
        return with_land(_unplaced(like, find_time(variables, like, ())), variables, like)
    layout = read_layout(grid_file)
    grid, sizes = layout.grid, dict(zip(like.dimensions, like.shape, strict=True))
    if tuple(sizes.get(name) for name in layout.dimensions) == grid.shape:
        return with_land(layout, variables, like)
    rank = len(grid.shape)
    if grid.mesh is not None and like.shape[-1:] == grid.mesh.node_x.shape:
        return with_land(Layout(grid, ("",), like.dimensions[-1]), variables, like)
    if like.shape[-rank:] == grid.shape:
        return with_land(Layout(grid, like.dimensions[-rank:]), variables, like)
    raise InputError(f"{like.name} has the shape {like.shape}, but the grid of {grid_file} has {grid.shape}")


def record_times(variables: Sequence[Variable], like: Variable, layout: Layout) -> tuple[str, Floats | None]:
    """The dimension along which the records of ``like`` lie, if any, and their times, if it gives them."""
    time = find_time(variables, like, layout.dimensions_of(like) or ())
    if time is None:
        return "", None
    return "".join(time.dimensions), read_times(variables, time)


def _field(variable: Variable, layout: Layout, record: dict[str, int]) -> Floats:
    space = layout.dimensions_of(variable)
    if space is None:
        raise InputError(
            f"{variable.name} does not lie on the grid, whose dimensions are {layout.dimensions}"
        )
    for name, size in zip(variable.dimensions, variable.shape, strict=True):
        if size > 1 and name not in (*space, *record):
            raise InputError(
                f"{variable.name} has {size} values along {name!r}, which is neither the grid nor a time "
                "in units such as 'days since 2000-01-01'; select one, or sum over thickness categories"
            )
    index = {name: record.get(name, 0) for name in variable.dimensions if name not in space}
    values = in_order(decoded(variable, index), variable, space)
    codes = flag_codes(variable)
    values = layout.on_cells(np.where(np.isin(values, codes[codes != 0]), _IMPOSSIBLE, values), space)
    return np.where(layout.grid.sea, values, np.nan)


def _fraction(values: Floats, variable: Variable, options: IceOptions, source: str) -> Floats:
    declared = attribute(variable, "units")
    units = CONCENTRATION_UNITS[options.concentration_units] if options.concentration_units else declared
    scale = factor(units or "1", "1")
    if scale is None:
        raise InputError(
            f"{variable.name} has units {units!r}; say what they are with "
            f"{option('concentration_units', 'percent')} or --concentration-units fraction"
        )
    fraction = values * scale
    # Satellite products put codes for land and the pole hole above their valid range.
    valid = (
        numbers(variable, "valid_max", "valid_range").max(initial=0)
        * numbers(variable, "scale_factor").prod()
    )
    coded = variable.dtype.kind in "iu" and 0 < valid * scale <= 1 + ROUNDING
    in_percent = fraction[(fraction > 1.5) & (fraction <= 100 + ROUNDING)]
    if scale == 1 and in_percent.size and not coded:
        raise InputError(
            f"{variable.name} has {f'units {units!r}' if units else 'no units'} but reaches "
            f"{in_percent.max():g}, which is no fraction; if it is in percent, say so with "
            + option("concentration_units", "percent")
        )
    fraction = np.where((fraction >= -ROUNDING) & (fraction <= 1 + ROUNDING), fraction.clip(0, 1), np.nan)
    most = np.nanmax(fraction, initial=0) / scale
    if scale < 1 and 0 < most <= 1 + ROUNDING and not options.concentration_units:
        warnings.warn(
            f"{source}: {variable.name} has units {units!r} but never exceeds 1, so there is next to no "
            f"ice; if it is a fraction, say so with {option('concentration_units', 'fraction')}",
            BandmoduleWarning,
            stacklevel=2,
        )
    return np.where(np.isnan(values), 0.0, fraction) if options.fill_is_water else fraction


def read_record(
    found: IceVariables, layout: Layout, record: dict[str, int], options: IceOptions, source: str
) -> IceFields:
    """The ice of one record, in which ``options.thickness_is`` is settled."""
    cells = layout.grid.size

    def metres(variable: Variable) -> Floats:
        return convert(_field(variable, layout, record), attribute(variable, "units"), "m", variable.name)

    own = None
    if found.concentration is not None and (options.concentration is None or options.thickness_is != "floe"):
        own = _fraction(_field(found.concentration, layout, record), found.concentration, options, source)
    concentration = own if options.concentration is None else np.full(cells, options.concentration)
    assert concentration is not None
    concentration = np.where(layout.grid.sea, concentration, np.nan)
    if found.thickness is None:
        thickness = np.full(cells, options.thickness)
    elif options.thickness_is == "floe":
        thickness = metres(found.thickness)
        thickness = np.where(thickness >= -ROUNDING, np.maximum(thickness, 0), np.nan)
    else:
        thickness = floe_thickness(metres(found.thickness), concentration if own is None else own)
    if options.fill_is_water and found.concentration is None:
        thickness = np.nan_to_num(thickness)
    diameter = None if options.floe_diameter is None else np.full(cells, options.floe_diameter)
    if found.floe_diameter is not None:
        diameter = metres(found.floe_diameter)
    return IceFields(concentration, np.where(concentration == 0, 0.0, thickness), diameter)


def settle_thickness(found: IceVariables, options: IceOptions, source: str) -> str:
    """What the thickness that will be read means: the user's word, else the file's."""
    if found.thickness is None:
        return "floe"
    return options.thickness_is or thickness_kind(found.thickness, source)
