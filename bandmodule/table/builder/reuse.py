"""Taking over the work of older tables.

A task is taken over only if a build from nothing would give the same result. Each node and each set of
samples has a random stream of its own, so that does not depend on the rest of the table.
"""

from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from bandmodule.errors import InputError
from bandmodule.table.builder.checkpoint import Finished
from bandmodule.table.builder.config import TableConfig, parse_config
from bandmodule.table.builder.equal_floes import EqualFloes, equal_floe_axes, equal_floe_rows
from bandmodule.table.builder.node import FittedMedium, Node, reported_error
from bandmodule.table.builder.samples import SET_SIZE, SampleSet, draw_set, set_count
from bandmodule.table.file import open_table
from bandmodule.table.layout import EQUAL_AXES, MEDIUM_AXES
from bandmodule.table.table import AXES, METHODS, Table

_MUST_AGREE = "depth", "material", "sizes", "seed", "max_unknowns", "angle_bins"


def _place(axis: np.ndarray, value: float) -> int | None:
    found = np.flatnonzero(np.isclose(axis, value, rtol=1e-12, atol=0))
    return int(found[0]) if found.size else None


def _stops_alike(node: Node, old: TableConfig, new: TableConfig) -> bool:
    """Whether the ensemble would have as many bands under the new limits."""
    count = node.realisations
    not_sooner = count == new.min_realisations or (
        new.tolerance <= old.tolerance and old.min_realisations <= new.min_realisations <= count
    )
    # Single scattering stops by the error of its diffuse part, which is not kept.
    converged = (count < old.max_realisations and new.tolerance >= old.tolerance) or (
        node.method == METHODS[0] and node.standard_error < new.tolerance
    )
    return not_sooner and (count == new.max_realisations or (converged and count < new.max_realisations))


def _measured_error(config: TableConfig, count: int, reported: float) -> float:
    return brentq(lambda error: reported_error(config, count, error) - reported, 0, reported)


def _take_nodes(table: Table, old: TableConfig, config: TableConfig, nodes: dict[int, Node]) -> None:
    had = set(old.points())
    for index, point in enumerate(config.points()):
        if index in nodes or point not in had:
            continue
        stored = table.for_floes(point[4]).variable
        at = tuple(
            int(np.searchsorted(stored(name), value)) for name, value in zip(AXES, point, strict=False)
        )
        whole = [
            np.searchsorted(stored(name), value) for name, value in zip(MEDIUM_AXES, point, strict=False)
        ]
        rates, odds = (stored(name)[*whole, at[3] + 1] for name in ("scattering_rate", "edge_odds"))
        count, error = int(stored("realisations")[at]), float(stored("standard_error")[at])
        node = Node(
            reflection=stored("reflection")[at].astype(float),
            transmission=stored("transmission")[at].astype(float),
            specular=stored("specular")[at].astype(float),
            width=float(stored("width")[at]),
            realisations=count,
            standard_error=_measured_error(old, count, error) if table.format_version > 2 else error,
            method=METHODS[stored("method")[at]],
            mirror=np.empty(0),
            fitted=FittedMedium(rates.astype(float), odds.astype(float), float(stored("misfit")[at])),
        )
        if _stops_alike(node, old, config):
            nodes[index] = node


def _take_equal_floes(table: Table, config: TableConfig, rows: dict[int, EqualFloes]) -> None:
    wanted, (periods, thicknesses, depths, diameters) = (
        equal_floe_axes(config),
        map(table.variable, EQUAL_AXES),
    )
    levels = np.isin(depths, wanted["depth"])
    same_sizes = diameters.size == wanted["diameter"].size and np.allclose(
        diameters, wanted["diameter"], 1e-9
    )
    if levels.sum() < wanted["depth"].size or not same_sizes or not set(config.surge) <= set(table.kinds):
        return
    kinds = [table.for_floes(surge) for surge in config.surge]
    for index, (period, thickness) in enumerate(equal_floe_rows(config)):
        at = _place(periods, period), _place(thicknesses, thickness)
        if None not in at:
            both = (
                np.array([kind.variable(name)[at][levels] for kind in kinds], dtype=np.float64)
                for name in ("equal_rate", "equal_contrast")
            )
            rows.setdefault(index, EqualFloes(*both))


def _take_samples(table: Table, old: TableConfig, config: TableConfig, sets: dict[int, SampleSet]) -> None:
    for number in range(min(set_count(old), set_count(config))):
        own = slice(number * SET_SIZE, (number + 1) * SET_SIZE)
        stored = SampleSet(*(table.variable(f"sample_{each.name}")[own] for each in fields(SampleSet)))
        drawn = draw_set(config, number)
        # The second test fails if a later NumPy draws other numbers from the same seed.
        if drawn == draw_set(old, number) and [one.concentration for one in drawn] == list(
            stored.concentration
        ):
            sets.setdefault(number, stored)


def reusable(config: TableConfig, paths: Sequence[Path]) -> Finished:
    """The tasks of a build that older tables hold.

    Parameters
    ----------
    config : TableConfig
        Of the new table.
    paths : sequence of Path
        The older tables. One that was built for other floes, water or random bands is refused.

    Returns
    -------
    Finished
        Without times.
    """
    taken = Finished()
    for path in paths:
        table = open_table(path)
        if table.format_version == 1:
            raise InputError(
                f"cannot reuse {path}: it has format version 1, whose nodes were fitted otherwise"
            )
        old = parse_config(table.configuration, path)
        if keys := [key for key in _MUST_AGREE if getattr(old, key) != getattr(config, key)]:
            raise InputError(
                f"cannot reuse {path}: it differs from this configuration in {', '.join(keys)}. "
                f"`bandmodule table info {path} --config` prints its own"
            )
        _take_nodes(table, old, config, taken.nodes)
        _take_equal_floes(table, config, taken.equal_floes)
        _take_samples(table, old, config, taken.samples)
    return taken
