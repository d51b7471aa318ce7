"""Reading TOML configurations, however they were saved, with errors that name the key."""

import json
import math
import re
import sys
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bandmodule.errors import InputError, suggestion
from bandmodule.runtime.files import PathLike, as_path

_LARGEST_FILE = 1 << 20  # bytes
_REQUIRED: Any = object()


def choose(name: str, value: Any, choices: Iterable[str]) -> str:
    """The choice that ``value`` spells, whatever its letter case, hyphens or spaces."""
    known = list(choices)
    spelt = re.sub(r"[\s_-]+", "", str(value)).lower()
    for choice in known:
        if spelt == re.sub(r"[_-]", "", choice).lower():
            return choice
    raise InputError(f"{name} cannot be {value!r}. {suggestion(str(value), known)}")


@dataclass(frozen=True)
class Section:
    """One table of a configuration. A getter without a default requires its key."""

    values: Mapping[str, Any]
    source: Path | None = None  # its file; None for keywords and flags
    prefix: str = ""  # such as "physics.", or "--" for flags

    @property
    def folder(self) -> Path:
        """That from which it names files."""
        return self.source.parent if self.source else Path()

    def name(self, key: str) -> str:
        """What a message calls a key."""
        spelt = self.prefix + (key.replace("_", "-") if self.prefix == "--" else key)
        return f"{self.source}: {spelt}" if self.source else spelt

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, key: str, complaint: str) -> InputError:
        """An error that says which key of which file is at fault."""
        return InputError(f"{self.name(key)} {complaint}")

    def allow(self, *keys: str) -> "Section":
        """Refuse any key but these. Call it first, so that a misspelt key is not reported as missing."""
        for key in self.values:
            if key not in keys:
                raise InputError(f"{self.source}: unknown key '{self.prefix}{key}'. {suggestion(key, keys)}")
        return self

    def only(self, keys: Iterable[str]) -> "Section":
        """The section with just those of these keys that it has."""
        return replace(self, values={key: self.values[key] for key in keys if key in self.values})

    def without(self, *keys: str) -> "Section":
        return self.only(key for key in self.values if key not in keys)

    def _get(self, key: str, default: Any, kinds: tuple[type, ...], described: str) -> Any:
        if key not in self.values:
            if default is _REQUIRED:
                raise self.error(key, f"is missing; it must be {described}")
            return default
        value = self.values[key]
        if type(value) not in kinds:
            raise self.error(key, f"must be {described}, not {value!r}")
        items = value if type(value) is list else [value]
        if any(type(item) is int and abs(item) > sys.float_info.max for item in items):
            raise self.error(key, "is too large")
        return value

    def section(self, key: str) -> "Section":
        """A table inside this one; empty if it is absent."""
        values = self._get(key, {}, (dict,), f"a table, [{self.prefix}{key}]")
        return Section(values, self.source, f"{self.prefix}{key}.")

    def number(self, key: str, default: float = _REQUIRED) -> float:
        value = float(self._get(key, default, (int, float), "a number"))
        if key in self and math.isnan(value):
            raise self.error(key, "must be a number, not nan")
        return value

    def integer(self, key: str, default: int = _REQUIRED) -> int:
        value = self._get(key, default, (int, float), "a whole number")
        if isinstance(value, float) and not value.is_integer():
            raise self.error(key, f"must be a whole number, not {value!r}")
        return int(value)

    def numbers(self, key: str, default: Iterable[float] = _REQUIRED) -> tuple[float, ...]:
        """A list of finite numbers; a lone number counts as a list of one."""
        value = self._get(key, default, (list, int, float), "a list of numbers")
        items = [value] if isinstance(value, int | float) else list(value)
        if not all(type(item) in (int, float) and math.isfinite(item) for item in items):
            raise self.error(key, f"must be a list of finite numbers, not {value!r}")
        return tuple(float(item) for item in items)

    def flag(self, key: str, default: bool = _REQUIRED) -> bool:
        return self._get(key, default, (bool,), "true or false")

    def text(self, key: str, default: str = _REQUIRED) -> str:
        return self._get(key, default, (str,), "text in quotes")

    def choice(self, key: str, choices: Iterable[str], default: str = _REQUIRED) -> str:
        known = list(choices)
        value = self._get(key, default, (str,), "one of " + ", ".join(f'"{name}"' for name in known))
        return choose(self.name(key), value, known)

    def path(self, key: str) -> Path | None:
        """A file's name, taken relative to the configuration; None if the key is absent."""
        if key not in self:
            return None
        return self.folder / as_path(self.name(key), self.text(key))


def parse_settings(text: str, source: Path) -> Section:
    """The top table of TOML text that came from ``source``."""
    text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a")
    try:
        values = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        lines = text.split("\n")
        line = f": {lines[int(place[1]) - 1].strip()[:80]!r}" if place else ""
        raise InputError(f"{source} is not valid TOML: {error}{line}") from None
    if re.search(r"\\udc[89a-f]", repr(values)):
        raise InputError(f"{source} has a value in an unknown encoding; save it as UTF-8")
    return Section(values, source)


def read_settings(path: PathLike) -> Section:
    """The top table of a TOML file."""
    path = as_path("the configuration", path)
    try:
        with path.open("rb") as file:
            raw = file.read(_LARGEST_FILE + 1)
        if len(raw) > _LARGEST_FILE or raw.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02")):
            raise InputError(f"{path} is not a TOML configuration, which is text of at most 1 MiB")
        # The encoding shows in any text that starts with ASCII. A legacy code page is harmless in comments.
        text = raw.decode(json.detect_encoding(raw), "surrogateescape")
    except OSError as error:
        raise InputError(f"cannot read the configuration {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not a text file: {error.reason}") from None
    return parse_settings(text, path)
