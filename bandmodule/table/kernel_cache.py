"""Each node's kernels at a series of optical widths, ready to be blended.

The optical width τ is the band's width over the scattering length. Kernels of neighbouring nodes differ
little at equal τ, and a blend of them with non-negative weights still conserves flux. Between those
they are blended linearly in τ/(1 + τ), which is exact for very narrow and very wide bands.
"""

import threading
from functools import cache
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from bandmodule.runtime.compiling import aligned_zeros
from bandmodule.table.slab import (
    Array,
    flux_weights,
    harmonic_rates,
    pack_blocks,
    slab_blocks,
    slab_modes,
    transport_rate,
)
from bandmodule.table.table import Table

_POWERS = np.array([-10, -8, -7, -6, -5, *np.arange(-4, 2.1, 0.5), 3, 4, 5, 6, 8, 12, 16])
OPTICAL_WIDTHS = np.append(0.0, 2.0**_POWERS)
# The width below each half octave of τ, counted from the half octave under the first power.
LOWEST_POWER = _POWERS[0] - 0.5
WIDTH_BELOW = np.searchsorted(_POWERS, np.arange(LOWEST_POWER, _POWERS[-1], 0.5), side="right")

# Where the effect of dissipation is tabulated: the mean cosine of a turn, and α times the width.
MEAN_COSINES = np.array([0.0, 0.4, 0.7, 0.9])
LOSSES = np.append(0.0, 2.0 ** np.arange(-19, 5))

# The rows of the kernels and of the loss factors are padded to multiples of these, to suit vector registers.
LONG_ROW, SHORT_ROW = 96, 24

_BATCH = 64  # nodes
_HEADROOM = 1 - 2.0**-20  # so that single precision never scatters more than arrives


class KernelCache:
    """``rows[node · widths + width]`` holds the four blocks' entry for each pair j ≤ i in turn.

    A node's rows are zero until ``prepare`` has been called for it, and take no memory.
    """

    def __init__(self, table: Table) -> None:
        self._rates = table.scattering_rate.reshape(-1, table.angle_bins + 1)
        m = table.angle_bins // 2
        self._weights = _HEADROOM * flux_weights(m)
        length = -(-2 * m * (m + 1) // LONG_ROW) * LONG_ROW
        self._ready = np.zeros(len(self._rates), dtype=bool)
        self.rows = aligned_zeros((len(self._rates) * OPTICAL_WIDTHS.size, length), np.float32)
        self.lock = threading.Lock()

    def unprepared(self, nodes: NDArray[np.int64]) -> list[NDArray[np.int64]]:
        """Those of the nodes that are not ready, in batches. Hold ``lock`` until they are."""
        nodes = np.unique(nodes[~self._ready[nodes]])
        return [nodes[start : start + _BATCH] for start in range(0, nodes.size, _BATCH)]

    def prepare(self, nodes: NDArray[np.int64]) -> None:
        rates = self._rates[nodes].astype(float)
        rates /= transport_rate(rates)[:, None]
        modes = slab_modes(rates, np.tile(OPTICAL_WIDTHS[1:], (nodes.size, 1)))
        pack_blocks(modes, self._weights, nodes, self.rows.reshape(len(self._rates), OPTICAL_WIDTHS.size, -1))
        self._ready[nodes] = True


_CACHES: WeakKeyDictionary[Table, KernelCache] = WeakKeyDictionary()


def kernel_cache(table: Table) -> KernelCache:
    """The one cache that all users of a table share."""
    return _CACHES.get(table) or _CACHES.setdefault(table, KernelCache(table))


@cache
def loss_factors(angle_bins: int) -> NDArray[np.float32]:
    """How dissipation thins the scattered waves, as rows over (mean cosine, optical width, loss).

    A row holds log t_i and log r_i for each angle in turn: the transmitted blocks are multiplied by
    t_i t_j and the reflected by r_i r_j. The factors give the exact sums over outgoing angle for a medium
    whose turns follow a wrapped Cauchy law, and stand for any medium of the same mean cosine.
    """
    m = angle_bins // 2
    g = MEAN_COSINES[:, None]
    rates = 1 / (1 + g**2 - 2 * g * np.cos(np.linspace(0, np.pi, angle_bins + 1)))
    rates /= transport_rate(rates)[:, None]
    cosine, optical, loss = (
        axis.ravel()
        for axis in np.meshgrid(range(g.size), np.maximum(OPTICAL_WIDTHS, 2.0**-12), LOSSES, indexing="ij")
    )
    blocks = slab_blocks(rates[cosine] * optical[:, None], np.ones((loss.size, 1)), loss)[0]
    kernels = blocks.reshape(-1, LOSSES.size, 2, 2, m, m).sum(axis=3)
    lossless, wanted = kernels[:, :1], kernels.sum(axis=-1) + 1e-15 * flux_weights(m)
    factors = np.ones_like(wanted)
    for _ in range(20):
        factors = np.sqrt(factors * wanted / (lossless @ factors[..., None])[..., 0])
    factors[:, 0] = 1
    rows = np.log(np.minimum(factors, 1)).swapaxes(-1, -2).reshape(loss.size, -1)
    return np.pad(rows.astype(np.float32), [(0, 0), (0, -2 * m % SHORT_ROW)])


def mean_cosine(rates: Array) -> Array:
    """The mean cosine of a turn."""
    return harmonic_rates(rates, 1) / harmonic_rates(rates, 0)
