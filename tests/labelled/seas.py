"""Labelled spectra for the tests."""

import numpy as np
import xarray as xr

FREQUENCIES = 0.06 * 1.2 ** np.arange(8)
DIRECTIONS = np.arange(0.0, 360.0, 15.0)
BAND = {"concentration": 0.6, "thickness": 1.5, "floe_diameter": 100.0, "width": 500.0, "normal": 255.0}


def swell(coming_from=240.0, peak=0.13, **sizes):
    """A narrow swell in m² s/degree, growing along any further dimensions."""
    freq, direction = (
        xr.DataArray(axis, {name: axis}, name) for name, axis in (("freq", FREQUENCIES), ("dir", DIRECTIONS))
    )
    efth = (
        0.2
        * np.exp(-((np.log(freq / peak) / 0.25) ** 2))
        * np.cos(np.radians(direction - coming_from) / 2) ** 20
    )
    for dim, size in reversed(sizes.items()):
        efth = xr.DataArray(1.0 + np.arange(size), {dim: 10 * np.arange(size)}, dim) * efth
    return efth
