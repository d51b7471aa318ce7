"""One cell's band kernel for four frequencies: blended from the ladder, given its edges, and applied.

This is the compiled form of ``slab_blocks`` and ``with_edges`` in ``table/slab.py``. The ladder is in
single precision, but the unscattered share is whatever the blended kernel leaves, in double, so that flux
is conserved and an isotropic sea stays isotropic to rounding.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells import segments as side
from bandmodule.cells.lanes import (
    WIDTH,
    exponential,
    get,
    in_lanes,
    put,
    root,
    transposed,
    zero,
)
from bandmodule.cells.medium import COSINE, ODDS, RATE, Medium
from bandmodule.compiled import inlined
from bandmodule.table.ladder import (
    LOSSES,
    LOWEST_POWER,
    MEAN_COSINES,
    RUNG_BELOW,
    RUNGS,
    ladder_of,
    loss_factors,
)
from bandmodule.table.slab import Array, flux_weights, mean_cosines

_TERMS = 10  # the five corners of a simplex in period, thickness, diameter and concentration, at two rungs
_PASSING = 1 / (1 + RUNGS)
_OCTAVES = 1 / np.log(2)


class Kernel(NamedTuple):
    """What is looked up, then room for one thread to work in."""

    ladder: NDArray[np.float32]
    factors: NDArray[np.float32]  # of dissipation; no rows without it
    homes: NDArray[np.int64]
    period_nodes: NDArray[np.int64]  # [group, (below, above), lane], as steps in the node's number
    period_fraction: Array  # [group, lane]
    wavenumber: Array
    loss_rate: Array
    weights: Array  # [angle]
    cosines: Array
    pairs: NDArray[np.int64]  # [i, j]; the first row of that entry in ``blocks``

    corners: NDArray[np.int64]  # the nodes on the way from the box's lowest corner to its highest
    order: Array  # the fractions of those steps, descending
    rows: NDArray[np.int64]
    shares: NDArray[np.float32]
    blended: NDArray[np.float32]  # [lane, entry]
    thinned: NDArray[np.float32]  # [lane, factor]
    blocks: Array  # [pair · (through even, through odd, back even, back odd), lane]
    refused: Array  # [angle, lane]; r
    passing: Array  # [angle, lane]; 1 - r
    folded: Array  # [angle · (forwards even, forwards odd, backwards even, backwards odd), lane]
    factor: Array  # [angle · (through, back), lane]


def make_kernel(medium: Medium) -> Kernel:
    m = medium.table.angle_bins // 2
    ladder = ladder_of(medium.table).rows
    factors = loss_factors(2 * m) if medium.loss_rate.any() else np.empty((0, 8), dtype=np.float32)
    i, j = np.maximum.outer(range(m), range(m)), np.minimum.outer(range(m), range(m))
    return Kernel(
        ladder=ladder,
        factors=factors,
        homes=medium.homes,
        period_nodes=in_lanes(medium.period_nodes * medium.period_stride),
        period_fraction=in_lanes(medium.period_fraction),
        wavenumber=in_lanes(medium.wavenumber),
        loss_rate=in_lanes(medium.loss_rate),
        weights=flux_weights(m),
        cosines=mean_cosines(m),
        pairs=4 * (i * (i + 1) // 2 + j),
        corners=np.zeros(4, dtype=np.int64),
        order=np.array([1.0, 0.0, 0.0, 0.0, 0.0]),
        rows=np.zeros(_TERMS, dtype=np.int64),
        shares=np.zeros(_TERMS, dtype=np.float32),
        blended=np.zeros((WIDTH, ladder.shape[1]), dtype=np.float32),
        thinned=np.zeros((WIDTH, factors.shape[1]), dtype=np.float32),
        blocks=np.zeros((2 * m * (m + 1), WIDTH)),
        refused=np.zeros((m, WIDTH)),
        passing=np.zeros((m, WIDTH)),
        folded=np.zeros((4 * m, WIDTH)),
        factor=np.zeros((2 * m + 2, WIDTH)),
    )


@inlined
def choose_simplex(kernel: Kernel, site: int, fractions: Array, strides: Any) -> None:
    """Cross the box along its axes in order of falling fraction (Kuhn's triangulation)."""
    a, b, c = (fractions[0], strides[0]), (fractions[1], strides[1]), (fractions[2], strides[2])
    if a[0] < b[0]:
        a, b = b, a
    if b[0] < c[0]:
        b, c = c, b
    if a[0] < b[0]:
        a, b = b, a
    kernel.corners[0] = kernel.homes[site]
    for index, (fraction, stride) in enumerate((a, b, c)):
        site += stride
        kernel.corners[index + 1], kernel.order[index + 1] = kernel.homes[site], fraction


@inlined
def _mix(
    pool: NDArray[np.float32], rows: NDArray[np.int64], w: NDArray[np.float32], out: NDArray[np.float32]
) -> None:
    """out = Σ w · pool[rows], five terms at a time, which is what the registers hold."""
    for first in (0, 5):
        r, v = rows[first:], w[first:]
        a, b, c, d, e = pool[r[0]], pool[r[1]], pool[r[2]], pool[r[3]], pool[r[4]]
        va, vb, vc, vd, ve, kept = v[0], v[1], v[2], v[3], v[4], np.float32(first > 0)
        for k in range(out.size):
            out[k] = kept * out[k] + va * a[k] + vb * b[k] + vc * c[k] + vd * d[k] + ve * e[k]


@inlined
def _between(axis: Array, value: float) -> tuple[int, float]:
    below = 0
    for index in range(1, axis.size - 1):
        below += axis[index] <= value
    return below, min(max((value - axis[below]) / (axis[below + 1] - axis[below]), 0.0), 1.0)


@inlined
def _mix_losses(kernel: Kernel, lane: int, cosine: float, rung: int, up: float, loss: float) -> None:
    (i, x), (k, z) = _between(MEAN_COSINES, cosine), _between(LOSSES, loss)
    for term in range(_TERMS):
        a, b, c = term & 1, term >> 1 & 1, term >> 2 & 1
        kernel.rows[term] = ((i + a) * RUNGS.size + rung + b) * LOSSES.size + k + c
        kernel.shares[term] = (term < 8) * (x if a else 1 - x) * (up if b else 1 - up) * (z if c else 1 - z)
    _mix(kernel.factors, kernel.rows, kernel.shares, kernel.thinned[lane])


@inlined
def _columns(values: NDArray[np.float32], quad: int) -> Any:
    """Entries 4·quad to 4·quad + 3 of values[lane], each as lanes."""
    step = values.shape[1] // WIDTH
    return transposed(
        get(values, quad),
        get(values, quad + step),
        get(values, quad + 2 * step),
        get(values, quad + 3 * step),
    )


@inlined
def blend(kernel: Kernel, group: int, local: Array, log_depth: float, lossy_width: float) -> None:
    """Fill ``blocks`` for a band whose width times cover is exp(log_depth)."""
    for lane in range(WIDTH):
        log_optical = local[RATE, lane] + log_depth
        loss = kernel.loss_rate[group, lane] * lossy_width
        optical = np.exp(log_optical)
        decay = np.sqrt(loss * (loss + 2 * optical)) / LOSSES[-1]  # across the band, by diffusion theory
        if decay > 1:  # nothing comes back from deeper in
            log_optical, optical, loss = log_optical - np.log(decay), optical / decay, loss / decay
        half_octave = min(max(2 * (log_optical * _OCTAVES - LOWEST_POWER), 0.0), RUNG_BELOW.size - 1)
        rung, optical = RUNG_BELOW[int(half_octave)], min(optical, RUNGS[-1])
        up = (
            (optical - RUNGS[rung]) * _PASSING[rung] / ((1 + optical) * (_PASSING[rung] - _PASSING[rung + 1]))
        )
        up = min(max(up, 0.0), 1.0)

        # The step in period takes its place among the three others by the size of its fraction.
        fraction, order = kernel.period_fraction[group, lane], kernel.order
        before = (order[1] > fraction) + (order[2] > fraction) + (order[3] > fraction)
        higher = 1.0
        for corner in range(5):
            later = corner > before
            node = kernel.corners[corner - later] + kernel.period_nodes[group, int(later), lane]
            lower = fraction if corner == before else order[corner + 1 - later]
            kernel.rows[2 * corner] = node * RUNGS.size + rung
            kernel.rows[2 * corner + 1] = node * RUNGS.size + rung + 1
            kernel.shares[2 * corner] = (higher - lower) * (1 - up)
            kernel.shares[2 * corner + 1] = (higher - lower) * up
            higher = lower
        _mix(kernel.ladder, kernel.rows, kernel.shares, kernel.blended[lane])
        if kernel.factors.size:
            _mix_losses(kernel, lane, local[COSINE, lane], rung, up, loss)

    for pair in range(kernel.blocks.shape[0] // 4):
        through, through_reversed, back, back_reversed = _columns(kernel.blended, pair)
        put(kernel.blocks, 4 * pair, through + through_reversed)
        put(kernel.blocks, 4 * pair + 1, through - through_reversed)
        put(kernel.blocks, 4 * pair + 2, back + back_reversed)
        put(kernel.blocks, 4 * pair + 3, back - back_reversed)


@inlined
def _put_both(leaving: Array, m: int, angle: int, row: int, even: Any, odd: Any) -> None:
    put(leaving, side.LEAVING * (m + angle) + row, even + odd)
    put(leaving, side.LEAVING * (m - 1 - angle) + row, even - odd)


@inlined
def add_edges(
    kernel: Kernel, group: int, local: Array, cover: float, width: float, lossy_width: float, leaving: Array
) -> None:
    """Fill ``passing`` and the unscattered and mirrored shares of ``leaving``; add what scatters again."""
    m = kernel.weights.size
    for i in range(m):
        phase = get(kernel.wavenumber, group) * (width * kernel.cosines[i])
        apart = 2.0 * phase * phase
        odds = cover**2 * exponential(get(local, ODDS + i)) * apart / root(1.0 + apart * apart)
        put(kernel.passing, i, 1.0 / (1.0 + odds))
        put(kernel.refused, i, odds * get(kernel.passing, i))
    all_through = all_back = zero() + 1e-300
    for i in range(m):
        scattered = held_through = held_back = zero()
        for j in range(m):
            through, back = get(kernel.blocks, kernel.pairs[i, j]), get(kernel.blocks, kernel.pairs[i, j] + 2)
            scattered += through + back
            held_through += through * get(kernel.refused, j)
            held_back += back * get(kernel.refused, j)
        passing, refused = get(kernel.passing, i), get(kernel.refused, i)
        put(kernel.factor, 2 * i, held_through)
        put(kernel.factor, 2 * i + 1, held_back)
        all_through, all_back = all_through + passing * held_through, all_back + passing * held_back
        scattered *= 1 / kernel.weights[i]
        between_edges = (1.0 - scattered) / (1.0 + refused)
        unscattered, mirrored = passing * between_edges, refused * (2.0 * between_edges + scattered)
        if kernel.factors.size:
            survives = exponential(get(kernel.loss_rate, group) * (-lossy_width / kernel.cosines[i]))
            unscattered *= survives
            mirrored = refused + (mirrored - refused) * survives * survives
        _put_both(leaving, m, i, side.UNSCATTERED, unscattered, 0.0)
        _put_both(leaving, m, i, side.MIRRORED, mirrored, 0.0)
    for way, every in enumerate((all_through, all_back)):
        for i in range(m):
            share, row = get(kernel.factor, 2 * i + way) / every, kernel.pairs[i, 0] + 2 * way
            for j in range(i + 1):
                again = share * get(kernel.factor, 2 * j + way)
                put(kernel.blocks, row + 4 * j, get(kernel.blocks, row + 4 * j) + again)


@inlined
def dissipate(kernel: Kernel) -> None:
    """Thin the scattered waves."""
    m = kernel.weights.size
    for quad in range((m + 1) // 2):
        for index, logarithm in enumerate(_columns(kernel.thinned, quad)):
            put(kernel.factor, 4 * quad + index, exponential(logarithm))
    for i in range(m):
        for j in range(i + 1):
            for way in range(2):
                row = kernel.pairs[i, j] + 2 * way
                factor = get(kernel.factor, 2 * i + way) * get(kernel.factor, 2 * j + way)
                put(kernel.blocks, row, get(kernel.blocks, row) * factor)
                put(kernel.blocks, row + 1, get(kernel.blocks, row + 1) * factor)


@inlined
def scatter(kernel: Kernel, arriving: Array, leaving: Array) -> None:
    """Fill the scattered densities of ``leaving``, in parts even and odd about the normal."""
    m, blocks, folded = kernel.weights.size, kernel.blocks, kernel.folded
    for j in range(m):
        for way in (side.FORWARDS, side.BACKWARDS):
            left, right = get(arriving, 2 * (m + j) + way), get(arriving, 2 * (m - 1 - j) + way)
            put(folded, 4 * j + 2 * way, (left + right) * get(kernel.passing, j))
            put(folded, 4 * j + 2 * way + 1, (left - right) * get(kernel.passing, j))
    for i in range(m):
        tf = tb = rf = rb = tf_odd = tb_odd = rf_odd = rb_odd = zero()
        for j in range(m):
            row = kernel.pairs[i, j]
            through, back = get(blocks, row), get(blocks, row + 2)
            forwards, backwards = get(folded, 4 * j), get(folded, 4 * j + 2)
            tf, tb = tf + through * forwards, tb + through * backwards
            rf, rb = rf + back * backwards, rb + back * forwards
            through, back = get(blocks, row + 1), get(blocks, row + 3)
            forwards, backwards = get(folded, 4 * j + 1), get(folded, 4 * j + 3)
            tf_odd, tb_odd = tf_odd + through * forwards, tb_odd + through * backwards
            rf_odd, rb_odd = rf_odd + back * backwards, rb_odd + back * forwards
        scale = get(kernel.passing, i) * (0.5 / kernel.weights[i])
        _put_both(leaving, m, i, side.THROUGH_FORWARDS, scale * tf, scale * tf_odd)
        _put_both(leaving, m, i, side.THROUGH_BACKWARDS, scale * tb, scale * tb_odd)
        _put_both(leaving, m, i, side.BACK_FORWARDS, scale * rf, scale * rf_odd)
        _put_both(leaving, m, i, side.BACK_BACKWARDS, scale * rb, scale * rb_odd)
