"""The short configuration that ``bandmodule init`` writes for a user's files."""

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.forecast.depth import find_depth
from bandmodule.forecast.forcing import open_forcing
from bandmodule.forecast.guessing import Key, Keys, guess_ice, guess_waves, poleward, sea_direction
from bandmodule.forecast.keys import file_list
from bandmodule.forecast.ocean import Ocean
from bandmodule.forecast.preparing import prepare_forecast
from bandmodule.io.calendars import DAY, date_text
from bandmodule.io.datasets import open_variables
from bandmodule.io.grids.layout import has_sizes
from bandmodule.io.grids.matching import cell_places, nearest
from bandmodule.io.ice.series import IceSeries
from bandmodule.io.waves.parameter_files import WaveSeries
from bandmodule.io.waves.parameter_names import TOTAL
from bandmodule.io.waves.spectra_series import SpectraSeries
from bandmodule.runtime.partition import Ranks
from bandmodule.settings import Section, parse_settings

Tables = dict[str, Keys]  # by heading; a key that starts with "# " is written as a comment

_MANY_CELLS = 100_000


def _as_toml(tables: Tables, source: Path) -> str:
    name = json.dumps(source.name, ensure_ascii=False) if not source.name.isprintable() else source.name
    lines = [f"# bandmodule run {name} -o forecast.nc", "# bandmodule plot forecast.nc -o forecast.png"]
    for heading, keys in tables.items():
        lines += ["", f"[{heading}]"] if heading and keys else []
        for key, (value, comment, is_guess) in keys.items():
            comment = "; ".join(filter(None, ["A GUESS" * is_guess, comment]))
            text = json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
            lines.append(f"{key} = {text}" + (f"  # {comment}" if comment else ""))
    return "\n".join(lines) + "\n"


def _from_folder(path: Path, source: Path) -> str:
    """A name that holds from the configuration's folder: relative if the user's was."""
    return (
        path
        if path.is_absolute()
        else Path(os.path.relpath(path.parent.resolve(), source.parent.resolve())) / path.name
    ).as_posix()


def _names(paths: Sequence[Path], source: Path) -> str | list[str]:
    names = [_from_folder(path, source) for path in paths]
    return names[0] if len(names) == 1 else names


def _defaults() -> Tables:
    return {
        "": {
            "mode": Key("propagate", "carry the waves from the open sea into the ice"),
            "preset": Key("forecast", "the physics that agrees best with buoys"),
        },
        "time": {"end": Key(DAY, "s after the start")},
        "grid": {},
        "physics": {"breakup": Key(True, "let the waves break the floes")},
        "forcing": {},
        "forcing.edge": {},
        "forcing.sea": {},
        "output": {"interval": Key(10_800.0, "s between maps")},
        "restart": {
            "# write": Key("restart.nc", "with these two, --resume carries on a run that was cut off"),
            "# every": Key(21_600.0, "s"),
        },
    }


def _add_idealised_ice(tables: Tables, grid: Grid | None, has_files: bool) -> None:
    """On the waves' ``grid`` if they have one. Waves of a single place enter through the grid's edges."""
    tables["forcing"] |= {
        "concentration": Key(0.7, 'or give files in place of these two, as ice = "ice.nc"'),
        "thickness": Key(1.0, "m"),
    }
    if grid is None:
        tables["time"]["end"] = Key(DAY / 4, "s after the start")
        tables["grid"] = {"shape": Key([30, 40], "rows and columns"), "spacing": Key([2500.0, 2500.0], "m")}
    if grid is not None or not has_files:
        bearing = 90.0 if grid is None else poleward(grid)
        tables["forcing.edge"] = {
            "bearing": Key(bearing, "from the water into the ice, clockwise from north")
        }
        if grid is None:
            tables["forcing.edge"]["offset"] = Key(-30_000.0, "m from the middle of the grid")


def _add_land_of_waves(tables: Tables, waves: WaveSeries, source: Path) -> None:
    """Wave models mark land only by fill. Without it, waves would travel across continents."""
    (key, (first, *_)), *_ = waves.sources.items()
    if not waves.layout.land and key == (TOTAL, "height") and np.isnan(waves.read(0, ())[key]).any():
        tables["forcing"] |= {
            "land_mask": Key(_from_folder(first.path, source)),
            "land_variable": Key(
                first.variable, "land is where this is fill, as it may also be under ice", True
            ),
        }


def _use_bands(tables: Tables, reason: str) -> None:
    tables[""]["mode"] = Key("band", reason)
    tables["forcing"]["width"] = Key(1000.0, "m of ice that the waves cross in each cell", True)


def _add_grid_of_ice(tables: Tables, ice: IceSeries, files: Sequence[Path]) -> None:
    grid = ice.grid
    if np.isnan(grid.x).all():
        if len(grid.shape) != 2:
            raise InputError(f"{files[0]} has no coordinates; name the file that has them with --ice-grid")
        spacing = Key(
            [25_000.0, 25_000.0], "m; the ice has no coordinates, so better give forcing.ice_grid", True
        )
        tables["grid"] = {"shape": Key(list(grid.shape), "rows and columns"), "spacing": spacing}
    elif not has_sizes(grid):
        _use_bands(tables, "the ice is a list of points, and waves cannot travel between them")
    elif grid.latitude is not None:
        limits = [60.0, 80.0] if poleward(grid) == 0 else [-75.0, -50.0]
        tables["grid"] = {"# longitude": Key([-30.0, 60.0], "to cut out a region"), "# latitude": Key(limits)}
    with open_variables(files[0]) as variables:
        if find_depth(variables):
            tables["grid"]["# depth"] = Key("grid", "the file's own; it matters in under 60 m of water")
    if grid.size > _MANY_CELLS:
        tables[""]["precision"] = Key("single", "halves the output")


def _add_sea(tables: Tables, direction: float, closed_grid: Grid | None) -> None:
    """``closed_grid`` is that of ice which no ocean borders."""
    tables["forcing.sea"] = {
        "height": Key(3.0, 'm, significant; or give files in [forcing], as waves = "era5.nc"'),
        "period": Key(10.0, "s, of the peak"),
        "direction": Key(direction, "coming from, clockwise from north"),
    }
    if closed_grid is None or tables[""]["mode"].value == "band":
        return
    if Ocean(closed_grid).edges.any():
        tables["forcing.sea"]["where"] = Key("edges", "no ocean borders this ice")
    else:
        _use_bands(tables, "waves have no way into this ice, so each cell is given the sea")


def _add_site(tables: Tables, spectra: SpectraSeries, grid: Grid | None) -> None:
    """A few stations cannot cover a grid, so the one nearest to its sea serves everywhere."""
    own, count = spectra.grid, int(np.prod(spectra.shape))
    if count == 1 or (own is not None and (has_sizes(own) or count >= 100) and grid is not None):
        return
    site = 0
    if own is not None and grid is not None and own.longitude is not None and grid.longitude is not None:
        sites = nearest(cell_places(own, True), cell_places(grid, True), True, np.full(count, np.inf))
        site = int(np.bincount(sites[grid.sea & (sites >= 0)], minlength=1).argmax())
    tables["forcing"]["spectra_site"] = Key(
        site, f"this one of the {count} sites, from 0, serves everywhere", True
    )


def _top(tables: Tables, source: Path) -> Section:
    return parse_settings(_as_toml(tables, source), source)


def _add_times(tables: Tables, source: Path, stack: ExitStack) -> None:
    """Hold ice whose dates miss those of the waves, and end the run where the files do."""
    forcing = open_forcing(_top(tables, source), stack)
    ice = forcing.timelines.get("ice")
    waves = forcing.timelines.get("waves") or forcing.timelines.get("spectra")
    if ice and ice.yearly and not waves:
        tables["forcing"]["start"] = Key(date_text(ice.times[0]), "the ice is a climatology", True)
    elif (
        ice
        and waves
        and "ice" in forcing.changing
        and not (ice.starts[0] <= waves.ends[-1] and waves.starts[0] < ice.ends[-1])
    ):
        middles = (ice.starts + ice.ends) / 2  # a mean may be stamped where the next begins
        held = date_text(middles[np.abs(middles - waves.starts[0]).argmin()], ice.calendar)
        tables["forcing"]["ice_time"] = Key(
            held, "the ice has other dates than the waves, so it is held", True
        )
    end = open_forcing(_top(tables, source), stack).end
    if end is not None and end < tables["time"]["end"].value:
        tables["time"]["end"] = Key(end, "s after the start; the files end here")


def first_configuration(
    ice: Sequence[Path], ice_options: Mapping[str, Any], waves: Sequence[Path], source: Path
) -> str:
    """The text of a configuration that runs as it is. It warns of each value that it had to guess.

    Parameters
    ----------
    ice, waves
        Files or patterns. Without any, the ice or the sea is idealised.
    ice_options
        Keys of [forcing] about the ice that the user has settled.
    source
        Where the text will be saved.
    """
    tables, grid, direction = _defaults(), None, 270.0
    forcing, series = tables["forcing"], None
    with ExitStack() as stack, warnings.catch_warnings(action="ignore", category=BandmoduleWarning):
        closed_grid = None
        if ice:
            forcing["ice"] = Key(_names(ice, source))
            for name, value in ice_options.items():
                forcing[name] = Key(_from_folder(Path(value), source) if name == "ice_grid" else value)
            series = guess_ice(forcing, source)
            _add_grid_of_ice(tables, series, file_list(_top(tables, source).section("forcing"), "ice"))
            grid, found = series.grid, sea_direction(series)
            direction = (poleward(grid) + 180) % 360 if found is None else found
            closed_grid = grid if found is None else None
        own: WaveSeries | SpectraSeries | None = None
        if waves:
            keys, own = guess_waves(_names(waves, source), direction, source, stack)
            forcing |= keys
            if not ice and own.grid is not None and has_sizes(own.grid) and own.grid.size > 1:
                grid = own.grid
                if isinstance(own, WaveSeries):
                    _add_land_of_waves(tables, own, source)
            if isinstance(own, SpectraSeries):
                _add_site(tables, own, grid)
        else:
            _add_sea(tables, direction, closed_grid)
        if not ice:
            _add_idealised_ice(tables, grid, bool(waves))
        _add_times(tables, source, stack)
    with ExitStack() as stack:
        output = source.with_name(f"{source.stem[:50]}.unwritten.nc")
        forecast = prepare_forecast(_top(tables, source), output, stack, Ranks())
        forecast.forcing.check_span(forecast.forcing.clock.date(forecast.plan(0.0)[0].steps))
    for heading, keys in tables.items():
        for name, key in keys.items():
            if key.is_guess:
                text = f"{heading}.{name} = {json.dumps(key.value)} is a guess; check it ({key.comment})"
                warnings.warn(text, BandmoduleWarning, stacklevel=2)
    return _as_toml(tables, source)
