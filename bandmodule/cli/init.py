"""``bandmodule init``: write a first configuration for ``bandmodule run``."""

import argparse
import shlex
from pathlib import Path

from bandmodule.cli.flags import add_files, add_flags, files_of, flags_of, ice_options
from bandmodule.errors import InputError
from bandmodule.forcing.keys import SPECTRA_KEYS, ForcingKeys
from bandmodule.forecast.defaults_from_files import first_configuration
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.waves.parameter_values import WaveOptions
from bandmodule.io.waves.spectra.reading import SpectraOptions
from bandmodule.keys import keys_of
from bandmodule.runtime.files import check_writable, replacing

_LAND = [name for name in keys_of(ForcingKeys) if name.startswith("land_")]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="CONFIG.toml", type=Path, required=True, help="the file to write"
    )
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")
    add_files(parser, "ice", "ice")
    add_files(parser, "waves", "gridded wave height, period and direction, or spectra")
    add_files(parser, "wind", "wind at 10 m; by default any that the other files hold")
    add_flags(parser, "the ice", IceOptions)
    add_flags(parser, "the land", ForcingKeys, _LAND)
    add_flags(parser, "gridded waves", WaveOptions)
    add_flags(parser, "spectra", SpectraOptions, prefix="spectra_")


def execute(arguments: argparse.Namespace) -> None:
    path, ice = arguments.output, ice_options(arguments, bool(arguments.ice))
    check_writable(path, tuple(files_of([*arguments.ice, *arguments.waves, *arguments.wind])))
    settled = {name: getattr(ice, name) for name in ice.given.values}
    settled |= flags_of(arguments, [*_LAND, *keys_of(WaveOptions), *SPECTRA_KEYS]).values
    if str(settled.get("spectra_site")).isdecimal():
        settled["spectra_site"] = int(settled["spectra_site"])
    text = first_configuration(arguments.ice, settled, arguments.waves, arguments.wind, path).encode(
        errors="replace"
    )
    if path.exists() and not arguments.force and path.read_bytes() not in (b"", text):
        raise InputError(f"{path} exists, and may hold your own changes; choose another name, or add --force")
    with replacing(path) as temporary:
        temporary.write_bytes(text)
    print(f"wrote {path}. Run it with: bandmodule run {shlex.quote(str(path))} -o forecast.nc")
