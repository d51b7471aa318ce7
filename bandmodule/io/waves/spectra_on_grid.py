"""Files' spectra on the cells and bins of a run, at any moment that the files cover."""

import warnings
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.bins import Bins
from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.calendars import date_text
from bandmodule.io.grids.interpolation import cell_places, cells_at, nearest
from bandmodule.io.grids.layout import has_sizes
from bandmodule.io.timeline import records_at
from bandmodule.io.waves.snapshot import Snapshot
from bandmodule.io.waves.spectra_series import SpectraSeries

_SAME = 1e-6  # of a bin; axes in single precision are this far from their own values


def _edges(bins: Bins) -> tuple[Floats, Floats]:
    """Where each frequency bin begins and ends. They adjoin, most of them halfway between two frequencies."""
    order = np.argsort(bins.frequencies)
    ordered, ends = bins.frequencies[order], np.cumsum(bins.frequency_widths[order])
    halfway = (ordered[1:] + ordered[:-1]) / 2
    start = np.median(halfway - ends[:-1]) if halfway.size else ordered[0] - ends[0] / 2
    upper = start + ends[np.argsort(order)]
    return upper - bins.frequency_widths, upper


def _clean(shares: Floats) -> Floats:
    return np.where(shares < 10 * _SAME, 0.0, np.where(shares > 1 - 20 * _SAME, 1.0, shares))


@dataclass(frozen=True, eq=False)
class Rebinning:
    """The share of each new bin that each old one covers."""

    frequencies: Floats  # [new, old]
    directions: Floats  # [old column, new column]

    def __call__(self, density: Floats) -> Floats:
        """Densities [..., frequency, column] on the new bins."""
        return self.frequencies @ density @ self.directions


def rebinning(old: Bins, new: Bins) -> Rebinning:
    """The map between two sets of bins, whatever their orders and conventions."""
    (old_lower, old_upper), (new_lower, new_upper) = _edges(old), _edges(new)
    overlap = np.minimum.outer(new_upper, old_upper) - np.maximum.outer(new_lower, old_lower)
    turn = np.subtract.outer(old.angles[old.positions], new.angles[new.positions])
    apart = np.abs((turn + np.pi) % (2 * np.pi) - np.pi)
    shared = np.minimum((old.step + new.step) / 2 - apart, min(old.step, new.step))
    shared /= np.bincount(old.positions)[old.positions, None]  # a repeated end counts once
    return Rebinning(_clean(overlap / new.frequency_widths[:, None]), _clean(shared / new.step))


REMEDY = "forcing.spectra_reach (m) lets sites serve from afar, and forcing.spectra_site takes one everywhere"

_LOST = 0.05  # the share of the variance outside the run's frequencies that earns a warning


def _sites(series: SpectraSeries, grid: Grid, site: int | None, reach: float | None) -> NDArray[np.int64]:
    """The site that each cell takes its spectra from, or -1."""
    count, own = int(np.prod(series.shape)), series.grid
    if site is not None and not 0 <= site < count:
        raise InputError(f"forcing.spectra_site must be from 0 to {count - 1}, not {site}")
    if site is not None or (count == 1 and reach is None):
        return np.full(grid.size, site or 0)
    spherical = grid.longitude is not None
    if own is None or spherical != (own.longitude is not None):
        if series.shape == grid.shape:
            return np.arange(count)
        raise InputError(
            f"the {count} sites of the spectra cannot be placed on the grid, as only one of the two has "
            "longitude and latitude; take one site everywhere with forcing.spectra_site"
        )
    places = cell_places(grid, spherical)
    if reach is None and has_sizes(own):
        sites = cells_at(own, *places, spherical)
    else:
        reaches = None if reach is None else np.full(count, reach)
        sites = nearest(cell_places(own, spherical), places, spherical, reaches)
    if not (sites[grid.sea] >= 0).any():
        raise InputError(f"no site of the spectra is near the grid; {REMEDY}")
    return np.where(grid.sea, sites, -1)


def _variance(spectra: Floats, bins: Bins) -> float:
    """The variance (m²) summed over sites; a repeated end of the directions counts once."""
    return np.nansum(spectra[..., bins.columns].sum(axis=-1) @ bins.frequency_widths) * bins.step


@dataclass(frozen=True, eq=False)
class SpectraOnGrid:
    """Each cell takes its nearest site's spectra, linear in time. Two records are kept."""

    series: SpectraSeries
    bins: Bins
    used: NDArray[np.int64]  # the sites that are used, rising
    rows: NDArray[np.int64]  # each cell's place among them, or -1
    covered: NDArray[np.bool_]  # whether each cell of the run's whole grid has a site near it
    _kept: dict[int, tuple[Floats, NDArray[np.bool_]]] = field(default_factory=dict)
    _warned: set[str] = field(default_factory=set)

    @property
    def kept_bytes(self) -> int:
        """The memory of two records, and of one as it is read and moved to the run's bins."""
        own, new = (b.frequencies.size * b.directions.size for b in (self.series.bins, self.bins))
        return 8 * self.used.size * (3 * new + 3 * own)

    def _record(self, number: int) -> tuple[Floats, NDArray[np.bool_]]:
        """The spectra of the sites that are used, and whether each is known."""
        if number not in self._kept:
            if len(self._kept) == 2:
                del self._kept[min(self._kept)]
            parts, before = [np.zeros((0, self.bins.frequencies.size, self.bins.directions.size))], 0.0
            for own, bins in self.series.read(number, self.used):
                parts.append(rebinning(bins, self.bins)(own))
                before += _variance(own, bins)
            moved = np.concatenate(parts)
            after = _variance(moved, self.bins)
            if after < (1 - _LOST) * before and "lost" not in self._warned:
                self._warned.add("lost")
                text = (
                    f"{1 - after / before:.0%} of the spectra's variance lies outside the run's frequencies"
                )
                warnings.warn(text, BandmoduleWarning, stacklevel=2)
            self._kept[number] = moved, np.isfinite(moved.sum(axis=(1, 2)))
            if (
                len(moved) == 1
                and np.isnan(moved).any()
                and self.series.timeline
                and "gap" not in self._warned
            ):
                self._warned.add("gap")
                date = date_text(self.series.timeline.times[number], self.series.timeline.calendar)
                text = (
                    f"the record of {date} in forcing.spectra is missing, so no waves come in round that time"
                )
                warnings.warn(f"{text}. Later gaps are not reported", BandmoduleWarning, stacklevel=2)
        return self._kept[number]

    def at(self, date: float) -> Snapshot:
        """The waves of a date (s since 1970). A site that is missing in either record has none."""
        parts = [(*self._record(number), share) for number, share in records_at(self.series.timeline, date)]

        def spectra(cells: NDArray[np.int64]) -> Floats:
            return np.sum([share * record[self.rows[cells]] for record, _, share in parts], axis=0)

        known = np.all([known for _, known, _ in parts], axis=0)
        variance = np.min([record.sum(axis=2) @ self.bins.frequency_widths for record, _, _ in parts], axis=0)
        height = np.where(known, 4 * np.sqrt(np.abs(variance) * self.bins.step), 0.0)
        return Snapshot(np.append(known, False)[self.rows], np.append(height, 0.0)[self.rows], spectra)


def spectra_on_grid(
    series: SpectraSeries,
    grid: Grid,
    bins: Bins,
    cells: NDArray[np.int64],
    site: int | None,
    reach: float | None,
) -> SpectraOnGrid:
    """Match spectra to some ``cells`` of a run: by place, within ``reach`` (m), or one ``site`` for all."""
    of_grid = _sites(series, grid, site, reach)
    sites = of_grid[cells]
    used = np.unique(sites[sites >= 0])
    return SpectraOnGrid(
        series, bins, used, np.where(sites >= 0, np.searchsorted(used, sites), -1), of_grid >= 0
    )
