"""``bandmodule run``: step the BMI component through forcing."""

import argparse
import time
from pathlib import Path

from bandmodule.forecast.driver import ranks_of_run, run_forecast
from bandmodule.runtime.progress import progress
from bandmodule.settings import read_settings

_TIME_TO_TIDY = 3.0  # s


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG.toml", type=Path, help="a BMI configuration with [forcing]")
    parser.add_argument(
        "-o", "--output", metavar="OUT.nc", type=Path, required=True, help="the file to write"
    )
    parser.add_argument(
        "--resume", action="store_true", help="carry on a run that was cut off, from its last restart"
    )


def run_and_report(config: Path, output: Path, resume: bool = False) -> int:
    """Run a configuration with a progress bar, print what was done, and return the exit status."""
    ranks = ranks_of_run(output)
    try:
        with ranks.raise_on_all():
            top = read_settings(config)
        report = run_forecast(top, output, ranks, resume, progress)
    except (KeyboardInterrupt, SystemExit):
        if ranks.rank:  # its exit ends the job, so the first rank is given time to remove unfinished files
            time.sleep(_TIME_TO_TIDY)
        raise
    except Exception:
        if ranks.rank:  # every rank has the error, and the first reports it
            return 2
        raise
    if ranks.rank == 0:
        print(report)
    return 0


def execute(arguments: argparse.Namespace) -> int:
    return run_and_report(arguments.config, arguments.output, arguments.resume)
