"""Declared units as UDUNITS spells them, which BMI asks of ``get_var_units``."""

import math
import re

from bandmodule.units import factor

_WORD = (
    r"(?:[kcdm]?m|(?:kilo|centi|milli)?met(?:er|re)s?|ft|feet|s|Hz|rad|radians?|degrees?|percent)(?:\^?-?\d)?"
)
# UDUNITS reads these as we do. It knows neither "deg" nor "fraction", and minds the case of letters.
_PLAIN = re.compile(rf"1|%|{_WORD}(?:[ /]{_WORD})*")
_USUAL = ("%", "km", "cm", "mm", "ft", "rad", "m2 s degree-1", "cm2 s rad-1", "cm2 s degree-1")


def as_udunits(declared: str, own: str) -> str:
    """The ``declared`` units, respelt if need be. They measure the same thing as the component's ``own``."""
    if declared == own or _PLAIN.fullmatch(declared):
        return declared
    for units in (own, *_USUAL):
        if math.isclose(factor(declared, units) or 0, 1):
            return units
    return f"{factor(declared, own):.15g} {own}"
