"""The kernels of the inside of one cell's band, without its edges, for a group of four frequencies.

They are blended from those that ``table/kernel_cache.py`` keeps for each node at a series of optical widths.
The weights are those of Kuhn's triangulation of the box round the cell's ice and period, which takes five
of its sixteen corners (Kuhn 1960, IBM J. Res. Dev. 4, 518).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.physics.interpolation import interpolate
from bandmodule.physics.localisation import localisation_factor, onset_of
from bandmodule.physics.rates import Rates, log_scattering_rate, mean_cosine
from bandmodule.physics.scattering_rates import TableScattering
from bandmodule.runtime.compiling import WIDTH, Array, aligned_zeros, inlined
from bandmodule.runtime.lanes import exponential, get, in_lanes, put, transposed, unpack, zero_lanes
from bandmodule.runtime.row_sums import row_summer
from bandmodule.runtime.threads import in_threads
from bandmodule.table.kernel_cache import (
    LONG_ROW,
    LOSSES,
    LOWEST_POWER,
    MEAN_COSINES,
    OPTICAL_WIDTHS,
    SHORT_ROW,
    WIDTH_BELOW,
    kernel_cache,
    loss_factors,
)

_TERMS = 10  # five corners, at two widths
_TRANSMISSION = 1 / (1 + OPTICAL_WIDTHS)  # roughly, at each width; kernels are blended linearly in it
_OCTAVES = 1 / np.log(2)
_sum_kernels, _sum_factors = row_summer(LONG_ROW), row_summer(SHORT_ROW)
_localisation_factor = inlined(localisation_factor)


class BandKernels(NamedTuple):
    """Two results of ``blend``, then what it looks up, then room for one thread to work in."""

    # [pair of angles · (through even, through odd, back even, back odd), lane]; see ``table/slab.py``.
    # Even and odd are the sum and the difference of the blocks with the sine of travel kept and reversed.
    blocks: Array
    # [angle · (through, back), lane]; dissipation multiplies entry [i, j] by the factors of both its angles
    survival: Array

    kept: NDArray[np.float32]
    log_survival: NDArray[np.float32]  # the ``loss_factors``; no rows without dissipation
    node_of_point: NDArray[np.int64]
    period_nodes: NDArray[np.int64]  # [group, (below, above), lane], as steps in the node's number
    period_fraction: Array  # [group, lane]
    onset: float  # of localisation, in scattering lengths
    log_node_widths: Array  # see ``TableScattering``

    log_node_width: Array  # [1, lane]; of the cell
    corners: NDArray[np.int64]  # the nodes on the way from the box's lowest corner to its highest
    fractions: Array  # of those steps, descending, between a one and a zero
    rows: NDArray[np.int64]
    shares: NDArray[np.float32]
    blocks_by_lane: NDArray[np.float32]  # [lane, entry]
    survival_by_lane: NDArray[np.float32]


def prepare_kernels(scattering: TableScattering, rates: Rates, threads: int) -> None:
    """Make the kernels for the nodes that these cells need, if they are not made yet."""
    kept = kernel_cache(scattering.table)
    with kept.lock:
        in_threads(kept.prepare, kept.unprepared(scattering.nodes_in_use(rates.coordinates)), threads)


def make_band_kernels(scattering: TableScattering, dissipates: bool) -> BandKernels:
    """For one thread."""
    m = scattering.table.angle_bins // 2
    kept = kernel_cache(scattering.table).rows
    log_survival = loss_factors(2 * m) if dissipates else np.empty((0, SHORT_ROW), dtype=np.float32)
    return BandKernels(
        blocks=zero_lanes(2 * m * (m + 1)),
        survival=zero_lanes(2 * m + 2),
        kept=kept,
        log_survival=log_survival,
        node_of_point=scattering.node_of_point,
        period_nodes=in_lanes(scattering.period_nodes * scattering.nodes_per_period),
        period_fraction=in_lanes(scattering.period_fraction),
        onset=onset_of(scattering.table),
        log_node_widths=scattering.log_node_widths,
        log_node_width=zero_lanes(1),
        corners=np.zeros(4, dtype=np.int64),
        fractions=np.array([1.0, 0.0, 0.0, 0.0, 0.0]),
        rows=np.zeros(_TERMS, dtype=np.int64),
        shares=np.zeros(_TERMS, dtype=np.float32),
        blocks_by_lane=aligned_zeros((WIDTH, kept.shape[1]), np.float32),
        survival_by_lane=aligned_zeros((WIDTH, log_survival.shape[1]), np.float32),
    )


@inlined
def choose_cell(kernels: BandKernels, rates: Rates, index: int) -> None:
    """Call this before ``blend``. It crosses the cell's box along the axes in order of falling fraction."""
    point, fractions = rates.coordinates.point[index], rates.coordinates.fractions[index]
    strides = rates.coordinates.strides
    a, b, c = (fractions[0], strides[0]), (fractions[1], strides[1]), (fractions[2], strides[2])
    if a[0] < b[0]:
        a, b = b, a
    if b[0] < c[0]:
        b, c = c, b
    if a[0] < b[0]:
        a, b = b, a
    kernels.corners[0] = kernels.node_of_point[point]
    for step, (fraction, stride) in enumerate((a, b, c)):
        point += stride
        kernels.corners[step + 1], kernels.fractions[step + 1] = kernels.node_of_point[point], fraction


@inlined
def _bracket(axis: Array, value: float) -> tuple[int, float]:
    below = 0
    for index in range(1, axis.size - 1):
        below += axis[index] <= value
    return below, min(max((value - axis[below]) / (axis[below + 1] - axis[below]), 0.0), 1.0)


@inlined
def _blend_survival(
    kernels: BandKernels, lane: int, cosine: float, below: int, up: float, loss: float
) -> None:
    (i, x), (k, z) = _bracket(MEAN_COSINES, cosine), _bracket(LOSSES, loss)
    for term in range(8):
        a, b, c = term & 1, term >> 1 & 1, term >> 2 & 1
        kernels.rows[term] = ((i + a) * OPTICAL_WIDTHS.size + below + b) * LOSSES.size + k + c
        kernels.shares[term] = (x if a else 1 - x) * (up if b else 1 - up) * (z if c else 1 - z)
    _sum_factors(kernels.log_survival, kernels.rows, kernels.shares, 8, kernels.survival_by_lane[lane])


@inlined
def _blend_blocks(kernels: BandKernels, group: int, lane: int, below: int, up: float) -> None:
    # The step in period takes its place among the three others by the size of its fraction.
    fraction, others = kernels.period_fraction[group, lane], kernels.fractions
    before = np.int64(others[1] > fraction) + np.int64(others[2] > fraction) + np.int64(others[3] > fraction)
    higher, terms, rows, shares = 1.0, 0, kernels.rows, kernels.shares
    for corner in range(5):
        later = np.int64(corner > before)
        node = kernels.corners[np.uint64(corner - later)] + kernels.period_nodes[group, later, lane]
        lower = fraction if corner == before else others[np.uint64(corner + 1 - later)]
        for step, share in ((0, (higher - lower) * (1 - up) * (below > 0)), (1, (higher - lower) * up)):
            rows[np.uint64(terms)] = node * OPTICAL_WIDTHS.size + below + step
            shares[np.uint64(terms)] = share
            terms += share > 0  # the first width is empty, and a clamped value has one neighbour
        higher = lower
    _sum_kernels(kernels.kept, rows, shares, terms, kernels.blocks_by_lane[lane])


@inlined
def _four_entries(values: NDArray[np.float32], quad: int) -> Any:
    """Entries 4·quad to 4·quad + 3 of values[lane], each as lanes."""
    step = values.shape[1] // WIDTH
    return transposed(
        get(values, quad),
        get(values, quad + step),
        get(values, quad + 2 * step),
        get(values, quad + 3 * step),
    )


@inlined
def blend(
    kernels: BandKernels,
    rates: Rates,
    index: int,
    group: int,
    found: Array,
    log_width: float,
    phase: Any,
    loss_width: Any,
) -> None:
    """Fill ``blocks``, and with dissipation ``survival``, from what ``look_up`` has ``found``.

    ``log_width`` is the logarithm of the band's width (m). ``phase`` and ``loss_width`` are the wavenumber
    and α, times that width.
    """
    log_optical_width = log_scattering_rate(found) + log_width
    logarithms, opticals = unpack(log_optical_width), unpack(exponential(log_optical_width))
    phases, losses, cosines = unpack(phase), unpack(loss_width), unpack(mean_cosine(found))
    if max(opticals) > kernels.onset:
        interpolate(kernels.log_node_widths, rates.coordinates, index, group, kernels.log_node_width)
    for lane in range(WIDTH):
        log_optical, optical, loss = logarithms[lane], opticals[lane], losses[lane]
        if optical > kernels.onset:
            onset = max(kernels.onset, optical * np.exp(kernels.log_node_width[0, lane] - log_width))
            factor = _localisation_factor(optical, phases[lane] / optical, loss / optical, onset)
            log_optical, optical = log_optical + np.log(factor), optical * factor
        if loss * (loss + 2 * optical) > LOSSES[-1] ** 2:  # by diffusion, nothing comes back from deeper in
            excess = np.sqrt(loss * (loss + 2 * optical)) / LOSSES[-1]
            log_optical, optical, loss = log_optical - np.log(excess), optical / excess, loss / excess
        half_octave = min(max(2 * (log_optical * _OCTAVES - LOWEST_POWER), 0.0), WIDTH_BELOW.size - 1)
        below, optical = WIDTH_BELOW[int(half_octave)], min(optical, OPTICAL_WIDTHS[-1])
        gap = _TRANSMISSION[below] - _TRANSMISSION[below + 1]
        up = min(
            max((optical - OPTICAL_WIDTHS[below]) * _TRANSMISSION[below] / ((1 + optical) * gap), 0.0), 1.0
        )
        if kernels.log_survival.size:
            _blend_survival(kernels, lane, cosines[lane], below, up, loss)
        _blend_blocks(kernels, group, lane, below, up)

    for pair in range(kernels.blocks.shape[0] // 4):
        through, through_reversed, back, back_reversed = _four_entries(kernels.blocks_by_lane, pair)
        put(kernels.blocks, 4 * pair, through + through_reversed)
        put(kernels.blocks, 4 * pair + 1, through - through_reversed)
        put(kernels.blocks, 4 * pair + 2, back + back_reversed)
        put(kernels.blocks, 4 * pair + 3, back - back_reversed)
    if kernels.log_survival.size:
        for quad in range(kernels.survival.shape[0] // 4):
            for entry, logarithm in enumerate(_four_entries(kernels.survival_by_lane, quad)):
                put(kernels.survival, 4 * quad + entry, exponential(logarithm))
