"""The pictures of a table, and of kernels that ``bm.kernels`` gave."""

from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import FuncFormatter
from numpy.typing import ArrayLike

from bandmodule.errors import InputError
from bandmodule.runtime.netcdf import open_netcdf
from bandmodule.table.file import open_table
from bandmodule.table.table import AXES, Table

_WORDS = {
    "period": "period {:.3g} s",
    "thickness": "{:.3g} m thick",
    "floe_diameter": "floes up to {:.3g} m",
    "concentration": "concentration {:.3g}",
}
_TYPICAL = {"period": 7.0, "thickness": 1.5, "floe_diameter": 100.0, "concentration": 0.6}
_MOST_LINES = 6
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# For a logarithmic axis, whose default labels need the mathtext that is turned off.
POWERS = FuncFormatter(lambda value, _: "10" + str(round(np.log10(value))).translate(_RAISED))


def _draw_kernels(figure: SubFigure, reflection: ArrayLike, transmission: ArrayLike, band: str) -> None:
    panels = figure.subplots(1, 2, sharey=True)
    for panel, name, kernel in zip(
        panels, ("reflection", "transmission"), (reflection, transmission), strict=True
    ):
        shares = np.maximum(kernel, 1e-4)
        edges = np.linspace(-90, 90, len(shares) + 1)
        mesh = panel.pcolormesh(edges, edges, shares, norm=LogNorm(1e-4, 1), cmap="magma")
        panel.set(title=f"{name} {band}", xlabel="angle of arrival (°)", aspect=1)
    panels[0].set_ylabel("angle of leaving (°)")
    figure.colorbar(mesh, ax=panels, label="share of the arriving flux", format=POWERS)


def _draw_bands(figure: Figure, bands: xr.Dataset) -> str:
    """The shares along the first dimension, and the kernels of the band that most nearly halves a sea."""
    known = bands.reflected.notnull()
    if not known.any():
        raise InputError("the file holds no kernels: all are missing")
    here = (
        {dim: int(at) for dim, at in abs(bands.reflected - bands.transmitted).argmin(...).items()}
        if known.ndim
        else {}
    )  # type: ignore[union-attr]
    band, dims = bands.isel(here), [dim for dim, size in known.sizes.items() if size > 1]
    figure.set_size_inches(9, 7 if dims else 4)
    *upper, lower = figure.subfigures(1 + bool(dims), 1, squeeze=False)[:, 0]
    if dims:
        line, panel = bands.isel({dim: at for dim, at in here.items() if dim != dims[0]}), upper[0].subplots()
        along = (
            line.period if line.period.dims == (dims[0],) and np.ptp(line.period.values) else line[dims[0]]
        )
        numeric = along.dtype.kind in "fiu"
        x, order = (
            (along.values, np.argsort(along.values)) if numeric else (np.arange(along.size), slice(None))
        )
        for name, colour in (("reflected", "C3"), ("transmitted", "C0")):
            share, error = line[name].values[order], 2 * line[f"{name}_error"].values[order]
            panel.plot(x[order], share, ".-", color=colour, label=f"{name}, with two standard errors")
            panel.fill_between(x[order], share - error, share + error, color=colour, alpha=0.2, linewidth=0)
        units = f" ({along.attrs['units']})" if "units" in along.attrs else ""
        panel.set(xlabel=f"{along.name}{units}", ylabel="share of a cos² sea", ylim=(0, 1))
        panel.legend()
    _draw_kernels(lower, band.reflection, band.transmission, f"at {float(band.period):.3g} s")
    labels = (
        f"{name} {at.values:.3g}"
        for name, at in band.coords.items()
        if not at.ndim and at.dtype.kind in "fiu"
    )
    return f"kernels at {', '.join(labels)}"


def draw_kernel_file(figure: Figure, path: Path) -> str:
    """Draw a table, or saved kernels; returns the words that say which part of it."""
    with open_netcdf(path) as file:
        if "reflected_error" in file.variables:
            return _draw_bands(
                figure, xr.open_dataset(xr.backends.NetCDF4DataStore(file), decode_timedelta=False).load()
            )
    return draw_table(figure, open_table(path))


def draw_table(figure: Figure, table: Table) -> str:
    """Draw about the node nearest to ordinary ice; returns the words that name it."""
    axes = {name: getattr(table, name) for name in AXES}
    solved = {name: table.variable(name) for name in AXES}
    here = tuple(int(np.abs(np.log(solved[name] / _TYPICAL[name])).argmin()) for name in AXES)
    node = {
        name: int(np.searchsorted(axes[name], solved[name][at])) for name, at in zip(AXES, here, strict=True)
    }
    figure.set_size_inches(11, 7)
    upper, lower = figure.subfigures(2, 1, squeeze=False)[:, 0]

    kinds = [table.for_floes(surge) for surge in table.kinds]
    lengths = [kind.scattering_length for kind in kinds]
    panels = upper.subplots(1, 3, sharey=True)
    for panel, name in zip(panels, AXES[1:], strict=True):
        shown = np.unique(np.linspace(0, axes[name].size - 1, _MOST_LINES).round().astype(int))
        for colour, at in zip(colormaps["viridis"](np.linspace(0, 0.9, shown.size)), shown, strict=True):
            line, label = (
                tuple((node | {"period": slice(None), name: at}).values()),
                _WORDS[name].format(axes[name][at]),
            )
            panel.semilogy(table.period, lengths[0][line], ".-", color=colour, label=label)
            if len(kinds) > 1:
                panel.semilogy(table.period, lengths[1][line], ":", color=colour)
        panel.set_xlabel("period (s)")
        panel.yaxis.set_major_formatter(POWERS)
        panel.tick_params(axis="y", which="minor", labelleft=False)
        panel.legend()
    low, high = np.log10(panels[0].get_ylim())
    panels[0].set(ylabel="scattering length (m)", ylim=(10 ** np.floor(low), 10 ** np.ceil(high)))

    band = f"by {table.variable('width')[here]:.0f} m of ice at {solved['period'][here[0]]:.3g} s"
    _draw_kernels(lower, table.variable("reflection")[here], table.variable("transmission")[here], band)
    words = ", ".join(_WORDS[name].format(axes[name][node[name]]) for name in AXES[1:])
    return f"about the node {words}" + "; dotted for floes that surge" * (len(kinds) > 1)
