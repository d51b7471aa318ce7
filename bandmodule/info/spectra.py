"""The contents of a file of spectra."""

import math
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bandmodule.cells.geometry import Floats
from bandmodule.info.contents import Contents, chosen_record, span
from bandmodule.io.blocks import regions
from bandmodule.io.calendars import calendar_of, date_text
from bandmodule.io.waves.axes import bins_of
from bandmodule.io.waves.sites import site_times
from bandmodule.io.waves.spectra.directions import NoDirections
from bandmodule.io.waves.spectra.reading import open_spectra

_BLOCK = 1 << 18  # densities read at a time
_MOST_DENSITIES = 1 << 27  # that are read for the heights; a few seconds' work


def _heights(efth: xr.DataArray) -> tuple[xr.DataArray, Floats]:
    """The height (m) of each spectrum, and the bearing (degrees) that it comes from."""
    sizes = dict(zip(efth.dims[:-2], efth.shape[:-2], strict=True))
    heights, bearings = np.empty(efth.shape[:-2]), np.empty(efth.shape[:-2])
    areas, vectors = (
        bins_of(efth).frequency_widths * 360 / efth.shape[-1],
        np.exp(1j * np.radians(efth["dir"].values)),
    )
    for region in regions(sizes, max(1, _BLOCK // math.prod(efth.shape[-2:]))):
        variance = areas @ efth.variable.isel(region).values
        heights[tuple(region.values())] = 4 * np.sqrt(np.maximum(variance.sum(axis=-1), 0))
        bearings[tuple(region.values())] = np.angle(variance @ vectors, deg=True) % 360
    return xr.DataArray(heights, dims=tuple(sizes)), bearings


def spectra_contents(path: Path, options: Mapping[str, Any], time: int | None, stack: ExitStack) -> Contents:
    """All the spectra of a file, or those of one ``time``. ``stack`` closes it."""
    try:
        spectra, directional = stack.enter_context(open_spectra(path, **options)), True
    except NoDirections:
        spectra, directional = stack.enter_context(open_spectra(path, **{**options, "direction": 0.0})), False
    efth, lines = spectra.efth, spectra.detected.split("\n  ")
    if not directional:
        lines[-1] = "directions: none; give --direction (in [forcing]: spectra_direction). North is drawn"
    if (times := site_times(efth)) is not None:
        ends = dict.fromkeys(
            date_text(float(end), calendar_of(efth["time"].values)) for end in (times.min(), times.max())
        )
        lines.append("times: " + " to ".join(ends))
    places = {"lon": "°", "lat": "°", "x": "", "y": ""}
    extent = [f"{name} {span(efth[name], unit)}" for name, unit in places.items() if name in efth.coords]
    lines.append(f"positions: {', '.join(extent) or 'none'}")
    if "site_name" in efth.coords:
        names = list(dict.fromkeys(np.ravel(efth["site_name"].values).tolist()))
        lines.append(f"sites: {', '.join(map(str, names[:12]))}" + ", ..." * (len(names) > 12))
    lines.append(f"frequencies: {span(efth['freq'], ' Hz')}")
    count, number = math.prod(efth.shape[:-2]), chosen_record(efth.sizes.get("time", 1), time)
    if time is not None and "time" in efth.dims:
        efth = efth.isel(time=[number])
    sizes = dict(zip(efth.dims[:-2], efth.shape[:-2], strict=True))
    efth = efth.isel(next(regions(sizes, max(1, _MOST_DENSITIES // math.prod(efth.shape[-2:])))))
    heights, bearings = _heights(efth)
    line = (
        f"wave height{f' of {heights.size} of the {count} spectra' * (heights.size < count)}: "
        f"{span(heights, ' m')}"
    )
    lines.append(
        line + f"; {int(heights.isnull().sum())} of the spectra missing" * bool(heights.isnull().any())
    )
    for first in np.flatnonzero(np.isfinite(heights.values))[:1]:
        line = f"first spectrum: {heights.values.flat[first]:.3f} m"
        lines.append(line + f", coming from {bearings.flat[first]:.1f}°" * directional)
    return Contents("spectra", lines, spectra=(efth, heights))
