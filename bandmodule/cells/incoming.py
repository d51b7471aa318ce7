"""Incoming waves that the host gives in a short form, made into directional spectra where they are needed."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.bins import CONVENTIONS, Bins
from bandmodule.cells.checks import known_spectra
from bandmodule.cells.moments import Field
from bandmodule.cells.sea_states import jonswap, spreading
from bandmodule.fields import FIELD, ROUNDING

Cells = NDArray[np.int64]


def _is_valid(name: str, values: NDArray[Any]) -> NDArray[np.bool_]:
    least, most = FIELD[name].valid
    return (values >= np.float64(least)) & (values <= most)


class Incoming(Protocol):
    """A source of incoming spectra. Several threads may call it at once."""

    def known(self, cells: Cells) -> NDArray[np.bool_]:
        """Whether each of these cells has a spectrum."""

    def fill(self, cells: Cells, out: Field) -> None:
        """Write out[cell, frequency, column] in m² s/rad, for cells that are all known."""


class _Spreading:
    def __init__(self, fields: Mapping[str, NDArray[Any]], bins: Bins) -> None:
        self._direction, self._spread, self._bins = (
            fields["incoming_direction"],
            fields["incoming_spread"],
            bins,
        )

    def known(self, cells: Cells) -> NDArray[np.bool_]:
        return _is_valid("incoming_direction", self._direction[cells]) & _is_valid(
            "incoming_spread", self._spread[cells]
        )

    def spread_out(self, density: NDArray[np.floating], cells: Cells, out: Field) -> None:
        """Calm cells need no direction."""
        (offset, sign), known = CONVENTIONS[self._bins.convention], self.known(cells)
        angle = offset + sign * np.where(known, self._direction[cells], 0.0)
        shares = spreading(self._bins, angle, np.where(known, self._spread[cells], 0.0))
        np.multiply(density[:, :, None], shares[:, None], out=out)


class Parameters:
    """From a significant height, a peak period, a direction and a spread."""

    def __init__(self, fields: Mapping[str, NDArray[Any]], bins: Bins) -> None:
        self._height, self._period, self._bins = fields["incoming_height"], fields["incoming_period"], bins
        self._spreading = _Spreading(fields, bins)

    def known(self, cells: Cells) -> NDArray[np.bool_]:
        height, period = self._height[cells], self._period[cells]
        sea = _is_valid("incoming_height", height) & _is_valid("incoming_period", period)
        return (sea & self._spreading.known(cells)) | ((height <= 0) & (height >= -ROUNDING))

    def fill(self, cells: Cells, out: Field) -> None:
        height = np.maximum(self._height[cells], 0)
        density = jonswap(self._bins, height, np.where(height > 0, self._period[cells], 1.0))
        self._spreading.spread_out(density, cells, out)


class FrequencySpectra:
    """From E(f), a direction and a spread."""

    def __init__(self, fields: Mapping[str, NDArray[Any]], bins: Bins) -> None:
        self._density, self._spreading = fields["incoming"], _Spreading(fields, bins)

    def known(self, cells: Cells) -> NDArray[np.bool_]:
        known = known_spectra(self._density.reshape(len(self._density), 1, self._density.shape[1]), cells)
        undirected = np.flatnonzero(known & ~self._spreading.known(cells))
        known[undirected] = ~(self._density[cells[undirected]] > 0).any(axis=1)
        return known

    def fill(self, cells: Cells, out: Field) -> None:
        self._spreading.spread_out(self._density[cells], cells, out)
