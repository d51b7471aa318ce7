"""What files of ice, waves and spectra hold, as ``bandmodule info`` tells it."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.blocks import regions
from bandmodule.io.calendars import calendar_of, date_text
from bandmodule.io.datasets import container_of, open_variables
from bandmodule.io.grids.layout import Layout, find_layout, has_sizes
from bandmodule.io.ice.names import UnclearThickness, option
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.ice.records import find_ice
from bandmodule.io.ice.series import read_ice_files
from bandmodule.io.timeline import Timeline
from bandmodule.io.variables import by_name
from bandmodule.io.waves.axes import bins_of
from bandmodule.io.waves.idealised import peak_over_mean_period
from bandmodule.io.waves.parameter_files import WaveSeries, read_waves
from bandmodule.io.waves.parameter_names import TOTAL, declared_convention, holds_parameters
from bandmodule.io.waves.parameter_values import WaveOptions
from bandmodule.io.waves.sites import site_times
from bandmodule.io.waves.spectra.arrays.frequency_spectra import holds_spectra
from bandmodule.io.waves.spectra.directions import NoDirections
from bandmodule.io.waves.spectra.reading import open_spectra


@dataclass(frozen=True)
class Contents:
    """One kind of thing that a file holds."""

    kind: str  # ice, waves, spectra or grid
    lines: Sequence[str]  # for the user
    moment: str = ""  # the date of the fields
    grid: Grid | None = None
    fields: Mapping[str, Floats] | None = None  # for each cell of the grid
    spectra: tuple[xr.DataArray, xr.DataArray] | None = None  # some or all of them, and their heights (m)


def span(values: ArrayLike, unit: str = "") -> str:
    """The range of some values, in words."""
    known = np.asarray(values, dtype=float)
    known = known[np.isfinite(known)]
    if not known.size:
        return "no values"
    low, high = (
        f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}" for value in (known.min(), known.max())
    )
    return (low if low == high else f"{low} to {high}") + unit


def chosen_record(count: int, time: int | None) -> int:
    """The record, of ``count``, that the user asks for; by default the first."""
    if time is not None and not -count <= time < count:
        raise InputError(f"--time must be from 0 to {count - 1}, not {time}")
    return (time or 0) % count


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


_UNITS = {"concentration": "", "period": " s", "direction": "°", "cell_size": " km"}  # the rest are in metres
_WORDS = {"floe_diameter": "largest floe diameter", "period": "peak period", "direction": "coming from"}


def _date(timeline: Timeline | None, number: int) -> str:
    return date_text(timeline.times[number], timeline.calendar) if timeline else ""


def _cell_sizes(grid: Grid) -> Floats:
    return np.sqrt(np.abs((grid.step_x.conj() * grid.step_y).imag)) / 1e3


def _on_grid(
    kind: str, lines: Sequence[str], grid: Grid, fields: Mapping[str, Floats], moment: str
) -> Contents:
    """With lines on the extent of the grid, and on the range of each field over the sea."""
    extent = [f"cells of {span(_cell_sizes(grid)[grid.sea], ' km')}"] * has_sizes(grid)
    if grid.longitude is not None and grid.latitude is not None:
        extent += [f"longitude {span(grid.longitude, '°')}", f"latitude {span(grid.latitude, '°')}"]
    lines = [*lines, *["extent: " + ", ".join(extent)] * bool(extent)]
    for name, values in fields.items():
        if name != "cell_size":
            line = f"{_WORDS.get(name, name)}{f' at {moment}' * bool(moment)}: "
            line += span(values[grid.sea], _UNITS.get(name, " m"))
            absent = np.count_nonzero(np.isnan(values[grid.sea])) * (name in ("concentration", "height"))
            lines.append(line + f"; missing in {absent} of {grid.sea.sum()} sea cells" * bool(absent))
    return Contents(kind, lines, moment, grid, fields)


def _placed(layout: Layout) -> list[str]:
    land = np.count_nonzero(~layout.grid.sea)
    return [
        f"positions: {layout.positions}",
        f"land: {land} cells, {layout.land or 'those with no position'}" if land else "land: none is marked",
    ]


def ice_contents(files: Sequence[Path], found: set[str], options: IceOptions, time: int | None) -> Contents:
    """The first record, or that of ``time``, of ice of which the quantities ``found`` are in the files.

    Whatever they lack is stood in for, so that the rest can be shown.
    """
    lacking = [
        key for key in ("concentration", "thickness") if key not in found and getattr(options, key) is None
    ]
    needs = [f"{key}: none; add its file, or give one value with {option(key)}" for key in lacking]
    options = replace(options, **dict.fromkeys(lacking, 1.0))  # type: ignore[arg-type]
    try:
        series = read_ice_files(files, options)
    except UnclearThickness as error:
        warnings.warn(str(error), BandmoduleWarning, stacklevel=2)
        series, lacking = read_ice_files(files, replace(options, thickness=1.0)), [*lacking, "thickness"]
        needs.append(f"thickness: not read until its meaning is given with {option('thickness_is')}")
    timeline = series.timeline
    number = chosen_record(timeline.times.size if timeline else 1, time)
    ice = series.record(number)
    fields = {"concentration": ice.concentration}
    for name, values in (("thickness", ice.thickness), ("floe_diameter", ice.floe_diameter)):
        if values is not None:
            fields[name] = np.where(ice.concentration > 0, values, np.nan)
    fields = {name: values for name, values in fields.items() if name not in lacking}
    lines = [series.summary, *series.assumptions, *needs]
    return _on_grid("ice", lines, series.grid, fields, _date(timeline, number))


def _wave_assumptions(series: WaveSeries) -> list[str]:
    lines = ["spectra: JONSWAP, spread as cos^2s, for each wave system"]
    for (_, quantity), (first, *_) in series.sources.items():
        if quantity == "period" and first.meaning.kind.startswith("tm"):
            ratio = peak_over_mean_period(first.meaning.kind)
            lines.append(f"{first.variable}: a mean period; the peak period is taken as {ratio:.3f} times it")
        if quantity == "direction":
            with open_variables(first.path) as variables:
                declared = declared_convention(by_name(variables, first.variable, str(first.path)))
            lines.append(
                f"{first.variable}: taken as "
                f"{(series.options.waves_convention or declared or '').replace('_', '-')}"
            )
    if series.options.waves_spread is None:
        usual = [system for system in series.systems if (system, "spread") not in series.sources]
        lines += [f"spread: none is read for the {', '.join(usual)}, so a usual one is taken"] * bool(usual)
    return list(dict.fromkeys(lines)) + ["directions: turned from the grid's own axes to true north"] * (
        series.turn is not None
    )


def wave_contents(files: Sequence[Path], options: WaveOptions, time: int | None) -> Contents:
    """The first record, or that of ``time``, of gridded wave parameters."""
    series = read_waves(files, options)
    layout, number = series.layout, chosen_record(series.timeline.times.size if series.timeline else 1, time)
    values = series.read(number, ())
    system = next(system for system, quantity in values if quantity == "period")
    fields = {"height": values.get((TOTAL, "height"), values[system, "height"])}
    fields |= {"period": values[system, "period"]}
    fields["direction"] = (
        values.get((system, "direction"), 0 * fields["period"] + (options.waves_direction or 0)) % 360
    )
    if series.at_nodes:
        nodes = (layout.node_dimension or "",)
        east, north = (layout.on_cells(f(np.radians(fields["direction"])), nodes) for f in (np.sin, np.cos))
        fields = {name: layout.on_cells(each, nodes) for name, each in fields.items()}
        fields["direction"] = np.degrees(np.arctan2(east, north)) % 360
    lines = [*series.detected.split("\n  "), *_wave_assumptions(series), *_placed(layout)]
    lines += [f"the period and direction below are those of the {system}"] * (system != TOTAL)
    return _on_grid("waves", lines, series.grid, fields, _date(series.timeline, number))


def grid_contents(path: Path) -> Contents:
    """The grid of a file that holds nothing else that is read."""
    with open_variables(path) as variables:
        layout, names = find_layout(variables, None), [each.name for each in variables if each.ndim]
    holds = f"no ice, waves or spectra by standard name or usual name; it holds {', '.join(names[:25])}"
    if layout is None:
        raise InputError(f"{path} has {holds}")
    lines = [f"{' x '.join(map(str, layout.grid.shape))} cells", holds, *_placed(layout)]
    return _on_grid("grid", lines, layout.grid, {"cell_size": _cell_sizes(layout.grid)}, "")


def _readers(
    files: Sequence[Path],
    ice: IceOptions,
    waves: WaveOptions,
    spectra: Mapping[str, Any],
    time: int | None,
    stack: ExitStack,
) -> Iterator[Callable[[], Contents]]:
    """What reads each kind of thing that the files seem to hold."""
    found: set[str] = set()
    of_spectra, of_waves, of_ice = [], [], []
    for path in files:
        if container_of(path) is None:
            of_spectra.append(path)
            continue
        with open_variables(path) as variables:
            if any(
                each.name in ("scattering_rate", "scattering_rate_free") and "turn" in each.dimensions
                for each in variables
            ):
                raise InputError("it is a table; describe it with: bandmodule table info")
            own = find_ice(variables, ice, str(path))
            found |= set(own)
            of_ice += [path] * bool({"concentration", "thickness"} & set(own))
            has_spectra = holds_spectra(variables) or bool(spectra.get("format") or spectra.get("variable"))
            of_spectra += [path] * has_spectra
            of_waves += [path] * (holds_parameters(variables) and not has_spectra)
    for path in of_spectra:
        yield lambda path=path: spectra_contents(path, spectra, time, stack)  # type: ignore[misc]
    if of_ice:
        yield lambda: ice_contents(of_ice, found, ice, time)
    if of_waves:
        yield lambda: wave_contents(of_waves, waves, time)


def contents_of(
    files: Sequence[Path],
    ice: IceOptions,
    waves: WaveOptions,
    spectra: Mapping[str, Any],
    time: int | None,
    stack: ExitStack,
) -> list[Contents]:
    """Each kind of thing in the files, read as ``apply`` and ``run`` would. ``stack`` closes them.

    ``spectra`` are keys of `SpectraOptions`. ``time`` is the record to describe: by default the first of a
    grid, and all of the spectra. A kind that cannot be read gets a warning, unless none can.
    """
    found, errors = [], []
    for read in _readers(files, ice, waves, spectra, time, stack):
        try:
            found.append(read())
        except InputError as error:
            errors.append(error)
    if errors and not found:
        raise errors[0]
    for failed in errors:
        warnings.warn(str(failed), BandmoduleWarning, stacklevel=2)
    return found or [grid_contents(files[0])]
