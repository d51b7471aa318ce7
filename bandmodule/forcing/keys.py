"""The keys of ``[forcing]``, beside the options of each kind of file."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bandmodule.cells.sea_states import USUAL_ENHANCEMENT
from bandmodule.fields import FIELDS, USUAL_SPREAD
from bandmodule.io.calendars import calendar_named
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.waves.parameter_values import DIRECTIONS, SPREADS, WaveOptions
from bandmodule.io.waves.spectra.reading import SpectraOptions
from bandmodule.keys import FINITE, Files, Keys, Numbers, key, keys_of
from bandmodule.physics.floe_sizes import checked_edges

PLACES = ("ocean", "edges", "open_water")


@dataclass(frozen=True, eq=False)
class SeaKeys(Keys):
    """One JONSWAP sea over the whole grid."""

    height: Numbers = key(..., "Significant height, m.", between=(0, 50))
    period: Numbers = key(..., "Peak period, s.", between=(0.5, 50))
    direction: Numbers = key(
        ..., "Where the waves come from, in degrees clockwise from each cell's own north.", between=DIRECTIONS
    )
    spread: Numbers = key(
        (USUAL_SPREAD,), "Directional spread, in degrees; 81 is isotropic.", between=SPREADS
    )
    peak_enhancement: Numbers = key((USUAL_ENHANCEMENT,), "JONSWAP's γ.", between=(1, 100))
    times: Numbers = key(
        (0.0,),
        "Seconds on the run's clock. Any key above may have a value for each, and is linear in between.",
    )
    where: str | None = key(None, "Where the sea is imposed, in propagate mode.", choices=PLACES)


@dataclass(frozen=True, eq=False)
class EdgeKeys(Keys):
    """A straight edge, behind which constant ice lies."""

    bearing: float = key(..., "From the water into the ice, in degrees clockwise from north.", between=FINITE)
    offset: float = key(
        0.0, "Metres from the middle of the grid to the edge, along that bearing.", between=FINITE
    )
    ramp: float = key(
        0.0, "Metres over which the concentration rises from zero to its full value.", between=(0, FINITE[1])
    )


@dataclass(frozen=True, eq=False)
class SizeKeys(Keys):
    """One histogram for all unbroken ice."""

    diameter_edges: Numbers = key(..., "The edges (m) of the classes of floe diameter.", check=checked_edges)
    area_shares: Numbers = key(..., "The share of the ice's area in each class.")


@dataclass(frozen=True, eq=False)
class ForcingKeys(Keys):
    """Where the ice, the waves and the land come from."""

    start: Any = key(
        None,
        "The date at which the clock reads 0. By default the first that all files cover, or else 2000-01-01.",
    )
    calendar: str | None = key(
        None,
        'The calendar that the clock follows, such as "noleap". By default that of the files.',
        check=calendar_named,
    )
    ice: Files = key((), "Files of ice.")
    edge: EdgeKeys | None = key(None, "Puts constant ice behind a straight edge.")
    floe_sizes: SizeKeys | None = key(None, "A histogram of floe sizes, in place of `floe_diameter`.")
    land_mask: Path | None = key(
        None, "A file with the land, on any grid. It adds to the land that the ice files show."
    )
    land_variable: str | None = key(
        None,
        "The mask in that file, or else in the first ice file. A field that is fill on land also serves.",
    )
    land_value: float | None = key(None, "The value that means land, for a mask that does not say.")
    sea: SeaKeys | None = key(None, "One sea everywhere.")
    waves: Files = key((), "Files of wave height, period and direction.")
    waves_where: str | None = key(None, "Where those waves are imposed, in propagate mode.", choices=PLACES)
    spectra: Files = key((), "Files of spectra.")
    spectra_where: str | None = key(None, "Where those are imposed.", choices=PLACES)
    spectra_reach: float | None = key(
        None, "The greatest distance (m) at which a cell takes a site's spectrum.", between=(0, FINITE[1])
    )
    wind: Any = key(
        None, "Files of wind at 10 m, or `{speed = 20.0, direction = 0.0}` in m/s and degrees coming from."
    )
    evolve: bool = key(
        False,
        "In source mode: use the waves only at the start, and then feed each step's result to the next.",
    )


SPECTRA_KEYS = tuple(f"spectra_{name}" for name in keys_of(SpectraOptions))
# The inputs that no reader of ice or waves gives. Each is a number or files, whose variable may be named.
PLAIN_INPUTS = tuple(each.name for each in FIELDS if each.is_input and (each.asked_by or "mode" in each.when))
OTHER_KEYS = (
    *keys_of(IceOptions),
    *keys_of(WaveOptions),
    *SPECTRA_KEYS,
    *PLAIN_INPUTS,
    *(f"{name}_variable" for name in PLAIN_INPUTS),
)
