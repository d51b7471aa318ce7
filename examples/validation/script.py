"""What the validation scripts share: their options, and how they print and save under MPI."""

import argparse
import sys
from pathlib import Path

import matplotlib.pyplot as plt


def options(description, picture):
    """A parser with ``--quick`` and ``--output``."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="a rough version, in a few seconds")
    parser.add_argument("-o", "--output", type=picture_path, default=picture, help=f"default: {picture}")
    return parser


def picture_path(text):
    """Refuse now what could not be saved after the long wait."""
    path = Path(text)
    if path.suffix.lower() not in (".png", ".pdf", ".svg") or not path.parent.is_dir():
        raise argparse.ArgumentTypeError(f"{text} must be a .png, .pdf or .svg file in a folder that exists")
    return path


def is_first():
    """False on all ranks but one, once bandmodule has loaded MPI to share an ensemble under mpiexec."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi is None or mpi.COMM_WORLD.rank == 0


def report(line):
    if is_first():
        print(line, flush=True)


def panels(rows, columns, **shared):
    figure, axes = plt.subplots(rows, columns, figsize=(10, 0.6 + 3.2 * rows), layout="constrained", **shared)
    for each in figure.axes:
        each.grid(alpha=0.25)
    return figure, axes


def curve(axes, x, mean, error, **style):
    """A mean, shaded one standard error either way."""
    (line,) = axes.plot(x, mean, **style)
    axes.fill_between(x, mean - error, mean + error, color=line.get_color(), alpha=0.2, linewidth=0)


def save(figure, path):
    if is_first():
        figure.savefig(path, dpi=90)
    plt.close(figure)
    report(f"wrote {path}")
