"""Giving the inside of a band its two edges, and applying the whole, for a group of four frequencies.

This is the compiled form of ``with_edges`` in ``table/slab.py``, which gives the equations. The blocks come
in single precision, but the unscattered share is whatever they leave, in double. So flux is conserved, and
an isotropic sea stays isotropic, to rounding.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.band import segments as side
from bandmodule.physics.rates import Rates, edge_odds, grazing_limit
from bandmodule.runtime.compiling import Array, inlined
from bandmodule.runtime.lanes import (
    TINY,
    exponential,
    get,
    lanes,
    larger,
    put,
    root,
    unpack,
    zero,
    zero_lanes,
)
from bandmodule.table.slab import FILM_DECAY, LOG_OFFSET, flux_weights, mean_cosines, pair_places


class Edges(NamedTuple):
    """The bins of the angle to the normal, then room for one thread to work in."""

    weights: Array  # [angle]; the integral of the cosine over each bin
    cosines: Array
    pairs: NDArray[np.int64]  # [i, j]; the first row of that entry in the blocks
    has_grazing_limit: bool

    reflectivity: Array  # [angle, lane]; r
    transmissivity: Array  # [angle, lane]; 1 - r
    folded: Array  # [angle · (forwards even, forwards odd, backwards even, backwards odd), lane]
    # [angle · (through, back), lane]; what the edges hold inside, and is scattered again, is the outer
    # product of this with itself
    held: Array


def make_edges(rates: Rates) -> Edges:
    """For the bins from 0° to 90° in which these rates give an edge's odds."""
    angles = rates.edge_angles
    scratch = (zero_lanes(rows * angles) for rows in (1, 1, 4, 2))
    return Edges(
        flux_weights(angles), mean_cosines(angles), pair_places(angles), rates.has_grazing_limit, *scratch
    )


@inlined
def _put_both(leaving: Array, m: int, angle: int, row: int, even: Any, odd: Any) -> None:
    put(leaving, side.LEAVING * (m + angle) + row, even + odd)
    put(leaving, side.LEAVING * (m - 1 - angle) + row, even - odd)


@inlined
def _grazing_interference(x: Any, limit: Any) -> Any:
    """The last bin of ``edge_interference`` in ``table/slab.py``."""
    a, b, c, d = unpack(larger(x, 1.0))
    ratio = x * x / (LOG_OFFSET + lanes(np.log(a), np.log(b), np.log(c), np.log(d)))
    integral = x * x / root(1.0 + ratio * ratio)
    square, limit = integral * integral, limit * limit
    return integral / root(root(square * square + limit * limit))


@inlined
def add_edges(
    edges: Edges, blocks: Array, found: Array, phase: Any, loss_width: Any, dissipates: bool, leaving: Array
) -> None:
    """Fill ``edges``, and the unscattered and mirrored shares of ``leaving``.

    ``phase`` is the wavenumber times the band's width, and ``loss_width`` is α times that width.
    """
    m = edges.weights.size
    for i in range(m):
        across = phase * edges.cosines[i]
        apart = 2.0 * across * across  # in a band much narrower than a wavelength the two mirrors cancel
        if not edges.has_grazing_limit:
            interference = apart / root(1.0 + apart * apart)
        elif i < m - 1:
            decay = exponential(-FILM_DECAY * apart)
            interference = larger(1.0 - decay, 0.0) + (1 - FILM_DECAY) * apart * decay
        else:
            interference = _grazing_interference(phase * np.sin(np.pi / 2 / m), grazing_limit(found))
        odds = edge_odds(found, i) * interference
        put(edges.transmissivity, i, 1.0 / (1.0 + odds))
        put(edges.reflectivity, i, odds * get(edges.transmissivity, i))
    all_through = all_back = zero() + TINY
    for i in range(m):
        scattered = held_through = held_back = zero()
        for j in range(m):
            row = edges.pairs[i, j]
            through, back = get(blocks, row), get(blocks, row + 2)
            scattered += through + back
            held_through += through * get(edges.reflectivity, j)
            held_back += back * get(edges.reflectivity, j)
        edge_transmissivity, edge_reflectivity = get(edges.transmissivity, i), get(edges.reflectivity, i)
        put(edges.held, 2 * i, held_through)
        put(edges.held, 2 * i + 1, held_back)
        all_through, all_back = (
            all_through + edge_transmissivity * held_through,
            all_back + edge_transmissivity * held_back,
        )
        scattered *= 1 / edges.weights[i]
        between_edges = (1.0 - scattered) / (1.0 + edge_reflectivity)
        unscattered, mirrored = (
            edge_transmissivity * between_edges,
            edge_reflectivity * (2.0 * between_edges + scattered),
        )
        if dissipates:
            survives = exponential(loss_width * (-1 / edges.cosines[i]))
            unscattered *= survives
            mirrored = edge_reflectivity + (mirrored - edge_reflectivity) * survives * survives
        _put_both(leaving, m, i, side.UNSCATTERED, unscattered, 0.0)
        _put_both(leaving, m, i, side.MIRRORED, mirrored, 0.0)
    all_through, all_back = 1.0 / root(all_through), 1.0 / root(all_back)
    for i in range(m):
        put(edges.held, 2 * i, get(edges.held, 2 * i) * all_through)
        put(edges.held, 2 * i + 1, get(edges.held, 2 * i + 1) * all_back)


@inlined
def dissipate(edges: Edges, blocks: Array, survival: Array) -> None:
    """Multiply the scattered waves by the share that survives dissipation."""
    m = edges.weights.size
    for row in range(2 * m):
        put(edges.held, row, get(edges.held, row) * get(survival, row))
    for i in range(m):
        for j in range(i + 1):
            for way in range(2):
                row = edges.pairs[i, j] + 2 * way
                factor = get(survival, 2 * i + way) * get(survival, 2 * j + way)
                put(blocks, row, get(blocks, row) * factor)
                put(blocks, row + 1, get(blocks, row + 1) * factor)


@inlined
def scatter(edges: Edges, blocks: Array, arriving: Array, leaving: Array) -> None:
    """Fill the scattered densities of ``leaving``, in parts even and odd about the normal.

    In the names below, t is transmitted and r reflected; f leaves forwards and b backwards.
    """
    m, folded = edges.weights.size, edges.folded
    held_tf = held_tb = held_rf = held_rb = zero()
    for j in range(m):
        for way in (side.FORWARDS, side.BACKWARDS):
            left, right = get(arriving, 2 * (m + j) + way), get(arriving, 2 * (m - 1 - j) + way)
            put(folded, 4 * j + 2 * way, (left + right) * get(edges.transmissivity, j))
            put(folded, 4 * j + 2 * way + 1, (left - right) * get(edges.transmissivity, j))
        through, back = get(edges.held, 2 * j), get(edges.held, 2 * j + 1)
        forwards, backwards = get(folded, 4 * j), get(folded, 4 * j + 2)
        held_tf, held_tb = held_tf + through * forwards, held_tb + through * backwards
        held_rf, held_rb = held_rf + back * backwards, held_rb + back * forwards
    for i in range(m):
        through, back = get(edges.held, 2 * i), get(edges.held, 2 * i + 1)
        tf, tb, rf, rb = through * held_tf, through * held_tb, back * held_rf, back * held_rb
        tf_odd = tb_odd = rf_odd = rb_odd = zero()
        for j in range(m):
            row = edges.pairs[i, j]
            through, back = get(blocks, row), get(blocks, row + 2)
            forwards, backwards = get(folded, 4 * j), get(folded, 4 * j + 2)
            tf, tb = tf + through * forwards, tb + through * backwards
            rf, rb = rf + back * backwards, rb + back * forwards
            through, back = get(blocks, row + 1), get(blocks, row + 3)
            forwards, backwards = get(folded, 4 * j + 1), get(folded, 4 * j + 3)
            tf_odd, tb_odd = tf_odd + through * forwards, tb_odd + through * backwards
            rf_odd, rb_odd = rf_odd + back * backwards, rb_odd + back * forwards
        scale = get(edges.transmissivity, i) * (0.5 / edges.weights[i])
        _put_both(leaving, m, i, side.THROUGH_FORWARDS, scale * tf, scale * tf_odd)
        _put_both(leaving, m, i, side.THROUGH_BACKWARDS, scale * tb, scale * tb_odd)
        _put_both(leaving, m, i, side.BACK_FORWARDS, scale * rf, scale * rf_odd)
        _put_both(leaving, m, i, side.BACK_BACKWARDS, scale * rb, scale * rb_odd)
