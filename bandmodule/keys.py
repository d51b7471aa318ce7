"""Keys: what a user may set, in a configuration, as a keyword or as a flag.

A table of a configuration is a dataclass of `Keys`, and each of its fields is one `key`. The field's type
says what the key takes. From that one record follow the checks, the flag and the row of the manual.
"""

import math
import os
import sys
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, fields
from itertools import chain
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Self, Union, get_args, get_origin, get_type_hints

import numpy as np

from bandmodule.errors import InputError
from bandmodule.runtime.files import as_path, matching_files
from bandmodule.settings import Section, choose

Files = tuple[Path, ...]  # given as a name, a pattern such as "ice_*.nc", or a list of those
Numbers = tuple[float, ...]  # a lone number counts as a list of one
Texts = tuple[str, ...]
_KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text in quotes",
    Path: "the name of a file",
    Files: "a file's name in quotes, a pattern, or a list of them",
    Numbers: "a list of finite numbers",
    Texts: "a list of names in quotes",
}
_KEYS_OF: dict[type, Any] = {}
FINITE = (-sys.float_info.max, sys.float_info.max)
POSITIVE = (math.ulp(0), sys.float_info.max)


def range_in_words(least: float, most: float) -> str:
    """Such as "from 0 to 1". The smallest float stands for "above zero", and the largest for "finite"."""
    if least <= FINITE[0]:
        return "a finite number"
    if least == POSITIVE[0]:
        return "above zero and finite" if most >= FINITE[1] else f"above zero and at most {most:,g}"
    return f"from {least:,g} " + ("up" if most >= FINITE[1] else f"to {most:,g}")


@dataclass(frozen=True)
class Key:
    """What a key means, and which values it takes beside those that its type allows."""

    about: str
    between: tuple[float, float] = (-math.inf, math.inf)  # of a number, or of each in a list
    choices: Collection[str] = ()  # of text
    check: Callable[[Any], Any] | None = None  # gives the value to keep, or raises an InputError
    valued_flag: bool = False  # its flag may be followed by true or false

    def _as(self, kind: Any, name: str, value: Any, folder: Path) -> Any:
        """The value as one of ``_KINDS``; None if it is not of that kind."""
        items = list(value) if isinstance(value, list | tuple) else [value]
        if kind is bool:
            return bool(value) if isinstance(value, bool | np.bool_) else None
        if kind in (str, Texts):
            if not all(isinstance(item, str) for item in (items if kind is Texts else [value])):
                return None
            return (
                tuple(items)
                if kind is Texts
                else choose(name, value, self.choices)
                if self.choices
                else value
            )
        if kind in (Path, Files):
            if not all(isinstance(item, str | os.PathLike) for item in (items if kind is Files else [value])):
                return None
            paths = [folder / as_path(name, item) for item in items]
            return paths[0] if kind is Path else tuple(dict.fromkeys(chain(*map(matching_files, paths))))
        items = items if kind is Numbers else [value]
        try:
            numbers = [math.nan if isinstance(item, bool | str) else float(item) for item in items]
        except OverflowError:
            raise InputError(f"{name} is too large") from None
        except (TypeError, ValueError):
            return None
        if not all(math.isfinite(each) or (kind is float and math.isinf(each)) for each in numbers):
            return None
        if kind is int and not numbers[0].is_integer():
            return None
        if not all(self.between[0] <= each <= self.between[1] for each in numbers):
            raise InputError(f"{name} must be {range_in_words(*self.between)}, not {value!r}")
        return tuple(numbers) if kind is Numbers else kind(value)

    def takes(self, kinds: Sequence[Any]) -> str:
        """What the key takes, in words."""
        chosen = "one of " * (len(self.choices) > 1) + ", ".join(f'"{choice}"' for choice in self.choices)
        return ", or ".join(
            chosen if kind is str and chosen else _KINDS.get(kind, "a table") for kind in kinds
        )

    def checked(self, name: str, value: Any, kinds: Sequence[Any], folder: Path = Path()) -> Any:
        """The value as the first of these kinds that it is. Files are named from ``folder``."""
        if Any not in kinds:
            found = (self._as(kind, name, value, folder) for kind in kinds)
            if (kept := next((each for each in found if each is not None), None)) is None:
                raise InputError(f"{name} must be {self.takes(kinds)}, not {value!r}")
            value = kept
        try:
            return self.check(value) if self.check else value
        except InputError as error:
            last = name.rpartition(".")[2].rpartition(" ")[2]
            text = str(error).removeprefix(f"{last} ").removeprefix("it ")
            raise InputError(
                f"{name} {text}" if text != str(error) or text.startswith("must ") else f"{name}: {text}"
            ) from None


def key(default: Any, about: str, **more: Any) -> Any:
    """A field of `Keys`, with the other arguments of `Key`. A default of ``...`` makes it required."""
    return field(default=default, metadata={"key": Key(about, **more)})


def keys_of(table: type) -> dict[str, tuple[Key, tuple[Any, ...], Any]]:
    """Each key of a class of `Keys`, with the kinds of value that it takes and its default."""
    if table in _KEYS_OF:
        return _KEYS_OF[table]
    found, hints = {}, get_type_hints(table)
    for each in fields(table):
        if "key" in each.metadata:
            kinds = get_args(hint) if get_origin(hint := hints[each.name]) in (Union, UnionType) else (hint,)
            kinds = tuple(
                next((own for own in _KINDS if own == kind), kind) for kind in kinds if kind is not NoneType
            )
            found[each.name] = each.metadata["key"], kinds, each.default
    return _KEYS_OF.setdefault(table, found)


@dataclass(frozen=True, eq=False)
class Keys:
    """One table of keys, checked as it is made. ``"name" in keys`` says whether the user gave that key."""

    given: Section = field(default=Section({}), kw_only=True, repr=False)

    def __post_init__(self) -> None:
        for name, (about, kinds, default) in keys_of(type(self)).items():
            if (value := getattr(self, name)) is ...:
                raise self.error(name, f"is missing; it must be {about.takes(kinds)}")
            if value is not default and not isinstance(value, Keys):
                object.__setattr__(self, name, about.checked(self.given.name(name), value, kinds))

    @classmethod
    def of(cls, section: Section, beside: Iterable[str] = (), **defaults: Any) -> Self:
        """The keys of a section, which may also hold those ``beside`` them. ``defaults`` come first."""
        section.allow(*keys_of(cls), *beside)
        values = dict(defaults)
        for name, (about, kinds, default) in keys_of(cls).items():
            if isinstance(kinds[0], type) and issubclass(kinds[0], Keys):
                if name in section or default is not None:
                    values[name] = kinds[0].of(section.section(name))
            elif name in section:
                value = section.values[name]
                is_file = {Path, Files} & set(kinds)
                values[name] = (
                    about.checked(section.name(name), value, kinds, section.folder) if is_file else value
                )
        return cls(**values, given=section)

    def __contains__(self, name: str) -> bool:
        return name in self.given

    def error(self, name: str, complaint: str) -> InputError:
        """An error that says which key is at fault."""
        return self.given.error(name, complaint)

    def refuse(self, names: Iterable[str], complaint: str) -> None:
        """Refuse any of these keys that the user gave."""
        for name in filter(self.__contains__, names):
            raise self.error(name, complaint)
