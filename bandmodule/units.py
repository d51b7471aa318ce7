"""Declared units, as files spell them, converted to the ones that the package works in."""

import math
import re
from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.errors import InputError


class _Unit(NamedTuple):
    """``size`` times metres, seconds, radians and kilograms, each to a power."""

    size: float
    length: int = 0
    time: int = 0
    angle: int = 0
    mass: int = 0


_SPELLINGS = {
    "1 - ~ fraction frac fractional proportion ratio unitless dimensionless nondimensional none": _Unit(1.0),
    "% percent percentage pct pc": _Unit(0.01),
    "tenth": _Unit(0.1),
    "m meter metre": _Unit(1.0, length=1),
    "km kilometer kilometre": _Unit(1e3, length=1),
    "dm decimeter decimetre": _Unit(0.1, length=1),
    "cm centimeter centimetre": _Unit(0.01, length=1),
    "mm millimeter millimetre": _Unit(1e-3, length=1),
    "ft foot feet": _Unit(0.3048, length=1),
    "inch inches": _Unit(0.0254, length=1),
    "ns nanosecond": _Unit(1e-9, time=1),
    "us microsecond": _Unit(1e-6, time=1),
    "ms msec millisecond": _Unit(1e-3, time=1),
    "s sec second": _Unit(1.0, time=1),
    "min minute": _Unit(60.0, time=1),
    "h hr hrs hour": _Unit(3600.0, time=1),
    "d day": _Unit(86400.0, time=1),
    "week": _Unit(7 * 86400.0, time=1),
    "commonyear": _Unit(365 * 86400.0, time=1),
    "cycle": _Unit(1.0),
    "hz hertz cps": _Unit(1.0, time=-1),
    "rad radian": _Unit(1.0, angle=1),
    "° deg degr degree arcdeg": _Unit(math.pi / 180, angle=1),
    "n newton": _Unit(1.0, length=1, time=-2, mass=1),
    **{
        words: _Unit(size, length=-1, time=-2, mass=1)
        for words, size in {
            "pa pascal": 1.0,
            "kpa": 1e3,
            "mpa megapascal": 1e6,
            "gpa gigapascal": 1e9,
        }.items()
    },
}
_WORDS = {word: unit for words, unit in _SPELLINGS.items() for word in words.split()}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁻−·×", "0123--  ")
_BEARING = re.compile(r"\b(degrees?|deg)[ _]?(true|north|east|[tne])\b")
_RANGE = r"[(\[]?\s*(?:between\s*)?0(?:\.0*)?\s*(?:-|–|\.\.+|,|:|to|and)\s*{}(?:\.0*)?\s*[)\]]?"
# Words that models put in their units, and what they come to. They are applied in this order.
_PHRASES = (
    (r"^(n/?a|no[ _]units?|non[ _-]?dim\w*|numeric|\[\s*\]|\(\s*\))$", "1"),
    (r"per cent", "percent"),
    (r"\b(of|for)\b.*|\b(sea[ _-]?)?ice\b|\b(area|areal|cell|decimal|cover|coverage|concentration)\b", ""),
    (rf"^\s*(fraction\s*|1\s+)?{_RANGE.format(1)}\s*$", "1"),
    (rf"^\s*(%|percent\w*)?\s*{_RANGE.format(100)}\s*%?$|^percent\w*\s*[(\[]\s*%\s*[)\]]$", "%"),
    (r"^(\w+)\s+[(\[](m|km|cm|hz|s)[)\]]$", r"\2"),  # "meters (m)"
    (r"\b(?:sq\.?|square)[ _]*([a-z]+)|\b([a-z]+)[ _]squared\b", r"\1\2^2"),
    (r"common[ _]year", "commonyear"),
    (r"(\^|\*\*)\(([+-]?\d+)\)", r"\2"),
    (r"\^|\*\*|[{}\[\]]", ""),
    (r"_", " "),
    (r"m2s(?=rad|deg)", "m2 s "),
)
_LOGARITHM = re.compile(r"(?i)\s*log_?10\s*\((.*?)(?:\s*\+\s*(\d[\d.]*e-\d+))?\s*\)\s*")
_LONGEST = 200  # characters
_FILL = 1e19  # the fill values of models and of NetCDF lie beyond
_TOKEN = re.compile(r"[a-z%°~]+(?:[+-]?\d+)?|\d+\.?\d*(?:e[+-]?\d+)?|\)(?:[+-]?\d+)?|[(/]|[^\s.*]")


def _times(left: _Unit, right: _Unit, power: int) -> _Unit:
    return _Unit(
        left.size * right.size**power,
        left.length + power * right.length,
        left.time + power * right.time,
        left.angle + power * right.angle,
        left.mass + power * right.mass,
    )


def _product(tokens: list[str]) -> _Unit:
    """Consume tokens up to a closing bracket; a slash divides by the next factor alone, as in UDUNITS."""
    unit, sign = _Unit(1.0), 1
    while tokens and not tokens[0].startswith(")"):
        token = tokens.pop(0)
        if token in ("/", "per"):
            sign = -1
            continue
        if token == "(":
            factor, power = _product(tokens), tokens.pop(0)[1:]
        elif token[0].isdigit():
            factor, power = _Unit(float(token)), ""
        else:
            word = token.rstrip("+-0123456789") or token
            plural = len(word) > 3 and word.endswith("s") and word not in _WORDS
            factor, power = _WORDS[word[:-1] if plural else word], token[len(word) :]
        unit, sign = _times(unit, factor, sign * int(power or 1)), 1
    return unit


@lru_cache(maxsize=256)
def _parse(units: str) -> _Unit | None:
    if len(units) > _LONGEST:
        return None
    text = _BEARING.sub("degree", units.translate(_SUPERSCRIPTS).lower().strip())
    for phrase, meaning in _PHRASES:
        text = re.sub(phrase, meaning, text)
    tokens = _TOKEN.findall(text)
    try:
        unit = _product(tokens)
    except (KeyError, IndexError, ValueError, ArithmeticError, RecursionError):
        return None
    return unit if not tokens and 0 < unit.size < math.inf else None


def factor(units: str, target: str) -> float | None:
    """What multiplies a value in ``units`` to give it in ``target``; None if they measure different things.

    An angular frequency (rad/s), or a density per angular frequency, is converted to or from Hz.
    """
    given, wanted = _parse(units), _parse(target)
    if given is None or wanted is None:
        return None
    if (given.length, given.time, given.mass) != (wanted.length, wanted.time, wanted.mass):
        return None
    turns = given.angle - wanted.angle
    if turns and (abs(turns), abs(given.time)) != (1, 1):
        return None
    if turns and given.length and not (given.angle and wanted.angle):  # a density with no direction
        return None
    return given.size / wanted.size / (2 * math.pi) ** turns


def convert(values: Any, units: str | None, target: str, name: str) -> Any:
    """A number or any array, called ``name``, in ``target`` units. Blank ``units`` mean the target's."""
    if units is None or not str(units).strip():
        return values
    scale = factor(str(units), target)
    if scale is None:
        raise InputError(f"{name} has units {units!r}, which cannot be converted to {target!r}")
    return values if math.isclose(scale, 1.0, rel_tol=1e-14) else values * scale


def linear_units(units: str) -> str:
    """The units of a quantity whose logarithm may be what is stored."""
    logarithm = _LOGARITHM.fullmatch(units)
    return logarithm[1] if logarithm else units


def density_decoder(units: str, target: str, name: str) -> Callable[[NDArray[Any]], NDArray[np.float64]]:
    """A function from stored spectral densities to ``target`` units, with NaN for an undeclared fill.

    The units may be those of a logarithm, as in ``log10(m2 s rad-1 +1E-12)``.
    """
    logarithm = _LOGARITHM.fullmatch(units)
    scale = convert(1.0, linear_units(units), target, name)

    def decode(stored: NDArray[Any]) -> NDArray[np.float64]:
        values = stored.astype(float)
        if logarithm:
            with np.errstate(over="ignore"):
                values = np.asarray(np.maximum(10**values - float(logarithm[2] or 0), 0))
        values[(values > _FILL) | (values < -_FILL)] = np.nan
        values *= scale
        return values

    return decode


_UDUNIT = (
    r"(?:[kcdm]?m|(?:kilo|centi|milli)?met(?:er|re)s?|ft|feet|s|Hz|rad|radians?|degrees?|percent)(?:\^?-?\d)?"
)
# UDUNITS reads these as we do. It knows neither "deg" nor "fraction", and minds the case of letters.
_PLAIN = re.compile(rf"1|%|{_UDUNIT}(?:[ /]{_UDUNIT})*")
_USUAL = ("%", "km", "cm", "mm", "ft", "rad", "m2 s degree-1", "cm2 s rad-1", "cm2 s degree-1")


def as_udunits(declared: str, own: str) -> str:
    """The ``declared`` units, as UDUNITS spells them, which BMI asks for. They measure what ``own`` does."""
    if declared == own or _PLAIN.fullmatch(declared):
        return declared
    for units in (own, *_USUAL):
        if math.isclose(factor(declared, units) or 0, 1):
            return units
    return f"{factor(declared, own):.15g} {own}"
