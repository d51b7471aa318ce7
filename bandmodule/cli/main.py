"""The ``bandmodule`` command: choose a subcommand, and turn a user's mistake into a message.

Each subcommand is a module of this package with ``configure(parser)`` and ``execute(arguments)``.
Only the chosen one is imported.
"""

import argparse
import sys
import warnings
from collections.abc import Sequence
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from io import StringIO
from typing import Any

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.launcher import launched_rank
from bandmodule.version import __version__

COMMANDS = {
    "demo": "build a small table on two ranks and step a sea through a grid of ice",
    "table": "build, describe or check a table of kernels",
    "apply": "pass a file of spectra through a band of ice",
    "run": "step the BMI component through forcing files",
    "plot": "draw a table, or the output of apply or run",
    "serve": "offer the BMI component over gRPC",
    "compile": "compile the stepping loops ahead of their first use",
}


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bandmodule", description="Ocean waves scattered by ice floes.")
    parser.add_argument("--version", action="version", version=f"bandmodule {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in words[:1]:
            module = import_module(f"bandmodule.cli.{name}")
            module.configure(command)
            command.set_defaults(execute=module.execute)
    if launched_rank() == 0:
        return parser.parse_args(words)
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()):  # the first rank says it for all
        return parser.parse_args(words)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for a mistake of the user's."""
    arguments = _parse(sys.argv[1:] if argv is None else argv)
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **options: Any) -> None:
        if issubclass(category, BandmoduleWarning):
            print(f"bandmodule: warning: {message}", file=sys.stderr)
        else:
            show_other(message, category, *place, **options)

    with warnings.catch_warnings():
        warnings.showwarning = show
        try:
            return arguments.execute(arguments) or 0
        except BrokenPipeError:
            return 141
        except (InputError, OSError, MemoryError) as error:
            print(f"bandmodule: error: {str(error) or 'out of memory'}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            print("bandmodule: interrupted", file=sys.stderr)
            return 130
