"""The law that a user's ``dissipation`` stands for: a name, the numbers of a law, or a function."""

import re
import warnings
from collections.abc import Mapping, Sequence
from inspect import Signature, signature
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from bandmodule.errors import BandmoduleWarning, InputError, suggestion
from bandmodule.physics.dissipation import OF_ICE, OF_WAVES
from bandmodule.physics.laws import LAWS, Law
from bandmodule.runtime.compiling import Array
from bandmodule.settings import choose
from bandmodule.units import convert, factor

LawChoice = str | Sequence[float] | Mapping[str, Any] | Law
_POWER_KEYS = ("coefficient", "thickness_power", "frequency_power")
_STEP_KEYS = ("frequencies", "rates", "interpolate")
_MOST_COEFFICIENTS = 8  # published polynomials have up to seven
_HIGHEST_POWER = 20.0  # published powers are under 5; far more would overflow


def _numbers(value: Any, dimensions: int) -> Array | None:
    """``value`` as finite numbers in this many dimensions, or None if it is anything else."""
    try:
        numbers = np.array(list(value) if dimensions and not isinstance(value, str) else value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        return None
    sound = numbers.ndim == dimensions and numbers.size and np.isfinite(numbers).all()
    return numbers if sound and not isinstance(value, bool) else None


def _entry(given: Mapping[str, Any], key: str, dimensions: int, default: float | None = None) -> Array:
    numbers = _numbers(given.get(key, default), dimensions)
    if numbers is None or (numbers < 0).any():
        wanted = "a list of finite numbers, none negative" if dimensions else "a number from zero up"
        found = f"not {given[key]!r}" if key in given else "and is missing"
        raise InputError(f"dissipation.{key} must be {wanted}, {found}")
    return numbers


def _polynomial(coefficients: Array) -> Law:
    def polynomial(frequency: Array) -> Array:
        rate = np.asarray(polyval(frequency, coefficients), dtype=float)
        if (rate < 0).any():
            raise InputError(
                f"the dissipation polynomial is negative at {frequency.flat[rate.argmin()]:g} Hz, "
                "where it would make energy"
            )
        return rate

    return polynomial


def _power_law(given: Mapping[str, Any]) -> Law:
    coefficient = _entry(given, "coefficient", 0)
    of_thickness, of_frequency = (_entry(given, key, 0, default=0.0) for key in _POWER_KEYS[1:])
    if max(of_thickness, of_frequency) > _HIGHEST_POWER:
        raise InputError(f"the powers of a dissipation law must be at most {_HIGHEST_POWER:g}")
    return lambda frequency, thickness: coefficient * frequency**of_frequency * thickness**of_thickness


def _steps(given: Mapping[str, Any]) -> Law:
    """Each rate holds below its frequency, as in WAVEWATCH III's IC4M6; the last also holds above."""
    ends, rates = (_entry(given, key, 1) for key in _STEP_KEYS[:2])
    if (np.diff(ends) <= 0).any():
        raise InputError("dissipation.frequencies must rise")
    if not isinstance(interpolate := given.get("interpolate", False), bool):
        raise InputError(f"dissipation.interpolate must be true or false, not {interpolate!r}")
    if interpolate and rates.size == ends.size:
        return lambda frequency: np.interp(frequency, ends, rates)
    if interpolate or rates.size - ends.size not in (0, 1):
        raise InputError(
            f"dissipation has {ends.size} frequencies and {rates.size} rates; give the rate below each "
            "frequency, and without interpolate optionally one more for above the last"
        )
    return lambda frequency: rates[np.minimum(np.searchsorted(ends, frequency, "right"), rates.size - 1)]


def unlabelled(dissipation: Any) -> Any:
    """Rates that xarray or pandas labels by frequency, as the table of them; anything else as it is."""
    if hasattr(dissipation, "to_xarray") and dissipation.index.dtype.kind == "f":
        dissipation = dissipation.rename_axis("freq").to_xarray()
    if not hasattr(dissipation, "dims") or not hasattr(dissipation, "coords"):
        return dissipation
    names = [
        name for name in (*dissipation.dims, *dissipation.coords) if re.search("freq|^f$|period", str(name))
    ]
    if not names:
        return dissipation
    axis = dissipation[names[0]]
    if (
        names[0] not in dissipation.coords
        or "period" in names[0]
        or axis.dims != tuple(dissipation.dims)
        or axis.ndim != 1
    ):
        raise InputError("rates of dissipation must lie over one dimension, freq, with its values in Hz")
    hertz = convert(axis.values, axis.attrs.get("units"), "Hz", "the frequency of the dissipation")
    order = np.argsort(hertz)
    # Arithmetic on a frequency axis leaves its units on the result, so only those of a rate are believed.
    rates = dissipation.values[order] * (factor(str(dissipation.attrs.get("units")), "m-1") or 1)
    return {"frequencies": hertz[order].tolist(), "rates": rates.tolist(), "interpolate": True}


def _checked_function(function: Law) -> Law:
    """A user's function, given only the arguments that it asks for and held to what a law may return."""
    name = getattr(function, "__name__", "of your own")
    try:
        parameters = list(signature(function).parameters.values())
    except (TypeError, ValueError):
        parameters = None
    if parameters is None or any(
        each.kind in (each.VAR_POSITIONAL, each.POSITIONAL_ONLY) for each in parameters
    ):
        raise InputError(
            f"must name what the law {name} depends on as its parameters, such as frequency and thickness"
        )
    known = (*OF_ICE, *OF_WAVES)
    asked = [
        each
        for each in parameters
        if each.kind != each.VAR_KEYWORD and (each.name in known or each.default is each.empty)
    ]

    def law(**given: Array) -> Array:
        try:
            with np.errstate(all="ignore"):
                result = function(**{key: values.copy() for key, values in given.items()})
        except Exception as error:
            raise InputError(f"the law {name} failed on arrays [cell, frequency]: {error!r}") from error
        shape = np.broadcast_shapes(*(values.shape for values in given.values()))
        try:
            if np.asarray(result).dtype.kind not in "fiu":
                raise TypeError
            rate: Array = np.broadcast_to(np.ma.filled(np.ma.asarray(result, dtype=float), np.nan), shape)
        except (TypeError, ValueError):
            text = f"real numbers that broadcast to the shape {shape} of its arguments, not {result!r:.80}"
            raise InputError(f"the law {name} must return {text}") from None
        for key in given.keys() & OF_WAVES:  # a law need not be defined where it is calm
            rate = np.where((given[key] == 0) & ~np.isfinite(rate), 0.0, rate)
        if not (sound := (rate >= 0) & (rate < np.inf)).all():
            at = np.unravel_index(sound.argmin(), shape)
            place = ", ".join(
                f"{key} = {np.broadcast_to(values, shape)[at]:g}" for key, values in given.items()
            )
            raise InputError(
                f"the law {name} must return a finite rate from zero up, not {rate[at]:g} at {place}"
            )
        return rate

    law.__signature__ = Signature(asked)  # type: ignore[attr-defined]
    return law


def law_of(dissipation: LawChoice) -> tuple[Law, LawChoice]:
    """The law, and ``dissipation`` in the plain form in which it is recorded."""
    dissipation = unlabelled(dissipation)
    if callable(dissipation):
        return _checked_function(dissipation), dissipation
    if isinstance(dissipation, str):
        name = choose("dissipation", dissipation, LAWS)
        return LAWS[name], name
    if isinstance(dissipation, Mapping):
        keys = _STEP_KEYS if set(dissipation) & set(_STEP_KEYS) else _POWER_KEYS
        for key in set(dissipation) - set(keys):
            raise InputError(f"unknown key 'dissipation.{key}'. {suggestion(str(key), keys)}")
        function = _steps(dissipation) if keys == _STEP_KEYS else _power_law(dissipation)
        return function, {
            key: value if key == "interpolate" else np.array(value, dtype=float).tolist()
            for key, value in dissipation.items()
        }
    if (coefficients := _numbers(dissipation, 1)) is None:
        raise InputError(
            f"dissipation must be one of {', '.join(LAWS)}; the coefficients of a polynomial in frequency; "
            f"{{{', '.join(_POWER_KEYS)}}}; or {{{', '.join(_STEP_KEYS[:2])}}}; not {dissipation!r}"
        )
    if coefficients.size > _MOST_COEFFICIENTS:
        warnings.warn(
            f"the {coefficients.size} numbers of dissipation are taken as a polynomial's coefficients; if "
            "they are rates, give them as a DataArray over freq, or as {frequencies, rates}",
            BandmoduleWarning,
            stacklevel=2,
        )
    return _polynomial(coefficients), tuple(coefficients.tolist())
