"""A forecast's products: the ice edge, the broken zone, and each cell's extremes."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.geometry import Floats
from bandmodule.cells.grid import Grid
from bandmodule.cells.propagation.metric import make_metric
from bandmodule.forcing.ice import total_concentration
from bandmodule.forcing.inflow import Ocean
from bandmodule.io.grids.layout import has_sizes
from bandmodule.physics.ice import ICE_EDGE, ICE_FREE
from bandmodule.runtime.partition import Partition
from bandmodule_bmi.config import Config


class IceEdge:
    """The line between the ocean and ice of a concentration over 0.15, on one grid."""

    def __init__(self, grid: Grid) -> None:
        self._grid, self._ocean, self._metric = grid, Ocean(grid), make_metric(grid, 1.0, grid.sea)
        self._last: tuple[bytes, Floats, float] = b"", np.zeros(0), 0.0

    def _length(self, ice: NDArray[np.bool_], ocean: NDArray[np.bool_]) -> float:
        """m. Each face counts by its cosine to the edge round it, so a staircase counts as a line."""
        beyond, normals = self._metric.neighbours.beyond, self._metric.normals
        faces = np.where(ice[:, None] & np.append(ocean, False)[beyond], normals, 0)
        around = faces.sum(axis=1)
        for _ in range(4):
            around = around + np.append(around, 0)[beyond].sum(axis=1)
        return float(abs((faces * np.exp(-1j * np.angle(around))[:, None]).real).sum())

    def measure(self, concentration: Floats) -> tuple[Floats, float]:
        """Each ice cell's distance (m) from the edge, over the sea; and the length (m) of the edge."""
        sea = self._grid.sea & np.isfinite(concentration)
        ice, trace = sea & (concentration >= ICE_EDGE), sea & (concentration >= ICE_FREE)
        if (state := np.packbits([sea, ice]).tobytes()) != self._last[0]:
            ocean = self._ocean.among(sea & ~ice, ice)
            distance = self._ocean.distances(ocean, self._grid.sea & ~ocean)
            self._last = state, np.where(np.isfinite(distance), distance, np.nan), self._length(ice, ocean)
        return np.where(trace, self._last[1], np.nan), self._last[2]


class Products:
    """Of a run. ``kept`` holds those that grow over its steps, for a rank's own cells."""

    def __init__(self, config: Config, partition: Partition) -> None:
        grid, self._partition = config.grid, partition
        self.kept = {"highest_significant_height": np.full(partition.cells.size, np.nan, config.dtype)}
        if config.physics.breakup:
            self.kept["time_of_breakup"] = np.full(partition.cells.size, np.nan)
        self._edge = IceEdge(grid) if has_sizes(grid) and partition.ranks.rank == 0 else None
        self._grid = grid

    def add_step(self, fields: Mapping[str, NDArray[Any]], time: float) -> None:
        """Take in the step that has ended at this ``time`` (s) of the clock."""
        highest = self.kept["highest_significant_height"]
        np.fmax(highest, fields["significant_height"], out=highest)
        if (broke := self.kept.get("time_of_breakup")) is not None:
            breaks = (fields["breaking_wavelength"] > 0) & (fields["broken_fraction"] > 0)
            broke[np.isnan(broke) & breaks & (total_concentration(fields) >= ICE_FREE)] = time

    def of_record(self, fields: Mapping[str, NDArray[Any]]) -> dict[str, Floats]:
        """The products of the whole grid, on the first rank. Every rank calls it."""
        cover = self._partition.on_whole_grid(total_concentration(fields).astype(float), np.nan)
        broken = (
            self._partition.on_whole_grid(fields["broken_fraction"], 0.0)
            if "broken_fraction" in fields
            else 0.0
        )
        if self._edge is None:
            return {}
        distance, length = self._edge.measure(cover)
        areas = abs((self._grid.step_x.conj() * self._grid.step_y).imag) * broken
        area = np.nansum(areas[self._grid.sea & (cover >= ICE_EDGE)])
        return {
            "distance_to_edge": distance,
            "broken_area": np.array([area]),
            "broken_width": np.array([area / length if length else np.nan]),
        }
