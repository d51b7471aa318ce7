"""Propagate mode: the wave field in the ice, kept from step to step.

At each frequency, with c the group speed and u the unit vector of travel,

    (1/c) ∂E/∂t + ∇·(u E) + ∂(E dθ/ds)/∂θ = -(σ + α) E + ∫ p(θ - θ') E(θ') dθ',

where p is the rate of scattering, σ its integral and α the dissipation. Frequencies do not exchange
energy, so each takes its own sub-steps, on one thread.
"""

from collections.abc import Mapping
from queue import SimpleQueue
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.advection import make_ring
from bandmodule.cells.faces import Faces, make_faces
from bandmodule.cells.frames import read_spectra, write_spectra
from bandmodule.cells.grid import Grid
from bandmodule.cells.ice import Ice
from bandmodule.cells.medium import Medium
from bandmodule.cells.metric import Vectors, make_metric
from bandmodule.cells.moments import Summary, describe, flag_frequencies
from bandmodule.cells.substeps import Work, make_work, prepare, travel
from bandmodule.cells.threads import in_threads, pieces
from bandmodule.errors import InputError
from bandmodule.table.slab import Array
from bandmodule.waves import GRAVITY

# Output fields, in J. The first three are totals since the start, and in - out - dissipated = stored.
BUDGET = ("energy_in", "energy_out", "energy_dissipated", "energy_stored")
# The parts of the state whose first dimension changes with the ice.
PER_ICE_CELL = ("wave_cells", "wave_spectra")

_COURANT = 0.5  # a face may hold twice its cell's density
_MOST_SUBSTEPS = 1e7  # of one frequency in one step


class Propagation:
    """The waves in the ice cells of a grid. They start calm."""

    def __init__(self, medium: Medium, grid: Grid, threads: int) -> None:
        bins = medium.bins
        self._medium, self._grid, self._threads = medium, grid, threads
        self._metric = make_metric(grid, bins.step)
        self._ring = make_ring(bins.angles)
        self._shift = self._metric.rotation / bins.step
        # J/m² for unit density in one bin
        self._energy = medium.table.material.water_density * GRAVITY * bins.frequency_widths * bins.step
        self._cells = np.zeros(0, dtype=np.int64)
        self._waves = [np.zeros((0, bins.columns.size)) for _ in bins.frequencies]
        self._water = np.zeros(grid.size, dtype=bool)
        self._totals = np.zeros(3)
        self._faces: Faces | None = None

    def step(
        self,
        fields: dict[str, NDArray[Any]],
        ice: Ice,
        cells: NDArray[np.int64],
        summary: Summary,
        seconds: float,
    ) -> Vectors:
        """Advance the waves in the ice ``cells``, and return the mean stress (Pa) on each."""
        medium, outgoing = self._medium, fields["outgoing"]
        distances = medium.group_speed * seconds
        crossing = self._metric.crossing[cells].min(initial=np.inf)
        counts = np.maximum(np.ceil(distances / (_COURANT * crossing)), 1)
        if counts.max() > _MOST_SUBSTEPS:
            raise InputError(
                f"a step of {seconds:g} s takes {counts.max():.3g} sub-steps, as waves cross the smallest "
                f"ice cell in {crossing / medium.group_speed.max():.3g} s; are the grid's sizes in metres?"
            )
        water = self._grid.sea & ~ice.missing & (ice.concentration == 0)
        faces, places = self._follow(fields["incoming"], cells, water), medium.place(ice, cells)
        imposed = read_spectra(fields["incoming"], faces.inlets, medium.bins, self._shift)
        free: SimpleQueue[Work] = SimpleQueue()
        for _ in range(min(self._threads, counts.size)):
            free.put(make_work(faces, medium.bins.columns.size, medium.table.angle_bins // 2))

        def carry(frequency: int) -> tuple[Array, Vectors]:
            work, waves, count = free.get(), self._waves[frequency], int(counts[frequency])
            try:
                distance = distances[frequency] / count
                prepare(faces, *medium.rates(places, frequency), distance, work)
                most = min(crossing / distance, 1e9)
                budget, push = travel(
                    faces, self._ring, waves, imposed[frequency], distance, count, most, work
                )
            finally:
                free.put(work)
            write_spectra(waves, cells, frequency, medium.bins, self._shift, outgoing)
            budget[2] *= medium.loss_rate[frequency] > 0  # else it is rounding
            energy = self._energy[frequency]
            return energy * np.append(budget, self._held(waves, cells)), energy / medium.phase_speed[
                frequency
            ] * push

        def sum_up(piece: slice) -> None:
            describe(cells[piece], outgoing, summary)
            flag_frequencies(cells[piece], outgoing, medium.frequency_flags, summary.flags)

        # The longest first, so that the threads finish together; the sums keep that order.
        budgets, pushes = zip(
            *in_threads(carry, np.argsort(-counts, kind="stable"), self._threads), strict=True
        )
        summary.flags[cells] = places.flags
        in_threads(sum_up, pieces(cells.size, self._threads), self._threads)
        *passed, stored = np.sum(budgets, axis=0)
        self._totals += passed
        for name, value in zip(BUDGET, [*self._totals, stored], strict=True):
            fields[name][:] = value
        return sum(pushes) * np.exp(1j * self._metric.rotation[cells]) / (faces.area * seconds)

    def _held(self, waves: Array, cells: NDArray[np.int64]) -> float:
        return float(np.einsum("cp,c->", waves, self._metric.capacity[cells]))

    def _follow(
        self, incoming: NDArray[np.floating], cells: NDArray[np.int64], water: NDArray[np.bool_]
    ) -> Faces:
        """Follow the ice: melting lets a cell's waves out, and freezing takes in those of the open water."""
        if not np.array_equal(cells, self._cells):
            stays, stayed = np.isin(self._cells, cells), np.isin(cells, self._cells)
            frozen = self._water[cells]
            taken = read_spectra(incoming, cells[frozen], self._medium.bins, self._shift)
            for frequency, before in enumerate(self._waves):
                waves = self._waves[frequency] = np.zeros((cells.size, before.shape[1]))
                waves[stayed], waves[frozen] = before[stays], taken[frequency]
                came, went = (
                    self._held(waves[frozen], cells[frozen]),
                    self._held(before[~stays], self._cells[~stays]),
                )
                self._totals[:2] += self._energy[frequency] * np.array([came, went])
            self._faces = None
        if self._faces is None or not np.array_equal(water, self._water):
            self._faces = make_faces(self._grid, self._metric, cells, water)
        self._cells, self._water = cells, water
        return self._faces

    def state(self) -> dict[str, NDArray[Any]]:
        """All that ``restore`` needs."""
        return {
            "wave_cells": self._cells.copy(),
            "wave_spectra": np.stack(self._waves, axis=1),
            "open_water": self._water.astype(np.int8),
            "energy_totals": self._totals.copy(),
        }

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        cells, spectra = np.array(state["wave_cells"], dtype=np.int64), state["wave_spectra"]
        shape = cells.size, len(self._waves), self._ring.cosines.size
        ordered = (np.diff(cells, prepend=-1, append=self._grid.size) > 0).all()
        if not ordered or spectra.shape != shape or state["open_water"].shape != self._water.shape:
            raise InputError("the saved waves do not fit this grid, or these frequencies and directions")
        self._waves = [
            np.array(spectra[:, frequency], dtype=float, order="C") for frequency in range(shape[1])
        ]
        self._cells, self._water, self._faces = cells, state["open_water"] != 0, None
        self._totals = np.array(state["energy_totals"], dtype=float)
