"""The keys of a first configuration that a user's files call for. What they leave open is guessed."""

import re
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.errors import InputError
from bandmodule.forecast.ice_forcing import ICE_FREE, open_ice
from bandmodule.forecast.keys import file_list
from bandmodule.forecast.ocean import Ocean
from bandmodule.forecast.wave_forcing import open_waves
from bandmodule.io.datasets import open_variables
from bandmodule.io.grids.layout import has_sizes
from bandmodule.io.ice.names import option
from bandmodule.io.ice.series import IceSeries
from bandmodule.io.waves.parameter_files import WaveSeries
from bandmodule.io.waves.parameter_names import holds_parameters
from bandmodule.io.waves.spectra_series import SpectraSeries
from bandmodule.physics.ice import ICE_EDGE
from bandmodule.settings import Section


class Key(NamedTuple):
    """The value of one key, and the comment beside it."""

    value: Any
    comment: str = ""
    is_guess: bool = False


Keys = dict[str, Key]

# What the reader of ice may advise, and the key that follows that advice.
_ADVICE = {
    option("thickness_variable"): ("thickness", Key(1.0, "m; the files have no thickness", True)),
    option("concentration_units", "per_mille"): (
        "concentration_units",
        Key("per_mille", "most of its values are over 100", True),
    ),
    option("fill_is_water"): (
        "fill_is_water",
        Key(True, "the concentration is fill, and nowhere zero", True),
    ),
    option("concentration_units", "fraction"): (
        "concentration_units",
        Key("fraction", "it is labelled percent, but never exceeds 1", True),
    ),
    f"say so with {option('concentration_units', 'percent')}": (
        "concentration_units",
        Key("percent", "it is not labelled so, but exceeds 1", True),
    ),
}


def as_forcing(keys: Keys, source: Path) -> Section:
    """The keys as the [forcing] of the configuration ``source``."""
    return Section({name: key.value for name, key in keys.items()}, source, "forcing.")


def _first_record(series: IceSeries) -> tuple[Floats, Floats]:
    ice = series.record(0)
    return ice.concentration, ice.thickness


def _thickness_is(series: IceSeries) -> Key:
    """A volume per cell area falls with the concentration, and the floes' own thickness hardly does."""
    concentration, thickness = _first_record(series)
    sparse, closer = (
        thickness[(concentration > least) & (concentration < most) & (thickness > 0)]
        for least, most in ((0.001, 0.1), (0.3, 0.8))
    )
    if not (sparse.size and closer.size):
        return Key("floe", 'the file does not say; "per_cell_area" if it is a volume', True)
    if np.median(sparse) < 0.3 * np.median(closer):
        return Key("per_cell_area", 'it is thin wherever the ice is sparse; else "floe"', True)
    return Key("floe", 'it is thick in sparse ice too; else "per_cell_area"', True)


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


def guess_ice(keys: Keys, source: Path) -> IceSeries:
    """Add the keys without which the files of ``keys["ice"]`` cannot be read well, and open them."""
    while True:
        failure = files = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                files = open_ice(as_forcing(keys, source), None)
            except InputError as error:
                failure = error
        said = " ".join([str(failure), *(str(each.message) for each in caught)])
        if "thickness_variable" in keys:
            said = said.replace(option("thickness_variable"), "")
        more = {name: key for advice, (name, key) in _ADVICE.items() if advice in said and name not in keys}
        if not more and option("thickness_is", "per_cell_area") in said and "thickness_is" not in keys:
            as_stored = guess_ice(trial := keys | {"thickness_is": Key("floe")}, source)
            more = trial | {"thickness_is": _thickness_is(as_stored)}
        if not more:
            if failure:
                raise failure
            assert files is not None
            if "fill_pole_hole" not in keys and files.series.has_pole_hole:
                keys["fill_pole_hole"] = Key(True, "the hole at the pole takes the ice round it", True)
                continue
            if "fill_is_water" in keys or not _fill_is_ocean(files.series):
                return files.series
            more = {"fill_is_water": Key(True, "the fill at sea lies beyond the open water", True)}
        keys |= more


def sea_direction(series: IceSeries) -> float | None:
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


def poleward(grid: Grid | None) -> float:
    """The bearing (degrees) of the nearer pole."""
    return 180.0 if grid is not None and grid.latitude is not None and np.nanmean(grid.latitude) < 0 else 0.0


def _are_parameters(files: Sequence[Path]) -> bool:
    for path in files:
        with suppress(InputError, OSError), open_variables(path) as variables:  # spectra may be text
            if holds_parameters(variables):
                return True
    return False


def guess_waves(
    names: Any, direction: float, source: Path, stack: ExitStack
) -> tuple[Keys, WaveSeries | SpectraSeries]:
    """The keys for files of wave parameters or of spectra, and those files opened.

    Waves that have no direction are given this one (degrees, coming from).
    """
    parameters = _are_parameters(file_list(as_forcing({"waves": Key(names)}, source), "waves"))
    kind = "waves" if parameters else "spectra"
    keys = {kind: Key(names, "gridded height, period and direction" if parameters else "")}
    while True:
        try:
            waves = open_waves(as_forcing(keys, source), stack)[0]
        except InputError as error:
            if f"{kind}_direction" in str(error) and f"{kind}_direction" not in keys:
                keys[f"{kind}_direction"] = Key(direction, "coming from; the files have no direction", True)
            elif (buoy := re.search(r'spectra_site: "(.+?)"', str(error))) and "spectra_site" not in keys:
                keys["spectra_site"] = Key(buoy[1], "this buoy serves everywhere", True)
            else:
                raise
        else:
            assert isinstance(waves, WaveSeries | SpectraSeries)
            return keys, waves
