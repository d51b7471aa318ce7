"""The short configuration that ``bandmodule init`` writes for a user's files."""

import json
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import WIND
from bandmodule.forcing.forcing import open_forcing
from bandmodule.forcing.ice import open_ice
from bandmodule.forcing.inflow import Ocean
from bandmodule.forcing.inputs import FieldSeries, find_depth
from bandmodule.forcing.keys import OTHER_KEYS, ForcingKeys
from bandmodule.forcing.waves import open_waves
from bandmodule.forcing.wind import read_wind
from bandmodule.forecast.configuration import prepare_forecast
from bandmodule.io.calendars import DAY, date_text
from bandmodule.io.datasets import open_variables
from bandmodule.io.grids.interpolation import cell_places, nearest
from bandmodule.io.grids.layout import has_sizes
from bandmodule.io.ice.names import option
from bandmodule.io.ice.series import IceSeries
from bandmodule.io.waves.parameter_files import WaveSeries
from bandmodule.io.waves.parameter_names import TOTAL, holds_parameters
from bandmodule.io.waves.spectra_series import SpectraSeries
from bandmodule.physics.ice import ICE_EDGE, ICE_FREE
from bandmodule.runtime.files import matching_files
from bandmodule.runtime.partition import Ranks
from bandmodule.settings import Section, parse_settings


class Entry(NamedTuple):
    """The value of one key, and the comment beside it."""

    value: Any
    comment: str = ""
    is_guess: bool = False


Entries = dict[str, Entry]
Tables = dict[str, Entries]  # by heading; a key that starts with "# " is written as a comment

# What the reader of ice may advise, and the key that follows that advice.
_ADVICE = {
    option("thickness_variable"): ("thickness", Entry(1.0, "m; the files have no thickness", True)),
    option("concentration_units", "per_mille"): (
        "concentration_units",
        Entry("per_mille", "most of its values are over 100", True),
    ),
    option("fill_is_water"): (
        "fill_is_water",
        Entry(True, "the concentration is fill, and nowhere zero", True),
    ),
    option("concentration_units", "fraction"): (
        "concentration_units",
        Entry("fraction", "it is labelled percent, but never exceeds 1", True),
    ),
    f"say so with {option('concentration_units', 'percent')}": (
        "concentration_units",
        Entry("percent", "it is not labelled so, but exceeds 1", True),
    ),
}


def _as_forcing(keys: Entries, source: Path) -> ForcingKeys:
    """The keys as the [forcing] of the configuration ``source``."""
    return ForcingKeys.of(
        Section({name: key.value for name, key in keys.items()}, source, "forcing."), OTHER_KEYS
    )


def _first_record(series: IceSeries) -> tuple[Floats, Floats]:
    ice = series.record(0)
    return ice.concentration, ice.thickness


def _thickness_is(series: IceSeries) -> Entry:
    """A volume per cell area falls with the concentration, and the floes' own thickness hardly does."""
    concentration, thickness = _first_record(series)
    sparse, closer = (
        thickness[(concentration > least) & (concentration < most) & (thickness > 0)]
        for least, most in ((0.001, 0.1), (0.3, 0.8))
    )
    if not (sparse.size and closer.size):
        return Entry("floe", 'the file does not say; "per_cell_area" if it is a volume', True)
    if np.median(sparse) < 0.3 * np.median(closer):
        return Entry("per_cell_area", 'it is thin wherever the ice is sparse; else "floe"', True)
    return Entry("floe", 'it is thick in sparse ice too; else "per_cell_area"', True)


def _fill_is_ocean(series: IceSeries) -> bool:
    """Whether much of the sea is fill that borders open water, as where ice is never looked for."""
    grid, (concentration, _) = series.grid, _first_record(series)
    fill = grid.sea & np.isnan(concentration)
    if not has_sizes(grid) or fill.sum() < 0.05 * grid.sea.sum():
        return False
    water, ice = (
        Ocean(grid).ways_between(fill, each)[0].size
        for each in (concentration < ICE_EDGE, concentration >= ICE_EDGE)
    )
    return water > 20 * ice


def _guess_ice(keys: Entries, source: Path) -> IceSeries:
    """Add the keys without which the files of ``keys["ice"]`` cannot be read well, and open them."""
    while True:
        failure = files = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                files = open_ice(_as_forcing(keys, source), None)
            except InputError as error:
                failure = error
        said = " ".join([str(failure), *(str(each.message) for each in caught)])
        if "thickness_variable" in keys:
            said = said.replace(option("thickness_variable"), "")
        more = {name: key for advice, (name, key) in _ADVICE.items() if advice in said and name not in keys}
        if not more and option("thickness_is", "per_cell_area") in said and "thickness_is" not in keys:
            as_stored = _guess_ice(trial := keys | {"thickness_is": Entry("floe")}, source)
            more = trial | {"thickness_is": _thickness_is(as_stored)}
        if not more:
            if failure:
                raise failure
            assert files is not None
            if "fill_pole_hole" not in keys and files.series.has_pole_hole:
                keys["fill_pole_hole"] = Entry(True, "the hole at the pole takes the ice round it", True)
                continue
            if "fill_is_water" in keys or not _fill_is_ocean(files.series):
                return files.series
            more = {"fill_is_water": Entry(True, "the fill at sea lies beyond the open water", True)}
        keys |= more


def _sea_direction(series: IceSeries) -> float | None:
    """The bearing (degrees) from which a sea meets most of the ice's edge; None if no ocean borders it."""
    grid, (concentration, _) = series.grid, _first_record(series)
    if not has_sizes(grid):
        return None
    water, ice, ocean = concentration < ICE_FREE, concentration >= ICE_FREE, Ocean(grid)
    cells, inward = ocean.ways_between(ocean.among(water, ice), ice)
    if grid.latitude is not None:  # one direction cannot suit both hemispheres
        northern = grid.latitude[cells] > 0
        inward = inward[northern == (2 * northern.sum() >= northern.size)]
    return float(5 * round((270 - np.degrees(np.angle(inward.sum()))) / 5) % 360) if inward.size else None


def _poleward(grid: Grid | None) -> float:
    """The bearing (degrees) of the nearer pole."""
    return 180.0 if grid is not None and grid.latitude is not None and np.nanmean(grid.latitude) < 0 else 0.0


def _are_parameters(files: Sequence[Path]) -> bool:
    for path in files:
        with suppress(InputError, OSError), open_variables(path) as variables:  # spectra may be text
            if holds_parameters(variables):
                return True
    return False


def _guess_waves(
    names: Any, settled: Entries, direction: float, source: Path, stack: ExitStack
) -> tuple[Entries, WaveSeries | SpectraSeries]:
    """The keys for files of wave parameters or of spectra, and those files opened.

    Waves that have no direction are given this one (degrees, coming from).
    """
    parameters = _are_parameters(_as_forcing({"waves": Entry(names)}, source).waves)
    kind = "waves" if parameters else "spectra"
    keys = {kind: Entry(names, "gridded height, period and direction" if parameters else ""), **settled}
    while True:
        try:
            waves = open_waves(_as_forcing(keys, source), stack)
        except InputError as error:
            if f"{kind}_direction" in str(error) and f"{kind}_direction" not in keys:
                keys[f"{kind}_direction"] = Entry(direction, "coming from; the files have no direction", True)
            elif (buoy := re.search(r'spectra_site: "(.+?)"', str(error))) and "spectra_site" not in keys:
                keys["spectra_site"] = Entry(buoy[1], "this buoy serves everywhere", True)
            else:
                raise
        else:
            assert isinstance(waves, WaveSeries | SpectraSeries)
            return keys, waves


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
            "mode": Entry("propagate", "carry the waves from the open sea into the ice"),
            "preset": Entry("forecast", "the physics that agrees best with buoys"),
        },
        "time": {"end": Entry(DAY, "s after the start")},
        "grid": {},
        "physics": {"breakup": Entry(True, "let the waves break the floes")},
        "forcing": {},
        "forcing.edge": {},
        "forcing.sea": {},
        "forcing.wind": {},
        "ensemble": {},
        "output": {"interval": Entry(10_800.0, "s between maps")},
        "output.stations": {},
        "restart": {
            "# write": Entry("restart.nc", "with these two, --resume carries on a run that was cut off"),
            "# every": Entry(21_600.0, "s"),
        },
    }


def _add_idealised_ice(tables: Tables, grid: Grid | None, has_files: bool) -> None:
    """On the waves' ``grid`` if they have one. Waves of a single place enter through the grid's edges."""
    tables["forcing"] |= {
        "concentration": Entry(0.7, 'or give files in place of these two, as ice = "ice.nc"'),
        "thickness": Entry(1.0, "m"),
    }
    if grid is None:
        tables["time"]["end"] = Entry(DAY / 4, "s after the start")
        tables["grid"] = {
            "shape": Entry([30, 40], "rows and columns"),
            "spacing": Entry([2500.0, 2500.0], "m"),
        }
    if grid is not None or not has_files:
        bearing = 90.0 if grid is None else _poleward(grid)
        tables["forcing.edge"] = {
            "bearing": Entry(bearing, "from the water into the ice, clockwise from north")
        }
        if grid is None:
            tables["forcing.edge"]["offset"] = Entry(-30_000.0, "m from the middle of the grid")


def _add_land_of_waves(tables: Tables, waves: WaveSeries, source: Path) -> None:
    """Wave models mark land only by fill. Without it, waves would travel across continents."""
    (key, (first, *_)), *_ = waves.sources.items()
    if not waves.layout.land and key == (TOTAL, "height") and np.isnan(waves.read(0, ())[key]).any():
        tables["forcing"] |= {
            "land_mask": Entry(_from_folder(first.path, source)),
            "land_variable": Entry(
                first.variable, "land is where this is fill, as it may also be under ice", True
            ),
        }


def _use_bands(tables: Tables, reason: str) -> None:
    tables[""]["mode"] = Entry("band", reason)
    tables["forcing"]["width"] = Entry(1000.0, "m of ice that the waves cross in each cell", True)


def _add_grid_of_ice(tables: Tables, ice: IceSeries, files: Sequence[Path]) -> None:
    grid = ice.grid
    if np.isnan(grid.x).all():
        if len(grid.shape) != 2:
            raise InputError(f"{files[0]} has no coordinates; name the file that has them with --ice-grid")
        spacing = Entry(
            [25_000.0, 25_000.0], "m; the ice has no coordinates, so better give forcing.ice_grid", True
        )
        tables["grid"] = {"shape": Entry(list(grid.shape), "rows and columns"), "spacing": spacing}
    elif not has_sizes(grid):
        _use_bands(tables, "the ice is a list of points, and waves cannot travel between them")
    elif grid.latitude is not None:
        limits = [60.0, 80.0] if _poleward(grid) == 0 else [-75.0, -50.0]
        tables["grid"] = {
            "# longitude": Entry([-30.0, 60.0], "to cut out a region"),
            "# latitude": Entry(limits),
        }
    with open_variables(files[0]) as variables:
        if find_depth(variables):
            tables["grid"]["# depth"] = Entry("grid", "the file's own; it matters in under 60 m of water")
    if grid.size > _MANY_CELLS:
        tables[""]["precision"] = Entry("single", "halves the output")


def _add_sea(tables: Tables, direction: float, closed_grid: Grid | None) -> None:
    """``closed_grid`` is that of ice which no ocean borders."""
    tables["forcing.sea"] = {
        "height": Entry(3.0, 'm, significant; or give files in [forcing], as waves = "era5.nc"'),
        "period": Entry(10.0, "s, of the peak"),
        "direction": Entry(direction, "coming from, clockwise from north"),
    }
    if closed_grid is None or tables[""]["mode"].value == "band":
        return
    if Ocean(closed_grid).edges.any():
        tables["forcing.sea"]["where"] = Entry("edges", "no ocean borders this ice")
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
    tables["forcing"]["spectra_site"] = Entry(
        site, f"this one of the {count} sites, from 0, serves everywhere", True
    )


def _top(tables: Tables, source: Path) -> Section:
    return parse_settings(_as_toml(tables, source), source)


def _add_wind(tables: Tables, patterns: Sequence[Sequence[Path]], source: Path) -> None:
    """Take a wind from the files of waves or of ice, if they have one that covers the run."""
    grid_file = _top(tables, source).section("forcing").path("ice_grid")
    for pattern in filter(None, patterns):
        with suppress(InputError):
            wind = read_wind([path for each in pattern for path in matching_files(each)], grid_file).get(
                WIND[0]
            )
            if (
                isinstance(wind, FieldSeries)
                and has_sizes(wind.layout.grid)
                and np.isfinite(wind.record(0)).any()
            ):
                trial = tables | {
                    "forcing": tables["forcing"]
                    | {"wind": Entry(_names(pattern, source), "found in these files")}
                }
                _check(trial, source)
                tables["forcing"]["wind"] = trial["forcing"]["wind"]
                return


def _check(tables: Tables, source: Path) -> None:
    with ExitStack() as stack:
        output = source.with_name(f"{source.stem[:50]}.unwritten.nc")
        forecast = prepare_forecast(_top(tables, source), output, stack, Ranks())
        forecast.forcing.check_span(forecast.forcing.clock.date(forecast.plan(0.0)[0].steps))


def _add_times(tables: Tables, source: Path, stack: ExitStack) -> None:
    """Hold ice whose dates miss those of the waves, and end the run where the files do."""
    forcing = open_forcing(_top(tables, source), stack)
    ice = forcing.timelines.get("ice")
    waves = forcing.timelines.get("waves") or forcing.timelines.get("spectra") or forcing.changing.get("wind")
    if ice and ice.yearly and not waves:
        tables["forcing"]["start"] = Entry(date_text(ice.times[0]), "the ice is a climatology", True)
    elif (
        ice
        and waves
        and "ice" in forcing.changing
        and not (ice.starts[0] <= waves.ends[-1] and waves.starts[0] < ice.ends[-1])
    ):
        middles = (ice.starts + ice.ends) / 2  # a mean may be stamped where the next begins
        held = date_text(middles[np.abs(middles - waves.starts[0]).argmin()], ice.calendar)
        tables["forcing"]["ice_time"] = Entry(
            held, "the ice has other dates than the waves, so it is held", True
        )
    end = open_forcing(_top(tables, source), stack).end
    if end is not None and end < tables["time"]["end"].value:
        tables["time"]["end"] = Entry(end, "s after the start; the files end here")


def first_configuration(
    source: Path,
    settled: Mapping[str, Any],
    chosen: Mapping[str, Mapping[str, Any]],
    *,
    ice: Sequence[Path],
    waves: Sequence[Path],
    wind: Sequence[Path],
    tracks: Sequence[Path],
) -> str:
    """The text of a configuration that runs as it is. It warns of each value that it had to guess.

    The text will be saved at ``source``. The user has ``settled`` some keys of [forcing], and ``chosen`` some
    under other headings. The rest are files or patterns; without any, the ice or the sea is idealised.
    """
    tables, grid, direction = _defaults(), None, 270.0
    forcing, series = tables["forcing"], None
    given = {
        name: Entry(_from_folder(value, source) if isinstance(value, Path) else value)
        for name, value in settled.items()
    }
    of_waves = {name: given.pop(name) for name in settled if name.startswith(("waves_", "spectra_"))}
    with ExitStack() as stack, warnings.catch_warnings(action="ignore", category=BandmoduleWarning):
        closed_grid = None
        if ice:
            forcing["ice"] = Entry(_names(ice, source))
            forcing |= given
            series = _guess_ice(forcing, source)
            _add_grid_of_ice(tables, series, _as_forcing(forcing, source).ice)
            grid, found = series.grid, _sea_direction(series)
            direction = (_poleward(grid) + 180) % 360 if found is None else found
            closed_grid = grid if found is None else None
        own: WaveSeries | SpectraSeries | None = None
        if waves:
            keys, own = _guess_waves(_names(waves, source), of_waves, direction, source, stack)
            forcing |= keys
            if not ice and own.grid is not None and has_sizes(own.grid) and own.grid.size > 1:
                grid = own.grid
                if isinstance(own, WaveSeries):
                    _add_land_of_waves(tables, own, source)
            if isinstance(own, SpectraSeries) and "spectra_site" not in keys:
                _add_site(tables, own, grid)
        else:
            _add_sea(tables, direction, closed_grid)
        if not ice:
            _add_idealised_ice(tables, grid, bool(waves))
        forcing |= given | of_waves
        if wind:
            forcing["wind"] = Entry(_names(wind, source))
        if tracks:
            tables["output.stations"]["tracks"] = Entry(_names(tracks, source))
        for heading, values in chosen.items():
            for name, value in values.items():
                tables[heading][name] = tables[heading].get(name, Entry(None))._replace(value=value)
        _add_times(tables, source, stack)
        if not (wind or tables["forcing.wind"]) and tables[""]["mode"].value == "propagate":
            _add_wind(tables, [waves, ice], source)
    _check(tables, source)
    for heading, keys in tables.items():
        for name, key in keys.items():
            if key.is_guess:
                text = f"{heading}.{name} = {json.dumps(key.value)} is a guess; check it ({key.comment})"
                warnings.warn(text, BandmoduleWarning, stacklevel=2)
    return _as_toml(tables, source)
