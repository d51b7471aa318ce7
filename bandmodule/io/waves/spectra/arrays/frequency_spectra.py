"""Spectra over frequency in NetCDF, with whatever directional moments stand beside them."""

import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from bandmodule.cells.bins import CONVENTIONS
from bandmodule.cells.geometry import Floats
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.blocks import regions
from bandmodule.io.variables import Variable, attribute, is_numeric, named
from bandmodule.io.waves.axes import stated_convention
from bandmodule.io.waves.spectra.arrays.axes import direction_dimension, frequency_dimension, spectral_axes
from bandmodule.io.waves.spectra.arrays.models import (
    choose_variable,
    directional,
    lazily,
    stated_units,
    usual,
)
from bandmodule.io.waves.spectra.spreading import Moments, from_mean_and_spread, from_polar
from bandmodule.io.waves.spectra.stored import PER_HERTZ, Region, SpectraFile, Stored
from bandmodule.units import convert, factor, linear_units

_SOFAR = ("variance_density", "varianceDensity")
_DENSITIES = (
    *("spectral_wave_density", "waveEnergyDensity", *_SOFAR, "VSPEC1D"),  # NDBC, CDIP, Sofar, Copernicus
    *("wave_spectrum", "elevation_energy_spectrum"),  # buoys on ice
    *("ef", "f", "energy_1d", "efth"),  # WAVEWATCH III on a grid and at points, SWAN, wavespectra
)
# The names of the variables that hold the moments, in lower case.
_POLAR = (
    ("mean_wave_dir", "principal_wave_dir", "wave_spectrum_r1", "wave_spectrum_r2"),
    ("alpha1", "alpha2", "r1", "r2"),
)
_CDIP = ("wavea1value", "waveb1value", "wavea2value", "waveb2value")
_FOURIER = ("a1", "b1", "a2", "b2")
_MEANS = (
    *("th1m", "theta_1d", "theta1", "dmf", "wavemeandirection"),
    *("direction", "mean_direction", "mean_wave_dir"),
)
_SPREADS = (
    *("sth1m", "spread_1d", "stheta1", "dsprf", "wavespread"),
    *("directionalspread", "directional_spread", "spread"),
)
_SAMPLE = 100  # records, from which the convention of bare moments is told

_Values = Callable[[Variable, Region], Floats]
_Found = tuple[
    Callable[[Region], Moments], str, Sequence[Variable]
]  # how to read them, convention, variables


def _over_frequency(source: SpectraFile) -> list[Variable]:
    numeric = filter(is_numeric, source.variables)
    return [each for each in numeric if frequency_dimension(each) and not direction_dimension(each)]


def _densities(source: SpectraFile) -> list[Variable]:
    return [
        each
        for each in _over_frequency(source)
        if each.name not in each.dimensions
        and (
            each.name in (*_DENSITIES, source.chosen)
            or attribute(each, "standard_name") == "sea_surface_wave_variance_spectral_density"
            or factor(linear_units(attribute(each, "units")), PER_HERTZ)
        )
    ]


def recognises(source: SpectraFile) -> bool:
    """Whether a file has only frequency spectra, or the user has chosen those."""
    densities = _densities(source)
    return any(each.name == source.chosen for each in densities) or bool(
        densities and not directional(source)
    )


def holds_spectra(variables: list[Variable]) -> bool:
    """Whether a file of arrays has spectra, with directions or without."""
    source = SpectraFile(Path(), "", variables, None, ExitStack())
    return bool(directional(source) or _densities(source))


def is_ndbc(source: SpectraFile) -> bool:
    """Whether a file has NDBC's name for its frequency spectra."""
    return usual(source, _densities(source), _DENSITIES[:1]) is not None


def _degrees(variable: Variable, values: _Values, region: Region) -> Floats:
    """Angles, with NaN for the 999 that buoys write in place of none."""
    units = attribute(variable, "units")
    angles = convert(values(variable, region), units if factor(units, "degree") else "", "degree", "")
    return np.where(np.abs(angles) > 720, np.nan, angles)


def _polar(parts: Sequence[Variable], values: _Values) -> _Found:
    def read(region: Region) -> Moments:
        lengths = np.stack([values(each, region) for each in parts[2:]])
        lengths[(lengths < 0) | (lengths > 100)] = np.nan
        lengths /= np.where((lengths > 2).any(axis=(0, -1), keepdims=True), 100, 1)  # NDBC's archives
        return from_polar(_degrees(parts[0], values, region), _degrees(parts[1], values, region), *lengths)

    return read, "coming_from", parts


def _fourier(parts: Sequence[Variable], values: _Values, convention: str) -> _Found:
    def read(region: Region) -> Moments:
        found = [values(each, region) for each in parts]
        a1, b1, a2, b2 = [*found, np.nan * found[0], np.nan * found[0]][:4]
        moments = np.stack([a1 + 1j * b1, a2 + 1j * b2])
        return np.where(np.abs(moments) > 2, np.nan, moments)  # a fill that is not declared

    return read, convention, parts


def _convention_of_mean(mean: Variable) -> str:
    return stated_convention(mean.attributes, mean.group.attributes) or "coming_from"


def _agreeing_convention(first: Moments, mean: Floats, convention: str) -> str:
    """The convention in which first moments point along the mean directions; empty if there is none."""
    offset, sign = CONVENTIONS[convention]
    for name, (own_offset, own_sign) in CONVENTIONS.items():
        turn = np.radians(own_offset + own_sign * np.angle(first, deg=True) - offset - sign * mean)
        if np.isfinite(turn).any() and np.nanmean(np.cos(turn)) > 0.9:
            return name
    return ""


def _moments(beside: Sequence[Variable], values: _Values, sample: Region) -> _Found | None:
    """The fullest set of moments among these variables. Its convention is empty if nothing tells it."""
    means, spreads = named(beside, _MEANS), named(beside, _SPREADS)
    for polar in _POLAR:
        if len(parts := named(beside, polar)) == 4:
            return _polar(parts, values)
    for names in (_CDIP, _FOURIER, _CDIP[:2], _FOURIER[:2]):
        if len(parts := named(beside, names)) == len(names):
            read, convention, _ = _fourier(parts, values, "coming_from" if names[0] in _CDIP else "")
            if means and not convention:
                mean = _degrees(means[0], values, sample)
                convention = _agreeing_convention(read(sample)[0], mean, _convention_of_mean(means[0]))
            return read, convention, parts
    if not (means and spreads):
        return None
    pair = means[0], spreads[0]
    return (
        lambda region: from_mean_and_spread(*(_degrees(each, values, region) for each in pair)),
        _convention_of_mean(means[0]),
        pair,
    )


def read(source: SpectraFile) -> Stored:
    """The frequency spectra of a buoy or a model."""
    if not (densities := _densities(source)):
        raise InputError(f"{source.path} holds no variance density over frequency")
    variable = choose_variable(source, densities, _DENSITIES)
    stated = attribute(variable, "units") not in ("", "-")
    units = stated_units(variable, PER_HERTZ) if stated else PER_HERTZ
    stored, cells = lazily(source, variable, spectral_axes(variable), units, "coming_from")
    remarks = [f"variable {variable.name}"] + ["units assumed"] * (not stated)
    beside = [each for each in _over_frequency(source) if set(each.dimensions) == set(variable.dimensions)]
    frequency = [frequency_dimension(variable) or ""]
    sample = next(regions(cells.sizes, _SAMPLE), None) if 0 not in cells.sizes.values() else None
    if sample is None or not (found := _moments(beside, lambda v, at: cells.read(v, at, frequency), sample)):
        return replace(stored, remarks=tuple(remarks))
    moments, convention, parts = found
    remarks.append(f"rebuilt from {' '.join(each.name for each in parts)}")
    remarks += ["convention assumed"] * (not convention)
    if not convention and variable.name not in _SOFAR:
        warnings.warn(
            f"{source.path} does not say how its a1 and b1 are measured. Unless a convention is "
            "given, they are "
            "taken as 'cartesian', as Spotter buoys write them; those of NDBC and CDIP are 'coming_from'",
            BandmoduleWarning,
            stacklevel=2,
        )
    return replace(stored, moments=moments, convention=convention or "cartesian", remarks=tuple(remarks))
