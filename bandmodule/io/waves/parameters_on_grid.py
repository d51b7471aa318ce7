"""Gridded wave parameters on the cells of a run, at any moment that the files cover.

Heights are linear in space and time. Periods, spreads and the unit vectors of directions are means weighted
by height, so that calm points have no say in them. Points that the file masks are left out, and the others'
weights raised to make up for them. Spectra are made last, and only for the cells that ask.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.bins import Bins
from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.fields import USUAL_SPREAD
from bandmodule.io.grids.interpolation import Stencil, cell_places, nearest, single_points, stencil_of
from bandmodule.io.timeline import records_at
from bandmodule.io.waves.idealised import WaveSystems, jonswap_spectra, peak_is_outside
from bandmodule.io.waves.parameter_files import QUANTITIES, SystemQuantity, WaveSeries
from bandmodule.io.waves.parameter_names import SWELLS, TOTAL, WIND_SEA
from bandmodule.io.waves.snapshot import Snapshot

_SWELL_SPREAD = 20.0  # degrees; our choice for a swell whose file gives none: narrow, but wider than a bin
# Models number their swells by height, so "swell 1" may be another swell at the next point. Two are taken as
# the same if they differ by no more than this; our choice.
_SAME_DIRECTION, _SAME_PERIOD = 45.0, 1.3  # degrees, and a ratio
_CALM = 0.05  # m; a lower sea needs no period
_PIECE = 1 << 14  # cells interpolated at a time


class _State(NamedTuple):
    """The sea at some points. Each system is [point, system], the whole sea first; NaN where it is absent."""

    height: Floats  # m, of the whole sea; NaN where the file has no waves
    systems: WaveSystems


def _state(values: Mapping[SystemQuantity, Floats], series: WaveSeries) -> _State:
    """A record as it was read, with the usual spreads and the user's own values filled in."""
    absent = np.full_like(next(iter(values.values())), np.nan)
    given = {"direction": series.options.waves_direction, "spread": series.options.waves_spread}
    height, period, direction, spread = (
        np.stack([values.get((system, quantity), absent) for system in series.systems], axis=-1)
        if given.get(quantity) is None
        else np.full((absent.size, len(series.systems)), given[quantity])
        for quantity in WaveSystems._fields
    )
    usual = [USUAL_SPREAD if system in (TOTAL, WIND_SEA) else _SWELL_SPREAD for system in series.systems]
    spread = np.where(np.isnan(spread), usual, spread)
    total = np.maximum(height[:, 0], 0)
    if (TOTAL, "height") not in values:
        total = np.where(np.isnan(height).all(axis=1), np.nan, np.sqrt(np.nansum(height**2, axis=1)))
    present = (height > 0) & np.isfinite(period + direction)
    return _State(total, WaveSystems(np.where(present, height, np.nan), period, direction, spread))


def _borrow_shapes(state: _State, places: tuple[Floats, Floats], spherical: bool) -> int:
    """Give each point that has only a height the periods and directions of the nearest that has them.

    Returns how many such points there are. If none has a period, they are left with no waves.
    """
    whole = np.isfinite(state.systems.height).any(axis=1)
    bare = np.flatnonzero(~whole & (state.height >= _CALM))
    if bare.size and whole.any():
        sites, asked = ((places[0][at], places[1][at]) for at in (whole, bare))
        lenders = np.flatnonzero(whole)[nearest(sites, asked, spherical, np.full(whole.sum(), np.inf))]
        for values in state.systems:
            values[bare] = values[lenders]
        state.systems.height[bare] *= (state.height[bare] / np.fmax(state.height[lenders], _CALM))[:, None]
    elif bare.size:
        state.height[bare] = np.nan
    return bare.size


def _blend(state: _State, stencil: Stencil, swells: NDArray[np.bool_]) -> _State:
    """The weighted mean of the stencil's points; ``swells`` marks the systems that are numbered by height."""
    totals = state.height[stencil.points]
    weights = np.where(np.isnan(totals), 0.0, stencil.weights)
    height, period, direction, spread = (values[stencil.points] for values in state.systems)
    leading = np.arange(len(weights)), weights.argmax(axis=1)
    turn = np.abs((direction - direction[leading][:, None] + 180) % 360 - 180)
    stretch = np.abs(np.log(period / period[leading][:, None]))
    same = (turn <= _SAME_DIRECTION) & (stretch <= np.log(_SAME_PERIOD)) & (height[leading][:, None] > 0)
    counted = weights[..., None] * np.where(swells, same, True)
    by_height = counted * np.nan_to_num(height)

    def mean(values: Floats, shares: Floats) -> Floats:
        with np.errstate(invalid="ignore"):  # NaN where nothing counts
            return np.nansum(values * shares, axis=1) / shares.sum(axis=1)

    angle = np.radians(direction)
    bearing = np.degrees(np.arctan2(mean(np.sin(angle), by_height), mean(np.cos(angle), by_height)))
    systems = WaveSystems(mean(height, counted), mean(period, by_height), bearing, mean(spread, by_height))
    return _State(mean(totals, weights), systems)


def _joined(states: list[_State]) -> _State:
    heights, systems = zip(*states, strict=True)
    return _State(np.concatenate(heights), WaveSystems(*map(np.concatenate, zip(*systems, strict=True))))


def _shared_out(state: _State) -> WaveSystems:
    """Systems that sum to the whole sea's variance. What the partitions lack takes the whole sea's shape."""
    variance, whole = np.nan_to_num(state.systems.height) ** 2, np.nan_to_num(state.height) ** 2
    rest = np.maximum(whole - variance[:, 1:].sum(axis=1), 0)
    variance[:, 0] = np.where(variance[:, 0] > 0, rest, 0)
    variance *= (whole / np.maximum(variance.sum(axis=1), 1e-30))[:, None]
    return WaveSystems(
        np.sqrt(variance), *(np.where(variance > 0, values, 10.0) for values in state.systems[1:])
    )


def _stencil(series: WaveSeries, grid: Grid) -> Stencil:
    own, spherical = series.layout.grid, grid.longitude is not None
    if own.size == 1 and not series.at_nodes:
        return single_points(np.zeros(grid.size, dtype=np.int64))
    if own.x is grid.x and own.shape == grid.shape and not series.at_nodes:
        return single_points(np.arange(grid.size))
    if spherical != (own.longitude is not None):
        if own.shape == grid.shape and not series.at_nodes:
            return single_points(np.arange(grid.size))
        raise InputError(
            "the waves cannot be placed on the grid, as only one of the two has longitude and latitude; "
            "give the grid as grid.file, or the coordinates of the ice as forcing.ice_grid"
        )
    return stencil_of(own, *cell_places(grid, spherical), spherical, series.at_nodes)


@dataclass(frozen=True, eq=False)
class ParametersOnGrid:
    """The waves of a series of files on a run's cells and bins. Two records are kept."""

    series: WaveSeries
    bins: Bins
    box: tuple[slice, ...]  # the part of the files' grid that is read
    stencil: Stencil  # its points count through that box
    covered: NDArray[np.bool_]  # whether each cell of the run's whole grid lies within that of the files
    _kept: dict[int, _State] = field(default_factory=dict)
    _warned: set[str] = field(default_factory=set)

    @property
    def kept_bytes(self) -> int:
        """The memory of two records on the cells, and of one as it is read."""
        points = 2 * len(self.stencil.points) + 3 * (self.stencil.points.max(initial=0) + 1)
        return int(points * 8 * (1 + 4 * len(self.series.systems)))

    @property
    def _swells(self) -> NDArray[np.bool_]:
        return np.isin(self.series.systems, SWELLS)

    def _record(self, number: int) -> _State:
        if number not in self._kept:
            own, (points, weights) = _state(self.series.read(number, self.box), self.series), self.stencil
            self._complete(own, number)
            pieces = [slice(first, first + _PIECE) for first in range(0, len(points) or 1, _PIECE)]
            state = _joined([_blend(own, Stencil(points[at], weights[at]), self._swells) for at in pieces])
            self._check_peaks(state)
            if len(self._kept) == 2:
                del self._kept[min(self._kept)]
            self._kept[number] = state
        return self._kept[number]

    def _complete(self, state: _State, number: int) -> None:
        """Mend the heights of a record that lack a period or a direction, and say so once."""
        if np.isfinite(state.systems.height[state.height >= _CALM]).any(axis=1).all():
            return
        grid, spherical = self.series.grid, self.series.grid.longitude is not None
        if self.series.at_nodes and grid.mesh:
            x, y, spherical = grid.mesh.node_x[self.box], grid.mesh.node_y[self.box], grid.longitude is grid.x
        else:
            x, y = (each.reshape(grid.shape)[self.box].ravel() for each in cell_places(grid, spherical))
        count, sources = _borrow_shapes(state, (x, y), spherical), self.series.sources
        names = dict.fromkeys(
            each[number].variable for key, each in sources.items() if key[1] in QUANTITIES[1:3]
        )
        text = f"{next(iter(sources.values()))[number].path} has a wave height at {count} points where "
        text += f"{' or '.join(names)} is fill or impossible"
        if not np.isfinite(state.systems.height).any():
            if grid.size > 1 or self.series.timeline is None or self.series.timeline.times.size == 1:
                raise InputError(
                    f"{text}, and no point has both a period and a direction; name other variables with "
                    "forcing.waves_period_variable and forcing.waves_direction_variable"
                )
            text += "; such a record is left out"
        else:
            text += "; they take the period and direction of the nearest point that has them"
        if "period" not in self._warned:
            self._warned.add("period")
            warnings.warn(text, BandmoduleWarning, stacklevel=2)

    def _check_peaks(self, state: _State) -> None:
        height, period, *_ = _shared_out(state)
        outside = (height**2)[peak_is_outside(period, self.bins)].sum()
        if outside > 0.05 * (height**2).sum() and "peak" not in self._warned:
            self._warned.add("peak")
            low, high = self.bins.frequencies.min(), self.bins.frequencies.max()
            text = (
                f"some of the waves peak outside the bins, {low:g} to {high:g} Hz, which get all their height"
            )
            warnings.warn(text, BandmoduleWarning, stacklevel=2)

    def at(self, date: float) -> Snapshot:
        """The waves of a date (s since 1970)."""
        parts = records_at(self.series.timeline, date)
        records, shares = zip(*((self._record(n), share) for n, share in parts), strict=True)

        def spectra(cells: NDArray[np.int64]) -> Floats:
            states = [_State(h[cells], WaveSystems(*(v[cells] for v in s))) for h, s in records]
            state = states[0]
            if len(states) > 1:
                points = np.arange(cells.size)[:, None] + cells.size * np.arange(len(states))
                state = _blend(
                    _joined(states), Stencil(points, np.broadcast_to(shares, points.shape)), self._swells
                )
            return jonswap_spectra(_shared_out(state), self.bins)

        height = np.fmin.reduce([each.height for each in records])
        return Snapshot(np.isfinite(height), np.nan_to_num(height), spectra)


def parameters_on_grid(
    series: WaveSeries, grid: Grid, bins: Bins, cells: NDArray[np.int64]
) -> ParametersOnGrid:
    """Match files from `read_waves` to some ``cells`` of a run. Only the part round them is ever read."""
    points, weights = _stencil(series, grid)
    covered = grid.sea & (weights > 0).any(axis=1)
    if not covered.any():
        raise InputError("the whole grid lies outside that of forcing.waves")
    points, weights = points[cells], weights[cells] * covered[cells, None]
    used = points[weights > 0] if weights.any() else np.zeros(1, dtype=np.int64)
    own = series.layout.grid
    shape = own.mesh.node_x.shape if series.at_nodes and own.mesh else own.shape
    box = tuple(slice(int(at.min()), int(at.max()) + 1) for at in np.unravel_index(used, shape))
    # The indices must be flat: NumPy 2.4 unravels a column wrongly after its 8,192nd row.
    indices = np.unravel_index(np.where(weights > 0, points, used[0]).ravel(), shape)
    inside = np.ravel_multi_index(
        [at - side.start for at, side in zip(indices, box, strict=True)], [at.stop - at.start for at in box]
    )
    return ParametersOnGrid(series, bins, box, Stencil(np.reshape(inside, points.shape), weights), covered)
