"""Two ways to fit a smooth function of many numbers, for ``calibration_fit.py``.

A Gaussian process (Rasmussen and Williams 2006) makes the most of few and noisy measurements, but is slow to
evaluate. The network of ``calibration.py`` is quick, and is taught to copy it.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, lapack
from scipy.optimize import minimize

from bandmodule.physics.calibration import Single, as_layers
from bandmodule.runtime.compiling import Array
from bandmodule.table.layout import NETWORK

_TUNING_POINTS, _TUNING_STEPS = 1500, 25  # the time goes as the cube of the first
_TEACHING_STEPS = 1500
_BATCH = 2000  # points at which the process is evaluated at once


class Measurements(NamedTuple):
    """Each measures Σ_j slopes[j] f_j(x), for independent functions f_j."""

    x: Array  # [measurement, number]; each number has a spread of about one
    slopes: Array  # [measurement, function]
    values: Array
    noise: Array  # one standard error
    hardness: Array  # [measurement, term]; the logarithm of the functions' size is linear in these terms


def _distances(a: Array, b: Array) -> Array:
    """√3 times the distances between the rows. Matérn's covariance of order 3/2 is then (1 + d) exp(-d)."""
    return np.sqrt(3 * np.maximum((a * a).sum(axis=1)[:, None] + (b * b).sum(axis=1) - 2 * a @ b.T, 0))


def _inverse(matrix: Array) -> tuple[Array, float]:
    """Of a positive definite matrix, and half the logarithm of its determinant."""
    factor = cho_factor(matrix, lower=True, check_finite=False)[0]
    lower = np.tril(lapack.dpotri(factor, lower=True)[0])
    return lower + np.tril(lower, -1).T, np.log(np.diag(factor)).sum()


class Process(NamedTuple):
    """What is assumed of the functions before they are measured."""

    scales: Array  # [number]; one over the distance in which they change
    sizes: Array  # [term]; the weights of ``Measurements.hardness``
    roughness: float  # what no smooth function explains, over their size

    def _covariance(self, data: Measurements) -> tuple[Array, Array, Array]:
        """Its smooth part, that part over 1 + d, and the rough part of its diagonal."""
        x, size = data.x * self.scales, np.exp(data.hardness @ self.sizes)
        slopes, distances = data.slopes * size[:, None], _distances(x, x)
        decayed = np.exp(-distances) * (slopes @ slopes.T)
        return decayed * (1 + distances), decayed, (self.roughness * size) ** 2

    def fit(self, data: Measurements) -> tuple[Array, Array, Array]:
        """The weights for `predict`, and each measurement's error and variance when it is left out."""
        smooth, _, rough = self._covariance(data)
        inverse = _inverse(smooth + np.diag(rough + data.noise**2))[0]
        weights = inverse @ data.values
        slopes = data.slopes * np.exp(data.hardness @ self.sizes)[:, None]
        return weights[:, None] * slopes, weights / np.diag(inverse), 1 / np.diag(inverse)

    def predict(self, data: Measurements, weights: Array, x: Array, hardness: Array) -> Array:
        """[point, function]."""
        parts = np.split(x * self.scales, range(_BATCH, len(x), _BATCH))
        distances = (_distances(part, data.x * self.scales) for part in parts)
        means = np.concatenate([(1 + each) * np.exp(-each) @ weights for each in distances])
        return means * np.exp(hardness @ self.sizes)[:, None]


def likeliest_process(data: Measurements) -> Process:
    """The process under which the first measurements are most likely, kept near a smooth and small one."""
    data, numbers = Measurements(*(each[:_TUNING_POINTS] for each in data)), data.x.shape[1]
    usual = np.concatenate([np.full(numbers, -1.7), np.eye(data.hardness.shape[1])[0] * -1.0, [-1.7]])

    def process(p: Array) -> Process:
        return Process(np.exp(p[:numbers]), p[numbers:-1], np.exp(p[-1]))

    def cost(p: Array) -> tuple[float, Array]:
        smooth, decayed, rough = process(p)._covariance(data)
        inverse, half_log = _inverse(smooth + np.diag(rough + data.noise**2))
        weights = inverse @ data.values
        excess, x = inverse - np.outer(weights, weights), data.x * process(p).scales
        pairs, own = -3 * excess * decayed, np.diag(excess) * rough
        by_scale = pairs.sum(axis=1) @ (x * x) - (pairs @ x * x).sum(axis=0)
        by_size = ((excess * smooth).sum(axis=1) + own) @ data.hardness
        total = weights @ data.values / 2 + half_log + (p - usual) @ (p - usual) / 2
        return total, np.concatenate([by_scale, by_size, [own.sum()]]) + p - usual

    return process(minimize(cost, usual, jac=True, method="L-BFGS-B", options={"maxfun": _TUNING_STEPS}).x)


def _forward(weights: Single, x: Single) -> tuple[list[Single], list[Single]]:
    """The values of each layer, and the slopes of the hidden ones' bends."""
    *hidden, last = as_layers(weights)
    values, slopes = [x], []
    for layer in hidden:
        total = values[-1] @ layer[:, :-1].T + layer[:, -1]
        shrink = 1 / np.sqrt(1 + total * total)
        values.append(total * shrink)
        slopes.append(shrink * shrink * shrink)
    return [*values, values[-1] @ last[:, :-1].T + last[:, -1]], slopes


def network(weights: Single, x: Array) -> Single:
    """The outputs [point, function] for x[point, number]."""
    return _forward(weights, x.astype(np.float32))[0][-1]


def teach_network(x: Array, wanted: Array, importance: Array) -> Single:
    """The weights that give about the ``wanted`` outputs, by least squares weighted by ``importance``."""
    inputs, targets, counts = (each.astype(np.float32) for each in (x, wanted, importance))

    def cost(weights: Array) -> tuple[float, Array]:
        values, slopes = _forward(weights.astype(np.float32), inputs)
        error = values[-1] - targets
        back, gradients = counts * error, []
        total = (back * error).sum(dtype=float) / 2 + 0.01 * weights @ weights / 2
        for depth, layer in reversed(list(enumerate(as_layers(weights.astype(np.float32))))):
            gradients.append(np.column_stack([back.T @ values[depth], back.sum(axis=0)]).ravel())
            if depth:
                back = back @ layer[:, :-1] * slopes[depth - 1]
        return total, np.concatenate(gradients[::-1]) + 0.01 * weights

    random = np.random.default_rng(0)
    start = np.concatenate([random.normal(0, a**-0.5, (a + 1) * b) for a, b in pairwise(NETWORK)])
    found = minimize(
        cost, start, jac=True, method="L-BFGS-B", options={"maxiter": _TEACHING_STEPS, "ftol": 1e-7}
    )
    return found.x.astype(np.float32)
