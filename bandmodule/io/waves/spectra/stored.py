"""What the reader of a format is given, and what it gives back: spectra as their file holds them."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike, NDArray

from bandmodule.io.variables import Variable

Region = dict[Any, slice]
Reader = Callable[[Region], NDArray[Any]]

PER_RADIAN = "m2 s rad-1"
PER_HERTZ = "m2 s"  # of a frequency spectrum


@dataclass(frozen=True)
class SpectraFile:
    """A file that is to be read."""

    path: Path
    start: str  # the first lines of a text file
    variables: list[Variable]  # those of a file of arrays
    chosen: str | None  # the variable that the user names
    closing: ExitStack  # closes what a reader opens, once the spectra have been used


@dataclass(frozen=True)
class Stored:
    """Spectra before anything is converted.

    Attributes
    ----------
    coordinates
        ``freq`` and ``dir`` as stored, and any of ``freq_width``, ``time``, ``lon``, ``lat``, ``x``, ``y``
        and labels. Frequency spectra have no ``dir``.
    sizes
        Of the dimensions but ``freq`` and ``dir``.
    read
        From a slice of each of those to the densities, [..., freq, dir] or [..., freq].
    units, convention
        Of the densities, and of the directions or moments; empty if neither the file nor its format tells.
    moments
        For frequency spectra that have them: from a region to the means of exp(iθ) and exp(2iθ), as
        [2, ..., freq], for directions θ of the ``convention``. NaN where one is not known.
    direction_count
        How many directions a frequency spectrum is spread over.
    north
        For directions that are measured from a rotated pole: the degrees to add to their bearings, over some
        of ``sizes``. NaN if the file does not say where the pole is.
    remarks, notes
        For the user: a few words for the first line, and whole lines that state an assumption.
    """

    coordinates: xr.Dataset
    sizes: dict[Any, int]
    read: Reader
    units: str
    convention: str
    dtype: DTypeLike = np.float64
    moments: Reader | None = None
    direction_count: int = 36
    north: xr.Variable | None = None
    remarks: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def time_if_moving(position: xr.Variable) -> xr.Variable:
    """A position, without its time dimension if it never changes."""
    if "time" in position.dims and position.sizes["time"]:
        first = position.isel(time=0)
        if position.broadcast_equals(first):
            return first
    return position


def from_memory(
    density: NDArray[Any],
    coordinates: Mapping[str, Any],
    units: str,
    convention: str = "coming_from",
    moments: NDArray[np.complex128] | None = None,
    **more: Any,
) -> Stored:
    """One instrument's spectra, read whole. They have no dimension but time beside their bins."""
    places = xr.Dataset(coords=coordinates)
    for name in {"lon", "lat"} & set(places.coords):
        places = places.assign_coords({name: time_if_moving(places[name].variable)})
    sizes = {"time": len(density)} if density.ndim > 1 + ("dir" in places.coords) else {}
    return Stored(
        places,
        sizes,
        lambda region: density[tuple(region.values())],
        units,
        convention,
        moments=None if moments is None else lambda region: moments[(slice(None), *region.values())],
        **more,
    )
