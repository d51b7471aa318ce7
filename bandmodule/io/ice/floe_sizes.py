"""Floe sizes in files: one size of any kind, or a histogram."""

import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bandmodule.cells.geometry import Floats
from bandmodule.errors import BandmoduleWarning
from bandmodule.io.ice.names import FLOE_DIAMETER, HISTOGRAMS, MEAN_FLOE_SIZES, class_dimension, option
from bandmodule.io.variables import Variable, attribute, decoded, is_numeric, named
from bandmodule.physics.floe_sizes import checked_edges, largest_of_mean
from bandmodule.table.table import Table
from bandmodule.units import convert, factor

# kind: what it is in words. A mean is weighted by area.
FLOE_SIZE_KINDS = {
    "largest": "the largest diameter",
    "mean": "the mean diameter",
    "largest_radius": "the largest radius",
    "mean_radius": "the mean radius",
}

_OVER_TIME = re.compile(r"(time|daily|monthly|hourly|annual)[ _:-]*(mean|averaged?)|_avg_")
_SAYS_MEAN = re.compile(r"mean|average|avg|representative|effective")
_LARGEST_BY_NAME = ("ic5", "icef")  # WAVEWATCH III's, though one of its labels says "Avg."


def _words(variable: Variable) -> str:
    said = (
        variable.name,
        *(attribute(variable, key) for key in ("standard_name", "long_name", "description")),
    )
    return _OVER_TIME.sub("", " ".join(said).lower().replace("_", " "))


def floe_size_kind(variable: Variable) -> str:
    """Which of ``FLOE_SIZE_KINDS`` a variable is. One that does not say is the largest diameter."""
    name, words = variable.name.lower(), _words(variable)
    largest = name in _LARGEST_BY_NAME or re.search("max|largest", words)
    mean = name.startswith(MEAN_FLOE_SIZES) or (not largest and _SAYS_MEAN.search(words))
    radius = name.startswith("fsdrad") or ("radius" in words and "diam" not in words)
    return ("mean" if mean else "largest") + "_radius" * radius


def by_description(variables: Sequence[Variable], like: Variable) -> Variable | None:
    """The one field like ``like`` that is described as the floes' diameter or radius, whatever its name."""
    found = [
        each
        for each in variables
        if is_numeric(each) and each.dimensions == like.dimensions and factor(attribute(each, "units"), "m")
        if re.search(r"floe.*(diam|radius)|(diam|radius).*floe", _words(each))
        if not re.search("number|error|uncertain|deviation|change|min", _words(each))
    ]
    return found[0] if len(found) == 1 else None


def warn_of_unread_sizes(variables: Sequence[Variable], source: str) -> None:
    """Warn of variables that are about the floes' size, in a file from which none is read."""
    names = [
        each.name
        for each in variables
        if each.ndim and re.search(r"floe.*(size|diam|radi)|(size|diam|radi).*floe|^afsd", _words(each))
    ]
    if names:
        warnings.warn(
            f"{source}: the floe sizes in {', '.join(names[:5])} are not read. If one is a diameter or a "
            f"radius, name it with {option(FLOE_DIAMETER.key + '_variable')}; or give one value with "
            + option(FLOE_DIAMETER.key),
            BandmoduleWarning,
            stacklevel=2,
        )


def largest_diameter(sizes: Floats, kind: str, table: Table | None) -> Floats:
    """The largest diameter (m) for sizes (m) of a kind; for a mean, that of the ``table``'s size law."""
    diameters = 2 * sizes if kind.endswith("radius") else sizes
    return largest_of_mean(table, diameters) if table and kind.startswith("mean") else diameters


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
    """The share of the ice's area in each class, as [cell, class]. A cell's add up to one, or are NaN.

    The first axis of ``values`` runs over the dimensions ``leading``: the classes, and perhaps the
    categories.
    """
    values = np.maximum(np.nan_to_num(values), 0).reshape(*(histogram.sizes[name] for name in leading), -1)
    others = tuple(axis for axis, name in enumerate(leading) if name != class_dimension(histogram))
    areas = values.sum(axis=others).T * (np.diff(classes.edges) if classes.per_width else 1)
    total = areas.sum(axis=1, keepdims=True)
    return areas / np.where(total > 0, total, np.nan)
