"""CF flags: the values of a variable that are codes, such as "land" or "pole hole", and not measures."""

import re

import numpy as np
from numpy.typing import NDArray

from bandmodule.io.variables import Variable, attribute, fill_values, is_unsigned, numbers, packing

_PER_CENT = 0.01  # NSIDC stores a concentration in hundredths, and its codes 251 to 255 with it


def flag_meanings(variable: Variable) -> list[str]:
    """The words of ``flag_meanings``, in lower case."""
    return re.findall(r"[^\s,;]+", attribute(variable, "flag_meanings").lower())


def _readings(variable: Variable) -> list[NDArray[np.float64]]:
    """What ``flag_values`` may be among the decoded values. CF's own reading is first.

    CF gives them as stored. Tools that pack or unpack a variable (NCO, xarray, ERDDAP) leave them as they
    were.
    """
    codes, (scale, offset) = numbers(variable, "flag_values"), packing(variable)
    stored = codes % 256.0**variable.dtype.itemsize if is_unsigned(variable) else codes
    readings = [stored * scale + offset, codes]
    if variable.dtype.kind == "f" and ((codes < 0) | (codes > 100)).all():
        readings += [codes % 256, codes % 256 * _PER_CENT]
    return readings


def flags_in(variable: Variable, values: NDArray[np.float64]) -> NDArray[np.int64]:
    """The place in ``flag_values`` of each decoded value's code, or -1. Fill may be a code too."""
    scale, offset = packing(variable)
    slack = 0.51 * abs(scale) if variable.dtype.kind in "iu" else 1e-4
    fills = fill_values(variable)
    fills = (fills % 256.0**variable.dtype.itemsize if is_unsigned(variable) else fills) * scale + offset
    best = np.full(values.shape, -1)
    for codes in _readings(variable):
        found = np.full(values.shape, -1)
        for number, code in enumerate(codes):
            found[np.abs(values - code) <= slack] = number
            if fills.size and np.abs(fills - code).max() <= slack:
                found[np.isnan(values)] = number
        best = found if (found >= 0).sum() > (best >= 0).sum() else best
    return best
