"""What a run makes of the model's fields: the ice as totals, each cell's extremes, and the broken zone."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.cells.propagation.metric import make_metric
from bandmodule.fields import BUDGET
from bandmodule.forcing.ice import total_concentration
from bandmodule.forcing.inflow import Ocean
from bandmodule.physics.floe_sizes import class_centres, largest_of_mean
from bandmodule.physics.ice import ICE_EDGE, ICE_FREE
from bandmodule.runtime.partition import Cells
from bandmodule_bmi.config import Config
from bandmodule_bmi.simulation import Simulation

Arrays = dict[str, NDArray[Any]]

OF_EDGE = ("distance_to_edge", "broken_area", "broken_width")
# These mean nothing where there is no ice, and are fill there.
_OF_FLOES = (
    *("floe_diameter", "area_shares", "broken_diameter", "broken_area_shares"),
    *("broken_fraction", "significant_strain", "breaking_wavelength"),
)
_CALM_HEIGHT, _CALM_STRESS = 1e-3, 1e-6  # m and Pa; ice that never feels more has had no waves


def has_edge(grid: Grid) -> bool:
    """Whether the cells adjoin, which a list of points does not."""
    return len(grid.shape) == 2 or grid.mesh is not None


class IceEdge:
    """The line between the ocean and ice of a concentration of 0.15 or more, on one grid."""

    def __init__(self, grid: Grid) -> None:
        metric = make_metric(grid, 1.0, grid.sea)
        self._sea, self._ocean = grid.sea, Ocean(grid)
        self._beyond, self._normals = metric.neighbours.beyond, metric.normals
        self._smoothing = 16 if grid.mesh else 4  # rounds of averaging the edge's direction with neighbours
        self._last: tuple[bytes, Floats, float] = b"", np.zeros(0), 0.0

    def _length(self, ice: NDArray[np.bool_], ocean: NDArray[np.bool_]) -> float:
        """m. Each face counts by its cosine to the edge round it, so a staircase counts as a line."""
        cells, sides = np.nonzero(ice[:, None] & np.append(ocean, False)[self._beyond])
        faces, around = self._normals[cells, sides], np.zeros(ice.size + 1, complex)  # the last is outside
        np.add.at(around, cells, faces)
        near = cells
        for _ in range(self._smoothing):
            near = np.union1d(near, self._beyond[near])
            near = near[near >= 0]
            around[near] += around[self._beyond[near]].sum(axis=1)
        return float(abs((faces * np.exp(-1j * np.angle(around[cells]))).real).sum())

    def measure(self, concentration: Floats) -> tuple[Floats, float]:
        """Each ice cell's distance (m) from the edge, over the sea; and the length (m) of the edge."""
        known = self._sea & np.isfinite(concentration)
        ice = known & (concentration >= ICE_EDGE)
        if (state := np.packbits([known, ice]).tobytes()) != self._last[0]:
            ocean = self._ocean.among(known & ~ice, ice)
            distance = self._ocean.distances(ocean, self._sea & ~ocean)
            self._last = state, np.where(np.isfinite(distance), distance, np.nan), self._length(ice, ocean)
        return np.where(known & (concentration >= ICE_FREE), self._last[1], np.nan), self._last[2]


def no_extremes(config: Config, cells: int) -> Arrays:
    """The products that grow over a run's steps, before the first. Restarts keep them."""
    extremes: Arrays = {"highest_significant_height": np.full(cells, np.nan, config.dtype)}
    return extremes | ({"time_of_breakup": np.full(cells, np.nan)} if config.physics.breakup else {})


class Results:
    """What the steps so far have left in one rank's cells."""

    def __init__(self, simulation: Simulation, extremes: Arrays) -> None:
        self._model, self._config = simulation.model, simulation.config
        self.fields, self.partition, self.extremes = self._model.fields, self._model.partition, extremes
        self.icy = self._model.sea & (total_concentration(self.fields) >= ICE_FREE)
        self.had_ice = self.ice_had_waves = False

    def add_step(self, time: float) -> None:
        """Take in the step that has ended at this ``time`` (s) of the clock."""
        fields, highest = self.fields, self.extremes["highest_significant_height"]
        self.icy = self._model.sea & (total_concentration(fields) >= ICE_FREE)
        np.fmax(highest, fields["significant_height"], out=highest)
        if (broke := self.extremes.get("time_of_breakup")) is not None:
            breaks = self.icy & (fields["breaking_wavelength"] > 0) & (fields["broken_fraction"] > 0)
            broke[breaks & np.isnan(broke)] = time
        if not self.ice_had_waves and self.icy.any():
            pushed = np.hypot(fields["stress_x"], fields["stress_y"]) > _CALM_STRESS
            stirred = pushed | (fields["significant_height"] > _CALM_HEIGHT)
            self.had_ice, self.ice_had_waves = True, bool(stirred[self.icy].any())

    def rows(self, name: str, places: Cells) -> NDArray[Any]:
        """A field of the output in the cells at these places among the rank's own."""
        values = self.extremes[name][places] if name in self.extremes else self._field(name, places)
        if name in _OF_FLOES:
            return np.where(self.icy[places], values.T, np.nan).T
        if name in ("concentration", "thickness"):
            return np.where(self._model.sea[places], values, np.nan)
        return values

    def _field(self, name: str, places: Cells) -> NDArray[Any]:
        fields, spectra, ice = self.fields, self._model.spectra, self._config.ice
        if ice.categories and name in ("concentration", "thickness"):
            areas = fields["concentration"][places]
            total = areas.sum(axis=1)
            if name == "concentration":
                return np.minimum(total, 1)
            return (areas * fields["thickness"][places]).sum(axis=1) / np.where(total == 0, 1, total)
        if name in fields:
            return fields[name][places]
        if ice.diameter_edges and name == "floe_diameter":
            mean = (fields["area_shares"][places] * class_centres(ice.diameter_edges)).sum(axis=1)
            return largest_of_mean(self._model.table, mean)
        if name == "incoming":
            return spectra.incoming(places)[0]
        return spectra.kept[name][np.searchsorted(spectra.kept_cells, places)]

    @cached_property
    def _edge(self) -> IceEdge:
        return IceEdge(self._config.grid)

    def of_whole_grid(self, with_edge: bool) -> Arrays:
        """The budget, and on the first rank the products ``OF_EDGE``. Every rank calls it."""
        fields, grid, whole = self.fields, self._config.grid, self.partition.on_whole_grid
        found = {name: fields[name] for name in BUDGET if name in fields}
        if not with_edge:
            return found
        cover = whole(total_concentration(fields).astype(float), np.nan)
        broken = whole(fields["broken_fraction"], 0.0) if "broken_fraction" in fields else 0.0
        if self.partition.ranks.rank == 0:
            distance, length = self._edge.measure(cover)
            areas = abs((grid.step_x.conj() * grid.step_y).imag) * broken
            area = np.nansum(areas[grid.sea & (cover >= ICE_EDGE)])
            width = area / length if length else np.nan
            found |= dict(zip(OF_EDGE, (distance, np.array([area]), np.array([width])), strict=True))
        return found
