"""A file's histogram of floe sizes: CICE's ``afsd``, or shares of area beside the edges of their classes."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bandmodule.cells.geometry import Floats
from bandmodule.io.ice.names import HISTOGRAMS, class_dimension
from bandmodule.io.variables import Variable, attribute, decoded, named
from bandmodule.physics.floe_sizes import checked_edges
from bandmodule.units import convert

# m; the edges of Icepack's classes of floe *radius* (icepack_fsd.F90). With 12 or 16 classes it uses the
# first.
_ICEPACK_RADII = (
    *(0.0665, 5.31030847, 14.2865861, 29.0576686, 52.4122136, 87.8691405, 139.518470, 211.635752),
    *(308.037274, 431.203059, 581.277225, 755.141047, 945.812834, 1343.54446, 1822.65364, 2472.61361),
    *(3354.34988, 4550.51413, 6173.23164, 8374.61170, 11361.0059, 15412.3510, 20908.4095, 28364.3675),
    38479.1270,
)
_ICEPACK_COUNTS = (12, 16, 24)


class Classes(NamedTuple):
    """The classes of a histogram."""

    edges: tuple[float, ...]  # m, of diameter
    per_width: bool  # the stored values are per unit width of their class
    origin: str  # where the edges come from, for the user


def classes_of(histogram: Variable) -> Classes | None:
    """The classes of a variable of ``HISTOGRAMS``; None if nothing tells their edges."""
    dimension, others = class_dimension(histogram), histogram.group.variables.values()
    if dimension is None:
        return None
    count, cice = histogram.sizes[dimension], histogram.name.lower().startswith("afsd")
    per_width = cice or bool(re.search(r"/ ?m|m-1", attribute(histogram, "units")))
    for edges in (each for each in named(others, ["diameter_edges"]) if each.shape == (count + 1,)):
        metres = convert(decoded(edges), attribute(edges, "units"), "m", edges.name)
        return Classes(checked_edges(metres), per_width, f"whose edges are {edges.name}")
    if not cice:
        return None
    for centres in (each for each in named(others, ["nfsd"]) if each.dimensions == (dimension,)):
        radii = [_ICEPACK_RADII[0]]
        for centre in decoded(centres):
            radii.append(2 * centre - radii[-1])
        if (np.diff(radii) > 0).all():
            return Classes(checked_edges(2 * np.array(radii)), True, f"whose middle radii are {centres.name}")
    if count not in _ICEPACK_COUNTS:
        return None
    return Classes(
        tuple(2 * radius for radius in _ICEPACK_RADII[: count + 1]), True, "assumed to be Icepack's"
    )


def find_histogram(variables: Sequence[Variable], name: str | None) -> Variable | None:
    """The histogram whose classes are known, unless the user names another variable of floe size."""
    found = (each for each in named(variables, HISTOGRAMS) if name in (None, each.name))
    return next((each for each in found if classes_of(each)), None)


def area_shares(values: Floats, histogram: Variable, leading: Sequence[str], classes: Classes) -> Floats:
    """The share of the ice's area in each class.

    Parameters
    ----------
    values
        One record of the ``histogram``, from `read_field`.
    leading
        The dimensions that the first axis of ``values`` runs over: the classes, and perhaps the categories.
    classes
        Those of the histogram.

    Returns
    -------
    numpy.ndarray
        [cell, class]. Each cell's add up to one, or are NaN.
    """
    values = np.maximum(np.nan_to_num(values), 0).reshape(*(histogram.sizes[name] for name in leading), -1)
    others = tuple(axis for axis, name in enumerate(leading) if name != class_dimension(histogram))
    areas = values.sum(axis=others).T * (np.diff(classes.edges) if classes.per_width else 1)
    total = areas.sum(axis=1, keepdims=True)
    return areas / np.where(total > 0, total, np.nan)
