"""The host's waves, in whatever form, as batches of directional spectra for the modes to work on.

If the host keeps directional spectra both ways, a batch is its own buffers. Otherwise the spectra of a
few cells at a time are made in temporary arrays, so that none exists for the whole grid.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from bandmodule.cells.batch import Batch, known_spectra, pass_through
from bandmodule.cells.bins import CONVENTIONS, Bins
from bandmodule.cells.buffers import WaveForm, outgoing_names
from bandmodule.cells.moments import DENSITY, Buffer, Summary, frequency_spectra, moments_scratch
from bandmodule.cells.sea_states import jonswap, spreading
from bandmodule.fields import FIELD, ROUNDING, Flag
from bandmodule.runtime.compiling import Array
from bandmodule.runtime.threads import in_threads, pieces

Cells = NDArray[np.int64]


def _is_valid(name: str, values: NDArray[Any]) -> NDArray[np.bool_]:
    least, most = FIELD[name].valid
    return (values >= np.float64(least)) & (values <= most)


class Incoming(Protocol):
    """A source of incoming spectra. Several threads may call it at once."""

    def known(self, cells: Cells) -> NDArray[np.bool_]:
        """Whether each of these cells has a spectrum."""

    def fill(self, cells: Cells, out: Buffer) -> None:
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

    def spread_out(self, density: NDArray[np.floating], cells: Cells, out: Buffer) -> None:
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

    def fill(self, cells: Cells, out: Buffer) -> None:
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

    def fill(self, cells: Cells, out: Buffer) -> None:
        self._spreading.spread_out(self._density[cells], cells, out)


BLOCK = 1 << 20  # values in each temporary array, for each thread


class Spectra:
    """``source`` gives the incoming spectra of a ``form`` that has no field for them.

    ``kept`` holds the directional spectra of the cells ``kept_cells`` by name, whatever the form.
    """

    def __init__(
        self,
        mode: str,
        fields: Mapping[str, NDArray[Any]],
        form: WaveForm,
        bins: Bins,
        summary: Summary,
        threads: int,
        source: Incoming | None,
        kept_cells: Cells | None,
    ) -> None:
        self.form, self._fields, self._summary, self._threads = form, fields, summary, threads
        self._names, self._dtype = outgoing_names(mode), summary.height.dtype
        self._shape = bins.frequencies.size, bins.directions.size
        self._source = source
        if form.incoming == "parameters":
            self._source = Parameters(fields, bins)
        elif form.incoming == "frequency":
            self._source = FrequencySpectra(fields, bins)
        self._in_place = self._source is None and form.outgoing == "directional"
        self.kept_cells = np.zeros(0, dtype=np.int64) if kept_cells is None else kept_cells
        self.kept = {
            name: np.zeros_like(self._scratch(self.kept_cells.size)) for name in ("incoming", *self._names)
        }

    def _scratch(self, rows: int) -> Buffer:
        return np.empty((rows, *self._shape), self._dtype)

    def blocks(self, count: int, threads: int = 1) -> list[slice]:
        """``count`` cells in slices whose spectra are of a size for this many threads."""
        size = max(1, threads * BLOCK // (self._shape[0] * self._shape[1]))
        return [slice(start, start + size) for start in range(0, count, size)]

    def batches(self, count: int) -> list[slice]:
        """``count`` cells in slices for ``batch``."""
        return [slice(None)] if self._in_place else self.blocks(count, self._threads)

    def known(self, cells: Cells) -> NDArray[np.bool_]:
        """Whether each of these cells has an incoming spectrum."""
        if self._source is not None:
            return self._source.known(cells)
        parts = in_threads(
            lambda piece: known_spectra(self._fields["incoming"], cells[piece]),
            pieces(cells.size, self._threads) or [slice(0)],
            self._threads,
        )
        return np.concatenate(parts)

    def incoming(self, cells: Cells) -> tuple[Buffer, Cells]:
        """An array that holds the incoming spectra of these cells, and their rows in it."""
        if self._source is None:
            return self._fields["incoming"], cells
        spectra, known = self._scratch(cells.size), self._source.known(cells)
        if known.all():
            if cells.size:
                self._source.fill(cells, spectra)
        else:
            spectra[~known], spectra[known] = np.nan, self.incoming(cells[known])[0]
        return spectra, np.arange(cells.size)

    def incoming_density(self, cells: Cells) -> Array:
        """Their E(f) [cell, frequency] in m² s."""
        density = np.empty((cells.size, self._shape[0]))
        for block in self.blocks(cells.size):
            density[block] = frequency_spectra(*self.incoming(cells[block]), self._summary.weights[DENSITY])
        return density

    @contextmanager
    def batch(self, cells: Cells) -> Iterator[Batch]:
        """What is written to its outgoing spectra goes to the host in its own form."""
        incoming, rows = self.incoming(cells)
        if self._in_place:
            outgoing = [self._fields[name] for name in self._names]
        else:
            if self._source is None:
                incoming, rows = incoming[rows], np.arange(cells.size)
            outgoing = [self._scratch(cells.size) for _ in self._names]
        yield Batch(cells, rows, incoming, outgoing[0], outgoing[1] if outgoing[1:] else self._scratch(0))
        for name, spectra in zip(self._names, outgoing, strict=True):
            if self.form.outgoing == "frequency":
                self._fields[name][cells] = frequency_spectra(spectra, rows, self._summary.weights[DENSITY])
            elif self.form.outgoing == "directional" and not self._in_place:
                self._fields[name][cells] = spectra
        if self.kept_cells.size:
            kept, place = np.nonzero(self.kept_cells[:, None] == cells)
            for name, spectra in zip(self.kept, (incoming, *outgoing), strict=True):
                self.kept[name][kept] = spectra[rows[place]]

    def pass_through(self, batch: Batch) -> None:
        """Finish the cells of a batch as water, land or missing, as their flags say."""
        spectra = batch.incoming, batch.outgoing, batch.reflected
        pass_through(batch.cells, batch.rows, spectra, self._summary, moments_scratch(self._summary))

    def pass_cells(self, cells: Cells) -> None:
        """The same for any number of cells."""

        def work(piece: slice) -> None:
            with self.batch(cells[piece]) as batch:
                self.pass_through(batch)

        if self.form.outgoing == "none" and not self.kept_cells.size:  # then land needs no spectra
            on_land = self._summary.flags[cells] == Flag.LAND
            land, cells, one = cells[on_land], cells[~on_land], self._scratch(1)
            self.pass_through(Batch(land, np.zeros_like(land), one, one, self._scratch(0)))
        parts = pieces(cells.size, self._threads) if self._in_place else self.blocks(cells.size)
        in_threads(work, parts, self._threads)
