"""Which cells carry waves, which have them imposed, and which only repeat another cell."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.propagation.faces import ABSORBING, CARRYING, IMPOSED
from bandmodule.cells.propagation.neighbours import OUTSIDE
from bandmodule.cells.propagation.patch import Domain
from bandmodule.cells.spectra import Spectra
from bandmodule.fields import WIND
from bandmodule.physics.choices import PropagationChoices
from bandmodule.physics.ice import Ice
from bandmodule.runtime.partition import Cells


class Boundary:
    """``imposed`` marks the grid's imposed cells. ``inlets`` lists the inlets that the host keeps here."""

    def __init__(self, domain: Domain, choices: PropagationChoices, spectra: Spectra) -> None:
        self._domain, self._choices, self._spectra = domain, choices, spectra
        self.imposed, self.inlets = np.zeros(domain.grid.size, dtype=bool), np.zeros(0, dtype=np.int64)
        cells, neighbours = domain.partition.cells, domain.metric.neighbours
        self._on_edge = (neighbours.beyond[cells] == OUTSIDE).any(axis=1)
        self._repeats = np.flatnonzero((neighbours.original[cells] != cells) & domain.grid.sea[cells])
        self._originals = domain.to_hosts(neighbours.original[cells[self._repeats]])
        self._any_repeats = domain.ranks.any(self._repeats.size > 0)

    def classify(self, ice: Ice, sea: NDArray[np.bool_]) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
        """The kind of each of the host's cells, and whether it is missing."""
        if self._choices.open_water == "imposed":
            imposed = sea & ~ice.missing & (ice.concentration == 0)
        else:
            imposed = sea & ~ice.missing & (ice.concentration < self._choices.open_concentration)
            imposed[imposed] = self._spectra.known(np.flatnonzero(imposed))
        missing = ice.missing
        for name in ice.inputs.keys() & {"depth", *WIND}:  # which matter in open water too
            missing = missing | (sea & ~imposed & np.isnan(ice.inputs[name]))
        kinds = np.select([imposed, sea & ~missing], [IMPOSED, CARRYING], ABSORBING).astype(np.uint8)
        kinds[self._repeats] = ABSORBING
        return kinds, missing

    def move(self, kinds: NDArray[np.uint8]) -> Cells:
        """Take up the grid's new ``kinds``. Returns the cells here that were imposed and now carry waves."""
        cells, carrying = self._domain.partition.cells, kinds == CARRYING
        frozen = np.sort(cells[self.imposed[cells] & carrying[cells]])
        self.imposed = kinds == IMPOSED
        beside_carrying = np.append(carrying, False)[self._domain.metric.neighbours.beyond[cells]].any(axis=1)
        is_inlet = np.where(carrying[cells], self._on_edge, self.imposed[cells] & beside_carrying)
        self.inlets = np.sort(cells[is_inlet])
        return frozen

    def fill_repeats(self, fields: Iterable[NDArray[Any]]) -> None:
        """Give each halo cell that the grid repeats the values of its original."""
        if self._any_repeats:
            originals = self._domain.partition.place[self._originals.asked]
            for field in fields:
                field[self._repeats] = self._originals.fetch(field[originals])
