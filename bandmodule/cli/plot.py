"""``bandmodule plot``: a picture of a table, or of the output of ``apply`` or ``run``."""

import argparse
from pathlib import Path

from bandmodule.plots.files import SUFFIXES, draw


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE.nc", help="a table, or the output of apply, run or compare"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="PICTURE.png",
        help=", ".join(SUFFIXES) + "; or .gif, which animates a run",
    )
    parser.add_argument(
        "--time",
        type=int,
        metavar="N",
        help="the record to draw, from 0; -1 is the last (default: run's last, or apply's highest sea)",
    )
    parser.add_argument(
        "--region",
        type=float,
        nargs=4,
        metavar=("WEST", "EAST", "SOUTH", "NORTH"),
        help="of a run's chart, in degrees (default: all its ice)",
    )
    parser.add_argument(
        "--fields", action="store_true", help="draw four fields of a run, in place of its chart"
    )


def execute(arguments: argparse.Namespace) -> None:
    draw(arguments.file, arguments.output, arguments.time, arguments.fields, arguments.region)
    print(f"wrote {arguments.output}")
