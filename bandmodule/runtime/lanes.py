"""Four numbers at a time, for compiled loops.

The loops over direction are too short and irregular for a compiler to vectorise, but every frequency
takes the same path through them. So they work on *lanes*: one double for each frequency of a *group* of
four. Lanes obey + - * / with each other and with plain numbers, so a formula reads as it would for one
frequency. An array whose last axis is the lane is read by ``get`` and written by ``put``.

Compiled, lanes are vector registers. With ``NUMBA_DISABLE_JIT=1`` they are small NumPy arrays.
"""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.runtime.compiling import CACHE_LINE, INTERPRETED, WIDTH, aligned_zeros, inlined

if INTERPRETED and not TYPE_CHECKING:
    from bandmodule.runtime import lanes_numpy as _basic
else:
    from bandmodule.runtime import lanes_llvm as _basic

get, put, lanes, unpack = _basic.get, _basic.put, _basic.lanes, _basic.unpack
larger, smaller, root = _basic.larger, _basic.smaller, _basic.root
_nearest_power_of_two, _prefetch_byte = _basic.nearest_power_of_two, _basic.prefetch_byte

TINY = 1e-300  # added to a denominator that may be zero

_LOG_TWO = math.log(2)


def in_lanes(values: NDArray[Any]) -> NDArray[Any]:
    """Values [frequency, ...] as [group, ..., lane]; the last frequency fills the last group."""
    count = values.shape[0]
    padded = values[np.minimum(np.arange(-(-count // WIDTH) * WIDTH), count - 1)]
    return np.ascontiguousarray(np.moveaxis(padded.reshape(-1, WIDTH, *values.shape[1:]), 1, -1))


def zero_lanes(*shape: int) -> NDArray[np.float64]:
    """Zeros [..., lane]."""
    return aligned_zeros((*shape, WIDTH))


def empty_lanes(*shape: int) -> NDArray[np.float64]:
    """As ``zero_lanes``, for an array that is written before it is read."""
    return aligned_zeros((*shape, WIDTH), clear=False)


@inlined
def exponential(x: Any) -> Any:
    """exp(x) for x up to 700, and about 1e-304 under -700, by the [5/5] Padé approximant."""
    x = larger(x, -700.0)
    whole, power = _nearest_power_of_two(x * (1 / _LOG_TWO))
    rest = x - whole * _LOG_TWO
    square = rest * rest
    even = 30240.0 + square * (3360.0 + square * 30.0)
    odd = rest * (15120.0 + square * (420.0 + square))
    return power * ((even + odd) / (even - odd))


@inlined
def logarithm(x: Any) -> Any:
    a, b, c, d = unpack(x)
    return lanes(math.log(a), math.log(b), math.log(c), math.log(d))


@inlined
def zero() -> Any:
    return lanes(0.0, 0.0, 0.0, 0.0)


@inlined
def total(value: Any) -> float:
    a, b, c, d = unpack(value)
    return (a + b) + (c + d)


@inlined
def transposed(a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four lanes as the columns of the matrix whose rows are a, b, c and d."""
    p, q, r, s = unpack(a), unpack(b), unpack(c), unpack(d)
    return (
        lanes(p[0], q[0], r[0], s[0]),
        lanes(p[1], q[1], r[1], s[1]),
        lanes(p[2], q[2], r[2], s[2]),
        lanes(p[3], q[3], r[3], s[3]),
    )


@inlined
def add_to(array: NDArray[np.float64], row: Any, value: Any) -> None:
    """Add lanes, or one number, to a row."""
    put(array, row, get(array, row) + value)


@inlined
def between_zero_and_one(value: Any) -> Any:
    return smaller(larger(value, 0.0), 1.0)


@inlined
def above_zero(value: Any) -> Any:
    """One in the lanes that are above zero, and zero in the others."""
    return between_zero_and_one(value * 1e300)


@inlined
def prefetch(array: NDArray[Any]) -> None:
    """Start to bring a contiguous array from memory, so that it is in the cache when it is needed."""
    for byte in range(0, array.size * array.itemsize, CACHE_LINE):
        _prefetch_byte(array, byte)
