"""Broken ice in a model's fields, for floe sizes in any of their three forms.

A cell is *whole* ice, of which a *fraction* is broken into *pieces*. A model that remembers keeps those three
from step to step, for as long as the host leaves the floe sizes as the last step did. Sizes that the host has
changed are believed. The waves of the last step are still there, and break them again at once.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bandmodule.physics.breakup import Profile, break_floes, smallest_piece
from bandmodule.physics.floe_sizes import broken_shares, class_centres, largest_of_mean, mean_of_largest
from bandmodule.physics.ice import ICE_FREE, Ice
from bandmodule.physics.medium import Medium
from bandmodule.runtime.compiling import Array
from bandmodule.runtime.partition import Cells

_FREEZING = 0.799  # broken ice heals from a cover of 0.8, which a packed file may store as a little less
_HEALED = 1e-3  # a smaller broken fraction is none
_ROUNDING = 1e-6  # a host's single precision, or its units, may change a size by this share


class _State(NamedTuple):
    """The broken ice of each cell."""

    whole: Array  # the sizes before any breaking, in the host's form; NaN before the first step
    fraction: Array
    piece: Array  # m; the largest diameter in the broken part, or infinity
    left: Array  # the sizes that the host should take, in its own form


def _merged(fraction: Array, piece: Array, broken: Array, diameter: Array) -> tuple[Array, Array]:
    """The broken fraction and the pieces' size, once waves have ``broken`` a share to this ``diameter``.

    Waves come from the same side as before, so the two shares overlap. The size is the mean over the
    larger of them, and waves that reach under half of the old pieces leave it as it is.
    """
    twice_broken = np.minimum(piece, diameter)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = twice_broken + (diameter - twice_broken) * np.maximum(1 - fraction / broken, 0)
    return np.maximum(fraction, broken), np.where(broken > fraction / 2, mean, piece)


def _heal(fraction: Array, piece: Array, unhealed: Array) -> None:
    fraction *= unhealed
    healed = fraction < _HEALED
    fraction[healed], piece[healed] = 0, np.inf


class Breaker:
    """Fills the outputs of break-up. If it ``lowers``, it also writes the new floe sizes to the inputs.

    Each step calls `as_left`, which changes no field, then `begin`, and then `apply` for each batch of cells.
    """

    def __init__(
        self, medium: Medium, fields: Mapping[str, NDArray[Any]], remembers: bool, lowers: bool
    ) -> None:
        self._medium, self._fields, self._lowers = medium, fields, lowers
        self._heals = medium.physics.healing_time < np.inf
        self._remembers = remembers or self._heals
        self._edges, self._is_mean = medium.form.diameter_edges, medium.form.floe_diameter_is == "mean"
        self._given = fields["area_shares" if self._edges else "floe_diameter"]
        fraction = fields["broken_fraction"]
        self._state = _State(
            whole=np.full_like(self._given, np.nan),
            fraction=fraction,
            piece=np.full_like(fraction, np.inf),
            left=fields["broken_area_shares" if self._edges else "broken_diameter"],
        )
        self._recalled: _State | None = None
        # What the waves of the last step would do to whole ice.
        self._last_piece, self._last_share = np.full_like(fraction, np.inf), np.ones_like(fraction)
        self.unbroken: Array | None = None  # the size from which a forcing starts all ice, if it does

    @property
    def memory(self) -> dict[str, NDArray[Any]]:
        """What a restart needs beside the fields."""
        kept = {
            "whole_size": self._state.whole,
            "piece_diameter": self._state.piece,
            "surviving_diameter": self._last_piece,
            "breaking_share": self._last_share,
        }
        return kept if self._remembers else {}

    def _largest(self, sizes: Array) -> Array:
        """The diameter (m) of the largest floes, from sizes in the host's form."""
        if self._edges:
            return np.where(sizes > 0, class_centres(self._edges), 0).max(axis=1)
        return largest_of_mean(self._medium.table, sizes) if self._is_mean else sizes

    def _one_size(self, whole: Array, fraction: Array, piece: Array) -> Array:
        """That of the greater part of each cell, in the host's form."""
        broken = mean_of_largest(self._medium.table, piece) if self._is_mean else piece
        return np.where(fraction > 0.5, broken, whole)

    def _recall_diameter(self, ice: Ice, changed: NDArray[np.bool_], unhealed: Array) -> _State:
        given = self._given.astype(float)
        whole, fraction, piece, _ = (each.astype(float) for each in self._state)
        size = self._largest(given)
        if self.unbroken is not None:  # an older restart has only the sizes
            old = np.isnan(whole) & (given < self.unbroken * (1 - _ROUNDING))
            whole[old], fraction[old], piece[old] = self.unbroken, 1, size[old]
        # A host that carries the pieces about changes them a little. Any other size is that of whole ice.
        near = np.minimum(2 * piece, np.sqrt(piece * self._largest(whole)))
        carried = changed & (fraction > 0.5) & (size <= near)
        renewed = changed & ~carried
        piece[carried], whole[renewed] = size[carried], given[renewed]
        melted = (ice.concentration < ICE_FREE) & ~ice.missing & (fraction <= 0.5)
        fraction[renewed | melted | ~(piece < self._largest(whole))] = 0
        _heal(fraction, piece, unhealed)
        return _State(whole, fraction, piece, self._one_size(whole, fraction, piece))

    def _in_two_parts(self, ice: Ice, state: _State, last_share: Array) -> Ice:
        size, icy = self._largest(state.whole), ice.concentration > 0
        fraction, piece = _merged(
            state.fraction, state.piece, last_share * (self._last_piece < size), self._last_piece
        )
        mostly = fraction > 0.5
        ice = replace(ice, floe_diameter=np.where(icy, np.where(mostly, piece, size).clip(0), 0))
        if not (self._medium.physics.partial_breakup or self._heals):
            return ice
        lesser = np.minimum(fraction, 1 - fraction) * icy
        return replace(ice, other_diameter=np.where(mostly, size, piece), other_share=lesser)

    def _recall_classes(
        self, ice: Ice, changed: NDArray[np.bool_], unhealed: Array, last_share: Array
    ) -> _State:
        shares = self._given.astype(float)
        whole, fraction, piece, _ = (each.astype(float) for each in self._state)
        if self.unbroken is not None and self.unbroken.ndim:  # an older restart has only the sizes
            old = np.isnan(whole[:, 0]) & (shares[:, np.flatnonzero(self.unbroken)[-1]] == 0)
            whole[old], fraction[old], piece[old] = self.unbroken, 1, self._fields["broken_diameter"][old]
            changed = changed & ~old
        # While the waves go on, the whole ice is remembered through the host's changes. Else they would break
        # their share of what is left at every step.
        whole[changed] = np.where((last_share > 0)[:, None], np.fmax(whole, shares), shares)[changed]
        fraction[changed] = 0
        cells = np.flatnonzero(unhealed < 1)
        healed = whole[cells] * (shares[cells].sum(axis=1) / whole[cells].sum(axis=1))[:, None]
        _heal(fraction, piece, unhealed)
        shares[cells] += (1 - unhealed[cells, None]) * (healed - shares[cells])
        return _State(whole, fraction, piece, shares)

    def _in_classes(self, ice: Ice, state: _State, last_share: Array, cells: Cells) -> Ice:
        assert self._edges and ice.size_shares is not None
        sizes = broken_shares(
            np.maximum(state.left[cells], 0),
            self._edges,
            self._last_piece[cells],
            smallest_piece(self._medium, ice.take(cells)),
            last_share[cells],
            state.whole[cells],
        )
        shares, diameter = ice.size_shares.copy(), ice.floe_diameter.copy()
        shares[cells] = sizes / sizes.sum(axis=1, keepdims=True)
        mean = (shares[cells] * class_centres(self._edges)).sum(axis=1)
        diameter[cells] = largest_of_mean(self._medium.table, mean)
        return replace(ice, floe_diameter=diameter, size_shares=shares)

    @np.errstate(invalid="ignore", over="ignore")  # fill values
    def as_left(self, ice: Ice, seconds: float) -> Ice:
        """The ice of a step this long: healed, and then as the waves of the last step would leave it."""
        if not self._remembers:
            return ice
        state, given = self._state, self._given.astype(float)
        changed = ~(np.abs(given - state.left) <= _ROUNDING * given) | np.isnan(state.whole)
        in_a_step = np.exp(-seconds / max(self._medium.physics.healing_time, 1e-9))
        unhealed = np.where(ice.concentration >= _FREEZING, in_a_step, 1.0)
        last_share = np.where(self._last_piece < np.inf, self._last_share, 0.0)
        if not self._edges:
            self._recalled = self._recall_diameter(ice, changed, unhealed)
            return self._in_two_parts(ice, self._recalled, last_share)
        self._recalled = self._recall_classes(ice, changed.any(axis=1), unhealed, last_share)
        cells = np.flatnonzero((ice.concentration > 0) & ((last_share > 0) | (unhealed < 1)))
        return self._in_classes(ice, self._recalled, last_share, cells)

    @np.errstate(over="ignore")
    def begin(self) -> None:
        """Start a step with nothing more broken."""
        self._fields["significant_strain"][:] = self._fields["breaking_wavelength"][:] = 0
        if self._edges:
            self._fields["broken_diameter"][:] = 0
        start: tuple[Any, ...] = self._recalled or (self._given, 0, np.inf, self._given)
        for array, values in zip(self._state, start, strict=True):
            array[:] = values
        self._last_piece[:] = np.inf
        if self._lowers:
            self._given[:] = self._state.left

    def apply(self, cells: Cells, ice: Ice, density: Array, profile: Profile | None = None) -> None:
        """Break the ``ice`` of these cells with waves whose E(f) is ``density``."""
        fields, medium, state = self._fields, self._medium, self._state
        found = break_floes(medium, ice, density, profile if medium.physics.partial_breakup else None)
        fields["significant_strain"][cells] = found.significant_strain
        fields["breaking_wavelength"][cells] = found.wavelength
        self._last_share[cells], self._last_piece[cells] = found.fraction, found.diameter
        whole = state.whole[cells].astype(float)
        broken = found.fraction * (found.diameter < self._largest(whole))
        fraction, piece = _merged(state.fraction[cells], state.piece[cells], broken, found.diameter)
        state.fraction[cells], state.piece[cells] = fraction, piece
        if self._edges:
            now = np.flatnonzero(found.fraction)
            state.left[cells[now]] = broken_shares(
                np.maximum(state.left[cells[now]], 0),
                self._edges,
                piece[now],
                smallest_piece(medium, ice)[now],
                fraction[now],
                whole[now] if self._remembers else None,
            )
            # Once all of a cell is broken and the waves have gone, its classes say how large the pieces are.
            highest = np.where(state.left[cells] > 0, self._edges[1:], 0).max(axis=1)
            shows = (fraction > 0.5) & ((fraction < 1) | (found.fraction > 0))
            fields["broken_diameter"][cells] = np.minimum(highest, np.where(shows, piece, np.inf))
        else:
            state.left[cells] = np.fmin(state.left[cells], self._one_size(whole, fraction, piece))
        if self._lowers:
            self._given[cells] = state.left[cells]
