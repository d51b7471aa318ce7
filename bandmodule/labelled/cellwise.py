"""Band and source mode on labelled spectra, each cell on its own."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bandmodule.cells.grid import scattered_points
from bandmodule.labelled.arguments import DIMENSIONS, Arguments, read_arguments, result_fields
from bandmodule.labelled.ice import CLASS, Duration, FloeSizes, PerCell, as_seconds, shared_coordinates
from bandmodule.labelled.sea import SPECTRAL, load, unload
from bandmodule.physics.choices import Physics
from bandmodule.physics.own_laws import LawChoice
from bandmodule.runtime.files import PathLike
from bandmodule.table.table import Table

_BLOCK = 1 << 21  # densities in each of the model's buffers


@dataclass(frozen=True, eq=False)
class _Step:
    """One step of bare arrays, which may be a chunk of dask's: the spectra, then the ice in ``names``."""

    mode: str
    arguments: Arguments
    seconds: float
    names: tuple[str, ...]
    threads: int | None = None
    warned: set[str] = field(default_factory=set)

    def of_arrays(self, efth: NDArray[Any], *ice: NDArray[Any]) -> tuple[NDArray[Any], ...]:
        form, scale = self.arguments.form, self.arguments.sea.scale
        last_axes = {"area_shares": 1} | dict.fromkeys(
            ("concentration", "thickness"), int(bool(form.categories))
        )
        given = {"incoming": efth, **dict(zip(self.names, map(np.asarray, ice), strict=True))}
        ends = {
            name: values.ndim - (last_axes | {"incoming": 2}).get(name, 0) for name, values in given.items()
        }
        shape = np.broadcast_shapes(*(values.shape[: ends[name]] for name, values in given.items()))
        total = prod(shape)
        size = max(1, -(-total // max(1, -(-total * prod(efth.shape[-2:]) // _BLOCK))))
        model = self.arguments.model(self.mode, scattered_points(size), efth.dtype, self.threads)
        model.warned = self.warned  # one warning, however many chunks
        results = {
            name: np.empty((total, *out.shape[1:]), out.dtype)
            for name, (out, _) in result_fields(model).items()
        }
        # The axis of one lets a lone spectrum be indexed as any other.
        given = {
            name: np.broadcast_to(one, (1, *shape, *one.shape[ends[name] :])) for name, one in given.items()
        }
        for start in range(0, total, size):
            block = slice(min(start, total - size), start + size)  # the last overlaps: a model has one size
            cells = np.unravel_index(np.arange(block.start, block.start + size), (1, *shape))
            inputs = {
                name: one.reshape(total, *one.shape[1 + len(shape) :])[block]
                if one.flags.c_contiguous
                else one[cells]
                for name, one in given.items()
            }
            load(model, inputs, scale)
            model.step(self.seconds)
            unload(
                model, {name: result[block] for name, result in results.items()}, inputs["incoming"], scale
            )
        return tuple(result.reshape((*shape, *result.shape[1:])) for result in results.values())


def _each_cell(
    mode: str, arguments: Arguments, ice: Mapping[str, xr.DataArray], seconds: float
) -> xr.Dataset:
    efth, records = arguments.sea.efth, arguments.records(mode)
    step = _Step(mode, arguments, seconds, tuple(ice))
    inputs = [array.variable for array in (efth, *ice.values())]
    if any(each.chunks for each in inputs):
        bare = replace(arguments, sea=replace(arguments.sea, efth=xr.DataArray()), ice={})
        step = replace(step, arguments=bare, threads=1)  # dask sends it on, and has threads of its own
        inputs[0] = inputs[0].chunk(dict.fromkeys(SPECTRAL, -1))
    within = {name: [DIMENSIONS[axis] for axis in each.axes[1:]] for name, each in records.items()}
    outputs = [name for name, each in records.items() if not each.is_input]
    results = xr.apply_ufunc(
        step.of_arrays,
        *inputs,
        input_core_dims=[within[name] for name in ("incoming", *ice)],
        output_core_dims=[within[name] for name in outputs],
        dask="parallelized",
        output_dtypes=[np.int32 if name == "flags" else efth.dtype for name in outputs],
        dask_gufunc_kwargs={"allow_rechunk": True},
        keep_attrs=False,
    )
    coordinates = shared_coordinates([efth, *ice.values()])
    if CLASS in coordinates.dims and "broken_area_shares" not in outputs:
        coordinates = coordinates.to_dataset().drop_dims(CLASS).coords
    return arguments.labelled(dict(zip(outputs, results, strict=True)), coordinates=coordinates)


def transform(
    efth: xr.DataArray,
    concentration: PerCell,
    thickness: PerCell,
    floe_diameter: PerCell | None = None,
    *,
    width: PerCell,
    normal: PerCell | None = None,
    table: Table | PathLike | None = None,
    convention: str | None = None,
    per_cell_area: bool = False,
    dissipation: LawChoice | None = None,
    breakup: bool = False,
    brine_fraction: float = Physics.brine_fraction,
    floe_sizes: FloeSizes | None = None,
    floe_diameter_is: str = "largest",
    depth: PerCell | None = None,
    preset: str | None = None,
    scattering: bool | None = None,
    surge: bool | None = None,
    dissipation_factor: PerCell | None = None,
    broken_ice_factor: float | None = None,
    breakup_criterion: str | None = None,
    stress_limit: float | None = None,
    unbroken_diameter: float | None = None,
    size_from_cover: bool | None = None,
    partial_breakup: bool | None = None,
    smallest_fragment: float | str | None = None,
    flexural_strength: PerCell | None = None,
    youngs_modulus: PerCell | None = None,
) -> xr.Dataset:
    """Pass spectra through endless bands of ice.

    Each ice argument is a number, or a DataArray that broadcasts against the dimensions of ``efth`` other
    than ``freq`` and ``dir``. A ``units`` attribute on any of them is honoured. Dask arrays stay lazy.

    Parameters
    ----------
    efth : xarray.DataArray
        Variance density in m² s/degree, over ``freq`` (Hz), ``dir`` (degrees) and any other dimensions.
    concentration : float or xarray.DataArray
        The fraction of the area that floes cover. With a dimension ``thickness_category`` it is that of
        each category, as CICE's ``aicen``.
    thickness : float or xarray.DataArray
        Of the floes, in m; of each category's, if there are any.
    floe_diameter : float or xarray.DataArray, optional
        Of the largest floes, in m. By default the floes are unbroken: 300 m, or the preset's size.
    width : float or xarray.DataArray
        Of the band, in m.
    normal : float or xarray.DataArray, optional
        The bearing of the line across the band, in degrees clockwise from north, in either sense. Where
        it is None or NaN, the band lies across the mean direction of the waves.
    table : Table or path, optional
        By default the shipped one.
    convention : {"coming_from", "going_to", "cartesian"}, optional
        Of ``dir``. By default what its standard name says, or else coming from.
    per_cell_area : bool
        ``thickness`` is ice volume per cell area.
    dissipation : str, sequence of float, dict, xarray.DataArray or function, optional
        The loss of energy per metre under full cover: ``"none"`` (the default without a preset),
        ``"meylan2014"``, ``"meylan2018"``, ``"rogers2021"``, ``"doble2015"`` or ``"kohout2014"``; the
        coefficients a_j of Σ a_j f^j; a dict of ``coefficient``, ``thickness_power`` and
        ``frequency_power``; a dict of ``frequencies`` (Hz) and the ``rates`` (1/m) below each; rates over
        ``freq``; or a function of any of ``frequency``, ``wavenumber``, ``thickness``, ``floe_diameter``,
        ``significant_height``, ``mean_period`` and ``variance_density``, as arrays [cell, frequency].
    breakup : bool
        Also give ``significant_strain``, ``broken_fraction``, ``broken_diameter`` and ``breaking_wavelength``
        (m).
    brine_fraction : float
        The share of the ice's volume that is brine. It sets the strength of the ice for break-up.
    floe_sizes : FloeSizes, optional
        A histogram, in place of ``floe_diameter``. Break-up then also gives ``broken_area_shares``.
    floe_diameter_is : {"largest", "mean"}
        With ``"mean"``, ``floe_diameter`` and ``broken_diameter`` are area-weighted means.
    depth : float or xarray.DataArray, optional
        Of the water, in m. By default the table's.
    preset : {"forecast"}, optional
        Gives the options that are left unset the values that do best against measurements.
    scattering : bool, optional
        False leaves dissipation alone.
    surge : bool, optional
        True frees the floes to move with the water. By default they are held, as in the paper.
    dissipation_factor : float or xarray.DataArray, optional
        Multiplies the dissipation.
    broken_ice_factor : float, optional
        Multiplies it again where the largest floes are under 300 m.
    breakup_criterion : {"williams2013", "boutin2018", "voermans2020"}, optional
        By default the first.
    stress_limit : float, optional
        The greatest stress, in Pa per ice area. By default there is none.
    unbroken_diameter : float, optional
        In m; it stands in for ``floe_diameter``.
    size_from_cover : bool, optional
        Floes scatter as if no larger than is usual at their concentration. The preset has it so where no size
        is given.
    partial_breakup : bool, optional
        Let a band break in part, as the preset does. ``broken_fraction`` is the share that breaks.
    smallest_fragment : float or "flexural", optional
        The least diameter of a broken piece: 20 m, or with the preset the least that bending can break off.
    flexural_strength, youngs_modulus : float or xarray.DataArray, optional
        In Pa, for break-up. By default they follow from ``brine_fraction``.

    Returns
    -------
    xarray.Dataset
        ``transmitted`` and ``reflected``, like ``efth``. For each cell: ``flags``; ``stress_x`` and
        ``stress_y`` on the ice (Pa, east and north); the ``dissipation`` (W/m²); and the
        ``significant_height`` (m), ``mean_period`` and ``peak_period`` (s), ``mean_direction`` and
        ``directional_spread`` (degrees) of the transmitted waves.
    """
    arguments = read_arguments(locals(), width=width, normal=np.nan if normal is None else normal)
    ice = arguments.ice
    if ice["width"].chunks or np.isnan(ice["width"].values).any():
        # To the model a width of NaN is the cell's size, and these cells have none.
        ice = ice | {"width": ice["width"].fillna(-np.inf)}
    return _each_cell("band", arguments, ice, 0.0)


def evolve(
    efth: xr.DataArray,
    concentration: PerCell,
    thickness: PerCell,
    floe_diameter: PerCell | None = None,
    *,
    duration: Duration,
    table: Table | PathLike | None = None,
    convention: str | None = None,
    per_cell_area: bool = False,
    dissipation: LawChoice | None = None,
    breakup: bool = False,
    brine_fraction: float = Physics.brine_fraction,
    floe_sizes: FloeSizes | None = None,
    floe_diameter_is: str = "largest",
    depth: PerCell | None = None,
    preset: str | None = None,
    scattering: bool | None = None,
    surge: bool | None = None,
    dissipation_factor: PerCell | None = None,
    broken_ice_factor: float | None = None,
    breakup_criterion: str | None = None,
    stress_limit: float | None = None,
    unbroken_diameter: float | None = None,
    size_from_cover: bool | None = None,
    smallest_fragment: float | str | None = None,
    flexural_strength: PerCell | None = None,
    youngs_modulus: PerCell | None = None,
) -> xr.Dataset:
    """Let the ice act on spectra where they are, as the source term of a wave model does.

    Parameters
    ----------
    duration : float or timedelta
        In s. The result is exact for any length.
    efth, concentration, thickness, floe_diameter, floe_sizes, floe_diameter_is, per_cell_area, depth
        The waves and the ice, as for :func:`transform`.
    table, convention, preset, dissipation, dissipation_factor, broken_ice_factor, scattering, surge
        As for :func:`transform`.
    breakup, brine_fraction, breakup_criterion, smallest_fragment, flexural_strength, youngs_modulus
        Likewise.
    stress_limit, unbroken_diameter, size_from_cover
        Likewise.

    Returns
    -------
    xarray.Dataset
        ``outgoing``, like ``efth``, and the values for each cell that :func:`transform` gives.
    """
    arguments = read_arguments(locals())
    return _each_cell("source", arguments, arguments.ice, as_seconds(duration))
