"""Plain NumPy that says what the compiled steps mean. Spectra are [cell, frequency, direction]."""

from itertools import product

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from bandmodule.physics.localisation import ONSET
from bandmodule.physics.rates import CURVATURE, LOG_GRAZING_LIMIT, LOG_ODDS, LOG_RATE, MEAN_COSINE
from bandmodule.table.kernel_cache import LOSSES, MEAN_COSINES, OPTICAL_WIDTHS, kernel_cache, loss_factors
from bandmodule.table.slab import mean_cosines, unfold, with_edges


def by_frequency(medium, values):
    """From [cell, group, lane] to [cell, frequency]."""
    return values.reshape(len(values), -1)[:, : medium.frequencies.size]


def trilinear(medium, rates, values):
    """values[point, group, row, lane] in each cell, as [cell, frequency, row]."""
    blend, (point, fractions, _, _, strides, _) = 0, rates.coordinates
    for corner in product((0, 1), repeat=3):
        weight = np.where(corner, fractions, 1 - fractions).prod(axis=1)
        blend = blend + weight[:, None, None, None] * values[point + np.dot(corner, strides)]
    return blend.swapaxes(2, 3).reshape(point.size, -1, values.shape[2])[:, : medium.frequencies.size]


def per_metre(medium, rates):
    """[cell, frequency]: the scattering rate, its mean cosine, the loss, and an edge's odds at each angle."""
    logs, cover = trilinear(medium, rates, rates.logarithms), np.exp(rates.coordinates.log_cover)[:, None]
    curved = np.vecdot(logs[..., CURVATURE:MEAN_COSINE], rates.coordinates.curvature_weights[:, None])
    fine_axes = [np.arange(size) for size in rates.detail.shape[:2]]
    curved += by_frequency(
        medium, RegularGridInterpolator(fine_axes, rates.detail)(rates.coordinates.fine_places)
    )
    loss = rates.loss_share[:, None] * by_frequency(medium, rates.full_loss)
    odds = np.exp(logs[..., LOG_ODDS:]) * cover[..., None] ** 2
    on_rate, on_odds = (by_frequency(medium, rates.log_factors[:, :, row]) for row in range(2))
    odds *= np.exp(on_odds)[..., None]
    return np.exp(logs[..., LOG_RATE] + curved + on_rate) * cover, logs[..., MEAN_COSINE], loss, odds


def scattering_by_angle(medium, rates, directions):
    """[cell, frequency, angle]: the rates (1/m) of scattering through 0 to n/2 bins."""
    return per_metre(medium, rates)[0][..., None] * trilinear(medium, rates, medium.angle_shapes(directions))


def _width_index(optical):
    """The place among the kept optical widths, as a fractional index."""
    return np.interp(-1 / (1 + optical), -1 / (1 + OPTICAL_WIDTHS), np.arange(OPTICAL_WIDTHS.size))


def blended_blocks(medium, rates, optical):
    """The kept blocks [cell, frequency, block, i, j], over a simplex of nodes and two widths."""
    scattering, (point, fractions, _, _, strides, _) = medium.scattering, rates.coordinates
    below = np.minimum(_width_index(optical).astype(int), OPTICAL_WIDTHS.size - 2)
    up = _width_index(optical) - below
    fractions = np.stack(np.broadcast_arrays(*fractions.T[:, :, None], scattering.period_fraction), axis=-1)
    rank = np.argsort(np.argsort(-fractions), axis=-1)
    weights = -np.diff(-np.sort(-fractions), prepend=1, append=0)
    rows, packed = kernel_cache(medium.table).rows, 0
    for corner in range(5):
        stepped = rank < corner
        period = np.where(stepped[..., 3], scattering.period_nodes[:, 1], scattering.period_nodes[:, 0])
        node = scattering.node_of_point[point[:, None] + stepped[..., :3] @ strides]
        row = (node + period * scattering.nodes_per_period) * OPTICAL_WIDTHS.size + below
        for step, share in enumerate((1 - up, up)):
            packed = packed + (weights[..., corner] * share)[..., None] * rows[row + step]
    i, j = np.indices((medium.table.angle_bins // 2,) * 2)
    pair = np.maximum(i, j) * (np.maximum(i, j) + 1) // 2 + np.minimum(i, j)
    return packed[..., 4 * pair + np.arange(4)[:, None, None]]


def _survival(angle_bins, cosine, optical, loss):
    """[cell, frequency, block, i, j]: the share of the scattered waves that dissipation leaves."""
    axes = MEAN_COSINES, np.arange(OPTICAL_WIDTHS.size), LOSSES
    logs = loss_factors(angle_bins)[:, :angle_bins].reshape(*map(len, axes), -1, 2).astype(float)
    places = np.clip(cosine, 0, MEAN_COSINES[-1]), _width_index(optical), np.minimum(loss, LOSSES[-1])
    factors = np.exp(RegularGridInterpolator(axes, logs)(places)).mT.repeat(2, axis=-2)
    return factors[..., None] * factors[..., None, :]


def band_kernels(medium, rates, width):
    """The scattered blocks, and the unscattered and mirrored shares, of bands with both their edges."""
    (rate, cosine, loss, odds), n = per_metre(medium, rates), medium.table.angle_bins
    k_length = np.maximum(by_frequency(medium, rates.wavenumber) / rate, 1)
    loops = rate / np.sqrt(width[:, None] ** -2.0 + 2 * loss * rate)
    onset = np.maximum(
        ONSET, rate * np.exp(trilinear(medium, rates, medium.scattering.log_node_widths)[..., 0])
    )
    optical = rate * width[:, None] * np.clip((loops / onset) ** (2 / (np.pi * k_length)), 1, 3)
    loss = loss * width[:, None]
    reach = np.minimum(1, LOSSES[-1] / np.sqrt(loss * (loss + 2 * optical) + 1e-300))  # of the width
    blocks, phase = blended_blocks(medium, rates, reach * optical), by_frequency(medium, rates.wavenumber)
    phase = phase * width[:, None]
    limit = np.exp(trilinear(medium, rates, rates.logarithms)[..., LOG_GRAZING_LIMIT])
    blocks, unscattered, mirrored = with_edges(blocks, odds, phase, limit)
    if not loss.any():
        return blocks, unscattered, mirrored
    both_edges = with_edges(0 * blocks, odds, phase, limit)[2]
    first_edge, once = both_edges / (2 - both_edges), np.exp(-loss[..., None] / mean_cosines(n // 2))
    blocks = blocks * _survival(n, cosine, reach * optical, reach * loss)
    return blocks, unscattered * once, first_edge + (mirrored - first_edge) * once**2


def band_step(medium, rates, bins, width, normal, spectra):
    """The transmitted and reflected spectra; ``normal`` is anticlockwise from east."""
    (blocks, unscattered, mirrored), n = band_kernels(medium, rates, width), medium.table.angle_bins
    through, back = (unfold(blocks[:, :, way], blocks[:, :, way + 1]) for way in (0, 2))

    table_sines = np.sin(np.linspace(-np.pi / 2, np.pi / 2, n + 1))
    host_sines = np.sin(bins.angles - bins.step / 2 - normal[:, None])
    cuts = np.sort(np.hstack([np.tile(table_sines, (normal.size, 1)), host_sines]))
    lengths, angles = np.diff(cuts)[:, None], np.arcsin(0.5 * (cuts[:, 1:] + cuts[:, :-1]))
    in_table = np.eye(n)[np.minimum((angles / np.pi + 0.5) * n, n - 1).astype(int)]
    count = bins.columns.size
    in_host = np.array(
        [
            np.eye(count)[np.rint((normal[:, None] + way - bins.first_angle) / bins.step).astype(int) % count]
            for way in (angles, np.pi - angles)
        ]
    )
    density = spectra @ in_host.mT  # [way, cell, frequency, segment]
    flux = (density * lengths) @ in_table

    def leaving(kernel, kept, ways):
        scattered = (kernel @ flux[ways, ..., None])[..., 0] / np.diff(table_sines) @ in_table.mT
        kept = np.concatenate([kept[..., ::-1], kept], axis=-1) @ in_table.mT
        host_flux = ((scattered + kept * density[ways]) * lengths @ in_host).sum(axis=0)
        return host_flux / (lengths @ in_host).sum(axis=0)

    return leaving(through, unscattered, slice(None)), leaving(back, mirrored, slice(None, None, -1))


def generator(medium, rates, directions):
    """The matrix [cell, frequency, out, in] of dE/ds, with s the distance that the waves travel."""
    steps = np.subtract.outer(range(directions), range(directions)) % directions
    gain = scattering_by_angle(medium, rates, directions)[..., np.minimum(steps, directions - steps)]
    loss = gain.sum(axis=-1) + per_metre(medium, rates)[2][..., None]
    return gain - loss[..., None] * np.eye(directions)
