"""What files of ice leave unsaid, settled once, with the lines that tell the user what was assumed."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bandmodule.cells.geometry import Floats
from bandmodule.errors import InputError
from bandmodule.io.calendars import date_text, parse_date
from bandmodule.io.datasets import VERSIONS
from bandmodule.io.grids.layout import Layout
from bandmodule.io.ice.fields import DETAILS
from bandmodule.io.ice.fill import has_status, settle_fill, with_coded_land
from bandmodule.io.ice.floe_sizes import FLOE_SIZE_KINDS, Classes, classes_of, floe_size_kind
from bandmodule.io.ice.names import CATEGORY_THICKNESS_KINDS, option, thickness_kind
from bandmodule.io.ice.options import IceOptions
from bandmodule.io.ice.survey import Survey, opened
from bandmodule.io.ice.values import FLAGGED, as_fraction, other_dimensions, read_field
from bandmodule.io.variables import attribute
from bandmodule.physics.ice import DEFAULT_DIAMETER

_THICKNESS_WORDS = {"floe": "thickness of the floes", "per_cell_area": "volume per cell area"}
_SAMPLED = 5  # records that are looked at to learn what fill stands for


class Details(NamedTuple):
    """What the files hold beyond the totals."""

    categories: int | None = None
    category_kind: str | None = None  # one of THICKNESS_KINDS
    classes: Classes | None = None


def with_land_from_gaps(found: Survey, options: IceOptions) -> Layout:
    """The files' layout, with any land that only the fill or the codes of the concentration show."""
    sources, layout = found.sources.get("concentration"), found.layout
    if not sources:
        return layout
    samples: list[Floats] = []
    codes: list[Floats] = []
    for number in np.unique(np.linspace(0, len(sources) - 1, _SAMPLED).astype(int)):
        with opened(sources[number]) as variable:
            samples.extend(values := read_field(variable, layout, sources[number].place, options))
            plain = not has_status(list(variable.group.variables.values()), layout)
            with suppress(InputError), warnings.catch_warnings(action="ignore"):  # said when it is read
                impossible = np.isnan(as_fraction(values, variable, options, "")) & (values != FLAGGED)
                codes.extend(np.where(impossible, values, np.nan))
    if codes:
        layout = with_coded_land(layout, np.array(codes), variable)
    return settle_fill(layout, np.array(samples), plain, options.fill_is_water, str(sources[0].path))


def settle_meanings(found: Survey, options: IceOptions) -> tuple[IceOptions, list[str]]:
    """The options with the meanings of thickness and floe size settled, and the assumptions made."""
    notes = []
    for key, sources in found.sources.items():
        if key in DETAILS:
            continue
        with opened(sources[0]) as variable:
            name, space = variable.name, found.layout.dimensions_of(variable) or ()
            others = other_dimensions(variable, space, list(sources[0].place))
            notes += [f"{name}: record {options.ice_record} along {each} is taken" for each in others]
            if key == "concentration" and options.concentration_units:
                notes.append(f"{name}: in {options.concentration_units}, as given")
            elif not attribute(variable, "units"):
                taken = "percent" if variable.attributes.get("looks_like_percent") else "a fraction"
                notes.append(f"{name}: no units, so taken as {taken if key == 'concentration' else 'metres'}")
            if key == "thickness" and not options.thickness_is:
                kind, reason = thickness_kind(variable, str(sources[0].path))
                options = replace(options, thickness_is=kind)
                notes.append(f"{name}: {_THICKNESS_WORDS[kind]}, by {reason}")
            if key == "floe_diameter":
                options = replace(
                    options, floe_diameter_is=options.floe_diameter_is or floe_size_kind(variable)
                )
                notes.append(_floe_size_note(name, options.floe_diameter_is or ""))
    if not {"floe_diameter", "area_shares"} & set(found.sources) and options.floe_diameter is None:
        notes.append(
            f"floe size: none is read, so the largest floes are taken as {DEFAULT_DIAMETER:g} m "
            "across, or as a preset has them"
        )
    return options if "thickness" in found.sources else replace(options, thickness_is="floe"), notes


def find_details(found: Survey, options: IceOptions) -> tuple[Details, list[str]]:
    """The thickness categories and the classes of floe size, and the lines that tell the user of them."""
    details, notes, names, counts = Details(), [], {}, {}
    for key in ("concentration", "thickness"):
        for source in found.sources.get(f"category_{key}", found.sources.get(key, []))[:1]:
            with opened(source) as variable:
                names[key] = variable.name
                counts[key] = len(read_field(variable, found.layout, source.place, options, slice(1)))
    if options.concentration is None and counts.get("concentration", 0) == counts.get("thickness") != 1:
        kind = options.thickness_is
        kind = CATEGORY_THICKNESS_KINDS[names["thickness"].lower()] if DETAILS[1] in found.sources else kind
        details = Details(counts["thickness"], kind)
        notes.append(f"{' and '.join(names.values())}: {details.categories} thickness categories")
    else:
        notes += [
            f"{names[key]}: its {n} thickness categories are combined" for key, n in counts.items() if n > 1
        ]
    for source in found.sources.get("area_shares", [])[:1]:
        with opened(source) as variable:
            if classes := classes_of(variable):
                details, edges = details._replace(classes=classes), classes.edges
                notes.append(
                    f"{variable.name}: {len(edges) - 1} classes of floe diameter from {edges[0]:.3g} to "
                    f"{edges[-1]:.0f} m, {classes.origin}" + "; per unit width of a class" * classes.per_width
                )
    return details, notes


def _floe_size_note(name: str, kind: str) -> str:
    note = f"{name}: taken as {FLOE_SIZE_KINDS[kind]} of the floes"
    if kind.startswith("mean"):
        note += ", by area, and converted to the largest diameter at which the table's size law has that mean"
    return note


def held_records(found: Survey, options: IceOptions) -> Sequence[tuple[int, float]] | None:
    """The records of the one moment that the user chose, if any."""
    timeline, first = found.timeline, next(iter(found.sources.values()))[0]
    if options.ice_time is not None and timeline is not None:
        time = parse_date("ice_time", options.ice_time, timeline.calendar)
        held = timeline.weights(time) if timeline.times.size > 1 else [(0, 1.0)]
        if not held:
            raise InputError(
                f"the ice covers {timeline.describe()}, not {date_text(time, timeline.calendar)}"
            )
        return held
    if options.ice_record is None:
        return None
    with opened(first) as variable:
        if other_dimensions(variable, found.layout.dimensions_of(variable) or (), list(first.place)):
            return None
        if (versions := variable.group.variables.get(VERSIONS)) and versions.dimensions == (VERSIONS,):
            return None  # the option has served to choose one of these, which are now read as one
    count = timeline.times.size if timeline else 1
    if options.ice_record >= count:
        raise InputError(f"{option('ice_record')} must be from 0 to {count - 1}, not {options.ice_record}")
    return [(options.ice_record, 1.0)]


def summary_of(found: Survey, options: IceOptions) -> str:
    """What was found, in a line for the user."""
    words = [
        f"{key.replace('_', ' ')} {each[0].variable.split('/')[-1]}"
        for key, each in found.sources.items()
        if not key.startswith("category")
    ]
    if "thickness" in found.sources:
        words.append(_THICKNESS_WORDS[options.thickness_is or "floe"])
    dates = found.timeline.describe() if found.timeline else "no date"
    return ", ".join([*words, f"{' x '.join(map(str, found.layout.grid.shape))} cells", dates])
