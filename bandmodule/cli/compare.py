"""``bandmodule compare``: score a forecast against buoys."""

import argparse
from pathlib import Path

from bandmodule.cli.flags import files_of
from bandmodule.errors import InputError
from bandmodule.forecast.scores import compare
from bandmodule.plots.files import SUFFIXES, new_picture
from bandmodule.plots.scores import draw_scores, summary_of
from bandmodule.runtime.files import check_writable, replacing


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "forecast", type=Path, metavar="FORECAST.nc", help="the maps or the stations of a run"
    )
    parser.add_argument(
        "buoys", type=Path, nargs="+", metavar="BUOYS", help="files of spectra, or a quoted pattern"
    )
    written = "the matched records and the scores as .nc, or their picture as .png; repeat it for both"
    parser.add_argument("-o", "--output", type=Path, action="append", default=[], metavar="OUT", help=written)
    parser.add_argument(
        "--noise",
        type=float,
        metavar="X",
        help="of the sensors at 0.1 Hz, m² s (default: found from the records)",
    )


def execute(arguments: argparse.Namespace) -> None:
    inputs = arguments.forecast, *files_of(arguments.buoys)
    for path in arguments.output:
        if path.suffix.lower() not in (*SUFFIXES, ".nc", ".nc4", ""):
            raise InputError(f"the name {path} must end in .nc, or for a picture in {', '.join(SUFFIXES)}")
        check_writable(path, inputs)
    scores = compare(arguments.forecast, arguments.buoys, noise=arguments.noise)
    print(summary_of(scores))
    for path in arguments.output:
        if path.suffix.lower() in SUFFIXES:
            with new_picture(path, inputs) as (figure, titles):
                titles.append(draw_scores(figure, scores))
        else:
            with replacing(path) as temporary:
                scores.to_netcdf(temporary, engine="netcdf4")
        print(f"wrote {path}")
