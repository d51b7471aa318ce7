"""The band step. Its stress is the momentum flux in less that out, over the width W:

ρ g ∬ (c_group / c_phase) (E_in - E_transmitted - E_reflected) |cos(θ - normal)| (cos θ, sin θ) dθ df / W.

The dissipation is the same integral with c_group in place of the speeds' ratio and the unit vector.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.band.kernel import Edges, add_edges, dissipate, make_edges, scatter
from bandmodule.cells.band.normals import automatic_normals
from bandmodule.cells.band.segments import LEAVING, Segments, cut, make_segments, to_host, to_table
from bandmodule.cells.batch import FILL, Batch, Exchange, admit, empty_exchange
from bandmodule.cells.bins import Bins
from bandmodule.cells.directions import (
    DirectionOrder,
    make_directions,
    prefetch_group,
    read_group,
    write_group,
)
from bandmodule.cells.geometry import Gradient, size_along
from bandmodule.cells.grid import Grid
from bandmodule.cells.moments import DENSITY, Buffer, Summary, frequency_spectra, moments_scratch, summarise
from bandmodule.fields import Flag
from bandmodule.physics.band_kernels import (
    BandKernels,
    blend,
    choose_cell,
    make_band_kernels,
    prepare_kernels,
)
from bandmodule.physics.breakup import Profile
from bandmodule.physics.dissipation import Waves
from bandmodule.physics.ice import Ice
from bandmodule.physics.medium import Medium
from bandmodule.physics.rates import Rates, in_cell, look_up, loss_rate
from bandmodule.physics.share_errors import is_uncertain
from bandmodule.runtime.compiling import Array, jit_without_allocation
from bandmodule.runtime.lanes import TINY, above_zero, get, put, total, zero, zero_lanes
from bandmodule.runtime.partition import Partition
from bandmodule.runtime.threads import in_threads, pieces

_LEAST_COSINE = 0.05  # of waves that run along a band, whose path through it would be endless


class _Work(NamedTuple):
    """Room for one thread."""

    found: Array
    moments: Array
    incoming: Array  # [direction, lane]
    transmitted: Array
    reflected: Array
    arriving: Array  # [bin of the table, way, lane]
    leaving: Array


def impossible_bands(fields: Mapping[str, NDArray[Any]]) -> NDArray[np.bool_]:
    """Where the width or the normal is neither usable nor NaN, which leaves it to be chosen."""
    return (fields["width"] < 0) | (fields["width"] > FILL) | (abs(fields["normal"]) > FILL)


def waves_across(
    spectra: Buffer, rows: NDArray[np.int64], weights: Array, cosines: Array, width: Array
) -> Waves:
    """The waves that enter bands of this ``width``, given each column's ``cosines`` to their normals."""
    density = np.nan_to_num(frequency_spectra(spectra, rows, weights), posinf=0.0)
    onward = np.nan_to_num(frequency_spectra(spectra, rows, weights * abs(cosines)), posinf=0.0)
    return Waves(density, width[:, None] / np.maximum(onward / (density + TINY), _LEAST_COSINE))


class Bands:
    """The band step of one grid."""

    def __init__(
        self, medium: Medium, bins: Bins, grid: Grid, partition: Partition, summary: Summary, threads: int
    ) -> None:
        self._medium, self._bins, self._grid, self._partition = medium, bins, grid, partition
        self._summary, self._threads = summary, threads
        self._directions, self._gradient = make_directions(bins), Gradient(grid)

    def begin(self, fields: Mapping[str, NDArray[Any]], ice: Ice) -> None:
        """Take the width and normal of every cell, and the gradient of the ice where that sets the normal."""
        self._width, self._normal = fields["width"], fields["normal"]
        free = (ice.concentration > 0) & np.isnan(self._normal)
        self._slope = np.zeros(free.size, dtype=complex)
        if self._partition.ranks.any(free.any()):
            known = self._partition.on_whole_grid(np.where(ice.missing, np.nan, ice.concentration), np.nan)
            self._slope[free] = self._gradient(
                np.where(self._grid.sea, known, np.nan), self._partition.cells[free]
            )

    def _geometry(self, batch: Batch) -> tuple[Array, Array]:
        """Each band's normal, in radians anticlockwise from east, and its width in m."""
        on_grid = self._partition.cells[batch.cells]
        normal = np.radians(90 - self._normal[batch.cells].astype(float) % 180)
        free = np.isnan(normal)
        size = abs(self._grid.step_x[on_grid[free]])
        slope = self._slope[batch.cells[free]]
        normal[free] = automatic_normals(slope, size, batch.take(free), self._summary, self._threads)
        width = self._width[batch.cells].astype(float)
        free = np.isnan(width)
        width[free] = size_along(self._grid, on_grid[free], normal[free])
        return normal, width

    def profile(self, batch: Batch, ice: Ice) -> Profile:
        """The waves fall off through the broken part as the two-stream equations say of its pieces."""

        def decay(cells: NDArray[np.int64], pieces: Array) -> Array:
            some, part = batch.take(cells), ice.take(cells)
            normal, width = self._geometry(some)
            cosines = abs(np.cos(self._bins.angles[self._bins.positions] - normal[:, None]))
            # Waves at a grazing angle soon die, so the path is that of the flux.
            density, flux, onward = (
                frequency_spectra(some.incoming, some.rows, self._summary.weights[DENSITY] * cosines**power)
                for power in range(3)
            )
            path = width[:, None] * flux / (onward + TINY)
            scattering, loss = self._medium.per_metre(
                part.broken_to(pieces, self._medium.form.diameter_edges), density
            )
            diffuse, turned = scattering / (scattering + loss + TINY), 2 / np.pi * scattering * width[:, None]
            absorbed = loss * ((1 - diffuse) * path + diffuse * np.pi / 2 * width[:, None])
            return np.maximum(np.sqrt(absorbed * (absorbed + 2 * turned)), np.log1p(turned))

        return Profile(decay, of_mean=False)

    def step(self, batch: Batch, ice: Ice, seconds: float) -> Exchange:
        """Pass the waves of a batch through its ``ice``. The result is steady, whatever the ``seconds``."""
        medium, bins, summary = self._medium, self._bins, self._summary
        normal, width = self._geometry(batch)

        def waves(_: Array) -> Waves:
            cosines = np.cos(bins.angles[bins.positions] - normal[:, None])
            return waves_across(batch.incoming, batch.rows, summary.weights[DENSITY], cosines, width)

        rates = medium.rates(ice, waves, width)
        prepare_kernels(medium.scattering, rates, self._threads)
        exchange = empty_exchange(width.size, bins.frequencies.size)._replace(path=width)
        order, dissipates = rates.fast_order(), rates.dissipates
        fluxes = zero_lanes(3, width.size, len(medium.energy_weights))
        count, n = bins.columns.size, 2 * rates.edge_angles

        def work(piece: slice) -> None:
            shapes = (count,), (count,), (count,), (n, 2), (n, LEAVING)
            scratch = _Work(
                rates.scratch(), moments_scratch(summary), *(zero_lanes(*shape) for shape in shapes)
            )
            _pass_bands(
                order[piece],
                batch,
                rates,
                normal,
                self._directions,
                medium.energy_weights,
                make_band_kernels(medium.scattering, dissipates),
                make_edges(rates),
                make_segments(bins, n),
                scratch,
                summary,
                exchange,
                fluxes,
            )

        def flag(piece: slice) -> None:
            cells = np.arange(width.size)[piece]
            own = fluxes[:, piece].reshape(3, cells.size, -1)[..., : bins.frequencies.size]
            summary.flags[batch.cells[cells[is_uncertain(medium, ice.take(cells), width[piece], own)]]] |= (
                Flag.UNCERTAIN
            )

        in_threads(work, pieces(width.size, self._threads), self._threads)
        in_threads(flag, pieces(width.size, self._threads), self._threads)
        return exchange


@jit_without_allocation
def _pass_bands(
    chosen: NDArray[np.int64],
    batch: Batch,
    rates: Rates,
    normals: Array,
    directions: DirectionOrder,
    energy_weights: Array,
    kernels: BandKernels,
    edges: Edges,
    segments: Segments,
    work: _Work,
    summary: Summary,
    exchange: Exchange,
    fluxes: Array,  # [(arriving, reflected, transmitted), cell, group, lane]; W/m
) -> None:
    dissipates = kernels.log_survival.size > 0
    for place, index in enumerate(chosen):
        row, next_row = batch.rows[index], batch.rows[chosen[min(place + 1, chosen.size - 1)]]
        cell, width = batch.cells[index], max(exchange.path[index], TINY)
        if not admit(batch.incoming[row], summary, cell, exchange.density[index]):
            continue
        count, log_width = cut(segments, normals[index]), np.log(width)
        choose_cell(kernels, rates, index)
        east = north = dissipated = zero()
        for group in range(energy_weights.shape[0]):
            look_up(rates, index, group, work.found)
            loss_width = loss_rate(rates, index, group) * width
            phase = in_cell(rates.wavenumber, index, group) * width
            blend(kernels, rates, index, group, work.found, log_width, phase, loss_width)
            prefetch_group(batch.incoming[next_row], group)
            add_edges(edges, kernels.blocks, work.found, phase, loss_width, dissipates, work.leaving)
            if dissipates:
                dissipate(edges, kernels.blocks, kernels.survival)
            read_group(batch.incoming[row], group, directions, work.incoming)
            prefetch_group(batch.outgoing[next_row], group)
            to_table(segments, count, work.incoming, work.arriving)
            scatter(edges, kernels.blocks, work.arriving, work.leaving)
            prefetch_group(batch.reflected[next_row], group)
            to_host(segments, count, work.incoming, work.leaving, work.transmitted, work.reflected)
            write_group(work.transmitted, group, directions, batch.outgoing[row])
            write_group(work.reflected, group, directions, batch.reflected[row])

            flux = x = y = back = through = zero()
            for p in range(directions.vectors.size):
                lost = get(work.incoming, p) - get(work.transmitted, p) - get(work.reflected, p)
                lost *= segments.weights[p]
                back += segments.weights[p] * get(work.reflected, p)
                through += segments.weights[p] * get(work.transmitted, p)
                flux, x, y = (
                    flux + lost,
                    x + lost * directions.vectors[p].real,
                    y + lost * directions.vectors[p].imag,
                )
            power = get(energy_weights, group) * in_cell(rates.group_speed, index, group)
            for kind, value in enumerate((flux + back + through, back, through)):
                put(fluxes[kind, index], group, power * value)
            force = power / in_cell(rates.phase_speed, index, group)
            east, north = east + force * x, north + force * y
            dissipated += power * flux * above_zero(loss_width)  # without a loss, the flux is rounding
        exchange.stress[index] = complex(total(east), total(north)) / width
        exchange.dissipation[index] = max(total(dissipated), 0.0) / width
        summarise(batch.outgoing[row], summary, cell, work.moments)
