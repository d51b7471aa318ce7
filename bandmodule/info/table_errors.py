"""The errors of a table's bands against direct solves, and the report that ``table check`` prints."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from bandmodule.cells.bins import make_bins
from bandmodule.cells.grid import scattered_points
from bandmodule.cells.model import Model
from bandmodule.ensemble.endless_average import OPAQUE, sea_densities
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.labelled.arguments import CATEGORY
from bandmodule.labelled.ice import FloeSizes
from bandmodule.labelled.kernels import kernels
from bandmodule.physics.choices import Physics
from bandmodule.physics.ice import IceForm
from bandmodule.table.builder.check import (
    BandCase,
    DirectSolve,
    errors,
)
from bandmodule.table.table import Table

_FIGURES = {
    "reflected share": ".1%",
    "oblique reflected share": ".1%",
    "transmitted sine": ".3f",
    "transmitted share": ".1%",  # only with --width
}
_STRONG, _WEAK = 0.01, 0.001  # of the flux, reflected
_LEAST_CONDUCTANCE = 0.5  # channels times the transmitted share; under it a supercell traps waves by itself


def _host_ice(conditions: BandCase) -> tuple[IceForm, dict[str, ArrayLike]]:
    """The ice as a host would give it."""
    form, concentration = IceForm(inputs=["depth"] * (conditions.depth is not None)), conditions.concentration
    ice: dict[str, ArrayLike] = {"concentration": concentration, "thickness": conditions.thickness}
    if conditions.depth is not None:
        ice["depth"] = conditions.depth
    if conditions.categories:
        ice["thickness"], shares = conditions.categories
        form, ice["concentration"] = replace(form, categories=len(shares)), np.multiply(shares, concentration)
    if conditions.classes:
        return replace(form, diameter_edges=conditions.classes[0]), ice | {
            "area_shares": conditions.classes[1]
        }
    return form, ice | {"floe_diameter": conditions.floe_diameter}


def band_shares(table: Table, conditions: BandCase, width: float) -> NDArray[np.float64]:
    """The figures of `sea_shares`, as the band step gives them from the table."""
    degrees = np.arange(2.5, 360, 5.0)
    angles = np.radians(degrees)
    form, ice = _host_ice(conditions)
    bins = make_bins([1 / conditions.period], degrees, "cartesian")
    model = Model("band", table, scattered_points(2), bins, Physics(surge=conditions.surge), ice=form)
    model.warned.add("table")  # the error is what is reported
    for name, value in (ice | {"width": width, "normal": 90.0}).items():
        model.fields[name][:] = value
    model.fields["incoming"][:, 0] = sea_densities(angles)
    model.step(0.0)
    incoming, transmitted, reflected = (
        model.fields[name][:, 0] * np.abs(np.cos(angles)) for name in ("incoming", "transmitted", "reflected")
    )
    flux = incoming.sum(axis=1)
    return np.append(reflected.sum(axis=1) / flux, transmitted[1] @ np.sin(angles) / flux[1])


def band_kernels(table: Table, conditions: BandCase, width: float) -> xr.Dataset:
    """What `kernels` gives for the same band."""
    fields = _host_ice(conditions)[1]
    ice: dict[str, Any] = {
        name: xr.DataArray(np.array(values), dims=CATEGORY) if np.ndim(values) else values
        for name, values in fields.items()
        if name != "area_shares"
    }
    ice["floe_sizes"] = conditions.classes and FloeSizes(*conditions.classes)
    with warnings.catch_warnings(action="ignore", category=BandmoduleWarning):
        return kernels(conditions.period, **ice, width=width, table=table, surge=conditions.surge)


def _transmission(directs: list[DirectSolve], predicted: NDArray[np.float64]) -> NDArray[np.float64]:
    """[(direct, table, error, noise), point]; the last two are NaN where the share cannot be judged."""
    direct, noise, channels = np.transpose(
        [(max(1 - one.shares[0], 0), one.standard_errors[0], one.channels) for one in directs]
    )
    table = 1 - predicted[:, 0]
    larger = np.maximum(direct, table)
    scale = np.where((larger > OPAQUE) & (channels * larger >= 1), np.maximum(direct, 1e-6), np.nan)
    return np.array([direct, table, (table - direct) / scale, noise / scale])


def _print_points(
    directs: list[DirectSolve], predicted: NDArray[np.float64], depth: float, wide: bool, flagged: list[bool]
) -> None:
    also = ", then the transmitted share" * wide
    print(f"The reflected share of a cos^2 sea{also}, solved directly and from the table (s and m):")
    figures = "     direct      table    error   noise"
    print(
        "subject    floes  period  thickness  diameter  concentration  depth   width"
        + figures
        + (figures + "  channels  bands") * wide
    )
    error, noise = errors(directs, predicted)
    transmitted = _transmission(directs, predicted)

    def compared(direct: float, table: float, error: float, noise: float) -> str:
        judged = f"{'-':>8} {'-':>7}" if np.isnan(error) else f"{error:+8.1%} {noise:7.1%}"
        return f" {direct:10.3g} {table:10.3g} {judged}"

    for index, direct in enumerate(directs):
        ice = direct.conditions
        line = (
            f"{direct.subject:<10} {'free' if ice.surge else 'held'} {ice.period:8.3g} {ice.thickness:10.3g} "
            f"{ice.floe_diameter:9.4g} {ice.concentration:14.2f} {ice.depth or depth:6.4g}"
        )
        line += f" {direct.width:7.6g}"
        line += compared(direct.shares[0], predicted[index, 0], error[index, 0], noise[index, 0])
        if wide:
            line += compared(*transmitted[:, index]) + f" {direct.channels:9} {direct.realisations:6}"
        print(line + " *" * direct.single_scattering + " !" * flagged[index])
    if any(flagged):
        print("! flagged")
    if any(direct.single_scattering for direct in directs):
        print("* solved by single scattering")
    if wide and np.isnan(transmitted[2]).any():
        print(
            f"- transmits under {OPAQUE:.0%}, or under 1/channels, at which the supercell itself traps waves"
        )


def _print_summary(title: str, error: NDArray[np.float64], noise: NDArray[np.float64]) -> None:
    print(f"\n{title:<40}{'error':>11}{'':9}{'beyond twice noise':>18}{'noise':>9}")
    print(f"{'':42}{'median':>9}{'worst':>9}{'median':>9}{'worst':>9}{'median':>9}")
    for (name, style), size, spread in zip(_FIGURES.items(), np.abs(error).T, noise.T, strict=False):
        size, spread = size[~np.isnan(size)], spread[~np.isnan(size)]
        if size.size:
            beyond = np.maximum(size - 2 * spread, 0)
            values = np.median(size), size.max(), np.median(beyond), beyond.max(), np.median(spread)
            label = name if size.size == len(error) else f"{name}, at {size.size} of them"
            print(f"  {label:<40}" + "".join(f"{value:>9{style}}" for value in values))


def _print_smaller_shares(directs: list[DirectSolve], bands: list[xr.Dataset]) -> None:
    direct, noise, channels = np.transpose(
        [(one.shares[0], one.standard_errors[0], one.channels) for one in directs]
    )
    found, bar, flags = np.transpose([(one.reflected, one.reflected_error, one.flags) for one in bands])
    smaller, error = np.minimum(direct, 1 - direct), abs(found - direct)
    judged = (smaller > OPAQUE) & (channels * (1 - direct) >= _LEAST_CONDUCTANCE)
    print(f"\nThe smaller of the two shares, where it is over {OPAQUE:.0%}")
    print(f"{'':21}{'error':>20}{'beyond twice noise':>20}{'within two':>14}")
    print(f"{'':15}{'points':>8}" + f"{'median':>9}{'worst':>9}" * 2 + f"{'error bars':>16}")
    groups = {"all": judged, "without a flag": judged & (flags == 0), "with a flag": judged & (flags != 0)}
    for name in dict.fromkeys(one.subject for one in directs):
        groups[name] = judged & [one.subject == name for one in directs]
    for name, chosen in groups.items():
        if chosen.any():
            sizes = (each[chosen] / smaller[chosen] for each in (error, np.maximum(error - 2 * noise, 0)))
            figures = "".join(f"{np.median(size):9.1%}{size.max():9.1%}" for size in sizes)
            within = np.mean((error < 2 * np.hypot(bar, noise))[chosen])
            print(f"  {name:<16}{chosen.sum():5}{figures}{within:16.0%}")


def _parts(directs: list[DirectSolve], widths: list[float]) -> dict[str, list[bool]]:
    """The groups of points that get a summary of their own."""
    strong = f"Those that reflect over {_STRONG:.0%}"
    parts = {
        strong: [one.shares[0] > _STRONG for one in directs],
        f"Those that reflect under {_WEAK:.1%}": [one.shares[0] < _WEAK for one in directs],
    }
    for name in dict.fromkeys(one.subject for one in directs):
        parts[f"Subject {name}"] = [one.subject == name for one in directs]
    for name, surge in {"Held": False, "Free": True}.items() if widths else ():
        parts[f"{name} floes that reflect over {_STRONG:.0%}"] = [
            one.conditions.surge == surge and one.shares[0] > _STRONG for one in directs
        ]
    for width in widths:
        parts[f"{width:g} m wide"] = [one.width == width for one in directs]
    return parts


def report(table: Table, solved: list[DirectSolve | None], max_unknowns: int, widths: list[float]) -> None:
    """Print each point and the summaries. ``widths`` is empty unless the bands are those of ``--width``."""
    directs = [direct for direct in solved if direct is not None]
    narrow = ", or are under two floes wide" * bool(widths)
    if not directs:
        raise InputError(
            f"no point can be solved: all need over {max_unknowns} unknowns{narrow}; raise --max-unknowns"
        )
    predicted = np.array([band_shares(table, direct.conditions, direct.width) for direct in directs])
    bands = [band_kernels(table, direct.conditions, direct.width) for direct in directs]
    _print_points(directs, predicted, table.depth, bool(widths), [bool(one.flags) for one in bands])
    if len(directs) < len(solved):
        print(
            f"Left out, as they need more than {max_unknowns} unknowns{narrow}: {len(solved) - len(directs)}"
        )
    error, noise = errors(directs, predicted)
    if widths:
        transmitted = _transmission(directs, predicted)
        error, noise = np.column_stack([error, transmitted[2]]), np.column_stack([noise, transmitted[3]])
    _print_summary(f"All points: {len(directs)}", error, noise)
    for title, chosen in _parts(directs, widths).items():
        if 0 < sum(chosen) < len(directs):
            _print_summary(f"{title}: {sum(chosen)}", error[chosen], noise[chosen])
    _print_smaller_shares(directs, bands)
