"""Where the forcing's waves are let into a run in propagate mode."""

import numpy as np

from bandmodule.cells.geometry import Floats
from bandmodule.forecast.forcing import Forcing
from bandmodule.forecast.ocean import Mask, Ocean
from bandmodule.io.waves.idealised import ParametricSea
from bandmodule.io.waves.snapshot import Snapshot
from bandmodule.io.waves.spectra_series import SpectraSeries
from bandmodule.physics.ice import ICE_EDGE
from bandmodule.runtime.partition import Partition
from bandmodule.settings import Section
from bandmodule_bmi.config import Config

PLACES = ("ocean", "edges", "open_water")

# The usual upper limit of the marginal ice zone is a concentration of 0.8; packing may store a little less.
_PACK_ICE = 0.795


def where_key(forcing: Forcing) -> tuple[Section, str]:
    """The section and the key that say where this forcing's waves are let in."""
    if isinstance(forcing.waves, ParametricSea):
        return forcing.section.section("sea"), "where"
    return forcing.section, "spectra_where" if isinstance(forcing.waves, SpectraSeries) else "waves_where"


def only_at_edges(forcing: Forcing) -> bool:
    """Whether the user lets the waves in through the grid's edges alone."""
    return chosen_place(forcing, uniform=True) == "edges"


def chosen_place(forcing: Forcing, uniform: bool) -> str:
    """One of ``PLACES``. Spectra that differ from place to place are believed wherever they are given."""
    section, key = where_key(forcing)
    believed = isinstance(forcing.waves, SpectraSeries) and not uniform
    return section.choice(key, PLACES, "open_water" if believed else "ocean")


def _closing_concentration(forcing: Forcing, where: str) -> float:
    """The concentration from which a cell on the grid's edge lets no waves in."""
    if where == "edges" or isinstance(forcing.waves, SpectraSeries):
        return np.inf
    if forcing.ice:
        return _PACK_ICE
    # Behind an idealised edge the sea comes from the water. Uniform ice has no other way in than the edges.
    return ICE_EDGE if "edge" in forcing.section else np.inf


class Inflow:
    """Keeps a forcing's waves out of the cells that they do not belong in.

    ``where`` is one of ``PLACES``. Water that is given no waves gets those that travel to it, or is calm if
    open water is not carried.
    """

    def __init__(self, forcing: Forcing, config: Config, where: str) -> None:
        grid, choices = config.grid, config.options.propagation
        self._where, self._carried = where, choices.open_water == "carried"
        self._open_concentration = choices.open_concentration if self._carried else np.finfo(float).tiny
        self._closing = _closing_concentration(forcing, where)
        self._sea, self._ocean = grid.sea, Ocean(grid)
        self._last: tuple[bytes, Mask] = b"", grid.sea

    def _enclosed(self, water: Mask, ice: Mask, given: Mask) -> Mask:
        """Enclosed water, less any that a file too shows as enclosed: those waves are a polynya's own."""
        state = np.packbits([water, ice, given]).tobytes()
        if state != self._last[0]:
            ocean = self._ocean.among(water, ice)
            enclosed = water & ~ocean
            if not given[water | ice].all():
                enclosed &= self._ocean.joined_to(given & (water | ice), ocean | self._ocean.edges)
            self._last = state, enclosed
        return self._last[1]

    def limit(self, waves: Snapshot, own_concentration: Floats, partition: Partition) -> Snapshot:
        """The waves that are let in under this ice. Both are of a rank's own cells; all ranks call it."""
        concentration = partition.on_whole_grid(own_concentration, np.nan)
        water = self._sea & (concentration < self._open_concentration)
        ice = self._sea & (concentration >= self._open_concentration)
        # A mesh's outer boundary may be a coast. It counts as open only if the sea has no other way in.
        doors = self._ocean.rim if self._where == "edges" or not water.any() else self._ocean.edges
        shut = self._ocean.boundary & ice & ~(doors & (concentration < self._closing))
        if self._where == "edges":
            shut |= ~doors
        elif self._where == "ocean":
            shut |= self._enclosed(water, ice, partition.on_whole_grid(waves.given, False))
        shut = shut[partition.cells]
        if self._carried:
            return Snapshot(waves.given & ~shut, waves.spectra)
        return Snapshot(waves.given, lambda cells: waves.spectra(cells) * ~shut[cells, None, None])
