"""A file of spectra through a band of ice, block by block: the work of ``bandmodule apply``."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bandmodule.errors import InputError, each_warning_once
from bandmodule.fields import FIELD, Flag
from bandmodule.io.blocks import regions
from bandmodule.io.ice.at_sites import ice_at_sites
from bandmodule.io.ice.fields import DETAILS
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.ice.series import read_ice_files
from bandmodule.io.output.writer import Writer, streamed
from bandmodule.io.waves.axes import bins_of
from bandmodule.io.waves.spectra.reading import open_spectra
from bandmodule.labelled.cellwise import transform
from bandmodule.labelled.ice import CLASS, FloeSizes
from bandmodule.physics.choices import options_of_keywords
from bandmodule.physics.floe_sizes import class_centres
from bandmodule.runtime.files import check_writable
from bandmodule.runtime.progress import progress
from bandmodule.table.file import open_table

DEFAULT_WIDTH = 1000.0  # m; our choice, for a band with no ice file to take a cell's size from

_Ice = Callable[[dict[Any, slice]], dict[str, Any]]  # a region of the spectra -> the ice and the band there

_BLOCK = 1 << 20  # densities read at a time
_SPECTRA = ("incoming", "transmitted", "reflected")


def _uniform_band(given: Mapping[str, float], unbroken: float) -> tuple[_Ice, str]:
    """The same band for every spectrum, and the line that describes it."""
    if absent := [f"--{name}" for name in ("concentration", "thickness") if name not in given]:
        raise InputError(f"the ice is not described: give {' and '.join(absent)}, or a file with --ice")
    ice = {"floe_diameter": unbroken, "width": DEFAULT_WIDTH, "normal": math.nan, **given}
    across = f"a bearing of {ice['normal']:g}°" if "normal" in given else "the mean wave direction"
    return lambda region: ice, (
        f"band: {ice['width']:g} m wide along {across}; concentration {ice['concentration']:g}, "
        f"{ice['thickness']:g} m thick, floes up to {ice['floe_diameter']:g} m"
    )


def _height(efth: xr.DataArray) -> xr.Variable:
    """4√m0, with no added tail."""
    areas = bins_of(efth).frequency_widths * 360 / efth.sizes["dir"]
    variance = efth.values.sum(axis=-1, dtype=float) @ areas
    return xr.Variable(efth.dims[:-2], (4 * np.sqrt(np.maximum(variance, 0))).astype(efth.dtype))


def _arguments(ice: Mapping[str, Any], edges: tuple[float, ...] | None) -> dict[str, Any]:
    """The keywords of ``transform`` for the fullest description that the ice has."""
    given = {name: ice.get(f"category_{name}", value) for name, value in ice.items() if name not in DETAILS}
    if edges:
        given |= {"floe_diameter": None, "floe_sizes": FloeSizes(edges, ice["area_shares"])}
    return given


def _through(
    efth: xr.DataArray, ice: dict[str, Any], edges: tuple[float, ...] | None, **options: Any
) -> dict[str, xr.Variable]:
    """All that is written of one block. ``edges`` (m) are those of the ice's classes of floe size, if any."""
    result = transform(efth, **_arguments(ice, edges), **options).assign(incoming=efth)
    fields = {name: result[name].variable for name in _SPECTRA}
    fields |= {f"hs_{name}": _height(result[name]) for name in _SPECTRA}
    fields |= {
        name: result[name].variable for name in map(str, result) if name in FIELD and name not in _SPECTRA
    }
    for name in (name for name in ice if not name.startswith("category")):
        values = xr.DataArray(ice[name]).variable.astype(float)
        fields[name] = values.set_dims({**fields["flags"].sizes, **values.sizes})
    return fields


def _coordinates(efth: xr.DataArray, edges: tuple[float, ...] | None) -> xr.Dataset:
    """CF wants numbers in order along each dimension, so other labels go beside a count."""
    coordinates = efth.coords.to_dataset()
    if edges:
        described = {"long_name": "mean floe diameter of the class", "units": "m"}
        coordinates = coordinates.assign_coords({CLASS: (CLASS, class_centres(edges), described)})
    for dim in efth.dims[:-2]:
        labels, index = efth[dim], efth.get_index(dim)
        ordered = index.is_unique and (index.is_monotonic_increasing or index.is_monotonic_decreasing)
        if dim not in ("time", "lon", "lat") and not (ordered and labels.dtype.kind in "fiuM"):
            coordinates = coordinates.assign_coords(
                {dim: np.arange(labels.size), f"{dim}_label": labels.variable.to_base_variable()}
            )
        else:
            coordinates = coordinates.assign_coords({dim: labels.variable})
    return coordinates


def _write_blocks(writer: Writer, efth: xr.DataArray, ice: _Ice, options: dict[str, Any]) -> Counter[str]:
    """Returns how many spectra have each flag."""
    *cells, rows, columns = efth.shape
    sizes = dict(zip(efth.dims[:-2], cells, strict=True))
    flagged: Counter[str] = Counter()
    with progress(math.prod(cells), "apply", "spectra") as advance:
        for region in regions(sizes, max(1, _BLOCK // (rows * columns))):
            fields = _through(efth.isel(region).compute(), ice(region), **options)
            for name, field in fields.items():
                if name not in writer.dims:
                    writer.add(name, [str(dim) for dim in field.dims], field.dtype)
                writer.write(name, field.values, region)
            flags = fields["flags"].values
            flagged.update({name: np.count_nonzero(flags & bit) for name, bit in Flag.__members__.items()})
            advance(flags.size)
    return flagged


def apply_band(
    spectra_file: Path,
    output: Path,
    *,
    band: Mapping[str, float],
    physics: Mapping[str, Any],
    table: Path | None,
    ice_files: Sequence[Path],
    ice_options: IceOptions,
    spectra_options: Mapping[str, Any],
    report: Callable[[str], None],
) -> None:
    """Pass every spectrum of a file through a band of ice, and write the results as CF NetCDF.

    ``band`` holds what the user gives of the concentration, thickness, floe diameter, width and normal; any
    ``ice_files`` give the rest. ``physics`` holds further keywords of `transform`, and ``spectra_options``
    those of `open_spectra`. ``report`` is given each line that tells the user what was read and written.
    """
    check_writable(output, (spectra_file, table, ice_options.ice_grid, *ice_files))
    series = read_ice_files(ice_files, ice_options, table) if ice_files else None
    has_sizes = "floe_diameter" in band or (series and series.has_sizes)
    chosen = options_of_keywords({**physics, "floe_diameter": has_sizes or None})
    options = {
        "table": open_table(table),
        "edges": None,
        **physics,
        "size_from_cover": chosen.physics.size_from_cover,
    }
    unbroken = chosen.physics.unbroken_diameter
    with open_spectra(spectra_file, **spectra_options) as spectra, each_warning_once():
        report(f"spectra: {spectra.detected}")
        ice: _Ice
        if series:
            ice = ice_at_sites(series, spectra.efth, band.get("width"), band.get("normal"), unbroken).fields
            options["edges"] = series.diameter_edges
            report(f"ice: {series.detected}")
        else:
            ice, line = _uniform_band(band, unbroken)
            report(line)
        described = {
            "input": f"{spectra_file.name!a}: {spectra.detected}",
            "table": ascii(table.name) if table else "shipped",
            **{key: str(value) for key, value in physics.items()},
            "dissipation": str(chosen.physics.dissipation),
            **chosen.recorded(propagating=False),
        }
        title = "Wave spectra through a band of ice"
        with streamed(output, _coordinates(spectra.efth, options["edges"]), title, **described) as writer:
            flagged = _write_blocks(writer, spectra.efth, ice, options)
    counts = ", ".join(f"{count} {name.lower()}" for name, count in flagged.items() if count)
    total = math.prod(spectra.efth.shape[:-2])
    report(f"wrote {output}: {total} spectra" + (f"; flagged: {counts}" if counts else ""))
