"""The waves of [forcing]: one parametric sea, files of wave parameters, or files of spectra."""

import math
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bandmodule.cells.bins import Bins
from bandmodule.cells.grid import Grid
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.forcing.keys import SPECTRA_KEYS, ForcingKeys, SeaKeys
from bandmodule.io.waves.idealised import ParametricSea, peak_is_outside
from bandmodule.io.waves.parameter_files import WaveSeries, read_waves
from bandmodule.io.waves.parameter_values import WaveOptions
from bandmodule.io.waves.parameters_on_grid import ParametersOnGrid, parameters_on_grid
from bandmodule.io.waves.snapshot import Snapshot
from bandmodule.io.waves.spectra.reading import OpenedSpectra, SpectraOptions, open_spectra
from bandmodule.io.waves.spectra_on_grid import REMEDY, SpectraOnGrid, spectra_on_grid
from bandmodule.io.waves.spectra_series import SpectraSeries, open_spectra_series
from bandmodule.keys import keys_of
from bandmodule.runtime.partition import Cells

WaveForcing = ParametricSea | WaveSeries | SpectraSeries


def _sea(keys: SeaKeys) -> ParametricSea:
    times = np.array(keys.times)
    if not times.size or (np.diff(times) <= 0).any():
        raise keys.error("times", "must be rising seconds of the run's clock")
    names = ParametricSea._fields[1:]
    for name in (name for name in names if len(getattr(keys, name)) not in (1, times.size)):
        raise keys.error(name, "must be one number, or one for each of forcing.sea.times")
    return ParametricSea(times, *(np.broadcast_to(getattr(keys, name), times.shape) for name in names))


def _spectra_options(keys: ForcingKeys) -> SpectraOptions:
    values = {
        name.removeprefix("spectra_"): value for name, value in keys.given.only(SPECTRA_KEYS).values.items()
    }
    return SpectraOptions.of(replace(keys.given, values=values, prefix="forcing.spectra_"))


def _spectra(keys: ForcingKeys, stack: ExitStack) -> SpectraSeries:
    options = _spectra_options(keys)
    given = options.given.without(
        *["site"] * isinstance(options.site, int)
    ).values  # a number counts all files' sites

    @contextmanager
    def opener(path: Path) -> Iterator[OpenedSpectra]:
        try:
            with open_spectra(path, **given) as spectra:
                if "record" in spectra.efth.dims:
                    names = ", ".join(f'"{name}"' for name in np.unique(spectra.efth["site_name"])[:30])
                    raise InputError(
                        f"{path} holds drifting buoys; name one as forcing.spectra_site: {names}"
                    )
                yield spectra
        except InputError as error:
            raise InputError(
                re.sub(f"--(?={'|'.join(keys_of(SpectraOptions))})", "forcing.spectra_", str(error))
            ) from None

    return stack.enter_context(open_spectra_series(keys.spectra, opener))


def open_waves(keys: ForcingKeys, stack: ExitStack) -> WaveForcing:
    """The waves of [forcing]. ``stack`` closes their files."""
    if sum(map(bool, (keys.waves, keys.spectra, keys.sea))) != 1:
        raise keys.error(
            "waves",
            "(files of height, period and direction), forcing.spectra (files of spectra) or [forcing.sea] "
            "must give the waves, and only one of them",
        )
    for kind in ("waves", "spectra"):
        about_files = [
            name for name in keys.given.values if name.startswith(f"{kind}_") and not getattr(keys, kind)
        ]
        keys.refuse(about_files, f"is about the files of forcing.{kind}, and there are none")
    if keys.waves:
        return read_waves(keys.waves, WaveOptions.of(keys.given.only(keys_of(WaveOptions))))
    return _sea(keys.sea) if keys.sea else _spectra(keys, stack)


class WavesOnGrid(NamedTuple):
    """A forcing's waves on the cells and bins of a run."""

    at: Callable[[float, float], Snapshot]  # of the clock (s), and its date (s since 1970)
    uniform: bool  # one spectrum serves every cell
    kept_bytes: int


def _sea_on_grid(sea: ParametricSea, bins: Bins, count: int) -> WavesOnGrid:
    everywhere = np.ones(count, dtype=bool)
    if peak_is_outside(sea.period, bins).any():
        low, high = bins.frequencies.min(), bins.frequencies.max()
        text = f"the sea's peak is outside the bins, {low:g} to {high:g} Hz, which get all its height"
        warnings.warn(text, BandmoduleWarning, stacklevel=2)

    def at(time: float, date: float) -> Snapshot:
        spectrum = sea.spectrum(time, bins)
        return Snapshot(
            everywhere,
            np.full(count, np.interp(time, sea.times, sea.height)),
            lambda cells: np.broadcast_to(spectrum, (cells.size, *spectrum.shape)),
        )

    return WavesOnGrid(at, True, 0)


def waves_on_grid(
    waves: WaveForcing, keys: ForcingKeys, grid: Grid, bins: Bins, cells: Cells, carried: bool
) -> WavesOnGrid:
    """Match the waves to these ``cells`` of a run, and warn of any of the run's sea that they do not cover.

    If open water is ``carried``, such sea gets the waves that travel to it; otherwise it is missing.
    """
    if isinstance(waves, ParametricSea):
        return _sea_on_grid(waves, bins, cells.size)
    matched: ParametersOnGrid | SpectraOnGrid
    if isinstance(waves, WaveSeries):
        matched = parameters_on_grid(waves, grid, bins, cells)
        uniform, lack, remedy = waves.layout.grid.size == 1, "lie outside the grid of forcing.waves", ""
    else:
        site, reach = _spectra_options(keys).site, keys.spectra_reach
        site = 0 if isinstance(site, str) else site  # one that is named is the only one that has been read
        matched = spectra_on_grid(waves, grid, bins, cells, site, reach)
        uniform = site is not None or (math.prod(waves.shape) == 1 and reach is None)
        lack, remedy = "have no spectra near them", f"; {REMEDY}"
    sea = grid.sea
    if lost := np.count_nonzero(sea & ~matched.covered):
        fate = "get only the waves that travel to them" if carried else "are missing"
        text = f"{lost} of {sea.sum()} sea cells {lack}, and {fate}{remedy}"
        warnings.warn(text, BandmoduleWarning, stacklevel=2)
    return WavesOnGrid(lambda time, date: matched.at(date), uniform, matched.kept_bytes)
