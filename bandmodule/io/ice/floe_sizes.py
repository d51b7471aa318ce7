"""What a file's floe size means, and the largest diameter that stands for it."""

import re
import warnings
from collections.abc import Sequence

from bandmodule.cells.geometry import Floats
from bandmodule.errors import BandmoduleWarning
from bandmodule.io.ice.names import FLOE_DIAMETER, MEAN_FLOE_SIZES, option
from bandmodule.io.variables import Variable, attribute, is_numeric
from bandmodule.physics.floe_sizes import largest_of_mean
from bandmodule.table.table import Table
from bandmodule.units import factor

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
