"""``bandmodule info``: what would be read from a file of ice, waves or spectra."""

import argparse
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path

from bandmodule.cli.flags import add_flags, files_of, flags_of, ice_options
from bandmodule.errors import each_warning_once
from bandmodule.info.contents import Contents, contents_of
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.waves.parameter_values import WaveOptions
from bandmodule.io.waves.spectra.reading import SpectraOptions
from bandmodule.keys import keys_of


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        type=Path,
        nargs="+",
        metavar="FILE",
        help="of ice, gridded waves or spectra; or a quoted pattern",
    )
    parser.add_argument("-o", "--output", "--plot", type=Path, metavar="PICTURE.png", help="also draw it")
    parser.add_argument("--time", type=int, metavar="N", help="the record to show, from 0; -1 is the last")
    add_flags(parser, "ice", IceOptions)
    add_flags(parser, "gridded waves", WaveOptions)
    add_flags(parser, "spectra", SpectraOptions)


def _draw(found: Sequence[Contents], files: Sequence[Path], picture: Path) -> None:
    """The first kind, and any others that lie on its grid."""
    from bandmodule.plots.files import new_picture  # matplotlib is slow to import
    from bandmodule.plots.inputs import draw_on_grid, draw_read_spectra

    first = found[0]
    with new_picture(picture, files) as (figure, titles):
        if first.spectra is not None:
            titles.append(draw_read_spectra(figure, *first.spectra))
        elif first.grid is not None:
            same = [each for each in found if each.grid and each.grid.shape == first.grid.shape]
            draw_on_grid(figure, first.grid, {k: v for each in same for k, v in (each.fields or {}).items()})
            titles.append(first.moment.replace("T", " "))


def execute(arguments: argparse.Namespace) -> None:
    files, spectra = (
        files_of(arguments.files),
        SpectraOptions.of(flags_of(arguments, keys_of(SpectraOptions))),
    )
    shared = {
        f"waves_{name}": value
        for name, value in spectra.given.only(["convention", "direction", "spread"]).values.items()
    }
    waves = WaveOptions.of(flags_of(arguments, keys_of(WaveOptions)), **shared)
    with ExitStack() as stack, each_warning_once():
        found = contents_of(
            files, ice_options(arguments, True), waves, spectra.given.values, arguments.time, stack
        )
        for each in found:
            print(f"{each.kind}: " + "\n  ".join(each.lines))
        if arguments.output:
            _draw(found, files, arguments.output)
            print(f"wrote {arguments.output}")
