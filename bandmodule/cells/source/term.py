"""The source term itself, for a wave model that integrates it in time together with its other terms.

S(θ) = c_group [Σ p(θ - θ') E(θ') - (σ + α) E(θ)], and its diagonal is ∂S(θ)/∂E(θ). The diagonal is never
positive, is the same for every direction, and leaves out the scattering that stays within a bin.
"""

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.bins import Bins
from bandmodule.cells.directions import Directions, make_directions, read_group, write_group
from bandmodule.cells.moments import Field, Summary
from bandmodule.cells.source.harmonics import add_back, analyse, multiply
from bandmodule.cells.source.step import Work, make_work
from bandmodule.physics.dissipation import Waves
from bandmodule.physics.ice import Ice
from bandmodule.physics.medium import Medium
from bandmodule.physics.rates import Rates, in_cell, look_up, loss_rate, scattering_rate, scattering_shape
from bandmodule.runtime.compiling import WIDTH, Array, jit_without_allocation
from bandmodule.runtime.lanes import get, unpack, zero
from bandmodule.runtime.threads import in_threads, pieces


class SourceTerm:
    """Fills ``term`` [cell, frequency, column] and ``diagonal`` [cell, frequency] for cells with ice."""

    def __init__(self, medium: Medium, bins: Bins, summary: Summary, term: Field, diagonal: Field) -> None:
        self._medium, self._summary, self._outputs = medium, summary, (term, diagonal)
        self._directions, self._shapes = make_directions(bins), medium.harmonic_shapes(bins.columns.size)

    def fill(
        self,
        cells: NDArray[np.int64],
        spectra: Field,
        rows: NDArray[np.int64],
        ice: Ice,
        density: Array,
        threads: int,
    ) -> None:
        """The waves of ``cells`` are in these ``rows`` of ``spectra``, and their E(f) is ``density``."""
        rates = self._medium.rates(ice, lambda _: Waves(density))
        indices, directions = np.arange(cells.size), self._directions

        def work(piece: slice) -> None:
            room = make_work(rates, directions.vectors.size, self._summary)
            _fill(indices[piece], cells, spectra, rows, rates, self._shapes, directions, room, *self._outputs)

        in_threads(work, pieces(cells.size, threads), threads)


@jit_without_allocation
def _fill(
    chosen: NDArray[np.int64],
    cells: NDArray[np.int64],
    spectra: Field,
    rows: NDArray[np.int64],
    rates: Rates,
    shapes: Array,
    directions: Directions,
    work: Work,
    term: Field,
    diagonal: Field,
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
