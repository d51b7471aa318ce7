"""The keys of a configuration as the flags of a command."""

import argparse
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bandmodule.io.ice.options import FILE_OPTIONS, IceOptions
from bandmodule.keys import Keys, Numbers, keys_of
from bandmodule.physics.choices import Physics
from bandmodule.runtime.files import matching_files
from bandmodule.settings import Section


def _true_or_false(text: str) -> bool:
    if text.lower() not in ("true", "false"):
        raise argparse.ArgumentTypeError(f"must be true or false, not {text!r}; put the file's name first")
    return text.lower() == "true"


def _value(text: str) -> Any:
    """For a key that takes several kinds: a number, numbers with commas, a table as in TOML, or a word."""
    if "=" in text:
        try:
            return tomllib.loads("table = {" + re.sub(r"^\s*\{|\}\s*$", "", text) + "}")["table"]
        except tomllib.TOMLDecodeError as error:
            raise argparse.ArgumentTypeError(f"{text!r} is not a table as in TOML: {error}") from None
    try:
        return tuple(map(float, text.split(","))) if "," in text else float(text)
    except ValueError:
        return text


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def add_flags(
    parser: argparse.ArgumentParser,
    title: str,
    table: type[Keys],
    names: Iterable[str] = (),
    prefix: str = "",
) -> None:
    """A group with a flag for each of a table's keys, or for these ``names`` among them."""
    group = parser.add_argument_group(title)
    for name in names or keys_of(table):
        key, kinds, default = keys_of(table)[name]
        about = key.about + f" One of: {', '.join(key.choices)}." * bool(key.choices)
        about += f" Default: {default}." * (default not in (None, ...) and kinds != (bool,))
        flag = _flag(prefix + name)
        options: dict[str, Any] = {"dest": prefix + name, "help": about.replace("%", "%%")}
        if kinds != (bool,):
            kind: Any = {int: int, float: float, Numbers: float, Path: Path}.get(kinds[0], str)
            kind = _value if table is Physics and kinds == (Any,) else kind
            group.add_argument(
                flag, type=kind, metavar={float: "X", int: "N", Path: "FILE"}.get(kind, "TEXT"), **options
            )
        elif key.valued_flag or default:
            group.add_argument(
                flag, nargs="?", const=True, type=_true_or_false, metavar="true|false", **options
            )
            group.add_argument(
                _flag(f"no_{prefix}{name}"),
                dest=prefix + name,
                action="store_const",
                const=False,
                help=f"The same as {flag} false.",
            )
        else:
            group.add_argument(flag, action="store_true", default=None, **options)


def add_files(parser: argparse.ArgumentParser, name: str, about: str) -> None:
    parser.add_argument(
        _flag(name),
        metavar="FILE",
        type=Path,
        action="append",
        default=[],
        help=f"{about}; repeat it, or quote a pattern, for several",
    )


def flags_of(arguments: argparse.Namespace, names: Iterable[str]) -> Section:
    """Those of these keys whose flags were given."""
    return Section(
        {name: value for name in names if (value := getattr(arguments, name, None)) is not None}, prefix="--"
    )


def files_of(patterns: Iterable[Path]) -> list[Path]:
    return [path for pattern in patterns for path in matching_files(pattern)]


def ice_options(arguments: argparse.Namespace, has_files: bool) -> IceOptions:
    """What the flags settle about the ice."""
    options = IceOptions.of(flags_of(arguments, keys_of(IceOptions)))
    options.refuse(() if has_files else FILE_OPTIONS, "is about the files of --ice, and there are none")
    return options
