"""The contents of files of ice, of wave parameters, and of a grid alone."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.info.contents import Contents, chosen_record, span
from bandmodule.io.calendars import date_text
from bandmodule.io.datasets import open_variables
from bandmodule.io.grids.layout import Layout, find_layout, has_sizes
from bandmodule.io.ice.names import UnclearThickness, option
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.ice.series import read_ice_files
from bandmodule.io.timeline import Timeline
from bandmodule.io.variables import by_name
from bandmodule.io.waves.idealised import peak_over_mean_period
from bandmodule.io.waves.parameter_files import WaveSeries, read_waves
from bandmodule.io.waves.parameter_names import TOTAL, declared_convention
from bandmodule.io.waves.parameter_values import WaveOptions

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
