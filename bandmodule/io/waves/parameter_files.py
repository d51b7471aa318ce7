"""Files of gridded wave height, period and direction: which variables to use, and where each record is."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.datasets import open_variables
from bandmodule.io.grids.coordinates import fingerprint
from bandmodule.io.grids.interpolation import same_grid
from bandmodule.io.grids.layout import Layout, find_layout
from bandmodule.io.timeline import Timeline, make_timeline
from bandmodule.io.times import Record, find_records
from bandmodule.io.variables import (
    Variable,
    beside,
    by_name,
    full_name,
    is_numeric,
)
from bandmodule.io.waves.parameter_names import (
    SWELL,
    SWELLS,
    TOTAL,
    WIND_SEA,
    Meaning,
    is_of_waves,
    meaning_of,
    parts_of,
)
from bandmodule.io.waves.parameter_values import WaveOptions, read_parameter, turn_to_true_north

QUANTITIES = ("height", "period", "direction", "spread")

SystemQuantity = tuple[str, str]  # a wave system, and one of QUANTITIES
_Part = tuple[Variable, Meaning, dict[str, int]]  # as `parts_of` gives it


class _Source(NamedTuple):
    """Where one record of one quantity is stored."""

    path: Path
    variable: str
    meaning: Meaning
    record: Record


def _find(variables: Sequence[Variable], options: WaveOptions) -> dict[SystemQuantity, _Part]:
    """The preferred variable of each quantity that a file has."""
    found: dict[SystemQuantity, _Part] = {}
    known = [(each, *part) for each in variables for part in parts_of(each)]
    for each, meaning, place in sorted(known, key=lambda part: part[1].preference):
        if meaning.system != TOTAL or meaning.quantity not in options.variables:
            found.setdefault((meaning.system, meaning.quantity), (each, meaning, place))
    for quantity, name in options.variables.items():
        for each in (each for each in variables if name.strip("/") in (each.name, full_name(each))):
            own = meaning_of(each)
            kind = own.kind if own and own.quantity == quantity else quantity.replace("dir", "mean_dir")
            if kind == "period" and not options.waves_period_is:
                raise InputError(
                    f"{name} does not say which period it is; give forcing.waves_period_is: "
                    '"peak", "tm10", "tm01" or "tm02"'
                )
            found[TOTAL, quantity] = each, Meaning(TOTAL, "peak" if kind == "period" else kind), {}
    if options.waves_period_is and (TOTAL, "period") in found:
        found[TOTAL, "period"] = found[TOTAL, "period"][0], Meaning(TOTAL, options.waves_period_is), {}
    return found


def _is_complete(system: str, keys: Sequence[SystemQuantity], options: WaveOptions) -> bool:
    needed = QUANTITIES[: 3 if options.waves_direction is None else 2]
    return all((system, quantity) in keys for quantity in needed)


def _choose(keys: Sequence[SystemQuantity], options: WaveOptions) -> list[SystemQuantity]:
    """The quantities to read: those of each system that has enough of them, and the whole sea's height."""
    wanted = options.waves_partitions and not options.variables and options.waves_direction is None
    swells = [each for each in SWELLS if _is_complete(each, keys, options)] or [SWELL]
    systems = [TOTAL, *([WIND_SEA, *swells] if wanted else [])]
    given = [name for name in ("direction", "spread") if getattr(options, f"waves_{name}") is not None]
    chosen = [
        (system, quantity)
        for system in systems
        for quantity in QUANTITIES
        if _is_complete(system, keys, options) and (system, quantity) in keys and quantity not in given
    ]
    if chosen and (TOTAL, "height") in keys and (TOTAL, "height") not in chosen:
        chosen.insert(0, (TOTAL, "height"))
    return chosen


def _warn_of_unread_partitions(
    found: Mapping[SystemQuantity, Sequence[_Source]], chosen: Sequence[SystemQuantity], options: WaveOptions
) -> None:
    """A partition's height alone is a usual summary. With a period or direction it was meant to be read."""
    if not options.waves_partitions or options.variables or options.waves_direction is not None:
        return
    read = {system for system, _ in chosen}
    for system in (WIND_SEA, *SWELLS, *[SWELL] * read.isdisjoint(SWELLS)):
        lacking = [quantity for quantity in QUANTITIES[:3] if (system, quantity) not in found]
        if len(lacking) == 1 and lacking != ["height"]:
            first = found[system, "height"][0]
            text = (
                f"{first.path}: the {system} of {first.variable} has no {lacking[0]}, so it is not told from "
                "the whole sea, whose period and direction it takes"
            )
            warnings.warn(text, BandmoduleWarning, stacklevel=2)


def _refuse_as_incomplete(keys: Sequence[SystemQuantity], path: Path, options: WaveOptions) -> InputError:
    lacking = next(quantity for quantity in QUANTITIES if (TOTAL, quantity) not in keys)
    with open_variables(path) as variables:
        if lacking in options.variables:
            by_name(variables, options.variables[lacking], str(path))
        held = ", ".join([each.name for each in variables if each.ndim and is_numeric(each)][:25])
    remedy = ", or give one with forcing.waves_direction" if lacking == "direction" else ""
    remedy = ". If it holds spectra, give it as forcing.spectra" if lacking == "height" else remedy
    return InputError(
        f"{path} has no wave {lacking} by standard name or usual name. Add its file to forcing.waves, or "
        f"name it with forcing.waves_{lacking}_variable{remedy}. It holds: {held}"
    )


def _space(layout: Layout, variable: Variable) -> tuple[str, ...]:
    if (space := layout.dimensions_of(variable)) is None:
        raise InputError(
            f"{variable.name} does not lie on the grid, whose dimensions are {layout.dimensions}"
        )
    return space


def _with_heights(records: list[Record], height: _Part, layout: Layout, options: WaveOptions) -> list[Record]:
    """A mooring's records less those without waves, which are of its other instruments or of a failure."""
    variable, meaning, place = height
    times = list(records[0].place)
    values = read_parameter(variable, meaning, [*times, *layout.dimensions], place, options)
    known = np.isfinite(values).reshape([variable.sizes[name] for name in times])
    return [each for each in records if known[tuple(each.place.values())]]


def _survey(
    files: Sequence[Path], options: WaveOptions
) -> tuple[Layout | None, dict[SystemQuantity, list[_Source]], list[str]]:
    """The files' one grid, the records of every quantity that they hold, and all their fields of waves."""
    layout, checked = None, set()
    names: dict[str, None] = {}
    sources: dict[SystemQuantity, list[_Source]] = {}
    for path in files:
        with open_variables(path) as variables:
            found = _find(variables, options)
            names |= dict.fromkeys(full_name(each) for each in variables if is_of_waves(each))
            if not found:
                continue
            like = found.get((TOTAL, "height"), next(iter(found.values())))[0]
            if (mark := (like.shape[-2:], fingerprint(beside(variables, like)))) not in checked:
                checked.add(mark)
                own = find_layout(variables, like)
                if own is None:
                    raise InputError(f"{like.name} has no longitude and latitude, and no x and y")
                if layout is not None and not same_grid(own.grid, layout.grid):
                    raise InputError(f"its waves are not on the grid of {files[0]}")
                layout = layout or own
            assert layout is not None
            records: dict[tuple, list[Record]] = {}
            for key, (variable, meaning, place) in found.items():
                if variable is not like and layout.dimensions_of(variable) is None:
                    continue
                if (axes := (variable.group, variable.dimensions)) not in records:
                    records[axes] = find_records(variables, variable, [*_space(layout, variable), *place])
                    height = found.get((TOTAL, "height"))
                    if layout.grid.size == 1 and height and axes == (like.group, like.dimensions):
                        records[axes] = _with_heights(records[axes], height, layout, options)
                sources.setdefault(key, []).extend(
                    _Source(path, full_name(variable), meaning, Record(each.place | place, each.times))
                    for each in records[axes]
                )
    return layout, sources, list(names)


def _in_order(sources: Sequence[_Source]) -> tuple[Timeline | None, list[_Source]]:
    """One source for each time. Where files give several kinds of one quantity, the preferred wins."""
    ranked = sorted(sources, key=lambda each: -each.meaning.preference)
    undated = [each for each in ranked if each.record.times is None]
    if undated and (len(undated) < len(ranked) or len({each.variable for each in undated}) < len(undated)):
        raise InputError(f"{undated[0].path} has no time, so it cannot be ordered among the other files")
    if undated:
        return None, undated[-1:]
    timeline, order = make_timeline([each.record.times for each in ranked])
    return timeline, [ranked[number] for number in order]


@dataclass(frozen=True, eq=False)
class WaveSeries:
    """Files of wave parameters on one grid. Records are read as they are needed."""

    layout: Layout
    at_nodes: bool  # the values lie on the nodes of a mesh, not on its faces
    options: WaveOptions
    sources: Mapping[SystemQuantity, Sequence[_Source]]  # of each quantity, in order of time
    timeline: Timeline | None
    turn: Floats | None  # see `turn_to_true_north`
    unused: Sequence[str]  # the files' other fields of waves

    @property
    def grid(self) -> Grid:
        return self.layout.grid

    @property
    def systems(self) -> list[str]:
        """The wave systems that are read, the whole sea first."""
        return list(dict.fromkeys([TOTAL, *(system for system, _ in self.sources)]))

    @property
    def detected(self) -> str:
        """What is read, in a line for the user."""
        words: dict[str, list[str]] = {}
        for (system, quantity), (first, *_) in self.sources.items():
            kind = f" ({first.meaning.kind.replace('_', ' ')})" if quantity == "period" else ""
            words.setdefault(system, []).append(first.variable.split("/")[-1] + kind)
        systems = "; ".join(f"{system} from {', '.join(names)}" for system, names in words.items())
        dates = self.timeline.describe() if self.timeline else "no date"
        unused = f"\n  not used: {', '.join(self.unused)}" if self.unused else ""
        return f"{systems}; {' x '.join(map(str, self.layout.grid.shape))} cells, {dates}{unused}"

    def files_of_records(self) -> list[set[Path]]:
        return [{each.path for each in record} for record in zip(*self.sources.values(), strict=True)]

    def read(self, number: int, box: Sequence[slice]) -> dict[SystemQuantity, Floats]:
        """One record inside a box of the grid, flat, in metres, peak seconds and degrees coming from."""
        values = {}
        for path in dict.fromkeys(each[number].path for each in self.sources.values()):
            with open_variables(path) as variables:
                for key, records in self.sources.items():
                    if (source := records[number]).path == path:
                        variable = by_name(variables, source.variable, str(path))
                        space = _space(self.layout, variable)
                        place = source.record.place | dict(zip(space, box, strict=False))
                        values[key] = read_parameter(variable, source.meaning, space, place, self.options)
        if self.turn is not None:
            values |= {
                key: values[key] + self.turn[tuple(box)].ravel() for key in values if key[1] == "direction"
            }
        return values


def read_waves(files: Sequence[Path], options: WaveOptions | None = None) -> WaveSeries:
    """Find the wave parameters in files that share a grid. Each may hold some of the times or variables."""
    options = options or WaveOptions()
    layout, found, names = _survey(files, options)
    chosen = _choose(list(found), options)
    if layout is None or not chosen:
        raise _refuse_as_incomplete(list(found), files[0], options)
    if not all(found[key] for key in chosen):
        raise InputError(f"{files[0]}: every wave height is fill, or is flagged as bad")
    _warn_of_unread_partitions(found, chosen, options)
    sources, timelines = {}, {}
    for key in chosen:
        timelines[key], sources[key] = _in_order(found[key])
    timeline, first = timelines[chosen[0]], sources[chosen[0]][0]
    for key, other in timelines.items():
        if not np.array_equal(timeline.times if timeline else [], other.times if other else []):
            spans = [
                f"{one.times.size} records, of {one.describe()}" if one else "no date"
                for one in (other, timeline)
            ]
            raise InputError(
                f"the files of waves differ in time: {sources[key][0].variable} has {spans[0]}, "
                f"but {first.variable} has {spans[1]}"
            )
    with open_variables(first.path) as variables:
        at_nodes = _space(layout, by_name(variables, first.variable, str(first.path))) != layout.dimensions
    turn = None
    for source in [each[0] for (_, quantity), each in sources.items() if quantity == "direction"][:1]:
        with open_variables(source.path) as variables:
            turn = turn_to_true_north(
                variables, by_name(variables, source.variable, str(source.path)), layout.grid
            )
    used = {each.variable for records in sources.values() for each in records}
    return WaveSeries(layout, at_nodes, options, sources, timeline, turn, [n for n in names if n not in used])
