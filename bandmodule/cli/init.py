"""``bandmodule init``: write a first configuration for ``bandmodule run``."""

import argparse
import shlex
from itertools import chain
from pathlib import Path

from bandmodule.cli.flags import add_files, add_flags, files_of, flags_of, ice_options
from bandmodule.errors import InputError
from bandmodule.forcing.keys import SPECTRA_KEYS, ForcingKeys, SeaKeys
from bandmodule.forcing.wind import WindKeys
from bandmodule.forecast.defaults_from_files import first_configuration
from bandmodule.forecast.ensemble import EnsembleKeys
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.waves.parameter_values import WaveOptions
from bandmodule.io.waves.spectra.reading import SpectraOptions
from bandmodule.keys import Keys, keys_of
from bandmodule.runtime.files import check_writable, replacing

_LAND = [name for name in keys_of(ForcingKeys) if name.startswith("land_")]
# By the heading of a table in the configuration: the title of its flags, their prefix, and its keys.
_TABLES: dict[str, tuple[str, str, type[Keys], list[str]]] = {
    "forcing.sea": ("one sea, without --waves", "sea_", SeaKeys, ["height", "period", "direction"]),
    "forcing.wind": ("one wind, without --wind", "wind_", WindKeys, ["speed", "direction"]),
    "ensemble": ("an ensemble", "", EnsembleKeys, ["members"]),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="CONFIG.toml", type=Path, required=True, help="the file to write"
    )
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")
    add_files(parser, "ice", "ice")
    add_files(parser, "waves", "gridded wave height, period and direction, or spectra")
    add_files(parser, "wind", "wind at 10 m; by default any that the other files hold")
    add_files(parser, "tracks", "buoys or ships, along which to write the forecast")
    add_flags(parser, "the ice", IceOptions)
    add_flags(parser, "the land", ForcingKeys, _LAND)
    add_flags(parser, "gridded waves", WaveOptions)
    add_flags(parser, "spectra", SpectraOptions, prefix="spectra_")
    for title, prefix, table, names in _TABLES.values():
        add_flags(parser, title, table, names, prefix)


def execute(arguments: argparse.Namespace) -> None:
    path, ice = arguments.output, ice_options(arguments, bool(arguments.ice))
    files = {name: getattr(arguments, name) for name in ("ice", "waves", "wind", "tracks")}
    check_writable(path, tuple(files_of(chain(*files.values()))))
    settled = {name: getattr(ice, name) for name in ice.given.values}
    settled |= flags_of(arguments, [*_LAND, *keys_of(WaveOptions), *SPECTRA_KEYS]).values
    if str(settled.get("spectra_site")).isdecimal():
        settled["spectra_site"] = int(settled["spectra_site"])
    chosen = {
        heading: {name: value for name in names if (value := getattr(arguments, prefix + name)) is not None}
        for heading, (_, prefix, _, names) in _TABLES.items()
    }
    for kind, name in (("sea", "waves"), ("wind", "wind")):
        if chosen[f"forcing.{kind}"] and files[name]:
            raise InputError(f"the flags --{kind}-... are for a run without the files of --{name}")
    if len(chosen["forcing.wind"]) == 1:
        raise InputError("--wind-speed and --wind-direction must be given together")
    text = first_configuration(path, settled, chosen, **files).encode(errors="replace")
    if path.exists() and not arguments.force and path.read_bytes() not in (b"", text):
        raise InputError(f"{path} exists, and may hold your own changes; choose another name, or add --force")
    with replacing(path) as temporary:
        temporary.write_bytes(text)
    print(f"wrote {path}. Run it with: bandmodule run {shlex.quote(str(path))} -o forecast.nc")
