"""Three ways to give floe sizes: the largest diameter, the area-weighted mean, and shares of area by class.

A largest diameter D_max stands for a size law. By default that is a number density ∝ D^(-1-γ) from 20 m to
D_max, with γ = 1.848 (Williams and others 2013); at or below 20 m all floes have the largest diameter.
Within a class, area is spread evenly over diameter.
"""

import tomllib
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bandmodule.errors import InputError
from bandmodule.fields import FIELD
from bandmodule.runtime.compiling import Array
from bandmodule.table.table import Table

SMALLEST_BROKEN = 20.0  # m; smaller floes ride the waves without bending (Williams and others 2013)
MOST_CLASSES = 200

_EXPONENT = 1.848
_LOG_DIAMETERS = np.linspace(np.log(1e-3), np.log(1e10), 30001)  # where a law's mean is tabulated


def checked_edges(edges: ArrayLike) -> tuple[float, ...]:
    """The edges (m) of the classes, if they rise from zero or more."""
    try:
        values = np.array(edges, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"diameter_edges must be a list of numbers, not {edges!r}") from None
    if values.ndim != 1 or not 2 <= values.size <= MOST_CLASSES + 1:
        raise InputError(
            f"diameter_edges must be a list of 2 to {MOST_CLASSES + 1} diameters, one more than classes"
        )
    if not (values[0] >= 0 and values[-1] < FIELD["floe_diameter"].valid[1] and (np.diff(values) > 0).all()):
        raise InputError("diameter_edges must be finite diameters in metres that rise from zero or more")
    return tuple(values.tolist())


def class_centres(edges: ArrayLike) -> Array:
    """The area-weighted mean diameter (m) of each class."""
    edges = np.asarray(edges, dtype=float)
    return (edges[:-1] + edges[1:]) / 2


def _integral(log_ratio: Array, power: float) -> Array:
    """Of x^(power - 1), from 1 to the ratio."""
    return np.expm1(power * log_ratio) / power if power else log_ratio


@cache
def _log_means(configuration: str) -> Array:
    """At ``_LOG_DIAMETERS``, for the size law in a table's configuration."""
    law: dict[str, Any] = tomllib.loads(configuration).get("sizes", {})
    if "diameters" in law:  # explicit classes; those above the largest diameter are cut down to it
        sizes = np.minimum.outer(np.exp(_LOG_DIAMETERS), law["diameters"])
        return np.log(np.average(sizes, axis=1, weights=law["area_shares"]))
    exponent, log_smallest = law.get("exponent", _EXPONENT), np.log(law.get("smallest", SMALLEST_BROKEN))
    span = np.maximum(_LOG_DIAMETERS - log_smallest, 1e-12)
    ratio = _integral(span, 3 - exponent) / _integral(span, 2 - exponent)
    return np.minimum(_LOG_DIAMETERS, log_smallest) + np.log(ratio)


def _convert(diameters: ArrayLike, logs_from: Array, logs_to: Array) -> Array:
    values = np.asarray(diameters, dtype=float)
    converted = np.exp(np.interp(np.log(np.maximum(values, 1e-3)), logs_from, logs_to))
    return np.where((values > 1e-3) & (values < np.inf), converted, values)


def mean_of_largest(table: Table, largest: ArrayLike) -> Array:
    """The area-weighted mean diameter (m) of the table's size law with this largest diameter (m)."""
    return _convert(largest, _LOG_DIAMETERS, _log_means(table.configuration))


def largest_of_mean(table: Table, mean: ArrayLike) -> Array:
    """The reverse of ``mean_of_largest``."""
    log_means, first = np.unique(_log_means(table.configuration), return_index=True)
    return _convert(mean, log_means, _LOG_DIAMETERS[first])


def usual_diameter(table: Table, concentration: Array) -> Array:
    """The largest diameter (m) in ice whose mean floe is that of Lüpkes and others (2012, equation 26).

    The constants are those of CICE's form drag: 8 m in open water, 300 m in a full cover, and a power of ½.
    """
    pole = 1 / (1 - (8 / 300) ** 2)
    return largest_of_mean(table, 8 * np.sqrt(pole / (pole - concentration)))


def broken_shares(
    shares: Array, edges: ArrayLike, largest: Array, smallest: Array, fraction: Array, whole: Array | None
) -> Array:
    """The shares [cell, class] once a ``fraction`` of each cell is in pieces, none over the ``largest``.

    A class whose centre lies above that keeps at most 1 - fraction of what it had in the ``whole`` ice, so
    the same waves break nothing more. If the whole ice is not known, the small floes are taken to be pieces
    already. The area goes to the smaller classes, as the default size law from the ``smallest`` piece shares
    it out.
    """
    edges = np.asarray(edges, dtype=float)
    left = np.maximum(np.searchsorted(class_centres(edges), largest, "right"), 1)
    large = shares * (np.arange(edges.size - 1) >= left[:, None])
    if whole is None:
        whole = large * (shares.sum(axis=1) / (large.sum(axis=1) + 1e-300))[:, None]
    moved = np.maximum(large - (1 - fraction[:, None]) * whole, 0)
    top = np.minimum(largest, edges[left])[:, None]
    below = _integral(np.log(np.maximum(np.minimum(edges[1:], top) / smallest[:, None], 1)), 2 - _EXPONENT)
    with np.errstate(invalid="ignore"):
        below = np.where(edges[1:] >= top, 1.0, np.nan_to_num(below / below[:, -1:]))
    return shares - moved + np.diff(below, axis=1, prepend=0.0) * moved.sum(axis=1, keepdims=True)
