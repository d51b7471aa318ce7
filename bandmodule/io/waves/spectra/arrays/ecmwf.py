"""The spectra of ECMWF's wave model, ecWAM, in GRIB or converted to NetCDF.

They are logarithms, and their axes hold the numbers of the bins. GRIB also holds the bins' values, which
NetCDF has usually lost. They then follow from ecWAM's source (mfredir.F90 and ecwam_configure.sh): directions
start half a bin from north, and frequencies rise by a tenth from 0.04177 Hz. That is the first of 25
frequencies, and the third of any other number.
"""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.variables import Variable, numbers
from bandmodule.io.waves.spectra.arrays.axes import spectral_axes
from bandmodule.io.waves.spectra.arrays.models import choose_variable, directional, holds, lazily
from bandmodule.io.waves.spectra.stored import PER_RADIAN, Region, SpectraFile, Stored

_NAMES = ("d2fd", "2dfd", "p140251")
_REFERENCE, _RATIO = 0.04177248, 1.1  # Hz, and from one frequency to the next
_ERA5_FIRST = 0.03453  # Hz, as ERA5's documentation rounds it
_GRIDS = ((12, 25), (24, 30), (36, 36), (48, 48))  # directions, and the most frequencies that go with them

is_ecwam = holds(*_NAMES)


def _stated(variable: Variable, singular: str, plural: str) -> Floats | None:
    """The values of all the bins along one axis, from the keys of GRIB 1 or GRIB 2."""
    first = numbers(variable, f"GRIB_scaled{plural}"), numbers(variable, f"GRIB_{singular}ScalingFactor")
    second = (
        numbers(variable, f"GRIB_scaledValuesOfWave{plural}"),
        10.0 ** numbers(variable, f"GRIB_scaleFactorOfWave{plural}"),
    )
    return next(
        (values / scale for values, scale in (first, second) if values.size and scale.size == 1), None
    )


def _are_numbers(values: Floats) -> bool:
    return bool(((values % 1 == 0) & (values >= 1) & (values <= _GRIDS[-1][0])).all())


def _likely_counts(variable: Variable, frequencies: Floats, directions: Floats) -> tuple[int, int, bool]:
    """The numbers of directions and of frequencies in the model, and whether the file leaves no doubt."""
    stated = numbers(variable, "GRIB_numberOfDirections", "GRIB_numberOfFrequencies")
    if stated.size == 2:
        return int(stated[0]), int(stated[1]), True
    highest = int(frequencies.max()) if _are_numbers(frequencies) else 0
    last = int(directions.max()) if _are_numbers(directions) else 0
    whole = directions.size == last and last in dict(_GRIDS)
    if whole or not last:
        count, most = last or directions.size, dict(_GRIDS).get(last or directions.size, highest)
    else:
        count, most = next(grid for grid in _GRIDS[1:] if grid[0] >= last and grid[1] >= highest)
    if highest == frequencies.size == 25:
        return count, 25, count == 12
    sure = (whole or not last) and (count != 12 or not highest)
    return count, max(most, highest), sure


def is_era5(source: SpectraFile) -> bool:
    """ERA5 has 24 directions and 30 frequencies, of which a file may hold a part."""
    if not is_ecwam(source):
        return False
    variable = choose_variable(source, directional(source), _NAMES)
    axes = spectral_axes(variable)
    return _likely_counts(variable, axes["freq"].values, axes["dir"].values) == (24, 30, True)


def _read(source: SpectraFile, era5: bool) -> Stored:
    variable = choose_variable(source, directional(source), _NAMES)
    axes = spectral_axes(variable)
    frequencies, directions = axes["freq"].values, axes["dir"].values
    count, frequency_count, sure = _likely_counts(variable, frequencies, directions)
    first = _REFERENCE if frequency_count == 25 else _REFERENCE / _RATIO**2
    if era5:
        count, first, sure = max(count, 24), _ERA5_FIRST, True
    assumed = []
    if _are_numbers(frequencies):
        if (every := _stated(variable, "frequency", "Frequencies")) is None:
            every = first * _RATIO ** np.arange(frequencies.max())
            assumed.append(f"frequencies from {first:.5f} Hz in steps of 10%")
        frequencies = _picked(every, frequencies)
    if _are_numbers(directions):
        if (every := _stated(variable, "direction", "Directions")) is None:
            every = (np.arange(count) + 0.5) * 360 / count
            assumed.append(f"{count} directions from {180 / count:g}°")
        directions = _picked(every, directions)
    note = f"the axes hold only the numbers of bins, which are taken as {' and '.join(assumed)}"
    if assumed and not sure:
        complaint = f"{source.path}: {note}; if it is a part of ERA5, give the format 'era5'"
        warnings.warn(complaint, BandmoduleWarning, stacklevel=2)
    stored, _ = lazily(
        source, variable, {"freq": frequencies, "dir": directions}, f"log10({PER_RADIAN})", "going_to"
    )

    def read(region: Region) -> NDArray[Any]:
        block = stored.read(region)
        fill = np.isnan(block)  # a bin with no energy, but land or ice where it covers the whole spectrum
        return np.where(fill & ~fill.all(axis=(-2, -1), keepdims=True), -np.inf, block)

    return replace(stored, read=read, notes=(*stored.notes, *[note] * bool(assumed)))


def _picked(every: Floats, bin_numbers: Floats) -> Floats:
    if bin_numbers.max() > every.size:
        raise InputError(f"it has a bin number {bin_numbers.max():g} on an axis of {every.size} bins")
    return every[bin_numbers.astype(int) - 1]


def read_era5(source: SpectraFile) -> Stored:
    """ERA5's spectra, or any part of them."""
    return _read(source, era5=True)


def read_ecwam(source: SpectraFile) -> Stored:
    """The spectra of any of ECMWF's grids."""
    return _read(source, era5=False)
