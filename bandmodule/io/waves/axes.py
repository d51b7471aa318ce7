"""What labelled spectra declare about their axes, and the axes that files are written on."""

import re
import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from bandmodule.cells.bins import CONVENTIONS, Bins, make_bins
from bandmodule.errors import BandmoduleWarning
from bandmodule.units import convert

WIDTH_ATTRIBUTES = {"long_name": "width of the frequency bin", "units": "Hz"}

# WWM gives its axes these units, and wavespectra's reader leaves them on the axes that it converts.
_WWM_FREQUENCIES, _WWM_DIRECTIONS = "list of wave frequencies", "list of wave directions"
_ABOUT_DIRECTIONS = "^(standard_name|long_name|units|comment|description|note)$|convention|_reference$"
_SENTENCE = r"(?i)\bdirections? (?:are|is|follows?|convention)\b[^.;]*"  # in the comments of a whole file
_ANTICLOCKWISE = r"(anti|counter) ?clockwise from (the )?"
_CARTESIAN = rf"(?<!not )(cartesian|mathematical|trigonometric)|{_ANTICLOCKWISE}(true )?(east|x|positive)"
_BEARINGS = {
    "coming_from": r"from direction|direction from(?! (true )?north)|coming from|comes? from|^from$|\(from\)",
    "going_to": r"\bto direction|direction to\b|(going|travell?ing|propagating|heading) to|towards? which"
    r"|oceanographic( convention|$)|^to(wards?)?$|\(to(wards?)?\)|direction of (wave )?(propagation|travel)"
    r"|propagation direction",
}
_TILING = 1.25  # at the median, true widths are within this factor of the gaps between bins. Our choice


def _in_hertz(values: NDArray[Any], frequency: xr.DataArray | xr.Variable) -> NDArray[np.float64]:
    units = frequency.attrs.get("units")
    return convert(
        values.astype(float), None if units == _WWM_FREQUENCIES else units, "Hz", "the frequency axis"
    )


def hertz(frequency: xr.DataArray | xr.Variable) -> NDArray[np.float64]:
    """A frequency axis in Hz, whatever units it declares."""
    return _in_hertz(frequency.values, frequency)


def own_widths(spectra: xr.DataArray | xr.Dataset) -> NDArray[np.float64] | None:
    """The coordinate ``freq_width``, which has the units of ``freq``, in Hz; None if there is none.

    Widths that do not fit the frequencies, as after these were thinned out, are ignored with a warning.
    """
    if "freq_width" not in spectra.coords:
        return None
    frequencies, given = hertz(spectra["freq"]), spectra["freq_width"]
    if given.dims == ("freq",) and given.dtype.kind in "fiu":
        widths, order = _in_hertz(given.values, spectra["freq"]), np.argsort(frequencies)
        if (np.isfinite(widths) & (widths > 0)).all():
            gaps, spans = np.diff(frequencies[order]), (widths[order][1:] + widths[order][:-1]) / 2
            if not gaps.size or 1 / _TILING < np.median(gaps / spans) < _TILING:
                return widths
    complaint = "the stated widths of the frequency bins do not fit the frequencies, and are ignored"
    warnings.warn(complaint, BandmoduleWarning, stacklevel=3)
    return None


def bins_of(efth: xr.DataArray, convention: str = "coming_from") -> Bins:
    """The bins of labelled spectra, whose directions have this convention."""
    axes = efth.coords.variables
    return make_bins(hertz(axes["freq"]), axes["dir"].values, convention, own_widths(efth))


def stated_convention(
    described: Mapping[Any, Any],
    of_file: Mapping[Any, Any] | None = None,
    name: Hashable = None,
    density_units: object = "",
) -> str | None:
    """The convention that directions state, in their own attributes or in those ``of_file``.

    SWAN says "cartesian" for the whole file, and then gives its directions the standard name of going-to.
    wavespectra turns WAVEWATCH III's directions to coming-from, and its densities to per degree, but leaves
    the old attributes on the axis, which it renames ``dir``. Those are not believed.
    """
    if name == "dir" and "globwave_name" in described and "rad" not in str(density_units).lower():
        return "coming_from"
    said = [
        (key, value) for key, value in described.items() if re.search(_ABOUT_DIRECTIONS, str(key).lower())
    ]
    said += [
        (key, value) for key, value in (of_file or {}).items() if re.search("dir.*conv", str(key).lower())
    ]
    comments = " ".join(str((of_file or {}).get(key, "")) for key in ("comment", "description", "note"))
    said += [("comment", sentence) for sentence in re.findall(_SENTENCE, comments)]
    said.sort(key=lambda pair: (pair[0] != "standard_name", pair[0] != "long_name"))
    texts = [re.sub(r"[\s_-]+", " ", str(value).lower()) for _, value in said]
    if any(re.search(_CARTESIAN, text) for text in texts) or str(described.get("units")) == _WWM_DIRECTIONS:
        return "cartesian"
    if any(re.search(f"{_ANTICLOCKWISE}(true )?north", text) for text in texts):
        complaint = (
            "directions are declared anticlockwise from north, and are read as clockwise; convert them"
        )
        warnings.warn(complaint, BandmoduleWarning, stacklevel=2)
    found = (name for text in texts for name, words in _BEARINGS.items() if re.search(words, text))
    return next(found, None)


def standard_axes(bins: Bins) -> tuple[dict[str, NDArray[np.float64]], NDArray[np.int64], NDArray[np.int64]]:
    """Rising ``freq`` and coming-from ``dir``, and the caller's row and column of each."""
    directions = np.round(CONVENTIONS["coming_from"][0] - np.degrees(bins.angles), 9) % 360
    rows, order = np.argsort(bins.frequencies), np.argsort(directions)
    return {"freq": bins.frequencies[rows], "dir": directions[order]}, rows, bins.columns[order]
