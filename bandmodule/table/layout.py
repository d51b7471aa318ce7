"""The dimensions and variables of a table's file, in each version of the format.

Version 1 has one kind of floe, and its medium lies on the solved nodes. Version 2 adds a second set of
variables for floes that surge, a medium that may extend beyond the solved nodes, and the equal floes.
Version 3 adds the standard error of transmission and, if the table has them, the samples and their fit.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.table.table import AXES, variable_name

FORMAT_VERSION = 3
# The units in each layer of the network of ``physics/calibration.py``; the inputs come in eights.
NETWORK = 16, 48, 24, 2
ERROR_TERMS = 14  # of ``physics/share_errors.py``


class TableVariable(NamedTuple):
    """How one variable is stored."""

    dimensions: tuple[str, ...]
    dtype: str
    units: str
    meaning: str


MEDIUM_AXES = ("medium_period", "medium_thickness", "medium_diameter")
EQUAL_AXES = ("equal_period", "equal_thickness", "equal_depth", "equal_diameter")

COORDINATES = {
    "period": ("s", "wave period"),
    "period_free": ("s", "wave period at which floes that surge were solved"),
    "thickness": ("m", "thickness of the floes"),
    "floe_diameter": ("m", "diameter of the largest floes"),
    "concentration": ("1", "share of the area that floes cover"),
    "angle_out": ("degree", "angle of the leaving wave to the normal, signed as its travel along the band"),
    "angle_in": ("degree", "angle of the arriving wave to the normal, signed as its travel along the band"),
    "cover": ("1", "the concentrations, with zero for independent scattering"),
    "turn": ("degree", "scattering angle, either way"),
    "incidence": ("degree", "size of the angle to the normal"),
    "medium_period": ("s", "wave period, with the values that were scaled and not solved"),
    "medium_thickness": ("m", "thickness of the floes, with the values that were scaled and not solved"),
    "medium_diameter": ("m", "largest diameter, with the values that were scaled and not solved"),
    "law_diameter": ("m", "largest diameter of the law of floe sizes, in finer steps"),
    "equal_period": ("s", "wave period of the equal floes"),
    "equal_thickness": ("m", "thickness of the equal floes"),
    "equal_depth": ("m", "depth of the water round the equal floes"),
    "equal_diameter": ("m", "diameter of the equal floes"),
}
_KERNEL = (*AXES, "angle_out", "angle_in")
MEASURED = {
    "reflection": TableVariable(
        _KERNEL, "f4", "1", "share of the arriving flux that is reflected into the bin"
    ),
    "transmission": TableVariable(
        _KERNEL, "f4", "1", "share of the arriving flux that is transmitted into the bin"
    ),
    "specular": TableVariable((*AXES, "angle_in"), "f4", "1", "the part of reflection that is mirrored"),
    "width": TableVariable(AXES, "f4", "m", "mean width of the solved bands"),
    "realisations": TableVariable(AXES, "i4", "1", "number of solved bands"),
    "standard_error": TableVariable(AXES, "f4", "1", "relative standard error of the reflected share"),
    "transmitted_standard_error": TableVariable(
        AXES, "f4", "1", "relative standard error of the transmitted share"
    ),
    "method": TableVariable(AXES, "i1", "1", "how the bands were solved"),
    "misfit": TableVariable(AXES, "f4", "1", "relative error of the fitted medium in the reflected share"),
    "scattering_length": TableVariable(AXES, "f4", "m", "distance over which waves forget their direction"),
}
_SAMPLE = ("sample",)
CALIBRATION = {
    "sample_concentration": TableVariable(_SAMPLE, "f8", "1", "concentration of a sample of random ice"),
    "sample_width": TableVariable(_SAMPLE, "f8", "m", "width of its bands; NaN if it was not solved"),
    "sample_reflected": TableVariable(_SAMPLE, "f8", "1", "share of a cos2 sea that they reflect"),
    "sample_diffuse": TableVariable(_SAMPLE, "f8", "1", "the part of that which is not mirrored"),
    "sample_error": TableVariable(_SAMPLE, "f8", "1", "standard error of the reflected share"),
    "sample_realisations": TableVariable(_SAMPLE, "f8", "1", "number of solved bands"),
    "sample_channels": TableVariable(_SAMPLE, "f8", "1", "length of their supercell in half wavelengths"),
    "correction_weights": TableVariable(
        ("weight",), "f4", "1", "of the network that is fitted to the samples"
    ),
    "correction_limits": TableVariable(("limit", "number"), "f4", "1", "range of its inputs in the samples"),
    "error_weights": TableVariable(("error_term",), "f8", "1", "of the model of the table's errors"),
}


def medium_axes(version: int) -> tuple[str, ...]:
    """The dimensions of period, thickness and diameter that the medium has in a version of the format."""
    return AXES[:3] if version == 1 else MEDIUM_AXES


def _of_kind(variable: TableVariable, surge: bool) -> TableVariable:
    """Free floes have their own axis of solved periods."""
    dimensions = (variable_name(name, surge) if name == "period" else name for name in variable.dimensions)
    return variable._replace(dimensions=tuple(dimensions))


def layout(version: int, kinds: tuple[bool, ...], calibrated: bool = False) -> dict[str, TableVariable]:
    """Every variable of a file, coordinates first.

    Parameters
    ----------
    version : int
        Of the format.
    kinds : tuple of bool
        The values of ``surge`` that the table has.
    calibrated : bool
        Whether it has samples.

    Returns
    -------
    dict
        By the variable's name.
    """
    node = (*medium_axes(version), "cover")
    shared = dict(CALIBRATION) if calibrated else {}
    each = MEASURED | {
        "scattering_rate": TableVariable(
            (*node, "turn"), "f4", "m-1", "rate of scattering, per unit concentration"
        ),
        "edge_odds": TableVariable(
            (*node, "incidence"), "f4", "1", "r/(1-r) of one edge, per concentration squared"
        ),
    }
    if version < 3:
        del each["transmitted_standard_error"]
    if version > 1:
        each |= {
            "grazing_limit": TableVariable(
                node, "f4", "1", "sets the width at which the grazing mirror is whole"
            ),
            "equal_rate": TableVariable(
                EQUAL_AXES, "f4", "m-1", "transport rate of independent floes, full cover"
            ),
            "equal_contrast": TableVariable(
                EQUAL_AXES, "f4", "1", "their relative change to the squared wavenumber"
            ),
        }
        by_size = ("law_diameter", EQUAL_AXES[3])
        shared["area_share"] = TableVariable(
            by_size, "f8", "1", "share of the area in the table's law of floe sizes"
        )
    variables = shared | {
        variable_name(name, surge): _of_kind(each[name], surge) for surge in kinds for name in each
    }
    used = {dimension for variable in variables.values() for dimension in variable.dimensions}
    return {
        name: TableVariable((name,), "f8", *text) for name, text in COORDINATES.items() if name in used
    } | variables


def bin_centres(angle_bins: int) -> NDArray[np.float64]:
    """Of the angle to the normal, in degrees."""
    return (np.arange(angle_bins) + 0.5) * 180 / angle_bins - 90


def plain_sea(angle_bins: int) -> NDArray[np.float64]:
    """Each bin's share of the flux of a sea whose energy goes as cos² θ."""
    flux = np.cos(np.radians(bin_centres(angle_bins))) ** 3
    return flux / flux.sum()


def derived_coordinates(concentration: NDArray[Any], angle_bins: int) -> Mapping[str, NDArray[np.float64]]:
    """The coordinates that follow from the others.

    Parameters
    ----------
    concentration : numpy.ndarray
        The table's axis.
    angle_bins : int
        From -90° to 90°.

    Returns
    -------
    dict
        By the coordinate's name; the angles are in degrees.
    """
    angles = bin_centres(angle_bins)
    return {
        "angle_out": angles,
        "angle_in": angles,
        "cover": np.append(0.0, concentration),
        "turn": np.arange(angle_bins + 1) * 180 / angle_bins,
        "incidence": angles[angle_bins // 2 :],
    }
