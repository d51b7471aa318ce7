"""Files of ice, looked through once: their one grid, and where and when each record of each quantity is."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bandmodule.errors import InputError
from bandmodule.io.datasets import open_variables
from bandmodule.io.grids.coordinates import fingerprint
from bandmodule.io.grids.interpolation import same_grid
from bandmodule.io.grids.land import is_mask
from bandmodule.io.grids.layout import Layout
from bandmodule.io.ice.fields import DETAILS
from bandmodule.io.ice.floe_sizes import warn_of_unread_sizes
from bandmodule.io.ice.names import option
from bandmodule.io.ice.options import TOTALS, IceOptions
from bandmodule.io.ice.records import find_ice, ice_layout, require_ice
from bandmodule.io.timeline import Span, Timeline, make_timeline
from bandmodule.io.times import find_records
from bandmodule.io.variables import Variable, beside, by_name, full_name


class StoredRecord(NamedTuple):
    """Where one record of one quantity is stored."""

    path: Path
    variable: str
    place: dict[str, int]
    times: Span | None


@dataclass(frozen=True)
class Survey:
    """What files of ice hold."""

    layout: Layout
    sources: dict[str, list[StoredRecord]]  # of each quantity, in order of time
    timeline: Timeline | None  # None if the ice has no date


def in_time_order(sources: Sequence[StoredRecord]) -> tuple[Timeline | None, list[StoredRecord]]:
    undated = [each.path for each in sources if each.times is None]
    if undated and len(sources) > 1:
        raise InputError(f"{undated[0]}: it has no time, so it cannot be ordered among the other files")
    if undated:
        return None, list(sources)
    timeline, order = make_timeline([each.times for each in sources])
    return timeline, [sources[number] for number in order]


def _one_timeline(timelines: Mapping[str, Timeline | None]) -> Timeline | None:
    """The times that all the quantities must share."""

    def words(key: str, own: Timeline | None) -> str:
        held = f"{own.times.size} records, of {own.describe()}" if own else "no date"
        return f"the {key.replace('_', ' ')} has {held}"

    (first, timeline), *others = timelines.items()
    for key, other in others:
        if not np.array_equal(timeline.times if timeline else [], other.times if other else []):
            raise InputError(f"the files differ in time: {words(key, other)}, but {words(first, timeline)}")
    return timeline


def _without_stray_details(sources: Mapping[str, list[StoredRecord]]) -> dict[str, list[StoredRecord]]:
    """Categories and histograms are left out unless they have the times of the totals."""
    times = {each.times for key in TOTALS for each in sources.get(key, ())}
    kept = {
        key: own
        for key, own in sources.items()
        if key in TOTALS or not times or {each.times for each in own} == times
    }
    if "area_shares" in kept:  # it gives the mean diameter too
        kept.pop("floe_diameter", None)
    return kept


def survey(files: Sequence[Path], options: IceOptions) -> Survey:
    """Find the ice in files that share a grid. Each may hold some of the times or of the quantities."""
    layout, checked, unused = None, set(), []
    sources: dict[str, list[StoredRecord]] = {}
    for path in files:
        with open_variables(path) as every:
            variables = [each for each in every if options.use_masks or not is_mask(each)]
            found = find_ice(variables, options, str(path))
            if not found:
                unused.append(path)
                continue
            for like in {each.group: each for each in reversed(found.values())}.values():
                mark = like.shape, fingerprint(beside(variables, like))
                if layout is None:
                    layout = ice_layout(variables, next(iter(found.values())), options.ice_grid)
                    if len({each.group for each in found.values()}) == 1:
                        checked.add(mark)
                if mark not in checked and not same_grid(
                    ice_layout(variables, like, options.ice_grid).grid, layout.grid
                ):
                    first = next(iter(sources.values()))[0].path if sources else "the rest of its ice"
                    raise InputError(f"its {like.name} is not on the grid of {first}")
                checked.add(mark)
                records = find_records(variables, like, layout.dimensions_of(like) or ())
                for key, variable in found.items():
                    if variable.group is like.group:
                        sources.setdefault(key, []).extend(
                            StoredRecord(path, full_name(variable), *each) for each in records
                        )
    sources = _without_stray_details(sources)
    with open_variables(files[0]) as variables:
        require_ice(sources, variables, options, str(files[0]))
        if not {"floe_diameter", "area_shares"} & set(sources) and options.floe_diameter is None:
            warn_of_unread_sizes(variables, str(files[0]))
    if unused or layout is None:
        raise InputError(
            f"{unused[0]} has no ice that is needed; leave it out, or name a variable with "
            + option("concentration_variable")
        )
    for key in sources.keys() - {"concentration"}:  # two thicknesses or floe sizes need not mean the same
        if len(names := sorted({each.variable for each in sources[key]})) > 1:
            raise InputError(
                f"the files have several variables for the {key.replace('_', ' ')}, "
                f"{', '.join(names)}; keep to one"
            )
    ordered = {key: in_time_order(sources[key]) for key in (*TOTALS, *DETAILS) if key in sources}
    timeline = _one_timeline({key: each[0] for key, each in ordered.items()})
    return Survey(layout, {key: each[1] for key, each in ordered.items()}, timeline)


@contextmanager
def opened(source: StoredRecord) -> Iterator[Variable]:
    """The variable of a source, for a ``with`` statement."""
    with open_variables(source.path) as variables:
        yield by_name(variables, source.variable, str(source.path))
