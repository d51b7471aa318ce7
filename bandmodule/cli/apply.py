"""``bandmodule apply``: a file of spectra through a band of ice."""

import argparse
import math
import warnings
from pathlib import Path

from bandmodule.apply import DEFAULT_WIDTH, apply_band
from bandmodule.cli.flags import add_files, add_flags, files_of, flags_of, ice_options
from bandmodule.fields import FIELD, ON_REQUEST, WIND
from bandmodule.forcing.keys import PLAIN_INPUTS
from bandmodule.io.ice.options import TOTALS, IceOptions
from bandmodule.io.waves.spectra.reading import SpectraOptions
from bandmodule.keys import keys_of
from bandmodule.physics.choices import PRESETS, Physics

_PLAIN = [name for name in PLAIN_INPUTS if name not in (*keys_of(Physics), *WIND)]
_DEFAULTS = {
    "width": f"the size of the ice file's cell, or {DEFAULT_WIDTH:g}",
    "normal": "along the ice file's gradient of concentration, or the mean wave direction",
    "depth": "the table's",
}


def _finite(text: str) -> float:
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"must be a finite number, not {text!r}")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("spectra", type=Path, metavar="SPECTRA", help="a file of directional spectra")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="OUT.nc", help="the file to write"
    )
    parser.add_argument("--table", type=Path, metavar="TABLE.nc", help="default: the shipped table")
    presets = (
        f"{', '.join(PRESETS)}: sets the physics that you leave unset to what agrees best with measurements"
    )
    parser.add_argument("--preset", metavar="NAME", help=presets)
    add_files(parser, "ice", "ice, matched to the spectra in space and time")
    for name in _PLAIN:
        default = f" (default: {_DEFAULTS[name]})" if name in _DEFAULTS else ""
        parser.add_argument(
            f"--{name.replace('_', '-')}",
            type=_finite,
            metavar="X",
            help=f"{FIELD[name].about}, {FIELD[name].units}{default}",
        )
    add_flags(parser, "the ice", IceOptions)
    # One passage through a band takes no time, so nothing heals.
    add_flags(parser, "the physics", Physics, [name for name in keys_of(Physics) if name != "healing_time"])
    add_flags(parser, "the spectra", SpectraOptions)


def execute(arguments: argparse.Namespace) -> None:
    physics, spectra = (flags_of(arguments, keys_of(table)) for table in (Physics, SpectraOptions))
    with warnings.catch_warnings(action="ignore"):  # so that an error names its flag
        Physics.of(physics), SpectraOptions.of(spectra)
    others = flags_of(arguments, ["preset", *(name for name in _PLAIN if name in ON_REQUEST)])
    apply_band(
        arguments.spectra,
        arguments.output,
        band=flags_of(arguments, [*TOTALS, "width", "normal"]).values,
        physics={"breakup": False, **physics.values, **others.values},
        table=arguments.table,
        ice_files=files_of(arguments.ice),
        ice_options=ice_options(arguments, bool(arguments.ice)),
        spectra_options=spectra.values,
        report=print,
    )
