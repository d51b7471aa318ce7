"""Run the benchmarks, or those named, and print their results as a Markdown table.

Each runs in a process of its own, so that none inherits another's memory or threads.
"""

import argparse
import subprocess
import sys
from importlib import import_module

NAMES = (
    "stepping",
    "resources",
    "export",
    "propagation",
    "swan",
    "topaz",
    "ranks",
    "spectra",
    "solver",
    "wide",
    "builder",
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no benchmark {', '.join(unknown)}; choose from {', '.join(NAMES)}")
    print("| work | beside | measured | aim |\n| --- | --- | --- | --- |", flush=True)
    program = "from benchmarks.__main__ import report; report({!r})"
    return max(subprocess.run([sys.executable, "-c", program.format(name)]).returncode != 0 for name in names)


def report(name: str) -> None:
    for row in import_module(f"benchmarks.{name}").run():
        print("| " + " | ".join(row) + " |", flush=True)


if __name__ == "__main__":
    raise SystemExit(main())
