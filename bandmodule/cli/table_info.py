"""``bandmodule table info``: what a table covers, and how well it is measured."""

import argparse
import textwrap
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from bandmodule.table.builder.config import TableConfig, parse_config
from bandmodule.table.file import SHIPPED, open_table
from bandmodule.table.table import AXES, METHODS, Table

_UNITS = {"period": " (s)", "thickness": " (m)", "floe_diameter": " (m)", "concentration": ""}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", nargs="?", type=Path, metavar="TABLE.nc", help="default: the shipped table")
    parser.add_argument("--config", action="store_true", help="print only the TOML that rebuilds the table")


def _row(label: str, text: str) -> str:
    return textwrap.fill(text, 100, initial_indent=f"  {label:<19}", subsequent_indent=" " * 21)


def _listed(values: Iterable[float]) -> str:
    return " ".join(f"{value:g}" for value in values)


def describe_axes(source: Table | TableConfig) -> str:
    """The values of the four axes, one axis to a row."""
    return "\n".join(_row(name + _UNITS[name], _listed(getattr(source, name))) for name in AXES)


def _spread(values: np.ndarray, style: str) -> str:
    least, median, most = (format(value, style) for value in np.percentile(values, [0, 50, 100]))
    return f"{least} to {most}, median {median}"


def _settings(values: object) -> str:
    return ", ".join(f"{name} {_listed(np.atleast_1d(value))}" for name, value in vars(values).items())


def _ensembles(table: Table, config: TableConfig) -> dict[str, str]:
    """How well the nodes of one kind of floe are measured."""
    counts = np.bincount(table.variable("method").ravel(), minlength=len(METHODS))
    methods = (
        f"{count} by {name.replace('_', ' ')}" for name, count in zip(METHODS, counts, strict=False) if count
    )
    errors = _spread(table.variable("standard_error"), ".1%")
    return {
        "solved periods (s)": _listed(table.variable("period")),
        "nodes": ", ".join(methods),
        "realisations": _spread(table.variable("realisations"), ".0f"),
        "standard error": f"{errors} (tolerance {config.tolerance:.1%})",
        "misfit": _spread(abs(table.variable("misfit")), ".1%"),
        "scattering length": _spread(table.scattering_length, ".3g") + " m",
    }


def _equal_floes(table: Table) -> str:
    if table.format_version == 1:
        return "none, so no depth, floe classes or thickness categories can be given"
    depths, diameters = table.variable("equal_depth"), table.variable("equal_diameter")
    return f"depths of {depths[0]:g}-{depths[-1]:g} m, diameters of {diameters[0]:.3g}-{diameters[-1]:g} m"


def _samples(table: Table) -> str:
    if not table.calibrated:
        return "none, so dense floe classes and narrow bands are not corrected"
    widths = table.variable("sample_width")
    return f"{np.count_nonzero(widths > 0)} solved, of {widths.size} drawn"


def execute(arguments: argparse.Namespace) -> None:
    table = open_table(arguments.table)
    if arguments.config:
        print(table.configuration, end="")
        return
    path = arguments.table or SHIPPED
    config = parse_config(table.configuration, path)
    rows = {
        "depth": f"{table.depth:g} m",
        "material": _settings(table.material),
        "sizes": _settings(config.sizes),
        "equal floes": _equal_floes(table),
        "samples": _samples(table),
        "angle bins": f"{table.angle_bins}, of {180 / table.angle_bins:g} degrees",
        "seed": str(table.seed),
    }
    print(f"{path}: a bandmodule table of format version {table.format_version}\n{describe_axes(table)}")
    print("\n".join(_row(*row) for row in rows.items()))
    for surge in table.kinds:
        print("Floes that surge:" if surge else "Held floes:")
        print("\n".join(_row(*row) for row in _ensembles(table.for_floes(surge), config).items()))
