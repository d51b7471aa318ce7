"""Fitting the correction of ``calibration.py``, and the errors of ``share_errors.py``, to a table's samples.

What is matched is ln(R/T) for a cos² sea. Where the edges mirror much of R, its diffuse part is matched too,
which tells the scattering rate from the edge's odds. The weights and limits here are our own choices.
"""

from collections.abc import Sequence
from dataclasses import fields, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize

from bandmodule.errors import InputError
from bandmodule.physics import share_errors
from bandmodule.physics.calibration import DENSENESS, HAS_CLASSES, LOG_STRENGTH, LOG_THICKNESS, as_layers
from bandmodule.physics.choices import Physics
from bandmodule.physics.ice import IceForm, read_ice
from bandmodule.physics.localisation import ONSET, localisation_factor
from bandmodule.physics.medium import Medium
from bandmodule.physics.regression import Measurements, likeliest_process, network, teach_network
from bandmodule.runtime.compiling import WIDTH, Array
from bandmodule.table import slab
from bandmodule.table.builder.check import CATEGORIES, BandCase
from bandmodule.table.builder.config import TableConfig
from bandmodule.table.builder.samples import SampleSet, draw_set
from bandmodule.table.table import Table

_FEWEST = 20  # samples that can be solved and corrected
_OPAQUE = 0.004  # is added to T, of which smaller values are mostly noise
_PERIOD_STEPS = 20, 8, 4, 4, 2  # each sample gives lessons that are about this many periods from its own
_SIZES = np.array([1.0, 0.6])  # of the corrections to the rate and to the edge's odds, beside each other
_WIDE = 1e9  # m
_STEP = 0.2  # in the logarithm of a factor, for the derivatives


class Uncorrected(NamedTuple):
    """What the table gives for the samples without a correction; each array is [sample, ...]."""

    numbers: Array
    reach: Array
    rate: Array  # 1/m
    shape: Array
    odds: Array
    grazing_limit: Array
    wavenumber: Array  # 1/m
    node_width: Array  # m
    width: Array  # m
    terms: Array  # of ``share_errors.py``
    node_variance: Array

    def shares(self, logs: Array) -> Array:
        """[sample, (reflected, diffuse)] of a cos² sea, with these logarithms of the two factors."""
        rate, odds = self.rate * np.exp(logs[:, 0]), self.odds * np.exp(logs[:, 1:])
        onset = np.maximum(ONSET, rate * self.node_width)
        rate = rate * localisation_factor(rate * self.width, self.wavenumber / rate, 0.0, onset)
        blocks = slab.slab_blocks(self.shape, (rate * self.width)[:, None])[0][:, 0]
        blocks, _, mirrored = slab.with_edges(blocks, odds, self.wavenumber * self.width, self.grazing_limit)
        weights, sea = slab.flux_weights(odds.shape[1]), slab.mean_cosines(odds.shape[1]) ** 2
        diffuse = blocks[:, [slab.BACK, slab.BACK_REVERSED]].sum(axis=(1, 2))
        return np.column_stack([(diffuse + mirrored * weights) @ sea, diffuse @ sea]) / (weights @ sea)

    def linearised(self, logs: Array) -> tuple[Array, Array]:
        """What is matched [sample, figure], and its derivatives by the two logarithms."""
        found = _compared(self.shares(logs))
        changed = np.stack([_compared(self.shares(logs + _STEP * each)) for each in np.eye(2)], axis=2)
        return found, (changed - found[..., None]) / _STEP


class Lessons(NamedTuple):
    """Points at which the network is taught. Each is the ice of a sample, at another period and width."""

    numbers: Array
    sample: NDArray[np.int64]


def _as_one_batch(table: Table, samples: Sequence[BandCase]) -> tuple[IceForm, dict[str, Array]]:
    """Samples that all have classes, or all have none, as the cells of one host."""
    categories = [one.categories or ((one.thickness,), (1.0,)) for one in samples]
    thickness, shares = (
        np.array([np.pad(each, (0, CATEGORIES.size - len(each))) for each in part])
        for part in zip(*categories, strict=True)
    )
    fields = {
        "concentration": shares * np.array([[one.concentration] for one in samples]),
        "thickness": thickness,
        "depth": np.array([one.depth or table.depth for one in samples]),
        "floe_diameter": np.array([one.floe_diameter for one in samples]),
    }
    histograms = [one.classes for one in samples if one.classes]
    edges = tuple(sorted({edge for own, _ in histograms for edge in own}))
    fields["area_shares"] = np.array(
        [np.diff(np.interp(edges, own, np.cumsum([0, *parts]))) for own, parts in histograms]
    )
    return IceForm(diameter_edges=edges or None, categories=CATEGORIES.size, inputs=["depth"]), fields


def uncorrected(
    table: Table, samples: Sequence[BandCase], widths: Array, reflected: Array
) -> tuple[Uncorrected, Lessons]:
    """Look up the samples, whose bands have these ``widths`` (m), in a table that has no correction yet."""
    places, parts, lessons, random = [], [], [], np.random.default_rng(0)
    for surge, by_class in product(table.kinds, (False, True)):
        chosen = np.flatnonzero([(one.surge, bool(one.classes)) == (surge, by_class) for one in samples])
        if not chosen.size:
            continue
        batch = [samples[int(each)] for each in chosen]
        periods, own = np.unique([one.period for one in batch], return_inverse=True)
        form, fields = _as_one_batch(table, batch)
        medium = Medium(table, 1 / periods, np.ones(periods.size), Physics(surge=surge), form)
        ice, width = read_ice(fields, form, np.ones(chosen.size, dtype=bool), table), widths[chosen]
        rates, shapes = medium.rates(ice, width=width), medium.angle_shapes(2 * table.angle_bins)
        numbers, reach = medium.mixed.described(medium.as_it_scatters(ice, width), rates.wavenumber)
        cells, (group, lane) = np.arange(chosen.size), np.divmod(own, WIDTH)
        groups = zip(*(rates.of_group(shapes, each)[:4] for each in range(shapes.shape[1])), strict=True)
        hard = share_errors.terms(
            medium, ice, width, share_errors.wavenumber_of(medium, ice), reflected[chosen, None]
        )
        place = periods[own], ice.thickness, ice.floe_diameter, ice.concentration
        parts.append(
            (
                numbers[:, cells * reach.shape[1] + own].T,
                reach[cells, own],
                *(np.array(values)[group, cells, ..., lane] for values in groups),
                rates.wavenumber[cells, group, lane],
                medium.scattering.node_widths(rates.coordinates)[cells, group, lane],
                width,
                np.transpose([np.broadcast_to(each, (own.size, periods.size))[cells, own] for each in hard]),
                share_errors.node_variance(medium.table, place),
            )
        )
        places.append(chosen)
        for step in _PERIOD_STEPS:
            other = np.where(random.random(own.size) < 0.2, _WIDE, width * random.lognormal(0, 0.7, own.size))
            numbers, reach = medium.mixed.described(medium.as_it_scatters(ice, other), rates.wavenumber)
            at = np.clip(own + np.rint(random.normal(0, step, own.size)).astype(int), 0, periods.size - 1)
            kept = np.flatnonzero(reach[cells, at])
            lessons.append((numbers[:, kept * reach.shape[1] + at[kept]].T.astype(float), chosen[kept]))
    order = np.argsort(np.concatenate(places))
    joined = (np.concatenate(values)[order].astype(float) for values in zip(*parts, strict=True))
    return Uncorrected(*joined), Lessons(*map(np.concatenate, zip(*lessons, strict=True)))


def _compared(shares: Array) -> Array:
    """From [sample, (reflected, diffuse)] to what is matched."""
    reflected, diffuse = np.maximum(shares, 0).T + 1e-7
    return np.log([reflected / (np.maximum(1 - reflected, 0) + _OPAQUE), diffuse + 0.05 * reflected]).T


def _noise(solved: SampleSet) -> Array:
    """Of ln(R/T). A few bands tell their own scatter poorly, so it is drawn towards that of all samples."""
    count, transmitted = solved.realisations, np.maximum(1 - solved.reflected, 0)
    each = count * (solved.error * (1 / (abs(solved.reflected) + 1e-7) + 1 / (transmitted + _OPAQUE))) ** 2
    variance = ((count - 1) * each + 3 * np.median(each)) / (count + 1) / count
    # A supercell with under one open channel's worth of transmission traps waves by itself.
    return np.sqrt(variance + (0.03 / (solved.channels * (transmitted + _OPAQUE))) ** 2)


def _interest(reflected: Array) -> Array:
    """From zero to one. Ice that hardly reflects is not allowed to spoil the fit for the rest."""
    return reflected**2 / (reflected**2 + 0.002**2)


def _hardness(x: Array) -> Array:
    """The correction is larger for thick floes, strong scatterers and dense ice."""
    return np.column_stack([np.ones(len(x)), x[:, [LOG_THICKNESS, LOG_STRENGTH, DENSENESS]]])


def _regimes(numbers: Array) -> Array:
    """[regime, point]: how much a point belongs to the size law, and to weak and to strong floe classes.

    Each regime has a process of its own. Weak classes change quickly with their size, strong ones with their
    strength.
    """
    classes, strong = numbers[:, HAS_CLASSES], np.clip((numbers[:, LOG_STRENGTH] + 2.1) / 1.2, 0, 1)
    return np.array([1 - classes, classes * (1 - strong), classes * strong])


def _fit_regime(start: Uncorrected, solved: SampleSet, x: Array, others: Array) -> tuple[Array, Array]:
    """The logarithms of the two factors at ``others``, and each sample's error when it is left out."""
    measured, noise = _compared(np.column_stack([solved.reflected, solved.diffuse])), _noise(solved)
    noise = np.hypot(noise, 0.3 * (1 - _interest(solved.reflected)))
    logs, trust = np.zeros((len(x), 2)), np.ones(1)
    for first in (True, False):  # the second round starts from the first, and trusts its outliers less
        predicted, slopes = start.linearised(logs)
        missed = measured - predicted
        if first:
            mirrors = (slopes[:, 0, 1] > 0.3 * slopes[:, 0, 0]) & (solved.reflected < 0.3)
            sample, kind = np.nonzero(np.column_stack([np.ones(len(x)), mirrors]))
        data = Measurements(
            x[sample],
            slopes[sample, kind] * start.reach[sample, None] * _SIZES,
            (missed + (slopes @ logs[..., None])[..., 0])[sample, kind],
            trust * np.where(kind, np.hypot(2 * noise, 0.2)[sample], noise[sample]),
            _hardness(x[sample]),
        )
        if first:
            process = likeliest_process(data._replace(values=np.clip(data.values, -2, 2)))
        weights, left_out, variance = process.fit(data)
        trust = np.sqrt(1 + np.maximum(left_out**2 - 6 * variance, 0) / 4 / data.noise**2)
        logs = process.predict(data, weights, x, _hardness(x)) * start.reach[:, None] * _SIZES
    return process.predict(data, weights, others, _hardness(others)) * _SIZES, left_out[kind == 0]


def _fit_correction(start: Uncorrected, solved: SampleSet, more: Lessons) -> tuple[dict[str, Array], Array]:
    """The table's variables, and the error of each sample's ln(R/T) when it is left out of the fit."""
    limits = np.array([start.numbers.min(axis=0), start.numbers.max(axis=0)])
    centre, spread = start.numbers.mean(axis=0), start.numbers.std(axis=0) + 0.02
    used = (start.reach > 0) & (solved.reflected > 0)
    lessons = np.concatenate([start.numbers[used], np.clip(more.numbers, *limits)])
    x, taught = (start.numbers - centre) / spread, (lessons - centre) / spread
    predicted, slopes = (each[:, 0] for each in start.linearised(np.zeros((len(x), 2))))
    errors = (_compared(np.column_stack([solved.reflected, solved.diffuse]))[:, 0] - predicted) * ~used
    wanted = np.zeros((len(taught), 2))
    for own, share in zip(_regimes(start.numbers) * used, _regimes(lessons), strict=True):
        if (chosen := np.flatnonzero(own)).size:
            part = (
                Uncorrected(*(each[chosen] for each in start)),
                SampleSet(*(each[chosen] for each in vars(solved).values())),
            )
            logs, left_out = _fit_regime(*part, x[chosen], taught[share > 0])
            wanted[share > 0] += share[share > 0, None] * logs
            errors[chosen] += own[chosen] * left_out

    # Each factor is learnt as well as it matters to the lesson's sample. The rate always does, in wide ice.
    matters = (slopes**2 / ((slopes**2).sum(axis=1, keepdims=True) + 1e-9) + [0.2, 0.02]) * (
        0.1 + _interest(solved.reflected)
    )[:, None]
    importance = matters[np.append(np.flatnonzero(used), more.sample)] / (0.3 + abs(wanted))
    learnt = teach_network(taught, wanted, importance)
    # The network's own error is taken at one of each sample's lessons, where the process owes it less.
    copying = np.zeros((len(x), 2))
    copying[more.sample] = (wanted - network(learnt, taught))[used.sum() :]
    errors += start.reach * (slopes * copying).sum(axis=1)
    layer = as_layers(learnt).first  # the network is to take the numbers as they are
    layer[:, :-1] /= spread
    layer[:, -1] -= layer[:, :-1] @ centre
    return {"correction_weights": learnt, "correction_limits": limits.astype(np.float32)}, errors


def fit_errors(start: Uncorrected, solved: SampleSet, errors: Array) -> Array:
    """The weights of ``share_errors.terms``, with which 95% of the ``errors`` lie within two of σ."""
    judged = (solved.reflected > 0) & (1 - solved.reflected > _OPAQUE)
    terms, squares = start.terms[judged], errors[judged] ** 2
    # Bands scatter with long tails, so a few of them understate it; the likeliest factor is about this.
    known = (1.2 * _noise(solved) ** 2 + start.node_variance)[judged]

    def cost(weights: Array) -> float:
        """Student's distribution with six degrees of freedom, which a few wild errors do not sway."""
        variance = np.exp(2 * terms @ weights) + known
        away = weights - share_errors.UNCORRECTED_WEIGHTS
        return np.sum(np.log(variance) / 2 + 3.5 * np.log1p(squares / variance / 4)) + away @ away

    weights = minimize(cost, share_errors.UNCORRECTED_WEIGHTS).x
    needed = np.maximum(squares / 4 - known, 1e-9) / np.exp(2 * terms @ weights)
    weights[0] += np.clip(np.log(np.quantile(needed, 0.95)) / 2, -0.5, 1)
    return weights


def calibrate(table: Table, config: TableConfig, sets: Sequence[SampleSet]) -> Table:
    """The table with its samples, which are all the ``sets`` in order, and what is fitted to them."""
    stored = {
        each.name: np.concatenate([getattr(one, each.name) for one in sets]) for each in fields(SampleSet)
    }
    kept = np.flatnonzero(stored["width"] > 0)
    solved = SampleSet(*(values[kept] for values in stored.values()))
    drawn = [one for number in range(len(sets)) for one in draw_set(config, number)]
    if kept.size < _FEWEST:
        raise InputError(f"only {kept.size} samples could be solved; raise samples or max_unknowns")
    start, lessons = uncorrected(
        table, [drawn[each] for each in kept], solved.width, solved.reflected.clip(0, 1)
    )
    fitted, errors = _fit_correction(start, solved, lessons)
    fitted["error_weights"] = fit_errors(start, solved, errors)
    samples = {f"sample_{name}": values for name, values in stored.items()}
    return replace(table, variables={**table.variables, **samples, **fitted})
