"""Tables of text as spreadsheets save them: with any separator, quotes, decimal commas and empty cells."""

import csv
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bandmodule.cells.geometry import Floats
from bandmodule.errors import InputError

_SEPARATORS = ";\t|,"  # the comma is last, because it may also be in the numbers
_SAMPLE = 60  # lines, from which the separator is told
_QUOTED = re.compile(r'"[^"]*"')
_MISSING = {"", "-", "--", "–", "—", "?", "nan", "na", "n/a", "#n/a", "#nv", "null", "none"}
_SIGNS = str.maketrans("−–’", "--'")
_WITH_POINT, _WITH_COMMA = (re.compile(rf"[-+]?\d*{mark}\d+(?:[eE][-+]?\d+)?") for mark in (r"\.", ","))
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_ERROR = re.compile(r"#[A-ZÀ-Ý/0]+[!?]|#N/?[AVD]|#+$")  # what a spreadsheet shows for a formula that failed
_ROUNDED_EPOCH = re.compile(r"\d[.,]\d{0,7}[eE]\+?0*9")  # coarser than a minute


class TextRow(NamedTuple):
    """A line of a table, without the empty cells at its end."""

    line: int  # from 1
    cells: list[str]

    @property
    def is_remark(self) -> bool:
        """Whether it is a comment or a title, and not data."""
        first = self.cells[0]
        if _ERROR.match(first) or first.lower() in _MISSING:
            return False
        return first.startswith("#") or (len(self.cells) == 1 and not re.match(r"[-+−'=]?[.,]?\d", first))


@dataclass(frozen=True)
class TextTable:
    """The rows of a text that hold anything."""

    rows: list[TextRow]
    decimal_mark: str  # point or comma; empty where either may be, because no number reaches a thousand

    def number(self, cell: str, line: int) -> float:
        """The number in a cell of this line; NaN if it is blank or says that there is none."""
        text = cell.translate(_SIGNS).lstrip("'=").strip('"')
        if cell.lower() in _MISSING:
            return np.nan
        grouped = _GROUPED.fullmatch(text) if self.decimal_mark else None
        if grouped and (grouped[1] != self.decimal_mark or text.count(grouped[1]) > 1):
            if text.count(grouped[1]) == 1 and grouped[1] in ".," and text[-4] == grouped[1]:
                raise InputError(
                    f"line {line} has {cell!r}, which may hold thousands or decimals; write all numbers with "
                    f"{self.decimal_mark!r} before the decimals, and no mark for thousands"
                )
            text = text.replace(grouped[1], "")
        try:
            value = float(text.replace(",", ".").replace("_", "!"))  # Python alone reads 1_0 as ten
        except ValueError:
            raise InputError(f"line {line} has {cell[:40]!r} in place of a number") from None
        return value if np.isfinite(value) else np.nan

    def numbers(self, row: TextRow, columns: Iterable[int]) -> Floats:
        """The numbers in some columns of a row."""
        cells = [row.cells[at] if at < len(row.cells) else "" for at in columns]
        return np.array([self.number(cell, row.line) for cell in cells])

    def block(self, rows: Sequence[TextRow], width: int) -> Floats:
        """Rows that must each hold ``width`` numbers, as [row, column]."""
        for row in rows:
            if len(row.cells) != width:
                raise InputError(f"line {row.line} has {len(row.cells)} values, not {width}")
        return np.array([self.numbers(row, range(width)) for row in rows]).reshape(len(rows), width)

    def epoch(self, cell: str, line: int) -> float:
        """The seconds since 1970 in a cell, unless a spreadsheet has rounded them away."""
        if _ROUNDED_EPOCH.fullmatch(cell):
            raise InputError(
                f"line {line} has the time {cell!r}, which a spreadsheet has rounded; format its column as a "
                "number with no decimals, and save it again"
            )
        seconds = self.number(cell, line)
        if abs(seconds) > 9e9:
            raise InputError(f"line {line} has {cell[:40]!r} in place of the seconds since 1970")
        return seconds


def _separator(lines: Sequence[str]) -> str:
    """The first separator that is over half as frequent as any other; a space if there is none."""
    bare = [_QUOTED.sub("", line) for line in lines if line.strip() and not line.startswith("#")][:_SAMPLE]
    counts = {mark: sum(line.count(mark) for line in bare) for mark in _SEPARATORS}
    if all(" " in line.strip() and not re.search(r",\D|\D,|,\d*[,.]|\.\d*,", line) for line in bare[-3:]):
        counts[","] = 0  # spaces part numbers that have decimal commas
    return next((mark for mark in _SEPARATORS if 2 * counts[mark] > max(counts.values())), " ")


def read_table(text: str) -> TextTable:
    """The cells of a text, line by line."""
    lines = unicodedata.normalize("NFKC", text).replace("\0", "").rstrip("\x1a\n").split("\n")
    declared = re.fullmatch(r'"?sep=(.?)"?', lines[0], re.IGNORECASE)
    separator = (declared[1] or "\t") if declared else _separator(lines)
    rows = []
    for number, line in enumerate(lines[bool(declared) :], 1 + bool(declared)):
        try:
            line = line.strip() if separator == " " else line
            cells = [
                cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            ]
        except (csv.Error, ValueError):
            raise InputError(f"line {number} is not a row of a table") from None
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(TextRow(number, cells))
    margin = min((next(at for at, cell in enumerate(row.cells) if cell) for row in rows), default=0)
    rows = [TextRow(row.line, row.cells[margin:]) for row in rows]
    sample = [cell for row in rows[:_SAMPLE] for cell in row.cells]
    points, commas = (
        sum(bool(mark.fullmatch(cell)) for cell in sample) for mark in (_WITH_POINT, _WITH_COMMA)
    )
    return TextTable(rows, "," if commas > points else ".")


def column_name(cell: str) -> str:
    """A column's heading in lower case, without its units, spaces or underscores."""
    return re.sub(r"[(\[].*|[\W_]", "", cell.lower())
