"""One explicit sub-step in plain NumPy, for one frequency on a flat grid that is all ice.

Densities are [row, column, direction]. The directions must lie symmetrically about both axes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from bandmodule.table.slab import flux_weights


@dataclass
class Side:
    """The cell on one side of a face, or the waves imposed beyond the grid's edge."""

    density: np.ndarray
    most: np.ndarray  # that may leave it
    inside: bool = False
    optical: float = 0.0
    loss: float = 0.0  # A
    sloped: float = 1.0
    turned: float = 0.0
    emitted: float = 0.0
    roots: np.ndarray = 0.0  # of its edge's reflectivity, at each angle
    mean_root: float = 0.0
    steep: float = 0.0  # how far the slope gives way to ...
    thinned: float = 1.0  # ... this share of the mean density


def _cell(density, most, width, transport, loss, reflectivity):
    r, a = (
        2 / np.pi * width * transport,
        width * loss * (1.15 * loss + np.pi / 2 * transport) / (loss + transport),
    )
    k, wide = np.sqrt(a * (2 * r + a)), np.clip((r - 0.8) / 1.2, 0, 1)
    z = max((r + a / 2) * np.tanh(k / 2) / k, 0.5)
    weights = 1 - wide, wide * (z - 0.5) / (z + 0.5), wide * k / np.sinh(k) / (z + 0.5)
    roots = np.sqrt(reflectivity), np.sqrt(reflectivity @ flux_weights(reflectivity.size))
    w = brentq(lambda w: w * (1 + a / (2 * w + a + 2 * r)) - k / np.sinh(k), 0, 2, xtol=1e-300)
    odds = max((a + 2 * r) * (np.tanh(k / 2) / k - 1 / (2 * w + a + 2 * r)) / 2, 0)
    steep = np.clip(a - 1, 0, 1), w / (1 + odds)
    return Side(
        density, most, True, width * (transport + loss), np.pi / 2 * width * loss, *weights, *roots, *steep
    )


def _leaving(behind, own, ahead):
    """The density that leaves ``own`` towards ``ahead``, with the limited slope."""
    if not own.inside:
        return own.density

    def contrast(other):
        return (own.optical - other.optical) / (own.optical + other.optical + 0.02) if other.inside else 1.0

    up, down = contrast(behind), contrast(ahead)
    up *= min(1 + own.loss / 2 + own.loss**2 / 6, 4) if up > 0 else 1
    down -= np.clip(down, 0, 0.2 * (1 - down))
    b = (1 + up) * (own.density - behind.density)
    a = (1 - abs(down)) * (ahead.density - own.density)
    a += max(down, 0) * b * own.density / (own.density - np.minimum(b, 0) + 1e-300)
    both = np.maximum(a * b, 0)
    change = both * (2 * a + b) / (a**2 + 4 * both + b**2 + 1e-300)
    sloped = own.density + np.minimum(change, own.density)
    return np.minimum((1 - own.steep) * sloped + own.steep * own.thinned * own.density, own.most)


def _face(line, cosines, images):
    """The gains on either side for each metre of face, and what is mirrored into each direction."""
    behind, near, far, beyond = line
    outwards = cosines > 0
    sloped = _leaving(behind, near, far), _leaving(beyond, far, near)
    emitted = [side.emitted * min(side.density.mean(), side.most.mean()) for side in (near, far)]
    sent = [
        side.sloped * np.average(density, weights=abs(cosines) * way) + own
        for side, density, way, own in zip((near, far), sloped, (outwards, ~outwards), emitted, strict=True)
    ]
    out, back = np.linalg.solve([[1, -near.turned], [-far.turned, 1]], sent)
    crossing = np.where(
        outwards,
        near.sloped * sloped[0] + near.turned * back + emitted[0],
        far.sloped * sloped[1] + far.turned * out + emitted[1],
    )
    amplitudes, strength = near.roots - far.roots, near.sloped * far.sloped
    if near.inside and far.inside:
        strength *= np.clip((near.mean_root - far.mean_root) ** 2 / 2.5e-3 - 1, 0, 1)
    centres = (np.arange(amplitudes.size) + 0.5) * np.pi / 2 / amplitudes.size
    reflectivity = strength * np.interp(np.arccos(abs(cosines)), centres, amplitudes) ** 2
    mirrored = reflectivity * abs(cosines) * (crossing[images] - crossing)
    return -cosines * crossing + mirrored * ~outwards, cosines * crossing + mirrored * outwards, mirrored


def _advection(density, start, imposed, headings, spacing, distance, ice):
    """h A(E), and the momentum that the mirrors give each cell, in units of density."""
    gain, pushed, most = (
        np.zeros_like(density),
        np.zeros(density.shape[:2], complex),
        _most(spacing, distance),
    )
    for normal, width in ((1j, spacing[0]), (1, spacing[1])):
        cosines = (headings * np.conj(normal)).real
        images = abs(headings[:, None] - (headings - 2 * cosines * normal)).argmin(axis=0)
        cells = np.moveaxis(np.indices(pushed.shape), 0, -1)
        for row in cells if normal == 1 else cells.swapaxes(0, 1):
            places = [tuple(place) for place in row]
            first, last = (Side(imposed[end], most * imposed[end]) for end in (places[0], places[-1]))
            inner = [_cell(density[at], most * start[at], width, *(one[at] for one in ice)) for at in places]
            sides, places = [first, first, *inner, last, last], [None, *places, None]
            for face in range(len(inner) + 1):
                *gains, mirrored = _face(sides[face : face + 4], cosines, images)
                pair = sides[face + 1 : face + 3]
                for at, side, gained in zip(places[face : face + 2], pair, gains, strict=True):
                    if side.inside:
                        share = side.mean_root / (pair[0].mean_root + pair[1].mean_root)
                        gain[at] += distance / width * gained
                        pushed[at] -= distance / width * share * (mirrored @ headings)
    return gain, pushed


def _most(spacing, distance):
    return spacing[0] * spacing[1] / np.hypot(*spacing) / distance


def _positive(values):
    kept = np.maximum(values, 0)
    return kept * (values.sum(axis=-1) / kept.sum(axis=-1))[..., None]


def substep(start, imposed, angles, spacing, distance, generator, reflectivity):
    """The densities after the waves have gone ``distance`` (m), and the momentum that each cell's ice takes.

    ``generator`` [row, column, out, in] is the matrix of dE/ds, and ``spacing`` is (dy, dx).
    """
    headings, one, x = np.exp(1j * angles), np.eye(angles.size), -distance * generator
    loss = -generator[..., 0].sum(axis=-1)
    transport = generator[..., 0] @ (1 - np.cos(angles - angles[0]))
    fixed = start, imposed, headings, spacing, distance, (transport, loss, reflectivity)
    first = _advection(start, *fixed)[0]
    middle = _positive(np.linalg.solve(one + x / 2, (start + first / 2)[..., None])[..., 0])
    second, pushed = _advection(middle, *fixed)
    damping = (one + x + x @ x / 3) @ np.linalg.inv(one + x + x @ x / 2 + x @ x @ x / 6)
    end = _positive(middle + (damping @ (middle - start + second - first)[..., None])[..., 0])
    return end, (start + second - end) @ headings + pushed
