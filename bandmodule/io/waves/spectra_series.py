"""Files of spectra as one series: they may follow each other in time, or each hold some of the sites."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bandmodule.cells.bins import Bins
from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.calendars import calendar_of
from bandmodule.io.grids.interpolation import cell_places, same_grid
from bandmodule.io.grids.layout import from_positions, graticule
from bandmodule.io.timeline import Span, Timeline, make_timeline
from bandmodule.io.waves.axes import bins_of
from bandmodule.io.waves.sites import site_places, site_times
from bandmodule.io.waves.spectra.reading import OpenedSpectra

_MOST_OPEN = 64  # files; a pattern may name more than a process is allowed to open

Opener = Callable[[Path], AbstractContextManager[OpenedSpectra]]


def _site_dims(efth: xr.DataArray) -> list:
    """The dimensions over which the sites lie, latitude before longitude."""
    dims = [dim for dim in efth.dims if dim not in ("time", "freq", "dir")]
    return sorted(dims, key=lambda dim: dim in ("lon", "x"))


def _grid_of(efth: xr.DataArray) -> Grid | None:
    """The sites of the spectra as a grid, with sizes if they lie in rows; None if they have no places."""
    dims, places = _site_dims(efth), site_places(efth)
    if places is None or not set(dims) <= set(places[0].dims):
        return None
    if dims == ["lat", "lon"]:
        return graticule(np.unwrap(efth["lon"].values.astype(float), period=360), efth["lat"].values + 0.0)
    x, y = (each.isel(time=0, missing_dims="ignore").transpose(*dims).values for each in places[:2])
    shape = x.shape if x.ndim == 2 and min(x.shape) > 1 else -1  # MET Norway lists its sites as one row
    return from_positions(x.reshape(shape), y.reshape(shape), places[2])


def _timeline_of(efth: xr.DataArray) -> tuple[Timeline | None, NDArray[np.int64]]:
    """The times of the spectra, if they have dates, and the record that each is."""
    times = site_times(efth)
    if times is None and efth.sizes.get("time", 1) > 1:
        raise InputError("the spectra have several times, but no dates")
    if times is None:
        return None, np.zeros(1, dtype=np.int64)
    if times.dims not in ((), ("time",)) or not np.isfinite(times).all():
        raise InputError("the spectra must have one date for each record, the same at all sites")
    return make_timeline(times.values.reshape(-1, 1).repeat(3, axis=1), calendar_of(efth["time"].values))


class _OpenFiles:
    """The files that were used last, kept open."""

    def __init__(self, opener: Opener) -> None:
        self._opener = opener
        self._open: dict[Path, tuple[OpenedSpectra, ExitStack]] = {}
        self._seen: set[Path] = set()

    def __getitem__(self, path: Path) -> OpenedSpectra:
        if path not in self._open:
            if len(self._open) == _MOST_OPEN:
                self._open.pop(next(iter(self._open)))[1].close()
            stack = ExitStack()
            if path in self._seen:  # its warnings have been given
                with warnings.catch_warnings(action="ignore", category=BandmoduleWarning):
                    spectra = stack.enter_context(self._opener(path))
            else:
                spectra = stack.enter_context(self._opener(path))
            self._open[path] = spectra, stack
            self._seen.add(path)
        return self._open[path][0]

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1][1].close()


class _File(NamedTuple):
    path: Path
    shape: tuple[int, ...]  # of its sites
    grid: Grid | None
    bins: Bins
    timeline: Timeline | None
    order: NDArray[np.int64]  # its record of each time


def _sites_of(files: Sequence[_File]) -> tuple[tuple[int, ...], Grid | None]:
    """The shape and the places of the sites of files that hold the same times."""
    if len(files) == 1:
        return files[0].shape, files[0].grid
    shape = (sum(int(np.prod(each.shape)) for each in files),)
    grids = [each.grid for each in files if each.grid is not None]
    kinds = {grid.longitude is not None for grid in grids}
    if len(grids) < len(files) or len(kinds) > 1:
        return shape, None
    spherical = kinds.pop()
    x, y = np.concatenate([cell_places(grid, spherical) for grid in grids], axis=1)
    return shape, from_positions(x, y, spherical)


@dataclass(frozen=True, eq=False)
class SpectraSeries:
    """Spectra at fixed sites. Records are read as they are needed."""

    shape: tuple[int, ...]  # of the sites
    grid: Grid | None  # their places, with sizes if they lie in rows
    bins: Bins  # of the first file
    timeline: Timeline | None
    detected: str
    _records: Sequence[tuple[Sequence[_File], int]]  # the files of each time, and its number in them
    _open: _OpenFiles

    def files_of_records(self) -> list[set[Path]]:
        return [{each.path for each in files} for files, _ in self._records]

    def read(self, number: int, sites: NDArray[np.int64]) -> Iterator[tuple[Floats, Bins]]:
        """Each file's part of a record at rising sites: [site, frequency, column] in m² s/rad, and bins."""
        files, moment = self._records[number]
        first = 0
        for file in files:
            count = int(np.prod(file.shape))
            own, first = sites[(sites >= first) & (sites < first + count)] - first, first + count
            if not own.size:
                continue
            efth = self._open[file.path].efth.isel(time=file.order[moment], missing_dims="ignore")
            dims = _site_dims(efth)
            indices = np.unravel_index(own, file.shape) if dims else ()
            box = efth.isel(
                {dim: slice(at.min(), at.max() + 1) for dim, at in zip(dims, indices, strict=True)}
            )
            values = box.compute().transpose(*dims, "freq", "dir").values
            chosen = values[tuple(at - at.min() for at in indices)] if dims else values[None]
            yield np.degrees(chosen.astype(float)), file.bins  # from per degree to per radian


def _series(paths: Sequence[Path], opened: _OpenFiles) -> SpectraSeries:
    by_times: dict[bytes, list[_File]] = {}
    detected = opened[paths[0]].detected
    for path in dict.fromkeys(paths):
        efth = opened[path].efth
        shape = tuple(efth.sizes[dim] for dim in _site_dims(efth))
        file = _File(path, shape, _grid_of(efth), bins_of(efth), *_timeline_of(efth))
        by_times.setdefault(file.timeline.times.tobytes() if file.timeline else b"", []).append(file)
    first, *later = groups = list(by_times.values())
    shape, grid = _sites_of(first)
    for files in later:
        own_shape, own = _sites_of(files)
        moved = np.prod(shape) > 1 and grid is not None and (own is None or not same_grid(grid, own))
        if np.prod(own_shape) != np.prod(shape) or moved:
            raise InputError(f"{files[0].path} has neither the times nor the sites of {first[0].path}")
    if later and b"" in by_times:
        raise InputError(
            f"{by_times[b''][0].path} has no dates, so it cannot be ordered among the other files"
        )
    records = [(files, moment) for files in groups for moment in range(files[0].order.size)]
    timeline = first[0].timeline
    if later:
        lines = [files[0].timeline for files in groups if files[0].timeline]
        timeline, order = make_timeline([Span(t, t, t, line.calendar) for line in lines for t in line.times])
        records = [records[number] for number in order]
    if (count := sum(map(len, groups))) > 1:
        detected = f"{count} files, the first of them {detected}"
    return SpectraSeries(shape, grid, first[0].bins, timeline, detected, records, opened)


@contextmanager
def open_spectra_series(paths: Sequence[Path], opener: Opener) -> Iterator[SpectraSeries]:
    """Open files of spectra, each with ``opener``, for a ``with`` statement."""
    opened = _OpenFiles(opener)
    try:
        yield _series(paths, opened)
    finally:
        opened.close()
