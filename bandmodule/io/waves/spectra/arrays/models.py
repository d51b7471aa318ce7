"""Directional spectra as wave models write them to NetCDF.

A format supplies the units and the convention that its files leave unsaid. What a file declares comes first.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bandmodule.errors import InputError, suggestion
from bandmodule.fields import DENSITY_UNITS
from bandmodule.io.grids.projections import bearing_of_pole, find_projection, from_rotated_north, true_pole
from bandmodule.io.variables import Variable, attribute, decoded, full_name, is_numeric
from bandmodule.io.waves.axes import stated_convention
from bandmodule.io.waves.spectra.arrays.axes import (
    direction_axis,
    direction_dimension,
    frequency_dimension,
    spectral_axes,
)
from bandmodule.io.waves.spectra.arrays.cells import StoredCells, find_cells, limit_cache
from bandmodule.io.waves.spectra.stored import PER_HERTZ, PER_RADIAN, Region, SpectraFile, Stored
from bandmodule.units import factor

WAVESPECTRA = ("efth", "outgoing", "transmitted", "incoming", "reflected")  # with those that we write


def directional(source: SpectraFile) -> list[Variable]:
    """The variables over frequency and direction."""
    numeric = filter(is_numeric, source.variables)
    return [each for each in numeric if frequency_dimension(each) and direction_dimension(each)]


def usual(source: SpectraFile, spectra: Sequence[Variable], names: Sequence[str]) -> Variable | None:
    """The first of the spectra to have one of a format's names, unless the user has chosen another."""
    found = (each for name in names for each in spectra if each.name == name)
    return next((each for each in found if source.chosen in (None, each.name, full_name(each))), None)


def holds(*names: str) -> Callable[[SpectraFile], bool]:
    """A test for files with directional spectra under one of these names."""
    return lambda source: usual(source, directional(source), names) is not None


def choose_variable(source: SpectraFile, spectra: Sequence[Variable], names: Sequence[str]) -> Variable:
    """Of a file's spectra, those that the user names, or the format does, or else the only ones."""
    if not spectra:
        raise InputError(
            f"{source.path} holds no directional spectra: no variable has both a frequency and a direction "
            "dimension"
        )
    known = [full_name(each) for each in spectra]
    if source.chosen is not None:
        for each in spectra:
            if source.chosen in (each.name, full_name(each)):
                return each
        raise InputError(
            f"{source.path} holds no spectra called {source.chosen!r}. {suggestion(source.chosen, known)}"
        )
    if (found := usual(source, spectra, names)) is None and len(spectra) > 1:
        raise InputError(f"{source.path} holds several spectra; choose with --variable: {', '.join(known)}")
    return found or spectra[0]


def stated_units(variable: Variable, assumed: str) -> str:
    """The units of a variable's numbers, which its standard name may declare to be logarithms."""
    units = attribute(variable, "units") or assumed
    logarithm = attribute(variable, "standard_name").startswith("base_ten_logarithm")
    return f"log10({units})" if logarithm and units and "log" not in units.lower() else units


def _north(source: SpectraFile, variable: Variable, cells: StoredCells) -> xr.Variable | None:
    axis = direction_axis(variable) or variable
    if not from_rotated_north(axis, variable, variable.group):
        return None
    pole = true_pole(find_projection(source.variables, variable))
    if pole is None or not {"lon", "lat"} <= set(cells.coordinates):
        return xr.Variable((), np.nan)
    lon, lat = xr.broadcast(*(xr.DataArray(cells.coordinates[name]) for name in ("lon", "lat")))
    return xr.Variable(lon.dims, bearing_of_pole(pole, lon.values, lat.values))


def lazily(
    source: SpectraFile, variable: Variable, axes: Mapping[str, Any], units: str, convention: str
) -> tuple[Stored, StoredCells]:
    """Spectra on these spectral ``axes``, to be read block by block, and their other dimensions."""
    spectral = [name for name in (frequency_dimension(variable), direction_dimension(variable)) if name]
    cells = find_cells(source.variables, variable, spectral)
    limit_cache(variable, spectral)
    scale = variable.group.variables.get(f"scale_{variable.name}")  # SWAN's, for each spectrum

    def read(region: Region) -> NDArray[Any]:
        values = cells.read(variable, region, spectral)
        return values if scale is None else values * cells.read(scale, region, spectral)

    dtype = np.float32 if variable.dtype.str[1:] in ("f4", "i2") else np.float64
    coordinates = xr.Dataset(coords={**cells.coordinates, **axes})
    stored = Stored(coordinates, cells.sizes, read, units, convention, dtype)
    if (north := _north(source, variable, cells)) is not None and np.isfinite(north.values).any():
        stored = replace(stored, notes=("directions: turned from the rotated pole's north to true north",))
    return replace(stored, north=north), cells


def _read(source: SpectraFile, names: Sequence[str], units: str, convention: str) -> Stored:
    variable = choose_variable(source, directional(source), names)
    axes, axis = spectral_axes(variable), direction_axis(variable) or variable
    stated = stated_convention(
        axis.attributes, variable.group.attributes, axis.name, attribute(variable, "units")
    )
    stored, _ = lazily(source, variable, axes, stated_units(variable, units), stated or convention)
    remarks = ["convention assumed"] * (not stated) + ["units assumed"] * (not attribute(variable, "units"))
    return replace(stored, remarks=(f"variable {variable.name}", *remarks))


def is_ww3(source: SpectraFile) -> bool:
    """WAVEWATCH III's variable has the name of wavespectra's, but its dimensions have not."""
    efth = usual(source, directional(source), ["efth"])
    return efth is not None and not {"freq", "dir"} <= set(efth.dimensions)


def read_ww3(source: SpectraFile) -> Stored:
    """WAVEWATCH III's spectra at points."""
    return _read(source, ["efth"], PER_RADIAN, "going_to")


def read_swan(source: SpectraFile) -> Stored:
    """SWAN's spectra at points or on a grid, stationary or not."""
    return _read(source, ["density"], PER_RADIAN, "coming_from")


def read_wavespectra(source: SpectraFile) -> Stored:
    """What wavespectra writes, and the output of ``apply`` and ``run``."""
    return _read(source, WAVESPECTRA, DENSITY_UNITS, "coming_from")


def read_any(source: SpectraFile) -> Stored:
    """Any variable over frequency and direction. Nothing is assumed."""
    return _read(source, [], "", "")


def is_wam(source: SpectraFile) -> bool:
    """WAM's ``SPEC`` has units with no angle in them, or a standard name of its own."""
    spec = usual(source, directional(source), ["SPEC"])
    return spec is not None and (
        factor(attribute(spec, "units"), PER_HERTZ) == 1 or attribute(spec, "standard_name") == "2D_SPECTRUM"
    )


def read_wam(source: SpectraFile) -> Stored:
    """MET Norway's WAM (NORA3, MyWave). It is going-to, and per radian although its units say m² s."""
    stored = _read(source, ["SPEC"], PER_RADIAN, "going_to")
    if factor(stored.units, PER_HERTZ) != 1:
        return stored
    return replace(stored, units=PER_RADIAN, remarks=(*stored.remarks, "units assumed to be per radian"))


def read_wwm(source: SpectraFile) -> Stored:
    """WWM's action density. Its axes are the model's own: angular frequency, and radians from east."""
    variable = choose_variable(source, directional(source), ["AC"])
    own = {name.upper(): each for name, each in variable.group.variables.items()}
    if not {"SPSIG", "SPDIR"} <= set(own):
        raise InputError("it lacks SPSIG or SPDIR, the frequencies and directions of WWM")
    sigma = decoded(own["SPSIG"])
    axes = {"freq": sigma / (2 * np.pi), "dir": decoded(own["SPDIR"])}
    stored, _ = lazily(source, variable, axes, "m2 s rad-2", "cartesian")
    return replace(stored, read=lambda region: stored.read(region) * sigma[:, None])
