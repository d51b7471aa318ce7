"""The user's choice of physics: the keys of ``[physics]`` and ``[propagation]``, and presets of them."""

import json
import math
import warnings
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import Any

from bandmodule.errors import BandmoduleWarning
from bandmodule.fields import FIELD
from bandmodule.keys import Key, Keys, key, keys_of
from bandmodule.physics.criteria import CRITERIA
from bandmodule.physics.floe_sizes import SMALLEST_BROKEN
from bandmodule.physics.ice import DEFAULT_DIAMETER
from bandmodule.physics.laws import LAWS, Law
from bandmodule.physics.own_laws import law_of
from bandmodule.settings import Section, choose

# docs/reference/preset.md gives the reason for each value, and a test holds it to these.
PRESETS: dict[str, dict[str, Any]] = {
    "forecast": {
        "dissipation": "meylan2018",
        "surge": True,
        "unbroken_diameter": 1000.0,
        "breakup_criterion": "boutin2018",
        "partial_breakup": True,
        "smallest_fragment": "flexural",
        "open_water": "carried",
        "scheme": "automatic",
        "smooth_rays": True,
    }
}
# What the preset adds: for a host, whose ice must move under the stress; for a run, whose ice nothing else
# heals; and where no floe size is given.
FOR_USER: dict[str, dict[str, Any]] = {
    "host": {"stress_limit": 2.0},
    "run": {"healing_time": 25 * 86400.0},
    "sizeless": {"size_from_cover": True},
}
_FACTORS = FIELD["dissipation_factor"].valid


def _or_none(value: Any) -> float:
    """A number above zero, or "none" for infinity."""
    kept = Key("", (0, math.inf), ("none",)).checked("it", value, (float, str))
    return math.inf if kept == "none" else kept


def _fragment(value: Any) -> float | str:
    return Key("", (0.01, 1000), ("flexural",)).checked("it", value, (float, str))


@dataclass(frozen=True, eq=False)
class Physics(Keys):
    """The defaults are the physics of Montiel, Squire and Bennetts."""

    dissipation: Any = key(
        "none",
        f"The law by which ice absorbs waves: {', '.join(LAWS)}; the coefficients of a polynomial in "
        "frequency; a table of a law of your own; or, from Python, a function.",
        check=lambda value: law_of(value)[1],
    )
    breakup: bool = key(False, "Let the waves break the floes.")
    # The modulus 10 (1 - 3.51 v) - 1 GPa reaches zero just above a quarter.
    brine_fraction: float = key(
        0.1,
        "The share of the ice's volume that is brine. It sets the ice's strength for break-up.",
        between=(0, 0.25),
    )
    dissipation_factor: float = key(1.0, "Multiplies the dissipation.", between=_FACTORS)
    broken_ice_factor: float = key(
        1.0, "Multiplies it again where the largest floes are under 300 m.", between=_FACTORS
    )
    scattering: bool = key(
        True, "Whether the floes scatter. Without it, dissipation acts alone.", valued_flag=True
    )
    surge: bool = key(
        False, "Free the floes to move with the water. In the paper they are held.", valued_flag=True
    )
    breakup_criterion: str = key("williams2013", "When the ice breaks.", choices=CRITERIA)
    stress_limit: Any = key(math.inf, 'The greatest stress, in Pa per ice area, or "none".', check=_or_none)
    unbroken_diameter: float = key(
        DEFAULT_DIAMETER, "The diameter (m) of the largest floes, where no size is given.", between=(1, 1e6)
    )
    size_from_cover: bool = key(
        False, "Floes scatter as if no larger than is usual at their concentration.", valued_flag=True
    )
    partial_breakup: bool = key(
        False, "Let a cell break in part, as far as the waves in it are strong enough.", valued_flag=True
    )
    healing_time: Any = key(
        math.inf,
        'The seconds in which broken ice under a cover of 0.8 or more heals by a factor e, or "none".',
        check=_or_none,
    )
    smallest_fragment: Any = key(
        SMALLEST_BROKEN,
        'The least diameter (m) of a broken piece, or "flexural" for the least that bending can break off.',
        check=_fragment,
    )
    flexural_strength: float | None = key(
        None, "Pa. By default it follows from the brine fraction.", between=FIELD["flexural_strength"].valid
    )
    youngs_modulus: float | None = key(
        None,
        "Pa, for break-up alone. By default it follows from the brine fraction.",
        between=FIELD["youngs_modulus"].valid,
    )

    @property
    def strength(self) -> float:
        """Pa; by default that of Timco and O'Brien (1994)."""
        return self.flexural_strength or 1.76e6 * math.exp(-5.88 * math.sqrt(self.brine_fraction))

    @property
    def modulus(self) -> float:
        """Pa; by default the effective modulus of Williams and others (2013)."""
        return self.youngs_modulus or 1e9 * (10 * (1 - 3.51 * self.brine_fraction) - 1)

    @cached_property
    def law(self) -> Law:
        with warnings.catch_warnings(action="ignore"):  # any warning came when the key was checked
            return law_of(self.dissipation)[0]


@dataclass(frozen=True, eq=False)
class PropagationChoices(Keys):
    """How propagate mode carries the waves."""

    open_water: str = key(
        "imposed",
        "Whether open water always holds the incoming waves, or carries waves where it is given none.",
        choices=("imposed", "carried"),
    )
    open_concentration: float = key(
        0.01, "With carried open water, waves are imposed only under this concentration.", between=(0, 1)
    )
    scheme: str | None = key(
        None,
        "By default explicit on rows and columns, and implicit on a mesh.",
        choices=("explicit", "implicit", "automatic"),
    )
    smooth_rays: bool = key(
        False, "Spread swell sideways, so that it does not break into one ray for each direction."
    )


def as_text(value: Any) -> str:
    """A key's value as it is recorded in a file. A function goes by its name."""
    if callable(value):
        return f"the function {getattr(value, '__qualname__', type(value).__name__)}"
    return (
        value if isinstance(value, str) else "none" if value == math.inf else json.dumps(value, default=str)
    )


@dataclass(frozen=True, eq=False)
class Options:
    """Both tables, with what the user leaves unset taken from a preset."""

    preset: str | None
    physics: Physics
    propagation: PropagationChoices

    def recorded(self, propagating: bool) -> dict[str, str]:
        """The preset and the values in force for its keys, as text for an output's attributes."""
        if self.preset is None:
            return {}
        values = vars(self.physics) | (vars(self.propagation) if propagating else {})
        return {"preset": self.preset} | {
            name: as_text(values[name])
            for name in chain(PRESETS[self.preset], *FOR_USER.values())
            if name in values
        }

    def warn_if_undamped(self, stacklevel: int) -> None:
        """For waves that are followed far into the ice."""
        if "dissipation" not in self.physics and not self.preset:
            warnings.warn(
                "no dissipation is chosen, so the waves lose no energy and reach far deeper into the ice "
                'than buoys see. Set preset = "forecast", or a dissipation law such as "meylan2018"; '
                'dissipation = "none" keeps scattering alone without this warning',
                BandmoduleWarning,
                stacklevel=stacklevel + 1,
            )


def choose_options(
    preset: str | None, physics: Section, propagation: Section, *users: str, **defaults: Any
) -> Options:
    """Keys that the sections lack take these ``defaults``, or else the preset's values, or else their own."""
    preset = None if preset is None else choose("preset", preset, PRESETS)
    users = tuple(user for user in users if user != "sizeless" or "unbroken_diameter" not in physics)
    values = ChainMap(defaults, *([PRESETS[preset], *map(FOR_USER.__getitem__, users)] if preset else []))

    def read(table: Any, section: Section) -> Any:
        if "preset" in section:
            raise section.error("preset", "belongs above every [heading]")
        return table.of(section, **{name: values[name] for name in values.keys() & keys_of(table)})

    return Options(preset, read(Physics, physics), read(PropagationChoices, propagation))


def options_of_keywords(given: Mapping[str, Any]) -> Options:
    """From a function's arguments by name, of which those that are None are unset."""
    physics, propagation = (
        Section({name: given[name] for name in keys_of(table) if given.get(name) is not None})
        for table in (Physics, PropagationChoices)
    )
    sizeless = all(given.get(name) is None for name in ("floe_diameter", "floe_sizes"))
    return choose_options(given.get("preset"), physics, propagation, *["sizeless"] * sizeless)
