"""Giving stored spectra the full circle of even directions, measured from true north."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.bins import (
    CONVENTIONS,
    FEWEST_DIRECTIONS,
    MOST_DIRECTIONS,
    frequency_widths,
    in_radians,
)
from bandmodule.cells.geometry import Floats
from bandmodule.errors import BandmoduleWarning, InputError
from bandmodule.io.blocks import regions
from bandmodule.io.waves.spectra.spreading import directional_shares, from_mean_and_spread
from bandmodule.io.waves.spectra.stored import Region, Stored

# Shares of a record's variance that has no direction. Our choice.
_WORTH_A_WARNING, _UNUSABLE = 0.05, 0.5
_SAMPLE = 100  # records, from which the user is told which moments a file has
_FINE = 72  # directions; with bins of 5°, sharing out variance hardly moves the mean direction
_NARROW = 15.0  # degrees; a smaller spread gets those bins


class NoDirections(InputError):
    """Spectra have no directions, and the user gives none."""


def _warn(text: str) -> None:
    warnings.warn(text, BandmoduleWarning, stacklevel=3)


def _without_cut_bins(density: Floats) -> Floats:
    """Buoys leave out the bins at an end of a spectrum that hold only noise. They count as calm."""
    known = ~np.isnan(density)
    inside = (
        np.maximum.accumulate(known, axis=-1) & np.maximum.accumulate(known[..., ::-1], axis=-1)[..., ::-1]
    )
    return np.where(inside | ~known.any(axis=-1, keepdims=True), density, 0.0)


def with_directions(stored: Stored, direction: float | None, spread: float, path: Path) -> Stored:
    """Frequency spectra in m² s, spread over directions by their moments, in m² s/degree.

    ``direction`` (coming from) and ``spread``, in degrees, hold wherever there are no moments. Without a
    direction, a record is missing if most of its variance has none.
    """
    notes = []
    if stored.moments is None and direction is None:
        raise NoDirections(
            f"{path} holds no directional spectra, only spectra over frequency; give --direction (degrees "
            "that the waves come from), and perhaps --spread"
        )
    if stored.moments is not None:
        four = np.isfinite(stored.moments(next(regions(stored.sizes, _SAMPLE)))[1]).any()
        method = (
            "by maximum entropy from four Fourier moments"
            if four
            else "cos^2s, with the file's mean and spread"
        )
        notes.append(f"directions: {method}")
    given = np.full(2, np.nan + 0j)
    count = stored.direction_count
    if direction is not None:
        offset, sign = CONVENTIONS[stored.convention]
        given = from_mean_and_spread(sign * (CONVENTIONS["coming_from"][0] - direction - offset), spread)
        count = max(count, _FINE) if spread < _NARROW else count
        where = "" if stored.moments is None else " where the file has none"
        notes.append(f"directions{where}: cos^2s from {direction:g}° with a spread of {spread:g}°")
    axes = stored.coordinates
    widths = axes["freq_width"].values if "freq_width" in axes else frequency_widths(axes["freq"].values)

    def read(region: Region) -> NDArray[Any]:
        density = _without_cut_bins(stored.read(region))
        if stored.moments is None:
            return density[..., None] * directional_shares(given, count) * count / 360
        moments = stored.moments(region).astype(complex)
        variance = np.nan_to_num(density) * widths
        if (variance[bare := np.isinf(moments[1])] > 0).any():
            _warn(
                f"the spread is empty in some of {path}, and is taken as {spread:g}° there; --spread (in "
                "[forcing]: spectra_spread) gives another"
            )
        moments[:, bare] = from_mean_and_spread(np.angle(moments[0, bare], deg=True), spread)
        moments[:, ~np.isfinite(moments[0])] = given[:, None]
        lacking, total = (variance * np.isnan(moments[0])).sum(axis=-1), variance.sum(axis=-1)
        unusable = lacking > _UNUSABLE * total
        if unusable.any():
            _warn(
                f"some records of {path} have no directions, and are taken as missing; --direction (in "
                "[forcing]: spectra_direction) gives them one"
            )
        if (~unusable & (lacking > _WORTH_A_WARNING * total)).any():
            _warn(f"some frequencies of {path} have no directions; their variance is spread over all of them")
        density = np.where(unusable[..., None], np.nan, density)
        return density[..., None] * directional_shares(moments, count) * count / 360

    circle = axes.assign_coords(dir=360 * np.arange(count) / count)
    return replace(stored, coordinates=circle, read=read, moments=None, notes=(*stored.notes, *notes))


def _sector(degrees: Floats) -> tuple[NDArray[np.int64], float, float] | None:
    """The order, step and rounding (degrees) of even directions that do not close the circle; else None."""
    order = np.argsort(degrees % 360)
    gaps = np.diff(degrees[order] % 360, append=degrees[order[0]] % 360 + 360)
    steps = np.delete(gaps, gaps.argmax())
    if not steps.size or np.ptp(steps) >= 0.15 * steps.mean():
        return None
    rounding = max(np.ptp(steps), 0.02)
    if gaps.max() <= steps.mean() + max(rounding, 1.2):  # `make_bins` takes this much as rounding
        return None
    return np.roll(order, -1 - gaps.argmax()), float(steps.mean()), float(rounding)


def on_full_circle(stored: Stored, path: Path) -> Stored:
    """Spectra whose even directions cover only a sector, with calm in the rest; others as they are.

    If the step does not divide 360°, each bin shares its variance among the new bins that it overlaps.
    """
    degrees = stored.coordinates["dir"].values.astype(float)
    if not degrees.size or not np.isfinite(degrees).all():
        return stored
    degrees = np.degrees(degrees) if in_radians(degrees) else degrees
    if (sector := _sector(degrees)) is None:
        return stored
    order, step, rounding = sector
    count = int(np.clip(round(360 / step), FEWEST_DIRECTIONS, MOST_DIRECTIONS))
    complaint = f"the directions of {path} cover only a sector; the rest of the circle is taken as calm"
    first, notes = degrees[order[0]], stored.notes
    if abs(step - 360 / count) * (order.size - 1) <= rounding:
        shares = np.eye(order.size, count)
    else:
        count = int(np.clip(np.ceil(360 / step), _FINE, MOST_DIRECTIONS))
        width = 360 / count
        # The two sets of bins share their middle, so that the mean direction moves as little as it can.
        inset = ((round(order.size * step / width) - 1) * width - (order.size - 1) * step) / 2
        apart = np.subtract.outer(inset + step * np.arange(order.size), width * np.arange(count))
        overlap = (step + width) / 2 - np.abs((apart + 180) % 360 - 180)
        shares, first = np.clip(overlap, 0, min(step, width)) / width, first - inset
        notes += (f"directions: steps of {step:.4g}° do not divide 360°, so they become {count} even bins",)
    _warn(complaint)
    circle = stored.coordinates.drop_dims("dir").assign_coords(dir=first + 360 * np.arange(count) / count)
    return replace(
        stored, coordinates=circle, read=lambda region: stored.read(region)[..., order] @ shares, notes=notes
    )


def turned(spectra: NDArray[Any], degrees: Floats) -> NDArray[Any]:
    """Spectra [..., freq, dir] on rising even bearings, each turned clockwise by its ``degrees`` [...].

    A bin's variance is shared between the two bins that it then overlaps.
    """
    count = spectra.shape[-1]
    whole, part = np.divmod(degrees[..., None, None] * count / 360, 1)
    columns = np.arange(count) - np.nan_to_num(whole).astype(int)
    near, far = (np.take_along_axis(spectra, (columns - more) % count, axis=-1) for more in (0, 1))
    return (1 - part) * near + part * far
