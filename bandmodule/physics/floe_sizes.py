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


def broken_shares(shares: Array, edges: ArrayLike, surviving: Array) -> Array:
    """The shares [cell, class] after waves have broken all floes above the ``surviving`` diameter [cell].

    A class breaks whole if its centre lies above that diameter, so the same waves break nothing more in a
    later step. Its area goes to the classes that are left, as the default size law shares it out.
    """
    edges = np.asarray(edges, dtype=float)
    left = np.maximum(np.searchsorted(class_centres(edges), surviving, "right"), 1)
    breaks = np.arange(edges.size - 1) >= left[:, None]
    largest = np.minimum(surviving, edges[left])[:, None]
    ends = np.log(np.maximum(np.minimum(edges[1:], largest) / SMALLEST_BROKEN, 1))
    below = _integral(ends, 2 - _EXPONENT)
    with np.errstate(invalid="ignore"):
        below = np.where(edges[1:] >= largest, 1.0, np.nan_to_num(below / below[:, -1:]))
    pieces = np.diff(below, axis=1, prepend=0.0)
    return np.where(breaks, 0.0, shares + pieces * (shares * breaks).sum(axis=1, keepdims=True))
