"""``get_var_units`` against UDUNITS itself."""

import pytest

from bandmodule.fields import FIELDS
from bandmodule.units import as_udunits, factor

Unit = pytest.importorskip("cf_units").Unit

DECLARED = {
    "1": ["1", "%", "percent", "Percent", "fraction", "0-1", "0-100", "pct", "tenths", "-", "none"],
    "m": ["m", "M", "cm", "Meters", "metres", "centimetres", "km", "feet", "inch", "dm", "meters (m)"],
    "degree": ["degree", "deg", "degrees true", "°", "rad", "Radians", "degrees"],
    "m2 s rad-1": [
        "m2/Hz/deg",
        "m^2/Hz/rad",
        "m²·s·rad⁻¹",
        "m2 s degree-1",
        "cm**2 s / rad",
        "ft2/Hz/deg",
        "m2/Hz/degree",
    ],
}


@pytest.mark.parametrize(("own", "declared"), [(own, one) for own, ones in DECLARED.items() for one in ones])
def test_udunits_reads_the_declared_units_as_we_do(own, declared):
    assert Unit(as_udunits(declared, own)).convert(1.0, Unit(own)) == pytest.approx(
        factor(declared, own), 1e-12
    )


def test_what_udunits_reads_stays_as_declared():
    assert [as_udunits(one, "m") for one in ("cm", "metres", "Centimetres")] == ["cm", "metres", "cm"]
    for units in {variable.units for variable in FIELDS}:
        assert as_udunits(units, units) == units and not Unit(units).is_unknown()
