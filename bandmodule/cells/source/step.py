"""The source step:

    dE(θ)/dt = c_group [Σ p(θ - θ') E(θ') - (σ + α) E(θ)],

the transport equation without advection (Meylan and Masson 2006). The operator is circulant, so each Fourier
harmonic of direction decays at its own rate and the step is exact for any length of time. Only the first
harmonic carries momentum; the stress is the mean over the step of -ρ g ∬ (dE/dt) (cos θ, sin θ) / c_phase.

The source term itself, for a wave model that integrates it in time together with its other terms.

S(θ) = c_group [Σ p(θ - θ') E(θ') - (σ + α) E(θ)], and its diagonal is ∂S(θ)/∂E(θ). The diagonal is never
positive, is the same for every direction, and leaves out the scattering that stays within a bin.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.batch import Batch, Exchange, admit, empty_exchange
from bandmodule.cells.bins import Bins
from bandmodule.cells.directions import (
    DirectionOrder,
    make_directions,
    prefetch_group,
    read_group,
    write_group,
)
from bandmodule.cells.moments import DENSITY, Buffer, Summary, frequency_spectra, moments_scratch, summarise
from bandmodule.cells.source.harmonics import Harmonics, add_back, analyse, make_harmonics, multiply
from bandmodule.physics.dissipation import Waves
from bandmodule.physics.ice import Ice
from bandmodule.physics.medium import Medium
from bandmodule.physics.rates import Rates, in_cell, look_up, loss_rate, scattering_rate, scattering_shape
from bandmodule.runtime.compiling import WIDTH, Array, jit_without_allocation
from bandmodule.runtime.lanes import exponential, get, total, unpack, zero, zero_lanes
from bandmodule.runtime.threads import in_threads, pieces

_TYPICAL_SPEED = 8.0  # m/s, the group speed of 10 s waves; it only tells the flags how far waves go


class SourceArrays(NamedTuple):
    """Room for one thread."""

    found: Array
    moments: Array
    decay: Array  # [harmonic, lane]; per scattering length
    density: Array  # [direction, lane]
    harmonics: Harmonics


def make_work(rates: Rates, directions: int, summary: Summary) -> SourceArrays:
    scratch = zero_lanes(directions // 2 + 1), zero_lanes(directions)
    return SourceArrays(
        rates.scratch(edges=False), moments_scratch(summary), *scratch, make_harmonics(directions)
    )


class SourceStep:
    """The source step."""

    def __init__(self, medium: Medium, bins: Bins, summary: Summary, threads: int) -> None:
        self._medium, self._summary, self._threads = medium, summary, threads
        self._directions, self._shapes = make_directions(bins), medium.harmonic_shapes(bins.columns.size)

    def step(self, batch: Batch, ice: Ice, seconds: float) -> Exchange:
        """Evolve the waves of a batch in its ``ice``."""
        medium, summary, count = self._medium, self._summary, batch.cells.size

        def waves(speed: Array) -> Waves:
            density = frequency_spectra(batch.incoming, batch.rows, summary.weights[DENSITY])
            return Waves(np.nan_to_num(density, posinf=0.0), speed * seconds)

        rates = medium.rates(ice, waves)
        order, exchange = rates.fast_order(), empty_exchange(count, summary.frequencies.size)
        exchange.path[:] = _TYPICAL_SPEED * seconds

        def work(piece: slice) -> None:
            scratch = make_work(rates, self._directions.vectors.size, summary)
            medium_parts = rates, self._shapes, medium.energy_weights
            _evolve(
                order[piece],
                batch,
                *medium_parts,
                float(seconds),
                self._directions,
                scratch,
                summary,
                exchange,
            )

        in_threads(work, pieces(count, self._threads), self._threads)
        return exchange


@jit_without_allocation
def _evolve(
    chosen: NDArray[np.int64],
    batch: Batch,
    rates: Rates,
    shapes: Array,
    energy_weights: Array,
    seconds: float,
    directions: DirectionOrder,
    work: SourceArrays,
    summary: Summary,
    exchange: Exchange,
) -> None:
    harmonics = work.harmonics
    for place, index in enumerate(chosen):
        row, next_row = batch.rows[index], batch.rows[chosen[min(place + 1, chosen.size - 1)]]
        if not admit(batch.incoming[row], summary, batch.cells[index], exchange.density[index]):
            continue
        along = across = dissipated = zero()  # along and across the first direction
        for group in range(energy_weights.shape[0]):
            look_up(rates, index, group, work.found)
            scattering_shape(rates, shapes, index, group, work.decay)
            path = in_cell(rates.group_speed, index, group) * seconds
            exponent = -1.0 * path * scattering_rate(work.found)
            survives = exponential(-1.0 * path * loss_rate(rates, index, group))

            read_group(batch.incoming[row], group, directions, work.density)
            prefetch_group(batch.incoming[next_row], group)
            analyse(harmonics, work.density)
            energy = get(energy_weights, group)
            dissipated += energy * (1.0 - survives) * get(harmonics.coefficients, 0)
            lost = 1.0 - survives * exponential(exponent * get(work.decay, 1))
            lost *= energy / in_cell(rates.phase_speed, index, group)
            along += lost * get(harmonics.coefficients, 2)
            across += lost * get(harmonics.coefficients, 3)
            # The change is added to the spectrum, so that weak scattering leaves no noise in empty bins.
            for m in range(harmonics.scale.size):
                multiply(harmonics, m, exponential(exponent * get(work.decay, m)) - 1.0)
            prefetch_group(batch.outgoing[next_row], group)
            add_back(harmonics, survives, survives, work.density)
            write_group(work.density, group, directions, batch.outgoing[row])
        per_second = directions.step / seconds
        exchange.stress[index] = complex(total(along), total(across)) * directions.vectors[0] * per_second
        exchange.dissipation[index] = total(dissipated) * per_second
        summarise(batch.outgoing[row], summary, batch.cells[index], work.moments)


class SourceTerm:
    """Fills ``term`` [cell, frequency, column] and ``diagonal`` [cell, frequency] for cells with ice."""

    def __init__(self, medium: Medium, bins: Bins, summary: Summary, term: Buffer, diagonal: Buffer) -> None:
        self._medium, self._summary, self._outputs = medium, summary, (term, diagonal)
        self._directions, self._shapes = make_directions(bins), medium.harmonic_shapes(bins.columns.size)

    def fill(
        self,
        cells: NDArray[np.int64],
        spectra: Buffer,
        rows: NDArray[np.int64],
        ice: Ice,
        density: Array,
        threads: int,
    ) -> None:
        """The waves of ``cells`` are in these ``rows`` of ``spectra``, and their E(f) is ``density``."""
        rates = self._medium.rates(ice, lambda _: Waves(density))
        indices, directions = np.arange(cells.size), self._directions

        def work(piece: slice) -> None:
            scratch = make_work(rates, directions.vectors.size, self._summary)
            _fill(
                indices[piece], cells, spectra, rows, rates, self._shapes, directions, scratch, *self._outputs
            )

        in_threads(work, pieces(cells.size, threads), threads)


@jit_without_allocation
def _fill(
    chosen: NDArray[np.int64],
    cells: NDArray[np.int64],
    spectra: Buffer,
    rows: NDArray[np.int64],
    rates: Rates,
    shapes: Array,
    directions: DirectionOrder,
    work: SourceArrays,
    term: Buffer,
    diagonal: Buffer,
) -> None:
    harmonics = work.harmonics
    for index in chosen:
        for group in range(shapes.shape[1]):
            look_up(rates, index, group, work.found)
            scattering_shape(rates, shapes, index, group, work.decay)
            backwards = -1.0 * in_cell(rates.group_speed, index, group)
            scattering, loss = (
                backwards * scattering_rate(work.found),
                backwards * loss_rate(rates, index, group),
            )
            read_group(spectra[rows[index]], group, directions, work.density)
            analyse(harmonics, work.density)
            leaving = zero()  # the mean of the harmonics' rates is the diagonal of a circulant matrix
            for m in range(harmonics.scale.size):
                multiply(harmonics, m, get(work.decay, m))
                leaving += harmonics.scale[m] * get(work.decay, m)
            add_back(harmonics, loss, scattering, work.density)
            write_group(work.density, group, directions, term[cells[index]], -np.inf)
            for lane, value in enumerate(unpack(scattering * leaving + loss)):
                diagonal[cells[index], min(WIDTH * group + lane, diagonal.shape[1] - 1)] = value
