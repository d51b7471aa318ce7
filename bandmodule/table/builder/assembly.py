"""Putting a table together: the medium at every node, the measured kernels and the equal floes.

A *row* is all the nodes of one period and thickness. They share their floes, so a row is one task.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bandmodule.table.builder.config import Point, TableConfig
from bandmodule.table.builder.equal_floes import EqualFloes, equal_floe_axes, size_law
from bandmodule.table.builder.fit import TERMS, Case, Uncorrected, fit_nodes, uncorrected
from bandmodule.table.builder.independent import independent_floes
from bandmodule.table.builder.node import Node, reported_error
from bandmodule.table.builder.similarity import borrow_corrections, dimensionless_numbers
from bandmodule.table.file import make_table
from bandmodule.table.layout import EQUAL_AXES, FORMAT_VERSION, MEDIUM_AXES, derived_coordinates, plain_sea
from bandmodule.table.slab import Array, transport_rate
from bandmodule.table.table import AXES, METHODS, Table, variable_name

# The edge of independent floes is found at this share of the lowest concentration. At zero its mirror near
# grazing, over the concentration squared, would grow without bound.
_DILUTE = 0.1
_STORED_RANGE = 1e-36, 1e20  # within single precision

RowTask = tuple[float, float, dict[Point, Node]]  # period, thickness, and the solved nodes there


@dataclass(frozen=True, eq=False)
class Row:
    """Arrays over [kind of floe, diameter, ...]; ``cover`` is the concentrations with zero before them."""

    rates: Array  # [..., cover, scattering angle]; uncorrected, per unit concentration
    odds: Array  # [..., cover, angle]; uncorrected, per concentration squared
    grazing_limit: Array  # [..., cover]
    coefficients: Array  # [..., concentration, term]; of the corrections, NaN where no node was solved
    misfit: Array  # [..., concentration]
    numbers: Array  # [..., number]; see similarity.py


def row_tasks(config: TableConfig, nodes: Mapping[Point, Node]) -> list[RowTask]:
    """Sort the solved nodes into rows.

    Parameters
    ----------
    config : TableConfig
    nodes : mapping
        The node at each of ``config.points()``.

    Returns
    -------
    list
        The arguments of `fit_row`, in C order over the periods and thicknesses, extension included.
    """
    rows: dict[tuple[float, float], dict[Point, Node]] = {
        place: {} for place in product(config.whole_axis("period"), config.whole_axis("thickness"))
    }
    for point, node in nodes.items():
        rows[point[:2]][point] = node
    return [(*place, solved) for place, solved in rows.items()]


def fit_row(config: TableConfig, period: float, thickness: float, solved: Mapping[Point, Node]) -> Row:
    """Find the independent floes of a row, and fit the corrections of its solved nodes.

    Parameters
    ----------
    config : TableConfig
    period, thickness : float
        s and m.
    solved : mapping
        The solved nodes of the row, by their place.

    Returns
    -------
    Row
    """
    diameters = config.whole_axis("floe_diameter")
    by_kind = independent_floes(config, period, thickness, diameters)
    floes = [each for surge in config.surge for each in by_kind[surge]]
    shape = len(config.surge), len(diameters), len(config.concentration)
    covers = np.array([_DILUTE * config.concentration[0], *config.concentration])
    start = uncorrected([Case(each, cover) for each in floes for cover in covers])
    rates = start.rates.reshape(len(floes), covers.size, -1) / covers[:, None]
    odds = start.odds.reshape(len(floes), covers.size, -1) / covers[:, None] ** 2
    rates[:, 0] = [each.rates for each in floes]
    odds[:, 0] = [each.edge(covers[0])[0] / covers[0] ** 2 for each in floes]

    coefficients, misfit = np.full((*shape, TERMS), np.nan), np.full(shape, np.nan)
    new: dict[tuple[int, int, int], tuple[Node, Case]] = {}
    for (_, _, diameter, cover, surge), node in solved.items():
        place = config.surge.index(surge), diameters.index(diameter), config.concentration.index(cover)
        case = Case(by_kind[surge][place[1]], cover)
        if node.fitted is None:
            new[place] = node, case
            continue
        medium = node.fitted.rates[None] * cover, node.fitted.odds[None] * cover**2
        at = np.s_[place[0] * len(diameters) + place[1], None, place[2] + 1]
        own = Uncorrected(*(each.reshape(len(floes), covers.size, -1)[at] for each in vars(start).values()))
        coefficients[place], misfit[place] = own.coefficients(*medium)[0], node.fitted.misfit
    if new:
        index = tuple(np.transpose(list(new)))
        coefficients[index], misfit[index] = fit_nodes(*zip(*new.values(), strict=True))
    return Row(
        rates=rates.reshape(*shape[:2], covers.size, -1),
        odds=odds.reshape(*shape[:2], covers.size, -1),
        grazing_limit=start.grazing_limit.reshape(*shape[:2], -1),
        coefficients=coefficients,
        misfit=misfit,
        numbers=np.reshape([dimensionless_numbers(each) for each in floes], (*shape[:2], -1)),
    )


def _stacked(rows: Sequence[Any], name: str, shape: tuple[int, ...]) -> NDArray[Any]:
    """A field of the rows as [kind of floe, period, thickness, ...]."""
    values = np.stack([getattr(row, name) for row in rows], axis=1)
    return values.reshape(len(values), *shape, *values.shape[2:])


def _media(config: TableConfig, rows: Sequence[Row]) -> Iterator[dict[str, NDArray[Any]]]:
    """For each kind of floe: the medium on the whole axes, and its misfit and length on the solved ones."""
    whole = [config.whole_axis(name) for name in AXES[:3]]
    rates, odds, limit, coefficients, misfit, numbers = (
        _stacked(rows, name, (len(whole[0]), len(whole[1]))) for name in Row.__annotations__
    )
    dense = np.s_[..., 1:, :]
    start = Uncorrected(rates[dense], odds[dense], limit[..., 1:])
    rates[dense], odds[dense] = start.corrected(borrow_corrections(start, coefficients, numbers))
    for kind, surge in enumerate(config.surge):
        solved = np.ix_(
            *map(np.isin, whole, (config.solved_periods(surge), config.thickness, config.floe_diameter))
        )
        yield {
            "scattering_rate": _stored(rates[kind]),
            "edge_odds": _stored(odds[kind]),
            "grazing_limit": _stored(limit[kind]),
            "misfit": misfit[kind][solved],
            "scattering_length": 1 / (transport_rate(rates[kind][dense])[solved] * config.concentration),
        }


def _measured(config: TableConfig, nodes: Mapping[Point, Node], surge: bool) -> dict[str, NDArray[Any]]:
    """What the ensembles of one kind of floe gave."""
    own = [nodes[point] for point in config.points() if point[4] == surge]
    names = "reflection", "transmission", "specular", "width", "realisations"
    arrays = {name: np.array([getattr(node, name) for node in own]) for name in names}
    arrays["standard_error"] = np.array(
        [reported_error(config, node.realisations, node.standard_error) for node in own]
    )
    # What is not reflected is transmitted, so the two shares err by the same amount.
    sea = plain_sea(config.angle_bins)
    reflected, transmitted = (arrays[name].sum(axis=1) @ sea for name in names[:2])
    arrays["transmitted_standard_error"] = arrays["standard_error"] * reflected / (transmitted + 1e-30)
    arrays["method"] = np.array([METHODS.index(node.method) for node in own])
    shape = -1, *(len(getattr(config, name)) for name in AXES[1:])
    return {name: values.reshape(shape + values.shape[1:]) for name, values in arrays.items()} | {
        "period": np.array(config.solved_periods(surge), dtype=float)
    }


def _stored(values: Array) -> NDArray[np.float32]:
    return np.clip(values, *_STORED_RANGE).astype(np.float32)


def assemble_table(
    config: TableConfig, nodes: Mapping[Point, Node], rows: Sequence[Row], equal_floes: Sequence[EqualFloes]
) -> Table:
    """Make the table from the results of all the tasks.

    Parameters
    ----------
    config : TableConfig
    nodes : mapping
        The node at each of ``config.points()``.
    rows : sequence of Row
        In the order of `row_tasks`.
    equal_floes : sequence of EqualFloes
        In C order over their periods and thicknesses.

    Returns
    -------
    Table
    """
    variables = {name: np.array(getattr(config, name), dtype=float) for name in AXES}
    equal_axes = list(equal_floe_axes(config).values())
    variables |= derived_coordinates(variables["concentration"], config.angle_bins)
    variables |= {
        name: np.array(config.whole_axis(axis)) for name, axis in zip(MEDIUM_AXES, AXES, strict=False)
    }
    variables |= zip(EQUAL_AXES, equal_axes, strict=True)
    variables["law_diameter"], variables["area_share"] = size_law(config)

    shape = equal_axes[0].size, equal_axes[1].size
    equal = {f"equal_{name}": _stored(_stacked(equal_floes, name, shape)) for name in ("rate", "contrast")}
    for kind, (surge, medium) in enumerate(zip(config.surge, _media(config, rows), strict=True)):
        own = (
            medium | _measured(config, nodes, surge) | {name: values[kind] for name, values in equal.items()}
        )
        variables |= {variable_name(name, surge): values for name, values in own.items()}
    return make_table(
        variables,
        depth=config.depth,
        material=config.material,
        seed=config.seed,
        configuration=config.to_toml(),
        format_version=FORMAT_VERSION,
        kinds=config.surge,
    )
