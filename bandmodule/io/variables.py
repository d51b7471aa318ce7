"""The variables of a file of arrays, whatever its format: finding them, and decoding their values."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from netCDF4 import default_fillvals
from numpy.typing import NDArray

from bandmodule.errors import InputError, suggestion

Index = Mapping[str, int | slice]  # by the name of a dimension; one that is left out is taken whole

_DEPTHS = ("depth", "deph")  # a mooring's file has every quantity at each of these, and its waves at one
_UNDECLARED_FILL = 1e15  # no coordinate, spectrum or measure of ice comes near this
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


@dataclass(frozen=True, eq=False)
class Group:
    """Variables that share their dimensions: a whole file, a group in it, or one parameter of a GRIB file."""

    name: str  # its path in the file; empty for the root
    attributes: Mapping[str, Any]
    variables: dict[str, "Variable"] = field(default_factory=dict, repr=False)


@dataclass(frozen=True, eq=False)
class Variable:
    """An array as its file stores it, still packed. Nothing is read until it is asked for."""

    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attributes: Mapping[str, Any]
    group: Group = field(repr=False)
    stored: Any = field(repr=False)  # takes a tuple of integers and slices

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return int(np.prod(self.shape, dtype=object))

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(self.dimensions, self.shape, strict=True))


def add_array(
    group: Group, name: str, dimensions: tuple[str, ...], values: Any, attributes: Mapping[str, Any]
) -> None:
    """Give a group a variable whose values are in memory."""
    array = np.asarray(values)
    group.variables[name] = Variable(name, dimensions, array.shape, array.dtype, attributes, group, array)


def attribute(owner: Variable | Group, name: str) -> str:
    """An attribute as text; empty if it is absent."""
    return str(owner.attributes.get(name, "")).strip()


def numbers(owner: Variable | Group, *names: str) -> NDArray[np.float64]:
    """All the numbers in these attributes, even if they were written as text."""
    found: list[Any] = []
    for value in (owner.attributes[name] for name in names if name in owner.attributes):
        found.extend(
            np.ravel(value) if np.asarray(value).dtype.kind in "fiu" else _NUMBER.findall(str(value))
        )
    return np.array(found, dtype=float)


def is_numeric(variable: Variable) -> bool:
    """Whether a variable holds real numbers, and not text."""
    return variable.dtype.kind in "iufb"


def named(variables: Iterable[Variable], names: Sequence[str]) -> list[Variable]:
    """The numeric variables that have one of these lower-case names, in the order of the names."""
    found = [each for each in variables if each.name.lower() in names and is_numeric(each)]
    return sorted(found, key=lambda each: names.index(each.name.lower()))


def candidates(
    variables: Sequence[Variable], standard_names: Sequence[str], names: Sequence[str]
) -> list[Variable]:
    """The variables with one of the standard names, then those with a usual name; usual names lead."""
    usual = named(variables, names)
    standard = [
        each
        for each in (*usual, *(other for other in variables if other not in usual))
        if attribute(each, "standard_name").lower() in standard_names and is_numeric(each)
    ]
    return standard + [each for each in usual if each not in standard]


def beside(variables: Sequence[Variable], like: Variable | None) -> list[Variable]:
    """The variables that can describe ``like``: its own group's, and others' that do not contradict them."""
    if like is None:
        return list(variables)
    sizes = like.sizes
    return [
        each
        for each in variables
        if each.group is like.group
        or (
            each.name not in like.group.variables
            and all(sizes.get(name, size) == size for name, size in each.sizes.items())
        )
    ]


def full_name(variable: Variable) -> str:
    """The name of a variable, as ``group/name`` if it lies in a group."""
    return f"{variable.group.name}/{variable.name}".strip("/")


def with_name(variables: Sequence[Variable], name: str) -> Variable | None:
    """The variable that a user or an attribute names, as ``name`` or ``group/name``."""
    return next((each for each in variables if name.strip("/") in (each.name, full_name(each))), None)


def by_name(variables: Sequence[Variable], name: str, source: str) -> Variable:
    """As `with_name`, for a variable that must be there; ``source`` is what a message calls the file."""
    if (found := with_name(variables, name)) is not None:
        return found
    raise InputError(f"{source} has no variable {name!r}. {suggestion(name, (v.name for v in variables))}")


def _as_stored(variable: Variable, index: Index | None = None) -> NDArray[Any]:
    place = tuple((index or {}).get(name, slice(None)) for name in variable.dimensions)
    try:
        return np.asarray(variable.stored[place])
    except MemoryError:
        raise
    except Exception as error:  # each library has its own errors for a block that it cannot unpack
        raise InputError(
            f"cannot read {variable.name}: its values are damaged, or are compressed by a method that is not "
            "installed"
        ) from error


def packing(variable: Variable) -> tuple[float, float]:
    """The scale and the offset that turn stored numbers into values."""
    for name in ("scale_factor", "add_offset"):
        if name in variable.attributes and numbers(variable, name).size != 1:
            raise InputError(
                f"cannot read {variable.name}: its {name} {attribute(variable, name)!r} is no number"
            )
    return float(numbers(variable, "scale_factor").prod()), float(numbers(variable, "add_offset").sum())


def is_unsigned(variable: Variable) -> bool:
    """Whether a variable's integers have no sign, which classic NetCDF can only say in an attribute."""
    return variable.dtype.kind == "u" or attribute(variable, "_Unsigned").lower() == "true"


def fill_values(variable: Variable) -> NDArray[np.float64]:
    """The stored numbers that stand for no value."""
    fills = numbers(variable, "_FillValue", "missing_value", "fill_value", "FillValue")
    if "_FillValue" not in variable.attributes and variable.dtype.itemsize > 1:
        fills = np.append(fills, default_fillvals.get(variable.dtype.str[1:], np.nan))
    return np.unique(fills[~np.isnan(fills)])


def decoded(variable: Variable, index: Index | None = None) -> NDArray[np.float64]:
    """The unpacked values at an ``index``, in the variable's own units and order; NaN where they are fill.

    ``valid_min``, ``valid_max`` and ``valid_range`` are ignored: models often state them for the unpacked
    values, or for another quantity, so that they mask real data.
    """
    return _unpacked(_as_stored(variable, index), variable)


def _unpacked(stored: NDArray[Any], variable: Variable) -> NDArray[np.float64]:
    scale, offset = packing(variable)
    unsigned = stored.view(stored.dtype.str.replace("i", "u")) if is_unsigned(variable) else stored
    values = np.array(unsigned, dtype=float)
    if (scale, offset) != (1, 0):
        values *= scale
        values += offset
    if variable.dtype != np.int64:  # times in nanoseconds pass any such limit
        logarithm = "log" in attribute(variable, "units").lower()  # that of zero is -inf
        values[(values if logarithm else np.abs(values)) >= _UNDECLARED_FILL] = np.nan
    for fill in fill_values(variable):
        if stored.dtype.kind == "f":
            if abs(fill * scale) < _UNDECLARED_FILL:
                values[stored == stored.dtype.type(fill)] = np.nan
        elif fill % 1:  # no integer is this, so it is meant for the unpacked values
            values[np.abs(values - fill) < abs(scale) / 2] = np.nan
        else:
            values[(stored if fill < 0 else unsigned) == fill] = np.nan
    return values


@dataclass(frozen=True)
class _FirstKnown:
    """A variable's stored values, each from the first place along a dimension where it is not fill."""

    variable: Variable
    dimension: str

    def __getitem__(self, place: tuple[int | slice, ...]) -> NDArray[Any]:
        variable, dimension = self.variable, self.dimension
        index = dict(zip((name for name in variable.dimensions if name != dimension), place, strict=True))
        first, *others = (
            _as_stored(variable, index | {dimension: n}) for n in range(variable.sizes[dimension])
        )
        for other in others:
            first = np.where(np.isnan(_unpacked(first, variable)), other, first)
        return first


def merged(variable: Variable, dimension: str) -> Variable:
    """The variable without a dimension along which each value stands once, with fill elsewhere."""
    sizes = {name: size for name, size in variable.sizes.items() if name != dimension}
    if len(sizes) == variable.ndim or variable.name == dimension or not is_numeric(variable):
        return variable
    stored = _FirstKnown(variable, dimension)
    return replace(variable, dimensions=tuple(sizes), shape=tuple(sizes.values()), stored=stored)


def texts(variable: Variable) -> NDArray[np.str_]:
    """The strings of a variable of text. Single characters are joined along the last dimension."""
    stored = _as_stored(variable)
    if stored.dtype == "S1" and stored.ndim:
        stored = np.ascontiguousarray(stored).view(f"S{max(stored.shape[-1], 1)}").reshape(stored.shape[:-1])
    words = (item.decode(errors="replace") if isinstance(item, bytes) else str(item) for item in stored.flat)
    return np.array([word.strip("\0 ") for word in words], dtype=str).reshape(stored.shape)


def slice_at(variable: Variable, kept: Sequence[str], index: int = 0) -> NDArray[np.float64]:
    """The values on the dimensions ``kept``, in that order, at this index of every other one."""
    values = decoded(variable, {name: index for name in variable.dimensions if name not in kept})
    return in_order(values, variable, kept)


def in_order(values: NDArray[np.float64], variable: Variable, kept: Sequence[str]) -> NDArray[np.float64]:
    """Values that lie on the variable's dimensions ``kept``, transposed to that order."""
    own = [name for name in variable.dimensions if name in kept]
    return values.transpose([own.index(name) for name in kept])


def values_at(
    variable: Variable, space: Sequence[str], place: Mapping[str, int | slice]
) -> NDArray[np.float64]:
    """The values at a record's place, flat in the order of ``space``."""
    for name, size in variable.sizes.items():
        if size > 1 and name.lower() in _DEPTHS:
            variable = merged(variable, name)
        elif size > 1 and name not in (*space, *place):
            raise InputError(
                f"{variable.name} has {size} values along {name!r}, which is neither the grid nor a time; "
                "select one of them"
            )
    index = {name: 0 for name in variable.dimensions if name not in space} | dict(place)
    return in_order(decoded(variable, index), variable, space).ravel()


def maps_among(variables: Sequence[Variable]) -> list[Variable]:
    """The variables of numbers that are no coordinates or their bounds, the largest first."""
    coordinates = r"(nav_)?(lon|lat)|longitude|latitude|x|y|.*_(bnds|bounds)"
    found = [
        each for each in variables if is_numeric(each) and each.ndim and each.name not in each.dimensions
    ]
    return sorted(
        (each for each in found if not re.fullmatch(coordinates, each.name.lower())),
        key=lambda each: -each.size,
    )
