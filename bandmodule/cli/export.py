"""``bandmodule export``: write the rates of source mode for a wave model in Fortran."""

import argparse
from pathlib import Path

from bandmodule.cells.grid import rectangular_grid
from bandmodule.export import export_rates
from bandmodule.runtime.files import check_writable
from bandmodule.settings import read_settings
from bandmodule_bmi.config import parse_config


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG.toml", type=Path, help="a BMI configuration in source mode")
    parser.add_argument(
        "-o", "--output", metavar="rates.bin", type=Path, required=True, help="the file to write"
    )


def execute(arguments: argparse.Namespace) -> None:
    # The rates depend on neither the grid nor the step, so the configuration may leave them out.
    one_cell = rectangular_grid((1, 1), (1.0, 1.0))
    config = parse_config(read_settings(arguments.config), grid=one_cell, step=1.0, own_cells=1)
    check_writable(arguments.output, (arguments.config, config.table))
    export, bins = export_rates(config, arguments.output), config.bins
    print(
        f"wrote {arguments.output} ({export.size / 1e6:.1f} MB) for {bins.directions.size} directions and "
        f"{bins.frequencies.size} frequencies, {'with' if config.ice.depth else 'without'} depth\n"
        f"its rates are within {export.median_error:.2%} of source mode's at the median, and "
        f"{export.worst_error:.1%} at worst\n"
        f"a floe diameter of zero in ice stands for unbroken floes of {export.unbroken_diameter:.0f} m"
    )
