"""The steady waves along a line of differing cells, on labelled spectra."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from bandmodule.cells.ice import DEFAULT_DIAMETER, clean_ice
from bandmodule.cells.medium import Medium
from bandmodule.cells.physics import Physics
from bandmodule.cells.transect import steady_transect
from bandmodule.errors import InputError
from bandmodule.files import PathLike
from bandmodule.io.cf import attributes
from bandmodule.labelled.cellwise import transform
from bandmodule.labelled.ice import Dissipation, Field, as_table, ice_fields
from bandmodule.labelled.sea import SPECTRAL, make_sea
from bandmodule.table.table import Table

Line = Field | Sequence[float]

_SUMMARY = ["significant_height", "mean_period", "mean_direction", "directional_spread"]


def transect(
    efth: xr.DataArray,
    concentration: Line,
    thickness: Line,
    floe_diameter: Line = DEFAULT_DIAMETER,
    *,
    width: Line,
    bearing: float | None = None,
    table: Table | PathLike | None = None,
    convention: str | None = None,
    per_cell_area: bool = False,
    dissipation: Dissipation = "none",
) -> xr.Dataset:
    """The steady spectrum at each boundary of a line of cells, each an endless band across the line.

    The ice arguments are numbers, sequences, or DataArrays over one dimension, with the cell that the sea
    meets first at the start. The reflections between the cells are all counted. Beyond the last is calm.

    Parameters
    ----------
    efth : xarray.DataArray
        The sea in front of the first cell; only the waves that travel into the ice count. Further
        dimensions hold several seas for the same line.
    width
        Of each cell along the line, in m.
    bearing : float, optional
        In which the line runs from its first cell to its last, in degrees clockwise from north. By default,
        the mean direction of travel of each sea. The other parameters are those of :func:`transform`.

    Returns
    -------
    xarray.Dataset
        ``efth``, the waves travelling both ways, over ``distance`` (m) from the first edge; their
        ``significant_height``, ``mean_period``, ``mean_direction`` and ``directional_spread``; and each
        cell's ``flags``.
    """
    sea, kernels = make_sea(efth, convention), as_table(table)
    given = {
        "concentration": concentration,
        "thickness": thickness,
        "floe_diameter": floe_diameter,
        "width": width,
    }
    along = next((field.dims[0] for field in given.values() if getattr(field, "dims", ())), "cell")  # type: ignore[union-attr]
    for name, field in given.items():
        if not isinstance(field, xr.DataArray) and np.ndim(field) == 1:
            given[name] = xr.DataArray(np.asarray(field), dims=[along])
    fields = ice_fields(sea.efth, **given, normal=np.nan if bearing is None else bearing)
    normal, line = fields.pop("normal"), xr.Dataset(fields)
    if normal.ndim or set(line.dims) - {along} or {along, "distance"} & set(sea.efth.dims):
        raise InputError(
            "the ice of a transect may vary along only one dimension, which efth must not have, and "
            "bearing must be one number"
        )
    *values, widths = (np.broadcast_to(line[name], line.sizes.get(along, 1)) for name in given)
    ice = clean_ice(values[0], values[1], values[2], np.ones(widths.size, dtype=bool), per_cell_area)

    seas = sea.efth.transpose(..., *SPECTRAL)
    medium = Medium(kernels, sea.bins, Physics(dissipation))  # type: ignore[arg-type]
    spectra, flags = steady_transect(
        medium, seas.values, ice, widths, None if np.isnan(normal) else float(normal)
    )
    distance = ("distance", np.append(0.0, np.cumsum(widths)), attributes("distance"))
    steady = xr.DataArray(
        spectra.astype(seas.dtype), seas.coords, (*seas.dims[:-2], "distance", *SPECTRAL), attrs=seas.attrs
    ).assign_coords(distance=distance)
    summary = transform(steady, 0.0, 0.0, width=0.0, table=kernels, convention=sea.bins.convention)[_SUMMARY]
    cells = line[along].coords if along in line.dims else None
    return sea.labelled({"efth": steady, **summary, "flags": xr.DataArray(flags, cells, [along])})
