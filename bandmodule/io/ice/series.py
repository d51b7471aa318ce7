"""The ice of one or more files, at any moment that they cover."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.grids.layout import EVERY_ROW, Layout
from bandmodule.io.ice.assumptions import (
    Details,
    find_details,
    held_records,
    settle_meanings,
    summary_of,
    with_land_from_gaps,
)
from bandmodule.io.ice.fields import IceFields, blend, combine, total_of_categories
from bandmodule.io.ice.fill import pole_hole
from bandmodule.io.ice.floe_sizes import area_shares, classes_of, largest_diameter
from bandmodule.io.ice.names import option
from bandmodule.io.ice.options import TOTALS, IceOptions
from bandmodule.io.ice.survey import StoredRecord, opened, survey
from bandmodule.io.ice.values import as_fraction, as_metres, read_field
from bandmodule.io.timeline import Timeline
from bandmodule.physics.floe_sizes import class_centres
from bandmodule.table.file import open_table
from bandmodule.table.table import Table


@dataclass(frozen=True, eq=False)
class IceSeries:
    """Files of ice on one grid. Records are read as they are needed, and two are kept."""

    layout: Layout
    options: IceOptions  # with what the files settle filled in
    sources: Mapping[str, Sequence[StoredRecord]]  # of each quantity, in order of time
    timeline: Timeline | None  # None if the ice has no date, or is held at one
    summary: str  # what was found, in a line for the user
    assumptions: tuple[str, ...]  # how it is read, a line for each choice
    held: Sequence[tuple[int, float]]  # the records, and their shares, of ice that does not change
    table: Table | None  # whose size law turns a mean floe size into the largest, if there is one to turn
    details: Details
    rows: slice = field(default_factory=lambda: EVERY_ROW)  # of the grid; `at` gives the ice of these
    _kept: dict[int, IceFields] = field(default_factory=dict)
    _warned: set[str] = field(default_factory=set)

    @property
    def grid(self) -> Grid:
        return self.layout.grid

    @property
    def detected(self) -> str:
        """The summary, with the assumptions indented below it."""
        return "\n  ".join((self.summary, *self.assumptions))

    @property
    def categories(self) -> int | None:
        """The number of thickness categories, if the ice has them."""
        return self.details.categories

    @property
    def diameter_edges(self) -> tuple[float, ...] | None:
        """The edges (m) of the classes of floe diameter, if the ice has a histogram."""
        return self.details.classes and self.details.classes.edges

    @property
    def has_sizes(self) -> bool:
        """Whether the files or the options give floe sizes."""
        return bool(self.options.floe_diameter or self.sources.get("floe_diameter") or self.diameter_edges)

    @property
    def changes(self) -> bool:
        """Whether the ice depends on the time."""
        return self.timeline is not None and self.timeline.times.size > 1

    @property
    def has_pole_hole(self) -> bool:
        """Whether the first record leaves a hole in the ice at the North Pole."""
        if not self.sources.get("concentration"):
            return False
        with warnings.catch_warnings(action="ignore"):
            return bool(pole_hole(self.grid, total_of_categories(self._concentration(self.held[0][0]))))

    @property
    def cells(self) -> slice:
        """Those of the grid whose ice `at` gives."""
        return self.layout.cells_in(self.rows)

    def files_of_records(self) -> list[set[Path]]:
        return [
            {each.path for each in record}
            for record in zip(*filter(None, self.sources.values()), strict=False)
        ]

    def around(self, cells: NDArray[np.int64]) -> "IceSeries":
        """The same ice, but only of the rows that hold these cells of its grid."""
        rows = self.layout.rows_with(cells)
        return self if self.layout.cells_in(rows) == self.cells else replace(self, rows=rows, _kept={})

    def concentration_alone(self) -> "IceSeries":
        """The same ice with a thickness of 1 m, so that nothing else is read."""
        sources = {"concentration": self.sources.get("concentration", ())}
        options = replace(self.options, thickness=1.0, thickness_is="floe")
        return replace(self, options=options, sources=sources, details=Details(), _kept={})

    def _concentration(self, number: int) -> Floats:
        """The whole map, which alone tells fractions from percentages, and shows the pole's hole."""
        source = self.sources["concentration"][number]
        with opened(source) as variable:
            stored = read_field(variable, self.layout, source.place, self.options)
            values = as_fraction(stored, variable, self.options, str(source.path))
        gap = pole_hole(self.grid, total_of_categories(values))
        if self.options.fill_is_water:
            values = np.where(np.isnan(stored) & (True if gap is None else ~gap[0]), 0.0, values)
        if gap and self.options.fill_pole_hole:
            values[:, gap[0]] = np.nan_to_num(values[:, gap[1]]).mean(axis=1, keepdims=True)
        return values

    def _read(self, key: str, number: int) -> Floats:
        if key == "concentration":
            return self._concentration(number)[:, self.cells].copy()
        source, rows = self.sources[key][number], EVERY_ROW if self._fills(key) else self.rows
        with opened(source) as variable:
            values = read_field(variable, self.layout, source.place, self.options, rows)
            if key == "category_concentration":
                return as_fraction(values, variable, self.options, str(source.path))
            if key == "area_shares":
                if (classes := classes_of(variable)) is None or classes != self.details.classes:
                    raise InputError(f"{variable.name} has other classes than in the first file")
                others = (*(self.layout.dimensions_of(variable) or ()), *source.place)
                return area_shares(
                    values, variable, [d for d in variable.dimensions if d not in others], classes
                )
            metres = as_metres(values, variable)
            if key == "floe_diameter" and len(metres) > 1:
                raise InputError(f"{variable.name} has {len(metres)} floe sizes in each cell, and not one")
        if self._fills(key):
            if gap := pole_hole(self.grid, np.where(np.isnan(metres[0]), np.nan, 1.0)):
                metres[:, gap[0]] = metres[:, gap[1]].mean(axis=1, keepdims=True)
            return metres[:, self.cells]
        return metres

    def _fills(self, key: str) -> bool:
        return self.options.fill_pole_hole and key in TOTALS

    def _combined(self, read: dict[str, Floats]) -> IceFields:
        kind, shares = self.options.floe_diameter_is or "largest", read.get("area_shares")
        if shares is not None:
            kind, read["floe_diameter"] = "mean", (shares @ class_centres(self.diameter_edges or ()))[None]
        if "floe_diameter" in read:
            read["floe_diameter"] = largest_diameter(read["floe_diameter"], kind, self.table)
        ice = combine(read, self.grid.sea[self.cells], self.options, self.details.category_kind)
        return ice._replace(area_shares=shares)

    def record(self, number: int) -> IceFields:
        """The ice of one record, counted in order of time; ice that does not change has only the first."""
        return self._record(number) if self.changes else self.at(0.0)

    def _record(self, number: int) -> IceFields:
        if number not in self._kept:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", BandmoduleWarning)
                read = {key: self._read(key, number) for key, records in self.sources.items() if records}
            for text in {str(each.message) for each in caught} - self._warned:
                self._warned.add(text)
                warnings.warn(text, BandmoduleWarning, stacklevel=2)
            if len(self._kept) == 2:
                del self._kept[max(self._kept, key=lambda kept: abs(kept - number))]
            self._kept[number] = self._combined(read)
        return self._kept[number]

    def _weights(self, time: float) -> Sequence[tuple[int, float]]:
        return self.timeline.weights(time) if self.timeline and self.changes else self.held

    def at(self, time: float) -> IceFields:
        """The ice at a time (s since 1970); NaN if the records do not cover it."""
        parts = [(self._record(number), share) for number, share in self._weights(time) if share > 0]
        if not parts:
            unknown = np.full(self.grid.sea[self.cells].size, np.nan)
            by_category = np.full((unknown.size, self.categories), np.nan) if self.categories else None
            edges = self.diameter_edges
            shares = np.full((unknown.size, len(edges) - 1), np.nan) if edges else None
            return IceFields(unknown, unknown, None, by_category, by_category, shares)
        return parts[0][0] if len(parts) == 1 else blend(parts)


def read_ice_files(
    files: Sequence[Path], options: IceOptions | None = None, table: Path | None = None
) -> IceSeries:
    """Find the ice in files that share a grid. Each may hold some of the times or of the quantities.

    The size law of the ``table`` turns a mean floe size into the largest.
    """
    found = survey(files, options or IceOptions())
    options, notes = settle_meanings(found, options or IceOptions())
    layout = with_land_from_gaps(found, options)
    held, sources = held_records(found, options), dict(found.sources)
    details, more = find_details(found, options)
    notes += more
    notes.append(f"positions: {layout.positions}")
    land = np.count_nonzero(~layout.grid.sea)
    notes.append(f"land: {land} cells, {layout.land or 'those with no position'}" if land else "land: none")
    if found.timeline and found.timeline.yearly:
        notes.append("time: a climatology, so each date takes the ice of its time of year")
    if options.concentration is not None and options.thickness_is == "floe" and "concentration" in sources:
        sources["concentration"] = []  # nothing needs its values, so a flaw in them is no obstacle
    timeline = (
        found.timeline.between_middles() if found.timeline and options.interpolate_means else found.timeline
    )
    mean_size = details.classes or str(options.floe_diameter_is).startswith("mean")
    series = IceSeries(
        layout,
        options,
        sources,
        None if held else timeline,
        summary_of(found, options),
        tuple(notes),
        held or ((0, 1.0),),
        open_table(table) if mean_size else None,
        details,
    )
    replace(series, rows=slice(1), _kept={})._record(series.held[0][0])  # so that a flaw shows at once
    if series.has_pole_hole:
        offer = f"the hole at the pole is missing; {option('fill_pole_hole')} gives it the ice round it"
        return replace(series, assumptions=(*series.assumptions, offer))
    return series


def beyond_as_water(
    series: IceSeries, outside: NDArray[np.bool_], latitude: Floats | None
) -> NDArray[np.bool_]:
    """Those of the places ``outside`` the ice's grid that the user takes as water: none nearer its pole."""
    own = series.grid.latitude
    if own is None or latitude is None:
        return outside & series.options.outside_is_water
    return outside & series.options.outside_is_water & ~(abs(latitude) > max(np.nanmax(abs(own)), 85))
