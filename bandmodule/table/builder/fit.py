"""From the kernels measured at one width to a medium that gives them at every width.

The medium has scattering rates and an edge reflectivity (see ``slab.py``). Each is what independent
floes would give, times a smooth positive correction for their packing and multiple scattering. The
corrections are chosen so that a band of the solved width has the measured kernels. The form of the
corrections, and the weights below, are our own choices.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from bandmodule.table.builder.independent import IndependentFloes
from bandmodule.table.builder.node import Node
from bandmodule.table.slab import (
    BACK,
    BACK_REVERSED,
    THROUGH,
    THROUGH_REVERSED,
    Array,
    flux_weights,
    mean_cosines,
    slab_blocks,
    transport_rate,
    with_edges,
)

_RATE_TERMS, _EDGE_TERMS = 5, 3  # coefficients in each correction; the noise of a node allows no more
TERMS = _RATE_TERMS + _EDGE_TERMS
# How far each coefficient of the logarithm of the corrections is expected to lie from zero.
_PRIOR_SPREADS = np.array([10.0, 1.5, 1.0, 0.7, 0.5, 1.5, 0.7, 0.5])
_FLOOR = 0.1  # share added evenly to the independent floes' pattern, whose zeros multiple scattering fills
_COUNTS = 300.0  # the measured kernels weigh as a histogram of this many counts
_SHARE_ERRORS = np.array([0.02, 0.03, 0.02, 0.005])  # the shares of _entries are matched to about this
_ITERATIONS = 12  # of Gauss and Newton's method
_STEP = 1e-3  # of a coefficient, for the derivatives
_TINY = 1e-30


class Case(NamedTuple):
    """The floes of one node, whether or not it was solved."""

    floes: IndependentFloes
    concentration: float


@dataclass(frozen=True)
class Uncorrected:
    """The medium of independent floes at a batch of nodes, which the corrections multiply."""

    rates: Array  # [node, scattering angle], 1/m
    odds: Array  # [node, angle]
    grazing_limit: Array  # [node]

    def corrected(self, coefficients: Array) -> tuple[Array, Array]:
        """Apply the corrections.

        Their logarithms are polynomials in the change of wave vector: sin(φ/2) inside, and cos θ at the edge.

        Parameters
        ----------
        coefficients : numpy.ndarray
            [node, term], of Legendre's polynomials; those of the rates come first.

        Returns
        -------
        rates, odds : numpy.ndarray
        """
        rate_basis, edge_basis = _bases(self.rates.shape[-1] - 1)
        return (
            self.rates * np.exp(coefficients[..., :_RATE_TERMS] @ rate_basis.T),
            self.odds * np.exp(coefficients[..., _RATE_TERMS:] @ edge_basis.T),
        )

    def coefficients(self, rates: Array, odds: Array) -> Array:
        """The reverse of `corrected`.

        Parameters
        ----------
        rates, odds : numpy.ndarray
            Of a medium that was fitted before.

        Returns
        -------
        numpy.ndarray
            [node, term].
        """
        logs = np.log(rates / self.rates), np.log(odds / self.odds)
        bases = _bases(rates.shape[-1] - 1)
        found = np.hstack([each @ np.linalg.pinv(basis).T for each, basis in zip(logs, bases, strict=True)])
        # The largest floes' own rates depend a little on the table's other diameters; see quick_floes.py.
        found[:, 0] += np.log(transport_rate(rates) / transport_rate(self.corrected(found)[0]))
        return found


def _bases(n: int) -> tuple[NDArray[Any], NDArray[Any]]:
    return (
        legvander(2 * np.sin(np.linspace(0, np.pi / 2, n + 1)) - 1, _RATE_TERMS - 1),
        legvander(2 * mean_cosines(n // 2) - 1, _EDGE_TERMS - 1),
    )


def uncorrected(cases: Sequence[Case]) -> Uncorrected:
    """The medium from which the fit starts.

    Parameters
    ----------
    cases : sequence of Case

    Returns
    -------
    Uncorrected
    """
    rates = np.array([concentration * floes.rates for floes, concentration in cases])
    odds, limits = map(
        np.array, zip(*(floes.edge(concentration) for floes, concentration in cases), strict=True)
    )
    m = odds.shape[1]
    return Uncorrected(
        rates=rates + _FLOOR * transport_rate(rates)[:, None] / (4 * m),
        odds=odds + _FLOOR * np.exp(np.log(odds + _TINY) @ flux_weights(m))[:, None],
        grazing_limit=limits,
    )


def _entries(blocks: Array, mirrored: Array) -> Array:
    """What is compared: the fluxes of the blocks and of the mirror, then four shares that sum them up.

    The shares are: of the flux along the band in an oblique sea, what is not transmitted; of a cos² sea,
    what is reflected but not mirrored, which alone grows with the width; and what is reflected of an
    isotropic and of a cos² sea. The transmission's diagonal is left out, as it follows from the rest by
    conservation.
    """
    m = mirrored.shape[-1]
    weights, cosines = flux_weights(m), mean_cosines(m)
    sines, mirror = np.sqrt(1 - cosines**2), mirrored * weights
    reflected = blocks[:, [BACK, BACK_REVERSED]].sum(axis=(1, 2)) + mirror
    turned = blocks[:, THROUGH] * (sines - sines[:, None]) + blocks[:, THROUGH_REVERSED] * (
        sines + sines[:, None]
    )
    oblique, seas = sines * cosines, cosines[:, None] ** [0, 2]
    lost = (turned.sum(axis=1) + reflected * sines) @ oblique / (weights * sines @ oblique)
    compared = np.ones((4, m, m), dtype=bool)
    compared[THROUGH] = ~np.eye(m, dtype=bool)
    diffuse, totals = (flux @ seas / (weights @ seas) for flux in (reflected - mirror, reflected))
    return np.column_stack([blocks[:, compared], mirror, lost, diffuse[:, 1], totals])


def _measured_entries(nodes: Sequence[Node]) -> Array:
    m = nodes[0].mirror.size
    diffuse = np.array([[node.transmission, node.reflection - np.diag(node.specular)] for node in nodes])
    leaving = diffuse[..., m:, :]
    blocks = np.stack([leaving[..., m:], leaving[..., m - 1 :: -1]], axis=2).reshape(-1, 4, m, m)
    return _entries(blocks * flux_weights(m), np.array([node.mirror for node in nodes]))


def _variances(predicted: Array, m: int) -> Array:
    """As of counts: in proportion to the entry. The mirror is measured above a diffuse background."""
    diffuse, mirror, share = np.split(
        predicted + _TINY, [-m - _SHARE_ERRORS.size, -_SHARE_ERRORS.size], axis=1
    )
    total = diffuse.sum(axis=1, keepdims=True)
    mirror = mirror + 0.02 * total * flux_weights(m)
    return np.column_stack(
        [
            (diffuse + 0.02 * total / diffuse.shape[1]) * total / _COUNTS,
            mirror * (mirror + total * flux_weights(m)) * m / _COUNTS,
            (_SHARE_ERRORS * share * np.maximum(1 - share, 0.1)) ** 2,
        ]
    )


def fit_nodes(nodes: Sequence[Node], cases: Sequence[Case]) -> tuple[Array, Array]:
    """Find the corrections of a batch of solved nodes, by damped Gauss-Newton steps.

    Parameters
    ----------
    nodes : sequence of Node
    cases : sequence of Case
        The floes of each.

    Returns
    -------
    coefficients : numpy.ndarray
        [node, term], for `Uncorrected.corrected`.
    misfit : numpy.ndarray
        [node]: the medium's reflected share over the measured one, less one.
    """
    start, measured = uncorrected(cases), _measured_entries(nodes)
    count, m = start.odds.shape
    widths = np.array([node.width for node in nodes])
    phases = widths * [case.floes.wavenumber for case in cases]

    def predict(coefficients: Array) -> Array:
        rates, odds = start.corrected(coefficients)
        blocks = slab_blocks(rates, widths[:, None])[0][:, 0]
        blocks, _, mirrored = with_edges(blocks, odds, phases, start.grazing_limit)
        return _entries(blocks, mirrored)

    coefficients = np.zeros((count, TERMS))
    for iteration in range(_ITERATIONS):
        predicted = predict(coefficients)
        perturbed = [predict(coefficients + _STEP * unit) for unit in np.eye(TERMS)]
        slopes = (np.stack(perturbed, axis=1) - predicted[:, None]) / _STEP
        weights = 1 / _variances(predicted, m)
        if iteration < _ITERATIONS // 2:  # the shares wait until the shape is near
            weights[:, -_SHARE_ERRORS.size :] = 0
        weighted = slopes * weights[:, None]
        gradient = (
            weighted @ (measured - predicted)[..., None] - (coefficients / _PRIOR_SPREADS**2)[..., None]
        )
        step = np.linalg.solve(weighted @ slopes.mT + np.diag(_PRIOR_SPREADS**-2), gradient)[..., 0]
        for part in (slice(_RATE_TERMS), slice(_RATE_TERMS, None)):
            coefficients[:, part] += step[:, part] / np.maximum(1, abs(step[:, part]).max(1, keepdims=True))
    return coefficients, predict(coefficients)[:, -1] / np.maximum(measured[:, -1], _TINY) - 1
