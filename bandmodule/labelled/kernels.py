"""The kernels of a band, as labelled arrays. They are read off the band step, one angle at a time."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from bandmodule.cells.bins import make_bins
from bandmodule.cells.grid import scattered_points
from bandmodule.errors import InputError
from bandmodule.fields import OUTSIDE_TABLE, Flag
from bandmodule.io.cf import attributes
from bandmodule.labelled.arguments import DIMENSIONS, Arguments, read_arguments
from bandmodule.labelled.ice import FloeSizes, PerCell, shared_coordinates
from bandmodule.labelled.sea import SPECTRAL, unpacked
from bandmodule.physics.ice import read_ice
from bandmodule.physics.own_laws import LawChoice
from bandmodule.physics.share_errors import is_uncertain, log_odds_error
from bandmodule.physics.table_range import warn_outside
from bandmodule.runtime.compiling import WIDTH
from bandmodule.runtime.files import PathLike
from bandmodule.runtime.memory import require_bytes
from bandmodule.table.layout import COORDINATES, MEASURED, bin_centres, plain_sea
from bandmodule.table.table import Table
from bandmodule.units import convert

_ANGLES = "angle_out", "angle_in"
_PERIODS = 0.01, 1e4  # s
_BLOCK = 1024  # bands in one step
_VARIANCE = 0.25  # m²; the flags are those of waves 2 m high
_MEANINGS = {
    "reflection": MEASURED["reflection"].meaning,
    "transmission": MEASURED["transmission"].meaning,
    "reflected": "share of the flux of a cos2 sea that is reflected",
    "transmitted": "share of the flux of a cos2 sea that is transmitted",
    "reflected_error": "standard error of the reflected share",
    "transmitted_error": "standard error of the transmitted share",
}


def _checked_period(period: Any) -> xr.DataArray:
    if not isinstance(period, xr.DataArray):
        values = np.asarray(period)
        if values.ndim > 1:
            raise InputError("period must be a number, a list of numbers or an xarray.DataArray")
        period = xr.DataArray(values, dims=["period"] * values.ndim)
    if period.dtype.kind not in "fiu":
        raise InputError("period must be a number of seconds, or a DataArray of them")
    # 1/efth.freq keeps the frequency's name and units, and is a period all the same.
    units = None if period.name == "freq" else period.attrs.get("units")
    period = convert(unpacked(period).astype(float).compute(), units, "s", "period")
    if (wrong := period.values[(period.values < _PERIODS[0]) | (period.values > _PERIODS[1])]).size:
        raise InputError(f"period must be from {_PERIODS[0]:g} to {_PERIODS[1]:g} s, not {wrong[0]:g}")
    return period


def _of_bands(
    arguments: Arguments, periods: NDArray[Any], own: NDArray[Any], ice: dict[str, NDArray[Any]]
) -> dict[str, NDArray[Any]]:
    """The results for some bands, each at the period ``periods[own]``. The ``periods`` descend."""
    angles, count = bin_centres(arguments.table.angle_bins), own.size
    n, cells = angles.size, np.arange(count)
    bins = make_bins(1 / periods, np.append(angles, 180 - angles), "cartesian")
    arguments = replace(arguments, sea=replace(arguments.sea, bins=bins))
    model = arguments.model("band", scattered_points(count * n), float)
    if model.medium.dissipation.depends_on_waves:
        raise InputError("a dissipation law that depends on the waves has no kernels; use transform")
    model.warned.add("table")
    for name, values in ice.items():
        model.fields[name][:] = np.repeat(values, n, axis=0)
    model.fields["normal"][:] = 90.0
    model.fields["incoming"][:] = np.tile(np.eye(n, 2 * n), (count, 1))[:, None]
    model.step(0.0)

    def kernel(name: str, leaving: slice) -> NDArray[Any]:
        density = model.fields[name].reshape(count, n, periods.size, 2 * n)[cells, :, own, leaving]
        return density.mT * np.divide.outer(*[np.cos(np.radians(angles))] * 2)

    found = {"reflection": kernel("reflected", np.s_[n:]), "transmission": kernel("transmitted", np.s_[:n])}
    reflected, transmitted = (each.sum(axis=1) @ plain_sea(n) for each in found.values())

    state, width = read_ice(ice, arguments.form, np.ones(count, dtype=bool), model.table), ice["width"]
    flags, error = model.fields["flags"][::n] & ~int(OUTSIDE_TABLE | Flag.UNCERTAIN), np.zeros(count)
    icy = np.flatnonzero((state.concentration > 0) & (width > 0) & (flags == 0))
    if icy.size and model.physics.scattering:
        medium, bands = model.medium, (state.take(icy), width[icy])
        alone = np.eye(periods.size)[own[icy]]
        flags[icy] = medium.flags(bands[0], _VARIANCE * alone / medium.frequency_widths, width[icy])
        fluxes = np.array([np.ones(count), reflected, transmitted])[:, icy, None] * alone
        flags[icy[is_uncertain(medium, *bands, fluxes)]] |= Flag.UNCERTAIN
        error[icy] = log_odds_error(medium, *bands, own[icy], reflected[icy])
    # Without dissipation, these are the same.
    return found | {
        "reflected": reflected,
        "transmitted": transmitted,
        "reflected_error": error * reflected * (1 - reflected),
        "transmitted_error": error * reflected * transmitted,
        "flags": flags,
    }


def kernels(
    period: PerCell | ArrayLike,
    concentration: PerCell,
    thickness: PerCell,
    floe_diameter: PerCell | None = None,
    *,
    width: PerCell,
    table: Table | PathLike | None = None,
    per_cell_area: bool = False,
    dissipation: LawChoice | None = None,
    floe_sizes: FloeSizes | None = None,
    floe_diameter_is: str = "largest",
    depth: PerCell | None = None,
    preset: str | None = None,
    scattering: bool | None = None,
    surge: bool | None = None,
    dissipation_factor: PerCell | None = None,
    broken_ice_factor: float | None = None,
    unbroken_diameter: float | None = None,
    size_from_cover: bool | None = None,
) -> xr.Dataset:
    """The reflection and transmission kernels of endless bands of ice, as band mode applies them.

    The period, the ice, the width and the depth may be numbers or DataArrays, which are broadcast together.

    Parameters
    ----------
    period : float, sequence of float or xarray.DataArray
        Of the waves, in s. A sequence becomes the dimension ``period``.
    concentration, thickness, floe_diameter, floe_sizes, floe_diameter_is, per_cell_area, width, depth
        The ice, as for :func:`transform`.
    table, preset, surge, scattering, unbroken_diameter, size_from_cover
        As for :func:`transform`.
    dissipation, dissipation_factor, broken_ice_factor
        Likewise, but a law may not depend on the waves.

    Returns
    -------
    xarray.Dataset
        ``reflection`` and ``transmission``: the share of the flux in ``angle_in`` that leaves in
        ``angle_out``, as in a table's file. ``reflected`` and ``transmitted``: the shares of a sea whose
        energy goes as cos² of the angle to the normal. ``reflected_error`` and ``transmitted_error``: one
        standard error of those, from the ensembles' noise and the interpolation. They leave out the errors
        of the physics itself, and of a dissipation law. ``flags``: as from :func:`transform`.
    """
    given, period = dict(locals()), _checked_period(period)
    # The ice is matched to the periods as it is to spectra, whose own dimensions they may have.
    aside = {name: f"{name} of period" for name in SPECTRAL if name in {*period.dims, *period.coords}}
    efth = xr.zeros_like(period.rename(aside)).drop_attrs(deep=False)
    efth = efth.expand_dims(freq=[0.1], dir=np.arange(0.0, 360, 45))
    try:
        arguments = read_arguments(given | {"efth": efth, "convention": "cartesian"}, width=width)
    except InputError as error:
        raise InputError(str(error).replace("efth", "period")) from None
    arguments.ice["width"] = arguments.ice["width"].fillna(-np.inf)  # NaN would mean a cell's size
    fields = {"period": period.rename(aside).variable} | {
        key: one.variable for key, one in arguments.ice.items()
    }
    inner = DIMENSIONS["class"], DIMENSIONS["category"]
    sizes = {dim: size for one in fields.values() for dim, size in one.sizes.items() if dim not in inner}
    if taken := {*_MEANINGS, *_ANGLES, "flags"} & set(sizes):
        raise InputError(f"the dimension {taken.pop()!r} has the name of a result; rename it")
    count, n = int(np.prod(list(sizes.values()))), arguments.table.angle_bins
    require_bytes(16.0 * count * n * n, f"the kernels of {count:,} bands", "Ask for fewer at a time")
    flat = {}
    for name, one in fields.items():
        own_sizes = {dim: size for dim, size in one.sizes.items() if dim in inner}
        flat[name] = one.set_dims(sizes | own_sizes).values.reshape(count, *own_sizes.values())

    results = {name: np.full((count, n, n)[: 3 if name in MEASURED else 1], np.nan) for name in _MEANINGS}
    results["flags"] = np.full(count, Flag.MISSING, dtype=np.int32)
    negated, own = np.unique(-flat.pop("period"), return_inverse=True)
    periods = -negated[~np.isnan(negated)]
    for first in range(0, periods.size, WIDTH):
        cells = np.flatnonzero((own >= first) & (own < min(first + WIDTH, periods.size)))
        for part in np.split(cells, range(_BLOCK, cells.size, _BLOCK)):
            ice = {name: values[part] for name, values in flat.items()}
            for name, found in _of_bands(
                arguments, periods[first : first + WIDTH], own[part] - first, ice
            ).items():
                results[name][part] = found
    if (results["flags"] & OUTSIDE_TABLE).any():
        warn_outside(arguments.table, stacklevel=3)

    dataset = xr.Dataset(
        {
            name: (
                (*sizes, *_ANGLES[: values.ndim - 1]),
                values.reshape((*sizes.values(), *values.shape[1:])),
                {"long_name": _MEANINGS[name], "units": "1"} if name in _MEANINGS else attributes(name),
            )
            for name, values in results.items()
        },
        shared_coordinates([arguments.sea.efth.isel(freq=0, dir=0, drop=True), *arguments.ice.values()]),
        arguments.options.recorded(propagating=False),
    )
    labels = {name: (name, bin_centres(n)) for name in _ANGLES} | {"period": fields["period"].compute()}
    dataset = dataset.drop_dims(inner, errors="ignore").assign_coords(labels)
    for name in labels:
        dataset[name].attrs = dict(zip(("units", "long_name"), COORDINATES[name], strict=True))
    return dataset.rename({new: name for name, new in aside.items()})
