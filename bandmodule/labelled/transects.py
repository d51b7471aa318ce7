"""The steady waves along a line of differing cells, on labelled spectra."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bandmodule.cells.bins import Bins
from bandmodule.cells.model import kept_medium
from bandmodule.cells.moments import SUMMARIES, make_summary, summarise_cells
from bandmodule.cells.transect_feedback import solve_line
from bandmodule.errors import InputError
from bandmodule.fields import OUTSIDE_TABLE
from bandmodule.io.cf import attributes
from bandmodule.labelled.arguments import CATEGORY, ICE_ARGUMENTS, read_arguments, wind_components
from bandmodule.labelled.ice import CLASS, FloeSizes, PerCell, is_sequence, shared_coordinates
from bandmodule.labelled.sea import SPECTRAL
from bandmodule.physics.choices import Physics
from bandmodule.physics.own_laws import LawChoice
from bandmodule.physics.table_range import warn_outside
from bandmodule.runtime.compiling import Array
from bandmodule.runtime.files import PathLike
from bandmodule.table.table import Table

Line = PerCell | Sequence[float]


def _summaries(spectra: Array, bins: Bins) -> dict[str, Array]:
    """The height and the rest, of spectra [..., frequency, column] in m² s/rad."""
    rows = spectra.reshape(-1, *spectra.shape[-2:])
    found = {name: np.empty(len(rows)) for name in SUMMARIES}
    summary = make_summary(found | {"flags": np.zeros(len(rows), dtype=np.int32)}, bins)
    summarise_cells(np.arange(len(rows)), summary.weights @ rows.swapaxes(1, 2), summary)
    missing = np.isnan(rows[:, 0, 0])
    return {name: np.where(missing, np.nan, each).reshape(spectra.shape[:-2]) for name, each in found.items()}


def _on_one_dimension(**given: Any) -> tuple[Hashable, dict[str, Any]]:
    """The dimension of the line, and the arguments with plain sequences laid along it."""
    dims = (
        dim for field in given.values() for dim in getattr(getattr(field, "area_shares", field), "dims", ())
    )
    along = next((dim for dim in dims if dim not in (CLASS, CATEGORY)), "cell")
    for name, field in given.items():
        if is_sequence(field):
            try:
                given[name] = xr.DataArray(np.ma.asarray(field), dims=[along])
            except ValueError:
                raise InputError(f"{name} must be a number, or one for each cell of the line") from None
    return along, given


def transect(
    efth: xr.DataArray,
    concentration: Line,
    thickness: Line,
    floe_diameter: Line | None = None,
    *,
    width: Line,
    bearing: float | None = None,
    table: Table | PathLike | None = None,
    convention: str | None = None,
    per_cell_area: bool = False,
    dissipation: LawChoice | None = None,
    floe_sizes: FloeSizes | None = None,
    floe_diameter_is: str = "largest",
    depth: Line | None = None,
    preset: str | None = None,
    scattering: bool | None = None,
    surge: bool | None = None,
    dissipation_factor: Line | None = None,
    broken_ice_factor: float | None = None,
    wind: tuple[Line, Line] | None = None,
    breakup: bool = False,
    brine_fraction: float = Physics.brine_fraction,
    breakup_criterion: str | None = None,
    unbroken_diameter: float | None = None,
    size_from_cover: bool | None = None,
    partial_breakup: bool | None = None,
    smallest_fragment: float | str | None = None,
    flexural_strength: Line | None = None,
    youngs_modulus: Line | None = None,
) -> xr.Dataset:
    """The steady spectrum at each boundary of a line of cells, each an endless band across the line.

    The ice arguments are numbers, sequences, or DataArrays over one dimension, with the cell that the sea
    meets first at the start. The reflections between the cells are all counted. Beyond the last is calm.

    Parameters
    ----------
    efth : xarray.DataArray
        The sea in front of the first cell; only the waves that travel into the ice count. Further
        dimensions hold several seas for the same line.
    width : float, sequence of float or xarray.DataArray
        Of each cell along the line, in m.
    bearing : float, optional
        In which the line runs from its first cell to its last, in degrees clockwise from north. By default,
        the mean direction of travel of each sea.
    wind : (east, north), optional
        In m/s at 10 m. It raises waves in the line's open water and loose ice.
    concentration, thickness, floe_diameter, floe_sizes, floe_diameter_is, per_cell_area, depth
        The ice, as for :func:`transform`. The depth changes the rates, but waves do not shoal or refract.
    table, convention, preset, dissipation, dissipation_factor, broken_ice_factor, scattering, surge
        As for :func:`transform`.
    breakup, brine_fraction, breakup_criterion, unbroken_diameter, partial_breakup, smallest_fragment
        Likewise. The waves are those over the floes that they have broken.
    flexural_strength, youngs_modulus, size_from_cover
        Likewise.

    Returns
    -------
    xarray.Dataset
        ``efth``, the waves travelling both ways, over ``distance`` (m) from the first edge; their
        ``significant_height``, ``mean_period``, ``mean_direction`` and ``directional_spread``; and each
        cell's ``flags`` and results of break-up.
    """
    given = locals() | wind_components(wind)
    along, on_line = _on_one_dimension(
        **{name: given.get(name) for name in (*ICE_ARGUMENTS, "floe_sizes", "width")}
    )
    bearings = np.nan if bearing is None else bearing
    arguments = read_arguments(given | on_line, width=on_line["width"], bearing=bearings)
    sea, line, kernels = arguments.sea, dict(arguments.ice), arguments.table
    normal = line.pop("bearing")
    if normal.ndim or any(set(field.dims) - {along, CLASS, CATEGORY} for field in line.values()):
        raise InputError("the ice of a transect may vary along only one dimension, and bearing along none")
    cells = "cell" if along == "distance" else along  # in the result, distance is that of the boundaries
    if taken := {along, cells, "distance"} & set(sea.efth.dims):
        raise InputError(f"efth is the sea in front of the line, so it cannot vary along {taken.pop()!r}")
    count = next((field.sizes[along] for field in line.values() if along in field.dims), 1)
    fields = {
        name: field.variable.set_dims({along: count, **field.sizes}).transpose(along, ...).values
        for name, field in line.items()
    }
    seas, bins = sea.efth.variable.transpose(..., *SPECTRAL), sea.bins
    medium = kept_medium(kernels, bins, arguments.options.physics, arguments.form)
    direction = None if np.isnan(normal.values) else float(normal)
    of_cells = solve_line(medium, bins, seas.values.astype(float) * sea.scale, fields, direction)
    spectra, flags = of_cells.pop("efth"), of_cells.pop("flags")
    arguments.options.warn_if_undamped(stacklevel=2)
    if (flags & OUTSIDE_TABLE).any():
        warn_outside(kernels)

    def labelled(arrays: Mapping[str, Array], *dims: Hashable) -> dict[str, xr.Variable]:
        return {
            name: xr.Variable((*seas.dims[:-2], *dims)[: values.ndim], values.astype(seas.dtype))
            for name, values in arrays.items()
        }

    results = labelled({"efth": spectra / sea.scale, **_summaries(spectra, bins)}, "distance", *SPECTRAL)
    results |= {"flags": xr.Variable([cells], flags), **labelled(of_cells, cells, CLASS)}
    coordinates = shared_coordinates([sea.efth, *line.values()]).to_dataset()
    if CLASS in coordinates.dims and "broken_area_shares" not in results:
        coordinates = coordinates.drop_dims(CLASS)
    if "distance" in coordinates.variables:
        coordinates = coordinates.drop_vars("distance")
    if "distance" in coordinates.dims:
        coordinates = coordinates.rename_dims(distance=cells)
    coordinates["distance"] = "distance", np.append(0.0, np.cumsum(fields["width"])), attributes("distance")
    return arguments.labelled(results, coordinates=coordinates.coords)
