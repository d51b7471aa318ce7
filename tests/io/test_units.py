from math import pi

import pytest

from bandmodule.errors import InputError
from bandmodule.units import convert

PER_DEGREE = "m2 s degree-1"


@pytest.mark.parametrize(
    ("units", "target", "expected"),
    [
        *((units, "1", 1) for units in (None, "", " ", "1", "-", "unitless", "(0 - 1)", "m2 m-2", "1.0")),
        *((units, "1", 0.01) for units in ("%", "Percent", "1e-2", "0.01")),
        *((units, "m", 1) for units in ("meters", "Metre", "m3/m2", "[m]")),
        ("cm", "m", 0.01),
        ("km", "m", 1000),
        ("100  km", "m", 1e5),
        ("hours", "s", 3600),
        ("radians", "degree", 180 / pi),
        *((units, "degree", 1) for units in ("degrees_true", "degree_north", "degrees_E", "°", "degT")),
        *((units, "Hz", 1) for units in ("s-1", "1/s", "hertz")),
        ("rad/s", "Hz", 0.5 / pi),
        ("Hz", "rad s-1", 2 * pi),
        *((units, PER_DEGREE, 1) for units in ("m2/Hz/degr", "m^{2}.s.degree^{-1}", "m²/(Hz·deg)")),
        *((units, PER_DEGREE, pi / 180) for units in ("m**2 s radian**-1", "m2s/rad", "m^2 Hz^(-1) rad⁻¹")),
        ("m2 s rad-2", "m2 s rad-1", 2 * pi),
        ("m2/(rad/s)/degree", PER_DEGREE, 2 * pi),
        ("cm2 s deg-1", PER_DEGREE, 1e-4),
    ],
)
def test_spellings(units, target, expected):
    assert convert(3.0, units, target, "x") == pytest.approx(3 * expected, rel=1e-14)


@pytest.mark.parametrize(
    ("units", "target"),
    [
        *((units, "m") for units in ("kg m-2", "%", "ms", "(m", "m)", "0 m", "m/0", "$", "1e999 m")),
        ("m2 s", PER_DEGREE),
        ("s", "Hz"),
        ("degree", "1"),
    ],
)
def test_other_quantities_are_refused_by_name(units, target):
    with pytest.raises(InputError, match="thickness has units"):
        convert(1.0, units, target, "thickness")
