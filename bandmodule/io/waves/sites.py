"""Where and when the spectra of a file are."""

import numpy as np
import xarray as xr

from bandmodule.io.calendars import seconds
from bandmodule.units import convert


def site_places(efth: xr.DataArray) -> tuple[xr.DataArray, xr.DataArray, bool] | None:
    """The spectra's two coordinates on the same dimensions, and whether they are degrees and not metres."""
    for names in (("lon", "lat"), ("x", "y")):
        if set(names) <= set(efth.coords):
            x, y = (efth[name].reset_coords(drop=True).astype(float) for name in names)
            if names[0] == "x":
                x, y = (convert(each, efth[n].attrs.get("units"), "m", n) for each, n in ((x, "x"), (y, "y")))
            y, x = xr.broadcast(y, x)
            return x, y, names[0] == "lon"
    return None


def site_times(efth: xr.DataArray) -> xr.DataArray | None:
    """The spectra's times in seconds since 1970, if they have dates."""
    if "time" not in efth.coords:
        return None
    dates = np.asarray(efth["time"])
    if dates.dtype.kind != "M" and not hasattr(dates.flat[0], "year"):
        return None
    return xr.DataArray(seconds(dates), dims=efth["time"].dims)
