"""Write the manual's tables of keys and variables from their records. ``make docs`` runs this.

A table stands under a comment such as ``<!-- table: physics -->``, and is replaced whole.
"""

import re
from pathlib import Path

from bandmodule.cells.buffers import WaveForm
from bandmodule.fields import FIELD, FIELDS
from bandmodule.forcing.keys import PLAIN_INPUTS, EdgeKeys, ForcingKeys, SeaKeys, SizeKeys
from bandmodule.forecast.ensemble import EnsembleKeys
from bandmodule.forecast.output import OutputKeys, StationKeys
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.waves.parameter_values import WaveOptions
from bandmodule.io.waves.spectra.reading import SpectraOptions
from bandmodule.keys import FINITE, Keys, keys_of, range_in_words
from bandmodule.physics.choices import Physics, PropagationChoices, as_text
from bandmodule.physics.ice import IceForm
from bandmodule_bmi.config import BinKeys, RestartKeys, TimeKeys, TopKeys
from bandmodule_bmi.domain import GridKeys

MARKED = re.compile(r"^(<!-- table: ([\w .]+) -->\n)(?:\|.*\n)*", re.MULTILINE)


def _table(heading: str, rows: list[tuple[str, ...]]) -> str:
    lines = [heading.split(", "), ["---"] * len(rows[0]), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _keys(*tables: type[Keys], prefix: str = "") -> str:
    rows = []
    for name, (key, kinds, default) in (each for table in tables for each in keys_of(table).items()):
        if isinstance(kinds[0], type) and issubclass(kinds[0], Keys):
            continue  # it has a table of its own
        if isinstance(default, tuple):
            default = default[0] if default else None
        text = f'"{default}"' if isinstance(default, str) else as_text(default).replace("none", '"none"')
        shown = "required" if default is ... else "" if default is None else f"`{text}`"
        about = key.about
        if key.choices:
            about += f" One of {', '.join(f'`{choice}`' for choice in key.choices)}."
        elif key.between[0] > FINITE[0] and key.between[1] < 1e9:
            about += f" {range_in_words(*key.between).capitalize()}."
        rows.append((f"`{prefix}{name}`", shown, about))
    return _table("key, default, meaning", rows)


def _variables(intent: str) -> str:
    rows = [
        (f"`{each.bmi}`", each.units, ", ".join(each.axes), each.about, each.needs)
        for each in FIELDS
        if each.intent == intent
    ]
    return _table("name, units, over, meaning, exists only with", rows)


def tables() -> dict[str, str]:
    """Each table, by the name in its comment."""
    results = {each.name: FIELD[each.name] for each in FIELDS if not each.is_input and len(each.axes) < 3}
    return {
        "top": _keys(TopKeys),
        "time": _keys(TimeKeys),
        "grid": _keys(GridKeys),
        "spectrum": _keys(BinKeys, WaveForm),
        "physics": _keys(Physics),
        "propagation": _keys(PropagationChoices),
        "ice": _keys(IceForm),
        "restart": _keys(RestartKeys),
        "forcing": _keys(ForcingKeys),
        "forcing.sea": _keys(SeaKeys),
        "forcing.edge": _keys(EdgeKeys),
        "forcing.floe_sizes": _keys(SizeKeys),
        "files of ice": _keys(IceOptions),
        "files of waves": _keys(WaveOptions),
        "files of spectra": _keys(SpectraOptions, prefix="spectra_"),
        "other fields": _table(
            "key, units, meaning, a host asks for it with",
            [(f"`{name}`", FIELD[name].units, FIELD[name].about, FIELD[name].needs) for name in PLAIN_INPUTS],
        ),
        "output": _keys(OutputKeys),
        "output.stations": _keys(StationKeys),
        "ensemble": _keys(EnsembleKeys),
        "inputs": _variables("in"),
        "outputs": _variables("out"),
        "results": _table(
            "name, units, meaning, only with",
            [
                (f"`{name}`", each.units, each.about, each.needs)
                for name, each in results.items()
                if len(each.axes) < 2 or "class" in each.axes
            ],
        ),
    }


def outdated_pages() -> dict[Path, str]:
    """The new text of each page whose tables no longer agree with the records."""
    made = tables()
    pages = {page: page.read_text("utf-8") for page in Path(__file__).parent.rglob("*.md")}
    written = {page: MARKED.sub(lambda found: found[1] + made[found[2]], old) for page, old in pages.items()}
    return {page: text for page, text in written.items() if text != pages[page]}


if __name__ == "__main__":
    for page, text in outdated_pages().items():
        page.write_text(text, "utf-8")
