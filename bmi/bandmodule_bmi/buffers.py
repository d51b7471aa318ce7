"""Copying between the caller's arrays and the component's, refusing what would be misread."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bandmodule.errors import InputError


def fill(dest: NDArray[Any], values: ArrayLike, what: str) -> NDArray[Any]:
    """Copy ``values`` into the caller's own array, and return that array."""
    values = np.asarray(values)
    if not isinstance(dest, np.ndarray):
        raise InputError(f"the buffer for {what} must be a NumPy array, not a {type(dest).__name__}")
    if dest.size != values.size:
        raise InputError(f"the buffer for {what} holds {dest.size} values; it must hold {values.size}")
    if values.size and not np.can_cast(values.dtype, dest.dtype, "same_kind"):
        raise InputError(f"the buffer for {what} is of {dest.dtype}, which cannot hold {values.dtype}")
    dest[...] = values.reshape(dest.shape)
    return dest


def check_layout(given: tuple[int, ...], shape: tuple[int, ...], name: str) -> None:
    """Refuse an array of the right size unless its axes are those of ``shape``, some perhaps merged."""
    if np.prod(given) == np.prod(shape) and not {1, *np.cumprod(shape)}.issuperset(np.cumprod(given)):
        raise InputError(f"an array of shape {given} was given for {name}; it must be flat or {shape}")


def store(buffer: NDArray[Any], at: slice | NDArray[np.intp], src: ArrayLike, count: int, name: str) -> None:
    """Set the ``count`` places ``at`` to as many values, or one for all, with masked ones as NaN."""
    values = np.asanyarray(src)
    if values.dtype.kind not in "biuf":
        raise InputError(f"the values of {name} must be real numbers, not {values.dtype}")
    if values.ndim and values.size != count:
        raise InputError(f"{values.size} values were given for {name}; there must be {count}")
    if isinstance(values, np.ma.MaskedArray):
        values = np.where(values.mask, np.nan, values.data)
    with np.errstate(over="ignore"):  # a fill value may go beyond single precision
        buffer[at] = values.reshape(-1)


def flat_indices(inds: ArrayLike, count: int, name: str, first: int = 0) -> NDArray[np.intp]:
    """Indices into ``count`` values, counted from zero; the caller counts from ``first``."""
    indices, last = np.asarray(inds).reshape(-1), first + count - 1
    if indices.size and indices.dtype.kind not in "iu":
        raise InputError(f"the indices into {name} must be integers, not {indices.dtype}")
    outside = indices[(indices < first) | (indices > last)]
    if outside.size:
        raise InputError(f"index {outside[0]} is outside {name}, whose indices run from {first} to {last}")
    return indices.astype(np.intp) - first
