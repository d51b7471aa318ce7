"""Plain NumPy that says what the compiled steps mean. Spectra are [cell, frequency, ring position]."""

from itertools import product

import numpy as np

from bandmodule.cells.medium import COSINE, CURVATURE, ODDS, RATE
from bandmodule.table.ladder import RUNGS, ladder_of
from bandmodule.table.slab import unfold, with_edges


def trilinear(medium, places, values):
    """values[site, group, row, lane] in each cell, as [cell, frequency, row]."""
    blend = 0
    for corner in product((0, 1), repeat=3):
        weight = np.where(corner, places.fractions, 1 - places.fractions).prod(axis=1)
        blend = blend + weight[:, None, None, None] * values[places.site + np.dot(corner, medium.strides)]
    return blend.swapaxes(2, 3).reshape(places.site.size, -1, values.shape[2])[:, : medium.wavenumber.size]


def blended_blocks(medium, places, optical):
    """The ladder's blocks [cell, frequency, block, i, j], over a simplex of nodes and two rungs."""
    optical = np.minimum(optical, RUNGS[-1])
    place = np.interp(-1 / (1 + optical), -1 / (1 + RUNGS), np.arange(RUNGS.size))
    rung = np.minimum(place.astype(int), RUNGS.size - 2)
    up = place - rung
    axes = np.broadcast_arrays(*places.fractions.T[:, :, None], medium.period_fraction)
    fractions = np.stack(axes, axis=-1)
    rank = np.argsort(np.argsort(-fractions), axis=-1)
    weights = -np.diff(-np.sort(-fractions), prepend=1, append=0)
    rows, packed = ladder_of(medium.table).rows, 0
    for corner in range(5):
        stepped = rank < corner
        period = np.where(stepped[..., 3], medium.period_nodes[:, 1], medium.period_nodes[:, 0])
        node = medium.homes[places.site[:, None] + stepped[..., :3] @ medium.strides]
        row = (node + period * medium.period_stride) * RUNGS.size + rung
        for step, share in enumerate((1 - up, up)):
            packed = packed + (weights[..., corner] * share)[..., None] * rows[row + step]
    i, j = np.indices((medium.table.angle_bins // 2,) * 2)
    pair = np.maximum(i, j) * (np.maximum(i, j) + 1) // 2 + np.minimum(i, j)
    return packed[..., 4 * pair + np.arange(4)[:, None, None]]


def band_step(medium, places, width, normal, spectra):
    """The transmitted and reflected spectra without dissipation; ``normal`` is anticlockwise from east."""
    bins, n = medium.bins, medium.table.angle_bins
    logs, cover = trilinear(medium, places, medium.logs), places.cover[:, None]
    rate = np.exp(logs[..., RATE] + np.vecdot(logs[..., CURVATURE:COSINE], places.sags[:, None]))
    blocks = blended_blocks(medium, places, rate * cover * width[:, None])
    odds = np.exp(logs[..., ODDS:]) * cover[..., None] ** 2
    blocks, unscattered, mirrored = with_edges(blocks, odds, np.outer(width, medium.wavenumber))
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


def source_generator(medium, places, frequency):
    """The matrix [cell, out, in] of dE/dt at one frequency."""
    scattering, dissipation, _ = medium.rates(places, frequency)
    count = medium.bins.columns.size
    turn = np.subtract.outer(range(count), range(count)) % count
    gain = scattering[:, np.minimum(turn, count - turn)]
    loss = (gain.sum(axis=1) + dissipation[:, None])[:, None] * np.eye(count)
    return medium.group_speed[frequency] * (gain - loss)
