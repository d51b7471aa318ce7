"""One record of one variable of the ice, on the cells and in the package's units."""

import re
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import ROUNDING
from bandmodule.io.flags import flags_in
from bandmodule.io.grids.layout import EVERY_ROW, Layout
from bandmodule.io.ice.names import category_dimension, class_dimension, option
from bandmodule.io.ice.options import CONCENTRATION_UNITS, IceOptions
from bandmodule.io.variables import Variable, attribute, decoded, in_order, numbers, packing
from bandmodule.units import convert, factor

FLAGGED = -1e9  # stands for a flag, which unlike fill is never open water
_MOST_CODES = 10  # distinct values; more than this beyond the valid range are measures
_NSIDC_CODES = (2.505, 2.555)  # 251 to 255 in hundredths
_NO_FRACTION = 1.5  # a model may overshoot 1, but not by this much


def other_dimensions(variable: Variable, space: Sequence[str], time: Sequence[str]) -> list[str]:
    """The dimensions longer than one that are not space, time, thickness categories or floe classes."""
    others = [name for name, size in variable.sizes.items() if size > 1 and name not in (*space, *time)]
    return [
        name
        for name in others
        if name not in (category_dimension(variable, others), class_dimension(variable))
    ]


def _index(
    variable: Variable, space: Sequence[str], record: dict[str, int], chosen: int | None
) -> dict[str, int]:
    """Where to read along every dimension but those of space and of the thickness categories."""
    index = {name: 0 for name, size in variable.sizes.items() if size == 1 and name not in space} | record
    for number, name in enumerate(other_dimensions(variable, space, list(record))):
        size = variable.sizes[name]
        if chosen is None or number:
            advice = "keep one" if number else f"choose one, counting from 0, with {option('ice_record')}"
            raise InputError(
                f"{variable.name} has {size} values along {name!r}, which is not the grid, thickness "
                f"categories or a time in units such as 'days since 2000-01-01'; {advice}"
            )
        if chosen >= size:
            raise InputError(
                f"{option('ice_record')} must be from 0 to {size - 1}, along {name!r}, not {chosen}"
            )
        index[name] = chosen
    return index


def read_field(
    variable: Variable, layout: Layout, record: dict[str, int], options: IceOptions, rows: slice = EVERY_ROW
) -> Floats:
    """One record [category, cell] in the variable's own units, with NaN for fill and on land.

    A variable with no thickness categories has one. The classes of a histogram count as categories. Only
    these ``rows`` of the grid are read, unless the values lie on the nodes of a mesh.
    """
    space = layout.dimensions_of(variable)
    if space is None:
        raise InputError(
            f"{variable.name} does not lie on the grid, whose dimensions are {layout.dimensions}"
        )
    index, at_nodes = _index(variable, space, record, options.ice_record), space != layout.dimensions
    categories = [name for name in variable.dimensions if name not in (*space, *index)]
    part = {} if at_nodes else dict.fromkeys(space[:1], rows)
    values = in_order(decoded(variable, {**index, **part}), variable, [*categories, *space])
    if variable.dtype.kind in "iu":  # packing moves a zero by up to half its step
        values[np.abs(values) < abs(packing(variable)[0]) / 2] = 0
    values[(flags_in(variable, values) >= 0) & (np.abs(values) > 0)] = FLAGGED
    on_cells = [layout.on_cells(each, space) for each in values.reshape(-1, *values.shape[len(categories) :])]
    cells = layout.cells_in(rows)
    return np.where(layout.grid.sea[cells], np.array(on_cells)[:, cells if at_nodes else slice(None)], np.nan)


def _valid_tops(variable: Variable) -> list[float]:
    """The top of the valid range if it is for packed values, as CF says, and if it is for unpacked ones."""
    top, (scale, offset) = numbers(variable, "valid_max", "valid_range"), packing(variable)
    return [top.max() * scale + offset, top.max()] if top.size else []


def _are_codes(values: Floats, beyond: NDArray[np.bool_], variable: Variable) -> bool:
    """Whether the values ``beyond`` any fraction are codes for land and the like, and not percentages."""
    distinct, fractions = np.unique(values[beyond]), np.unique(values[(values > 0) & ~beyond])
    tops = _valid_tops(variable)
    if ((distinct > _NSIDC_CODES[0]) & (distinct < _NSIDC_CODES[1])).all():
        return True
    if variable.dtype.kind in "iu" and tops and 0 < tops[0] <= 1 + ROUNDING:
        return True
    declared = any(0 < top <= 1 + ROUNDING for top in tops)
    return distinct.size <= _MOST_CODES and fractions.size > (0 if declared else _MOST_CODES)


def _doubt_percent(most: float, variable: Variable, options: IceOptions, source: str) -> None:
    declared = attribute(variable, "units")
    if not options.concentration_units:
        text = f"has units {declared!r}", f"say so with {option('concentration_units', 'fraction')}"
    elif factor(declared or "1", "1") == 1:
        text = "is taken as percent, as you ask,", f"leave out {option('concentration_units')}"
    else:
        return
    if 0 < most <= 1 + ROUNDING:
        warnings.warn(
            f"{source}: {variable.name} {text[0]} but never exceeds 1, so there is next to no ice; "
            f"if it is a fraction, {text[1]}",
            BandmoduleWarning,
            stacklevel=2,
        )


def as_fraction(values: Floats, variable: Variable, options: IceOptions, source: str) -> Floats:
    """A concentration from `read_field` as a fraction, with NaN for codes and impossible values."""
    declared = attribute(variable, "units") or "%" * bool(variable.attributes.get("looks_like_percent"))
    units = CONCENTRATION_UNITS[options.concentration_units] if options.concentration_units else declared
    scale = factor(units or "1", "1")
    if scale is None:
        raise InputError(
            f"{variable.name} has units {units!r}; say what they are with "
            f"{option('concentration_units', 'percent')} or --concentration-units fraction"
        )
    beyond = values > _NO_FRACTION
    says_percent = re.search("%|percent", attribute(variable, "long_name").lower())
    if factor(declared or "1", "1") == 1 and not says_percent and _are_codes(values, beyond, variable):
        values = np.where(beyond, FLAGGED, values)
    in_percent = values[beyond & (values > 0) & (values <= 100 + ROUNDING)]
    if scale == 1 and in_percent.size and not _are_codes(values, beyond, variable):
        raise InputError(
            f"{variable.name} has {f'units {units!r}' if units else 'no units'} but reaches "
            f"{in_percent.max():g}, which is no fraction; if it is in percent, say so with "
            + option("concentration_units", "percent")
        )
    # Rounding leaves no whole number just outside the range, so -1 and 101 are codes.
    fraction = np.where((values == -1) | (values == 1 / scale + 1), np.nan, values * scale)
    possible, impossible = (fraction > 0) & (fraction <= 1 + ROUNDING), fraction > _NO_FRACTION
    if impossible.sum() > 2 and np.unique(values[impossible]).size > max(np.unique(values[possible]).size, 2):
        raise InputError(
            f"{variable.name} reaches {values[impossible].max():g}, and most of its values are no "
            "concentration; if a full cover is 1,000, say so with "
            f"{option('concentration_units', 'per_mille')}"
        )
    fraction = np.where((fraction >= -ROUNDING) & (fraction <= 1 + ROUNDING), fraction.clip(0, 1), np.nan)
    if scale < 1:
        _doubt_percent(np.nanmax(fraction, initial=0) / scale, variable, options, source)
    return fraction


def as_metres(values: Floats, variable: Variable) -> Floats:
    """A thickness or a floe size from `read_field` in metres, with NaN for codes above its valid range."""
    tops = _valid_tops(variable)
    packed_top = variable.dtype.kind in "iu" and np.asarray(tops[-1:]).astype(variable.dtype) == tops[-1:]
    if tops and (top := tops[0] if packed_top and tops[0] >= 1 else max(tops)) > 0:
        beyond = values > 2 * top
        if np.unique(values[beyond]).size <= _MOST_CODES and np.allclose(
            values[beyond], values[beyond].round()
        ):
            values = np.where(beyond, np.nan, values)
    return convert(
        np.where(values == FLAGGED, np.nan, values), attribute(variable, "units"), "m", variable.name
    )
