"""The ``bandmodule`` command: choose a subcommand, and turn a user's mistake into a message.

Each subcommand is a module of this package with ``configure(parser)`` and ``execute(arguments)``.
Only the chosen one is imported.
"""

import argparse
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from importlib import import_module
from io import StringIO, TextIOWrapper
from typing import Any

from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.runtime.launcher import launched_rank
from bandmodule.version import __version__

COMMANDS = {
    "demo": "build a small table on two ranks and step a sea through a grid of ice",
    "table": "build, describe or check a table of kernels",
    "info": "say what would be read from a file of ice, waves or spectra, and draw it",
    "apply": "pass a file of spectra through a band of ice",
    "init": "write a first configuration for run, from your files of ice and waves",
    "run": "step the BMI component through forcing files",
    "compare": "score a forecast against buoys",
    "plot": "draw a table, or the output of apply, run or compare",
    "export": "write the rates of source mode, for a wave model in plain Fortran",
    "serve": "offer the BMI component over gRPC",
    "compile": "compile the stepping loops ahead of their first use",
}
_STREAMING = ("apply", "run")  # their output is a hidden file until it is whole


def _parse(words: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="bandmodule", description="Ocean waves scattered by ice floes.")
    parser.add_argument("--version", action="version", version=f"bandmodule {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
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


@contextmanager
def _unwinding_on_sigterm(command: str) -> Iterator[None]:
    """A scheduler ends a job with SIGTERM, which would leave the unfinished output behind.

    An exit can be lost: netCDF4 catches every exception in places, and Python drops one that falls inside a
    call back from C. So the signal is repeated, and ignored while an exit is under way.
    """
    if command not in _STREAMING or threading.current_thread() is not threading.main_thread():
        yield
        return
    ended, report = threading.Event(), sys.unraisablehook

    def repeat() -> None:
        while not ended.wait(0.5):
            os.kill(os.getpid(), signal.SIGTERM)

    repeater = threading.Thread(target=repeat, daemon=True)
    unstarted = [repeater]

    def leave(number: int, frame: object) -> None:
        if unstarted:
            unstarted.pop().start()
        error = sys.exception()
        while error and not isinstance(error, SystemExit):
            error = error.__context__
        if not error:
            sys.exit(128 + number)

    before = signal.signal(signal.SIGTERM, leave)
    sys.unraisablehook = lambda lost: None if lost.exc_type is SystemExit else report(lost)
    try:
        yield
    finally:
        ended.set()
        if repeater.is_alive():
            repeater.join()
        signal.signal(signal.SIGTERM, before)
        sys.unraisablehook = report


def _explained(error: Exception, arguments: argparse.Namespace) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    # A reader of files advises keys of [forcing]. A command that has them as flags names those.
    flags = {
        f"forcing.{name}": f"--{name.replace('_', '-')}"
        for name in vars(arguments)
        if name not in ("ice", "waves", "wind")
    }
    return re.sub(r"forcing\.\w+", lambda key: flags.get(key[0], key[0]), str(error)) or "out of memory"


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for a mistake of the user's."""
    if isinstance(sys.stdout, TextIOWrapper):  # not every encoding has ° and ×, or a file's name
        sys.stdout.reconfigure(errors="replace")
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")  # before any import; see runtime/netcdf.py
    arguments = _parse(sys.argv[1:] if argv is None else argv)
    show_other = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **options: Any) -> None:
        if issubclass(category, BandmoduleWarning):
            print(f"bandmodule: warning: {message}", file=sys.stderr)
        else:
            show_other(message, category, *place, **options)

    with warnings.catch_warnings(), _unwinding_on_sigterm(arguments.command):
        warnings.showwarning = show
        try:
            return arguments.execute(arguments) or 0
        except BrokenPipeError:
            return 141
        except (InputError, OSError, MemoryError) as error:
            print(f"bandmodule: error: {_explained(error, arguments)}", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            print("bandmodule: interrupted", file=sys.stderr)
            return 130
