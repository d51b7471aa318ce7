"""``bandmodule table check``: the errors of a table's bands, against direct solves of random ice."""

import argparse
from itertools import product
from pathlib import Path

from bandmodule.errors import InputError
from bandmodule.info.table_errors import band_shares, report
from bandmodule.runtime.memory import require_bytes
from bandmodule.runtime.progress import progress
from bandmodule.runtime.ranks import is_first, on_first, share
from bandmodule.table.builder.check import (
    BandCase,
    DirectSolve,
    solve_random_point,
    solve_wide_point,
    subjects,
)
from bandmodule.table.builder.config import COUNT_LIMITS, TableConfig, parse_config
from bandmodule.table.builder.cost import solve_bytes
from bandmodule.table.file import SHIPPED, open_table

_LIMITS = {
    "points": (1, 100_000),
    "seed": COUNT_LIMITS["seed"],
    "tolerance": (0, 1),
    "max_unknowns": COUNT_LIMITS["max_unknowns"],
}
_WIDE_LIMITS = _LIMITS | {"max_unknowns": (100, 10_000_000), "lengthen": (1, 10)}
_CELL_WIDTHS = 3000.0, 10_000.0, 25_000.0  # m
_NARROWEST, _WIDEST = 50, 200_000  # m; a smaller number was probably meant as km
_WIDE_UNKNOWNS = 100_000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", nargs="?", type=Path, metavar="TABLE.nc", help="default: the shipped table")
    parser.add_argument("--points", type=int, default=20, metavar="N", help="random points (default 20)")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="chooses the points (default 1)")
    parser.add_argument(
        "--only",
        metavar="SUBJECT",
        help="nodes, extension, depth, classes, categories, dense or narrow (default: each in turn)",
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        default=0.03,
        metavar="E",
        help="relative standard error at which a direct ensemble stops (default 0.03)",
    )
    parser.add_argument(
        "--max-unknowns",
        type=int,
        metavar="N",
        help="of a direct solve, whose band is narrowed to fit (default: twice the table's); with "
        f"--width, of the whole band, whose supercell is shortened to fit (default {_WIDE_UNKNOWNS})",
    )
    parser.add_argument(
        "--width",
        nargs="*",
        action="extend",
        metavar="M",
        help="solve each point in bands of these widths, in metres; alone, it means 3000 10000 25000",
    )
    parser.add_argument(
        "--lengthen",
        type=float,
        metavar="F",
        help="with --width, make each supercell F times as long, to see whether its length matters",
    )


def _read_widths(arguments: argparse.Namespace) -> list[float]:
    """Those of --width, or none without it. The option also swallows a table's name that follows it."""
    if arguments.width is None:
        return []
    widths = []
    for word in arguments.width:
        try:
            widths += [float(part) for part in word.split(",")]
        except ValueError:
            if arguments.table or not Path(word).is_file():
                raise InputError(f"--width takes numbers of metres, such as 3000, not {word!r}") from None
            arguments.table = Path(word)
    for width in widths:
        if not _NARROWEST <= width <= _WIDEST:
            raise InputError(
                f"--width is in metres, and must be from {_NARROWEST} to {_WIDEST}, not {width:g}"
            )
    return sorted(set(widths or _CELL_WIDTHS))


def _configuration(arguments: argparse.Namespace) -> tuple[TableConfig, list[str]]:
    """The table's configuration, and the subjects to check."""
    if arguments.width is None and arguments.lengthen is not None:
        raise InputError("--lengthen needs --width")
    for name, (least, greatest) in (_LIMITS if arguments.width is None else _WIDE_LIMITS).items():
        value = getattr(arguments, name)
        if value is not None and not least <= value <= greatest:
            raise InputError(f"--{name.replace('_', '-')} must be from {least} to {greatest}, not {value}")
    table = open_table(arguments.table)
    config = parse_config(table.configuration, arguments.table or SHIPPED)
    offered = subjects(config, table.format_version)
    if arguments.only is not None and arguments.only not in offered:
        raise InputError(f"--only must be one of {', '.join(offered)} for this table, not {arguments.only!r}")
    return config, [arguments.only] if arguments.only else offered


def execute(arguments: argparse.Namespace) -> None:
    widths = _read_widths(arguments)
    config, wanted = on_first(lambda: _configuration(arguments))
    table = open_table(arguments.table)
    unknowns = arguments.max_unknowns or (_WIDE_UNKNOWNS if widths else 2 * config.max_unknowns)
    if not widths:
        on_first(lambda: require_bytes(solve_bytes(unknowns), "a direct solve", "Lower --max-unknowns"))

    def transmitted(conditions: BandCase, width: float) -> float:
        return 1 - band_shares(table, conditions, width)[0]

    def solve(task: tuple[int, float | None]) -> DirectSolve | None:
        number, width = task
        point = config, wanted[number % len(wanted)], (arguments.seed, number), arguments.tolerance, unknowns
        if width is None:
            return solve_random_point(*point)
        return solve_wide_point(*point, width, transmitted, arguments.lengthen or 1.0)

    def keep(index: int, direct: DirectSolve | None) -> None:
        solved[index] = direct
        advance()

    each_width: list[float | None] = [*widths] or [None]
    tasks = list(product(range(arguments.points), each_width))
    solved: list[DirectSolve | None] = [None] * len(tasks)
    with progress(len(tasks), "check", "points") as advance:
        share(tasks, solve, keep)
    if is_first():
        report(table, solved, unknowns, widths)
