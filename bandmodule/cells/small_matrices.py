"""Algebra on small matrices [row, column, lane], for four frequencies at a time.

For matrices of nine rows LAPACK spends most of its time getting ready, and these loops are ten times faster.
"""

import numpy as np

from bandmodule.runtime.compiling import WIDTH, Array, compiled, inlined
from bandmodule.runtime.lanes import TINY, above_zero, get, put, root, total, zero

_NEGLIGIBLE = 1e-26  # the square of an entry that Jacobi's method leaves, in a matrix of order one
_MOST_SWEEPS = 30  # it needs about five


@compiled
def diagonal(values: Array) -> Array:
    """From values [row, lane]."""
    m = len(values)
    out = np.zeros((m, m, WIDTH))
    for i in range(m):
        put(out, i * m + i, get(values, i))
    return out


@compiled
def transpose(a: Array) -> Array:
    m, out = len(a), np.empty(a.shape)
    for i in range(m):
        for j in range(m):
            put(out, i * m + j, get(a, j * m + i))
    return out


@compiled
def plus(a: Array, factor: float, b: Array) -> Array:
    """a + factor · b, for arrays of one shape."""
    out = np.empty(a.shape)
    for entry in range(a.size // WIDTH):
        put(out, entry, get(a, entry) + factor * get(b, entry))
    return out


@compiled
def product(a: Array, b: Array) -> Array:
    """Three columns are summed at a time, since one sum alone waits for each of its additions."""
    m, out = len(a), np.empty(a.shape)
    for i in range(m):
        for first in range(0, m, 3):
            second, third = min(first + 1, m - 1), min(first + 2, m - 1)
            x = y = z = zero()
            for k in range(m):
                entry = get(a, i * m + k)
                x += entry * get(b, k * m + first)
                y += entry * get(b, k * m + second)
                z += entry * get(b, k * m + third)
            put(out, i * m + first, x)
            put(out, i * m + second, y)
            put(out, i * m + third, z)
    return out


@compiled
def inverse(a: Array) -> Array:
    """By Gauss-Jordan elimination without pivoting. So the symmetric part of ``a`` must be positive."""
    m, out = len(a), a.copy()
    for k in range(m):
        scale = 1.0 / get(out, k * m + k)
        put(out, k * m + k, 1.0)
        for j in range(m):
            put(out, k * m + j, scale * get(out, k * m + j))
        for i in range(m):
            if i != k:
                factor = get(out, i * m + k)
                put(out, i * m + k, 0.0)
                for j in range(m):
                    put(out, i * m + j, get(out, i * m + j) - factor * get(out, k * m + j))
    return out


@compiled
def cholesky(a: Array) -> Array:
    """The lower triangular L with L Lᵀ = a."""
    m, out = len(a), np.zeros(a.shape)
    for i in range(m):
        for j in range(i + 1):
            rest = get(a, i * m + j)
            for k in range(j):
                rest -= get(out, i * m + k) * get(out, j * m + k)
            put(out, i * m + j, root(rest) if i == j else rest / get(out, j * m + j))
    return out


@inlined
def _rotate(a: Array, vectors: Array, p: int, q: int) -> None:
    """Turn the axes p and q so that the entry a[p, q] vanishes."""
    m = len(a)
    first, second, entry = get(a, p * m + p), get(a, q * m + q), get(a, p * m + q)
    entry *= above_zero(entry * entry - 0.1 * _NEGLIGIBLE)  # else it would shrink to a slow, denormal number
    gap, sign = second - first, 2.0 * above_zero(second - first) - 1.0
    tangent = 2.0 * entry * sign / (sign * gap + root(gap * gap + 4.0 * entry * entry) + TINY)
    cosine = 1.0 / root(1.0 + tangent * tangent)
    sine = tangent * cosine
    for i in range(m):
        x, y = get(vectors, p * m + i), get(vectors, q * m + i)
        put(vectors, p * m + i, cosine * x - sine * y)
        put(vectors, q * m + i, sine * x + cosine * y)
        if i != p and i != q:
            x, y = get(a, p * m + i), get(a, q * m + i)
            x, y = cosine * x - sine * y, sine * x + cosine * y
            put(a, p * m + i, x)
            put(a, i * m + p, x)
            put(a, q * m + i, y)
            put(a, i * m + q, y)
    put(a, p * m + p, first - tangent * entry)
    put(a, q * m + q, second + tangent * entry)
    put(a, p * m + q, 0.0)
    put(a, q * m + p, 0.0)


@compiled
def diagonalise(a: Array, vectors: Array) -> None:
    """Jacobi's method. Replace the symmetric a = V Λ Vᵀ by Λ, and ``vectors`` by Vᵀ times them."""
    m = len(a)
    for _ in range(_MOST_SWEEPS):
        rotations = 0
        for index_sum in range(m):  # in this order, each rotation can start before the last has ended
            for p in range(m):
                q = (index_sum - p) % m
                entry = get(a, p * m + q)
                if p < q and total(entry * entry) > _NEGLIGIBLE:
                    _rotate(a, vectors, p, q)
                    rotations += 1
        if not rotations:
            return
