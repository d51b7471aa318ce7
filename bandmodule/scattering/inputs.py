"""Checks of the arguments that the solver's and the ensembles' public functions have in common."""

import math
from typing import Any

import numpy as np

from bandmodule.errors import InputError, positive
from bandmodule.material import Material
from bandmodule.runtime.memory import require_bytes
from bandmodule.scattering.types import Real


def finite_numbers(name: str, values: Any) -> Real:
    """Refuse anything but finite real numbers.

    Parameters
    ----------
    name : str
        What the message calls the argument.
    values : array_like

    Returns
    -------
    numpy.ndarray
        A copy of the values, as floats.
    """
    try:
        given = np.asarray(values)
        if given.dtype.kind not in "iufO":
            raise TypeError
        numbers = given.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be a real number or an array of them, not {values!r:.60}") from None
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values")
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} must be finite, but holds {numbers[~np.isfinite(numbers)][0]}")
    return numbers


def checked_points(x: Any, y: Any, size: int) -> tuple[Real, Real]:
    """Refuse points that have no place, or that are too many.

    Parameters
    ----------
    x, y : array_like
        m.
    size : int
        The bytes that each point will need.

    Returns
    -------
    x, y : numpy.ndarray
        Broadcast together.
    """
    x, y = finite_numbers("x", x), finite_numbers("y", y)
    try:
        x, y = np.broadcast_arrays(x, y)
    except ValueError:
        raise InputError(f"the shapes of x {x.shape} and y {y.shape} do not broadcast together") from None
    require_bytes(float(size) * x.size, f"the waves at {x.size:,} points", "Ask for fewer")
    return x, y


def whole_number(name: str, value: int, least: int, most: int | None = None) -> int:
    """Refuse anything but an integer within the bounds.

    Parameters
    ----------
    name : str
        What the message calls the argument.
    value : int
    least, most : int
        The bounds, both allowed. Without ``most`` there is no upper one.

    Returns
    -------
    int
        The value.
    """
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise InputError(f"{name} must be an integer, not {value!r:.60}")
    if value < least or (most is not None and value > most):
        bounds = f"at least {least}" if most is None else f"from {least} to {most}"
        raise InputError(f"{name} must be {bounds}, not {value}")
    return int(value)


def true_or_false(name: str, value: bool) -> bool:
    """Refuse anything but a boolean, since the text "false" would count as true.

    Parameters
    ----------
    name : str
        What the message calls the argument.
    value : bool

    Returns
    -------
    bool
    """
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r:.60}")
    return bool(value)


def checked_sea(period: float, depth: float, material: Material) -> tuple[float, float]:
    """Refuse a period, depth or material that cannot be used.

    Parameters
    ----------
    period : float
        s.
    depth : float
        m; it may be infinite.
    material : Material

    Returns
    -------
    period, depth : float
    """
    period = positive("period", period)
    depth = math.inf if np.array_equal(depth, math.inf) else positive("depth", depth)
    if not isinstance(material, Material):
        raise InputError(f"material must be a bandmodule.Material, not {material!r}")
    return period, depth
