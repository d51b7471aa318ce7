"""Which variables of a file hold the height, period, direction and spread of the sea and its partitions.

The names, and what they mean, are those of each maker's own writer:

- ECMWF (ERA5 and the forecasts): ``mpcrtbl.F90``, ``outblock.F90`` and ``wdirspread.F90`` of ecWAM. Every
  "mean period" is m₋₁/m₀, directions are coming from, and the spread is in radians, whatever its label.
- WAVEWATCH III: ``w3ounfmetamd.F90``. Partition 0 is the wind sea. The mean periods of the whole sea carry
  standard names of the wind sea, so a usual name counts before a standard name.
- NOAA's GFS-Wave: ``ww3_grib.F90``. Its swells lie along a level, "ordered sequence of data". What
  GRIB's tables call the mean period of a partition, or of the primary wave, is a peak period there.
- DWD and other writers of GRIB 2: the WMO's code table 4.2-10-0, under the names that ecCodes gives it.
- SWAN: ``nctablemd.f90``.
- Copernicus Marine (CMEMS): the ``V...`` names. A partition's "mean period" is m₀/m₁.

Any other file is read by its CF standard names.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from bandmodule.io.variables import Variable, attribute, decoded, is_numeric, numbers
from bandmodule.io.waves.axes import stated_convention

TOTAL, WIND_SEA, SWELL = "total", "wind sea", "swell"
SWELLS = tuple(f"swell {number}" for number in range(1, 10))
# The kinds of period, the preferred first. tm10 is m₋₁/m₀, tm01 is m₀/m₁, and tm02 is √(m₀/m₂).
PERIODS = ("peak", "peak_frequency", "tm10", "tm01", "tm02")
_KINDS = {
    "height": ("height",),
    "period": PERIODS,
    "direction": ("mean_direction", "peak_direction"),
    "spread": ("spread", "spread_in_radians"),
}
_QUANTITY_OF = {kind: quantity for quantity, kinds in _KINDS.items() for kind in kinds}


def _usual_names() -> dict[str, tuple[str, str]]:
    """The wave system and the kind of quantity of each usual name, in lower case."""
    table = {
        TOTAL: {
            "height": "swh vhm0 hs hm0 hsig htsgw",
            "peak": "pp1d vtpk tp tps perpw",
            "peak_frequency": "fp",
            "tm10": "mwp vtm10 t0m1 tm10 tmm10",
            "tm01": "mp1 t01 tm01",
            "tm02": "mp2 vtm02 vtza t02 tm02",
            "mean_direction": "mwd vmdr dir wwsdir theta0",
            "peak_direction": "vped dp dirpw pwd",
            "spread": "spr sprd",
            "spread_in_radians": "wdw",
        },
        WIND_SEA: {
            "height": "shww vhm0_ww wvhgt",
            "peak": "pp1dw ppww wvper",
            "tm10": "mpww",
            "tm01": "p1ww vtm01_ww",
            "tm02": "p2ww",
            "mean_direction": "mdww vmdr_ww wvdir",
            "spread_in_radians": "dwww",
        },
        SWELL: {
            "height": "shts swell",
            "peak": "pp1ds ppts swper",
            "tm10": "mpts",
            "tm01": "p1ps",
            "tm02": "p2ps",
            "mean_direction": "mdts swdir",
            "spread_in_radians": "dwps",
        },
    }
    names = {
        name: (system, kind)
        for system, kinds in table.items()
        for kind, words in kinds.items()
        for name in words.split()
    }
    for n, system in enumerate(SWELLS[:3], start=1):
        code = 140118 + 3 * n  # ECMWF's parameter number of this swell's height
        names |= dict.fromkeys((f"p{code}", f"swh{n}", f"vhm0_sw{n}"), (system, "height"))
        names |= dict.fromkeys((f"p{code + 1}", f"mwd{n}", f"vmdr_sw{n}"), (system, "mean_direction"))
        names |= dict.fromkeys((f"p{code + 2}", f"mwp{n}"), (system, "tm10"))
        names |= {f"vtm01_sw{n}": (system, "tm01"), f"pp1d{n}": (system, "peak")}
        names[f"wdw{n}"] = (system, "spread_in_radians")
        for stem, kind in (("swell", "height"), ("swper", "peak"), ("swdir", "mean_direction")):
            names[f"{stem}_{n}"] = (system, kind)
    wavewatch = {"phs": "height", "ptp": "peak", "ptm10c": "tm10", "pt01c": "tm01", "pt02c": "tm02"}
    wavewatch |= {"pdir": "mean_direction", "pdp": "peak_direction", "pspr": "spread"}
    for n, system in enumerate((WIND_SEA, *SWELLS)):
        names |= {f"{stem}{n}": (system, kind) for stem, kind in wavewatch.items()}
    return names


_USUAL = _usual_names()
_LEVEL = re.compile(r"(_surface|sfc|insequence)$")  # which wgrib2 and GrADS add to GRIB's names
_SEQUENCE = re.compile(r"(?i)ordered_?sequence")  # GRIB's level that numbers the swells
# THREDDS spells GRIB's names out, and keeps their numbers.
_GRIB_NUMBERS = {3: "swh", 4: "wvdir", 5: "shww", 6: "mpww", 7: "swdir", 8: "shts", 9: "mpts", 10: "dirpw"}
_GRIB_NUMBERS |= {11: "perpw", 14: "mwd", 15: "mwp", 34: "pp1d"}
_STANDARD = re.compile(
    r"sea_surface_(|wind_|swell_|primary_swell_|secondary_swell_|tertiary_swell_)wave_(.+)"
)
_STANDARD_SYSTEMS = {"": TOTAL, "wind_": WIND_SEA, "swell_": SWELL} | {
    f"{word}_swell_": system
    for word, system in zip(("primary", "secondary", "tertiary"), SWELLS, strict=False)
}
_STANDARD_KINDS = {  # what follows "wave_"
    "significant_height": "height",
    "period_at_variance_spectral_density_maximum|peak_period.*": "peak",
    "frequency_at_variance_spectral_density_maximum|peak_frequency": "peak_frequency",
    "mean_period_.*inverse_frequency_moment": "tm10",
    "mean_period(_.*first_frequency_moment)?": "tm01",
    "mean_period_.*second_frequency_moment|zero_upcrossing_period": "tm02",
    "(mean_)?(from|to)_direction": "mean_direction",
    "(from|to)_direction_at_variance.*|peak_direction": "peak_direction",
    "directional_spread": "spread",
}


class Meaning(NamedTuple):
    """What a variable holds."""

    system: str  # TOTAL, or a partition
    kind: str

    @property
    def quantity(self) -> str:
        """One of height, period, direction and spread."""
        return _QUANTITY_OF[self.kind]

    @property
    def preference(self) -> int:
        """Of two variables for one quantity, that with the lower number is used."""
        return _KINDS[self.quantity].index(self.kind)


def _by_standard_name(standard: str) -> Meaning | None:
    if parts := _STANDARD.fullmatch(standard):
        for pattern, kind in _STANDARD_KINDS.items():
            if re.fullmatch(pattern, parts[2]):
                return Meaning(_STANDARD_SYSTEMS[parts[1]], kind)
    return None


def _usual_name(variable: Variable) -> str:
    code = numbers(variable, "Grib2_Parameter")
    if code.size == 3 and tuple(code[:2]) == (10, 0) and code[2] in _GRIB_NUMBERS:
        return _GRIB_NUMBERS[code[2]]
    return _LEVEL.sub("", variable.name.lower())


def _sequence(variable: Variable) -> Variable | None:
    """The coordinate that numbers the swells in a variable."""
    names = (*variable.dimensions, *attribute(variable, "coordinates").split())
    return next((variable.group.variables.get(name) for name in names if _SEQUENCE.match(name)), None)


def parts_of(variable: Variable) -> list[tuple[Meaning, dict[str, int]]]:
    """What a variable holds, and where: it has a part for each swell that it numbers."""
    if (meaning := meaning_of(variable)) is None:
        return []
    if meaning.system != SWELL or (sequence := _sequence(variable)) is None:
        return [(meaning, {})]
    return [
        (meaning._replace(system=SWELLS[int(number) - 1]), dict.fromkeys(sequence.dimensions, at))
        for at, number in enumerate(decoded(sequence).ravel())
        if 1 <= number <= len(SWELLS)
    ]


def is_of_waves(variable: Variable) -> bool:
    """Whether a field is about waves, known or not."""
    words = " ".join((variable.name, attribute(variable, "standard_name"), attribute(variable, "long_name")))
    about = re.search("(?<!short)(?<!long)(?<!micro)(?<!short.)(?<!long.)wave|swell", words.lower())
    is_field = is_numeric(variable) and variable.name not in variable.dimensions and variable.ndim > 0
    return is_field and "flag_values" not in variable.attributes and bool(about or meaning_of(variable))


def meaning_of(variable: Variable) -> Meaning | None:
    """What a variable holds, by its usual name or its standard name; None if it is no wave parameter."""
    if not is_numeric(variable) or variable.dimensions == (variable.name,):
        return None
    name, standard = _usual_name(variable), attribute(variable, "standard_name").lower()
    centre = attribute(variable.group, "GRIB_centre") + attribute(
        variable.group, "Originating_or_generating_Center"
    )
    if name in ("mpww", "mpts") and (re.search("kwbc|NCEP", centre) or _sequence(variable)):
        return Meaning(_USUAL[name][0], "peak")
    usual, declared = Meaning(*_USUAL[name]) if name in _USUAL else None, _by_standard_name(standard)
    if usual is None:
        return declared
    if declared is not None:
        names_a_moment = usual.quantity == declared.quantity == "period" and standard.endswith("moment")
        return usual._replace(kind=declared.kind) if names_a_moment else usual
    # The same names serve for other things: tp is ERA5's rain, hs is CICE's snow, and MET Norway's mwp is
    # the period of the highest wave.
    words = f"{standard} {attribute(variable, 'long_name')}".lower()
    return (
        None if re.search("precipitation|snow|expected|wind[ _](from[ _]|to[ _])?direction", words) else usual
    )


def declared_convention(variable: Variable) -> str | None:
    """The convention of a direction: by its attributes or its file's, else by its maker's custom."""
    stated = stated_convention(variable.attributes, variable.group.attributes)
    return stated or ("coming_from" if _usual_name(variable) in _USUAL else None)


def holds_parameters(variables: Sequence[Variable]) -> bool:
    """Whether a file has wave heights that are not just a summary beside spectra."""
    heights = [each for each in variables if (meaning := meaning_of(each)) and meaning.kind == "height"]
    dimensions = {name.lower() for each in variables for name in each.dimensions}
    return bool(heights) and not any(name.startswith("freq") for name in dimensions)
