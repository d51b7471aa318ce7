"""Which dimensions of a variable are frequency and direction, and their values."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bandmodule.cells.geometry import Floats
from bandmodule.errors import InputError
from bandmodule.io.cf import DIRECTION_NAMES
from bandmodule.io.variables import Variable, attribute, decoded, is_numeric, named
from bandmodule.units import factor

_FREQUENCY = (
    *("freq", "frequency", "frequencies", "omega", "f", "nfreq"),
    *("frequencynumber", "wavefrequency", "wave_frequency"),
)
_DIRECTION = (
    *("dir", "direction", "directions", "theta", "ndir"),
    *("directionnumber", "wavedirection", "wavedirectionbins", "wave_direction"),
)
_WIDTHS = ("freq_width", "df", "bandwidth", "wavebandwidth", "wavefrequencybandwidth", "frequency_bandwidth")


def _on(like: Variable, dimension: str) -> list[Variable]:
    return [
        each for each in like.group.variables.values() if dimension in each.dimensions and is_numeric(each)
    ]


def _axes(
    like: Variable, dimension: str, names: Sequence[str], standard_names: Sequence[str]
) -> list[Variable]:
    """The variables that may give the values along a dimension, the likeliest first."""
    on = _on(like, dimension)
    declared = [each for each in on if each.ndim == 1 and attribute(each, "standard_name") in standard_names]
    return named(on, [dimension.lower()]) + declared + [each for each in named(on, names) if each.ndim == 1]


def _frequency_axes(like: Variable, dimension: str) -> list[Variable]:
    return _axes(like, dimension, _FREQUENCY, ("sea_surface_wave_frequency", "wave_frequency"))


def frequency_dimension(like: Variable) -> str | None:
    """The dimension of a variable that runs over frequency, if any."""
    for dimension in sorted(like.dimensions, key=lambda name: name.lower() not in _FREQUENCY):
        if dimension.lower() in _FREQUENCY or any(
            each.name.lower() in _FREQUENCY
            or "frequency" in attribute(each, "standard_name")
            or factor(attribute(each, "units"), "Hz")
            for each in _frequency_axes(like, dimension)
        ):
            return dimension
    return None


def direction_dimension(like: Variable) -> str | None:
    """The dimension of a variable that runs over direction, if any."""
    for dimension in like.dimensions:
        own = like.group.variables.get(dimension)
        if dimension.lower() in _DIRECTION or (
            own and attribute(own, "standard_name") in DIRECTION_NAMES.values()
        ):
            return dimension
    return None


def direction_axis(like: Variable) -> Variable | None:
    """The variable that holds the directions of directional spectra, if there is one."""
    return next(iter(_axes(like, direction_dimension(like) or "", _DIRECTION, ())), None)


def _along(variable: Variable, *kept: str) -> Floats:
    """The values on these dimensions. Files that were joined repeat them for each time."""
    if not variable.size:
        raise InputError(f"it holds no spectra: {variable.name} is empty")
    order = [variable.dimensions.index(name) for name in kept]
    values = np.moveaxis(decoded(variable), order, range(-len(kept), 0))
    rows = values.reshape(-1, *values.shape[-len(kept) :])
    rows = rows[np.isfinite(rows).reshape(len(rows), -1).any(axis=1)]
    if not len(rows):
        return np.full(rows.shape[1:], np.nan)
    if not np.allclose(rows, rows[0], rtol=1e-5, equal_nan=True):
        raise InputError(f"its {variable.name} changes from one record to another; split the file there")
    return rows[0]


def _widths(axis: Variable, dimension: str) -> Floats | None:
    """The widths of the frequency bins, if the file states them or their bounds."""
    on = _on(axis, dimension)
    for stated in named(on, _WIDTHS):
        return _along(stated, dimension)
    names = (attribute(axis, "bounds"), *(axis.name + end for end in ("_bnds", "_bounds", "Bounds")))
    for bounds in named(on, [name.lower() for name in names]):
        for pair in (name for name, size in bounds.sizes.items() if size == 2 and name != dimension):
            return np.ptp(_along(bounds, dimension, pair), axis=1)
    if len(ends := named(on, ("frequency1", "frequency2"))) == 2:  # WAVEWATCH III's
        return _along(ends[1], dimension) - _along(ends[0], dimension)
    return None


def spectral_axes(like: Variable) -> dict[str, xr.Variable]:
    """``freq``, and if the variable has them ``dir`` and ``freq_width``, as they are stored."""
    dimension = frequency_dimension(like) or ""
    frequency, direction = next(iter(_frequency_axes(like, dimension)), None), direction_axis(like)
    if frequency is None and not direction_dimension(like):
        raise InputError("it holds no directional spectra, nor does it give the values of its frequencies")
    if frequency is None or (direction is None and direction_dimension(like)):
        raise InputError("it does not give the values of its frequencies and directions")
    units = attribute(frequency, "units") or ("rad/s" if frequency.name.lower() == "omega" else "Hz")
    axes = {"freq": xr.Variable("freq", _along(frequency, dimension), {"units": units})}
    if direction is not None:
        axes["dir"] = xr.Variable("dir", _along(direction, direction_dimension(like) or ""))
    if (widths := _widths(frequency, dimension)) is not None and np.isfinite(widths).any():
        axes["freq_width"] = xr.Variable("freq", widths)
    return axes
